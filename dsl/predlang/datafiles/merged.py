"""Merged cells, whose value a workbook holds only in the first."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from predlang.datafiles.grid import is_number
from predlang.datafiles.layout import UNIT

Rows = list[list[Any]]


class Block(NamedTuple):
    rows: range
    columns: range

    def places(self) -> Iterator[tuple[int, int]]:
        return ((row, column) for row in self.rows for column in self.columns)


def spread(rows: Rows, blocks: list[Block]) -> list[int]:
    """Gives each block's value to the rows and columns that it stands for, and lists those rows.

    A cell that is merged only to be wider or taller, as a title is, stands for no others.
    """
    values = [rows[block.rows[0]][block.columns[0]] for block in blocks]
    for block, value in zip(blocks, values, strict=True):
        for row, column in block.places():  # what a block hides is not data
            rows[row][column] = None
        rows[block.rows[0]][block.columns[0]] = value
    is_record = [any(x is not None and not UNIT.fullmatch(str(x)) for x in row) for row in rows]
    tops: dict[int, int] = {}
    for at, cells in reversed([*enumerate(rows)]):
        tops |= {column: at for column, x in enumerate(cells) if x is not None}
    filled = set()
    for block, value in zip(blocks, values, strict=True):
        top, left = block.rows[0], block.columns[0]
        for row, column in block.places() if value is not None else ():
            is_named = column == left or (is_number(value) and tops.get(column, top) < top)
            if is_record[row] and is_named and (row, column) != (top, left):
                rows[row][column] = value
                filled.add(row)
    return sorted(filled)
