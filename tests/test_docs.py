"""The manual's commands run, and print what it says."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import sdmmon
from tests.support import ROOT, SAMPLES
from tests.transcripts import PAGES, rerun


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture
def shell(tmp_path):
    if sys.platform == "win32":
        pytest.skip("the examples are for a Unix shell")
    (tmp_path / "sample_data").symlink_to(SAMPLES)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def run(script, program=("bash", "-eo", "pipefail", "-c")):
        return subprocess.run(
            [*program, script], cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


@pytest.mark.parametrize("page", PAGES)
def test_a_page_shows_the_real_output(page, tmp_path):
    """`python -m tests.transcripts` mends a failure. A last digit may round the other way elsewhere."""
    now, shown = (
        re.split(r"(\d+\.\d+)", text) for text in (rerun(page, tmp_path), (ROOT / page).read_text("utf-8"))
    )
    assert now[::2] == shown[::2]
    for value, text in zip(now[1::2], shown[1::2], strict=True):
        assert float(value) == pytest.approx(float(text), abs=1.5 / 10 ** len(text.partition(".")[2]))


@pytest.mark.parametrize("script", blocks("docs/commands.md", "sh"), ids=lambda script: script.split()[1])
def test_the_commands_run(shell, script):
    done = shell(script)
    assert (done.returncode, "Error" in done.stderr) == (0, False)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_examples_run(shell, page):
    done = shell(blocks(page, "python")[0], (sys.executable, "-c"))
    assert float(done.stdout.split()[0]) == pytest.approx(15, abs=0.2), done.stderr
    assert done.returncode == 0


def test_the_walk_from_a_failing_link_to_an_alarm(shell, tmp_path):
    done = shell(blocks("docs/service.md", "sh")[0])
    assert (done.returncode, done.stdout.startswith("SDM CRITICAL: east: sigma_mdg_db")) == (2, True)
    history = list(sdmmon.read_history(tmp_path / "history"))
    assert [record.sigma_mdg_db for record in history] == pytest.approx([3] * 4 + [6] * 4, abs=0.25)
    assert (tmp_path / "history.png").read_bytes().startswith(b"\x89PNG")


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    assert [
        name for name in sdmmon.__all__ if not (getattr(sdmmon, name) and re.search(rf"`{name}\b", manual))
    ] == []
