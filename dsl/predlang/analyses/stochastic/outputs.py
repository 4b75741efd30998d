"""From what each path reports to the model's outputs, which may need means over all paths."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from sympy import Expr

from predlang.engines.ode.stiff import Floats
from predlang.engines.stochastic.tally import Tally
from predlang.model.functions import TIME, parts, rate_of
from predlang.model.quantities import Quantity
from predlang.model.values import Values
from predlang.native.kernels import Module
from predlang.native.layout import Layout
from predlang.views.statistics import Statistics, shares_of
from predlang.views.stochastic import Paths

Source = Callable[[], Iterable[Floats]]  # the same blocks of rows, each time that it is called


@dataclass(frozen=True)
class Output:
    name: str
    quantity: Quantity
    value: Expr
    is_share: bool  # of a mode
    reads_rate: bool
    reads_count: bool
    statistics: tuple[int, ...]
    is_random: bool  # it differs between paths


class Outputs:
    def __init__(self, paths: Paths, quantities: Sequence[Quantity], whole_modes: bool) -> None:
        model, formulas = paths.model, {**paths.between.formulas, **paths.model.formulas}
        self._staged = staged = Statistics(formulas, paths.counts)
        wanted = [
            (name, quantity, value)
            for quantity in quantities
            for name, value in (
                (not whole_modes and shares_of(quantity)) or {quantity.name: quantity.symbol}
            ).items()
        ]
        for _, quantity, value in wanted:
            staged.stage(value, quantity.span)
        self.statistics, slots = staged.statistics, [x.slot for x in staged.statistics]
        rates = {rate_of(process.name) for process in model.processes}
        varying = {TIME, *paths.between.variables, *(window.symbol for window in model.windows)}
        self.columns = []
        for name, quantity, value in wanted:
            used, ever = (
                set(parts(value, through=staged.formulas.get)),
                set(parts(value, through=formulas.get)),
            )
            own = tuple(at for at, slot in enumerate(slots) if slot in used)
            reads_rate, reads_count = (not ever.isdisjoint(x) for x in (rates, paths.counts))
            is_share, is_random = name != quantity.name, not used.isdisjoint(varying)
            self.columns.append(
                Output(name, quantity, value, is_share, reads_rate, reads_count, own, is_random)
            )
        values, arguments = [x.value for x in self.columns], [x.argument for x in self.statistics]
        self.ingredients = values
        if slots:  # the paths report what the outputs are made of
            opened = {
                name: x for name, x in staged.formulas.items() if staged.reads_statistic(name)
            }
            leaves = (x for x in parts(*values, *arguments, through=opened.get) if x.is_Symbol)
            self.ingredients = [
                x for x in leaves if x not in opened and (x in varying or x in formulas)
            ]
            self._layout = Layout(model)
            module = Module([*self.ingredients, *slots], self._layout)
            self._values, self._arguments = (
                module.formulas(x, opened) for x in (values, arguments)
            )
            module.machine_code()

    def evaluated(self, source: Source, values: Values) -> tuple[Iterator[Floats], "Means"]:
        """Blocks whose first column is the time of reading, and the others are the outputs."""
        if not self.statistics:
            return iter(source()), Means(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0))
        inputs, count = self._layout.filled(values), len(self.statistics)
        known, errors, left_out = np.zeros((1, count)), np.zeros((1, count)), np.zeros(count)

        def rows(block: Floats, slots: Floats) -> Floats:
            return np.concatenate(
                [block[..., 1:], np.broadcast_to(slots, (*block.shape[:2], count))], axis=2
            )

        for stage in range(self.statistics[-1].stage + 1):
            tally = Tally()
            for block in source():
                tally.add(self._arguments(0, rows(block, known), inputs))
            is_now = np.array([x.stage == stage for x in self.statistics])
            is_variance = np.array([x.is_variance for x in self.statistics])
            known = np.where(is_now, np.where(is_variance, tally.variances, tally.means), known)
            errors = np.where(
                is_now, np.where(is_variance | (stage > 0), np.nan, tally.errors), errors
            )
            left_out = np.where(is_now, tally.total - tally.counts.min(axis=0), left_out)

        # The error of an output that is a function of one mean, by its slope.
        spread = np.full((len(known), len(self.columns)), np.nan)
        for at, column in enumerate(self.columns):
            if len(column.statistics) == 1 and not column.is_random:
                step = np.nan_to_num(1e-3 * errors) * (np.arange(count) == column.statistics[0])
                above, below = (
                    self._values(0, rows(block[:1], known + x), inputs)[0, :, at]
                    for x in (step, -step)
                )
                spread[:, at] = np.abs(above - below) * 500 + 0 * errors[:, column.statistics[0]]
        found = (
            np.concatenate([x[..., :1], self._values(0, rows(x, known), inputs)], axis=2)
            for x in source()
        )
        return found, Means(known, spread, left_out)


@dataclass(frozen=True)
class Means:
    values: Floats  # by time and statistic
    errors: Floats  # by time and output; undefined where they do not follow from a single mean
    left_out: Floats  # the most replicates without a value, for each statistic
