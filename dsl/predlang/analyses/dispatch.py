"""Which solver serves a command in a view. Each is imported only when it is needed."""

from predlang.analyses.request import Conditions, Request, Timing
from predlang.analyses.sweep import Solver
from predlang.diagnostics import ModelError, fault
from predlang.model.model import Model
from predlang.views.refusals import unsolved


def run(model: Model, request: Request, timing: Timing) -> Solver:
    view = _view(model, request)
    if view == "deterministic":
        from predlang.analyses.deterministic.trajectory import Trajectory

        return Trajectory(model, request, timing)
    if view == "markov":
        from predlang.analyses.markov.solvers import MarkovRun

        return MarkovRun(model, request, timing)
    raise _no_solver("run", view)


def steady(model: Model, request: Request, conditions: Conditions) -> Solver:
    view = _view(model, request, given=conditions.given)
    if view == "deterministic":
        from predlang.analyses.deterministic.long_run import LongRun

        return LongRun(model, request, conditions)
    if view == "markov":
        from predlang.analyses.markov.solvers import MarkovSteady

        return MarkovSteady(model, request, conditions)
    raise _no_solver("steady", view)


def _view(model: Model, request: Request, **random_only: object) -> str:
    view = request.view_of(model)
    for flag, value in (
        random_only | {"distribution": request.distribution, "size": request.size}
    ).items():
        if view == "deterministic" and value is not None:
            raise fault(
                "E701",
                f"--{flag} has no meaning in the deterministic view",
                hint="add --view markov",
            )
    if view == "markov" and request.from_equilibrium is not None:
        raise fault(
            "E701",
            "--from-equilibrium has no meaning in the markov view",
            hint="add --view deterministic",
        )
    return view


def _no_solver(command: str, view: str) -> ModelError:
    hints = {
        "deterministic": "use `pred run` with a long --until, or --view markov",
        "stochastic": "try --view markov or --view deterministic",
    }
    return ModelError(unsolved(f"`{command}` in the {view} view", None, hints[view]))
