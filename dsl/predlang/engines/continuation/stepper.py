"""The map that takes a state to a later one."""

import threading
from dataclasses import dataclass, replace

import numpy as np

from predlang.engines.batch.runs import Runs, run_all
from predlang.engines.ode import workspace as ws
from predlang.engines.ode.solve import Problem, Solution
from predlang.engines.ode.trace import Trace
from predlang.engines.roots import Floats

RTOL = 1e-12  # tight, since neighbouring runs are subtracted
_MOST_STEPS = 20_000


@dataclass(frozen=True)
class Stepper:
    """Its methods see only the `moving` variables, and take a row for each run."""

    problem: Problem
    moving: list[int]
    period: float | None  # of the forcing
    origin: float  # the time at which an orbit begins

    def row(self, row: int) -> Floats:
        return self.problem.rows[row][self.moving]

    def _whole(self, x: Floats) -> Floats:
        y = np.zeros((*x.shape[:-1], len(self.problem.rows[ws.Y])))
        y[..., self.moving] = x
        return y

    def ends(self, x: Floats, begins: Floats | float, spans: Floats | float) -> Floats:
        begins = np.zeros(len(x)) + begins
        inputs = np.tile(self.problem.inputs, (len(x), 1))
        runs = Runs(self._whole(x), inputs, begins, begins + spans, np.arange(len(x) + 1))
        return run_all(self.problem, runs, _MOST_STEPS)[0][:, self.moving]

    def nodes(self, x: Floats, span: float, count: int) -> Floats:
        """Evenly spaced in time along one run from the origin."""
        found = [x]
        for at in range(count - 1):
            begin = self.origin + at * span / count
            found.append(self.ends(found[-1][None], begin, span / count)[0])
        return np.array(found)

    def solution(self, x: Floats, begin: float, end: float) -> Solution:
        settings = self.problem.settings | {"t_start": begin, "t_end": end, "stays_explicit": True}
        rows = self.problem.rows | {ws.Y: self._whole(x)}
        return Solution(replace(self.problem, settings=settings, rows=rows), threading.Event())

    def trace(self, nodes: Floats, span: float) -> Trace:
        """What is reported along an orbit, setting out afresh from each node."""
        cuts, pieces = self.origin + np.linspace(0, span, len(nodes) + 1), []
        for x, begin, end in zip(nodes, cuts, cuts[1:], strict=False):
            solution = self.solution(x, begin, end)
            while solution.run.status < ws.Status.FINISHED:
                pieces.append(solution.traced(200))
        edges = np.concatenate([*(edges[:-1] for edges, _ in pieces), cuts[-1:]])
        return Trace(edges, np.concatenate([values for _, values in pieces]))

    def totals(self, scale: Floats, span: float) -> Floats:
        """Orthonormal rows that weigh the variables over their scales, and never change."""
        random, high = np.random.default_rng(0), self.row(ws.HIGH)
        probes = scale * np.exp(0.5 * random.normal(size=(2 * len(scale) + 6, len(scale))))
        probes = np.where(probes < high, probes, high * random.uniform(0.5, 1, probes.shape))
        probes = np.maximum(probes, self.row(ws.LOW))
        motions = (self.ends(probes, self.origin, span) - probes) / scale
        motions = motions[np.isfinite(motions).all(axis=1)]
        if len(motions) <= len(scale):
            return np.zeros((0, len(scale)))
        motions /= np.maximum(np.abs(motions).max(axis=1, keepdims=True), 1)
        _, sizes, rows = np.linalg.svd(motions, full_matrices=False)
        return rows[sizes < 1e-12]
