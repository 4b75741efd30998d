"""One error or warning, and how it is shown."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

from predlang.diagnostics.catalogue import CATALOGUE
from predlang.diagnostics.source import Span

_SHOWN_WIDTH = 110
_LOOKALIKES = str.maketrans("li0", "11o")


@dataclass(frozen=True)
class Diagnostic:
    code: str
    message: str
    span: Span | None = None
    hint: str = ""
    context: str = ""

    @property
    def severity(self) -> str:
        return "warning" if self.code.startswith("W") else "error"

    @property
    def remedy(self) -> str:
        return self.hint or CATALOGUE[self.code].remedy

    def __str__(self) -> str:
        lines = [f"{self.severity}[{self.code}]: {self.message}"]
        if self.span:
            lines += _excerpt(self.span, self.remedy)
        else:
            lines.append(f"  = {self.remedy}")
        if self.context:
            lines.append(f"  = {self.context}")
        return "\n".join(lines)


def _excerpt(span: Span, remedy: str) -> list[str]:
    line = span.source.text.split("\n")[span.line - 1].replace("\t", " ")
    skipped = 0 if span.column < _SHOWN_WIDTH else span.column - _SHOWN_WIDTH // 2
    line, offset = line[skipped : skipped + 2 * _SHOWN_WIDTH], span.column - 1 - skipped
    carets = "^" * max(1, min(span.end - span.start, len(line) - offset))
    margin = " " * len(str(span.line))
    return [
        f"{margin}--> {span}",
        f"{margin} |",
        f"{span.line} | {line}",
        f"{margin} | {' ' * offset}{carets} {remedy}",
    ]


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A hint that names the likeliest intended word, or nothing."""

    def likeness(other: str) -> float:
        a, b = (text.lower().translate(_LOOKALIKES) for text in (word, other))
        swapped = 0.7 if sorted(a) == sorted(b) else 0.0
        return max(difflib.SequenceMatcher(None, a, b).ratio(), swapped)

    best = max((other for other in known if other != word), key=likeness, default=None)
    return f"did you mean `{best}`?" if best and likeness(best) >= 0.6 else ""


def listed(words: Iterable[object], most: int = 12) -> str:
    quoted = [f"`{word}`" for word in words]
    return ", ".join(quoted[:most]) + (", ..." if len(quoted) > most else "")
