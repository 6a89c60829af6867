import re
import subprocess

import pytest

import sdmmon
from tests.support import SAMPLES, SDMMON

GOOD = SAMPLES / "taps.npz"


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
