"""Priors on the differences between neighbours, each as the part of them that a pass takes off.

Each takes the differences as (axes, points) and a threshold in their units, and returns the point
less its proximal map. The map's step is `stride` times that threshold.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from robustcs.types import Array

Shrinkage = Callable[[Array], Array]

# These move the accuracy of benchmarks/images.py and benchmarks/scanners.py.
_LONE_EDGE = 2.0  # thresholds at which a difference has half the penalty
_EDGE = 3.0  # the same for the differences of a neighbourhood
_VARIANCE = 2.0  # of a difference, over the threshold times the size of its neighbours
_ISOTROPY = 0.01  # the variance along a straight edge, as a share of that across it
_FLAT = 0.02  # the variance where the neighbours are equal, so that an edge can still appear


def steepness(slopes: Array) -> Array:
    """The length of the gradient at each point."""
    parts = np.abs(slopes) if slopes.dtype.kind == "c" else slopes
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", parts, parts)))


def plain(threshold: float, stride: float) -> Shrinkage:
    """Isotropic total variation (Rudin, Osher and Fatemi 1992)."""
    limit = stride * threshold
    return lambda point: point * (limit / np.maximum(steepness(point), limit))


def sharp(slopes: Array, threshold: float, stride: float) -> Shrinkage:
    """Reweighted, so that lone edges keep their height (Candes, Wakin and Boyd 2008)."""
    limits = stride * threshold / (1 + np.abs(slopes) / (_LONE_EDGE * threshold))
    return lambda point: point * (limits / np.maximum(np.abs(point), limits))


def oriented(
    slopes: Array, threshold: float, stride: float, grid: tuple[int, ...], window: int
) -> Shrinkage:
    """A Gaussian whose covariance follows the structure tensor of the neighbourhood.

    It smooths along an edge and not across it, and leaves shading without stairs. It is an IRLS
    step for a relative of structure-tensor total variation (Lefkimmiatis et al. 2015). Directions
    are those at the centres of cells, so that both diagonals are treated alike.
    """
    axes = range(len(grid))
    centred = [_halve(slopes[a] / threshold, grid, a)[0] for a in axes]
    tensor = {
        (a, b): local_mean((centred[a] * centred[b].conj()).real, grid, window)
        for a in axes
        for b in axes[a:]
    }
    power = np.abs(sum(tensor[a, a] for a in axes)) + 1e-20
    gain = _VARIANCE / stride * (1 / np.sqrt(power) + 1 / _EDGE)
    floor = 1 + _FLAT / stride + _ISOTROPY * gain * power
    shares = [[gain * tensor[min(a, b), max(a, b)] for b in axes] for a in axes]
    for a in axes:
        shares[a][a] += floor
    _invert(shares)
    least = 1 / (floor + gain * power)  # for the details, which have no direction

    def shrink(point: Array) -> Array:
        means, details = zip(*(_halve(point[a], grid, a) for a in axes), strict=True)
        taken = (np.asarray(sum(map(np.multiply, row, means))) for row in shares)
        return np.stack(
            [_join(mean, [least * d for d in details[a]], grid, a) for a, mean in enumerate(taken)]
        )

    return shrink


def local_mean(values: Array, grid: tuple[int, ...], window: int) -> Array:
    """Over this many points along each axis."""
    return np.ravel(ndimage.uniform_filter(values.reshape(grid), window))


def _halve(slope: Array, grid: tuple[int, ...], own: int) -> tuple[Array, list[Array]]:
    """A shift-invariant Haar step along each other axis: the mean in each cell, and the details."""
    details = []
    for axis in _others(grid, own):
        slope = 0.5 * slope
        following = _shifted(slope, grid, axis, 1)
        details.append(slope - following)
        slope += following
    return slope, details


def _join(mean: Array, details: list[Array], grid: tuple[int, ...], own: int) -> Array:
    """The adjoint of `_halve`."""
    for axis, detail in zip(_others(grid, own)[::-1], details[::-1], strict=True):
        mean = 0.5 * (mean + detail + _shifted(mean - detail, grid, axis, -1))
    return mean


def _others(grid: tuple[int, ...], own: int) -> list[int]:
    return [axis for axis, size in enumerate(grid) if axis != own and size > 1]


def _shifted(values: Array, grid: tuple[int, ...], axis: int, way: int) -> Array:
    """The next value along the axis, or with -1 the one before; zero beyond the end."""
    moved = np.zeros_like(values)
    source, target = (array.reshape(grid).swapaxes(0, axis) for array in (values, moved))
    if way > 0:
        target[:-1] = source[1:]
    else:
        target[1:] = source[:-1]
    return moved


def _invert(matrix: list[list[Array]]) -> None:
    """A small positive definite matrix at each point, in place, by Gauss-Jordan elimination."""
    for k, row in enumerate(matrix):
        pivot = 1 / row[k]
        row[:] = [pivot if j == k else entry * pivot for j, entry in enumerate(row)]
        for other in (other for other in matrix if other is not row):
            factor, other[k] = other[k], np.zeros((), pivot.dtype)
            other[:] = [entry - factor * own for entry, own in zip(other, row, strict=True)]
