"""`run` in the deterministic view."""

import threading

import numpy as np

from predlang.analyses.ode_faults import Findings
from predlang.analyses.ode_program import OdeProgram
from predlang.analyses.request import Request, Timetable, Timing
from predlang.analyses.table import Table, column_for, time_column
from predlang.analyses.wording import moment
from predlang.diagnostics import Diagnostic
from predlang.model.model import Model
from predlang.model.processes import Event, Stop
from predlang.model.values import Values

DEFAULT_RTOL = 1e-10


class Trajectory:
    def __init__(self, model: Model, request: Request, timing: Timing) -> None:
        self._model, self._final = model, timing.final
        self._reported = request.reported(model)
        self._program = OdeProgram(model, [quantity.symbol for quantity in self._reported])
        can_stop = any(isinstance(x, Stop) for event in model.each(Event) for x in event.actions)
        self._timetable = Timetable(model, timing, can_stop, len(self._reported))
        self._tolerances = {"rtol": request.rtol or DEFAULT_RTOL, "atol": request.atol or 0.0}

    def __call__(self, values: Values, cancelled: threading.Event) -> Table:
        start, times = self._timetable.times(values)
        solution = self._program.solve(values, start, times, self._tolerances, cancelled)
        findings = Findings(self._program, solution)
        findings.raise_any_fault()
        read_at, *reports = solution.workspace.results.T
        notes = findings.notes()
        for quantity, report in zip(self._reported, reports, strict=True):
            if (undefined := np.isnan(report)).any():
                first = moment(self._model, times[int(undefined.argmax())])
                message = (
                    f"`{quantity.name}` is undefined in {undefined.sum()} row(s), first at {first}"
                )
                notes.append(Diagnostic("W602", message, quantity.span))
        info = {
            "view": "deterministic",
            "method": "DOP853, and Radau IIA where stiff" if solution.stiff_steps else "DOP853",
            **self._tolerances,
            "steps": int(solution.run["steps"]),
        }
        if solution.run["stopped"]:
            info["stopped_at"] = float(solution.run["t"])
        columns = [time_column(self._model, read_at if self._final else times)]
        return Table([*columns, *map(column_for, self._reported, reports)], info, notes)
