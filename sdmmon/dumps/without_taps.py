"""A source that holds symbols and their reference, but no taps."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sdmmon.dumps.candidate import Candidate
from sdmmon.dumps.containers.registry import open_source
from sdmmon.dumps.containers.variable import Variable
from sdmmon.dumps.dump import LIMITS, Source
from sdmmon.dumps.load import find_candidates
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.variables.arrays import tap_selections
from sdmmon.dumps.variables.names import Catalogue
from sdmmon.errors import DumpError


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
        for modes in _mode_counts(variables, options):
            stand_in = Variable.of(np.eye(modes, dtype=complex)[..., None])
            with suppress(DumpError):
                candidates = find_candidates(Catalogue(variables | {"taps": stand_in}), options)
                if candidates[0].signals.reference is not None:
                    return [
                        replace(each, dumps=[replace(each.dumps[0], has_taps=False)]) for each in candidates
                    ]
    return []


def _mode_counts(variables: dict[str, Variable], options: ReadOptions) -> list[int]:
    """Each short axis, or half of it if it holds I and Q; and 2, for a variable per polarization."""
    shapes = [variable.shape for variable in variables.values()]
    if options.symbols is not None:
        with open_source(options.symbols) as (_, side):
            shapes = [variable.shape for variable in side.values()]
    counts = {length // parts for shape in shapes for length in shape for parts in (1, 2)} | {2}
    return sorted((count for count in counts if 2 <= count <= LIMITS["modes"]), reverse=True)
