"""The transmitters' IQ images.

A modulator whose I and Q differ sends X(f) + β(f)·X*(−f). An imbalance gives a constant β, and a delay τ of
Q against I gives β = j·tan(πfτ). The image crosses the link with its mode, so its own output shows it.
"""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.measure.link.outputs.spectra import Spectra, in_groups

_GROUPS = 16
_TERMS = 4  # of a polynomial in f: a cubic follows tan(πfτ) within 1% for a third of a symbol


class Images(NamedTuple):
    """Of each sent mode."""

    coefficients: Array  # [term, mode]: of β, the highest power of f first
    chance: Array  # [mode]: the mean |β|² that noise alone gives
    skews_symbols: Array  # [mode]: τ

    def power_at(self, frequencies: Array) -> Array:
        """|β|² [frequency, mode]."""
        return np.asarray(
            np.maximum(power(np.vander(frequencies, _TERMS) @ self.coefficients) - self.chance, 0)
        )


def measure_images(spectra: Spectra, band_width: float) -> Images:
    """Regress each output on its own mode's mirrored spectrum, over |f| ≤ band_width/2."""
    size = max(int((spectra.length - 1) * band_width) // _GROUPS, 1)
    mirrored = np.roll(spectra.sent[:, ::-1], 1, axis=1).conj()
    error, sent, image = (in_groups(each, _GROUPS, size) for each in (*spectra, mirrored))
    # The sent symbols overlap with their mirror image only by chance, unless they are real.
    energy = np.maximum(np.vecdot(sent, sent).real, 1e-9)
    gains = 1 + np.vecdot(sent, error) / energy
    ratios = (np.vecdot(image, error) - (gains - 1) * np.vecdot(image, sent)) / np.maximum(
        np.vecdot(image, image).real, 1e-9
    )
    frequencies = (np.arange(_GROUPS) - (_GROUPS - 1) / 2) * size / spectra.length
    # Where MDG leaves an output little gain, it tells little.
    basis = gains[..., None] * np.vander(frequencies, _TERMS)
    normal = basis.conj().mT @ basis + 1e-12 * np.eye(_TERMS)
    coefficients = np.linalg.solve(normal, basis.conj().mT @ ratios[..., None])[..., 0].T
    angles = np.arctan((np.vander(frequencies, _TERMS) @ coefficients).imag)
    return Images(
        coefficients=coefficients,
        chance=_TERMS * spectra.error_power / (size * power(gains).sum(axis=1)),
        skews_symbols=frequencies @ angles / (np.pi * frequencies @ frequencies),
    )
