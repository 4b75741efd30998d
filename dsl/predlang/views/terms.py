"""Rates of change as sums of shared terms, each with a constant weight: the stoichiometry."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence

import sympy
from sympy import Expr

from predlang.model.functions import bottom_up
from predlang.views.forms import Rate

_MOST_TERMS = 32  # of a product that is multiplied out

Weights = dict[Expr, Expr]  # of each term


def weighted_terms(
    slopes: Sequence[Expr], formulas: Mapping[Expr, Expr], unknowns: Collection[Expr]
) -> list[Weights]:
    """For each slope. The weights read no unknown, so k*(B - A) gives B and A with k and -k."""
    done: dict[Expr, Weights] = {name: {name: sympy.S.One} for name in unknowns}
    for part, inner in bottom_up(slopes, formulas.get, unknowns):
        done[part] = _combined(part, [done[x] for x in inner])
    return [done[slope] for slope in slopes]


def _combined(part: Expr, inner: list[Weights]) -> Weights:
    if all(weights.keys() == {sympy.S.One} for weights in inner):
        return {sympy.S.One: part}
    if part.is_Add or part.is_Symbol or isinstance(part, Rate):
        pairs = [pair for weights in inner for pair in weights.items()]
    elif part.is_Mul and math.prod(map(len, inner)) <= max(_MOST_TERMS, *map(len, inner)):
        products = itertools.product(*(weights.items() for weights in inner))
        pairs = [tuple(sympy.Mul(*x) for x in zip(*one, strict=True)) for one in products]
    else:
        pairs = [(part, sympy.S.One)]
    found: Weights = {}
    for term, weight in pairs:
        found[term] = found.get(term, 0) + weight
    return found
