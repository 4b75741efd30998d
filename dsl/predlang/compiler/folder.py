"""The resolve pass for a large model, which reads each indexed statement once for all its members.

An index is then an array. Where a condition on it holds for only some, the reading is given up and
begun again for each kind. `model/folding.py` describes the result.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import sympy
from sympy import Expr

from predlang.compiler import declarations
from predlang.compiler.arrays import Arrays
from predlang.compiler.bundles import Members, Split, in_kinds, numbered, require_alike
from predlang.compiler.compose import Composition
from predlang.compiler.files import Files
from predlang.compiler.names import Element, Key, Member, Spot
from predlang.compiler.reader import Reader
from predlang.compiler.resolver import Resolver
from predlang.compiler.sums import summed
from predlang.compiler.terms import Term
from predlang.compiler.units import Units
from predlang.diagnostics import Span
from predlang.loops import Cells, Loop, innermost
from predlang.model import processes as p
from predlang.model.folded_values import FoldedValues
from predlang.model.folding import Family, Folding, Link, Take, Total, Unfoldable
from predlang.model.functions import count_of, parts, substituted
from predlang.model.quantities import Definition, Quantity, State, Variable
from predlang.syntax import nodes as n
from predlang.syntax import statements as s

T = TypeVar("T")

FEWEST_MEMBERS = 12  # a name with fewer is written out
_VALUES = (s.Param, s.State, s.Stage, s.Definition, s.Population)
_PROCESSES = (s.Derivative, s.Clearing, s.Flow)


class _Chosen(Element):
    """Some members of a name that is folded, as a formula refers to them."""

    members: Cells


class Folder(Resolver):
    folding: Folding

    def __init__(self, files: Files, composition: Composition, units: Units) -> None:
        super().__init__(files, composition, units)
        self.arrays = Arrays()
        self.folding = self.arrays.folding
        self.shape = self._values = FoldedValues(self.quantities.__getitem__, self.folding)
        self._listed = functools.cache(self._list)
        self._statements = functools.cache(self._numbered_statements)
        self._bundles: dict[tuple[str, str, Key], Element] = {}
        self._states: dict[Expr, Callable[[], State]] = {}  # their ranges are read last

    # What the reader asks

    def loop_of(self, expr: Expr) -> Loop | None:
        return self.folding.loop_of(expr, {})

    def constant(self, expr: Expr) -> float:
        values = self._values.over(expr, loop := self.loop_of(expr))
        require_alike(loop, np.where(np.isnan(values), np.inf, values))
        return float(values[0])

    def index(self, expr: Expr) -> Member | None:
        if not (loop := self.loop_of(expr)) or self.varying_parts(expr):
            return None
        values = self._values.over(expr, loop)
        if not (np.abs(values - np.rint(values)) <= 1e-9).all():
            raise Unfoldable("an index is not a whole number")
        return self.arrays.index(Cells(loop, np.rint(values).astype(np.int64)))

    def settled(self, condition: Expr) -> Expr:
        """No sweep varies an array, so a condition on one is settled like one on an index."""
        if self.varying_parts(condition) or not self.loop_of(condition):
            return condition
        return {0.0: sympy.false, 1.0: sympy.true}.get(self.constant(condition), condition)

    def hoisted(self, call: Expr) -> Expr:
        array, *others = [x for x in parts(call) if self.folding.loops.get(x)] or [None]
        if others or array not in self._states or call.has(Take, Total):
            return call
        name, members = self.folding.gathers[array]
        count = len(elements := self._listed("value", name)[0])
        is_even = not (
            self._statements("value", name).any() or str in map(type, elements[0].spot.key)
        )
        if 2 * count > len(members.at) or not is_even:
            return call
        whole = Cells(self.arrays.loop(count), np.arange(count))
        link = self.arrays.link(Link(whole.loop, members.loop, members.at))
        return Take(link, substituted(call, {array: self._state(name, whole)}))

    def over(self, spots: Sequence[Spot], read: Callable[[Spot], T]) -> list[T]:
        if len(spots) < FEWEST_MEMBERS:
            return super().over(spots, read)
        return self._in_kinds(
            len(spots), lambda loop, rows: read(self.arrays.spot([spots[x] for x in rows], loop))
        )

    def summed(self, reader: Reader, node: n.Reduction) -> Term | None:
        return summed(self, reader, node, FEWEST_MEMBERS)

    def element(self, space: str, name: str, key: Key, span: Span) -> Element:
        loop = innermost(*(x.cells.loop for x in key if isinstance(x, Members)))
        elements, places = self._listed(space, name)
        if not (loop or places):
            return super().element(space, name, key, span)
        columns = [x.cells.within(loop).tolist() if isinstance(x, Members) else None for x in key]
        size = loop.size if loop else 1
        keys = zip(*(x or [y] * size for x, y in zip(columns, key, strict=True)), strict=True)
        if not places:
            raise Split(loop, numbered(keys))
        try:
            members = np.array([places[x] for x in (keys if key else [()])], np.int64)
        except KeyError:
            raise Unfoldable(f"`{name}` lacks a member") from None
        require_alike(loop, self._statements(space, name)[members])
        first = elements[members[0]]
        if space != "value":
            return self._bundle(space, name, Cells(loop, members)) if loop else first
        chosen = _Chosen(first.statement, Spot(key, {}, ()))
        chosen.members = Cells(loop, members)
        return chosen

    def term_of(self, element: Element, used_at: Span) -> Term:
        if not isinstance(element, _Chosen):
            return super().term_of(element, used_at)
        name, members = element.statement.name, element.members
        if isinstance(element.statement, s.Param):
            term = self.once(("family", name), name, used_at, lambda: self._params(name))
            array = self.arrays.gather(name, members)
            self.quantities[array.name] = self.folding.families[name].declared[0][1]
            return replace(term, expr=array)
        if isinstance(element.statement, s.State | s.Stage):
            return Reader(self, {}).named(self._state(name, members), element.statement.unit)
        return self._definition(name, members, used_at)

    def tally_of(self, kind: str, element: Element, used_at: Span) -> Term:
        term = super().tally_of(kind, element, used_at)
        self.folding.loops[term.expr] = self._loop_of(element)
        return term

    # Members and their bundles

    def _list(self, space: str, name: str) -> tuple[list[Element], dict[Key, int]]:
        """The elements and, if they are folded, the place of each."""
        elements = self.names.elements(space, name)
        is_plain = all(
            isinstance(x, _VALUES + _PROCESSES) for x in self.names.statements(space, name)
        )
        if len(elements) < FEWEST_MEMBERS or not is_plain:
            return [*elements.values()], {}
        if space == "value":
            self.folding.families[name] = Family([x.name for x in elements.values()])
        return [*elements.values()], dict(zip(elements, range(len(elements)), strict=True))

    def _numbered_statements(self, space: str, name: str) -> np.ndarray:
        return numbered(id(x.statement) for x in self._listed(space, name)[0])

    def _bundle(self, space: str, name: str, members: Cells) -> Element:
        elements = self._listed(space, name)[0]
        if (members.at == members.at[0]).all():
            self.arrays.count()
            return elements[members.at[0]]
        assert members.loop
        bundle = self.arrays.bundle([elements[x] for x in members.at.tolist()], members.loop)
        return self._bundles.setdefault((space, name, bundle.spot.key), bundle)

    def _loop_of(self, element: Element) -> Loop | None:
        return innermost(*(x.cells.loop for x in element.spot.key if isinstance(x, Members)))

    def _in_kinds(self, count: int, read: Callable[[Loop, np.ndarray], T]) -> list[T]:
        return in_kinds(count, lambda rows: self.arrays.loop(len(rows)), read)

    def _each(self, space: str, name: str, read: Callable[[Element], T]) -> list[tuple[Cells, T]]:
        def one(loop: Loop, rows: np.ndarray) -> tuple[Cells, T]:
            members = Cells(loop if len(rows) > 1 else None, rows)
            return members, read(self._bundle(space, name, members))

        return self._in_kinds(len(self._listed(space, name)[0]), one)

    # Values

    def _params(self, name: str) -> Term:
        """A term that any member could be."""
        found = self._each("value", name, lambda x: declarations.param(self, x, x.statement))  # type: ignore[arg-type]
        terms = {replace(term, expr=sympy.nan) for _, (_, term) in found}
        declared = [(members, x) for members, (x, _) in found if isinstance(x, Variable)]
        if len(terms) > 1 or len(declared) < len(found):
            raise Unfoldable(f"the members of `{name}` differ in kind")
        family = self.folding.families[name]
        family.declared = declared
        for members, param in declared:
            array = replace(param, name=self.arrays.gather(name, members).name)
            family.arrays.append((members, array))
        return terms.pop()

    def _definition(self, name: str, members: Cells, used_at: Span) -> Term:
        """It is worked out once for each member, however often that is referred to."""
        distinct, rows = np.unique(members.at, return_inverse=True)
        source = self.arrays.loop(len(distinct)) if len(distinct) > 1 else None
        try:
            term = self._defined(self._bundle("value", name, Cells(source, distinct)), used_at)
        except Split as split:
            raise Split(members.loop, split.kinds[rows]) from None
        if source is None or (source is members.loop and (distinct == members.at).all()):
            return term
        return replace(
            term, expr=Take(self.arrays.link(Link(source, members.loop, rows)), term.expr)
        )

    def _defined(self, bundle: Element, used_at: Span) -> Term:
        if bundle.settings:
            raise Unfoldable(f"`{bundle.name}` cannot be set")
        term = super().term_of(bundle, used_at)
        self.folding.loops[term.expr] = self._loop_of(bundle)
        return term

    def _state(self, name: str, members: Cells) -> Expr:
        self.varying.add(array := self.arrays.gather(name, members))
        self._states.setdefault(array, functools.partial(self._array, array))
        return array

    def _array(self, array: Expr, is_staged: bool = False) -> State:
        """Its start is among the values of its family."""
        name, members = self.folding.gathers[array]
        if name not in self.folding.families:
            state = self.quantities[name]
            assert isinstance(state, State)
            return replace(state, name=array.name, value=array, stage=None)
        elements, first = self._listed("value", name)[0], self.folding.families[name].declared[0][1]
        spots = [elements[x].spot for x in members.at.tolist()]
        spot = self.arrays.spot(spots, members.loop) if members.loop else spots[0]
        bundle = Element(elements[members.at[0]].statement, spot)
        assert isinstance(first, State)
        traits = declarations.traits(self, bundle, is_staged)
        return replace(first, **traits | {"name": array.name, "value": array})

    def _states_of(self, name: str) -> None:
        family = self.folding.families[name]
        family.declared = self._each(
            "value",
            name,
            lambda x: declarations.state(self, x, x.statement),  # type: ignore[arg-type]
        )
        elements = self._listed("value", name)[0]
        if isinstance(elements[0].statement, s.Stage) and self._statements("value", name).any():
            raise Unfoldable(f"the members of `{name}` are declared apart")

        def whole(loop: Loop, rows: np.ndarray) -> tuple[Cells, State]:
            require_alike(loop, self._statements("value", name)[rows])
            members = Cells(loop if len(rows) > 1 else None, rows)
            state = self._array(self.arrays.gather(name, members), is_staged=True)
            self._states[self._state(name, members)] = lambda: state
            return members, state

        family.arrays += self._in_kinds(len(elements), whole)

    # The passes

    def all_quantities(self) -> list[Quantity]:
        found: list[Quantity] = []
        for _, name in self.names_in("value"):
            if not self._listed("value", name)[1]:
                found += (own := self.quantities_of(name))
                self.folding.listed += own
                continue
            family, statement = (
                self.folding.families[name],
                self._listed("value", name)[0][0].statement,
            )
            self.folding.listed.append(family)
            if isinstance(statement, s.Param):
                self.once(("family", name), name, statement.span, lambda x=name: self._params(x))  # type: ignore[misc]
            elif isinstance(statement, s.State | s.Stage):
                self._states_of(name)
            else:
                terms = self._each("value", name, lambda x: self._defined(x, x.statement.span))
                family.arrays = [(x, self.quantities[term.expr.name]) for x, term in terms]
        return found

    def processes_of(self, space: str, name: str) -> list[p.Process]:
        if not self._listed(space, name)[1]:
            return super().processes_of(space, name)
        return [x for _, x in self._each(space, name, self._in_its_loop)]

    def _in_its_loop(self, bundle: Element) -> p.Process:
        """Each row of a flow moves what it names, so a single state is named in every row."""
        process, loop = self.process(bundle), self._loop_of(bundle)
        self.folding.loops[count_of(process.name)] = loop
        if not (loop and isinstance(process, p.Flow)):
            return process
        named = {x: self._spread(x, loop) for x, _ in (*process.takes, *process.gives)}
        gathers = [self.folding.gathers[x] for x in named.values()]
        for one in gathers:
            for other in (x for x in gathers if x.family == one.family):
                require_alike(loop, one.members.at == other.members.at)
        takes, gives = (tuple((named[x], y) for x, y in z) for z in (process.takes, process.gives))
        return replace(process, takes=takes, gives=gives)

    def _spread(self, state: Expr, loop: Loop) -> Expr:
        single = state.name, Cells(None, np.zeros(1, np.int64))
        name, members = self.folding.gathers.get(state, single)
        return self._state(name, Cells(loop, members.within(loop)))

    def further_quantities(self) -> list[Quantity]:
        states: dict[Expr, State] = {}
        while waiting := [x for x in self._states if x not in states]:
            states |= {x: self._states[x]() for x in waiting}
        definitions = (x for x in self.quantities.values() if isinstance(x, Definition))
        return [*states.values(), *(x for x in definitions if self.folding.family_of(x.name))]
