"""Rates that fall in proportion to a state, which then never reaches zero."""

from collections.abc import Mapping

import sympy
from sympy import Expr

from predlang.model.functions import parts
from predlang.views.forms import Rate


def per_head(rate: Expr, state: Expr, formulas: Mapping[Expr, Expr]) -> Expr | None:
    """The rate divided by the state, if that stays finite as the state falls to zero."""

    def divided(expr: Expr) -> Expr | None:
        return per_head(expr, state, formulas)

    if rate in (state, 0):
        return rate / state
    if rate in formulas:
        return divided(formulas[rate])
    if rate.is_Add or isinstance(rate, Rate):
        terms = [*map(divided, rate.args)]
        return None if None in terms else rate.func(*terms)
    if isinstance(rate, sympy.Piecewise):
        branches = [(divided(value), condition) for value, condition in rate.args]
        return None if any(value is None for value, _ in branches) else sympy.Piecewise(*branches)
    if rate.is_Pow and rate.exp.is_Number and rate.exp >= 1:
        base = divided(rate.base)
        return None if base is None else base * rate.base ** (rate.exp - 1)
    if rate.is_Mul and not _may_be_singular(rate, state, formulas):
        for at, factor in enumerate(rate.args):
            if (rest := divided(factor)) is not None:
                return sympy.Mul(*rate.args[:at], rest, *rate.args[at + 1 :])
    return None


def _may_be_singular(expr: Expr, state: Expr, formulas: Mapping[Expr, Expr]) -> bool:
    return any(
        state in parts(part.args[0], through=formulas.get)
        for part in parts(expr, through=formulas.get)
        if (isinstance(part, sympy.log) or (part.is_Pow and not part.exp.is_positive))
        and not (part.args[0].is_Add and part.args[0].as_coeff_Add()[0] > 0)
    )
