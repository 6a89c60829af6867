"""The options that several commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

Output = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="Write here, in the format that the suffix names."),
]
Jobs = Annotated[
    int | None, Option("--jobs", "-j", metavar="N", help="Worker processes. [default: all cores]")
]
Snapshot = Annotated[int, Option(metavar="N", help="Which of a series, from 0; -1 is the last.")]

# Name, type, what the value is called, and help. The names are those of the Python API.
_DUMP_OPTIONS: list[tuple[str, Any, str, str]] = [
    ("symbols", str, "FILE", "Equalized symbols, if they are not in the dump."),
    ("reference", str, "FILE", "The sent symbols, if they are not in the dump."),
    ("sinr_db", float, "DB", "The SINR that the receiver reported, in place of symbols."),
    ("sps", float, "RATIO", "Samples per symbol at the equalizer's input; may be fractional."),
    ("rolloff", float, "B", "The pulse's roll-off. 0.2 is assumed if nothing says."),
    ("modulation", str, "NAME", "qpsk, 16qam, 64qam or 256qam. Recognized if nothing says."),
    ("symbol_rate_hz", float, "HZ", "The symbol rate, for the GSNR."),
    ("in_line_share", float, "0..1", "The share of the line's noise that amplifiers add along the fibre."),
    ("transmitter_snr_db", float, "DB", "The SNR of what leaves the transmitter."),
    ("link", str, "LABEL", "The link's name in the records."),
    ("method", str, "NAME", "lut, iterative, aided, conventional or corrected. [default: lut]"),
    ("lut", str, "FILE", "A table from sdmmon build-lut, in place of the built-in one."),
    ("snr_db", float, "DB", "The SNR that you know, for --method corrected."),
    (
        "layout",
        str,
        "NAME",
        "opticommpy, qampy, commplax, mokka, robochameleon or even-odd; or the taps' axes, "
        "such as tap,output,input.",
    ),
    ("domain", str, "time|frequency", "Whether the equalizer is saved as taps or as a response."),
    ("bin_order", str, "fft|centered", "Whether zero frequency is the first bin or the middle one."),
    ("iq_order", str, "interleaved|blocks", "Unnamed real columns are I,Q,I,Q (the default) or I,I,Q,Q."),
    ("taps_key", str, "NAME", "The variable that holds the equalizer."),
    ("symbols_key", str, "NAME", "The variable that holds the equalized symbols."),
    ("reference_key", str, "NAME", "The variable that holds the sent symbols."),
    ("skip_symbols", int, "N", "Leave out the first N symbols, such as those from training."),
]


def with_dump_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the shared options in place of the command's `**options`."""
    own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
    shared = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None, Option("--" + name.replace("_", "-"), metavar=metavar, help=text)
            ],
        )
        for name, kind, metavar, text in _DUMP_OPTIONS
    ]
    command.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    return command
