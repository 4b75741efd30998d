"""What a stepper solves, and where it keeps its numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from sympy import Expr

from predlang.model.functions import Opaque
from predlang.native.layout import Layout
from predlang.views.peaks import Peak


class Earlier(Opaque):
    """Earlier(variable, lag): by their numbers."""


class Slot(IntEnum):
    """The first rows of the scratch array, which has a column for each lane."""

    T = 0
    TARGET = 1  # the time of the next row
    ROW = 2
    FAILED = 3
    STEPS = 4
    MOST_STEPS = 5
    WANTED = 6  # the step that the error allows
    CUT = 7  # a shorter one, which ends at a kink
    LONGEST = 8
    RTOL = 9
    ATOL = 10
    STORED = 11  # steps of the past


@dataclass(frozen=True)
class Tableau:
    times: np.ndarray
    weights: np.ndarray
    errors: np.ndarray
    dense: np.ndarray
    most_widths: float  # of a peak, that its argument may cover in one step


@dataclass(frozen=True)
class System:
    """The rates are continuous. They bend where a kink is zero, and hold while no edge is below."""

    variables: Sequence[Expr]
    slopes: Sequence[Expr]
    kinks: Sequence[Expr]  # the edges come first
    edges: int
    peaks: Sequence[Peak]
    lags: Sequence[Expr]
    report: Sequence[Expr]
    formulas: Mapping[Expr, Expr]
    layout: Layout

    def rows(self, what: str) -> range:
        """Of the scratch array, after the slots."""
        size = len(self.variables)
        counts = {"y": size, "slopes": size, "kinks": len(self.kinks), "cursors": len(self.lags)}
        first = len(Slot)
        for name, count in (counts | {"params": self.layout.first_window}).items():
            if name == what:
                break
            first += count
        return range(first, first + count)

    @property
    def record(self) -> int:
        """A stored step is its end, its start, 1/length, and eight terms for each variable."""
        return 3 + 8 * len(self.variables)
