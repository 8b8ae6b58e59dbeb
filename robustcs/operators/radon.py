"""The line integrals of computed tomography, for a parallel or a fan beam."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from robustcs.operators.base import Operator, by_parts
from robustcs.operators.projectors import FourierSlices, Joseph, Projector, Rebinned
from robustcs.types import Array

MOST_ENTRIES = 2**24
"""Beyond about this many nonzeros, no matrix is made."""
# A prior bridges a gap below the first, and one below the second between evenly spread views.
_WEDGE = math.radians(20), math.radians(35)


@dataclass(frozen=True)
class Geometry:
    """A scan. Lengths are in pixels of the image, and angles in radians."""

    grid: tuple[int, int]
    angles: Array
    detectors: int
    centre: float
    spacing: float = 1.0
    """Of the detectors, as seen at the axis of rotation."""
    source: float = math.inf
    """Its distance from the axis."""

    def rays(self) -> tuple[Array, Array]:
        """Each detector's ray is u cos(a - tilt) + v sin(a - tilt) = offset: tilts and offsets."""
        places = (np.arange(self.detectors) - self.centre) * self.spacing
        tilts = np.arctan(places / self.source)
        return tilts, places * np.cos(tilts)


class Radon(Operator):
    """A sinogram, views by detectors. `pixel` is the side of a pixel in the caller's unit."""

    def __init__(self, geometry: Geometry, pixel: float = 1.0, seeks_centre: bool = False) -> None:
        self._given, self.pixel, self.seeks_centre = geometry, pixel, seeks_centre
        self._find: Callable[[Geometry], float] | None = None
        self.shape = (geometry.angles.size * geometry.detectors, math.prod(geometry.grid))
        self.row_gain = self.column_gain = None
        crossing = min(geometry.detectors, math.hypot(*geometry.grid) / geometry.spacing + 2)
        self._entries = int(2 * geometry.angles.size * crossing * max(geometry.grid))

    def centred_by(self, find: Callable[[Geometry], float]) -> Radon:
        """The same scan, with the centre that `find` gives when it is first needed."""
        other = Radon(self._given, self.pixel, seeks_centre=True)
        other._find = find
        return other

    @cached_property
    def geometry(self) -> Geometry:
        return replace(self._given, centre=self._find(self._given)) if self._find else self._given

    def missing_wedge(self, views: Array) -> tuple[float, float] | None:
        """From and to which direction these views leave a gap too wide to bridge."""
        directions = np.sort(self._given.angles[views] % np.pi)
        gaps = np.diff(directions, append=directions[0] + np.pi)
        start, (*others, width) = float(directions[gaps.argmax()]), np.sort(gaps).tolist()
        limit = np.clip(2 * max(others, default=0), *_WEDGE)
        return (start, start + width) if width > limit else None

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self._given.grid

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (self._given.angles.size, self._given.detectors)

    @property
    def nbytes(self) -> int:
        if self._entries <= MOST_ENTRIES:
            return 16 * self._entries + 8 * self.shape[0]
        scan = self._given
        if math.isinf(scan.source):
            return FourierSlices.size(scan.grid, scan.angles.size, scan.detectors, scan.spacing)
        return Rebinned.size(scan.grid, self.shape[0])

    @cached_property
    def _projector(self) -> Projector:
        scan = self.geometry
        tilts, offsets = scan.rays()
        if self._entries <= MOST_ENTRIES:
            return Joseph(scan.grid, scan.angles[:, None] - tilts, offsets)
        if math.isinf(scan.source):
            return FourierSlices(scan.grid, scan.angles, offsets, scan.spacing)
        return Rebinned(scan.grid, scan.angles[:, None] - tilts, offsets)

    @cached_property
    def matrix(self) -> Any:
        return self._projector.matrix * self.pixel if isinstance(self._projector, Joseph) else None

    def forward(self, x: Array) -> Array:
        if x.dtype.kind == "c":
            return by_parts(self.forward, x)
        return self._projector.project(x) * self.pixel

    def adjoint(self, r: Array) -> Array:
        if r.dtype.kind == "c":
            return by_parts(self.adjoint, r)
        return self._projector.back_project(r * self.pixel)

    @cached_property
    def column_norms(self) -> Array:
        if isinstance(self._projector, Joseph):
            entries = self._projector.matrix
            power: Array = np.bincount(entries.indices, entries.data**2, self.shape[1])
        else:  # linear interpolation shares a ray between two pixels, with a mean square of 2/3
            power = 2 / 3 * np.maximum(self._projector.back_project(np.ones(self.shape[0])), 0)
        return np.asarray(np.sqrt(power) * self.pixel)
