import h5py
import numpy as np
import pytest

from tests.dumps.links import last_record, link, link_answer, with_sinr

TWO = link(2)


@pytest.fixture
def path(tmp_path):
    """A dump whose taps are as yet under a name that means nothing, and the same in another file."""
    for name in ("dump.h5", "other.h5"):
        with h5py.File(tmp_path / name, "w") as file:
            file.update(with_sinr(TWO, {"raw/block": TWO.taps}))
    return tmp_path / "dump.h5"


def add_virtual(file, name, source_file, source):
    layout = h5py.VirtualLayout(TWO.taps.shape, complex)
    for output in range(2):
        layout[output] = h5py.VirtualSource(source_file, source, TWO.taps.shape)[output]
    file.create_virtual_dataset(name, layout)


def test_a_chain_of_soft_links(path):
    with h5py.File(path, "a") as file:
        file.update({"latest": h5py.SoftLink("/raw"), "raw/near": h5py.SoftLink("./block")})
        file.update({"taps": h5py.SoftLink("latest/near"), "lost": h5py.SoftLink("/nowhere")})
    assert link_answer(path) == TWO.truth


def test_a_soft_link_to_the_taps_own_group_changes_nothing(path):
    with h5py.File(path, "a") as file:
        file.move("raw/block", "raw/taps")
        file["latest"] = h5py.SoftLink("/raw")
    assert link_answer(path) == TWO.truth


def test_a_virtual_dataset_within_the_file(path):
    with h5py.File(path, "a") as file:
        add_virtual(file, "between", ".", "raw/block")
        add_virtual(file, "taps", ".", "/between")
    assert link_answer(path) == TWO.truth


@pytest.mark.parametrize("target", ["/door/block", "/taps", "/nowhere"])
def test_a_soft_link_that_leaves_the_file_or_ends_nowhere(path, target):
    with h5py.File(path, "a") as file:
        file.update(
            {"door": h5py.ExternalLink(path.with_name("other.h5"), "raw"), "taps": h5py.SoftLink(target)}
        )
    assert "taps holds a link that is broken" in last_record(path).error


@pytest.mark.parametrize("source", ["other", "/door/block", "/between", "/nowhere", "/taps"])
def test_a_virtual_dataset_that_leaves_the_file_or_ends_nowhere(path, source):
    other = str(path.with_name("other.h5"))
    with h5py.File(path, "a") as file:
        file["door"] = h5py.ExternalLink(other, "raw")
        add_virtual(file, "between", other, "raw/block")
        add_virtual(file, "taps", *((other, "raw/block") if source == "other" else (".", source)))
    assert "taps is stored outside the file" in last_record(path).error


def test_plain_hdf5_has_no_default_fill(path):
    words = np.round(TWO.taps.view(float) * 32767 / abs(TWO.taps.view(float)).max()).astype("i2")
    with h5py.File(path, "a") as file:
        file["taps"] = (words if words.min() == -32767 else -words).reshape(2, 2, -1, 2)
    assert link_answer(path, layout="output,input,tap,part") == TWO.truth
