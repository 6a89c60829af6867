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
    last = equalizer.banks[-1, ..., 0]
    allowed = _allowed_views(options)
    expected = next((view for view in allowed if (view.domain != TIME) == is_response), allowed[0])
    if len(allowed) == 1:
        return [replace(equalizer, view=expected)]
    if equalizer.has_banks:
        sps = 1.0  # each bank sees every other sample
    measured = band_errors(last, sps, options.bin_order)
    errors = {view: error for view, error in measured.items() if view in allowed}
    is_stated = options.bin_order is not None and is_response
    views = plausible_views(errors, expected, is_firm=is_firm or is_stated)
    is_one_taps_history = expected == TAPS and not is_sound(errors, TAPS) and _could_be_history(equalizer)
    if is_one_taps_history:
        views = [view for view in allowed if view != TAPS][:1]  # a flat response looks the same
    if views == [expected]:
        return [replace(equalizer, view=expected)]

    readings = [replace(equalizer, view=view, customary=False) for view in views]
    cause = f"{equalizer.selection.label} looks like {_WORDS[views[0]]}"
    if is_one_taps_history:
        readings.insert(0, _as_history(equalizer))
        cause = f"{equalizer.selection.label} hardly changes along its long axis, like one tap's history"
    has_shifted_bins = options.bin_order is None and CENTERED_BINS in views
    if not (is_firm or has_shifted_bins):
        return readings if len(readings) > 1 else [replace(equalizer, view=views[0])]
    data_can_lift = not is_firm and len(views) > 1
    return [
        replace(each, doubt=Doubt(cause, _confirming(each, expected), data_can_lift)) for each in readings
    ]


def _allowed_views(options: ReadOptions) -> list[View]:
    responses = {None: [FFT_BINS, CENTERED_BINS], "fft": [FFT_BINS], "centered": [CENTERED_BINS]}
    views = [TAPS, *responses[options.bin_order]]
    return [view for view in views if options.domain in (None, view.domain)]


def _confirming(equalizer: Equalizer, expected: View) -> tuple[str, ...]:
    """The options that ask for this view."""
    if equalizer.view == expected == TAPS and "tap" not in equalizer.arrangement.axes:
        return ("layout",)
    if equalizer.view == CENTERED_BINS and expected.domain != TIME:
        return ("bin_order",)
    return ("domain", "bin_order")


def _could_be_history(equalizer: Equalizer) -> bool:
    is_plain = not (equalizer.is_series or equalizer.has_banks or equalizer.arrangement.is_packed)
    last = equalizer.banks[-1, ..., 0]
    return is_plain and equalizer.iq_order is None and last.shape[-1] >= _MIN_HISTORY and is_history(last)


def _as_history(equalizer: Equalizer) -> Equalizer:
    """What was taken for the taps, as snapshots of a single one."""
    axes = tuple("snapshot" if axis == "tap" else axis for axis in equalizer.arrangement.axes)
    banks = equalizer.banks.swapaxes(0, 3)
    return replace(equalizer, arrangement=Arrangement(axes), banks=banks, customary=False)
