"""What the error at the outputs tells, beyond its power."""

from dataclasses import dataclass

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, adjoint, next_power_of_two, to_db
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.checks import unit_power
from sdmmon.measure.taps.band import Band

ADAPTATION_NOISE_DB = 0.17  # the most headroom that a converged equalizer leaves

_SYMBOLS = 8192
_SEGMENTS_PER_MODE = 4


@dataclass(frozen=True)
class Residual:
    """At the MMSE solution the error is orthogonal to the outputs, and a second equalizer gains nothing."""

    headroom_db: float  # the SINR that a second MIMO equalizer on the outputs would add
    headroom_uncertainty_db: float  # one standard deviation
    flat_band_ratio: float  # the error's density in the flat band, over its mean density
    unevenness: float  # the spread over the mean of the error's eigenvalues in the flat band
    resolution: int  # the bins that these were measured on


def measure_residual(aligned: Alignment, band: Band) -> Residual | None:
    """Regress the error on the outputs, bin by bin, over short segments. None if the symbols are too few.

    Segments are as long as the data allows, up to twice the equalizer, so that echoes past its ends show.
    """
    modes = aligned.symbols.shape[1]
    count = min(len(aligned), max(_SYMBOLS, 64 * modes), len(aligned.reference))
    affordable = count // (_SEGMENTS_PER_MODE * modes)
    if affordable == 0:
        return None
    length = min(next_power_of_two(max(2 * band.span_symbols, 64)), 1 << (affordable.bit_length() - 1))
    segments = count // length
    start = (len(aligned) - count) * 3 // 4  # late, where the final taps held, but short of the edge
    part = aligned.part(start, start + segments * length)
    received, sent = unit_power(part.symbols), unit_power(part.sent(), "reference")
    error = sent - received * (np.vecdot(received.T, sent.T) / len(part))

    spectra = (np.fft.fft(z.T.reshape(modes, segments, length)) for z in (received, error))
    y, e = (np.ascontiguousarray(spectrum.T) for spectrum in spectra)  # [bin, segment, mode]
    y_adjoint = adjoint(y)
    cross = y_adjoint @ e
    gram = y_adjoint @ y + 1e-9 * len(part) * np.eye(modes)
    explained = np.vdot(cross, np.linalg.solve(gram, cross)).real / length / error.size
    density = np.vecdot(e, e).real.sum(axis=1) / error.size
    before = float(density.mean())
    after = max(before - explained, 1e-12) * segments / (segments - modes)
    if not (after < 1 and before > 0):
        return None
    flat = band.holds(np.fft.fftfreq(length))
    covariance = adjoint(e[flat]) @ e[flat] / (segments * length * density[flat].mean())
    # A sample covariance is uneven by chance too: by D/segments.
    excess = np.vdot(covariance, covariance).real / (flat.sum() * modes) - 1 - modes / segments
    return Residual(
        headroom_db=float(to_db((1 / after - 1) / (1 / before - 1))),
        headroom_uncertainty_db=DB_PER_NEPER * (modes / length) ** 0.5 / (segments - modes) / (1 - before),
        flat_band_ratio=float(density[flat].mean()) / before,
        unevenness=max(float(excess), 0) ** 0.5,
        resolution=length,
    )
