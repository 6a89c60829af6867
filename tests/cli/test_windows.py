"""What Windows does differently, mocked on any system."""

import codecs
import errno
import io
import locale
import os
import shutil
import signal
import stat
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import sdmmon
from sdmmon.cli import console, inputs
from sdmmon.monitor import sources, workers
from tests.support import SAMPLES, SDMMON

GOOD = SAMPLES / "matlab.mat"


def as_on_windows(monkeypatch, module):
    monkeypatch.setattr(module, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))


@pytest.fixture
def named(cli, monkeypatch):
    """The names that `estimate` would work on."""

    def call(*arguments):
        names = []
        monkeypatch.setattr(sdmmon, "estimate_batch", lambda each, **_: names.extend(each) or (x for x in ()))
        assert cli("estimate", *arguments).code == 0
        return names

    return call


@pytest.mark.parametrize(
    ("argument", "expected"),
    [
        ("*.npz", ["a.npz", "b.npz", "b[1].npz"]),
        ("?.npz", ["a.npz", "b.npz"]),
        ("[ab].npz", ["a.npz", "b.npz"]),
        ("b[1].npz", ["b[1].npz"]),
        ("run [2]/*.npz", ["run [2]/c.npz"]),
        ("**/c.npz", ["run [2]/c.npz"]),
        ("*.mat", ["*.mat"]),
    ],
)
def test_wildcards_are_expanded_unless_a_file_has_that_name(named, argument, expected):
    Path("run [2]").mkdir()
    for name in ("b.npz", "a.npz", "b[1].npz", "run [2]/c.npz"):
        Path(name).touch()
    assert list(map(Path, named(argument))) == list(map(Path, expected))


def test_a_command_for_one_dump_takes_a_wildcard_with_one_match(cli):
    shutil.copy(GOOD, "a.mat")
    assert cli("inspect", "*.mat").code == 0
    shutil.copy(GOOD, "b.mat")
    assert "matches 2 files" in cli("check", "*.mat").out


def test_a_wildcard_does_not_get_round_the_guard_on_inputs(cli):
    Path("rx.csv").write_text("mine")
    assert (cli("estimate", "*.csv", "--output", "rx.csv").code, Path("rx.csv").read_text()) == (2, "mine")


@pytest.mark.parametrize("chunk_bytes", [1, 1 << 16])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_a_list_with_a_byte_order_mark(named, monkeypatch, encoding, chunk_bytes):
    monkeypatch.setattr(inputs, "_CHUNK_BYTES", chunk_bytes)
    Path("list").write_bytes("\ufeff/dumps/é.npz\r\n測定/σ.npz\r\n".encode(encoding))
    assert named("--files-from", "list") == ["/dumps/é.npz", "測定/σ.npz"]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ["/dumps/a.npz", "/dumps/a.npz\r\nσ.npz\r\n"])
def test_a_list_in_utf_16_without_a_mark(named, encoding, text):
    Path("list").write_bytes(text.encode(encoding))
    assert named("--files-from", "list") == text.split()


@pytest.mark.parametrize("names", [["a", "b"], ["."], [".", "./a.npz"], ["line\nbreak", "b"]])
def test_a_list_split_by_nuls_is_not_taken_for_utf_16(named, names):
    Path("list").write_bytes("".join(f"{name}\0" for name in names).encode())
    assert named("--files-from", "list") == names


def test_no_list_starts_a_search_of_the_whole_disk(tmp_path):
    (tmp_path / "list").write_bytes(codecs.BOM_UTF8 + b"/\0dumps\0")
    with pytest.raises(sdmmon.UsageError, match="the whole disk"):
        next(inputs.listed_names(str(tmp_path / "list")))


def test_a_list_in_the_systems_code_page(named, monkeypatch):
    as_on_windows(monkeypatch, inputs)
    monkeypatch.setattr(locale, "getencoding", lambda: "cp1252")
    Path("é.npz").touch()
    Path("list").write_bytes("é.npz\r\ngoné.npz\r\n".encode("cp1252"))
    assert named("--files-from", "list") == ["é.npz", "gon\ufffd.npz"]


@pytest.mark.parametrize("arguments", [["estimate", GOOD], ["predict", "--help"]])
def test_piped_output_is_readable_under_a_legacy_code_page(arguments):
    out = subprocess.check_output([*SDMMON, *arguments], env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (out.isascii(), b"sigma_mdg" in out, b"\\u" in out) == (True, True, False)


def test_a_table_keeps_its_columns_and_the_users_letters_in_a_code_page(monkeypatch, tmp_path):
    record, stream = sdmmon.estimate(GOOD, link="é測"), io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(stream, "cp1252"))
    sdmmon.write_records([record])
    sdmmon.write_records([record], tmp_path / "table.txt")
    piped, saved = stream.getvalue().decode("cp1252"), (tmp_path / "table.txt").read_text("utf-8")
    assert "é\\u6e2c" in piped
    columns = [
        next(line.index(" dB") for line in text.splitlines() if "_mdg" in line) for text in (piped, saved)
    ]
    assert columns[0] == columns[1]


def test_a_closed_pipe_is_quiet_though_windows_calls_it_an_invalid_argument(monkeypatch):
    as_on_windows(monkeypatch, console)
    monkeypatch.setattr(console, "_silence", lambda stream: None)
    with pytest.raises(console.typer.Exit), console.quiet_on_closed_pipe():
        raise OSError(errno.EINVAL, "Invalid argument")


def test_a_pool_has_at_most_61_workers(monkeypatch):
    as_on_windows(monkeypatch, workers)
    with workers.process_pool(128) as pool:
        assert pool.count == pool.executor._max_workers == 61


def test_a_folder_that_is_hidden_by_its_attribute_is_not_searched(monkeypatch, tmp_path):
    as_on_windows(monkeypatch, sources)
    for name in ("$RECYCLE.BIN", "dumps"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "a.npz").touch()
    attributes = {"$RECYCLE.BIN": stat.FILE_ATTRIBUTE_HIDDEN, "dumps": 0}
    with monkeypatch.context() as patch:
        patch.setattr(Path, "lstat", lambda path: SimpleNamespace(st_file_attributes=attributes[path.name]))
        assert [task.source for task in sources.expand([tmp_path])] == [tmp_path / "dumps/a.npz"]


def test_watching_needs_no_call_that_windows_lacks(tmp_path):
    shutil.copy(SAMPLES.parent / "tests/data/matlab-v73.mat", tmp_path)
    script = """
import os, signal, sys
from types import SimpleNamespace
from sdmmon.cli.main import main
from sdmmon.monitor.watch import changes, intake
for module in (changes, intake):
    module.sys = SimpleNamespace(platform="win32")
del os.fork, os.sched_getaffinity, signal.SIGHUP, signal.SIGURG, signal.SIGALRM, signal.setitimer
sys.argv[1:] = ["watch", ".", "--output", "history", "--once", "--settle-s", "0.02"]
main()
"""
    if not hasattr(os, "sched_getaffinity") or not hasattr(signal, "SIGHUP"):
        pytest.skip("these calls are missing already")
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=120)
    assert [record.error for record in sdmmon.read_history(tmp_path / "history")] == [None]
