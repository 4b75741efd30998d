"""Which solver serves a command in a view. Each is imported only when it is needed."""

from predlang.analyses.request import Request, Timing
from predlang.analyses.sweep import Solver
from predlang.diagnostics import ModelError
from predlang.model.model import Model
from predlang.views.refusals import unsolved


def run(model: Model, request: Request, timing: Timing) -> Solver:
    view = request.view_of(model)
    if view == "deterministic":
        from predlang.analyses.trajectory import Trajectory

        return Trajectory(model, request, timing)
    raise _no_solver("run", view)


def steady(model: Model, request: Request) -> Solver:
    raise _no_solver("steady", request.view_of(model))


def _no_solver(command: str, view: str) -> ModelError:
    hints = {
        "deterministic": "use `pred run` with a long --until, or --view markov",
        "stochastic": "try --view markov or --view deterministic",
    }
    return ModelError(unsolved(f"`{command}` in the {view} view", None, hints[view]))
