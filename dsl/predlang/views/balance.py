"""Each state's rate of change in the user's own terms, for printing.

Nothing is simplified or reordered, and a statement over a group stays one equation.
"""

import bisect
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from predlang.diagnostics import ModelError
from predlang.model.model import Model
from predlang.model.quantities import Definition
from predlang.model.values import Values
from predlang.syntax import nodes as n
from predlang.syntax import statements as s
from predlang.syntax.flows import shares
from predlang.syntax.printer import COMPARISON, OR, as_text, binding
from predlang.views.refusals import unsolved

MOST_MEMBERS_SPELLED = 30
STATES = (s.State, s.Stage, s.Mode)

Reference = n.Name | n.Index
Places = tuple[tuple[Sequence[str | int], int], ...]  # for each group: its members, and which
Member = tuple[tuple[n.Expr, ...], dict[str, n.Expr], Places]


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


def words_in(tree: object) -> set[str]:
    return {node.id for node in n.walk(tree) if isinstance(node, n.Name)}


def substituted(tree: n.T, values: Mapping[str, n.Expr]) -> n.T:
    """With values for some full names. A sum's index is renamed if it would catch one."""
    incoming = words_in(tuple(values.values()))

    def binder(old: n.Binder, inner: dict[str, n.Expr], taken: set[str]) -> n.Binder:
        group = substituted(old.group, inner) if isinstance(old.group, n.Range) else old.group
        variable = old.variable
        if variable.id in incoming:
            variable = n.Name(_first_unused("jklm", taken))
            taken.add(variable.id)
        inner[old.variable.full] = variable
        return n.Binder(variable, group)

    def change(node: n.Node) -> n.Node | None:
        if isinstance(node, n.Reduction):
            inner, taken = dict(values), incoming | words_in(tree)
            binders = tuple(binder(x, inner, taken) for x in node.binders)
            body, condition = substituted((node.body, node.condition), inner)
            return replace(node, body=body, binders=binders, condition=condition)
        return values.get(node.full) if isinstance(node, n.Name) else None

    return n.rewritten(tree, change)


def _first_unused(letters: str, taken: set[str]) -> str:
    numbered = (f"{letters[0]}{number}" for number in itertools.count(1))
    return next(x for x in itertools.chain(letters, numbered) if x not in taken)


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


def _mean(distribution: n.Call) -> n.Expr:
    first, second = distribution.arguments[0], distribution.arguments[:2][-1]
    two = n.Number("2")
    match n.base_name(distribution.callee).id:
        case "uniform":
            return n.Binary("/", n.Binary("+", first, second), two)
        case "lognormal":
            spread = n.Binary("/", n.Binary("^", second, two), two)
            return product(first, n.Call(n.Name("exp"), (spread,)))
        case "exponential":
            return n.Binary("/", n.Number("1"), first)
        case "gamma":
            return n.Binary("/", first, second)
        case "binomial" | "beta_binomial":
            return product(first, second)
    return first


def _without(expr: n.Expr, part: n.Expr) -> n.Expr:
    return n.rewritten(expr, lambda node: n.Number("0") if node == part else None)


def _change(state: Reference, after: n.Expr) -> tuple[int, n.Expr | None]:
    """The sign and size of the step from a state to its next value."""
    terms = signed_terms(after) if after != n.Number("0") else []
    if (1, state) in terms:
        terms.remove((1, state))
    else:
        terms.append((-1, state))
    sign = -1 if terms and all(sign < 0 for sign, _ in terms) else 1
    size = total([(sign * own, term) for own, term in terms])
    return sign, None if size == n.Number("1") else size


def _entry(value: n.Expr, places: Places) -> n.Expr | None:
    """What a list gives to one member. None if it was written for a group since replaced."""
    if isinstance(value, n.Labelled):
        inner = _entry(value.value, places)
        return inner and replace(value, value=inner)
    if not isinstance(value, n.Listing):
        return value
    (members, at), entries = places[0], value.entries
    if entries[0].key is None:
        return _entry(entries[at].value, places[1:]) if len(entries) == len(members) else None
    keyed = {entry.key: entry.value for entry in entries}
    return _entry(keyed.get(str(members[at])) or keyed["else"], places[1:])


def _as_compiled(model: Model, name: str, statement: s.Named) -> n.Expr:
    """A definition whose written form is lost."""
    found = model.quantities.get(name)
    if not isinstance(found, Definition):
        raise ModelError(unsolved("the printed form of this statement", statement.span))
    if found.value.is_Number and found.value >= 0:
        return n.Number(f"{float(found.value) / found.unit.scale:.10g}")
    return n.Name(f"({found.value})")


def _as_defined(model: Model, statement: s.Named) -> list[s.Named]:
    """`with` can tie the param of a part to a state, which makes it a definition."""
    if not isinstance(statement, s.Param):
        return [statement]
    tied = [x for x in model.definitions if x.name.partition("[")[0] == statement.name]
    if not tied:
        return [statement]
    target, value = statement.target, statement.value
    for part in reversed([x for x in model.written if isinstance(x, s.Part)]):
        for given in part.bindings:
            if f"{part.name}.{given.target.name.id}" == statement.name:
                value = given.value
                target = replace(target, slots=given.target.slots or target.slots)
    used = {name.name.partition("[")[0] for x in tied for name in x.value.free_symbols}
    shown = {x.full for x in n.walk(value) if isinstance(x, n.Name)} | {"t"}
    if not used <= shown and len(tied) == 1:  # a `set` gave it, and only its result is kept
        value = _as_compiled(model, tied[0].name, statement)
    return [s.Definition(target, value, statement.unit, description=statement.description)]


class Written:
    def __init__(self, model: Model) -> None:
        self.model = model
        written = [one for x in model.written for one in _as_defined(model, x)]
        self.values = {x.name: x for x in reversed(written) if x.space == "value"}
        self._wholes: dict[n.Expr, int] = {}
        self._read: dict[str, set[str]] = {}
        self._statements = [one for x in written for one in self._by_member(x)]

    def _by_member(self, statement: s.Named) -> list[s.Named]:
        """A statement over a group as one for each member, if they are not all alike."""
        key, target = (statement.space, statement.name), statement.target
        if not target.slots:
            return [statement]
        same = [x for x in self.model.written if (x.space, x.name) == key]
        later = list(itertools.dropwhile(lambda x: x is not statement, same))[1:]
        is_list = isinstance(statement, s.Definition | s.Function) and any(
            isinstance(node, n.Listing) for node in n.walk(statement.value)
        )
        if not (later or is_list) or isinstance(statement, s.Clearing | s.Variable | s.Table):
            return [statement]
        replaced = {indices for x in later for indices, _, _ in self._members(x.target)}
        members = list(self._members(target))
        if not is_list and replaced.isdisjoint(indices for indices, _, _ in members):
            return [statement]
        spelled = []
        for indices, values, places in members:
            one = substituted(replace(statement, target=s.Target(target.name)), values)
            if isinstance(one, s.Definition | s.Function):
                name = f"{one.name}[{','.join(map(as_text, indices))}]"
                value = _entry(one.value, places) or _as_compiled(self.model, name, one)
                one = replace(one, value=value)
            if indices not in replaced:
                spelled.append(replace(one, target=replace(target, slots=indices)))
        return spelled

    def _members(self, target: s.Target) -> Iterator[Member]:
        """For each member that a target covers: its indices, and the value of each variable."""
        reference, binders = self.indexed(target)

        def spread(
            rest: Sequence[n.Binder], values: dict[str, n.Expr], places: Places
        ) -> Iterator[Member]:
            if not rest:
                indices = substituted(getattr(reference, "indices", ()), values)
                yield tuple(map(self._settled, indices)), values, places
                return
            members = self._group(rest[0], values)
            for at, member in enumerate(members):
                more = {**values, rest[0].variable.full: _member(member)}
                yield from spread(rest[1:], more, (*places, (members, at)))

        return spread(binders, {}, ())

    def _group(self, binder: n.Binder, values: Mapping[str, n.Expr]) -> Sequence[str | int]:
        if isinstance(binder.group, n.Name):
            return self.model.groups[binder.group.full]
        ends = substituted(binder.group, values)
        return range(self._whole(ends.low), self._whole(ends.high) + 1)

    def _whole(self, index: n.Expr) -> int:
        """An index such as `n - 1`, at the model's present size."""
        if isinstance(index, n.Number):
            return round(float(index.text))
        if index not in self._wholes:
            # The model reads conditions for us, but no plain numbers.
            def is_reached(number: int) -> bool:
                return self._holds(n.Binary("<", index, n.Number(str(number + 0.5))))

            span = range(-(10**6), 10**6)
            self._wholes[index] = span[bisect.bisect_left(span, True, key=is_reached)]
        return self._wholes[index]

    def _settled(self, index: n.Expr) -> n.Expr:
        word = self._member_word(index)
        return _member(word if word and isinstance(index, n.Name) else self._whole(index))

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
        return n.Name(_first_unused(letters, taken | set(self.values)))

    def indexed(self, target: s.Target) -> tuple[Reference, tuple[n.Binder, ...]]:
        """`P[patch]` as P[i] for i in patch."""
        indices: list[n.Expr] = []
        binders = []
        for slot in target.slots:
            if isinstance(slot, n.Name) and slot.full in self.model.groups:
                used = words_in((target, tuple(indices)))
                slot = n.Binder(self.unused_name("ijkl", used), slot)
            if isinstance(slot, n.Binder):
                binders.append(slot)
            indices.append(slot.variable if isinstance(slot, n.Binder) else slot)
        return (n.Index(target.name, tuple(indices)) if indices else target.name), tuple(binders)

    def rate(self, process: s.Named) -> n.Expr | None:
        rate = getattr(getattr(process, "timing", process), "rate", None)
        guard = getattr(process, "guard", None)
        if guard and not self.is_switch(guard):
            guard = n.Binary("!=", guard, n.Number("0"))
        return product(guard, rate) if rate else None

    def is_switch(self, expr: n.Expr, inside: tuple[str, ...] = ()) -> bool:
        """Whether it is always 0 or 1."""
        if not isinstance(expr, n.Name | n.Index):
            return OR <= binding(expr) <= COMPARISON or getattr(expr, "text", "") in ("0", "1")
        name = n.base_name(expr).full
        own = [x for x in self._statements if (x.space, x.name) == ("value", name)]
        return (
            bool(own)
            and name not in inside
            and all(
                isinstance(x, s.Window)
                or (isinstance(x, s.Definition) and self.is_switch(x.value, (*inside, name)))
                for x in own
            )
        )

    def reads(self, tree: object, hidden: bool = False) -> set[str]:
        """The states, windows and `t` that it depends on, or those that it does not show."""
        found: set[str] = set()
        for node in n.walk(tree):
            if isinstance(node, n.Call) and self.tallied(node):
                found |= {x.name for x in self.each(*STATES)}
            elif isinstance(node, n.Name):
                statement = self.values.get(node.full)
                if isinstance(statement, s.Definition | s.Function):
                    found |= self._behind(node.full)
                elif not hidden and (node.id == "t" or isinstance(statement, (*STATES, s.Window))):
                    found.add(self.spell(node))
        return found

    def _behind(self, name: str) -> set[str]:
        if name not in self._read:
            self._read[name] = found = set()  # one member of a group may use another
            for x in self._statements:
                if isinstance(x, s.Definition | s.Function) and x.name == name:
                    own = {a.name.full: n.Number("0") for a in getattr(x, "arguments", ())}
                    found |= self.reads(substituted(x.value, own))
        return self._read[name]

    def tallied(self, call: n.Call) -> Reference | None:
        """The process in a `rate(...)` or a `count(...)`."""
        name, first = n.base_name(call.callee), call.arguments[:1]
        is_tally = name.id in ("rate", "count") and name.full not in self.values
        return first[0] if is_tally and isinstance(first[0], n.Name | n.Index) else None

    def upper_bound(self, state: Reference) -> n.Expr | None:
        declared = self.values[n.base_name(state).full]
        if not isinstance(declared, s.Variable) or not declared.range:
            return None
        own = self.indexed(declared.target)[0]
        pairs = zip(getattr(own, "indices", ()), getattr(state, "indices", ()), strict=True)
        high = substituted(declared.range.high, {getattr(a, "full", ""): b for a, b in pairs})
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

    def actions(self, process: s.Process) -> Iterator[s.Action]:
        """With those of the events that it does in their place."""
        if isinstance(process, s.Capture):
            after: n.Expr = n.Binary("+", process.state, process.amount)
            if high := self.upper_bound(process.state):
                after = n.Call(n.Name("min"), (after, high))
            indices = getattr(process.state, "indices", ())
            yield s.Assign(s.Target(n.base_name(process.state), indices), "=", after)
        for action in getattr(process, "actions", ()):
            yield action
            if isinstance(action, s.Do):
                for other in self.each(s.Process):
                    if other.name == n.base_name(action.event).full and other is not process:
                        values = self.bound_by(other.target, action.event)
                        yield from substituted(tuple(self.actions(other)), values)

    def bound_by(self, target: s.Target, use: Reference) -> dict[str, n.Expr]:
        """What the index variables of a statement are where it is used."""
        pairs = zip(target.slots, getattr(use, "indices", ()), strict=True)
        return {x.variable.full: index for x, index in pairs if isinstance(x, n.Binder)}

    def mean_effects(self, event: s.Event) -> list[Effect] | None:
        """What one firing adds to each state, or None if no short formula says it."""
        after: dict[Reference, tuple[n.Expr, tuple[n.Binder, ...]]] = {}
        known: dict[str, n.Expr] = {}
        actions = list(self.actions(event))
        if any(isinstance(x, s.Do) for x in actions) and any(
            isinstance(x, s.Let) or isinstance(getattr(x, "event", None), n.Index) for x in actions
        ):
            return None
        for action in actions:
            if isinstance(action, s.Do | s.Stop):
                continue
            value = _mean(action.distribution) if isinstance(action, s.Draw) else action.value
            changed = {n.base_name(x).full for x in after}
            # A changed state can be put in only where it is in sight, and has no index.
            if changed & (self.reads(value, hidden=True) | (self.reads(value) - set(known))):
                return None
            value = substituted(value, known)
            if isinstance(action, s.Let):
                known[action.name.full] = value
                continue
            state, binders = self.indexed(action.target)
            name, op = n.base_name(state).full, getattr(action, "op", "=")
            if isinstance(state, n.Index):
                is_chained = bool(binders) and name in self.reads(_without(value, state))
                if is_chained or state in after or (name in changed and op == "="):
                    return None
            if op != "=":
                before = after[state][0] if state in after else state
                value = n.Binary(op[0], before, value)
            after[state] = value, binders
            if isinstance(state, n.Name):
                known[name] = value
        return [Effect(x, *_change(x, value), binders) for x, (value, binders) in after.items()]

    def _effects_of_actions(self, event: s.Event) -> Iterator[Effect]:
        if (effects := self.mean_effects(event)) is not None:
            yield from effects
            return
        # Which members of a group change is left to the symbol, too.
        assigned = (x for x in self.actions(event) if isinstance(x, s.Assign | s.Draw))
        which, own = self.indexed(event.target)
        symbol: Reference = n.Name(f"Delta_{event.target.name.id}", event.target.name.scope)
        if isinstance(which, n.Index):
            symbol = n.Index(n.base_name(symbol), which.indices)
        for name in dict.fromkeys(x.target.name.full for x in assigned):
            state, binders = self._fresh(self.values[name].target, words_in(own))
            yield Effect(state, 1, n.Call(symbol, (state,)), binders)

    def _fresh(self, target: s.Target, taken: set[str]) -> tuple[Reference, tuple[n.Binder, ...]]:
        """As `indexed`, with variables that hide no other name."""
        reference, binders = self.indexed(target)
        used = taken | words_in((reference, binders))
        renamed: dict[str, n.Expr] = {}
        for variable in (x.variable for x in binders):
            if variable.id in taken or variable.id in self.values or variable.full in self.values:
                renamed[variable.full] = other = self.unused_name("ijkl", used)
                used.add(other.id)
        return substituted((reference, binders), renamed)

    def balances(self, processes: list[s.Named] | None = None) -> Iterator[Balance]:
        terms: dict[str, list[tuple[Effect, n.Expr]]] = {}
        if processes is None:
            processes = self.each(s.Derivative, s.Clearing, s.Process)
        for process in processes:
            if rate := self.rate(process):
                binders = self.indexed(process.target)[1]
                for effect in self.effects(process):
                    effect = self._apart(effect, words_in(rate))
                    effect = replace(effect, binders=binders + effect.binders)
                    terms.setdefault(n.base_name(effect.state).full, []).append((effect, rate))
        for state in self.each(s.State, s.Stage):
            if self._is_patch(state):
                continue
            own = terms.get(state.name, [])
            for reference, binders in self._rows(state, [effect for effect, _ in own]):
                pairs = own if binders else [x for pair in own for x in self._one_by_one(*pair)]
                found = [x for pair in pairs for x in self._terms(reference, binders, *pair)]
                yield Balance(reference, binders, total(found))

    def _apart(self, effect: Effect, words: set[str]) -> Effect:
        """With index variables that differ from some words."""
        taken = words | words_in((effect.state, effect.size, effect.binders))
        for variable in (x.variable for x in effect.binders if x.variable.id in words):
            other = self.unused_name("jklm", taken)
            taken.add(other.id)
            parts = (effect.state, effect.size, effect.binders)
            state, size, binders = substituted(parts, {variable.full: other})
            effect = Effect(state, effect.sign, size, binders)
        return effect

    def _one_by_one(self, effect: Effect, rate: n.Expr) -> Iterator[tuple[Effect, n.Expr]]:
        """An effect on `N[i + 1]` as one for each `i`, for equations that name members."""
        indices = getattr(effect.state, "indices", ())
        variables = {x.variable.id for x in effect.binders}
        is_computed = any(words_in(x) and self._member_word(x) is None for x in indices)
        if not (is_computed and self._is_settled(indices, variables)) or len(variables) > 1:
            yield effect, rate
            return
        groups = [self._group(binder, {}) for binder in effect.binders]
        for members in itertools.product(*groups):
            pairs = zip(effect.binders, members, strict=True)
            values = {x.variable.full: _member(member) for x, member in pairs}
            at, size, own = substituted((indices, effect.size, rate), values)
            if isinstance(own, n.Binary) and own.op == "*" and self._is_settled_guard(own.left):
                if not self._holds(own.left):
                    continue
                own = own.right
            at = tuple(self._settled(x) if self._is_settled(x, set()) else x for x in at)
            yield Effect(n.Index(n.base_name(effect.state), at), effect.sign, size), own

    def _is_settled(self, tree: object, variables: set[str]) -> bool:
        """Whether it follows from some index variables and the size of the model."""
        names = (x for x in n.walk(tree) if isinstance(x, n.Name))
        return all(x.id in variables or x.full in self.model.structural for x in names)

    def _is_settled_guard(self, expr: n.Expr) -> bool:
        return OR <= binding(expr) <= COMPARISON and self._is_settled(expr, set())

    def _holds(self, condition: n.Expr) -> bool:
        values = Values(self.model.quantities.__getitem__)
        return bool(values(self.model.read_condition(condition)))

    def _is_patch(self, state: s.Named) -> bool:
        """Whether it only gives another start to members of an earlier statement."""
        own = [x for x in self.each(*STATES) if x.name == state.name]
        if len(own) == 1:
            return False
        earlier = itertools.takewhile(lambda x: x is not state, own)
        covered = {indices for x in earlier for indices, _, _ in self._members(x.target)}
        return any(indices in covered for indices, _, _ in self._members(state.target))

    def _rows(
        self, state: s.Named, effects: list[Effect]
    ) -> list[tuple[Reference, tuple[n.Binder, ...]]]:
        """One row for a group, or one for each member where processes name members."""
        reference, binders = self._fresh(state.target, set())
        groups = [self.model.groups.get(getattr(x.group, "full", ""), ()) for x in binders]
        named = any(isinstance(x.state, n.Index) and not x.binders for x in effects)
        if not (named and len(groups) == 1 and 0 < len(groups[0]) <= MOST_MEMBERS_SPELLED):
            return [(reference, binders)]
        members = map(_member, groups[0])
        return [(substituted(reference, {binders[0].variable.full: x}), ()) for x in members]

    def _terms(
        self, row: Reference, row_binders: tuple[n.Binder, ...], effect: Effect, rate: n.Expr
    ) -> list[tuple[int, n.Expr]]:
        free = {binder.variable.full: binder for binder in effect.binders}
        groups = {binder.variable: binder.group for binder in row_binders}
        pairs = list(
            zip(getattr(effect.state, "indices", ()), getattr(row, "indices", ()), strict=True)
        )
        renamed: dict[str, n.Expr] = {}
        for index, own in list(pairs):
            binder = free.get(getattr(index, "full", ""))
            if binder and (
                self._same(groups.get(own), binder.group) or self._is_member(own, binder)
            ):
                renamed[free.pop(binder.variable.full).variable.full] = own
                pairs.remove((index, own))
        taken = words_in((row, rate, effect.size, effect.binders))
        for word, binder in free.items():
            if binder.variable.id in words_in(row):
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

    def _same(self, one: n.Node | None, other: n.Node) -> bool:
        return one is not None and as_text(one, self.spell) == as_text(other, self.spell)

    def _member_word(self, index: n.Expr) -> str | None:
        if isinstance(index, n.Number):
            return index.text
        is_label = any(getattr(index, "id", None) in group for group in self.model.groups.values())
        return index.id if is_label and isinstance(index, n.Name) else None

    def _is_member(self, index: n.Expr, binder: n.Binder) -> bool:
        members = self.model.groups.get(getattr(binder.group, "full", ""), ())
        return self._member_word(index) in {*map(str, members)}
