"""One snapshot in detail."""

from typing import Unpack

from sdmmon.api.options import Options, make_recipe
from sdmmon.arguments import with_checked_arguments
from sdmmon.dumps.dump import Dump
from sdmmon.dumps.source import Source, naming, source_name
from sdmmon.errors import UsageError
from sdmmon.pipeline.analysis import Analysis, analyse
from sdmmon.pipeline.channel import ChannelAnalysis
from sdmmon.pipeline.outcomes import naming_variables
from sdmmon.pipeline.profile import Profile, make_profile
from sdmmon.pipeline.recipe import Recipe
from sdmmon.pipeline.run import read_source


@with_checked_arguments
def profile(source: Source, *, snapshot: int = -1, **options: Unpack[Options]) -> Profile:
    """A dump's gains and SNR against frequency, and its impulse response against delay, as arrays.

    Of a series, `snapshot` is taken, by default the last. Look at `estimate.warnings` before you trust it.
    """
    return make_profile(*analyse_snapshot(source, snapshot, make_recipe(options)))


def analyse_snapshot(
    source: Source, snapshot: int, recipe: Recipe
) -> tuple[Analysis | ChannelAnalysis, Dump]:
    """Read the source, and estimate one of its snapshots."""
    name = source_name(source)
    with naming(name):
        reading = read_source(source, recipe)
        count = len(reading.dumps)
        if not -count <= snapshot < count:
            raise UsageError(f"--snapshot must be from 0 to {count - 1}, not {snapshot}.")
        with naming_variables(reading.sources_text):
            return analyse(reading.dumps[snapshot], recipe, name), reading.dumps[snapshot]
