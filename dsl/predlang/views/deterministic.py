"""The deterministic view: differential equations, with the events that interrupt them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr

from predlang.model import processes as p
from predlang.model.functions import (
    TIME,
    Mean,
    Variance,
    count_of,
    indicator,
    parts,
    rate_of,
    substituted,
    symbol,
    when,
)
from predlang.model.model import Model
from predlang.model.quantities import State, Window
from predlang.views import refusals
from predlang.views.ages import Cohorts, Erlang, Ledger, linked
from predlang.views.forms import Capped, Rate, Throttle
from predlang.views.proportion import per_head
from predlang.views.stages import Maturation, duration, origin, substages, with_maturation

STOPPED = symbol("stop()")
# For each head and unit of time, where a loss goes on as its stage empties.
_FASTEST_LOSS, _FASTEST_DEATH = 10**9, 10**6

Assignments = tuple[tuple[Expr, Expr], ...]


@dataclass(frozen=True)
class Edge:
    """One end of a state's range."""

    state: Expr
    bound: Expr
    side: int  # 1 at the lower end, -1 at the upper

    @property
    def distance(self) -> Expr:
        return self.side * (self.state - self.bound)

    @property
    def gate(self) -> Expr:
        """1 while flows may move the state towards this edge."""
        return symbol(f"gate({self.state}, {self.side})")


@dataclass(frozen=True)
class Interruption:
    event: p.ScheduledEvent | p.TriggeredEvent
    assignments: Assignments  # in order; each sees those before it


class Ode:
    """The variables are the states, the counts that the model uses, and what ages need.

    An Erlang stage is a sum, and its first substage takes its place among the variables.
    """

    def __init__(self, model: Model) -> None:
        refusals.refuse(refusals.in_deterministic_view(model))
        self.model = model = with_maturation(model)
        self.formulas = {name: _as_one_path(value) for name, value in model.formulas.items()}
        self.gates: dict[Edge, bool] = {}  # True where a flow heads for the edge if it runs forward
        self.fences: dict[Edge, None] = {}  # edges that nothing stops a state from crossing
        self._states = {state.symbol: state for state in model.states}
        self._counts = counts_in_use(model)
        self._terms: dict[Expr, list[Expr]] = defaultdict(list)
        self._ledgers = {x.symbol: Ledger(x) for x in model.states if substages(x) != 1}
        for process in model.processes:
            if isinstance(process, p.Equation):
                self._push(process.state, process.rate)
            elif isinstance(process, p.Flow):
                self._add_flow(process)
            elif isinstance(process, p.RandomEvent):
                self._add_random_event(process)

        self.erlangs = {
            x.state.symbol: Erlang(x) for x in self._ledgers.values() if substages(x.state)
        }
        fixed = linked(x for x in self._ledgers.values() if not substages(x.state))
        refusals.refuse(refusals.in_linked_stages([[x.state for x in group] for group in fixed]))
        self.cohorts = [Cohorts(x, self.is_constant(duration(x[0].state))) for x in fixed]
        self.aged: dict[Expr, Erlang | Cohorts] = dict(self.erlangs)
        self.aged |= {x.state.symbol: group for group in self.cohorts for x in group.ledgers}
        self.fences |= {self.edges(x.state.symbol)[0]: None for group in fixed for x in group}
        slopes = {
            self.erlangs[name].members[0] if name in self.erlangs else name: sympy.Add(
                *self._terms[name]
            )
            for name in (*self._states, *self._counts)
        }
        for ledger in self._ledgers.values():
            self.formulas |= ledger.formulas
        for ageing in dict.fromkeys(self.aged.values()):
            self.formulas |= ageing.formulas
            slopes |= dict(ageing.derivatives)
        self.variables, self.derivatives = tuple(slopes), tuple(slopes.values())
        self.interruptions = tuple(
            Interruption(event, self._with_ages(self._assignments(event)))
            for event in model.processes
            if isinstance(event, p.ScheduledEvent | p.TriggeredEvent)
        )

    @property
    def moving(self) -> list[Expr]:
        """The variables that change between events."""
        if self.model.folding:  # a member may move as a part of any array
            return [*self.variables]
        return [x for x, slope in zip(self.variables, self.derivatives, strict=True) if slope != 0]

    def is_constant(self, expr: Expr) -> bool:
        moving = {TIME, *self._states, *self._counts, *(x.symbol for x in self.model.windows)}
        return moving.isdisjoint(parts(expr, through=self.formulas.get))

    def owner(self, variable: Expr) -> State | None:
        """The state that a variable is, or keeps the ages of."""
        inner = variable.name.rpartition("(")[2].removesuffix(")")
        return self._states.get(symbol(inner)) if variable not in self._counts else None

    def edges(self, state: Expr) -> list[Edge]:
        if state not in self._states or substages(self._states[state]) > 1:
            return []
        ends = ((self._states[state].low, 1), (self._states[state].high, -1))
        return [Edge(state, bound, side) for bound, side in ends if not bound.is_infinite]

    def _push(self, state: Expr, change: Expr) -> None:
        self._terms[state].append(Rate(change))
        self.fences |= {edge: None for edge in self.edges(state) if not self._fades(change, edge)}
        if state in self._ledgers:
            self._book_either(state, Rate(change))

    def _add_flow(self, flow: p.Flow) -> None:
        rate, shares = Rate(when(flow.guard, flow.rate)), []
        is_due = isinstance(flow, Maturation) and flow.takes[0][0] in self._ledgers
        for state, change in flow.changes.items():
            is_taken = any(state == taken for taken, _ in flow.takes)
            for edge in self.edges(state):
                if is_due:  # nothing holds back those whose time has come
                    self.fences |= {edge: None} if edge.side < 0 else {}
                elif not self._fades(flow.rate, edge):
                    self.gates[edge] = self.gates.get(edge, False) or is_taken == (edge.side == 1)
                    self.formulas[edge.gate] = indicator(edge.distance > 0)
                    shares.append(Throttle(edge.gate, edge.side * change * rate))
            is_sum = state in self._ledgers and not self.edges(state)
            if is_sum and is_taken and not is_due and per_head(rate, state, self.formulas) is None:
                rate = sympy.Min(rate, _FASTEST_LOSS * state, evaluate=False)  # a sum has no gate
        self.formulas[rate_of(flow.name)] = sympy.Mul(rate, *shares)
        for state, change in flow.changes.items():
            term = change * rate_of(flow.name)
            self._terms[state].append(term if change.is_Number else Rate(term))
            if state in self._ledgers and not (is_due and state == flow.takes[0][0]):
                self._book(flow, state, change)
        self._terms[count_of(flow.name)].append(rate_of(flow.name))

    def _book(self, flow: p.Flow, state: Expr, change: Expr) -> None:
        ledger, rate = self._ledgers[state], rate_of(flow.name)
        is_taken, is_given = (any(state == x for x, _ in side) for side in (flow.takes, flow.gives))
        if is_taken and is_given and not change.is_Number:
            self._book_either(state, Rate(change * rate))
        elif change < 0 if change.is_Number else is_taken:
            ledger.losses.append(-change * self._per_head(rate, state))
        elif source := origin(flow, ledger.state, self._states):
            refusals.refuse(refusals.in_keeping_age(flow, source, ledger.state))
            moving = change * self._per_head(rate, source.symbol)
            ledger.arrivals.append((self._ledgers[source.symbol], moving))
        else:
            ledger.recruits.append(Rate(change * rate))

    def _book_either(self, state: Expr, change: Expr) -> None:
        gain, loss = (sympy.Max(x, 0, evaluate=False) for x in (change, -change))
        self._ledgers[state].recruits.append(gain)
        self._ledgers[state].losses.append(self._per_head(loss, state))

    def _per_head(self, rate: Expr, state: Expr) -> Expr:
        if (exact := per_head(rate, state, self.formulas)) is not None:
            return exact
        return Capped(
            rate / state, 2 * _FASTEST_LOSS if substages(self._states[state]) else _FASTEST_DEATH
        )

    def _with_ages(self, assignments: Assignments) -> Assignments:
        found: list[tuple[Expr, Expr]] = []
        for target, value in assignments:
            if target in self.aged:
                found += self.aged[target].assignments(self._ledgers[target], value)
            else:
                found.append((target, value))
        return tuple(found)

    def _add_random_event(self, event: p.RandomEvent) -> None:
        self.formulas[rate_of(event.name)] = Rate(when(event.guard, event.rate))
        for variable, effect in self._mean_effect(event).items():
            if effect != 0:
                self._push(variable, rate_of(event.name) * effect)

    def _mean_effect(self, event: p.RandomEvent) -> Mapping[Expr, Expr]:
        after: dict[Expr, Expr] = {}
        for target, value in self._assignments(event):
            after[target] = substituted(value, after, self.model.formulas.get)
        effect = {
            name: after[name] - name
            for name in after
            if name in self._states or name in self._counts
        }
        if isinstance(event, p.Capture) and (high := self._states[event.state].high) != sympy.oo:
            effect[event.state] = sympy.Min(event.amount, high - event.state, evaluate=False)
        return effect

    def _assignments(self, event: p.Event) -> Assignments:
        found: list[tuple[Expr, Expr]] = []
        for action in (p.Tally(event.name), *event.actions):
            if isinstance(action, p.Stop):
                return (*found, (STOPPED, sympy.S.One))
            if isinstance(action, p.Assign):
                is_draw = isinstance(action.value, p.Distribution)
                found.append((action.target, action.value.mean if is_draw else action.value))
            elif (count := count_of(action.event)) in self._counts:
                found.append((count, count + 1))
        return tuple(found)

    def _fades(self, rate: Expr, edge: Edge) -> bool:
        return edge.bound == 0 and per_head(rate, edge.state, self.formulas) is not None


def window_formula(window: Window) -> Expr:
    def wrapped(time: Expr) -> Expr:
        return time - window.period * sympy.floor(time / window.period)

    length = window.closes - window.opens
    return indicator((length >= window.period) | (wrapped(TIME - window.opens) < wrapped(length)))


def counts_in_use(model: Model) -> dict[Expr, None]:
    used = set(parts(*(expr for _, expr in refusals.formulas(model))))
    return {count: None for one in model.processes if (count := count_of(one.name)) in used}


def _as_one_path(expr: Expr) -> Expr:
    if not expr.has(Mean, Variance):
        return expr
    return expr.replace(Mean, lambda x: x).replace(Variance, lambda _: sympy.S.Zero)
