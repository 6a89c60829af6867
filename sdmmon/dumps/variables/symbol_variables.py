"""Which variables could hold the symbols or the reference, going by their names."""

from collections.abc import Iterator

from sdmmon.dumps.containers.variable import without_ones
from sdmmon.dumps.variables.names import Catalogue, aliases, leaf, plain
from sdmmon.dumps.variables.selection import Key, Selection, listed_names, matches, resolve_key, singles

# What names that differ by the mode have in common, besides the role's own names.
_STEMS = {
    "symbols": "out output outputs eq eqout outeq sym syms symb symbs symbol symrx rxsym rxsymb y yout",
    "reference": "refs refsym symref txsym txsyms txsymb symtx symbolstx",
}
_VAGUE_REFERENCE_STEM = "tx"  # as often a waveform, or the bits


def symbol_selections(
    catalogue: Catalogue, role: str, key: Key | None, *, optional: bool = False
) -> Iterator[list[Selection]]:
    """Groups of equally likely names, likeliest first.

    `optional` is for a dump that states its SINR, so that only what is plainly meant counts as its symbols.
    """
    if key is not None:
        yield _chosen_by_user(catalogue, role, key)
        return
    documented, *others = aliases(role)
    yield singles(_arrays_named(catalogue, documented, optional))
    named = [name for alias in others for name in _arrays_named(catalogue, alias, optional)]
    families = [] if optional else _families(catalogue, role)
    yield [family for family in families if set(family.names) & set(named)]  # `x_ref` beside `y_ref`
    yield singles(named)
    yield families


def lone_selections(catalogue: Catalogue, role: str) -> Iterator[list[Selection]]:
    """For a file of the role's own: its one array per mode, or its one array, under whatever name.

    In a table, columns whose names tell the modes' order come before the columns as they stand.
    """
    variables = catalogue.variables
    arrays = {name for name, each in variables.items() if name and each.size > 1 and not each.part_of}
    if len(arrays) > 1:
        from sdmmon.dumps.variables.families import output_families

        others = _families(catalogue, "reference" if role == "symbols" else "symbols")
        points = {name for name in arrays if _are_points(catalogue, Selection((name,)))}
        choices = (
            set() if "" in variables else arrays,
            points,
            points - {name for each in others for name in each.names},
        )
        families = output_families(catalogue, lambda stem: True)
        yield [family.selection for family in families if set(family.selection.names) in choices][:1]
    if "" in variables or len(arrays) == 1:
        yield singles([""] if "" in variables else list(arrays))


def is_vaguely_named(reference: Selection) -> bool:
    """Whether the names leave it open that these are the sent symbols at all."""
    name = plain(leaf(reference.names[0]))
    return bool(reference.outer) and not any(word in name for word in ("ref", "sym", "sent"))


def _chosen_by_user(catalogue: Catalogue, role: str, key: Key) -> list[Selection]:
    wanted = listed_names(catalogue, key)
    if len(wanted) == 1 and (names := matches(catalogue, wanted[0])):
        return singles(names)
    listed = resolve_key(catalogue, key, role)
    return [Selection(listed, (len(listed),))]


def _arrays_named(catalogue: Catalogue, alias: str, optional: bool) -> list[str]:
    """A single number of such a name is a count or a level. A vector may be a constellation, or indices."""
    names = []
    for name in catalogue.named(alias):
        variable = catalogue.variables[name]
        is_from_a_log = not (variable.is_complex or catalogue.is_near_taps(name))
        least_axes = 2 if optional or is_from_a_log else 1
        if variable.problem or len(without_ones(variable.shape)) >= least_axes:
            names.append(name)
    return [name for name in names if catalogue.is_with_taps(name)] or names


def _families(catalogue: Catalogue, role: str) -> list[Selection]:
    arrays = {name for name, variable in catalogue.variables.items() if variable.size > 1}
    if len(arrays - {"taps", "W", "symbols", "reference"}) < 2:  # the usual dump is spared the search
        return []

    from sdmmon.dumps.variables.families import output_families

    stems = {plain(alias) for alias in aliases(role)} | set(_STEMS[role].split())
    if role == "reference":
        stems.add(_VAGUE_REFERENCE_STEM)
    selections = [family.selection for family in output_families(catalogue, stems.__contains__)]
    return [each for each in selections if _are_points(catalogue, each)]


def _are_points(catalogue: Catalogue, selection: Selection) -> bool:
    """Whether the variables are arrays of complex values, or of pairs."""
    first = catalogue.variables[selection.names[0]]
    return first.size > 1 and (first.is_complex or (first.is_numeric and 2 in first.shape))
