"""Times and errors, as all benchmarks take them.

An error is the largest gap to a reference, over the peak of that state. Each tool gets the loosest
tolerance, in half decades, that keeps it below 1e-6. The tools take turns, and the best time of
each counts, so that a busy spell of the machine falls on all alike.
"""

import functools
import os
import subprocess
import sys
import time

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np


def seconds(work, clock):
    began = clock()
    work()
    return clock() - began


def best(*works, rounds=25, clock=time.process_time):
    """The seconds of each."""
    spent = []
    while len(spent) < rounds and (len(spent) < 2 or np.sum(spent) < 3):
        spent.append([min(seconds(work, clock) for _ in range(3)) for work in works])
    return np.min(spent, axis=0)


def tuned(solve, values, exact):
    """The work of solving for all values, at an error below 1e-6."""
    for rtol in 10 ** -np.arange(4, 13, 0.5):
        gaps = np.abs(solve(values, rtol) - exact) / np.abs(exact).max(axis=1, keepdims=True)
        if gaps.max() < 1e-6:
            return functools.partial(solve, values, rtol)
    raise RuntimeError("no tolerance is tight enough")


def faster(what, ours, theirs):
    print(f"{what}: {theirs / ours:.2f} times as fast ({1e3 * ours:.3g} and {1e3 * theirs:.3g} ms)")


def process(*arguments, **variables):
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, env=os.environ | variables, check=True, capture_output=True)


def pred(line, **variables):
    process("-m", "predlang", *line.split(), **variables)


def by_the_wall(*works, rounds=2):
    return best(*works, rounds=rounds, clock=time.perf_counter)
