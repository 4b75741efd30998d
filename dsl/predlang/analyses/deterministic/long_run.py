"""`steady` in the deterministic view."""

import threading
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy

from predlang.analyses.deterministic.faults import Findings
from predlang.analyses.deterministic.solver import OdeSolver
from predlang.analyses.phases import Phases
from predlang.analyses.request import Conditions, Request
from predlang.analyses.table import Column, Role, Table, column_for, own_name
from predlang.analyses.wording import moment
from predlang.diagnostics import Diagnostic
from predlang.engines.markov.rules import Fault
from predlang.engines.markov.timeline import Beat, Schedule, Window
from predlang.engines.ode.regime import HORIZON, Regime, Watcher
from predlang.engines.ode.solve import Problem, Solution
from predlang.engines.ode.stiff import Floats
from predlang.engines.ode.workspace import Status, Y
from predlang.model.functions import TIME, parts
from predlang.model.model import Model
from predlang.model.values import Values
from predlang.views.deterministic import counts_in_use
from predlang.views.forms import Past


class LongRun(OdeSolver):
    def __init__(self, model: Model, request: Request, conditions: Conditions) -> None:
        self._reported, self._phases = request.reported(model), Phases(model, conditions)
        counts = counts_in_use(model).keys()
        self._counts = [not counts.isdisjoint(model.parts(x.symbol)) for x in self._reported]
        report = [
            sympy.nan if counts else x.symbol
            for x, counts in zip(self._reported, self._counts, strict=True)
        ]
        self._columns = [state.symbol for state in model.states] + report
        super().__init__(model, request, self._columns, watches_report=True)

    def __call__(self, values: Values, cancelled: threading.Event) -> Table:
        start = values(self._model.clock.start)
        problem, notes = self._problem(values, start, start + HORIZON)
        period, quiet_after = self._schedule(problem, start)
        phases = self._phases.within(period, values)
        for forgets in (True, False):
            solution = Solution(problem, cancelled, forgets)
            with np.errstate(all="ignore"):
                regime = Watcher(solution, len(self._model.states), quiet_after, period).regime(
                    problem.width
                )
            if solution.run["status"] != Status.FORGOTTEN:
                break
        findings = Findings(self._program, solution)
        if regime is None and findings.has_blown_up:
            regime = Regime("diverges")
        elif regime is None:
            findings.raise_any_fault()
        with np.errstate(all="ignore"):
            readings = self._readings(regime, solution, period, phases)
        columns = [*self._value_columns(readings)]
        names, rows = [column.name for column in columns], readings.shape[1]
        name = regime.name if regime else "equilibrium"
        length = (
            regime.trace.end - regime.trace.start
            if regime and regime.trace and name == "cycle"
            else np.nan
        )
        if period and abs(length / period - np.round(length / period)) < 1e-6:
            length = period * round(length / period)
        details = [
            Column(own_name("regime", names), Role.DETAIL, np.full(rows, name, object)),
            Column(
                own_name("period", names),
                Role.DETAIL,
                np.full(rows, length),
                "period",
                self._model.clock.unit,
            ),
        ]
        info = self._info(solution) | {"followed_until": float(solution.run["t"])}
        notes += (
            []
            if name == "diverges"
            else [*findings.notes(), *self._notes(name, solution, readings[0])]
        )
        if regime and regime.has_crashed:
            until = moment(self._model, solution.run["t"])
            notes.append(
                Diagnostic("W601", f"a state crashes to zero at {until}, where the run ends")
            )
        table = Table(details + columns, info, notes)
        self._phases.complete(table, phases, has_period=period is not None)
        return table

    def _schedule(self, problem: Problem, start: float) -> tuple[float | None, float]:
        """The period of any forcing, and the time after which nothing new happens."""
        windows = [
            x for x in (Window(*x) for x in problem.windows.tolist()) if 0 < x.length < x.period
        ]
        beats = [Beat(*x[:3], 0) for x in problem.beats.tolist()]
        schedule = Schedule(start, problem.inputs, 0, windows, beats, None, False)
        try:
            period = schedule.period
        except Fault:
            period = None
        return period, max(schedule.last_change, self._last_switch(problem, start))

    def _last_switch(self, problem: Problem, start: float) -> float:
        """Of those that follow time alone, such as `t > 1000` and the knots of a table in time."""
        program, latest = self._program, start
        times = start + np.geomspace(1e-6, HORIZON / 1000, 400)
        timed = [
            at
            for at, switch in enumerate(program.switches)
            if switch.kind in ("sign", "table")
            and TIME in (used := set(parts(switch.argument, through=program.formulas.get)))
            and used.isdisjoint(program.ode.variables)
            and not any(isinstance(x, sympy.sin | sympy.cos | sympy.floor | Past) for x in used)
        ]
        if timed:
            watched = program.kernel([program.switches[at].argument for at in timed])
            arguments = np.array([watched(t, problem.rows[Y], problem.inputs) for t in times])
            for at, found in zip(timed, arguments.T, strict=True):
                switch = problem.switches[at]
                knots = (
                    problem.inputs[switch["first_knot"] :][: switch["knots"]]
                    if switch["knots"]
                    else [0]
                )
                changes = times[1:][np.diff(np.searchsorted(knots, found)) != 0]
                if len(changes) and changes[-1] < times[-30]:
                    latest = max(latest, changes[-1])
        return latest

    def _readings(
        self, regime: Regime | None, solution: Solution, period: float | None, phases: list[float]
    ) -> Floats:
        """Means (or values at the phases), lows and highs, by row and quantity."""
        states, found = (
            len(self._model.states),
            np.full((3, len(phases) or 1, len(self._columns)), np.nan),
        )
        if regime is None:  # it has stopped
            found[:] = self._program.kernels["report"](
                solution.run["t"], solution.state, solution.workspace.inputs
            )
        elif trace := regime.trace:
            found[0], (found[1], found[2]) = trace.means, trace.extremes
            if period and phases:
                # A hair later, so that a row shows what holds after the events of that instant.
                after = np.array(phases) + 1e-12 * max(abs(trace.end), period)
                found[0] = trace.at(trace.end - (trace.end - after) % period)
            elif regime.name == "equilibrium" and not period:
                is_drifting = [TIME in self._model.parts(x) for x in self._columns] & ~np.isclose(
                    found[1], found[2], 1e-6, 0
                )
                found[:] = np.where(is_drifting, np.nan, trace.samples[-1])
            if regime.vanished is not None:
                gone = [
                    x for x, is_gone in zip(self._columns, regime.vanished, strict=False) if is_gone
                ]
                found[..., [x in gone for x in self._columns]] = 0
        return found[..., states:]

    def _value_columns(self, readings: Floats) -> Iterator[Column]:
        for quantity, (means, lows, highs) in zip(
            self._reported, np.moveaxis(readings, 2, 0), strict=True
        ):
            yield column_for(quantity, means)
            for suffix, ends in (("min", lows), ("max", highs)):
                yield replace(
                    column_for(quantity, ends), name=f"{quantity.name}.{suffix}", role=Role.SPREAD
                )

    def _notes(self, regime: str, solution: Solution, means: Floats) -> Iterator[Diagnostic]:
        until = moment(self._model, solution.run["t"])
        if regime == "undecided":
            yield Diagnostic(
                "W601",
                f"the regime is not clear by {until}; the values are those of the last stretch",
            )
        if regime == "irregular":
            yield Diagnostic(
                "W601",
                f"the course does not repeat, so the values are estimates from a run to {until}",
            )
        for quantity, counts, values in zip(self._reported, self._counts, means.T, strict=True):
            if np.isnan(values).any() and not counts:
                yield Diagnostic("W602", f"`{quantity.name}` has no long-run value", quantity.span)
