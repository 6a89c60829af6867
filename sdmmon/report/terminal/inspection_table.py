"""What a file holds, for people."""

from typing import BinaryIO

from sdmmon.dumps.inspection import Inspection
from sdmmon.dumps.variables.names import shape_text
from sdmmon.report.terminal.printing import grid, plain, show


def show_inspection(inspection: Inspection, stream: BinaryIO) -> None:
    """The variables, then how they are read. The caller reports any error."""
    if inspection.container is None:
        return
    variables = grid("left", "left", "left", "left")
    variables.add_row("Variable", "Shape", "Type", "Read as", style="bold")
    for entry in inspection.variables:
        cells = (entry.name or "(the array)", shape_text(entry.shape) or "1", entry.kind, entry.role or "–")
        variables.add_row(*map(plain, cells))
    reading = grid("left", "left")
    for row in inspection.reading:
        reading.add_row(*map(plain, row))
    title = plain(f"{inspection.source or 'standard input'}: {inspection.container}", "bold")
    show(stream, title, variables, *(("", reading) if inspection.reading else ()))
