"""The figure that a receiver reports in place of symbols: an SINR, eSNR, MER, EVM, BER or Q."""

import re
from contextlib import suppress
from functools import partial

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import RECORD_AXIS
from sdmmon.dumps.dump import Reported
from sdmmon.dumps.options import RANGES, ReadOptions
from sdmmon.dumps.variables.names import Catalogue, UnsuitableVariable, aliases, flag, shape_text
from sdmmon.dumps.variables.selection import check_even_cells
from sdmmon.dumps.variables.settings import as_numbers, read_label, read_setting
from sdmmon.errors import DumpError, UsageError
from sdmmon.theory.qam import has_mapping, modulation_name

# The figure that each key holds. The first that a snapshot has counts.
_KEYS = {
    "sinr_db": "sinr_db",
    "esnr": "sinr_db",
    "mer_db": "sinr_db",
    "evm_percent": "evm_percent",
    "pre_fec_ber": "ber",
    "q_factor_db": "q_factor_db",
}
_NEEDS_MODULATION = ("ber", "q_factor_db")
_SHAPED = re.compile(r"pc?s(?!k)", re.IGNORECASE)
_MODE_AXIS = re.compile(r"mode|output|pol", re.IGNORECASE)
_SNAPSHOT_AXIS = re.compile(rf"{RECORD_AXIS}|time|snap|capture", re.IGNORECASE)


def read_reported(
    catalogue: Catalogue, options: ReadOptions, modes: int, snapshots: int
) -> list[Reported | None]:
    """Each snapshot's figure, from the options or else from the keys.

    A bad `sinr_db` is an error. The other keys are passed over where they cannot be used.
    """
    if figure := options.figure:
        if figure in _NEEDS_MODULATION and not _has_known_ber(catalogue, options):
            raise DumpError(
                f"{flag(figure)} gives an SINR only for a known format of equally likely points. "
                "Give --modulation, or for a shaped one or 8qam --sinr-db or --evm-percent."
            )
        values = np.array(getattr(options, figure), float).squeeze()
        arranged = _arranged(flag(figure), values, modes, snapshots, options.sinr_per)
        return list(
            _per_snapshot(figure, arranged, snapshots, _is_tie(values, modes, snapshots, options.sinr_per))
        )
    found: list[Reported | None] = [None] * snapshots
    for key in _KEYS:
        if not all(found):
            reports = _from_key(catalogue, options, key, modes, snapshots)
            found = [first or other for first, other in zip(found, reports, strict=True)]
    return found


def down_report(catalogue: Catalogue, options: ReadOptions) -> Reported | None:
    """For a dump whose taps are of no use: its last figure, if that says that the link is down."""
    has_symbols = options.symbols is not None or any(map(catalogue.named, aliases("symbols")))
    names = [name for key in _KEYS for alias in aliases(key) for name in catalogue.named(alias)]
    if has_symbols or not names:
        return None
    report = read_reported(catalogue, options, 1, catalogue.variables[names[0]].size)[-1]
    return report if report and report.is_down else None


def _from_key(
    catalogue: Catalogue, options: ReadOptions, key: str, modes: int, snapshots: int
) -> list[Reported | None]:
    figure, nothing = _KEYS[key], [None] * snapshots
    ties = []

    def convert(name: str, values: Array) -> Array:
        values, per = as_numbers(figure, name, values), options.sinr_per or _stated_axis(catalogue, name)
        ties.append(_is_tie(values, modes, snapshots, per))
        return _arranged(name, values, modes, snapshots, per)

    read = partial(read_setting, catalogue, key, convert)
    if key == "sinr_db":
        if (arranged := read()) is None:
            check_even_cells(catalogue, key)
    else:
        arranged = None
        with suppress(UnsuitableVariable):
            arranged = read()
    if arranged is None or (figure in _NEEDS_MODULATION and not _has_known_ber(catalogue, options)):
        return [*nothing]
    reports = [
        each._replace(is_down=True) if figure == "sinr_db" and _says_down(each.values) else each
        for each in _per_snapshot(figure, arranged, snapshots, any(ties))
    ]
    return [each if key == "sinr_db" or each.is_down or _is_in_range(each) else None for each in reports]


def _arranged(name: str, values: Array, modes: int, snapshots: int, per: str | None) -> Array:
    """As [1 or snapshots, 1 or modes]. `per` says what a list runs over, where both would fit."""
    if values.shape == (snapshots, modes) or (
        values.shape == (modes,) and (per == "mode" or modes != snapshots)
    ):
        return values.reshape(-1, modes)
    if values.shape in ((), (snapshots,)):
        return values.reshape(-1, 1)
    raise UnsuitableVariable(
        f"{name} has shape {shape_text(values.shape)} for {snapshots} snapshots of {modes} modes. "
        "Give one value, or one per snapshot or mode."
    )


def _is_tie(values: Array, modes: int, snapshots: int, per: str | None) -> bool:
    """Whether a list could run over the snapshots or over the modes, and it matters which."""
    return per is None and values.shape == (modes,) == (snapshots,) and len(np.unique(values)) > 1


def _stated_axis(catalogue: Catalogue, name: str) -> str | None:
    axis = catalogue.variables[name].first_axis
    return "mode" if _MODE_AXIS.search(axis) else "snapshot" if _SNAPSHOT_AXIS.search(axis) else None


def _per_snapshot(figure: str, arranged: Array, snapshots: int, is_tie: bool) -> list[Reported]:
    is_shared = len(arranged) < snapshots
    return [
        Reported(figure, values, is_shared=is_shared, could_be_per_mode=is_tie)
        for values in np.broadcast_to(arranged, (snapshots, arranged.shape[1]))
    ]


def _says_down(sinrs_db: Array) -> bool:
    """A module that has lost the signal reports 0.0, NaN or a floor."""
    return any(each == 0 or not each > RANGES["sinr_db"][0] for each in sinrs_db.tolist())


def _is_in_range(report: Reported) -> bool:
    low, high = RANGES[report.figure]
    return all(low <= each <= high for each in report.values.tolist())


def _has_known_ber(catalogue: Catalogue, options: ReadOptions) -> bool:
    """A shaped format's BER depends on its shaping, and 8-QAM's on its mapping. No dump states them."""
    text = options.modulation or read_label(catalogue, "modulation") or ""
    try:
        name = modulation_name(f"{text}qam" if text.isdigit() else text)
    except UsageError:
        return False
    return has_mapping(name) and not _SHAPED.search(text)
