"""The options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from robustcs import Client

Server = Annotated[
    str | None,
    Option(
        metavar="URL",
        envvar="ROBUSTCS_SERVER",
        help="The service to use, such as http://127.0.0.1:8000.",
    ),
]
ApiKey = Annotated[
    str | None,
    Option(metavar="KEY", help="Its key. ROBUSTCS_API_KEY keeps it out of the process list."),
]
Json = Annotated[bool, Option("--json", help="Print JSON in place of words.")]
Output = Annotated[
    Path | None,
    Option(
        "--output",
        "--out",
        "-o",
        metavar="OUT",
        help="Write the result: .npy, .npz, .mat, .csv, .json, .wav or .png.",
    ),
]
Plot = Annotated[Path | None, Option(metavar="PNG", help="Draw a picture: .png, .svg or .pdf.")]


def connect(server: str | None, api_key: str | None) -> "Client":
    """A client of a server that has just answered: a wrong address fails at once."""
    from robustcs import Client

    client = Client(server, api_key=api_key)
    try:
        client.health()
    except BaseException:
        client.close()
        raise
    return client
