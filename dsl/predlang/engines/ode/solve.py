"""Setting up a problem and running it to its end."""

import logging
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from predlang.engines.compiled import is_first_use
from predlang.engines.ode import driver, stiff
from predlang.engines.ode import workspace as ws
from predlang.engines.ode.stiff import Floats, Jacobian
from predlang.engines.ode.workspace import Status, Workspace

_WORK_BETWEEN_INTERRUPTS = 200_000
_UNANNOUNCED = threading.Lock()


@dataclass(frozen=True)
class Problem:
    settings: dict[str, float]  # fields of RUN: the kernels, tolerances and times
    inputs: Floats
    start: Floats
    low: Floats
    high: Floats
    switches: Any  # SWITCH records
    events: Any
    beats: Any
    windows: Any
    times: Floats
    width: int  # of a report
    jacobian: Jacobian


@dataclass(frozen=True)
class Solution:
    workspace: Workspace
    stiff_steps: int

    @property
    def run(self) -> Any:
        return self.workspace.run[0]

    @property
    def state(self) -> Floats:
        return self.workspace.vectors[ws.Y]


def solve(problem: Problem, cancelled: threading.Event | None = None) -> Solution:
    w = _workspace(problem)
    _announce_first_use()
    run, stiff_steps = w.run[0], 0
    while run["status"] < Status.FINISHED and not (cancelled and cancelled.is_set()):
        driver.advance(w, driver.EXPLICIT, 1 + _WORK_BETWEEN_INTERRUPTS // (1 + len(problem.start)))
        if run["status"] == Status.STIFF:
            before = int(run["steps"])
            stiff.integrate(w, problem.jacobian)
            stiff_steps += int(run["steps"]) - before
    return Solution(w, stiff_steps)


def _announce_first_use() -> None:
    if _UNANNOUNCED.acquire(blocking=False) and is_first_use():
        logging.getLogger("predlang").info("compiling the solver, once after installing")


def _workspace(problem: Problem) -> Workspace:
    n, switches = len(problem.start), len(problem.switches)
    run = np.zeros(1, ws.RUN)
    for name, value in problem.settings.items():
        run[name] = value
    run["t"], run["t_pause"] = run["t_start"], np.inf
    run["h"] = 1e-4 * min(run["t_end"][0] - run["t_start"][0], 1.0)
    vectors = np.zeros((ws.VECTORS, n))
    vectors[[ws.Y, ws.LOW, ws.HIGH]] = problem.start, problem.low, problem.high
    vectors[ws.PEAK] = np.abs(problem.start)
    return Workspace(
        run,
        problem.inputs,
        vectors,
        np.zeros((ws.WATCH_ROWS, switches)),
        np.zeros(2 * n + switches + len(problem.events) + 1),
        problem.switches.copy(),
        problem.events.copy(),
        problem.beats,
        problem.windows,
        np.array(problem.times, dtype=float),
        np.full((len(problem.times), 1 + problem.width), np.nan),
    )
