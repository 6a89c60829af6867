"""Every equalizer that one array could be, each with the prior that its name and shape give it.

`Hints` holds what the names and the options say about the axes. `in_each_domain` tries one order of axes as
taps and as a response, and `TapArray` goes through the orders.
"""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from sdmmon.dumps.containers.variable import Variable, without_ones
from sdmmon.dumps.dump import ASSUMED_SPS
from sdmmon.dumps.layout.costs import (
    AGAINST_MANUAL,
    AGAINST_NAME,
    DECISIVE,
    LAST_RESORT,
    ScoredLayout,
    could_be_rows,
    plausible,
    survivors,
)
from sdmmon.dumps.layout.equalizer import (
    CENTERED_BINS,
    FFT_BINS,
    FREQUENCY,
    TAPS,
    Domain,
    Equalizer,
    complex_forms,
)
from sdmmon.dumps.layout.layouts import (
    Arrangement,
    Axes,
    TapShape,
    documented_orders,
    documented_patterns,
    documented_wide_orders,
    is_customary,
    layout_patterns,
    packed_orders,
    separate_orders,
)
from sdmmon.dumps.layout.symptoms import ALIKE, drift
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.variables.arrays import are_banks
from sdmmon.dumps.variables.names import UnsuitableVariable, leaf, shape_text
from sdmmon.dumps.variables.selection import Selection
from sdmmon.errors import DumpError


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

    def is_documented(self, equalizer: Equalizer) -> bool:
        """Whether the manual gives this name to complex filters in this order."""
        arrangement = equalizer.arrangement
        axes = arrangement.axes[:-1] if arrangement.axes[-1] == "part" else arrangement.axes
        in_order = axes in documented_patterns(is_response=self.name == "W") and is_customary(arrangement)
        return in_order and equalizer.is_complex and self.are_firm(arrangement)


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


_WORDS = {
    TAPS: "time-domain taps",
    FFT_BINS: "a frequency response",
    CENTERED_BINS: "a frequency response with its signal in the middle bins, as after fftshift",
}


def in_each_domain(
    equalizer: Equalizer, hints: Hints, options: ReadOptions, sps: float
) -> list[ScoredLayout]:
    """In the domain that its name suggests, and in the others that the options and the values allow."""
    sps = ASSUMED_SPS if equalizer.has_banks else sps
    is_response = hints.suggest_response(equalizer.arrangement)
    expected, *others = sorted(_allowed(options, sps), key=lambda each: (each != TAPS) != is_response)
    is_documented = hints.is_documented(equalizer) and expected != CENTERED_BINS
    named = ScoredLayout.of(replace(equalizer, domain=expected, is_documented=is_documented), sps)
    # Values that fit the name, or are too few to judge, leave at most the order of bins to choose:
    # outside the band a starting spike looks like a sound response.
    if named.is_short or named.is_sound:
        others = [each for each in others if each.name == expected.name]
    judged = [named, *(ScoredLayout.of(replace(equalizer, domain=each), sps) for each in others)]
    if not (named.is_short or sps == 1):  # such a response may hold any matrices, so its name is all there is
        judged = [
            own._replace(open_domains=tuple(each.equalizer for each in judged if not own.rules_out(each)))
            for own in judged
        ]

    states_bins = options.bin_order is not None
    is_firm = hints.are_firm(equalizer.arrangement) or (is_response and states_bins)
    candidates = judged[:1]
    for other in judged[1:]:
        domain = other.equalizer.domain
        is_proven = other.rules_out(named) or _is_undocumented(named.equalizer)
        if is_firm or (domain == CENTERED_BINS and not states_bins):
            if is_proven:
                caveat = f"{equalizer.selection.label} looks like {_WORDS[domain]}"
                candidates.append(other.charged(AGAINST_MANUAL, caveat))
        elif is_proven or other.is_sound or is_response or states_bins:
            candidates.append(other.charged(AGAINST_NAME))
    return [each for each in candidates if each.cost < named.cost + DECISIVE]


def _allowed(options: ReadOptions, sps: float) -> list[Domain]:
    """At one sample per symbol every bin counts, so their order need not be known."""
    unstated = [FFT_BINS] if sps == 1 else [FFT_BINS, CENTERED_BINS]
    responses = {None: unstated, "fft": [FFT_BINS], "centered": [CENTERED_BINS]}
    return [each for each in (TAPS, *responses[options.bin_order]) if options.domain in (None, each.name)]


def _is_undocumented(named: Equalizer) -> bool:
    """Whatever their name, rows in a guessed packing are no documented form, nor are taps that never fade."""
    if named.arrangement.is_packed:
        return named.arrangement.toolkit is None
    is_plain = not (named.in_frequency or named.is_series or named.has_banks or named.iq_order)
    return is_plain and drift(named.latest()) < ALIKE


def _with_documented(group: list[Equalizer], candidates: list[ScoredLayout]) -> list[Equalizer]:
    """Values alone never rule out the manual's reading: least squares leaves any gain outside the band."""
    contenders = [each for each in group if not each.is_outvoted]
    if not (contenders and all(each.caveat for each in contenders)):
        return group
    if any(each.is_documented for each in contenders):
        return group
    documented = [
        replace(each.equalizer, is_sound=each.is_sound_in_band)
        for each in candidates
        if each.equalizer.is_documented
    ][:1]
    return [each for each in group if not each.is_documented] + documented


class TapArray:
    """One selection of variables, to be read as an equalizer."""

    def __init__(
        self, selection: Selection, variable: Variable, options: ReadOptions, sps: float | None
    ) -> None:
        self.selection, self.variable, self.options = selection, variable, options
        self.sps = sps or ASSUMED_SPS
        self.hints = Hints.of(selection, variable.shape, options)
        self.shape = TapShape(variable.shape, self.hints.leading, variable.is_complex)

    def equalizers(self) -> Iterator[list[Equalizer]]:
        """Groups of alternatives. A later group counts only if no earlier one fits the rest of the file."""
        squeezed = self.shape._replace(lengths=without_ones(self.shape.lengths))
        for shape in dict.fromkeys([self.shape, squeezed]):
            if self.hints.layout == "auto":
                usual = self._judged(documented_orders(shape, is_response=self.hints.is_response))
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
        if squeezed != self.shape and all(each.caveat for each in first):
            yield wide  # one bin of it, rather than an unconfirmed guess at packed rows
        yield from chain([_with_documented(first, candidates)], groups, [wide])

    def _as_stated(self, shape: TapShape) -> list[ScoredLayout]:
        """Of the layout's orders, the earlier ones count first."""
        fitting = (shape.fitting([axes], self.hints.layout) for axes in layout_patterns(self.hints.layout))
        judged = enumerate(map(self._judged, filter(None, fitting)))
        return [each.charged(3 * LAST_RESORT * rank) for rank, found in judged for each in found]

    def _in_any_order(self, shape: TapShape, documented: list[ScoredLayout]) -> list[ScoredLayout]:
        """The manual's order is taken at its word, unless the values speak against it."""
        label, separate = self.selection.label, self._judged(separate_orders(shape))
        packed = plausible(self._guessed(packed_orders(shape)), separate, self.sps)
        caveat = f"{label} looks like an even and an odd bank of filters"
        banked = self._guessed(shape.fitting(layout_patterns("even-odd")))
        candidates = (
            separate + packed + [each.charged(AGAINST_NAME, caveat) for each in banked if each.is_sound]
        )
        if not (documented and documented[0].equalizer.is_steady):
            return candidates
        order = documented[0].equalizer.arrangement
        caveat = f"{label} does not seem to have its axes in the usual order"
        others = [each for each in candidates if each.equalizer.arrangement != order]
        return documented + [each.charged(AGAINST_MANUAL, caveat) for each in others]

    def _packings_beside(self, group: list[Equalizer], shape: TapShape) -> list[Equalizer]:
        """One matrix has no axis to be judged by, so it does not rule out the packings of its values."""
        if self.hints.layout != "auto" or not all(map(could_be_rows, group)):
            return []
        packed = self._guessed(packed_orders(shape))
        return next(survivors([each for each in packed if not each.equalizer.caveat]), [])

    def _wide(self) -> list[Arrangement]:
        """Fewer outputs than inputs, in an order that the user or the manual states."""
        if "," in self.hints.layout:
            return self.shape.wide(layout_patterns(self.hints.layout))
        if self.hints.name in ("taps", "W", "") or self.options.taps_key:
            return documented_wide_orders(self.shape, is_response=self.hints.is_response)
        return []

    def _guessed(self, arrangements: list[Arrangement]) -> list[ScoredLayout]:
        """Rare orders count only with complex filters, and with snapshots that are alike."""
        plain = [each for each, is_plain in self._forms(arrangements) if is_plain and each.drift < ALIKE]
        return [found for each in plain for found in in_each_domain(each, self.hints, self.options, self.sps)]

    def _judged(self, arrangements: list[Arrangement]) -> list[ScoredLayout]:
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
        iq_order = "interleaved" if self.selection.has_lanes else self.options.iq_order
        for arrangement in arrangements:
            try:
                arrangement.check_limits()
            except DumpError as error:
                excess = excess or error
                continue
            banks = arrangement.apply(self.variable.read())
            equalizer = Equalizer(selection=self.selection, arrangement=arrangement, banks=banks)
            paired = complex_forms(equalizer, iq_order)
            is_settled = paired and self.selection.has_lanes
            forms += paired if is_settled else [(equalizer, equalizer.is_complex), *paired]
        if excess and not forms:
            raise UnsuitableVariable(f"{self.selection.label}: {excess}")
        return forms

    def _refusal(self, shape: TapShape) -> UnsuitableVariable:
        held = (
            f"has shape {shape_text(self.variable.shape)}" if self.variable.size > 1 else "is a single number"
        )
        in_layout = "" if self.hints.layout == "auto" else f" in layout {self.hints.layout}"
        return UnsuitableVariable(
            f"{self.selection.label} {held}, and makes no D×D filters{in_layout}, with D of 2 or more. "
            f"Save the taps as [output, input, tap], or state their variables and axes, as in "
            f"{example_options(self.selection.key, shape)}. Widely linear D×2D equalizers are not supported."
        )


def example_options(key: str, shape: TapShape) -> str:
    """The options that state a layout for this variable: one that its shape allows, if any does."""
    layouts = [
        *(each for each in separate_orders(shape) if shape.is_complex or "part" in each.axes),
        *shape.wide([("output", "input", "tap"), ("output", "input", "tap", "part")]),
        *packed_orders(shape),
    ]
    return stating_options(key, layouts[0].option if layouts else "output,input,tap")


def stating_options(key: str, layout: str) -> str:
    """As they are typed. A lone array has no name."""
    return (f"--taps-key {shlex.quote(key)} " if key else "") + f"--layout {layout}"
