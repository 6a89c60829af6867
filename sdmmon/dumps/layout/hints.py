"""What the names of the taps' variables, and the options, say about their axes."""

from typing import NamedTuple

from sdmmon.dumps.layout.equalizer import FREQUENCY
from sdmmon.dumps.layout.layouts import Arrangement, Axes
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.variables.names import leaf
from sdmmon.dumps.variables.selection import Selection
from sdmmon.dumps.variables.tap_variables import are_banks


class Hints(NamedTuple):
    """For one selection of variables."""

    name: str
    layout: str  # the user's, or the one that the names imply
    leading: Axes  # the axes that run over the variables
    is_response: bool

    @classmethod
    def of(cls, selection: Selection, shape: tuple[int, ...], options: ReadOptions) -> "Hints":
        name, layout = leaf(selection.names[0]), _layout(selection, shape, options)
        is_response = name.startswith("W") if selection.outer else name == "W"
        return cls(
            name=name,
            layout=layout,
            leading=() if "," in layout else _leading_axes(selection),
            is_response=options.domain == FREQUENCY if options.domain else is_response,
        )

    def suggest_response(self, arrangement: Arrangement) -> bool:
        """An array without a name is a response if it has the order of `W`."""
        return self.is_response or (not self.name and arrangement.has_bins_first)

    def are_firm(self, arrangement: Arrangement) -> bool:
        """Whether the name is the manual's. People also call taps `W`, so that needs the bins first."""
        return self.name.lower() == "taps" or (self.name == "W" and arrangement.has_bins_first)


def _layout(selection: Selection, shape: tuple[int, ...], options: ReadOptions) -> str:
    given = (options.layout or "auto").lower()
    if are_banks(selection) and "bank" not in given:
        return "even-odd"
    if selection.outer and options.taps_key is None and "," not in given:
        return "auto"  # their names say more than a toolkit's can
    opticommpy_axes = {"h": 2, "hiter": 3}.get(leaf(selection.names[0]).lower())
    is_opticommpy = len(shape) == opticommpy_axes and shape[0] != shape[1]
    return "opticommpy" if options.layout is None and is_opticommpy else given


def _leading_axes(selection: Selection) -> Axes:
    return ("bank",) if are_banks(selection) else ("output", "input")[: len(selection.outer)]
