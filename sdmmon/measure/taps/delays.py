"""The spread of the modes' group delays, and the impulse response that shows it, with its duration."""

import numpy as np

from sdmmon.arrays import Array, adjoint, centre_index, fft_size, known, power, total_power, zero_padded
from sdmmon.measure.taps.band import Band

# The phases' variance at which the spread is read. Less would magnify tap noise, and more would bend the
# law below by over 2%.
_PHASE_VARIANCE = 0.15
_INCOHERENT = 1.0  # a variance this large between neighbouring bins says that they are too far apart
_COARSE = 0.5  # from this variance on the law bends by 4% and phases may wrap, so a filter is sampled finer
_FINER = 4
_SAMPLED_TERMS = 512  # terms of the group delay operator, D² at each frequency: they give the rms to 3%
_FEWEST_BINS = 4
# The variance of the inputs' own delays over that of the delays that last at the outputs. It is 1 for
# uncoupled mode groups, and stayed under 1.3 on 600 simulated fibres with weakly coupled ones.
_CABLE_RATIO = 1.4
_LEAST_CABLE_SHARE = 0.1  # of the delays' variance: less adds under 5% to the spread, and is often chance


def delay_spread_symbols(unitary: Array, step: float) -> float | None:
    """The rms of the modes' group delays, from W's unitary part U [bin, output, input] on even steps.

    The eigenvalues of U(f + δ)·U(f)ᴴ have the phases 2π·δ·τ, whatever the MDG. Their variance is close to
    −ln|trace/D|², so no eigenvalue is needed, and a delay common to all modes drops out. So do the cables to
    the inputs, where the coupling is strong.
    None for a single bin, and for bins too far apart to follow the phases. Bins of zeros are left out.
    """
    return _spreads(unitary[None], step, _INCOHERENT)[0]


def delay_spreads_symbols(stack: Band, unitary: Array) -> list[float | None]:
    """The same for each snapshot of a stack, from U on its sampled bins.

    A filter of known length also gives W between the bins, so its delays may fill its whole span.
    """
    step = stack.stride * stack.sps / stack.fft_size
    if stack.taps is None or stack.has_unused_carriers or unitary.shape[1] < _FEWEST_BINS:
        return _spreads(stack.with_gaps(unitary), step, _INCOHERENT)
    return [
        _between_bins(stack.pick(index), step / _FINER) if spread is None else spread
        for index, spread in enumerate(_spreads(unitary, step, _COARSE))
    ]


def _between_bins(band: Band, step: float) -> float | None:
    """From pairs of frequencies, `step` apart, all over the band."""
    count = 8 + _SAMPLED_TERMS // band.impulse.shape[0] ** 2
    centres = np.linspace(-0.5, 0.5, count) * np.ptp(band.frequencies)
    unitary = _unitary_part(band.at(np.add.outer(centres, [-step / 2, step / 2]).ravel()))
    spaced = np.insert(unitary, np.arange(2, 2 * count, 2), 0, axis=0)
    return _spreads(spaced[None], step, _INCOHERENT, farthest=1)[0]


def _spreads(unitary: Array, step: float, most_variance: float, farthest: int = 0) -> list[float | None]:
    """Compares bins up to `farthest` steps apart; by default, a sixth of the band."""
    snapshots, bins, modes, _ = unitary.shape
    if bins < _FEWEST_BINS:
        return [None] * snapshots
    used, spreads = np.asarray(unitary[0].any(axis=(1, 2))), np.full(snapshots, np.nan)
    rows = _without_cables(unitary, int((used[:-1] & used[1:]).sum())).reshape(snapshots, bins, -1)
    remaining, distance, farthest = np.arange(snapshots), 1, farthest or max(bins // 6, 1)
    while len(remaining) and (pairs := used[:-distance] & used[distance:]).any():
        coherence = np.abs(_traces(rows[:, :-distance], rows[:, distance:]))[:, pairs] / modes
        variances = np.maximum(-2 * np.log(np.maximum(coherence, 1e-3)).mean(axis=1), 0)
        if distance == 1:
            variances[variances > most_variance] = np.nan
        spreads[remaining] = variances**0.5 / (2 * np.pi * distance * step)
        goes_on = (variances < _PHASE_VARIANCE / 2) & (distance < farthest)
        if not goes_on.all():
            remaining, rows = remaining[goes_on], rows[goes_on]
        distance = min(max(distance + 1, distance * 3 // 2), farthest)
    return known(spreads)


def _traces(earlier: Array, later: Array) -> Array:
    """Of Aᴴ·B, for flattened matrices. BLAS takes one at a time, which pays only above two modes."""
    if earlier.shape[-1] > 4:
        return np.asarray(np.vecdot(earlier, later))
    return np.asarray(np.einsum("ske,ske->sk", earlier.conj(), later))


def _without_cables(unitary: Array, pairs: int) -> Array:
    """U [snapshot, bin, output, input] without the delay that each input has of its own, if it is a cable's.

    Summed over the `pairs` of neighbouring bins, U(f)ᴴ·U(f + δ) has those delays on its diagonal, and
    U(f + δ)·U(f)ᴴ holds the delays that last at the outputs. A fibre looks alike from both ends: a short one,
    or one with weakly coupled groups, shows its delays at the outputs too. Only a delay behind strong
    coupling averages out there. Two inputs are one receiver's polarizations, and what parts them is DGD.
    """
    snapshots, bins, modes, inputs = unitary.shape
    if inputs <= 2:
        return unitary
    columns = unitary.reshape(snapshots, -1, inputs).mT
    turns = np.vecdot(columns[..., :-modes], columns[..., modes:])
    common = power(turns.sum(axis=1))
    at_inputs, total = np.abs(turns).sum(axis=1) ** 2 - common, (pairs * modes) ** 2 - common
    suspects = np.flatnonzero(at_inputs > _LEAST_CABLE_SHARE * total)
    result = unitary.copy() if suspects.size else unitary
    for index in suspects:
        rows = unitary[index].swapaxes(0, 1).reshape(modes, -1)
        at_outputs = modes * power(rows[:, inputs:] @ adjoint(rows[:, :-inputs])).sum() - common[index]
        if at_inputs[index] > _CABLE_RATIO * at_outputs:
            result[index] *= np.exp(-1j * np.outer(np.arange(bins), np.angle(turns[index])))[:, None]
    return result


def _unitary_part(response: Array) -> Array:
    left, _, right = np.linalg.svd(response, full_matrices=False)
    return np.asarray(left @ right)


def retimed_delay_spread_symbols(response: Array, frequencies: Array, advances: Array) -> float | None:
    """The same for W [bin, output, input] itself, without the symbols by which each output runs ahead."""
    unitary = _unitary_part(response * np.exp(-2j * np.pi * np.outer(frequencies, advances))[..., None])
    return delay_spread_symbols(unitary, float(np.ptp(frequencies)) / max(len(frequencies) - 1, 1))


# The impulse response, within the flat band. Outside it, taps keep their starting spike or wind up.

_LEFT_OUT = 0.01  # of the energy, by the window that gives the duration
_LEFT_BEFORE = _LEFT_OUT * np.sin(np.linspace(0, np.pi / 2, 13)[1:-1]) ** 2  # the ways to split that
_PULSE_REACH = 8  # over the bandwidth: the taper's pulse, with two sidelobes to either side
_END = 1 / 8  # of the filter's span: either end, where the floor is read
# A Gaussian response that fills more of the span passes enough of its tails for a floor to lose 5%.
_ROOMY = 0.62


def impulse_response(band: Band) -> tuple[Array, Array]:
    """(delays in symbols, intensity): Σ|w|² over all filters, with its peak at 1.

    The delays count from the intensity's centre.
    """
    response = band.with_gaps(band.response)
    if len(response) == 1:
        return np.zeros(1), np.ones(1)
    intensity = _intensities(response[None])[0]
    size = len(intensity)
    intensity = np.roll(intensity, size // 2 - round(centre_index(intensity)))
    delays = (np.arange(size) - size // 2) * band.fft_size / (band.sps * size)
    reached = np.abs(delays) <= band.span_symbols * 0.6  # the rest is the transform's padding
    return delays[reached], intensity[reached] / intensity.max()


def _taper(bins: int) -> Array:
    """It keeps the band's edges from ringing."""
    return np.hanning(bins + 2)[1:-1]


def _intensities(response: Array, stride: int = 1) -> Array:
    """[snapshot, delay] over one period, from every `stride`-th bin of W [snapshot, bin, output, input]."""
    taper = _taper(response.shape[1])[::stride].astype(response.real.dtype)
    tapered = response[:, ::stride].transpose(0, 2, 3, 1) * taper
    return total_power(np.fft.ifft(zero_padded(tapered, fft_size(2 * len(taper))), norm="ortho"), apart=1)


def impulse_durations_symbols(stack: Band) -> list[float | None]:
    """For each snapshot, the shortest window with 99% of that intensity's energy above the taps' noise.

    The noise lies evenly over the filter, so its weaker end shows it. None where the response reaches an end,
    where a floor that matters cannot be told from the response's tails or is too unsure, and where missing
    bins would ring.
    """
    response = stack.with_gaps(stack.response)
    snapshots, bins, outputs, inputs = response.shape
    weights = _taper(bins) ** 2
    if bins < _FEWEST_BINS or weights[~response[0].any(axis=(1, 2))].sum() > _LEFT_OUT / 10 * weights.sum():
        return [None] * snapshots
    # A short filter needs fewer bins: its period has only to hold the taps and the taper's pulse.
    taps = stack.span_symbols * stack.sps
    stride = max(int(1 / (taps / stack.fft_size + _PULSE_REACH / bins)), 1)
    intensities = _intensities(response, stride)
    size = intensities.shape[1]
    steps_per_tap = size * stride / stack.fft_size
    span = max(round(taps * steps_per_tap), 1)
    start, end = (size - span) // 2, max(round(_END * span), 1)
    if stack.taps is None:
        middle = round(centre_index(intensities[0]))
    else:
        middle = round((stack.first_tap + taps / 2) * steps_per_tap)
    intensities = np.roll(intensities, size // 2 - middle, axis=1)

    within = intensities[:, start : start + span]
    floors = np.minimum(within[:, :end].mean(axis=1), within[:, -end:].mean(axis=1))
    within -= floors[:, None]
    energies = np.maximum(intensities.sum(axis=1), 1e-100)
    first, last = _shortest_windows(intensities / energies[:, None])

    floor_shares = floors * span / energies
    draws = outputs * inputs * max(end / 4, 1)  # behind the taper, noise changes every four steps
    is_clear = (last - first < _ROOMY * span) & (floor_shares / draws**0.5 < _LEFT_OUT / 2)
    is_inside = (first > start + end / 2) & (last < start + span - end / 2)
    is_shown = is_inside & (is_clear | (floor_shares < _LEFT_OUT))
    return known(np.where(is_shown, (last - first) / (steps_per_tap * stack.sps), np.nan))


def _shortest_windows(shares: Array) -> tuple[Array, Array]:
    """Where each begins and ends, in steps, for shares [snapshot, delay] that noise may make negative."""
    sums = shares.cumsum(axis=1)
    rising = np.maximum.accumulate(sums, axis=1) + np.minimum.accumulate(sums[:, ::-1], axis=1)[:, ::-1]
    rows = np.arange(len(sums))
    lifts = 2.0 * rows[:, None]  # which let one interpolation serve all snapshots
    levels = np.stack([_LEFT_BEFORE, _LEFT_BEFORE + 1 - _LEFT_OUT])[:, None] + lifts
    places = np.interp(levels, (rising.clip(0, 2) / 2 + lifts).ravel(), np.arange(1.0, sums.size + 1))
    first, last = places[:, rows, (places[1] - places[0]).argmin(axis=1)] - rows * sums.shape[1]
    return first, last
