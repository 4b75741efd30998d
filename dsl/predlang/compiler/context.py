"""What the resolve pass knows so far. Names are resolved on first use, so order is free."""

import contextlib
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

from sympy import Expr

from predlang.compiler.compose import Composition
from predlang.compiler.files import Files
from predlang.compiler.names import Bound, Element, Names
from predlang.compiler.terms import Term
from predlang.compiler.units import Units
from predlang.diagnostics import Diagnostic, PredError, Span, fault
from predlang.model.functions import TIME, Lag, Mean, Variance, parts
from predlang.model.quantities import Definition, Quantity
from predlang.model.values import Values
from predlang.syntax import nodes as n

T = TypeVar("T")


class Context:
    """Expressions and declarations need each other; `Resolver` ties the knot."""

    def __init__(self, files: Files, composition: Composition, units: Units) -> None:
        self.files, self.composition, self.units = files, composition, units
        self.names = Names(composition, self.whole_number)
        self.quantities: dict[str, Quantity] = {}
        self.varying: set[Expr] = {TIME}
        self.tied: set[Expr] = set()  # params that `with` has tied to something that varies
        self.shape = Values(self.quantities.__getitem__)  # records the params that it needs
        self.problems: dict[tuple[str, Span | None], Diagnostic] = {}
        self._done: dict[Hashable, Any] = {}
        self._open: dict[Hashable, str] = {}

    def whole_number(self, node: n.Expr, bound: Bound) -> int:
        raise NotImplementedError

    def term_of(self, element: Element, used_at: Span) -> Term:
        """A param, state, definition, window or table, as it stands in an expression."""
        raise NotImplementedError

    def tally_of(self, kind: str, element: Element, used_at: Span) -> Term:
        """rate() or count() of a process."""
        raise NotImplementedError

    def once(self, key: Hashable, name: str, used_at: Span, build: Callable[[], T]) -> T:
        if key in self._open:
            circle = [*list(self._open.values())[list(self._open).index(key) :], name]
            raise fault("E202", f"`{name}` depends on itself: {' -> '.join(circle)}", used_at)
        if key not in self._done:
            self._open[key] = name
            try:
                self._done[key] = build()
            except PredError as problem:
                self._done[key] = problem
            finally:
                del self._open[key]
        result: T = self._done[key]
        if isinstance(result, PredError):
            raise result.with_traceback(None)
        return result

    def report(self, *diagnostics: Diagnostic) -> None:
        for diagnostic in diagnostics:
            self.problems.setdefault((diagnostic.code, diagnostic.span), diagnostic)

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Note an error and go on, so that one pass finds several."""
        try:
            yield
        except PredError as problem:
            self.report(*problem.diagnostics)

    def varying_parts(self, expr: Expr) -> list[Expr]:
        moving = (Lag, Mean, Variance)
        return [part for part in parts(expr) if part in self.varying or isinstance(part, moving)]

    def reach(self, expr: Expr) -> Iterator[Expr]:
        """Every subexpression, also inside the definitions that are used."""

        def formula(symbol: Expr) -> Expr | None:
            quantity = self.quantities.get(symbol.name)
            return quantity.value if isinstance(quantity, Definition) else None

        return parts(expr, through=formula)

    def follows_time(self, expr: Expr) -> bool:
        return TIME in self.reach(expr)

    def require_constant(self, expr: Expr, span: Span, what: str) -> None:
        if varying := self.varying_parts(expr):
            raise fault("E208", f"{what} must be constant, but it depends on `{varying[0]}`", span)
