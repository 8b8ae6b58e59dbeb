"""`robustcs reconstruct`."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from robustcs_app.cli.options import ApiKey, Json, Output, Plot, Server, connect
from robustcs_app.cli.terminal import Exit, say

if TYPE_CHECKING:
    from robustcs import Client, Result


def reconstruct(
    a_file: Annotated[
        str, Argument(metavar="A_FILE", help="The matrix, an operator spec in JSON, or `identity`.")
    ],
    y_file: Annotated[
        str | None, Argument(metavar="Y_FILE", help="The measurements, unless A_FILE has both.")
    ] = None,
    output: Output = None,
    algorithm: Annotated[
        str, Option("--algorithm", "-a", metavar="NAME", help="One of `robustcs algorithms`.")
    ] = "auto",
    param: Annotated[
        list[str] | None,
        Option("--param", "-p", metavar="K=V", help="A parameter; repeat it for more."),
    ] = None,
    basis: Annotated[
        str | None,
        Option(
            "--basis",
            metavar="BASIS",
            help="Where x is sparse: dct, fourier, tv, wavelet, wavelet:haar, a spec or a matrix.",
        ),
    ] = None,
    shape: Annotated[str | None, Option(metavar="HxW", help="The shape of x.")] = None,
    x0: Annotated[str | None, Option("--x0", metavar="FILE", help="A warm start.")] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop then, with the best x so far.")
    ] = None,
    server: Server = None,
    api_key: ApiKey = None,
    detach: Annotated[
        bool, Option("--detach", help="Only submit the job to the server, and print its id.")
    ] = False,
    plot: Plot = None,
    as_json: Json = False,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
    strict: Annotated[bool, Option("--strict", help="Exit with 3 unless it converged.")] = False,
) -> None:
    """Recover x from A and y, here or on a server.

    Files may be .npy, .npz, .mat, .mtx, CSV or text, .xlsx, .json, .wav, .png or .tif.
    FILE:NAME picks a variable or a column.
    """
    from robustcs_app.cli.inputs import Inputs, implied_shape, parse_shape
    from robustcs_app.cli.outputs import Outputs

    if detach and (output or plot or strict):
        raise typer.BadParameter(
            "it gives no result; `robustcs jobs result ID` does", None, None, "--detach"
        )
    inputs, outputs = Inputs(quiet), Outputs(output, plot, as_json, quiet)
    outputs.check()
    A, y = inputs.problem(a_file, y_file)
    problem = {
        "A": A,
        "y": y.value,
        "algorithm": algorithm,
        "params": inputs.params(param or [], algorithm),
        "basis": inputs.basis(basis),
        "shape": parse_shape(shape) or implied_shape(A, y),
        "x0": None if x0 is None else inputs.array(x0, "x0").value,
        "time_limit": time_limit,
    }
    outputs.check(inputs.paths if x0 is None else inputs.paths[:-1])  # a warm start may be renewed
    show_bar = sys.stderr.isatty() and not quiet
    if not (server or detach):
        result = _solve_here(problem, show_bar)
    else:
        with connect(server, api_key) as client:
            if detach:
                job = client.submit(**problem)
                say(job.info.model_dump_json(exclude={"result"}) if as_json else job.id)
                return
            result = _solve_there(client, problem, show_bar, with_trace=plot is not None)
    outputs.deliver(result, y, inputs.notes)
    if strict and not result.converged:
        raise typer.Exit(Exit.NOT_CONVERGED)


def _solve_here(problem: dict[str, Any], show_bar: bool) -> "Result":
    import psutil

    from robustcs import solve
    from robustcs.client.progress import Bar
    from robustcs.pipeline.check import check
    from robustcs.schema.job import Progress

    fields = {name: value for name, value in problem.items() if name != "time_limit"}
    hopeless = 4 * psutil.virtual_memory().total  # the estimate of memory is on the high side
    most = check(**fields, max_bytes=hopeless).params.max_iter
    if not show_bar:
        return solve(**problem)
    with Bar(transient=True) as bar:
        return solve(
            **problem,
            on_step=lambda step: bar.show_step(Progress.model_validate(step | {"max_iter": most})),
        )


def _solve_there(
    client: "Client", problem: dict[str, Any], show_bar: bool, with_trace: bool
) -> "Result":
    from robustcs_app.cli.jobs import fetch_result

    job = client.submit(**problem)
    try:
        return fetch_result(job, show_bar, with_trace)
    except KeyboardInterrupt:
        job.cancel()
        raise
