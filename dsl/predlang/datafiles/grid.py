"""Rows of cells as they stand in a file, before it is known which are names, data or notes."""

import datetime
import math
import numbers
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from predlang.datafiles.numerals import number_in
from predlang.datafiles.sheet import Cell, Duration, Percentage, Stored
from predlang.diagnostics import Source, Span, fault, limits

SPACES, ONE_COLUMN, CELLS = " ", "\n", ""  # the separators that are not a character

COMMENT = re.compile(r"#(?!N/[ABD]\b|NV\b|[A-Z/0]+[!?])")  # not Excel's #N/A or #DIV/0!
_QUOTED = r'"((?:[^"]|"")*+)"|"((?:[^"\\]|\\.)*+)"'  # R's write.table escapes with a backslash
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))


@dataclass(slots=True)
class Line:
    cells: list[Cell]
    after_gap: bool = False  # an empty row comes before it

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.text]

    @property
    def span(self) -> Span:
        return self.cells[0].span.to(self.cells[-1].span)

    @property
    def is_comment(self) -> bool:
        return bool(COMMENT.match(self.cells[0].text))


@dataclass(frozen=True)
class Unknown:
    """Stands for a formula whose result was not saved."""

    formula: str


class Share(float):
    """A number that a workbook shows as a percentage."""


def require_few_cells(count: int, file: str) -> None:
    if count > limits.MOST_DATA_CELLS:
        message = f"`{file}` has more than {limits.MOST_DATA_CELLS:,} cells"
        raise fault("E106", message, hint="delete the rows and columns that are not needed")


def cell_of(text: str, span: Span) -> Cell:
    text = (text if text.isascii() else text.translate(_INVISIBLE)).strip()
    return Cell(text, span, number_in(text))


def split(source: Source, separator: str, start: int = 0) -> Iterator[Line]:
    return _without_gaps(_records(source, separator, start))


def _without_gaps(rows: Iterable[list[Cell]]) -> Iterator[Line]:
    after_gap = False
    for cells in rows:
        if is_filled := any(cell.text for cell in cells):
            yield Line(cells, after_gap)
        after_gap = not is_filled


def _records(source: Source, separator: str, at: int) -> Iterator[list[Cell]]:
    """The csv module gives no positions, and lets a stray quote swallow the rows after it."""
    if separator == SPACES:
        pattern = rf"[ \t]*+((?:{_QUOTED})(?![^ \t\n])|[^ \t\n]*)(?:[ \t]*+(\n|\Z)|[ \t])"
    else:
        mark, pad = re.escape(separator), r"[ \xa0]*+" if separator == "\t" else r"[ \t\xa0]*+"
        pattern = rf"{pad}((?:{_QUOTED}){pad}|[^{mark}\n]*)(?:(\n|\Z)|{mark})"
    field, text = re.compile(pattern), source.text
    count = 0
    while at < len(text):
        cells: list[Cell] = []
        begin, end, is_broken = at, len(text), False
        while match := field.match(text, at, end):
            whole, doubled, escaped, ending = match.groups()
            if not cells and COMMENT.match(whole) and (stop := text.find("\n", at)) >= 0:
                end = stop + 1  # a quote in a comment ends with its line
            if doubled is not None:
                whole = doubled.replace('""', '"')
            elif escaped is not None:
                whole = escaped.replace('\\"', '"')
            is_broken |= "\n" in whole
            cells.append(cell_of(whole.replace("\n", " "), Span(source, *match.span(1))))
            at, count = match.end(), count + 1
            require_few_cells(count, source.name)
            if ending is not None:
                break
        if is_broken:
            _require_no_row_inside(Span(source, begin, at), cells, separator)
        yield cells


def _require_no_row_inside(record: Span, cells: list[Cell], separator: str) -> None:
    """Two ditto marks or inch signs look like one cell that holds the rows between them."""
    for line in record.text.rstrip("\n").split("\n")[1:]:
        pieces = line.split(None if separator == SPACES else separator)
        if len(pieces) >= len(cells) and any(number_in(x.strip()) is not None for x in pieces):
            opening = next(cell for cell in cells if "\n" in cell.span.text)
            message = "this quote is not closed in its row, and would hide the rows below"
            raise fault("E105", message, opening.span, "close it or remove it")


def of_values(name: str, rows: Iterable[Iterable[Any]]) -> list[list[Cell]]:
    """Cells from a spreadsheet or from Python, with a text for messages to point into."""
    contents = [[(_text(value), value) for value in row] for row in rows]
    source = Source(name, "\n".join(" | ".join(text for text, _ in row) for row in contents))
    grid, at = [], 0
    for row in contents:
        cells = []
        for text, value in row:
            cells.append(_cell(text, value, Span(source, at, at + len(text))))
            at += len(text) + len(" | ")
        at += 1 - len(" | ") * bool(row)
        grid.append(cells)
    return grid


def lines_of(name: str, rows: list[list[Any]]) -> list[Line]:
    width = max(map(len, rows), default=0)
    require_few_cells(width * sum(map(bool, rows)), name)
    padded = (row + [None] * (width - len(row)) if row else row for row in rows)
    return list(_without_gaps(of_values(name, padded)))


def is_number(value: Any) -> bool:
    if isinstance(value, bool):
        return False
    return isinstance(value, float | int | numbers.Real)  # the last alone is slow


def _text(value: Any) -> str:
    if is_number(value):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, Unknown):
        value = value.formula
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 6), 60)
        sign = "-" * (value.total_seconds() < 0)
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:02g}"
    return "" if value is None else " ".join(str(value).removesuffix(" 00:00:00").splitlines())


def _cell(text: str, value: Any, span: Span) -> Cell:
    if isinstance(value, Unknown):
        hint = "open the file in a spreadsheet, recalculate, and save it"
        return Cell(text, span, doubt=(f"the result of `{text}` is not saved in the file", hint))
    if isinstance(value, datetime.timedelta):
        doubt = f"`{text}` is a duration, not a number", "give a plain number"
        return Duration(text, span, doubt=doubt, seconds=value.total_seconds())
    if isinstance(value, datetime.time):
        hint = "give a number or, if it is a duration, format the column as [h]:mm:ss"
        return Cell(text, span, doubt=(f"`{text}` is a time of day, not a number", hint))
    if is_number(value) and not math.isnan(value):
        return (Percentage if isinstance(value, Share) else Stored)(text, span, float(value))
    return cell_of(text, span)
