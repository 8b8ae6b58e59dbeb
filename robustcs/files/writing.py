"""A result as a file, by extension."""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from robustcs.errors import InputError
from robustcs.files.contents import quoted
from robustcs.files.reading import Loaded
from robustcs.schema.result import Result
from robustcs.types import Array

_DEFAULT_RATE = 44_100


@dataclass(frozen=True)
class _Output:
    result: Result
    file: io.BytesIO
    like: Loaded
    notes: list[str]


def encode(
    result: Result, extension: str, *, like: Loaded | None = None, notes: list[str] | None = None
) -> bytes:
    """The bytes of a file: everything for .npz, .mat and .json, and x alone for the rest.

    `like` is the y that was read, whose sample rate or grey scale is kept. `notes` is given a
    sentence for each thing that the format changes.
    """
    if (write := _WRITERS.get(extension.lower())) is None:
        raise InputError(
            "/output",
            f"results cannot be written as {quoted(extension)}; use {', '.join(_WRITERS)}",
        )
    output = _Output(result, io.BytesIO(), like or Loaded(None), [] if notes is None else notes)
    write(output)
    return output.file.getvalue()


def _arrays(result: Result) -> dict[str, Any]:
    fields = {name: value for name, value in result if isinstance(value, np.ndarray)}
    fields |= {name: np.array(getattr(result, name), int) for name in ("outliers", "missing")}
    summary = result.model_dump_json(exclude=set(fields))
    return fields | {"converged": result.converged, "diagnostics": summary}


def _npy(output: _Output) -> None:
    np.save(output.file, output.result.x, allow_pickle=False)


def _npz(output: _Output) -> None:
    np.savez(output.file, allow_pickle=False, **_arrays(output.result))


def _mat(output: _Output) -> None:
    from scipy.io import savemat

    savemat(output.file, _arrays(output.result), oned_as="column")


def _json(output: _Output) -> None:
    output.file.write(output.result.model_dump_json().encode() + b"\n")


def _csv(output: _Output) -> None:
    x = output.result.x
    if x.ndim > 2:
        output.notes.append(f"x has shape {x.shape}; each column holds one x[..., k], row by row.")
    for row in x.reshape(-1, x.shape[-1] if x.ndim > 1 else 1).tolist():
        output.file.write(",".join(map(_cell, row)).encode() + b"\n")


def _cell(value: float | complex) -> str:
    return f"{value.real!r}{value.imag:+}j" if isinstance(value, complex) else repr(value)


def _wav(output: _Output) -> None:
    from scipy.io import wavfile

    x = output.result.x
    if np.iscomplexobj(x) or x.ndim > 2 or (x.ndim == 2 and x.shape[1] > 64):
        kind = "complex" if np.iscomplexobj(x) else f"of shape {x.shape}"
        raise InputError("/output", f"x is {kind}, which a .wav cannot hold; use .npy or .mat")
    if not output.like.sample_rate:
        output.notes.append(f"y has no sample rate, so the .wav says {_DEFAULT_RATE} Hz.")
    if (peak := np.abs(x).max()) > 1:
        output.notes.append(f"x reaches {peak:.3g}. The .wav keeps that, but players clip at 1.")
    wavfile.write(output.file, output.like.sample_rate or _DEFAULT_RATE, x.astype(np.float32))


def _png(output: _Output) -> None:
    from PIL import Image

    x: Array = output.result.x
    if not (x.ndim == 2 or (x.ndim == 3 and x.shape[2] == 3)):
        raise InputError(
            "/output", f"x has shape {x.shape}, but a .png needs an image; give a shape, or a plot"
        )
    if np.iscomplexobj(x):
        output.notes.append("x is complex, so the .png shows its magnitude.")
        x = np.abs(x)
    black, white = 0.0, float(output.like.white or 0)
    if not white:
        black, white = float(x.min()), float(x.max())
        output.notes.append(f"In the .png, black is {black:.6g} and white is {white:.6g}.")
    depth = np.dtype(np.uint16 if (output.like.white or 0) > 255 and x.ndim == 2 else np.uint8)
    levels = np.clip((x - black) / (white - black or 1), 0, 1) * (256**depth.itemsize - 1)
    Image.fromarray(levels.round().astype(depth)).save(output.file, "PNG")


_WRITERS: dict[str, Callable[[_Output], None]] = {
    ".npy": _npy,
    ".npz": _npz,
    ".mat": _mat,
    ".csv": _csv,
    ".json": _json,
    ".wav": _wav,
    ".png": _png,
}
OUTPUT_EXTENSIONS = tuple(_WRITERS)
