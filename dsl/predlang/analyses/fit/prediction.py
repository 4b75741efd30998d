"""Predictions for many sets of unknowns, by the fastest means that the model allows."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from predlang.analyses.deterministic.program import OdeProgram
from predlang.analyses.fit.batch import Batch
from predlang.analyses.fit.solving import Solving, Task
from predlang.analyses.formulas import Formulas
from predlang.analyses.influence import behind, framework
from predlang.analyses.request import time_in
from predlang.diagnostics import Diagnostic
from predlang.engines.fitting.likelihood import Predict
from predlang.engines.roots import Floats
from predlang.model.functions import Lookup, Opaque
from predlang.model.values import Values
from predlang.views import refusals
from predlang.views.deterministic import Ode

_USUAL_STEPS = (200, 600, 2000, 6000, 20_000, 60_000)
_CHEAP_STEPS = 6000
_MOST_RESCUES = 400  # runs too stiff for a batch, which the full solver then takes
_HASTY = 100  # times the tolerance


@dataclass(frozen=True)
class Predictor:
    predict: Predict
    hasty: Predict  # less exact, and gives up on runs that are very stiff
    is_cheap: bool


class Predictions:
    def __init__(self, solving: Solving) -> None:
        self.solving, model, request = solving, solving.model, solving.request
        self._results = [x.symbol for x in solving.arguments]
        self._program = functools.cache(lambda: OdeProgram(Ode(model), self._results))
        is_special = any(
            isinstance(x, Opaque) and not isinstance(x, Lookup) for x in model.parts(*self._results)
        )
        self._is_plain = not (model.states or model.processes or is_special)
        is_other = solving.question.steady or request.from_equilibrium is not None
        self._is_run = request.view_of(model) == "deterministic" and not is_other
        until = solving.question.until
        self._until = model.clock.until if until is None else time_in(model, until, "until")

    def __call__(self, task: Task, guess: Floats) -> Predictor:
        model, moving = self.solving.model, {x.name for x in (*task.free, *self.solving.inputs)}
        is_fixed = not behind(model, framework(model), moving) & moving
        if is_fixed and not any(refusals.in_any_view(model)):
            if self._is_plain:
                plain = functools.partial(
                    self._plain,
                    Formulas(model, [*task.free, *self.solving.inputs], task.base, self._results),
                    task,
                )
                return Predictor(plain, plain, True)
            has_end = task.points.times is not None or self._until is not None
            if self._is_run and has_end and (found := self._batched(task, guess)):
                return found
        solved = functools.partial(self.solving, task)
        return Predictor(solved, solved, False)

    def notes(self, task: Task, x: Floats) -> list[Diagnostic]:
        """Those of the solver, for each run."""
        runs = range(len(task.points.settings))
        return [note for run in runs for note in self.solving.run(task, x, run)[1]]

    def _plain(self, formulas: Formulas, task: Task, x: Floats) -> Floats:
        points, end = task.points, self._until
        times = points.times
        if times is None:
            times = np.full(len(points.runs), np.nan if end is None else task.base(end))
        return formulas(x, points.settings[points.runs], times)

    def _batched(self, task: Task, guess: Floats) -> Predictor | None:
        runs = Batch(self._program(), self.solving, task, self._until)
        if runs.has_lags:
            return None
        usual = next((x for x in _USUAL_STEPS if runs(x, guess[None])[1].all()), None)
        if usual is None:
            return None
        rescues = iter(range(_MOST_RESCUES))

        def thorough(x: Floats) -> Floats:
            found, is_done = runs(100 * usual, x)
            for (row, run), _ in zip(np.argwhere(~is_done), rescues, strict=False):
                found[row, task.points.runs == run] = self.solving.attempt(task, x[row], run)
            return found

        return Predictor(thorough, lambda x: runs(6 * usual, x, _HASTY)[0], usual <= _CHEAP_STEPS)


class Variants:
    """Predictions for points that each belong to one variant of the model."""

    def __init__(self, variants: list[tuple[Predictions, Values]]) -> None:
        self._variants = variants

    def _shares(self, task: Task) -> Iterator[tuple[Predictions, Task]]:
        for variant in np.unique(task.points.variants):
            (predictions, base), points = self._variants[variant], task.points.of_variant(variant)
            free = [predictions.solving.model.quantities[x.name] for x in task.free]
            yield predictions, replace(task, points=points, base=base, free=free)  # type: ignore[arg-type]

    def __call__(self, task: Task, guess: Floats) -> Predictor:
        found = [predictions(share, guess) for predictions, share in self._shares(task)]
        if len(found) == 1:
            return found[0]

        def joined(parts: list[Predict]) -> Predict:  # the points are in order of their variant
            return lambda x: np.concatenate([predict(x) for predict in parts], axis=1)

        thorough, hasty = joined([x.predict for x in found]), joined([x.hasty for x in found])
        return Predictor(thorough, hasty, all(x.is_cheap for x in found))

    def notes(self, task: Task, x: Floats) -> list[Diagnostic]:
        return [y for predictions, share in self._shares(task) for y in predictions.notes(share, x)]
