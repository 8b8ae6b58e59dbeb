"""The `robustcs` command. Commands import the library as they run, so `--help` answers at once."""

import typer

from robustcs_app.cli import service

app = typer.Typer()
app.command()(service.serve)
app.command()(service.worker)


def main() -> None:
    app()
