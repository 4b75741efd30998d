"""Which column of the data stands for what in the model."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from sympy import Expr

from predlang.analyses import flags
from predlang.analyses.fit.question import Question
from predlang.analyses.recipe import Recipe
from predlang.analyses.request import time_in
from predlang.datafiles import matched
from predlang.diagnostics import Diagnostic, Span, did_you_mean, fault, listed
from predlang.model.model import Model
from predlang.model.quantities import Definition, Quantity, State, Variable
from predlang.model.values import Values

_WITH_UNIT = re.compile(r"(.+?)\s+(\[.+\])")


@dataclass(frozen=True)
class Target:
    """What is observed. The arguments of its distribution are in the unit of the data."""

    name: str
    family: str
    arguments: tuple[Expr, ...]
    span: Span
    description: str
    unit: str


@dataclass(frozen=True)
class Feed:
    column: int
    factor: float = 1.0  # from the column's unit to the declared one
    unit: str = ""  # of the column, if --map gives one


def label(variable: Variable) -> str:
    return f"{variable.name}.start" if isinstance(variable, State) else variable.name


def is_mode(quantity: Quantity) -> bool:
    return isinstance(quantity, State) and bool(quantity.labels)


class Binding:
    def __init__(self, model: Model, question: Question, recipe: Recipe) -> None:
        self.model, self.sheet, self._recipe = model, question.sheet, recipe
        self.is_test, self.notes = question.test, list[Diagnostic]()
        self.is_least_squares = not model.observations
        targets = {x.name: x for x in _targets(model)}
        variables = {label(x): x for x in (*model.params, *model.states)}
        self.by = None if question.by is None else self.column(question.by, "--by")
        feeds = self._mapped(question.mapping, targets, variables)
        feeds |= self._named(feeds, targets, variables)
        self.targets = {x: feeds[name].column for name, x in targets.items() if name in feeds}
        self.inputs = {
            x: feeds[name] for name, x in variables.items() if name in feeds.keys() - targets.keys()
        }
        self.time = feeds.get("t")
        if not self.targets:
            first = [*model.observations, *model.outputs, *model.states, None][0]
            name = getattr(first, "column", None) or getattr(first, "name", "NAME")
            verb = "reports" if self.is_least_squares else "observes"
            message = f"no column holds what the model {verb}"
            hint = f"write --map {name}=COLUMN; the columns are {listed(self.headers)}"
            raise fault("E701", message, hint=hint)
        if self.time and (question.steady or question.until is not None):
            flag = "--steady" if question.steady else "--until"
            raise fault("E701", f"{flag} does not go with a column `t`", hint="rename the column")
        self.notes += self._doubts(question)
        for variable in self.inputs:
            if variable.name in model.structural or is_mode(variable):
                message = f"`{variable.name}` shapes the model, so a column cannot feed it"
                raise fault("E701", message, hint="rename the column, or fit each value on its own")

    def _doubts(self, question: Question) -> Iterator[Diagnostic]:
        for variable, feed in self.inputs.items():
            name, span = label(variable), self.sheet.header[feed.column].span
            is_meant = question.test or question.free or {name, variable.name} & {*question.mapping}
            if variable.free and not is_meant:
                message = f"`{name}` is not estimated, since this column feeds it"
                yield Diagnostic(
                    "W603", message, span, "rename the column, or confirm it with --map"
                )
            if variable.written.span.source.is_flag:
                message = f"a column feeds `{name}`, so this has no effect"
                yield Diagnostic("W302", message, variable.written.span, "give one of the two")

    @property
    def headers(self) -> list[str]:
        return [cell.text for cell in self.sheet.header]

    def column(self, name: str, flag: str) -> int:
        if (found := matched(str(name), self.headers)) is None:
            hint = did_you_mean(str(name), self.headers) or f"they have {listed(self.headers)}"
            raise fault(
                "E701", f"{flag} names `{name}`, but the data have no such column", hint=hint
            )
        return self.headers.index(found)

    def _mapped(
        self, mapping: dict[str, str], targets: dict[str, Target], variables: dict[str, Variable]
    ) -> dict[str, Feed]:
        known, feeds = [*targets, *variables, "t"], {}
        for name, text in mapping.items():
            own = next((x for x in (name, f"{name}.start") if x in known), None)
            unit = None if matched(text, self.headers) else _WITH_UNIT.fullmatch(text)
            if own is None and matched(name, self.headers) and text in known:
                raise fault(
                    "E701", "--map takes the model's name first", hint=f"write {text}={name}"
                )
            column = self.column(unit[1] if unit else text, "--map")
            if unit and own in targets:
                _require_unit(targets[own], unit[2])
                unit = None
            if own is not None:
                own_unit = (self._factor(own, unit[2]), unit[2][1:-1]) if unit else ()
                feeds[own] = Feed(column, *own_unit)
            elif not self._recipe.comparing:
                message = f"--map names `{name}`, which is not a param, an observation or `t`"
                raise fault(
                    "E204", message, hint=did_you_mean(name, known) or f"use {listed(known)}"
                )
        return feeds

    def _factor(self, name: str, unit: str) -> float:
        if name == "t":
            return Values(self.model.quantities.__getitem__)(
                time_in(self.model, f"1 {unit}", "map")
            )
        quantity = self.model.quantities.get(name.removesuffix(".start"))
        if not (isinstance(quantity, Variable) and label(quantity) == name and quantity.unit.text):
            message = f"--map cannot convert from {unit}, because `{name}` has no unit"
            raise fault("E701", message, hint=f"declare `{name}` with its unit")
        model = self._recipe.changed(
            *flags.changes("set", f"{quantity.name} = 1 {unit}", "map")
        ).model
        self.notes += [
            x for x in model.warnings if x.code == "W402" and x not in self.model.warnings
        ]
        scale = model.quantities[quantity.name].unit.scale
        return Values(model.quantities.__getitem__).of(quantity.name) / scale

    def _named(
        self, feeds: dict[str, Feed], targets: dict[str, Target], variables: dict[str, Variable]
    ) -> dict[str, Feed]:
        """Neither a likeness nor --by is enough to make a free param a known one."""
        known, found = [*targets, *variables, "t"], {}
        taken = {x.column for x in feeds.values()}
        for at, cell in enumerate(self.sheet.header):
            name = None if at in taken else matched(cell.text, known, cell.span)
            if name is None or name in feeds or matched(name, self.headers, cell.span) != cell.text:
                continue
            is_free = name in variables and variables[name].free
            if at == self.by and (is_free or all(row[at].value is None for row in self.sheet.rows)):
                continue
            if name == cell.text or not is_free:
                found[name] = Feed(at)
        return found

    def error_column(self, target: Target) -> int | None:
        """Of standard errors, where the data are means."""
        names = [f"{x}.se" for x in (self.headers[self.targets[target]], target.name)]
        found = (matched(x, self.headers) for x in names + ["se"] * (len(self.targets) == 1))
        return next((self.headers.index(x) for x in found if x), None)

    def described(self) -> str:
        feeds = [(x.column, label(variable)) for variable, x in self.inputs.items()]
        feeds += [(self.time.column, "t")] if self.time else []
        feeds += [(at, target.name) for target, at in self.targets.items()]
        used = {
            self.by,
            *dict(feeds),
            *(map(self.error_column, self.targets) if self.is_test else ()),
        }
        pairs = ((self.headers[at], name) for at, name in feeds)
        text = ", ".join(f"`{x}`" if x == name else f"`{x}` as `{name}`" for x, name in pairs)
        idle = [x for at, x in enumerate(self.headers) if at not in used]
        return f"reading {text}" + (f"; not using {listed(idle)}" if idle else "")


def _require_unit(target: Target, unit: str) -> None:
    if unit[1:-1].strip() != target.unit:
        own = f"in [{target.unit}]" if target.unit else "without a unit"
        message = f"`{target.name}` is observed {own}, and --map does not convert observations"
        hint = f"declare an output in {unit}, and compare the column with that"
        raise fault("E701", message, target.span, hint)


def _targets(model: Model) -> list[Target]:
    if model.observations:
        return [
            Target(
                x.column,
                x.distribution.name,
                x.distribution.arguments,
                x.span,
                x.description,
                x.unit,
            )
            for x in model.observations
        ]
    reported: list[State | Definition] = [*model.states, *model.definitions]
    return [
        Target(x.name, "normal", (x.symbol / x.unit.scale,), x.span, x.description, x.unit.text)
        for x in reported
        if not is_mode(x)
    ]
