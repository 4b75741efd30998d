"""What --vary and --cases ask for."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from predlang.analyses import flags
from predlang.analyses.recipe import Recipe
from predlang.compiler.compose import compose
from predlang.datafiles import Cell, Duration, Percentage, Sheet, matched, read_sheet, sheet_of
from predlang.diagnostics import fault
from predlang.model.folding import Unfoldable
from predlang.syntax.builder import identifier
from predlang.syntax.characters import plain_signs
from predlang.syntax.doubts import DECIMAL_COMMA, comma_fix
from predlang.syntax.files import library_folder

MOST_POINTS = 1_000_000

Value = float | str
Formatted = Percentage | Duration  # a number only once the unit of its name is known
Vary = Mapping[str, Any] | flags.Texts

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|inf)")
_MEMBER = re.compile(r"0|-?[1-9][0-9]*|[^\W\d]\w*")
_RANGE = re.compile(r"([^:]+?)\.\.([^:]+)(?::([^:]*))?(?::(.*))?")


@dataclass(frozen=True)
class Axis:
    names: tuple[str, ...]
    rows: tuple[tuple[Value | Formatted, ...], ...] | None  # None for all options of a choice
    logarithmic: bool = False
    flag: str = "vary"
    header: tuple[Cell, ...] = ()  # where the names come from a file

    @property
    def is_numeric(self) -> bool:
        return {*map(type, itertools.chain(*self.rows or ()))} == {float}

    @property
    def has_words(self) -> bool:
        """As the options of a choice are."""
        return self.rows is None or any(isinstance(x, str) for x in self.rows[0])


def axes(vary: Vary) -> list[Axis]:
    if isinstance(vary, Mapping):
        return [_axis(name, values) for name, values in vary.items()]
    pairs = (text.partition("=") for text in flags.texts(vary, "vary"))
    return [_axis(name, values if equals else None) for name, equals, values in pairs]


def _data_path(given: str | os.PathLike[str]) -> Path:
    """A bare name that is no file here may be one of the library's."""
    path, shipped = Path(given), library_folder() / Path(given).name
    return shipped if str(path) == path.name and not path.exists() and shipped.is_file() else path


def data_sheet(given: Any) -> Sheet:
    """From a file, a DataFrame or a dict of columns."""
    return (
        read_sheet(_data_path(given)) if isinstance(given, str | os.PathLike) else sheet_of(given)
    )


def cases(given: Any) -> list[Axis]:
    if given is None:
        return []
    sheet = data_sheet(given)
    rows = tuple(tuple(map(_case, row)) for row in sheet.complete(range(len(sheet.header))))
    names = tuple("".join(cell.text.split()) for cell in sheet.header)
    return [Axis(names, rows, flag="cases", header=sheet.header)]


def _case(cell: Cell) -> Value | Formatted:
    return cell if isinstance(cell, Formatted) else cell.text if cell.is_text else cell.number()


def respelt(axis: Axis, recipe: Recipe) -> Axis:
    """A file's headings, with the capitals that the model gives them."""
    if recipe.model.folding and any("[" in name for name in axis.names):
        raise Unfoldable("members of a group are varied")
    if not axis.header:
        return _checked(axis, recipe)
    # Every name counts, so that the output `F` or another option's `K` is not taken for `f` or `k`.
    whole = compose(recipe.files, recipe.flags, comparing=True)
    known = [slot.statement.name for slot in whole.slots if slot.statement.space == "value"]
    known += [*whole.unchosen, *whole.all_options(), *recipe.model.quantities]
    known += [f"{name}.start" for name in known]
    pairs = zip(axis.names, axis.header, strict=True)
    names = tuple(matched(x, known, cell.span) or plain_name(x) for x, cell in pairs)
    return _checked(replace(axis, names=names), recipe)


def _checked(axis: Axis, recipe: Recipe) -> Axis:
    """A sweep finds a quantity by its name, so `w[n - 1]` or `w[prey]` would never change."""
    for at, name in enumerate(axis.names):
        base, _, indices = name.removesuffix(".start").removesuffix("]").partition("[")
        if not indices or all(isinstance(row[at], str) for row in axis.rows or ()):
            continue
        model = recipe.model
        for index in indices.split(","):
            is_other = index in model.groups or index in model.quantities
            is_member = any(index in members for members in model.groups.values())
            if not _MEMBER.fullmatch(index) or (is_other and not is_member):
                hint = f"write its word or number, or just `{base}` for all members"
                raise fault("E701", f"`{index}` in --{axis.flag} {name} is not a member", hint=hint)
    return axis


def plain_name(given: str) -> str:
    """As the model spells it."""
    return identifier("".join(given.split())).replace(" ", "")


def _axis(name: str, given: Any) -> Axis:
    name = plain_name(str(name))
    if given is None:
        return Axis((name,), None)
    values = values_in(given, f"--vary {name}")
    is_log = isinstance(given, str) and given.strip().endswith(":log")
    return Axis((name,), tuple((value,) for value in values), is_log)


def values_in(given: Any, flag: str) -> list[Value]:
    """A list such as `0.1,1,4`, with ranges such as `0..0.8:41` and `0.01..4:50:log`."""
    if isinstance(given, str):
        given, items = plain_signs(given), []
        _refuse_decimal_commas(given, flag)
        for text in flags.split(given):
            items += _spread(text, flag)
            if len(items) > MOST_POINTS:
                raise fault("E106", f"{flag} has more than {MOST_POINTS:,} points")
    else:
        several = given if isinstance(given, Iterable) else [given]
        items = [
            float(x) if isinstance(x, float) and x == x else as_value(flags.as_text(x))
            for x in several
        ]
    if not items or "" in items:
        raise fault("E701", f"{flag} lacks a value", hint="write 0.1,1,4 or 0..0.8:41")
    return items


def _refuse_decimal_commas(text: str, flag: str) -> None:
    """`0,5` is two values. `0,05` and `0,5, 1,5` are not, and nor is `0,5..2,5:9`."""
    outer = re.sub(r"[(\[{].*[)\]}]", "()", text)
    for comma in DECIMAL_COMMA.finditer(outer):
        is_padded = re.fullmatch(r"0\d+", comma[2]) and not re.match(r"0\d", outer.strip())
        ends_range = outer[: comma.start()].endswith("..") and outer[comma.end() :].startswith(":")
        if is_padded or ends_range or re.search(r"\d,\d+(; ?|, | )\d+,\d", outer):
            hint = f"{comma_fix(*comma.groups())}; commas separate the values"
            raise fault("E701", f"`{comma[0]}` in {flag} looks like one number", hint=hint)


def as_value(text: str) -> Value:
    return float(text) if _NUMBER.fullmatch(text) else text


def _spread(text: str, flag: str) -> list[Value]:
    if not (match := _RANGE.fullmatch(text.replace(" ", ""))):
        return [as_value(text)]
    low, high, count, spacing = as_value(match[1]), as_value(match[2]), match[3], match[4]
    hint = "write 0..0.8:41 for 41 even steps, or 0.01..4:50:log"
    if isinstance(low, str) or isinstance(high, str) or not math.isfinite(high - low):
        raise fault("E701", f"the ends of `{text}` in {flag} must be finite numbers", hint=hint)
    if count is None and low % 1 == high % 1 == 0 and low < high:
        count = str(int(high - low) + 1)
    if not (count and count.isdecimal() and float(count) > 0) or spacing not in (None, "log"):
        raise fault("E701", f"`{text}` in {flag} needs a number of points", hint=hint)
    if float(count) > MOST_POINTS:
        raise fault("E106", f"{flag} has {float(count):.9g} points; the limit is {MOST_POINTS:,}")
    if spacing and not (min(low, high) > 0 or max(low, high) < 0):
        raise fault("E701", f"`{text}` in {flag} cannot reach 0 on a log scale", hint=hint)
    return tidy((np.geomspace if spacing else np.linspace)(low, high, int(count)))


def tidy(grid: Any) -> list[Any]:
    """0.3 in place of 0.30000000000000004; the ends stay as given."""
    inner = [float(f"{x:.15g}") for x in grid[1:-1]]
    return [float(grid[0]), *inner, *map(float, grid[1:][-1:])]
