"""The deterministic view of one model, compiled for the ODE solver."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from sympy import Expr

from predlang.analyses.deterministic.outset import Outset
from predlang.analyses.deterministic.past import Stages, rules
from predlang.engines.ode import workspace as ws
from predlang.engines.ode.jacobian import Jacobian
from predlang.engines.ode.solve import Problem
from predlang.model.functions import TIME, parts
from predlang.model.processes import TriggeredEvent
from predlang.model.values import Values
from predlang.native.derivatives import Magnitude, Tangent
from predlang.native.kernels import Kernel, Module
from predlang.native.layout import Layout
from predlang.native.translator import Records
from predlang.views.delays import Delays, start_of
from predlang.views.deterministic import STOPPED, Ode
from predlang.views.forms import READER, STORE
from predlang.views.peaks import Peak, flattened, peaks
from predlang.views.switches import Switchboard

_KINDS = {"sign": ws.SIGN, "floor": ws.FLOOR, "table": ws.TABLE, "gate": ws.GATE, "fence": ws.FENCE}
_KINDS |= {"rule": ws.RULE, "past": ws.PAST}


class OdeProgram:
    """The first switches are the taps, and the rules follow them."""

    def __init__(
        self,
        ode: Ode,
        reported: Sequence[Expr],
        keeps_histories: bool = True,
        watches_report: bool = False,
    ) -> None:
        self.ode, model = ode, ode.model
        self.model, self.rules = ode.model, [*rules(ode)]
        self._delays = delays = Delays(ode, keeps_histories)
        slopes, report = ([*map(delays.resolved, x)] for x in (ode.derivatives, reported))
        guards = [delays.resolved(x.event.guard) for x in ode.interruptions]
        actions = [
            [(name, delays.resolved(x)) for name, x in one.assignments] for one in ode.interruptions
        ]
        required = [delays.resolved(rule.value) for rule in self.rules]
        self._stages, self.formulas = Stages(ode, delays), delays.formulas

        self._board = board = self._switchboard(required)
        self._slopes, signals = ([*map(board.smooth, x)] for x in (slopes, delays.signals))
        conditions = [board.truth(guard, jumps=False) for guard in guards]
        self._extend_board(board)
        board.growing = watches_report
        report = [*map(board.smooth, report)]

        self.switches = board.switches
        levels = [name for x in self.switches for name in (x.level, x.loose_level)]
        self.layout = Layout(model, [*map(start_of, model.states), READER, STORE, *levels])
        self._position = {name: at for at, name in enumerate(ode.variables)}
        module, watched = Module(ode.variables, self.layout), [x.argument for x in self.switches]
        self._records = records = self._switch_records()
        may_slide = any(records.array["jumps"] & (records.array["kind"] < ws.GATE))
        self.peaks = self._peaks([*self._slopes, *signals, *watched, *(report * watches_report)])
        self.kernels = {
            "peaks": module.formulas(flattened(self.peaks), board.formulas),
            "slopes": module.formulas(self._slopes, board.formulas),
            "watched": module.formulas(watched, board.formulas),
            "signals": module.formulas(signals, board.formulas),
            "magnitudes": module.formulas(
                self._slopes + watched + signals, board.formulas, Magnitude
            ),
            "tangents": module.formulas(watched if may_slide else [], board.formulas, Tangent),
            "conditions": module.formulas(conditions, board.formulas),
            "report": module.formulas(report, board.formulas),
        }
        self._durations = module.formulas(
            [delays.before_start(x.duration, TIME) for x in ode.cohorts], {}
        )
        compiled = [module.actions(x, self.formulas, STOPPED) for x in actions]
        self._add_kernels(module, board)
        self._addresses = {name: kernel.address for name, kernel in self.kernels.items()}
        self._events = Records(ws.Event, len(actions))
        self._events.array["actions"] = [kernel.address for kernel in compiled]
        self._events.array["armed"] = True  # a condition that holds at the start fires
        self._events.array["triggered"] = [
            isinstance(x.event, TriggeredEvent) for x in ode.interruptions
        ]

    def _extend_board(self, board: Switchboard) -> None:
        """For a solver that has further formulas to keep smooth."""

    def _add_kernels(self, module: Module, board: Switchboard) -> None:
        """For the same, before the module is compiled."""

    def _switchboard(self, required: list[Expr]) -> Switchboard:
        ode = self.ode
        board = Switchboard(self.formulas, self.model.tables, ode.moving)
        for tap in self._delays.taps.values():
            board.add_plain("past", tap.time, rare=tap.is_constant or not tap.has_history)
        for value in required:
            board.add_plain("rule", value, rare=True)
        for edge, forward in ode.gates.items():
            board.add_edge("gate", edge, rare=not forward)
        for edge in ode.fences:
            board.add_edge("fence", edge, rare=edge.state in ode.aged)
        board.smooth_plain()
        return board

    def _peaks(self, expressions: list[Expr]) -> list[Peak]:
        """Survival through a fixed stage is an exponential too, but the store resolves it."""
        exposures = [group.exposure for group in self.ode.cohorts]
        found = peaks(expressions, self._board.formulas, {TIME, *self.ode.moving})
        return [peak for peak in found if not peak.argument.has(*exposures)]

    def _switch_records(self) -> Records[ws.Switch]:
        records = Records(ws.Switch, len(self.switches))
        for record, switch in zip(records, self.switches, strict=True):
            record.kind = _KINDS[switch.kind]
            record.jumps = switch.kind == "gate" or (
                switch.jumps and switch.kind != "fence" and self._board.follows_state(switch)
            )
            record.rare = switch.rare
            if switch.table:
                record.first_knot = self.layout.index[switch.table.symbol]
                record.knots = len(switch.table.knots)
            if switch.edge:
                record.variable, record.side = (
                    self._position[switch.edge.state],
                    switch.edge.side,
                )
        for record, tap in zip(records, self._delays.taps.values(), strict=False):
            for field in ("signal", "is_constant", "has_history"):
                setattr(record, field, getattr(tap, field))
            # Recruits may be bunched against a break, so no step should pass over it.
            record.landmark = not (tap.is_constant or tap.has_history)
        return records

    @cached_property
    def _jacobian(self) -> Jacobian:
        """Compiled only if a run turns out stiff."""
        formulas = self._board.formulas
        kernel = Module(self.ode.variables, self.layout).formulas(self._slopes, formulas, Tangent)
        pattern = [
            [self._position[x] for x in parts(slope, through=formulas.get) if x in self._position]
            for slope in self._slopes
        ]
        return Jacobian(kernel, pattern)

    @cached_property
    def _owners(self) -> list[Any]:
        """For each variable, the number of the state that it is all or part of, or None."""
        numbers = {state.symbol: at for at, state in enumerate(self.model.states)}
        numbers |= {
            x: numbers[name] for name, erlang in self.ode.erlangs.items() for x in erlang.members
        }
        return [numbers.get(name) for name in self.ode.variables]

    def states_of(self, y: Any) -> Any:
        held = [at for at, owner in enumerate(self._owners) if owner is not None]
        return np.bincount(np.array([self._owners[at] for at in held], int), y[held])

    def spread(self, states: Any) -> Any:
        """The variables for each row of states, which substages share evenly."""
        held = [at for at, owner in enumerate(self._owners) if owner is not None]
        owners, y = [self._owners[at] for at in held], np.zeros((len(states), len(self._owners)))
        y[:, held] = states[:, owners] / np.bincount(np.array(owners, int))[owners]
        return y

    def problem(
        self, values: Values, outset: Outset, start: float, end: float, tolerances: dict[str, float]
    ) -> Problem:
        rows, inputs, stages = self._rows(values, outset), self.layout.filled(values), self._stages
        inputs[self.layout.first_slot :][: len(self.model.states)] = self.states_of(rows[ws.Y])
        founders = outset.founders or stages.spread_evenly(
            rows[ws.Y], self._durations(start, rows[ws.Y], inputs)
        )
        for group, one in zip(self.ode.cohorts, founders, strict=True):
            if not group.is_constant:
                rows[ws.Y][self._position[group.age]] = one.duration
        beats = [
            (*map(values, (beat.first, beat.period, beat.last)), 0, number)
            for number, interruption in enumerate(self.ode.interruptions)
            for beat in getattr(interruption.event, "beats", ())
        ]
        windows = [tuple(map(values, (x.period, x.opens, x.closes))) for x in self.model.windows]
        settings = {
            "t_start": start,
            "t_end": end,
            "first_window": self.layout.first_window,
            "first_level": self.layout.index[STORE] + 1,
            "taps": len(self._delays.taps),
            "stays_explicit": any(stages.records.array["size"] > 1),
        }
        return Problem(
            settings=self._addresses | tolerances | settings,
            inputs=inputs,
            rows=rows,
            switches=self._records,
            events=self._events,
            beats=Records(ws.Beat, np.array(beats, ws.Beat.dtype)),
            windows=Records(ws.Window, np.array(windows, ws.Window.dtype)),
            stages=stages.records,
            store=stages.store(start, founders),
            signal_floors=stages.signal_floors,
            width=self.kernels["report"].width,
            peaks=self.kernels["peaks"].width,
            jacobian=lambda t, y, inputs: self._jacobian(t, y, inputs),
        )

    def _rows(self, values: Values, outset: Outset) -> dict[int, Any]:
        states = [None if at is None else self.model.states[at] for at in self._owners]
        rows = {
            ws.Y: np.array([outset.variables.get(name, 0.0) for name in self.ode.variables]),
            ws.LOW: np.array([values(state.low) if state else -np.inf for state in states]),
            ws.HIGH: np.array([values(state.high) if state else np.inf for state in states]),
            ws.SCALE: np.zeros(len(states)),
            ws.RECOUNTED: np.zeros(len(states)),
        }
        for stage in self._stages.records:
            shares = slice(stage.shares, stage.shares + stage.size**2)
            rows[ws.Y][shares] = np.eye(stage.size).ravel()
            rows[ws.SCALE][shares] = rows[ws.SCALE][stage.exposure] = 1
            rows[ws.RECOUNTED][stage.variable] = 1
            if stage.age >= 0:
                rows[ws.SCALE][stage.lead] = 1
        return rows

    def kernel(self, expressions: Sequence[Expr]) -> Kernel:
        """For any of the model's expressions, free of switches."""
        resolved = [self._delays.known(expr) for expr in expressions]
        return Module(self.ode.variables, self.layout).formulas(resolved, self.formulas)
