import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdmmon
from benchmarks.outage import sinrs_db

LINE = {"modes": 6, "span_snr_db": 30, "outage": 1e-3}


@pytest.mark.parametrize("design", [(2, 2, 1.0, 20, 0), (2, 12, 0.6, 26, 1), (4, 8, 1.0, 25, 0)])
def test_the_mean_and_the_outage_hold_against_simulated_couplings(design):
    simulated = sinrs_db(*design, 4000, np.random.default_rng(1), stock=2048)
    names = ("modes", "spans", "span_mdg_db", "span_snr_db", "delay_spread_symbols")
    link = sdmmon.predict(**dict(zip(names, design, strict=True)), outage=0.02)
    assert link.sinr_db == pytest.approx(simulated.mean(), abs=0.04)
    assert link.outage_sinr_db == pytest.approx(np.quantile(simulated, 0.02), abs=0.07)


@settings(max_examples=25, deadline=None)
@given(
    st.sampled_from([2, 3, 12, 64]),
    st.integers(2, 2000),
    st.floats(0, 5),
    st.floats(0, 1e4),
    st.floats(-9, -1),
)
def test_a_rarer_outage_is_worse_and_delay_spread_helps(modes, spans, mdg_db, delay, exponent):
    def outage_sinr_db(delay, outage):
        design = {"modes": modes, "spans": spans, "span_mdg_db": mdg_db / spans**0.5, "snr_db": 15}
        return sdmmon.predict(**design, delay_spread_symbols=delay, outage=outage).outage_sinr_db

    assert outage_sinr_db(delay, 10**exponent) <= outage_sinr_db(delay, 0.2) + 1e-9
    assert outage_sinr_db(0, 10**exponent) <= outage_sinr_db(delay, 10**exponent) + 0.01


@pytest.mark.parametrize("change", [{"modes": math.inf}, {"spans": 1}, {"span_mdg_db": 0}])
def test_without_chance_the_outage_is_the_mean(change):
    link = sdmmon.predict(**LINE | {"spans": 20, "span_mdg_db": 1} | change)
    assert link.outage_sinr_db == pytest.approx(link.sinr_db)


def test_amplifiers_and_the_transceiver_add_their_noise():
    link = sdmmon.predict(modes=6, span_snr_db=30, spans=10, span_mdg_db=1, implementation_snr_db=20)
    assert (link.snr_db, link.upstream_noise_share) == pytest.approx((20 - 3.0103, 0.45 / 2), abs=1e-4)


def test_a_delay_coefficient_grows_with_the_root_of_the_length():
    fibre = {"span_mdg_db": 0.5, "span_km": 50, "symbol_rate_hz": 50e9, "delay_spread_ps_per_sqrt_km": 4}
    link = sdmmon.predict(**LINE, **fibre, length_km=2490)
    assert (link.spans, link.length_km, link.delay_spread_symbols) == pytest.approx((50, 2500, 10))


@pytest.mark.parametrize(
    ("limit", "value", "field", "sign"),
    [
        ("min_sinr_db", 12, "outage_sinr_db", -1),
        ("fec_limit", 0.02, "outage_pre_fec_ber", 1),
        ("max_capacity_loss", 0.15, "outage_capacity_loss", 1),
    ],
)
def test_the_budget_and_the_reach_just_meet_the_limit(limit, value, field, sign):
    line = LINE | {"modulation": "16qam", "delay_spread_symbols": 2}
    budget = sdmmon.predict(**line, spans=25, **{limit: value})
    assert getattr(budget, field) == pytest.approx(value, rel=1e-5)
    reach = sdmmon.predict(**line, span_mdg_db=0.6, **{limit: value})
    beyond = sdmmon.predict(**line, span_mdg_db=0.6, spans=reach.spans + 1)
    assert sign * getattr(reach, field) <= sign * value < sign * getattr(beyond, field)


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"spans": 100, "min_sinr_db": 12}, "noise alone leaves 10.00 dB after 100 spans"),
        ({"span_mdg_db": 5, "min_sinr_db": 29}, "Not even one span"),
        ({"spans": 10, "max_capacity_loss": 1}, "No MDG up to"),
        ({"span_mdg_db": 0, "max_capacity_loss": 0.1}, "No span count"),
        ({"spans": 10, "fec_limit": 0.02}, "needs --modulation"),
        ({"spans": 10, "min_sinr_db": 9, "max_capacity_loss": 0.1}, "only one"),
        ({"spans": 10, "span_mdg_db": 1, "min_sinr_db": 9}, "two of these three"),
        ({"spans": 10, "span_mdg_db": 1, "snr_db": 9}, "not both"),
        ({"spans": 10, "span_mdg_db": 1, "in_line_share": 0}, "each amplifier"),
        ({"spans": 10, "span_mdg_db": 1, "delay_spread_ps_per_sqrt_km": 3}, "needs span_km"),
        ({"spans": 10**5, "span_mdg_db": 0}, "below the model"),
        ({"length_km": 100, "span_mdg_db": 1}, "either span_km"),
    ],
)
def test_a_question_without_an_answer_is_told_why(change, text):
    with pytest.raises(sdmmon.UsageError, match=text):
        sdmmon.predict(**LINE | change)


def test_a_sweep_goes_on_past_a_limit_that_cannot_be_met(cli):
    line = ["predict", "--span-snr-db", 30, "--spans", "100,10", "--min-sinr-db", 12]
    unmet, met = cli(*line, "--format", "jsonl").records
    assert (unmet["span_mdg_db"], met["limit_note"], met["sinr_db"]) == (None, None, pytest.approx(12))
    assert "[1] The limit cannot be met" in cli(*line).out


@pytest.mark.parametrize("spans", ["10", "10,20"])
def test_the_output_says_what_it_assumed(cli, spans):
    out = cli("predict", "--snr-db", 15, "--span-mdg-db", 0.5, "--spans", spans).out
    assert all(text in out for text in ("are means", "assumed at the receiver", "does not fall"))


def test_a_plot_has_each_curve_in_order_along_the_longest_option():
    from sdmmon.report.plots.predictions import predictions_figure

    swept = {"spans": [30, 10, 20], "span_mdg_db": [0.5, 1.0]}
    links = [sdmmon.predict(**LINE, spans=n, span_mdg_db=mdg) for n in (30, 10, 20) for mdg in (0.5, 1.0)]
    lines = predictions_figure(links, swept).axes[0].lines
    assert lines[0].get_xydata().tolist() == [[links[i].spans, links[i].sinr_db] for i in (2, 4, 0)]
    assert lines[3].get_ydata().tolist() == [links[i].outage_sinr_db for i in (3, 5, 1)]
