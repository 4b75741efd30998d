"""The symbols and functions that expressions may hold beyond SymPy's own."""

from collections.abc import Callable, Iterator

import sympy
from sympy import Expr

TIME = sympy.Symbol("t", real=True)

# floor, ceil and step tables treat a value this close below a step as on it: 8.1/0.1 is 81.
STEP_SLACK = 2.0**-50


def symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


def rate_of(process: str) -> sympy.Symbol:
    return symbol(f"rate({process})")


def count_of(process: str) -> sympy.Symbol:
    return symbol(f"count({process})")


def indicator(condition: Expr) -> Expr:
    return sympy.Piecewise((1, condition), (0, True))


def when(condition: Expr, value: Expr) -> Expr:
    return value if condition is sympy.true else sympy.Piecewise((value, condition), (0, True))


class Opaque(sympy.Function):
    """A real function that only predlang can evaluate."""

    is_real = True
    is_number = False  # or SymPy would try its own hand at Mean(1)


class Lookup(Opaque):
    """Lookup(table, x): the value of a table."""


class Lag(Opaque):
    """Lag(value, time): a value as it was at an earlier time."""


class Mean(Opaque):
    """Mean(value): the mean over the whole distribution."""


class Variance(Opaque):
    """Variance(value): the variance over the whole distribution."""


class wrightomega(sympy.Function):
    """The w for which w + log(w) = x: Lambert's W of exp(x), free of overflow."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> Expr:
        return self / (1 + self)

    @staticmethod
    def _imp_(x: object) -> object:  # what lambdify and evalf call
        from scipy import special

        return special.wrightomega(x if hasattr(x, "shape") else float(x))  # type: ignore[arg-type]


def parts(*roots: Expr, through: Callable[[Expr], Expr | None] = lambda _: None) -> Iterator[Expr]:
    """Every distinct subexpression once, also behind the symbols that `through` opens."""
    seen, waiting = set(), list(reversed(roots))
    while waiting:
        part = waiting.pop()
        if part not in seen:
            seen.add(part)
            yield part
            behind = through(part) if part.is_Symbol else None
            waiting.extend(reversed(part.args) if behind is None else [behind])
