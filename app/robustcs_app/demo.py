"""`robustcs serve --demo`: a real recording through the HTTP API."""

from __future__ import annotations

import numpy as np

from robustcs import Client, RobustCSError
from robustcs_app.examples import ecg
from robustcs_app.settings import Settings

_ALGORITHMS = {"auto": "robust, no tuning", "lasso": "least squares"}


def run_demo(url: str, settings: Settings) -> None:
    """Print the error of the default algorithm on the ECG beside that of least squares."""
    example = ecg()
    lines = [f"\nDemo: ECG. {example.description}"]
    try:
        with Client(url, api_key=next(iter(settings.api_keys), None)) as client:
            jobs = [
                client.submit(example.operator, example.y, name, basis=example.basis)
                for name in _ALGORITHMS
            ]
            for job, (name, remark) in zip(jobs, _ALGORITHMS.items(), strict=True):
                miss = job.result().x - example.truth
                error = np.linalg.norm(miss) / np.linalg.norm(example.truth)
                decibels = -20 * np.log10(error)
                lines.append(
                    f"  {name:6} relative error {error:6.1%} {decibels:5.1f} dB  ({remark})"
                )
        lines.append(f"See them at {url}/#jobs={','.join(job.id for job in jobs)}&example=ecg")
    except RobustCSError as failure:
        lines.append(f"  It did not run: {failure}")
    lines.append(f"Serving on {url}, with the API at {url}/docs. Ctrl-C stops it.\n")
    print("\n".join(lines), flush=True)
