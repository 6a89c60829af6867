"""References that are only partly known, and outputs that are not one per symbol."""

import numpy as np
import pytest

import sdmmon
from sdmmon.errors import DumpError
from tests.support import awgn_dump, exact_link, noise, qam

COUNT = 8192
TIME = np.arange(COUNT)[:, None]
SCATTER = np.random.default_rng(0).random((COUNT, 2))
KNOWN = {
    "few": SCATTER > 0.002,
    "a third missing": SCATTER > 0.3,
    "padded": (TIME >= [300, 40]) & (TIME < COUNT - 90),
    "gap": abs(TIME - 5000) > 900,
    "training": TIME < 600,
    "late training": abs(TIME - 2000) < 200,
    "pilots": TIME % 32 == [0, 7],
    "sparse pilots": TIME % 50 == 3,
    "data": TIME % 32 != 0,
}


@pytest.fixture(scope="module")
def link():
    dump = exact_link(modes=2, snr_db=18, sigma_mdg_db=3, symbols=COUNT, modulation="16qam")
    return dump, sdmmon.estimate(dump)


def same(found, whole, tolerance, warnings=()):
    expected = pytest.approx((whole.snr_db, whole.sigma_mdg_db), abs=tolerance)
    return (found.snr_db, found.sigma_mdg_db) == expected and found.warnings == warnings


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("kind", KNOWN)
def test_holes_leave_the_answer_of_the_whole_reference(kind, shuffled, link):
    dump, whole = link
    reference = dump["reference"] * KNOWN[kind]
    known = np.count_nonzero(reference)
    if shuffled:
        reference = np.roll(reference[:, ::-1].conj() * [3j, -1], 11, axis=0)
    found = sdmmon.estimate(dump | {"reference": reference})
    assert same(found, whole, 0.02 if kind == "few" else 0.2)
    assert 0.9 * 4 * known < found.counted_bits <= 4 * known


def test_strong_pilots_give_the_sinr_of_the_data_and_none_of_their_own_bits():
    rng = np.random.default_rng(1)
    pilots = 1.5 * qam(4, (COUNT, 2), rng) * (TIME % 16 == 0)
    sent = np.where(pilots == 0, qam(16, (COUNT, 2), rng), pilots)
    dump = awgn_dump(16, 20, rng) | {"symbols": sent + 0.1 * noise(sent.shape, rng)}
    expected = pytest.approx(20 + 10 * np.log10(np.mean(abs(sent) ** 2)), abs=0.2)
    by_pilots, by_data = (sdmmon.estimate(dump | {"reference": each}) for each in (pilots, sent - pilots))
    assert (by_pilots.sinr_db, by_pilots.modulation, by_pilots.counted_ber) == (expected, "16qam", None)
    assert by_data.sinr_db == expected


@pytest.mark.parametrize("kind", ["few", "data", "pilots"])
def test_slips_are_turned_back_across_holes(kind, link):
    dump, whole = link
    slipped = dump["symbols"] * np.where(TIME > 3000, [1j, 1], 1)
    found = sdmmon.estimate(dump | {"symbols": slipped, "reference": dump["reference"] * KNOWN[kind]})
    assert found.cycle_slips == 1 and same(found, whole, 0.2, ("cycle-slips",))


@pytest.mark.parametrize("kind", ["few", "padded", "data"])
def test_the_carrier_is_recovered_across_holes(kind, link):
    dump, whole = link
    spinning = dump["symbols"] * np.exp(0.02j * TIME)
    found = sdmmon.estimate(dump | {"symbols": spinning, "reference": dump["reference"] * KNOWN[kind]})
    assert same(found, whole, 0.2)


def test_a_constellation_that_cannot_be_decided_needs_most_of_its_reference():
    rng = np.random.default_rng(2)
    sent = np.exp(0.25j * np.pi * rng.integers(8, size=(COUNT, 2)))
    dump = awgn_dump(4, 20, rng) | {"symbols": sent + 0.1 * noise(sent.shape, rng)}
    assert sdmmon.estimate(dump | {"reference": sent * KNOWN["data"]}).sinr_db == pytest.approx(20, abs=0.15)
    with pytest.raises(DumpError, match=r"97% of the reference is zeros.*whole reference"):
        sdmmon.estimate(dump | {"reference": sent * KNOWN["pilots"]})


def test_wrong_pilots_are_refused(link):
    dump, _ = link
    with pytest.raises(DumpError, match="does not match"):
        sdmmon.estimate(dump | {"reference": qam(16, (COUNT, 2), np.random.default_rng(9)) * KNOWN["pilots"]})


def stuffed(values, sps):
    return np.kron(values, np.eye(sps)[:, :1])


def held(values, sps):
    return np.repeat(values, sps, axis=0)


def waveform(values, sps):
    """Interpolated, so that each `sps`-th sample is a symbol."""
    spectrum = np.fft.fftshift(np.fft.fft(values, axis=0), axes=0)
    padding = round(len(values) * (sps - 1) / 2)
    return np.fft.ifft(np.fft.ifftshift(np.pad(spectrum, ((padding, padding), (0, 0))), axes=0), axis=0)


@pytest.mark.parametrize(("sps", "phase"), [(2, 0), (2, 1), (4, 3)])
@pytest.mark.parametrize("form", [stuffed, held, waveform])
def test_oversampled_outputs_are_read_at_the_symbols(form, sps, phase, link):
    dump, whole = link
    dump = dump | {"symbols": np.roll(form(dump["symbols"], sps), phase, axis=0)}
    sent = dump.pop("reference")
    assert sdmmon.estimate(dump).sinr_db == pytest.approx(whole.sinr_db, abs=0.15)
    for reference in (sent, form(sent, sps), stuffed(sent * KNOWN["few"], sps)):
        assert same(sdmmon.estimate(dump | {"reference": reference}), whole, 0.03)


def test_an_upsampled_reference_is_read_beside_plain_symbols(link):
    dump, whole = link
    assert same(sdmmon.estimate(dump | {"reference": stuffed(dump["reference"], 2)}), whole, 1e-3)


@pytest.mark.parametrize("has_reference", [False, True])
def test_a_waveform_without_samples_at_the_symbols_is_refused(has_reference, link):
    dump, _ = link
    dump = {key: value for key, value in dump.items() if has_reference or key != "reference"}
    for symbols in (waveform(dump["symbols"], 4)[1::2], waveform(dump["symbols"], 1.5)):
        with pytest.raises(DumpError, match=r"sample per symbol.*Save one per symbol"):
            sdmmon.estimate(dump | {"symbols": symbols})
