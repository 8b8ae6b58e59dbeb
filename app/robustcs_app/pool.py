"""The workers of `robustcs serve`, each a process that is replaced when it dies."""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import time

from robustcs_app.settings import Settings
from robustcs_worker.logs import log
from robustcs_worker.settings import variable

_RESTART_PAUSE = 1.0  # so that workers that cannot start do not spin


class WorkerPool:
    """Keeps `settings.workers` of them alive."""

    def __init__(self, settings: Settings) -> None:
        self._size = settings.workers
        # Settings go by the environment, as a command line would show the password of Redis.
        self._environment = os.environ | settings.environment()
        self._environment.pop(variable("api_keys"), None)
        self._processes: list[subprocess.Popen[bytes]] = []
        self._next_start = 0.0

    @property
    def alive(self) -> bool:
        """Whether any is still running."""
        return any(process.poll() is None for process in self._processes)

    def replenish(self) -> None:
        """Start workers in the place of those that are missing."""
        for process in [process for process in self._processes if process.poll() is not None]:
            log("worker died", logging.WARNING, worker=process.pid, status=process.returncode)
            self._processes.remove(process)
        if len(self._processes) == self._size or time.monotonic() < self._next_start:
            return
        self._next_start = time.monotonic() + _RESTART_PAUSE
        command = [sys.executable, "-P", "-m", "robustcs_worker", str(os.getpid())]
        while len(self._processes) < self._size:
            worker = subprocess.Popen(command, env=self._environment, stdin=subprocess.DEVNULL)
            self._processes.append(worker)

    def signal(self, number: int) -> None:
        """Pass a signal on to each, and start no more."""
        self._next_start = float("inf")
        for process in self._processes:
            process.send_signal(number)

    def kill(self) -> None:
        """End those that are left. Their jobs run again when their leases lapse."""
        for process in self._processes:
            process.kill()
            process.wait()
