"""Sun et al. (2019), section 5. As there, lam is the best of a grid, judged by the truth."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import fft

from benchmarks.papers.report import (
    Method,
    Panel,
    Settings,
    claims,
    method,
    plot,
    relative_error,
    save,
    sweep,
    table,
)
from benchmarks.problems import Array, Problem, mixture, normal, stable, unit_columns
from benchmarks.recordings import DATA, psnr_db, sample_image
from robustcs import solve

SUCCESS = 1e-2
HUBER = {"loss": "infimal", "adaptive": True}
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "YALL1": ("l1-l1", {}),
    "norm APG, l1": ("smoothed-apg", {"order": 1.5, "adaptive": True}),
    "infimal APG, l1": ("smoothed-apg", HUBER),
    "LqLA-ADMM": ("lqla-admm", {"smoothing": 1e-3}),
    "infimal mAPG, lq": ("smoothed-apg", HUBER | {"penalty": "lq"}),
    "norm LqLA, order 1.5": ("lqla-admm", {"order": 1.5, "adaptive": True}),
}
RIVAL = {label: "LqLA-ADMM" if k > 3 else "YALL1" for k, label in enumerate(METHODS) if k % 3}
IMAGES = {"Shepp-Logan": "shepp_logan", "FORBILD": "forbild", "MRI": "mri"}


def _is_l1(label: str) -> bool:
    return RIVAL.get(label, label) == "YALL1"


def first_success(label: str, quick: bool) -> Method:
    """The answer at the first weight of the grid that succeeds, or else at the last."""
    (algorithm, params), middle = METHODS[label], 0.6 if _is_l1(label) else 0.2
    places = (0, -2, 2) if quick else (0, -1, 1, -2, 2, -3, 3, -4, -6)

    def run(problem: Problem) -> Array:
        for place in places:
            x = method(algorithm, lam=middle * 1.3**place, max_iter=1280, **params)(problem)
            if relative_error(problem, x) <= SUCCESS:
                break
        return x

    return run


def success_rate(settings: Settings) -> None:
    """Figure 6. A rate needs more runs than a mean does, so this takes twice the seeds."""
    counts = [10, 20, 30, 40, 50] if settings.quick else list(range(5, 60, 5))
    noises = {"Mixture, 30 dB": mixture(0.1, 1000, 30), "Cauchy, gamma 0.0001": stable(1, 1e-4)}
    panels = [
        sweep(
            Panel(title, "nonzeros", "success rate", counts),
            lambda count, noise=noise: (unit_columns, 100, 256, count, normal, noise),
            {label: first_success(label, settings.quick) for label in METHODS},
            2 * settings.seeds,
            lambda problem, x: relative_error(problem, x) <= SUCCESS,
        )
        for title, noise in noises.items()
    ]
    plot(settings, "sun-success", panels)
    rates = {label: np.mean([panel.curves[label] for panel in panels]) for label in METHODS}
    pairs = [*RIVAL.items(), ("LqLA-ADMM", "YALL1")]
    claims([(f"Mean rate, {a} less {b}", "above 0", rates[a] - rates[b]) for a, b in pairs])


def _best_image(label: str, spec: dict, y: Array, image: Array, quick: bool) -> Array:
    algorithm, params = METHODS[label]
    lams = (0.3, 0.5) if _is_l1(label) else (0.03, 0.1)
    basis, fits = {"kind": "wavelet", "name": "haar"}, []
    for lam in lams[1:] if quick else lams:
        budget = {"lam": lam, "max_iter": 25 if algorithm == "l1-l1" else 300}
        fits.append(solve(spec, y, algorithm, params | budget, basis=basis, shape=image.shape).x)
    return max(fits, key=lambda x: psnr_db(image, x))


def images(settings: Settings) -> None:
    """Figures 12 and 13: 40 % of a DCT with random signs, and Haar wavelets. Quick is 128 x 128."""
    labels = ["YALL1", "infimal APG, l1", "LqLA-ADMM", "norm LqLA, order 1.5"]
    noises = {"mixture": mixture(0.1, 1000, 20), "Cauchy": stable(1, 1e-4)}
    figure, rows = Figure((9.5, 12.5), layout="constrained"), []
    panes = iter(figure.subplots(len(noises) * len(IMAGES), len(labels) + 1).flat)

    def show(picture: Array, title: str) -> None:
        axes = next(panes)
        axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
        axes.set_title(title, fontsize=9)
        axes.set_axis_off()

    stride = 2 if settings.quick else 1
    for noise_name, noise in noises.items():
        for name, file in IMAGES.items():
            kept, signs, _, image = sample_image(np.load(DATA / f"{file}.npy")[::stride, ::stride])
            y, _ = noise(
                np.random.default_rng(0), fft.dct(signs * image.ravel(), norm="ortho")[kept]
            )
            spec = {"kind": "partial-dct", "n": image.size, "rows": kept, "signs": signs}
            rows.append(scores := [f"{name}, {noise_name}"])
            show(image, scores[0])
            for label in labels:
                x = _best_image(label, spec, y, image, settings.quick)
                scores.append(psnr_db(image, x))
                show(x, f"{label}\n{scores[-1]:.1f} dB")
    print()
    table(["PSNR, dB", *labels], rows)
    save(settings, "sun-images", figure)
    gains = ", ".join(f"{row[3] - row[1]:.1f}" for row in rows)
    claims([("dB that lq gains over l1, row by row", "falls from Shepp-Logan to MRI", gains)])
