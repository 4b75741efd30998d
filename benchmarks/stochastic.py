"""The cost of one event among many processes, relative to its cost among few."""

import time

import predlang

PATCHES = """view stochastic; param n = 10; group patch = 1..n; state N[patch] = 10
flow birth[i in patch]: -> N[i] at 10; flow death[i in patch]: N[i] -> at N[i]"""


def seconds_for_each_event(patches):
    """The difference between a long and a short run leaves out compiling."""
    model, measured = predlang.parse(PATCHES).set(n=patches), []
    for events in (1, 1, 2e7):
        start = time.process_time()
        result = model.run(times=[events / 20 / patches], replicates=1, seed=1, columns="N[1]")
        measured.append((time.process_time() - start, result.info["events"]))
    (short, few), (long, many) = measured[1:]
    return (long - short) / (many - few)


if __name__ == "__main__":
    base = seconds_for_each_event(10)
    for patches in (100, 1000):
        ratio = seconds_for_each_event(patches) / base
        print(f"{2 * patches} processes: {ratio:.1f} times the cost among 20")
