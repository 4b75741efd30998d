"""Choices, set, replace, remove, include and part."""

import pytest

import predlang
from compiler.reading import column, error, errors, load, params, slopes, warned

CHOICE = "param a = 1; choice c { plain {}; rich { set a = 2 } }\n"
DECAY = "param m = 1; state N = 10; flow death: N -> at m*N\n"


def test_the_first_option_is_the_default():
    assert params(CHOICE) == {"a": 1}
    assert params(CHOICE + "use c = rich") == params(CHOICE, use="c=rich") == {"a": 2}


def test_an_option_may_choose_another():
    text = CHOICE + "choice d { no {}; yes { use c = rich } }"
    assert load(text, use="d=yes").choices == {"c": "rich", "d": "yes"}


@pytest.mark.parametrize("level", range(5))
def test_precedence(write, level):
    def given(at):
        return f"set a = {at}" if level >= at else ""

    write("base.pred", f"{given(2)}; param a = 0; choice c {{ only {{ {given(1)} }} }}")
    text = f'{given(3)}; include "base.pred"'
    assert params(text, set="a=4" if level == 4 else None) == {"a": level}


def test_overriding_a_chosen_option_warns():
    model, found = warned(CHOICE + "set a = 3", use="c=rich")
    assert (model.params, found) == ({"a": 3}, [("W301", "a = 3")])


def test_options_may_agree_but_not_disagree():
    text = CHOICE + "use c = rich; choice d { same { set a = 2.0 }; other { set a = 3 } }"
    assert params(text) == {"a": 2}
    assert error(text, use="d=other")[0] == "E302"


def test_what_is_derived_follows_a_set():
    model = load("param K = 2; param h = K/2; state N = h; state P = 1; set K = 8, P = K/4")
    assert (model.params, model.start) == ({"K": 8, "h": 4}, {"N": 4, "P": 2})


def test_a_set_for_one_member_goes_before_one_for_all():
    text = "group g = {a, b}; param w[g] = 1; set w[b] = 3; set w = 2"
    assert params(text) == {"w[a]": 2, "w[b]": 3}


@pytest.mark.parametrize(
    ("change", "slope"),
    [
        ("replace m = N/5", -20),
        ("replace param m = 3", -30),
        ("replace flow death when N > 20: N -> at m*N", 0),
        ("remove death", 0),
        ("N' = 4; remove N'", -10),
        ("clearing N at 4; remove clearing N", -10),
        ("param death = 1; remove flow death", 0),
    ],
)
def test_replace_and_remove(change, slope):
    assert slopes(DECAY + change) == {"N": slope}


@pytest.mark.parametrize("declared", ["param w[g] = {1, 2}", "param w[a] = 1; param w[b] = 2"])
def test_replacing_one_member(declared):
    text = f"group g = {{a, b}}; {declared}; replace param w[b] = 5"
    assert params(text) == {"w[a]": 1, "w[b]": 5}


def test_replacing_a_group():
    text = "group g = {a, b}; param w[g] = {a: 1, else: 2}; replace group g = {c, a}"
    assert params(text) == {"w[c]": 2, "w[a]": 1}


def test_the_members_left_in_a_smaller_group_keep_their_values():
    text = """
        group g = {a, b}; param u[g] = {1, 2}; param v[g] = {a: 3, b: 4}
        table f[g] steps { at: 0; a: 5; b: 6 }; param w[i in g] = f[i](0)
    """
    assert params(text, replace="group g = {b}") == {"u[b]": 2, "v[b]": 4, "w[b]": 6}


def test_a_replaced_output_stays_one_and_keeps_its_unit():
    text = "time [day]; param T = 1 [day]; state x = 0; output y = T [h]"
    assert list(load(text, replace="y = 2*T").run(times=[0]).table["y"]) == [48]


@pytest.mark.parametrize(
    ("text", "code", "marked"),
    [
        ("use cc = rich", "E301", "cc"),
        ("use c = rihc", "E301", "rihc"),
        ("set b = 1", "E204", "b"),
        ("x = 1; set x = 2", "E205", "x"),
        ("set a = 2; set a = 3", "E302", "a = 3"),
        ("set a = 2*a", "E202", "a"),
        ("replace b = 1", "E204", "b"),
        ("remove b", "E204", "b"),
        ("remove c; use c = rich", "E301", "c"),
        ("state N = 1; flow a: N -> at 1; remove a", "E211", "a"),
        ("include rnig", "E101", "rnig"),
        ('include "none.pred"', "E101", '"none.pred"'),
        ('include ""', "E101", '""'),
        ("part p = ring with zz = 1", "E204", "zz"),
    ],
)
def test_faults(write, text, code, marked):
    write("other.pred", "")
    assert error(CHOICE + text) == (code, marked)


def test_paths_are_relative_to_the_file_that_names_them(write):
    write("lib/f.csv", "x,y\n0,7\n")
    write("lib/inner.pred", 'table f steps from "f.csv"; param a = f(0)')
    write("lib/outer.pred", 'include "inner.pred"')
    assert params('include "lib/outer.pred"; include "lib/inner.pred"') == {"a": 7}


def test_the_including_file_names_the_model_and_ends_the_run(write):
    write("base.pred", "model base; time until 5; view markov; state x = 0; x' = 1")
    model = load('include "base.pred"; model mine; time until 2; view deterministic')
    assert model.name == "mine"
    assert list(model.run(final=True).table["x"]) == pytest.approx([2])


def test_a_circular_include(write):
    write("a.pred", 'include "b.pred"')
    write("b.pred", '\npart p = "a.pred"')
    (found,) = errors('include "a.pred"')
    assert (found.code, str(found.span)) == ("E303", "b.pred:2:10")


def test_a_place_survives_parts_and_options(write):
    write("base.pred", "param rho = 1\nchoice c {\n  a {}\n  b { x = roh }\n}")
    (found,) = errors('part p = "base.pred"; use p.c = b')
    assert (str(found.span), found.hint) == ("base.pred:4:11", "did you mean `rho`?")


def test_parts_are_separate_copies(write):
    write("decay.pred", DECAY + "choice c { slow {}; fast { set m = 5 } }")
    text = """
        param m = 3
        part a = "decay.pred"; part b = "decay.pred" with m = m + 1; part c = "decay.pred"
        use c.c = fast; flow move: a.N -> b.N at 1
    """
    assert slopes(text) == {"a.N": -11, "b.N": -39, "c.N": -50}


def test_with_may_tie_a_param_to_a_state(write):
    write("decay.pred", DECAY)
    text = 'state P = 0; P\' = 1; part p = "decay.pred" with m = P'
    assert column(text, "p.N", [2]) == pytest.approx([1.353352832])  # 10*exp(-t^2/2)


def test_a_part_does_not_see_the_outer_model(write):
    write("open.pred", "x = outer")
    assert error('param outer = 1; part p = "open.pred"') == ("E204", "outer")


def test_a_bare_name_is_a_library_model():
    model = load("include rosenzweig_macarthur; set K = 20")
    assert model.start == predlang.load("rosenzweig_macarthur").set(K=20).start == {"N": 10, "P": 1}
