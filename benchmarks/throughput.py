"""Jobs a second with one and two workers on an external Redis, and what each job costs the parts.

python -m benchmarks.throughput [--jobs N]
"""

import argparse
import contextlib
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.problems import make
from robustcs import Client
from tests.service.harness import Redis, Server, Worker

CLIENTS = 8


def counters(redis, server):
    """Processor seconds of Redis and of the API, and the bytes through Redis."""
    with redis.client() as client:
        info = client.info()
    traffic = info["total_net_input_bytes"] + info["total_net_output_bytes"]
    return np.array([sum(redis.root.cpu_times()[:4]), sum(server.root.cpu_times()[:2]), traffic])


def measure(redis, server, A, y, jobs):
    with Client(server.url, store_repeats=False) as client, ThreadPoolExecutor(CLIENTS) as pool:

        def run(count):
            list(pool.map(lambda _: client.reconstruct(A, y, "l1-l1", {"lam": 0.5}), range(count)))

        run(CLIENTS)
        before, started = counters(redis, server), time.perf_counter()
        run(jobs)
        return jobs / (time.perf_counter() - started), *(counters(redis, server) - before) / jobs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=300)
    jobs = parser.parse_args().jobs
    problem = make("wen-cauchy", 0)
    sizes = {"8 x 16": (problem.A[:8, :16], problem.y[:8]), "200 x 512": (problem.A, problem.y)}
    print("| A | Workers | Jobs a second | Redis CPU a job | API CPU a job | Through Redis a job |")
    print("|---|---|---|---|---|---|")
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        redis = stack.enter_context(Redis(folder))
        server = stack.enter_context(Server(folder, workers=0, redis_url=redis.url))
        for workers in (1, 2):
            stack.enter_context(Worker(folder, redis.url))
            for name, (A, y) in sizes.items():
                rate, in_redis, in_api, traffic = measure(redis, server, A, y, jobs)
                print(
                    f"| {name} | {workers} | {rate:.1f} | {1000 * in_redis:.1f} ms "
                    f"| {1000 * in_api:.1f} ms | {traffic / 1000:.0f} kB |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
