"""From leaf visits to a day. Expected values are from recursion and renewal theory."""

import numpy as np
import pytest

import predlang
from support import agrees, close

DAY, VISIT = predlang.load("patch_foraging"), predlang.load("patch_visit")
pytestmark = pytest.mark.filterwarnings("ignore:.*`fraction` is undefined")


@pytest.mark.parametrize(
    ("prey", "eaten", "residence", "spread"),
    [(20, 3.089539, 2808.397, 2069), (1, 0.8191158, 3010.160, 2791), (0, 0, 875, 875)],
)
def test_a_visit(prey, eaten, residence, spread):
    row = VISIT.set(prey=prey).run(final=True, replicates=100_000, seed=1).table.iloc[0]
    agrees(row, "t", residence)
    assert row.eaten == close(eaten, abs=4 * row["eaten.se"])
    assert row["t.sd"] == close(spread, rel=0.02)


@pytest.mark.parametrize(
    ("m", "eaten", "fractions"),
    [
        (0.1, [2.774075, 2.624845], [0.676, 0.663]),
        (0.3, [7.184980, 6.744933], None),
        (0.45, [9.809968, 9.173316], None),
        (0.55, [11.32951, 10.57193], [0.594, 0.549]),
        (0.65, [12.70372, 11.83193], None),
        (1, [16.68019, 15.44385], [0.557, 0.495]),
        (2, [24.26277, 22.05729], [0.499, 0.412]),
        (3, [29.34194, 26.12598], [0.453, 0.356]),
    ],
)
def test_a_day(m, eaten, fractions):
    replicates = 50_000 if m < 0.2 else 16_000
    found = DAY.set(m=m).run(final=True, vary="crop", replicates=replicates, seed=2).table
    for (_, row), expected in zip(found.iterrows(), eaten, strict=True):
        agrees(row, "eaten", expected)
    if fractions:
        slack = 4 * found["fraction.se"].max() + 0.002 if m == 0.55 else 0.015
        assert found.fraction.to_numpy() == close(np.array(fractions), rel=0, abs=slack)
