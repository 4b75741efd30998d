"""Whole expressions in their roles: a declared value, a rate, a time, a guard."""

from collections.abc import Mapping
from dataclasses import replace

import sympy
from sympy import Expr

from predlang.compiler import builtins
from predlang.compiler.bundles import Array, Members
from predlang.compiler.calls import Calls
from predlang.compiler.context import Context
from predlang.compiler.dimensions import DURATION, PURE
from predlang.compiler.expressions import index_terms
from predlang.compiler.names import Bound, Element, Key, Member
from predlang.compiler.terms import Term
from predlang.diagnostics import ModelError, Span, did_you_mean, fault, listed
from predlang.model.processes import Distribution
from predlang.model.quantities import Param
from predlang.syntax import nodes as n
from predlang.syntax import statements as s

_PURE_NUMBER = Term(sympy.S.One)


class Reader(Calls):
    def __init__(self, context: Context, bound: Bound, local: Mapping[str, Term] = {}) -> None:
        super().__init__(context, {**index_terms(bound), **local})

    def finished(self, term: Term, span: Span) -> Term:
        """Ends one expression: its unit errors count unless it holds a name with no unit."""
        complaints, unchecked = self.complaints, self.saw_name_without_unit
        self.complaints, self.saw_name_without_unit = [], False
        if complaints and not unchecked and self.units.checked:
            raise ModelError(complaints[0])
        self.require_defined([term.expr], span)
        return term

    def value(self, node: n.Expr, unit: n.Unit | None) -> Term:
        term = self.with_unit(node, unit, node.span) if unit else self.number(node)
        return self.finished(term, node.span)

    def constant(self, node: n.Expr, unit: n.Unit | None, what: str) -> Expr:
        expr = self.value(node, unit).expr
        self.context.require_constant(expr, node.span, what)
        return expr

    def fitted(self, node: n.Expr, like: Term, what: str, power: int = 1) -> Term:
        """A value in the unit of `like`, or in a power of it."""
        term = self.beside(self.number(node), like, node.span, power)
        wanted = None if like.dimension is None else like.dimension**power
        return self.finished(self.fit(term, wanted, node.span, what), node.span)

    def label(self, node: n.Expr, labels: tuple[str, ...]) -> Term:
        term = self.term(node, labels)
        self.require_labels(term, labels, node.span)
        return self.finished(term, node.span)

    def guard(self, node: n.Expr | None) -> Expr:
        return self.finished(self.condition(node), node.span).expr if node else sympy.true

    def rate(self, node: n.Expr, of: Term, what: str) -> Term:
        return self._timed(node, -1, of, what)

    def time(self, node: n.Expr) -> Expr:
        return self._timed(node, 1, _PURE_NUMBER, "a time").expr

    def fixed_time(self, node: n.Expr) -> Expr:
        expr = self.time(node)
        self.context.require_constant(expr, node.span, "this time")
        return expr

    def _timed(self, node: n.Expr, power: int, of: Term, what: str) -> Term:
        term = self.beside(self.number(node), of, node.span)
        counted = PURE if term.bare and of.dimension is None else of.dimension
        if term.dimension is None:  # its time unit is dealt with below
            term = replace(self.assumed(term, counted, node.span), measured=term.measured)
        elif counted is not None and self.units.time:
            term = self.fit(term, counted * DURATION**power, node.span, what)
        elif term.bare:
            term = self.fit(term, counted, node.span, what)
        term = self.finished(term, node.span)
        if self.units.one_clock or not (term.unchecked or term.dimension is None):
            return term
        # If nothing in it was converted, it is all in its own file's time.
        ratio = sympy.S.One if term.measured else self.units.clock_ratio(node.span)
        for part in self.context.reach(term.expr):
            quantity = self.context.quantities.get(getattr(part, "name", ""))
            is_open = isinstance(quantity, Param) and not quantity.unit.text
            if quantity and is_open and self.units.clock_ratio(quantity.span) != ratio:
                message = f"`{quantity.name}` has no unit, and its file has another time unit"
                self.warn(message, node.span, "declare its unit, so that it can be converted")
        return replace(term, expr=term.expr * ratio**power)

    def state(self, node: n.Name | n.Index) -> tuple[Element, Term]:
        element = self.element(node)
        if not isinstance(element.statement, s.State | s.Stage | s.Mode):
            message = f"`{element.name}` is a {element.statement.keyword}, not a state"
            raise fault("E205", message, node.span, "only a `state` or `stage` can change")
        return element, self.context.term_of(element, node.span)

    def amount(self, node: n.Name | n.Index) -> tuple[Element, Term]:
        """A state that holds a number."""
        element, term = self.state(node)
        return element, self.as_number(term, node.span)

    def distribution(self, node: n.Call, like: Term) -> Distribution:
        name = n.base_name(node.callee)
        formal = builtins.DISTRIBUTIONS.get(name.id)
        if formal is None:
            known = builtins.DISTRIBUTIONS
            hint = did_you_mean(name.id, known) or f"there are {listed(known)}"
            raise fault("E204", f"`{name.id}` is not a distribution", name.span, hint)
        if len(node.arguments) != len(formal):
            message = f"`{name.id}` takes {len(formal)} arguments, not {len(node.arguments)}"
            raise fault("E206", message, node.span, f"write {name.id}({', '.join(formal)})")
        arguments = []
        for given, (role, power) in zip(node.arguments, formal.items(), strict=True):
            unit = like if power else _PURE_NUMBER
            arguments.append(self.fitted(given, unit, f"`{role}`", power).expr)
        return Distribution(name.id, tuple(arguments))


def _node(member: Member, span: Span) -> n.Expr:
    if isinstance(member, Members):
        return Array(str(member), numbers=member, span=span)
    return (n.Name if isinstance(member, str) else n.Number)(str(member), span=span)


def reference_to(target: s.Target, key: Key) -> n.Name | n.Index:
    """The state that a statement such as `N[i in patch]' = ...` is about."""
    members = tuple(
        _node(member, slot.span) for member, slot in zip(key, target.slots, strict=False)
    )
    return n.Index(target.name, members, span=target.span) if members else target.name
