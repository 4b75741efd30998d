"""A density of one continuous state, by the upwind discontinuous Galerkin method.

The equation is met for every polynomial within a cell. Means are then accurate wherever the
backward equation has a smooth solution, even if the density itself is singular or steep.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from predlang.engines.markov.breaks import breaks
from predlang.engines.markov.chain import mover_at, outcomes
from predlang.engines.markov.grid import MODES, Grid
from predlang.engines.markov.mesh import Mesh
from predlang.engines.markov.moves import Mover, Outcomes
from predlang.engines.markov.roster import Extent, Roster
from predlang.engines.markov.rules import Cause, Fault, Floats, Instant, Ints, Moment, Rules, Trap
from predlang.engines.markov.space import Matrix, Operator, matrix_of, tallies_of

MOST_ENTRIES = 1_000_000
_MOST_KEPT, _MOST_ENTRIES_KEPT = 16, 100_000
_NODES, _WEIGHTS = legendre.leggauss(MODES + 2)
_NORMS = 2.0 * np.arange(MODES) + 1
_SLOPES = legendre.legder(np.eye(MODES))
_DRAIN = 1e7  # how much faster than its speed a point mass that starts to move joins its cell


@dataclass(frozen=True)
class Points:
    """Quadrature points. Their weights are `weights.T @ p`."""

    rows: Floats
    firsts: Ints
    local: Floats
    weights: Matrix


class Density:
    is_exact = False

    def __init__(self, rules: Rules, extent: Extent, roster: Roster, mesh: Mesh) -> None:
        self.rules, self.extent, self.roster, self.mesh = rules, extent, roster, mesh
        lines, cells = len(roster.rows), len(mesh.widths)
        if not self.has_room_for(cells):
            raise Fault(Cause.TOO_MANY_STATES, value=lines * cells * MODES, limit=MOST_ENTRIES)
        self.modes = np.concatenate(
            [np.tile(np.arange(MODES), lines * cells), np.zeros(lines * len(mesh.marks), int)]
        )
        self.mass: Floats = (self.modes == 0).astype(float)
        self._grids: dict[Moment, tuple[Grid, Points]] = {}
        self._operators: dict[Moment | Instant, Operator] = {}
        self._known_breaks: dict[int, tuple[Ints, Floats]] = {}

    def has_room_for(self, cells: int) -> bool:
        return len(self.roster.rows) * cells * MODES <= MOST_ENTRIES

    def on(self, mesh: Mesh) -> "Density":
        return Density(self.rules, self.extent, self.roster, mesh)

    def grid(self, moment: Moment) -> tuple[Grid, Points]:
        if moment not in self._grids:
            if len(self._grids) >= _MOST_KEPT:
                self._grids.clear()
            grid = Grid(self.rules, self.roster, self.mesh, moment)
            self._grids[moment] = grid, _points(grid, np.zeros(0, int), np.zeros(0))
        return self._grids[moment]

    def place(self, law: Outcomes, moment: Moment) -> Floats:
        grid, mover = self.grid(moment)[0], Mover(self.rules, moment)
        law = grid.set_off(mover, law)
        for trap in mover.traps:
            raise trap.fault(0)
        return grid.deposit(law.rows) @ law.weights

    def sample(self, p: Floats, moment: Moment) -> tuple[Floats, Floats]:
        points = self.grid(moment)[1]
        return points.rows, points.weights.T @ p

    def distance(self, difference: Floats) -> float:
        """How far probability must be moved, as a share of the range, to make up a difference."""
        lines, widths = len(self.roster.rows), self.mesh.widths
        cells, atoms = np.split(difference, [lines * len(widths) * MODES])
        masses = cells[::MODES].reshape(lines, len(widths))
        moved = np.abs(masses.cumsum(axis=1)) @ widths / widths.sum()
        return float(moved.sum() + np.abs(atoms).sum() + np.abs(masses.sum(axis=1)).sum())

    def operator(self, moment: Moment) -> Operator:
        return self._operator(moment)

    def instant(self, instant: Instant) -> Operator:
        return self._operator(instant)

    def _operator(self, occasion: Moment | Instant) -> Operator:
        if occasion not in self._operators:
            if len(self._operators) >= max(_MOST_KEPT, _MOST_ENTRIES_KEPT / len(self.mass)):
                del self._operators[next(iter(self._operators))]
            self._operators[occasion] = self._assemble(occasion)
        return self._operators[occasion]

    def _assemble(self, occasion: Moment | Instant) -> Operator:
        rules, mover = self.rules, mover_at(self.rules, occasion)
        grid = self.grid(occasion if isinstance(occasion, Moment) else occasion.after)[0]
        points = _points(grid, *self._breaks(occasion))
        total, after = outcomes(mover, points.rows, occasion)
        gain, tallies = self._landed(grid, mover, after, points)
        standing = sparse.diags_array(1 / np.where(total > 0, total, 1)) @ points.weights.T
        brink = tallies[rules.counts :] @ standing
        tallies = tallies @ points.weights.T
        if isinstance(occasion, Instant):
            return Operator(gain, tallies, brink, _by_entry(mover.traps, points))

        speeds = occasion.of(rules.speeds, points.rows)
        here = Outcomes.certain(points.rows)
        mover.trap(here, ~np.isfinite(speeds.sum(axis=1)), Fault(Cause.SPEED), speeds[:, 0])
        speeds = np.nan_to_num(speeds, posinf=0, neginf=0)
        cells = np.minimum(points.firsts // MODES % grid.cells, grid.cells - 1)
        slopes = legendre.legvander(points.local, MODES - 2) @ _SLOPES
        slopes *= (2 * speeds[:, 0] / self.mesh.widths[cells])[:, None]
        change = slopes - total[:, None] * legendre.legvander(points.local, MODES - 1)
        within = grid.spread(points.firsts, change) @ points.weights.T
        flowing = np.vstack([speeds[:, 1:].T, np.zeros((2 * rules.identity, len(speeds)))])
        tallies += sparse.csr_array(flowing) @ points.weights.T

        crosser = Mover(rules, occasion)
        ends, exact = _ends(grid)
        across, counted = self._landed(
            grid, crosser, crosser.slide(Outcomes.certain(ends.rows), exact), ends
        )
        leaving = grid.spread(ends.firsts, legendre.legvander(ends.local, MODES - 1))
        matrix = sparse.csc_array(gain + within + across - leaving @ ends.weights.T)
        matrix.eliminate_zeros()
        pressing, traps = self._pressing(grid)
        tallies += counted @ ends.weights.T + pressing
        brink += pressing[rules.counts :].sign()
        traps += _by_entry(mover.traps, points) + _by_entry(crosser.traps, ends)
        return Operator(matrix, tallies, brink, traps, gain=gain)

    def _within_cuts(
        self, grid: Grid, mover: Mover, after: Outcomes, origins: Floats
    ) -> tuple[Outcomes, Ints, Floats]:
        """The outcomes, the cut-off that each passes, and its row, or its origin's if it does."""
        after = grid.set_off(mover, after)
        crossed = self.extent.crossed(after.rows, self.rules)
        return after, crossed, np.where(crossed[:, None] < 0, after.rows, origins[after.origins])

    def _landed(
        self, grid: Grid, mover: Mover, after: Outcomes, points: Points
    ) -> tuple[Matrix, Matrix]:
        after, crossed, rows = self._within_cuts(grid, mover, after, points.rows)
        shape = (len(after), len(points.rows))
        shares = matrix_of(after.weights, np.arange(len(after)), after.origins, shape)
        tallies = tallies_of(after, crossed, shape[1], self.rules.identity, self.rules.counts)
        return grid.deposit(rows) @ shares @ points.weights.T, tallies

    def _breaks(self, occasion: Moment | Instant) -> tuple[Ints, Floats]:
        """These are slow to find, and stay the same while only the rates move with time."""
        mover = mover_at(self.rules, occasion)
        grid, points = self.grid(mover.moment)
        after = outcomes(mover, points.rows[points.firsts < grid.first_atom], occasion)[1]
        key = hash((after.origins.tobytes(), after.rows.tobytes()))
        if key not in self._known_breaks:
            if len(self._known_breaks) >= _MOST_KEPT:
                self._known_breaks.clear()
            precision = max(1e-9 * self.mesh.widths.min(), 1e-14 * self.mesh.scale)
            self._known_breaks[key] = self.landing_breaks(grid, occasion, precision)
        return self._known_breaks[key]

    def landing_breaks(
        self, grid: Grid, occasion: Moment | Instant, precision: float
    ) -> tuple[Ints, Floats]:
        """Where a jump begins to land in another cell. Quadrature must not straddle these."""

        def signature(lines: Ints, positions: Floats) -> Floats:
            rows, mover = grid.rows(lines, positions), mover_at(self.rules, occasion)
            after = outcomes(mover, rows, occasion)[1]
            crossed = self.extent.crossed(after.rows, self.rules)
            firsts = grid.locate(np.where(crossed[:, None] < 0, after.rows, rows[after.origins]))[0]
            return np.bincount(after.origins, np.sqrt(firsts + 2.0 + crossed / 64), len(rows))  # type: ignore[return-value]

        mesh = grid.mesh
        reach = (mesh.widths - 2 * mesh.margins)[:, None] * np.linspace(0, 1, 9)
        scan = np.tile((mesh.edges[:-1] + mesh.margins)[:, None] + reach, (grid.lines, 1))
        lines = np.repeat(np.arange(grid.lines), grid.cells)
        return breaks(signature, lines, scan, precision)

    def _pressing(self, grid: Grid) -> tuple[Matrix, list[Trap]]:
        """A state that moves on at the end of the mesh passes a cut-off, or leaves its range."""
        rules, column, edges = self.rules, self.rules.continuous or 0, self.mesh.edges
        pressing = sparse.lil_array((rules.counts + 2 * rules.identity, grid.size))
        mover = Mover(rules, grid.moment)
        for side, edge, bound in ((0, 0, rules.low[column]), (1, grid.cells, rules.high[column])):
            speeds = grid.on[:, edge] * (2 * side - 1)
            outward = (grid.below if side else -grid.above)[:, edge]
            lines = np.flatnonzero(
                speeds > 1e-12 * np.abs(grid.on).max(axis=1) + 1e-9 * np.abs(outward)
            )
            atoms = grid.atom(lines, np.full(len(lines), edge))
            if edges[edge] == bound:
                there = Outcomes(atoms, speeds[lines], grid.rows(lines, edges[[edge]]))
                mover.trap(
                    there, np.ones(len(lines), bool), Fault(Cause.LEAVES_RANGE, column=column)
                )
            elif len(lines):
                pressing[rules.counts + 2 * column + side, atoms] = speeds[lines] / np.ptp(edges)
        return pressing.tocsr(), mover.traps


def _by_entry(traps: list[Trap], points: Points) -> list[Trap]:
    return [replace(trap, places=points.firsts[trap.places]) for trap in traps]


def _points(grid: Grid, cut_lines: Ints, cuts: Floats) -> Points:
    """Gauss points between all edges and cuts, and then the points of the atoms."""
    mesh, edges = grid.mesh, grid.mesh.edges
    lines = np.concatenate([np.repeat(np.arange(grid.lines), len(edges)), cut_lines])
    stops = np.concatenate([np.tile(edges, grid.lines), cuts])
    order = np.lexsort((stops, lines))
    lines, stops = lines[order], stops[order]
    pieces = np.flatnonzero((lines[1:] == lines[:-1]) & (stops[1:] > stops[:-1]))
    left, lengths = stops[pieces], stops[pieces + 1] - stops[pieces]
    cells = np.repeat(np.searchsorted(edges, left, "right") - 1, len(_NODES))
    lines = np.repeat(lines[pieces], len(_NODES))
    positions = (left[:, None] + lengths[:, None] * (_NODES + 1) / 2).ravel()
    local = 2 * (positions - edges[cells]) / mesh.widths[cells] - 1
    shares = np.outer(lengths, _WEIGHTS / 2).ravel() / mesh.widths[cells]

    atom_lines, atom_edges, atom_positions, atom_shares = _atoms(grid)
    firsts = np.concatenate([grid.cell(lines, cells), grid.atom(atom_lines, atom_edges)])
    local = np.concatenate([local, np.zeros(len(atom_lines))])
    shares = np.concatenate([shares, atom_shares])
    rows = grid.rows(
        np.concatenate([lines, atom_lines]), np.concatenate([positions, atom_positions])
    )
    return Points(rows, firsts, local, _density_at(grid, firsts, local, shares))


def _density_at(grid: Grid, firsts: Ints, local: Floats, factors: Floats) -> Matrix:
    return grid.spread(firsts, legendre.legvander(local, MODES - 1) * _NORMS * factors[:, None])


def _atoms(grid: Grid) -> tuple[Ints, Ints, Floats, Floats]:
    """A state that is pushed onto a threshold from both sides spends its time on both."""
    lines = np.repeat(np.arange(grid.lines), len(grid.marked))
    edges = np.tile(grid.marked, grid.lines)
    up, down, own = (speeds[lines, edges] for speeds in (grid.below, -grid.above, grid.on))
    is_inner = (edges > 0) & (edges < grid.cells)
    slides = grid.rests[lines, edges] & is_inner & (own != 0) & (up + down > 0)
    share_below = np.where(slides, down / np.where(slides, up + down, 1), 1)
    positions, hair = grid.mesh.edges[edges], 1e-13 * grid.mesh.scale * slides
    return (
        np.concatenate([lines, lines[slides]]),
        np.concatenate([edges, edges[slides]]),
        np.concatenate([positions - hair, (positions + hair)[slides]]),
        np.concatenate([share_below, 1 - share_below[slides]]),
    )


def _ends(grid: Grid) -> tuple[Points, Floats]:
    """Where mass moves onto an edge, with fluxes for weights; and the rows on those edges."""
    mesh, found = grid.mesh, []
    for way, speeds in ((1, grid.below), (-1, grid.above)):
        lines, edges = np.nonzero(way * speeds > 0)
        cells = edges - (way > 0)
        fluxes = np.abs(speeds[lines, edges]) / mesh.widths[cells]
        found.append((lines, edges, grid.cell(lines, cells), np.full(len(lines), way), fluxes))
    lines, marks = np.nonzero(~grid.rests[:, grid.marked])
    edges = grid.marked[marks]
    speeds = np.maximum(np.abs(grid.below), np.abs(grid.above))[lines, edges]
    found.append(
        (lines, edges, grid.atom(lines, edges), 0 * lines, _DRAIN * speeds / np.ptp(mesh.edges))
    )
    lines, edges, firsts, ways, fluxes = map(np.concatenate, zip(*found, strict=True))
    inside = grid.rows(lines, mesh.edges[edges] - ways * 1e-13 * mesh.scale)
    points = Points(inside, firsts, ways * 1.0, _density_at(grid, firsts, ways * 1.0, fluxes))
    return points, grid.rows(lines, mesh.edges[edges])
