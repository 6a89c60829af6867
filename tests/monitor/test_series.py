"""A series is estimated as arrays, in chunks and on workers. None of that may change a snapshot's record."""

from dataclasses import asdict

import numpy as np
import pytest

import sdmmon
from sdmmon.pipeline import run

OPTIONS = {"layout": "snapshot,output,input,tap", "sinr_per": "snapshot"}


def series(modes, count):
    links = [
        sdmmon.Link(
            modes=modes,
            snr_db=8 + 2 * index,
            sigma_mdg_db=0.5 + index,
            delay_spread_symbols=index % 3,
            taps=32,
            sections=8,
            training_symbols=6000,
            symbols=1024,
        )
        for index in range(6)
    ]
    dumps = [sdmmon.simulate_link(link, seed=index) for index, link in enumerate(links)]
    taps, sinrs_db = (np.array([dump[key] for dump in dumps]) for key in ("taps", "true_sinr_db"))
    picks = np.arange(count) % len(dumps)
    return {"taps": taps[picks], "sinr_db": sinrs_db[picks], "sps": 2, "rolloff": dumps[0]["rolloff"]}


def fields(record):
    values = asdict(record) | {"snapshot": None}
    return {name: pytest.approx(v, abs=1e-4) if isinstance(v, float) else v for name, v in values.items()}


@pytest.mark.parametrize(("modes", "method"), [(2, "lut"), (3, "lut"), (2, "iterative")])
def test_a_series_gives_the_records_of_its_snapshots_one_by_one(modes, method):
    dump = series(modes, 6)
    together = sdmmon.estimate_batch(dump, method=method, **OPTIONS)
    for record, taps, sinr_db in zip(together, dump["taps"], dump["sinr_db"], strict=True):
        alone = sdmmon.estimate(dump | {"taps": taps, "sinr_db": sinr_db}, method=method)
        assert fields(record) == asdict(alone)


def test_a_bad_snapshot_spoils_none_of_its_chunk():
    dump = series(2, 12)
    good = list(sdmmon.estimate_batch(dump, **OPTIONS))
    dump["taps"][3, 1] = dump["taps"][3, 0]
    dump["taps"][10, 0] = 0
    found = list(sdmmon.estimate_batch(dump, **OPTIONS))
    assert "snapshot 3: outputs 0 and 1" in found[3].error
    assert "snapshot 10: the taps are singular" in found[10].error
    others = [index for index in range(12) if index not in (3, 10)]
    assert [found[index].snr_db for index in others] == pytest.approx([good[i].snr_db for i in others])


def test_workers_keep_the_order_of_one_long_series(monkeypatch):
    monkeypatch.setattr(run, "_CHUNK_VALUES", 2048)  # two snapshots
    dump = series(2, 40)
    spread, serial = (list(sdmmon.estimate_batch(dump, jobs=jobs, **OPTIONS)) for jobs in (2, None))
    assert [record.snapshot for record in spread] == list(range(40))
    assert [fields(record) for record in spread] == [asdict(each) | {"snapshot": None} for each in serial]
