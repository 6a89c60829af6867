"""Deskewing the outputs, until they are as they left the equalizer.

Carrier recovery turns each output by a phase of its own, and synchronization may cut each at its own time.
Either erases the noise's cross-spectra, which the fit would read as noise from the transmitter. The taps
say how one output's noise follows from the others', K = W·Wᴴ. The delay and the phase at which that
prediction matches are the ones to undo.
"""

import math
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, adjoint, diagonal, power, zero_padded
from sdmmon.measure.link.convention import shape_of
from sdmmon.measure.link.response import Response
from sdmmon.measure.link.spectra import SymbolSpectra, error_and_sent, in_subbands
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.carrier import follow_phase
from sdmmon.measure.taps.band import Band

# Symbols that are summed coherently. Each reaches delays of 1.5 times its length, and lasers whose
# frequencies lie up to a quarter turn per block apart.
_BLOCKS = (64, 512, 4096)
_RARITY = 7.0  # in nats: chance gives such a match once in a thousand searches
_SCOUTS = 4  # outputs that choose among the taps' conventions
_PHASE_STEP = 32  # symbols that share a phase
_STEADY_BLOCKS = 16


class Coupling(NamedTuple):
    """K [subband, output, output] on subbands of this width, symmetric about zero frequency."""

    values: Array
    width: float

    @property
    def weights(self) -> Array:
        """The correlation of each output's noise with each other's."""
        scale = diagonal(self.values) ** -0.5
        correlation = self.values * scale[:, :, None] * scale[:, None] - np.eye(scale.shape[1])
        return np.asarray(correlation, np.complex64)


class _Match(NamedTuple):
    evidence: float  # in nats, beyond what the search's size explains
    delay: int


def are_aligned(spectra: SymbolSpectra, coupling: Coupling) -> bool:
    """Whether each output matches its prediction best without delay, and with a steady phase."""
    error = spectra.error / np.sqrt(spectra.error_power, dtype=np.float32)[:, None]
    predicted = _predicted(error, coupling.weights, coupling.width)
    by_delay = power(np.fft.ifft(error * predicted.conj()))
    significant = by_delay > by_delay.mean(axis=1, keepdims=True) * (math.log(by_delay.size) + _RARITY)
    if by_delay.argmax(axis=1).any() or not significant[:, 0].all():
        return False
    beats = np.fft.ifft(error, norm="ortho") * np.fft.ifft(predicted, norm="ortho").conj()
    sums = np.add.reduceat(beats, np.arange(_STEADY_BLOCKS) * spectra.length // _STEADY_BLOCKS, axis=1)
    sideways = (sums * np.exp(-1j * np.angle(sums.sum(axis=1, keepdims=True)))).imag
    ratios = (
        2 * (sideways**2).sum(axis=1) / np.vecdot(beats, beats).real * _STEADY_BLOCKS / (_STEADY_BLOCKS - 1)
    )
    return bool(_surprise(ratios, (_STEADY_BLOCKS - 1) / 2).max() < _RARITY)


def deskew_outputs(aligned: Alignment, couplings: list[Coupling]) -> Alignment | None:
    """Under the convention, of those in `couplings`, that matches best. None if none matches."""
    signals = error_and_sent(aligned)
    searches = [_Search(signals[0], coupling) for coupling in couplings]
    search = max(searches, key=lambda each: each.join(_SCOUTS))
    modes, count = signals.shape[1:]
    if search.join(modes) <= 0:
        return None
    for output in range(modes) if modes > 2 else ():  # the first ones had few partners
        search.align(output)
    delays = search.delays
    kept = np.arange(-delays.min(), count - delays.max())
    error, sent = np.take_along_axis(signals, (kept + delays[:, None])[None], 2) * search.phasors[:, kept]
    return Alignment.direct((error + sent).T, sent.T, aligned.reference_noise)


class _Search:
    """Outputs join one by one, each the one that is most strongly coupled to those aligned already."""

    def __init__(self, error: Array, coupling: Coupling) -> None:
        self.error = error / np.sqrt(power(error).mean(axis=1, keepdims=True))
        self.weights, self.width = coupling.weights, coupling.width
        self.strengths = power(self.weights).mean(axis=0)
        self.spectra = np.fft.fft(self.error)
        self.delays, self.phasors = np.zeros(len(error), int), np.ones_like(error)
        self.joined, self.evidence = [int(self.strengths.max(axis=1).argmax())], 0.0

    def join(self, count: int) -> float:
        """Go on until so many are aligned. Returns the evidence that they are."""
        while len(self.joined) < min(count, len(self.error)):
            strengths = self.strengths[self.joined].sum(axis=0)
            strengths[self.joined] = -1
            self.evidence += self.align(output := int(strengths.argmax()))
            self.joined.append(output)
        return self.evidence

    def align(self, output: int) -> float:
        """Against the others that have joined. Without a match it stays as it is."""
        weights = self.weights[:, [output]][..., self.joined]
        predicted = np.fft.ifft(_predicted(self.spectra[self.joined], weights, self.width)[0])
        blocks = [block for block in _BLOCKS if 4 * block <= len(predicted)]
        match = max((_match(self.error[output], predicted, block) for block in blocks), default=_Match(0, 0))
        if match.evidence <= 0:
            return 0.0
        delayed = np.roll(self.error[output], -match.delay)
        # Following its own noise gains a phase about as much coherence as its lag loses.
        self.phasors[output] = follow_phase(predicted * delayed.conj(), _PHASE_STEP, leave_out=False)
        self.delays[output], self.spectra[output] = match.delay, np.fft.fft(delayed * self.phasors[output])
        return match.evidence


def _predicted(spectra: Array, weights: Array, width: float) -> Array:
    """Spectra [mode, bin] through weights [subband, output, mode], with nothing outside the subbands."""
    length, subbands = spectra.shape[1], len(weights)
    size = int(width * length + 1e-6)
    band = (
        (weights @ in_subbands(spectra, subbands, size).swapaxes(0, 1))
        .swapaxes(0, 1)
        .reshape(-1, subbands * size)
    )
    return np.roll(zero_padded(band, length), -(subbands * size // 2), axis=1)


def _match(error: Array, predicted: Array, block: int) -> _Match:
    """Correlate block by block, and add the blocks in power, so that each may have its own phase."""
    count, reach = len(error) // block, 3 * block // 2
    wrapped = np.concatenate([error[-reach:], error, error[:reach]])
    windows = np.lib.stride_tricks.sliding_window_view(wrapped, 4 * block)[::block][:count]
    pieces = zero_padded(predicted[: count * block].reshape(count, block), 4 * block)
    powers = power(np.fft.ifft(np.fft.fft(windows) * np.fft.fft(pieces).conj())[:, : 2 * reach]).sum(axis=0)
    surprise = _surprise(powers.max() / max(powers.mean(), 1e-30), count)
    return _Match(float(surprise) - math.log(len(powers)) - _RARITY, int(powers.argmax()) - reach)


def _surprise(ratio: Array, count: float) -> Array:
    """−ln of the chance that the mean of `count` unit exponentials exceeds `ratio`, by Chernoff's bound."""
    ratio = np.maximum(ratio, 1)
    return np.asarray(count * (ratio - 1 - np.log(ratio)))


# A frequency offset that was removed only behind the equalizer, so that the taps acted at f + δ.

_MOST_OFFSET = 0.125  # symbol rates: as far as a receiver's fourth-power estimate of it reaches
_STEP = 0.0125  # at most, which resolves the match's peak up to a delay spread of about 8 symbols
_SIGNIFICANCE = 9.0  # in χ²: three standard deviations
_CONVENTIONS = ((1, False), (1, True), (-1, False), (-1, True))  # W(f) or W(−f), and whether conjugated


class Placing(NamedTuple):
    """Where the taps, under one convention, follow the outputs' noise best."""

    offset: float  # δ, along the frequencies of the taps as they were saved
    unexplained: float  # the share of the noise's shape, with the price of a δ other than 0
    coupling: Coupling


def place_taps(band: Band, response: Response, independent_bins: float) -> list[Placing]:
    """For each convention. Each pair of outputs may have its own phase, or have lost its cross-spectrum."""
    subbands, modes = len(response.frequencies), response.modes
    per_subband = math.ceil(response.width / _STEP) if subbands > 2 else 1
    step = response.width / per_subband
    reach = int(_MOST_OFFSET / step) if subbands > 2 else 0
    count = (subbands - 1) * per_subband + 1 + 2 * reach
    places = np.arange(2 * reach + 1)[:, None] + per_subband * np.arange(subbands)  # [offset, subband]
    noise = shape_of(response.net_noise)
    price = 1 + _SIGNIFICANCE / ((modes**2 - 1) * min(subbands, 2 * independent_bins))
    prices = np.where(np.arange(len(places)) == reach, 1, price)
    # [pair of outputs, subband, convention]: the noise, turned as the taps would have to be
    turned = [(noise if conjugated else noise.conj())[::direction] for direction, conjugated in _CONVENTIONS]
    targets = np.stack(turned, axis=-1).reshape(subbands, modes**2, -1).swapaxes(0, 1)

    placings = []
    frequencies = step * (np.arange(count) - (count - 1) / 2)
    for shifted in (False, True) if band.may_be_centered else (False,):
        taps = band.at(frequencies, shifted=shifted)
        for each in (taps, taps.mT) if band.is_square else (taps,):
            coupling = each @ adjoint(each)
            shapes = shape_of(coupling)
            sizes = power(shapes).sum(axis=(1, 2))[places].sum(axis=1) * power(noise).sum()
            overlaps = np.abs(shapes.reshape(count, -1).T[:, places] @ targets).sum(axis=0)
            shares = prices * (1 - overlaps.T**2 / np.maximum(sizes, 1e-30))
            for (direction, conjugated), unexplained in zip(_CONVENTIONS, shares, strict=True):
                best = int(unexplained.argmin())
                steps = 0 if best == reach else best - reach + _vertex(unexplained, best)
                values = coupling[places[best]][::direction]
                acting = Coupling(values.conj() if conjugated else values, response.width)
                placings.append(Placing(band.offset + step * steps, float(unexplained[best]), acting))
    return sorted(placings, key=lambda placing: placing.unexplained)


def _vertex(values: Array, least: int) -> float:
    """Where the parabola through the least value and its neighbours is lowest, in steps from it."""
    if not 0 < least < len(values) - 1:
        return 0.0
    before, here, after = values[least - 1 : least + 2]
    return float((before - after) / (2 * max(before + after - 2 * here, 1e-12)))
