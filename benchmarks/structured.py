"""Seeded problems whose noise or signal is, like real ones, not independent from entry to entry.

`make(family, seed)` gives A, y, the true x and `genie`: the least-squares estimate of someone who
is told the support, the covariance of the noise and the variance of every single impulse.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import linalg

from benchmarks.problems import Array, sparse, unit_columns

SIGMA = 0.01
Noise = Callable[[Generator, int], tuple[Array, Array]]  # a draw, and the covariance it came from


@dataclass(frozen=True)
class Case:
    A: Array
    y: Array
    x: Array
    genie: Array


def _variances(rng: Generator, m: int) -> Array:
    return SIGMA**2 * np.where(rng.random(m) < 0.08, 1e4, 1)


def spiky(rng: Generator, m: int) -> tuple[Array, Array]:
    variances = _variances(rng, m)
    return np.sqrt(variances) * rng.standard_normal(m), np.diag(variances)


def plus(shapes: Callable[[Generator, Array], Array], size: float, noise: Noise = spiky) -> Noise:
    """Noise plus a random mix of a few waveforms, which only the genie is told."""

    def draw(rng: Generator, m: int) -> tuple[Array, Array]:
        e, covariance = noise(rng, m)
        B = size * shapes(rng, np.arange(m) / m)
        return e + B @ rng.standard_normal(B.shape[1]), covariance + B @ B.T

    return draw


def constant(rng: Generator, t: Array) -> Array:
    return np.ones((t.size, 1))


def slow(rng: Generator, t: Array) -> Array:
    return np.stack([np.ones_like(t), t, t**2, np.sin(rng.uniform(4, 9) * t)], axis=1)


def mains(rng: Generator, t: Array) -> Array:
    phase = rng.uniform(0.3, 0.9) * t.size * t
    return np.c_[np.cos(phase), np.sin(phase), np.cos(3 * phase) / 3, np.sin(3 * phase) / 3]


def buzz(rng: Generator, t: Array) -> Array:
    """Five harmonics of a low tone."""
    phases = np.outer(rng.uniform(0.15, 0.5) * t.size * t, np.arange(1, 6))
    return np.c_[np.cos(phases), np.sin(phases)] / np.tile(np.arange(1, 6), 2)


def warming(rng: Generator, t: Array) -> Array:
    return np.c_[np.ones_like(t), np.exp(-rng.uniform(3, 12) * t)]


def filtered(taps: list[float], impulses_ring: bool) -> Noise:
    """Autoregressive noise. The impulses either pass through the filter or are added after it."""

    def draw(rng: Generator, m: int) -> tuple[Array, Array]:
        H = linalg.inv(linalg.toeplitz(np.r_[taps, np.zeros(m - len(taps))], np.zeros(m)))
        inner = _variances(rng, m) if impulses_ring else np.full(m, SIGMA**2)
        outer = np.zeros(m) if impulses_ring else _variances(rng, m) - SIGMA**2
        e = H @ (np.sqrt(inner) * rng.standard_normal(m)) + np.sqrt(outer) * rng.standard_normal(m)
        return e, (H * inner) @ H.T + np.diag(outer)

    return draw


def swelling(rng: Generator, m: int) -> tuple[Array, Array]:
    """The level of the noise moves slowly through 50 dB."""
    level = SIGMA * 10 ** (0.25 + 1.25 * np.sin(7 * np.arange(m) / m + rng.uniform(0, 7)))
    return level * rng.standard_normal(m), np.diag(level**2)


def scattered(k: int, channels: int = 1) -> Callable[[Generator, int], Array]:
    """k nonzeros, in the same places in every channel."""
    return lambda rng, n: sparse(rng, n, np.ones(k))[:, None] * rng.standard_normal((n, channels))


def clusters(rng: Generator, n: int) -> Array:
    x = np.zeros((n, 1))
    for slot in rng.choice(n // 24, 6, replace=False):
        start, length = 24 * slot + rng.integers(6), rng.integers(10, 19)
        x[start : start + length, 0] = rng.standard_normal(length)
    return x


# name: (m, n, signal, noise)
FAMILIES = {
    "plain": (160, 384, scattered(18), spiky),
    "offset": (160, 384, scattered(18), plus(constant, 3.0)),
    "drift": (160, 384, scattered(18), plus(slow, 0.5)),
    "hum": (160, 384, scattered(18), plus(mains, 0.3)),
    "coloured": (160, 384, scattered(18), filtered([1, -0.97], impulses_ring=False)),
    "ringing": (160, 384, scattered(18), filtered([1, -1.2, 0.7], impulses_ring=True)),
    "swelling": (160, 384, scattered(18), swelling),
    "clusters": (160, 384, clusters, spiky),
    "joint": (60, 384, scattered(30, channels=12), spiky),
}

MIXED = {
    "huge-offset": (120, 300, scattered(12), plus(constant, 1e4)),
    "drift+hum": (200, 400, scattered(18), plus(warming, 1.0, plus(mains, 0.2))),
    "buzz": (240, 500, scattered(20), plus(buzz, 0.4)),
    "hum+coloured": (200, 400, scattered(18), plus(mains, 0.3, filtered([1, -0.9], False))),
    "resonant": (200, 400, scattered(18), filtered([1, 1.1, 0.85], impulses_ring=False)),
    "offset+ringing": (
        160,
        384,
        scattered(15),
        plus(constant, 3.0, filtered([1, -0.5, 0.8, -0.3], True)),
    ),
    "drift+swelling": (200, 400, scattered(18), plus(slow, 0.5, swelling)),
    "clusters+hum": (180, 384, clusters, plus(mains, 0.3)),
    "joint+offset": (70, 256, scattered(26, channels=6), plus(constant, 3.0)),
    "tall+drift": (400, 100, scattered(12), plus(warming, 1.0)),
}
"""Two structures at once, and other filters, sizes and waveforms."""


def make(family: str, seed: int, families: dict = FAMILIES | MIXED) -> Case:
    m, n, signal, noise = families[family]
    rng = np.random.default_rng([zlib.crc32(family.encode()), seed])
    A, x = unit_columns(rng, m, n), signal(rng, n)
    y, genie = A @ x, np.zeros_like(x)
    for channel in range(x.shape[1]):
        e, covariance = noise(rng, m)
        y[:, channel] += e
        support, root = np.flatnonzero(x[:, channel]), linalg.cholesky(covariance, lower=True)
        white = linalg.solve_triangular(root, np.c_[A[:, support], y[:, channel]], lower=True)
        genie[support, channel] = linalg.lstsq(white[:, :-1], white[:, -1])[0]
    return Case(A, y.squeeze(), x.squeeze(), genie.squeeze())
