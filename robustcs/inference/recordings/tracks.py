"""Errors in a picture or a gather: specks, the tracks of particles, and bursts along a trace.

What is true has passed through a lens or the earth, so a star is never as sharp as the grid allows.
An error is, and it also outdoes the edges of the picture. Medians point to it. Its extent is then
read from a fill of its surroundings, since a median would not see its faint ends.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from robustcs.inference.recordings.runs import local_mean
from robustcs.types import Array

_SEED = 6.0  # local deviations
_SHARP = 10.0  # fourth differences over values, in energy: 4 for a star two pixels wide, 70 at most
_ABOVE_EDGES = 2.5
_DENSE = 0.005  # share of the pixels that are specks, from which lesser ones are suspected too
_TILE = 16
_REACH = 16  # samples by which a burst's ends are sought along its trace


def find_seeds(x: Array, made_up: Array, floor: float) -> tuple[Array, Array]:
    """Samples that are surely wrong, and those round them that may be."""
    near = ndimage.median_filter(x, 3, mode="mirror")
    scale = _local_scale(x - near, made_up, floor)
    specks = _specks(x, near, scale) & ~made_up
    if specks.mean() > _DENSE:
        return specks, (np.abs(x - near) > 2.5 * scale) & ~made_up | specks
    x = np.where(specks, near, x)
    # Medians along each axis in turn cost a fraction of one over a square.
    wide = near
    for axis in range(x.ndim):
        lines = np.moveaxis(
            np.pad(wide, [(4 * (a == axis),) * 2 for a in range(x.ndim)], "symmetric"), axis, -1
        )
        wide = ndimage.median_filter(lines.ravel(), 9).reshape(lines.shape)
        wide = np.moveaxis(wide[..., 4:-4], -1, axis)
    excess, scale = x - wide, _local_scale(x - wide, made_up, floor)
    edges = max(np.quantile(np.abs(np.diff(near, axis=a)), 0.99) for a in _long_axes(x))
    high = (np.abs(excess) > np.maximum(_SEED * scale, 0.5 * _ABOVE_EDGES * edges)) & ~made_up
    labels = ndimage.label(ndimage.maximum_filter(high, 3))[0]
    seeds, around = specks.copy(), specks.copy()
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        box = tuple(slice(max(span.start - 2, 0), span.stop + 2) for span in box)
        region, part = labels[box] == label, excess[box]
        core = region & high[box]
        if np.abs(part[core]).max() < max(_ABOVE_EDGES * edges, 1.5 * _SEED * scale[box].mean()):
            continue
        if _sharpness(np.where(made_up[box], 0, part), region) > _SHARP:
            seeds[box] |= core
    return seeds, around | surroundings(seeds & ~specks)


def surroundings(marks: Array) -> Array:
    """The samples next to these; but for a piece of one trace, those further along that trace."""
    around = np.zeros(marks.shape, bool)
    thin = marks.copy()
    for axis in _long_axes(marks):
        line = np.ones([_REACH if a == axis else 1 for a in range(marks.ndim)], bool)
        count = ndimage.uniform_filter1d(marks, 2 * _REACH + 1, axis, np.float32, "constant")
        band = ndimage.uniform_filter(
            count, [1 if a == axis else 3 for a in range(marks.ndim)], mode="constant"
        )
        along = (
            marks & (count * (2 * _REACH + 1) > 5.5) & (count > 0.45 * band * 3 ** (marks.ndim - 1))
        )
        around |= ndimage.maximum_filter1d(along, 2 * line.size + 1, axis)
    thin &= ~around
    return np.asarray(around | ndimage.maximum_filter(thin, 3))


def still_wrong(squares: Array, suspects: Array, seeds: Array) -> Array:
    """The suspects that are errors, from their squared misfits in variances."""
    wrong = suspects & (squares > 10)
    for axis in _long_axes(squares):
        # A burst passes through zero, so along it the mean counts.
        long = ndimage.minimum_filter1d(suspects, _REACH + 1, axis)
        long = ndimage.maximum_filter1d(long, _REACH + 1, axis)
        mean = ndimage.uniform_filter1d(np.minimum(squares, 25) * suspects, _REACH + 1, axis)
        wrong |= long & (mean > 4) & (_REACH * np.count_nonzero(long) > 0)
    return np.asarray(wrong | seeds)


def _long_axes(x: Array) -> list[int]:
    return [axis for axis, size in enumerate(x.shape) if size > 1]


def _local_scale(residuals: Array, made_up: Array, floor: float) -> Array:
    """Their deviation nearby, from a mean size in which the largest are cut down."""
    real, sizes = ~made_up, np.abs(residuals) * ~made_up
    share = local_mean(1.0 * real, 9) + 1e-3
    scale = np.full(sizes.shape, 3 * np.quantile(sizes[real], 0.75) + floor)
    for _ in range(3):
        scale = 1.5 * local_mean(np.minimum(sizes, 3 * scale), 9) / share + floor
    return np.asarray(np.maximum(scale, np.median(sizes[real])))


def _specks(x: Array, near: Array, scale: Array) -> Array:
    """Samples far from all their neighbours but one, beside which the picture is calm."""
    places = np.nonzero(np.abs(x - near) > _SEED * scale)
    padded = np.pad(x, 1, "reflect")
    shifts = np.delete(np.indices((3,) * x.ndim).reshape(x.ndim, -1).T, 3**x.ndim // 2, 0)
    around = np.stack(
        [padded[tuple(p + s for p, s in zip(places, shift, strict=True))] for shift in shifts]
    )
    shares = np.sort((around - near[places]) / (x - near)[places], axis=0)
    specks = np.zeros(x.shape, bool)
    specks[places] = (shares[-2] < 0.2) & (shares[1] > -0.2)
    return specks


def _sharpness(excess: Array, region: Array) -> float:
    energies = (
        (ndimage.correlate1d(excess, [1.0, -4, 6, -4, 1], axis)[region] ** 2).sum()
        for axis in range(excess.ndim)
    )
    return float(max(energies) / (excess[region] ** 2).sum())
