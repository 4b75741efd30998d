"""A sweep over numbers alone, which some solvers can do in one go."""

import copy
import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from predlang.analyses.axes import MOST_POINTS, Axis
from predlang.analyses.recipe import Recipe
from predlang.analyses.table import Column, Role, Table
from predlang.diagnostics import PredError
from predlang.model.model import Model
from predlang.model.quantities import State, Variable


def at_once(recipe: Recipe, axes: list[Axis], prepare: Callable[[Model], object]) -> Table | None:
    """None wherever there might be something to say about a single point."""
    rows = [axis.rows or () for axis in axes]
    are_numbers = all(isinstance(x, float) for some in rows for row in some for x in row)
    if not are_numbers or not 0 < math.prod(map(len, rows)) <= MOST_POINTS:
        return None
    cancelled = threading.Event()
    try:
        model, values = recipe.model, copy.copy(recipe.values)
        names = [name.removesuffix(".start") for axis in axes for name in axis.names]
        varied = [x for x in map(model.quantities.get, names) if _is_plain(x, model)]
        many = getattr(prepare(model), "many", None) if len({*varied}) == len(names) else None
        if many is None:
            return None
        picks = np.indices([*map(len, rows)]).reshape(len(rows), -1)
        points = np.hstack([np.array(some)[at] for some, at in zip(rows, picks, strict=True)])
        table: Table | None = many(values, varied, points, cancelled)
    except PredError:
        return None
    finally:
        cancelled.set()
    if table is None:
        return None
    are_log = [axis.logarithmic for axis in axes for _ in axis.names]
    cells = np.repeat(points.T, len(table) // len(points), axis=1)
    leading = [*map(varied_column, names, varied, cells, are_log)]
    others = [x for x in table.columns if x.name not in {one.name for one in leading}]
    return replace(table, columns=leading + others, notes=[*model.warnings], title=model.title)


def _is_plain(quantity: object, model: Model) -> TypeGuard[Variable]:
    """Varying what an option has set may deserve a warning."""
    if not isinstance(quantity, Variable) or quantity.integer or quantity.name in model.structural:
        return False
    declared, given = quantity.span, quantity.written.span
    is_as_declared = given.source is declared.source and given.line == declared.line
    return (is_as_declared or not model.choices) and not getattr(quantity, "labels", ())


def varied_column(name: str, variable: Variable, values: np.ndarray, is_log: bool) -> Column:
    words, unit = variable.description, variable.unit.text
    if isinstance(variable, State):
        name, words = f"{name}.start", f"{words} at the start"
    return Column(name, Role.VARIED, values, words, unit, is_log)
