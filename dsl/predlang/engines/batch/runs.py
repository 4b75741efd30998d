"""Runs that share a problem's kernels, ranges and schedule, and have no lags."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from predlang.engines.ode import driver
from predlang.engines.ode.solve import Problem, workspace_for
from predlang.engines.ode.workspace import PEAK, Status, Workspace, Y
from predlang.engines.roots import Floats
from predlang.native.translator import (
    Entry,
    Integers,
    Matrix,
    Vector,
    compiled,
    overwrite,
)


class Runs(NamedTuple):
    """A row for each run, which is read at `times[edges[row] : edges[row + 1]]` and ends there."""

    starts: Floats
    inputs: Floats
    begins: Floats
    times: Floats
    edges: NDArray[np.int64]


def run_all(problem: Problem, runs: Runs, most_steps: int) -> tuple[Floats, Floats]:
    """The variables at each end, and the report at each time; undefined where a run failed.

    Only the explicit method is used, so a very stiff run fails at `most_steps`.
    """
    ends = np.full(runs.starts.shape, np.nan)
    results = np.full((len(runs.times), 1 + problem.width), np.nan)
    fresh, w = workspace_for(problem), workspace_for(problem)
    fresh.run.stays_explicit = True
    arrays = (np.ascontiguousarray(x, float) for x in runs[:4])
    starts, inputs, begins, times = (np.require(x, requirements="W") for x in arrays)
    w = w._replace(times=times, results=results)
    _run_all(w, fresh, starts, inputs, begins, runs.edges, ends, most_steps)
    return ends, results[:, 1:]


@Entry
def _run_all(
    w: Workspace,
    fresh: Workspace,
    starts: Matrix,
    inputs: Matrix,
    begins: Vector,
    edges: Integers,
    ends: Matrix,
    most_steps: int,
) -> None:
    for row in range(len(starts)):
        _reset(w, fresh)
        run = w.run
        run.t = run.t_start = begins[row]
        run.row, run.end_row = edges[row], edges[row + 1]
        run.t_end = w.times[run.end_row - 1]
        run.h = 1e-2 * min(run.t_end - run.t, 1.0)
        for i in range(len(w.inputs)):
            w.inputs[i] = inputs[row, i]
        for i in range(starts.shape[1]):
            w.vectors[Y, i], w.vectors[PEAK, i] = starts[row, i], abs(starts[row, i])
        driver.stop_here(w)
        for _ in range(most_steps):
            if run.status > Status.RESTARTED:
                break
            driver.explicit_step(w)
        if run.status == Status.FINISHED:
            for i in range(starts.shape[1]):
                ends[row, i] = w.vectors[Y, i]
        else:
            for at in range(edges[row], run.end_row):
                for column in range(w.results.shape[1]):
                    w.results[at, column] = np.nan


@compiled
def _reset(w: Workspace, fresh: Workspace) -> None:
    overwrite(w.run, fresh.run)
    for k in range(len(w.switches)):
        overwrite(w.switches[k], fresh.switches[k])
    for k in range(len(w.events)):
        overwrite(w.events[k], fresh.events[k])
    for k in range(len(w.beats)):
        overwrite(w.beats[k], fresh.beats[k])
    for row in range(len(w.vectors)):
        for i in range(w.vectors.shape[1]):
            w.vectors[row, i] = fresh.vectors[row, i]
    for row in range(len(w.watch)):
        for k in range(w.watch.shape[1]):
            w.watch[row, k] = 0.0
