"""95% intervals for the table's answer, around this link's own SNR and σ_mdg over the flat band."""

from dataclasses import replace

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, from_db, to_db
from sdmmon.estimators.estimate import Finding
from sdmmon.estimators.inversion import Pair
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.theory.fluctuations import Fluctuations

Z_95 = 1.96

_FLOOR_DB = np.array([0.008, 0.003])
_USUAL_EXCESS = 0.04
_ROLLOFF_DIVERSITY = 0.25  # two folded channels average the MDG's variance down by this share


def with_intervals(finding: Finding, link: Pair, below: Array, above: Array) -> Finding:
    """The finding with intervals that reach so far below and above the link; each is (SNR, σ_mdg)."""
    return replace(
        finding,
        snr_low_db=float(link[0] - below[0]),
        snr_high_db=float(link[0] + above[0]),
        sigma_mdg_low_db=max(0.0, float(link[1] - below[1])),
        sigma_mdg_high_db=float(link[1] + above[1]),
    )


def table_margins(
    measurement: Measurement, sinr: Sinr, link: Pair, model: Fluctuations
) -> tuple[Array, Array]:
    """How far below and above (SNR, σ_mdg) the intervals reach.

    Chance acts both ways: finitely many symbols, finitely many independent bins. The equalizer's own
    imperfections and the roll-off are known to act one way, and widen that side only.
    """
    spectrum, modes = measurement.spectrum, measurement.dump.modes
    bins, band = spectrum.independent_bins, spectrum.band
    excess = _excess_error(measurement, sinr)
    quiet_variance = spectrum.sigma_mmse_db**2 - 2 * DB_PER_NEPER**2 * excess / from_db(sinr.pooled_db)
    corrected = measurement.ideal_sinr_db is not None  # most of the excess is then out of the SINR already
    shifts = [
        (to_db(1 + (excess / 4 if corrected else excess)), 0),
        (0, max(float(quiet_variance), 0) ** 0.5 - spectrum.sigma_mmse_db),
    ]
    # Half the leak is in the SINR already where it is corrected, so there the truth may lie either way.
    leak_db = to_db(1 + spectrum.noise_leak)
    shifts += [(leak_db / 2, 0), (-leak_db / 2, 0)] if corrected else [(leak_db, 0)]
    # More headroom than adaptation noise explains comes from weak modes that are still converging.
    shifts.append((0, max(excess - _USUAL_EXCESS, 0) * spectrum.sigma_mmse_db))
    sinr_uncertainty_db = sinr.uncertainty_db
    if not corrected:
        # The SINR then takes in the roll-off, whose gains the taps do not show.
        loss_db = link[0] - sinr.pooled_db
        shifts.append((-_ROLLOFF_DIVERSITY * band.rolloff * loss_db * (1 - 1 / bins**2), 0))
        unseen_db = loss_db / modes * band.rolloff * (1 - 1 / bins) / (1 + 2 * band.rolloff * bins) ** 0.5
        sinr_uncertainty_db = float(np.hypot(sinr_uncertainty_db, unseen_db))
    variance = (
        model.link_deviation_db**2 / bins * (1 + 16 / modes**3)  # few modes give heavier tails
        + (model.sensitivity[:, 0] * sinr_uncertainty_db) ** 2
    )
    chance = Z_95 * np.sqrt(variance + _FLOOR_DB**2)
    moves = np.array(shifts) @ model.sensitivity.T
    return chance + np.maximum(-moves, 0).sum(axis=0), chance + np.maximum(moves, 0).sum(axis=0)


def _excess_error(measurement: Measurement, sinr: Sinr) -> float:
    """The error that imperfect taps add, as a share of the least possible error."""
    if residual := measurement.residual:
        # A second equalizer sees about two thirds of it.
        return float(from_db(1.5 * max(residual.headroom_db, 0) + residual.headroom_uncertainty_db / 6)) - 1
    return min(0.05, (measurement.spectrum.tap_noise or 0) * float(from_db(sinr.pooled_db)))
