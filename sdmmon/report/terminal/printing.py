"""Printing through Rich, such that nothing of a user's is taken for markup or an escape code."""

import os
import sys
from typing import BinaryIO

from rich.console import Console, RenderableType, detect_legacy_windows
from rich.table import Table
from rich.text import Text

from sdmmon.report.schema import printable

STATUS_STYLES = {"ok": "green", "warning": "yellow", "error": "red"}

_WIDTH_OFF_TERMINAL = 100


def show(stream: BinaryIO, *parts: RenderableType, wrap: bool = True) -> None:
    """Write the parts, a line or more each; in colour only on a terminal."""
    terminal = stream.isatty()
    # An old Windows console would print the colour codes as they are.
    colour = terminal and not os.environ.get("NO_COLOR") and not detect_legacy_windows()
    console = Console(
        force_terminal=colour,
        width=None if terminal else _WIDTH_OFF_TERMINAL,
        markup=False,
        emoji=False,
        highlight=False,
    )
    with console.capture() as captured:
        for part in parts:
            console.print(part, soft_wrap=not wrap)
    stream.write(_encoded("".join(line.rstrip() + "\n" for line in captured.get().splitlines()), stream))
    stream.flush()


def plain(text: str, style: str = "") -> Text:
    """A user's text, as it is."""
    return Text(printable(text), style=style)


def grid(*justify: str) -> Table:
    """An indented table without lines; each column is justified "left" or "right"."""
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    for side in justify:
        table.add_column(justify="right" if side == "right" else "left", overflow="fold")
    return table


def aligned(columns: list[list[str]]) -> list[str]:
    """The lines of a table with these columns, each justified right."""
    widths = [max(map(len, column)) for column in columns]
    return ["  ".join(map(str.rjust, cells, widths)) for cells in zip(*columns, strict=True)]


def number(value: float | None, spec: str = ".2f", unit: str = "") -> str:
    """The value with its unit, or a dash."""
    return "–" if value is None else f"{value:{spec}}{unit}"


def _encoded(text: str, stream: BinaryIO) -> bytes:
    """Files get UTF-8, and standard output the encoding that its reader expects."""
    if stream is not getattr(sys.stdout, "buffer", None) or sys.stdout.encoding == "utf-8":
        return text.encode()
    from sdmmon.report.terminal.spelling import encode_table

    return encode_table(text, sys.stdout.encoding)
