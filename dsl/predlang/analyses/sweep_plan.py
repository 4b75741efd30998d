"""The points of a sweep, the solver of each, and their results as one table."""

import functools
import itertools
import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from predlang.analyses import flags
from predlang.analyses.axes import MOST_POINTS, Axis, Formatted, Value, respelt
from predlang.analyses.numeric_sweep import varied_column
from predlang.analyses.recipe import Recipe
from predlang.analyses.table import Column, Role, Table, own_name
from predlang.compiler.compose import Flag
from predlang.diagnostics import ModelError, PredError, did_you_mean, fault, listed
from predlang.model.model import Model
from predlang.model.quantities import Variable
from predlang.model.values import Values

Solver = Callable[[Values, threading.Event], Table]
Prepare = Callable[[Model], Solver]
Point = Mapping[str, Value]


class Task(NamedTuple):
    recipe: Recipe
    solver: Solver
    given: dict[str, float]


class Plan:
    """Points that differ only in numbers share one compiled model."""

    def __init__(self, recipe: Recipe, axes: list[Axis], prepare: Prepare) -> None:
        self._prepare = prepare
        lenient = Recipe(recipe.files, recipe.flags, comparing=True)
        self._options, self._title = lenient.model.all_options, lenient.model.title
        self._axes = [self._filled(respelt(axis, lenient)) for axis in axes]
        self._names = [name for axis in self._axes for name in axis.names]
        self._origins = {name: axis.flag for axis in self._axes for name in axis.names}
        if len(set(self._names)) < len(self._names):
            raise fault("E701", f"a name is varied twice among {listed(self._names)}")
        if (count := math.prod(len(axis.rows or ()) for axis in self._axes)) > MOST_POINTS:
            raise fault("E106", f"the sweep has {count} points; the limit is {MOST_POINTS}")
        self.points = [
            dict(zip(self._names, itertools.chain(*rows), strict=True))
            for rows in itertools.product(*(axis.rows or () for axis in self._axes))
        ]
        self._choices = {name for name in self._names if self._is_choice(name)}
        self._recipe = lenient if self._choices else recipe
        self._variants: dict[Any, tuple[Recipe, Solver | PredError]] = {}
        self._shaping: set[str] = set()  # varied params that change a model's shape
        self._targets: dict[tuple[Model, str], list[Variable]] = {}
        self._shown: list[dict[str, Value]] = []
        self._picked = functools.cache(self._with_options)

    def _filled(self, axis: Axis) -> Axis:
        names = tuple(name.removesuffix(".start") for name in axis.names)
        if axis.rows is not None:
            return replace(axis, names=names)
        if names[0] not in self._options:
            hint = did_you_mean(names[0], self._options) or f"give values: {names[0]}=0.1,1,4"
            raise fault("E701", f"`{names[0]}` is not a choice, so --vary needs values", hint=hint)
        return Axis(names, tuple((option,) for option in self._options[names[0]]))

    def _is_choice(self, name: str) -> bool:
        known = name in self._options or name.rpartition(".")[2] in self._options
        return known and isinstance(self.points[0][name], str)

    def task(self, given_point: Mapping[str, Value | Formatted]) -> Task | PredError:
        shown = {name: x.text if isinstance(x, Formatted) else x for name, x in given_point.items()}
        self._shown.append(shown)
        try:
            shown |= self._converted(given_point, shown)
            point = dict(shown)
            recipe, solver = self._variant(point)
        except ModelError as problem:
            if problem.diagnostics[0].code == "E301":
                raise
            return problem
        model, given = recipe.model, {}
        for name, value in point.items():
            for variable in [] if name in self._choices else self._variables(model, name):
                if not isinstance(value, str):
                    given[variable.name] = value
                elif not getattr(variable, "labels", ()):  # a formula, or a value with a unit
                    number = Values(model.quantities.__getitem__, given).of(variable.name)
                    self._shown[-1][name] = number / variable.unit.scale
        return solver if isinstance(solver, PredError) else Task(recipe, solver, given)

    def _converted(self, given: Mapping[str, Value | Formatted], shown: Point) -> Point:
        """Percentages and durations, in the units that the options of this point declare."""
        found, picks = {}, {name: x for name, x in shown.items() if name in self._choices}
        for name, cell in given.items():
            if isinstance(cell, Formatted):
                model = self._picked(*picks.items())
                # A name that these options lack has no effect, and any unit will do.
                units = [x.unit.text for x in self._variables(model, name)] or ["h"]
                found[name] = model.read_cell(cell, units[0])
        return found

    def _with_options(self, *picks: tuple[str, Value]) -> Model:
        return self._recipe.changed(*self._flags(dict(picks))).model

    def _variant(self, point: Point) -> tuple[Recipe, Solver | PredError]:
        def key() -> tuple[Any, ...]:
            return tuple(x for x in point.items() if isinstance(x[1], str) or x[0] in self._shaping)

        if key() not in self._variants:
            recipe = self._recipe.changed(*self._flags(point))
            model = recipe.model
            for name in point:
                if any(one.name in model.structural for one in self._variables(model, name)):
                    self._shaping.add(name)
            try:
                self._variants[key()] = recipe, self._prepare(model)
            except ModelError as problem:
                self._variants[key()] = recipe, problem
        return self._variants[key()]

    def _flags(self, point: Point) -> list[Flag]:
        return [
            flag
            for name, value in point.items()
            for flag in flags.changes(
                "use" if name in self._choices else "set", {name: value}, self._origins[name]
            )
        ]

    def _variables(self, model: Model, name: str) -> list[Variable]:
        if (model, name) not in self._targets:
            self._targets[model, name] = [
                variable
                for variable in (*model.params, *model.states)
                if name in (variable.name, variable.name.partition("[")[0])
            ]
        return self._targets[model, name]

    def joined(self, outcomes: list[Table | PredError]) -> Table:
        """Of the first points, or of all."""
        del self._shown[len(outcomes) :]
        tables = [found if isinstance(found, Table) else Table([]) for found in outcomes]
        sizes = [len(table) if table.columns else 1 for table in tables]
        columns = self._columns(tables, sizes)
        notes = [note for x, _ in self._variants.values() for note in x.model.warnings]
        for point, found in zip(self._shown, outcomes, strict=True):
            where = "with " + ", ".join(f"{name} = {_short(x)}" for name, x in point.items())
            own = found.notes if isinstance(found, Table) else found.diagnostics
            notes += [
                replace(note, context=f"{note.context}; {where}".lstrip("; ")) for note in own
            ]
        errors = [x.diagnostics[0].message if isinstance(x, PredError) else None for x in outcomes]
        if any(errors):
            cells = np.repeat(np.array(errors, object), sizes)
            for single in [x for x in columns if x.key == "error"]:  # of single rows
                cells = np.where(cells.astype(bool), cells, single.values)
            columns = [x for x in columns if x.key != "error"]
            columns.append(Column(own_name("error", (x.name for x in columns)), Role.DETAIL, cells))
        info = _merged([table.info for table in tables])
        joined = Table(columns, info, list(dict.fromkeys(notes)), self._title)
        if any(table.formulas for table in tables):
            joined.formulas = [
                x
                for table, size in zip(tables, sizes, strict=True)
                for x in table.formulas or [None] * size
            ]
        for key in dict.fromkeys(key for table in tables for key in table.extras):
            extras = [table.extras.get(key, Table([])) for table in tables]
            joined.extras[key] = Table(self._columns(extras, [*map(len, extras)]))
        return joined

    def _columns(self, tables: list[Table], sizes: list[int]) -> list[Column]:
        columns = _stacked(tables, sizes)
        leading = [self._leading(name, sizes, columns) for name in self._names]
        return leading + [one for one in columns if one.name not in {x.name for x in leading}]

    def _leading(self, name: str, sizes: list[int], others: list[Column]) -> Column:
        cells = [point[name] for point in self._shown]
        is_text = any(isinstance(cell, str) for cell in cells)
        values = np.repeat(np.array(cells, object if is_text else float), sizes)
        if name in self._choices:
            return Column(own_name(name, (column.name for column in others)), Role.VARIED, values)
        is_log = any(axis.logarithmic for axis in self._axes if name in axis.names)
        for recipe, _ in self._variants.values():
            for variable in self._variables(recipe.model, name):
                return varied_column(name, variable, values, is_log)
        return Column(name, Role.VARIED, values)


def _short(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def _stacked(tables: list[Table], sizes: list[int]) -> list[Column]:
    """Options may differ in their columns; what one lacks is left empty."""
    by_name = [{column.name: column for column in table.columns} for table in tables]
    order: list[str] = []
    for names in dict.fromkeys(map(tuple, by_name)):
        place = {name: at for at, name in enumerate(order)}
        keyed, last = [(at, 0, name) for name, at in place.items()], -1
        for position, name in enumerate(names, 1):
            last = place.get(name, last)
            keyed += [] if name in place else [(last, position, name)]
        order = [name for *_, name in sorted(keyed)]
    stacked = []
    for name in order:
        first = next(columns[name] for columns in by_name if name in columns)
        pieces = [
            columns[name].values
            if name in columns
            else np.full(size, None if first.is_text else np.nan)
            for columns, size in zip(by_name, sizes, strict=True)
        ]
        stacked.append(replace(first, values=np.concatenate(pieces)))
    return stacked


def _merged(infos: list[dict[str, Any]]) -> dict[str, Any]:
    """What all points share stands once; the rest is a list with an entry for each point."""
    merged = {}
    for key in dict.fromkeys(key for info in infos for key in info):
        given = [info.get(key) for info in infos if info]
        same = all(value == given[0] for value in given)
        merged[key] = given[0] if same else [info.get(key) for info in infos]
    return merged
