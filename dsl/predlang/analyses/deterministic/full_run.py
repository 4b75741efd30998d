"""`run` in the deterministic view, by the solver that takes every model."""

import threading

import numpy as np

from predlang.analyses.deterministic.faults import Findings
from predlang.analyses.deterministic.solver import OdeSolver
from predlang.analyses.deterministic.sprint import stride
from predlang.analyses.request import Request
from predlang.analyses.table import Table, column_for, time_column
from predlang.analyses.wording import moment
from predlang.diagnostics import Diagnostic
from predlang.engines.ode.solve import Solution
from predlang.engines.ode.workspace import Status
from predlang.model.model import Model
from predlang.model.values import Values


class FullRun(OdeSolver):
    def __init__(self, model: Model, request: Request, is_final: bool) -> None:
        self._reported, self._final = request.reported(model), is_final
        super().__init__(model, request, [x.symbol for x in self._reported], watches_report=False)

    def __call__(
        self, values: Values, start: float, times: list[float], cancelled: threading.Event
    ) -> Table:
        problem, notes = self._problem(values, start, times[-1])
        problem.settings["stride"] = stride(start, times[-1])
        for forgets in (True, False):  # a lag may suddenly reach further back than any before it
            solution = Solution(problem, cancelled, forgets)
            read_at, *reports = solution.at(np.array(times, float)).T
            if solution.run.status != Status.FORGOTTEN:
                break
        findings = Findings(self._program, solution)
        findings.raise_any_fault()
        notes += findings.notes()
        for quantity, report in zip(self._reported, reports, strict=True):
            if (undefined := np.isnan(report)).any():
                first = moment(self._model, times[int(undefined.argmax())])
                message = (
                    f"`{quantity.name}` is undefined in {undefined.sum()} row(s), first at {first}"
                )
                notes.append(Diagnostic("W602", message, quantity.span))
        columns = [time_column(self._model, read_at if self._final else times)]
        return Table(
            [*columns, *map(column_for, self._reported, reports)], self._info(solution), notes
        )
