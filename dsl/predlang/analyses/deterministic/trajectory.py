"""`run` in the deterministic view: by the model's own stepper if that will do."""

import functools
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from predlang.analyses.deterministic.smooth import smooth
from predlang.analyses.deterministic.sprint import Course
from predlang.analyses.influence import behind
from predlang.analyses.request import DEFAULT_RTOL, Request, Timetable, Timing
from predlang.analyses.table import MOST_ROWS, Table, column_for, time_column
from predlang.engines.roots import Floats
from predlang.model.model import Model
from predlang.model.processes import Event, Stop
from predlang.model.quantities import Variable
from predlang.model.values import Values
from predlang.threads import cores

_FINEST = 1e-13  # a tighter tolerance needs the full solver's allowance for rounding


class Trajectory:
    def __init__(self, model: Model, request: Request, timing: Timing) -> None:
        self._model, self._request, self._reported = model, request, request.reported(model)
        self._tolerances = {"rtol": request.rtol or DEFAULT_RTOL, "atol": request.atol or 0.0}
        is_plain = request.from_equilibrium is None and self._tolerances["rtol"] >= _FINEST
        self._smooth = smooth(model, tuple(x.symbol for x in self._reported)) if is_plain else None
        can_stop = any(isinstance(x, Stop) for event in model.each(Event) for x in event.actions)
        self._timetable = Timetable(model, timing, can_stop, len(self._reported))
        self._full, self._is_final = functools.cache(self._full_run), timing.final
        if not self._smooth:
            self._full()  # so that it refuses a model now

    def _full_run(self) -> Any:
        from predlang.analyses.deterministic.full_run import FullRun

        return FullRun(self._model, self._request, self._is_final)

    def __call__(self, values: Values, cancelled: threading.Event) -> Table:
        start, times = self._timetable.times(values)
        if self._smooth:
            course = self._course(values, start, times)
            if table := self._table(course, self._smooth.run(course, values, cancelled)):
                return table
        return self._full()(values, start, times, cancelled)

    def many(
        self, base: Values, varied: Sequence[Variable], points: Floats, cancelled: threading.Event
    ) -> Table | None:
        """The rows of all points, if each has the same times and none is hard."""
        names, jobs = {x.name for x in varied}, cores(self._request.jobs)
        if not self._smooth or behind(self._model, self._timetable.formulas, names) & names:
            return None
        course = self._course(base, *self._timetable.times(base))
        if len(points) * len(course.times) > MOST_ROWS:
            return None
        return self._table(course, self._smooth.sweep(course, (*varied,), points, cancelled, jobs))

    def _course(self, values: Values, start: float, times: list[float]) -> Course:
        lags = [*map(values, self._smooth.lags)] if self._smooth else []
        return Course(start, np.array(times, float), lags, **self._tolerances)

    def _table(self, course: Course, found: tuple[Floats, Floats] | None) -> Table | None:
        if found is None or np.isnan(found[0].sum()):
            return None
        (reports, steps), count = found, len(found[1])
        cells = reports.reshape(-1, len(self._reported)).T
        columns = [time_column(self._model, np.tile(course.times, count))]
        taken = int(steps[0]) if steps.min() == steps.max() else steps.astype(int).tolist()
        info = {"view": "deterministic", "method": "DOP853", **self._tolerances, "steps": taken}
        return Table([*columns, *map(column_for, self._reported, cells)], info)
