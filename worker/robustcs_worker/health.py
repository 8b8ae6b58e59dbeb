"""A container's health check: exits with 0 if a worker of this host has a fresh heartbeat."""

import os
import sys

import rq

from robustcs_worker.database import Database

if __name__ == "__main__":
    workers = rq.Worker.all(queue=Database(os.environ["ROBUSTCS_REDIS_URL"]).short)
    sys.exit(not any(worker.hostname == os.uname().nodename for worker in workers))
