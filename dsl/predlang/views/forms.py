"""Forms that views put into expressions for the code generator."""

from dataclasses import dataclass

import sympy
from sympy import Expr

from predlang.diagnostics import Span


@dataclass(frozen=True)
class Change:
    """Gives values to its targets all at once. For a draw, the values are its arguments."""

    targets: tuple[Expr, ...]
    values: tuple[Expr, ...]
    span: Span
    draw: str = ""


class Rate(sympy.Function):
    """Rate(x): x, where 0/0 at zero density is 0."""

    is_real = True


class Blend(sympy.Function):
    """Blend(weight, a, b): a at weight 1, b at weight 0, and their mixture in between."""

    is_real = True


class Nudged(sympy.Function):
    """Nudged(x): x raised by rounding error, so that it does not fall just short of a step."""

    is_real = True


class Piece(sympy.Function):
    """Piece(table, level[, x]): one piece of a table, continued beyond its knots."""

    is_real = True


class Throttle(sympy.Function):
    """Throttle(gate, change): the gate while the change is negative, and otherwise 1."""

    is_real = True


class Positive(sympy.Function):
    """Positive(x): 1 if x > 0, 0 if not, and undefined if x is."""

    is_real = True
