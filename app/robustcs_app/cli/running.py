"""Getting a result, here or from a server, and delivering it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import typer

from robustcs.files import with_origin
from robustcs.schema.job import Progress
from robustcs.schema.origin import Origin
from robustcs.schema.result import Result
from robustcs_app.cli.options import connect
from robustcs_app.cli.outputs import Outputs
from robustcs_app.cli.terminal import Exit, say


@dataclass(frozen=True)
class Runner:
    """Where a command's work is done."""

    outputs: Outputs
    server: str | None
    api_key: str | None
    detach: bool
    label: str | None
    strict: bool

    def __post_init__(self) -> None:
        if self.detach and (self.outputs.output or self.outputs.plot or self.strict):
            cause = "it gives no result; `robustcs jobs result ID` does"
            raise typer.BadParameter(cause, None, None, "--detach")

    @property
    def is_remote(self) -> bool:
        return bool(self.server or self.detach)

    @property
    def _show_bar(self) -> bool:
        return sys.stderr.isatty() and not self.outputs.quiet

    def here(
        self, work: Callable[..., Result], arguments: dict[str, Any], origin: Origin, max_iter: int
    ) -> None:
        """Call `solve` or `clean`."""
        from robustcs.client.progress import Bar

        if not self._show_bar:
            return self._deliver(with_origin(work(**arguments), origin), arguments)
        with Bar(transient=True) as bar:

            def show(step: dict[str, Any]) -> None:
                known = {"max_iter": max_iter, "fraction": step.get("progress")}
                bar.show_step(Progress.model_validate(step | known))

            result = work(**arguments, on_step=show)
        return self._deliver(with_origin(result, origin), arguments)

    def there(self, submit: str, arguments: dict[str, Any], origin: Origin) -> None:
        """Call the client's method of this name, and wait for the job unless detached."""
        from robustcs_app.cli.jobs import fetch_result

        with connect(self.server, self.api_key) as client:
            job = getattr(client, submit)(**arguments, origin=origin, label=self.label)
            if self.detach:
                say(
                    job.info.model_dump_json(exclude={"result"}) if self.outputs.as_json else job.id
                )
                return
            try:
                result = fetch_result(job, self._show_bar, self.outputs.plot is not None)
            except KeyboardInterrupt:
                job.cancel()
                raise
        self._deliver(result, arguments)

    def _deliver(self, result: Result, arguments: dict[str, Any]) -> None:
        self.outputs.deliver(result, arguments["y"])
        if self.strict and not result.converged:
            raise typer.Exit(Exit.NOT_CONVERGED)
