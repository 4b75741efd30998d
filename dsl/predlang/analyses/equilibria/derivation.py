"""The formulas of one equilibrium, each checked in numbers."""

import functools
import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass

import sympy
from sympy import Expr

from predlang.analyses.symbolic.budget import within
from predlang.analyses.symbolic.elimination import Elimination, Point
from predlang.analyses.symbolic.tidying import inlined, shared, shortest, simplified
from predlang.model.functions import symbol
from predlang.views.balances import Balances, survival_of

SECONDS = 4.0  # for each step of algebra
_LONGEST_CONDITION = 70


@dataclass(frozen=True)
class Line:
    name: str
    formula: Expr  # or None, where there is only the value
    value: float


@dataclass(frozen=True)
class Setting:
    balances: Balances
    bounds: dict[Expr, tuple[Expr, Expr]]
    totals: list[Expr]  # each is zero
    params: list[Expr]
    positive: set[Expr]
    taken: set[str]


class Derivation:
    def __init__(self, setting: Setting, point: Point) -> None:
        self._setting, self._balances, self._point = setting, setting.balances, point
        states, outflows = self._balances.states, self._balances.outflows
        self._absent = [name for name in states if point(name) == 0]
        self._zeros = dict.fromkeys(
            [*self._absent, *(outflows[x] for x in self._absent if x in outflows)], sympy.S.Zero
        )
        self._present = [name for name in states if name not in self._zeros]
        self._conditions: list[Expr] = []
        self._formulas: dict[Expr, Expr] = {}
        self._named: dict[Expr, Expr] = {}

    def lines(self) -> Iterator[Line]:
        """A general formula if there is one; or else one for the params that are zero now."""
        idle = {x: sympy.S.Zero for x in self._setting.params if self._point(x) == 0}
        attempt = None
        for fixed in ({}, idle) if idle else ({},):
            attempt, found = (
                self._attempt(fixed) if self._balances.has_closed_form else (None, None)
            )
            if found:
                self._formulas, self._named = found
                yield from self._closed()
                return
        for equation in (
            attempt.equations[: len(attempt.unknowns)]
            if attempt and sum(map(sympy.count_ops, attempt.equations)) < 200
            else ()
        ):
            assert attempt
            for name, value in reversed(attempt.named.items()):
                equation = equation.xreplace({name: value})
            yield Line("implicit equation", sympy.Eq(equation, 0, evaluate=False), math.nan)
        for name in self._balances.states:
            yield Line(name.name, self._zeros.get(name), self._point(name))

    def _attempt(
        self, fixed: dict[Expr, Expr]
    ) -> tuple[Elimination | None, tuple[dict[Expr, Expr], dict[Expr, Expr]] | None]:
        names = (sympy.Dummy(real=True) for _ in itertools.count())
        equations = within(SECONDS, lambda: self._equations(fixed))
        if equations is None:
            return None, None
        unknowns = [
            x
            for x in self._point.numbers
            if x not in self._setting.params and any(y.has(x) for y in equations)
        ]
        work = Elimination(equations, unknowns, self._point.moved({}), names)
        if (
            not within(SECONDS, work.run)
            or not set(self._present) <= work.solved.keys()
            or not self._holds(work, equations, fixed)
        ):
            return work, None
        self._conditions = [x.xreplace(work.solved) for x in self._conditions]
        self._solved, self._all_named = work.solved | self._zeros, work.named
        formulas = {name: self._solved[name] for name in self._balances.states}
        found = within(SECONDS, lambda: inlined(formulas, work.named, work.point)) or (
            formulas,
            work.named,
        )
        numbers = work.point
        is_right = all(
            math.isclose(numbers(x), numbers(name), rel_tol=1e-6)
            for name, x in (found[0] | found[1]).items()
        )
        self._numbers, self._work = numbers, work
        return work, found if is_right else None

    def _equations(self, fixed: dict[Expr, Expr]) -> list[Expr]:
        balances, self._conditions = self._balances, []
        equations = [
            x for name in self._present for x in balances.equations(name)
        ] + self._setting.totals
        equations += [
            balances.gains(name)[name] for name in self._absent if name not in balances.aged
        ]
        found = [
            self._point.branch(self._without_absent(x.xreplace(fixed)), self._conditions)
            for x in equations
        ]
        self._conditions += [sympy.Eq(x, 0) for x in fixed if any(y.has(x) for y in equations)]
        lasting = {*self._present, *balances.outflows.values(), *map(survival_of, self._present)}
        self._conditions += [sympy.Eq(x, 0) for x in found if not x.has(*lasting)]
        return [x for x in found if x.has(*lasting)]

    def _without_absent(self, expr: Expr, but: Expr | None = None) -> Expr:
        """As in a rate, 0/0 at zero density is 0."""

        def at_zero(term: Expr) -> Expr:
            below = {x.base for x in term.atoms(sympy.Pow) if x.exp.is_negative}
            for name in sorted(self._zeros.keys() - {but}, key=lambda x: (x in below, str(x))):
                term = term.xreplace({name: sympy.S.Zero})
            return term

        terms = map(at_zero, sympy.Add.make_args(expr))
        return sympy.Add(*(x for x in terms if not x.has(sympy.nan)))

    def _holds(self, work: Elimination, equations: list[Expr], fixed: dict[Expr, Expr]) -> bool:
        """At other params too, so that it rests on no coincidence."""
        chance = random.Random(0)
        point = self._point.moved(
            {x: self._point(x) * (1 + 1e-4 * chance.random()) for x in self._setting.params}
        )
        for name, value in (work.named | work.solved).items():
            point.numbers[name] = point(value)
        return all(point.miss(x) < 1e-8 for x in equations)

    def _closed(self) -> Iterator[Line]:
        dummies = (sympy.Dummy(real=True) for _ in itertools.count())
        formulas, named = within(
            SECONDS, lambda: shared(self._formulas, dummies, self._numbers)
        ) or (self._formulas, {})
        named = self._named | named
        lines = [Line("", x, self._numbers(x)) for x in named.values()]
        lines += [Line(name.name, x, self._point(name)) for name, x in formulas.items()]
        for derive in (self._feasibility, self._stability, self._invasions):
            lines += within(SECONDS, functools.partial(lambda lines: [*lines()], derive)) or []
        free = (f"q{at}" for at in itertools.count(1) if f"q{at}" not in self._setting.taken)
        names = dict(zip(named, map(symbol, free), strict=False))
        for line, name in itertools.zip_longest(lines, names.values()):
            yield Line(line.name or name.name, line.formula.xreplace(names), line.value)

    def _in_params(self, expr: Expr) -> Expr:
        expr = expr.xreplace(self._formulas).xreplace(self._solved)
        for name, value in reversed(self._all_named.items()):
            expr = expr if name in self._named else expr.xreplace({name: value})
        return expr

    def _simpler(self, condition: Expr) -> Expr:
        """Written out, a condition may turn out to hold always."""
        if not isinstance(condition, sympy.Ge | sympy.Le):
            return condition
        excess = condition.gts - condition.lts
        return (
            min(map(sympy.factor, (excess, self._work.unnamed(excess))), key=sympy.count_ops) >= 0
        )

    def _condition(self, name: str, conditions: list[Expr]) -> Iterator[Line]:
        conditions = sorted(
            map(self._in_params, conditions),
            key=lambda x: (not isinstance(x, sympy.Gt | sympy.Lt), sympy.count_ops(x)),
        )
        found = simplified(map(self._simpler, conditions), self._setting.positive, self._numbers)
        holds = all(self._numbers(x) for x in conditions)
        if bool(self._numbers(found)) != holds:
            found = sympy.And(*conditions)
        if name == "feasible" or sympy.count_ops(found) <= _LONGEST_CONDITION:
            yield Line(name, found, float(holds))

    def _feasibility(self) -> Iterator[Line]:
        inside = [
            x
            for name in self._present
            for x in (name > self._setting.bounds[name][0], name <= self._setting.bounds[name][1])
        ]
        roots = [
            x.base >= 0
            for y in (self._named | self._formulas).values()
            for x in y.atoms(sympy.Pow)
            if x.exp.is_Rational and x.exp.q == 2
        ]
        return self._condition("feasible", [*inside, *roots, *self._conditions])

    def _slope(self, gain: Expr, by: Expr) -> Expr:
        conditions: list[Expr] = []
        if by not in self._zeros:
            gain = self._point.branch(gain, conditions)
        slope = sympy.Add(
            *(self._without_absent(x, but=by).diff(by) for x in sympy.Add.make_args(gain))
        )
        return shortest(self._in_params(self._without_absent(slope)), self._numbers)

    def _stability(self) -> Iterator[Line]:
        states = self._balances.states
        if len(states) <= 2 and not (
            self._balances.aged or self._setting.totals or self._balances.has_lags
        ):
            jacobian = sympy.Matrix(
                [[self._slope(self._balances.gains(x)[x], y) for y in states] for x in states]
            )
            if all(math.isfinite(self._numbers(x)) for x in jacobian):
                is_triangular = len(states) == 1 or jacobian[0, 1] * jacobian[1, 0] == 0
                tests = (
                    [-x for x in jacobian.diagonal()]
                    if is_triangular
                    else [jacobian.det(), -jacobian.trace()]
                )
                yield from self._condition("stable", [x > 0 for x in tests])

    def _invasions(self) -> Iterator[Line]:
        """A lone state has a rate of growth, and a life cycle the offspring of each one."""
        gains = {key: x for name in self._absent for key, x in self._balances.gains(name).items()}
        names = list(gains)
        if not names or self._setting.totals:
            return
        jacobian = sympy.Matrix(
            [[self._slope(gain, by) for by in names] for gain in gains.values()]
        )
        for block in sorted(jacobian.strongly_connected_components()):
            part, first = jacobian.extract(sorted(block), sorted(block)), names[min(block)]
            members = [names[at] for at in sorted(block) if names[at] in self._absent]
            if (
                len(block) == 1
                and members
                and first not in self._balances.aged
                and not self._balances.has_lags
            ):
                name, formula = f"invasion({first})", part[0, 0]
            elif (
                len(block) > 1
                and members
                and _is_one_cycle(part)
                and max(map(self._numbers, part.diagonal())) < 0
            ):
                name, formula = (
                    f"R0({members[-1]})",
                    shortest(1 - part.det() / sympy.prod(part.diagonal()), self._numbers),
                )
            else:
                continue
            if (
                math.isfinite(value := self._numbers(formula))
                and sympy.count_ops(formula) <= _LONGEST_CONDITION
            ):
                yield Line(name, formula, value)


def _is_one_cycle(block: sympy.Matrix) -> bool:
    return sum(entry != 0 for entry in block) == 2 * block.rows and all(
        x != 0 for x in block.diagonal()
    )
