"""From a function's keywords, over those of its `config` file, to the pipeline's `Recipe`."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from sdmmon.arguments import refuse_unknown
from sdmmon.dumps.options import ReadOptions
from sdmmon.errors import UsageError
from sdmmon.estimators.finding import MethodOptions
from sdmmon.estimators.methods import check_method
from sdmmon.estimators.table import Table, load_table
from sdmmon.options import CONFIG, OPTIONS, AnalysisOptions, check_limits, options_of
from sdmmon.pipeline.recipe import Labelling, Recipe

# Symbols per mode. Counting all 200,000 of a paper-size dump would add half to its time.
_COUNTED_IN_BULK = 8192
# The fields of MethodOptions that are not named as their option is.
_RENAMED = {"name": "method", "table": "lut", "known_snr_db": "snr_db"}


def make_recipe(
    options: Mapping[str, Any], *, in_bulk: bool = False, needed_labels: Sequence[str] = ()
) -> Recipe:
    """Validate the options, and load any table. Work `in_bulk` counts bits on a sample by default.

    `needed_labels` are read from the dump unless the pattern has them.
    """
    given: dict[str, Any] = {
        name: value if name == "lut" and isinstance(value, Table) else OPTIONS[name].kind.convert(name, value)
        for name, value in with_config(options).items()
    }
    label = listed_labels("label", given.get("label", ()))
    labelling = Labelling.of((*label, *needed_labels), given.get("label_pattern"))
    given["label"] = tuple(
        name for name in labelling.names if name in label or name not in labelling.in_pattern
    )
    if "lut" in given and not isinstance(given["lut"], Table):
        given["lut"] = load_table(given["lut"])
    if in_bulk:
        given.setdefault("count_symbols", _COUNTED_IN_BULK)

    analysis = AnalysisOptions(
        **{name: given.pop(name) for name in options_of(AnalysisOptions) if name in given}
    )
    method = MethodOptions(
        **{each.name: getattr(analysis, _RENAMED.get(each.name, each.name)) for each in fields(MethodOptions)}
    )
    check_method(method)
    check_limits(analysis)
    return Recipe(ReadOptions(**given), method, analysis.count_symbols, labelling=labelling)


def with_config(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are not None, and under them those of the `config` file."""
    refuse_unknown(options, [*OPTIONS, "config"])
    given = {name: value for name, value in options.items() if value is not None}
    if (path := given.pop("config", None)) is None:
        return given
    from sdmmon.api.config import under_options  # most runs need no TOML parser

    return under_options(CONFIG.kind.convert("config", path), given)


def listed_labels(option: str, names: object) -> tuple[str, ...]:
    """From one text, or several; commas separate too."""
    texts = [names] if isinstance(names, str) else names
    if not (isinstance(texts, Sequence) and all(isinstance(text, str) for text in texts)):
        raise UsageError(f"{option} must be a name or a list of names, not {names!r}.")
    return tuple(name.strip() for text in texts for name in text.split(","))
