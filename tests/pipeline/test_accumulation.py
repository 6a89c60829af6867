"""The MDG per span and the delay spread's law, against loops whose spans are multiplied out."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import unitary_group

import sdmmon
from sdmmon.pipeline.sweep import make_sweep
from sdmmon.report.wording import fit_text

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


def test_links_and_mode_counts_get_their_own_fits():
    truth = {("east", 6): 0.2, ("east", 12): 0.4, ("west", 6): 0.3}
    records = [
        replace(record(span_db * x**0.5, spans=x), link=link, modes=modes)
        for (link, modes), span_db in truth.items()
        for x in (1, 4)
    ]
    fits = make_sweep(records, "spans", None).fits
    assert {(each.link, each.modes): round(each.coefficient, 2) for each in fits} == truth
    assert "east, 12 modes" in [each.curve for each in fits]


def delay_fit(spreads, against="distance_km", span_km=None, name="delay_spread_ps"):
    records = [
        replace(record(1, spans=count, distance_km=70 * count, length_m=70e3 * count), **{name: spread})
        for count, spread in zip(SPANS, spreads, strict=True)
    ]
    [fit] = make_sweep(records, against, span_km, ["delay_spread_ps"]).fits
    return fit


def loop_spreads_ps(rng, modes=6, bins=4):
    """The rms eigenvalue of the group-delay operator, behind 70 km spans of 5 ps/√km."""
    operator, spreads = np.zeros((bins, modes, modes), complex), []
    for count in range(1, max(SPANS) + 1):
        delays = rng.normal(size=modes)
        coupling = np.linalg.qr(rng.normal(size=(*operator.shape, 2)) @ [1, 1j])[0]
        operator = coupling @ operator @ coupling.conj().swapaxes(1, 2)
        operator += np.diag(5 * 70**0.5 * (delays - delays.mean()) / delays.std())
        if count in SPANS:
            spreads.append(np.linalg.eigvalsh(operator).std())
    return spreads


def test_the_delay_spread_per_root_km_is_found_and_its_interval_holds():
    rng = np.random.default_rng(0)
    fits = [delay_fit(loop_spreads_ps(rng)) for _ in range(20)]
    assert np.mean([each.coefficient for each in fits]) == pytest.approx(5, abs=0.15)
    assert sum(each.coefficient_low < 5 < each.coefficient_high for each in fits) >= 17
    assert np.median([each.coefficient_high - each.coefficient_low for each in fits]) < 1.5


@pytest.mark.parametrize(
    ("options", "coefficient", "unit"),
    [
        ({"against": "length_m"}, 5, "ps/sqrt(km)"),
        ({"against": "spans", "span_km": 70}, 5, "ps/sqrt(km)"),
        ({"against": "spans"}, 5 * 70**0.5, "ps/sqrt(span)"),
        ({"name": "delay_spread_symbols"}, 5, "symbols/sqrt(km)"),
    ],
)
def test_the_delay_fit_names_its_unit(options, coefficient, unit):
    fit = delay_fit([(25 * 70 * count + 30**2) ** 0.5 for count in SPANS], **options)
    assert (fit.coefficient, fit.back_to_back, fit.unit) == (
        pytest.approx(coefficient),
        pytest.approx(30),
        unit,
    )


def test_uncoupled_modes_are_told_from_the_root_law():
    assert "grow as L^1.00, so √L hardly" in fit_text(delay_fit([10.0 * count for count in SPANS]))
