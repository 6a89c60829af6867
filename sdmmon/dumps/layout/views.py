"""An arranged equalizer as taps or as a response: what its name says, held against what its values show."""

from collections.abc import Iterator
from dataclasses import replace

from sdmmon.dumps.dump import ASSUMED_SPS
from sdmmon.dumps.layout.equalizer import CENTERED_BINS, FFT_BINS, TAPS, TIME, Doubt, Equalizer, View
from sdmmon.dumps.layout.evidence import is_history
from sdmmon.dumps.layout.layouts import Arrangement
from sdmmon.dumps.layout.ranking import Candidate, judge, likeliest, rules_out
from sdmmon.dumps.layout.tap_hints import Naming
from sdmmon.dumps.options import ReadOptions

_WORDS = {
    TAPS: "time-domain taps",
    FFT_BINS: "a frequency response",
    CENTERED_BINS: "a frequency response with its signal in the middle bins, as after fftshift",
}


def in_each_view(
    equalizer: Equalizer, options: ReadOptions, sps: float | None, naming: Naming
) -> list[Candidate]:
    """The views that the options allow and the values do not rule out, the likeliest first."""
    sps = ASSUMED_SPS if equalizer.has_banks or sps is None else sps
    allowed = _allowed_views(options, sps)
    expected = next((view for view in allowed if (view.domain != TIME) == naming.is_response), allowed[0])
    as_named = judge(replace(equalizer, view=expected), sps)
    # Values that fit the name, or are too few to judge, leave at most the order of bins to choose:
    # outside the band a starting spike looks like a sound response.
    if as_named.is_short or as_named.is_sound:
        allowed = [view for view in allowed if view.domain == expected.domain]

    others = [judge(replace(equalizer, view=view), sps) for view in allowed if view != expected]
    left = likeliest([as_named, *_challengers(as_named, others, options, naming)])
    if as_named.is_short or sps == 1:  # such a response may hold any matrices, so its name is all there is
        return left
    return [_with_open_views(each, [as_named, *others], left) for each in left]


def _challengers(
    as_named: Candidate, others: list[Candidate], options: ReadOptions, naming: Naming
) -> Iterator[Candidate]:
    """The other views, with what the name says against each. A documented view yields only to proof."""
    states_bins = options.bin_order is not None
    is_firm = naming.is_firm or (naming.is_response and states_bins)
    is_named_taps = not (naming.is_response or states_bins)
    for other in others:
        needs_confirming = is_firm or (other.equalizer.view == CENTERED_BINS and not states_bins)
        needs_proof = needs_confirming or (is_named_taps and not other.is_sound)
        if needs_proof and not (rules_out(other, as_named) or _is_undocumented(as_named.equalizer)):
            continue
        yield _to_confirm(other, as_named) if needs_confirming else other.against_a_hint()


def _is_undocumented(as_named: Equalizer) -> bool:
    """Whatever their name, rows in a guessed packing are no documented form, nor are taps that never fade."""
    is_packing_guessed = as_named.arrangement.is_packed and as_named.arrangement.toolkit is None
    return is_packing_guessed or (as_named.view == TAPS and _could_be_history(as_named))


def _to_confirm(other: Candidate, as_named: Candidate) -> Candidate:
    view = other.equalizer.view
    is_bin_order = view.domain == as_named.equalizer.view.domain
    cause = f"{other.equalizer.selection.label} looks like {_WORDS[view]}"
    return other.against_the_manual(Doubt(cause, ("bin_order",) if is_bin_order else ("domain", "bin_order")))


def _with_open_views(own: Candidate, judged: list[Candidate], left: list[Candidate]) -> Candidate:
    """The views that are still in the running, and those that lost by their name alone."""
    rivals = left + [each for each in judged if not rules_out(own, each)]
    views = dict.fromkeys(each.equalizer.view for each in rivals)
    others = tuple(view for view in views if view != own.equalizer.view)
    return own._replace(equalizer=replace(own.equalizer, open_views=others)) if others else own


def with_history(candidates: list[Candidate], naming: Naming) -> list[Equalizer]:
    """Taps that the likeliest reading takes for a flat response may as well be the history of one tap."""
    equalizers = [each.equalizer for each in candidates]
    first = equalizers[0]
    if naming.is_response or not (first.in_frequency and _could_be_history(first)):
        return equalizers
    axes = tuple("snapshot" if axis == "tap" else axis for axis in first.arrangement.axes)
    banks = first.banks.swapaxes(0, 3)
    history = replace(first, arrangement=Arrangement(axes), banks=banks, view=TAPS, open_views=())
    if naming.is_firm:
        cause = f"{first.selection.label} hardly changes along its long axis, like one tap's history"
        return [replace(history, doubt=Doubt(cause, ("layout",))), *equalizers]
    return equalizers if candidates[0].is_sound else [*equalizers, replace(history, doubt=None)]


def _allowed_views(options: ReadOptions, sps: float) -> list[View]:
    """At one sample per symbol every bin counts, so their order need not be known."""
    unstated = [FFT_BINS] if sps == 1 else [FFT_BINS, CENTERED_BINS]
    responses = {None: unstated, "fft": [FFT_BINS], "centered": [CENTERED_BINS]}
    views = [TAPS, *responses[options.bin_order]]
    return [view for view in views if options.domain in (None, view.domain)]


def _could_be_history(equalizer: Equalizer) -> bool:
    is_plain = not (equalizer.is_series or equalizer.has_banks or equalizer.arrangement.is_packed)
    return is_plain and equalizer.iq_order is None and is_history(equalizer.latest())
