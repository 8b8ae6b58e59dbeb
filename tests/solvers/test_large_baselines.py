"""The working set and the prefetching pursuit, at sizes where both come into play."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Lasso, OrthogonalMatchingPursuit

from benchmarks.hard_problems import convolution, gaussian_pulse
from benchmarks.problems import sparse, unit_columns
from robustcs import solve


def instance(m=300, n=3600):
    rng = np.random.default_rng(0)
    A = unit_columns(rng, m, n)
    return A, A @ sparse(rng, n, rng.standard_normal(40)) + 0.02 * rng.standard_normal(m)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_the_lasso_is_scikit_learns(nonnegative):
    A, y = instance()
    result = solve(A, y, "lasso", {"lam": 0.2, "nonnegative": nonnegative}, diagnostics=False)
    peer = Lasso(0.2 / 600, fit_intercept=False, positive=nonnegative, tol=1e-10, max_iter=10**4)
    assert (result.method, result.converged) == ("working-set", True)
    np.testing.assert_allclose(result.x, peer.fit(A, y).coef_, atol=1e-6)


def test_look_alike_columns_are_handed_to_the_interior_point_method():
    rng = np.random.default_rng(0)
    A = convolution(gaussian_pulse)(rng, 100, 100)
    result = solve(A, rng.standard_normal(100), "lasso", {"lam": 1e-3}, diagnostics=False)
    assert (result.method, result.converged) == ("interior-point", True)


@pytest.mark.parametrize("wrap", [np.asarray, aslinearoperator])
def test_omp_is_scikit_learns(wrap):
    A, y = instance()
    peer = OrthogonalMatchingPursuit(n_nonzero_coefs=50, fit_intercept=False).fit(A, y)
    result = solve(wrap(A), y, "omp", {"sparsity": 50}, diagnostics=False)
    np.testing.assert_allclose(result.x, peer.coef_, atol=1e-10)
