"""An arranged equalizer as taps or as a response: what its name says, held against what its values show."""

from dataclasses import replace

from sdmmon.dumps.domain import (
    CENTERED_BINS,
    FFT_BINS,
    TAPS,
    TIME,
    View,
    band_errors,
    is_sound,
    plausible_views,
)
from sdmmon.dumps.equalizer import Doubt, Equalizer
from sdmmon.dumps.evidence import is_history
from sdmmon.dumps.layouts import Arrangement
from sdmmon.dumps.options import ReadOptions

_MIN_HISTORY = 8  # fewer equal matrices may be taps that average
_WORDS = {
    TAPS: "time-domain taps",
    FFT_BINS: "a frequency response",
    CENTERED_BINS: "a frequency response with its signal in the middle bins, as after fftshift",
}


def in_each_view(
    equalizer: Equalizer, options: ReadOptions, sps: float | None, *, is_response: bool, is_firm: bool
) -> list[Equalizer]:
    """`is_response` is what the name suggests, and `is_firm` whether that name is a documented one."""
    allowed = _allowed_views(options)
    expected = next((view for view in allowed if (view.domain != TIME) == is_response), allowed[0])
    if len(allowed) == 1:
        return [replace(equalizer, view=expected)]
    rate = 1.0 if equalizer.has_banks else sps  # each bank sees every other sample
    measured = band_errors(equalizer.banks[-1, ..., 0], rate, options.bin_order)
    errors = {view: error for view, error in measured.items() if view in allowed}
    if expected == TAPS and not is_sound(errors, TAPS) and _could_be_history(equalizer):
        return _history_or_flat_response(equalizer, allowed[1], is_firm)

    order_is_stated = options.bin_order is not None
    views = plausible_views(errors, expected, is_firm=is_firm or (order_is_stated and is_response))
    seems_shifted = CENTERED_BINS in views and not order_is_stated
    if views != [expected] and (is_firm or seems_shifted):
        return _doubted(equalizer, views, expected, data_can_lift=not is_firm and len(views) > 1)
    is_customary = equalizer.customary and len(views) == 1
    return [replace(equalizer, view=view, customary=is_customary) for view in views]


def _allowed_views(options: ReadOptions) -> list[View]:
    responses = {None: [FFT_BINS, CENTERED_BINS], "fft": [FFT_BINS], "centered": [CENTERED_BINS]}
    views = [TAPS, *responses[options.bin_order]]
    return [view for view in views if options.domain in (None, view.domain)]


def _doubted(
    equalizer: Equalizer, views: list[View], expected: View, *, data_can_lift: bool
) -> list[Equalizer]:
    """The equalizer in views that its name does not suggest."""
    cause = f"{equalizer.selection.label} looks like {_WORDS[views[0]]}"
    readings = []
    for view in views:
        is_only_shifted = view == CENTERED_BINS and expected == FFT_BINS
        doubt = Doubt(cause, ("bin_order",) if is_only_shifted else ("domain", "bin_order"), data_can_lift)
        readings.append(replace(equalizer, view=view, customary=False, doubt=doubt))
    return readings


def _history_or_flat_response(equalizer: Equalizer, bins: View, is_firm: bool) -> list[Equalizer]:
    """The two readings of an array that hardly changes along the axis that was taken for the taps."""
    history, response = _as_history(equalizer), replace(equalizer, view=bins, customary=False)
    if not is_firm:
        return [history, response]
    cause = f"{equalizer.selection.label} hardly changes along its long axis, like one tap's history"
    return [
        replace(history, doubt=Doubt(cause, ("layout",))),
        replace(response, doubt=Doubt(cause, ("domain",))),
    ]


def _could_be_history(equalizer: Equalizer) -> bool:
    is_plain = not (equalizer.is_series or equalizer.has_banks or equalizer.arrangement.is_packed)
    last = equalizer.banks[-1, ..., 0]
    return is_plain and equalizer.iq_order is None and last.shape[-1] >= _MIN_HISTORY and is_history(last)


def _as_history(equalizer: Equalizer) -> Equalizer:
    """What was taken for the taps, as snapshots of a single one."""
    axes = tuple("snapshot" if axis == "tap" else axis for axis in equalizer.arrangement.axes)
    banks = equalizer.banks.swapaxes(0, 3)
    return replace(equalizer, arrangement=Arrangement(axes), banks=banks, customary=False)
