"""Reading text and tables of data as people save them."""

from predlang.datafiles.names import matched
from predlang.datafiles.reader import read_sheet, sheet_of
from predlang.datafiles.sheet import Cell, Duration, Percentage, Sheet
from predlang.datafiles.text import plain_lines, read_source

__all__ = [
    "Cell",
    "Duration",
    "Percentage",
    "Sheet",
    "matched",
    "plain_lines",
    "read_sheet",
    "read_source",
    "sheet_of",
]
