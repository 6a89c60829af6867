"""From a file, or arrays, to every candidate of it that names, shapes and the taps' own values allow."""

from contextlib import ExitStack, suppress
from datetime import datetime

from sdmmon.dumps.candidate import Candidate, assemble, read_numbers
from sdmmon.dumps.containers.registry import open_source
from sdmmon.dumps.containers.variable import without_ones
from sdmmon.dumps.dump import FORMAT_KEY, FORMAT_VERSION, Source
from sdmmon.dumps.layout.equalizer import Equalizer
from sdmmon.dumps.layout.layouts import TapShape
from sdmmon.dumps.layout.tap_array import TapArray, example_options, stating_options
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.variables.arrays import tap_selections
from sdmmon.dumps.variables.names import Catalogue, UnsuitableVariable, aliases, first_fits, leaf
from sdmmon.dumps.variables.reported import down_report
from sdmmon.dumps.variables.selection import Selection, check_alternatives, check_even_cells
from sdmmon.dumps.variables.settings import read_label, read_setting, read_times
from sdmmon.dumps.variables.signals import SignalReader
from sdmmon.errors import DumpError, LinkDownError


def load_candidates(source: Source, options: ReadOptions) -> list[Candidate]:
    """At least one candidate, the likeliest first. Choosing among several takes their estimates."""
    with open_source(source) as (_, variables):
        return find_candidates(Catalogue(variables), options)


def salvage_labels(source: Source) -> tuple[str | None, datetime | None]:
    """The link's name and the time in a source that is otherwise of no use, to file its error under."""
    link = None
    with suppress(DumpError), open_source(source) as (_, variables):
        link = read_label(Catalogue(variables), "link")
        return link, read_times(Catalogue(variables), 1)[0]
    return link, None


def link_down_error(source: Source, options: ReadOptions) -> LinkDownError | None:
    """The real cause, if a source is of no use because its receiver has lost the signal."""
    with suppress(DumpError), open_source(source) as (_, variables):
        report = down_report(Catalogue(variables), options)
        return LinkDownError.reporting(report.values.tolist()) if report else None
    return None


def find_candidates(catalogue: Catalogue, options: ReadOptions) -> list[Candidate]:
    """As load_candidates, for a source that is open."""
    check_format(catalogue)
    with ExitStack() as resources:
        search = _Search(catalogue, options, SignalReader(options, resources))
        try:
            candidates = first_fits(map(search.worth_trying, tap_selections(catalogue, options)), search.read)
        except UnsuitableVariable as first_refusal:
            raise search.nearest_miss or first_refusal from None
    if not candidates:
        raise _no_taps(catalogue)
    # Beside a variable that makes complex filters, a real one is something else.
    complex_ones = {each.equalizer.selection for each in candidates if each.equalizer.is_complex}
    return [each for each in candidates if each.equalizer.selection in complex_ones] or candidates


class _Search:
    """Tries variables as the taps, and notes in the catalogue why each that fails was set aside."""

    def __init__(self, catalogue: Catalogue, options: ReadOptions, signals: SignalReader) -> None:
        self.catalogue, self.options, self.signals = catalogue, options, signals
        # The refusal of taps that were sound, but did not fit the rest.
        self.nearest_miss: UnsuitableVariable | None = None

    def worth_trying(self, selections: list[Selection]) -> list[Selection]:
        """Without counts and frequency axes, unless there is nothing else."""
        matrices = [each for each in selections if self._has_two_axes(each)]
        check_alternatives(matrices, "taps")
        for selection in selections:
            if selection not in matrices:
                self.catalogue.set_aside[selection.key] = "no D×D filters"
        return matrices or selections[:1]

    def read(self, selection: Selection) -> list[Candidate]:
        """The candidates with these variables as the taps."""
        nearby = self.catalogue.around(selection.names[0])
        variable = selection.variable(nearby, "taps", self.options.coding)
        numbers = read_numbers(nearby, self.options)

        def with_the_rest(equalizer: Equalizer) -> list[Candidate]:
            equalizer = self._unless_a_channel(equalizer)
            try:
                signals = self.signals.candidates(nearby, equalizer)
                return [assemble(nearby, self.options, numbers, equalizer, each) for each in signals]
            except UnsuitableVariable as refusal:
                stated = stating_options(selection.key, equalizer.arrangement.option)
                remedy = f"If the taps are not as {stated} says, correct those options."
                self.nearest_miss = self.nearest_miss or UnsuitableVariable(f"{refusal} {remedy}")
                raise

        try:
            groups = TapArray(selection, variable, self.options, numbers["sps"]).equalizers()
            return first_fits(groups, with_the_rest)
        except UnsuitableVariable:
            self.catalogue.set_aside.setdefault(selection.key, "no D×D filters that fit the rest")
            raise

    def _has_two_axes(self, selection: Selection) -> bool:
        shape = self.catalogue.variables[selection.names[0]].shape
        return len(selection.outer + without_ones(shape)) >= 2

    def _unless_a_channel(self, equalizer: Equalizer) -> Equalizer:
        """`H` is the equalizer in OptiCommPy, and the channel in most other code."""
        name = equalizer.selection.key
        is_vouched_for = (
            self.options.taps_key or self.options.layout or equalizer.arrangement.toolkit == "opticommpy"
        )
        if leaf(name).lower() not in ("h", "hiter") or equalizer.selection.outer or is_vouched_for:
            return equalizer
        return equalizer.with_caveat(
            f"{name} could be the channel or the equalizer (for the channel, give --channel-key {name})"
        )


def check_format(catalogue: Catalogue) -> None:
    """Raise DumpError for a dump of a later release."""
    version = read_setting(catalogue, FORMAT_KEY, lambda _, values: values.tolist())
    if version not in (None, FORMAT_VERSION):
        raise DumpError(
            f"it has dump format {version}, and this sdmmon reads {FORMAT_VERSION}. Upgrade sdmmon."
        )


def _no_taps(catalogue: Catalogue) -> DumpError:
    for alias in aliases("taps"):
        check_even_cells(catalogue, alias)
    examples = (
        f", as in {example_options(name, TapShape(shape, (), variable.is_complex))}"
        for name, variable in catalogue.variables.items()
        if variable.is_numeric and len(shape := without_ones(variable.shape)) > 2
    )
    example = next(examples, "")
    return DumpError(
        f"there are no taps. Found: {catalogue.listing()}. Save them as 'taps' [output, input, tap] "
        f"or 'W' [bin, output, input], or name them with --taps-key{example}; a measured transfer "
        "matrix, with --channel-key. From symbols and a reference alone, "
        "--method aided gives the effective σ_mdg."
    )
