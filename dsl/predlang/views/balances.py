"""The balance of each state at rest, written out in the params for algebra."""

import sympy
from sympy import Expr

from predlang.model.functions import Lag, parts, symbol
from predlang.views.ages import Ledger
from predlang.views.forms import Capped, Rate, Throttle
from predlang.views.rest import Rest
from predlang.views.stages import duration, maturing, substages


class Balances:
    """A stage with ages has two balances: of those in it, and of those who mature from it."""

    def __init__(self, rest: Rest, numbers: dict[Expr, Expr]) -> None:
        ode = rest.ode
        self.aged: dict[Expr, Ledger] = {
            x.state.symbol: x for x in (*rest.fixed, *(y.ledger for y in ode.erlangs.values()))
        }
        self.states = [state.symbol for state in ode.model.states]
        self.outflows = {name: maturing(x.state) for name, x in self.aged.items()}
        kept = {*self.states, *self.outflows.values()}
        self._formulas = {
            name: x for name, x in rest.formulas.items() if name not in kept
        } | numbers
        self._done: dict[Expr, Expr] = {}
        self._slopes = dict(zip(self.states, rest.slopes, strict=False))
        self.has_lags = any(
            isinstance(x, Lag) for x in parts(*ode.derivatives, through=ode.formulas.get)
        )
        self.has_closed_form = not any(ledger.arrivals for ledger in self.aged.values())

    def written_out(self, expr: Expr) -> Expr:
        if expr not in self._done:
            if expr in self._formulas:
                found = self.written_out(self._formulas[expr])
            elif isinstance(expr, Rate | Capped):
                found = self.written_out(expr.args[0])
            elif isinstance(expr, Throttle):
                found = sympy.S.One
            elif expr.is_Float:
                found = sympy.Rational(f"{float(expr):.15g}")
            else:
                found = expr.func(*map(self.written_out, expr.args)) if expr.args else expr
            self._done[expr] = found
        return self._done[expr]

    def _terms(self, name: Expr) -> tuple[Expr, Expr, Expr]:
        ledger = self.aged[name]
        terms = (ledger.named("recruits"), ledger.named("loss"), duration(ledger.state))
        recruits, loss, lasts = map(self.written_out, terms)
        return recruits, loss, lasts

    def survival(self, name: Expr) -> Expr:
        (_, loss, lasts), k = self._terms(name), substages(self.aged[name].state)
        return (1 + loss * lasts / k) ** -k if k else sympy.exp(-loss * lasts)

    def gains(self, name: Expr) -> dict[Expr, Expr]:
        """For the unknowns of a state: what raises each, less what lowers it."""
        if name not in self.aged:
            return {name: self.written_out(self._slopes[name])}
        (recruits, loss, lasts), survival = self._terms(name), self.survival(name)
        stay = lasts if loss == 0 else (1 - survival) / loss
        return {
            name: recruits * stay - name,
            self.outflows[name]: recruits * survival - self.outflows[name],
        }

    def equations(self, name: Expr) -> list[Expr]:
        """The same, with the survival as a further unknown, in which they are linear."""
        if name not in self.aged or self._terms(name)[1] == 0:
            return list(self.gains(name).values())
        (recruits, loss, lasts), k = self._terms(name), substages(self.aged[name].state)
        survival, leaving = survival_of(name), self.outflows[name]
        exposure = k * (survival ** sympy.Rational(-1, k) - 1) if k else -sympy.log(survival)
        return [
            recruits * survival - leaving,
            recruits - leaving - loss * name,
            loss * lasts - exposure,
        ]

    def totals(self) -> list[dict[Expr, Expr]]:
        """The weights of the sums that no process changes."""
        if self.aged:
            return []
        rows = []
        for name in self.states:
            row: dict[Expr, Expr] = {}
            for term in sympy.Add.make_args(sympy.expand_mul(self.gains(name)[name])):
                weight, rest = term.as_independent(*self.states)
                row[rest] = row.get(rest, 0) + weight
            rows.append(row)
        terms = list({rest: None for row in rows for rest in row})
        matrix = sympy.Matrix(len(terms), len(rows), lambda i, j: rows[j].get(terms[i], 0))
        return [dict(zip(self.states, weights, strict=True)) for weights in matrix.nullspace()]


def survival_of(name: Expr) -> Expr:
    return symbol(f"survival({name})")
