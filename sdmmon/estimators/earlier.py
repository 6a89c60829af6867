"""Two methods that came before the table, for comparison. Each says when the model disagrees with it."""

import numpy as np

from sdmmon.arrays import Array, from_db
from sdmmon.estimators.finding import WRONG_ANSWER_DB, Finding, Gains, MethodOptions, Noise
from sdmmon.estimators.table.method import by_iteration
from sdmmon.measure.measurement import Measurement
from sdmmon.theory.mmse import LinkValues, gain_branches_db
from sdmmon.theory.placement import AT_RECEIVER


def conventional(measurement: Measurement, options: MethodOptions) -> Finding:
    """Take the SINR as the SNR and W⁻¹ as the channel, as experiments usually do.

    That is right only at high SNR and little MDG: see the paper's Eq. 21.
    """
    snr_db = measurement.sinr.pooled_db if measurement.sinr else None
    return _judged(snr_db, measurement.spectrum.eigenvalues.values_db, measurement, options)


def corrected(measurement: Measurement, options: MethodOptions) -> Finding:
    """Ospina and others' correction: invert λ_W = (λ + 1/S)²/λ on its upper branch, for a known SNR.

    The paper has it as Eq. 18 and 20. Gains below 1/S are misread. The taps' scale is arbitrary, so it is
    chosen to make the mean gain 1.
    """
    from scipy.optimize import brentq

    snr_db = float(options.known_snr_db or 0)
    if measurement.dump.zero_forcing:  # which leaves nothing to correct
        return _judged(snr_db, measurement.spectrum.eigenvalues.values_db, measurement, options)

    def gains_db(offset_db: float) -> Array:
        upper_db, _ = gain_branches_db(measurement.spectrum.eigenvalues.values_db + offset_db, snr_db)
        return upper_db

    offset_db = brentq(lambda offset: float(np.mean(from_db(gains_db(offset)))) - 1, -200, 200)
    return _judged(snr_db, gains_db(offset_db), measurement, options)


def _judged(
    snr_db: float | None, gains_db: Array, measurement: Measurement, options: MethodOptions
) -> Finding:
    from sdmmon.estimators.direct.method import direct  # not on every start

    is_modelled = measurement.dump.is_square_mmse
    model = by_iteration([measurement], options)[0] if is_modelled else direct(measurement, options)
    sigma_db = float(gains_db.std())
    link = None if snr_db is None else LinkValues(snr_db, sigma_db)
    biased = link and model.link and np.abs(np.subtract(link, model.link)).max() > WRONG_ANSWER_DB
    return Finding(
        link=link,
        lone_sigma_mdg_db=sigma_db,
        gains=Gains.with_spread(measurement.spectrum.band.sampled_frequencies, gains_db, sigma_db),
        noise=Noise("assumed", AT_RECEIVER),
        warnings=(*model.warnings, "method-biased") if biased else model.warnings,
    )
