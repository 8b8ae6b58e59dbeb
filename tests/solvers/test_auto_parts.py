"""The parts of `auto`, each against a slow and obvious way to the same numbers."""

from itertools import combinations

import numpy as np
import pytest

from robustcs.inference.beliefs import Belief
from robustcs.inference.candidates.support_moves import Landscape, Prior
from robustcs.inference.linear.dense import ExactStep
from robustcs.inference.mixture import Mixture, Observations
from robustcs.optimise.regression import regress

GRID, WEIGHTS = np.array([0.1, 2.0, 30.0]), np.array([0.7, 0.2, 0.1])


def normal(rng, dtype, *shape):
    return rng.standard_normal((*shape, 1 + (dtype is complex))).view(dtype)[..., 0]


@pytest.mark.parametrize("nonnegative", [False, True])
def test_posterior_moments_match_quadrature(nonnegative):
    r, v = np.array([-3.0, -0.2, 0.0, 1.0, 4.0]), np.array([0.5, 1.0, 0.3, 2.0, 1.0])
    u = np.arange(0 if nonnegative else -30, 30, 1e-3)[:, None] + 5e-4
    prior = (WEIGHTS * np.exp(-(u**2) / 2 / GRID) / GRID**0.5).sum(axis=1, keepdims=True)
    density = prior * np.exp(-((r - u) ** 2) / 2 / v)
    density /= density.sum(axis=0)
    mean = (u * density).sum(axis=0)
    found = Mixture(Observations(r, v), GRID, nonnegative).denoise(WEIGHTS)
    np.testing.assert_allclose(r - found.pull, mean, atol=1e-5)
    np.testing.assert_allclose(v * (1 - found.curvature), ((u - mean) ** 2 * density).sum(0), 1e-4)


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_table_agrees_with_the_direct_formula(dtype):
    r = normal(np.random.default_rng(0), dtype, 5000) ** 3
    table, direct = (
        Mixture(Observations(r, v), GRID).denoise(WEIGHTS) for v in (0.5, np.full(r.size, 0.5))
    )
    np.testing.assert_allclose(table.pull, direct.pull, atol=2e-3)
    assert table.curvature == pytest.approx(direct.curvature.mean(), rel=1e-3)
    assert table.score == pytest.approx(direct.score, rel=1e-3)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(5, 9), (9, 5)])
def test_a_cavity_is_the_posterior_without_its_own_site(shape, dtype):
    rng = np.random.default_rng(0)
    A = normal(rng, dtype, *shape)
    z, x = (Belief(normal(rng, dtype, size), rng.uniform(0.1, 3, size)) for size in shape)
    rows = np.vstack([np.eye(shape[1]), A])
    means, variances = (np.concatenate(pair) for pair in zip(x, z, strict=True))
    found = [np.concatenate(pair) for pair in zip(*ExactStep(A).cavities(x, z), strict=True)]
    for i, row in enumerate(rows):
        weighted = rows.conj().T * np.where(np.arange(len(rows)) == i, 0, 1 / variances)
        covariance = np.linalg.inv(weighted @ rows)
        assert found[0][i] == pytest.approx(row @ covariance @ weighted @ means)
        assert found[1][i] == pytest.approx((row @ covariance @ row.conj()).real)


@pytest.mark.parametrize("dtype", [float, complex])
def test_regression_predicts_each_row_from_the_others(dtype):
    rng = np.random.default_rng(0)
    B, y, root = normal(rng, dtype, 12, 3), normal(rng, dtype, 12), rng.uniform(0.5, 2, 12)
    fit = regress(B, y, root**2, 1e12)
    for i in range(12):
        rest = np.arange(12) != i
        values = np.linalg.lstsq((B * root[:, None])[rest], (y * root)[rest])[0]
        assert fit.predictions[i] == pytest.approx(B[i] @ values)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_most_probable_support(seed, dtype):
    rng, half = np.random.default_rng(seed), 1 if dtype is complex else 0.5
    B = normal(rng, dtype, 14, 10).cumsum(axis=1) * 3
    y = B[:, [3, 4, 8]] @ [1, -1, 0.5] + normal(rng, dtype, 14)

    def cost(support):
        covariance = np.eye(14) + B[:, support] @ B[:, support].conj().T
        misfit = (y.conj() @ np.linalg.solve(covariance, y)).real
        return half * (misfit + np.linalg.slogdet(covariance)[1]) + 2 * len(support)

    least = min(cost(list(s)) for size in range(6) for s in combinations(range(10), size))
    found = Landscape(B, y, Prior(1.0, 2.0, False), lambda: None).search([])
    assert found.cost == pytest.approx(least)
