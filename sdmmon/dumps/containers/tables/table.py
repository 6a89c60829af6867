"""What a reader of tables gives."""

import re
from typing import NamedTuple

from sdmmon.arrays import Array

_PART_OF = re.compile(r"^(re|real|im|imag)\s*[({\[](.*)[)}\]]$", re.IGNORECASE)
_INDICES = re.compile(r"[(\[]([\d,; ]+)[)\]]")
_REMARK = re.compile(r"\s*[(\[][^(\[]*[)\]]$")  # a unit, or a range of bits


class Fault(NamedTuple):
    """The first cell of a column that is no number."""

    row: int
    message: str


class Columns(NamedTuple):
    """Columns by their position."""

    names: list[str]  # empty where the header has none
    numbers: Array  # [row, column], behind any axes that were unstacked; NaN in place of text
    texts: dict[int, Array]  # the columns that hold text or dates
    faults: dict[int, Fault]  # a column of text has none if it is a remark


def column_name(heading: str) -> str:
    """The heading as a variable's name.

    >>> [column_name(each) for each in ("dsp/x_i[15:0]", "Re(xx)", "h[0][1]", "Time (s)", "-")]
    ['dsp.x_i', 'xx_Re', 'h_0_1', 'Time', '']
    """
    name = _PART_OF.sub(r"\2_\1", heading.strip(" '"))
    name = _INDICES.sub(lambda match: "_" + re.sub("[,;]", " ", match[1]), name)
    name = re.sub(r"[\s_]+", "_", _REMARK.sub("", name).replace("/", "."))
    return name if any(map(str.isalnum, name)) else ""
