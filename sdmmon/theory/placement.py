"""Where a link's noise enters, and what that leaves of it in each of the channel's eigenmodes.

The paper puts all noise at the receiver. Noise that enters earlier crosses part of the MDG with the signal,
so a weak mode gets less of it. The dB gains of the sections add up like independent Gaussians. Given the
whole link's gain λ, the last share s of the fibre therefore has the gain λˢ on average, and

    S·ν(λ) = receiver + in_line·∫₀¹ λˢ/E[λˢ] ds + transmitter·λ,

where ν is the noise in the mode, S the SNR, and the three shares of the noise add up to 1. At high SNR their
noise enhancements are M = E[λ]·E[1/λ], (M − 1)/ln M and 1.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdmmon.arrays import Array, from_db
from sdmmon.errors import UsageError, require_range

# Five Gauss-Legendre nodes on 0..1. They integrate λˢ to 0.01% for gains within ±30 dB. Written out, since
# importing numpy.polynomial for them takes 5 ms of every start.
_OFFSETS = np.array([-0.4530899229693320, -0.2692346550528416, 0, 0.2692346550528416, 0.4530899229693320])
_POSITIONS = 0.5 + _OFFSETS
_WEIGHTS = np.array(
    [0.1184634425280945, 0.2393143352496832, 64 / 225, 0.2393143352496832, 0.1184634425280945]
)
_TRANSMITTER_MARGIN_DB = 0.01


class NoiseShares(NamedTuple):
    """The parts of all noise, by where they enter. They add up to 1."""

    receiver: Array
    in_line: Array
    transmitter: Array

    @property
    def upstream(self) -> Array:
        """How much of the MDG the noise crosses on average: amplifiers along the fibre count half."""
        return np.asarray(self.transmitter + self.in_line / 2)


@dataclass(frozen=True)
class Placement:
    """Where the noise enters. The default is the paper's: all of it at the receiver."""

    in_line_share: float = 0.0  # of the noise that is not the transmitter's
    transmitter_snr_db: float = math.inf
    transmitter_share: float = 0.0  # of all noise, where that is known in place of its SNR

    @classmethod
    def stated(
        cls,
        in_line_share: float | None,
        transmitter_snr_db: float | None,
        upstream_noise_share: float | None = None,
    ) -> "Placement":
        """From a user's values: the first two, or the last. What is not stated is absent."""
        if upstream_noise_share is not None:
            if in_line_share is not None or transmitter_snr_db is not None:
                raise UsageError(
                    "Give --upstream-noise-share, or --in-line-share and --transmitter-snr-db, not both: "
                    "each says where the noise enters."
                )
            return cls.from_upstream_share(upstream_noise_share)
        if in_line_share is not None:
            require_range("in_line_share", in_line_share, 0, 1)
        if transmitter_snr_db is None:
            transmitter_snr_db = math.inf
        if transmitter_snr_db != math.inf:
            require_range("transmitter_snr_db", transmitter_snr_db, 0)
        return cls(float(in_line_share or 0), float(transmitter_snr_db))

    @classmethod
    def if_stated(cls, *values: float | None) -> "Placement | None":
        """As `stated`, but None if none of its values is."""
        return None if all(value is None for value in values) else cls.stated(*values)

    @classmethod
    def from_upstream_share(cls, share: float) -> "Placement":
        """With as much of the noise along the line as this share allows, as on an amplified link."""
        require_range("upstream_noise_share", share, 0, 1)
        return cls(in_line_share=min(2.0 * share, 1.0), transmitter_share=max(2.0 * share - 1, 0.0))

    def allowing(self, sinr_db: float) -> "Placement":
        """No link's SINR reaches its transmitter's SNR, so that is raised if a measured one does."""
        least_db = sinr_db + _TRANSMITTER_MARGIN_DB
        return replace(self, transmitter_snr_db=least_db) if least_db > self.transmitter_snr_db else self

    def require_possible(self, snr_db: float) -> None:
        """Raise UsageError for a link whose whole SNR is better than its transmitter's."""
        if snr_db > self.transmitter_snr_db:
            raise UsageError(
                f"An SNR of {snr_db:g} dB counts all noise, so transmitter_snr_db must be at least that, "
                f"not {self.transmitter_snr_db:g}."
            )

    def shares(self, snr_db: ArrayLike) -> NoiseShares:
        """The shares on a link with this total SNR. Past the transmitter's own SNR, all noise is its."""
        transmitter = np.minimum(
            from_db(np.asarray(snr_db) - self.transmitter_snr_db) + self.transmitter_share, 1
        )
        line = 1 - transmitter
        return NoiseShares(line * (1 - self.in_line_share), line * self.in_line_share, transmitter)

    def noise(self, gains: Array, weights: Array, snr_db: ArrayLike) -> Array:
        """ν for gains [..., node] whose mean under `weights` [node] is 1, and an SNR of shape [...]."""
        total = from_db(-np.asarray(snr_db))[..., None]
        if self == AT_RECEIVER:
            return total
        receiver, in_line, transmitter = (share[..., None] for share in self.shares(snr_db))
        amplified = in_line_profile(gains, weights) if self.in_line_share else 0
        return np.asarray(total * (receiver + in_line * amplified + transmitter * gains))


AT_RECEIVER = Placement()


def in_line_profile(gains: Array, weights: Array) -> Array:
    """∫₀¹ λˢ/E[λˢ] ds for gains [..., node]: how noise added evenly along the fibre ends up in each mode."""
    partial_gains = np.exp(np.log(gains)[..., None, :] * _POSITIONS[:, None])
    return np.asarray(_WEIGHTS @ (partial_gains / (partial_gains @ weights)[..., None]))
