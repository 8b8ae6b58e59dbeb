import io
import json
import zipfile

import numpy as np
import pytest

from robustcs.schema.binary import TooLarge, pack, unpack
from robustcs.schema.request import ReconstructRequest


def npz(save=np.savez, **arrays):
    save(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def test_numpy_reads_what_is_packed():
    x = np.asfortranarray(np.arange(6).reshape(2, 3) * (1 + 2j))
    packed = pack({"x": x, "path": [{"lam": np.float32(0.5), "x": x[0]}], "name": "é"})
    with np.load(io.BytesIO(packed)) as file:
        assert np.array_equal(file["x"], x)
        assert np.array_equal(file["path.0.x"], x[0])
        fields = json.loads(file["fields.json"])
    assert fields == {"x": None, "path": [{"lam": 0.5, "x": None}], "name": "é"}


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_what_numpy_writes_is_unpacked(save):
    fields = unpack(npz(save, y=[1.5, np.nan], **{"operator.rows": [3, 4]}))
    np.testing.assert_array_equal(fields["y"], [1.5, np.nan])
    assert fields["operator"]["rows"].tolist() == [3, 4]
    assert fields["y"].flags.aligned


def test_arrays_deep_in_a_spec_come_back_in_place_without_a_copy():
    factors = [{"kind": "mask", "mask": [1, 0, 1]}, {"kind": "convolution", "kernel": [1, 0.5]}]
    request = ReconstructRequest(operator={"kind": "product", "factors": factors}, y=[1, None])
    data = bytearray(pack(request))
    again = ReconstructRequest.model_validate(unpack(data))
    assert again.model_dump_json() == request.model_dump_json()
    assert np.shares_memory(again.operator.factors[1].kernel, np.frombuffer(data, np.uint8))
    assert pack(again) == data


def test_a_bomb_is_refused_by_its_declared_size():
    with pytest.raises(TooLarge):
        unpack(npz(np.savez_compressed, y=np.zeros(10**5)), max_bytes=10**5)


def test_objects_are_refused_not_unpickled():
    with pytest.raises(ValueError, match="not numbers"):
        unpack(npz(y=np.array([{}], object)))


def test_a_field_given_twice_is_refused():
    with zipfile.ZipFile(buffer := io.BytesIO(npz(y=[1])), "a") as archive:
        archive.writestr("fields.json", '{"y": [2]}')
    with pytest.raises(ValueError, match="gives 'y' twice"):
        unpack(buffer.getvalue())


def test_damage_anywhere_raises_only_value_errors():
    whole, rng, refused = (
        pack({"y": np.arange(3.0), "a": [{"b": np.eye(2)}]}),
        np.random.default_rng(0),
        0,
    )
    for place in range(len(whole)):
        damaged = bytearray(whole)
        damaged[place] = rng.integers(256)
        try:
            unpack(damaged, max_bytes=10**6)
        except ValueError:
            refused += 1
    assert refused > len(whole) / 4
