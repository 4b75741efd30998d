"""Forms that views put into expressions for the code generator."""

from dataclasses import dataclass

from sympy import Expr

from predlang.diagnostics import Span
from predlang.model.functions import Opaque


@dataclass(frozen=True)
class Change:
    """Gives values to its targets all at once. For a draw, the values are its arguments."""

    targets: tuple[Expr, ...]
    values: tuple[Expr, ...]
    span: Span
    draw: str = ""


class Rate(Opaque):
    """Rate(x): x, where 0/0 at zero density is 0."""


class Blend(Opaque):
    """Blend(weight, a, b): a at weight 1, b at weight 0, and their mixture in between."""


class Nudged(Opaque):
    """Nudged(x): x raised by rounding error, so that it does not fall just short of a step."""


class Piece(Opaque):
    """Piece(table, level[, x]): one piece of a table, continued beyond its knots."""


class Throttle(Opaque):
    """Throttle(gate, change): the gate while the change is negative, and otherwise 1."""


class Positive(Opaque):
    """Positive(x): 1 if x > 0, 0 if not, and undefined if x is."""
