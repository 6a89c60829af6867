"""netCDF's encodings, HDF5's rarer features, and variables that nobody needs."""

import sys
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
import scipy.io

import sdmmon
from sdmmon.dumps.containers.registry import open_source
from sdmmon.dumps.dump import LIMITS
from tests.dumps.links import SETTINGS, last_record, link, link_answer, parts, with_sinr
from tests.dumps.writers import mat_bytes
from tests.support import npz_bytes

TWO = link(2)
DUMP = with_sinr(TWO, {"taps": TWO.taps})
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)


@pytest.fixture
def file(tmp_path):
    """An open HDF5 file with a whole dump in it."""
    with h5py.File(tmp_path / "dump.h5", "w") as opened:
        opened.update(DUMP)
        yield opened


def closed(file):
    path = file.filename
    file.close()
    return path


def replace(file, name, values, **attributes):
    file.pop(name, None)
    file[name] = values
    file[name].attrs.update(attributes)


@pytest.mark.parametrize(
    ("name", "count", "units"),
    [
        ("timestamp", 2, "minutes since 2026-03-01 11:58:00"),
        ("timestamp", 0.5, "days since 2026-3-1"),
        ("timestamp", 90_000, "ms since 2026-03-01T05:58:30.0 -6:00"),
        ("time", 1772366400 * 10**9, "nanoseconds since 1970-01-01T00:00:00Z"),
    ],
)
def test_time_as_a_count_of_units(file, name, count, units):
    replace(file, name, [count], units=units, calendar="proleptic_gregorian")
    assert last_record(closed(file)).timestamp == NOON


def test_a_time_axis_in_seconds_is_no_timestamp(file):
    replace(file, "time", [3.0], units="s")
    assert last_record(closed(file)).timestamp is None


def test_packed_values_and_fill_values(file):
    packed = np.round(parts(np.stack([TWO.taps] * 3), -1) / 1e-4 + 20_000).astype("u2")
    packed[0] = 0
    replace(file, "taps", packed, scale_factor=1e-4, add_offset=-2.0, _FillValue=np.uint16(0))
    sinr = round(100 * (TWO.sinr_db - 10))
    replace(file, "sinr_db", np.int16([sinr, 7, sinr]), scale_factor=0.01, add_offset=10, _FillValue=7)
    replace(file, "timestamp", [-1, 0, 1], units="hours since 2026-03-01 11:00", _FillValue=-1)
    first, second, last = sdmmon.estimate_batch(closed(file))
    assert (first.status, first.timestamp, second.warnings) == ("error", None, ("no-sinr",))
    assert ((last.snr_db, last.sigma_mdg_db), last.timestamp) == (TWO.truth, NOON)


def test_a_dimension_is_not_data(file):
    file["symbols"] = np.zeros(2048, "f4")
    file["symbols"].make_scale("This is a netCDF dimension but not a netCDF variable.      2048")
    assert "symbols" not in [entry.name for entry in sdmmon.inspect(closed(file)).variables]


def test_classic_netcdf(tmp_path):
    with scipy.io.netcdf_file(tmp_path / "dump.nc", "w") as classic:
        for name, length in {"mode": 2, "taps": 48, "letter": 4}.items():
            classic.createDimension(name, length)
        classic.createVariable("w", "f", ("mode", "mode", "taps", "mode"))[:] = parts(TWO.taps, -1)
        classic.createVariable("link", "c", ("letter",))[:] = list("east")
        sinr = classic.createVariable("sinr_db", "h", ())
        sinr.data[...], sinr.scale_factor = round(100 * TWO.sinr_db), 0.01
        classic.sps, classic.rolloff = SETTINGS["sps"], SETTINGS["rolloff"]
    record = last_record(tmp_path / "dump.nc")
    assert ((record.snr_db, record.sigma_mdg_db), record.link) == (TWO.truth, "east")


def test_an_array_type_adds_its_axis(file):
    del file["taps"]
    file.create_dataset("taps", TWO.taps.shape, np.dtype(("f4", (2,))))[...] = parts(TWO.taps, -1)
    assert link_answer(closed(file)) == TWO.truth


@pytest.mark.parametrize("size", [512, 4096, 2**17])
def test_any_user_block(tmp_path, size):
    with h5py.File(tmp_path / "dump", "w", userblock_size=size) as file:
        file.update(DUMP)
    with (tmp_path / "dump").open("r+b") as stream:
        stream.write(b"# A note from the receiver\n".ljust(size))
    assert link_answer(tmp_path / "dump") == TWO.truth


@pytest.mark.parametrize("name", ["taps", "waveform"])
def test_a_missing_filter_is_named_where_it_is_needed(file, name, monkeypatch):
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    file.pop(name, None)
    shape = TWO.taps.shape
    dataset = file.create_dataset(name, shape, "c8", chunks=shape, compression=305, allow_unknown_filter=True)
    dataset.id.write_direct_chunk((0, 0, 0), b"packed")
    error = last_record(closed(file)).error
    assert "taps is compressed with the HDF5 filter LZO" in error if name == "taps" else error is None


def test_hdf5_members_that_cannot_be_read_sink_nothing(file):
    h5py.h5d.create(file.id, b"log", h5py.h5t.UNIX_D32LE, h5py.h5s.create_simple((3,)))
    h5py.h5a.create(file.id, b"when", h5py.h5t.UNIX_D32LE, h5py.h5s.create_simple((1,)))
    file[b"Me\xdfung"] = 1
    file["loop"] = file
    file.create_dataset("cells", (10**6,), h5py.ref_dtype)
    file.create_dataset("regions", (2,), h5py.regionref_dtype)
    file.create_group("/".join(["deep"] * 30))
    assert link_answer(closed(file)) == TWO.truth


def test_a_long_cell_array_in_hdf5_is_read_when_needed(file):
    values = [file.create_dataset(f"#refs#/{value}", data=[[value]]).ref for value in (1.0, 2.0)]
    file.create_dataset("cells", data=np.array([values * 600], h5py.ref_dtype))
    with open_source(closed(file)) as (_, variables):
        assert variables["cells"].read().tolist() == [1, 2] * 600


def test_oversized_cells_and_structs_in_a_mat_file_sink_nothing(monkeypatch):
    monkeypatch.setitem(LIMITS, "items in one variable", 50)
    log = np.array([(1.0, "ok")] * 40, [("sinr_db", object), ("note", object)])
    nested = np.empty(10, object)
    nested[:] = [np.array([1, "a"] * 5, object)] * 10
    filters = np.empty((2, 2), object)
    for row, column in np.ndindex(2, 2):
        filters[row, column] = TWO.taps[row, column]
    arrays = {"rx": {"log": log, "nested": nested} | DUMP | {"taps": filters}}
    assert link_answer(mat_bytes(arrays)) == TWO.truth


@pytest.mark.filterwarnings("ignore:Stored array in format")
def test_a_wide_table_in_an_npz_sinks_nothing():
    table = np.zeros(1, [(f"column_{number}", "f4") for number in range(1000)])
    assert link_answer(npz_bytes(DUMP | {"table": table})) == TWO.truth


def test_attributes_of_datasets_are_found_among_many(file):
    for number in range(200):
        replace(file, f"trace{number}", [0.0], units="V")
    del file["sps"]
    file["taps"].attrs["sps"] = 2
    assert last_record(closed(file)).warnings == ()
