"""What to tell a user whose file can be read in several ways. Only readings that were tried are offered."""

import shlex

from sdmmon.dumps.reading import Reading
from sdmmon.dumps.variables.names import flag
from sdmmon.errors import DumpError
from sdmmon.pipeline.choice.trials import Trial


def refusal(offered: list[Trial], tried: list[Trial], readings: list[Reading]) -> DumpError:
    """Names the options for each trial that is offered, the likeliest first."""
    offers = " or ".join(f"{options_text(each.reading, readings)} ({each.outcome})" for each in offered)
    if (doubt := offered[0].reading.equalizer.doubt) is not None:
        return DumpError(f"{doubt}. If you know how it was saved, give {offers}.")
    failures = [
        each for each in tried if not each.works and (each.reading.equalizer.customary or len(offered) == 1)
    ]
    failure = f" In one, {failures[0].outcome}." if failures else ""
    names = " and ".join(_contested([each.reading for each in tried]))
    return DumpError(f"{names} can be read in ways whose answers differ.{failure} Say which: {offers}.")


def no_estimate(likeliest: Trial, readings: list[Reading]) -> DumpError:
    """For a file whose every reading fails."""
    return DumpError(
        f"no reading of {likeliest.reading.equalizer.selection.label} gives an estimate. "
        f"With {options_text(likeliest.reading, readings)}, {likeliest.estimate.error}"
    )


def options_text(reading: Reading, rivals: list[Reading]) -> str:
    """The options, as they are typed, that state a reading's layout, and tell it from its rivals."""
    own = reading.options
    needed = {"layout", "domain", "bin_order"}
    needed |= {name for rival in rivals for name, value in rival.options.items() if own.get(name) != value}
    if not reading.equalizer.selection.outer:  # variables that are found together need no listing
        needed.add("taps_key")
    text = " ".join(
        f"{flag(name)} {shlex.quote(value)}" for name, value in own.items() if name in needed and value
    )
    return text + (", but not for the reference" if len(set(reading.iq_orders)) > 1 else "")


def _contested(readings: list[Reading]) -> list[str]:
    """The variables that the readings differ about."""
    if len({reading.equalizer for reading in readings}) > 1:
        selections = [reading.equalizer.selection for reading in readings]
    else:
        selections = [array.selection for reading in readings for array in reading.signals.arrays.values()]
    return list(dict.fromkeys(selection.label for selection in selections))
