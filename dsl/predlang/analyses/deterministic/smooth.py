"""Small models whose rates never jump, which get a stepper of their own."""

import functools
import itertools
import threading
from collections.abc import Iterator, Sequence

import numpy as np
import sympy
from sympy import Expr

from predlang.analyses.deterministic.sprint import Course, Sprint
from predlang.analyses.formulas import Formulas
from predlang.analyses.influence import behind
from predlang.engines.roots import Floats
from predlang.model.functions import TIME, Lag, Opaque, parts
from predlang.model.model import Model
from predlang.model.quantities import Variable
from predlang.model.values import Values
from predlang.native.layout import Layout
from predlang.native.stepper.system import Earlier, System
from predlang.views.deterministic import Ode
from predlang.views.forms import Rate, Throttle
from predlang.views.peaks import peaks
from predlang.views.ties import Ties

_MOST_STATES, _MOST_PARTS = 24, 1000  # beyond these, compiling takes longer than it saves
_JUMPS = (sympy.core.relational.Relational, sympy.floor, sympy.ceiling, sympy.sign, sympy.atan2)


class _Unfit(Exception):
    """The model needs the full solver."""


@functools.lru_cache(maxsize=32)
def smooth(model: Model, reported: tuple[Expr, ...]) -> "Smooth | None":
    if not 0 < len(model.states) <= _MOST_STATES:
        return None
    if model.windows or model.tables or model.histories or model.addresses:
        return None
    try:
        return Smooth(model, reported)
    except _Unfit:
        return None


class Smooth:
    def __init__(self, model: Model, reported: Sequence[Expr]) -> None:
        self._model, self._ode = model, Ode(model)
        ode, self.lags = self._ode, list[Expr]()
        self._durations = [
            x.stage.duration for x in model.states if x.stage and x.stage.duration is not None
        ]
        is_steady = all(map(ode.is_constant, self._durations))
        if ode.interruptions or ode.cohorts or len(ode.variables) > _MOST_STATES or not is_steady:
            raise _Unfit
        if any(isinstance(x, Lag) for x in parts(*reported, through=ode.formulas.get)):
            raise _Unfit
        # Until a state reaches the edge of its range, no flow is held back.
        self._formulas = {x: _unheld(y) for x, y in ode.formulas.items()}
        used = [
            x for x in parts(*ode.derivatives, through=self._formulas.get) if x in self._formulas
        ]
        self._formulas |= {x: self._resolved(self._formulas[x]) for x in used}
        slopes, edges = [*map(self._resolved, ode.derivatives)], {**ode.gates, **ode.fences}
        earlier = [x for x in parts(*slopes, through=self._formulas.get) if isinstance(x, Earlier)]
        kinks = [*(x.distance for x in edges), *dict.fromkeys(self._kinks(slopes))]
        ties = Ties(model, {*ode.variables}, set())  # only what is reported can compare states
        self._formulas = {name: ties(value) for name, value in self._formulas.items()}
        system = System(
            ode.variables,
            slopes,
            kinks,
            len(edges),
            peaks(slopes, self._formulas, {TIME, *ode.variables, *earlier}),
            self.lags,
            reported,
            self._formulas,
            Layout(model),
        )
        self._sprint, self._spread = Sprint(system), self._shares()
        self._setups = functools.cache(self._setup)

    def _resolved(self, expr: Expr) -> Expr:
        found = {}
        for lag in (x for x in parts(expr) if isinstance(x, Lag)):
            value, length = self._model.expand(lag.args[0]), TIME - lag.args[1]
            names = value.free_symbols - {x.symbol for x in self._model.params}
            is_plain = not value.has(Opaque) and names <= {x.symbol for x in self._model.states}
            if not (is_plain and names <= {*self._ode.variables} and self._ode.is_constant(length)):
                raise _Unfit
            self.lags += [length] * (length not in self.lags)
            earlier = {
                x: Earlier(self._ode.variables.index(x), self.lags.index(length)) for x in names
            }
            found[lag] = value.xreplace(earlier)
        return expr.xreplace(found)

    def _kinks(self, slopes: list[Expr]) -> Iterator[Expr]:
        def reads(expr: Expr, names: set[Expr]) -> bool:
            return any(
                x in names or isinstance(x, Earlier)
                for x in parts(expr, through=self._formulas.get)
            )

        for count, part in enumerate(parts(*slopes, through=self._formulas.get)):
            is_other = isinstance(part, Opaque) and not isinstance(part, Rate | Earlier)
            is_kink = isinstance(part, sympy.Max | sympy.Min | sympy.Abs)
            if (
                is_other
                or count > _MOST_PARTS
                or (is_kink and TIME in parts(part, through=self._formulas.get))
            ):
                raise _Unfit
            if isinstance(part, _JUMPS) and reads(part, {TIME, *self._ode.variables}):
                raise _Unfit
            if is_kink and reads(part, {*self._ode.variables}):
                sides = part.args if len(part.args) > 1 else (part.args[0], 0)
                yield from (a - b for a, b in itertools.combinations(sides, 2))

    def _shares(self) -> Floats:
        """From the states to the variables."""
        shares = np.zeros((len(self._model.states), len(self._ode.variables)))
        for row, state in zip(shares, self._model.states, strict=True):
            erlang = self._ode.erlangs.get(state.symbol)
            members = erlang.members if erlang else [state.symbol]
            row[[*map(self._ode.variables.index, members)]] = 1 / len(members)
        return shares

    def run(
        self, course: Course, values: Values, cancelled: threading.Event
    ) -> tuple[Floats, Floats] | None:
        params = np.array([[values.of(x.name) for x in self._model.params]])
        starts = np.array([[*map(values.start, self._model.states)]]) @ self._spread
        return self._sprint(course, params, starts, cancelled, 1)

    def _setup(self, varied: tuple[Variable, ...]) -> tuple[Formulas, set[str]]:
        model, names = self._model, {x.name for x in varied}
        results = [*(x.symbol for x in (*model.params, *model.states)), *self._durations]
        formulas = Formulas(model, varied, Values(model.quantities.__getitem__), results)
        return formulas, behind(model, self.lags, names) & names

    def sweep(
        self,
        course: Course,
        varied: tuple[Variable, ...],
        points: Floats,
        cancelled: threading.Event,
        jobs: int,
    ) -> tuple[Floats, Floats] | None:
        """`points` are in declared units."""
        (formulas, lagging), model = self._setups(varied), self._model
        known = formulas(points, np.zeros((1, 0)), np.zeros(1))[:, 0]
        params, starts, durations = np.split(
            known, np.cumsum([len(model.params), len(model.states)]), axis=1
        )
        if lagging or not np.isfinite(known).all() or (durations <= 0).any():
            return None
        return self._sprint(course, params, starts @ self._spread, cancelled, jobs)


def _unheld(expr: Expr) -> Expr:
    return expr.xreplace({x: sympy.S.One for x in parts(expr) if isinstance(x, Throttle)})
