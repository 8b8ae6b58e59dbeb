"""A container's health check: exits with 0 if a worker of this host can finish jobs."""

import os
import sys

import rq

from robustcs_worker.database import Database

if __name__ == "__main__":
    workers = rq.Worker.all(queue=Database(os.environ["ROBUSTCS_REDIS_URL"]).short)
    here = [worker for worker in workers if worker.hostname == os.uname().nodename]
    sys.exit(all(worker.get_state() == "stuck" for worker in here))
