"""How a table's headings and numbers are spelled.

Complex numbers come as MATLAB, NumPy, Julia, LabVIEW, C++ and spreadsheets write them.
"""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.characters import plain_characters
from sdmmon.errors import DumpError

# Patterns that are text are compiled where a table needs them, which most dumps do not.
_PART_OF = r"(?i)^(re|real|im|imag|abs|mag|arg|angle|phase)\s*[({\[](?!(?:deg|rad|db|°|lin|a\.u))(.*)[)}\]]$"
_INDICES = r"[(\[]([\d,; ]+)[)\]]"
_REMARK = (
    r"\s*[(\[]([^(\[]*)[)\]]$|(?i:\s*(?:/| in )\s*(dbm?|km|nm|deg|rad|%)$)"  # a unit, or a range of bits
)
_UNIT_WORDS = {"%": "percent", "°": "deg", "degree": "deg", "degrees": "deg", "radians": "rad"}
UNITS = ("db", "dbm", "km", "m", "nm", "hz", "ghz", "thz", "s", "ms", "ns", "ps", "percent", "deg", "rad")

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_GROUPED = (  # in thousands, beyond doubt
    r"[-+]?[1-9]\d{0,2}(?:(?:,\d{3})+\.\d+|(?:\.\d{3})+,\d+|(?:[ ']\d{3})+(?:[.,]\d+)?)"
)
_REAL = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
BRACKETED_PAIR = re.compile(rf"\(\s*({_REAL})\s*,\s*({_REAL})\s*\)")
_JULIA_EXPONENT = re.compile(r"(?<=\d\.\d)(\d*)f(?=[-+]?\d)")
_JULIA_UNIT = re.compile(r"(?:(?<=[\d.])|(?<=NaN)|(?<=Inf))\*?im\b")
_SPACED_SUM = re.compile(r"(?<=[\d.])(?: +([-+])|([-+])) *(-?[\d.,]+(?:[eE][-+]?\d+)?) ?\*?([ijIJ])")
_DATE_BEFORE_TIME = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:)")
_HEXADECIMAL = re.compile(r"0[xX][\da-fA-F]{1,16}")
_TO_PYTHON = str.maketrans("iIJ,", "jjj.", " *'")


def column_name(heading: str) -> str:
    """The heading as a variable's name, without its unit.

    >>> [column_name(each) for each in ("dsp/x_i[15:0]", "Re(xx)", "h[0][1]", "Time (s)", "-")]
    ['dsp.x_i', 'xx_Re', 'h_0_1', 'Time', '']
    """
    name = re.sub(r"[\s_]+", "_", re.sub(_REMARK, "", _unbracketed(heading)).replace("/", "."))
    return name if any(map(str.isalnum, name)) else ""


def column_key(heading: str) -> str:
    """The heading in lower case, with its unit at the end.

    >>> [column_key(each) for each in ("SINR (dB)", "Sinr Db [dB]", "EVM / %", "σ_mmse in dB", "pre-FEC BER")]
    ['sinr_db', 'sinr_db', 'evm_percent', 'sigma_mmse_db', 'pre_fec_ber']
    """
    name = column_name(heading).lower().replace("σ", "sigma").replace("-", "_")
    remark = re.search(_REMARK, _unbracketed(heading))
    unit = (remark[1] or remark[2] or "").strip().lower() if remark else ""
    unit = _UNIT_WORDS.get(unit, unit)
    return f"{name.removesuffix('_' + unit)}_{unit}" if name and unit in (*UNITS, "linear") else name


def _unbracketed(heading: str) -> str:
    name = re.sub(_PART_OF, r"\2_\1", plain_characters(heading).strip(" '"))
    return re.sub(_INDICES, lambda match: "_" + re.sub("[,;]", " ", match[1]), name)


def tidy(line: str) -> str:
    """Respell each complex number or date without spaces or commas of its own, so that the line can be split.

    >>> tidy("(0.1,2)  1.0f0 - 2.5f-3im  0.1 +2 i")
    '0.1+2j  1.0e0-2.5e-3i  0.1+2i'
    """
    if ":" in line:
        line = _DATE_BEFORE_TIME.sub("T", line)
    if "(" in line:
        line = BRACKETED_PAIR.sub(r"\1+\2j", line)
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


def parse_cell(cell: str) -> complex:
    """A number in any spelling, also with look-alikes of digits, or with its thousands marked."""
    text = plain_characters(cell).strip()
    if re.fullmatch(_GROUPED, text):
        text = re.sub(r"[ ']|[.,](?=.*[.,])", "", text)
    if "_" in text or not re.search(r"(?i)\d|nan|inf", text):  # Python takes 1_2 and j for numbers
        raise DumpError(f"{cell[:40]!r} is not a number. Correct it.")
    return parse_number(tidy(text))


def parse_cells(cells: Any) -> tuple[Array, Array]:
    """An Arrow array of text as numbers, and which cells spell none. Those are NaN.

    Arrow converts plain real and complex numbers. Python sees each distinct cell of the rest once.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    def floats(texts: Any) -> Array:
        return np.asarray(pc.cast(texts, pa.float64()).to_numpy(zero_copy_only=False))

    with suppress(pa.ArrowInvalid):
        return floats(cells), np.zeros(len(cells), bool)
    pointed = pc.replace_substring(cells, ",", ".")
    is_real = matching(pointed, rf"^-?{_UNSIGNED}$")
    values, unread = np.full(len(cells), np.nan), ~is_real
    values[is_real] = floats(pc.filter(pointed, is_real))
    rest = np.flatnonzero(unread & ~matching(cells, "^$"))
    parts = pc.extract_regex(
        pointed.take(rest), rf"^\(?(?P<re>-?{_UNSIGNED})(?P<im>\+?-{_UNSIGNED}|\+{_UNSIGNED})[ij]\)?$"
    )
    is_sum = parts.is_valid().to_numpy(zero_copy_only=False)
    if is_sum.any():
        real, imaginary = pc.filter(parts, is_sum).flatten()
        values = values.astype(complex)
        values[rest[is_sum]] = floats(real) + 1j * floats(pc.utf8_ltrim(imaginary, "+"))
        unread[rest[is_sum]] = False
    rest = rest[~is_sum]
    others = cells.take(rest).dictionary_encode()
    numbers, is_bad = np.full(len(others.dictionary), np.nan, complex), np.ones(len(others.dictionary), bool)
    could_be = ~matching(others.dictionary, r"\d:\d")  # which spares a column of times
    for index, cell in zip(
        np.flatnonzero(could_be), pc.filter(others.dictionary, could_be).to_pylist(), strict=True
    ):
        with suppress(DumpError):
            numbers[index], is_bad[index] = parse_cell(cell), False
    indices = others.indices.to_numpy()
    if numbers.imag.any():
        values = values.astype(complex)
    values[rest] = (numbers if np.iscomplexobj(values) else numbers.real)[indices]
    unread[rest] = is_bad[indices]
    return values, unread


def matching(cells: Any, pattern: str) -> Array:
    """Which cells of an Arrow array of text hold the pattern."""
    import pyarrow.compute as pc

    return np.asarray(pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False))
