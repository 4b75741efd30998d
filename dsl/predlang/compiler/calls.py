"""Everything with brackets after it: functions, tables, lags, sums, rate() and count()."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy
from sympy import Expr

from predlang.compiler import arithmetic, builtins, inference
from predlang.compiler.builtins import Rule
from predlang.compiler.context import Context
from predlang.compiler.dimensions import DURATION, PURE, Powers
from predlang.compiler.expressions import Expressions, index_terms
from predlang.compiler.files import BUILT_IN
from predlang.compiler.names import Bound, Element, entry_for
from predlang.compiler.terms import Term, derived
from predlang.diagnostics import PredError, Span, fault, listed
from predlang.diagnostics.limits import MOST_CALLS, MOST_NESTED_CALLS
from predlang.model.functions import TIME, Lag, Lookup, Mean, Variance, indicator, when
from predlang.syntax import nodes as n
from predlang.syntax import statements as s


class Calls(Expressions):
    def __init__(self, context: Context, local: Mapping[str, Term]) -> None:
        super().__init__(context, local)
        self._inside: list[Element] = []
        self._calls = 0

    def call(self, node: n.Call) -> Term:
        name = n.base_name(node.callee)
        if name.id in self.local:
            raise _not_callable(node, "a value")
        if not self.declared_name(name):
            return self._built_in(node, name)
        element = self.element(node.callee)
        match element.statement:
            case s.Function() as function:
                return self._function(node, element, function)
            case s.Table() as table:
                return self._table(node, element, table)
            case s.Param() | s.Mode():
                raise _not_callable(node, f"a {element.statement.keyword}")
        return self._lag(node, element)

    def _function(self, node: n.Call, element: Element, function: s.Function) -> Term:
        _count_arguments(node, [argument.name.id for argument in function.arguments])
        if element in self._inside:
            raise fault("E202", f"`{element.name}` calls itself", node.span)
        local = {
            formal.name.id: self._argument(given, formal.unit)
            for formal, given in zip(function.arguments, node.arguments, strict=True)
        }
        self._calls = self._calls + 1 if self._inside else 0
        if self._calls > MOST_CALLS:
            raise fault("E106", f"this expands to more than {MOST_CALLS} calls", node.span)
        if len(self._inside) >= MOST_NESTED_CALLS:
            message = f"more than {MOST_NESTED_CALLS} functions call one another"
            raise fault("E106", message, node.span, "use definitions for some of them")
        earlier = len(self.complaints)
        try:
            if not self.units.is_plain(node.span) and not self._inside_library:
                local = self._with_units(node, element, function, local)
            result = self.body(element, function, _opened(local))
        except PredError as problem:
            if not function.name.startswith(BUILT_IN) or problem.diagnostics[0].code == "E106":
                raise
            message = f"`{node.span.text}` is undefined for these arguments"
            raise fault(problem.diagnostics[0].code, message, node.span) from None
        if inner := self.complaints[earlier:]:
            del self.complaints[earlier:]
            name, where = function.target.name.id, inner[0].span.text if inner[0].span else ""
            hint = f"in its `{where}`: {inner[0].message}"
            self.complain(f"the units of these arguments do not fit `{name}`", node.span, hint)
        return result

    @property
    def _inside_library(self) -> bool:
        return any(element.name.startswith(BUILT_IN) for element in self._inside)

    def assumed(self, term: Term, wanted: Powers | None, span: Span) -> Term:
        known = wanted is None or inference.is_known(wanted)
        return super().assumed(term, wanted, span) if known and not self._inside_library else term

    def _with_units(
        self, node: n.Call, element: Element, function: s.Function, local: dict[str, Term]
    ) -> dict[str, Term]:
        """Bare arguments in the units of their file. A trial shows which dimension each needs."""
        spans = dict(zip(local, (given.span for given in node.arguments), strict=True))
        unknowns = {
            name: inference.unknown(f"{name} {len(self._inside)}")
            for name, term in local.items()
            if term.bare and not term.is_flexible
        }
        if not unknowns:
            return local
        trial = {x: replace(local[x], dimension=unknowns[x], bare=False) for x in unknowns}
        kept = self.complaints, self.mismatches, self.report
        self.complaints, self.mismatches, self.report = [], [], lambda _: None
        try:
            result = self.body(element, function, _opened(local | trial))
            conditions = self.mismatches
        finally:
            self.complaints, self.mismatches, self.report = kept
        fitted = {}
        for name, unknown in unknowns.items():
            dimension = inference.solved(unknown, conditions)
            if inference.is_known(dimension):
                value = self.fit(local[name], dimension, spans[name], "").expr
                fitted[name] = replace(local[name], expr=value)
            elif result.measured:
                message = f"`{spans[name].text}` has no unit, and is not converted"
                self.warn(message, spans[name], "write its unit, or make it a param with one")
        return local | fitted

    def _argument(self, node: n.Expr, unit: n.Unit | None) -> Term:
        term = self.term(node, labels=isinstance(node, n.Name) and not self.declared_name(node))
        if unit:
            term = self.as_number(term, node.span)
            term = self.beside(term, self.named(term.expr, unit), node.span)
            fitted = self.fit(term, self.units.dimension(unit), node.span, "this argument")
            return replace(self.named(fitted.expr, unit), indexed=term.indexed)
        return term

    def body(self, element: Element, function: s.Function, local: Mapping[str, Term]) -> Term:
        outer, self.local = self.local, {**index_terms(element.spot.bound), **local}
        self._inside.append(element)
        try:
            value = entry_for(function.value, element.spot)
            unit = function.unit
            return self.with_unit(value, unit, value.span) if unit else self.number(value)
        finally:
            self.local = outer
            self._inside.pop()

    def _table(self, node: n.Call, element: Element, table: s.Table) -> Term:
        _count_arguments(node, ["x"])
        unit = table.arguments[0].unit if table.arguments else None
        x, result = (
            self._argument(node.arguments[0], unit),
            self.context.term_of(element, node.span),
        )
        if not unit and x.declared and self.units.scale(x.declared) != 1:
            name, given = table.target.name.id, node.arguments[0].span
            message = f"the knots of `{name}` have no unit, and are not read in [{x.declared.text}]"
            self.warn(message, given, f"declare it: `table {name}(x [{x.declared.text}]) ...`")
        self.saw_name_without_unit |= result.unchecked
        return replace(result, expr=Lookup(result.expr, x.expr))

    def _lag(self, node: n.Call, element: Element) -> Term:
        time = self.number(node.arguments[0]) if len(node.arguments) == 1 else None
        if time is None or not self.context.follows_time(time.expr):
            raise _not_callable(node, f"a {element.statement.keyword}")
        time = self.fit(time, DURATION if self.units.time else None, node.span, "a time")
        now = self.term(node.callee)
        return now if time.expr == TIME else replace(now, expr=Lag(now.expr, time.expr))

    def _built_in(self, node: n.Call, name: n.Name) -> Term:
        word = name.id
        if word in builtins.TALLIES:
            return self._tally(node, word)
        if word in builtins.STATISTICS:
            return self._statistic(node, word)
        if word in builtins.ROOTS:
            _count_arguments(node, ["x"])
            root = Term(builtins.ROOTS[word], bare=True)
            term = self.number(node.arguments[0])
            if word == "sqrt":
                return self.raised(term, root, node.span)
            size = self.raised(replace(term, expr=abs(term.expr)), root, node.span)
            return replace(size, expr=sympy.sign(term.expr) * size.expr)
        if word == "pow":
            _count_arguments(node, ["x", "y"])
            base, exponent = map(self.number, node.arguments)
            return self.raised(base, exponent, node.span)
        if word in builtins.FUNCTIONS:
            terms = [self.number(argument) for argument in node.arguments]
            return self._mathematical(word, terms, [a.span for a in node.arguments], node.span)
        if word in builtins.REDUCTIONS:
            hint = f"write {word}(x[i] for i in group)"
            raise fault("E206", f"`{word}` runs over a group", node.span, hint)
        if word in builtins.DISTRIBUTIONS:
            hint = "draw from it in an event: `X ~ ...`"
            raise fault("E205", f"`{word}` is a distribution", node.span, hint)
        raise _not_callable(node, "a value") if word in ("t", "pi") else self.undefined(name)

    def _mathematical(
        self, word: str, terms: list[Term], spans: Sequence[Span], span: Span
    ) -> Term:
        build, rule, fewest, most, exact_up_to = builtins.FUNCTIONS[word]
        if not fewest <= len(terms) <= most:
            wanted = f"{fewest} argument" + "s" * (fewest > 1)
            raise fault("E206", f"`{word}` takes {wanted}, not {len(terms)}", span)
        dimension: Powers | None
        if rule in (Rule.PURE, Rule.ANGLE):
            for term, place in zip(terms, spans, strict=True):
                self._require_pure(term, place, word)
            values, dimension = [term.expr for term in terms], PURE
        else:
            values, shared = self.alike(terms, spans, "compare")
            dimension = PURE if rule is Rule.RATIO else shared
        self.require_defined(values, span)
        unit = self._step(terms[0], spans[0]) if rule is Rule.WHOLE else 1
        value = arithmetic.computed(build, [x / unit for x in values], span, exact_up_to) * unit
        value = self.context.hoisted(value) if rule is Rule.PURE else self.context.exact(value)
        result = derived(value, dimension, *terms)
        if rule in (Rule.ALIKE, Rule.WHOLE):
            return result
        return replace(result, measured=False, converted=rule is Rule.ANGLE or word == "atan2")

    def _step(self, term: Term, span: Span) -> Expr:
        """The unit to round in: a name's own, or else that of the file."""
        if term.declared:
            return self.units.scale(term.declared)
        if not term.dimension:
            return sympy.S.One
        others = self.units.other_sizes(DURATION, span) if term.dimension["[time]"] else []
        if others and not self.context.follows_time(term.expr):
            message = f"`{span.text}` could be rounded in more than one unit of time"
            hint = f"divide it by the one that is meant, such as (1 [{others[0]}])"
            raise fault("E403", message, span, hint)
        return self.units.bare(term.dimension, span)

    def _require_pure(self, term: Term, span: Span, word: str) -> None:
        if term.dimension:
            self.mismatches.append(term.dimension)
            unit = self.units.readings(term.dimension, span)[0]
            message = f"`{word}` needs a pure number, but this is in [{unit}]"
            self.complain(message, span, f"divide by a value in that unit, such as (1 [{unit}])")

    def _tally(self, node: n.Call, word: str) -> Term:
        _count_arguments(node, ["process"])
        if not isinstance(process := node.arguments[0], n.Name | n.Index):
            hint = "name a flow, capture or event"
            raise fault("E205", f"`{word}` needs the name of a process", process.span, hint)
        names, full = self.context.names, n.base_name(process).full
        is_clearing = names.statements("clearing", full) and not names.statements("process", full)
        element = self.element(process, "clearing" if is_clearing else "process")
        term = self.context.tally_of(word, element, node.span)
        self.saw_name_without_unit |= term.unchecked
        return term

    def _statistic(self, node: n.Call, word: str) -> Term:
        _count_arguments(node, ["condition" if word == "prob" else "x"])
        if word == "prob":
            condition = self.condition(node.arguments[0])
            return replace(condition, expr=Mean(indicator(condition.expr)), logical=False)
        term = self.number(node.arguments[0])
        if word == "mean":
            return replace(term, expr=Mean(term.expr))
        squared = None if term.dimension is None else term.dimension**2
        return replace(term, expr=Variance(term.expr), dimension=squared, declared=None)

    def reduction(self, node: n.Reduction) -> Term:
        word = node.function.id
        if word not in builtins.REDUCTIONS:
            hint = f"only {listed(builtins.REDUCTIONS)} do"
            raise fault("E205", f"`{word}` does not run over a group", node.function.span, hint)
        if total := self.context.summed(self, node):
            return total
        outer, terms = self.local, []

        def whole_number(end: n.Expr, bound: Bound) -> int:
            """A range may end at an argument of the function that it stands in."""
            self.local = {**outer, **index_terms(bound)}
            kept = self.saw_name_without_unit  # the length of a sum is no part of its unit
            number, self.saw_name_without_unit = self.whole(self.number(end), end.span), kept
            return number

        try:
            for spot in self.context.names.spots(node.binders, {}, whole_number):
                self.local = {**outer, **index_terms(spot.bound)}
                terms += self.included(node)
        finally:
            self.local = outer
        spans = [node.body.span] * len(terms)
        if word == "prod":
            dimension = terms[0].dimension if terms else PURE
            dimension = None if dimension is None else dimension ** len(terms)
            return derived(
                arithmetic.product([x.expr for x in terms], node.span), dimension, *terms
            )
        if not terms and word != "sum":
            raise fault("E207", f"`{word}` of no members has no value", node.span)
        if word in ("min", "max"):
            return self._mathematical(word, terms, spans, node.span)
        values, dimension = self.alike(terms, spans, "add")
        total = arithmetic.total(values, node.span) / (len(terms) if word == "mean" else 1)
        return replace(derived(total, dimension, *terms), indexed=False)

    def included(self, node: n.Reduction) -> list[Term]:
        """The term for the indices that are bound, unless its condition leaves it out."""
        only = self.condition(node.condition).expr if node.condition else sympy.true
        if node.function.id == "sum":
            only = self.context.settled(only)
        if only is sympy.false:
            return []
        if only is not sympy.true and node.function.id != "sum" and node.condition:
            hint = "put the `if` inside, with an `else`"
            raise fault(
                "E208", "this condition must follow from the index", node.condition.span, hint
            )
        term = self.number(node.body)
        return [replace(term, expr=when(only, term.expr))]


def _opened(arguments: dict[str, Term]) -> dict[str, Term]:
    """A bare number fits whichever unit a function needs."""
    return {
        name: replace(term, dimension=None, bare=False) if term.bare else term
        for name, term in arguments.items()
    }


def _count_arguments(node: n.Call, formal: list[str]) -> None:
    if len(node.arguments) != len(formal):
        name = n.base_name(node.callee).id
        wanted = f"{len(formal)} argument" + "s" * (len(formal) != 1)
        message = f"`{name}` takes {wanted}, not {len(node.arguments)}"
        raise fault("E206", message, node.span, f"write {name}({', '.join(formal)})")


def _not_callable(node: n.Call, kind: str) -> PredError:
    name = node.callee.span.text
    hint = f"to multiply, write {name}*(...)"
    if kind in ("a state", "a definition", "a stage"):
        hint += f"; a past value is {name}(t - lag)"
    return fault("E205", f"`{name}` is {kind}, not a function", node.span, hint)
