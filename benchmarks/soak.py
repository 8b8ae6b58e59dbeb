"""Many jobs from many clients, while parts of the service are killed at random.

python -m benchmarks.soak [--jobs N] [--clients N] [--seed N]

It exits with 1 if a job is lost, duplicated or differs from the local solve, or if Redis has grown.
"""

import argparse
import contextlib
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import redis

from robustcs import Client, RobustCSError, solve
from robustcs_worker.database import key
from tests.service.harness import Server, kill

TTL = 90  # seconds; longer than any outage that a kill makes
JOBS_BETWEEN_KILLS = 50
MEMORY_SLACK = 2**20  # Redis keeps its script, its statistics and the buffers of its connections


def request(seed, number):
    rng = np.random.default_rng([seed, number])
    A = np.random.default_rng([seed, number % 50]).standard_normal((30, 60))
    y = A[:, :4] @ rng.standard_normal(4) + 0.01 * rng.standard_cauchy(30)
    algorithm = ("l1-l1", "lasso", "lp-adm")[number % 3]
    return {"A": A, "y": y, "algorithm": algorithm, "params": {"lam": 1.0, "max_iter": 100}}


def run_job(client, seed, number):
    """The job's record and its x; None if the client never got them."""
    arguments = request(seed, number)
    try:
        if number % 4 == 0:
            arguments["A"] = client.store_operator(arguments["A"])
        job = client.submit(**arguments)
        x = job.result(timeout=600).x
    except RobustCSError as error:
        print(f"job {number}: {error}", file=sys.stderr)
        return None
    return job.info, x


def strike(server, rng):
    """Kill something; what it was."""
    kinds = ["job's process", "worker", "worker and its job", "Redis", "everything"]
    kind = str(rng.choice(kinds, p=[0.3, 0.2, 0.2, 0.2, 0.1]))
    if kind == "everything":
        server.kill()
        server.start()
        return kind
    with contextlib.suppress(psutil.Error):
        children = server.root.children()
        workers = [child for child in children if "robustcs_worker" in child.cmdline()]
        family = [[worker, *worker.children()] for worker in workers if worker.children()]
        chosen = family[rng.integers(len(family))] if family else []
        victims = {
            "job's process": chosen[1:],
            "worker": chosen[:1],
            "worker and its job": chosen,
            "Redis": [child for child in children if "valkey" in child.name()],
        }[kind]
        kill(*victims)
        return kind if victims else None
    return None


def footprint(store):
    """Our keys, less those of living workers, and the memory in use."""
    keys = [name for name in store.scan_iter() if not name.startswith(b"rq:worker")]
    return len(keys), store.info("memory")["used_memory"]


def under_fire(server, options):
    rng, kills = np.random.default_rng(options.seed), Counter()
    with contextlib.ExitStack() as stack:
        clients = [
            stack.enter_context(Client(server.url, retry_for=300)) for _ in range(options.clients)
        ]
        pool = stack.enter_context(ThreadPoolExecutor(options.clients))
        futures = [
            pool.submit(run_job, clients[number % options.clients], options.seed, number)
            for number in range(options.jobs)
        ]
        due = 0
        while (due := due + rng.integers(1, 2 * JOBS_BETWEEN_KILLS)) < options.jobs:
            while sum(future.done() for future in futures) < due:
                time.sleep(0.05)
            kills[strike(server, rng)] += 1
        kills.pop(None, None)
        return [future.result() for future in futures], kills


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in [("jobs", 2000), ("clients", 20), ("seed", 0)]:
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    settings = {"workers": 2, "result_ttl_seconds": TTL, "operator_ttl_seconds": TTL}
    with tempfile.TemporaryDirectory() as folder, Server(folder, **settings) as server:
        store = redis.Redis(unix_socket_path=f"{folder}/data/valkey.sock")
        with Client(server.url) as client:
            first = client.submit(**request(options.seed, 0))
            first.wait()
            first.delete()
        keys_before, memory_before = footprint(store)
        outcomes, kills = under_fire(server, options)
        quiet_at = time.monotonic() + TTL + 5
        got = {number: outcome for number, outcome in enumerate(outcomes) if outcome}
        differing = sum(
            not np.array_equal(x, solve(**request(options.seed, number)).x)
            for number, (_, x) in got.items()
        )
        time.sleep(max(0, quiet_at - time.monotonic()))
        keys, memory = footprint(store)
        accepted = int(store.hget(key("metrics"), "accepted"))
        succeeded = int(store.hget(key("metrics"), "ended:succeeded"))

    print(f"{options.jobs} jobs from {options.clients} clients; kills: {dict(kills)}")
    print(f"{sum(job.attempts > 1 for job, _ in got.values())} jobs ran more than once\n")
    figures = [
        ("Jobs lost or failed", options.jobs - len(got), 0),
        ("Jobs duplicated", max(accepted, succeeded) - 1 - options.jobs, 0),
        ("Results that differ in any bit from `solve`", differing, 0),
        ("Keys gained after expiry", keys - keys_before, 0),
        ("Bytes gained after expiry", memory - memory_before, MEMORY_SLACK),
    ]
    print("| | Found | At most |\n|---|---|---|")
    for name, found, most in figures:
        print(f"| {name} | {found} | {most} |")
    sys.exit(any(found > most for _, found, most in figures))


if __name__ == "__main__":
    main()
