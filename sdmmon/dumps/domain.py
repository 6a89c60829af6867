"""Telling time-domain taps from a frequency response."""

import math
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, to_db, total_power
from sdmmon.dumps.evidence import MIN_LENGTH, fill

TIME, FREQUENCY = "time", "frequency"

_ROWS = 2  # the outputs that are looked at; more tell little more
_FLAT_BAND = 0.8  # in symbol rates: the part of the band that is level for any roll-off up to 0.2
_MIN_BAND_LEVEL = 0.1  # a band this far below the mean power is only a floor of noise
# The ratios and levels below were set on simulated links of 2 to 6 modes, with 16 to 256 taps.
_CLEAR_FILL_RATIO = 0.45
_SLIGHT_FILL_RATIO = 0.8
_LEVEL_DB = 3.0  # the most ripple that a response shows
_RIPPLE_RATIO = 2.0


class _Look(NamedTuple):
    """How much an array looks like a response."""

    fill: float
    ripple_db: float


class DomainEvidence:
    """Of an array and its transform, the response is the one that fills its band and is level across it."""

    def __init__(self, equalizer: Array, sps: float) -> None:
        """`equalizer` is [output, input, tap or bin]."""
        self._sps = sps
        self._profiles: dict[str, Array] = {}  # the response's power if the array is in that domain
        rows = equalizer[:_ROWS]
        largest = float(np.abs(rows).max())
        if rows.shape[-1] >= MIN_LENGTH and np.finfo(np.float32).tiny < largest < math.inf:
            rows = rows * (1 / largest)
            self._profiles = {FREQUENCY: total_power(rows), TIME: total_power(np.fft.fft(rows))}

    def contradicts(self, domain: str) -> bool:
        """Whether the array is clearly not in this domain."""
        if not self._profiles:
            return False
        own_fill, other_fill = self._fills(domain)
        if own_fill < _CLEAR_FILL_RATIO * other_fill and own_fill < _FLAT_BAND / self._sps:
            return True
        return self._is_less_level(domain)

    def leans_against(self, domain: str) -> bool:
        """Whether the array looks somewhat more like the other domain."""
        if not self._profiles or self.contradicts(other_domain(domain)):
            return False
        own_fill, other_fill = self._fills(domain)
        return own_fill < _SLIGHT_FILL_RATIO * other_fill

    def _fills(self, domain: str) -> tuple[float, float]:
        return fill(self._profiles[domain]), fill(self._profiles[other_domain(domain)])

    def _is_less_level(self, domain: str) -> bool:
        own_db = self._ripple_db(domain)
        if own_db < _LEVEL_DB:
            return False
        other_db = self._ripple_db(other_domain(domain))
        return other_db < _LEVEL_DB and own_db > _RIPPLE_RATIO * other_db

    def _ripple_db(self, domain: str) -> float:
        """The spread of the response's power over the flat band. Saved bins may have it in the middle."""
        powers = self._profiles[domain]
        inside = np.abs(np.fft.fftfreq(len(powers))) * self._sps <= _FLAT_BAND / 2
        bands = [powers[inside]] if domain == TIME else [powers[inside], powers[np.fft.fftshift(inside)]]
        loud = [band for band in bands if band.all() and band.mean() > _MIN_BAND_LEVEL * powers.mean()]
        return min((float(to_db(band).std()) for band in loud), default=math.inf)


def other_domain(domain: str) -> str:
    """Frequency for time, and time for frequency."""
    return TIME if domain == FREQUENCY else FREQUENCY
