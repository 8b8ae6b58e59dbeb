"""One channel, mended in place."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from robustcs.optimise.driver import Run
from robustcs.optimise.problem import robust_scale
from robustcs.schema.result import Finding
from robustcs.types import Array

BLOCK_BYTES = 2**29
"""The most memory that the work on one block takes."""


class Mending:
    """Writes the mended values into x, and their standard deviations into `std`."""

    def __init__(self, x: Array, std: Array, denoise: bool) -> None:
        self.x, self.std, self.denoise = x, std, denoise
        self.progress, self.method = 0.0, "running median"
        self._missing, self._changed = np.isnan(x), np.zeros(x.shape, bool)
        if self._missing.any():
            nearest = ndimage.distance_transform_edt(self._missing, None, False, True)
            x[...] = x[tuple(nearest)]

    def advance(self, run: Run) -> Iterator[float]:
        """Do the work, yielding the share that is done."""
        run.checkpoint()
        x = self.x.real
        middle = ndimage.median_filter(x, 11 if x.ndim == 1 else 5, mode="mirror")
        scale = robust_scale(x - middle)
        self._changed = (np.abs(x - middle) > 8 * scale) & ~self._missing
        replaced = self._changed | self._missing | self.denoise
        x[replaced], self.std[replaced], self.progress = middle[replaced], scale, 1.0
        yield 1.0

    def changed(self) -> Array:
        """The flat indices of the values that were found wrong."""
        return np.flatnonzero(self._changed)

    def missing(self) -> Array:
        return np.flatnonzero(self._missing)

    def findings(self) -> list[Finding]:
        count = self.changed().size
        return [Finding.note("errors", f"{count} values were replaced.")] if count else []
