"""Large requests through the API, at the default limits: memory, and the delay of other requests.

python -m benchmarks.large_requests [--scale FRACTION] [--only WORD]
"""

import argparse
import contextlib
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import psutil
from pydantic_core import to_json
from scipy import fft

from robustcs.schema.binary import NPZ, pack
from tests.service.harness import Server


def requests(scale):
    """A name, a route and a body."""
    rng = np.random.default_rng(0)
    n = round(2**20 * scale)
    x = rng.standard_normal(n) * (rng.random(n) < 0.02)
    rows, signs = np.sort(rng.choice(n, n // 4, replace=False)), rng.choice([-1.0, 1.0], n)
    y = fft.dct(signs * x, norm="ortho")[rows] + 1e-3 * rng.standard_cauchy(rows.size)
    operator = {"kind": "partial-dct", "n": n, "rows": rows, "signs": signs}
    yield f"`partial-dct`, n = {n:,}", "/reconstruct", pack({"operator": operator, "y": y})

    samples = rng.standard_cauchy(round(10**6 * scale)).tolist()
    yield f"{len(samples):,} noise samples, JSON", "/noise/estimate", to_json({"samples": samples})

    A = rng.standard_normal((round(2000 * scale), 10_000))
    dense = {"y": A[:, 0].tolist(), "algorithm": "lasso", "params": {"lam": 100, "max_iter": 2}}
    yield f"{len(A):,} x 10,000, .npz", "/reconstruct", pack(dense | {"A": A})
    yield f"{len(A):,} x 10,000, JSON", "/reconstruct", to_json(dense | {"A": A.tolist()})

    del A
    sound = np.sin(np.arange(round(600 * 44_100 * scale))[:, None] / [20, 31])
    sound += 0.01 * rng.standard_normal(sound.shape) + (rng.random(sound.shape) < 1e-4)
    yield f"{10 * scale:g} minutes of stereo at 44.1 kHz, .npz", "/clean", pack({"y": sound})


def send(server, route, body):
    wait = {"Prefer": "wait=60", "Accept": NPZ}
    with httpx.Client(base_url=server.url, headers=wait, timeout=None, trust_env=False) as http:
        pieces = (body[start : start + 2**20] for start in range(0, len(body), 2**20))
        reply = http.post(route, content=pieces).raise_for_status()
        if place := reply.headers.get("location"):
            while http.get(place).json()["status"] in ("queued", "running"):
                pass
            http.get(f"{place}/result").raise_for_status()


def watch(server, sending):
    """The slowest answer to another request, and the peak memory of the API and of any process."""
    slowest, api, largest = 0.0, 0, 0
    while not sending.done():
        started = time.perf_counter()
        server.http.get("/jobs?limit=1").raise_for_status()
        slowest = max(slowest, time.perf_counter() - started)
        with contextlib.suppress(psutil.Error):
            memory = [process.memory_info().rss for process in server.family()]
            api, largest = max(api, memory[0]), max(largest, *memory)
        time.sleep(0.02)
    sending.result()
    return slowest, api, largest


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--only", default="", help="a word in the names of the requests to send")
    options = parser.parse_args()
    print("| Request | Body | Slowest other request | Peak of the API | Peak of any process |")
    print("|---|---|---|---|---|")
    for name, route, body in requests(options.scale):
        if options.only not in name:
            continue
        with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
            with ThreadPoolExecutor() as pool:
                slowest, api, largest = watch(server, pool.submit(send, server, route, body))
            print(
                f"| {name} | {len(body) / 1e6:.0f} MB | {1000 * slowest:.0f} ms "
                f"| {api / 1e6:.0f} MB | {largest / 1e6:.0f} MB |",
                flush=True,
            )
    print("\nTarget: under 600 MB in any process for n = 2^20.")


if __name__ == "__main__":
    main()
