"""Files that the netCDF4 library writes, read as it and cftime read them."""

from datetime import UTC, datetime

import numpy as np
import pytest

import sdmmon
from sdmmon.dumps.containers.netcdf import as_times
from sdmmon.dumps.containers.registry import open_source
from tests.dumps.links import SETTINGS, last_record, link, parts

cftime, netCDF4 = pytest.importorskip("cftime"), pytest.importorskip("netCDF4")

TWO = link(2)
FORMATS = ["NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_64BIT_OFFSET"]
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)


def series(path, count, format="NETCDF4", length=None):
    """An open file with so many snapshots of the taps."""
    file = netCDF4.Dataset(path, "w", format=format)
    for name, size in {"time": length, "mode": 2, "input": 2, "tap": 48, "part": 2, "letter": 8}.items():
        file.createDimension(name, size)
    file.setncatts(SETTINGS)
    taps = file.createVariable("taps", "f4", ("time", "mode", "input", "tap", "part"))
    taps[:count] = parts(np.stack([TWO.taps] * count), -1)
    return file


def records(path):
    return list(sdmmon.estimate_batch(path, layout="snapshot,output,input,tap,part"))


@pytest.mark.parametrize("format", FORMATS)
def test_values_are_missing_where_the_library_masks_them(tmp_path, format):
    encodings = [
        {},
        {"valid_range": [2, 90]},
        {"valid_min": 2},
        {"valid_max": 90, "scale_factor": 0.5, "add_offset": 3.0},
        {"missing_value": [1, 100]},
    ]
    types = ["i1", "i2", "i4", "f4", "f8"] + ["u1", "u2", "u4", "i8", "u8"] * (format == "NETCDF4")
    with netCDF4.Dataset(tmp_path / "all.nc", "w", format=format) as file:
        file.createDimension("time", None)
        file.createVariable("longest", "f4", ("time",))[:] = np.ones(6)
        for kind in types:
            for number, attributes in enumerate(encodings):
                variable = file.createVariable(f"{kind}_{number}", kind, ("time",))
                variable[0], variable[2:5] = 1, [2, 90, 100]
                if kind in ("i1", "u1"):  # which have no default fill
                    variable[5] = 3
                for key, value in attributes.items():
                    variable.setncattr(key, value if isinstance(value, float) else np.array(value, kind))
            file.createVariable(f"{kind}_never", kind, ())
        unsigned = file.createVariable("unsigned", "i1", ("time",))
        unsigned[:] = [1, -100, -2, 4, 5, 6]
        unsigned.setncatts({"_Unsigned": "true", "valid_max": np.int8(-50)})
    with netCDF4.Dataset(tmp_path / "all.nc") as file, open_source(tmp_path / "all.nc") as (_, variables):
        for name, variable in file.variables.items():
            expected = np.ma.filled(np.ma.asarray(variable[...]).astype(float), np.nan)
            np.testing.assert_array_equal(variables[name].read(), expected, name)


@pytest.mark.parametrize("format", FORMATS)
def test_an_interrupted_append_loses_only_its_snapshot(tmp_path, format):
    with series(tmp_path / "dump.nc", 3, format) as file:
        file.createVariable("sinr_db", "f4", ("time",))[:2] = [12, 13]
        file.createVariable("link", "S1", ("time", "letter"))[:2] = [list("east    "), list("west\0\0\0\0")]
        time = file.createVariable("time", "i4", ("time",))
        time[:2], time.units = [0, 1], "hours since 2026-03-01 11:00"
    _, second, last = records(tmp_path / "dump.nc")
    assert (second.sinr_db, second.link, second.timestamp, second.status) == (13, "west", NOON, "ok")
    assert (last.sinr_db, last.link, last.timestamp) == (None, None, None)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(("dimension", "per_mode"), [("time", None), ("mode", (12, 13))])
def test_a_dimensions_name_tells_modes_from_snapshots(tmp_path, format, dimension, per_mode):
    with series(tmp_path / "dump.nc", 2, format, length=2) as file:
        file.createVariable("sinr_db", "f4", (dimension,))[:] = [12, 13]
        file.createVariable("link", "S1", ("letter",))[:2] = list("xy")
    last = records(tmp_path / "dump.nc")[-1]
    assert (last.sinr_per_mode_db, last.link, last.warnings) == (per_mode, "xy", ())


@pytest.mark.parametrize("calendar", ["standard", "proleptic_gregorian"])
@pytest.mark.parametrize(
    "units",
    [
        "Hours Since 2026-01-01",
        "seconds since 1970-01-01 00:00:00 0:00",
        "minutes since 2026-1-1 3:4:5.5 -06:00",
        "milliseconds since 2026-01-01T00:00:00+05:30",
        "hours since 1-1-1 00:00:0.0",
        "days since 1500-02-28",
        "days since 1500-03-01",
        "days since 1582-10-04",
        "days since 1582-10-15",
    ],
)
def test_times_are_cftimes(units, calendar):
    count = cftime.date2num(NOON.replace(tzinfo=None), units, calendar)
    assert as_times(np.array([count]), units, calendar).item().replace(tzinfo=UTC) == NOON


@pytest.mark.parametrize(
    ("count", "units", "calendar"),
    [
        (-(2**63), "nanoseconds since 1970-01-01", "proleptic_gregorian"),
        (-(2**63), "days since 2026-01-01", "proleptic_gregorian"),
        (2**62, "days since 2026-01-01", "standard"),
        (3, "days since 2026-01-01", "360_day"),
        (3, "months since 2026-01-01", "standard"),
        (3, "days since launch", "standard"),
        (3, "days since 1582-10-10", "standard"),
        (3, "days since 1000-01-01", "standard"),
        (3, "hours since 2026-01-01 00:00:00 6:00", "standard"),
    ],
)
def test_a_time_that_is_not_exact_is_null_with_a_warning(tmp_path, count, units, calendar):
    with series(tmp_path / "dump.nc", 1) as file:
        file.sinr_db = TWO.sinr_db
        time = file.createVariable("time", "i8", ("time",))
        time[0], time.units, time.calendar = count, units, calendar
    [record] = records(tmp_path / "dump.nc")
    assert (record.timestamp, record.warnings) == (None, ("time-unreadable",))


def test_cdf5_is_named_also_in_a_folder(tmp_path):
    series(tmp_path / "dump.nc", 1, "NETCDF3_64BIT_DATA").close()
    assert "dump.nc: it is netCDF in the CDF-5 format" in last_record(tmp_path).error
