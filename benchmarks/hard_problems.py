"""Seeded problems away from the papers' settings: awkward matrices and awkward noise.

`make(family, seed, HARD_FAMILIES)` and `genie` of `benchmarks.problems` apply to them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import linalg

from benchmarks.problems import Array, Weight, normal, orthonormal, stable, unit_columns

CEILING_DB = 200.0
"""Without noise an error is rounding alone, so ratios above this count as equal."""


def zero_one(rng: Generator, m: int, n: int) -> Array:
    return (rng.random((m, n)) < 0.5) / np.sqrt(m / 4)


def ill_conditioned(rng: Generator, m: int, n: int) -> Array:
    """Singular values fall geometrically by a factor of 1,000."""
    A = orthonormal(rng, m, m) * np.geomspace(1, 1e-3, m) @ orthonormal(rng, m, n)
    return A * np.sqrt(n) / np.linalg.norm(A)


def correlated(rng: Generator, m: int, n: int) -> Array:
    """Neighbouring columns have a correlation of 0.95."""
    return unit_columns(rng, m, n) @ linalg.cholesky(linalg.toeplitz(0.95 ** np.arange(n)))


def near_duplicates(rng: Generator, m: int, n: int) -> Array:
    """Every column has a twin with a correlation of 0.995."""
    half = unit_columns(rng, m, n // 2)
    return np.hstack([half, half + 0.1 * unit_columns(rng, m, n // 2)])


def convolution(pulse: Callable[[Array], Array]):
    def matrix(rng: Generator, m: int, n: int) -> Array:
        A = pulse(np.linspace(0, n - 1, m)[:, None] - np.arange(n))
        return A / np.linalg.norm(A[:, n // 2])

    return matrix


def gaussian_pulse(t: Array) -> Array:
    return np.exp(-0.5 * (t / 2.5) ** 2)


def ricker_pulse(t: Array) -> Array:
    return (1 - (t / 4) ** 2) * np.exp(-0.5 * (t / 4) ** 2)


def sparse_matrix(rng: Generator, m: int, n: int) -> Array:
    return rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.05) / np.sqrt(0.05 * m)


def mixed_units(rng: Generator, m: int, n: int) -> Array:
    return unit_columns(rng, m, n) * 10 ** rng.uniform(-2, 2, n)


def zero_rows(rng: Generator, m: int, n: int) -> Array:
    return unit_columns(rng, m, n) * (rng.random((m, 1)) > 0.15)


def replaced(change: Callable[[Generator, Array], Array], sigma: float = 1e-2):
    """Gaussian noise, then gross errors; the genie is told which values they hit."""

    def corrupt(rng: Generator, z: Array) -> tuple[Array, Weight]:
        clean = z + sigma * rng.standard_normal(z.size)
        y = change(rng, clean)
        return y, lambda r: (y == clean).astype(float)

    return corrupt


def untouched(rng: Generator, y: Array) -> Array:
    return y


def bursts(rng: Generator, y: Array) -> Array:
    hit = np.convolve(rng.permutation(y.size) < 3, np.ones(12), "same") > 0
    return y + 5 * hit * rng.standard_normal(y.size)


def one_sided(rng: Generator, y: Array) -> Array:
    return y + (rng.random(y.size) < 0.15) * rng.exponential(3, y.size)


def dropouts(rng: Generator, y: Array) -> Array:
    return y * (rng.random(y.size) > 0.25)


def clipping(rng: Generator, y: Array) -> Array:
    level = np.quantile(np.abs(y), 0.8)
    return np.clip(y, -level, level)


def a_third(rng: Generator, y: Array) -> Array:
    return y + (rng.permutation(y.size) < y.size / 3) * rng.standard_normal(y.size)


def one_huge(rng: Generator, y: Array) -> Array:
    return np.where(rng.permutation(y.size) == 0, 1e12, y)


_CAUCHY = stable(1, 3e-3)

# name: (matrix, m, n, nonzeros, amplitudes, noise)
HARD_FAMILIES = {
    "zero-one": (zero_one, 128, 256, 15, normal, _CAUCHY),
    "ill-conditioned": (ill_conditioned, 128, 256, 15, normal, _CAUCHY),
    "correlated": (correlated, 128, 256, 15, normal, _CAUCHY),
    "near-duplicates": (near_duplicates, 128, 256, 15, normal, stable(1, 1e-3)),
    "gaussian-pulse": (convolution(gaussian_pulse), 256, 256, 10, normal, stable(1, 1e-3)),
    "ricker-pulse": (convolution(ricker_pulse), 256, 256, 12, normal, _CAUCHY),
    "tall": (unit_columns, 1000, 100, 20, normal, _CAUCHY),
    "sparse": (sparse_matrix, 200, 400, 20, normal, _CAUCHY),
    "mixed-units": (mixed_units, 128, 256, 15, normal, stable(1, 1e-4)),
    "zero-rows": (zero_rows, 128, 256, 15, normal, _CAUCHY),
    "no-noise": (unit_columns, 128, 256, 15, normal, replaced(untouched, 0)),
    "gaussian": (unit_columns, 128, 256, 15, normal, replaced(untouched)),
    "bursts": (unit_columns, 128, 256, 15, normal, replaced(bursts)),
    "one-sided": (unit_columns, 128, 256, 15, normal, replaced(one_sided)),
    "dropouts": (unit_columns, 128, 256, 15, normal, replaced(dropouts)),
    "clipping": (unit_columns, 128, 256, 15, normal, replaced(clipping)),
    "a-third-corrupt": (unit_columns, 128, 256, 15, normal, replaced(a_third)),
    "one-1e12": (unit_columns, 128, 256, 15, normal, replaced(one_huge)),
}
