"""Comparisons that forgive rounding: 0.1 + 0.7 must reach 0.8."""

from dataclasses import replace

import sympy
from sympy import Expr
from sympy.core.relational import Relational

from predlang.model import processes as p
from predlang.model.functions import parts, rate_of
from predlang.model.model import Model

_TIE = sympy.Float(1e-13)


class Ties:
    def __init__(self, model: Model, fractional: set[Expr], smooth: set[Expr]) -> None:
        """What is `smooth` passes through every value, so its comparisons stay sharp."""
        random = (*model.each(p.Flow), *model.each(p.RandomEvent))
        self._formulas = {**model.formulas, **{rate_of(x.name): x.rate for x in random}}  # type: ignore[attr-defined]
        self._fractional, self._smooth = fractional, smooth

    def __call__(self, expr: Expr) -> Expr:
        changed = {}
        for part in parts(expr) if self._fractional else ():
            if isinstance(part, Relational) and 0 not in part.args:
                used = set(parts(part, through=self._formulas.get))
                if used & self._fractional and not used & self._smooth:
                    changed[part] = _forgiving(part)
        return expr.xreplace(changed) if changed else expr

    def throughout(self, model: Model) -> Model:
        definitions = tuple(replace(x, value=self(x.value)) for x in model.definitions)
        processes = tuple(map(self._process, model.processes))
        return replace(model, definitions=definitions, processes=processes)

    def _process(self, process: p.Process) -> p.Process:
        if isinstance(process, p.Flow | p.RandomEvent | p.Equation):
            process = replace(process, rate=self(process.rate))
        if isinstance(process, p.Event):
            process = replace(process, actions=tuple(map(self._action, process.actions)))
        return replace(process, guard=self(process.guard))

    def _action(self, action: p.Action) -> p.Action:
        if not isinstance(action, p.Assign):
            return action
        if isinstance(law := action.value, p.Distribution):
            return replace(action, value=replace(law, arguments=tuple(map(self, law.arguments))))
        return replace(action, value=self(action.value))


def tie(a: Expr, b: Expr) -> Expr:
    """The gap within which two values differ only by rounding."""
    return _TIE * sympy.Min(*(sympy.Abs(x, evaluate=False) for x in (a, b)), evaluate=False)


def _forgiving(relation: Relational) -> Expr:
    gap, slack = relation.lhs - relation.rhs, tie(*relation.args)
    if relation.rel_op in ("==", "!="):
        compare = sympy.Le if relation.rel_op == "==" else sympy.Gt
        return compare(sympy.Abs(gap, evaluate=False), slack, evaluate=False)
    return relation.func(gap, slack if relation.rel_op in (">", "<=") else -slack, evaluate=False)
