"""Overlapping tapered windows, and the tight frame of their Fourier transforms."""

from __future__ import annotations

import itertools
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from robustcs.types import Array

_TAPER = 1.5  # the power of the sine: between the sine window and Hann's, and better than either


class Windows:
    """Windows of `size` over an array of `shape`, padded so that all samples are in as many.

    The squares of the tapers add up to one at every sample.
    """

    def __init__(self, shape: tuple[int, ...], size: tuple[int, ...], overlap: int) -> None:
        self.shape, self.size = shape, size
        self.hop = tuple(max(width // overlap, 1) for width in size)
        self.axes = tuple(range(-len(shape), 0))
        self._pads = [
            (width - hop, width - hop + -n % hop)
            for n, width, hop in zip(shape, size, self.hop, strict=True)
        ]
        self.counts = tuple(
            (n + after) // hop
            for n, (_, after), hop in zip(shape, self._pads, self.hop, strict=True)
        )

    @cached_property
    def taper(self) -> Array:
        lines = []
        for width, hop in zip(self.size, self.hop, strict=True):
            line = np.sin(np.pi * (np.arange(width) + 0.5) / width).reshape(-1, hop) ** _TAPER
            lines.append((line / np.sqrt((line**2).sum(axis=0))).ravel())
        return np.asarray(reduce(np.multiply.outer, lines))

    def pad(self, x: Array, mode: Any = "constant", **options: Any) -> Array:
        return np.asarray(np.pad(x, self._pads, mode, **options))

    def crop(self, padded: Array) -> Array:
        spans = zip(self._pads, self.shape, strict=True)
        return padded[tuple(slice(before, before + n) for (before, _), n in spans)]

    def cut(self, padded: Array) -> Array:
        """A view of shape (*counts, *size), not tapered."""
        every = tuple(slice(None, None, hop) for hop in self.hop)
        return np.asarray(sliding_window_view(padded, self.size)[every])

    def add(self, pieces: Array) -> Array:
        """The adjoint of `cut`: overlap and add."""
        d, hops = len(self.shape), self.hop
        parts = [width // hop for width, hop in zip(self.size, hops, strict=True)]
        cells = [count + part - 1 for count, part in zip(self.counts, parts, strict=True)]
        total = np.zeros((*cells, *hops), pieces.dtype)
        for shift in itertools.product(*map(range, parts)):
            onto = tuple(slice(s, s + count) for s, count in zip(shift, self.counts, strict=True))
            within = (slice(s * hop, (s + 1) * hop) for s, hop in zip(shift, hops, strict=True))
            total[onto] += pieces[(..., *within)]
        paired = total.transpose([axis + side for axis in range(d) for side in (0, d)])
        return paired.reshape([cell * hop for cell, hop in zip(cells, hops, strict=True)])
