"""What `run` and `steady` share: the compiled model, its start and its `info`."""

from collections.abc import Sequence
from typing import Any

from sympy import Expr

from predlang.analyses.deterministic.outset import Outset, declared_start
from predlang.analyses.deterministic.program import OdeProgram
from predlang.analyses.request import DEFAULT_RTOL, Request
from predlang.diagnostics import Diagnostic, fault
from predlang.engines.ode import workspace as ws
from predlang.engines.ode.solve import Problem, Solution
from predlang.model.model import Model
from predlang.model.values import Values
from predlang.views.deterministic import Ode


class OdeSolver:
    def __init__(
        self, model: Model, request: Request, reported: Sequence[Expr], watches_report: bool
    ) -> None:
        self._model, self._factor = model, request.from_equilibrium
        self._program = OdeProgram(Ode(model), reported, self._factor is None, watches_report)
        self._tolerances = {"rtol": request.rtol or DEFAULT_RTOL, "atol": request.atol or 0.0}
        if self._factor is not None:
            from predlang.analyses.deterministic.coexistence import Coexistence

            self._coexistence = Coexistence(self._program.ode)

    def _problem(
        self, values: Values, start: float, end: float
    ) -> tuple[Problem, list[Diagnostic]]:
        outset = Outset(declared_start(self._program.ode, values))
        notes: list[Diagnostic] = []
        if self._factor is not None:
            outset, notes = self._coexistence.outset(values, self._factor)
        problem = self._program.problem(values, outset, start, end, self._tolerances)
        y, low, high = (problem.rows[row] for row in (ws.Y, ws.LOW, ws.HIGH))
        for state, is_outside in zip(self._model.states, (y < low) | (y > high), strict=False):
            if is_outside:
                message = (
                    f"{self._factor:g} times the equilibrium is outside the range of `{state.name}`"
                )
                raise fault("E209", message, state.span, "take a factor nearer to 1")
        return problem, notes

    def _info(self, solution: Solution) -> dict[str, Any]:
        return {
            "view": "deterministic",
            "method": "DOP853, and Radau IIA where stiff" if solution.stiff_steps else "DOP853",
            **self._tolerances,
            "steps": int(solution.run.steps),
            **({"stored_steps": solution.stored_steps} if solution.run.taps else {}),
            **({"stopped_at": float(solution.run.t)} if solution.run.stopped else {}),
        }
