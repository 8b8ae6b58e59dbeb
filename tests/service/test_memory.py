"""The estimate by which a job is admitted. benchmarks/memory.py holds it against every operator."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from robustcs.pipeline.check import check
from robustcs.pipeline.memory import estimated_bytes
from robustcs.solve import solve_task

SPARSE = sparse.random_array((1100, 4000), density=0.005, rng=0)


def dct(m, n=8192):
    return {"kind": "partial-dct", "n": n, "rows": range(0, 3 * m, 3)}


def test_one_more_row_changes_little():
    first, second = (estimated_bytes(check(dct(m), np.ones(m))) for m in (2048, 2049))
    assert first <= second < 1.01 * first


@pytest.mark.parametrize(
    ("A", "m", "algorithm"),
    [(SPARSE, 1100, "lp-adm"), (SPARSE, 1100, "lasso"), (dct(2**14, 2**16), 2**14, "l1-l1")],
    ids=["a Gram matrix", "none", "no matrix at all"],
)
def test_it_is_within_a_factor_of_three_of_what_is_allocated(A, m, algorithm):
    y = np.random.default_rng(0).standard_normal(m)
    task = check(A, y, algorithm, {"lam": 1.0, "max_iter": 2}, diagnostics=False)
    tracemalloc.start()
    try:
        solve_task(task)
        peak = max(tracemalloc.get_traced_memory()[1], 2**22)
    finally:
        tracemalloc.stop()
    assert 1 / 3 < estimated_bytes(task) / peak < 3
