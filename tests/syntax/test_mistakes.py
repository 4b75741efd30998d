"""Text that does not parse."""

import contextlib
import random
import re

import pytest

import predlang
from compiler.reading import errors
from predlang.syntax.files import library_names


@pytest.mark.parametrize(
    ("text", "code", "marked", "advice"),
    [
        ("parm a = 1", "E102", "parm", "did you mean `param`?"),
        ("x = (1 + 2", "E103", "(", "`)`"),
        ("x = 1 + 2)", "E103", ")", "remove it"),
        ("event e on 1 { x = 1\ny = 2", "E103", "{", "`}`"),
        ('param a = 1 "rate', "E103", '"', "partner"),
        ("x = N²", "E104", "²", "^"),
        ("x = 2N", "E102", "N", "2*N"),
        ("param a = 0,5", "E102", ",", "0.5"),
        ("x = 1\n + 2", "E102", "+", "end of the line before"),
        ("x = 1 +\ny = 2", "E102", "=", "line 1 ends in `+`"),
        ("x = if a = 1 then 2 else 3", "E102", "=", "=="),
        ("x = if a then 2", "E102", "", "`else`"),
        ("x = 1 + if a then 2 else 3", "E102", "if", "brackets"),
        ("x = a && b", "E102", "&", "`and`"),
        ("x = 5 % 2", "E102", "%", "mod("),
        ("dN/dt = -N", "E102", "/", "N' ="),
        ("a <- 3", "E102", "<", "`=`"),
        ("flow N -> at 1", "E102", "->", "name and a colon"),
        ("time[day] until 3", "E102", "until", "space"),
        ("param a [cm] = 2", "E102", "[", "follows the value"),
        ("param a = 1 in [0, 1]", "E102", "[", "0..1"),
        ('param a = 1 "size" [cm]', "E102", "[", "comes last"),
        ("param a = 1, b = 2", "E102", ",", "one name"),
        ("param a = 1 fre", "E102", "fre", "`free`"),
        ("part p[i in 1..2] = ring", "E102", "[", "no index"),
        ("param a = 1 [1/]", "E401", "[1/]", "[1/day]"),
    ],
)
def test_the_message_names_place_and_cure(text, code, marked, advice):
    (found,) = errors(text)
    assert (found.code, found.span.text) == (code, marked)
    assert advice in found.remedy


def test_several_are_found_at_once():
    found = errors("parm a = 1\nparam b = 2\nstat N = 2\n\nx = 3 3")
    assert [(one.span.line, one.span.column) for one in found] == [(1, 1), (3, 1), (5, 7)]


@pytest.mark.parametrize("formula", ["(" * 3000 + "1" + ")" * 3000, "-" * 3000 + "1"], ids="(-")
def test_deep_nesting_gives_a_value_or_a_message(formula):
    try:
        assert predlang.parse(f"param x = {formula}").params == {"x": 1}
    except predlang.PredError as problem:
        assert problem.diagnostics[0].code == "E106"


@pytest.mark.filterwarnings("ignore::predlang.PredWarning")
@pytest.mark.parametrize("name", library_names())
def test_a_damaged_model_raises_only_our_own_errors(name):
    chance = random.Random(name)
    pieces = re.findall(r'"[^"\n]*"|\w+|\s+|.', predlang.library(name))
    for _ in range(25):
        damaged = list(pieces)
        at = chance.choice([at for at, piece in enumerate(pieces) if piece.strip()])
        damaged[at] = chance.choice([chance.choice(pieces), "", "0", "inf", "t", " [h]"])
        with contextlib.suppress(predlang.PredError):
            assert predlang.parse("".join(damaged)).name
