"""Random numbers from a stream that is fixed by a seed and the number of a replicate."""

import math

import numpy as np

from predlang.engines.compiled import inlined, inner

_U = np.uint64
_SMALL_MEAN = 20


@inner
def _mixed(x: np.uint64) -> np.uint64:
    x = (x ^ (x >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> _U(27))) * _U(0x94D049BB133111EB)
    return x ^ (x >> _U(31))


@inner
def begin_stream(memory: np.ndarray, seed: int, replicate: int) -> None:
    x = _mixed(_mixed(_U(seed)) + _U(replicate))
    for word in range(4):
        x += _U(0x9E3779B97F4A7C15)
        memory[word] = _U(_mixed(x)).view(np.float64)


@inlined
def uniform(memory: np.ndarray) -> float:
    """Strictly between 0 and 1, by xoshiro256+ (Blackman & Vigna)."""
    a, b = np.float64(memory[0]).view(_U), np.float64(memory[1]).view(_U)
    c, d = np.float64(memory[2]).view(_U) ^ a, np.float64(memory[3]).view(_U)
    result, d = a + d, d ^ b
    memory[0], memory[1] = _U(a ^ d).view(np.float64), _U(b ^ c).view(np.float64)
    memory[2] = _U(c ^ (b << _U(17))).view(np.float64)
    memory[3] = _U((d << _U(45)) | (d >> _U(19))).view(np.float64)
    return float(np.int64(result >> _U(12)) + 0.5) * 2.0**-52


@inlined
def exponential(memory: np.ndarray) -> float:
    return -math.log(uniform(memory))


@inner
def normal(memory: np.ndarray) -> float:
    return math.sqrt(2 * exponential(memory)) * math.cos(2 * math.pi * uniform(memory))


@inner
def log_gamma(memory: np.ndarray, shape: float) -> float:
    """The log of a gamma draw, which a tiny shape cannot round to zero (Marsaglia & Tsang 2000)."""
    boost, d = (-exponential(memory) / shape, shape + 2 / 3) if shape < 1 else (0.0, shape - 1 / 3)
    while True:
        x = normal(memory)
        step = x / math.sqrt(9 * d)
        if step > -1:
            growth = 3 * math.log1p(step)
            if -exponential(memory) < x * x / 2 + d * (growth - math.expm1(growth)):
                return math.log(d) + growth + boost


@inner
def gamma(memory: np.ndarray, shape: float) -> float:
    return math.exp(log_gamma(memory, shape))


@inner
def beta(memory: np.ndarray, a: float, b: float) -> float:
    return 1 / (1 + math.exp(log_gamma(memory, b) - log_gamma(memory, a)))


@inner
def binomial(memory: np.ndarray, n: float, p: float) -> float:
    """The middle one of n uniform draws settles half of them at once."""
    found = 0.0
    while n > _SMALL_MEAN:
        half = np.floor(n / 2) + 1
        middle = beta(memory, half, n + 1 - half)
        if middle >= p:
            n, p = half - 1, p / middle
        else:
            found, n, p = found + half, n - half, (p - middle) / (1 - middle)
    for _ in range(int(n)):
        found += uniform(memory) < p
    return found


@inner
def poisson(memory: np.ndarray, mean: float) -> float:
    """The time of a far arrival settles most of a large mean at once."""
    found = 0.0
    while mean > _SMALL_MEAN:
        arrivals = np.floor(0.875 * mean)
        time = gamma(memory, arrivals)
        if time >= mean:
            return found + binomial(memory, arrivals - 1, mean / time)
        found, mean = found + arrivals, mean - time
    limit, product = math.exp(-mean), uniform(memory)
    while product > limit:
        found, product = found + 1, product * uniform(memory)
    return found
