"""The ways to read one array as an equalizer, likeliest first."""

from collections.abc import Iterator
from dataclasses import replace

from sdmmon.arrays import Array
from sdmmon.dumps import axis_orders, shortlist
from sdmmon.dumps.containers.variable import Variable, without_ones
from sdmmon.dumps.domain import FREQUENCY, TIME, DomainEvidence, other_domain
from sdmmon.dumps.equalizer import Doubt, Equalizer
from sdmmon.dumps.evidence import is_history
from sdmmon.dumps.layouts import Arrangement, Axes, check_sizes, layout_patterns
from sdmmon.dumps.misfit import Misfit
from sdmmon.dumps.names import leaf, shape_text
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.selection import Selection
from sdmmon.dumps.tap_variables import are_banks
from sdmmon.errors import DumpError

_USUAL_SPS = 2.0
_DOMAIN_WORDS = {TIME: "time-domain taps", FREQUENCY: "a frequency response"}


class TapReader:
    """Reads one selection of variables in each way that its name, its shape and the options allow."""

    def __init__(
        self, selection: Selection, variable: Variable, options: ReadOptions, sps: float | None
    ) -> None:
        self.selection, self.variable, self.options = selection, variable, options
        self.sps = sps or _USUAL_SPS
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
            equalizers = [each for each in equalizers if shortlist.could_be_series(each)]
        readings = [reading for each in equalizers for reading in self._in_each_domain(each)]
        as_named = FREQUENCY if bins_first else TIME
        return readings if all(each.domain == as_named for each in readings) else []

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
        return self._judged(shortlist.well_unpacked(equalizers, in_time=not self._is_named_response()))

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
            raise DumpError(f"{self.selection.label}: {excess}")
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
        equalizers = shortlist.with_custom(shortlist.steady(equalizers), self.shape)
        readings = [reading for each in equalizers for reading in self._in_each_domain(each)]
        undisputed = [each for each in readings if each.doubt is None or each.doubt.data_can_lift]
        return undisputed or readings

    def _in_each_domain(self, equalizer: Equalizer) -> list[Equalizer]:
        """In the domain that its name suggests, or in the other, or in both, as the values say."""
        expected = self._expected_domain(equalizer.arrangement)
        as_expected = replace(equalizer, domain=expected)
        if self.options.domain:
            return [as_expected]
        last = equalizer.banks[-1, ..., 0]
        evidence = DomainEvidence(last, self.sps)
        is_firm = self._name_is_firm(equalizer.arrangement)
        otherwise = replace(equalizer, domain=other_domain(expected))
        if not evidence.contradicts(expected):
            if is_firm or not evidence.leans_against(expected):
                return [as_expected]
            return [replace(each, customary=False) for each in (otherwise, as_expected)]
        if is_firm:
            named, seen = _DOMAIN_WORDS[expected], _DOMAIN_WORDS[otherwise.domain]
            cause = f"{self.selection.label} is named as {named} but looks like {seen}"
            otherwise = replace(otherwise, doubt=Doubt(cause, "domain"))
        if expected == TIME and not equalizer.is_series and is_history(last):
            return [self._as_history(equalizer), replace(otherwise, customary=False)]
        return [otherwise]

    def _as_history(self, equalizer: Equalizer) -> Equalizer:
        """What was taken for the taps, as snapshots of a single one."""
        axes = tuple("snapshot" if axis == "tap" else axis for axis in equalizer.arrangement.axes)
        cause = f"{self.selection.label} hardly changes along its long axis, like the history of a single tap"
        doubt = Doubt(cause, "layout") if self._name_is_firm(equalizer.arrangement) else None
        banks = equalizer.banks.swapaxes(0, 3)
        return replace(equalizer, arrangement=Arrangement(axes), banks=banks, customary=False, doubt=doubt)

    def _expected_domain(self, arrangement: Arrangement) -> str:
        if self.options.domain:
            return self.options.domain
        if not self.name:
            return FREQUENCY if _has_taps_first(arrangement) else TIME
        return FREQUENCY if self._is_named_response() else TIME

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
