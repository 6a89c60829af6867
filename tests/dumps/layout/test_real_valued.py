import numpy as np
import pytest

from sdmmon.dumps.layout.equalizer import linear_part
from tests.dumps.links import SETTINGS, last_record, link, link_answer, parts, real_valued, with_sinr
from tests.support import noise

TWO = link(2)


@pytest.mark.parametrize("iq_order", ["interleaved", "blocks"])
@pytest.mark.parametrize("modes", [2, 3])
def test_a_real_valued_equalizer_gives_its_links_answer(modes, iq_order):
    found = link(modes)
    record = last_record(with_sinr(found, {"taps": real_valued(found.taps, iq_order)}))
    assert (record.modes, (record.snr_db, record.sigma_mdg_db)) == (modes, found.truth)
    assert not {"conjugate-part", "real-taps"} & set(record.warnings)


def test_real_outputs_are_paired_as_the_equalizers_rows_are():
    symbols, reference = (parts(each, 1).reshape(-1, 4) for each in (TWO.symbols, TWO.reference))
    arrays = {"taps": real_valued(TWO.taps, "blocks"), "symbols": symbols, "reference": reference}
    error = np.mean(abs(TWO.symbols - TWO.reference) ** 2, axis=0)
    assert last_record(SETTINGS | arrays).sinr_per_mode_db == pytest.approx(
        10 * np.log10(1 / error - 1), abs=0.1
    )


def test_the_two_parts_are_those_of_a_widely_linear_filter():
    rng = np.random.default_rng(0)
    linear, conjugate = TWO.taps, 0.01 * noise(TWO.taps.shape, rng)
    mirror = np.array([1, -1, 1, -1])[:, None]
    real = real_valued(linear, "interleaved") + real_valued(conjugate, "interleaved") * mirror
    part = linear_part(real[None, ..., None], "interleaved")
    kept, lost = (np.sum(abs(each) ** 2, axis=(0, 2)) for each in (linear, conjugate))
    assert part.values[0, ..., 0] == pytest.approx(linear)
    assert part.conjugate_share == pytest.approx([max(lost / (kept + lost))])


@pytest.mark.parametrize(("imbalance_db", "warned"), [(0.5, False), (3, True)])
def test_a_conjugate_part_is_warned_of_before_it_matters(imbalance_db, warned):
    taps = real_valued(TWO.taps, "interleaved")
    taps[:, 1] *= 10 ** (imbalance_db / 20)
    record = last_record(with_sinr(TWO, {"taps": taps}))
    assert ("conjugate-part" in record.warnings) == warned
    assert warned or (record.snr_db, record.sigma_mdg_db) == TWO.truth


@pytest.mark.parametrize("signs", [[1, -1, 1, 1], [1, -1, 1, -1]])
@pytest.mark.parametrize("shape", [(4, 1), (4, 1, 1)], ids=["inputs", "outputs"])
def test_an_inverted_q_changes_nothing(signs, shape):
    taps = real_valued(TWO.taps, "interleaved") * np.reshape(signs, shape)
    assert link_answer(with_sinr(TWO, {"taps": taps})) == TWO.truth


LANES = ["xi", "xq", "yi", "yq"]


@pytest.mark.parametrize("name", ["h{0}{1}_{2}{3}", "W{0}{1}{2}{3}", "h{0}{2}_{1}{3}"])
def test_sixteen_filters_named_by_lane_are_read_whole(name):
    real = real_valued(TWO.taps, "interleaved")
    arrays = {name.format(*LANES[o], *LANES[i]): real[o, i] for o, i in np.ndindex(4, 4)}
    for options in ({}, {"taps_key": ",".join(sorted(arrays))}):
        record = last_record(with_sinr(TWO, arrays), **options)
        assert (record.modes, (record.snr_db, record.sigma_mdg_db)) == (2, TWO.truth)


@pytest.mark.parametrize("name", ["h{0}_{1}", "h{0}{1}", "h{1}_{0}"])
def test_eight_complex_filters_from_the_lanes_give_their_linear_part(name):
    conjugate = 0.3 * TWO.taps[::-1] * [[1], [0]]  # the I lanes alone would give A + B
    lanes = np.stack([TWO.taps + conjugate, 1j * (TWO.taps - conjugate)], axis=2).reshape(2, 4, -1)
    arrays = {name.format("xy"[o], LANES[i]): lanes[o, i] for o, i in np.ndindex(2, 4)}
    record = last_record(with_sinr(TWO, arrays))
    assert (record.modes, (record.snr_db, record.sigma_mdg_db)) == (2, TWO.truth)
    assert "conjugate-part" in record.warnings
