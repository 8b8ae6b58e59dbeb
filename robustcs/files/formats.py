"""Telling formats apart by their content: extensions are often wrong, and uploads may have none."""

from __future__ import annotations

import re

from robustcs.files.archives import inflate, read_npy, read_npz, unzip
from robustcs.files.contents import Budget, Contents, Data, Unreadable, damaged_as
from robustcs.files.json_files import read_json
from robustcs.files.matlab import read_hdf5, read_level5
from robustcs.files.matrix_market import read_matrix_market
from robustcs.files.media import read_image, read_wav
from robustcs.files.sheets import read_xlsx
from robustcs.files.text import decode, read_text

_HDF5 = b"\x89HDF\r\n\x1a\n"
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a Python pickle, which is never opened; save it with numpy.save"
    ),
    (b"\xd0\xcf\x11\xe0",): "an old or encrypted Excel workbook; save it as .xlsx or .csv",
    (b"\xff\xd8\xff", b"GIF87a", b"GIF89a"): "a JPEG or GIF image; save it as PNG or TIFF",
    (b"fLaC", b"OggS", b"ID3\x03", b"ID3\x04"): "compressed sound; save it as WAV",
    (b"%PDF-",): "a PDF document",
}
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[\]{"\d-]|null|NaN|true|false))')


def read_contents(data: Data, name: str, budget: Budget, several_columns: bool) -> Contents:
    """Everything in a file. The name serves only to word an error."""
    if bytes(data[:2]) == b"\x1f\x8b":
        with damaged_as("a gzip file"):
            data = inflate(data, budget)
    head = bytes(data[:520])
    if head.startswith(b"\x93NUMPY"):
        return read_npy(data, budget)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        members = unzip(data, budget)
        return (read_xlsx if "[Content_Types].xml" in members else read_npz)(members, budget)
    if _HDF5 in (head[:8], head[512:]):
        return read_hdf5(data, budget)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return read_level5(data, budget)
    if head[8:12] == b"WAVE":
        return read_wav(data, budget)
    if head.startswith((b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return read_image(data, budget)
    for marks, what in _REFUSED.items():
        if head.startswith(marks):
            raise Unreadable(f"it is {what}")
    if name.lower().endswith(".mat") and b"\0\0\0" in head:
        raise Unreadable("it is damaged, or older than MATLAB 5; save it with `save -v7`")
    return _read_any_text(data, name, budget, several_columns)


def _read_any_text(data: Data, name: str, budget: Budget, several_columns: bool) -> Contents:
    notes: list[str] = []
    text = decode(data, notes)
    if text[:200].lstrip().lower().startswith(("%%matrixmarket", "%matrixmarket")):
        return read_matrix_market(text, budget)
    if name.lower().endswith(".mtx"):
        raise Unreadable("it does not begin with %%MatrixMarket", 1)
    if name.lower().endswith(".json") or _JSON.match(text[:2000]):
        return read_json(text, budget)
    contents = read_text(text, budget, several_columns)
    contents.variables[""].notes += notes
    return contents
