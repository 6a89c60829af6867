"""The ways to read one array as an equalizer, likeliest first."""

from collections.abc import Iterator

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import Variable, without_ones
from sdmmon.dumps.dump import ASSUMED_SPS
from sdmmon.dumps.layout import axis_orders, shortlist, square_arrays
from sdmmon.dumps.layout.complex_forms import plainly_linear, roughly_linear
from sdmmon.dumps.layout.equalizer import Doubt, Equalizer
from sdmmon.dumps.layout.evidence import ALIKE
from sdmmon.dumps.layout.layouts import Arrangement, Axes, check_sizes, layout_patterns
from sdmmon.dumps.layout.ranking import Candidate, likeliest
from sdmmon.dumps.layout.tap_hints import Hints
from sdmmon.dumps.layout.views import in_each_view, with_history
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.unsuitable import UnsuitableVariable
from sdmmon.dumps.variables.names import shape_text
from sdmmon.dumps.variables.selection import Selection
from sdmmon.errors import DumpError


class TapReader:
    """Reads one selection of variables in each way that its name, its shape and the options allow."""

    def __init__(
        self, selection: Selection, variable: Variable, options: ReadOptions, sps: float | None
    ) -> None:
        self.selection, self.variable, self.options = selection, variable, options
        self.sps = sps
        self.hints = Hints.of(selection, variable.shape, options)
        self.shape = axis_orders.Shape(variable.shape, self.hints.leading)

    def readings(self) -> Iterator[list[Equalizer]]:
        """Groups of rival readings. A later group counts only if no earlier one fits the rest of the file."""
        found = False
        for lengths in dict.fromkeys([self.variable.shape, without_ones(self.variable.shape)]):
            self.shape = self.shape._replace(lengths=lengths)
            for group in self._groups():
                found = True
                yield group
            if found:
                break
        self.shape = self.shape._replace(lengths=self.variable.shape)
        if wide := likeliest(self._judged(self._arranged(self._wide()))):
            yield [each.equalizer for each in wide]
        elif not found:
            raise self._refusal()

    def _wide(self) -> list[Arrangement]:
        if "," in self.hints.layout:
            patterns = layout_patterns(self.hints.layout)
            return (
                self.shape.fitting(patterns, wide=True)
                if self.variable.is_complex or "part" in patterns[0]
                else []
            )
        if self.variable.is_complex and (self.hints.name in ("taps", "W", "") or self.options.taps_key):
            return axis_orders.documented_wide(self.shape, bins_first=self.hints.is_response)
        return []

    def _groups(self) -> Iterator[list[Equalizer]]:
        for candidates in self._in_any_layout() if self.hints.layout == "auto" else self._in_its_layout():
            if left := likeliest(candidates):
                equalizers = with_history(left, self.hints.naming(left[0].equalizer.arrangement))
                equalizers = shortlist.noting_losers(equalizers, left, candidates)
                yield self._with_packed_rivals(shortlist.with_custom(equalizers, self.shape), left)

    def _with_packed_rivals(self, equalizers: list[Equalizer], left: list[Candidate]) -> list[Equalizer]:
        """One matrix has no axis to be judged by, so it does not rule out the packings of its values."""
        is_open = self.hints.layout == "auto" and all(map(square_arrays.is_one_matrix, left))
        packings = self._packings() if is_open else []
        if not packings or square_arrays.is_plainly_one_matrix(left[0]):
            return equalizers
        rivals = [each for each in self._judged(packings) if each.equalizer.doubt is None]
        return equalizers + [each.equalizer for each in likeliest(rivals)]

    def _in_its_layout(self) -> Iterator[list[Candidate]]:
        for pattern in layout_patterns(self.hints.layout):
            yield from map(self._judged, self._by_patterns([pattern], self.hints.layout))

    def _in_any_layout(self) -> Iterator[list[Candidate]]:
        documented = self._documented()
        if len(documented) == 1 and documented[0].is_plainly_right:
            yield documented  # which spares most dumps the search
        documented = [each for each in documented if shortlist.could_be_series(each.equalizer)]
        if documented and documented[0].is_short:
            yield documented
        groups = map(self._judged, self._by_patterns(axis_orders.separate_patterns(), None))
        separate = next(groups)
        packed = square_arrays.against_one_matrix(self._packed(), separate, self.sps or ASSUMED_SPS)
        yield self._preferring(documented, separate + packed + self._banked())
        yield separate
        yield from groups

    def _documented(self) -> list[Candidate]:
        """The array in the manual's own order, if it fits that."""
        if not self.variable.is_complex:
            return []
        arrangements = axis_orders.documented(self.shape, bins_first=self.hints.is_response)
        return self._judged(self._arranged(arrangements))

    def _preferring(self, documented: list[Candidate], candidates: list[Candidate]) -> list[Candidate]:
        """The manual's order is taken at its word, unless the values speak against it."""
        if not documented:
            return candidates
        order = documented[0].equalizer.arrangement
        doubt = Doubt(
            f"{self.selection.label} does not seem to have its axes in the usual order", ("layout",)
        )
        rivals = [each for each in candidates if each.equalizer.arrangement != order]
        return documented + [each.against_the_manual(doubt) for each in rivals]

    def _by_patterns(self, patterns: list[Axes], toolkit: str | None) -> Iterator[list[Equalizer]]:
        plain = self._arranged(self.shape.fitting(patterns, toolkit))
        if self.variable.is_complex:
            yield plain
            return
        paired = self._arranged(self.shape.fitting(axis_orders.with_part(patterns), toolkit))
        if complex_ones := paired + plainly_linear(plain, self.options.iq_order):
            yield complex_ones
        yield plain
        yield roughly_linear(plain, self.options.iq_order)

    def _packed(self) -> list[Candidate]:
        return [each.against_a_hint() for each in shortlist.unpacked(self._judged(self._packings()))]

    def _packings(self) -> list[Equalizer]:
        equalizers = self._arranged(axis_orders.packed(self.shape, parts=False))
        if not self.variable.is_complex:
            paired = self._arranged(axis_orders.packed(self.shape, parts=True))
            equalizers = paired + plainly_linear(equalizers, self.options.iq_order)
        return [each for each in equalizers if each.drift < ALIKE]

    def _banked(self) -> list[Candidate]:
        """Even and odd banks have the shape of two snapshots."""
        doubt = Doubt(f"{self.selection.label} looks like an even and an odd bank of filters", ("layout",))
        patterns = layout_patterns("even-odd")
        arrangements = self.shape.fitting(
            patterns if self.variable.is_complex else axis_orders.with_part(patterns)
        )
        candidates = self._judged(self._arranged(arrangements))
        return [each.against_a_hint().doubted(doubt) for each in candidates if each.is_sound]

    def _arranged(self, arrangements: list[Arrangement]) -> list[Equalizer]:
        """The array under each arrangement that stays within the limits."""
        equalizers, excess = [], None
        for arrangement in arrangements:
            try:
                check_sizes(arrangement.sizes(self.shape.lengths) or {})
            except DumpError as error:
                excess = excess or error
                continue
            banks = arrangement.apply(self._values())
            equalizers.append(Equalizer(selection=self.selection, arrangement=arrangement, banks=banks))
        if excess and not equalizers:
            raise UnsuitableVariable(f"{self.selection.label}: {excess}")
        return equalizers

    def _values(self) -> Array:
        if self.variable.dtype.kind == "u":
            raise UnsuitableVariable(
                f"{self.selection.label} holds unsigned integers, which leave the taps' sign open. "
                "Save them as signed numbers."
            )
        return self.variable.read().reshape(self.shape.lengths)

    def _judged(self, equalizers: list[Equalizer]) -> list[Candidate]:
        """Each in the view that its name suggests, or in those that its values do. Real taps are rare."""
        return [
            candidate if np.iscomplexobj(each.banks) else candidate.against_a_hint()
            for each in equalizers
            for candidate in in_each_view(each, self.options, self.sps, self.hints.naming(each.arrangement))
        ]

    def _refusal(self) -> UnsuitableVariable:
        shape = self.variable.shape
        held = f"has shape {shape_text(shape)}" if self.variable.size > 1 else "is a single number"
        in_layout = "" if self.hints.layout == "auto" else f" in layout {self.hints.layout}"
        could_be_packed = not in_layout and axis_orders.packed(self.shape, parts=False)
        not_packed = " Nor do its values look like filters packed into rows." if could_be_packed else ""
        return UnsuitableVariable(
            f"{self.selection.label} {held}, which makes no D×D filters{in_layout}, with D of 2 or more."
            f"{not_packed} Save the taps as [output, input, tap], or name their variables with --taps-key "
            "and their axes with --layout. D×2D taps need --layout output,input,tap if they have twice as "
            "many inputs as outputs. Widely linear equalizers are not supported."
        )
