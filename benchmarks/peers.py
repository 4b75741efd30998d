"""The workloads in other tools. Each builder gives a function that does the work once."""

import contextlib
import re
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

TIMES = np.linspace(0, 500, 101)
STAGES = ("N1", "N2", "N3", "P1", "P2", "P3")
START = np.array([0.18, 0.24, 0.06, 0.05, 0.13, 0.25])
CULLS = np.arange(100, 501, 7)


def stage_rates(y, h, positive):
    """The equations of orius_thrips, for numbers or for a peer's symbols."""
    larvae, hidden, adults, eggs, nymphs, bugs = y
    attack, food = 3.4 * (bugs + 0.8 * nymphs), larvae + h * adults
    return [
        1.4 * adults - (attack + 1 / 6) * larvae,
        larvae / 6 - hidden / 8,
        hidden / 8 - (attack * h + 0.05) * adults,
        positive(surplus(food)) * bugs - eggs / 5,
        eggs / 5 - nymphs / 13,
        nymphs / 13 - 0.04 * bugs,
    ]


def surplus(food):
    return 3.9 * food / (food + 0.6) - 0.9


def scipy_stages(hs, rtol, method="LSODA"):
    from scipy.integrate import solve_ivp

    def rates(t, y, h):
        return stage_rates(y.tolist(), h, lambda x: max(x, 0.0))

    limits = {"rtol": rtol, "atol": rtol / 1000}
    runs = [solve_ivp(rates, (0, 500), START, method, TIMES, args=(h,), **limits) for h in hs]
    return np.array([run.y.T for run in runs])


def heyoka_stages():
    """In batch mode. An event turns reproduction on and off, as a Taylor method needs."""
    import functools

    import heyoka

    y, (h, is_breeding) = heyoka.make_vars(*STAGES), (heyoka.par[0], heyoka.par[1])
    equations = list(zip(y, stage_rates(y, h, lambda x: is_breeding * x), strict=True))
    lanes = heyoka.recommended_simd_size()
    starts, grid = (np.repeat(x[:, None], lanes, axis=1) for x in (START, TIMES))

    def switch(solver, direction, lane):
        solver.pars[1, lane] = direction > 0
        return True

    @functools.cache
    def solver_for(rtol):
        event = heyoka.t_event_batch(surplus(y[0] + h * y[2]), callback=switch)
        return heyoka.taylor_adaptive_batch(equations, starts, tol=rtol, t_events=[event])

    def solve(hs, rtol):
        solver, found = solver_for(rtol), []
        for some in np.reshape(hs, (-1, lanes)):
            solver.set_time(0.0)
            solver.reset_cooldowns()
            solver.state[:] = starts
            solver.pars[:] = some, surplus(START[0] + some * START[2]) > 0
            found.append(solver.propagate_grid(grid)[-1])
        return np.moveaxis(np.concatenate(found, axis=2), 2, 0)

    return solve


def roadrunner_stages(sbml):
    """With Adams' method, its quicker one here."""
    import roadrunner

    model = roadrunner.RoadRunner(sbml)
    model.timeCourseSelections, model.integrator.stiff = list(STAGES), False

    def solve(hs, rtol):
        model.integrator.relative_tolerance, model.integrator.absolute_tolerance = rtol, rtol / 1000
        found = []
        for h in hs:
            model.reset()
            model["h"] = float(h)
            found.append(np.array(model.simulate(0, 500, len(TIMES))))
        return np.array(found)

    return solve


def scipy_blowflies(fecundities, cull):
    """The method of steps, day by day, as a reference. Every jump falls on a whole day."""
    from scipy.integrate import solve_ivp

    def course(fecundity):
        days, counts = [lambda t: np.array([100.0])] * 15, [np.array([100.0])]

        def rate(t, y):
            earlier = days[-15](t - 15)
            return fecundity * earlier * np.exp(-earlier / 1000) - 0.175 * y

        for day in range(500):
            limits = {"rtol": 1e-13, "atol": 1e-13, "dense_output": True}
            days.append(solve_ivp(rate, (day, day + 1), counts[-1], "DOP853", **limits).sol)
            counts.append(days[-1](day + 1) * (1 - cull * (day + 1 in CULLS)))
        return np.array(counts)[TIMES.astype(int)]

    return np.array([*map(course, fecundities)])


def jitcdde_blowflies(cull):
    import jitcdde
    import symengine

    warnings.filterwarnings("ignore", "The target time")
    fecundity, earlier = symengine.Symbol("P"), jitcdde.y(0, jitcdde.t - 15)
    rate = fecundity * earlier * symengine.exp(-earlier / 1000) - 0.175 * jitcdde.y(0)
    solver = jitcdde.jitcdde([rate], control_pars=[fecundity], delays=[15], verbose=False)
    with contextlib.chdir(tempfile.gettempdir()):  # or setuptools would read our pyproject.toml
        solver.compile_C()

    culls = set(CULLS.tolist())

    def course(value, rtol):
        solver.purge_past()
        solver.constant_past([100.0])
        solver.set_parameters(value)
        steps = {"first_step": 1e-3, "min_step": 1e-13}
        solver.set_integration_parameters(rtol=rtol, atol=rtol / 1000, **steps)
        solver.adjust_diff(1e-8)
        rows = [[100.0]]
        for t in np.union1d(TIMES[1:], CULLS) if cull else TIMES[1:]:
            y = solver.integrate(t)
            if cull and t in culls:
                solver.jump(-cull * y, t, width=1e-8)
                y = (1 - cull) * y
            rows += [y] if t % 5 == 0 else []
        return rows

    return lambda values, rtol: np.array([course(x, rtol) for x in values])


def rebop_counts():
    """Mass action, in which crowding goes with N(N - 1): a thousandth less than N^2."""
    import rebop

    model = rebop.Gillespie()
    model.add_reaction(1.0, ["N"], ["N", "N"])
    model.add_reaction(0.00025, ["N", "N"], ["N"])
    model.add_reaction(0.0005, ["N", "P"], ["P", "P"])
    model.add_reaction(0.5, ["P"], [])
    return lambda count: [model.run({"N": 1000, "P": 1500}, 36, 100, rng=x) for x in range(count)]


def _lsoda(rates, start, end):
    def solve(_, rtol):
        from scipy.integrate import solve_ivp

        times, limits = np.linspace(0, end, len(TIMES)), {"rtol": rtol, "atol": 1e-12 * rtol}
        return solve_ivp(rates, (0, end), start, "LSODA", times, **limits).y.T[None]

    return solve


def _fast_handling(t, y):
    prey, searching, handling = y.tolist()
    caught, done = 0.01 * prey * searching, 1e4 * handling
    return [
        0.1 * prey * (1 - prey / 2e6) - caught,
        1.0001 * done - caught - 0.04 * searching,
        caught - done - 0.04 * handling,
    ]


def _escape(t, y):
    pest, active, resting = y.tolist()
    settling = 1.5 * active - 2e-4 * pest * resting
    return [0.5 * pest, -settling - 1e-8 * pest * active, settling]


STIFF = {
    "fast_handling": _lsoda(_fast_handling, [1e6, 1, 0], 5000),
    "escape": _lsoda(_escape, [1e6, 1000, 0], 25),
}


def scipy_food_web():
    """The equations of models/food_web.pred, with its numbers, at an error near predlang's."""
    from scipy.integrate import solve_ivp

    text = (Path(__file__).parent / "models/food_web.pred").read_text()
    masses, *links = (np.array(x.split(","), float) for x in re.findall(r"\{([^{}]*)\}", text))
    links, is_basal = np.array(links), np.arange(len(masses)) < 6
    growth, loss = is_basal * masses**-0.25, ~is_basal * 0.314 * masses**-0.25

    def rates(t, mass):
        offered = links * np.maximum(mass, 0) ** 1.2
        eaten = offered * (8 * loss * mass / (0.5**1.2 + offered.sum(axis=1)))[:, None]
        return growth * mass * (1 - mass) - loss * mass + eaten.sum(1) - eaten.sum(0) / 0.85

    start, times = np.full(len(masses), 0.5), np.linspace(0, 5000, len(TIMES))
    return solve_ivp(rates, (0, 5000), start, "LSODA", times, rtol=1e-8, atol=1e-14).y.T


if __name__ == "__main__":  # the scripts that a user of SciPy would run
    print(scipy_food_web() if sys.argv[1] == "food_web" else scipy_stages([0.05], 1e-8)[0])
