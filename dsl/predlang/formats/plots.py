"""The figure that a paper would show for a result."""

import io
import math
import textwrap
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from predlang.analyses.table import Column, Role, Table

# Okabe and Ito's colours, which stay apart for the colour-blind.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_MOST_PANELS = 12
_MOST_IN_LEGEND = 14
_WIDE_RANGE = 1e4  # a quantity that spans this factor over a log axis gets one too


def figure(table: Table, title: str) -> Figure:
    varied = [x for x in table.having(Role.VARIED) if len(set(x.values.tolist())) > 1]
    axes = [x for x in table.having(Role.AXIS) if len(set(x.values.tolist())) > 1]
    shown = table.having(Role.STATE, Role.OUTPUT)
    if axes and len(table) > len(list(_curves(table, varied))):
        x, by = axes[-1], varied + axes[:-1]
    else:
        shown = table.having(Role.OUTPUT) or shown
        numeric = [column for column in varied if not column.is_text]
        if not numeric:
            return _bars(table, shown, varied, title)
        x = max(reversed(numeric), key=lambda column: len(set(column.values.tolist())))
        by = [column for column in varied if column is not x]
    panels = _panels(shown, together=not by)
    drawing, places = _sheet(len(panels), title, stacked=x.role is Role.AXIS and len(panels) < 4)
    for columns, place in zip(panels, places, strict=False):
        _draw(place, table, x, columns, by)
        if not by and 1 < len(columns) <= _MOST_IN_LEGEND:
            place.legend(
                frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5)
            )
    handles, labels = places[0].get_legend_handles_labels()
    if by:
        step = math.ceil(len(labels) / _MOST_IN_LEGEND)
        legend = {"title": ", ".join(map(_label, by)), "frameon": False, "fontsize": "small"}
        drawing.legend(handles[::step], labels[::step], loc="outside right center", **legend)
    return drawing


def as_bytes(drawing: Figure, kind: str) -> bytes:
    image = io.BytesIO()
    drawing.savefig(image, format=kind, dpi=200)
    return image.getvalue()


def _panels(columns: list[Column], together: bool) -> list[list[Column]]:
    """Members of a group share a panel, and so do states of one unit and similar size."""
    panels: dict[Any, list[Column]] = {}
    top = max((_size(column) for column in columns if column.role is Role.STATE), default=0.0)
    for column in columns:
        key: Any = column.name.partition("[")[0] if together else column.name
        if together and column.role is Role.STATE and "[" not in column.name:
            key = (column.unit, _size(column) > top / 30)
        panels.setdefault(key, []).append(column)
    return list(panels.values())[:_MOST_PANELS]


def _size(column: Column) -> float:
    return float(np.abs(column.values[np.isfinite(column.values)]).max(initial=0))


def _sheet(count: int, title: str, stacked: bool) -> tuple[Figure, list[Axes]]:
    count = max(count, 1)
    across = 1 if stacked else count if count < 4 else math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    size = (8, 1.2 + 2.3 * down) if stacked else (1.6 + 3.7 * across, 0.7 + 3.1 * down)
    drawing = Figure(figsize=size, layout="constrained")
    drawing.suptitle(_plain(textwrap.fill(title, int(9 * size[0]))))
    places = [drawing.add_subplot(down, across, at + 1) for at in range(count)]
    for place in places:
        place.spines[["top", "right"]].set_visible(False)
    return drawing, places


def _curves(table: Table, by: list[Column]) -> Iterator[tuple[str, list[int]]]:
    rows: dict[tuple[Any, ...], list[int]] = {}
    for row in range(len(table)):
        rows.setdefault(tuple(column.values[row] for column in by), []).append(row)
    for key, members in rows.items():
        yield ", ".join(x if isinstance(x, str) else f"{x:.4g}" for x in key), members


def _draw(place: Axes, table: Table, x: Column, columns: list[Column], by: list[Column]) -> None:
    lines = [(y, label, rows) for y in columns for label, rows in _curves(table, by)]
    for number, (y, label, rows) in enumerate(lines):
        rows = sorted(rows, key=lambda row: x.values[row])
        style: dict[str, Any] = {"label": _plain(label or _label(y, with_unit=False))}
        if len(lines) > len(_COLOURS) and not any(column.is_text for column in by):
            style["color"] = matplotlib.colormaps["viridis"](0.9 * number / len(lines))
        else:
            style["color"] = _COLOURS[number % len(_COLOURS)]
            style["linestyle"] = _DASHES[number // len(_COLOURS) % len(_DASHES)]
        marker = "o" if len(rows) <= 15 else ""
        place.plot(x.values[rows], y.values[rows], marker=marker, markersize=3.5, **style)
    values = np.concatenate([y.values[np.isfinite(y.values)] for y in columns])
    if x.logarithmic:
        place.set_xscale("log")
    if x.logarithmic and values.size and 0 < values.min() * _WIDE_RANGE < values.max():
        place.set_yscale("log")
    elif values.size and 0 <= values.min() < values.max() / 2:
        place.set_ylim(bottom=0)
    place.set_xlabel(_label(x))
    place.set_ylabel(_shared_label(columns))


def _bars(table: Table, shown: list[Column], by: list[Column], title: str) -> Figure:
    panels = _panels(shown, together=not by)
    drawing, places = _sheet(len(panels), title, stacked=False)
    for columns, place in zip(panels, places, strict=False):
        bars = [
            (label or y.name, y.values[rows[0]])
            for y in columns
            for label, rows in _curves(table, by)
        ]
        labels, heights = zip(*bars, strict=True)
        place.bar(range(len(bars)), heights, color=_COLOURS[0], width=0.6)
        slant = {"rotation": 40, "ha": "right"} if len(bars) > 2 else {}
        place.set_xticks(range(len(bars)), [*map(_plain, labels)], **slant)  # type: ignore[arg-type]
        place.set_xlabel(", ".join(map(_label, by)))
        place.set_ylabel(_shared_label(columns))
    return drawing


def _shared_label(columns: list[Column]) -> str:
    first = columns[0]
    if len(columns) == 1:
        return _label(first)
    names = list(dict.fromkeys(column.name.partition("[")[0] for column in columns))
    name = ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
    description = first.description if len(names) == 1 else ""
    return _label(Column(name, first.role, first.values, description, first.unit))


def _label(column: Column, with_unit: bool = True) -> str:
    words = column.name
    if column.description and column.description != column.name:
        words = f"{column.description}, {column.name}"
    if with_unit and column.unit not in ("", "1"):
        words += f" [{column.unit.replace('^2', '²').replace('^3', '³')}]"
    return _plain(textwrap.fill(words, 36))


def _plain(text: str) -> str:
    """Matplotlib reads $ as mathematics, and hides a label that begins with _."""
    return text.replace("$", r"\$") if not text.startswith("_") else " " + text.replace("$", r"\$")
