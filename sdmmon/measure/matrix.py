"""What a measured transfer matrix H shows: its modes' gains and delays, and what a receiver would get."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, adjoint, from_db, power, smooth, to_db, total_power
from sdmmon.dumps.dump import Dump
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.sinr import Sinr, pool_db, sinr_from_error_db
from sdmmon.measure.taps.band import Band, flat_band
from sdmmon.measure.taps.delays import delay_spread_symbols, impulse_durations_symbols
from sdmmon.measure.taps.spectrum import BINS_PER_DEGREE
from sdmmon.theory.placement import AT_RECEIVER, Placement

_LOST_MODE = 1e-13  # of the strongest gain: what rounding to single precision leaves of a gain of 0


class ChannelModes(NamedTuple):
    """H over the flat band, without the bins that were not measured."""

    band: Band  # which holds H transposed
    frequencies: Array  # [bin], in symbol rates
    gains: Array  # [bin, mode]: the eigenvalues of HᴴH, ascending, with a mean of 1
    gains_db: Array  # [bin, mode]: the same without the response that all modes share
    input_shares: Array  # [bin, mode, input]: the part of each input's power that goes into each eigenmode
    delay_spread_symbols: float | None
    impulse_duration_symbols: float | None
    snrs: Array | None  # [bin, mode]: of each eigenmode, if the link's SNR is stated

    @property
    def launch_gains_db(self) -> Array:
        """The power that each input delivers, with mean 0."""
        gains_db = to_db(np.einsum("bm,bmi->i", self.gains, self.input_shares))
        return np.asarray(gains_db - gains_db.mean())

    @property
    def sinr(self) -> Sinr | None:
        """Behind an ideal MMSE equalizer. An eigenmode's error is 1/(1 + SNR), which its inputs share."""
        if self.snrs is None:
            return None
        errors = np.einsum("bm,bmi->i", 1 / (1 + self.snrs), self.input_shares) / len(self.snrs)
        return Sinr(pool_db(errors), "given", per_mode_db=tuple(sinr_from_error_db(errors).tolist()))

    @property
    def sigma_mmse_db(self) -> float | None:
        """What that equalizer's taps would show."""
        if self.snrs is None:
            return None
        return float(to_db(from_db(self.gains_db) * (1 + 1 / self.snrs) ** 2).std())


def measure_channel(dump: Dump, snr_db: float | None = None) -> ChannelModes:
    """Raises DumpError for a matrix that is not finite, or has lost a mode."""
    if not np.isfinite(dump.equalizer).all():
        raise DumpError("the channel holds NaN or infinite values. Set the bins that were not measured to 0.")
    if not dump.equalizer.any():
        raise DumpError("the channel is all zero. Check --channel-key.")
    band = _in_order(flat_band(dump))
    measured = np.asarray(band.response.any(axis=(1, 2)))
    left, singular, right = np.linalg.svd(band.response[measured].astype(complex), full_matrices=False)
    gains = singular[:, ::-1] ** 2
    if not gains.size or (gains[:, 0] <= _LOST_MODE * gains[:, -1]).any():
        raise DumpError(
            "the channel is singular in the band, so a mode is lost and the MDL has no bound. "
            "Leave out the inputs that were not launched, or check --layout and --sps."
        )
    gains = gains / gains.mean()
    return ChannelModes(
        band=band,
        frequencies=band.frequencies[measured],
        gains=gains,
        gains_db=_without_common_response(to_db(gains), is_square=band.is_square),
        input_shares=power(adjoint(left))[:, ::-1],
        delay_spread_symbols=_delay_spread(left @ right, measured, band),
        # Where a channel is zero it was measured so, and no filter ends.
        impulse_duration_symbols=impulse_durations_symbols(band._replace(taps=None).pick(None))[0],
        snrs=None if snr_db is None else _mode_snrs(gains, snr_db, dump.placement or AT_RECEIVER),
    )


def _mode_snrs(gains: Array, snr_db: float, placement: Placement) -> Array:
    if snr_db > placement.transmitter_snr_db:
        raise DumpError("--snr-db counts all noise, so it cannot exceed the transmitter's SNR. Correct one.")
    noises = placement.noise(gains.ravel(), np.full(gains.size, 1 / gains.size), snr_db)
    return np.asarray(gains.ravel() / noises).reshape(gains.shape)


def _in_order(band: Band) -> Band:
    """Where every bin counts and their order is not stated, the band's two ends meet at the larger jump."""
    if not band.may_be_centered:
        return band
    response = band.response
    turned = np.roll(response, -(len(response) // 2), axis=0)
    jump, turned_jump = (total_power(each[0] - each[-1]).sum() for each in (response, turned))
    return band._replace(response=turned) if turned_jump > jump else band


def _without_common_response(gains_db: Array, *, is_square: bool) -> Array:
    """A filter's or a laser's spectrum is no MDG.

    MDG leaves a square matrix's determinant alone, so all that its modes share goes. A tall one's inputs
    reach only some of the fibre's modes, and MDG does move their mean gain, so only a smooth trend goes.
    """
    level_db = gains_db.mean(axis=1)
    return np.asarray(gains_db - (level_db if is_square else smooth(level_db, BINS_PER_DEGREE))[:, None])


def _delay_spread(unitary: Array, measured: Array, band: Band) -> float | None:
    """From the longest run of bins that has no gap."""
    gaps = np.flatnonzero(np.diff(np.flatnonzero(measured)) > 1) + 1
    return delay_spread_symbols(max(np.split(unitary, gaps), key=len), band.sps / band.fft_size)
