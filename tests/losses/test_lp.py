import numpy as np
import pytest

from robustcs.losses import lp
from robustcs.penalties import l1

POWERS = [0, 0.05, 0.5, 2 / 3, 0.999, 1, 1.001, 1.5, 1.95, 2]


def cost(z, t, weight, p):
    return weight * np.where(z == 0, 0, np.abs(z) ** p) + np.abs(z - t) ** 2 / 2


@pytest.mark.parametrize("p", POWERS)
def test_prox_is_no_worse_than_brute_force(p):
    rng = np.random.default_rng(0)
    t, weight = 2 * rng.standard_normal(200), rng.exponential(size=200)
    t[0] = weight[1] = 0
    grid = np.linspace(-0.2, 1.2, 1401).round(3)[:, None] * t
    for each in (weight, 0.7):
        found = cost(lp.prox(t, each, p), t, each, p)
        assert (found <= cost(grid, t, each, p).min(axis=0) + 1e-12).all()


@pytest.mark.parametrize("p", POWERS)
def test_complex_prox_is_no_worse_than_brute_force(p):
    axis = np.arange(-100, 101) / 40
    plane = (axis[:, None] + 1j * axis).reshape(-1, 1)
    t = np.array([0, 0.3j, 1 - 1j, -1.7 + 1.1j])
    found = cost(lp.prox(t, 0.6, p), t, 0.6, p)
    assert (found <= cost(plane, t, 0.6, p).min(axis=0) + 1e-12).all()


@pytest.mark.parametrize("p", POWERS)
@pytest.mark.parametrize("unit", [1e-40, 1e40])
def test_prox_does_not_depend_on_units(p, unit):
    t = np.linspace(-3, 3, 14)
    scaled = lp.prox(t * unit, 0.4 * unit ** (2 - p), p) / unit
    assert scaled == pytest.approx(lp.prox(t, 0.4, p), abs=1e-9)


@pytest.mark.parametrize("p", [0.5, 1, 1.3, 2])
@pytest.mark.parametrize("way", [1, 1j])
def test_gradient_matches_finite_differences(p, way):
    r = np.array([0.4 - 1j, -2 + 0.1j, 0.03j + 0.2])
    for k, nudge in enumerate(1e-6 * way * np.eye(3)):
        slope = (lp.value(r + nudge, p) - lp.value(r - nudge, p)) / 2e-6
        assert (lp.gradient(r, p)[k] / way).real == pytest.approx(slope, abs=1e-7)


def test_zero_counts_for_nothing():
    assert lp.value(np.array([0, 3.0, -1e-300]), 0) == 2
    assert not lp.gradient(np.zeros(2), 0.5).any()


@pytest.mark.parametrize("nonnegative", [False, True])
def test_soft_threshold_matches_brute_force(nonnegative):
    t, weight = np.linspace(-2, 2, 21), np.linspace(0, 1, 21)
    grid = np.arange(0 if nonnegative else -2000, 2001)[:, None] / 1000
    best = grid[cost(grid, t, weight, 1).argmin(axis=0), 0]
    assert l1.prox(t, weight, nonnegative) == pytest.approx(best, abs=1e-3)


def test_soft_threshold_keeps_the_phase():
    assert l1.prox(np.array([3 + 4j, 0.5j, 0]), 1.0) == pytest.approx([2.4 + 3.2j, 0, 0])
