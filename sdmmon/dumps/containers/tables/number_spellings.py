"""Complex numbers as MATLAB, NumPy, Julia, LabVIEW, C++ and spreadsheets write them."""

import re

from sdmmon.errors import DumpError

_REAL = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_BRACKETED_PAIR = re.compile(rf"\(\s*({_REAL})\s*,\s*({_REAL})\s*\)")
_JULIA_EXPONENT = re.compile(r"(?<=\d\.\d)(\d*)f(?=[-+]?\d)")
_JULIA_UNIT = re.compile(r"(?:(?<=[\d.])|(?<=NaN)|(?<=Inf))\*?im\b")
_SPACED_SUM = re.compile(r"(?<=[\d.])(?: +([-+])|([-+])) *(-?[\d.,]+(?:[eE][-+]?\d+)?) ?\*?([ijIJ])")
_DATE_BEFORE_TIME = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:)")
_HEXADECIMAL = re.compile(r"0[xX][\da-fA-F]{1,16}")
_TO_PYTHON = str.maketrans("iIJ,", "jjj.", " *'")


def tidy(line: str) -> str:
    """Respell each complex number or date without spaces or commas of its own, so that the line can be split.

    >>> tidy("(0.1,2)  1.0f0 - 2.5f-3im  0.1 +2 i")
    '0.1+2j  1.0e0-2.5e-3i  0.1+2i'
    """
    if ":" in line:
        line = _DATE_BEFORE_TIME.sub("T", line)
    if "(" in line:
        line = _BRACKETED_PAIR.sub(r"\1+\2j", line)
    if "f" in line:
        line = _JULIA_EXPONENT.sub(r"\1e", line)
    if "im" in line:
        line = _JULIA_UNIT.sub("i", line)
    return _SPACED_SUM.sub(r"\1\2\3\4", line) if " " in line else line


def parse_number(cell: str) -> complex:
    """One cell of a tidied line."""
    if cell.startswith("(") and not cell.rstrip(") ").endswith(tuple("ijIJ")):
        raise DumpError(f"{cell[:40]!r} could be a negative number or a bracketed one. Write it with a sign.")
    try:
        return complex(cell)
    except ValueError:
        if _HEXADECIMAL.fullmatch(cell):
            return int(cell, 16)
        respelled = cell.translate(_TO_PYTHON).replace("+-", "-").replace("++", "+")
    try:
        return complex(respelled)
    except ValueError:
        raise DumpError(
            f"{cell[:40]!r} is not a number. Write 0.1+2.1i, (0.1+2.1j), or I and Q in two columns."
        ) from None


def parse_numbers(cells: list[str]) -> list[complex]:
    """Complex numbers in any of the usual spellings."""
    return [parse_number(tidy(cell)) for cell in cells]
