"""The number in a cell of data, in the unit of what it is read for."""

import math
from fractions import Fraction

from predlang.compiler.dimensions import DURATION, PURE, Atom, Powers
from predlang.compiler.units import Units
from predlang.datafiles import Cell, Duration, Percentage
from predlang.diagnostics import fault
from predlang.syntax.parser import parse_unit

Atoms = list[tuple[Atom, Fraction]]


def number(units: Units, cell: Cell, unit: str) -> float:
    """A plain number is in that unit already. A percentage or a duration is converted to it."""
    if not isinstance(cell, Percentage | Duration):
        return cell.number()
    atoms = units.atoms(parse_unit(unit or "1"))
    if isinstance(cell, Percentage):
        value = cell.number() / _size(_of_a_share(atoms))
    elif _dimension(atoms) == DURATION:
        value = cell.seconds / _size(atoms)
    else:
        place = f"[{unit}]" if unit else "a name with no unit"
        message = f"`{cell.text}` is a duration, which cannot be converted for {place}"
        raise fault("E105", message, cell.span, "declare a unit of time, or give a plain number")
    return float(f"{value:.15g}")  # 7, not 7.000000000000001


def _of_a_share(atoms: Atoms) -> Atoms:
    """The part of a unit that has no dimension: `%` in %/day, and mg/g in mg/g/day."""
    if not _dimension(atoms):
        return atoms
    return [
        x for x in atoms if not _dimension([y for y in atoms if y[0].dimension == x[0].dimension])
    ]


def _dimension(atoms: Atoms) -> Powers:
    return math.prod((atom.dimension**power for atom, power in atoms), start=PURE)


def _size(atoms: Atoms) -> float:
    return math.prod(float(atom.size) ** float(power) for atom, power in atoms)
