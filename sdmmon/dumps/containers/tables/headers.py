"""The lines above a table of text: its columns' names, and any row of units or radixes."""

import math
import re
from collections import Counter

from sdmmon.dumps.containers.tables.table import column_name

_BASES = {"hex": 16, "hexadecimal": 16, "binary": 2, "octal": 8}
_RADIX = re.compile(rf"(?:radix\W*)?({'|'.join(_BASES)}|(?:un)?signed.*|dec|decimal|ascii)", re.IGNORECASE)
_UNIT = re.compile(
    r"[munpkMGTμ]?(?:s|V|A|W|Hz)|dBm?|[-#%1]?|[(\[](?![-+. ]*(?:\d|nan|inf)).*[)\]]|\[1\]"
    r"|(?i:a\.? ?u\.?|arb.*|lsbs?|counts?|samples|sec|seconds?|volts?|units?\W*|u?int\d*|float\d*|double)"
)
_FILTER = re.compile(r".*(?:[xyhv]{2}|\d\d)", re.IGNORECASE)


def is_annotation(cells: list[str]) -> bool:
    """Whether the cells give the columns' units or radixes, not their names or values."""
    are_units = all(map(_UNIT.fullmatch, cells)) and not set(cells) <= {"1", ""}
    return are_units or _are_radixes(cells)


def is_numbered(cells: list[str]) -> bool:
    """Whether the cells number the filters, as 11, 12, 21, 22 do in any order."""
    digits = "123456789"[: math.isqrt(len(cells))]
    return len(digits) > 1 and sorted(cells) == [first + second for first in digits for second in digits]


def bases(rows: list[list[str]]) -> dict[int, int]:
    """The columns that a row of radixes says are not decimal, with their base."""
    matches = map(_RADIX.fullmatch, next((cells for cells in rows if _are_radixes(cells)), []))
    radixes = {column: match[1].lower() for column, match in enumerate(matches) if match}
    return {column: _BASES[radix] for column, radix in radixes.items() if radix in _BASES}


def column_names(rows: list[list[str]], width: int, starts_with_index: bool) -> list[str]:
    """From the rows above the table. At least `width` names, of which any may be empty."""
    rows = [cells for cells in rows if not is_annotation(cells)]
    # A row that says the same of every column gives their unit or their type.
    *upper, last = [cells for cells in rows if len(set(cells)) > 1] or rows or [[""]]
    if is_numbered(last):
        last = [f"h{cell}" for cell in last]
    if len(last) > width and last[0].endswith(":"):  # a title, such as "columns:"
        last = last[1:]
    if not any(char.isalpha() for cell in last for char in cell):  # such as pandas' 0, 1, 2
        return [""] * width
    if upper:
        last = _under_groups(last, upper[-1], starts_with_index)
    names = [column_name(cell) for cell in last]
    filters = [name for name in names if name]
    if 2 * len(filters) == width and all(map(_FILTER.fullmatch, filters)):  # each above its two parts
        return [name for name in filters for _ in range(2)]
    if len(names) == width - 1:  # an index has no heading
        return ["", *names] if starts_with_index else [*names, ""]
    return names if len(names) >= width else [""] * width


def _are_radixes(cells: list[str]) -> bool:
    return 2 * sum(1 for cell in cells if _RADIX.fullmatch(cell)) > len(cells)


def _under_groups(headings: list[str], above: list[str], starts_with_index: bool) -> list[str]:
    """Headings that repeat, such as I, Q, I, Q, take their group's name from the row above: X, , Y."""
    counts, groups = Counter(headings), [cell for cell in dict.fromkeys(above) if cell]
    repeats = max(counts.values())
    if not 1 < repeats <= len(groups):
        return headings
    groups = groups[-repeats:] if starts_with_index else groups[:repeats]
    left = {heading: iter(groups) for heading, count in counts.items() if count == repeats}
    return [f"{next(left[each])}_{each}" if each in left else each for each in headings]
