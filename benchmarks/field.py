"""Tasks on really measured data, each as its user would bring it.

`TASKS[name]()` gives a Task: the arguments of `solve` (or of `clean`, where A is None) and a score,
for which more is better. The formulas here are the references for the
operator kinds `radon`, `tones` and `partial-fourier` with `coils`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, linalg, ndimage, signal
from scipy.io import wavfile
from scipy.sparse import csr_array

from benchmarks import recordings
from benchmarks.problems import Array, ser_db, sparse

DATA = recordings.DATA / "field"


@dataclass(frozen=True)
class Task:
    A: Any
    y: Array
    score: Callable[[Array], float]
    options: dict[str, Any] = field(default_factory=dict)


def sound(name: str, start: float = 0, seconds: float = 3) -> tuple[int, Array]:
    rate, samples = wavfile.read(DATA / f"{name}.wav")
    return rate, samples[round(start * rate) :][: round(seconds * rate)] / 32768


def clicks(music: str, record: str, start: float = 0, seconds: float = 3) -> Task:
    """The crackle and hiss of a real record, without its rumble, 10 dB below the music."""
    rate, x = sound(music, start, seconds)
    e = signal.sosfilt(
        signal.butter(2, 100, "hp", fs=44100, output="sos"), sound(record, start, 5)[1]
    )
    e = signal.resample_poly(e, rate, 44100)[: x.size]
    return Task(None, x + e * x.std() / e.std() / 10**0.5, partial(ser_db, x))


def unharmed(music: str, start: float = 0) -> Task:
    x = sound(music, start)[1]
    return Task(None, x.copy(), lambda z: min(ser_db(x, z), 99))


def clipped(music: str, start: float = 0, seconds: float = 3, share: float = 0.1) -> Task:
    x = sound(music, start, seconds)[1]
    top = np.quantile(np.abs(x), 1 - share)
    return Task(None, np.clip(x, -top, top), partial(ser_db, x))


def heartbeat(start: int, lead: int) -> Array:
    return np.load(DATA / "ecg_mit100.npy")[start : start + 36000, lead].astype(float)


def spikes(x: Array, seed: int = 0) -> Task:
    """One sample in a hundred starts a spike of one to three samples."""
    rng, y = np.random.default_rng(seed), x.copy()
    for i in np.flatnonzero(rng.random(x.size) < 0.01):
        y[i : i + rng.integers(1, 4)] += rng.choice([-1, 1]) * rng.uniform(0.5, 3)
    return Task(None, y, lambda z: ser_db(x - x.mean(), z - x.mean()))


def gaps(x: Array, length: int, count: int, seed: int = 0) -> Task:
    """Scored on the missing samples alone."""
    gone = np.zeros(x.size, bool)
    for i in np.random.default_rng(seed).choice(np.arange(100, x.size - 200), count, replace=False):
        gone[i : i + length] = True
    return Task(
        None, np.where(gone, np.nan, x), lambda z: ser_db(x[gone] - x.mean(), z[gone] - x.mean())
    )


def gather(x: Array, seed: int = 0) -> Task:
    """A seismic gather with 30 % of its traces dead and bursts on a tenth of the others."""
    rng, (traces, samples) = np.random.default_rng(seed), x.shape
    x = x.astype(float) / x.std()
    y, dead = x.copy(), rng.choice(np.arange(1, traces - 1), int(0.3 * traces), replace=False)
    y[dead], band = np.nan, signal.butter(4, (3, 30), "bp", fs=250, output="sos")
    for i in rng.choice(np.setdiff1d(np.arange(traces), dead), int(0.07 * traces), replace=False):
        burst, start = (
            signal.sosfiltfilt(band, rng.standard_normal(400))[100:250],
            rng.integers(samples - 150),
        )
        y[i, start : start + 150] += 8 * burst / burst.std() * np.hanning(150)
    return Task(None, y, partial(ser_db, x), {"shape": x.shape})


def cosmic_rays() -> Task:
    """A spectrograph's frame with two real tracks: their energy over what is left or harmed."""
    data = np.load(DATA / "astro_gmos.npz")
    y = data["sci"].astype(float)
    sky, sigma = (
        ndimage.median_filter(y, (21, 1)),
        np.sqrt(ndimage.median_filter(data["var"], (21, 1))),
    )
    labels = ndimage.label(y - sky > 5 * sigma, np.ones((3, 3)))[0]
    hit = np.isin(labels, np.flatnonzero(np.bincount(labels.ravel()) > 10)[1:])
    right = np.where(hit, sky, y)
    return Task(None, y, lambda z: ser_db(y - right, y - z), {"shape": y.shape})


def radon_matrix(n: int, angles: Array, detectors: int, centre: float) -> csr_array:
    """Row (a, j) integrates along u cos(a) + v sin(a) = j - centre, by Joseph's interpolation.

    Pixels have a side of 1; u runs to the right and v upwards, both from the middle of the image.
    """
    s, along, middle = (np.arange(detectors) - centre)[:, None], np.arange(n), (n - 1) / 2
    rows, columns, values = [], [], []
    for view, (cos, sin) in enumerate(zip(np.cos(angles), np.sin(angles), strict=True)):
        steep = abs(cos) >= abs(sin)
        across = (
            middle + (s - (middle - along) * sin) / cos
            if steep
            else middle - (s - (along - middle) * cos) / sin
        )
        for near in (np.floor(across), np.floor(across) + 1):
            j, i = np.nonzero((near >= 0) & (near < n))
            other = near[j, i].astype(int)
            rows.append(view * detectors + j)
            columns.append(i * n + other if steep else other * n + i)
            values.append((1 - np.abs(across - near)[j, i]) / max(abs(cos), abs(sin)))
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return csr_array(entries, (len(angles) * detectors, n * n))


def back_projection(sinogram: Array, angles: Array, centre: float) -> Array:
    """Filtered, with the Shepp-Logan kernel."""
    n = sinogram.shape[1]
    kernel = -2 / np.pi**2 / (4 * np.arange(1 - n, n) ** 2 - 1)
    filtered, u = (
        signal.fftconvolve(sinogram, kernel[None], "same", axes=1),
        np.arange(n) - (n - 1) / 2,
    )
    places = (centre + u * np.cos(a) - u[:, None] * np.sin(a) for a in angles)
    return (
        sum(np.interp(p, np.arange(n), row, 0, 0) for p, row in zip(places, filtered, strict=True))
        * np.pi
        / len(angles)
    )


def tomography(name: str, step: int, first: int = 0) -> Task:
    """Every step-th view of a real scan. PSNR against the back-projection of all the views."""
    data = np.load(DATA / f"ct_{name}.npz")
    sinogram, angles, centre = data["sinogram"].astype(float), data["angles"], float(data["centre"])
    if name == "tooth":
        sinogram, centre = sinogram[:, 104:488].reshape(-1, 192, 2).mean(2), (centre - 104.5) / 2
        mended = sinogram
    else:  # two faulty detector columns stay as they were measured
        kept = np.arange(70, 422, 2)
        sinogram, centre, good = (
            sinogram[:, kept],
            (centre - 70) / 2,
            ~np.isin(kept, data["bad_columns"]),
        )
        mended = np.array([np.interp(kept, kept[good], row[good]) for row in sinogram])
    n, views = sinogram.shape[1], slice(first, -1, step)
    full = back_projection(mended, angles, centre)
    disc, peak = np.hypot(*np.indices((n, n)) - (n - 1) / 2) < n / 2 - 2, np.percentile(full, 99.9)
    A = {
        "kind": "radon",
        "shape": [n, n],
        "angles": angles[views],
        "detectors": n,
        "centre": centre,
    }
    return Task(
        A,
        sinogram[views],
        lambda z: float(-10 * np.log10(np.mean((z - full)[disc] ** 2) / peak**2)),
    )


def coils(spiked: bool, seed: int = 0) -> Task:
    """A fifth of a real 8-coil k-space; y[c] is the centred FFT of coils[c] * x, under the mask."""
    data = np.load(DATA / "mri_brain.npz")
    kspace, maps, mask = data["kspace"].astype(complex), data["maps"], data["mask"]
    images = fft.fftshift(fft.ifft2(fft.ifftshift(kspace, (1, 2)), norm="ortho"), (1, 2))
    full = np.abs((maps.conj() * images).sum(0))
    peak, rng = np.percentile(full, 99.9), np.random.default_rng(seed)
    hit = mask & (rng.random(mask.shape) < 0.005 * spiked)
    hit[80:100, 105:125] = False
    kspace[:, hit] += 0.1 * np.abs(kspace).max() * np.exp(2j * np.pi * rng.random((8, hit.sum())))
    A, head = (
        {"kind": "partial-fourier", "mask": mask, "centred": True, "coils": maps},
        full > 0.12 * peak,
    )
    return Task(
        A,
        kspace[:, mask].ravel() / peak,
        lambda z: float(-10 * np.log10(np.mean((np.abs(z) - full / peak)[head] ** 2))),
    )


def planets(seed: int = 0) -> Task:
    """Radial velocities at uneven times, 5 % of them spoilt; y = Re sum_k x_k exp(2j pi f_k t).

    The score is how many of the star's four planets are among the six highest peaks of |x|.
    """
    table = np.genfromtxt(
        DATA / "rv_hd164922.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    )
    t, y, rng = (
        table["time"] - table["time"].mean(),
        table["mnvel"].copy(),
        np.random.default_rng(seed),
    )
    for telescope in np.unique(table["tel"]):
        y[table["tel"] == telescope] -= np.median(y[table["tel"] == telescope])
    y[rng.choice(y.size, 20, replace=False)] += 60 * rng.standard_normal(20)
    f = np.arange(1, np.ptp(t) / 2) / (4 * np.ptp(t))

    def found(x: Array) -> float:
        peaks = signal.find_peaks(np.abs(x), distance=4)[0]
        top = f[peaks[np.argsort(-np.abs(x)[peaks])[:6]]]
        return float(
            sum((np.abs(top - 1 / days) < 2.5 * f[0]).any() for days in (1207, 75.7, 41.8, 12.46))
        )

    return Task({"kind": "tones", "times": t, "frequencies": f}, y, found)


def sonar(site: str, seed: int = 0) -> Task:
    """Ten channels of 8 paths, sounded by a 512-chip pilot in real shrimp noise. Median dB."""
    rng, noise = np.random.default_rng(seed), sound(f"shrimp_{site}", 0, 5)[1]
    noise = (noise - np.median(noise)) / (1.48 * np.median(np.abs(noise - np.median(noise))))
    A = linalg.convolution_matrix(rng.choice([-1.0, 1.0], 512), 128)
    x = np.stack([sparse(rng, 128, rng.standard_normal(8)) for _ in range(10)], axis=1)
    e = noise[rng.integers(noise.size - len(A), size=10) + np.arange(len(A))[:, None]]
    return Task(
        A,
        A @ x + e,
        lambda z: float(np.median([ser_db(a, b) for a, b in zip(x.T, z.T, strict=True)])),
    )


def traces(first: int = 0) -> Task:
    """Five real seismic traces, which are not sparse. Scored on the fifth that is left out."""
    data = np.load(DATA / "seis_stack.npz")
    y, kernel = (
        data["traces"][first::4].T.astype(float),
        data["wavelet"] / np.abs(data["wavelet"]).max(),
    )
    y, out = y / y.std(0), np.arange(200) % 25 // 5 == 2
    A = {"kind": "convolution", "kernel": kernel, "n": 200}
    return Task(
        A,
        np.where(out[:, None], np.nan, y),
        lambda z: ser_db(y[out], signal.convolve(z, kernel[:, None], "same")[out]),
    )


TASKS: dict[str, Callable[[], Task]] = {
    "clicks-strings": lambda: clicks("music_strings", "vinyl1"),
    "clicks-speech": lambda: clicks("speech", "vinyl5"),
    "unharmed-speech": lambda: unharmed("speech"),
    "clipped-strings": lambda: clipped("music_strings"),
    "clipped-speech": lambda: clipped("speech"),
    "ecg-spikes": lambda: spikes(heartbeat(0, 0)),
    "ecg-holes": lambda: gaps(heartbeat(0, 0), 1, 7000),
    "ecg-gaps": lambda: gaps(heartbeat(0, 0), 8, 200),
    "gather": lambda: gather(np.load(DATA / "seis_gom.npy")),
    "cosmic-rays": cosmic_rays,
    "ct-tooth": lambda: tomography("tooth", 8),
    "ct-neutron": lambda: tomography("neutron", 9),
    "mri": lambda: coils(spiked=False),
    "mri-spikes": lambda: coils(spiked=True),
    "planets": planets,
    "sonar-CI01": lambda: sonar("CI01"),
    "sonar-FK02": lambda: sonar("FK02"),
    "traces": traces,
}
