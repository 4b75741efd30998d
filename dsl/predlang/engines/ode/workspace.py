"""The arrays that the parts of the solver share."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

EPS = float(np.finfo(float).eps)
TINY = 1e-290  # a state below this is taken as zero; doubles lose digits soon after
NOISE = 8 * EPS  # rounding error for each unit of magnitude
SMALLEST_ERROR = 1e-140  # that the implicit method can aim at, since it squares its scaled errors

# At these shares of a step, the argument of a peak may spread over so many of its widths. An
# argument that passes through zero between two of them spreads further, however narrow the peak.
PEAK_SAMPLES, MOST_WIDTHS = np.array([0, 1 / 3, 0.6, 1]), 2.0


class Status(IntEnum):
    RUNNING = 0
    RESTARTED = 1  # the state or the equations have jumped
    FINISHED = 2
    STIFF = 3
    STALLED = 4  # the step shrank to nothing; the culprit is a variable
    UNDEFINED = 5  # the culprit is a variable
    OUT_OF_RANGE = 6  # the culprit is a variable
    BAD_ACTION = 7  # the culprit is an event
    ENDLESS_EVENTS = 8  # the culprit is an event
    CHATTER = 9  # the culprit is a switch
    TOO_LONG = 10
    BAD_CONDITION = 11  # the culprit is an event
    BROKEN_RULE = 12  # the culprit is a switch
    FORGOTTEN = 13  # a lag reaches further back than the store; the culprit is a switch


# A fence is the edge of a range, and a rule anything else that must not turn negative.
SIGN, FLOOR, TABLE, GATE, FENCE, RULE, PAST = range(7)
NODES = 10  # Gauss points in a step, for what is stored or traced


def _record(floats: str, integers: str) -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# Addresses of kernels, settings, and the progress of the run. No step is longer than the stride.
RUN = _record(
    "rtol atol t t_start t_end t_next t_stop t_pause h t_break t_drafted longest_step "
    "shortest_lag longest_lag stride peak_step",
    "slopes watched magnitudes tangents conditions report peaks first_window first_level "
    "status culprit row steps started stopped sliding slid must_scan stiff_steps calm_steps "
    "stalls forced vanished regrown signals taps at_stop on_edge forgets tracing stays_explicit",
)
# low..high is where the argument may move without a change of level.
SWITCH = _record(
    "low high before share edge lag",
    "kind jumps landmark rare first_knot knots variable side sliding base crossed signal "
    "is_constant has_history",
)
EVENT = _record("fired_at interval", "actions triggered armed due quickening")
BEAT = _record("first period last done", "event")
# Of fixed duration. Linked copies follow one another, and only the first has their number as size.
STAGE = _record(
    "counted",
    "uncounted variable signal fresh next_variable next_fresh size shares exposure "
    "exposure_signal tap age lead speed_signal",
)
WINDOW = _record("period opens closes", "")

# Rows of `vectors`: the 16 stages come first, then the 7 rows of the interpolant.
DENSE = 16
Y, Y_NEXT, TRIAL, PROBE, LOW, HIGH, PEAK, MAGNITUDE, SCRATCH, SAFE, VANISHED = range(23, 34)
SCALE, RECOUNTED = 34, 35  # the least size that errors are measured against; 1 for a fixed stage
VECTORS = 36
# Rows of `watch`: the 9 samples of a scan come first.
SAMPLES = 9
ARGUMENTS, WATCH_NOISE, APPROACH, SAVED, SAVED_LOOSE = range(9, 14)
WATCH_ROWS = 14
# Rows of `samples`: those of the nodes come first.
SIGNAL_NOISE, SIGNAL_FLOOR = NODES, NODES + 1


class Workspace(NamedTuple):
    run: Any  # one RUN
    inputs: Any  # what the kernels read
    vectors: Any
    watch: Any
    spare: Any
    switches: Any
    events: Any
    beats: Any
    windows: Any
    times: Any
    results: Any  # a row for each time: when it was read, then what was reported
    store: Any
    samples: Any
    stages: Any
    peaks: Any  # room to judge whether a step resolves them
