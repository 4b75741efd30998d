"""What equations, flows, clearing, captures and events compile to."""

import math

import pytest

from compiler.reading import column, error, slopes


def test_a_rate_has_no_hidden_factor():
    assert column("state N = 1; flow pair: 2*N -> at 0.5*N^2", "N", [1]) == pytest.approx([0.5])


def test_an_equation_adds_to_flows():
    text = """
        param e = 0.5; state N = 1; state P = 1; state Q = 1; N' = 100
        flow eat: N + Q -> e*P + Q/4 at 8
    """
    assert slopes(text) == {"N": 92, "P": 4, "Q": -6}


def test_clearings_add_and_rate_names_them():
    text = "state s = 2; state out = 0; clearing s at s; clearing s at 3*s; out' = rate(s)"
    assert slopes(text) == {"s": -8, "out": 8}


def test_a_capture_stops_at_the_upper_bound():
    assert slopes("state s = 0.75 in 0..1; capture kill at 2 adds 0.5 to s") == {"s": 0.5}


def test_a_guard_on_an_index_shields_the_last_member():
    text = "state x[i in 1..3] = i; flow on[i in 1..3] when i < 3: x[i] -> x[i + 1] at x[i]"
    assert list(slopes(text).values()) == [-1, -1, 2]


def test_a_guard_may_use_the_count_of_its_own_flow():
    text = "state N = 5; eaten = count(kill); flow kill when eaten < 3: N -> at 1"
    assert column(text, "N", [1, 10]) == pytest.approx([4, 2])


def test_actions_run_in_order():
    text = """
        state a = 1; state b = 2; output y = 100*count(more) + 10*a + b
        event swap on 1 { let old = a; a = b; b = old; do more }
        event more when a < 0 { b += 3; b -= 1 }
    """
    assert column(text, "y", [0, 1]) == [12, 123]


def test_a_schedule_includes_both_ends():
    text = "state n = 0; event e every 2 from 1 to 5 { n += 1 }"
    assert column(text, "n", [0, 1, 5, 9]) == [0, 1, 3, 3]


@pytest.mark.parametrize(
    ("draw", "mean"),
    [
        ("uniform(1, 5)", 3),
        ("normal(2, 5)", 2),
        ("lognormal(2, 1)", 2 * math.sqrt(math.e)),
        ("exponential(4)", 0.25),
        ("gamma(3, 4)", 0.75),
        ("bernoulli(0.2)", 0.2),
        ("binomial(10, 0.2)", 2),
        ("beta_binomial(10, 0.2, 5)", 2),
        ("poisson(7)", 7),
        ("negative_binomial(7, 2)", 7),
    ],
)
def test_a_draw_has_its_mean(draw, mean):
    assert slopes(f"state X = 0; event e at 1 {{ X ~ {draw} }}") == pytest.approx({"X": mean})


@pytest.mark.parametrize(
    ("text", "code", "marked"),
    [
        ("a' = 1", "E205", "a"),
        ("N' = 1; N' = 2", "E201", "N"),
        ("flow f: N -> a at 1", "E205", "a"),
        ("history t = 1", "E203", "t"),
        ("flow f: N - 1 -> at 1", "E211", "N - 1"),
        ("flow f: N -> at rate(f)", "E202", "rate(f)"),
        ("clearing N at 1; clearing N at rate(N)", "E202", "rate(N)"),
        ("flow kill: N -> at 1; x = rate(kil)", "E204", "kil"),
        ("event e { N = 1 }", "E211", "e"),
        ("event e on 1 { a = 1 }", "E205", "a"),
        ("event e on N { N = 1 }", "E208", "N"),
        ("event e every 0 { N = 1 }", "E209", "e"),
        ("event e on 1 { do e }", "E202", "do e"),
        ("event e on 1 { N ~ poison(1) }", "E204", "poison"),
        ("event e on 1 { N = 1 }; x = rate(e)", "E205", "rate(e)"),
        ("population p { stage A = 1; stage B = 1 }", "E211", "A"),
    ],
)
def test_faults(text, code, marked):
    assert error("param a = 1; state N = 1; " + text) == (code, marked)
