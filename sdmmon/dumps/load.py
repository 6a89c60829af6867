"""From a file, or arrays, to every candidate that names, shapes and the taps' own values allow.

A source is searched for taps first. One that has none may still hold symbols and their reference.
"""

from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from itertools import product

import numpy as np

from sdmmon.dumps.candidate import Candidate, assemble
from sdmmon.dumps.containers.registry import open_source
from sdmmon.dumps.containers.variable import Variable, without_ones
from sdmmon.dumps.dump import FORMAT_KEY, FORMAT_VERSION, LIMITS, Source
from sdmmon.dumps.layout.equalizer import Equalizer
from sdmmon.dumps.layout.layouts import TapShape
from sdmmon.dumps.layout.tap_array import TapArray, example_options, stating_options
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.variables.arrays import tap_selections
from sdmmon.dumps.variables.names import Catalogue, UnsuitableVariable, aliases, first_fits, leaf
from sdmmon.dumps.variables.reported import down_report
from sdmmon.dumps.variables.selection import Selection, check_alternatives, check_even_cells
from sdmmon.dumps.variables.settings import latest_number, read_label, read_setting, read_times
from sdmmon.dumps.variables.signals import SignalReader
from sdmmon.dumps.variables.times import as_datetime
from sdmmon.errors import DumpError, LinkDownError


def load_candidates(source: Source, options: ReadOptions) -> list[Candidate]:
    """At least one candidate, the likeliest first. Choosing among several takes their estimates."""
    with open_source(source) as (_, variables):
        return find_candidates(Catalogue(variables), options)


def find_candidates(catalogue: Catalogue, options: ReadOptions) -> list[Candidate]:
    """As load_candidates, for a source that is open."""
    check_format(catalogue)
    with ExitStack() as resources:
        search = _TapSearch(catalogue, options, SignalReader(options, resources))
        try:
            candidates = first_fits(map(search.worth_trying, tap_selections(catalogue, options)), search.read)
        except UnsuitableVariable as first_refusal:
            raise search.nearest_miss or first_refusal from None
    if not candidates:
        raise _no_taps(catalogue)
    # Beside a variable that makes complex filters, a real one is something else.
    complex_ones = {each.equalizer.selection for each in candidates if each.equalizer.is_complex}
    return [each for each in candidates if each.equalizer.selection in complex_ones] or candidates


class _TapSearch:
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
        sps = self.options.sps or latest_number(nearby, "sps")

        def with_the_rest(equalizer: Equalizer) -> list[Candidate]:
            equalizer = self._unless_a_channel(equalizer)
            try:
                signals = self.signals.candidates(nearby, equalizer)
                return [assemble(nearby, self.options, equalizer, each) for each in signals]
            except UnsuitableVariable as refusal:
                stated = stating_options(selection.key, equalizer.arrangement.option)
                remedy = f"If the taps are not as {stated} says, correct those options."
                self.nearest_miss = self.nearest_miss or UnsuitableVariable(f"{refusal} {remedy}")
                raise

        try:
            groups = TapArray(selection, variable, self.options, sps).equalizers()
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


# A source without taps.


def load_without_taps(source: Source, options: ReadOptions) -> list[Candidate]:
    """The source's candidates; none if it has taps after all, or no reference. A lone array is the symbols.

    A transparent equalizer stands in, of each size that the arrays' shapes suggest, until one fits.
    """
    with open_source(source) as (_, found):
        if "" in found and options.symbols is not None:
            return []
        variables = {name or "symbols": variable for name, variable in found.items()}
        if options.taps_key or any(tap_selections(Catalogue(variables), options)):
            return []
        for series, modes in _stand_in_sizes(variables, options):
            taps = np.broadcast_to(np.eye(modes, dtype=complex)[..., None], (*series, modes, modes, 1))
            stated = replace(options, layout="snapshot,output,input,tap") if series else options
            with suppress(DumpError):
                candidates = find_candidates(Catalogue(variables | {"taps": Variable.of(taps)}), stated)
                symbols, reference, _ = candidates[0].signals
                if symbols and reference and len(symbols.values) == len(candidates[0].dumps):
                    return [
                        replace(each, dumps=[replace(dump, has_taps=False) for dump in each.dumps])
                        for each in candidates
                    ]
    return []


def _stand_in_sizes(
    variables: dict[str, Variable], options: ReadOptions
) -> list[tuple[tuple[int, ...], int]]:
    """The snapshots' axis, if any, and the modes. One capture comes before a series, whose axis must lead.

    The modes are a short axis, or half of one that holds I and Q; or 2, for a variable per polarization.
    """
    shapes = [without_ones(variable.shape) for variable in variables.values()]
    if options.symbols is not None:
        with open_source(options.symbols) as (_, side):
            shapes = [without_ones(variable.shape) for variable in side.values()]
    series = sorted({shape[:1] for shape in shapes if len(shape) > 2 and shape[0] < max(shape)})
    counts = {length // parts for shape in shapes for length in shape for parts in (1, 2)} | {2}
    modes = sorted((count for count in counts if 2 <= count <= LIMITS["modes"]), reverse=True)
    return list(product([(), *series], modes))


# What a source that gives no candidate still tells.


def salvage_labels(source: Source, options: ReadOptions) -> tuple[str | None, datetime | None]:
    """The link's name and the time in a source that is otherwise of no use, to file its error under."""
    link = None
    with suppress(DumpError), open_source(source) as (_, variables):
        link = read_label(Catalogue(variables), "link")
        return link, as_datetime(read_times(Catalogue(variables), options, 1)[0])
    return link, None


def link_down_error(source: Source, options: ReadOptions) -> LinkDownError | None:
    """The real cause, if a source is of no use because its receiver has lost the signal."""
    with suppress(DumpError), open_source(source) as (_, variables):
        report = down_report(Catalogue(variables), options)
        return LinkDownError.reporting(report.figure, report.values.tolist()) if report else None
    return None
