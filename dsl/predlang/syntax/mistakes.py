"""Saying in plain words why a text does not parse."""

import re
import unicodedata

import lark

from predlang.diagnostics import Diagnostic, ModelError, Source, Span, did_you_mean

RESERVED = (
    *("at", "adds", "and", "else", "for", "from", "if", "in", "inf", "not", "or", "then"),
    *("to", "when"),
)

# Signs that word processors put in. Each stands for one character, so spans stay true.
_PASTED = str.maketrans("−–×·⋅∗’′\u00a0\u2009\u202f", "--****''   ")
_PIECES = re.compile(r'["“](?:[^"”\\\n]|\\.)*["”]|#[^\n]*|[^"“#]+|["“]')
_QUOTED = re.compile(r'"(?:[^"\\\n]|\\.)*"|#[^\n]*')
_WORD = re.compile(r"[^\W\d][\w.]*|[\d.]*\d|->|.|\n|$")
_PARTNER = {"(": ")", "[": "]", "{": "}"}
_EXPECTED = {
    "NUMBER": "a value", "NAME": "a name", "STRING": "a text in quotes", "EQUAL": "`=`",
    "COLON": "`:`", "LBRACE": "`{`", "TILDE": "`~`", "AT": "`at`", "ADDS": "`adds`",
    "TO": "`to`", "THEN": "`then`", "ELSE": "`else`", "EVERY": "`every`", "FROM": "`from`",
    "IN": "`in`", "RPAR": "`)`", "_ARROW": "`->`", "_DOTS": "`..`", "_STAGE": "`stage`",
}  # fmt: skip


def prepared(source: Source) -> str:
    """The text with pasted signs made plain. Stray characters and brackets are errors."""

    def plain(piece: re.Match[str]) -> str:
        text = piece.group()
        if text[0] == "“" and len(text) > 1:
            return f'"{text[1:-1]}"'
        return text if text[0] in '"#' else text.translate(_PASTED)

    text = _PIECES.sub(plain, source.text)
    code = _code(text)
    found = _stray_characters(source, code) or _unmatched(source, code)
    if found:
        raise ModelError(*found[:10])
    return text


def _code(text: str) -> str:
    """The text with its strings and comments blanked."""
    return _QUOTED.sub(lambda match: " " * len(match.group()), text)


def _stray_characters(source: Source, code: str) -> list[Diagnostic]:
    found = []
    code = re.sub(r"(?<!\w)\[[^\[\]\n]*\]", lambda unit: " " * len(unit.group()), code)
    for match in re.finditer(r'[^ -~\n\t\f]|"', code):
        character, span = match.group(), Span(source, *match.span())
        if character in '"“”':
            found.append(Diagnostic("E103", "this quote is never closed", span))
        elif not f"a{character}".isidentifier():
            name = unicodedata.name(character, "a control character").lower()
            message = f"the character U+{ord(character):04X} ({name}) cannot stand here"
            hint = "write a power with ^" if "superscript" in name else ""
            found.append(Diagnostic("E104", message, span, hint))
    return found


def _unmatched(source: Source, code: str) -> list[Diagnostic]:
    opened: list[Span] = []
    found, alone = [], []
    for match in re.finditer(r"[()\[\]{}]", code):
        span = Span(source, *match.span())
        if span.text in _PARTNER:
            opened.append(span)
        elif any(_PARTNER[other.text] == span.text for other in reversed(opened)):
            while _PARTNER[(last := opened.pop()).text] != span.text:
                alone.append(last)
        else:
            hint = "remove it, or add the bracket that it should close"
            found.append(Diagnostic("E103", f"this `{span.text}` closes nothing", span, hint))
    for span in alone + opened:
        hint = f"add the missing `{_PARTNER[span.text]}`"
        found.append(Diagnostic("E103", f"this `{span.text}` is never closed", span, hint))
    return sorted(found, key=lambda diagnostic: diagnostic.span.start if diagnostic.span else 0)


def explained(problem: lark.UnexpectedInput, source: Source, text: str) -> tuple[Diagnostic, int]:
    """A message for a parse error, and the position at which parsing stopped."""
    ended = isinstance(problem, lark.UnexpectedToken) and problem.token.type == "$END"
    position = len(text.rstrip()) if ended else problem.pos_in_stream or 0
    match = _WORD.match(text, position)
    word = match.group() if match and not ended else ""
    span = Span(source, position, position + len(word))
    accepted = set(getattr(problem, "interactive_parser").accepts())  # noqa: B009
    before = re.split(r"[;{\n]", _code(text[:position]))[-1]
    lead = before.split()

    if word in RESERVED and "NAME" in accepted and not before.rstrip().endswith("->"):
        follows = _code(text)[span.end :].lstrip(" \t")[:1]
        if "NUMBER" not in accepted or follows in "*/+^\n":
            hint = "choose another name, or join this line to the one before" if not lead else ""
            return Diagnostic("E203", f"`{word}` is a reserved word", span, hint), position
    if len(lead) == 1 and lead[0].isidentifier() and "PRIME" in accepted and word[:1].isalpha():
        span = Span(source, position - len(before.lstrip()), position)
        span = Span(source, span.start, span.start + len(lead[0]))
        hint = did_you_mean(lead[0], OPENERS) or "a definition is written `name = value`"
        if lead[0] in OPENERS:
            hint = "it belongs in the block of another statement"
        return Diagnostic("E102", f"`{lead[0]}` does not start a statement", span, hint), position

    what = "end of the statement" if word in ("", "\n", ";") else f"`{word}`"
    hint = _likely_fix(before, word, text[position:], accepted) or _wanted(accepted)
    if text[:position].rstrip().endswith('"') and accepted <= {"_SEP", "$END", "RBRACE"}:
        hint = "the text in quotes comes last"
    earlier = _code(text[: position - len(before)]).rstrip()
    if word in ("=", "'") or len(lead) == 1:
        line = earlier.count("\n") + 1
        if earlier[-1:] in tuple("+-*/^,="):
            hint = f"line {line} ends in `{earlier[-1]}`, so it continues here; finish that line"
    return Diagnostic("E102", f"unexpected {what}", span, hint), position


OPENERS = (
    *("model", "cite", "time", "view", "unit", "param", "state", "mode", "output", "group"),
    *("table", "window", "clearing", "capture", "flow", "event", "population", "stage"),
    *("history", "observe", "choice", "use", "set", "replace", "remove", "include", "part"),
    *("let", "do", "stop"),
)


def _likely_fix(before: str, word: str, after: str, accepted: set[str]) -> str:
    last = re.search(r"([\w.]+|\))\s*$", before)
    if word == "," and (number := re.search(r"\d+$", before)) and after[1:2].isdigit():
        return f"write a decimal point: {number.group()}.{re.split(r'[^0-9]', after[1:])[0]}"
    if word == "=" and "STAR" in accepted and re.search(r"\b(if|when)\b", before):
        return "to compare, write `==`"
    statement = before + after.partition("\n")[0]
    for pattern, hint in _HABITS:
        if re.match(pattern, statement.strip()):
            return hint
    if word in _SIGNS and not (word == "'" and "PRIME" in accepted):
        return _SIGNS[word]
    if word in ("\n", "{") and after.lstrip().startswith("{"):
        return "put the `{` at the end of the line that it belongs to"
    if word == "if" and "NUMBER" in accepted:
        return "inside a formula, put brackets around `if ... then ... else ...`"
    if word == "[" or after.startswith("["):
        return "a unit needs a space before its `[`, and an index must touch its name"
    if not before.strip() and word in tuple("+-*/"):
        return "to continue a statement, put the operator at the end of the line before"
    if last and "STAR" in accepted and word not in RESERVED and re.match(r"[\w(]", word):
        keywords = [name.lower() for name in accepted if name.isalpha() and name.lower() in _WORDS]
        product = f"to multiply, write `{last.group(1)}*{word}`"
        may_be_unit = word[0].isalpha() and not last.group(1)[0].isalpha()
        return did_you_mean(word, keywords) or (
            f"{product}; a unit is written [{word}]" if may_be_unit else product
        )
    return ""


# What people bring from papers and from other languages.
_HABITS = (
    (r"d\w+\s*/\s*dt\b", "write a rate of change as `N' = ...`"),
    (r"(\w+\s+)?\w+\s*<-", "a value is given with `=`"),
    (r"flow\s[^:]*->[^:]*$", "a flow begins with its name and a colon: `flow death: N -> at m*N`"),
    (r"time\[", "a unit needs a space before its `[`"),
    (r"part\s+\w+\[", "a part takes no index; give each copy a name of its own"),
    (r".*\bin\s*\[", "write a range as `in 0..1`"),
    (r"(param|state)\s+\w+\s+\[", "the unit follows the value: `param a = 1 [1/day]`"),
    (r"(param|state)\s+\w+\s*=[^;(,{]*,\s*\w+\s*=", "declare one name in each statement"),
)
_SIGNS = {
    "%": "for a remainder write mod(x, y); a percentage is written 5 [%]",
    "&": "write `and`",
    "|": "write `or`, or abs(x) for an absolute value",
    "!": "write `not`, or factorial(n)",
    "'": "`'` stands only before the `=` of an equation; a description needs double quotes",
}

_WORDS = ("free", "integer", "until", "every", "lasts", "adds", "from", "with", "then", "else")


def _wanted(accepted: set[str]) -> str:
    names = [text for name, text in _EXPECTED.items() if name in accepted]
    if "NUMBER" in accepted and "NAME" in accepted:
        names.remove("a name")
    if "_SEP" in accepted:
        return "expected a statement" if "NAME" in accepted else "the statement should end here"
    return "expected " + " or ".join(names[:4]) if names else ""


def without_statement(text: str, position: int) -> str | None:
    """The text with the faulty statement blanked, so that later errors can be found too."""
    code = _code(text)
    start = code.rfind("\n", 0, position) + 1
    while (
        start
        and (earlier := code[:start].rstrip())
        and (earlier[-1] in "+-*/^,=" or earlier.count("(") > earlier.count(")"))
    ):
        start = earlier.rfind("\n") + 1
    end, depth = start, 0
    while end < len(code) and (end < position or depth > 0 or code[end] != "\n"):
        depth += (code[end] in "({") - (code[end] in ")}")
        if depth < 0:
            return None
        end += 1
    blank = re.sub(r"[^\n]", " ", text[start:end])
    return None if blank == text[start:end] else text[:start] + blank + text[end:]
