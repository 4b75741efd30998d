"""The main loop: choose a step, look for crossings in it, report, and move on."""

import numpy as np

from predlang.engines.compiled import call, entry, inner
from predlang.engines.ode import explicit
from predlang.engines.ode.field import slopes
from predlang.engines.ode.scan import first_crossing, interpolate, look, margin
from predlang.engines.ode.schedule import instant
from predlang.engines.ode.stops import fail, measure_noise, settle
from predlang.engines.ode.workspace import (
    ARGUMENTS,
    EPS,
    HIGH,
    LOW,
    PEAK,
    PROBE,
    TINY,
    TRIAL,
    VANISHED,
    Y_NEXT,
    Status,
    Workspace,
    Y,
)

MOST_STEPS = 100_000_000
_MOST_STALLS = 1000
EXPLICIT, GIVEN_STEP, SLOPES = range(3)


@entry
def advance(w: Workspace, task: int, steps: int) -> None:
    """Take explicit steps, finish a step that another method took, or give it slopes."""
    run = w.run[0]
    run.status = Status.RUNNING.value
    if task == SLOPES:
        slopes(w, run.t_next, w.vectors[Y_NEXT], w.vectors[12])
    elif task == GIVEN_STEP:
        _finish_step(w, True)
    else:
        if not run.started:
            _stop_here(w)
        for _ in range(steps):
            if run.status > Status.RESTARTED.value:
                return
            _explicit_step(w)


@inner
def _shortest_step(w: Workspace) -> float:
    return max(16 * EPS * abs(w.run[0].t), 1e-200)


@inner
def _explicit_step(w: Workspace) -> None:
    run, shortest = w.run[0], _shortest_step(w)
    end = min(run.t_stop, run.t_pause)
    run.h = max(run.h, shortest)
    run.t_next = end if run.t + 1.05 * run.h >= end else run.t + run.h
    h = run.t_next - run.t
    if run.t_next > 1e200:
        fail(w, Status.TOO_LONG.value, 0)
        return
    error = explicit.try_step(w)
    if error > 1:
        if run.h > shortest:
            run.h = h * max(0.1, 0.9 * error**-0.125)
            return
        # A state that sets out from zero like t^1.5 has the same relative error at any step.
        run.forced += 1
        miss = error * explicit.tolerance(w, run.culprit)
        if run.forced > _MOST_STALLS or not miss < 1e-14 + run.rtol * w.vectors[PEAK, run.culprit]:
            fail(w, Status.STALLED.value if error < np.inf else Status.UNDEFINED.value, run.culprit)
            return
    elif run.h > 1000 * shortest:
        run.forced = 0
    wanted = h * min(6.0, 0.9 * error**-0.125)
    run.h = max(wanted, run.h) if h < 0.9 * run.h else wanted
    stiff = _is_stiff(w, h)
    _finish_step(w, False)
    if stiff and run.status == Status.RUNNING.value:
        run.status = Status.STIFF.value


@inner
def _is_stiff(w: Workspace, h: float) -> bool:
    """Whether stability holds the step down, and for long enough to pay for an implicit method."""
    run = w.run[0]
    if run.t_stop - run.t < 2e4 * h or run.t_end - run.t < 2e5 * h:
        return False
    if explicit.stiffness(w) > 2:
        run.stiff_steps, run.calm_steps = run.stiff_steps + 1, 0
    else:
        run.calm_steps += 1
        run.stiff_steps *= run.calm_steps < 6
    return run.stiff_steps > 25


@inner
def _finish_step(w: Workspace, has_interpolant: bool) -> None:
    run, v = w.run[0], w.vectors
    scan = run.must_scan != 0
    if not scan and len(w.switches):
        look(w, run.t_next, v[Y_NEXT], w.watch[ARGUMENTS])
        scan = margin(w, w.watch[ARGUMENTS], False) < 0
    reports = run.row < len(w.times) and w.times[run.row] < run.t_next
    if (scan or reports) and not has_interpolant:
        explicit.build_interpolant(w)
    crossing, h = np.inf, run.t_next - run.t
    if scan:
        crossing, laborious = first_crossing(w)
        run.h = min(run.h, h) if laborious else run.h
    if crossing < run.t_next and run.t_pause == np.inf and _at_landmark(w):
        run.t_pause, run.status = crossing, Status.RESTARTED.value
        return
    reached = min(crossing, run.t_next)
    must_stop = crossing < np.inf or reached >= run.t_stop
    _report_until(w, reached - instant(w, reached) if must_stop else reached, True)
    interpolate(w, reached, v[PROBE])
    run.stalls = run.stalls + 1 if must_stop and reached - run.t <= 64 * _shortest_step(w) else 0
    run.t, run.steps, run.status = reached, run.steps + 1, Status.RUNNING.value
    if reached >= run.t_pause or must_stop:
        run.t_pause = np.inf
    if _move_to(w, v[PROBE]) or must_stop:
        _stop_here(w)
    else:
        measure_noise(w)
    if run.steps > MOST_STEPS:
        fail(w, Status.TOO_LONG.value, 0)


@inner
def _at_landmark(w: Workspace) -> bool:
    """A pulse may hide at a landmark, so the step is taken again to end on it."""
    found = False
    for k in range(len(w.switches)):
        found |= w.switches[k].crossed and w.switches[k].landmark
    for k in range(len(w.switches) if found else 0):
        w.switches[k].crossed = False
    return found


@inner
def _move_to(w: Workspace, y: np.ndarray) -> bool:
    """Take a new state. True if it needs setting right, so the last slopes do not hold."""
    run, v, amiss = w.run[0], w.vectors, False
    for i in range(len(y)):
        if 0 < abs(y[i]) < TINY and abs(y[i]) < abs(v[Y, i]) and v[PEAK, i] > 1e20 * TINY:
            y[i], v[VANISHED, i], run.vanished, amiss = 0.0, 1.0, True, True
        amiss |= not v[LOW, i] <= y[i] <= v[HIGH, i]
        v[Y, i], v[0, i], v[PEAK, i] = y[i], v[12, i], max(v[PEAK, i], abs(y[i]))
    if run.vanished and not run.regrown:
        _look_for_regrowth(w)
    return amiss


@inner
def _look_for_regrowth(w: Workspace) -> None:
    """Would a state that fell below what a double can hold be growing by now?"""
    run, v = w.run[0], w.vectors
    for i in range(v.shape[1]):
        v[PROBE, i] = 1e-200 if v[VANISHED, i] and v[Y, i] == 0 else v[Y, i]
    call(run.slopes, run.t, v[PROBE], w.inputs, v[TRIAL])
    for i in range(v.shape[1]):
        if v[PROBE, i] != v[Y, i] and 0 < v[TRIAL, i] < 1e-150:
            run.regrown = i + 1


@inner
def _stop_here(w: Workspace) -> None:
    run = w.run[0]
    if run.stalls > _MOST_STALLS + 4 * len(w.switches):
        for k in range(len(w.switches)):
            run.culprit = k if w.switches[k].crossed else run.culprit
        run.status = Status.CHATTER.value
        return
    settle(w)
    run.stiff_steps = 0
    finished = run.stopped or run.t >= run.t_end
    if run.status == Status.OUT_OF_RANGE.value and finished and _is_within_fences(w):
        run.status = Status.RESTARTED.value  # it would leave the range only after the end
    if run.status == Status.RESTARTED.value:
        _report_until(w, np.inf if finished else run.t + instant(w, run.t), False)
        run.status = Status.FINISHED.value if finished else run.status


@inner
def _is_within_fences(w: Workspace) -> bool:
    crossed = False
    for k in range(len(w.switches)):
        crossed |= w.switches[k].crossed != 0
    return not crossed


@inner
def _report_until(w: Workspace, limit: float, within_step: bool) -> None:
    run, y = w.run[0], w.vectors[PROBE]
    while run.row < len(w.times):
        t = w.times[run.row]
        if t > limit or (t == limit and within_step):
            return
        if within_step and t > run.t:
            interpolate(w, t, y)
        else:
            t = run.t if run.stopped else t
            for i in range(len(y)):
                y[i] = w.vectors[Y, i]
        for i in range(len(y)):
            y[i] = min(max(y[i], w.vectors[LOW, i]), w.vectors[HIGH, i])
        if run.sliding:
            slopes(w, t, y, w.vectors[TRIAL])
        w.results[run.row, 0] = t
        call(run.report, t, y, w.inputs, w.results[run.row, 1:])
        run.row += 1
