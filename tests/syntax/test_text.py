"""Lines, comments, descriptions and names."""

import pytest

from compiler.reading import column, error, load, params, slopes, value
from predlang.diagnostics import Source
from predlang.syntax.parser import parse, parse_expression
from predlang.syntax.printer import as_text

STATEMENT_WORDS = """model cite time view unit param state mode output group table window clearing
capture flow event population stage history observe choice use set replace remove include part
let do stop free integer until every on lasts as with steady steps linear value"""
RESERVED = "t inf at adds and else for from if in not or then to when"


@pytest.mark.parametrize(
    "text",
    [
        "param a = 1; param b = a + 2",
        "param b = a + 2\n\n\nparam a = 1",
        "param a = 1 # a comment; param a = 2\nparam b = a +  # and another\n\n 2",
        "param a = 1\nparam b = (a\n + 2\n)",
        "param a = 1\nparam b = max(a,\n 3)",
        "param a = 1\r\nparam b = 3\r\n",
        '\ufeffparam a = 1 "not # a comment; nor ( a bracket"; param b = 3',
        "param a = 1; param b = 2\u00a0×\u00a02 − a “pasted”",
        "param a = 0; param b = 0; set a = 1,\n b = 3",
    ],
)
def test_ways_to_write_the_same(text):
    assert params(text) == {"a": 1, "b": 3}


def test_a_list_may_span_lines():
    text = "group g = {\n a,\n b\n}\nparam w[g] = {\n a: 1,\n b: 2\n}"
    assert params(text) == {"w[a]": 1, "w[b]": 2}


def test_a_description_keeps_escaped_quotes():
    (statement,) = parse(Source("text", r'param a = 1 "the \"best\" guess, 5 %"'))
    assert statement.description == 'the "best" guess, 5 %'


def test_names_of_the_host_language_do_not_leak_in():
    text = """
        param lambda = 2; param S = 3; param beta = 1; param gamma = 0.5; param E = 2; param I = 3
        state N = 1; N' = lambda*S - beta*gamma*E*I*N
    """
    assert column(text, "N", [20]) == pytest.approx([2])


@pytest.mark.parametrize(
    "name",
    ["e", "pi", "exp", "yield", "None", "oo", "nan", "μ", "Δt", "密度", "_x", "index", "tot", "T"],
)
def test_ordinary_names(name):
    assert slopes(f"param {name} = 3; state x = 2; x' = {name}*x") == {"x": 6}


@pytest.mark.parametrize("word", STATEMENT_WORDS.split())
def test_a_statement_word_is_a_name_too(word):
    assert value(word, f"{word} = 2") == 2
    assert value(f"{word}(2)", f"{word}(x) = 3*x") == 6
    assert value(f"{word}[2]", f"{word}[i in 1..2] = 5*i") == 10
    text = f"state {word} = 1; {word}' = 2; event e on 1 {{ {word} += 1; {word} = 0 }}"
    assert load(text).start == {word: 1}


@pytest.mark.parametrize("word", RESERVED.split())
def test_reserved_words(word):
    assert error(f"param {word} = 1") == ("E203", word)


def test_names_are_case_sensitive():
    assert params("param n = 1; param N = 2") == {"n": 1, "N": 2}


def test_letters_that_look_alike_are_one_name():
    assert value("\N{MICRO SIGN} + e\u0301", "param μ = 1; param é = 2") == 3


def test_each_kind_has_its_own_names():
    text = """
        unit egg; group egg = {egg, larva}; choice egg { egg {} }
        param w[i in egg] = {2, 3}; state egg = 5; flow egg: egg -> at w[larva]*egg
    """
    assert slopes(text) == {"egg": -15}


def test_a_name_of_the_user_hides_a_built_in_one():
    assert value("holling2(2) + pi", "holling2(x) = 10*x; param pi = 3") == 23
    assert value("ivlev(1, 100, 1)", "param exp = 7") == pytest.approx(1)


def test_after_a_tilde_a_name_is_a_distribution():
    text = "param gamma = 6; state X = 0; event e on 0 { X ~ gamma(gamma, 2) }"
    assert column(text, "X", [1]) == [3]


@pytest.mark.parametrize(
    "text",
    [
        "a - (b - c)",
        "a/(b*c)",
        "(-a)^2",
        "-a^2",
        "(a^b)^c",
        "not (a or b) and c < 1",
        "1 + (if a then b else c)",
        "sum(w[i]*f[i](x) for i in 1..n if i > 1)",
        "t/(3 [h])",
    ],
)
def test_printing_gives_the_text_back(text):
    assert as_text(parse_expression(Source("text", text))) == text
