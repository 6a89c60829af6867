"""The SINR that a receiver's own figure stands for, and what the conversion leaves open."""

import math

import numpy as np

from sdmmon.arrays import Array, bisect, from_db, power, to_db
from sdmmon.dumps.dump import Reported
from sdmmon.dumps.options import RANGES
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.sinr import Sinr, pool_db
from sdmmon.measure.taps.spectrum import Spectrum
from sdmmon.theory.qam import pre_fec_ber


def reported_sinr(reported: Reported, modulation: str | None, spectrum: Spectrum) -> Sinr:
    """From one figure for all modes, or one for each. All but a BER or Q of all modes are taken as exact."""
    values, source = reported.values, "given"
    if reported.figure == "sinr_db":
        _check_range(values)
    elif reported.figure == "evm_percent":
        values = -2 * to_db(values / 100)
    else:
        bers = values if reported.figure == "ber" else map(_ber_at_q, values)
        values, source = np.array([_sinr_at_ber_db(ber, str(modulation), np.ones(1)) for ber in bers]), "ber"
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


def _ber_at_q(q_factor_db: float) -> float:
    return math.erfc(10 ** (q_factor_db / 20) / math.sqrt(2)) / 2


def _sinr_at_ber_db(ber: float, modulation: str, shares: Array) -> float:
    """The pooled SINR at which outputs whose noise is in the ratios `shares` have this BER on average."""
    offsets_db = -to_db(shares / shares.mean())

    def excess(level_db: float) -> float:
        return sum(pre_fec_ber(level_db + each, modulation) for each in offsets_db) / len(shares) - ber

    return pool_db(1 / (1 + from_db(bisect(excess, *RANGES["sinr_db"]) + offsets_db)))


def _shortfall_db(sinr_db: float, modulation: str, spectrum: Spectrum) -> float:
    """How much higher the pooled SINR may be than the one that gives the BER on equal outputs.

    The worst outputs make most of the bit errors. An output's noise goes with the power of its row of W, or
    of its column if the taps were saved transposed. That power is the noise alone, and an MMSE output's error
    also holds the crosstalk of modes too weak to invert. So the rows' spread in dB is doubled for a bound.
    """
    ber, powers = pre_fec_ber(sinr_db, modulation), power(spectrum.band.sampled_response).mean(axis=0)
    highest_db = max(_sinr_at_ber_db(ber, modulation, powers.sum(axis=axis) ** 2) for axis in (0, 1))
    return max(highest_db - sinr_db, 0)
