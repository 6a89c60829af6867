import json
from pathlib import Path

import numpy as np
import pytest

import sdmmon
from tests.support import SAMPLES, exact_link, gue_gains, wiener_dump

HOSTILE = '_=cmd|[bold red]x[/]\x1b[2J\n"\\:smile:$_{$\udcff'


def drawn(source, tmp_path, **options):
    """An SVG keeps its text as text."""
    sdmmon.plot(source, tmp_path / "plot.svg", **options)
    return (tmp_path / "plot.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("stored", "suffix", "magic"), [("parquet", "png", b"\x89PNG"), ("csv", "pdf", b"%PDF")]
)
def test_records_are_drawn_over_time(dump, stored, suffix, magic, tmp_path):
    sources = [dump | {"timestamp": "2025-01-01T00:00:00Z"}, SAMPLES / "half-trained.npz", HOSTILE]
    sdmmon.write_records(sdmmon.estimate_batch(sources, link=HOSTILE), tmp_path / f"records.{stored}")
    sdmmon.plot(tmp_path / f"records.{stored}", tmp_path / f"plot.{suffix}")
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("without", "texts"),
    [
        (None, ["MDG: 68%, which costs 5.0 dB", "noise: 32%", "Outputs"]),
        ("symbols", ["Warning: no-sinr"]),
    ],
)
def test_a_dumps_picture_says_where_the_error_comes_from(dump, without, texts, tmp_path):
    picture = drawn({key: value for key, value in dump.items() if key != without}, tmp_path)
    assert [text for text in texts if text not in picture] == []


def test_a_channels_picture_has_its_mdl(tmp_path):
    assert "σ_mdg 3.0 dB,  peak to peak 6.0 dB" in drawn({"channel": np.diag([1, 0.5j])}, tmp_path)


def test_text_is_a_position_too(tmp_path):
    records = [
        sdmmon.Estimate(method="lut", status="ok", link=link, sigma_mdg_db=2, labels={HOSTILE: core})
        for link in (HOSTILE, None)
        for core in (HOSTILE, "left", None)
    ]
    picture = drawn(records, tmp_path, against=HOSTILE)
    assert [text in picture for text in ("left", "unnamed link", "2 left out")] == [True] * 3


def test_a_sweep_gives_one_law_from_its_dumps_and_from_their_records(cli):
    rng = np.random.default_rng(0)
    for spans in (4, 16, 36):
        xi = 0.6 * spans**0.5
        gains = gue_gains(6, xi * (1 + (xi / 4.343) ** 2 / 12) ** 0.5, 64, rng)
        np.savez(f"{50 * spans}km.npz", **wiener_dump(gains, 20, rng), in_line_share=0)
    pattern, plot = ["--label-pattern", "{km}km.npz"], ["--against", "km", "--span-km", 50, "-o", "loop.svg"]
    result = cli("plot", ".", *pattern, *plot, "--jobs", 1)
    assert result.out.startswith("MDG per 50 km span: 0.60 dB")
    assert result.out.split(". The")[0] in Path("loop.svg").read_text("utf-8")
    sdmmon.write_records(sdmmon.estimate_batch(".", label_pattern="{km}km.npz"), "records.jsonl")
    assert cli("plot", "records.jsonl", *plot).out == result.out
    mistyped = cli("plot", "records.jsonl", "--against", "mk", "-o", "loop.svg")
    assert (mistyped.code, "Their labels are km." in mistyped.err) == (2, True)


@pytest.mark.parametrize("faults", [{}, {"launch_loss_db": 5, "transmitter_skew_symbols": 0.15}])
def test_the_transmitters_panels_come_only_with_its_faults(faults, tmp_path):
    picture = drawn(exact_link(modes=4, sigma_mdg_db=1, symbols=4096, **faults), tmp_path)
    assert ["Launch gains" in picture, "IQ images cost" in picture] == [bool(faults)] * 2


def test_chosen_fields_are_drawn_and_their_fits_written(cli):
    records = [
        sdmmon.Estimate(
            method="lut",
            status="ok",
            link=HOSTILE,
            modes=modes,
            delay_spread_ps=modes * km**0.5,
            ber_per_mode=(0.0, *[1e-5 * km] * (modes - 1)),
            counted_bits=10**6,
            labels={"distance_km": km},
        )
        for modes in (2, 4)
        for km in (100, 400)
    ]
    sdmmon.write_records(records, "records.jsonl")
    plot = ["plot", "records.jsonl", "--against", "distance_km", "-o", "loop.svg", "--fields"]
    result = cli(*plot, "delay_spread_ps,ber_per_mode", "--format", "jsonl")
    fits = [json.loads(line) for line in result.out.splitlines()]
    assert [(each["modes"], round(each["coefficient"], 6)) for each in fits] == [(2, 2), (4, 4)]
    picture = Path("loop.svg").read_text("utf-8")
    assert [
        text for text in (">Distance (km)<", "4 modes: 4.00", "no error", "10^{-3}") if text not in picture
    ] == []
    mistyped = cli(*plot, "delay_spred_ps")
    assert (mistyped.code, "Did you mean delay_spread_ps?" in mistyped.err) == (2, True)


def test_a_sweep_counts_bits_when_they_are_asked_for(tmp_path):
    dump = dict(np.load(SAMPLES / "taps.npz"), km=1)
    [curve] = sdmmon.plot(dump, tmp_path / "plot.pdf", against="km", fields="counted_ber").curves
    assert curve.records[0].counted_bits > 0
    assert b"/Type3" not in (tmp_path / "plot.pdf").read_bytes()


def echo(**keys):
    return {"channel": np.eye(2) * (1 + 0.5 * np.exp(8j * np.pi * np.fft.fftfreq(32)))[:, None, None], **keys}


def test_responses_are_laid_over_each_other_and_named(tmp_path):
    dumps = [echo(distance_km=km, symbol_rate_hz=1e11) for km in (700, 70)]
    picture = drawn(dumps, tmp_path, against="delay", label="distance_km")
    assert picture.index(">70 km") < picture.index(">700 km")
    assert "Delay (ps)" in picture
    assert "Coupled power (dB)" in drawn(dumps[0], tmp_path, against="coupling")


@pytest.mark.parametrize("name", ["delay", "coupling"])
def test_a_label_comes_before_the_picture_of_its_name(name, tmp_path):
    sweep = sdmmon.plot([echo(**{name: x}) for x in (1, 2)], tmp_path / "plot.svg", against=name)
    assert sweep.curves[0].positions == (1, 2)
