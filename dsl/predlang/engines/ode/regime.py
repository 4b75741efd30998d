"""Running on until it is clear what a solution does in the long run."""

from dataclasses import dataclass

import numpy as np

from predlang.engines.ode.returns import Returns
from predlang.engines.ode.solve import Solution
from predlang.engines.ode.stiff import Floats
from predlang.engines.ode.trace import Trace
from predlang.engines.ode.workspace import NODES, Status

HORIZON = 1e15
MOST_STEPS = 1_500_000
_FIRST_STEPS, _MOST_NUMBERS = 500, 1e7
_EXPLICIT_STEPS = 30_000  # near an equilibrium the implicit method is seldom worth loading
_GONE, _HUGE = 1e-9, 1e100
_IRREGULAR_LAPS, _LABORIOUS = 150, 50_000


@dataclass(frozen=True)
class Regime:
    name: str
    trace: Trace | None = None  # over which to average
    vanished: np.ndarray | None = None  # the states on their way to zero
    has_crashed: bool = False  # a state hit zero, where the equations cannot be followed


@dataclass(frozen=True)
class _Look:
    """What is remembered of a stretch."""

    end: float
    low: Floats
    high: Floats
    nearest_return: float
    laps: int


class Watcher:
    """The first columns of the trace are the states. Each stretch is as long as all before it."""

    def __init__(self, solution: Solution, states: int, quiet_after: float, period: float | None) -> None:
        self._solution, self._states, self._quiet_after, self._period = solution, states, quiet_after, period
        self._tolerance = float(np.clip(1000 * solution.run["rtol"], 1e-8, 1e-3))
        self._peaks = np.zeros(states)
        self._turns: list[list[float]] = [[] for _ in range(states)]
        self._looks: list[_Look] = []

    def regime(self, width: int) -> Regime | None:
        """None if the run has stopped or failed."""
        run, stays_explicit = self._solution.run, self._solution.run["stays_explicit"]
        while True:
            run["stays_explicit"] = stays_explicit or run["steps"] < _EXPLICIT_STEPS
            steps = max(_FIRST_STEPS, min(run["steps"], int(_MOST_NUMBERS / NODES / (width + 1))))
            trace = Trace(*self._solution.traced(steps))
            self._follow(trace)
            has_failed = run["status"] > Status.FINISHED
            if self._peaks.max(initial=0) > _HUGE or self._swings_ever_wider():
                return Regime("diverges")
            is_stuck = run["status"] in (Status.STALLED, Status.UNDEFINED, Status.CHATTER)
            is_stuck |= steps > 3000 and trace.end - trace.start < 1e-4 * (trace.end - run["t_start"])
            if is_stuck and self._is_hitting_zero(trace):
                return Regime("diverges", has_crashed=True)
            if has_failed or run["stopped"] or not len(trace.values):
                return None
            start = max(trace.start, (self._quiet_after + trace.end) / 2)
            memory = 3 * max(run["longest_lag"], self._period or 0)
            is_last = run["status"] == Status.FINISHED or self._work > MOST_STEPS
            if trace.end - start > memory and (found := self._judge(trace.between(start, trace.end))):
                is_crash = found.vanished is not None and self._has_crashed(np.flatnonzero(found.vanished))
                return Regime("diverges") if is_crash else found
            if is_last:
                late = trace.between(min(start, (trace.start + trace.end) / 2), trace.end)
                return Regime("diverges") if self._spreads(late) else Regime("undecided", late)

    @property
    def _work(self) -> int:
        run = self._solution.run
        return int(run["steps"] * (4 if run["taps"] else 1) + 30 * self._solution.stiff_steps)

    def _follow(self, trace: Trace) -> None:
        for state, values in enumerate(trace.samples.T[: self._states] if len(trace.values) else ()):
            self._peaks[state] = np.fmax(self._peaks[state], np.abs(values).max())
            rises, turns = np.diff(values) > 0, self._turns[state]
            bends = np.concatenate([[0], np.flatnonzero(rises[1:] != rises[:-1]) + 1, [-1]])
            for value in np.log(np.maximum(values[bends[-2000:]], 1e-300)).tolist():
                if len(turns) > 1 and (value - turns[-1]) * (turns[-1] - turns[-2]) > 0:
                    turns[-1] = value
                elif not turns or abs(value - turns[-1]) > 0.05:
                    turns.append(value)

    def _swings_ever_wider(self) -> bool:
        """Several times in a row, and either past any real range or until it grows laborious."""
        for turns in self._turns:
            last = np.array(turns[-10:-1])
            is_rise = np.diff(last) > 0
            rises, highs = np.diff(last)[is_rise][-3:], last[1:][is_rise][-3:]
            if len(rises) == 3 and (rises[1:] > 1.03 * rises[:-1]).all() and last.min() > -690:
                is_soaring = self._work > _LABORIOUS and (np.diff(highs) > 0.3).all()
                if (rises[0] > 20 and rises[-1] > 150) or (rises[0] > 7 and is_soaring):
                    return True
        return False

    def _is_hitting_zero(self, trace: Trace) -> bool:
        now = np.abs(self._solution.state[: self._states])
        before = np.abs(trace.samples[:, : self._states]).max(axis=0, initial=0)
        return bool(((now < _GONE * self._peaks) & (now < before / 2)).any())

    def _has_crashed(self, states: np.ndarray) -> bool:
        """Whether one of them swung ever wider before its last fall."""
        for turns in (self._turns[state] for state in states):
            moves = np.diff(turns)
            rises = moves[1:][moves[1:] > 0]  # the first move only leaves the start
            if len(moves) > 2 and moves[-1] < 0 and turns[-1] < np.log(_GONE) + max(turns):
                is_higher = len(moves) > 3 and moves[-2] > -moves[-3] > 0
                if is_higher or (len(rises) > 2 and (rises[-2:] > 1.05 * rises[-3:-1]).all()):
                    return True
        return False

    def _judge(self, trace: Trace) -> Regime | None:
        states, middle = trace.columns(slice(self._states)), (trace.start + trace.end) / 2
        low, high = states.samples.min(axis=0), states.samples.max(axis=0)
        early, late = (
            np.abs(states.samples[half]).max(axis=0, initial=0) for half in (states.times < middle, states.times >= middle)
        )
        size = np.maximum(early, late)
        is_fading = (late < 0.9 * early) | ((low <= 0) & (late < 1e-3 * _GONE * self._peaks)) | (low < 0) & (high > 0)
        vanished = (size == 0) | ((size < _GONE * self._peaks) & is_fading)
        moving = ~vanished & (high - low > 0.3 * self._tolerance * size)
        if not moving.any():
            start = trace.end - self._period if self._period else trace.start
            return Regime("equilibrium", trace.between(start, trace.end), vanished)
        states = states.columns(moving)
        laps = [Returns.forced(states, self._period)] if self._period else []
        laps.append(Returns.free(states))
        for returns in laps:
            if span := returns.cycle(self._tolerance):
                return Regime("cycle", trace.between(*span), vanished)
        look = _Look(trace.end, low, high, min(x.nearest for x in laps), min(map(len, laps)))
        self._looks.append(look)
        return Regime("irregular", trace, vanished) if self._wanders(moving) else None

    def _wanders(self, moving: np.ndarray) -> bool:
        """Many laps within the same bounds, and no closer to repeating than before."""
        looks = self._looks[-3:]
        if len(looks) < 3 or looks[-1].laps < _IRREGULAR_LAPS:
            return False
        lows, highs = (np.array([getattr(x, end)[moving] for x in looks]) for end in ("low", "high"))
        is_positive = (lows > 0).all(axis=0)
        depths = np.log(highs[:, is_positive] / lows[:, is_positive])
        is_bounded = (np.ptp(lows, axis=0) + np.ptp(highs, axis=0) < 0.15 * (highs - lows)[-1]).all()
        is_level = (np.ptp(depths, axis=0) < 0.2 * depths[-1]).all()
        nearest = [x.nearest_return for x in looks]
        is_closing = nearest[2] < 0.8 * nearest[1] < 0.64 * nearest[0]
        return bool(is_bounded and is_level and min(nearest) > 1e-3 and not is_closing)

    def _spreads(self, late: Trace) -> bool:
        """Whether highs rise, or lows fall towards zero, with no sign of levelling off."""
        first, last = np.abs(late.samples[[0, -1], : self._states])
        if self._solution.run["status"] == Status.FINISHED:
            return bool((last > 1.001 * first).any())
        looks = self._looks[-3:]
        if len(looks) < 3:
            return False
        lows, highs = (np.array([getattr(x, end) for x in looks]) for end in ("low", "high"))
        lengths = np.diff([x.end for x in looks])[:, None]
        for reach in (np.maximum(-lows, highs), np.log(highs / np.where(lows > 0, lows, np.nan))):
            before, after = np.diff(reach, axis=0) / lengths
            if ((after > 0.6 * before) & (before > 0) & (reach[2] > 1.02 * reach[0])).any():
                return True
        return False
