import hashlib
import json
import tarfile

import numpy as np
import pytest

import sdmmon
from sdmmon.dumps.containers.registry import open_source
from tests.dumps.links import SETTINGS, link, parts
from tests.support import answer, same_as

TWO = link(2)
DUMP = SETTINGS | {"taps": TWO.taps, "reference": TWO.reference}
SAMPLES = TWO.symbols.astype("<c8")


def record(path, data, datatype="cf32_le", channels=2, captures=({"core:sample_start": 0},), **fields):
    fields = {
        f"core:{key}": value
        for key, value in (fields | {"datatype": datatype, "num_channels": channels}).items()
    }
    path.with_suffix(".sigmf-data").write_bytes(data)
    path.with_suffix(".sigmf-meta").write_text(
        json.dumps({"global": fields, "captures": captures}), encoding="utf-8"
    )
    return path.with_suffix(".sigmf-meta")


@pytest.mark.parametrize(
    ("datatype", "stored", "offset"),
    [
        ("cf64_be", ">f8", 0),
        ("ci16_le", "<i2", 0),
        ("ci8", "i1", 0),
        ("cu8", "u1", 128),
        ("cu16_be", ">u2", 2**15),
    ],
)
def test_each_type_of_sample(tmp_path, datatype, stored, offset):
    values = np.array([[1 - 2j, -3 + 4j], [-128 + 127j, 0], [5, 6j]])
    path = record(tmp_path / "rx", (parts(values, -1) + offset).astype(stored).tobytes(), datatype)
    with open_source(path) as (_, variables):
        assert variables[""].read().tolist() == values.tolist()


def test_a_recording_by_either_file_its_archive_or_a_collection(tmp_path):
    data = b"head" + SAMPLES.tobytes() + b"!"
    whole = {
        "captures": [{"core:header_bytes": 4}],
        "trailing_bytes": 1,
        "sha512": hashlib.sha512(data).hexdigest(),
    }
    meta = record(tmp_path / "rx", data, **whole)
    with tarfile.open(tmp_path / "rx.sigmf", "w") as archive:
        for path in tmp_path.glob("rx.sigmf-*"):
            archive.add(path, f"rx/{path.name}")
    for name, column in zip("xy", SAMPLES.T, strict=True):
        record(tmp_path / name, column.tobytes(), channels=1)
    collection = tmp_path / "both.sigmf-collection"
    collection.write_text(
        json.dumps({"collection": {"core:streams": [{"name": "x"}, ["y", ""]]}}), encoding="utf-8"
    )
    for source in (meta, meta.with_suffix(".sigmf-data"), (tmp_path / "rx.sigmf").read_bytes(), collection):
        assert answer(DUMP, symbols=source) == same_as(DUMP, symbols=SAMPLES)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"channels": 3}, "not 3 channels"),
        ({"channels": 0}, "whole number from 1"),
        ({"datatype": "cf32"}, "does not define"),
        ({"sha512": "00"}, "wrong checksum"),
        ({"dataset": "../rx.sigmf-data"}, "in another folder"),
        ({"dataset": "lost.bin"}, "lost.bin is not beside"),
        ({"captures": [{}, {"core:header_bytes": 8}]}, "headers between"),
    ],
)
def test_a_bad_recording_is_refused_for_its_cause(tmp_path, fields, cause):
    with pytest.raises(sdmmon.DumpError, match=cause):
        sdmmon.estimate(DUMP, symbols=record(tmp_path / "rx", SAMPLES.tobytes(), **fields))
