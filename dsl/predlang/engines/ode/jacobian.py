"""The exact Jacobian, from a kernel that gives derivatives along any direction."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

_LARGEST_DENSE = 60


class Jacobian:
    """Variables that share no equation go in one direction, so a ring of any size needs few."""

    def __init__(
        self, tangent: Callable[[float, Floats, Floats], Floats], pattern: list[list[int]]
    ) -> None:
        self._tangent, self._size = tangent, len(pattern)
        self._rows = np.array([row for row, used in enumerate(pattern) for _ in used], dtype=int)
        self._columns = np.array([column for used in pattern for column in used], dtype=int)
        rows_of: list[list[int]] = [[] for _ in pattern]
        for row, column in zip(self._rows, self._columns, strict=True):
            rows_of[column].append(row)
        taken = [0] * self._size  # for each row, a bit for every direction in use
        self._direction = np.zeros(self._size, dtype=int)
        for column, rows in enumerate(rows_of):
            used = 0
            for row in rows:
                used |= taken[row]
            free = ~used & (used + 1)
            self._direction[column] = free.bit_length() - 1
            for row in rows:
                taken[row] |= free

    def __call__(self, t: float, y: Floats, inputs: Floats) -> Any:
        from scipy import sparse

        n = self._size
        points = np.zeros((self._direction.max() + 1, 2 * n + 1))
        points[:, :n] = y
        points[self._direction, n + np.arange(n)] = 1
        entries = self._tangent(t, points, inputs)[self._direction[self._columns], self._rows]
        entries[~np.isfinite(entries)] = 0  # such as the slope of sqrt at 0; Newton can do without
        matrix = sparse.csc_matrix((entries, (self._rows, self._columns)), shape=(n, n))
        return matrix if n > _LARGEST_DENSE else matrix.toarray()
