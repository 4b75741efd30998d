"""Reading text and tables of data as people save them."""

import codecs
import csv
from dataclasses import dataclass
from pathlib import Path

from predlang.diagnostics import Source, Span, fault

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_source(path: Path, named_at: Span | None = None, fallback: str = "") -> Source:
    """`fallback` is the encoding to assume for a file that is not UTF-8."""
    try:
        content = path.read_bytes()
    except (OSError, ValueError) as problem:
        reason = getattr(problem, "strerror", None) or str(problem)
        raise fault("E101", f"cannot read `{path}`: {reason.lower()}", named_at) from None
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as problem:
        if fallback:
            return Source(str(path), plain_lines(content.decode(fallback, "replace")), path)
        line = content.count(b"\n", 0, problem.start) + 1
        message = f"line {line} of `{path}` is not UTF-8 text"
        raise fault("E101", message, named_at, "save the file as UTF-8") from None
    return Source(str(path), plain_lines(text), path)


def plain_lines(text: str) -> str:
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class Cell:
    text: str
    span: Span

    def number(self) -> float:
        try:
            value = float(self.text)
        except ValueError:
            value = float("nan")
        if value != value:
            what = f"`{self.text}`" if self.text else "an empty cell"
            raise fault("E105", f"{what} is not a number", self.span, "write numbers like 1.5")
        return value


@dataclass(frozen=True)
class Sheet:
    header: tuple[Cell, ...]
    rows: tuple[tuple[Cell, ...], ...]


def read_sheet(path: Path, named_at: Span | None = None) -> Sheet:
    """A table separated by commas, semicolons, tabs or spaces. `#` starts a comment line."""
    source = read_source(path, named_at, "cp1252")  # what Excel writes for `°C`
    lines, start = [], 0
    for text in source.text.split("\n"):
        if text.strip(" \t,;") and not text.lstrip().startswith("#"):
            lines.append(Span(source, start, start + len(text)))
        start += len(text) + 1
    if len(lines) < 2:
        raise fault("E105", f"`{path}` needs a row of names and a row of values", named_at)
    separator = next((mark for mark in "\t;," if mark in lines[0].text), " ")
    header, *rows = (_cells(line, separator) for line in lines)
    for line, row in zip(lines[1:], rows, strict=True):
        if len(row) != len(header):
            raise fault("E105", f"this row has {len(row)} values for {len(header)} columns", line)
    while len(header) > 1 and not any(row[-1].text for row in (header, *rows)):
        header, *rows = (row[:-1] for row in (header, *rows))
    return Sheet(header, tuple(rows))


def _cells(line: Span, separator: str) -> tuple[Cell, ...]:
    content = line.text.strip() if separator == " " else line.text
    try:
        texts = next(csv.reader([content], delimiter=separator, skipinitialspace=True))
    except csv.Error as problem:
        raise fault("E105", f"this row cannot be read: {problem}", line) from None
    cells, position = [], line.start
    for text in map(str.strip, texts):
        start = max(line.source.text.find(text, position, line.end), position)
        position = start + len(text)
        cells.append(Cell(text, Span(line.source, start, position)))
    return tuple(cells)
