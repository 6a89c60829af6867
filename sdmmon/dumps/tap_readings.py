"""The ways to read one array as an equalizer, likeliest first."""

from collections.abc import Iterator

from sdmmon.arrays import Array
from sdmmon.dumps import axis_orders, shortlist
from sdmmon.dumps.containers.variable import Variable, without_ones
from sdmmon.dumps.domain import FREQUENCY
from sdmmon.dumps.equalizer import Equalizer
from sdmmon.dumps.layouts import Arrangement, Axes, check_sizes, layout_patterns
from sdmmon.dumps.misfit import Misfit
from sdmmon.dumps.names import leaf, shape_text
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.selection import Selection
from sdmmon.dumps.tap_variables import are_banks
from sdmmon.dumps.views import in_each_view
from sdmmon.errors import DumpError


class TapReader:
    """Reads one selection of variables in each way that its name, its shape and the options allow."""

    def __init__(
        self, selection: Selection, variable: Variable, options: ReadOptions, sps: float | None
    ) -> None:
        self.selection, self.variable, self.options = selection, variable, options
        self.sps = sps
        self.name = leaf(selection.names[0])
        self.layout = self._layout()
        is_spelled = "," in self.layout
        self.shape = axis_orders.Shape(variable.shape, () if is_spelled else self._leading_axes())

    def readings(self) -> Iterator[list[Equalizer]]:
        """Groups of rival readings. A later group counts only if no earlier one fits the rest of the file."""
        found = False
        for lengths in dict.fromkeys([self.variable.shape, without_ones(self.variable.shape)]):
            self.shape = self.shape._replace(lengths=lengths)
            for group in self._groups():
                if group:
                    found = True
                    yield group
            if found:
                return
        raise self._misfit()

    def _groups(self) -> Iterator[list[Equalizer]]:
        if self.layout != "auto":
            for pattern in layout_patterns(self.layout):
                yield from self._by_patterns([pattern], self.layout)
            return
        if self.variable.is_complex:
            yield self._documented()
        yield from self._by_patterns(axis_orders.separate_patterns(), None)
        yield self._packed()

    def _documented(self) -> list[Equalizer]:
        """The manual's own order is taken at its word, unless the values speak against it."""
        bins_first = self._is_named_response()
        equalizers = self._arranged(axis_orders.documented(self.shape, bins_first=bins_first))
        if not bins_first:
            equalizers = list(filter(shortlist.could_be_series, self._with_varying_taps(equalizers)))
        readings = [reading for each in equalizers for reading in self._in_each_domain(each)]
        return readings if all(each.in_frequency == bins_first for each in readings) else []

    def _by_patterns(self, patterns: list[Axes], toolkit: str | None) -> Iterator[list[Equalizer]]:
        plain = self.shape.fitting(patterns, toolkit)
        if self.variable.is_complex:
            yield self._judged(self._arranged(plain))
            return
        paired = self._arranged(self.shape.fitting(axis_orders.with_part(patterns), toolkit))
        real = shortlist.steady(self._arranged(plain))
        yield self._judged(paired + shortlist.plainly_linear(real, self.options.iq_order))
        yield self._judged(real)
        yield self._judged(shortlist.roughly_linear(real, self.options.iq_order))

    def _packed(self) -> list[Equalizer]:
        equalizers = self._arranged(axis_orders.packed(self.shape, parts=False))
        if not self.variable.is_complex:
            paired = self._arranged(axis_orders.packed(self.shape, parts=True))
            equalizers = paired + shortlist.plainly_linear(equalizers, self.options.iq_order)
        equalizers = [each for each in equalizers if shortlist.has_like_snapshots(each)]
        if self._is_named_response():
            return self._judged([shortlist.unproven(each) for each in equalizers])
        return self._judged(shortlist.well_unpacked(equalizers, self.sps))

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
            raise Misfit(f"{self.selection.label}: {excess}")
        return equalizers

    def _values(self) -> Array:
        if self.variable.dtype.kind == "u":
            raise Misfit(
                f"{self.selection.label} holds unsigned integers, which leave the taps' sign open. "
                "Save them as signed numbers."
            )
        return self.variable.read().reshape(self.shape.lengths)

    def _judged(self, equalizers: list[Equalizer]) -> list[Equalizer]:
        """Those that the values allow, each with its domain."""
        equalizers = shortlist.steady(self._with_varying_taps(equalizers) or equalizers)
        equalizers = shortlist.with_custom(equalizers, self.shape)
        readings = [reading for each in equalizers for reading in self._in_each_domain(each)]
        undisputed = [each for each in readings if each.doubt is None or each.doubt.data_can_lift]
        return undisputed or readings

    def _with_varying_taps(self, equalizers: list[Equalizer]) -> list[Equalizer]:
        """A response may be flat, but taps are never all alike."""
        if self._is_named_response():
            return equalizers
        return [each for each in equalizers if not shortlist.has_history_for_taps(each)]

    def _in_each_domain(self, equalizer: Equalizer) -> list[Equalizer]:
        """In the domain that its name suggests, or in those that its values do."""
        is_firm = self._name_is_firm(equalizer.arrangement)
        is_nameless_response = not self.name and _has_taps_first(equalizer.arrangement)
        is_response = self._is_named_response() or is_nameless_response
        return in_each_view(equalizer, self.options, self.sps, is_response=is_response, is_firm=is_firm)

    def _is_named_response(self) -> bool:
        if self.options.domain:
            return self.options.domain == FREQUENCY
        return self.name.startswith("W") if self.selection.outer else self.name == "W"

    def _name_is_firm(self, arrangement: Arrangement) -> bool:
        """Whether the name is a documented one. People also call time-domain taps `W`."""
        return self.name.lower() == "taps" or (self.name == "W" and _has_taps_first(arrangement))

    def _layout(self) -> str:
        """The user's, or the one that the names imply."""
        given = (self.options.layout or "auto").lower()
        if are_banks(self.selection) and "bank" not in given:
            return "even-odd"
        if self.selection.outer and self.options.taps_key is None and "," not in given:
            return "auto"  # their names say more than a toolkit's can
        is_opticommpy = self.name.lower() in ("h", "hiter") and self._has_opticommpy_shape()
        return "opticommpy" if self.options.layout is None and is_opticommpy else given

    def _has_opticommpy_shape(self) -> bool:
        shape = self.variable.shape
        return len(shape) == (3 if self.name.lower() == "hiter" else 2) and shape[0] != shape[1]

    def _leading_axes(self) -> Axes:
        if are_banks(self.selection):
            return ("bank",)
        return ("output", "input")[: len(self.selection.outer)]

    def _misfit(self) -> Misfit:
        shape = self.variable.shape
        held = f"has shape {shape_text(shape)}" if self.variable.size > 1 else "is a single number"
        in_layout = "" if self.layout == "auto" else f" in layout {self.layout}"
        return Misfit(
            f"{self.selection.label} {held}, which makes no D×D filters{in_layout}, with D of 2 or more. "
            "Save the taps as [output, input, tap], or name their variables with --taps-key and their axes "
            "with --layout. Widely linear D×2D equalizers are not supported."
        )


def _has_taps_first(arrangement: Arrangement) -> bool:
    axes = arrangement.axes
    return "tap" in axes and "output" in axes and axes.index("tap") < axes.index("output")
