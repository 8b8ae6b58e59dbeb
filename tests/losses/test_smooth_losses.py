"""The smooth losses against their definitions, and their gradients against finite differences."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import integrate, special

from robustcs.losses import separation
from robustcs.losses.mixed_norm import MixedNorm
from robustcs.losses.reweighted import Lorentzian, SmoothedLp
from robustcs.losses.smoothed import Huber, InfimalSmoothed, NormSmoothed, Quadratic

RNG = np.random.default_rng(0)
R = RNG.standard_normal(12) * np.geomspace(0.02, 5, 12)
TURNED = R * np.exp(2j * np.pi * RNG.random(12))
WIDTHS = RNG.uniform(0.1, 0.6, 12)
ORDERS = [1.1, 1.5, 2, 2.5, 3, 6]


def differences(value, r, step=1e-6):
    def slope(direction):
        return (value(r + step * direction) - value(r - step * direction)) / (2 * step)

    turns = [1, 1j] if np.iscomplexobj(r) else [1]
    return sum(turn * np.array([slope(turn * e) for e in np.eye(r.size)]) for turn in turns)


@pytest.mark.parametrize("r", [R, TURNED], ids=["real", "complex"])
@pytest.mark.parametrize(
    "loss",
    [
        Huber(0.3),
        Huber(WIDTHS),
        Quadratic(R[::-1], WIDTHS),
        *(kind(WIDTHS, order) for kind in (NormSmoothed, InfimalSmoothed) for order in ORDERS),
        *(MixedNorm(*span, 2, 0.05, 0.7) for span in [(0, 1), (0, 2), (1.2, 1.2)]),
    ],
)
def test_gradient(loss, r):
    assert loss.gradient(r) == pytest.approx(differences(loss.value, r), abs=1e-6)


@pytest.mark.parametrize("r", [R, TURNED], ids=["real", "complex"])
@pytest.mark.parametrize("loss", [SmoothedLp(0.2, 0.5), SmoothedLp(0.2, 1.3), Lorentzian(0.2)])
def test_weights_are_the_gradient_over_r(loss, r):
    expected = differences(lambda r: loss.terms(r).sum(), r)
    assert loss.weights(r) * r == pytest.approx(expected, abs=1e-6)


def test_huber_is_scipys_over_the_width():
    assert Huber(0.3).value(R) == pytest.approx(special.huber(0.3, R).sum() / 0.3)


@pytest.mark.parametrize("order", ORDERS)
def test_norm_smoothing_follows_its_formula_without_overflow(order):
    expected = ((np.abs(R) ** order + WIDTHS**order) ** (1 / order)).sum()
    assert NormSmoothed(WIDTHS, order).value(R) == pytest.approx(expected)
    assert NormSmoothed(1e-3, order).value(np.array([1e100])) == pytest.approx(1e100)


@pytest.mark.parametrize("order", ORDERS)
def test_infimal_smoothing_is_the_minimum_that_defines_it(order):
    u, total = cp.Variable(R.size), WIDTHS.sum()
    spread = cp.norm(cp.multiply((total * WIDTHS) ** -0.5, u - R))
    least = cp.Problem(cp.Minimize(cp.norm1(u) + total / order * spread**order)).solve("CLARABEL")
    assert InfimalSmoothed(WIDTHS, order).value(R) == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("order", [1.001, 3, 100])
@pytest.mark.parametrize("size", [0, 1e-200, 1e100])
def test_infimal_smoothing_at_the_extremes(order, size):
    loss, r = InfimalSmoothed(0.1, order), size * R
    assert 0 <= loss.value(r) <= np.abs(r).sum() * (1 + 1e-12)
    assert np.abs(loss.gradient(r)).max() <= 1


@pytest.mark.parametrize(("p_s", "p_f", "q"), [(0, 1, 1), (0.3, 0.8, 1), (0, 1, 2), (0.5, 2, 2)])
@pytest.mark.parametrize("t", [0.011, 0.5, 1 - 1e-3, 1 - 1e-9, 1, 1 + 1e-7, 1.002, 40, 1e12])
def test_mixed_norm_against_quadrature(p_s, p_f, q, t):
    def mean(function):
        return integrate.quad(function, p_s, p_f, epsabs=0, epsrel=1e-12)[0] / (p_f - p_s)

    loss, r = MixedNorm(p_s, p_f, q, 0.01), np.array([(t**q - 0.01**q) ** (1 / q)])
    assert loss.value(r) == pytest.approx(mean(lambda p: t**p), rel=1e-10)
    assert loss.weights(r)[0] == pytest.approx(mean(lambda p: p / q * t ** (p - q)), rel=1e-10)


@pytest.mark.parametrize("bound", [1e-3, 0.5, 3, 100])
def test_separation_loss_is_the_minimum_that_defines_it(bound):
    e = cp.Variable(R.size)
    least = cp.Problem(cp.Minimize(cp.norm1(e)), [cp.norm(R - e) <= bound]).solve("CLARABEL")
    assert separation.value(TURNED, bound) == pytest.approx(least, abs=1e-6)
