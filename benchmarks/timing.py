"""Timing against a peer in the same run, on one thread."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits


def best_of(call: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The least wall-clock seconds that `call` takes on one BLAS thread, and what it returns."""
    seconds = []
    with threadpool_limits(1):
        for _ in range(repeats):
            began = time.perf_counter()
            value = call()
            seconds.append(time.perf_counter() - began)
    return min(seconds), value


def highs(A: np.ndarray, y: np.ndarray, lam: float = 0.5) -> tuple[np.ndarray, float]:
    """x and the minimum of sum |A x - y| + lam sum |x|, by `scipy.optimize.linprog`."""
    m, n = A.shape
    cost = np.concatenate([np.full(2 * n, lam), np.ones(2 * m)])
    join, eye = (sparse.hstack, sparse.eye_array) if sparse.issparse(A) else (np.hstack, np.eye)
    found = linprog(cost, A_eq=join([A, -A, eye(m), -eye(m)]), b_eq=y)
    return found.x[:n] - found.x[n : 2 * n], float(found.fun)


def highs_seconds(A: np.ndarray, y: np.ndarray, lam: float = 0.5, repeats: int = 3) -> float:
    """The time of one HiGHS solve: the unit of the speed targets."""
    return best_of(lambda: highs(A, y, lam), repeats)[0]
