"""The centre of rotation of a scan, from its sinogram."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from robustcs.operators.radon import Geometry
from robustcs.types import Array

_OPPOSITE = np.radians(1.5)  # views that miss being opposite by less show nearly the same outline
_PAIRS = 16
_FINER = 8  # trial centres between two half detectors


def find_centre(sinograms: Array, scan: Geometry) -> float:
    """For sinograms of shape (views, detectors, slices), with NaN for a missing value."""
    sinogram = np.nan_to_num(_bridged(sinograms.real).mean(axis=2))
    seen = np.ptp(sinogram, axis=1) > 0
    if seen.sum() < 3:
        return scan.centre
    # A median along the detector removes dead columns and zingers.
    sinogram, angles = ndimage.median_filter(sinogram[seen], (1, 5)), scan.angles[seen]
    order = np.argsort(angles % (2 * np.pi))
    turn = angles[order] % (2 * np.pi)
    after = np.searchsorted(turn, (turn + np.pi - _OPPOSITE) % (2 * np.pi)) % turn.size
    misses = np.abs((turn[after] - turn) % (2 * np.pi) - np.pi)
    pairs = np.flatnonzero(misses <= _OPPOSITE)
    if pairs.size and (np.isinf(scan.source) or pairs.size > turn.size / 2):
        if not np.isinf(scan.source):  # only the sum of a whole turn of a fan is symmetric
            total = sinogram.mean(axis=0, keepdims=True)
            return _mirror_axis(total, total)
        pairs = pairs[:: -(-pairs.size // _PAIRS)]
        return _mirror_axis(sinogram[order[pairs]], sinogram[order[after[pairs]]])
    return _centre_of_mass(sinogram, angles, scan.centre)


def _bridged(sinograms: Array) -> Array:
    """Each missing value as the last one before it on the detector."""
    places = np.where(np.isnan(sinograms), 0, np.arange(sinograms.shape[1])[:, None])
    return np.take_along_axis(sinograms, np.maximum.accumulate(places, axis=1), axis=1)


def _mirror_axis(views: Array, opposite: Array) -> float:
    """Opposite views are mirror images about the axis, even of an object wider than they are."""
    size = views.shape[1]
    places = np.arange(size)

    def mismatch(centre: float) -> float:
        shared = places[np.abs(2 * centre - places - (size - 1) / 2) <= (size - 1) / 2]
        mirrored = np.stack([np.interp(2 * centre - shared, places, view) for view in opposite])
        spread = np.abs(views[:, shared] - np.median(views[:, shared])).sum()
        return float(np.abs(views[:, shared] - mirrored).sum() / spread) if spread else np.inf

    rough = min(np.arange(size // 8, size - size // 8, 0.5), key=mismatch)
    return float(min(rough + np.linspace(-0.5, 0.5, 2 * _FINER + 1), key=mismatch))


def _centre_of_mass(sinogram: Array, angles: Array, otherwise: float) -> float:
    """That of an object inside the field of view swings about the axis as a sinusoid."""
    edge = max(1, sinogram.shape[1] // 50)
    air = min(np.median(sinogram[:, :edge]), np.median(sinogram[:, -edge:]))
    mass = sinogram - air
    places = mass @ np.arange(mass.shape[1]) / mass.sum(axis=1)
    if not np.isfinite(places).all():
        return otherwise
    design = np.stack([np.ones(angles.size), np.cos(angles), np.sin(angles)], axis=1)
    weights = np.ones(angles.size)
    for _ in range(20):  # least absolute deviations, by IRLS
        fit = np.linalg.lstsq(design * weights[:, None], places * weights)[0]
        weights = np.maximum(np.abs(places - design @ fit), 0.01) ** -0.5
    return float(np.clip(fit[0], 0, mass.shape[1] - 1))
