"""All equilibria of a model at one set of values, each with its stability."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from sympy import Expr

from predlang.analyses.deterministic.search import RestSystem, Search
from predlang.analyses.equilibria.census import MOST_FACES, Census, census
from predlang.analyses.equilibria.forcing import ignored_events
from predlang.analyses.equilibria.stability import Linearisation, Stability
from predlang.analyses.wording import situation
from predlang.diagnostics import Diagnostic
from predlang.engines.roots import Floats
from predlang.model.values import Values
from predlang.native.kernels import Module
from predlang.views.deterministic import Edge, Ode
from predlang.views.rest import without_lags


@dataclass(frozen=True)
class Equilibrium:
    states: Floats
    reported: Floats
    is_feasible: bool
    is_held: bool  # by the range of a state
    stability: Stability


class _System(RestSystem):
    def __init__(self, ode: Ode, reported: Sequence[Expr], held: Edge | None) -> None:
        super().__init__(ode, held)
        self._linearisation = Linearisation(self.rest, self.layout)
        module = Module(self.rest.unknowns, self.layout)
        self._report = module.formulas([*map(without_lags, reported)], self.rest.formulas)

    def described(self, search: Search, x: Floats) -> Equilibrium:
        stability = self._linearisation.at(
            x, search.scale, search.t, search.inputs, len(search.totals)
        )
        states, reported = (
            self.states_of(search.with_bound(x)),
            self._report(search.t, x, search.inputs),
        )
        return Equilibrium(states, reported, search.is_feasible(x), bool(self.rest.held), stability)


class Survey:
    def __init__(self, ode: Ode, reported: Sequence[Expr]) -> None:
        self._ode, self._system = ode, functools.cache(functools.partial(_System, ode, reported))
        self.rest = self._system(None).rest

    def __call__(self, values: Values) -> tuple[list[Equilibrium], list[Diagnostic]]:
        notes, system = [*ignored_events(self.rest, values)], self._system(None)
        with np.errstate(all="ignore"):
            search = Search(system, values)
            counted = census(search)
            found = [system.described(search, x) for x in counted.points]
            for edge in counted.held:
                if edge.state not in self._ode.aged:
                    found += [x for x in self._held(edge, values) if _is_new(x, found)]
        return found, [*notes, *self._gaps(counted, found)]

    def _held(self, edge: Edge, values: Values) -> list[Equilibrium]:
        search = Search(system := self._system(edge), values)
        return [system.described(search, x) for x in census(search).points if search.is_feasible(x)]

    def _gaps(self, counted: Census, found: list[Equilibrium]) -> Iterator[Diagnostic]:
        states, hint = self._ode.model.states, "`pred steady` shows the long run"
        for x in counted.continua:
            where = situation(states, self._system(None).states_of(x))
            yield Diagnostic(
                "W601", f"a whole line of equilibria, not listed, runs through {where}"
            )
        held = {edge.state for edge in counted.held}
        if len(held) > 1 or not held.isdisjoint(self._ode.aged):
            message = "equilibria at which ranges hold back two states, or a stage, are not listed"
            yield Diagnostic("W601", message, hint=hint)
        if not counted.is_complete:
            yield Diagnostic(
                "W601", f"some may be missing: only {MOST_FACES} sets of absent states were tried"
            )
        if not any(x.is_feasible for x in found) and not counted.continua:
            yield Diagnostic("W601", "no feasible equilibrium was found", hint=hint)


def _is_new(one: Equilibrium, known: list[Equilibrium]) -> bool:
    return not any(np.allclose(one.states, x.states, rtol=1e-6, atol=0) for x in known)
