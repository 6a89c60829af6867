"""Every equalizer that one array could be, each with the prior that its name and shape give it."""

import shlex
from collections.abc import Iterator
from itertools import chain

from sdmmon.dumps.containers.variable import Variable, without_ones
from sdmmon.dumps.dump import ASSUMED_SPS
from sdmmon.dumps.layout import axis_orders, packings
from sdmmon.dumps.layout.axis_orders import Shape
from sdmmon.dumps.layout.axis_statistics import ALIKE
from sdmmon.dumps.layout.costs import AGAINST_MANUAL, AGAINST_NAME, LAST_RESORT, Candidate, survivors
from sdmmon.dumps.layout.domains import in_each_domain
from sdmmon.dumps.layout.equalizer import Equalizer
from sdmmon.dumps.layout.hints import Hints
from sdmmon.dumps.layout.layouts import Arrangement, layout_patterns
from sdmmon.dumps.layout.real_valued import complex_forms
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.unsuitable import UnsuitableVariable
from sdmmon.dumps.variables.names import shape_text
from sdmmon.dumps.variables.selection import Selection
from sdmmon.errors import DumpError


class TapArray:
    """One selection of variables, to be read as an equalizer."""

    def __init__(
        self, selection: Selection, variable: Variable, options: ReadOptions, sps: float | None
    ) -> None:
        self.selection, self.variable, self.options = selection, variable, options
        self.sps = sps or ASSUMED_SPS
        self.hints = Hints.of(selection, variable.shape, options)
        self.shape = Shape(variable.shape, self.hints.leading, variable.is_complex)

    def equalizers(self) -> Iterator[list[Equalizer]]:
        """Groups of rivals. A later group counts only if no earlier one fits the rest of the file."""
        squeezed = self.shape._replace(lengths=without_ones(self.shape.lengths))
        for shape in dict.fromkeys([self.shape, squeezed]):
            if self.hints.layout == "auto":
                usual = self._judged(axis_orders.documented(shape, is_response=self.hints.is_response))
                if usual and (usual[0].is_short or (len(usual) == 1 and usual[0].is_sound)):
                    yield next(survivors(usual))  # which spares most dumps the search
                candidates = self._in_any_order(shape, usual)
            else:
                candidates = self._as_stated(shape)
            if candidates:
                break
        groups = (group + self._packings_beside(group, shape) for group in survivors(candidates))
        first, wide = next(groups, []), next(survivors(self._judged(self._wide())), [])
        if not (first or wide):
            raise self._refusal(squeezed)
        if squeezed != self.shape and all(each.doubt for each in first):
            yield wide  # one bin of it, rather than a doubtful guess at packed rows
        yield from chain([first], groups, [wide])

    def _as_stated(self, shape: Shape) -> list[Candidate]:
        """Of the layout's orders, the earlier ones count first."""
        fitting = (shape.fitting([axes], self.hints.layout) for axes in layout_patterns(self.hints.layout))
        judged = enumerate(map(self._judged, filter(None, fitting)))
        return [each.charged(3 * LAST_RESORT * rank) for rank, found in judged for each in found]

    def _in_any_order(self, shape: Shape, documented: list[Candidate]) -> list[Candidate]:
        """The manual's order is taken at its word, unless the values speak against it."""
        label, separate = self.selection.label, self._judged(axis_orders.separate(shape))
        packed = packings.plausible(self._guessed(axis_orders.packed(shape)), separate, self.sps)
        doubt = f"{label} looks like an even and an odd bank of filters"
        banked = self._guessed(shape.fitting(layout_patterns("even-odd")))
        candidates = (
            separate + packed + [each.charged(AGAINST_NAME, doubt) for each in banked if each.is_sound]
        )
        if not (documented and documented[0].equalizer.is_steady):
            return candidates
        order = documented[0].equalizer.arrangement
        doubt = f"{label} does not seem to have its axes in the usual order"
        others = [each for each in candidates if each.equalizer.arrangement != order]
        return documented + [each.charged(AGAINST_MANUAL, doubt) for each in others]

    def _packings_beside(self, group: list[Equalizer], shape: Shape) -> list[Equalizer]:
        """One matrix has no axis to be judged by, so it does not rule out the packings of its values."""
        if self.hints.layout != "auto" or not all(map(packings.could_be_rows, group)):
            return []
        packed = self._guessed(axis_orders.packed(shape))
        return next(survivors([each for each in packed if not each.equalizer.doubt]), [])

    def _wide(self) -> list[Arrangement]:
        """Fewer outputs than inputs, in an order that the user or the manual states."""
        if "," in self.hints.layout:
            return self.shape.wide(layout_patterns(self.hints.layout))
        if self.hints.name in ("taps", "W", "") or self.options.taps_key:
            return axis_orders.documented_wide(self.shape, is_response=self.hints.is_response)
        return []

    def _guessed(self, arrangements: list[Arrangement]) -> list[Candidate]:
        """Rare orders count only with complex filters, and with snapshots that are alike."""
        plain = [each for each, is_plain in self._forms(arrangements) if is_plain and each.drift < ALIKE]
        return [found for each in plain for found in in_each_domain(each, self.hints, self.options, self.sps)]

    def _judged(self, arrangements: list[Arrangement]) -> list[Candidate]:
        """Real taps are rare. Beside complex ones they count last, and only for another number of modes."""
        forms = self._forms(arrangements)
        plain_modes = {each.modes for each, is_plain in forms if is_plain}
        against_real = LAST_RESORT if plain_modes else AGAINST_NAME
        return [
            found.charged(0 if is_plain else 2 * LAST_RESORT if each.is_complex else against_real)
            for each, is_plain in forms
            if is_plain or each.modes not in plain_modes
            for found in in_each_domain(each, self.hints, self.options, self.sps)
        ]

    def _forms(self, arrangements: list[Arrangement]) -> list[tuple[Equalizer, bool]]:
        """The array under each arrangement within the limits, and whether it is plainly complex there."""
        forms, excess = [], None
        for arrangement in arrangements:
            try:
                arrangement.check_limits()
            except DumpError as error:
                excess = excess or error
                continue
            banks = arrangement.apply(self.variable.read())
            equalizer = Equalizer(selection=self.selection, arrangement=arrangement, banks=banks)
            forms += [(equalizer, equalizer.is_complex), *complex_forms(equalizer, self.options.iq_order)]
        if excess and not forms:
            raise UnsuitableVariable(f"{self.selection.label}: {excess}")
        return forms

    def _refusal(self, shape: Shape) -> UnsuitableVariable:
        held = (
            f"has shape {shape_text(self.variable.shape)}" if self.variable.size > 1 else "is a single number"
        )
        in_layout = "" if self.hints.layout == "auto" else f" in layout {self.hints.layout}"
        return UnsuitableVariable(
            f"{self.selection.label} {held}, and makes no D×D filters{in_layout}, with D of 2 or more. "
            f"Save the taps as [output, input, tap], or state their variables and axes, as in "
            f"{example_options(self.selection.key, shape)}. Widely linear D×2D equalizers are not supported."
        )


def example_options(key: str, shape: Shape) -> str:
    """The options that state a layout for this variable: one that its shape allows, if any does."""
    layouts = [
        *(each for each in axis_orders.separate(shape) if shape.is_complex or "part" in each.axes),
        *shape.wide([("output", "input", "tap"), ("output", "input", "tap", "part")]),
        *axis_orders.packed(shape),
    ]
    return stating_options(key, layouts[0].option if layouts else "output,input,tap")


def stating_options(key: str, layout: str) -> str:
    """As they are typed. A lone array has no name."""
    return (f"--taps-key {shlex.quote(key)} " if key else "") + f"--layout {layout}"
