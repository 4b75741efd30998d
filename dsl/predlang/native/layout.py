"""Where compiled code finds its run-time inputs, so that changing one never recompiles."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from sympy import Expr

from predlang.model.model import Model
from predlang.model.values import Values

KNOTS, ORIGINS, HEIGHTS, SLOPES = range(4)


class Layout:
    """One array: the params, the windows, the solver's own slots, and then the tables.

    A table is four rows. The last three describe a line for each level, the level being the
    number of knots at or below x.
    """

    def __init__(self, model: Model, slots: Iterable[Expr] = ()) -> None:
        self._model = model
        names = [*(quantity.symbol for quantity in (*model.params, *model.windows)), *slots]
        self.index = {name: at for at, name in enumerate(names)}
        self.first_window = len(model.params)
        self.first_slot = self.first_window + len(model.windows)
        self.tables = {table.symbol: table for table in model.tables}
        self.index |= {address: at for at, address in enumerate(model.addresses, len(names))}
        self.size = len(self.index)
        for table in model.tables:
            self.index[table.symbol] = self.size
            self.size += 4 * (len(table.knots) + 2)

    def row(self, table: Expr, row: int) -> int:
        return self.index[table] + row * (len(self.tables[table].knots) + 2)

    def filled(self, values: Values) -> NDArray[np.float64]:
        inputs = np.zeros(self.size + 1)
        inputs[: self.first_window] = [values.of(param.name) for param in self._model.params]
        for address in self._model.addresses:
            inputs[self.index[address]] = values.known[address.name]
        for name, table in self.tables.items():
            knots, heights = ([*map(values, row)] for row in (table.knots, table.values))
            rows = [
                [*knots, 0, 0],
                [knots[0], *knots, 0],
                [heights[0], *heights, heights[-1]],
                [0, *np.diff(heights) / np.diff(knots), 0, 0],
            ]
            inputs[self.index[name] : self.row(name, 4)] = np.ravel(rows)
        return inputs
