"""Which variables could hold the equalizer, going by their names."""

import math
from collections.abc import Iterator

from sdmmon.dumps.containers.variable import without_ones
from sdmmon.dumps.layout.axis_statistics import has_hump_per_input
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.variables.names import Catalogue, aliases, leaf, plain
from sdmmon.dumps.variables.selection import Key, Selection, listed_names, matches, resolve_key, singles
from sdmmon.errors import DumpError

_FILTER_STEMS = {plain(name) for name in aliases("taps")} | {"h", "tap", "filter", "filters", "fir", "coef"}


def tap_selections(catalogue: Catalogue, options: ReadOptions) -> Iterator[list[Selection]]:
    """Groups of equally likely names, likeliest first. A later group counts only if no earlier one fits."""
    if options.taps_key is not None:
        yield from _chosen_by_user(catalogue, options.taps_key, options)
        return
    if "" in catalogue.variables:
        yield _filters_by_header(catalogue) or singles([""])
        return
    yield singles(catalogue.named("taps"))

    from sdmmon.dumps.variables.families import filter_families, output_families

    grids = list(filter_families(catalogue))
    known_grids = [family.selection for family in grids if family.stem in _FILTER_STEMS]
    members = {name for grid in known_grids for name in grid.names}  # `wxy` is an alias too
    others = [name for alias in aliases("taps")[1:] for name in catalogue.named(alias) if name not in members]
    yield known_grids + _banks(catalogue) + singles(others)
    yield singles(catalogue.named("hiter"))
    rows = output_families(catalogue, _FILTER_STEMS.__contains__)
    yield [family.selection for family in rows if _has_few_axes(catalogue, family.selection)]
    yield [family.selection for family in grids if _could_be_filters(catalogue, family.selection)]
    yield singles(catalogue.named("h"))
    yield singles(catalogue.named("weight") + catalogue.named("complex"))  # a PyTorch layer; bare parts


def are_banks(selection: Selection) -> bool:
    """Whether the selection is an even and an odd bank of filters."""
    if len(selection.names) != 2:
        return False
    even, odd = (plain(leaf(name)) for name in selection.names)
    return "even" in even and "odd" in odd


def _filters_by_header(catalogue: Catalogue) -> list[Selection]:
    """A table's columns count by their position only if their names make no filters."""
    if len(catalogue.variables) == 1:
        return []

    from sdmmon.dumps.variables.families import filter_families, labelled_filters

    grids = list(filter_families(catalogue))
    if len(grids) > 1 and any("even" in family.stem for family in grids):
        raise DumpError("its columns hold an even and an odd bank of filters. Interleave their rows.")
    return [family.selection for family in grids] or labelled_filters(catalogue)


def _chosen_by_user(catalogue: Catalogue, key: Key, options: ReadOptions) -> Iterator[list[Selection]]:
    wanted = listed_names(catalogue, key)
    if len(wanted) == 1:
        names = matches(catalogue, wanted[0])
        yield singles(names)
        families = _families_named(catalogue, wanted[0])
        if not (names or families):
            resolve_key(catalogue, key, "taps")  # which says that there is no such variable
        yield families
        return
    listed = resolve_key(catalogue, key, "taps")
    rows = Selection(listed, (len(listed),))
    modes = math.isqrt(len(listed))
    if modes**2 == len(listed) and (options.layout or not _are_joined_rows(catalogue, rows, options)):
        yield [_in_named_order(catalogue, Selection(listed, (modes, modes)))]
    yield [rows]


def _families_named(catalogue: Catalogue, stem: str) -> list[Selection]:
    """For a key that names a struct of filters, or the start that their names share."""
    from sdmmon.dumps.variables.families import filter_families, output_families

    start = plain("." + stem.replace("/", ".").lstrip("."))
    is_wanted = plain(leaf(start)).__eq__
    families = [family for family in filter_families(catalogue) if is_wanted(family.stem)]
    families = families or list(output_families(catalogue, is_wanted))
    return [family.selection for family in families if start in plain("." + family.selection.names[0])]


def _in_named_order(catalogue: Catalogue, grid: Selection) -> Selection:
    """Names that tell their own output and input may be listed in any order."""
    from sdmmon.dumps.variables.families import filter_families

    for family in filter_families(catalogue):
        if set(family.selection.names) == set(grid.names):
            return family.selection
    return grid


def _are_joined_rows(catalogue: Catalogue, rows: Selection, options: ReadOptions) -> bool:
    """Four vectors are the filters of two modes, unless each shows four filters end to end."""
    variable = rows.variable(catalogue, "taps", options.coding)
    count = len(rows.names)
    if len(variable.shape) != 2 or variable.shape[1] % count:
        return False
    split = variable.read().reshape(count, count, -1)
    return split.shape[-1] > 1 and has_hump_per_input(split)


def _banks(catalogue: Catalogue) -> list[Selection]:
    even, odd = (
        [name for alias in aliases(role) for name in catalogue.named(alias)] for role in ("even", "odd")
    )
    return [Selection(pair, (2,)) for pair in zip(even, odd, strict=False)]


def _has_few_axes(catalogue: Catalogue, rows: Selection) -> bool:
    """`w1` and `w2` with all the axes of an equalizer are two equalizers, not two outputs of one."""
    first = catalogue.variables[rows.names[0]]
    most_axes = 2 if first.is_complex else 3
    return 0 < len(without_ones(first.shape)) <= most_axes


def _could_be_filters(catalogue: Catalogue, grid: Selection) -> bool:
    """Under an unknown name, real values or single ones are likelier a spectrum or a Jones matrix."""
    members = [catalogue.variables[name] for name in grid.names]
    return any(member.is_complex for member in members) and members[0].size > 1
