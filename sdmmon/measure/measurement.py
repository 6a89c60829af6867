"""Everything measured on one dump, before any model is applied.

A dump holds taps with symbols, with a reported figure or alone; or symbols alone; or a measured channel.
Each gives a `Measurement`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from sdmmon.arrays import Array, added_db, bisect, from_db, power, to_db
from sdmmon.dumps.dump import Dump, Reported
from sdmmon.dumps.options import RANGES
from sdmmon.dumps.variables.figures import as_sinr_db
from sdmmon.errors import DumpError, LinkDownError
from sdmmon.measure.link.fit import Capture, JointFit, fit_jointly, prepare, respond, restored
from sdmmon.measure.link.response import (
    BINS_PER_MODE,
    Response,
    Whitened,
    measure_response,
    most_subbands,
    whiten,
)
from sdmmon.measure.matrix import ChannelModes, measure_channel
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.outputs import Outputs, measure_outputs
from sdmmon.measure.symbols.sinr import Sinr, pool_db
from sdmmon.measure.taps.band import band_settings
from sdmmon.measure.taps.delays import retimed_delay_spread_symbols
from sdmmon.measure.taps.spectrum import TapSpectrum, measure_spectra
from sdmmon.theory.qam import pre_fec_ber


@dataclass(frozen=True)
class Measurement:
    """What is None could not be measured from what the dump holds."""

    dump: Dump
    taps: TapSpectrum | None = None
    sinr: Sinr | None = None
    outputs: Outputs | None = None
    capture: Capture | None = None
    response: Response | None = None
    fit: JointFit | None = None
    matrix: ChannelModes | None = None  # a measured channel, in place of taps
    whitened: Whitened | None = None  # from symbols without taps; with taps, the fit has it

    @property
    def spectrum(self) -> TapSpectrum:
        """The taps', for whatever cannot do without them."""
        if self.taps is None:
            raise DumpError("there are no taps. Save them beside the symbols.")
        return self.taps

    @property
    def band_settings(self) -> tuple[float, float]:
        """(sps, roll-off), as stated or assumed."""
        if filters := self.taps or self.matrix:
            return filters.band.sps, filters.band.rolloff
        return band_settings(self.dump, single_tap=False)

    @property
    def sigma_mmse_db(self) -> float | None:
        """The taps' own, or that of a measured channel's ideal equalizer."""
        if self.taps:
            return self.taps.eigenvalues.sigma_db
        return self.matrix.sigma_mmse_db if self.matrix else None

    @property
    def delay_spread_symbols(self) -> float | None:
        """The taps' own, unless the reference shows that the outputs locked at different delays."""
        if self.taps is None:
            return self.matrix.delay_spread_symbols if self.matrix else None
        spectrum, fit = self.taps, self.fit
        if self.outputs is None or fit is None or not fit.explained or fit.capture.is_retimed:
            return spectrum.delay_spread_symbols
        period, offsets = len(self.outputs.aligned.reference), self.outputs.aligned.offsets
        advances = (offsets - offsets[0] + period // 2) % period - period // 2
        # Delays that the equalizer could not have made are the reference's own.
        if not 0 < np.ptp(advances) <= spectrum.band.span_symbols / 2:
            return spectrum.delay_spread_symbols
        return retimed_delay_spread_symbols(fit.noise.mixing, fit.response.frequencies, advances)

    @property
    def noise_leak(self) -> float:
        """The most noise that gets in from outside the band, relative to that inside."""
        if self.fit is None or self.fit.is_mismatched:
            return self.spectrum.leak.shown
        return self.fit.misadjustment.leak / (1 - self.fit.misadjustment.leak)

    @property
    def shortfall_db(self) -> float:
        """How far the SINR may fall short of a converged equalizer's, by a fault in symbols or taps."""
        if self.sinr is None:
            return 0.0
        if self.response is not None:
            lost = 10 ** (max(self.response.mmse_gain.gain_db, 0) / 10) - 1
        else:
            lost = self.spectrum.truncation(self.sinr.pooled_db).uncertainty
        return added_db(lost + self.noise_leak) + self.sinr.shortfall_db

    @property
    def truncation_db(self) -> float:
        """The SINR that the filter's cut-off tail costs. With symbols, `shortfall_db` measures that."""
        if self.sinr is None or self.response is not None:
            return 0.0
        return added_db(self.spectrum.truncation(self.sinr.pooled_db).share)

    @property
    def steady_sinr_db(self) -> float:
        """The SINR without the noise of the taps' adaptation, and with their tail. There must be one."""
        sinr_db = self.sinr.pooled_db if self.sinr else math.nan
        return sinr_db + added_db(self.spectrum.adaptation(sinr_db).share) + self.truncation_db


def measure(dump: Dump, most_counted: int | None = None) -> Measurement:
    """The taps, then the symbols or the SINR as given, then both together.

    Bits are counted on `most_counted` symbols of each mode; None means all.
    """
    return measure_each([dump], most_counted)[0]


def measure_each(
    dumps: Sequence[Dump], most_counted: int | None = None, channel_snr_db: float | None = None
) -> list[Measurement]:
    """The same for snapshots of one series. Raises DumpError if any of them cannot be measured.

    A measured channel has an SINR only at a stated SNR.
    """
    if dumps[0].is_channel:
        matrices = [measure_channel(dump, channel_snr_db) for dump in dumps]
        return [
            Measurement(dump, sinr=each.sinr, matrix=each) for dump, each in zip(dumps, matrices, strict=True)
        ]
    if not dumps[0].has_taps:
        return [_without_taps(dump, most_counted) for dump in dumps]
    for dump in dumps:
        if dump.reported and dump.is_down:
            raise LinkDownError.reporting(dump.reported.figure, dump.reported.values.tolist())
    return [*map(_with_signals, dumps, measure_spectra(dumps), repeat(most_counted))]


def _with_signals(dump: Dump, spectrum: TapSpectrum, most_counted: int | None) -> Measurement:
    if dump.symbols is None:
        sinr = reported_sinr(dump.reported, dump.modulation, spectrum) if dump.reported else None
        return Measurement(dump, spectrum, sinr)
    outputs = measure_outputs(dump.symbols, dump, spectrum.band.span_symbols, most_counted)
    if spectrum.band.has_unused_carriers:  # so the symbols are the carriers', and no time series through W
        return Measurement(dump, spectrum, outputs.sinr, outputs)
    capture = prepare(outputs.aligned, spectrum, outputs.sinr.pooled_db, dump.calibrated_inputs)
    # Decisions tell less than a reference, so all of their sample is used.
    response = respond(capture, thorough=bool(outputs.aligned.reference_noise.any()))
    fit = fit_jointly(capture, response) if response else None
    if fit is None:
        return Measurement(dump, spectrum, outputs.sinr, outputs, capture, response)
    fit = restored(fit, dump)
    return Measurement(dump, fit.capture.spectrum, outputs.sinr, outputs, fit.capture, fit.response, fit)


# Symbols without taps: the SINR, the counted rates and the effective σ_mdg.

_MOST_SUBBANDS = 1024  # which follow a delay spread of 80 symbols
_SPAN_SYMBOLS = 64  # of a usual equalizer, within which two copies of one pattern are one source
_MOST_BLUR_DB = 0.25  # half of what counts as a wrong answer


def _without_taps(dump: Dump, most_counted: int | None) -> Measurement:
    if dump.symbols is None:
        raise DumpError("there are neither taps nor symbols. Save both.")
    outputs = measure_outputs(dump.symbols, dump, _SPAN_SYMBOLS, most_counted)
    _, rolloff = band_settings(dump, single_tap=False)
    return Measurement(dump, None, outputs.sinr, outputs, whitened=_whitened(outputs.aligned, 1 - rolloff))


def _whitened(aligned: Alignment, band_width: float) -> Whitened:
    """With no taps to show how fast the noise changes over frequency, two widths of subband tell.

    A subband's width blurs the noise, which lowers the spread by an amount that grows as the width squared.
    """
    finest = min(most_subbands(aligned, band_width) // 2, _MOST_SUBBANDS)
    results = []
    for subbands in (max(finest, 1), max(finest // 2, 1)):
        response = measure_response(aligned, band_width, subbands)
        if response is not None:
            results.append(whiten(response, response.noise))
    if len(results) == 2:
        fine, coarse = results
        blur_db = (fine.sigma_db - coarse.sigma_db) / 3
        if blur_db < _MOST_BLUR_DB:
            return Whitened(
                max(fine.sigma_db + blur_db, 0),
                fine.capacity_bits + (fine.capacity_bits - coarse.capacity_bits) / 3,
            )
    needed = max(2 * len(aligned), math.ceil(4 * BINS_PER_MODE * aligned.symbols.shape[1] / band_width))
    raise DumpError(
        f"without taps, --method aided needs at least {needed} symbols that do not repeat on this channel. "
        "Save more symbols, or the taps."
    )


# The SINR that a receiver's own figure stands for, and what the conversion leaves open.


def reported_sinr(reported: Reported, modulation: str | None, spectrum: TapSpectrum) -> Sinr:
    """From one figure for all modes, or one for each. All but a BER or Q of all modes are taken as exact."""
    if reported.figure == "sinr_db":
        _check_range(reported.values)
    values = as_sinr_db(reported.figure, reported.values, modulation, reported.evm_reference)
    source = "ber" if reported.figure in ("ber", "q_factor_db") else "given"
    if len(values) > 1:
        return Sinr(pool_db(1 / (1 + from_db(values))), source, per_mode_db=tuple(values.tolist()))
    sinr_db = float(values[0])
    return Sinr(
        sinr_db,
        source,
        shortfall_db=_shortfall_db(sinr_db, str(modulation), spectrum) if source == "ber" else 0.0,
    )


def _check_range(values_db: Array) -> None:
    low, high = RANGES["sinr_db"]
    if not ((values_db >= low) & (values_db <= high)).all():
        raise DumpError(
            f"sinr_db must be finite and from {low} to {high} dB, not {values_db[:4].tolist()}. "
            "Correct it, or override it with --sinr-db."
        )


def _sinr_at_ber_db(ber: float, modulation: str, shares: Array) -> float:
    """The pooled SINR at which outputs whose noise is in the ratios `shares` have this BER on average."""
    offsets_db = -to_db(shares / shares.mean())

    def excess(level_db: float) -> float:
        return sum(pre_fec_ber(level_db + each, modulation) for each in offsets_db) / len(shares) - ber

    return pool_db(1 / (1 + from_db(bisect(excess, *RANGES["sinr_db"]) + offsets_db)))


def _shortfall_db(sinr_db: float, modulation: str, spectrum: TapSpectrum) -> float:
    """How much higher the pooled SINR may be than the one that gives the BER on equal outputs.

    The worst outputs make most of the bit errors. An output's noise goes with the power of its row of W, or
    of its column if the taps were saved transposed. That power is the noise alone, and an MMSE output's error
    also holds the crosstalk of modes too weak to invert. So the rows' spread in dB is doubled for a bound.
    """
    ber, powers = pre_fec_ber(sinr_db, modulation), power(spectrum.band.sampled_response).mean(axis=0)
    highest_db = max(_sinr_at_ber_db(ber, modulation, powers.sum(axis=axis) ** 2) for axis in (0, 1))
    return max(highest_db - sinr_db, 0)
