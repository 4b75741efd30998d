"""The deterministic view of one model, compiled for the ODE solver."""

import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from sympy import Expr

from predlang.engines.ode import workspace as ws
from predlang.engines.ode.jacobian import Jacobian
from predlang.engines.ode.solve import Problem, Solution, solve
from predlang.model.functions import parts
from predlang.model.model import Model
from predlang.model.processes import TriggeredEvent
from predlang.model.values import Values
from predlang.native.derivatives import Magnitude, Tangent
from predlang.native.kernels import Module
from predlang.native.layout import Layout
from predlang.views.deterministic import STOPPED, Ode
from predlang.views.switches import Switchboard

_KINDS = {"sign": ws.SIGN, "floor": ws.FLOOR, "table": ws.TABLE, "gate": ws.GATE, "fence": ws.FENCE}


class OdeProgram:
    def __init__(self, model: Model, reported: Sequence[Expr]) -> None:
        self.model, self.ode = model, Ode(model)
        ode = self.ode
        moving = [
            name for name, rate in zip(ode.variables, ode.derivatives, strict=True) if rate != 0
        ]
        self._board = board = Switchboard(ode.formulas, model.tables, moving)
        for edge, forward in ode.gates.items():
            board.add_edge("gate", edge, rare=not forward)
        for edge in ode.fences:
            board.add_edge("fence", edge)
        self._slopes = [*map(board.smooth, ode.derivatives)]
        conditions = [board.truth(one.event.guard, jumps=False) for one in ode.interruptions]
        board.growing = False
        report = [*map(board.smooth, reported)]

        self.switches = board.switches
        levels = [name for x in self.switches for name in (x.level, x.loose_level)]
        self.layout = Layout(model, levels)
        self._position = {name: at for at, name in enumerate(ode.variables)}
        module, watched = Module(ode.variables, self.layout), [x.argument for x in self.switches]
        records = self._switch_records()
        may_slide = any(records["jumps"] & (records["kind"] < ws.GATE))
        self._kernels = {
            "slopes": module.formulas(self._slopes, board.formulas),
            "watched": module.formulas(watched, board.formulas),
            "magnitudes": module.formulas(self._slopes + watched, board.formulas, Magnitude),
            "tangents": module.formulas(watched if may_slide else [], board.formulas, Tangent),
            "conditions": module.formulas(conditions, board.formulas),
            "report": module.formulas(report, board.formulas),
        }
        actions = [module.actions(x.assignments, ode.formulas, STOPPED) for x in ode.interruptions]
        self._addresses = {name: kernel.address for name, kernel in self._kernels.items()}
        self._records = records
        self._events = np.zeros(len(actions), ws.EVENT)
        self._events["actions"] = [kernel.address for kernel in actions]
        self._events["armed"] = True  # a condition that holds at the start fires
        self._events["triggered"] = [isinstance(x.event, TriggeredEvent) for x in ode.interruptions]

    def _switch_records(self) -> Any:
        records = np.zeros(len(self.switches), ws.SWITCH)
        for record, switch in zip(records, self.switches, strict=True):
            record["kind"] = _KINDS[switch.kind]
            record["jumps"] = switch.kind == "gate" or (
                switch.jumps and switch.kind != "fence" and self._board.follows_state(switch)
            )
            record["rare"], record["landmark"] = switch.rare, switch.landmark
            if switch.table:
                record["first_knot"] = self.layout.index[switch.table.symbol]
                record["knots"] = len(switch.table.knots)
            if switch.edge:
                record["variable"], record["side"] = (
                    self._position[switch.edge.state],
                    switch.edge.side,
                )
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

    def solve(
        self,
        values: Values,
        start: float,
        times: Sequence[float],
        tolerances: dict[str, float],
        cancelled: threading.Event,
    ) -> Solution:
        states, counts = self.model.states, len(self.ode.variables) - len(self.model.states)
        beats = [
            (*map(values, (beat.first, beat.period, beat.last)), 0, number)
            for number, interruption in enumerate(self.ode.interruptions)
            for beat in getattr(interruption.event, "beats", ())
        ]
        windows = [tuple(map(values, (x.period, x.opens, x.closes))) for x in self.model.windows]
        places = {"first_window": self.layout.first_window, "first_level": self.layout.first_slot}
        problem = Problem(
            settings=self._addresses | tolerances | places | {"t_start": start, "t_end": times[-1]},
            inputs=self.layout.filled(values),
            start=np.array([*map(values.start, states), *[0.0] * counts]),
            low=np.array([*(values(state.low) for state in states), *[-np.inf] * counts]),
            high=np.array([*(values(state.high) for state in states), *[np.inf] * counts]),
            switches=self._records,
            events=self._events,
            beats=np.array(beats, ws.BEAT),
            windows=np.array(windows, ws.WINDOW),
            times=np.array(times),
            width=self._kernels["report"].width,
            jacobian=lambda t, y, inputs: self._jacobian(t, y, inputs),
        )
        return solve(problem, cancelled)

    def evaluate(self, expressions: Sequence[Expr], t: float, y: Any, inputs: Any) -> Any:
        """For messages: any expressions at one point, free of switches."""
        module = Module(self.ode.variables, self.layout)
        return module.formulas(expressions, self.ode.formulas)(t, y, inputs)
