"""What to tell a user whose file can be read in several ways. Only readings that were tried are offered."""

import shlex

from sdmmon.dumps.layout.equalizer import CENTERED_BINS, FFT_BINS
from sdmmon.dumps.reading import Reading
from sdmmon.dumps.variables.names import flag
from sdmmon.errors import DumpError
from sdmmon.pipeline.choice.trials import Failure, Trial, equalizers_of


def refusal(left: list[Trial], failures: list[Failure], readings: list[Reading]) -> DumpError:
    """Names the options for each trial that is left, the likeliest first."""
    offers = " or ".join(f"{options_text(each.reading, readings)} ({each.outcome})" for each in left)
    if (doubt := left[0].reading.equalizer.doubt) is not None:
        return DumpError(f"{doubt.cause}. If you know how it was saved, give {offers}.")
    names = " and ".join(_contested(readings))
    if len(left) > 1:
        usual = next((each for each in failures if each.reading.equalizer.customary), None)
        failure = f" In the customary one, {usual.outcome}." if usual else ""
        return DumpError(f"{names} can be read in ways whose answers differ.{failure} Say which: {offers}.")
    failure = f" In one, {failures[0].outcome}." if failures else ""
    return DumpError(
        f"{names} can be read in several ways.{failure} If you know it to be right, give {offers}."
    )


def no_estimate(failure: Failure) -> DumpError:
    """For a file whose every reading fails, with the likeliest one's error."""
    equalizer = failure.reading.equalizer
    axes = ", ".join(equalizer.arrangement.axes)
    return DumpError(
        f"no reading of {equalizer.selection.label} gives an estimate. As [{axes}], {failure.error}"
    )


def label(reading: Reading, rivals: list[Reading]) -> str:
    """A reading's options, and what no option can say of it."""
    orders = {array.iq_order for array in reading.signals.arrays.values()} - {None}
    return options_text(reading, rivals) + (", but not for the reference" if len(orders) > 1 else "")


def options_text(reading: Reading, rivals: list[Reading]) -> str:
    """The options, as they are typed, that tell a reading from its rivals and lift any doubt about it."""
    own, equalizer = reading.options, reading.equalizer
    needed = {name for rival in rivals for name in own if rival.options.get(name) != own[name]}
    may_be_centered = any(rival.equalizer.view == CENTERED_BINS for rival in rivals)
    if equalizer.view == FFT_BINS and (may_be_centered or equalizer.open_views):
        own["bin_order"] = "fft"
    if equalizer.open_views:
        needed.update(("domain", "bin_order"))
    if equalizer.doubt is not None:
        needed.update(equalizer.doubt.options)
    if equalizer.arrangement.is_packed or equalizer.is_series or equalizer.ruled_out:
        needed.add("layout")  # or the other options might bring another order of axes to the fore
    return " ".join(
        f"{flag(name)} {shlex.quote(value)}" for name, value in own.items() if name in needed and value
    )


def _contested(readings: list[Reading]) -> list[str]:
    """The variables that the readings differ about."""
    if len(equalizers_of(readings)) > 1:
        selections = [reading.equalizer.selection for reading in readings]
    else:
        selections = [array.selection for reading in readings for array in reading.signals.arrays.values()]
    return list(dict.fromkeys(selection.label for selection in selections))
