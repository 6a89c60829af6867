"""Which variables could hold the equalizer, the symbols or the reference, going by their names.

Each may be one variable or a family, whose names differ only in the mode: `x_out` and `y_out`, or `h11` to
`h22`. The families come first, then the taps, then the symbols and the reference.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import product, takewhile
from typing import NamedTuple

from sdmmon.dumps.containers.variable import without_ones
from sdmmon.dumps.dump import LIMITS
from sdmmon.dumps.layout.symptoms import has_hump_per_input
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.variables.names import Catalogue, aliases, leaf, plain, struct_of
from sdmmon.dumps.variables.selection import Key, Selection, listed_names, matches, resolve_key, singles
from sdmmon.errors import DumpError

_FROM_ONE = [str(number + 1) for number in range(LIMITS["modes"])]
# The labels of the modes, by that of the first.
_LABELS: dict[str, Sequence[str]] = {
    "x": "xy",
    "X": "XY",
    "h": "hv",
    "H": "HV",
    "0": ["0", *_FROM_ONE],
    "1": _FROM_ONE,
}
_FIRST_OUTPUT = re.compile(r"[xXhH]|(?<!\d)[01](?!\d)")
_FIRST_FILTER = re.compile(r"(?=([xXhH]|(?<!\d)[01])(_?)\1(?!\d))")  # looks ahead, as `hhh` has `hh` twice
_BESIDE_LABELS = re.compile(r"^[hw](?=..)|out(?:put)?|in(?:put)?|to|(?<=^[xy])2(?=[xy]$)|[\W_]")
_MODE, _LANE = r"([xyhv]|\d)", r"_?([iq])"
# A filter's name as (stem, mode, lane, mode, lane), where either lane may be missing; or with the lanes last.
_LANE_FILTER = re.compile(rf"(.*?){_MODE}(?:{_LANE})?_?{_MODE}(?:{_LANE})?", re.IGNORECASE)
_LANES_LAST = re.compile(rf"(.*?){_MODE}_?{_MODE}{_LANE}{_LANE}", re.IGNORECASE)
_FILLER = re.compile(r"pol|mode|ch(?=$)")


class Family(NamedTuple):
    """`stem` is what the names share, in plain form: `out` for `x_out`, and `taps` for `taps.xx`."""

    stem: str
    selection: Selection


def filter_families(catalogue: Catalogue) -> Iterator[Family]:
    """D×D variables, one per filter, named by output and then input."""
    for name in _visible_arrays(catalogue):
        for match in _FIRST_FILTER.finditer(name, len(struct_of(name))):
            first, separator = match.groups()
            before, after = name[: match.start()], name[match.start() + len(first + separator + first) :]
            labels = _labels_in_use(catalogue, first, before + first + separator, after)
            is_running_number = not separator and "9" in labels  # h11 among h1 to h40 is the eleventh
            if len(labels) < 2 or is_running_number:
                continue
            names = tuple(before + separator.join(pair) + after for pair in product(labels, repeat=2))
            if all(each in catalogue.variables for each in names):
                yield Family(_stem(before, after), Selection(names, (len(labels), len(labels))))


def lane_filters(catalogue: Catalogue) -> list[Selection]:
    """Filters from each input's I and Q: 2D×2D real ones, as `hxi_yq`, or D×2D complex ones, as `hx_yq`."""
    families: dict[tuple[str, bool, bool], dict[tuple[str, str], str]] = {}
    for name, variable in catalogue.variables.items():
        if match := _LANES_LAST.fullmatch(name):
            stem, first, second, first_lane, second_lane = match.groups("")
        elif match := _LANE_FILTER.fullmatch(name):
            stem, first, first_lane, second, second_lane = match.groups("")
        else:
            continue
        # The parts of a complex filter are named alike, but are real and have one lane.
        if bool(first_lane) + bool(second_lane) == 2 - variable.is_complex and catalogue.is_visible(name):
            ends = (first + first_lane).lower(), (second + second_lane).lower()
            family = families.setdefault((stem, bool(first_lane), bool(second_lane)), {})
            family[ends if second_lane else ends[::-1]] = name
    selections = []
    for family in families.values():
        outputs, inputs = (sorted(set(ends)) for ends in zip(*family, strict=True))
        modes = sorted({each[0] for each in outputs})
        lanes = [mode + lane for mode in modes for lane in "iq"]
        names = tuple(family.get(ends, "") for ends in product(outputs, inputs))
        if len(modes) > 1 and inputs == lanes and outputs in (modes, lanes) and all(names):
            selections.append(Selection(names, (len(outputs), len(inputs)), has_lanes=True))
    # Sixteen real filters are also listed in pairs, as if those were the parts of eight complex ones.
    return [each for each in selections if len(set(each.outer)) == 1] or selections


def labelled_filters(catalogue: Catalogue) -> list[Selection]:
    """Complex columns that are named by two of any labels, such as `x->y`, `out1_in2` or `LP01_LP11a`."""
    by_pair = {
        _BESIDE_LABELS.sub("", name.lower()): name
        for name, variable in catalogue.variables.items()
        if name and variable.is_complex
    }
    labels = [pair[: len(pair) // 2] for pair in by_pair if pair == 2 * pair[: len(pair) // 2]]
    names = tuple(by_pair.get(first + second, "") for first, second in product(labels, repeat=2))
    return [Selection(names, (len(labels), len(labels)))] if len(labels) > 1 and all(names) else []


def output_families(catalogue: Catalogue, is_wanted: Callable[[str], bool]) -> Iterator[Family]:
    """D variables, one per output, whose stem is wanted."""
    for name in _visible_arrays(catalogue):
        for match in _FIRST_OUTPUT.finditer(name, len(struct_of(name))):
            before, after = name[: match.start()], name[match.end() :]
            stem = _stem(before, after)
            counts_from_zero = match[0] == "1" and before + "0" + after in catalogue.variables
            if is_wanted(stem) and not counts_from_zero:
                labels = _labels_in_use(catalogue, match[0], before, after)
                if len(labels) > 1:
                    names = tuple(before + label + after for label in labels)
                    yield Family(stem, Selection(names, (len(names),)))


def _visible_arrays(catalogue: Catalogue) -> Iterator[str]:
    return (
        name
        for name, variable in catalogue.variables.items()
        if variable.size and not variable.part_of and catalogue.is_visible(name)
    )


def _labels_in_use(catalogue: Catalogue, first: str, before: str, after: str) -> list[str]:
    """The run of labels from `first` that give a variable's name between `before` and `after`."""
    return list(takewhile(lambda label: before + label + after in catalogue.variables, _LABELS[first]))


def _stem(before: str, after: str) -> str:
    own = _FILLER.sub("", plain(leaf(before) + after))
    return own or plain(leaf(struct_of(before).removesuffix(".")))


# The taps.

_FILTER_STEMS = {plain(name) for name in aliases("taps")} | {"h", "tap", "filter", "filters", "fir", "coef"}


def tap_selections(catalogue: Catalogue, options: ReadOptions) -> Iterator[list[Selection]]:
    """Groups of equally likely names, likeliest first. A later group counts only if no earlier one fits."""
    if options.taps_key is not None:
        yield from _taps_by_key(catalogue, options.taps_key, options)
        return
    if "" in catalogue.variables:
        yield _filters_by_header(catalogue) or singles([""])
        return
    yield singles(catalogue.named("taps"))
    if lanes := lane_filters(catalogue):  # of which any other reading would take only a part
        yield lanes + singles(catalogue.named("w"))
        return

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

    grids = list(filter_families(catalogue))
    if len(grids) > 1 and any("even" in family.stem for family in grids):
        raise DumpError("its columns hold an even and an odd bank of filters. Interleave their rows.")
    return lane_filters(catalogue) or [family.selection for family in grids] or labelled_filters(catalogue)


def _taps_by_key(catalogue: Catalogue, key: Key, options: ReadOptions) -> Iterator[list[Selection]]:
    wanted = listed_names(catalogue, key)
    given = set(key.replace(" ", "").split(",") if isinstance(key, str) else key)
    if lanes := [each for each in lane_filters(catalogue) if set(each.names) == given]:
        yield lanes
        return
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

    start = plain("." + stem.replace("/", ".").lstrip("."))
    is_wanted = plain(leaf(start)).__eq__
    families = [family for family in filter_families(catalogue) if is_wanted(family.stem)]
    families = families or list(output_families(catalogue, is_wanted))
    return [family.selection for family in families if start in plain("." + family.selection.names[0])]


def _in_named_order(catalogue: Catalogue, grid: Selection) -> Selection:
    """Names that tell their own output and input may be listed in any order."""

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


# The symbols and the reference.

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
        yield _symbols_by_key(catalogue, role, key)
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


def _symbols_by_key(catalogue: Catalogue, role: str, key: Key) -> list[Selection]:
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

    stems = {plain(alias) for alias in aliases(role)} | set(_STEMS[role].split())
    if role == "reference":
        stems.add(_VAGUE_REFERENCE_STEM)
    selections = [family.selection for family in output_families(catalogue, stems.__contains__)]
    return [each for each in selections if _are_points(catalogue, each)]


def _are_points(catalogue: Catalogue, selection: Selection) -> bool:
    """Whether the variables are arrays of complex values, or of pairs."""
    first = catalogue.variables[selection.names[0]]
    return first.size > 1 and (first.is_complex or (first.is_numeric and 2 in first.shape))
