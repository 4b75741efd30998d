"""Finding the equilibrium at which every state is present, stable or not."""

from collections.abc import Iterator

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
        self._ode, self._rest, self._layout = ode, Rest(ode), Layout(ode.model)
        rest = self._rest
        module = Module(rest.unknowns, self._layout)
        self._slopes = module.formulas(rest.slopes, rest.formulas)
        self._ageing = [module.formulas(x, rest.formulas) for x in rest.ageing]
        module.machine_code()
        used = parts(
            *rest.slopes, *(x for group in rest.ageing for x in group), through=rest.formulas.get
        )
        self._follows_time = TIME in used
        self._owners = [ode.model.states.index(ode.owner(name)) for name in rest.unknowns]

    def outset(self, values: Values, factor: float) -> tuple[Outset, list[Diagnostic]]:
        with np.errstate(all="ignore"):
            found = self._search(values)
        if not found:
            hint = "the states may not coexist at these values; try a start nearer to it with --set"
            raise fault("E606", "no coexistence equilibrium was found", hint=hint)
        notes, x, size = [], found[0], len(self._rest.moving)
        if len(found) > 1:
            chosen = situation(self._ode.model.states, np.bincount(self._owners[:size], x[:size]))
            message = f"there are at least {len(found)} coexistence equilibria; the nearest to the start has {chosen}"
            notes.append(Diagnostic("W601", message))
        if self._follows_time:
            notes.append(
                Diagnostic(
                    "W601", "the equilibrium is that of the rates at the start, which later change"
                )
            )
        founders = [
            Founders(factor * r[0], a[0], float(d[0])) for d, r, a in self._cohorts(x[None], values)
        ]
        return Outset(dict(zip(self._rest.moving, factor * x, strict=False)), founders), notes

    def _cohorts(
        self, x: Floats, values: Values, inputs: Floats | None = None
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        inputs = self._layout.filled(values) if inputs is None else inputs
        for kernel, group in zip(self._ageing, self._ode.cohorts, strict=True):
            found, size = kernel(values(self._ode.model.clock.start), x, inputs), len(group.ledgers)
            yield found[:, 0], found[:, 1 : 1 + size], found[:, 1 + size :].reshape(-1, size, size)

    def _search(self, values: Values) -> list[Floats]:
        """On a log scale, so that no state can be zero. Those with no lower bound may also be negative."""
        rest, states, owners = self._rest, self._ode.model.states, np.array(self._owners)
        t, inputs, size = (
            values(self._ode.model.clock.start),
            self._layout.filled(values),
            len(rest.moving),
        )
        declared = declared_start(self._ode, values)
        start = np.array([declared[name] for name in rest.moving] + [0.0] * len(rest.fixed))
        present = np.abs(start[start != 0])
        scale = np.where(
            start != 0, np.abs(start), np.exp(np.log(present).mean()) if len(present) else 1
        )
        fixed = [states.index(ledger.state) for ledger in rest.fixed]
        lasts = [
            np.nan_to_num(d[0], nan=1, posinf=1)
            for d, r, _ in self._cohorts(scale[None], values, inputs)
            for _ in r[0]
        ]
        scale[size:] = scale[fixed] / lasts
        low, high = (
            np.array([values(getattr(states[at], end)) for at in owners]) for end in ("low", "high")
        )
        is_free = np.array([slope != 0 for slope in rest.slopes] + [True] * len(fixed))

        probes = scale * np.exp(
            np.random.default_rng(0).normal(size=(3 * len(scale) + 10, len(scale)))
        )
        motions = (
            np.nan_to_num(
                self._slopes(t, np.minimum(probes, high - 1e-3 * scale), inputs), posinf=0, neginf=0
            )
            / scale[:size]
        )
        pace = np.median(np.abs(motions[motions != 0])) if motions.any() else 1.0
        totals = _conserved(motions)

        def search(is_signed: np.ndarray) -> Iterator[Floats]:
            def unknowns(z: Floats) -> Floats:
                x = np.tile(start, (len(z), 1))
                x[:, is_free] = scale[is_free] * np.where(is_signed[is_free], np.sinh(z), np.exp(z))
                return x

            def system(z: Floats) -> Floats:
                x = unknowns(z)
                sizes = np.where(is_signed | ~is_free, np.hypot(x, scale), x)
                misses = np.zeros_like(x)
                misses[:, :size] = self._slopes(t, x, inputs) / sizes[:, :size] / pace
                if fixed:
                    held, leaving = map(
                        np.hstack,
                        zip(
                            *(_steady(*one) for one in self._cohorts(x, values, inputs)),
                            strict=True,
                        ),
                    )
                    misses[:, fixed], misses[:, size:] = (
                        held / x[:, fixed] - 1,
                        leaving / x[:, size:] - 1,
                    )
                return np.arcsinh(np.hstack([misses, ((x - start) / scale)[:, :size] @ totals.T]))

            guess = np.where(is_signed, np.arcsinh(start / scale), 0)[is_free]
            for z in roots(system, guess, owners[is_free], _FEWEST_TRIES, _MOST_TRIES):
                x = unknowns(z[None])[0]
                if ((low <= x) & (x <= high) & ((np.abs(x) > 1e-9 * scale) | ~is_signed)).all():
                    yield x

        if not is_free.any():
            return [start]
        found = [*search(np.zeros(len(low), bool))] or (
            [*search(low < 0)] if (low < 0).any() else []
        )
        return sorted(found, key=lambda x: np.nansum(np.log(np.abs(x) / scale)[is_free] ** 2))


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
        return recruits * duration[:, None] * np.where(
            x == 0, 1, np.expm1(x) / x
        ), recruits * np.exp(x)
    from scipy.linalg import expm

    bordered = np.zeros((len(rates), size + 1, size + 1))
    bordered[:, :size, :size], bordered[:, :size, size] = exponent, recruits * duration[:, None]
    whole = expm(np.nan_to_num(bordered, posinf=0, neginf=0))
    return whole[:, :size, size], np.einsum("kij,kj->ki", whole[:, :size, :size], recruits)
