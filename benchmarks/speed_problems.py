"""Seeded problems of any size, one for each kind of operator."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, signal, sparse
from scipy.sparse.linalg import spsolve

from benchmarks.hard_problems import ricker_pulse
from benchmarks.problems import Array, ser_db, stable_noise
from benchmarks.problems import sparse as spikes

STRETCH = 256
"""Samples: the length of `ricker-pulse`."""


class Case(NamedTuple):
    A: Any
    y: Array
    x: Array
    matrix: Any = None
    """A as a sparse array, where a peer or the genie needs it."""


def trace(n: int, seed: int = 0) -> Case:
    """`ricker-pulse` at any length: 12 reflections in 256 samples, and Cauchy noise."""
    rng, pulse = np.random.default_rng(seed), ricker_pulse(np.arange(-25.0, 26))
    pulse /= np.linalg.norm(pulse)
    matrix = sparse.diags_array(list(pulse), offsets=range(25, -26, -1), shape=(n, n)).tocsc()
    x = spikes(rng, n, rng.standard_normal(12 * n // STRETCH))
    y = matrix @ x + stable_noise(rng, n, 1, 3e-3)
    return Case({"kind": "convolution", "kernel": pulse, "n": n}, y, x, matrix)


def stretch_gaps(case: Case, estimate: Array) -> Array:
    """dB behind the genie, who knows the support and the noise law, in each stretch of a trace."""
    support, genie = np.flatnonzero(case.x), case.x.copy()
    B = case.matrix[:, support]
    for _ in range(30):
        weighted = B.T / (3e-3**2 + (case.y - B @ genie[support]) ** 2)
        genie[support] = spsolve((weighted @ B).tocsc(), weighted @ case.y)
    whole = case.x.size // STRETCH * STRETCH
    stretches = (values[:whole].reshape(-1, STRETCH) for values in (case.x, genie, estimate))
    return np.array([ser_db(x, a) - ser_db(x, b) for x, a, b in zip(*stretches, strict=True)])


def stars(n: int, seed: int = 0) -> Case:
    """One pixel in 150 of a square is a source, under a Gaussian blur of deviation 1.5."""
    rng, side = np.random.default_rng(seed), round(math.sqrt(n))
    line = np.exp(-0.5 * (np.arange(-6, 7) / 1.5) ** 2)
    blur = np.outer(line, line) / (line @ line)
    x = spikes(rng, side**2, rng.uniform(0.5, 1.5, max(side**2 // 150, 1))).reshape(side, side)
    y = signal.fftconvolve(x, blur, "same") + stable_noise(rng, x.size, 1, 3e-3).reshape(x.shape)
    return Case({"kind": "convolution", "kernel": blur, "shape": x.shape}, y, x)


def _mixed(A: Any, product: Any, n: int, rng: np.random.Generator) -> Case:
    x = spikes(rng, n, rng.choice([-1, 1], n // 40) * rng.uniform(0.5, 1.5, n // 40))
    z = product(x)
    return Case(A, z + stable_noise(rng, z.size, 1, 3e-3), x)


def dense(n: int, seed: int = 0) -> Case:
    """A Gaussian matrix with a quarter as many rows, and at least 48."""
    rng, m = np.random.default_rng(seed), max(n // 4, 48)
    A = rng.standard_normal((m, n)) / math.sqrt(m)
    return _mixed(A, A.__matmul__, n, rng)


def partial_dct(n: int, seed: int = 0) -> Case:
    """As many rows of the DCT."""
    rng = np.random.default_rng(seed)
    rows = np.sort(rng.choice(n, max(n // 4, 48), replace=False))
    spec = {"kind": "partial-dct", "n": n, "rows": rows}
    return _mixed(spec, lambda x: fft.dct(x, norm="ortho")[rows], n, rng)


def scattered(n: int, seed: int = 0) -> Case:
    """A sparse matrix with half as many rows, and 12 random signs a column at random places."""
    rng, m = np.random.default_rng(seed), n // 2
    places = (rng.integers(m, size=12 * n), np.repeat(np.arange(n), 12))
    A = sparse.csr_array((rng.choice([-1, 1], 12 * n) / math.sqrt(12), places), (m, n))
    return _mixed(A, A.__matmul__, n, rng)


# name: (the case of n unknowns, the most unknowns that fit in memory)
KINDS = {
    "dense": (dense, 10_000),
    "partial-dct": (partial_dct, 100_000),
    "sparse": (scattered, 100_000),
    "pulse": (trace, 100_000),
    "blur": (stars, 100_000),
}
