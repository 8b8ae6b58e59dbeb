"""A progress bar on standard error."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from robustcs.schema.job import Job, Progress

Watcher = Callable[[Job], None]
_USUAL_TOL = 1e-6


class Bar:
    """Shows a solve or a count of jobs, while it is open."""

    def __init__(self, *, transient: bool = False) -> None:
        from rich import progress
        from rich.console import Console

        self._display = progress.Progress(
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=Console(stderr=True),
            transient=transient,
            redirect_stdout=False,
        )
        self._task = self._display.add_task("starting", total=None)
        self._first_error: float | None = None

    def __enter__(self) -> Bar:
        self._display.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._display.stop()

    def show(self, text: str, share: float | None = None) -> None:
        """Set the words, and the share that is done if it is known."""
        total = None if share is None else 1
        self._display.update(self._task, description=text, completed=share, total=total)

    def show_step(self, step: Progress) -> None:
        """Most solves end long before `max_iter`, so the bar follows the logarithm of the error."""
        if step.fraction is not None:
            self.show(f"{100 * step.fraction:.0f} %", step.fraction)
            return
        share, text = step.iteration / step.max_iter, f"iteration {step.iteration}"
        if step.error:
            first = self._first_error = self._first_error or max(step.error, 10 * _USUAL_TOL)
            share = max(share, math.log(step.error / first) / math.log(_USUAL_TOL / first))
            text += f", error {step.error:.1e}"
        self.show(
            text if step.signal is None else f"signal {step.signal}, {text}", min(share, 0.99)
        )

    def show_job(self, job: Job) -> None:
        """The job's step while it runs, and else its status."""
        if job.status == "running" and job.progress:
            self.show_step(job.progress)
        else:
            self.show(job.status, 1 if job.status == "succeeded" else None)


@contextmanager
def watching(progress: bool | Watcher) -> Iterator[Watcher | None]:
    """The function to tell of each state of a job: the caller's own, a bar's, or none."""
    if progress is True:
        with Bar() as bar:
            yield bar.show_job
    else:
        yield progress or None
