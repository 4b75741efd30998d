"""Small smooth models get a stepper of their own. It must agree with SciPy, or stand aside."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import predlang
from support import close, failure


@pytest.mark.parametrize("seed", range(6))
def test_random_models_with_kinks(seed):
    a, b, c, level = np.random.default_rng(seed).uniform(0.3, 1.5, 4).round(3)
    model = predlang.parse(
        "param k = 2; state x = 0.5; state y = 1; state z = 0;"
        f"x' = {a}*x*(1 - x/k) - min(x, {level})*y;"
        f"y' = {b}*y*(x - 0.4) - 0.1*y^2;"
        f"z' = abs(x - y) + max({c}*tanh(x) - 0.4, 0, y - 1) - z*exp(-x)"
    )

    def rates(t, state, k):
        x, y, z = state
        last = abs(x - y) + max(c * np.tanh(x) - 0.4, 0, y - 1) - z * np.exp(-x)
        return [a * x * (1 - x / k) - min(x, level) * y, b * y * (x - 0.4) - 0.1 * y * y, last]

    sizes, times = np.linspace(1, 5, 9), [0, 0, 7.5, 30]
    found = model.run(times=times, vary={"k": sizes}).table
    limits = {"rtol": 1e-12, "atol": 1e-30, "first_step": 1e-6}
    for k in sizes[[0, -1]]:
        exact = solve_ivp(rates, (0, 30), [0.5, 1, 0], "LSODA", times[1:], args=(k,), **limits).y.T
        rows = found[found.k == k].drop(columns="k").to_numpy()
        assert rows[1:, 1:] == close(exact, 1e-7)
        assert (rows == model.set(k=k).run(times=times).table.to_numpy()).all()  # in lanes or alone


def test_two_lags():
    model = predlang.parse("param k = 1; state x = 1; x' = -k*x(t - 1) - x(t - 1.5)^2")
    found = model.run(times=[1, 1.5], vary="k=1,2").table
    assert list(found.x) == close([-1, -1.75, -2, -2.75], 1e-9)


def test_a_brief_excursion_past_a_kink():
    model = predlang.parse("state x = 0; state y = 0; x' = 1; y' = max(0.001 - abs(x - 7.3), 0)")
    assert model.run(times=[20]).table.y[0] == close(1e-6)


def test_a_sweep_follows_units_starts_and_derived_params():
    model = predlang.parse(
        "time [day]; param r = 1 [1/h]; param K = 2; param s = 2*r [1/h]; state N = K/2; N' = -s*N"
    )
    found = model.run(times=[0.5], vary={"r": [0.1, 0.2], "K": np.arange(1, 6)}).table
    assert found.N.to_numpy() == close((found.K / 2 * np.exp(-24 * found.r)).to_numpy())


def test_one_hard_point_goes_to_the_full_solver():
    model = predlang.parse("param loss = 0; state N = 1 in 0..inf; flow out: N -> at loss")
    found = model.run(times=[2], vary="loss=0..1:11").table
    assert found.N.to_numpy() == close(np.maximum(1 - 2 * found.loss.to_numpy(), 0), abs=1e-12)


def test_a_bad_point_is_still_reported():
    model = predlang.parse("param k = 1 in 0..2; state N = 1; N' = -k*N")
    with pytest.warns(predlang.PredWarning, match="outside its range"):
        found = model.run(times=[1], vary="k=0..3:10").table
    assert list(found.N.isna()) == [False] * 7 + [True] * 3
    assert failure(predlang.parse("state N = 1; N' = N^2").run, times=[2]).code == "E601"
