"""What a finite number of symbols does to statistics of a measured matrix's eigenvalues.

Let a Hermitian matrix with eigenvalues λ be disturbed by P, whose diagonal has the mean `shift` and whose
elements have the variance `scatter`, in the basis of its eigenvectors. To second order in P,

    E δ Σ h(λᵢ) = Σ h'(λᵢ)·shiftᵢ + ½ Σᵢⱼ scatterᵢⱼ·(h'(λᵢ) − h'(λⱼ))/(λᵢ − λⱼ).

The second sum is the eigenvalues' repulsion. It stays finite where two of them meet.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, diagonal, to_db


class NoisyEigenvalues(NamedTuple):
    """Measured eigenvalues, with the disturbance that they carry."""

    values: Array  # [group, mode]
    shift: Array  # [group, mode]
    scatter: Array  # [group, mode, mode]

    @classmethod
    def of_response(
        cls, gains: Array, noise: Array, gain_variance: float, freedom: float = np.inf
    ) -> "NoisyEigenvalues":
        """For the eigenvalues of H·Hᴴ, where row i of H has errors of variance gain_variance·noiseᵢ.

        If H was whitened with a measured covariance, `freedom` is that covariance's.
        """
        modes, error = gains.shape[1], gain_variance * noise
        crossed = gains[:, :, None] * error[:, None, :]
        return cls(
            values=gains,
            shift=modes * (error + gains / freedom),
            scatter=crossed + crossed.swapaxes(1, 2) + gains[:, :, None] * gains[:, None, :] / freedom,
        )

    def bias(self, slope: Callable[[Array], Array]) -> float:
        """How much too high the mean of h(λ) reads, for h' = `slope`."""
        nearby = self.values * (1 + 1e-6)  # so that i = j gives the second derivative
        slopes = slope(self.values)
        quotients = (slope(nearby)[:, :, None] - slopes[:, None]) / (
            nearby[:, :, None] - self.values[:, None]
        )
        return float(np.mean(slopes * self.shift + (self.scatter * quotients).sum(axis=2) / 2))

    def deviation(self, slope: Callable[[Array], Array]) -> float:
        """The standard deviation of the mean of h(λ)."""
        return float(np.sqrt(np.mean(slope(self.values) ** 2 * diagonal(self.scatter)) / self.values.size))

    def spread_slope(self, values: Array) -> Array:
        """h' for the variance of the dB values."""
        return np.asarray(2 * DB_PER_NEPER * (to_db(values) - to_db(self.values).mean()) / values)

    def unbiased_variance(self) -> float:
        """The variance of the dB values, in dB², without its bias."""
        return max(float(to_db(self.values).var()) - self.bias(self.spread_slope), 0.0)
