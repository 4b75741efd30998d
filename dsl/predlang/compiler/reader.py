"""Whole expressions in their roles: a declared value, a rate, a time, a guard."""

from collections.abc import Mapping
from dataclasses import replace

import sympy
from sympy import Expr

from predlang.compiler import builtins
from predlang.compiler.calls import Calls
from predlang.compiler.context import Context
from predlang.compiler.dimensions import DURATION, PURE, Powers
from predlang.compiler.expressions import index_terms
from predlang.compiler.names import Bound, Element, Key
from predlang.compiler.terms import Term
from predlang.diagnostics import Diagnostic, ModelError, Span, did_you_mean, fault, listed
from predlang.model.processes import Distribution
from predlang.model.quantities import Param
from predlang.syntax import nodes as n
from predlang.syntax import statements as s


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
        term = self.number(node)
        return self.finished(self.labelled(term, unit, node.span) if unit else term, node.span)

    def constant(self, node: n.Expr, unit: n.Unit | None, what: str) -> Expr:
        expr = self.value(node, unit).expr
        self.context.require_constant(expr, node.span, what)
        return expr

    def fitted(self, node: n.Expr, dimension: Powers | None, what: str) -> Term:
        return self.finished(self.fit(self.number(node), dimension, node.span, what), node.span)

    def label(self, node: n.Expr, labels: tuple[str, ...]) -> Term:
        term = self.term(node, labels)
        self.require_labels(term, labels, node.span)
        return self.finished(term, node.span)

    def guard(self, node: n.Expr | None) -> Expr:
        return self.finished(self.condition(node), node.span).expr if node else sympy.true

    def rate(self, node: n.Expr, of: Powers | None, what: str) -> Term:
        return self._timed(node, -1, of, what)

    def time(self, node: n.Expr) -> Expr:
        return self._timed(node, 1, PURE, "a time").expr

    def fixed_time(self, node: n.Expr) -> Expr:
        expr = self.time(node)
        self.context.require_constant(expr, node.span, "this time")
        return expr

    def _timed(self, node: n.Expr, power: int, of: Powers | None, what: str) -> Term:
        term = self.number(node)
        if term.bare and of is None:
            of = PURE
        wanted = of * DURATION**power if of is not None and self.units.time else None
        term = self.finished(self.fit(term, wanted, node.span, what), node.span)
        ratio = self.units.clock_ratio(node.span)
        if ratio == 1 or not (term.unchecked or term.dimension is None):
            return term
        if not term.measured:  # nothing in it was converted, so it is in its own file's time
            return replace(term, expr=term.expr * ratio**power)
        for part in self.context.reach(term.expr):
            quantity = self.context.quantities.get(getattr(part, "name", ""))
            if isinstance(quantity, Param) and not quantity.unit.text:
                message = (
                    f"`{quantity.name}` has no unit, so it is not converted from this file's "
                    f"time unit to [{self.units.time}]"
                )
                self.context.report(Diagnostic("W401", message, node.span))
        return term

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

    def distribution(self, node: n.Call, dimension: Powers | None) -> Distribution:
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
            wanted = PURE if not power else None if dimension is None else dimension**power
            arguments.append(self.fitted(given, wanted, f"`{role}`").expr)
        return Distribution(name.id, tuple(arguments))


def reference_to(target: s.Target, key: Key) -> n.Name | n.Index:
    """The state that a statement such as `N[i in patch]' = ...` is about."""
    members = tuple(
        n.Name(member, span=slot.span)
        if isinstance(member, str)
        else n.Number(str(member), span=slot.span)
        for member, slot in zip(key, target.slots, strict=False)
    )
    return n.Index(target.name, members, span=target.span) if members else target.name
