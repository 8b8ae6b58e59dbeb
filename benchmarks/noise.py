"""Noise estimation against its targets, as Markdown: `python -m benchmarks.noise [PART ...]`."""

from __future__ import annotations

import argparse
import math
import time

import numpy as np
from scipy import special, stats
from threadpoolctl import threadpool_limits

from benchmarks.problems import stable_noise
from benchmarks.recordings import DATA
from benchmarks.timing import best_of
from robustcs.noise import Stable, estimate_noise, log_density
from robustcs.noise.intervals import METHODS

CRAMER_RAO = {0.7: 0.0227, 1.2: 0.0419, 1.5: 0.0486, 1.8: 0.0437}  # alpha, from 1,000 samples


def heading(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def accuracy(quick: bool) -> None:
    """Error over the Cramér-Rao bound, and how often the intervals of alpha, gamma, delta cover."""
    trials = 30 if quick else 1000
    print(f"\n{trials} trials. Targets for ml: RMSE at most 1.2 bounds; coverage 92 to 98 %.")
    heading("Method", *(f"alpha = {alpha}" for alpha in CRAMER_RAO))
    for method in METHODS:
        cells = []
        for alpha, bound in CRAMER_RAO.items():
            rng = np.random.default_rng([1, round(10 * alpha)])
            fits = [
                estimate_noise(stable_noise(rng, 1000, alpha, 1), method) for _ in range(trials)
            ]
            error = math.sqrt(np.mean([(fit.alpha - alpha) ** 2 for fit in fits]))
            found = np.array(
                [(f.intervals.alpha, f.intervals.gamma, f.intervals.delta) for f in fits]
            )
            covered = ((found[..., 0] <= [alpha, 1, 0]) & (found[..., 1] >= [alpha, 1, 0])).mean(0)
            cells.append(f"{error / bound:.2f} ({', '.join(f'{100 * c:.0f}' for c in covered)})")
        row(f"`{method}`", *cells)


def density(quick: bool) -> None:
    """The largest error of the log-density against each reference."""

    def worst(alpha: float, x: np.ndarray, reference: np.ndarray) -> float:
        return np.abs(log_density(Stable(alpha=alpha, gamma=1), x) - reference).max()

    def series(alpha: float) -> float:
        log_x, k = np.linspace(math.log(2000) / alpha, 690, 500), np.arange(1, 8)[:, None]
        terms = (
            special.gamma(alpha * k + 1)
            / special.factorial(k)
            * np.sin(k * np.pi * (1 - alpha / 2))
        )
        total = (terms * np.exp(-alpha * (k - 1) * log_x)).sum(axis=0) / np.pi
        return worst(alpha, np.exp(log_x), np.log(total) - (alpha + 1) * log_x)

    far, near = np.geomspace(1e-9, 1e150, 5000), np.geomspace(0.03, 40, 8 if quick else 40)
    alphas = [0.2, 0.23, 0.3, 0.5, 0.7, 0.9, 1.1, 1.3, 1.5, 1.7, 1.9, 1.99]
    errors = {
        "Cauchy, to 1e150": worst(1, far, stats.cauchy.logpdf(far)),
        "Gaussian, to 40": worst(2, near, stats.norm.logpdf(near, 0, 2**0.5)),
        "SciPy, 0.03 to 40": max(
            worst(a, near, stats.levy_stable.logpdf(near, a, 0)) for a in alphas
        ),
        "The tail's series, to 1e299": max(map(series, alphas)),
    }
    heading("Reference", "Largest error (target 1e-4)")
    for name, error in errors.items():
        row(name, f"{error:.0e}")


def recordings(quick: bool) -> None:
    """The two recordings of snapping shrimp."""
    if not DATA.is_dir():
        print("\nThe recordings are absent; ROBUSTCS_BENCH_DATA names their folder.")
        return
    heading("Recording", "alpha", "gamma", "delta", "Best law", "KS distance", "Warnings")
    for name in ("shrimp", "shrimp_correlated"):
        fit = estimate_noise(np.load(DATA / f"{name}.npy"))
        figures = f"{fit.alpha:.2f}", f"{fit.gamma:.1f}", f"{fit.delta:.0f}"
        doubts = ", ".join(warning.split(":")[0] for warning in fit.warnings) or "none"
        row(name, *figures, fit.fits[0].kind, f"{fit.goodness_of_fit.ks_distance:.3f}", doubts)


def seconds(samples: np.ndarray) -> float:
    return best_of(lambda: estimate_noise(samples), 9)[0]


def speed(quick: bool) -> None:
    """Beside SciPy's fit of the same symmetric law, and from 200 samples to a million."""
    rng, size = np.random.default_rng(2), 20 if quick else 200
    heading(
        "alpha",
        "`levy_stable.fit`",
        "`estimate_noise`",
        "Ratio (target 1,000)",
        "Log-likelihood lead (target 0)",
    )
    for alpha in [1.5] if quick else [0.8, 1.2, 1.5]:
        samples = stable_noise(rng, size, alpha, 1)
        began = time.perf_counter()
        theirs = stats.levy_stable.fit(samples, fbeta=0)
        slow, fast, fit = time.perf_counter() - began, seconds(samples), estimate_noise(samples)
        lead = stats.levy_stable.nnlf(theirs, samples)
        lead -= stats.levy_stable.nnlf((fit.alpha, 0, fit.delta, fit.gamma), samples)
        row(alpha, f"{slow:.1f} s", f"{1e3 * fast:.1f} ms", f"{slow / fast:,.0f}", f"{lead:+.5f}")
    heading("Samples", "Time", "For each sample (target: does not rise)")
    for size in [1000, 10_000] if quick else [1000, 10_000, 100_000, 1_000_000]:
        took = seconds(stable_noise(rng, size, 1.5, 1))
        row(f"{size:,}", f"{1e3 * took:.1f} ms", f"{1e9 * took / size:,.0f} ns")


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, density, recordings, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    parser.add_argument("--quick", action="store_true", help="few trials, to see that it runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    with threadpool_limits(1):
        for name in arguments.parts or parts:
            parts[name](arguments.quick)


if __name__ == "__main__":
    main()
