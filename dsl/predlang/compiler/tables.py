"""Tables: functions from data, written in the model or read from a file."""

import re

from predlang.compiler.context import Context
from predlang.compiler.declarations import Declared, common
from predlang.compiler.names import Element
from predlang.compiler.reader import Reader
from predlang.datafiles import Sheet
from predlang.diagnostics import did_you_mean, fault, listed
from predlang.model.quantities import Measure, Table
from predlang.syntax import nodes as n
from predlang.syntax import statements as s

KINDS = ("steps", "linear")


def table(context: Context, element: Element, statement: s.Table) -> Declared:
    kind, span = statement.kind, statement.target.span
    if kind.id not in KINDS:
        hint = did_you_mean(kind.id, KINDS) or "write `steps` or `linear`"
        raise fault("E211", f"`{kind.id}` is not a kind of table", kind.span, hint)
    if len(statement.arguments) > 1 or len(element.spot.key) > 1:
        raise fault("E211", "a table has one argument and at most one index", span)
    key = str(element.spot.key[0]) if element.spot.key else "value"
    rows = _rows(context, statement, key)
    members = context.names.elements("value", statement.name)
    wanted = [str(member[0]) if member else "value" for member in members]
    former = [member for axis in element.spot.axes for member in axis.former]
    for row in rows.values():
        if row.key not in ("at", *wanted, *former):
            hint = did_you_mean(row.key, wanted) or f"the rows are `at`, {listed(wanted)}"
            message = f"`{statement.name}` has no use for a row `{row.key}`"
            raise fault("E207", message, row.span, hint)
    for needed in ("at", key):
        if needed not in rows:
            raise fault("E207", f"`{statement.name}` has no row `{needed}`", span, "add it")
    knots, values = rows["at"].values, rows[key].values
    if len(values) != len(knots):
        message = f"this row has {len(values)} values for {len(knots)} knots"
        raise fault("E211", message, rows[key].span, "give one for each")
    reader = Reader(context, element.spot.bound)
    knot_unit = statement.arguments[0].unit if statement.arguments else None
    quantity = Table(
        **common(context, element),
        steps=kind.id == "steps",
        knot_unit=context.units.measure(knot_unit) if knot_unit else Measure(),
        knots=tuple(reader.constant(knot, knot_unit, "a knot") for knot in knots),
        values=tuple(reader.constant(value, statement.unit, "a table") for value in values),
    )
    return quantity, reader.named(quantity.symbol, statement.unit)


def _rows(context: Context, statement: s.Table, key: str) -> dict[str, s.Row]:
    if statement.file is None:
        rows: dict[str, s.Row] = {}
        for row in statement.rows:
            if rows.setdefault(row.key, row) is not row:
                raise fault("E201", f"there are two rows `{row.key}`", row.span, "keep one")
        return rows
    sheet = context.files.sheet(statement.file)
    if re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", sheet.header[0].text):
        hint = "add a first row of column names"
        raise fault("E105", "the file begins with numbers", sheet.header[0].span, hint)
    if not statement.target.slots and len(sheet.header) != 2:
        message = f"a table with no index needs 2 columns, but the file has {len(sheet.header)}"
        raise fault("E105", message, statement.file.span, "keep x and one column of values")
    columns = {"at": 0, key: _column(sheet, key, statement.file) if statement.target.slots else 1}
    return {
        name: s.Row(
            name, tuple(n.Number(repr(row[at].number()), span=row[at].span) for row in sheet.rows)
        )
        for name, at in columns.items()
    }


def _column(sheet: Sheet, member: str, file: s.Path) -> int:
    """Capitals count only where they tell two columns apart."""
    names = dict(enumerate((cell.text for cell in sheet.header[1:]), 1))
    found = [at for at, name in names.items() if name == member]
    found = found or [at for at, name in names.items() if name.casefold() == member.casefold()]
    if not found:
        hint = f"after the first, its columns are {listed(names.values())}"
        raise fault("E207", f"`{file.text}` has no column `{member}`", file.span, hint)
    if len(found) > 1:
        second = sheet.header[found[1]].span
        raise fault("E105", f"there are two columns `{member}`", second, "keep one")
    return found[0]
