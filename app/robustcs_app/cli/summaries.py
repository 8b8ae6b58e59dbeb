"""Results and noise estimates in words."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np

from robustcs.schema.noise import NoiseEstimate
from robustcs.schema.result import Result
from robustcs_app.cli.terminal import table

LAW_NAMES = {
    "sas": "alpha-stable",
    "ggd": "generalised Gaussian",
    "mixture": "Gaussian mixture",
    "gaussian": "Gaussian",
}
_STOPS = {
    "max_iter": "it reached max_iter",
    "time_limit": "it reached the time limit",
    "cancelled": "it was cancelled",
    "stalled": "it stalled",
    "diverged": "it broke down",
}
_SHOWN = 8


def result_summary(result: Result) -> list[str]:
    """What was chosen, whether it converged, and what was found."""
    effort = f"{result.iterations} iteration{'s' * (result.iterations != 1)}"
    ending = f"converged in {effort}"
    if not result.converged:
        ending = f"did NOT converge: {_STOPS[result.stop_reason]} after {effort}"
    method = f" ({result.method})" if result.method else ""
    rows = [["x", _signal(result)], ["outliers", _outliers(result)]]
    if noise := result.noise:
        rows.append(["noise", f"alpha {noise.alpha:.2f}, gamma {noise.gamma:.3g}: {_tail(noise)}"])
    used = {
        name: value
        for name, value in result.params.items()
        if value is not None and value is not False and value != []
    }
    rows.append(["parameters", _assignments(used)])
    if result.signals:
        done = sum(signal.converged for signal in result.signals)
        rows.append(["signals", f"{done} of {len(result.signals)} converged; --json has each"])
    headline = f"{result.algorithm}{method} {ending}, {result.seconds:.3g} s."
    return [headline, *table([["", *row] for row in rows])]


def noise_summary(fit: NoiseEstimate) -> list[str]:
    """The stable law with its intervals, then the other laws."""
    rows = []
    for name in ("alpha", "gamma", "delta"):
        low, high = getattr(fit.intervals, name)
        interval = f"{fit.intervals.level:.0%} interval {low:.4g} to {high:.4g}"
        rows.append(["", name, f"{getattr(fit, name):.4g}", interval])
    check, p = fit.goodness_of_fit, fit.recommended_p
    laws = [
        [
            "",
            LAW_NAMES[law.kind],
            f"BIC +{law.bic - fit.fits[0].bic:.0f}",
            _assignments(law.model_dump(exclude={"kind", "bic", "log_likelihood"})),
        ]
        for law in fit.fits
    ]
    return [
        f"The noise is {_tail(fit)}. Its alpha-stable law, from {fit.n_samples} samples "
        f"by {fit.method}:",
        *table(rows),
        f"That law {'fits' if check.plausible else 'does NOT fit well'}: the Kolmogorov distance "
        f"is {check.ks_distance:.3g}, and up to {check.threshold:.3g} is usual.",
        "Laws by likelihood, best first:",
        *table(laws),
        f"For an lp loss, the papers advise p = {p.table:.2f} (Tzagkarakis) or {p.wen:.2f} (Wen).",
    ]


def _signal(result: Result) -> str:
    kind = "complex values" if np.iscomplexobj(result.x) else "values"
    text = f"{' x '.join(map(str, result.x.shape))} {kind}"
    if result.x.ndim == 1 and result.x.size <= _SHOWN:
        return f"{text}: {', '.join(f'{value:.6g}' for value in result.x)}"
    sizes = np.abs(result.x if result.coefficients is None else result.coefficients)
    large = int((sizes > 0.01 * sizes.max()).sum())
    what = "of them" if result.coefficients is None else "coefficients"
    return f"{text}; {large} {what} are above 1 % of the largest"


def _outliers(result: Result) -> str:
    found = result.outliers
    total = "" if result.residuals is None else f" of {len(result.residuals)}"
    if not found:
        return f"0{total} measurements"
    places = ", ".join(map(str, found[:_SHOWN])) + (", ..." if found[_SHOWN:] else "")
    return f"{len(found)}{total} measurements, at {places} (counted from 0)"


def _tail(fit: NoiseEstimate) -> str:
    if fit.alpha > 1.95:
        return "close to Gaussian"
    return "impulsive" if fit.alpha > 1.2 else "very impulsive"


def _assignments(values: dict[str, Any]) -> str:
    return ", ".join(f"{name}={_brief(value)}" for name, value in values.items())


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return f"({_assignments(value)})"
    return f"{value:.4g}" if isinstance(value, float) else textwrap.shorten(str(value), 60)
