"""Each built-in functional response against its definition or an independent computation."""

import math

import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from compiler.reading import slopes, value
from predlang.compiler.files import responses

N, P, a, h, c = 7.0, 3.0, 0.8, 0.25, 0.1
DEFINED = {
    "holling1": ((N, a), a * N),
    "holling2": ((N, a, h), a * N / (1 + a * h * N)),
    "holling3": ((N, a, h), a * N**2 / (1 + a * h * N**2)),
    "holling4": ((N, a, h, c), a * N / (1 + a * h * N + c * N**2)),
    "hill": ((N, a, h, 0.5), a * N**1.5 / (1 + a * h * N**1.5)),
    "ivlev": ((N, a, h), (1 - math.exp(-a * h * N)) / h),
    "monod": ((N, 4, 2), 4 * N / (2 + N)),
    "square_root": ((N, 1.7), 1.7 * math.sqrt(N)),
    "beddington_deangelis": ((N, P, a, h, c), a * N / (1 + a * h * N + c * P)),
    "crowley_martin": ((N, P, a, h, c), a * N / ((1 + a * h * N) * (1 + c * P))),
    "hassell_varley": ((N, P, a, h, 0.5), a * (N / P**0.5) / (1 + a * h * N / P**0.5)),
    "arditi_ginzburg": ((N, P, a, h), a * (N / P) / (1 + a * h * N / P)),
}


def response(name, *arguments):
    """Its value, which must be the same from numbers, from params and in compiled code."""
    names = [f"x{at}" for at in range(len(arguments))]
    call = f"{name}({', '.join(names)})"
    given = [f"{x} = {number!r}" for x, number in zip(names, arguments, strict=True)]
    found = value(call, "; ".join(f"param {one}" for one in given))
    same = pytest.approx(found, rel=1e-9, abs=0)
    assert value(f"{name}{arguments}") == same
    assert slopes("; ".join(f"state {one}" for one in given) + f"; x0' = {call}")["x0"] == same
    return found


def test_every_response_is_tested_here_and_cites_a_year():
    others = {"jeschke", "small_prey", "large_prey", "metz", "rogers"}
    assert {function.target.name.id for function in responses()} == DEFINED.keys() | others
    assert all(function.description[-5:-1].isdigit() for function in responses())


@pytest.mark.parametrize("name", DEFINED)
def test_definitions(name):
    arguments, expected = DEFINED[name]
    assert response(name, *arguments) == pytest.approx(expected, rel=1e-13)
    assert response(name, 0, *arguments[1:]) == 0


@pytest.mark.parametrize("handling", [0, 1e-14])
def test_ivlev_becomes_linear_without_handling(handling):
    assert response("ivlev", N, a, handling) == pytest.approx(a * N, rel=1e-12)


def test_ratio_dependence_without_predators():
    assert response("arditi_ginzburg", N, 0, a, h) == pytest.approx(1 / h)


@pytest.mark.parametrize(("handling", "digestion"), [(0.25, 0.6), (0.6, 0.25), (0, 0.5), (0.5, 0)])
def test_jeschke_is_the_disc_equation_of_a_predator_that_searches_when_hungry(handling, digestion):
    def excess(eaten):
        search = a * (1 - digestion * eaten)
        return search * N / (1 + search * handling * N) - eaten

    expected = brentq(excess, 0, 1 / digestion if digestion else a * N)
    assert response("jeschke", N, a, handling, digestion) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "last", "x", "expected"),
    [
        ("small_prey", 0.74, 0.1, 1.671475),
        ("small_prey", 0.74, 1, 1.801520),
        ("large_prey", 0, 0.1, 3.485312),
        ("large_prey", 0, 1, 6.230865),
        ("metz", 0, 0.1, 2.961084),
        ("metz", 0, 1, 5.220058),
    ],
)
def test_approximations_of_van_rijn_for_barkeri(name, last, x, expected):
    assert response(name, x, 1.65, 255.7, 0.815, last) == pytest.approx(expected, rel=1e-6)


def test_a_curved_capture_function():
    x, clearing, b, threshold, z = 0.4, 2.4, 106.6, 0.88, 8.69

    def captures(s):
        return x * b * (threshold - s) / (1 + z * s)

    balance = brentq(lambda s: captures(s) * (1 - s) - clearing * s, 0, threshold)
    assert response("large_prey", x, clearing, b, threshold, z) == pytest.approx(captures(balance))
    slope = b / (1 + z * threshold)
    wait = math.sqrt(math.pi * clearing / (2 * slope * threshold * x)) - math.log(threshold)
    assert response("metz", x, clearing, b, threshold, z) == pytest.approx(clearing / wait)


@pytest.mark.parametrize("offered", [0.001, 5, 20, 80, 1e5])
@pytest.mark.parametrize(("attack", "handling"), [(1, 0.05), (0.01, 2), (30, 1e-6)])
def test_rogers_is_the_disc_equation_with_depletion(offered, attack, handling):
    def eating(_, eaten):
        left = offered - eaten
        return attack * left / (1 + attack * handling * left)

    expected = solve_ivp(eating, (0, 1), [0], "DOP853", rtol=1e-11, atol=1e-16).y[0, -1]
    assert response("rogers", offered, attack, handling, 1) == pytest.approx(expected, rel=1e-8)


def test_rogers_does_not_overflow():
    assert response("rogers", 1000, 2, 0.5, 1) == pytest.approx(1.998000, abs=5e-7)


def test_rogers_without_handling_or_prey():
    assert response("rogers", 1000, 2, 0, 1) == pytest.approx(1000 * (1 - math.exp(-2)))
    assert response("rogers", 0, 2, 0.5, 1) == 0


def test_responses_accept_units():
    text = """
        time [day]; unit prey
        param N0 = 20 [prey]; param a = 1 [1/day]; param h = 72 [min/prey]; param T = 24 [h]
    """
    assert value("rogers(N0, a, h, T) [prey]", text) == pytest.approx(8.657134, rel=1e-6)
