"""Behind a zero-forcing equalizer W is H⁻¹. Its eigenvalues are the gains' reciprocals, with no fold.

All that disturbs an output is then noise, and its SINR is 1 over its share of each mode's ν/λ.
"""

import numpy as np

from sdmmon.arrays import bisect, from_db, power
from sdmmon.measure.taps.spectrum import Spectrum
from sdmmon.theory.mmse import SNR_RANGE_DB, LinkValues
from sdmmon.theory.placement import Placement


def zero_forcing_link(spectrum: Spectrum, sinr_db: float, placement: Placement) -> LinkValues:
    """The link whose outputs' errors pool to this SINR. Its σ_mdg is σ_mmse."""
    gains = from_db(spectrum.eigenvalues.values_db)
    gains /= gains.mean()
    shares, weights = power(spectrum.directions), np.full(gains.size, 1 / gains.size)

    def excess(snr_db: float) -> float:
        mode_noise = (placement.noise(gains.ravel(), weights, snr_db) / gains.ravel()).reshape(gains.shape)
        noise = np.vecdot(shares, mode_noise[:, None]).mean(axis=0)
        return float(np.mean(noise / (1 + noise)) - 1 / (1 + from_db(sinr_db)))

    return LinkValues(bisect(excess, sinr_db - 1, SNR_RANGE_DB[1] + 1), spectrum.eigenvalues.sigma_db)
