"""`robustcs serve --demo`: a real recording through the HTTP API."""

from __future__ import annotations

from typing import Any

import httpx
import numpy as np

from robustcs.schema.job import JobWithResult
from robustcs_app.examples import Example, ecg
from robustcs_app.settings import Settings

_ALGORITHMS = {"auto": "robust, no tuning", "lasso": "least squares"}


def run_demo(url: str, settings: Settings) -> None:
    """Print the error of the default algorithm on the ECG beside that of least squares."""
    example = ecg()
    headers = {"Authorization": f"Bearer {settings.api_keys[0]}"} if settings.api_keys else {}
    try:
        with httpx.Client(base_url=url, headers=headers, timeout=None, trust_env=False) as http:
            jobs = [_run(http, example.request() | {"algorithm": name}) for name in _ALGORITHMS]
    except httpx.HTTPStatusError as error:
        print(f"The demo stopped: {error.response.json()['detail']}", flush=True)
        return
    except httpx.TransportError:  # the server is stopping
        return
    lines = [
        f"\nDemo: an electrocardiogram. {example.description}",
        *(_line(job, example) for job in jobs),
        f"See them at {url}/#jobs={','.join(job.id for job in jobs)}&example=ecg",
        f"Serving on {url}, with the API at {url}/docs. Ctrl-C stops it.\n",
    ]
    print("\n".join(lines), flush=True)


def _run(http: httpx.Client, request: dict[str, Any]) -> JobWithResult:
    wait = {"Prefer": "wait=30"}
    job = JobWithResult(**http.post("/reconstruct", json=request).raise_for_status().json())
    while not job.done:
        job = JobWithResult(**http.get(f"/jobs/{job.id}", headers=wait).raise_for_status().json())
    result = http.get(f"/jobs/{job.id}/result").raise_for_status().json()
    return JobWithResult(**dict(job) | {"result": result})


def _line(job: JobWithResult, example: Example) -> str:
    assert job.result is not None
    error = np.linalg.norm(job.result.x - example.truth) / np.linalg.norm(example.truth)
    name = f"{job.algorithm} ({_ALGORITHMS[job.algorithm]})"
    return f"  {name:26} relative error {error:6.1%}   SNR {-20 * np.log10(error):5.1f} dB"
