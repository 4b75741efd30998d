"""One step of DOP853 as straight-line code. Each lane has its own time and step size."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from sympy import Expr

from predlang.model.functions import TIME
from predlang.native.code import ONE, ZERO, Code, Value, constant
from predlang.native.emitter import Emitter
from predlang.native.stepper.system import Earlier, Slot, System, Tableau

_TINY = 1e-280  # a state that falls below this needs the care of the full solver
_REACHED = 1e-12  # an edge is, by a step that leaves this share of the way to it
_SPREAD_STAGES = (5, 9, 10)  # accurate ones, at 1/3, 3/5 and 6/7 of the step
_PEAK_STAGES = (0, 5, 9, 12)


class _Stage(NamedTuple):
    y: list[Value]
    slopes: list[Value]
    kinks: list[Value]


class _Emitter(Emitter):
    """Its variables and its time are values that the code has at hand. It leaves 0/0 undefined."""

    def __init__(self, step: "Step", known: dict[Expr, Value]) -> None:
        super().__init__(step.code, {}, step.system.formulas, step.system.layout, {})
        self._step, self._known = step, known

    def _emit(self, expr: Expr) -> Value:
        if expr in self._known:
            return self._known[expr]
        if isinstance(expr, Earlier):
            variable, lag = map(int, expr.args)
            time = self.code.minus(self._known[TIME], self.value(self._step.system.lags[lag]))
            return self._step.earlier(variable, lag, time)
        if expr.is_Symbol and expr not in self.formulas:
            return self.code.load("%s", self._step.system.rows("params")[self.layout.index[expr]])
        return super()._emit(expr)


class Step:
    def __init__(self, code: Code, system: System, tableau: Tableau) -> None:
        self.code, self.system, self._tableau = code, system, tableau
        self._slots = {slot: code.load("%s", slot.value) for slot in Slot}
        self._t = self._slots[Slot.T]
        rows = (system.rows(x) for x in _Stage._fields)
        self._stages = [_Stage(*([code.load("%s", at) for at in some] for some in rows))]

    def _emitter(self, t: Value, y: list[Value]) -> Callable[[Expr], Value]:
        return _Emitter(self, dict(zip(self.system.variables, y, strict=True)) | {TIME: t}).value

    def _time_of(self, stage: int, h: Value) -> Value:
        return self.code.call("fmuladd", constant(self._tableau.times[stage]), h, self._t)

    def _evaluated(self, t: Value, y: list[Value]) -> _Stage:
        emit = self._emitter(t, y)
        return _Stage(y, [*map(emit, self.system.slopes)], [*map(emit, self.system.kinks)])

    def _keep(self, stage: _Stage, choose: Callable[[Value, Value], Value]) -> None:
        for name, new, old in zip(_Stage._fields, stage, self._stages[0], strict=True):
            for at, *both in zip(self.system.rows(name), new, old, strict=True):
                self.code.store("%s", at, choose(*both))

    def begin(self) -> None:
        self._keep(self._evaluated(self._t, self._stages[0].y), lambda new, _: new)

    def _combined(self, weights: Iterable[float], at: int) -> Value:
        c, total = self.code, ZERO
        for weight, stage in zip(weights, self._stages, strict=False):
            if weight:
                total = c.call("fmuladd", constant(weight), stage.slopes[at], total)
        return total

    def _add_stages(self, last: int, h: Value) -> None:
        c, first = self.code, self._stages[0].y
        for stage in range(len(self._stages), last + 1):
            weights = self._tableau.weights[stage]
            # The newest slopes come in last, since all else can be done while waiting for them.
            older, newest = weights[: stage - 1], c.product(h, constant(weights[stage - 1]))
            y = [c.call("fmuladd", h, self._combined(older, at), x) for at, x in enumerate(first)]
            y = [
                c.call("fmuladd", newest, *pair)
                for pair in zip(self._stages[-1].slopes, y, strict=True)
            ]
            self._stages.append(self._evaluated(self._time_of(stage, h), y))

    def _most(self, *values: Value, relation: str = "ogt") -> Value:
        c = self.code
        return functools.reduce(lambda a, b: c.select(c.test(relation, b, a), b, a), values)

    def _least(self, *values: Value) -> Value:
        return self._most(*values, relation="olt")

    def _error(self, h: Value) -> Value:
        """Its square, where 1 is just acceptable. Each variable is held to its own size."""
        c, slots, errors = self.code, self._slots, []
        for at, ends in enumerate(zip(self._stages[0].y, self._stages[12].y, strict=True)):
            size = self._most(constant(_TINY), *(c.call("fabs", x) for x in ends))
            unit = c.over(h, c.call("fmuladd", slots[Slot.RTOL], size, slots[Slot.ATOL]))
            fifth, third = (c.product(unit, self._combined(x, at)) for x in self._tableau.errors)
            square = c.product(fifth, fifth)
            below = c.sum(square, c.product(constant(0.01), third, third), constant(1e-300))
            errors.append(c.over(c.product(square, square), below))
        last = self._stages[12]
        probe = c.sum(*errors, *last.y, *last.slopes, *last.kinks)
        is_finite = c.test("olt", c.call("fabs", probe), constant(1e300))
        worst = self._most(ZERO, *errors, self._coarseness(h))
        return c.select(is_finite, worst, constant(math.inf))

    def _coarseness(self, h: Value) -> Value:
        """How badly the step resolves the peaks, to the 16th power like a squared error."""
        c, ratios = self.code, [ZERO]
        if not self.system.peaks:
            return ZERO
        emitters = [self._emitter(self._time_of(x, h), self._stages[x].y) for x in _PEAK_STAGES]
        for peak in self.system.peaks:
            arguments, widths = ([emit(x) for emit in emitters] for x in peak)
            spread = c.minus(self._most(*arguments), self._least(*arguments))
            room = c.product(constant(self._tableau.most_widths), self._least(*widths))
            ratios.append(c.select(c.test("ogt", room), c.over(spread, room), ZERO))
        return functools.reduce(lambda x, _: c.product(x, x), range(4), self._most(*ratios))

    def _share_before_a_kink(self, h: Value) -> Value:
        """1 unless a kink lies so far within the step that it spoils the result."""
        c, shares = self.code, [ONE]
        wanted = self._most(h, self._slots[Slot.WANTED])
        allowed = c.product(constant(10), self._slots[Slot.RTOL], wanted, wanted)
        for samples in zip(*(x.kinks for x in self._stages), strict=True):
            sides = self._most(*samples), c.minus(ZERO, self._least(*samples))
            wrong, right = self._least(*sides), self._most(*sides)
            matters = c.test("ogt", c.product(wrong, h, h), c.product(right, allowed))
            secant = c.over(samples[0], c.minus(samples[0], samples[-1]))
            is_within = c.join("and", c.test("ogt", secant), c.test("olt", secant, ONE))
            shares.append(c.select(matters, c.select(is_within, secant, constant(0.5)), ONE))
            hidden = self._depth_between(samples, wrong)
            may_matter = c.test("ogt", c.product(hidden, h, h), c.product(right, allowed))
            shares.append(c.select(may_matter, constant(0.5), ONE))
        return self._least(*shares)

    def _depth_between(self, samples: Sequence[Value], seen: Value) -> Value:
        """How far past a kink the course may go between stages, and come back.

        Each inner stage gives a parabola through the ends. Where they differ, a pole may be near.
        """
        c, heights = self.code, []
        trend = c.minus(samples[-1], samples[0])
        for stage in _SPREAD_STAGES:
            x = self._tableau.times[stage]
            off = c.call("fmuladd", constant(-x), trend, c.minus(samples[stage], samples[0]))
            heights.append(c.product(off, constant(0.25 / (x * (1 - x)))))
        highest, lowest = self._most(*heights), self._least(*heights)
        bend = self._most(highest, c.minus(ZERO, lowest))
        turns = c.test("olt", c.call("fabs", trend), c.product(constant(6), bend))
        depth = c.call("fmuladd", constant(0.25), bend, seen)
        return c.select(
            turns, c.call("fmuladd", constant(20), c.minus(highest, lowest), depth), ZERO
        )

    def advance(self) -> None:
        c, slots, t = self.code, self._slots, self._t
        wanted, is_live = slots[Slot.WANTED], c.test("oeq", slots[Slot.FAILED])
        room = c.select(is_live, c.minus(slots[Slot.TARGET], t), ZERO)
        limit = self._least(slots[Slot.CUT], slots[Slot.LONGEST])
        lands = c.test("ole", room, self._least(limit, c.product(constant(1.05), wanted)))
        pieces = c.call("floor", c.sum(c.over(room, wanted), constant(0.95)))
        even = c.over(room, self._most(ONE, pieces))  # so that no sliver is left before the row
        h = c.select(lands, room, self._least(limit, even))
        self._add_stages(12, h)
        error, share = self._error(h), self._share_before_a_kink(h)
        is_small, is_smooth = c.test("ole", error, ONE), c.test("oeq", share, ONE)
        is_accepted = c.join("and", is_small, is_smooth)
        root = functools.reduce(lambda x, _: c.call("sqrt", x), range(4), error)
        factor = self._most(constant(0.1), self._least(constant(6), c.over(constant(0.8), root)))
        is_short = c.join("and", is_small, c.test("olt", h, c.product(constant(0.5), wanted)))
        resized = c.select(is_short, self._most(wanted, c.product(h, factor)), c.product(h, factor))
        is_judged = c.join("or", is_smooth, c.test("ogt", error, constant(1e16)))
        end = c.select(c.join("and", lands, is_live), slots[Slot.TARGET], c.sum(t, h))
        has_moved = c.test("ogt", h)
        if self.system.lags:
            self._remember(h, end, c.join("and", is_accepted, has_moved))
        steps = c.sum(slots[Slot.STEPS], c.select(has_moved, ONE, ZERO))
        updated = {
            Slot.T: c.select(is_accepted, end, t),
            Slot.WANTED: (wanted := c.select(is_judged, resized, wanted)),
            Slot.CUT: c.select(is_smooth, constant(math.inf), c.product(share, h)),
            Slot.STEPS: steps,
            Slot.FAILED: c.select(self._fails(is_accepted, wanted, steps), ONE, slots[Slot.FAILED]),
        }
        for slot, value in updated.items():
            c.store("%s", slot.value, value)
        self._keep(self._stages[12], functools.partial(c.select, is_accepted))

    def _fails(self, is_accepted: Value, wanted: Value, steps: Value) -> Value:
        c, last = self.code, self._stages[12]
        edges = [*zip(self._stages[0].kinks, last.kinks, strict=True)][: self.system.edges]
        faults = [c.test("olt", x, c.product(constant(_REACHED), before)) for before, x in edges]
        for size in (c.call("fabs", x) for x in last.y):
            faults.append(c.join("and", c.test("ogt", size), c.test("olt", size, constant(_TINY))))
        shortest = c.call("fmuladd", constant(1e-13), c.call("fabs", self._t), constant(1e-40))
        return c.join(
            "or",
            c.join("and", is_accepted, c.join("or", *faults)),
            c.test("olt", wanted, shortest),
            c.test("ogt", steps, self._slots[Slot.MOST_STEPS]),
        )

    def _remember(self, h: Value, end: Value, is_kept: Value) -> None:
        """A step that is not kept is overwritten by the next."""
        c, first, last = self.code, self._stages[0], self._stages[12]
        self._add_stages(15, h)
        cells = [end, self._t, c.over(ONE, h)]
        for at, y in enumerate(first.y):
            change = c.minus(last.y[at], y)
            both = c.product(h, c.sum(first.slopes[at], last.slopes[at]))
            cells += [y, change, c.minus(c.product(h, first.slopes[at]), change)]
            cells += [c.minus(c.sum(change, change), both)]
            cells += [c.product(h, self._combined(row, at)) for row in self._tableau.dense]
        stored = self._slots[Slot.STORED]
        place = c.add(f"fptosi double {c.product(stored, constant(len(cells)))} to i64")
        for at, value in enumerate(cells):
            c.store(c.address("%past", place), at, value)
        c.store("%s", Slot.STORED.value, c.sum(stored, c.select(is_kept, ONE, ZERO)))

    def earlier(self, variable: int, lag: int, time: Value) -> Value:
        c, stored = self.code, self._slots[Slot.STORED]
        cursor = c.address("%s", self.system.rows("cursors")[lag])
        record = c.add(f"call ptr @locate(ptr %past, ptr {cursor}, double {stored}, double {time})")
        share = c.product(c.minus(time, c.load(record, 1)), c.load(record, 2))
        terms: Sequence[Value] = [c.load(record, 3 + 8 * variable + at) for at in range(8)]
        total = terms[7]
        for at in range(6, -1, -1):
            total = c.call("fmuladd", total, c.minus(ONE, share) if at % 2 else share, terms[at])
        return total
