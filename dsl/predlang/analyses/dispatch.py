"""Which solver serves a command in a view. Each is imported only when it is needed."""

import contextlib
import functools
from dataclasses import replace
from typing import Any

from predlang.analyses import flags
from predlang.analyses.request import Conditions, Request, Timing
from predlang.analyses.solver import Simulator, Solver
from predlang.diagnostics import fault
from predlang.model.folding import Unfoldable
from predlang.model.model import Model

_RANDOM = ("markov", "stochastic")
_VIEWS_OF = {
    "from_equilibrium": ("deterministic",),
    "distribution": _RANDOM,
    "size": _RANDOM,
    "given": _RANDOM,
    "replicates": ("stochastic",),
    "each": ("stochastic",),
}


def run(model: Model, request: Request, timing: Timing) -> Simulator:
    match checked_view(model, request, each=timing.each or None):
        case "deterministic":
            make = _trajectory if _is_hashable(request, timing) else _trajectory.__wrapped__
            return make(model, request, timing)
        case "markov":
            from predlang.analyses.markov.solvers import MarkovRun

            return MarkovRun(model, request, timing)
    from predlang.analyses.stochastic.course import Course

    return Course(model, request, timing)


@functools.lru_cache(maxsize=16)
def _trajectory(model: Model, request: Request, timing: Timing) -> Simulator:
    """Setting one up takes longer than a short run."""
    from predlang.analyses.deterministic.trajectory import Trajectory

    return Trajectory(model, request, timing)


def _is_hashable(*settings: object) -> bool:
    with contextlib.suppress(TypeError):
        hash(settings)
        return True
    return False


def steady(model: Model, request: Request, conditions: Conditions) -> Simulator:
    match checked_view(model, request, given=conditions.given):
        case "deterministic":
            from predlang.analyses.deterministic.long_run import LongRun

            return LongRun(model, request, conditions)
        case "markov":
            from predlang.analyses.markov.solvers import MarkovSteady

            return MarkovSteady(model, request, conditions)
    from predlang.analyses.stochastic.long_run import TimeAverage

    return TimeAverage(model, request, conditions)


def equilibria(model: Model, request: Request, keeps_all: bool, symbolic: bool) -> Solver:
    _require_dynamics(model, request, "equilibria")
    if symbolic:
        from predlang.analyses.equilibria.formulas import Formulas

        return Formulas(model, keeps_all)
    from predlang.analyses.equilibria.listing import Equilibria

    return Equilibria(model, request, keeps_all)


def bifurcate(model: Model, request: Request, along: Any, against: Any, cycles: bool) -> Solver:
    _require_dynamics(model, request, "bifurcations")
    from predlang.analyses.bifurcation.solver import Bifurcation, Question

    return Bifurcation(model, request, Question(along, against, cycles))


def phase(model: Model, request: Request, axes: flags.Texts, timing: Timing) -> Solver:
    _require_dynamics(model, request, "phase planes")
    from predlang.analyses.deterministic.portrait import Portrait

    return Portrait(model, request, axes, timing)


def _require_dynamics(model: Model, request: Request, subject: str) -> None:
    if (
        checked_view(model, replace(request, view=request.view or "deterministic"))
        != "deterministic"
    ):
        raise fault("E701", f"{subject} belong to the deterministic view", hint="use `pred steady`")
    if not model.states:
        raise fault("E211", f"`{model.name}` has no states", hint="declare one")


def checked_view(model: Model, request: Request, **further: object) -> str:
    view, given = request.view_of(model), vars(request) | further
    for flag, views in _VIEWS_OF.items():
        if given.get(flag) is not None and view not in views:
            message = f"--{flag.replace('_', '-')} has no meaning in the {view} view"
            raise fault("E701", message, hint=f"add --view {views[0]}")
    if model.folding and (view != "deterministic" or request.from_equilibrium is not None):
        raise Unfoldable("this is no plain deterministic run")
    return view
