"""What the Markov engine is given, and what it gives back."""

import threading
from dataclasses import dataclass

from predlang.engines.markov.chain import Chain
from predlang.engines.markov.density import Density
from predlang.engines.markov.questions import Answer
from predlang.engines.markov.reading import Gauge
from predlang.engines.markov.roster import Extent
from predlang.engines.markov.rules import Floats, Rules
from predlang.engines.markov.timeline import Schedule


@dataclass(frozen=True)
class Problem:
    rules: Rules
    schedule: Schedule
    start: Floats  # one row
    gauge: Gauge
    histogram: int | None  # the column whose distribution is asked for
    rtol: float | None
    cancelled: threading.Event


@dataclass(frozen=True)
class Solution:
    answer: Answer
    space: Chain | Density
    extent: Extent
    rtol: float
    is_cut_short: bool = False  # the cut-offs could not be moved far enough
    far_peak: Floats | None = None  # identifying columns of a peak that is very hard to reach
    is_far_peak_weighed: bool = False  # or else the answer leaves it out
    bins: Floats | None = None  # the values of a discrete state, or edges for the continuous one
    atoms: Floats | None = None  # the values at which the continuous state has a point mass
