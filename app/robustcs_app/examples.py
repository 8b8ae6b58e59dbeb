"""Seeded problems that need no data files, for the web page and `robustcs serve --demo`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pywt.data
from scipy import fft

from robustcs.noise import Mixture, Stable, sample
from robustcs.schema.arrays import encode_array
from robustcs.types import Array


@dataclass(frozen=True)
class Example:
    """`solve(example.operator, example.y, basis=example.basis, shape=example.shape)`."""

    title: str
    description: str
    operator: dict[str, Any]
    y: Array
    basis: dict[str, Any]
    truth: Array

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of x."""
        return self.truth.shape

    def request(self) -> dict[str, Any]:
        """The JSON body of `POST /reconstruct`."""
        return {
            "operator": self.operator,
            "y": encode_array(self.y),
            "basis": self.basis,
            "shape": list(self.shape),
        }


def ecg() -> Example:
    """The electrocardiogram that PyWavelets ships, from half as many measurements."""
    rng = np.random.default_rng(1)
    truth = pywt.data.ecg().astype(float)
    operator, clean = _sample_dct(truth, 0.5, rng)
    return Example(
        "ECG",
        "1,024 samples of a heartbeat from 512 measurements in Cauchy noise.",
        operator,
        clean + sample(Stable(alpha=1, gamma=2), clean.size, rng),
        {"kind": "wavelet", "name": "sym6"},
        truth,
    )


def image() -> Example:
    """The photograph of a cameraman that PyWavelets ships, at a quarter of its width."""
    rng = np.random.default_rng(2)
    truth = pywt.data.camera().reshape(128, 4, 128, 4).mean(axis=(1, 3)) / 255
    operator, clean = _sample_dct(truth, 0.5, rng)
    noise = Mixture(outlier_share=0.05, kappa=1e5, sigma=0.01)
    return Example(
        "Image",
        "A 128 × 128 photograph from half as many measurements, one in twenty corrupt.",
        operator,
        clean + sample(noise, clean.size, rng),
        {"kind": "wavelet", "name": "haar"},
        truth,
    )


def spikes() -> Example:
    """Sparse reflections blurred by a Ricker pulse, as in a seismic trace."""
    rng = np.random.default_rng(3)
    truth = np.zeros(400)
    places = np.arange(20, 380, 26) + rng.integers(0, 14, 14)
    truth[places] = rng.choice([-1, 1], places.size) * rng.uniform(0.4, 1.2, places.size)
    phase = (np.arange(-10, 11) / 2.4) ** 2
    pulse = (1 - 2 * phase) * np.exp(-phase)
    clean = np.convolve(truth, pulse, "same")
    return Example(
        "Spike deconvolution",
        "14 reflections in a seismic trace, blurred by a pulse and hit by clicks.",
        {"kind": "convolution", "kernel": pulse.tolist(), "n": truth.size},
        clean + sample(Stable(alpha=1.1, gamma=0.02), clean.size, rng),
        {"kind": "identity"},
        truth,
    )


EXAMPLES: dict[str, Callable[[], Example]] = {"ecg": ecg, "image": image, "spikes": spikes}


def _sample_dct(
    signal: Array, share: float, rng: np.random.Generator
) -> tuple[dict[str, Any], Array]:
    """A `partial-dct` spec with random rows and signs, and what it measures."""
    rows = np.sort(rng.choice(signal.size, round(share * signal.size), replace=False))
    signs = rng.choice([-1, 1], signal.size)
    spec = {"kind": "partial-dct", "n": signal.size, "rows": rows.tolist(), "signs": signs.tolist()}
    return spec, fft.dct(signs * signal.ravel(), norm="ortho")[rows]
