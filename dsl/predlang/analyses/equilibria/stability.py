"""The linearisation of a model at rest, from exact derivatives."""

from dataclasses import dataclass

import numpy as np
from sympy import Expr

from predlang.engines.roots import Floats
from predlang.engines.spectrum import Belt, rightmost
from predlang.model.functions import TIME, Lag, parts, symbol
from predlang.native.derivatives import Tangent
from predlang.native.kernels import Module
from predlang.native.layout import Layout
from predlang.views.rest import Rest, without_lags

_NUDGE = 1e-9


@dataclass(frozen=True)
class Stability:
    eigenvalue: complex  # undefined if the rates have no linear form there
    is_stable: bool | None
    doubt: str = ""


class Linearisation:
    """The unknowns are those at rest, and then each lagged value."""

    def __init__(self, rest: Rest, layout: Layout) -> None:
        self._rest, ode = rest, rest.ode
        slopes = dict(zip(ode.variables, ode.derivatives, strict=True))
        results = [
            *(slopes[name] for name in rest.moving),
            *(x for group in rest.ageing_with_lags for x in group),
        ]
        opened = {name: x for name, x in ode.formulas.items() if name not in rest.unknowns}
        self._lags = lags = [x for x in parts(*results, through=opened.get) if isinstance(x, Lag)]
        names = {lag: symbol(f"lagged({at})") for at, lag in enumerate(lags)}
        results += [x for lag in lags for x in (without_lags(TIME - lag.args[1]), lag.args[0])]

        def named(expr: Expr) -> Expr:
            return expr.xreplace(names) if lags else expr

        formulas = rest.formulas | {name: named(x) for name, x in opened.items()}
        module, results = Module([*rest.unknowns, *names.values()], layout), [*map(named, results)]
        self._values = module.formulas(results, formulas)
        self._tangents = module.formulas(results, formulas, Tangent)
        self._lagged = module.formulas([without_lags(lag) for lag in lags], rest.formulas)
        module.machine_code()

    def at(self, x: Floats, scale: Floats, t: float, inputs: Floats, conserved: int) -> Stability:
        x = np.append(x, self._lagged(t, np.append(x, np.zeros(len(self._lags))), inputs))
        scale, size = np.append(scale, np.full(len(self._lags), scale.max())), len(x)
        values = self._values(t, x, inputs)
        slopes = self._tangents(
            t, np.hstack([np.tile(x, (size, 1)), np.eye(size, size + 1)]), inputs
        ).T
        # At zero a rate may be 0/0, a root, or held back by the range. Then look just inside.
        steps = _NUDGE * scale
        secants = (self._values(t, x + np.diag(steps), inputs) - values).T / steps
        is_singular = ~np.isfinite(slopes) | (
            (x == 0) & (np.abs(secants) > 1e4 * np.abs(np.nan_to_num(slopes)).max())
        )
        slopes = np.where(is_singular, secants, slopes)
        moving = len(self._rest.moving)
        if not np.isfinite(slopes[:moving]).all():
            return Stability(complex(np.nan, np.nan), None, "its rates have no derivative")
        table = np.column_stack([values, np.nan_to_num(slopes, posinf=0, neginf=0)])
        try:
            eigenvalue, has_converged = rightmost(
                slopes[:moving],
                self._belts(table[moving:], np.abs(slopes[:moving]).max()),
                conserved,
                self._rest.held_at,
            )
        except np.linalg.LinAlgError:
            return Stability(complex(np.nan, np.nan), None, "its eigenvalues could not be computed")
        if np.isinf(eigenvalue.real):  # nothing is left that could move
            return Stability(complex(np.nan, np.nan), True)
        pace = np.abs(np.diag(slopes[:moving] * ~is_singular[:moving])).max(initial=abs(eigenvalue))
        if abs(eigenvalue.real) <= 1e-14 * pace + 1e-9 * abs(eigenvalue):
            return Stability(complex(0, eigenvalue.imag), None)
        together = (self._values(t, x + steps * (x == 0), inputs) - values)[:moving] / _NUDGE
        apart = secants[:moving] @ (scale * (x == 0))
        if (
            eigenvalue.real < 0
            and is_singular.any()
            and (together - apart > 1e-3 * np.abs(apart) + 1e-3 * pace * scale[:moving])[
                x[:moving] == 0
            ].any()
        ):
            return Stability(complex(np.nan, np.nan), None, "its rates have no linear form")
        return Stability(
            eigenvalue, eigenvalue.real < 0, "" if has_converged else "its leading root is inexact"
        )

    def _belts(self, table: Floats, pace: float) -> list[Belt]:
        rest, belts, leaving = self._rest, [], len(self._rest.moving)
        for group in rest.ode.cohorts:
            size = len(group.ledgers)
            duration, inflow, rates, table = np.split(table, np.cumsum([1, size, size**2]))
            held = [rest.unknowns.index(ledger.state.symbol) for ledger in group.ledgers]
            belts.append(
                Belt(
                    duration[0],
                    inflow,
                    rates.reshape(size, size, -1),
                    held,
                    [*range(leaving, leaving := leaving + size)],
                )
            )
        for at, (lag, signal) in enumerate(table.reshape(-1, 2, table.shape[1]), leaving):
            # At rest, a lag that changes reads the same value.
            is_felt = lag[0] * pace > 1e-8
            duration = np.append(lag[0] * is_felt, 0 * lag[1:])
            belts.append(Belt(duration, signal[None], np.zeros((1, 1, len(lag))), [], [at]))
        return belts
