"""Delivering a result: the files asked for, then a summary or JSON."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from robustcs.errors import InputError
from robustcs.files import OUTPUT_EXTENSIONS, Loaded, encode
from robustcs.schema.result import Result
from robustcs_app.cli.summaries import result_summary
from robustcs_app.cli.terminal import say, warn

_PLOT_EXTENSIONS = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Outputs:
    """Where a command's answer goes."""

    output: Path | None
    plot: Path | None
    as_json: bool
    quiet: bool = False

    def check(self, inputs: Sequence[Path] = ()) -> None:
        """Refuse now what would lose the result after a long solve, or overwrite an input."""
        taken = [os.path.realpath(path) for path in inputs]
        for path, allowed in ((self.output, OUTPUT_EXTENSIONS), (self.plot, _PLOT_EXTENSIONS)):
            if path is None:
                continue
            if path.suffix.lower() not in allowed:
                cause = f"its name must end in one of {', '.join(allowed)}"
            elif not path.parent.is_dir():
                cause = f"there is no folder {path.parent}"
            elif path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
                cause = "it is a folder, or is not writable"
            elif os.path.realpath(path) in taken:
                cause = "this command also reads or writes it"
            else:
                taken.append(os.path.realpath(path))
                continue
            raise InputError("/output", f"cannot write {path}: {cause}")

    def deliver(self, result: Result, y: Loaded | None = None, notes: Sequence[str] = ()) -> None:
        """`notes` on the input files join the warnings of what is saved."""
        complete = result.model_copy(update={"warnings": [*result.warnings, *notes]})
        if self.output:
            self._write(self.output, complete, y)
        if self.plot:
            from robustcs_app.cli.plots import plot_result

            plot_result(result, None if y is None else y.value).savefig(self.plot)
        if self.as_json:
            print(complete.model_dump_json())
        elif not self.quiet:
            written = " and ".join(str(path) for path in (self.output, self.plot) if path)
            say(*result_summary(result))
            say(f"Wrote {written}." if written else "Add -o x.csv to keep x, or --plot x.png.")
        warn(*(f"warning: {text}" for text in result.warnings))

    def _write(self, path: Path, result: Result, y: Loaded | None) -> None:
        notes: list[str] = []
        try:
            data = encode(result, path.suffix, like=y, notes=notes)
        except InputError as error:
            rescue = path.with_name(path.name + ".npz")
            rescue.write_bytes(encode(result, ".npz"))
            error.add_note(f"The result is kept in {rescue}.")
            raise
        path.write_bytes(data)
        if not self.quiet:
            warn(*(f"note: {note}" for note in notes))
