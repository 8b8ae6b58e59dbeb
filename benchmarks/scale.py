"""`auto` on a million unknowns: python -m benchmarks.scale

Each size runs in a process of its own, so that the peak memory is that solve's.
"""

from __future__ import annotations

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

from benchmarks.problems import ser_db, sparse, stable_noise
from benchmarks.timing import best_of
from robustcs import solve


def row(n: int) -> str:
    """A quarter of the DCT rows, 2 % standard normal nonzeros, Cauchy noise of scale 1e-3."""
    rng = np.random.default_rng(0)
    x = sparse(rng, n, rng.standard_normal(n // 50))
    rows = np.sort(rng.choice(n, n // 4, replace=False))
    y = fft.dct(x, norm="ortho")[rows] + stable_noise(rng, rows.size, 1, 1e-3)
    with threadpool_limits(1):
        pair, _ = best_of(lambda: fft.idct(fft.dct(x, norm="ortho"), norm="ortho"))
        result = solve({"kind": "partial-dct", "n": n, "rows": rows}, y)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return (
        f"| {n:,} | {ser_db(x, result.x):.1f} | {result.iterations} "
        f"| {result.seconds / pair:.0f} | {result.seconds:.2f} | {megabytes:.0f} |"
    )


if __name__ == "__main__":
    print(
        "| n | dB | Iterations | Time in DCT pairs | Seconds | Peak MB |" + "\n" + "|---" * 6 + "|"
    )
    for size in (102_400, 2**18, 2**20):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(row, size).result())
    print("\nTargets at the largest size: 47 dB or more, 200 pairs or fewer, under 600 MB.")
