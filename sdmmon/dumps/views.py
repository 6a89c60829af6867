"""An arranged equalizer as taps or as a response: what its name says, held against what its values show."""

from dataclasses import replace

from sdmmon.dumps.dump import ASSUMED_SPS
from sdmmon.dumps.equalizer import CENTERED_BINS, FFT_BINS, TAPS, TIME, Doubt, Equalizer, View
from sdmmon.dumps.evidence import is_history
from sdmmon.dumps.layouts import Arrangement
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.ranking import Candidate, judge, likeliest
from sdmmon.dumps.tap_hints import Naming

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
    # The name settles the domain of these. Not so the order of bins: a starting spike looks sound too.
    if as_named.is_short or as_named.is_sound:
        allowed = [view for view in allowed if view.domain == expected.domain]

    is_firm = naming.is_firm or (naming.is_response and options.bin_order is not None)
    views = [as_named]
    for view in allowed:
        if view == expected:
            continue
        other = judge(replace(equalizer, view=view), sps)
        if is_firm or (view == CENTERED_BINS and options.bin_order is None):
            changed = ("bin_order",) if view.domain == expected.domain else ("domain", "bin_order")
            cause = f"{equalizer.selection.label} looks like {_WORDS[view]}"
            views.append(other.against_the_manual(Doubt(cause, changed)))
        else:
            views.append(other.against_a_hint())
    return likeliest(views)


def with_history(candidates: list[Candidate], naming: Naming) -> list[Equalizer]:
    """Taps that the likeliest reading takes for a flat response may as well be the history of one tap."""
    equalizers = [each.equalizer for each in candidates]
    first = equalizers[0]
    if naming.is_response or not (first.in_frequency and _could_be_history(first)):
        return equalizers
    axes = tuple("snapshot" if axis == "tap" else axis for axis in first.arrangement.axes)
    history = replace(first, arrangement=Arrangement(axes), banks=first.banks.swapaxes(0, 3), view=TAPS)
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
