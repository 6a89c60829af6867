"""What a module's figures say: which of them counts, whether the link is down, and the SINR.

All of it works on whole columns, and needs no taps. A column is [row, 1 or modes], with ABSENT where a row
has no value. It goes by its key in `FIGURE_OF_KEY`, whose other names are in `names.ALIASES`.
"""

import math
import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from sdmmon.arrays import Array, bisect, power, to_db
from sdmmon.dumps.containers.variable import is_absent
from sdmmon.dumps.options import RANGES
from sdmmon.errors import UsageError
from sdmmon.theory.qam import constellation, has_mapping, modulation_name, pre_fec_ber

FIGURE_OF_KEY = {
    "sinr_db": "sinr_db",
    "esnr": "sinr_db",
    "mer_db": "sinr_db",
    "evm_percent": "evm_percent",
    "pre_fec_ber": "ber",
    "q_factor_db": "q_factor_db",
}
"""The figure that each key holds, in their order of precedence."""

_IDENTITY = re.compile(r"^(?:[\w-]+:)?modulation[_-]format[_-]", re.IGNORECASE)  # OpenConfig's
_SHAPED = re.compile(r"pc?s(?!k)", re.IGNORECASE)
_STEP_DB = 0.02  # between the BERs that are computed; interpolation then errs by under 1e-5 dB


def format_name(text: str) -> str:
    """As sdmmon spells it. Raises UsageError for a format that it does not know.

    >>> format_name("openconfig-transport-types:MODULATION_FORMAT_DP_16QAM"), format_name("64")
    ('16qam', '64qam')
    """
    return modulation_name(f"{text}qam" if text.isdigit() else _IDENTITY.sub("", text))


def converts(figure: str, modulation: str | None, evm_reference: str | None = None) -> bool:
    """Whether the figure gives an SINR for a format of this name.

    A shaped format's BER and peak power depend on its shaping, and 8-QAM's on its design.
    """
    if figure == "sinr_db" or (figure == "evm_percent" and evm_reference != "peak"):
        return True
    with suppress(UsageError):
        return has_mapping(format_name(modulation or "")) and not _SHAPED.search(modulation or "")
    return False


def says_down(figure: str, values: Array) -> Array:
    """Which values are what a module reports when it has lost the signal."""
    if figure == "sinr_db":
        return np.asarray(((values == 0) | ~(values > RANGES[figure][0])) & ~is_absent(values))
    if figure == "ber":
        return values >= 0.5
    return np.asarray((values == 0) & (figure == "q_factor_db"))


def is_in_range(figure: str, values: Array) -> Array:
    """Which values tell an SINR."""
    low, high = RANGES[figure]
    return np.asarray((values >= low) & (values <= high))


def choose_figures(
    columns: Mapping[str, Array], modulations: Array, evm_reference: str | None = None
) -> tuple[Array, Array]:
    """For each row, the key that counts or else "", and whether it says that the link is down.

    `modulations` holds each row's format as text. A Q or a BER can say that the link is down only in a row
    without an SINR, eSNR or MER. A `sinr_db` counts even where it is out of range, as an error.
    """
    keys = np.full(len(modulations), "", f"U{max(map(len, FIGURE_OF_KEY))}")
    is_down = np.zeros(len(keys), bool)
    formats, format_of_row = np.unique(modulations, return_inverse=True)

    def take_if_down(key: str) -> None:
        rows = (keys == "") & says_down(FIGURE_OF_KEY[key], columns[key]).any(axis=1)
        keys[rows], is_down[rows] = key, True

    def take_if_usable(key: str) -> None:
        figure, values = FIGURE_OF_KEY[key], columns[key]
        fits = ~is_absent(values) if key == "sinr_db" else is_in_range(figure, values)
        is_known = np.array([converts(figure, each, evm_reference) for each in formats.tolist()], bool)
        keys[(keys == "") & fits.all(axis=1) & is_known[format_of_row]] = key

    levels = [key for key, figure in FIGURE_OF_KEY.items() if key in columns and figure == "sinr_db"]
    others = [key for key in FIGURE_OF_KEY if key in columns and key not in levels]
    for key in levels:
        take_if_down(key)
        take_if_usable(key)
    for key in others:
        take_if_down(key)
    for key in others:
        take_if_usable(key)
    return keys, is_down


def as_sinr_db(figure: str, values: Array, modulation: str | None, evm_reference: str | None = None) -> Array:
    """The SINR of each value, which must be in range, for a format that `converts` the figure.

    >>> as_sinr_db("evm_percent", np.array([10.0]), "16qam", "peak").round(2)
    array([17.45])
    """
    if figure == "sinr_db":
        return values
    if figure == "evm_percent":
        crest = _crest_factor(format_name(str(modulation))) if evm_reference == "peak" else 1.0
        return np.asarray(-2 * to_db(values / 100) - 10 * math.log10(crest))
    if figure == "q_factor_db":
        values = np.vectorize(math.erfc, otypes=[float])(10 ** (values / 20) / math.sqrt(2)) / 2
    return _sinr_at_bers_db(values, format_name(str(modulation))) if values.size else values


def _crest_factor(modulation: str) -> float:
    powers = power(constellation(modulation))
    return float(powers.max() / powers.mean())


def _sinr_at_bers_db(bers: Array, modulation: str) -> Array:
    """Exact at the highest and the lowest BER, and interpolated between them."""

    def solved_db(ber: float) -> float:
        return bisect(lambda level_db: pre_fec_ber(level_db, modulation) - ber, *RANGES["sinr_db"])

    ends_db = [solved_db(ber) for ber in {float(bers.min()), float(bers.max())}]
    low_db, high_db = min(ends_db), max(ends_db)
    grid_db = np.linspace(low_db, high_db, math.ceil((high_db - low_db) / _STEP_DB) + 1)
    on_grid = [pre_fec_ber(each, modulation) for each in grid_db.tolist()]
    return np.asarray(np.interp(-np.log(bers), -np.log(on_grid), grid_db))
