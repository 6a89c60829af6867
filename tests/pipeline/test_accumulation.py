"""The MDG per span, against loops whose spans are multiplied out."""

import numpy as np
import pytest
from scipy.stats import unitary_group

import sdmmon
from sdmmon.pipeline.sweep import make_sweep

SPANS = (2, 5, 10, 20, 40, 60)


def loop(span_mdg_db, rng, start_db=0.0, bins=8, modes=6):
    """Records of a loop's transfer matrices, which share their first spans as a real loop's do."""

    def section(mdg_db):
        gains = rng.normal(size=modes)
        amplitudes = 10 ** (mdg_db * (gains - gains.mean()) / gains.std() / 20)
        return amplitudes[:, None] * unitary_group.rvs(modes, bins, rng)

    matrix, dumps = section(start_db), []
    for count in range(1, max(SPANS) + 1):
        matrix = section(span_mdg_db) @ matrix
        if count in SPANS:
            dumps.append({"channel": matrix, "spans": count, "distance_km": 70 * count})
    return list(sdmmon.estimate_batch(dumps, label=["spans", "distance_km"]))


def law(records, against="spans", span_km=None):
    [curve] = make_sweep(records, against, span_km).curves
    return curve.accumulation


def record(sigma_db, **labels):
    return sdmmon.Estimate(method="lut", status="ok", sigma_mdg_db=sigma_db, labels=labels)


@pytest.mark.parametrize("start_db", [0, 2])
def test_the_mdg_per_span_is_found_and_its_interval_holds(start_db):
    rng = np.random.default_rng(0)
    laws = [law(loop(0.9, rng, start_db)) for _ in range(20)]
    assert np.mean([each.span_mdg_db for each in laws]) == pytest.approx(0.9, abs=0.03)
    assert np.median([each.back_to_back_mdg_db for each in laws]) == pytest.approx(start_db, abs=0.15)
    assert sum(each.span_mdg_low_db < 0.9 < each.span_mdg_high_db for each in laws) >= 17
    assert np.median([each.span_mdg_high_db - each.span_mdg_low_db for each in laws]) < 0.25


def test_a_distance_needs_the_length_of_a_span():
    records = loop(0.9, np.random.default_rng(0))
    bare = [record(each.sigma_mdg_db, distance_km=each.distance_km) for each in records]
    by_labels, stated, unknown = (
        law(records, "distance_km"),
        law(bare, "distance_km", 70),
        law(bare, "distance_km"),
    )
    assert (by_labels.per, stated.per, unknown.per) == ("70 km span", "70 km span", "100 km")
    assert (by_labels.span_mdg_db, stated.span_mdg_db, unknown.span_mdg_db * 0.7**0.5) == pytest.approx(
        [law(records).span_mdg_db] * 3
    )


@pytest.mark.parametrize("name", ["wavelength_nm", "span_km", "span_length_km", "span_loss_db"])
def test_other_labels_get_no_law(name):
    assert law([record(x**0.5, **{name: x}) for x in (1, 2, 3)], name) is None


def test_an_error_that_the_records_may_share_does_not_average_out():
    def bounded(spans):
        xi = 0.5 * spans**0.5
        return sdmmon.Estimate(
            method="lut",
            status="ok",
            sigma_mdg_db=xi,
            sigma_mdg_low_db=0.8 * xi,
            sigma_mdg_high_db=1.1 * xi,
            labels={"spans": spans},
        )

    warned = sdmmon.Estimate(method="lut", status="warning", sigma_mdg_db=9, labels={"spans": 2})
    found = law([*map(bounded, [1, 2, 3, 4] * 25), warned])
    assert (found.span_mdg_low_db, found.span_mdg_db, found.span_mdg_high_db) == pytest.approx(
        (0.4, 0.5, 0.55), abs=0.01
    )


def test_another_label_with_few_values_gives_a_curve_each():
    records = [
        record(core * x**0.5 / 4, spans=x, core=core, serial=x + core) for core in (1, 2) for x in (1, 4)
    ]
    curves = make_sweep(records, "spans", None).curves
    assert {each.name: round(each.accumulation.span_mdg_db, 2) for each in curves} == {
        "core=1": 0.25,
        "core=2": 0.5,
    }
