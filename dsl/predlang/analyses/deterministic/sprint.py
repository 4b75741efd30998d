"""Running a model's own stepper for many sets of values.

It takes only easy runs. Where one fails, for whatever reason, the full solver must take over.
"""

import functools
import itertools
import threading
from dataclasses import dataclass

import numpy as np

from predlang.engines.ode import tableau
from predlang.engines.ode.workspace import MOST_WIDTHS
from predlang.engines.roots import Floats
from predlang.native.jit import lanes
from predlang.native.stepper.driver import Stepper
from predlang.native.stepper.system import Slot, System, Tableau
from predlang.threads import in_order

_MOST_STEPS, _MOST_STORED = 100_000, 20_000
_FEWEST_STEPS = 64
_WORTH_LANES = 8  # runs; fewer do not repay the longer compiling
_SMOOTH_AFTER = 8  # lags; by then the kink at the start is beyond the order of the method
_TABLEAU = Tableau(
    tableau.STAGE_TIMES,
    tableau.STAGE_WEIGHTS,
    tableau.ERROR_WEIGHTS,
    tableau.DENSE_WEIGHTS,
    MOST_WIDTHS,
)


def stride(start: float, end: float) -> float:
    """The longest step, for what has no formula to show its peaks, as a steady part has not."""
    return (end - start) / _FEWEST_STEPS or np.inf


@dataclass(frozen=True)
class Course:
    """What all runs share."""

    start: float
    times: Floats
    lags: list[float]
    rtol: float
    atol: float


class Sprint:
    def __init__(self, system: System) -> None:
        self._system = system
        self._stepper = functools.cache(lambda width: Stepper(system, _TABLEAU, width))
        self._rows = {x: system.rows(x) for x in ("y", "params")}

    def __call__(
        self, course: Course, params: Floats, starts: Floats, cancelled: threading.Event, jobs: int
    ) -> tuple[Floats, Floats] | None:
        """The report by run, time and column, and the steps of each run."""
        count, span = len(starts), course.times[-1] - course.start
        if not span < np.inf or any(not lag > span / _MOST_STORED for lag in course.lags):
            return None
        stepper = self._stepper(lanes() if count >= _WORTH_LANES and not course.lags else 1)
        times = _with_breaks(course) if course.lags else course.times
        order = np.minimum(np.arange(count + -count % stepper.width), count - 1)
        params = np.ascontiguousarray(params[order]).reshape(
            len(order) // stepper.width, stepper.width, -1
        )
        scratch = self._scratch(course, times, params, starts[order])
        out = np.empty((*params.shape[:2], len(times), len(self._system.report)))

        def work(groups: range) -> None:
            past = np.empty(
                (_MOST_STORED + len(times) + 3 if course.lags else 1, self._system.record)
            )
            run = stepper.ready(scratch, past, params, times, out)
            for at in groups:
                if course.lags:
                    past[0], past[0, :2] = 0, course.start
                    past[0, 3::8] = starts[at]
                run(at)
                if cancelled.is_set() or any(scratch[at, Slot.FAILED].tolist()):
                    scratch[at, Slot.FAILED] = 1
                    return

        if (jobs := min(jobs, len(scratch) // 4)) > 1:
            shares = (range(x, len(scratch), jobs) for x in range(jobs))
            [*in_order(work, shares, jobs, cancelled)]
        else:
            work(range(len(scratch)))
        if scratch[:, Slot.FAILED].any():
            return None
        found = out.reshape(len(order), *out.shape[2:])[:count]
        found = found[:, np.searchsorted(times, course.times)] if course.lags else found
        return found, scratch[:, Slot.STEPS].ravel()[:count]

    def _scratch(self, course: Course, times: Floats, params: Floats, starts: Floats) -> Floats:
        (groups, width, _), y, own = params.shape, self._rows["y"], self._rows["params"]
        slots = {
            Slot.T: course.start,
            Slot.TARGET: times[0],
            Slot.MOST_STEPS: (_MOST_STORED if course.lags else _MOST_STEPS) + len(times),
            Slot.WANTED: 1e-3 * min(times[-1] - course.start or 1, 1),
            Slot.CUT: np.inf,
            Slot.LONGEST: min([*course.lags, stride(course.start, times[-1])]),
            Slot.RTOL: course.rtol,
            Slot.ATOL: course.atol,
            Slot.STORED: 1,
        }
        scratch = np.zeros((groups, width, own.stop))
        scratch[..., : len(Slot)] = [slots.get(x, 0) for x in _SLOTS]
        scratch[..., y.start : y.stop], scratch[..., own.start :] = (
            starts.reshape(groups, width, -1),
            params,
        )
        return np.ascontiguousarray(scratch.transpose(0, 2, 1))


_SLOTS = [*Slot]


def _with_breaks(course: Course) -> Floats:
    breaks, lags = list[float](), sorted({*course.lags})
    for depth in range(1, 1 + (_SMOOTH_AFTER if len(lags) < 3 else 3)):
        breaks += map(sum, itertools.combinations_with_replacement(lags, depth))
    found = course.start + np.array(breaks)
    return np.union1d(course.times, found[found < course.times[-1]])
