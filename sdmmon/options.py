"""The options on dumps. A field here is a Python keyword, a flag with its help, and a key of --config.

`DumpOptions` go to the readers, and `AnalysisOptions` say what is done with a dump once it is read.
"""

# ruff: noqa: RUF009 - `option` is `dataclasses.field` with metadata

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from sdmmon import arguments
from sdmmon.arrays import Array
from sdmmon.errors import UsageError, require_range


class Kind(NamedTuple):
    """The values that an option takes."""

    typed: Any  # its type on the command line
    convert: Callable[[str, Any], Any] = lambda _, value: value  # from any form that is natural in Python
    is_path: bool = False  # which in a --config file starts at that file's folder
    takes_list: bool = False  # of names, in a --config file


NUMBER = Kind(float, arguments.as_number)
WHOLE = Kind(int, arguments.as_whole)
TEXT = Kind(str, arguments.as_text)
SWITCH = Kind(bool, arguments.as_truth)
NAME = Kind(str, lambda _, value: str(value))  # a number serves as a name too
REPEATED = Kind(list[str], takes_list=True)
VARIABLES = Kind(str, arguments.as_variables, takes_list=True)
FIGURE = Kind(float, arguments.as_figures)  # what a receiver reports in place of symbols
SOURCE = Kind(str, arguments.as_source, is_path=True)
FILE = Kind(str, arguments.as_path, is_path=True)  # spelled as it was typed
PATH = Kind(Path, arguments.as_path, is_path=True)


class Option(NamedTuple):
    """All that is known of an option but its name."""

    kind: Kind
    metavar: str
    help: str
    default: Any = None  # dataclasses.MISSING if it is required
    heading: str | None = None  # in --help
    short: str | None = None  # such as -o
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()


def option(metavar: str, help: str, default: Any = None, *, kind: Kind | None = None, **more: Any) -> Any:
    """A dataclass's field that is an `Option`. A float, int, str or bool needs no `kind`."""
    return field(default=default, metadata={"kind": kind, "metavar": metavar, "help": help, **more})


@cache
def options_of(declaring: Any) -> Mapping[str, Option]:
    """The options that a dataclass's fields declare, by name."""
    plain = {kind.typed: kind for kind in (NUMBER, WHOLE, TEXT, SWITCH)}
    options = {}
    for each in fields(declaring):
        kind = each.metadata["kind"] or plain[(get_args(each.type) or [each.type])[0]]
        options[each.name] = Option(**{**each.metadata, "kind": kind, "default": each.default})
    return options


def check_limits(values: Any, spell: Callable[[str], str] = str) -> None:
    """Raise UsageError, with the name as `spell` gives it, for a field outside its limits or choices."""
    for name, declared in options_of(values.__class__).items():
        if (value := getattr(values, name)) is None:
            continue
        if declared.limits:
            for number in np.ravel(value):
                if number != declared.limits[1]:  # a perfect transmitter's SNR is infinite
                    require_range(spell(name), number, *declared.limits)
        if declared.choices and value not in declared.choices:
            raise UsageError(f"{spell(name)} must be {' or '.join(declared.choices)}, not {value!r}.")


READING = "How to read the file"
_HEADINGS = ("Method", "What the dump lacks", "Labels", "Where the noise enters", READING)
_method, _lacking, _labels, _noise, _format = (partial(option, heading=each) for each in _HEADINGS)

IN_LINE_SHARE = "The share of the line's noise that amplifiers add along the fibre."
UPSTREAM_NOISE_SHARE = "In place of those two: the share that a capture with symbols measured on this link."
PLACEMENT_PARTS = ("in_line_share", "transmitter_snr_db")  # which `upstream_noise_share` sums up
MODULATIONS = "qpsk, or 8qam up to 256qam"
SYMBOL_RATES_HZ = (1e6, 1e13)

_Source = str | os.PathLike[str] | bytes | Mapping[str, Any] | Array


@dataclass(frozen=True, kw_only=True)
class DumpOptions:
    """What a user can say about a dump. Each overrides the key of the same name, unless it is None."""

    symbols: _Source | None = _lacking("FILE", "The equalized symbols.", kind=SOURCE)
    reference: _Source | None = _lacking("FILE", "The sent symbols.", kind=SOURCE)
    sinr_db: ArrayLike | None = _lacking(
        "DB",
        "The SINR, eSNR or MER that the receiver reported, in place of symbols.",
        kind=FIGURE,
        limits=(-20, 80),
    )
    evm_percent: ArrayLike | None = _lacking(
        "PERCENT", "Or its rms EVM.", kind=FIGURE, limits=(0.01, 1000)
    )  # the same range as the SINR's
    evm_reference: str | None = _lacking(
        "mean|peak",
        "The constellation's power that an EVM is relative to. [default: mean]",
        choices=("mean", "peak"),
    )
    ber: ArrayLike | None = _lacking(
        "RATIO", "Or its pre-FEC BER. Needs the modulation.", kind=FIGURE, limits=(1e-100, 0.4)
    )  # 0 tells no SINR, and neither does what is nearly 0.5
    q_factor_db: ArrayLike | None = _lacking(
        "DB", "Or its Q-factor. Needs the modulation.", kind=FIGURE, limits=(0.1, 26)
    )  # 0 is what a module reports without a signal
    sps: float | None = _lacking(
        "RATIO", "Samples per symbol of the taps; may be fractional.", limits=(1, 16)
    )
    rolloff: float | None = _lacking(
        "B", "The pulse's roll-off. 0.2 is assumed if nothing says.", limits=(0, 1)
    )
    modulation: str | None = _lacking("NAME", f"{MODULATIONS}. Recognized if nothing says.")
    symbol_rate_hz: float | None = _lacking(
        "HZ", "The symbol rate, for the GSNR and for delays in ps.", limits=SYMBOL_RATES_HZ
    )
    equalizer: str | None = _lacking(
        "mmse|zf", "What the equalizer minimizes. [default: mmse]", choices=("mmse", "zf")
    )
    calibrated_inputs: bool | None = _lacking(
        "", "The receiver's inputs have equal gains, so any difference is the link's."
    )
    link: str | None = _lacking("NAME", "The link's name in the records.", kind=NAME)

    label: tuple[str, ...] = _labels(
        "NAME", "Carry this variable of the dump into its record; may be repeated.", (), kind=REPEATED
    )

    in_line_share: float | None = _noise(
        "0..1", f"{IN_LINE_SHARE} For a dump without symbols.", limits=(0, 1)
    )
    transmitter_snr_db: float | None = _noise(
        "DB",
        "The transmitter's own SNR. Stating one of these two takes the other as absent.",
        limits=(0, math.inf),
    )
    upstream_noise_share: float | None = _noise("0..1", UPSTREAM_NOISE_SHARE, limits=(0, 1))

    taps_key: str | Sequence[str] | None = _format(
        "NAMES", "The equalizer's variable, or one per output or filter, with commas.", kind=VARIABLES
    )
    symbols_key: str | Sequence[str] | None = _format(
        "NAMES", "The equalized symbols' variable, or one per mode, with commas.", kind=VARIABLES
    )
    reference_key: str | Sequence[str] | None = _format(
        "NAMES", "The sent symbols' variable, or one per mode, with commas.", kind=VARIABLES
    )
    channel_key: str | None = _format("NAME", "A measured transfer matrix's variable, in place of taps.")
    layout: str | None = _format(
        "NAME",
        "opticommpy, qampy, commplax, mokka, robochameleon or even-odd; or the taps' axes, "
        "such as tap,output,input.",
    )
    domain: str | None = _format(
        "time|frequency",
        "Whether the equalizer is saved as taps or as a response.",
        choices=("time", "frequency"),
    )
    bin_order: str | None = _format(
        "fft|centered",
        "Whether zero frequency is the first bin or the middle one.",
        choices=("fft", "centered"),
    )
    iq_order: str | None = _format(
        "ORDER",
        "Real columns are interleaved (I,Q,I,Q) or in blocks (I,I,Q,Q).",
        choices=("interleaved", "blocks"),
    )
    signed_bits: int | None = _format("N", "Unsigned words are two's complement of N bits.", limits=(2, 32))
    offset_bits: int | None = _format("N", "Unsigned words are offset binary of N bits.", limits=(2, 32))
    sinr_per: str | None = _format(
        "snapshot|mode", "What a list of SINRs runs over, where both would fit.", choices=("snapshot", "mode")
    )
    item: str | None = _format(
        "NAME", "The index or name of the channel or port whose figures count, among several.", kind=NAME
    )
    time_zone: str | None = _format(
        "ZONE", "Of times that state none: Europe/Paris, -05:00 or local. [default: UTC]"
    )
    date_order: str | None = _format(
        "ORDER",
        "Dates such as 01/02/2026 are day-first or month-first.",
        choices=("day-first", "month-first"),
    )
    skip_symbols: int = _format(
        "N", "Leave out the first N symbols, such as those from training.", 0, limits=(0, math.inf)
    )

    def __post_init__(self) -> None:
        check_limits(self, arguments.flag)


_METHODS = """\b
lut           The model's table, for strongly coupled links. The default.
direct        The link's own eigenvalues, for any fibre.
aided         The channel itself, from the reference; the most accurate.
iterative     As lut, past the table's range.
conventional  Only to compare: the SINR and σ_mmse as they are.
corrected     Only to compare: σ_mmse corrected for a known --snr-db."""


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    """How to estimate from a dump, and how to label its record. The estimators check what is theirs."""

    method: str = _method("NAME", _METHODS, "lut")
    lut: Any = _method(
        "FILE", "A table from sdmmon build-lut, in place of the built-in one.", kind=FILE
    )  # in Python also a Table
    snr_db: float | None = _method(
        "DB", "The SNR that you know: for a measured channel, or --method corrected."
    )
    label_pattern: str | None = _labels(
        "TEXT", "Labels from the file's name, as in '{distance_km}km_{wavelength_nm}nm.mat'."
    )
    implementation_snr_db: float | None = _noise(
        "DB", "The whole transceiver's SNR, to take out of the GSNR. Needs the symbol rate."
    )
    count_symbols: int | None = _format(
        "N",
        "Count BER and GMI on at most N symbols per mode; 0 for none. [default: all; 8192 in a batch]",
        limits=(0, math.inf),
    )


CONFIG = Option(PATH, "FILE", "A TOML file of options, by their long names. Those that you type override it.")
OPTIONS = {
    name: declared
    for heading in _HEADINGS
    for name, declared in {**options_of(DumpOptions), **options_of(AnalysisOptions)}.items()
    if declared.heading == heading
}
"""All that the functions and commands on dumps share, beside `config`, in the order of --help."""

FIGURES = tuple(name for name, declared in OPTIONS.items() if declared.kind is FIGURE)
