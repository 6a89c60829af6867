"""The options that several commands share, under the headings that --help shows."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, cast

from typer import Context, Option

from sdmmon.cli.inputs import refuse_overwriting

if TYPE_CHECKING:
    from sdmmon.api.options import Options

Output = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="Write here, in the format that the suffix names."),
]
Jobs = Annotated[
    int | None, Option("--jobs", "-j", metavar="N", help="Worker processes. [default: all cores]")
]
PoolBy = Annotated[
    list[str] | None,
    Option(metavar="LABEL", help="Average the captures that share this label; may be repeated."),
]
Snapshot = Annotated[int, Option(metavar="N", help="Which of a series, from 0; -1 is the last.")]

IN_LINE_SHARE = "The share of the line's noise that amplifiers add along the fibre."

_METHODS = """\b
lut           The model's table, for strongly coupled links. The default.
direct        The link's own eigenvalues, for any fibre.
aided         The channel itself, from the reference; the most accurate.
iterative     As lut, past the table's range.
conventional  Only to compare: the SINR and σ_mmse as they are.
corrected     Only to compare: σ_mmse corrected for a known --snr-db."""


class _Shared(NamedTuple):
    name: str  # as in the Python API
    kind: Any
    metavar: str
    help: str


_DUMP_OPTIONS = {
    "Method": [
        _Shared("method", str, "NAME", _METHODS),
        _Shared("lut", str, "FILE", "A table from sdmmon build-lut, in place of the built-in one."),
        _Shared(
            "snr_db", float, "DB", "The SNR that you know: for a measured channel, or --method corrected."
        ),
    ],
    "What the dump lacks": [
        _Shared("symbols", str, "FILE", "The equalized symbols."),
        _Shared("reference", str, "FILE", "The sent symbols."),
        _Shared(
            "sinr_db", float, "DB", "The SINR, eSNR or MER that the receiver reported, in place of symbols."
        ),
        _Shared("evm_percent", float, "PERCENT", "Or its rms EVM, relative to the mean power."),
        _Shared("ber", float, "RATIO", "Or its pre-FEC BER. Needs the modulation."),
        _Shared("q_factor_db", float, "DB", "Or its Q-factor. Needs the modulation."),
        _Shared("sps", float, "RATIO", "Samples per symbol at the equalizer's input; may be fractional."),
        _Shared("rolloff", float, "B", "The pulse's roll-off. 0.2 is assumed if nothing says."),
        _Shared("modulation", str, "NAME", "qpsk, or 8qam up to 256qam. Recognized if nothing says."),
        _Shared("symbol_rate_hz", float, "HZ", "The symbol rate, for the GSNR and for delays in ps."),
        _Shared("equalizer", str, "mmse|zf", "What the equalizer minimizes. [default: mmse]"),
        _Shared(
            "calibrated_inputs",
            bool,
            "",
            "The receiver's inputs have equal gains, so any difference is the link's.",
        ),
        _Shared("link", str, "NAME", "The link's name in the records."),
    ],
    "Labels": [
        _Shared(
            "label", list[str], "NAME", "Carry this variable of the dump into its record; may be repeated."
        ),
        _Shared(
            "label_pattern",
            str,
            "TEXT",
            "Labels from the file's name, as in '{distance_km}km_{wavelength_nm}nm.mat'.",
        ),
    ],
    "Where the noise enters": [
        _Shared("in_line_share", float, "0..1", f"{IN_LINE_SHARE} For a dump without symbols."),
        _Shared(
            "transmitter_snr_db",
            float,
            "DB",
            "The transmitter's own SNR. Stating one of these two takes the other as absent.",
        ),
        _Shared(
            "implementation_snr_db",
            float,
            "DB",
            "The whole transceiver's SNR, to take out of the GSNR. Needs the symbol rate.",
        ),
    ],
    "How to read the file": [
        _Shared(
            "taps_key", str, "NAMES", "The equalizer's variable, or one per output or filter, with commas."
        ),
        _Shared(
            "symbols_key", str, "NAMES", "The equalized symbols' variable, or one per mode, with commas."
        ),
        _Shared("reference_key", str, "NAMES", "The sent symbols' variable, or one per mode, with commas."),
        _Shared("channel_key", str, "NAME", "A measured transfer matrix's variable, in place of taps."),
        _Shared(
            "layout",
            str,
            "NAME",
            "opticommpy, qampy, commplax, mokka, robochameleon or even-odd; or the taps' axes, "
            "such as tap,output,input.",
        ),
        _Shared("domain", str, "time|frequency", "Whether the equalizer is saved as taps or as a response."),
        _Shared(
            "bin_order", str, "fft|centered", "Whether zero frequency is the first bin or the middle one."
        ),
        _Shared("iq_order", str, "ORDER", "Real columns are interleaved (I,Q,I,Q) or in blocks (I,I,Q,Q)."),
        _Shared("signed_bits", int, "N", "Unsigned words are two's complement of N bits."),
        _Shared("offset_bits", int, "N", "Unsigned words are offset binary of N bits."),
        _Shared("sinr_per", str, "snapshot|mode", "What a list of SINRs runs over, where both would fit."),
        _Shared("skip_symbols", int, "N", "Leave out the first N symbols, such as those from training."),
        _Shared(
            "count_symbols",
            int,
            "N",
            "Count BER and GMI on at most N symbols per mode; 0 for none. [default: all; 8192 in a batch]",
        ),
    ],
}


def with_dump_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the shared options in place of the command's `**options`, which get those of --config."""
    own = [each for each in inspect.signature(command).parameters.values() if each.kind != each.VAR_KEYWORD]
    shared = [_parameter(option, heading) for heading, options in _DUMP_OPTIONS.items() for option in options]
    config = inspect.Parameter("config", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_Config)
    parameters = [*own, config, *shared]

    @wraps(command)
    def configured(**arguments: Any) -> None:
        from sdmmon.api.options import with_config

        mine = {each.name: arguments.pop(each.name) for each in own}
        options = with_config(cast("Options", arguments))
        inputs = [arguments["config"], *(options.get(name) for name in ("symbols", "reference", "lut"))]
        refuse_overwriting(mine.get("output") or mine.get("write_config"), inputs)
        command(**mine, **options)

    configured.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    configured.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return configured


def _set_defaults(context: Context, path: Path | None) -> Path | None:
    """The command's own options, such as --format, take their defaults from the --config file."""
    if path is not None:
        from sdmmon.api.config import COMMAND_KEYS, read_config

        own = {each.name for each in context.command.params if each.param_type_name == "option"}
        stated = read_config(path)
        context.default_map = {
            name: stated[name] for name in own & stated.keys() & COMMAND_KEYS.keys() if name
        }
    return path


_Config = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        callback=_set_defaults,
        is_eager=True,
        help="A TOML file of options, by their long names. Those that you type override it.",
    ),
]


def _parameter(option: _Shared, heading: str) -> inspect.Parameter:
    flag = "--" + option.name.replace("_", "-")
    if option.kind is bool:
        flag += f"/--no-{flag[2:]}"
    declaration = Option(flag, metavar=option.metavar or None, help=option.help, rich_help_panel=heading)
    annotation = Annotated[option.kind | None, declaration]  # type: ignore[name-defined]
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
