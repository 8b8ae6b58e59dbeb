"""Makes the two tables that ship beside it: `python -m robustcs.noise.make_tables [NAME ...]`."""

from __future__ import annotations

import math
import sys

import numpy as np
from scipy import special

from robustcs.noise import stable
from robustcs.types import Array

_MARGIN = 16  # nodes before v = 0, so that the spline's end condition does not reach the peak


def exact_density(alpha: float, sizes: Array) -> Array:
    """The SaS density, by inverting its Mellin transform E|X|^s with the trapezoid rule.

    The line of integration runs near the pole that governs each end, at s = -1 or s = alpha,
    which keeps the relative error small at the peak and in the tail.
    """
    density = np.full(sizes.shape, math.gamma(1 + 1 / alpha) / math.pi)
    step = min(alpha, 1) / 32
    for line, where in ((-0.5, (sizes > 0) & (sizes < 1)), (0.75 * alpha, sizes >= 1)):
        s = line + 1j * np.arange(step / 2, 32 * alpha, step)
        log_moments = s * math.log(2) + special.loggamma((s + 1) / 2) - math.log(math.pi) / 2
        log_moments += special.loggamma(1 - s / alpha) - special.loggamma(1 - s / 2)
        terms = np.exp(log_moments - np.outer(np.log(sizes[where]), s + 1))
        density[where] = terms.real.sum(axis=1) * step / (2 * math.pi)
    return density


def density_row(t: float, v: Array) -> Array:
    """R(t, v) as `stable` defines it."""
    alpha = stable.alpha_at(t)
    w, width = v / alpha, stable.core(alpha)
    return np.asarray(np.log(width * exact_density(alpha, width * np.abs(np.sinh(w))))) + w + v


def _interpolate(values: Array) -> Array:
    """Cubic B-spline coefficients along the first axis, with not-a-knot ends."""
    count = len(values) + 2
    system = (np.eye(count, k=-1) + 4 * np.eye(count) + np.eye(count, k=1)) / 6
    system[0, :5] = system[-1, -5:] = [1, -4, 6, -4, 1]
    return np.asarray(np.linalg.solve(system, np.pad(values, ((1, 1), (0, 0)))))


def make_density() -> None:
    """Writes the spline coefficients of the density."""
    v = stable.V_STEP * np.arange(-_MARGIN, stable.V_CELLS + 1)
    rows = [density_row(stable.T_START + stable.T_STEP * i, v) for i in range(stable.T_CELLS + 1)]
    table = _interpolate(_interpolate(np.array(rows).T).T)[:, _MARGIN:]
    np.save(stable.DENSITY_FILE, np.ascontiguousarray(table))


if __name__ == "__main__":
    makers = {"density": make_density}
    for name in sys.argv[1:] or makers:
        makers[name]()
