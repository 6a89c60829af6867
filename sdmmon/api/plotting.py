"""Pictures of a dump, a sweep or a history. They need the `plot` extra."""

import logging
import os
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdmmon.api.estimation import analyse_snapshot, as_sources, estimate_batch
from sdmmon.api.options import listed_labels, make_recipe, with_config
from sdmmon.arguments import with_checked_arguments
from sdmmon.dumps.dump import Source, source_name
from sdmmon.errors import UsageError, require_extra, require_range
from sdmmon.estimators.table import default_table
from sdmmon.monitor.snapshots import overridden_links, warn_of_renaming
from sdmmon.monitor.sources import expand
from sdmmon.pipeline.analysis import labelled
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.profile import make_profile
from sdmmon.pipeline.recipe import Recipe
from sdmmon.pipeline.sweep import MOST_CURVES, Sweep, make_sweep
from sdmmon.report.schema import field_types

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# What a dump's response is drawn against, unless a label has that name.
_DELAYS, _COUPLINGS = ("delay", "delay_symbols"), ("coupling", "coupling_db")


@with_checked_arguments
def plot(
    source: Source | Iterable[Source] | Iterable[Estimate],
    output: str | os.PathLike[str],
    *,
    snapshot: int = -1,
    against: str | None = None,
    fields: str | Sequence[str] = (),
    span_km: float | None = None,
    pool_by: str | Sequence[str] = (),
    jobs: int | None = None,
    **options: Any,
) -> Sweep | None:
    """Draw a dump, or records over time, or either `against` a label or field, to a PNG, SVG or PDF file.

    Records are estimates, a history, or a file that `estimate` or `invert` wrote; `link` picks one link of
    them. Of a series, `snapshot` is drawn, by default the last. With `against`, dumps are estimated as by
    `estimate_batch`, and the sweep is returned. It shows the `fields`, by default SNR and σ_mdg, and has
    their `fits` where the label is a distance. Unless the dumps have such a label, against "delay" draws
    their impulse responses, and against "coupling" one's coupling matrix.
    """
    require_extra("plot")
    from sdmmon.report.plots.common import check_figure_path, paper_style, save_figure

    path, recipe = Path(output), make_recipe(options)
    check_figure_path(path)
    if span_km is not None:
        require_range("span_km", span_km, 1e-6)
    fields = [name for name in listed_labels("fields", fields) if name]
    if fields and against in (None, "timestamp"):
        raise UsageError("--fields needs a label to draw them against, as in --against distance_km.")
    sources: list[Any] = list(as_sources(source))
    records = _stored(sources, recipe, may_be_dumps=against is not None)
    errors: tuple[str, ...] = ()
    if against is not None:
        if records is None:
            records = _estimated(sources, against, fields, pool_by, jobs, options)
            is_label = any(record.labels.get(against) is not None for record in records)
            if against in (*_DELAYS, *_COUPLINGS) and not (is_label or fields or pool_by):
                with paper_style():
                    save_figure(_response_figure(sources, against, snapshot, recipe), path)
                return None
            errors = tuple(record.error for record in records if record.error)
        elif pool_by:
            raise UsageError(
                "Records cannot be pooled. Plot the dumps, or give --pool-by to sdmmon estimate."
            )
    if records is None:
        if len(sources) != 1:
            raise UsageError(f"These are {len(sources)} dumps. Name one, or draw them --against a label.")
        save_figure(_snapshot_figure(sources[0], snapshot, recipe), path)
    elif against is None or against == "timestamp":
        from sdmmon.report.plots.history import history_figure

        save_figure(history_figure(records), path)
    else:
        from sdmmon.report.plots.sweep import fields_figure, sweep_figure

        sweep = make_sweep(records, against, span_km, fields)
        with paper_style() if fields else nullcontext():
            save_figure(fields_figure(sweep) if fields else sweep_figure(sweep), path)
        return replace(sweep, errors=errors)
    return None


def _stored(sources: list[Any], recipe: Recipe, *, may_be_dumps: bool) -> list[Estimate] | None:
    """The records that the sources are or hold, with the pattern's labels. None if they are dumps."""
    records: list[Estimate] = []
    for index, source in enumerate(sources):
        found = _records_in(source, may_be_dumps)
        if found is None and index == 0:
            return None
        if found is None:
            raise UsageError(
                f"{source_name(source) or 'One source'} holds no records. Plot dumps on their own."
            )
        records += found
    return [_relabelled(each, recipe) for each in records if recipe.read.link in (None, each.link)]


def _records_in(source: Any, may_be_dumps: bool) -> list[Estimate] | None:
    from sdmmon.monitor.watch.history import read_history
    from sdmmon.report.formats.record_reader import read_records

    if isinstance(source, Estimate):
        return [source]
    if (name := source_name(source)) is None:
        return read_records(source) if isinstance(source, bytes) else None
    if not os.path.isdir(name):  # noqa: PTH112 - Path's version may raise
        return read_records(Path(name))
    return list(read_history(name)) or (None if may_be_dumps else [])


def _relabelled(record: Estimate, recipe: Recipe) -> Estimate:
    if recipe.labelling.pattern is None:
        return record
    return replace(record, labels={**record.labels, **labelled(record, recipe, record.labels).labels})


def _estimated(
    sources: list[Source],
    against: str,
    fields: Sequence[str],
    pool_by: str | Sequence[str],
    jobs: int | None,
    options: dict[str, Any],
) -> list[Estimate]:
    """With the labels that the plot shows, and those that tell a span's length."""
    from sdmmon.pipeline.sweep import is_distance

    given = with_config(options)
    needed = [] if against in field_types(Estimate) else [against]
    drawn = [name for name in fields if name not in field_types(Estimate)]
    spans = ["spans", "span_km"] if is_distance(against) else []
    given["label"] = [*listed_labels("label", given.get("label", ())), *needed, *spans, *drawn]
    if needed and not fields:  # nothing counted is drawn
        given.setdefault("count_symbols", 0)
    pool_labels = [*listed_labels("pool_by", pool_by), *needed] if pool_by else []
    return list(estimate_batch(sources, jobs=jobs, pool_by=pool_labels, **given))


def _response_figure(sources: list[Source], against: str, snapshot: int, recipe: Recipe) -> "Figure":
    from sdmmon.report.plots.response import coupling_figure, responses_figure
    from sdmmon.report.wording import WARNINGS

    tasks, most = list(expand(sources)), MOST_CURVES if against in _DELAYS else 1
    if not 1 <= len(tasks) <= most:
        raise UsageError(
            f"These are {len(tasks)} dumps, and --against {against} draws at most {most}. Name fewer."
        )
    profiles = [make_profile(*analyse_snapshot(task.source, snapshot, recipe)) for task in tasks]
    for each in profiles:
        name = each.estimate.source or "The dump"
        for code in each.estimate.warnings:
            logging.getLogger("sdmmon").warning("%s: %s", name, WARNINGS[code])
        if against in _DELAYS and len(each.delay_symbols) < 2:
            raise UsageError(
                f"{name} has one frequency bin, and so no impulse response. Save taps, or more bins."
            )
    if against in _COUPLINGS:
        return coupling_figure(profiles[0])
    in_symbols = against == "delay_symbols" or not all(each.symbol_rate_hz for each in profiles)
    return responses_figure(profiles, in_symbols=in_symbols)


def _snapshot_figure(source: Source, snapshot: int, recipe: Recipe) -> "Figure":
    from sdmmon.report.plots.snapshot import channel_figure, dump_figure

    analysis, dump = analyse_snapshot(source, snapshot, recipe)
    warn_of_renaming(source_name(source), overridden_links([dump]), recipe)
    profile = make_profile(analysis, dump)
    if analysis.measurement.matrix:
        return channel_figure(profile)
    table = recipe.method.table or default_table(dump.modes)
    return dump_figure(profile, analysis.measurement, analysis.finding, table)
