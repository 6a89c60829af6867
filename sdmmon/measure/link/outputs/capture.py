"""The outputs and the taps, as they go into the fit."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import from_db, to_db
from sdmmon.measure.link.noise.adaptation import standing_share
from sdmmon.measure.link.outputs.images import Images, measure_images
from sdmmon.measure.link.outputs.lines import find_lines, without_lines
from sdmmon.measure.link.outputs.spectra import STRETCH, Spectra, late_stretch
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.taps.fading import tap_noise
from sdmmon.measure.taps.spectrum import Spectrum

MOST_MENDED = 65_536  # symbols per mode that are kept where they must be changed; a bound on the time


class Capture(NamedTuple):
    """Without spectral lines."""

    aligned: Alignment
    spectra: Spectra  # of its late stretch
    spectrum: Spectrum
    sinr_db: float  # over all the symbols
    images: Images
    standing_share: float  # of the error, from noise in the taps that stood still
    calibrated_inputs: bool
    with_lines: Spectra | None  # of the outputs as they were, if they had any
    is_retimed: bool = False  # its outputs were saved out of step

    def retimed(self, aligned: Alignment) -> "Capture":
        return self._replace(
            aligned=aligned, spectra=Spectra.of(late_stretch(aligned, STRETCH)), is_retimed=True
        )


def prepare(aligned: Alignment, spectrum: Spectrum, sinr_db: float, calibrated_inputs: bool) -> Capture:
    """Take out the lines, and measure what shows only while each output is at rest against its reference."""
    spectra, with_lines = Spectra.of(late_stretch(aligned, STRETCH)), None
    if lines := find_lines(spectra):
        [floor] = tap_noise(spectrum.band.pick(None), len(lines))
        with_lines, spectrum = spectra, spectrum._replace(tap_noise=floor)
        aligned = late_stretch(aligned, MOST_MENDED)
        before, aligned = _error(aligned), without_lines(aligned, lines)
        error = max(_error(aligned) / before, 1e-3) / (1 + from_db(sinr_db))
        spectra, sinr_db = Spectra.of(late_stretch(aligned, STRETCH)), float(to_db(1 / error - 1))
    images = measure_images(spectra, 1 - spectrum.band.rolloff)
    standing = standing_share(spectra, spectrum, sinr_db)
    return Capture(aligned, spectra, spectrum, sinr_db, images, standing, calibrated_inputs, with_lines)


def _error(aligned: Alignment) -> float:
    return float(np.mean(Spectra.of(aligned).error_power - aligned.reference_noise))
