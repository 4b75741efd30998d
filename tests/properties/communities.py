"""Seeded random communities with ordinary features, on a wide spread of scales."""

import random

import mpmath
import numpy as np
import sympy
from scipy.integrate import solve_ivp


class Community:
    """A food chain or web. It keeps its own equations, for checks that need no predlang."""

    def __init__(self, chance: random.Random) -> None:
        self.chance, self.pace = chance, 10 ** chance.uniform(-3, 2)
        self.lines, self.slopes, self.sizes, self.starts = [], {}, {}, {}
        food = [self._prey(f"N{at}") for at in range(chance.randint(1, 2))]
        for at in range(chance.randint(1, 2)):
            food.append(self._predator(f"P{at}", chance.sample(food, chance.randint(1, len(food)))))

    @property
    def text(self):
        return "\n".join(self.lines)

    def _about(self, value, decades=0.3):
        return sympy.Float(float(f"{value * 10 ** self.chance.uniform(-decades, decades):.4g}"), 30)

    def _state(self, name, size):
        symbol = sympy.Symbol(name)
        self.slopes[symbol], self.sizes[symbol] = 0, size
        self.starts[symbol] = float(self._about(size, 1.5))
        self.lines.append(f"state {name} = {self.starts[symbol]} in 0..inf")
        return symbol

    def _flow(self, takes, gives, rate):
        rate = rate * self._about(self.pace, 0)
        for side, sign in ((takes, -1), (gives, 1)):
            for state, share in side.items():
                self.slopes[state] += sign * share * rate
        sides = (" + ".join(f"{x}*{state}" for state, x in side.items()) for side in (takes, gives))
        self.lines.append(f"flow f{len(self.lines)}: {' -> '.join(sides)} at {rate}")

    def _prey(self, name):
        size = 10 ** self.chance.uniform(-3, 6)
        N, r = self._state(name, size), self._about(1)
        self._flow({}, {N: 1}, r * N)
        self._flow({N: 1}, {}, r * N**2 / self._about(size))
        feature = self.chance.choice(["", "", "immigration", "refuge"])
        if feature == "immigration":
            self._flow({}, {N: 1}, self._about(0.01 * size, 1))
        if feature == "refuge":
            hidden, speed = self._state(f"{name}h", size), self._about(1e4, 4)
            self._flow({N: 1}, {hidden: 1}, speed * N)
            self._flow({hidden: 1}, {N: 1}, self._about(speed) * hidden)
        return N

    def _predator(self, name, foods):
        size = 10 ** self.chance.uniform(-3, 6)
        P, death = self._state(name, 0.3 * size), self._about(0.2)
        self._flow({P: 1}, {}, death * P)
        kind = self.chance.choice(["linear", "disc", "sigmoid", "interference", "handling"])
        if kind == "handling":
            busy, speed = self._state(f"{name}h", 1e-3 * size), self._about(1e4, 3)
            self._flow({busy: 1}, {P: 1 + self._about(0.6) / speed}, speed * busy)
            self._flow({busy: 1}, {}, death * busy)
        for N in foods:
            x, share = N / self._about(self.sizes[N], 0), self._about(self.sizes[N] / size, 0)
            if kind == "handling":
                self._flow({P: 1, N: share / speed}, {busy: 1}, self._about(1) * speed * x * P)
                continue
            response = {
                "linear": x,
                "disc": x / (1 + self._about(0.7) * x),
                "sigmoid": x**2 / (self._about(0.2) + x**2),
                "interference": x / (1 + self._about(1) * x + P / self._about(size)),
            }[kind]
            self._flow({N: share}, {P: self._about(0.6)}, self._about(1) * response * P)
        return P

    def newton_step(self, point):
        """The largest relative change that Newton's method, at 30 digits, makes to a root."""
        values = {x: sympy.Float(float(point[x.name]), 30) for x in self.slopes}
        present = [x for x in self.slopes if values[x]]
        if any(self.slopes[x].xreplace(values) for x in self.slopes if x not in present):
            return float("inf")
        if not present:
            return 0.0
        slopes = sympy.Matrix([self.slopes[x] for x in present])
        by_logs = slopes.jacobian(present) * sympy.diag(*present)
        with mpmath.workdps(30):
            system = (mpmath.matrix(x.xreplace(values).tolist()) for x in (by_logs, slopes))
            return float(mpmath.norm(mpmath.lu_solve(*system), "inf"))

    def resting_point(self):
        """Where SciPy's run from the start comes to rest, in each state's own size, or None."""
        states, slopes = list(self.slopes), sympy.Matrix(list(self.slopes.values()))
        t, sizes = sympy.Dummy(), np.array(list(self.sizes.values()))
        late = np.array([1700, 1850, 2000]) / self.pace

        def turns_negative(t, y):
            return min(y / sizes) + 1e-9

        turns_negative.terminal = True
        run = solve_ivp(
            sympy.lambdify([t, states], list(slopes)),
            (0, late[-1]),
            list(self.starts.values()),
            "BDF",
            late,
            jac=sympy.lambdify([t, states], slopes.jacobian(states)),
            events=turns_negative,
            rtol=1e-6,
            atol=1e-14 * sizes,
        )
        if run.status != 0:
            return None
        course = run.y.T / sizes
        return course[-1] if np.allclose(course, course[-1], rtol=1e-5, atol=1e-11) else None


def disturbances(chance: random.Random, state: str, size: float, tick: float) -> str:
    """What befalls a population in the field, much of it exactly on the ticks of a clock."""

    def moment():
        return f"{chance.randint(1, 9) * tick:g}"

    def relation():
        return chance.choice([">", ">=", "<", "<="])

    gain, width = f"{size / tick:.3g}", f"{tick * 10 ** chance.uniform(-3, 0):.3g}"
    features = [
        f"event release every {moment()} {{ {state} += {size / 3:.3g} }}",
        f"event spray when t {relation()} {moment()} {{ {state} = {state}/2 }}",
        f"event harvest when {state} > {size:.3g} {{ {state} = {state}/3 }}",
        f"flow influx when t {relation()} {moment()}: -> {state} at {gain}",
        f"flow pulse: -> {state} at {size:.3g}/{width}*exp(-((t - {moment()})/{width})^2)",
        f"window wet every {4 * tick:g} from {tick:g} to {3 * tick:g}\n"
        f"flow rain when wet: -> {state} at {gain}; output raining = wet",
        f"table heat steps {{ at: 0, {moment()}; value: 0, 1 }}\n"
        f"flow drought: {state} -> at heat(t)*{state}/{tick:g}; output hot = heat(t)",
        f"output late = (t {relation()} {moment()}) + 2*(mod(t, {3 * tick:g}) > {tick:g})",
        f"output week = ceil(t/{tick:g}) + 100*floor(20 - t/{tick:g})",
    ]
    return "\n".join(chance.sample(features, 5))


def linear_population(chance: random.Random) -> tuple[str, float]:
    """Stages whose rates are linear in their numbers, and the time for which they are followed."""
    day, size = 10 ** chance.uniform(-2, 3), round(10 ** chance.uniform(1, 2.5))

    def rate(share):
        return f"{share * chance.uniform(0.5, 2) / day:.4g}"

    def peak(clock):
        centre, width = chance.uniform(0.5, 2.5) * day, 10 ** chance.uniform(-5, -1) * day
        return f"exp(-(({clock} - {centre:.4g})/{width:.3g})^2)/{width:.3g}"

    law = chance.choice(["exponential", "erlang(3)"])
    features = [
        f"flow influx: -> L at {rate(size)}",
        f"flow storm: A -> at 0.5*{peak('t')}*A",
        f"flow swarm: -> A at {size}*{peak('t')}",
        f"flow winter: L -> at {rate(0.5)}*(1 + sin(2*pi*t/{day:.3g}))*L",
        f"window night every {day:.3g} from 0 to {day / 3:.3g}\n"
        f"flow bats when night: A -> at {rate(1)}*A",
        f"event release every {day:.3g} {{ A += {size // 2} }}",
        f"event spray at {rate(0.3)} {{ A ~ binomial(A, 0.7) }}",
    ]
    lines = [
        f"population moth {{ stage L = {3 * size} lasts {day:.3g} as {law}; stage A = {size} }}",
        f"flow laying: -> {chance.randint(1, 3)}*L at {rate(0.3)}*A",
        f"flow death: A -> at {rate(0.5)}*A",
        f"state age = 0; age' = 1; flow moult: L -> at 0.5*{peak('age')}*L",
        *chance.sample(features, 2),
    ]
    return "\n".join(lines), 3 * day
