"""Setting up a problem and running it."""

import threading
from dataclasses import dataclass

import numpy as np

from predlang.engines.ode import driver, stiff, store
from predlang.engines.ode import workspace as ws
from predlang.engines.ode.stiff import Floats, Jacobian
from predlang.engines.ode.workspace import (
    Beat,
    Event,
    Run,
    Stage,
    Status,
    Switch,
    Window,
    Workspace,
)
from predlang.native.translator import Records

_WORK_BETWEEN_INTERRUPTS = 200_000
_MOST_STORED = 120_000_000


@dataclass(frozen=True)
class Problem:
    settings: dict[str, float]  # fields of RUN: the kernels, tolerances and times
    inputs: Floats  # the two before the first level are for the reader and the store
    rows: dict[int, Floats]  # of `vectors`: the start, the bounds and more
    switches: Records[Switch]
    events: Records[Event]
    beats: Records[Beat]
    windows: Records[Window]
    stages: Records[Stage]
    store: Floats  # with the cohorts that are there at the start
    signal_floors: Floats
    width: int  # of a report
    peaks: int  # the results of that kernel
    jacobian: Jacobian


class Solution:
    """A run, which may be taken further."""

    def __init__(self, problem: Problem, cancelled: threading.Event, forgets: bool = True) -> None:
        self._problem, self._cancelled = problem, cancelled
        self.workspace, self.stiff_steps = workspace_for(problem), 0
        self.run, self._explicit_until = self.workspace.run, 0
        self.run.forgets = forgets
        self._keep(problem.store.copy())

    @property
    def state(self) -> Floats:
        return self.workspace.vectors[ws.Y]

    @property
    def stored_steps(self) -> int:
        return int(self.workspace.store[store.CAPACITY])

    def at(self, times: Floats) -> Floats:
        """Run to the end. A row for each time: when it was read, then what is reported."""
        results = np.full((len(times), 1 + self._problem.width), np.nan)
        self.workspace = self.workspace._replace(times=times, results=results)
        self.run.end_row = len(times)
        self._advance()
        return results

    def traced(self, steps: int) -> tuple[Floats, Floats]:
        """Run on. Gives the edges of the steps, and what is reported at the nodes of each."""
        results = np.empty((steps * ws.NODES, 1 + self._problem.width))
        self.workspace = self.workspace._replace(results=results)
        self.run.tracing, self.run.row = True, 0
        self._advance()
        taken = results[: self.run.row].reshape(-1, ws.NODES, results.shape[1])
        return np.append(taken[:, 0, 0], self.run.t), taken[:, :, 1:]

    def _advance(self) -> None:
        run, steps = self.run, 1 + _WORK_BETWEEN_INTERRUPTS // (1 + len(self.state))
        while run.status < Status.FINISHED and not self._must_return():
            if self._store_is_full():
                if 2 * len(self.workspace.store) > _MOST_STORED:
                    run.status = Status.TOO_LONG
                    return
                self._keep(store.doubled(self.workspace.store))
            driver.advance(self.workspace, driver.EXPLICIT, steps)
            if run.status == Status.STIFF:
                self._go_implicit()

    def _go_implicit(self) -> None:
        run, before = self.run, int(self.run.steps)
        run.status, run.stiff_steps = Status.RUNNING, 0
        if before >= self._explicit_until and not self._must_pause():
            if not stiff.integrate(self.workspace, self._problem.jacobian, self._must_pause):
                self._explicit_until = 2 * int(run.steps)
            self.stiff_steps += int(run.steps) - before

    def _must_return(self) -> bool:
        is_traced = self.run.tracing and self.run.row == len(self.workspace.results)
        return bool(is_traced) or self._cancelled.is_set()

    def _must_pause(self) -> bool:
        return self._must_return() or self._store_is_full()

    def _store_is_full(self) -> bool:
        kept = self.workspace.store
        return bool(kept[store.COUNT] - kept[store.FIRST] + 2 > kept[store.CAPACITY])

    def _keep(self, kept: Floats) -> None:
        self.workspace, level = self.workspace._replace(store=kept), self.run.first_level
        if self.run.taps:
            self.workspace.inputs[level - 2 : level] = (
                store.read.address,
                kept.ctypes.data,
            )


def workspace_for(problem: Problem) -> Workspace:
    n, switches, signals = (
        len(problem.rows[ws.Y]),
        len(problem.switches),
        len(problem.signal_floors),
    )
    run = Run(**{"stride": np.inf} | problem.settings)
    run.t, run.t_drafted = run.t_start, np.nan
    run.t_pause = run.t_break = run.shortest_lag = run.peak_step = np.inf
    run.longest_step = run.stride
    run.h = 1e-4 * min(run.t_end - run.t_start, 1.0)
    vectors = np.zeros((ws.VECTORS, n))
    for row, values in problem.rows.items():
        vectors[row] = values
    vectors[ws.PEAK] = np.abs(vectors[ws.Y])
    samples = np.zeros((ws.SIGNAL_FLOOR + 1, signals))
    samples[ws.SIGNAL_FLOOR] = problem.signal_floors
    return Workspace(
        run,
        problem.inputs.copy(),
        vectors,
        np.zeros((ws.WATCH_ROWS, switches)),
        np.zeros(2 * n + switches + signals + len(problem.events) + 1),
        problem.switches.copy(),
        problem.events.copy(),
        problem.beats.copy(),
        problem.windows,
        np.zeros(0),
        np.zeros((0, 1 + problem.width)),
        problem.store,
        samples,
        problem.stages,
        np.zeros((3, problem.peaks)),
    )
