"""The long run of two large chains, beside a hand-built SciPy solve in the same run.

Each is timed from its description to its mean, in a process of its own, with imports done.
"""

import json
import resource
import subprocess
import sys
import time

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

LINE = """view markov; param top = 999999; state n = 0 in 0..top integer
flow up: -> n at top - n; flow down: n -> at n"""
PLANE = """view markov; param top = 300
state N = 100 in 0..top integer; state P = 50 in 0..top integer
flow birth: -> N at N; flow crowding: N -> at N^2/250
flow predation: N -> at 0.005*N*P; flow reproduction: N -> P at 0.005*N*P
flow death: P -> at 0.5*P"""


def line_by_hand():
    n = np.arange(1_000_000.0)
    up = n[-1] - n
    matrix = sparse.diags_array([up[:-1], -up - n, n[1:]], offsets=[-1, 0, 1], format="csc")
    pinned = len(n) // 2  # a state that is known to hold some mass
    matrix -= sparse.csc_array(([1.0], ([pinned], [pinned])), matrix.shape)
    p = linalg.spsolve(matrix, -1.0 * (n == pinned))
    return n @ p / p.sum()


def plane_by_hand():
    N, P = (x.ravel() + 1 for x in np.indices((300, 300)))
    moves = [(1, 0, N), (-1, 0, N**2 / 250 + 0.005 * N * P), (-1, 1, 0.005 * N * P), (0, -1, P / 2)]
    entries = []
    for dN, dP, rate in moves:
        rate, here = rate * (N + dN <= 300) * (P + dP <= 300), np.arange(len(N))
        alive = (N + dN > 0) & (P + dP > 0) & (rate > 0)
        entries += [(-rate, here, here), (rate[alive], here[alive] + 300 * dN + dP, here[alive])]
    rates, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    p = linalg.eigs(sparse.csc_array((rates, (rows, columns))), 1, sigma=0)[1][:, 0].real
    return N @ p / p.sum()


def by_predlang(text, column, warm_up, **flags):
    import predlang

    predlang.parse(text).set(top=warm_up).steady(**flags).table  # noqa: B018 - loads the solvers
    return lambda: predlang.parse(text).steady(**flags).table[column][0]


SOLVERS = {
    "line scipy": lambda: line_by_hand,
    "line predlang": lambda: by_predlang(LINE, "n", 20_000),
    "plane scipy": lambda: plane_by_hand,
    "plane predlang": lambda: by_predlang(PLANE, "N", 100, given="N > 0 and P > 0"),
}


def measure(name):
    solve, seconds = SOLVERS[name](), []
    for _ in range(3):
        start = time.perf_counter()
        mean = solve()
        seconds.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(json.dumps([min(seconds), peak, mean]))


def main():
    for chain in ("line", "plane"):
        (peer, _, expected), (own, peak, mean) = (
            json.loads(subprocess.check_output([sys.executable, __file__, f"{chain} {tool}"]))
            for tool in ("scipy", "predlang")
        )
        print(
            f"{chain}: {own / peer:.2f} times SciPy's time ({peer:.2f} s), {peak:.2f} GB, "
            f"means differ by {abs(mean / expected - 1):.0e}"
        )


if __name__ == "__main__":
    measure(sys.argv[1]) if sys.argv[1:] else main()
