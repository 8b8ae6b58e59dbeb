"""Expectation propagation: a linear step, then each entry against its learned law, in turn."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from robustcs.solvers.auto.beliefs import Belief, update_site, usable_curvature
from robustcs.solvers.auto.laws import denoise_noise, denoise_signal
from robustcs.solvers.auto.mixture import Denoised, Variance, join, power
from robustcs.solvers.auto.model import Estimate, Group, Model, Spread
from robustcs.solvers.vectors import inner, length
from robustcs.types import Array

_STEP, _BOLD_STEP, _LEAST_STEP = 0.75, 0.95, 0.1
_NOISE_REPAY = 0.5  # in full it blunts the sharp peak of very impulsive noise, by about 1 dB
_ROUNDING = 1e-10  # of |x|: changes below this are not worth another iteration
_REGROUP_UNTIL = 0.25  # change; groups that went on shifting would never let x settle
_PATIENCE = 20  # iterations without a smaller change or a better score


class LinearStep(Protocol):
    """What A contributes."""

    name: str

    def forward(self, x: Array) -> Array: ...

    def spread(self, variance: float) -> Variance: ...

    def cavities(self, x: Belief, z: Belief) -> tuple[Belief, Belief]: ...


def propagate(linear: LinearStep, model: Model, x_site: Belief) -> Iterator[Estimate]:
    """One estimate an iteration, until they stop improving.

    The step shortens by itself while x swings to and fro.
    """
    y, score = model.problem.y, np.inf
    z_cavity = Belief(linear.forward(x_site.mean), linear.spread(float(np.mean(x_site.variance))))
    z_site = noise_site(y - z_cavity.mean, z_cavity, None, 1.0).site
    x, move, distance, size, calm = x_site.mean, x_site.mean * 0, 0.0, np.inf, _STEP
    least_change, least_score, idle, repay = np.inf, np.inf, 0, _NOISE_REPAY
    while idle < _PATIENCE:
        x_cavity, z_cavity = linear.cavities(x_site, z_site)
        if least_change > _REGROUP_UNTIL:
            model = model.regrouped(x_cavity)
        signal = _denoise_groups(x_cavity, model)
        x, before = x_cavity.mean - signal.pull, x
        move, last_move = x - before, move
        distance, last_distance = length(move), distance
        variance = x_cavity.variance * np.maximum(1 - signal.curvature, 0)
        last_size = size
        size = float(np.sqrt(x.size * np.mean(variance))) + _ROUNDING * max(length(x), 1)

        swinging = inner(move, last_move) < -0.4 * distance * last_distance
        calm = max(0.75 * calm, _LEAST_STEP) if swinging else min(1.05 * calm, _STEP)
        step = _BOLD_STEP if size < 0.85 * last_size and calm == _STEP else calm
        raised, optimism = usable_curvature(signal.curvature, signal.shrink)
        x_site = update_site(x_site, x_cavity, -signal.pull, raised / optimism, step)
        residuals = y - z_cavity.mean
        # Where the learned noise law and the fit chase each other, full caution calms them.
        repay = min(repay + 0.1, 1) if idle > _PATIENCE / 4 else repay
        last_score = score
        z_site, score, optimism = noise_site(residuals, z_cavity, z_site, step, repay)

        # A short step makes small moves, which must not pass for convergence.
        change = max(distance / size, 0.6 * abs(1 - size / last_size)) * _STEP / calm
        change = max(change, min(0.25 * abs(score - last_score), 1))
        # Nor must the slow drift of a crowded fit, which often ends in the sparse solution.
        freedom = x.size * (1 - float(np.mean(signal.curvature)))
        if model.problem.bands is None:
            change *= float(np.interp(freedom / y.size, (0.3, 0.7), (1, 5)))
        idle = 0 if change < 0.9 * least_change or score < least_score - 0.05 else idle + 1
        least_change, least_score = min(change, least_change), min(score, least_score)
        yield Estimate(
            np.maximum(x, 0) if model.problem.nonnegative else x,
            linear.name,
            change,
            score,
            Belief(residuals, z_cavity.variance),
            freedom,
            partial(_spread, x_cavity, signal, optimism),
        )


class NoiseSite(NamedTuple):
    site: Belief
    score: float
    """Of the cavity as a prediction of y."""
    optimism: float
    """The factor by which the site overstates what heavy-tailed noise lets y tell."""


def noise_site(
    residuals: Array, z: Belief, old: Belief | None, step: float, repay: float = _NOISE_REPAY
) -> NoiseSite:
    """The site of z = A x from its cavity, under the noise law that the residuals teach."""
    noise = denoise_noise(residuals, z.variance)
    raised, optimism = usable_curvature(noise.curvature, noise.shrink)
    site = update_site(old, z, noise.pull, raised / optimism**repay, step)
    return NoiseSite(site, noise.score / residuals.size, optimism)


def _spread(cavity: Belief, signal: Denoised, optimism: float) -> Spread:
    probability = np.clip(1 - signal.at_zero(), 0, 1)
    resolution = np.broadcast_to(cavity.variance, probability.shape)
    variance = resolution * np.maximum(1 - signal.each_curvature(), 0)
    return Spread(optimism**1.4 * variance, probability, resolution, power(signal.pull))


def _denoise_groups(seen: Belief, model: Model) -> Denoised:
    """Each group of entries under its own law."""
    groups, size, single = model.groups, seen.mean.size, np.ndim(seen.variance) == 0
    if len(groups) == 1:
        return _denoise(seen.mean, seen.variance, groups[0], model)
    parts = []
    for group in groups:
        v = seen.variance if single else np.asarray(seen.variance)[group]
        parts.append(_denoise(seen.mean[group], v if np.ptp(v) else float(np.max(v)), group, model))
    return join(parts, groups, size, pooled=single)


def _denoise(r: Array, v: Variance, group: Group, model: Model) -> Denoised:
    if not model.problem.free.size or group is not model.groups[-1]:
        return denoise_signal(r, v, model.floor, model.problem.nonnegative)
    pull = np.minimum(r, 0) if model.problem.nonnegative else np.zeros_like(r)
    held = (pull != 0) + 1e-9
    curvature = held if np.ndim(v) else float(held.mean())
    return Denoised(pull, curvature, curvature, 0.0, lambda: np.zeros(r.size), lambda: held)
