"""Params, states, modes, groups, tables and windows."""

import pytest

from compiler.reading import column, error, errors, load, params, slopes, value

PREY = "group prey = {egg, larva}\n"


def test_a_start_may_use_params_and_other_starts():
    text = "state P = N/10; state N = K/2; param K = 2"
    assert load(text, set="K=20").start == {"P": 1, "N": 10}


def test_the_run_has_a_start_and_an_end():
    table = load("time from 2 until T; param T = 5; state x = 0; x' = t").run(points=2).table
    assert list(table["t"]) == [2, 5]
    assert list(table["x"]) == pytest.approx([0, 10.5])


@pytest.mark.parametrize(
    ("text", "code", "marked"),
    [
        ("param a = 2 in 0..1", "E209", "2"),
        ("param K = 1; state N = 2*K in 0..K", "E209", "2*K"),
        ("state n = -1 integer", "E209", "-1"),
        ("param n = 2.5 integer", "E209", "2.5"),
        ("param a = 1 in 2..0", "E209", "a"),
        ("param a = 2*t", "E208", "2*t"),
        ("state N = 1; param a = N", "E208", "N"),
        ("state N = P; state P = N", "E202", "N"),
        ("param a = 1; state a = 2", "E201", "a"),
        ("state N = 1; view markof", "E204", "markof"),
        ("mode m = c in {a, b}", "E204", "c"),
        ("mode m = a in {a, b}; x = m + 1", "E205", "m"),
        (PREY + "param w[prey] = {1, 2, 3}", "E207", "{1, 2, 3}"),
        (PREY + "param w[prey] = {egg: 1}", "E207", "{egg: 1}"),
        (PREY + "param w[prey] = {eg: 1, else: 0}", "E207", "eg: 1"),
        (PREY + "param w[prey] = 1; x = w", "E207", "w"),
        (PREY + "param w[prey] = 1; x = w[lava]", "E207", "w[lava]"),
        ("param w[pray] = 1", "E204", "pray"),
        ("x[i in 1..3] = i; y[i in 1..3] = x[i + 1]", "E207", "x[i + 1]"),
        ("x[i in 1..3] = i; state n = 1; y = x[n]", "E208", "n"),
        ("group g = 1..2.5; x = 1", "E207", "2.5"),
        ("group g = 1..1e9; x = 1", "E106", "1..1e9"),
        ("table f steps { at: 1, 1; value: 1, 2 }; x = 1", "E211", "f"),
        ("table f steps { at: 1, 2; value: 1 }", "E211", "value: 1"),
        ("table f cubic { at: 1; value: 1 }", "E211", "cubic"),
        (PREY + "table f[prey] steps { at: 1; egg: 1 }", "E207", "f[prey]"),
        ("window w every 1 from 0 to 8; x = w", "E209", "w"),
        ("window w every 0 from 0 to 0; x = w", "E209", "w"),
    ],
)
def test_faults(text, code, marked):
    assert error(text) == (code, marked)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("3", [3, 3]),
        ("{1, 2}", [1, 2]),
        ("{larva: 1, egg: 2}", [2, 1]),
        ("{egg: 1, else: 0}", [1, 0]),
    ],
)
def test_values_for_a_group(values, expected):
    assert list(params(f"{PREY}param w[prey] = {values}").values()) == expected


def test_two_indices():
    text = PREY + "param a[prey, j in 1..2] = {{1, 2}, {3, 10*j}}"
    assert params(text) == {"a[egg,1]": 1, "a[egg,2]": 2, "a[larva,1]": 3, "a[larva,2]": 20}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sum(i^2 for i in g)", 30),
        ("sum(i for i in g if i != 2)", 8),
        ("sum(j for i in g, j in 1..i)", 20),
        ("prod(i for i in g)", 24),
        ("mean(i for i in g)", 2.5),
        ("max(i*(4 - i) for i in g)", 4),
    ],
)
def test_sums_and_their_kin(formula, expected):
    assert value(formula, "group g = 1..4") == expected


def test_the_size_of_a_group_follows_its_param():
    text = "param n = 2; group g = 1..n; state x[i in g] = if i == 1 then 1 else 2*x[i - 1]"
    assert list(load(text, set="n=4").start.values()) == [1, 2, 4, 8]


def test_a_param_and_a_member_may_share_a_name():
    text = "group sex = {m, f}; param m = 2; param w[sex] = {5, 6}; x[i in 1..3] = 10*i"
    assert value("w[m] + x[m]", text) == 25


@pytest.mark.parametrize(
    ("kind", "expected"), [("steps", [10, 10, 10, 20, 20]), ("linear", [10, 10, 15, 20, 20])]
)
def test_tables_are_flat_beyond_their_ends(kind, expected):
    text = f"table f {kind} {{ at: 1, 3; value: 10, 20 }}"
    assert [value(f"f({x})", text) for x in range(5)] == expected
    assert column(text + "; state x = 0; output y = f(t)", "y", [0, 1, 2, 3, 4]) == expected


def test_a_step_table_forgives_rounding():
    assert value("f(x*100)", "param x = 0.29; table f steps { at: 0, 29; value: 1, 2 }") == 2


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("x,egg,larva\n0,1,10\n2,3,30\n", "utf-8"),
        ("x;Larva;Egg\r\n0;10;1\r\n2;30;3\r\n;;\r\n", "utf-8-sig"),
        ("x\tegg\tlarva\n0\t1\t10\n2\t3\t30", "utf-16"),
        ('# trial 2\n"°C", "egg", "larva",\n0, 1, 10,\n2, 3, 30,\n', "cp1252"),
        ("x  egg larva\n0  1   10\n2  3   30\n", "ascii"),
    ],
)
def test_a_table_from_a_file(write, content, encoding):
    write("f.csv", content, encoding)
    assert value("f[egg](1) + 100*f[larva](1)", PREY + 'table f[prey] linear from "f.csv"') == 2002


def test_columns_that_differ_only_in_capitals(write):
    write("f.csv", "x,a,A\n0,1,2\n")
    assert value("10*f[a](0) + f[A](0)", 'group g = {a, A}; table f[g] steps from "f.csv"') == 12


@pytest.mark.parametrize(
    ("content", "code", "place"),
    [
        ("x,egg,larva\n0,1,NA\n", "E105", "f.csv:2:5"),
        ("x,egg,larva\n0,1\n", "E105", "f.csv:2:1"),
        ("1e-3,1,2\n1,2,3\n", "E105", "f.csv:1:1"),
        ("x,egg,larva,egg\n0,1,2,3\n", "E105", "f.csv:1:13"),
        ("x,egg,larvae\n0,1,2\n", "E207", "<text>:2:26"),
    ],
)
def test_faults_in_a_table_file(write, content, code, place):
    write("f.csv", content)
    (found,) = errors(PREY + 'table f[prey] steps from "f.csv"')
    assert (found.code, str(found.span)) == (code, place)


@pytest.mark.parametrize(
    ("ends", "expected"),
    [
        ("from 6 to 18", [0, 1, 1, 0, 0, 1]),
        ("from 18 to 6", [1, 0, 0, 1, 1, 0]),
        ("from 18 to 30", [1, 0, 0, 1, 1, 0]),
        ("from 6 to 30", [1] * 6),
        ("from 6 to 6", [0] * 6),
    ],
)
def test_a_window_holds_its_start_and_not_its_end(ends, expected):
    text = f"window w every 24 {ends}; state x = 0"
    assert column(text, "w", [0, 6, 12, 18, 24, 30]) == expected


def test_an_indexed_window():
    text = "window w[i in 1..2] every 4 from 0 to i; state x = 0; x' = w[1] + 10*w[2]"
    assert slopes(text, time=1.5) == {"x": 10}
