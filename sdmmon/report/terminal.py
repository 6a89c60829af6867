"""Printing through Rich, such that nothing of a user's is taken for markup or an escape code."""

import os
from typing import BinaryIO

from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from sdmmon.report.schema import printable

STATUS_STYLES = {"ok": "green", "warning": "yellow", "error": "red"}


def show(stream: BinaryIO, *parts: RenderableType, wrap: bool = True) -> None:
    """Write the parts, a line or more each; in colour only on a terminal."""
    terminal = stream.isatty() and not os.environ.get("NO_COLOR")
    console = Console(
        force_terminal=terminal,
        width=None if stream.isatty() else 100,
        markup=False,
        emoji=False,
        highlight=False,
    )
    with console.capture() as captured:
        for part in parts:
            console.print(part, soft_wrap=not wrap)
    stream.write("".join(line.rstrip() + "\n" for line in captured.get().splitlines()).encode())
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


def number(value: float | None, spec: str = ".2f", unit: str = "") -> str:
    """The value with its unit, or a dash."""
    return "–" if value is None else f"{value:{spec}}{unit}"
