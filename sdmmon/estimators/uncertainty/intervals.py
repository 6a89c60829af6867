"""What both kinds of interval share. Each holds this link's own value over the flat band, at 95%."""

import math

from sdmmon.arrays import DB_PER_NEPER
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.measure.taps.spectrum import Spectrum

Z_95 = 1.96  # standard deviations that hold 95% of a normal law


def own_port_variance(spectrum: Spectrum) -> float:
    """In dB²: a random eigenvector spreads over D ports, and leaves 1/(D + 1) of σ² on them in each bin."""
    return float(
        spectrum.eigenvalues.sigma_db**2 / ((len(spectrum.directions[0]) + 1) * spectrum.independent_bins)
    )


def tap_noise_variance(spectrum: Spectrum, sinr: Sinr) -> float:
    """In dB². A relative error ε in W spreads its dB eigenvalues by 2·|ε|², and |ε|² is the excess error."""
    return 2 * DB_PER_NEPER**2 * sum(spectrum.adaptation(sinr.pooled_db)) / 10 ** (sinr.pooled_db / 10)


def root(variance: float) -> float:
    return math.sqrt(max(variance, 0))
