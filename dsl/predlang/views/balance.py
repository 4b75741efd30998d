"""Each state's rate of change in the user's own terms, for printing.

Nothing is simplified or reordered, and a statement over a group stays one equation.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from predlang.model.model import Model
from predlang.syntax import nodes as n
from predlang.syntax import statements as s
from predlang.syntax.flows import shares

MOST_MEMBERS_SPELLED = 30
STATES = (s.State, s.Stage, s.Mode)

Reference = n.Name | n.Index


@dataclass(frozen=True)
class Effect:
    """What one process does to one state each time, or for each unit that flows."""

    state: Reference
    sign: int
    size: n.Expr | None
    binders: tuple[n.Binder, ...] = ()


@dataclass(frozen=True)
class Balance:
    state: Reference
    binders: tuple[n.Binder, ...]
    rate: n.Expr


def product(*factors: n.Expr | None) -> n.Expr:
    first, *rest = [factor for factor in factors if factor] or [n.Number("1")]
    for factor in rest:
        first = n.Binary("*", first, factor)
    return first


def substituted(tree: n.T, values: Mapping[str, n.Expr]) -> n.T:
    return n.rewritten(tree, lambda x: values.get(x.id) if isinstance(x, n.Name) else None)


def signed_terms(expr: n.Expr, sign: int = 1) -> list[tuple[int, n.Expr]]:
    terms = []
    while isinstance(expr, n.Binary) and expr.op in "+-":
        terms.append((sign if expr.op == "+" else -sign, expr.right))
        expr = expr.left
    return [_without_minus(sign, term) for sign, term in [(sign, expr), *reversed(terms)]]


def _without_minus(sign: int, term: n.Expr) -> tuple[int, n.Expr]:
    if isinstance(term, n.Unary) and term.op == "-":
        return _without_minus(-sign, term.operand)
    if isinstance(term, n.Binary) and term.op in "*/":
        sign, left = _without_minus(sign, term.left)
        return sign, replace(term, left=left)
    return sign, term


def total(terms: list[tuple[int, n.Expr]]) -> n.Expr:
    (sign, result), *rest = terms or [(1, n.Number("0"))]
    result = result if sign > 0 else _negative(result)
    for sign, term in rest:
        result = n.Binary("+" if sign > 0 else "-", result, term)
    return result


def _negative(term: n.Expr) -> n.Expr:
    if isinstance(term, n.Binary) and term.op in "*/":
        return replace(term, left=_negative(term.left))
    return n.Unary("-", term)


def _member(member: str | int) -> n.Expr:
    return n.Name(member) if isinstance(member, str) else n.Number(str(member))


class Written:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.values = {x.name: x for x in reversed(model.written) if x.space == "value"}
        self._statements = [one for x in model.written for one in self._unless_replaced(x)]

    def _unless_replaced(self, statement: s.Named) -> list[s.Named]:
        """A statement over a group as one for each member, if some members have their own."""
        key, target = (statement.space, statement.name), statement.target
        others = [x for x in self.model.written if (x.space, x.name) == key and x is not statement]
        binders = self.indexed(target)[1]
        if not (others and binders) or isinstance(statement, s.Clearing):
            return [statement]
        groups = [self.model.groups.get(getattr(x.group, "full", ""), ()) for x in binders]
        own = {tuple(map(self._member_word, self._indices(x.target))) for x in others}
        spelled = []
        for members in itertools.product(*groups):
            values = {x.variable.id: _member(m) for x, m in zip(binders, members, strict=True)}
            indices = substituted(self._indices(target), values)
            if tuple(map(self._member_word, indices)) not in own:
                one = replace(statement, target=replace(target, slots=indices))
                spelled.append(substituted(one, values))
        return spelled if all(groups) else [statement]

    def _indices(self, target: s.Target) -> tuple[n.Expr, ...]:
        return getattr(self.indexed(target)[0], "indices", ())

    def each(self, *kinds: type[n.T]) -> list[n.T]:
        return [statement for statement in self._statements if isinstance(statement, kinds)]

    def spell(self, name: n.Name) -> str:
        own = name.full in self.values or name.full in self.model.groups
        return (
            name.full if own or any(x.name == name.full for x in self.each(s.Process)) else name.id
        )

    def is_state(self, name: n.Name) -> bool:
        return isinstance(self.values.get(name.full), STATES)

    def unused_name(self, letters: str, taken: set[str]) -> n.Name:
        numbered = (f"{letters[0]}{number}" for number in itertools.count(1))
        words = itertools.chain(letters, numbered)
        return n.Name(next(x for x in words if x not in taken and x not in self.values))

    def indexed(self, target: s.Target) -> tuple[Reference, tuple[n.Binder, ...]]:
        """`P[patch]` as P[i] for i in patch."""
        indices: list[n.Expr] = []
        binders = []
        for slot in target.slots:
            if isinstance(slot, n.Name) and slot.full in self.model.groups:
                used = {x.id for x in n.walk((target, tuple(indices))) if isinstance(x, n.Name)}
                slot = n.Binder(self.unused_name("ijkl", used), slot)
            if isinstance(slot, n.Binder):
                binders.append(slot)
            indices.append(slot.variable if isinstance(slot, n.Binder) else slot)
        return (n.Index(target.name, tuple(indices)) if indices else target.name), tuple(binders)

    def rate(self, process: s.Named) -> n.Expr | None:
        rate = getattr(getattr(process, "timing", process), "rate", None)
        return product(getattr(process, "guard", None), rate) if rate else None

    def upper_bound(self, state: Reference) -> n.Expr | None:
        declared = self.values[n.base_name(state).full]
        if not isinstance(declared, s.Variable) or not declared.range:
            return None
        own = self.indexed(declared.target)[0]
        pairs = zip(getattr(own, "indices", ()), getattr(state, "indices", ()), strict=True)
        high = substituted(declared.range.high, {getattr(a, "id", ""): b for a, b in pairs})
        return None if high == n.Number("inf") else high

    def effects(self, process: s.Named) -> Iterator[Effect]:
        match process:
            case s.Derivative() | s.Clearing():
                sign = 1 if isinstance(process, s.Derivative) else -1
                yield Effect(self.indexed(process.target)[0], sign, None)
            case s.Flow():
                for sign, side in ((-1, process.left), (1, process.right)):
                    for state, size, binders in shares(side, self.is_state):
                        yield Effect(state, sign, size, binders)
            case s.Capture(state=state, amount=size):
                if high := self.upper_bound(state):
                    size = n.Call(n.Name("min"), (size, n.Binary("-", high, state)))
                yield Effect(state, 1, size)
            case s.Event():
                yield from self._effects_of_actions(process)

    def has_plain_actions(self, event: s.Event) -> bool:
        """Whether each action can be read alone."""
        rest = event.actions[1:]
        return all(isinstance(action, s.Assign) for action in event.actions) and all(
            action.op != "=" and self.is_constant(action.value)  # type: ignore[union-attr]
            for action in rest
        )

    def is_constant(self, expr: n.Expr) -> bool:
        return all(
            node.id != "t" and isinstance(self.values.get(node.full), s.Param | None)
            for node in n.walk(expr)
            if isinstance(node, n.Name)
        )

    def _effects_of_actions(self, event: s.Event) -> Iterator[Effect]:
        if not self.has_plain_actions(event):
            for target in dict.fromkeys(self._assigned(event)):
                state, binders = self.indexed(target)
                change = n.Call(n.Name(f"Delta_{event.target.name.id}"), (state,))
                yield Effect(state, 1, change, binders)
            return
        for action in event.actions:
            assert isinstance(action, s.Assign)
            state, binders = self.indexed(action.target)
            size = n.Binary("-", action.value, state) if action.op == "=" else action.value
            sign = -1 if action.op == "-=" else 1
            yield Effect(state, sign, None if size == n.Number("1") else size, binders)

    def _assigned(self, process: s.Process) -> Iterator[s.Target]:
        if isinstance(process, s.Capture):
            yield s.Target(n.base_name(process.state), getattr(process.state, "indices", ()))
        for action in getattr(process, "actions", ()):
            if isinstance(action, s.Assign | s.Draw):
                yield action.target
            elif isinstance(action, s.Do):
                for other in self.each(s.Process):
                    if other.name == n.base_name(action.event).full:
                        yield from self._assigned(other)

    def balances(self, processes: list[s.Named] | None = None) -> Iterator[Balance]:
        terms: dict[str, list[tuple[Effect, n.Expr]]] = {}
        for process in processes or self.each(s.Derivative, s.Clearing, s.Process):
            if rate := self.rate(process):
                binders = self.indexed(process.target)[1]
                for effect in self.effects(process):
                    effect = replace(effect, binders=binders + effect.binders)
                    terms.setdefault(n.base_name(effect.state).full, []).append((effect, rate))
        for state in self.each(s.State, s.Stage):
            own = terms.get(state.name, [])
            for reference, binders in self._rows(state, [effect for effect, _ in own]):
                found = [x for pair in own for x in self._terms(reference, binders, *pair)]
                yield Balance(reference, binders, total(found))

    def _rows(
        self, state: s.Named, effects: list[Effect]
    ) -> list[tuple[Reference, tuple[n.Binder, ...]]]:
        """One row for a group, or one for each member where processes name members."""
        reference, binders = self.indexed(state.target)
        groups = [self.model.groups.get(getattr(x.group, "full", ""), ()) for x in binders]
        named = any(isinstance(x.state, n.Index) and not x.binders for x in effects)
        if not (named and len(groups) == 1 and 0 < len(groups[0]) <= MOST_MEMBERS_SPELLED):
            return [(reference, binders)]
        members = map(_member, groups[0])
        return [(substituted(reference, {binders[0].variable.id: x}), ()) for x in members]

    def _terms(
        self, row: Reference, row_binders: tuple[n.Binder, ...], effect: Effect, rate: n.Expr
    ) -> list[tuple[int, n.Expr]]:
        free = {binder.variable.id: binder for binder in effect.binders}
        groups = {binder.variable: binder.group for binder in row_binders}
        pairs = list(
            zip(getattr(effect.state, "indices", ()), getattr(row, "indices", ()), strict=True)
        )
        renamed: dict[str, n.Expr] = {}
        for index, own in list(pairs):
            binder = free.get(getattr(index, "id", ""))
            if binder and (groups.get(own) == binder.group or self._is_member(own, binder)):
                renamed[free.pop(binder.variable.id).variable.id] = own
                pairs.remove((index, own))
        taken = {x.id for x in n.walk((row, rate, effect.size)) if isinstance(x, n.Name)} | set(
            free
        )
        for word in free.keys() & {variable.id for variable in groups}:
            renamed[word] = other = self.unused_name("jklm", taken)
            taken.add(other.id)

        conditions = [n.Binary("==", own, substituted(index, renamed)) for index, own in pairs]
        for condition in list(conditions):
            words = {self._member_word(side) for side in (condition.left, condition.right)}
            if None not in words:
                if len(words) > 1:
                    return []
                conditions.remove(condition)
        body = substituted(product(effect.size, rate), renamed)
        only: n.Expr | None = None
        for condition in conditions:
            only = n.Binary("and", only, condition) if only else condition
        if free:
            body = n.Reduction(
                n.Name("sum"), body, substituted(tuple(free.values()), renamed), only
            )
        elif only:
            body = product(only, body)
        return signed_terms(body) if effect.sign > 0 else [_without_minus(-1, body)]

    def _member_word(self, index: n.Expr) -> str | None:
        if isinstance(index, n.Number):
            return index.text
        is_label = any(getattr(index, "id", None) in group for group in self.model.groups.values())
        return index.id if is_label and isinstance(index, n.Name) else None

    def _is_member(self, index: n.Expr, binder: n.Binder) -> bool:
        members = self.model.groups.get(getattr(binder.group, "full", ""), ())
        return self._member_word(index) in map(str, members)
