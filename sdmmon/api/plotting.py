"""Pictures of a dump or a history. They need the `plot` extra."""

import os
from pathlib import Path
from typing import Unpack

from sdmmon.api.options import Options, make_recipe
from sdmmon.api.profiles import analyse_snapshot
from sdmmon.dumps.source import Source, source_name
from sdmmon.estimators.table.storage import default_table
from sdmmon.extras import require_extra
from sdmmon.pipeline.profile import make_profile


def plot(
    source: Source, output: str | os.PathLike[str], *, snapshot: int = -1, **options: Unpack[Options]
) -> None:
    """Draw a dump, or a history (a folder, or a .parquet file of estimates), to a PNG, SVG or PDF file.

    Of a series, `snapshot` is drawn, by default the last. Of a history, `link` picks one link.
    """
    require_extra("plot")
    from sdmmon.monitor.watch.history import read_history
    from sdmmon.report.plots.dump import dump_figure
    from sdmmon.report.plots.figures import check_figure_path, save_figure
    from sdmmon.report.plots.history import history_figure

    recipe, name, path = make_recipe(options), source_name(source), Path(output)
    check_figure_path(path)
    if name and (Path(name).is_dir() or name.lower().endswith((".parquet", ".pq"))):
        save_figure(history_figure(read_history(name), recipe.read.link), path)
        return
    estimate, measurement, finding = analyse_snapshot(source, snapshot, recipe)
    table = recipe.method.table or default_table(measurement.dump.modes)
    save_figure(dump_figure(make_profile(estimate, measurement, finding), measurement, finding, table), path)
