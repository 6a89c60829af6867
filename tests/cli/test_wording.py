"""Help and errors speak the command line's language."""

import pytest

from sdmmon.cli.main import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_a_usage_line_has_no_braces(cli, command):
    assert "{" not in cli(command, "--help").out.splitlines()[0]


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("estimate x --jobs 0", "--jobs must"),
        ("estimate x --sps 0", "--sps must"),
        ("estimate x --format xml", "--format must"),
        ("watch . --output history --rolloff 2", "--rolloff must"),
        ("watch . --output history --settle-s 0", "--settle-s must"),
        ("watch jobs --output history", "Error: jobs is not a folder"),
        ("predict --sigma-mdg-db 3", "Give --snr-db"),
        ("check x --sinr-db 999", "--sinr-db must"),
        ("check x -w sinr_db=1 -w sinr_db=2", "UNKNOWN: sinr_db has two ranges"),
    ],
)
def test_an_error_spells_an_option_as_it_is_typed(cli, line, text):
    result = cli(*line.split())
    assert text in result.out + result.err
