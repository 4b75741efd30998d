"""Answering a question, with cut-offs and a mesh that grow until they no longer matter."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from predlang.engines.markov.chain import Chain, mover_at, outcomes
from predlang.engines.markov.density import Density
from predlang.engines.markov.lumps import Lumps
from predlang.engines.markov.moves import Mover, Outcomes
from predlang.engines.markov.questions import MOST_LOST, Answer, Question, Walk
from predlang.engines.markov.reading import Gauge, Histogram, Reader, Reading
from predlang.engines.markov.refine import adapted, first_density
from predlang.engines.markov.roster import Extent
from predlang.engines.markov.rules import Cause, Fault, Floats, Instant, Moment, Rules, Unlisted
from predlang.engines.markov.stepping import Stepper
from predlang.engines.markov.timeline import Schedule

BINS = 200
_FIRST_REACH = 32  # individuals between the start and the first cut-off
_MOST_GROWN = 600_000
_MOST_OCCASIONS = 24
_MOST_HALVED = 40_000
_MOST_WORK = 1.5e7  # entries times steps; the next halving would take four times as much


@dataclass(frozen=True)
class Problem:
    rules: Rules
    schedule: Schedule
    start: Floats  # one row
    gauge: Gauge
    histogram: int | None  # the column whose distribution is asked for
    rtol: float | None
    cancelled: threading.Event


@dataclass(frozen=True)
class Solution:
    answer: Answer
    space: Chain | Density
    extent: Extent
    rtol: float
    is_cut_short: bool = False  # the cut-offs could not be moved far enough
    bins: Floats | None = None  # the values of a discrete state, or edges for the continuous one
    atoms: Floats | None = None  # the values at which the continuous state has a point mass


def solve(problem: Problem, question: Question) -> Solution:
    with np.errstate(all="ignore"):
        solver = _Solver(problem, question)
        solution = solver.within_cut_offs()
        return (
            solution
            if problem.histogram is None
            else solver.distribution(solution, problem.histogram)
        )


class _Solver:
    def __init__(self, problem: Problem, question: Question) -> None:
        self._problem, self._question, self._rules = problem, question, problem.rules
        self._rtol = problem.rtol or (1e-8 if problem.rules.continuous is None else question.rtol)
        first = question.legs[0]
        self._law = self._first_law(first.instants)
        question.legs[0] = replace(first, instants=())
        found: list[Moment | Instant] = []
        for leg in question.legs:
            found += [leg.moment, *filter(self._rules.can_fire, leg.instants)]
        found = list(dict.fromkeys(found))
        self._occasions = found[:: 1 + len(found) // _MOST_OCCASIONS]
        self._seeds = self._law.rows

    def _first_law(self, instants: tuple[Instant, ...]) -> Outcomes:
        law = Outcomes.certain(self._problem.start[None].copy())
        for number, instant in enumerate(instants):
            mover = Mover(self._rules, instant.after)
            law = mover.interrupt(
                mover.rounded(law, range(self._rules.identity)), instant, number == 0
            )
            for trap in mover.traps:
                raise trap.fault(0)
        if not len(law):
            raise Fault(Cause.NEVER_ALLOWED)
        return law

    def within_cut_offs(self) -> Solution:
        rules, starts = self._rules, self._law.rows[:, : self._rules.identity]
        least, most = starts.min(axis=0), starts.max(axis=0)
        first = np.where(rules.grains > 0, _FIRST_REACH * rules.grains, self._magnitudes(starts))
        # A state that starts above zero seldom goes below it.
        reach = np.column_stack([np.where(rules.grains > 0, first, np.maximum(least, 0)), first])
        solution = None
        for _ in range(60):
            low = np.where(np.isinf(rules.low), least - reach[:, 0], rules.low)
            high = np.where(np.isinf(rules.high), most + reach[:, 1], rules.high)
            try:
                solution = self._on(Extent(low, high))
            except Fault as fault:
                if solution is None or fault.cause is not Cause.TOO_MANY_STATES:
                    raise
                break
            matters = solution.answer.lost.reshape(-1, 2) > self._negligible(solution)
            if not matters.any():
                return solution
            if len(solution.space.mass) > _MOST_GROWN:
                break
            is_far_short = solution.answer.lost.max() > 0.01 and len(solution.space.mass) < 2000
            reach = np.where(
                matters, np.maximum((4 if is_far_short else 2) * reach, first[:, None]), reach
            )
        assert solution
        if (lost := solution.answer.lost).sum() > MOST_LOST:
            column, side = divmod(int(lost.argmax()), 2)
            cut = (solution.extent.high if side else solution.extent.low)[column]
            raise Fault(Cause.UNBOUNDED, column=column, value=cut)
        return replace(solution, is_cut_short=True)

    def _magnitudes(self, starts: Floats) -> Floats:
        """For states with no grain: the size of the start and of the first jumps, or else 1."""
        found = (outcomes(mover_at(self._rules, x), self._law.rows, x)[1] for x in self._occasions)
        rows = np.vstack([starts, *(x.rows[:, : self._rules.identity] for x in found)])
        largest = np.abs(rows).max(axis=0)
        return np.where(largest > 0, 4 * largest, 1)

    def _negligible(self, solution: Solution) -> float:
        """Less than this could not move a mean, even if it sat where its function is largest."""
        shares = [
            np.minimum(means / x.sizes, variances / x.sizes**2)
            for x in solution.answer.readings[-1:]
            for means, variances in [x.scales]
        ]
        least = np.nanmin([1, *np.concatenate(shares)])
        return max(
            min(1e-12, 0.01 * self._rtol * least), 1e-25 if solution.space.is_exact else 1e-14
        )

    def _on(self, extent: Extent) -> Solution:
        """States that the search missed, because they are reached only at odd times, are added."""
        for _ in range(100):
            try:
                if self._rules.continuous is None:
                    chain = Chain(self._rules, extent, self._seeds, self._occasions)
                    return Solution(
                        self._answer(chain, self._problem.gauge), chain, extent, self._rtol
                    )
                return self._refined(extent)
            except Unlisted as missed:
                self._seeds = np.concatenate([self._seeds, missed.rows])
                if missed.occasion and missed.occasion not in self._occasions:
                    self._occasions.append(missed.occasion)
        raise Fault(Cause.TOO_MANY_STATES, value=np.inf)

    def _answer(self, space: Chain | Density, reader: Reader) -> Answer:
        problem, rules, law = self._problem, self._rules, self._law
        tolerance = max(self._rtol / (1000 if space.is_exact else 100), 1e-13)
        stepper = Stepper(space, problem.schedule, tolerance, problem.cancelled)
        counts = law.weights @ law.rows[:, rules.identity :][:, : rules.counts]
        tallies = np.concatenate([counts, np.zeros(2 * rules.identity)])
        p = space.place(law, self._question.legs[0].moment)
        walk = Walk(space, stepper, p, tallies, rules.counts)
        if isinstance(space, Density) and not (rules.triggered.any() or rules.allowed):
            walk.lumps = Lumps(space, stepper, law, p)
        return replace(self._question.answer(walk, reader), work=stepper.work)

    def _refined(self, extent: Extent) -> Solution:
        space = first_density(self._rules, extent, self._seeds, self._occasions)
        for moment in [x for x in self._occasions if isinstance(x, Moment)][-3:]:
            space = adapted(space, self._law, moment, self._problem.gauge, self._rtol / 10)
        return self._halved(space, self._problem.gauge, self._rtol, Reading.difference)

    def _halved(
        self,
        space: Density,
        reader: Reader,
        rtol: float,
        difference: Callable[[Reading, Reading], float],
    ) -> Solution:
        """The error is taken to be what the last halving of every cell changed."""
        answer = self._answer(space, reader)
        if (answer.lost > MOST_LOST).any():
            return Solution(answer, space, space.extent, rtol)
        while True:
            space = space.on(space.mesh.split(np.ones(len(space.mesh.widths), bool)))
            coarse, answer = answer, self._answer(space, reader)
            error = max(map(difference, Reading.with_peak(answer.readings), coarse.readings))
            is_spent = len(space.mass) > _MOST_HALVED or len(space.mesh.widths) > 1000
            if error <= rtol / 2 or is_spent or answer.work > _MOST_WORK:
                return Solution(
                    replace(answer, error=max(error, answer.error)), space, space.extent, rtol
                )

    def distribution(self, solution: Solution, column: int) -> Solution:
        space = solution.space
        with_density = isinstance(space, Density) and column == self._rules.continuous
        if not with_density:
            values = np.unique(space.roster.rows[:, column])
            edges = np.concatenate([[-np.inf], (values[1:] + values[:-1]) / 2, [np.inf]])
            answer = replace(
                self._answer(space, Histogram(column, edges, space.is_exact)),
                error=solution.answer.error,
            )
            return replace(solution, answer=answer, bins=values)
        assert isinstance(space, Density)
        edges, atoms = self._support(space, column)
        rtol = self._problem.rtol or 10 * self._rtol

        def difference(fine: Reading, coarse: Reading) -> float:
            return float(np.abs(fine.means - coarse.means).max() / fine.means.max())

        found = self._halved(
            space.on(space.mesh.through(edges)), Histogram(column, edges), rtol, difference
        )
        return replace(found, bins=edges, atoms=atoms, is_cut_short=solution.is_cut_short)

    def _support(self, space: Density, column: int) -> tuple[Floats, Floats]:
        """Even bins over the range, or over the part that holds the mass if that is narrow."""
        cells, marks = space.mesh.edges, space.mesh.marks
        at_marks = np.sort(
            np.concatenate([marks - 2e-13 * space.mesh.scale, marks + 2e-13 * space.mesh.scale])
        )
        edges = np.union1d(cells[~np.isin(cells, marks)], at_marks)
        masses = np.max(
            [x.means for x in self._answer(space, Histogram(column, edges)).readings], axis=0
        )
        held = np.flatnonzero(masses > 1e-9)
        low, high = (
            cells[np.abs(cells - x).argmin()] for x in (edges[held[0]], edges[held[-1] + 1])
        )
        is_bounded = np.isfinite(self._rules.high[column] - self._rules.low[column])
        if high == low or (is_bounded and high - low > np.ptp(cells) / 5):
            low, high = cells[0], cells[-1]
        return np.linspace(low, high, BINS + 1), marks[
            masses[np.searchsorted(edges, at_marks[::2])] > 1e-6
        ]
