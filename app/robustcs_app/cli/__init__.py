"""The `robustcs` command. Commands import the library as they run, so `--help` answers at once."""

import io
import sys
from typing import Annotated

import typer

from robustcs_app.cli import algorithms, clean, jobs, noise, reconstruct, service
from robustcs_app.cli.terminal import Exit, say, warn

# Plain help: rich would add a fifth of a second, and read brackets as markup.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(clean.clean)
app.command()(reconstruct.reconstruct)
app.command()(noise.noise)
app.command()(algorithms.algorithms)
app.command()(jobs.jobs)
app.command()(service.serve)
app.command()(service.worker)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"robustcs {version('robustcs')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Mend a recording, fit a table, or recover x from y = A x + e, under impulsive noise."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit. A mistake of the user's is one message, never a traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="robustcs")
    except Exception as error:
        if (known := _explain(error)) is None:
            raise
        warn(f"error: {known[0]}", *getattr(error, "__notes__", ()))
        sys.exit(known[1])


def _explain(error: Exception) -> tuple[str, Exit] | None:
    import robustcs

    if isinstance(error, robustcs.AuthenticationError):
        return f"{str(error).rstrip('.')}. Give --api-key or set ROBUSTCS_API_KEY.", Exit.FAILED
    if isinstance(error, robustcs.RobustCSError):
        is_input = isinstance(error, robustcs.InputError | robustcs.RequestTooLargeError)
        return str(error), Exit.BAD_INPUT if is_input else Exit.FAILED
    if isinstance(error, MemoryError):
        return "there is not enough memory for this problem", Exit.FAILED
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}", Exit.FAILED
    return None
