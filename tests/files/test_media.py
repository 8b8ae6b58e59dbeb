"""Sound and pictures are read as they are stored, and a mended one comes back as it went in."""

import io

import imagecodecs
import numpy as np
import pytest
import scipy.io
import soundfile
import tifffile
from PIL import Image
from scipy import sparse

from robustcs import InputError
from tests.files.making import load, mended, picture, saved

RNG = np.random.default_rng(0)
RAMP = np.arange(48).reshape(6, 8)
COLOUR = np.dstack([RAMP, 2 * RAMP, 80 * RAMP]).astype(np.uint16)
WAVE = 0.9 * np.sin(np.arange(600) / 7).reshape(-1, 2)


def tiff(pixels, **options):
    return saved(tifffile.imwrite, pixels, **options)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["i1", "i2", "u2", "i4", "u4", "i8", "f2", "f4", "f8", "c8"])
def test_tiff_of_every_sample_type(kind, order):
    pixels = (RAMP - 15 * (kind[0] != "u")).astype(kind)
    data = tiff(pixels, byteorder=order)
    np.testing.assert_array_equal(load(data).value, pixels)
    back = tifffile.imread(io.BytesIO(mended(data, "f.tif")))
    np.testing.assert_array_equal(back, pixels, strict=True)


PALETTE = np.outer([0, 257, 0], np.arange(256)).astype(np.uint16)
TIFFS = {
    "colour": (COLOUR, {"photometric": "rgb", "compression": "lzw"}),
    "tiles": (COLOUR, {"photometric": "rgb", "tile": (16, 16), "bigtiff": True}),
    "palette": (RAMP.astype("u1"), {"photometric": "palette", "colormap": PALETTE}),
    "white is zero": (RAMP.astype("u1"), {"photometric": "miniswhite", "resolution": (30, 40)}),
    "five bands": (np.dstack([COLOUR, RAMP, RAMP]).astype("f4"), {"planarconfig": "contig"}),
}


@pytest.mark.parametrize("form", TIFFS)
def test_a_tiff_keeps_its_values_and_how_they_are_shown(form):
    pixels, options = TIFFS[form]
    data, expected = tiff(pixels, **options), pixels.copy()
    np.testing.assert_array_equal(load(data).value, pixels)
    expected[2, 3] = 7
    old, new = (
        tifffile.TiffFile(io.BytesIO(one)) for one in (data, mended(data, "f.tif", {(2, 3): 7}))
    )
    np.testing.assert_array_equal(new.asarray(), expected, strict=True)
    for fact in ("photometric", "compression", "resolution", "colormap"):
        np.testing.assert_array_equal(getattr(new.pages[0], fact), getattr(old.pages[0], fact))


def test_colours_in_planes_and_a_thumbnail():
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        writer.write(np.moveaxis(COLOUR, 2, 0), photometric="rgb", planarconfig="separate")
        writer.write(COLOUR[::2, ::2], photometric="rgb", subfiletype=1)
    np.testing.assert_array_equal(load(file.getvalue()).value, COLOUR)


def test_a_stack_is_its_pages_and_one_page_goes_back_among_the_others():
    stack = np.moveaxis(COLOUR, 2, 0)
    data = tiff(stack, imagej=True, metadata={"axes": "ZYX"})
    np.testing.assert_array_equal(load(data).value, COLOUR)
    np.testing.assert_array_equal(tifffile.imread(io.BytesIO(mended(data, "f.tif"))), stack)
    back = tifffile.imread(io.BytesIO(mended(data, "f.tif:page2", {(0, 1): 9})))
    assert np.argwhere(back != stack).tolist() == [[1, 0, 1]]
    with pytest.raises(InputError, match="damaged"):
        load(tiff(stack, photometric="minisblack")[:-200])


def test_sixteen_bits_of_colour_in_a_png():
    data = imagecodecs.png_encode(COLOUR)
    np.testing.assert_array_equal(load(data).value, COLOUR)
    np.testing.assert_array_equal(imagecodecs.png_decode(mended(data, "f.png")), COLOUR)


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA"])
def test_a_png_keeps_its_mode_transparency_and_resolution(mode):
    pixels = RNG.integers(80, 120, (6, 8, len(mode)), np.uint8).squeeze()
    data = picture(pixels, dpi=(254, 254))
    back = Image.open(io.BytesIO(mended(data, "f.png", {(2, 3): 300.0})))
    colours = {"L": (), "LA": (0,)}.get(mode, (slice(3),))
    pixels[2, 3, *colours] = 255
    assert (back.mode, back.info["dpi"]) == (mode, (254, 254))
    np.testing.assert_array_equal(back, pixels)


def test_a_jpeg_keeps_its_quality_and_its_orientation():
    exif = Image.Exif()
    exif[274] = 6
    data = picture((COLOUR // 20).astype("u1"), "JPEG", quality=92, exif=exif)
    old, new = (Image.open(io.BytesIO(one)) for one in (data, mended(data, "f.jpg")))
    np.testing.assert_array_equal(load(data).value, old)
    assert (new.quantization, new.getexif()[274]) == (old.quantization, 6)


SOUNDS = [("WAV", kind) for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
SOUNDS += [("WAV", "ULAW"), ("WAV", "ALAW"), ("FLAC", "PCM_24"), ("AIFF", "PCM_16")]


@pytest.mark.parametrize(("container", "encoding"), SOUNDS)
def test_a_sound_keeps_its_rate_depth_channels_and_every_other_sample(container, encoding):
    data = saved(soundfile.write, WAVE, 22_050, encoding, format=container)
    stored = soundfile.read(io.BytesIO(data))[0]
    np.testing.assert_array_equal(load(data).value, stored)
    with soundfile.SoundFile(io.BytesIO(mended(data, "f", {(5, 1): -1.0}))) as back:
        assert (back.format, back.subtype, back.samplerate) == (container, encoding, 22_050)
        samples = back.read()
    assert np.argwhere(samples != stored).tolist() == [[5, 1]]
    assert samples[5, 1] == pytest.approx(-1, abs=0.03)


def test_restored_peaks_are_not_clipped_again():
    data, notes = saved(soundfile.write, WAVE, 8000, "PCM_16", format="WAV"), []
    samples = soundfile.read(io.BytesIO(mended(data, "f.wav", {(5, 1): 1.5}, notes=notes)))[0]
    assert (samples[5, 1], "stored as floats" in notes[0]) == (1.5, True)


def test_matlab_4():
    matrix = sparse.random_array((5, 7), density=0.4, rng=0)
    variables = {"y": WAVE * (1 + 2j), "A": matrix * 1j, "n": RAMP.astype("i2"), "who": "me"}
    data = saved(scipy.io.savemat, variables, format="4")
    np.testing.assert_array_equal(load(data).value, variables["y"])
    np.testing.assert_array_equal(load(data, "A").value.toarray(), matrix.toarray() * 1j)
    np.testing.assert_array_equal(load(data, name="f.mat:n").value, RAMP)
    big_endian = (
        np.array([1000, 2, 1, 0, 2], ">i4").tobytes() + b"y\0" + np.array([1, 2], ">f8").tobytes()
    )
    assert load(big_endian).value.tolist() == [1, 2]
    with pytest.raises(InputError, match="cut short"):
        load(data[:900])
