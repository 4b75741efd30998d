"""Where formulas bend, jump or peak as one quantity moves."""

import itertools
from collections.abc import Iterable, Iterator, Mapping

import sympy
from sympy import Expr

from predlang.model.functions import Lookup, parts
from predlang.views.forms import Change, Throttle

_PEAKED = (sympy.tanh, sympy.cosh, sympy.erf, sympy.atan)


def side(x: Expr) -> Expr:
    return sympy.sign(x, evaluate=False)


def levels(expressions: Iterable[Expr], formulas: Mapping[Expr, Expr], along: Expr) -> list[Expr]:
    """Expressions that change exactly at the thresholds. A table stands for its knots."""
    used = parts(*expressions, through=formulas.get)
    found = dict.fromkeys(x for part in used for x in (*bends(part), *_peaks(part)))
    return [x for x in found if along in parts(x, through=formulas.get)]


def bends(part: Expr) -> Iterator[Expr]:
    if part.is_Relational:
        yield side(part.lhs - part.rhs)
    elif isinstance(part, sympy.Max | sympy.Min):
        yield from (side(a - b) for a, b in itertools.combinations(part.args, 2))
    elif isinstance(part, sympy.floor | sympy.ceiling | Lookup):
        yield part
    elif isinstance(part, Throttle | sympy.Abs | sympy.sign):
        yield side(part.args[-1])


def _peaks(part: Expr) -> Iterator[Expr]:
    if isinstance(part, _PEAKED) or (part.is_Pow and not part.base.is_Number):
        yield side(part.args[0])
    elif isinstance(part, sympy.sin | sympy.cos):
        yield sympy.floor(2 * part.args[0] / sympy.pi, evaluate=False)


def results(changes: Iterable[Change], expand: Mapping[Expr, Expr]) -> Iterator[Expr]:
    """Each value in terms of the row before the first change. What is drawn stays as it was."""
    after: dict[Expr, Expr] = {}

    def now(expr: Expr) -> Expr:
        named = [part for part in parts(expr) if part in expand]
        stale = [x for x in named if not after.keys().isdisjoint(parts(x, through=expand.get))]
        return expr.xreplace(after | {name: now(expand[name]) for name in stale})

    for change in changes:
        values = [*map(now, change.values)]
        yield from values
        if not change.draw:
            after |= dict(zip(change.targets, values, strict=True))
