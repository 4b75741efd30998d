"""The rightmost eigenvalues at an equilibrium, also with delays.

A delay is a conveyor belt, held as Legendre moments. A fixed stage is such a belt too, so its
bookkeeping adds no root of its own.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from predlang.engines.roots import Floats

_MOMENTS = (16, 24, 40, 70, 120)


@dataclass(frozen=True)
class Belt:
    """On its last axis, each array has the value and then its derivatives by the unknowns."""

    duration: Floats
    inflow: Floats  # for each copy
    rates: Floats  # for each head, between the copies
    held: list[int]  # the unknowns that are its totals; none for a plain lag
    leaving: list[int]  # the unknowns that are its outflows


def rightmost(
    slopes: Floats, belts: list[Belt], conserved: int, pinned: list[int]
) -> tuple[complex, bool]:
    """With whether it has converged. `slopes` is the Jacobian of the first unknowns.

    A `pinned` unknown takes whatever value keeps its own slope at zero.
    """
    found = None
    for moments in _MOMENTS:
        values = np.linalg.eigvals(_matrix(slopes, belts, moments, pinned))
        values = values[np.argsort(np.abs(values))[conserved:]]
        before, found = (
            found,
            complex(values[values.real.argmax()])
            if len(values)
            else complex(-np.inf if pinned else 0),
        )
        found = complex(found.real, abs(found.imag))
        if not belts or (before is not None and abs(found - before) <= 1e-8 * abs(found) + 1e-13):
            return found, True
    return found or 0j, False


def _matrix(slopes: Floats, belts: list[Belt], moments: int, pinned: list[int]) -> Floats:
    """Write all equations over the unknowns and the moments, then solve the algebraic ones."""
    count = slopes.shape[1]
    size = count + moments * sum(len(belt.leaving) for belt in belts if belt.duration[0])
    whole, is_algebraic = np.zeros((size, size)), np.zeros(size, bool)
    whole[: len(slopes), :count] = slopes
    first, is_algebraic[pinned] = count, True
    for belt in belts:
        is_algebraic[belt.held + belt.leaving], whole[belt.held + belt.leaving] = True, 0
        if belt.duration[0]:
            _add(
                whole,
                belt,
                slice(first, first := first + moments * len(belt.leaving)),
                count,
                moments,
            )
        else:
            whole[belt.leaving, :count] = belt.inflow[:, 1:]
        whole[belt.held + belt.leaving, belt.held + belt.leaving] -= 1
    free, bound = np.flatnonzero(~is_algebraic), np.flatnonzero(is_algebraic)
    following = np.linalg.solve(whole[np.ix_(bound, bound)], whole[np.ix_(bound, free)])
    return whole[np.ix_(free, free)] - whole[np.ix_(free, bound)] @ following


def _add(whole: Floats, belt: Belt, own: slice, count: int, moments: int) -> None:
    copies, order = np.eye(len(belt.leaving)), np.arange(moments)
    speed, speeding = 1 / belt.duration[0], -belt.duration[1:] / belt.duration[0] ** 2
    is_coupled = (order[:, None] > order) & ((order[:, None] + order) % 2 == 1)
    carry: Any = np.kron(copies, (2 * order[:, None] + 1) * (2.0 * is_coupled - 1))
    enter, leave = (
        np.kron(copies, ((2 * order + 1) * (-1.0) ** order)[:, None]),
        np.kron(copies, np.ones(moments)),
    )
    motion = speed * carry + np.kron(belt.rates[..., 0], np.eye(moments))
    content = -np.linalg.solve(motion, enter @ belt.inflow[:, 0])
    exchanged = np.einsum("iju,jm->imu", belt.rates[..., 1:], content.reshape(len(copies), -1))
    whole[own, own] = motion
    whole[own, :count] = (
        enter @ belt.inflow[:, 1:]
        + np.outer(carry @ content, speeding)
        + exchanged.reshape(-1, count)
    )
    whole[belt.leaving, own], whole[belt.leaving, :count] = (
        speed * leave,
        np.outer(leave @ content, speeding),
    )
    if belt.held:
        whole[belt.held, own] = np.kron(copies, order == 0)
