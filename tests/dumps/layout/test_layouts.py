from datetime import UTC, datetime

import numpy as np
import pytest

import sdmmon
from sdmmon.dumps.load import load_candidates
from sdmmon.dumps.options import ReadOptions
from tests.support import SAMPLES, answer, same_as

TAPS = np.load(SAMPLES / "taps.npz")["taps"]
SETTINGS = {"sps": 2, "rolloff": 0.1, "sinr_db": 10.0}
W = np.fft.fft(TAPS, 256).transpose(2, 0, 1)
PADDED = np.pad(TAPS, ((0, 0), (0, 0), (0, 1)))
FIXED = np.round(np.stack([TAPS.real, TAPS.imag], -1) * 2**14).astype("i2")
BANKS = np.stack([PADDED[..., ::2], PADDED[..., 1::2]])


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ({"W": W}, {}),
        ({"W": W.transpose(1, 2, 0)}, {}),
        ({"W": np.fft.fftshift(W, 0)}, {"bin_order": "centered"}),
        ({"W": TAPS}, {}),
        ({"w": TAPS}, {"layout": "commplax"}),
        ({"": W}, {}),
        ({"": TAPS.transpose(2, 0, 1)}, {}),
        ({"wxy": TAPS.conj()}, {"layout": "qampy"}),
        ({"Eq_Taps": TAPS.transpose(0, 2, 1)}, {}),
        ({"taps": TAPS[..., ::-1].swapaxes(0, 1)}, {}),
        ({"taps": TAPS[None]}, {}),
        ({"taps": W.transpose(1, 2, 0)}, {"domain": "frequency"}),
        ({"H": TAPS.swapaxes(0, 1).reshape(36, -1)}, {}),
        ({"taps": TAPS.reshape(36, -1)}, {}),
        ({"taps": TAPS.reshape(36, -1)}, {"layout": "mokka"}),
        ({"taps": TAPS.reshape(6, -1)}, {"layout": "output,input+tap"}),
        ({"taps": TAPS.reshape(36, -1).T}, {"layout": "tap,filter"}),
        ({"mine": TAPS, "taps": np.ones(3)}, {"taps_key": "mine"}),
        ({"taps": FIXED}, {}),
        ({"taps": np.moveaxis(FIXED, -1, 0)}, {}),
        ({"taps": FIXED.view([("re", "i2"), ("im", "i2")])[..., 0]}, {}),
        ({"taps_re": TAPS.real, "taps_im": TAPS.imag}, {}),
        ({"taps": {"I": TAPS.real, "Q": TAPS.imag}}, {}),
        ({"taps": BANKS}, {"layout": "even-odd"}),
        ({"taps_even": BANKS[0], "taps_odd": BANKS[1]}, {}),
        ({"W": np.fft.fft(BANKS, 128).transpose(0, 3, 1, 2)}, {"layout": "even-odd"}),
    ],
)
def test_every_layout_gives_the_clean_files_answer(arrays, options):
    assert answer(arrays | SETTINGS, **options) == same_as({"taps": TAPS} | SETTINGS)


def test_two_by_two_filters_keep_their_order():
    (xx, xy), (yx, yy) = taps = TAPS[:2, :2]
    expected = same_as({"taps": taps} | SETTINGS)
    assert answer({"taps": np.stack([xx, xy, yy, yx])} | SETTINGS, layout="mokka") == expected
    assert answer({"taps": np.stack([xx, yx, xy, yy])} | SETTINGS, layout="opticommpy") == expected
    assert (
        answer({"hxx": xx[:, None], "hxy": xy[:, None], "hyx": yx[:, None], "hyy": yy[:, None]} | SETTINGS)
        == expected
    )


def test_fractional_samples_per_symbol():
    response = np.fft.fft(TAPS, 256)
    resampled = np.fft.ifft(np.concatenate([response[..., :80], response[..., -80:]], -1))
    # The resampled filter does not show its taps' noise, which is worth 0.05 dB.
    assert answer({"taps": resampled} | SETTINGS, sps=1.25) == same_as({"taps": TAPS} | SETTINGS, 0.07)


def test_unstated_sps_is_assumed_and_said():
    found = sdmmon.estimate(TAPS, sinr_db=10)
    assert found.warnings == ("sps-assumed",)
    assert found.sigma_mdg_db == pytest.approx(5.13, abs=0.25)


@pytest.mark.parametrize(
    ("arrays", "remedy"),
    [
        ({"W": np.fft.fftshift(W, 0)}, "--bin-order"),
        ({"W": np.fft.fftshift(W * (abs(np.fft.fftfreq(256)) < 0.28)[:, None, None], 0)}, "--bin-order"),
        ({"taps": W.transpose(1, 2, 0)}, "--domain"),
        ({"taps": TAPS.reshape(36, -1)[:35]}, "taps has shape 35×101.*--layout"),
        ({"taps": np.concatenate([TAPS, TAPS], 1)}, "Widely linear"),
        ({"H": TAPS}, "--taps-key H"),
        ({"a": {"taps": TAPS}, "b": {"taps": TAPS[:2, :2]}}, "--taps-key"),
        ({"filters": TAPS}, "Found: .*filters 6×6×101"),
        ({"taps": FIXED.astype("u2")}, "signed"),
        ({"taps": TAPS, "sps": 0.5}, "--sps"),
        ({"taps": TAPS, "sinr_db": np.nan}, "link is down"),
        ({"taps": TAPS, "sinr_db": [1, 2]}, "one per snapshot"),
        ({"taps": TAPS, "sdmmon_format": 2}, "Upgrade"),
        ({"taps": TAPS, "symbols": np.ones((500, 5), complex)}, "6 modes, but the symbols 5"),
        ({"taps": TAPS, "symbols": np.ones((500, 6))}, "real-valued"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_remedy(arrays, remedy):
    with pytest.raises(sdmmon.DumpError, match=remedy):
        sdmmon.estimate(SETTINGS | arrays)


@pytest.mark.parametrize(
    "arrays",
    [
        {"taps": np.stack([TAPS, TAPS * np.nan, TAPS])},
        {"taps": np.stack([TAPS, TAPS * np.nan, TAPS], -1)},
        {"W": np.stack([W, W * np.nan, W])},
        {"Hiter": np.stack([TAPS, TAPS * np.nan, TAPS], -1).reshape(36, -1, 3)},
    ],
)
def test_a_series_gives_a_record_each_and_survives_a_diverged_snapshot(arrays):
    records = list(
        sdmmon.estimate_batch(
            SETTINGS | arrays | {"sinr_db": [10, 11, 12], "timestamp": 1767225600 + np.array([0, 60, 120])}
        )
    )
    assert [(r.snapshot, r.status, r.sinr_db, r.timestamp.minute) for r in records] == [
        (0, "ok", 10, 0),
        (1, "error", None, 1),
        (2, "ok", 12, 2),
    ]


def test_one_sinr_for_snapshots_that_differ_is_doubted():
    records = sdmmon.estimate_batch(SETTINGS | {"taps": np.stack([TAPS.swapaxes(0, 1), TAPS])})
    assert [record.warnings for record in records] == [("sinr-shared",), ()]


def test_real_taps_are_doubted():
    assert "real-taps" in sdmmon.estimate(SETTINGS | {"taps": TAPS.real}).warnings


@pytest.mark.parametrize(
    "timestamp",
    [
        "2025-03-01T13:00:00+01:00",
        "2025-03-01 12:00",
        "01-Mar-2025 12:00:00",
        1740830400,
        1740830400_000,
        739677.5,
        np.datetime64("2025-03-01T12"),
    ],
)
def test_timestamps(timestamp):
    found = sdmmon.estimate(SETTINGS | {"taps": TAPS, "timestamp": timestamp})
    assert found.timestamp == datetime(2025, 3, 1, 12, tzinfo=UTC)


def test_options_override_keys(dump):
    found = sdmmon.estimate(dump | {"link": "a", "sps": 99}, sinr_db=9, link="b", sps=2)
    assert (found.sinr_db, found.link, found.sps) == (9, "b", 2)


def test_named_taps_take_nothing_from_another_captures_group(dump):
    found = sdmmon.estimate({"a": {"taps": TAPS, "sps": 2}, "b": dump}, taps_key="a/taps")
    assert found.warnings == ("no-sinr",)


@pytest.mark.parametrize(
    ("arrays", "options", "shape"),
    [
        ({"taps": TAPS[:4]}, {}, (4, 6, 101)),
        ({"taps": np.stack([TAPS[:2]] * 3)}, {}, (2, 6, 101)),
        ({"taps": TAPS[:3]}, {"layout": "output,input,tap"}, (3, 6, 101)),
        ({"taps": FIXED[:5]}, {"layout": "output,input,tap,part"}, (5, 6, 101)),
        ({"W": W[:, :4]}, {}, (4, 6, 256)),
        ({"W": W[:1, :3]}, {}, (3, 6, 1)),
        ({"W": W[:1, :4]}, {}, (4, 6, 1)),
    ],
)
def test_fewer_outputs_than_inputs(arrays, options, shape):
    (reading,) = load_candidates(SETTINGS | arrays, ReadOptions(**options))
    assert (reading.dumps[-1].equalizer.shape, reading.dumps[-1].in_frequency) == (shape, "W" in arrays)
