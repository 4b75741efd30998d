"""Stiff stretches: SciPy's Radau IIA takes the steps, and the driver finishes each one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from predlang.engines.ode import driver
from predlang.engines.ode.workspace import (
    DENSE,
    MAGNITUDE,
    NOISE,
    PEAK,
    SCALE,
    SMALLEST_ERROR,
    Y_NEXT,
    Status,
    Workspace,
    Y,
)

Floats = NDArray[np.floating[Any]]
Jacobian = Callable[[float, Floats, Floats], Any]

_LEAST_GAIN = 30  # step times rate; below this, many explicit steps are quicker than one here


def integrate(w: Workspace, jacobian: Jacobian, must_pause: Callable[[], bool]) -> bool:
    """Go on to the next stop, where the explicit method starts again. False if it was no gain."""
    from scipy.integrate import Radau

    run, v = w.run, w.vectors

    def slopes(t: float, y: Floats) -> Floats:
        run.t_next, v[Y_NEXT] = t, y
        driver.advance(w, driver.SLOPES, 0)
        return v[12].copy()

    def allowed_error(noise: Floats) -> Any:
        least = SMALLEST_ERROR * (1 + v[PEAK]) + run.rtol * v[SCALE]
        return run.atol + 4 * np.abs(noise) + least

    run.peak_step = np.inf
    end = min(run.t_stop, run.t_pause, run.t_break)
    with np.errstate(all="ignore"):
        solver = Radau(
            slopes,
            run.t,
            v[Y].copy(),
            end,
            rtol=min(30 * run.rtol, 0.01) + 1e-13,  # it estimates order 3, but has order 5
            atol=allowed_error(NOISE * v[MAGNITUDE] * run.h),
            first_step=min(run.h, end - run.t),
            # While sliding, the levels follow the state, which the exact Jacobian leaves out.
            jac=None if run.sliding else lambda t, y: jacobian(t, y, w.inputs),
        )
        solver.newton_tol = 0.1  # SciPy's own is below the rounding error of a fast exchange
        while _stepped(solver, min(run.shortest_lag, run.longest_step, run.peak_step)):
            _hand_over(w, solver)
            if run.status != Status.RUNNING or solver.status != "running" or must_pause():
                return True
            if run.steps % 100 == 0 and solver.h_abs * abs(solver.J).max() < _LEAST_GAIN:
                return False
            if len(w.stages):  # they have been recounted
                solver.y, solver.f = v[Y].copy(), v[0].copy()
            if solver.LU_real is not None:  # rounding in the slopes, as the implicit step damps it
                solver.atol = allowed_error(solver.solve_lu(solver.LU_real, NOISE * v[MAGNITUDE]))
    # The explicit method finds out what is wrong here, or gets past it.
    run.status, run.stiff_steps = Status.RUNNING, 0
    v[0] = slopes(run.t, v[Y].copy())
    return True


def _stepped(solver: Any, longest: float) -> bool:
    solver.max_step = longest
    try:
        solver.step()
    except (ValueError, RuntimeError):  # a matrix that is singular or not finite
        return False
    return bool(solver.status != "failed")


def _hand_over(w: Workspace, solver: Any) -> None:
    """Write Radau's cubic in the form of the explicit interpolant."""
    run, v, h = w.run, w.vectors, solver.step_size
    change = solver.y - v[Y]
    first, second = (
        (solver.dense_output()(solver.t_old + x * h) - v[Y] - x * change) / (x * (1 - x))
        for x in (1 / 3, 2 / 3)
    )
    v[DENSE : DENSE + 7] = 0
    v[DENSE : DENSE + 3] = change, 2 * first - second, 3 * (second - first)
    v[Y_NEXT], v[12], run.t_next = solver.y, solver.f, solver.t
    driver.advance(w, driver.GIVEN_STEP, 0)
