"""`equilibria --symbolic`: a row for each formula of each equilibrium."""

import threading
from collections import Counter

import numpy as np
import sympy
from sympy import Expr

from predlang.analyses.deterministic.search import Search
from predlang.analyses.equilibria.census import census
from predlang.analyses.equilibria.derivation import SECONDS, Derivation, Line, Setting
from predlang.analyses.equilibria.listing import Equilibria
from predlang.analyses.symbolic.budget import within
from predlang.analyses.symbolic.elimination import Point
from predlang.analyses.table import Column, Role, Table
from predlang.diagnostics import Diagnostic
from predlang.engines.roots import Floats
from predlang.model.text import as_text
from predlang.model.values import Values
from predlang.native.kernels import Module
from predlang.views.balances import Balances, survival_of
from predlang.views.stages import maturing

_MOST_EQUILIBRIA = 12


class Formulas(Equilibria):
    def __call__(self, values: Values, cancelled: threading.Event) -> Table:
        notes, rows, labels = [*self._unforced(values)], [], Counter[str]()
        with np.errstate(all="ignore"):
            search = Search(self._system, values)
            found = census(search)
        setting = self._setting(values)
        for number, x in enumerate(found.points):
            point = self._point(setting, search, x, values)
            states = setting.balances.states
            lines = (
                [*Derivation(setting, point).lines()]
                if number < _MOST_EQUILIBRIA
                else [Line(y.name, None, point(y)) for y in states]
            )
            is_closed = all(line.formula is not None for line in lines)
            # A formula that is infeasible now shows where it would not be.
            is_possible = is_closed and not any(
                line.formula is sympy.false for line in lines if line.name == "feasible"
            )
            if search.is_feasible(x) or self._keeps_all or is_possible:
                label = _label(
                    [y.name for y in states if point(y)], [y.name for y in states if not point(y)]
                )
                labels[label] += 1
                rows += [
                    (label + f" {labels[label]}" * (labels[label] > 1), line) for line in lines
                ]
        if any(line.formula is None for _, line in rows):
            message = "where no closed form was found in time, the formula is `numeric`"
            notes.append(
                Diagnostic("W601", message, hint="fixing some params with --set may give one")
            )
        table = self._rows(rows)
        table.notes += [*notes, *self._gaps(found, found.points)]
        return table

    def _setting(self, values: Values) -> Setting:
        model = self._model
        given = [x for x in model.params if x.name in values.given or x.written.span.source.is_flag]
        numbers = {
            x.symbol: sympy.Float(values.of(x.name)) if x.name in values.given else x.value
            for x in given
        }
        balances = Balances(self._system.rest, numbers)
        starts = {
            x.symbol: sympy.Float(values.of(x.name))
            if x.name in values.given or x.value.has(*balances.states)
            else x.value
            for x in model.states
        }
        totals = [
            sum(
                weight * (name - balances.written_out(starts[name]))
                for name, weight in weights.items()
            )
            for weights in within(SECONDS, balances.totals) or ()
        ]
        params = [x for x in model.params if x not in given]
        return Setting(
            balances,
            {
                x.symbol: (balances.written_out(x.low), balances.written_out(x.high))
                for x in model.states
            },
            totals,
            [x.symbol for x in params],
            {x.symbol for x in params if values.of(x.name) > 0 or values(x.low) >= 0},
            set(model.quantities),
        )

    def _point(self, setting: Setting, search: Search, x: Floats, values: Values) -> Point:
        rest, balances = self._system.rest, setting.balances
        names = [*balances.states, *(maturing(ledger.state) for ledger in balances.aged.values())]
        found = Module(rest.unknowns, self._system.layout).formulas(names, rest.formulas)(
            search.t, x, search.inputs
        )
        numbers = {name: values.of(name.name) for name in setting.params} | dict(
            zip(names, found.tolist(), strict=True)
        )
        point = Point(numbers, values.look_up)
        return point.moved(
            {survival_of(name): point(balances.survival(name)) for name in balances.aged}
        )

    def _rows(self, rows: list[tuple[str, Line]]) -> Table:
        scales = {state.name: state.unit.scale for state in self._model.states}
        texts = {
            "equilibrium": [label for label, _ in rows],
            "name": [line.name for _, line in rows],
            "formula": [_text(line.formula) for _, line in rows],
        }
        columns = [
            Column(name, Role.DETAIL, np.array(cells, object)) for name, cells in texts.items()
        ]
        numbers = np.array([line.value / scales.get(line.name, 1) for _, line in rows], float)
        info = {"view": "deterministic", "method": "elimination, checked in numbers"}
        return Table(
            [*columns, Column("value", Role.DETAIL, numbers)],
            info,
            formulas=[line.formula for _, line in rows],
        )


def _text(formula: Expr | None) -> str:
    return {None: "numeric", sympy.true: "1", sympy.false: "0"}.get(formula) or as_text(formula)


def _label(present: list[str], absent: list[str]) -> str:
    if not present or not absent:
        return "coexistence" if present else "trivial"
    return (
        f"only {', '.join(present)}"
        if len(present) <= len(absent)
        else f"without {', '.join(absent)}"
    )
