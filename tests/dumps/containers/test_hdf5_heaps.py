"""A damaged heap of texts neither hangs nor crashes the HDF5 library, on any system."""

import io
import os
import signal

import h5py
import numpy as np
import pytest

import sdmmon


def hdf5_with_texts(file):
    with file:
        file["W"], file["sinr_db"], file["link"] = np.eye(2, dtype=complex)[None], 12, "east"
        file.attrs["modulation"], file.attrs["note"] = "qpsk", "longer than one heap " * 400


@pytest.fixture
def whole(monkeypatch):
    monkeypatch.delattr(os, "fork", raising=False)
    hdf5_with_texts(h5py.File(stream := io.BytesIO(), "w"))
    return stream.getvalue()


@pytest.mark.parametrize("damage", [bytes(64), b"\xff" * 64, b"\1" + bytes(7) + b"\xf0" + b"\xff" * 7])
@pytest.mark.parametrize("offset", [8, 16, 40])
def test_a_damaged_heap_is_an_error(whole, offset, damage):
    start = whole.index(b"GCOL") + offset
    with pytest.raises(sdmmon.DumpError, match="damaged"):
        sdmmon.estimate(whole[:start] + damage + whole[start + len(damage) :])


@pytest.mark.skipif(not hasattr(signal, "SIGCHLD"), reason="Windows has no such signal")
def test_texts_are_read_in_a_program_that_ignores_its_children(whole):
    before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert sdmmon.estimate(whole).link == "east"
    finally:
        signal.signal(signal.SIGCHLD, before)


@pytest.mark.parametrize("width", [4, 8])
def test_a_sound_heap_is_read_whatever_the_width_of_its_sizes(tmp_path, width):
    settings = h5py.h5p.create(h5py.h5p.FILE_CREATE)
    settings.set_sizes(width, width)
    hdf5_with_texts(h5py.File(h5py.h5f.create(os.fsencode(tmp_path / "a.h5"), fcpl=settings)))
    assert sdmmon.estimate(tmp_path / "a.h5").link == "east"
