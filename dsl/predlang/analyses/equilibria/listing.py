"""The table of equilibria, with their stability."""

import threading
from collections.abc import Iterator

import numpy as np
import sympy

from predlang.analyses.deterministic.search import RestSystem, Search
from predlang.analyses.equilibria.census import MOST_FACES, Census, census
from predlang.analyses.equilibria.stability import Linearisation
from predlang.analyses.request import Request
from predlang.analyses.table import Column, Role, Table, column_for, own_name
from predlang.analyses.wording import situation
from predlang.diagnostics import Diagnostic, fault
from predlang.engines.markov.timeline import Window
from predlang.engines.roots import Floats
from predlang.model.functions import TIME, parts
from predlang.model.model import Model
from predlang.model.processes import Assign, Event, RandomEvent, Stop
from predlang.model.values import Values
from predlang.native.kernels import Module
from predlang.views.deterministic import Ode, counts_in_use
from predlang.views.rest import without_lags

_FORCED = "it has no equilibria; `pred steady` gives its periodic state"


class Equilibria:
    def __init__(self, model: Model, request: Request, keeps_all: bool) -> None:
        if request.view not in (None, "deterministic"):
            raise fault(
                "E701", "equilibria belong to the deterministic view", hint="use `pred steady`"
            )
        if not model.states:
            raise fault("E211", f"`{model.name}` has no states", hint="declare one")
        self._model, self._keeps_all, self._reported = model, keeps_all, request.reported(model)
        self._system = system = RestSystem(Ode(model))
        self._linearisation, counts = (
            Linearisation(system.rest, system.layout),
            counts_in_use(model).keys(),
        )
        report = [
            x.symbol if counts.isdisjoint(model.parts(x.symbol)) else sympy.nan
            for x in self._reported
        ]
        self._report = Module(system.rest.unknowns, system.layout).formulas(
            [*map(without_lags, report)], system.rest.formulas
        )

    def __call__(self, values: Values, cancelled: threading.Event) -> Table:
        notes = [*self._unforced(values)]
        with np.errstate(all="ignore"):
            search = Search(self._system, values)
            found = census(search)
            points = [x for x in found.points if self._keeps_all or search.is_feasible(x)]
            table = self._table(search, points, values)
        table.notes += [*notes, *self._gaps(found, points)]
        table.info |= {"view": "deterministic", "method": "Levenberg-Marquardt from many starts"}
        return table

    def _table(self, search: Search, points: list[Floats], values: Values) -> Table:
        rows = np.array(points).reshape(len(points), len(search.scale))
        columns = [*map(column_for, self._reported, self._report(search.t, rows, search.inputs).T)]
        found = [
            self._linearisation.at(x, search.scale, search.t, search.inputs, len(search.totals))
            for x in points
        ]
        leading, unit = np.array([x.eigenvalue for x in found], complex), self._model.clock.unit
        details = {
            "feasible": (np.array([search.is_feasible(x) for x in points], object), ""),
            "stable": (np.array([x.is_stable for x in found], object), ""),
            "growth": (leading.real, unit and f"1/{unit}"),
            "frequency": (leading.imag, unit and f"1/{unit}"),
            "period": (np.where(leading.imag > 0, 2 * np.pi / leading.imag, np.nan), unit),
        }
        names = [column.name for column in columns]
        for name, (cells, measure) in details.items():
            if name != "feasible" or self._keeps_all:
                role = Role.STABILITY if name == "stable" else Role.DETAIL
                columns.append(Column(own_name(name, names), role, cells, unit=measure))
        doubts = [
            (self._where(x), one.doubt) for x, one in zip(points, found, strict=True) if one.doubt
        ]
        return Table(
            columns, notes=[Diagnostic("W601", f"at {where}, {doubt}") for where, doubt in doubts]
        )

    def _where(self, x: Floats) -> str:
        return situation(self._model.states, self._system.states_of(x))

    def _gaps(self, found: Census, points: list[Floats]) -> Iterator[Diagnostic]:
        for x in found.continua:
            yield Diagnostic(
                "W601",
                f"a whole line of equilibria, which is not listed, runs through {self._where(x)}",
            )
        for state in (self._model.states[at] for at in found.held):
            message = f"equilibria at which its range holds `{state.name}` back are not listed"
            yield Diagnostic("W601", message, state.span, "`pred steady` finds the stable ones")
        if not found.is_complete:
            message = f"some may be missing: only {MOST_FACES} sets of absent states were tried"
            yield Diagnostic("W601", message)
        if not points and not found.continua:
            yield Diagnostic(
                "W601", "no feasible equilibrium was found", hint="`pred steady` shows the long run"
            )

    def _unforced(self, values: Values) -> Iterator[Diagnostic]:
        model, ode = self._model, self._system.rest.ode
        slopes = [without_lags(x) for x in ode.derivatives[: len(model.states)]]
        opened = {name: x for name, x in self._system.rest.formulas.items() if name in ode.formulas}
        used = set(
            parts(
                *slopes,
                *(x for group in self._system.rest.ageing for x in group),
                through=opened.get,
            )
        )
        if TIME in used:
            raise fault(
                "E501",
                "the rates depend on `t`, so the model has no equilibria",
                hint="use `pred steady`",
            )
        for window in model.windows:
            times = Window(*map(values, (window.period, window.opens, window.closes)))
            if window.symbol in used and 0 < times.length < times.period:
                raise fault(
                    "E501", f"`{window.name}` forces the model periodically", window.span, _FORCED
                )
        for event in model.each(Event):
            if not isinstance(event, RandomEvent) and self._does_something(event, values):
                if any(
                    values(x.period) < values(x.last) == np.inf for x in getattr(event, "beats", ())
                ):
                    raise fault(
                        "E501", f"`{event.name}` forces the model periodically", event.span, _FORCED
                    )
                yield Diagnostic(
                    "W601",
                    f"the event `{event.name}` is ignored",
                    event.span,
                    "`pred steady` includes it",
                )

    def _does_something(self, event: Event, values: Values) -> bool:
        numbers = {x.symbol: sympy.Float(values.of(x.name)) for x in self._model.params}
        for action in event.actions:
            if isinstance(action, Assign) and isinstance(action.value, sympy.Expr):
                if not (self._model.expand(action.value).xreplace(numbers) - action.target).is_zero:
                    return True
            elif isinstance(action, Assign | Stop):
                return True
        return False
