"""The deterministic view: differential equations, with the events that interrupt them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr

from predlang.model import processes as p
from predlang.model.functions import (
    Mean,
    Variance,
    count_of,
    indicator,
    parts,
    rate_of,
    symbol,
    when,
)
from predlang.model.model import Model
from predlang.views import refusals
from predlang.views.forms import Rate, Throttle

STOPPED = symbol("stop()")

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
    """The variables are the states, then the counts that the model uses."""

    def __init__(self, model: Model) -> None:
        refusals.refuse(refusals.in_deterministic_view(model))
        self.model = model
        self.formulas = {name: _as_one_path(value) for name, value in model.formulas.items()}
        self.gates: dict[Edge, bool] = {}  # True where a flow heads for the edge if it runs forward
        self.fences: dict[Edge, None] = {}  # edges that nothing stops a state from crossing
        self._states = {state.symbol: state for state in model.states}
        self._counts = counts_in_use(model)
        self._terms: dict[Expr, list[Expr]] = defaultdict(list)
        self.variables = (*self._states, *self._counts)
        for process in model.processes:
            if isinstance(process, p.Equation):
                self._push(process.state, process.rate)
            elif isinstance(process, p.Flow):
                self._add_flow(process)
            elif isinstance(process, p.RandomEvent):
                self._add_random_event(process)
        self.derivatives = tuple(sympy.Add(*self._terms[name]) for name in self.variables)
        self.interruptions = tuple(
            Interruption(event, self._assignments(event))
            for event in model.processes
            if isinstance(event, p.ScheduledEvent | p.TriggeredEvent)
        )

    def edges(self, state: Expr) -> list[Edge]:
        if state not in self._states:
            return []
        ends = ((self._states[state].low, 1), (self._states[state].high, -1))
        return [Edge(state, bound, side) for bound, side in ends if not bound.is_infinite]

    def _push(self, state: Expr, change: Expr) -> None:
        self._terms[state].append(Rate(change))
        self.fences |= {edge: None for edge in self.edges(state) if not self._fades(change, edge)}

    def _add_flow(self, flow: p.Flow) -> None:
        rate, shares = Rate(when(flow.guard, flow.rate)), []
        for state, change in flow.changes.items():
            for edge in self.edges(state):
                if not self._fades(flow.rate, edge):
                    forward = any(state == taken for taken, _ in flow.takes) == (edge.side == 1)
                    self.gates[edge] = self.gates.get(edge, False) or forward
                    self.formulas[edge.gate] = indicator(edge.distance > 0)
                    shares.append(Throttle(edge.gate, edge.side * change * rate))
        self.formulas[rate_of(flow.name)] = sympy.Mul(rate, *shares)
        for state, change in flow.changes.items():
            term = change * rate_of(flow.name)
            self._terms[state].append(term if change.is_Number else Rate(term))
        self._terms[count_of(flow.name)].append(rate_of(flow.name))

    def _add_random_event(self, event: p.RandomEvent) -> None:
        self.formulas[rate_of(event.name)] = Rate(when(event.guard, event.rate))
        for variable, effect in self._mean_effect(event).items():
            if effect != 0:
                self._push(variable, rate_of(event.name) * effect)

    def _mean_effect(self, event: p.RandomEvent) -> Mapping[Expr, Expr]:
        after: dict[Expr, Expr] = {}
        for target, value in self._assignments(event):
            after[target] = self.model.expand(value).xreplace(after)
        effect = {name: after[name] - name for name in after if name in self.variables}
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
        """Whether a rate falls in proportion to its state, which then never reaches zero."""
        if edge.bound != 0:
            return False
        if rate == edge.state or rate in self.formulas:
            return rate == edge.state or self._fades(self.formulas[rate], edge)
        if rate.is_Add or isinstance(rate, Rate):
            return all(self._fades(term, edge) for term in rate.args)
        if isinstance(rate, sympy.Piecewise):
            return all(value == 0 or self._fades(value, edge) for value, _ in rate.args)
        if rate.is_Pow:
            return bool(rate.exp.is_Number and rate.exp >= 1) and self._fades(rate.base, edge)
        return (
            rate.is_Mul
            and any(self._fades(factor, edge) for factor in rate.args)
            and not any(self._may_be_singular(factor, edge.state) for factor in rate.args)
        )

    def _may_be_singular(self, factor: Expr, state: Expr) -> bool:
        through = self.formulas.get
        return any(
            state in parts(part.args[0], through=through)
            for part in parts(factor, through=through)
            if (isinstance(part, sympy.log) or (part.is_Pow and not part.exp.is_positive))
            and not (part.args[0].is_Add and part.args[0].as_coeff_Add()[0] > 0)
        )


def counts_in_use(model: Model) -> dict[Expr, None]:
    used = set(parts(*(expr for _, expr in refusals.formulas(model))))
    return {count: None for one in model.processes if (count := count_of(one.name)) in used}


def _as_one_path(expr: Expr) -> Expr:
    if not expr.has(Mean, Variance):
        return expr
    return expr.replace(Mean, lambda x: x).replace(Variance, lambda _: sympy.S.Zero)
