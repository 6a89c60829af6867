"""Variables that differ only in the mode that they name, such as `x_out` and `y_out`, or `h11` to `h22`."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import product, takewhile
from typing import NamedTuple

from sdmmon.dumps.limits import LIMITS
from sdmmon.dumps.variables.names import Catalogue, leaf, plain, struct_of
from sdmmon.dumps.variables.selection import Selection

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
