"""Finding the equilibrium at which every state is present, stable or not."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from predlang.analyses.deterministic.outset import Outset, declared_start
from predlang.analyses.wording import situation
from predlang.diagnostics import Diagnostic, fault
from predlang.engines.ode.prehistory import Founders
from predlang.engines.roots import Floats, roots
from predlang.model.functions import TIME, parts
from predlang.model.values import Values
from predlang.native.kernels import Module
from predlang.native.layout import Layout
from predlang.views.deterministic import Ode
from predlang.views.rest import Rest

_FEWEST_TRIES, _MOST_TRIES = 12, 300


class Coexistence:
    def __init__(self, ode: Ode) -> None:
        self.model, self.rest, self.layout = ode.model, Rest(ode), Layout(ode.model)
        rest = self.rest
        module = Module(rest.unknowns, self.layout)
        self.slopes = module.formulas(rest.slopes, rest.formulas)
        self.ageing = [module.formulas(x, rest.formulas) for x in rest.ageing]
        module.machine_code()
        rates = [*rest.slopes, *(x for group in rest.ageing for x in group)]
        self._follows_time = TIME in parts(*rates, through=rest.formulas.get)
        self.owners = np.array([ode.model.states.index(ode.owner(x)) for x in rest.unknowns], int)

    def outset(self, values: Values, factor: float) -> tuple[Outset, list[Diagnostic]]:
        if not self.model.states:
            return Outset({}), []
        with np.errstate(all="ignore"):
            search = _Search(self, values)
            found = search.equilibria()
        if not found:
            hint = "the states may not coexist at these values; try a start nearer to it with --set"
            raise fault("E606", "no coexistence equilibrium was found", hint=hint)
        founders = [
            Founders(factor * recruits[0], rates[0], float(duration[0]))
            for duration, recruits, rates in search.cohorts(found[0][None])
        ]
        variables = dict(zip(self.rest.moving, factor * found[0], strict=False))
        return Outset(variables, founders), [*self._notes(found)]

    def _notes(self, found: list[Floats]) -> Iterator[Diagnostic]:
        if len(found) > 1:
            size = len(self.rest.moving)
            chosen = situation(self.model.states, np.bincount(self.owners[:size], found[0][:size]))
            message = f"there are at least {len(found)} coexistence equilibria"
            yield Diagnostic("W601", f"{message}; the nearest to the start has {chosen}")
        if self._follows_time:
            message = "the equilibrium is that of the rates at the start, which later change"
            yield Diagnostic("W601", message)


class _Search:
    """At one set of values. Its methods take a row of unknowns for each point."""

    def __init__(self, system: Coexistence, values: Values) -> None:
        rest, states = system.rest, system.model.states
        self._system, self._size = system, len(rest.moving)
        self._t, self._inputs = values(system.model.clock.start), system.layout.filled(values)
        self._fixed = [states.index(ledger.state) for ledger in rest.fixed]
        declared = declared_start(rest.ode, values)
        self._start = np.array([declared[x] for x in rest.moving] + [0.0] * len(rest.fixed))
        self._low = np.array([values(states[at].low) for at in system.owners])
        self._high = np.array([values(states[at].high) for at in system.owners])
        self._is_free = np.array([x != 0 for x in rest.slopes] + [True] * len(rest.fixed))
        self._scale = self._typical_sizes()
        motions = self._motions()
        self._pace = np.median(np.abs(motions[motions != 0])) if motions.any() else 1.0
        self._totals = _conserved(motions)

    def equilibria(self) -> list[Floats]:
        """The nearest first. Failing positive ones, states with no lower bound may be negative."""
        if not self._is_free.any():
            return [self._start]
        found = [*self._roots(np.zeros(len(self._low), bool))]
        if not found and (self._low < 0).any():
            found = [*self._roots(self._low < 0)]
        return sorted(found, key=self._distance)

    def cohorts(self, x: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each group: its duration, its recruits, and its matrix of rates."""
        for kernel, group in zip(self._system.ageing, self._system.rest.ode.cohorts, strict=True):
            found, size = kernel(self._t, x, self._inputs), len(group.ledgers)
            yield found[:, 0], found[:, 1 : 1 + size], found[:, 1 + size :].reshape(-1, size, size)

    def _typical_sizes(self) -> Floats:
        present = np.abs(self._start[self._start != 0])
        usual = np.exp(np.log(present).mean()) if len(present) else 1
        scale = np.where(self._start != 0, np.abs(self._start), usual)
        lasts = [lasts[0] for lasts, recruits, _ in self.cohorts(scale[None]) for _ in recruits[0]]
        scale[self._size :] = scale[self._fixed] / np.nan_to_num(lasts, nan=1, posinf=1)
        return scale

    def _motions(self) -> Floats:
        """Relative rates of change at points scattered around the start."""
        scale, random = self._scale, np.random.default_rng(0)
        probes = scale * np.exp(random.normal(size=(3 * len(scale) + 10, len(scale))))
        probes = np.minimum(probes, self._high - 1e-3 * scale)
        slopes = self._system.slopes(self._t, probes, self._inputs)
        return np.nan_to_num(slopes, posinf=0, neginf=0) / scale[: self._size]

    def _distance(self, x: Floats) -> float:
        return float(np.nansum(np.log(np.abs(x) / self._scale)[self._is_free] ** 2))

    def _roots(self, is_signed: np.ndarray) -> Iterator[Floats]:
        guess = np.where(is_signed, np.arcsinh(self._start / self._scale), 0)[self._is_free]
        kin = self._system.owners[self._is_free]
        for z in roots(partial(self._misses, is_signed), guess, kin, _FEWEST_TRIES, _MOST_TRIES):
            x = self._unknowns(is_signed, z[None])[0]
            is_present = (np.abs(x) > 1e-9 * self._scale) | ~is_signed
            if (is_present & (self._low <= x) & (x <= self._high)).all():
                yield x

    def _unknowns(self, is_signed: np.ndarray, z: Floats) -> Floats:
        """From a log scale, on which no state can be zero."""
        x, is_free = np.tile(self._start, (len(z), 1)), self._is_free
        x[:, is_free] = self._scale[is_free] * np.where(is_signed[is_free], np.sinh(z), np.exp(z))
        return x

    def _misses(self, is_signed: np.ndarray, z: Floats) -> Floats:
        x, size, fixed = self._unknowns(is_signed, z), self._size, self._fixed
        sizes = np.where(is_signed | ~self._is_free, np.hypot(x, self._scale), x)[:, :size]
        misses = np.zeros_like(x)
        misses[:, :size] = self._system.slopes(self._t, x, self._inputs) / sizes / self._pace
        if fixed:
            held, leaving = zip(*(_steady(*group) for group in self.cohorts(x)), strict=True)
            misses[:, fixed] = np.hstack(held) / x[:, fixed] - 1
            misses[:, size:] = np.hstack(leaving) / x[:, size:] - 1
        drifts = ((x - self._start) / self._scale)[:, :size] @ self._totals.T
        return np.arcsinh(np.hstack([misses, drifts]))


def _conserved(motions: Floats) -> Floats:
    """Weights of the totals that no process changes."""
    largest = np.abs(motions).max(axis=1, keepdims=True)
    _, sizes, rows = np.linalg.svd(motions / np.where(largest > 0, largest, 1), full_matrices=False)
    return rows[sizes <= 1e-13 * sizes.max()]


def _steady(duration: Floats, recruits: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """What steady recruitment keeps in a stage, and what matures from it."""
    size, exponent = recruits.shape[1], rates * duration[:, None, None]
    if size == 1:
        x = exponent[:, 0]
        mean_survival = np.where(x == 0, 1, np.expm1(x) / x)
        return recruits * duration[:, None] * mean_survival, recruits * np.exp(x)
    from scipy.linalg import expm

    bordered = np.zeros((len(rates), size + 1, size + 1))
    bordered[:, :size, :size], bordered[:, :size, size] = exponent, recruits * duration[:, None]
    whole = expm(np.nan_to_num(bordered, posinf=0, neginf=0))
    return whole[:, :size, size], np.einsum("kij,kj->ki", whole[:, :size, :size], recruits)
