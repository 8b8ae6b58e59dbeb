"""Wen et al. (2017), section VI. As there, lam is the largest that the true noise's size allows."""

from __future__ import annotations

import numpy as np

from benchmarks.papers.report import (
    Method,
    Panel,
    Settings,
    claims,
    instances,
    method,
    plot,
    relative_error,
    sweep,
)
from benchmarks.problems import FAMILIES, Problem, ggd, mixture, norm_ten, orthonormal, stable

ERROR = "mean relative error"
BLIND = "Lp-ADM, p = 0.5, blind"
# The noise, and the error at p = 0.6 if the paper states it.
FINITE = {
    "GGD, shape 2": (ggd(2, 40), 1.16e-2),
    "GGD, shape 1": (ggd(1, 40), 1.13e-2),
    "GGD, shape 0.5": (ggd(0.5, 40), 0.97e-2),
    "GGD, shape 0.2": (ggd(0.2, 40), 0.58e-2),
    "Mixture, kappa 100": (mixture(0.1, 100, 40), 5.0e-3),
    "Mixture, kappa 1000": (mixture(0.1, 1000, 40), "0.0019 (printed as 0.00019)"),
}
STABLE = {"SαS, alpha 1": (stable(1, 2e-3), None), "SαS, alpha 0.5": (stable(0.5, 2e-3), None)}


def bounded(p: float) -> Method:
    def bound(problem: Problem) -> float:
        return float((np.abs(problem.y - problem.A @ problem.x) ** p).sum())

    return method("lp-adm", p=p, residual_bound=bound)


RIVALS = {
    "YALL1 (p = 1)": bounded(1),
    "BP-JP": method("l1-l1", lam=1),
    "Huber-FISTA, blind": method("huber-fista"),
}


def against_p(settings: Settings) -> None:
    """Figures 2 to 4, and the same with lam chosen from the data."""
    powers = [0.2, 0.6, 1, 1.5, 2] if settings.quick else [k / 5 for k in range(1, 11)]
    rules = {"lam by the bound": bounded, "lam blind": lambda p: method("lp-adm", p=p)}
    panels, stated = [], []
    for rule, fit in rules.items():
        for title, noises in (("40 dB", FINITE), ("gamma 0.002", STABLE)):
            panels.append(panel := Panel(f"{title}, {rule}", "p", ERROR, powers, logy=True))
            for label, (noise, error) in noises.items():
                problems = instances((orthonormal, 200, 512, 30, norm_ten, noise), settings.seeds)
                errors = [[relative_error(one, fit(p)(one)) for one in problems] for p in powers]
                panel.curves[label] = np.mean(errors, axis=1)
                if error:
                    stated.append(
                        (f"{label}, {rule}: error at p = 0.6", error, panel.at(label, 0.6))
                    )
    plot(settings, "wen-p", panels)
    claims(stated)


def against_rows(settings: Settings) -> None:
    """Figures 5 and 6."""
    shares = [0.2, 0.3, 0.4, 0.55] if settings.quick else [k / 20 for k in range(2, 15)]
    powers = [0.5] if settings.quick else [0.2, 0.5, 0.8, 1.2]
    methods = {f"Lp-ADM, p = {p}": bounded(p) for p in powers} | RIVALS
    methods[BLIND] = method("lp-adm", p=0.5)
    methods["BP-SEP"] = method("bp-sep", lam=1)
    methods["Homotopy (p = 2)"] = bounded(2)
    methods["Lq-min"] = method("lq-min", lam=0)
    noises = {
        "Mixture, kappa 1000, 30 dB": mixture(0.1, 1000, 30),
        "SαS, alpha 0.5, gamma 0.001": stable(0.5, 1e-3),
    }
    panels = [
        sweep(
            Panel(title, "m / n", ERROR, shares, logy=True),
            lambda share, noise=noise: (orthonormal, round(512 * share), 512, 30, norm_ten, noise),
            methods,
            settings.seeds,
            relative_error,
        )
        for title, noise in noises.items()
    ]
    plot(settings, "wen-rows", panels)
    claims(
        [
            (
                f"{panel.title}: m / n at which {label} beats YALL1, BP-JP and Huber-FISTA",
                stated,
                [s for s in shares if all(panel.at(label, s) < panel.at(r, s) for r in RIVALS)],
            )
            for panel, stated in zip(panels, ("> 0.3", "> 0.25"), strict=True)
            for label in ("Lp-ADM, p = 0.5", BLIND)
        ]
    )


def bit_errors(settings: Settings) -> None:
    """Figure 7, which is one instance; here the median of several."""
    problems = instances(FAMILIES["wen-bit-errors"], settings.seeds)
    methods = RIVALS | {f"Lp-ADM, p = {p}": bounded(p) for p in (0.5, 0.8)}
    stated = dict(zip(methods, (0.090, 0.197, 0.110, 0.058, 0.057), strict=True))
    errors = {
        label: np.array([relative_error(one, run(one)) for one in problems])
        for label, run in methods.items()
    }
    seeds = range(settings.seeds)
    panel = Panel("10 % of y set to ±1000", "seed", "relative error", seeds, errors, logy=True)
    plot(settings, "wen-bit-errors", [panel], columns=1)
    claims([(f"{label}: error", stated[label], np.median(errors[label])) for label in methods])
