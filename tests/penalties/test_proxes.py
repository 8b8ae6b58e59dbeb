"""Each prox against a brute-force search, with the penalty written out afresh."""

import numpy as np
import pytest

from robustcs.penalties.base import L1, Regulariser
from robustcs.penalties.differences import InfimalPenalty, L1MinusL2, SDifference
from robustcs.penalties.folded import LogSum, Mcp, Scad
from robustcs.penalties.lq import Lq

THETAS = np.array([0.4, 1.5])


def mcp(size, theta):
    return np.where(size <= theta, size - size**2 / (2 * theta), theta / 2).sum(axis=-1)


def scad(size, theta=0.4, a=3.7):
    middle = (2 * a * theta * size - size**2 - theta**2) / (2 * (a - 1) * theta)
    pieces = np.select([size <= theta, size <= a * theta], [size, middle], (a + 1) * theta / 2)
    return pieces.sum(axis=-1)


PENALTIES = {
    "l1": (L1(), lambda s: s.sum(axis=-1)),
    "l0": (Lq(0), lambda s: (s > 0).sum(axis=-1)),
    "l0.5": (Lq(0.5), lambda s: np.sqrt(s).sum(axis=-1)),
    "l0.8": (Lq(0.8), lambda s: (s**0.8).sum(axis=-1)),
    "l1-l2": (L1MinusL2(), lambda s: s.sum(axis=-1) - np.linalg.norm(s, axis=-1)),
    "l1-0.4l2": (L1MinusL2(0.4), lambda s: s.sum(axis=-1) - 0.4 * np.linalg.norm(s, axis=-1)),
    "scad": (Scad(0.4), scad),
    "log-sum": (LogSum(0.3), lambda s: np.log(1 + s / 0.3).sum(axis=-1)),
    "mcp": (Mcp(0.8), lambda s: mcp(s, 0.8)),
    "generalised-mcp": (Mcp(THETAS), lambda s: mcp(s, THETAS)),
    "s-difference": (SDifference(1), lambda s: s.min(axis=-1)),
}
AXIS = np.arange(-120, 121) / 40
GRID = np.stack(np.meshgrid(AXIS, AXIS), axis=-1).reshape(-1, 2)
TARGETS = np.random.default_rng(0).uniform(-1, 1, (24, 2)) * np.geomspace(0.2, 3, 24)[:, None]


@pytest.mark.parametrize("weight", [0.1, 0.8, 2.0])
@pytest.mark.parametrize("name", PENALTIES)
def test_no_point_of_a_grid_beats_the_prox(name, weight):
    penalty, formula = PENALTIES[name]
    base = weight * formula(np.abs(GRID)) + (GRID**2).sum(axis=1) / 2
    for t in TARGETS:
        x = penalty.prox(t, weight)
        assert penalty.value(x) == pytest.approx(formula(np.abs(x)), abs=1e-12)
        assert weight * formula(np.abs(x)) + x @ x / 2 - x @ t <= (base - GRID @ t).min() + 1e-12


@pytest.mark.parametrize("name", PENALTIES)
def test_complex_prox_shrinks_the_modulus_and_keeps_the_phase(name):
    penalty, phases = PENALTIES[name][0], np.exp([0.7j, -2j])
    for t in np.abs(TARGETS):
        assert penalty.prox(t * phases, 0.5) == pytest.approx(penalty.prox(t, 0.5) * phases)


@pytest.mark.parametrize("penalised", [None, np.array([True, False])])
@pytest.mark.parametrize("name", PENALTIES)
def test_prox_under_constraints(name, penalised):
    penalty, formula = PENALTIES[name]
    grid, mask = GRID[(GRID >= 0).all(axis=1)], 1 if penalised is None else penalised
    base = 0.6 * formula(grid * mask) + (grid**2).sum(axis=1) / 2
    for t in TARGETS:
        x = Regulariser(penalty, 2.0, True, penalised).prox(t, 0.3)
        assert x.min() >= 0
        assert 0.6 * formula(x * mask) + x @ x / 2 - x @ t <= (base - grid @ t).min() + 1e-12


@pytest.mark.parametrize("order", [1.5, 2, 3])
def test_majorant_of_the_infimal_penalty(order):
    penalty, at = InfimalPenalty(0.8, order), np.array([0.3, -1.7])
    bound = penalty.majorant(at)
    excess = [bound.value(x) - penalty.value(x) for x in TARGETS]
    assert min(excess) >= bound.value(at) - penalty.value(at)
    coarse = GRID[::37]
    values = np.array([bound.value(x) for x in coarse])
    for t in TARGETS:
        x, costs = bound.prox(t, 0.5), 0.5 * values + ((coarse - t) ** 2).sum(axis=1) / 2
        assert 0.5 * bound.value(x) + (x - t) @ (x - t) / 2 <= costs.min() + 1e-12


def test_infimal_penalty_of_order_two_is_the_mcp():
    assert InfimalPenalty(0.8).value(AXIS) == pytest.approx(mcp(np.abs(AXIS), 0.8))
