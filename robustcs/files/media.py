"""Sound and pictures: WAV, PNG and TIFF."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from robustcs.files.contents import (
    MAX_VARIABLES,
    Budget,
    Contents,
    Data,
    Variable,
    damaged_as,
    library_warnings,
)

_BITS_PER_SAMPLE = 258  # a TIFF tag


def read_wav(data: Data, budget: Budget) -> Contents:
    """One column a channel. Whole-number samples are scaled so that full scale is 1."""
    from scipy.io import wavfile

    with damaged_as("a PCM or floating-point WAV file"), library_warnings() as caught:
        rate, samples = wavfile.read(io.BytesIO(data))
    budget.spend(samples.size)
    notes = []
    if any("EOF" in str(warning.message) for warning in caught):
        notes.append(f"it ends sooner than its header says; read {len(samples)} samples")
    if samples.dtype.kind in "iu":
        half = 2.0 ** (8 * samples.dtype.itemsize - 1)
        samples = samples / half - (samples.dtype.kind == "u")
        notes.append("scaled the samples so that full scale is 1")
    contents = Contents(sample_rate=rate)
    contents.add("", samples)
    for variable in contents.variables.values():
        variable.notes = notes
    return contents


def read_image(data: Data, budget: Budget) -> Contents:
    """The stored pixel values, as (height, width) or (height, width, 3); a variable a page."""
    from PIL import Image, ImageSequence

    pages = []
    with damaged_as("a PNG or TIFF image"), library_warnings():
        try:
            image = Image.open(io.BytesIO(data), formats=["PNG", "TIFF"])
        except Image.DecompressionBombError:
            budget.require(8 * 2 * (Image.MAX_IMAGE_PIXELS or 0))
            raise
        for page, _ in zip(ImageSequence.Iterator(image), range(MAX_VARIABLES), strict=False):
            budget.spend(page.width * page.height * min(len(page.getbands()), 3))
            bits = data[24] if image.format == "PNG" else _tiff_bits(page)
            pages.append(_pixels(page, bits))
    names = [f"page{number}" for number in range(1, len(pages) + 1)] if pages[1:] else [""]
    stored = pages[0].value.dtype
    white = {"b": 1, "u": 256**stored.itemsize - 1}.get(stored.kind)
    return Contents(dict(zip(names, pages, strict=True)), white=white)


def _tiff_bits(page: Any) -> int:
    return int(np.max(page.tag_v2.get(_BITS_PER_SAMPLE, 1)))


def _pixels(page: Any, bits: int) -> Variable:
    notes = []
    if page.has_transparency_data:
        notes.append("left out the transparency")
    if page.mode == "P" or len(page.getbands()) > 1:
        if bits > 8:
            notes.append(f"read only 8 of the {bits} bits of each colour; save it as grey")
        page = page.convert("RGB")
    pixels = np.array(page)
    if pixels.dtype.kind == "b":
        pixels = pixels.view(np.uint8) != 0  # Pillow's true is the byte 255
    if pixels.ndim == 3 and (pixels == pixels[..., :1]).all():
        pixels = pixels[..., 0]
    return Variable(pixels, notes)
