"""Conversions, bare numbers and mismatches."""

import math

import pytest

import predlang
from compiler.reading import column, error, params, slopes, value, warned

DAYS = "time [day]\n"


@pytest.mark.parametrize(
    ("declarations", "formula", "expected"),
    [
        ("", "1/6 [1/h]", 1 / 6),
        ("param T = 90 [min]", "T [h]", 1.5),
        ("param T = 90 [min]", "2*T + (1 [h]) [h]", 4),
        ("param T = 12 [h]", "T + 1 [day]", 1.5),
        ("", "1 [h] + 30 [min]", 90),
        ("param a = 1 [1]", "if a > 0 then 1 [h] else 30 [min]", 60),
        ("param T = 10 [h]", "T > 8 [h]", 1),
        ("param T = 10 [h]", "T > 0.5", 0),
        ("param A = 2 [ha]; param D = 3 [1/m²]", "A*D [1]", 60_000),
        ("param A = 1 [ha]", "sqrt(A) [m]", 100),
        ("param V = 2 [mL]; param L = 5 [mm]", "V/L [cm^2]", 4),
        ("param r = 2 [1/h]; param T = 30 [min]", "exp(r*T)", math.e),
        ("param N = 1 [mg]; param K = 4 [mg]", "100*N/K [%]", 25),
        ("param p = 25 [%]", "1 - p [1]", 0.75),
        ("param p = 25 [%]", "2*p [%]", 50),
        ("param p = 25 [%]", "min(p, 20) [%]", 20),
        ("param a = 5 [mg]; param b = 2 [g]", "a/b [mg/g]", 2.5),
        ("param angle = 30 [deg]", "sin(angle)", 0.5),
        ("param T = 90.5 [min]", "floor(T) [min]", 90),
        ("param k = 2", "k*(3 [cm])", 6),
        ("param k = 2; param T = 3 [h]", "k*T [min]", 360),
        ("table f(x [h]) [mm] linear { at: 0, 24; value: 0, 10 }", "f(0.5) [cm]", 0.5),
        ("table f(x [%]) linear { at: 0, 100; value: 0, 10 }", "f(30)", 3),
        ("f(x [h]) = 2*x [min]", "f((1 [h])) [h]", 2),
    ],
)
def test_conversions(declarations, formula, expected):
    assert value(formula, DAYS + declarations) == pytest.approx(expected)


def test_rates_are_converted_and_states_reported_as_declared():
    text = DAYS + "param L = 1 [m]; param v = 1 [mm/h]; state x = 5 [cm]; x' = v"
    assert column(text, "x", [0, 10]) == pytest.approx([5, 29])


def test_an_output_with_no_unit_is_in_those_of_the_file():
    text = DAYS + "param r = 2 [1/h]; state N = 3 [mg]; output F = r*N"
    assert column(text, "F", [0]) == pytest.approx([144])


def test_a_range_is_in_the_declared_unit():
    assert params(DAYS + "param T = 20 [h] in 0..24") == pytest.approx({"T": 20})
    assert error(DAYS + "param T = 20 [h] in 0..24", set="T=2 day")[0] == "E209"


def test_a_bare_number_beside_a_percentage_is_one():
    text = DAYS + "state cover = 10 [%]; cover' = 5; event mow when cover > 50 { cover = 20 }"
    assert column(text, "cover", [4, 10]) == pytest.approx([30, 30])


def test_time_alone_switches_no_check_on():
    assert slopes(DAYS + "state N = 1; N' = sin(t)", time=1) == pytest.approx({"N": math.sin(1)})


def test_a_name_with_no_unit_switches_the_check_off():
    assert value("k*L + T", "param k = 2; param L = 1 [cm]; param T = 1 [day]") == 3


def test_predators_where_prey_belong():
    with pytest.raises(predlang.PredError) as caught:
        predlang.load("rosenzweig_macarthur", replace="F = holling2(P, a, h)")
    (found,) = caught.value.diagnostics
    assert (found.code, found.span.text) == ("E402", "holling2(P, a, h)")


@pytest.mark.parametrize(
    ("text", "code", "marked"),
    [
        ("x = N + P", "E402", "N + P"),
        ("x = N + 1", "E402", "N + 1"),
        ("x = exp(N)", "E402", "N"),
        ("N' = 0.1*N", "E402", "0.1*N"),
        ("flow f: N -> P at r*N", "E402", "P"),
        ("event e on 1 { N = P }", "E402", "P"),
        ("param T = N [h]", "E402", "N"),
        ("param a = 20 [degC]; param b = a [degF]", "E402", "a"),
        ("param a = 20 [degC]; param b = a [K]", "E402", "a"),
        ("param a = 1 in 0..1 [1/day]", "E402", "[1/day]"),
        ("param a = 1 [1/dya]", "E401", "[1/dya]"),
        ("param a = 1 [cm]; param b = 1 [m]; x = a > 2", "E403", "2"),
        ("param a = 1 [cm]; param b = 1 [m]; f(y) = y + a; x = f(2)", "E403", "2"),
        ("param T = 90 [min]; x = floor(T/2)", "E403", "T/2"),
        ("N' = -N/2 [h]", "E403", "-N/2 [h]"),
    ],
)
def test_faults(text, code, marked):
    start = "unit prey, predator; state N = 1 [prey]; state P = 1 [predator]; param r = 1 [1/day]\n"
    assert error(DAYS + start + text) == (code, marked)


def test_times_need_a_time_unit():
    assert error("param a = 1 [1/h]; param b = 1 [day]") == ("E403", "[day]")
    assert error("state N = 1; event e on (3 [h]) { N = 2 }") == ("E403", "[h]")


@pytest.mark.parametrize(
    ("text", "marked"),
    [
        ("param T = 1 [h]; param U = T + 30 [min]", "30"),
        ("param p = 1 [%]; x = 2*p > 50", "50"),
        ("param p = 1 [%]; table f linear { at: 0, 100; value: 0, 1 }; x = f(p)", "p"),
        ("param L = 1 [m]; state X = 1 [cm]; param k = 5; event e on 1 { X = k }", "k"),
        ("param L = 1 [m]; state X = 1 [cm]; param k = 5; output y = k*X", "y"),
        ("param L = 1 [m]; state X = 1 [cm]; output y = 2*X", "y"),
        ("param L = 1 [m]; state X = 1 [cm]; y = holling2(X, 2, 0)", "2"),
    ],
)
def test_a_guess_is_never_silent(text, marked):
    assert warned(DAYS + text)[1] == [("W401", marked)]


@pytest.mark.parametrize(
    "statements",
    [
        "N' = -3",
        "param m = 0.5; N' = -m*N",
        "param m = 0.5; param T = 30; N' = if t < T then -m else 0",
        "param a = 1 [1/h]; flow f: N -> at holling2(N, a, 0.5)",
        "param a = 1 [1/h]; g(x) = holling2(N, a, x); flow f: N -> at g(0.5)",
        "window w every 24 from 0 to 8; N' = w*(1 [1/h])",
        "event e every 5 from 2 { N += 1 }",
    ],
)
def test_a_file_in_hours_means_the_same_inside_one_in_days(write, statements):
    text = f"time [h]; state N = 100 [1]; {statements}"
    write("hours.pred", text)
    alone = column(text, "N", [6, 36])
    assert column(DAYS + 'include "hours.pred"', "N", [0.25, 1.5]) == pytest.approx(alone, 1e-5)


def test_a_param_with_no_unit_cannot_cross_time_units_unnoticed(write):
    write("hours.pred", "time [h]; param m = 0.5")
    text = DAYS + 'include "hours.pred"; state N = 1; N\' = -m*N'
    assert warned(text)[1] == [("W401", "-m*N")]
