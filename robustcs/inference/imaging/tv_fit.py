"""One robust fit with reweighted total variation, by over-relaxed ADMM.

Between reweightings it minimises the convex function

    sum_i trust_i huber(y_i - (A x)_i) + lam * sum_j lenience_j huber(|D x|_j).

Trust falls with the size of a residual, so gross errors lose all pull. Lenience falls with the
size of a difference, so edges keep their height (Candes, Wakin and Boyd 2008).
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from robustcs.inference.imaging.tv_system import Split, System
from robustcs.inference.noise.stuck import stuck
from robustcs.optimise.problem import Problem
from robustcs.types import Array

USUAL_LAM = 0.8
"""In column lengths of A."""
_PASSES = 3  # of ADMM in a round
_STEP = 2.5  # of the proximal maps, in scales
_COOLING = 0.3  # the least share of the scale that is left after a round
_EDGE = 4.0  # scales at which a difference has half the penalty
_TEXTURE = 1.5  # local mean differences within which the penalty is quadratic
_TIE = 0.02  # to an anchor, as a share of the inertia of one entry of x
_FARTHEST = 1e12  # larger values of y act as this does, and could overflow single precision
_FINEST = 1e-9
_SINGLE_FROM = 2**13  # unknowns
_SAMPLE = 4096


@dataclass(frozen=True)
class Model:
    """What is assumed of the signal and of the noise."""

    weight: float
    """lam, as a multiple of the usual."""
    tolerance: float
    """The scales at which a residual starts to lose its pull."""
    window: int = 3
    """A difference is about as large as those in this window, as in a photograph. With 1, edges
    stand alone, as in a drawing."""
    saturated: bool = False
    """Whether the values stuck at the least or the greatest y are the suspect ones."""


class Fit:
    """The state of the iteration. Its arrays are replaced, never written to, so forks are cheap."""

    def __init__(self, problem: Problem, system: System, model: Model, held: Array) -> None:
        m, n = problem.A.shape
        self.system, self.model, self.held = system, model, held
        self.column = math.sqrt(min(m, n) / n)
        self._exact_y = problem.y / np.maximum(1, np.abs(problem.y) / _FARTHEST)
        self.x = problem.zeros() if problem.start is None else problem.start
        self._single = n >= _SINGLE_FROM and problem.A.matrix is None
        self._measure()
        self.seen = Split.at(self.image)
        """A x as the loss would have it. Its multiplier goes as the pull of each row on x."""
        self._edges = Split.at(self._slopes)
        self._positive = Split.at(self.x) if problem.nonnegative else None
        self.scale = self._first_scale() / _COOLING
        """The size of the errors that the fit works on now, in the units of y."""
        self.is_cooling = True
        self.anchor: Array | None = None
        """An x towards which the fit is drawn weakly."""
        self.change = math.inf
        """Of x in the last round, relative to its spread."""

    def fork(self, model: Model | None = None, held: Array | None = None) -> Fit:
        """A fit that goes on from here, with another model or with other rows held out."""
        other = copy.copy(self)
        other.model, other.held = model or self.model, self.held if held is None else held
        return other

    @property
    def estimate(self) -> Array:
        """x in double precision, within its bounds."""
        x = self.x.astype(self._exact_y.dtype)
        return x if self._positive is None else np.maximum(x, 0)

    @property
    def residuals(self) -> Array:
        """y - A x."""
        return np.asarray(self._y - self.image)

    @property
    def variation(self) -> float:
        """The total variation of x."""
        return float(self._steepness(self._slopes).sum(dtype=float))

    def advance(self, reweight: bool = True) -> None:
        """One round: new weights, then a few passes."""
        if self._single and (self.change < 2e-5 or self.scale < 1e-4 * np.abs(self.x).max()):
            self._single = False
            self._measure()
            self._rescale(self.scale)
        sizes = np.abs(self.residuals)
        typical = float(np.median(sizes[:: sizes.size // _SAMPLE | 1]))
        if reweight:
            self._reweight(sizes, typical)
        # The loss is quadratic within the core. Lone edges can be exact, so theirs may vanish.
        core = max(typical, 0.1 * self.scale if self.model.window > 1 else 1e-30)
        self._core: float = core if reweight else min(core, self._core)
        reach = self._trust * (_STEP * self.scale / self.column**2)
        reach[self.held] = 0
        before = self.x
        for _ in range(_PASSES):
            self._pass(reach)
        spread = float(np.linalg.norm(self.x - self.x.mean())) + 1e-6 * math.sqrt(self.x.size)
        self.change = float(np.linalg.norm(self.x - before)) / spread

    def fill_gaps(self) -> None:
        """Bridge what A does not see: ADMM is slow to, and reweighting would wall it off."""
        if (filled := self.system.filled(self.x)) is not self.x:
            self.x, self._slopes = filled, self.system.gradient.forward(filled)
            self._edges = Split.at(self._slopes)
            self._positive = self._positive and Split.at(filled)

    def _measure(self) -> None:
        single = np.complex64 if np.iscomplexobj(self._exact_y) else np.float32
        dtype = single if self._single else self._exact_y.dtype
        self.x = self.x.astype(dtype)
        self._y: Array = self._exact_y.astype(dtype)
        self.image: Array = self.system.A.forward(self.x).astype(dtype, copy=False)
        self._slopes = self.system.gradient.forward(self.x)

    def _first_scale(self) -> float:
        """The largest residual that a smooth x explains: low frequencies dwarf the median."""
        sizes, A = np.abs(self.residuals), self.system.A
        clipped = self.residuals / np.maximum(1, sizes / 1e6)
        smooth = A.forward(self.system.blurred(A.adjoint(clipped))) / A.norm**2
        return max(float(np.median(sizes)), float(np.abs(smooth).max()) / _STEP, _FINEST)

    def _rescale(self, scale: float) -> None:
        factor, dtype = scale / self.scale, self.x.dtype
        self.seen = self.seen.rescaled(factor, dtype)
        self._edges = self._edges.rescaled(factor, dtype)
        self._positive = self._positive and self._positive.rescaled(factor, dtype)
        self.scale = scale

    def _steepness(self, slopes: Array) -> Array:
        parts = (np.abs(slopes) if slopes.dtype.kind == "c" else slopes).reshape(-1, self.x.size)
        return np.asarray(np.sqrt(np.einsum("ij,ij->j", parts, parts)))

    def _reweight(self, sizes: Array, typical: float) -> None:
        steepness = self._steepness(self._slopes)
        # Residuals alone would not do: they vanish over a flat background and when x interpolates.
        rough = float(steepness.mean()) * self.column * (1 if self.model.window > 1 else 0.25)
        wanted = max(typical, rough, _FINEST)
        self.is_cooling = wanted < _COOLING * self.scale
        self._rescale(max(wanted, _COOLING * self.scale))
        self._reweight_rows(sizes / self.scale)
        self._reweight_edges(steepness)

    def _reweight_rows(self, sizes: Array) -> None:
        self._trust = 1 / np.hypot(1, sizes / self.model.tolerance)
        if self.model.saturated:
            suspect = stuck(self._exact_y)
            self._trust[suspect] = 0.5 * self.model.weight / (1 + (sizes[suspect] / 2) ** 2)

    def _reweight_edges(self, steepness: Array) -> None:
        unit, window = self.scale / self.column, self.model.window
        self._threshold: Array | float = _STEP * USUAL_LAM * unit
        self._most_shrinkage: Array | float | None = 1.0
        if self.is_cooling:  # plain total variation, which shelters no outlier as an edge
            return
        if window == 1:
            self._threshold /= 1 + np.abs(self._slopes).reshape(-1, self.x.size) / (_EDGE * unit)
            self._most_shrinkage = None
            return
        local = np.abs(ndimage.uniform_filter(steepness.reshape(self.system.grid), window)).ravel()
        self._threshold /= 1 + local / (_EDGE * unit)
        self._most_shrinkage = self._threshold / (self._threshold + _TEXTURE * local)

    def _pass(self, reach: Array) -> None:
        point = self.seen.point(self.image)
        dual = point - self._y
        dual *= reach / np.maximum(np.abs(dual), reach + self._core)
        self.seen = Split(point - dual, dual)

        point = self._edges.point(self._slopes).reshape(-1, self.x.size)
        share = np.abs(point) if self._most_shrinkage is None else self._steepness(point)
        np.divide(self._threshold, np.maximum(share, self._threshold, out=share), out=share)
        if self._most_shrinkage is not None:
            np.minimum(share, self._most_shrinkage, out=share)
        dual = point * share
        point -= dual
        self._edges = Split(point.ravel(), dual.ravel())

        system, stiffness, shift = self.system, self.model.weight, 0.0
        b = system.gradient.adjoint(self._edges.pull(self._slopes))
        b *= stiffness
        b += system.A.adjoint(self.seen.pull(self.image))
        if self._positive is not None:
            point, shift = self._positive.point(self.x), 0.2
            self._positive = Split(np.maximum(point, 0), np.minimum(point, 0))
            b += shift * self._positive.pull(self.x)
        if self.anchor is not None:
            tie = _TIE * (1 + 3 * stiffness)
            b += tie * (self.anchor - self.x)
            shift += tie
        step, image = system.solve(b, stiffness, shift)
        self.x, self.image = self.x + step, self.image + image
        self._slopes = system.gradient.forward(self.x)
