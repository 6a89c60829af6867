import pytest

import sdmmon
from tests.support import SAMPLES

AMPLIFIED = SAMPLES / "amplified.npz"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "measured: it enters along the fibre"),
        (["--sinr-db", 14.5], "All noise is assumed to enter at the receiver"),
        (["--sinr-db", 14.5, "--in-line-share", 0.9], "45%  stated"),
    ],
)
def test_the_terminal_says_where_the_noise_enters(cli, options, words):
    assert words in cli("estimate", AMPLIFIED, *options).out


def test_the_terminal_names_the_weak_mode_and_the_skewed_one(capsys):
    found = sdmmon.Estimate(
        method="lut",
        status="ok",
        sps=2,
        launch_gains_db=(1.0, -3.0, 2.0),
        transmitter_skew_symbols=(0.01, 0.0, -0.15),
        iq_image_loss_db=1.86,
    )
    sdmmon.write_records([found])
    text = " ".join(capsys.readouterr().out.split())
    assert "Weakest launch -3.00 dB mode 1; each +1.0 -3.0 +2.0 dB" in text
    assert "Transmitter skew -0.150 symbols, on mode 2" in text
    assert "IQ image loss 1.86 dB" in text


def test_a_healthy_dump_shows_only_what_stands_out_and_verbose_shows_all(cli):
    brief, whole = (cli("estimate", SAMPLES / "taps.npz", *flags).out for flags in ([], ["--verbose"]))
    for label in ("Weakest launch", "Transmitter skew", "IQ image loss", "Input gains", "Expected BER"):
        assert (label in brief, label in whole) == (False, True)
    assert "Expected BER" in cli("estimate", AMPLIFIED, "--sinr-db", 14.5, "--modulation", "16qam").out
