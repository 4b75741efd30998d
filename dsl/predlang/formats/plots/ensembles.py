"""Single paths of a stochastic run, and where they end."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from predlang.analyses.table import Column, Role, Table
from predlang.formats.plots.canvas import COLOURS, MOST_PANELS, label_of, sheet

_MOST_PATHS, _MOST_BARS = 100, 80


def figure(paths: Table, title: str) -> Figure:
    """Of a table with a row for each replicate and time."""
    replicates, time = paths.having(Role.REPLICATE)[0], paths.having(Role.AXIS)[0]
    if len(np.unique(replicates.values)) < len(paths):
        shown = paths.having(Role.STATE, Role.OUTPUT)[:MOST_PANELS]
        drawing, places = sheet(len(shown), title, stacked=len(shown) < 4)
        for column, place in zip(shown, places, strict=True):
            add_paths(place, paths, column.name, COLOURS[0])
            place.set(xlabel=label_of(time), ylabel=label_of(column))
        return drawing
    shown = (paths.having(Role.OUTPUT) or paths.having(Role.STATE))[: MOST_PANELS - 1]
    has_stops = np.ptp(time.values) > 0
    drawing, places = sheet(len(shown) + has_stops, title, stacked=False)
    for column, place in zip(shown, places, strict=False):
        _histogram(place, column)
    if has_stops:
        ends = np.sort(time.values)
        places[-1].step(
            ends, 1 - np.arange(1, len(ends) + 1) / len(ends), where="post", color=COLOURS[0]
        )
        places[-1].set(xlabel=label_of(time), ylabel="share not yet stopped", ylim=(0, 1))
    return drawing


def add_paths(place: Axes, paths: Table, name: str, colour: object) -> None:
    replicates, time = paths.having(Role.REPLICATE)[0], paths.having(Role.AXIS)[0]
    (values,) = (column.values for column in paths.columns if column.name == name)
    chosen = np.unique(replicates.values)[:_MOST_PATHS]
    for replicate in chosen:
        rows = replicates.values == replicate
        place.plot(
            time.values[rows],
            values[rows],
            color=colour,
            lw=0.5,
            alpha=0.25 if len(chosen) > 10 else 0.45,
        )


def _histogram(place: Axes, column: Column) -> None:
    values = column.values[np.isfinite(column.values)]
    if len(values):
        is_whole = (values % 1 == 0).all() and np.ptp(values) < _MOST_BARS
        bins = np.arange(values.min() - 0.5, values.max() + 1).tolist() if is_whole else 25
        place.hist(
            values,
            bins,
            weights=np.full(len(values), 1 / len(values)),
            color=COLOURS[0],
            rwidth=0.9,
        )
        place.locator_params("x", integer=bool(is_whole))
    place.set(xlabel=label_of(column), ylabel="share of replicates")
