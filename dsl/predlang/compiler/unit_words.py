"""Which words in brackets mean the unit that Pint finds in them.

Pint puts any prefix before any unit, so it reads `hare` as a hecto-are and `rat` as a pressure.
"""

import re

from predlang.compiler.dimensions import standard_unit

_SMALL, _LARGE = "f p n u µ μ m", "k M G T P"
_PREFIXED = {
    "m metre meter": "p n u µ μ m c d h k",
    "g gram": f"{_SMALL} mc mu c d da h {_LARGE}",
    "L litre liter": f"{_SMALL} mc c d da h k M G",
    "l": "n u µ μ m c d h k",  # `pl` and `fl` are also plants and flowers
    "s sec second": "n u µ μ m",
    "mol mole molar": f"a {_SMALL} mc c d {_LARGE}",
    "M": _SMALL,
    "J joule W watt Wh cal calorie Hz Bq Gy Sv eV Da lx": f"{_SMALL} {_LARGE}",
    "Pa pascal bar": "u µ μ m d h k M G",
    "N V A S K ohm Ω": "n u µ μ m d k",
    "t": "M G",
    "tonne a yr year ha B": "k M G",
    "mHg mH2O": "m c",
    "rad": "u µ μ m",
}
_ABBREVIATIONS = {
    *("%", "°C", "°F", "°K", "°R", "ppm", "rad", "sr", "dB", "dBm", "dBW", "Å", "µ", "μ", "ℓ"),
    *("s", "sec", "min", "h", "hr", "d", "day", "a", "yr", "Hz", "rpm", "m", "ha", "are"),
    *("L", "l", "cc", "g", "t", "Da", "mol", "M", "K", "J", "Wh", "cal", "erg", "eV", "W", "dyn"),
    *("Pa", "bar", "atm", "psi", "V", "ohm", "Ω", "lx", "lux", "lm", "cd", "Bq", "Gy", "Sv"),
    *("in", "ft", "yd", "mi", "nmi", "mph", "kph", "kn", "gal", "qt", "bu", "bbl", "oz", "lb"),
    *("cwt", "lbf", "kgf", "tsp", "hp", "Btu", "BTU"),
    *(
        prefix + unit
        for units, prefixes in _PREFIXED.items()
        for unit in units.split()
        for prefix in prefixes.split()
    ),
}
_LONGEST_ABBREVIATION = 3
# What is counted in the field, though Pint has a unit of that name.
THINGS = {
    *("cat", "dam", "fin", "finch", "fly", "hare", "kin", "Kit", "mare", "mat", "petal", "rat"),
    *("blob", "gill", "grain", "knot", "nit", "particle", "perch", "pica", "rod", "slug", "strain"),
    *("barn", "chain", "circle", "den", "grade", "hand", "link", "peck", "point", "pole", "pond"),
    *("quad", "quarter", "section", "shake", "shot", "stone", "unit"),
}
_ANGLE = "write `degC` for a temperature, or `arcdeg` for an angle"
_TURN = "write `1` for a count, or `rad` for an angle"
# Real units that are often meant otherwise: what each is taken for, and the remedy.
AMBIGUOUS = {
    "deg": ("an angle of π/180", _ANGLE),
    "degree": ("an angle of π/180", _ANGLE),
    "cycle": ("an angle of 2π", _TURN),
    "turn": ("an angle of 2π", _TURN),
    "revolution": ("an angle of 2π", _TURN),
    "ton": ("the US ton of 907 kg", "write `tonne` for 1000 kg, or `short_ton`"),
    "decade": ("a factor of ten, not as a time", "give the value in `year`"),
}


def singular(word: str) -> str:
    """A word without the ending that Pint takes for a plural."""
    unit = standard_unit(word)
    stems = (word.removesuffix(ending) for ending in ("s", "es"))
    return next((x for x in stems if x != word and unit and standard_unit(x) == unit), word)


def is_accident(word: str) -> bool:
    """Whether Pint knows a word that is unlikely to be meant as its unit."""
    if word in _ABBREVIATIONS or (unit := standard_unit(word)) is None:
        return False
    word = singular(word)
    if word in THINGS:
        return True
    if word in _ABBREVIATIONS or word in AMBIGUOUS:
        return False
    if not unit.prefix:
        return len(word) <= _LONGEST_ABBREVIATION and "_" not in word
    # A prefix that is spelt out is meant, except in `decal` and `kilos`.
    spelt = re.fullmatch(rf"{unit.prefix}(\w\w+|[gLM])", word)
    return not spelt or spelt[1] in AMBIGUOUS or is_accident(spelt[1])
