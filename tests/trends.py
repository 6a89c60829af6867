"""Trends for the tests of what is made of them."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from sdmmon.pipeline.trend import Trend


def march(day):
    return datetime(2026, 3, 1, tzinfo=UTC) + timedelta(days=day - 1)


STEADY = Trend(
    link="west",
    snapshots=90,
    first=march(1),
    last=march(30),
    status="ok",
    change="none",
    sinr_db=15.0,
    snr_db=17.0,
    sigma_mdg_db=3.0,
    noise_placement="measured",
    margin_db=2.3,
    worst_margin_db=0.5,
    outages=0,
    dips=0,
)
DRIFTING = replace(
    STEADY,
    link="east",
    change="drift",
    since=march(11),
    cause="mdg",
    sinr_change_db=-2.0,
    snr_change_db=0.1,
    sigma_mdg_change_db=3.0,
    sinr_db=13.5,
    sigma_mdg_db=6.0,
    noise_placement="assumed",
    margin_db=0.8,
    limit_date=march(39),
)
UNREAD = Trend(snapshots=0, status="error", error="log.csv: the file is empty.")
