"""Operators and built-in functions."""

import math

import pytest

from compiler.reading import column, error, errors, slopes, value

OMEGA = 0.5671432904097838  # x*exp(x) = 1


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("8/4/2", 1),
        ("8 - 4 - 2", 2),
        ("1/2*4", 2),
        ("0.1 + 0.2 == 0.3", 1),
        (".5e1 + 1.", 6),
        ("1 < 2 < 2", 0),
        ("(2 > 1) + (2 != 1)", 2),
        ("1 or 0 and 0", 1),
        ("not 1 > 2", 1),
        ("if 0 then 1 else if 2 then 3 else 4", 3),
        ("min(3, 1, inf)", 1),
    ],
)
def test_operators(formula, expected):
    assert value(formula) == expected


SAME_IN_MATH = "exp log log2 log10 log1p expm1 sqrt cbrt sin cos tan asin acos atan sinh cosh tanh "
SAME_IN_MATH += "asinh atanh erf erfc gamma lgamma floor ceil"


@pytest.mark.parametrize(
    ("formula", "x", "expected"),
    [(f"{name}(x)", 0.3, getattr(math, name)(0.3)) for name in SAME_IN_MATH.split()]
    + [
        ("acosh(x)", 2, math.acosh(2)),
        ("atan2(1, x)", -1, 0.75 * math.pi),
        ("ln(x)", 2, math.log(2)),
        ("log(x, 2)", 8, 3),
        ("pow(x, 3)", 2, 8),
        ("cbrt(x)", -8, -2),
        ("factorial(x)", 5, 120),
        ("abs(x) + 10*sign(x)", -2, -8),
        ("max(x, 1, 2) + min(x, 5)", 3, 6),
        ("mod(x, 3)", -1, 2),
        ("round(x)", 2.5, 3),
        ("round(x)", -2.5, -2),
        ("floor(x/0.1)", 0.3, 3),
        ("floor(x*100)", 0.29, 29),
        ("ceil(x*100)", 0.07, 7),
        ("lambertw(x)", 1, OMEGA),
        ("wrightomega(x)", 0, OMEGA),
        ("1 - exp(-x)", 1e-20, 1e-20),
        ("x > 0 and log(x) > 1", -1, 0),
        ("x < 0 or log(x) > 1", -1, 1),
        ("if x > 0 then log(x) else 7", -1, 7),
    ],
)
def test_functions_agree_for_numbers_params_and_states(formula, x, expected):
    expected = pytest.approx(expected, rel=1e-13, abs=0)
    assert value(formula, f"param x = {x}") == expected
    assert slopes(f"state x = {x}; x' = {formula}")["x"] == expected
    if "log(x) " not in formula:
        assert value(f"f({x})", f"f(x) = {formula}") == expected


def test_whole_numbers_divide_exactly():
    assert column("state N = 1; N' = 4/3 - N^(1/2)", "N", [100]) == pytest.approx([16 / 9])


def test_an_argument_does_not_reach_into_other_definitions():
    assert value("f(10)", "param x = 1; y = 2*x; f(x) = x + y") == 12


def test_infinity_can_be_passed_on():
    assert value("2*K", "param K = inf") == math.inf


@pytest.mark.parametrize(
    ("text", "code", "marked"),
    [
        ("x = 1/0", "E210", "1/0"),
        ("x = sqrt(-1)", "E210", "sqrt(-1)"),
        ("x = 10^10^10", "E210", "10^10^10"),
        ("param a = 0; param infested = 1; param b = infested/a", "E210", "infested/a"),
        ("x = exp(1, 2)", "E206", "exp(1, 2)"),
        ("x = holling2(1, 2)", "E206", "holling2(1, 2)"),
        ("param r = 1; x = r(2)", "E205", "r(2)"),
        ("state N = 1; N' = N(1 - N)", "E205", "N(1 - N)"),
        ("x = normal(0, 1)", "E205", "normal(0, 1)"),
        ("f(x) = f(x - 1); y = 1", "E202", "f(x - 1)"),
        ("f(x) = x*unknown; y = 1", "E204", "unknown"),
        ("state N = 1; N' = -mean(N)", "E205", "N"),
    ],
)
def test_faults(text, code, marked):
    assert error(text) == (code, marked)


def test_typos_are_all_reported_with_a_guess():
    found = errors("state N1 = 1; param alpha = 1\nx = Nl\ny = alhpa\nz = holing2(1, 1, 1)")
    assert [one.hint for one in found] == [
        f"did you mean `{name}`?" for name in ("N1", "alpha", "holling2")
    ]


def test_a_circle_is_spelled_out():
    (found,) = errors("a = b; b = c; c = a")
    assert found.code == "E202"
    assert "a -> b -> c -> a" in found.message
