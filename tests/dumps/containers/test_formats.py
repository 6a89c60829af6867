import io
import json
import pickle
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdmmon
from sdmmon.dumps.containers.registry import open_source
from tests.dumps.writers import hdf5_bytes, mat_bytes
from tests.support import DATA, SAMPLES, answer, npz_bytes, same_as

WRITERS = {
    "npz": npz_bytes,
    "compressed npz": lambda arrays: npz_bytes(arrays, np.savez_compressed),
    "big-endian, by column": lambda arrays: npz_bytes(
        {name: np.asarray(v, np.asarray(v).dtype.newbyteorder(">"), order="F") for name, v in arrays.items()}
    ),
    "mat v5": mat_bytes,
    "mat v7": lambda arrays: mat_bytes(arrays, compress=True),
    "mat struct": lambda arrays: mat_bytes({"rx": {"dsp": arrays}, "notes": "x"}, compress=True),
    "hdf5": hdf5_bytes,
}
SMALL = {"taps": np.load(SAMPLES / "blind.npz")["taps"][..., 35:66], "sps": 2, "sinr_db": 12.0}
WHOLE_FILES = [write(SMALL) for write in WRITERS.values()] + [
    (DATA / name).read_bytes() for name in ("octave-text.mat", "octave-v7.mat")
]
WHOLE_FILES += [
    json.dumps(
        SMALL | {"taps": {"re": SMALL["taps"].real.tolist(), "im": SMALL["taps"].imag.tolist()}}
    ).encode(),
    b"n,xx,yy,xy,yx,sinr_db\n" + b"".join(b"%d,1+2i,2-1i,0.1i,-0.1,12\n" % row for row in range(20)),
]


@pytest.mark.parametrize("writer", WRITERS)
def test_the_container_does_not_change_the_answer(dump, writer):
    assert answer(WRITERS[writer](dump)) == same_as(dump)


def test_matlab_v73_equals_v5():
    assert answer(DATA / "matlab-v73.mat") == same_as(SAMPLES / "matlab.mat")


@pytest.mark.parametrize("form", ["text", "hdf5", "v6", "v7"])
def test_what_octave_wrote_is_read_back(form):
    with open_source(DATA / f"octave-{form}.mat") as (_, variables):
        values = {name: variable.read().squeeze().tolist() for name, variable in variables.items()}
    taps = (np.arange(1, 13) + 1j * np.arange(12, 0, -1)).reshape((2, 2, 3), order="F") / 4
    assert values["taps"] == taps.tolist()
    assert values["cells"] == (1j * np.arange(1, 13)).reshape(2, 2, 3).tolist()
    assert values["rx.fixed"] == [[1, -2, 3], [4, 5, -6]]
    assert (values["rx.sps"], values["rx.info.modulation"], values["series.sinr_db"]) == (
        2,
        "16qam",
        [10, 11, 12],
    )


def test_cell_arrays_in_matlab_v73(tmp_path):
    with h5py.File(tmp_path / "cell.mat", "w") as file:
        cell = file.create_dataset("taps", (4, 4), h5py.ref_dtype)
        cell.attrs["MATLAB_class"] = np.bytes_("cell")
        for row, column in np.ndindex(4, 4):
            pairs = SMALL["taps"][row, column].view([("real", "f4"), ("imag", "f4")])
            item = file.create_dataset(f"#refs#/{row}{column}", data=pairs[None])
            item.attrs["MATLAB_class"] = np.bytes_("single")
            cell[column, row] = item.ref
    with open_source(tmp_path / "cell.mat") as (_, variables):
        assert np.array_equal(variables["taps"].read(), SMALL["taps"])


def test_a_struct_array_is_a_series():
    captures = np.array(
        [(SMALL["taps"], 10.0), (SMALL["taps"], 12.0)], [("taps", object), ("sinr_db", object)]
    )
    assert [each.sinr_db for each in sdmmon.estimate_batch(mat_bytes({"log": captures}), sps=2)] == [10, 12]


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_ever_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")], object)
    for data in (npz_bytes({"taps": trap}), pickle.dumps(trap)):
        with pytest.raises(sdmmon.DumpError, match="pickle"):
            sdmmon.estimate(data)
    assert answer(npz_bytes(SMALL | {"notes": trap})) == same_as(SMALL)
    assert not (tmp_path / "sprung").exists()


def test_hdf5_never_reads_another_file(tmp_path):
    (tmp_path / "other.h5").write_bytes(hdf5_bytes(SMALL))
    with h5py.File(tmp_path / "link.h5", "w") as file:
        file["taps"] = h5py.ExternalLink(tmp_path / "other.h5", "capture/taps")
    with pytest.raises(sdmmon.DumpError, match="link"):
        sdmmon.estimate(tmp_path / "link.h5")


def test_hdf5_never_reads_external_storage(tmp_path):
    SMALL["taps"].tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "dump.h5", "w") as file:
        file.create_dataset("taps", SMALL["taps"].shape, "c8", external=str(tmp_path / "raw"))
    with pytest.raises(sdmmon.DumpError, match="taps is stored outside"):
        sdmmon.estimate(tmp_path / "dump.h5")


@pytest.mark.filterwarnings("ignore:.*invalid escape sequence")  # NumPy parsing a damaged header
@settings(max_examples=200)
@given(
    st.sampled_from(WHOLE_FILES),
    st.floats(0, 1),
    st.lists(st.tuples(st.integers(0, 1500), st.integers(0, 255))),
)
def test_damaged_files_give_only_our_own_errors(whole, kept, changes):
    data = bytearray(whole if changes else whole[: int(kept * len(whole))])
    for position, value in changes[:4]:
        data[position % len(data)] = value
    for record in sdmmon.estimate_batch(bytes(data)):
        assert "internal error" not in (record.error or "")


def test_one_flipped_bit_in_an_npz_is_caught():
    data = bytearray(npz_bytes(SMALL))
    data[2000] ^= 1
    with pytest.raises(sdmmon.DumpError, match="damaged"):
        sdmmon.estimate(bytes(data))


@pytest.mark.parametrize(
    ("name", "shape", "limit"),
    [
        ("taps", (2000, 2000, 101), "modes"),
        ("taps", (4, 4, 10**9), "taps or bins"),
        ("taps", (90_000, 64, 64, 1000), "unpacked bytes"),
        ("symbols", (10**10, 4), "symbols per mode"),
    ],
)
def test_limits_hold_from_the_header_alone(name, shape, limit):
    stream = io.BytesIO(npz_bytes({key: value for key, value in SMALL.items() if key != name}))
    with zipfile.ZipFile(stream, "a") as archive, archive.open(f"{name}.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<c8", "fortran_order": False, "shape": shape})
    with pytest.raises(sdmmon.DumpError, match=f"{limit} are past the limit"):
        sdmmon.estimate(stream.getvalue())


def test_a_mat_variable_is_not_unpacked_past_its_declared_size():
    whole = mat_bytes({"rx": SMALL})
    packed = zlib.compress(whole[128:] + bytes(10**7))
    with pytest.raises(sdmmon.DumpError, match="does not end"):
        sdmmon.estimate(whole[:128] + struct.pack("<II", 15, len(packed)) + packed)


def test_endless_nesting_is_refused(tmp_path):
    nested = SMALL
    for _ in range(30):
        nested = {"inner": nested}
    with h5py.File(tmp_path / "loop.h5", "w") as file:
        file["self"] = file
    for source in (mat_bytes(nested), tmp_path / "loop.h5"):
        with pytest.raises(sdmmon.DumpError, match="nesting"):
            sdmmon.estimate(source)


def test_a_struct_array_of_unequal_captures_is_refused():
    captures = [(SMALL["taps"], np.ones((count, 4), complex)) for count in (200, 300)]
    with pytest.raises(sdmmon.DumpError, match=r"log\.symbols differ in size"):
        sdmmon.estimate(mat_bytes({"log": np.array(captures, [("taps", object), ("symbols", object)])}))
