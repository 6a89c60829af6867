"""The manual's console blocks. `python -m tests.transcripts` writes today's output and pictures.

A line that starts with `$ ` is a command, and what follows is its standard output. A line `…` leaves some
out: the lines after it start at the next one with the same first word.
"""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support import ROOT, SAMPLES, SDMMON

PAGES = ("README.md", "docs/lesson.md", "docs/monitoring.md", "docs/planning.md")
FIGURES = "docs/figures.md"  # rewritten here, but too slow for the tests


def rerun(page: str, folder: Path) -> str:
    """The page's text, with what its commands print in this folder."""
    shutil.copytree(SAMPLES, folder / "sample_data", dirs_exist_ok=True)

    def command(match: re.Match[str]) -> str:
        _, *arguments = shlex.split(match[1])
        done = subprocess.run(
            [*SDMMON, *arguments],
            cwd=folder,
            env=os.environ | {"PYTHONUTF8": "1"},
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stderr
        output = done.stdout.replace(os.sep, "/")
        return f"$ {match[1]}\n{_excerpt(output, match[2])}"

    def block(match: re.Match[str]) -> str:
        return re.sub(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", command, match[0], flags=re.MULTILINE)

    return re.sub(r"(?<=```console\n).*?(?=```)", block, (ROOT / page).read_text("utf-8"), flags=re.DOTALL)


def _excerpt(output: str, shown: str) -> str:
    if "…\n" not in shown:
        return output
    lines, parts = output.splitlines(keepends=True), []
    for index, part in enumerate(shown.split("…\n")):
        while index and part and lines and lines[0].split()[:1] != part.split()[:1]:
            lines.pop(0)
        parts.append("".join(lines[: part.count("\n")]))
        del lines[: part.count("\n")]
    return "…\n".join(parts)


def shrink(picture: Path, target: Path) -> None:
    """A paper's figure has far more pixels than the manual needs."""
    from PIL import Image

    Image.open(picture).convert("RGB").reduce(3).quantize(128).save(target, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in PAGES:
            (ROOT / name).write_text(rerun(name, Path(scratch)), "utf-8", newline="\n")
        for picture in ("loop.png", "fleet.png"):
            shutil.copyfile(Path(scratch, picture), ROOT / "docs" / picture)
    with tempfile.TemporaryDirectory() as scratch:  # apart, as the lesson has a loop too
        (ROOT / FIGURES).write_text(rerun(FIGURES, Path(scratch)), "utf-8", newline="\n")
        for picture in ("growth.png", "responses.png"):
            shrink(Path(scratch, picture), ROOT / "docs" / picture)
    subprocess.run(
        [*SDMMON, "plot", "sample_data/amplified.npz", "-o", "docs/dump.png"], cwd=ROOT, check=True
    )
