"""The values on the sheets of an xlsx file, with what their formats add to them."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from predlang.datafiles.grid import Share, Unknown, require_few_cells
from predlang.datafiles.merged import Block, Rows, spread
from predlang.diagnostics import fault, limits

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_TRANSITIONAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')  # in a number format
_ELAPSED = re.compile(r"\[(h+|m+|s+)]", re.IGNORECASE)


class Page(NamedTuple):
    rows: Rows
    merged: list[int]  # the rows that have a value from a merged cell


def pages(content: bytes, path: Path) -> Iterator[tuple[str, Page]]:
    """Each visible sheet, with its title."""
    from openpyxl import load_workbook
    from openpyxl.reader.excel import ExcelReader

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _require_small(archive, path)
        files = {name: archive.read(name) for name in archive.namelist()}
    books = [text for name, text in files.items() if name.endswith("workbook.xml")]
    is_stale = any(b'fullCalcOnLoad="1"' in text for text in books)
    if any(map(_STRICT.search, books)):
        content = _transitional(files)
    (reader := ExcelReader(io.BytesIO(content), read_only=True, data_only=True)).read()
    texts = {sheet.name: files.get(link.target, b"") for sheet, link in reader.parser.find_sheets()}
    has_formulas = any(map(_FORMULA.search, texts.values()))
    written = load_workbook(io.BytesIO(content), read_only=True) if has_formulas else None
    count = 0
    for page in reader.wb.worksheets:
        if page.sheet_state == "visible":
            rows = []
            for cells in _rows(page):  # with the empty cells before a far one
                require_few_cells(count := count + max(len(cells), 1), str(path))
                rows.append([_value(cell) for cell in cells])
            if written:
                _mark_unsaved(rows, written[page.title], is_stale)
            merged = _unmerge(_trimmed(rows), texts[page.title], path)
            yield page.title, Page(_trimmed(rows), merged)


def _require_small(archive: zipfile.ZipFile, path: Path) -> None:
    """zipfile gives no more than the size that an archive states."""
    if sum(file.file_size for file in archive.infolist()) > limits.MOST_UNPACKED_BYTES:
        message = f"`{path}` unpacks to more than {limits.MOST_UNPACKED_BYTES // 10**6} MB"
        raise fault("E106", message, hint="copy the table to a new workbook, or save it as CSV")
    tags = cells = 0
    for file in archive.infolist():
        if not file.filename.endswith((".xml", ".rels")):
            continue
        with archive.open(file) as part:
            while block := part.read(2**20):
                tags += block.count(b"<")
                cells += sum(map(block.count, (b"<c ", b"<c>", b"<c/")))
        # A cell has up to five tags. The XML readers keep some of every kind in memory.
        require_few_cells(max(cells, tags // 5), str(path))


def _transitional(files: dict[str, bytes]) -> bytes:
    """A Strict workbook has the same cells under other namespaces, which openpyxl does not know."""
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name, _STRICT.sub(_TRANSITIONAL, text))
    return content.getvalue()


def _rows(page: Any) -> Iterator[Any]:
    page.reset_dimensions()  # some programs record too few rows
    return page.iter_rows()


def _trimmed(rows: Rows) -> Rows:
    for row in rows:
        while row and row[-1] is None:
            row.pop()
    return rows


def _value(cell: Any) -> Any:
    if (value := cell.value) is None:
        return "" if cell.data_type == "str" else None
    if cell.data_type == "n" and "%" in _LITERAL.sub("", cell.number_format):
        return Share(value)
    if isinstance(value, datetime.time) and _ELAPSED.search(cell.number_format):  # as Strict has it
        return datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    return value


def _mark_unsaved(rows: Rows, page: Any, is_stale: bool) -> None:
    """Programs that cannot calculate save no result, or save 0 and ask for a recalculation."""
    formulas = [
        (row, at, cell.value)
        for row, cells in zip(rows, _rows(page), strict=True)
        for at, cell in enumerate(cells)
        if cell.data_type == "f"
    ]
    are_blanks = is_stale and not any(row[at] for row, at, _ in formulas)
    for row, at, formula in formulas:
        if are_blanks or row[at] is None:
            row[at] = Unknown(str(getattr(formula, "text", formula)))


def _unmerge(rows: Rows, text: bytes, path: Path) -> list[int]:
    """openpyxl lists merged cells only if it makes an object of each, however many they are."""
    from openpyxl.utils import range_boundaries

    width, blocks = max(map(len, rows), default=0), []
    for reference in _MERGED.findall(text):
        left, top, right, bottom = range_boundaries(reference.decode())
        block = Block(range(len(rows))[top - 1 : bottom], range(width)[left - 1 : right])
        blocks += [block] if block.rows and block.columns else []
    if not blocks:
        return []
    covered = sum(len(block.rows) * len(block.columns) for block in blocks)
    require_few_cells(max(covered, width * len(rows)), str(path))
    for row in rows:
        row += [None] * (width - len(row))
    return spread(rows, blocks)
