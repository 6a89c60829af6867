from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

import sdmmon
from sdmmon.api.config import read_config
from sdmmon.cli.main import _app

CONVENTIONS = 'taps-key = "q1"\nlayout = "tap,input,output"\nsps = 2\nsinr-db = 11\nlink = "east"\n'


@pytest.fixture
def odd(cli, dump):
    """A dump with its own names, and a wrong `sps`."""
    np.savez("odd.npz", q1=dump["taps"].T, sps=1.5, rolloff=0.1)
    Path("rx.toml").write_text(CONVENTIONS, "utf-8-sig")
    return sdmmon.estimate(dump["taps"], sps=2, rolloff=0.1, sinr_db=11)


def test_options_override_the_file_which_overrides_keys(cli, odd):
    Path("rx.toml").write_text(CONVENTIONS + 'format = "csv"\nseed = 3\nsettle-s = 2\n', "utf-8")
    line = ["estimate", "odd.npz", "--config", "rx.toml"]
    assert cli(*line).out.startswith("source,")
    [record] = cli(*line, "--format", "jsonl", "--link", "west").records
    assert (record["snr_db"], record["link"], record["sps"]) == (pytest.approx(odd.snr_db), "west", 2)
    assert sdmmon.estimate("odd.npz", config="rx.toml", evm_percent=10).sinr_db == pytest.approx(20)


def test_a_commands_own_options_come_from_the_file_too(cli, odd):
    Path("rx.toml").write_text(CONVENTIONS + 'critical = "snr_db=30:"\n', "utf-8")
    assert cli("check", "odd.npz", "--config", "rx.toml").out.startswith("SDM CRITICAL: east")
    assert cli("profile", "odd.npz", "--config", "rx.toml").out.startswith("frequency,snr_db")
    assert cli("estimate", "odd.npz", "--config", "rx.toml", "--format", "csv", "-o", "rx.toml").code == 2


def test_inspect_pins_the_reading_but_not_one_captures_sinr(cli, odd):
    assert cli("inspect", "odd.npz", "--config", "rx.toml", "--write-config", "pinned.toml").code == 0
    assert "sinr_db" not in read_config("pinned.toml")
    assert sdmmon.estimate("odd.npz", config="pinned.toml", sinr_db=11).snr_db == pytest.approx(odd.snr_db)
    printed = cli("inspect", "odd.npz", "--config", "rx.toml", "--write-config", "-").out
    assert printed == Path("pinned.toml").read_text("utf-8")


def test_any_text_and_path_survive_the_file(tmp_path):
    options = {
        "link": 'a"\\\n\x7fü😀',
        "label": ["x", "y"],
        "transmitter_snr_db": np.inf,
        "calibrated_inputs": True,
    }
    sdmmon.write_config(options | {"reference": "tx.npy"}, tmp_path / "a.toml")
    assert read_config(tmp_path / "a.toml") == options | {"reference": str(Path("tx.npy").absolute())}
    (tmp_path / "b.toml").write_text('reference = "tx.npy"', "utf-8")
    assert read_config(tmp_path / "b.toml") == {"reference": str(tmp_path / "tx.npy")}


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ("roll-of = 0.1", "Did you mean 'rolloff'?"),
        ("[receiver]\nsps = 2", "unknown key 'receiver'"),
        ('sps = "two"', "must be a number"),
        ("sps = true", "must be a number"),
        ("layout = qampy", "not TOML"),
        ("taps-key = 'a'\ntaps_key = 'b'", "twice"),
    ],
)
def test_a_faulty_file_is_wrong_usage(cli, content, text):
    Path("rx.toml").write_text(content, "utf-8")
    result = cli("estimate", "x.npz", "--config", "rx.toml")
    assert (result.code, result.err.startswith("Error: rx.toml: "), text in result.err) == (2, True, True)


def test_every_flag_of_every_command_is_a_key(tmp_path):
    values = {"boolean": True, "integer": 3, "int": 3, "float": 2.5}
    for command in get_command(_app(None)).commands.values():
        flags = {each.name: each for each in command.params if each.param_type_name == "option"}
        reads_config = flags.pop("config", None)
        flags.pop("version", None)
        stated = {name: values.get(each.type.name, "x") for name, each in flags.items()}
        if reads_config:
            sdmmon.write_config(stated, tmp_path / "all.toml")
            assert read_config(tmp_path / "all.toml").keys() == stated.keys()
            continue
        for name in stated:  # another command may take the same name as another kind
            (tmp_path / "one.toml").write_text(f"{name} = 1", "utf-8")
            assert read_config(tmp_path / "one.toml").keys() <= {name}
