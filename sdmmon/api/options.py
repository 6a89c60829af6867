"""The keyword options that the functions on dumps share."""

import os
from collections.abc import Sequence
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from sdmmon import arguments
from sdmmon.dumps.dump import Source
from sdmmon.dumps.options import FIGURES, ReadOptions
from sdmmon.dumps.variables.selection import Key
from sdmmon.errors import UsageError, require_range
from sdmmon.estimators.finding import MethodOptions
from sdmmon.estimators.methods import check_method
from sdmmon.estimators.table import Table, load_table
from sdmmon.pipeline.recipe import Labelling, Recipe

# Symbols per mode. Counting all 200,000 of a paper-size dump would add half to its time.
_COUNTED_IN_BULK = 8192


class Options(TypedDict, total=False):
    """Each is the command-line option of the same name: see docs/commands.md. None means not given."""

    symbols: Source | None
    reference: Source | None
    sinr_db: ArrayLike | None
    evm_percent: ArrayLike | None
    ber: ArrayLike | None
    q_factor_db: ArrayLike | None
    sinr_per: str | None
    sps: float | None
    rolloff: float | None
    modulation: str | None
    symbol_rate_hz: float | None
    in_line_share: float | None
    transmitter_snr_db: float | None
    calibrated_inputs: bool | None
    equalizer: str | None
    link: str | None
    layout: str | None
    domain: str | None
    bin_order: str | None
    iq_order: str | None
    taps_key: Key | None
    symbols_key: Key | None
    reference_key: Key | None
    signed_bits: int | None
    offset_bits: int | None
    channel_key: str | None
    label: str | Sequence[str] | None
    label_pattern: str | None
    config: str | os.PathLike[str] | None
    skip_symbols: int | None
    method: str | None
    lut: Table | str | os.PathLike[str] | None
    snr_db: float | None
    implementation_snr_db: float | None
    count_symbols: int | None


def make_recipe(options: Options, *, in_bulk: bool = False, needed_labels: Sequence[str] = ()) -> Recipe:
    """Validate the options, and load any table. Work `in_bulk` counts bits on a sample by default.

    `needed_labels` are read from the dump unless the pattern has them.
    """
    given = {name: _natural(name, value) for name, value in with_config(options).items()}
    label = listed_labels("label", given.pop("label", ()))
    labelling = Labelling.of((*label, *needed_labels), given.pop("label_pattern", None))
    given["label"] = tuple(
        name for name in labelling.names if name in label or name not in labelling.in_pattern
    )
    lut = given.pop("lut", None)
    method = MethodOptions(
        name=given.pop("method", "lut"),
        table=lut if lut is None or isinstance(lut, Table) else load_table(lut),
        known_snr_db=given.pop("snr_db", None),
        implementation_snr_db=given.pop("implementation_snr_db", None),
    )
    check_method(method)
    count_symbols = given.pop("count_symbols", _COUNTED_IN_BULK if in_bulk else None)
    if count_symbols is not None:
        require_range("count_symbols", count_symbols, 0)
    return Recipe(ReadOptions(**given), method, count_symbols, labelling=labelling)


def with_config(options: Options) -> dict[str, Any]:
    """The options that are given, and under them those of the `config` file."""
    arguments.refuse_unknown(options, Options.__annotations__)
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    if (path := given.pop("config", None)) is None:
        return given
    from sdmmon.api.config import under_options

    return under_options(path if isinstance(path, os.PathLike) else arguments.as_text("config", path), given)


def listed_labels(option: str, names: object) -> tuple[str, ...]:
    """From one text, or several; commas separate too."""
    texts = [names] if isinstance(names, str) else names
    if not (isinstance(texts, Sequence) and all(isinstance(text, str) for text in texts)):
        raise UsageError(f"{option} must be a name or a list of names, not {names!r}.")
    return tuple(name.strip() for text in texts for name in text.split(","))


def _natural(name: str, value: Any) -> Any:
    """The value in its option's own type."""
    if name in FIGURES:
        return arguments.as_figures(name, value)
    if name in ("symbols", "reference"):
        return arguments.as_source(name, value)
    if name == "lut" and not isinstance(value, Table | os.PathLike):
        return arguments.as_text(name, value)
    if name == "link":  # a number serves as a name too
        return str(value)
    return arguments.as_annotated(name, value, Options.__annotations__[name])
