"""`check`, and the texts of --set, --use, --replace and --remove."""

import pytest

import predlang
from compiler.reading import error, errors, params
from predlang.syntax.files import library_names

TRIAL = "time [day]; param T = 1 [day]; param r = 1 [1/day]; param p = 1 [%]; param k = 1"


@pytest.mark.parametrize("name", library_names())
def test_library_models_are_clean(name):
    assert predlang.check(name) == ()


def test_every_option_is_checked_also_inside_another(write):
    text = "x = 1\nchoice c { a {}; b { y = one\n choice d { e {}; f { y = 1; z = two } } } }"
    found = predlang.check(write("m.pred", text))
    assert {(one.code, one.span.text) for one in found} == {
        ("E204", "one"),
        ("E201", "y"),
        ("E204", "two"),
    }
    assert "c = b, d = f" in found[-1].context


def test_options_that_check_tries_give_no_warning_about_choosing(write):
    text = """
        param a = 1; set a = 3, b = 2
        choice c { plain { param b = 1 }; rich { set a = 2 } }
    """
    path = write("m.pred", text)
    assert predlang.check(path) == ()
    assert {one.code for one in predlang.check(path, use="c=rich")} == {"W301", "W302"}


def test_check_sees_a_run_that_ends_before_it_starts(write):
    (found,) = predlang.check(write("m.pred", "time from 5 until 2; state N = 1"))
    assert (found.code, found.span.text) == ("E209", "2")


@pytest.mark.parametrize(
    ("flag", "name", "expected"),
    [
        ("T=40/24", "T", 40 / 24),
        ("T=12 h", "T", 0.5),
        ("T=12h", "T", 0.5),
        ("T = 12 [h]", "T", 0.5),
        ("T=1e3", "T", 1000),
        ("T=2/r", "T", 2),
        ("r=2 1/h", "r", 48),
        ("p=5", "p", 5),
        ("p=5%", "p", 5),
        ("k=max(2, 3), T=6 h", "T", 0.25),
        (["k=2", "k=3"], "k", 3),
        ({"k": 0.1 + 0.2}, "k", 0.1 + 0.2),
    ],
)
def test_set(flag, name, expected):
    assert params(TRIAL, set=flag)[name] == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("flag", ["w[b]=120 min", "w={1, 2}", {"w": {"a": 1, "b": 2}}])
def test_set_for_a_group(flag):
    text = "group g = {a, b}; param w[g] = 1 [h]"
    assert params(text, set=flag) == pytest.approx({"w[a]": 1, "w[b]": 2})


@pytest.mark.parametrize(
    ("flag", "code", "marked"),
    [("k=14 h", "E402", "[h]"), ("T=3 cm", "E402", "3 [cm]"), ("K=1", "E204", "K")],
)
def test_faults_in_set(flag, code, marked):
    assert error(TRIAL, set=flag) == (code, marked)


@pytest.mark.parametrize(
    "changes",
    [{"set": "k"}, {"set": "k=1; param z = 2"}, {"set": {"k": None}}, {"use": 3}, {"replace": "k"}],
)
def test_a_malformed_flag_is_wrong_usage(changes):
    assert errors(TRIAL, **changes)[0].code in ("E102", "E701")
    with pytest.raises(predlang.UsageError):
        predlang.parse(TRIAL, **changes)
