"""Forms that views put into expressions for the code generator."""

from dataclasses import dataclass

from sympy import Expr

from predlang.diagnostics import Span
from predlang.model.functions import Opaque, symbol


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


class Backward(Opaque):
    """Backward(rate, nearby): the rate if both are negative, and otherwise 0."""


class Capped(Opaque):
    """Capped(x, cap): the size of x, but at most the cap; 0 if x is undefined."""


class Stored(Opaque):
    """Stored(value, time): a Lag of a value that the solver keeps up to date for a stage."""


class Past(Opaque):
    """Past(signal, first, last, time): a stored signal, read within a smooth stretch."""


class Asked(Opaque):
    """Asked(service, a, b, c, serial): an answer from the solver, anew for each serial."""


class Response(Opaque):
    """Response(address, column, inputs...): a long-run value of a steady part."""


READER, STORE = symbol("reader()"), symbol("store()")  # inputs that hold addresses


def level_symbols(switch: int) -> tuple[Expr, Expr]:
    return symbol(f"level({switch})"), symbol(f"loose level({switch})")
