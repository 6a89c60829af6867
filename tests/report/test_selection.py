import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sdmmon
from tests.support import SAMPLES

RECORDS = [
    sdmmon.Estimate(method="lut", status="ok", link="007", snr_db=snr_db, labels={"distance km": 70.0})
    for snr_db in (15.0, None)
]
FIELDS = "snr_db,distance km,link,gsnr_db"


def test_fields_choose_the_columns_and_their_order_in_every_format(tmp_path, capsys):
    for suffix in ("csv", "json", "parquet", "txt"):
        sdmmon.write_records(iter(RECORDS), tmp_path / f"out.{suffix}", fields=FIELDS)
    first = {"snr_db": 15.0, "distance km": 70.0, "link": "007", "gsnr_db": None}
    assert (tmp_path / "out.csv").read_text() == f"{FIELDS}\n15.0,70.0,007,\n,70.0,007,\n"
    assert [*json.loads((tmp_path / "out.json").read_text().splitlines()[0]).items()] == [*first.items()]
    table = pq.read_table(tmp_path / "out.parquet")
    assert (table.to_pylist()[0], table.schema.field("gsnr_db").type) == (first, pa.float64())
    assert (tmp_path / "out.txt").read_text("utf-8").splitlines()[1].split() == ["15.00", "70", "007", "–"]


@pytest.mark.parametrize(
    ("options", "words"),
    [({"fields": "snr"}, "snr_db"), ({"fields": "link", "format": "prometheus"}, "fixed")],
)
def test_fields_that_cannot_be_written_are_refused(options, words):
    with pytest.raises(sdmmon.UsageError, match=words):
        sdmmon.write_records(RECORDS, **options)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_json_is_one_array(count, capsys):
    sdmmon.write_records(RECORDS[:count], format="json")
    assert [each["link"] for each in json.loads(capsys.readouterr().out)] == ["007"] * count


def test_other_commands_take_the_reading_options_without_listing_them(cli):
    assert ["--taps-key" in cli(name, "--help").out for name in ("estimate", "profile")] == [True, False]
    assert cli("profile", SAMPLES / "taps.npz", "--taps-key", "taps").code == 0
