"""What the SDK's round trip adds to a solve, beside an empty job on a stock, preloaded RQ worker.

python -m benchmarks.round_trip [--repeats N]
"""

import argparse
import sys
import tempfile
import time
from statistics import median

from rq import Queue
from rq.serializers import JSONSerializer

from benchmarks.problems import make
from robustcs import Client, solve
from tests.service.harness import Program, Redis, Server

STOCK_WORKER = """
import sys, redis, rq, robustcs
from rq.serializers import JSONSerializer
connection = redis.Redis.from_url(sys.argv[1])
rq.Worker(["empty"], connection=connection, serializer=JSONSerializer).work(logging_level="ERROR")
"""
REQUEST = {"algorithm": "l1-l1", "params": {"lam": 0.5}}
WARM_UP = 3


def milliseconds(call, *arguments, **keywords):
    time.sleep(0.05)  # lets the processes of the call before finish their own bookkeeping
    started = time.perf_counter()
    call(*arguments, **keywords)
    return 1000 * (time.perf_counter() - started)


def measure(url, queue, repeats):
    def empty_job():
        assert queue.enqueue("os.getpid").latest_result(timeout=60)

    rows = []
    with Client(url) as client:
        for seed in range(WARM_UP + repeats):
            problem = make("wen-cauchy", seed)  # a new A each time, so that it is always sent
            local = milliseconds(solve, problem.A, problem.y, **REQUEST)
            remote = milliseconds(client.reconstruct, problem.A, problem.y, **REQUEST)
            rows.append((local, remote - local, milliseconds(empty_job)))
    return [median(column) for column in zip(*rows[WARM_UP:], strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=50)
    repeats = parser.parse_args().repeats
    with (
        tempfile.TemporaryDirectory() as folder,
        Redis(folder) as redis,
        Server(folder, redis_url=redis.url) as server,
    ):
        stock = Program(folder, [sys.executable, "-c", STOCK_WORKER, redis.url]).start()
        try:
            queue = Queue("empty", redis.client(), serializer=JSONSerializer)
            local, added, empty = measure(server.url, queue, repeats)
        finally:
            stock.kill()
    print("| Local solve | Added by the round trip | Empty RQ job | Ratio | Target |")
    print("|---|---|---|---|---|")
    print(f"| {local:.1f} ms | {added:.1f} ms | {empty:.1f} ms | {added / empty:.2f} | at most 2 |")


if __name__ == "__main__":
    main()
