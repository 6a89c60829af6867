import re
import subprocess
from dataclasses import replace

import pytest

import sdmmon
from tests.support import SAMPLES, SDMMON
from tests.trends import DRIFTING, STEADY, UNREAD

GOOD, FLEET = SAMPLES / "taps.npz", SAMPLES / "fleet.parquet"


@pytest.mark.parametrize(
    ("span", "alerting"),
    [("10", [-1, 11]), ("10:", [-1, 0, 5]), ("~:5", [10, 11]), ("0:5", [-1, 10, 11]), ("@5:10", [5, 10])],
)
def test_ranges_follow_the_plugin_guidelines(span, alerting):
    def code(value):
        return sdmmon.check(
            sdmmon.Estimate(method="lut", status="ok", sinr_db=value), critical=[f"sinr_db={span}"]
        ).code

    assert [value for value in (-1, 0, 5, 10, 11) if code(value) == 2] == alerting


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ([GOOD, "--warning", "snr_db=12:", "--critical", "snr_db=10:"], 0),
        ([GOOD, "--warning", "snr_db=16:", "--critical", "snr_db=10:"], 1),
        ([SAMPLES / "half-trained.npz", "--critical", "snr_db=5:"], 1),
        ([GOOD, "-c", "sigma_mdg_db=~:5", "-w", "gsnr_db=10:"], 2),
        ([GOOD, "-w", "gsnr_db=10:"], 3),
        ([GOOD, "-w", "nonsense=1"], 3),
        ([GOOD, "-w", "snr_db=5:1"], 3),
        ([GOOD, "--no-such-flag"], 3),
        (["missing|\n.npz"], 3),
        ([GOOD, "--timeout", "600"], 0),
        ([GOOD, "-t", "0"], 3),
        ([], 3),
        ([GOOD, "--min-sinr-db", "5"], 1),  # too few snapshots
        ([GOOD, "-c", "outages=0"], 1),
        ([FLEET], 0),
        ([FLEET, "--min-sinr-db", "14"], 2),
        ([FLEET, "--link", "harbour", "-w", "sinr_change_db=-1:"], 1),
        ([FLEET, "--link", "harbour", "-w", "sinr_change_db=-1:", "--since", "2026-03-20"], 0),
        ([FLEET, "--link", "harbour", "-w", "sinr_change_db=-1:", "--min-change-db", "2"], 0),
        ([FLEET, "--link", "river", "--fec-limit", "2e-2", "-c", "margin_db=1:"], 0),
        ([FLEET, "--link", "river", "-c", "margin_db=1:"], 3),
        ([FLEET, "--link", "nowhere"], 3),
        ([FLEET, "--link", "river", "-w", "capacity_loss=0.3"], 3),
    ],
)
def test_exit_code_and_one_line(cli, arguments, code):
    result = cli("check", *arguments)
    assert (result.code, result.out.count("\n"), result.out.count("|")) == (
        code,
        1,
        int("=" in result.out.partition("|")[2]),
    )
    assert result.out.startswith(f"SDM {['OK', 'WARNING', 'CRITICAL', 'UNKNOWN'][code]}: ")


def test_perfdata_has_no_exponents(cli):
    perfdata = cli("check", GOOD, "--sinr-db", 16, "-w", "pre_fec_ber=1e-7").out.split(" | ")[1].split()
    assert all(re.fullmatch(r"'\w+'=-?[\d.]+;[\d.:~@]*;[\d.:~@]*", item) for item in perfdata)
    assert re.fullmatch(r"'pre_fec_ber'=0\.000000000\d+;0:0\.0000001;", perfdata[-1])


def test_a_read_that_hangs_times_out_as_unknown():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*SDMMON, "check", "-", "--timeout", "0.1"], **pipes) as process:
        assert process.wait(60) == 3
        [line] = process.stdout
    assert line.startswith("SDM UNKNOWN: -: timed out after 0.1 s.")


@pytest.mark.parametrize("flag", ["--version", "-V"])
def test_the_version_needs_no_dump(cli, flag):
    result = cli("check", flag)
    assert (result.code, result.out) == (0, f"sdmmon {sdmmon.__version__}\n")


def test_the_worst_link_decides_and_is_named_first():
    down = replace(STEADY, link="a'=|b", status="warning", warnings=("link-down",))
    verdict = sdmmon.check([STEADY, DRIFTING, UNREAD, down], warning=["sinr_change_db=-1:"])
    status, perfdata = verdict.line.split("|")
    assert (verdict.code, status.startswith("SDM CRITICAL: a'=/b: link-down")) == (2, True)
    assert status.index(UNREAD.error) < status.index("east: sinr_change_db -2 breaks -1:, MDG rising")
    assert status.endswith("1 of 4 links OK ")
    assert {"'west:sinr_change_db'=0;-1:;", "'east:margin_db'=0.8;;", "'a___b:sinr_db'=15;;"} <= {
        *perfdata.split()
    }


def test_many_troubled_links_are_counted():
    verdict = sdmmon.check([replace(STEADY, warnings=("past-limit",))] * 8)
    assert (verdict.code, verdict.line.count("past-limit"), "and 3 more" in verdict.line) == (2, 5, True)


def test_an_assumed_placement_makes_the_snr_an_upper_bound(dump):
    assumed = sdmmon.estimate(dump["taps"], sinr_db=11, sps=2)
    records = (assumed, DRIFTING, sdmmon.estimate(GOOD), STEADY)
    assert ["upper bound" in sdmmon.check(each).line for each in records] == [True, True, False, False]


@pytest.mark.parametrize("source", ["logs", "logs/ports.csv"])
def test_a_plain_log_is_judged_by_its_trends(cli, tmp_path, source):
    (tmp_path / "logs").mkdir()
    rows = [
        f"2026-03-{day:02},{link},{0 if (day, link) == (12, 'b') else 14}"
        for day in range(1, 13)
        for link in "ab"
    ]
    (tmp_path / "logs/ports.csv").write_text("\n".join(["time,link,esnr_db", *rows, ""]))
    assert cli("check", source).out.startswith("SDM CRITICAL: b: link-down")
    assert cli("check", source, "--link", "a").code == 0
