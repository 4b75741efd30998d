"""Repeating an analysis over the points of --vary: on all cores, or on a cluster."""

import contextlib
import copy
import functools
import itertools
import logging
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor
from dataclasses import replace

from predlang.analyses import cluster
from predlang.analyses.axes import Axis
from predlang.analyses.journal import Journal
from predlang.analyses.numeric_sweep import at_once
from predlang.analyses.recipe import Recipe
from predlang.analyses.sweep_plan import Plan, Prepare, Solver, Task
from predlang.analyses.table import MOST_ROWS, Table
from predlang.diagnostics import PredError, UsageError, fault
from predlang.model.model import Model
from predlang.model.values import Elsewhere, checked_values
from predlang.threads import in_order

__all__ = ["Interrupted", "Prepare", "Solver", "sweep"]

_TASKS_OF_A_CLUSTER = 400  # few enough that sending them costs little
_PROGRESS = logging.getLogger("predlang.progress")

Outcome = Table | PredError


class Interrupted(KeyboardInterrupt):
    def __init__(self, finished: Table | None, points: int) -> None:
        self.finished, self.points = finished, points


def sweep(
    recipe: Recipe,
    axes: list[Axis],
    prepare: Prepare,
    jobs: int | None,
    executor: Executor | None = None,
    journal: Callable[[], Journal] | None = None,
) -> Table:
    """A solver that `spreads` its own work gets the executor, unless there are many points."""
    if not axes:
        model, values = recipe.model, copy.copy(recipe.values)
        solver = prepare(model)
        if executor and hasattr(solver, "spreads"):
            values.elsewhere = cluster.for_one_point(executor, cluster.parcel(recipe, prepare), {})
        table = solver(values, threading.Event())
        return replace(table, notes=[*model.warnings, *table.notes], title=model.title)
    if not executor and (whole := at_once(recipe, axes, prepare)) is not None:
        return whole
    plan = Plan(recipe, axes, prepare)
    tasks = [plan.task(point) for point in plan.points]
    if all(isinstance(task, PredError) for task in tasks):
        raise tasks[0]  # type: ignore[misc]
    outcomes: list[Outcome] = []
    try:
        _gather(outcomes, tasks, _Crew(prepare, jobs, executor), journal and journal())
    except KeyboardInterrupt:
        raise Interrupted(plan.joined(outcomes) if outcomes else None, len(outcomes)) from None
    return plan.joined(outcomes)


def _gather(
    outcomes: list[Outcome], tasks: list[Task | PredError], crew: "_Crew", journal: Journal | None
) -> None:
    done, rows = journal.done if journal else {}, 0
    open = [x for at, x in enumerate(tasks) if isinstance(x, Task) and at not in done]
    try:
        with contextlib.closing(crew.outcomes(open)) as fresh:
            for at, task in enumerate(tasks):
                found = (
                    task if isinstance(task, PredError) else done[at] if at in done else next(fresh)
                )
                outcomes.append(found)
                if journal and isinstance(found, Table) and at not in done:
                    journal.add(at, found)
                rows += len(found) if isinstance(found, Table) else 1
                if rows > MOST_ROWS:
                    raise fault("E106", f"the result has more than {MOST_ROWS} rows")
                _PROGRESS.debug("points", extra={"share": len(outcomes) / len(tasks)})
    except BaseException:
        if journal:
            journal.flush()
        raise


class _Crew:
    def __init__(self, prepare: Prepare, jobs: int | None, executor: Executor | None) -> None:
        self._jobs, self._executor, self._cancelled = jobs, executor, threading.Event()
        self._parcel = functools.cache(lambda recipe: cluster.parcel(recipe, prepare))

    def outcomes(self, tasks: list[Task]) -> Generator[Outcome, None, None]:
        if self._executor and not all(len(tasks) < getattr(x.solver, "spreads", 0) for x in tasks):
            yield from self._sent(self._executor, tasks)
        else:
            yield from in_order(self._here, tasks, self._jobs, self._cancelled)

    def _here(self, task: Task) -> Outcome:
        elsewhere = None
        if self._executor:
            elsewhere = cluster.for_one_point(self._executor, self._parcel(task.recipe), task.given)
        return _outcome(task.recipe.model, task.solver, task.given, self._cancelled, elsewhere)

    def _sent(self, executor: Executor, tasks: list[Task]) -> Iterator[Outcome]:
        size, calls = 1 + len(tasks) // _TASKS_OF_A_CLUSTER, []
        for recipe, alike in itertools.groupby(tasks, lambda x: x.recipe):
            given = [x.given for x in alike]
            pieces = (given[at : at + size] for at in range(0, len(given), size))
            calls += [(self._parcel(recipe), _outcomes, (x,)) for x in pieces]
        return itertools.chain.from_iterable(cluster.results(executor, calls))


def _outcomes(model: Model, solver: Solver, points: list[dict[str, float]]) -> list[Outcome]:
    return [_outcome(model, solver, given, threading.Event()) for given in points]


def _outcome(
    model: Model,
    solver: Solver,
    given: dict[str, float],
    cancelled: threading.Event,
    elsewhere: Elsewhere | None = None,
) -> Outcome:
    try:
        values = checked_values(model, given)
        values.elsewhere = elsewhere
        return solver(values, cancelled)
    except UsageError:
        raise
    except PredError as problem:
        return problem
