import subprocess
import sys

import numpy as np
import pytest

import sdmmon
from sdmmon import errors
from sdmmon.cli.main import COMMANDS
from tests.support import SAMPLES

GOOD = SAMPLES / "taps.npz"


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)])
def test_help_has_examples(cli, command):
    result = cli(*command, "--help")
    assert (result.code, "Examples:" in result.out) == (0, True)


def test_version(cli):
    assert cli("--version").out == f"sdmmon {sdmmon.__version__}\n"


def test_taps_symbols_and_reference_in_three_files(cli, dump):
    for key in ("taps", "symbols", "reference"):
        np.save(key, dump[key])
    files = ["taps.npy", "--symbols", "symbols.npy", "--reference", "reference.npy"]
    [record] = cli("estimate", *files, "--sps", 2, "--rolloff", 0.1, "--format", "jsonl").records
    assert (record["snr_db"], record["status"]) == (pytest.approx(sdmmon.estimate(dump).snr_db), "ok")
    assert "add --symbols" in cli("estimate", "taps.npy").out
    assert "gone.csv: cannot be opened" in cli("estimate", "taps.npy", "--symbols", "gone.csv").err


def test_bad_dumps_get_records_and_exit_code_1(cli, tmp_path):
    (tmp_path / "empty.npz").touch()
    (tmp_path / "cut.npz").write_bytes(GOOD.read_bytes()[:9000])
    (tmp_path / "nothing").mkdir()
    result = cli("estimate", "gone.npz", "empty.npz", "cut.npz", "nothing", GOOD, "--format", "jsonl")
    causes = [
        "gone.npz: cannot be opened",
        "empty.npz: the file is empty",
        "cut.npz: the file is damaged",
        "nothing: ",
    ]
    assert all(
        record["error"].startswith(cause) for record, cause in zip(result.records, causes, strict=False)
    )
    assert (result.code, result.records[-1]["status"], result.err.count("Error: ")) == (1, "ok", 4)


@pytest.mark.parametrize(
    "line",
    [
        "estimate",
        "estimate - -",
        "estimate x --sps 0",
        "estimate x --sps two",
        "estimate x --sinr-db nan",
        "estimate x --sinr-db 9 --symbols y",
        "estimate x --method magic",
        "estimate x --method corrected",
        "estimate x --layout round",
        "estimate x --bin-order upside",
        "estimate x --format xml",
        "estimate x --jobs 0",
        "estimate x --lut gone.parquet",
        "estimate x --output x.npz",
        "estimate x --output results",
        "estimate --files-from gone.txt",
        "build-lut --modes 1",
        "build-lut --snr-min-db 31",
        "build-lut --snr-points 1",
        "predict --snr-db 1:2:10 --sigma-mdg-db 3",
        "predict --snr-db high --sigma-mdg-db 3",
        "predict --snr-db 10 --sigma-mdg-db 3 --format prometheus",
        "simulate --output x.npz --final-snr-db 3",
        "simulate --output x.csv",
        "watch gone --output history",
        "plot x --output x.bmp",
        "frobnicate",
    ],
)
def test_wrong_usage_gives_one_line_exit_code_2_and_no_files(cli, line, tmp_path):
    result = cli(*line.split())
    assert (result.code, result.out, result.err.count("\n"), list(tmp_path.iterdir())) == (2, "", 1, [])


def test_an_input_is_never_overwritten(cli, tmp_path):
    (tmp_path / "rx.csv").write_text("mine")
    assert cli("estimate", GOOD, "--symbols", "rx.csv", "--output", "rx.csv").code == 2
    (tmp_path / "list").write_text("rx.csv")
    assert cli("estimate", "--files-from", "list", "--output", "rx.csv").code == 2
    assert (tmp_path / "rx.csv").read_text() == "mine"


def test_a_built_table_is_used(cli):
    assert cli("build-lut", "--snr-max-db", 12, "--snr-points", 30).code == 0
    line = ["estimate", GOOD, "--sinr-db", 13, "--format", "jsonl"]  # with symbols, the fit would answer
    assert "outside-table" not in cli(*line).records[0]["warnings"]
    assert "outside-table" in cli(*line, "--lut", "lut-d6.parquet").records[0]["warnings"]


def test_a_sweep_gives_a_record_per_point(cli):
    arguments = ["predict", "--modes", "6,inf", "--snr-db", 15, "--sigma-mdg-db", "0:0.3:0.1,6"]
    records = cli(*arguments, "--format", "jsonl").records
    assert [(r["modes"], r["sigma_mdg_db"]) for r in records] == [
        (d, s) for d in (6, "inf") for s in (0, 0.1, 0.2, 0.3, 6)
    ]
    assert cli(*arguments).out.splitlines()[5].split()[:5] == ["6", "15.00", "6.00", "8.61", "4.81"]


def test_inspect_shows_the_reading_or_why_there_is_none(cli, dump):
    assert "6 modes, 101 time-domain taps" in cli("inspect", GOOD).out
    np.savez("odd.npz", filters=dump["taps"])
    result = cli("inspect", "odd.npz")
    assert (result.code, "6×6×101" in result.out, "--taps-key" in result.err) == (1, True, True)


@pytest.mark.parametrize(
    ("arguments", "extra"),
    [(["plot", "-o", "x.png"], "plot"), (["estimate", "--scheduler", "tcp://127.0.0.1:1"], "dask")],
)
def test_a_missing_extra_gives_the_install_command(cli, monkeypatch, arguments, extra):
    monkeypatch.setattr(errors, "find_spec", lambda name: None)
    result = cli(*arguments, GOOD)
    assert (result.code, f'pip install ".[{extra}]"' in result.err) == (2, True)


def test_the_plain_path_loads_nothing_heavy():
    script = (
        f"import sys; from sdmmon.cli.main import run; run(['estimate', {str(GOOD)!r}]); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "SNR" in loaded
    assert not loaded & {"scipy", "h5py", "matplotlib", "distributed", "pandas", "pydantic", "pyarrow"}
