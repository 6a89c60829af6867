"""How far an unlucky coupling of a link's spans falls below the mean SINR.

Noise is enhanced by the MDG of the spans ahead of where it enters. Each span's MDG is a vector of fixed
length in n = D² − 1 dimensions, which the coupling turns at random. To first order the SINR, pooled over the
modes and the band, therefore depends on the coupling only through

    Q = Σᵢⱼ w(max(i, j))·⟨cos(span i, span j)⟩ / Σᵢ w(i),

where w(i) is the share of the noise that enters behind span i, and ⟨⟩ the mean over the band. Q has the mean
1 and scales the square of the span's MDG. Its variance and third cumulant are

    κ₂ = 4/n·Σ_{i<j} w(j)²·ρ(j − i),    κ₃ = 48/n²·Σ_{i<j<k} w(j)·w(k)²·ρ(j − i)·ρ(k − j),

with Σw = 1, where ρ is how much of the angle between two spans is common to the band. Q's quantile is that of
the beta distribution that has these cumulants and ends where all spans are aligned, which is exact for two
spans. It goes through the forward model.
"""

import math
from functools import lru_cache

import numpy as np

from sdmmon.arrays import Array, from_db
from sdmmon.theory.mmse import observe_gains, observe_link
from sdmmon.theory.placement import Placement
from sdmmon.theory.ranked import ranks
from sdmmon.theory.rates import accumulated_mdg_db

_MOST_SPANS = 1000  # a longer link is summed as this many longer spans, which errs to the safe side
_OFFSETS = (np.arange(128) + 0.5) / 128  # cubed, they are frequency offsets that crowd where ρ is decided
_MOST_RANKED_MODES = 16  # beyond, one link's gains are as good as the ensemble's


def outage_drop_db(
    snr_db: float,
    span_mdg_db: float,
    spans: int,
    modes: float,
    placement: Placement,
    delay_spread_symbols: float,
    outage: float,
) -> float:
    """How far below the mean the share `outage` of all couplings falls, in a band one symbol rate wide."""
    if modes == math.inf or spans < 2:
        return 0.0
    q = _quantile(int(modes), min(spans, _MOST_SPANS), placement.in_line_share, delay_spread_symbols, outage)
    sigmas_db = np.array([accumulated_mdg_db(span_mdg_db, spans * scale) for scale in (1, q)])
    usual_db, unlucky_db = _one_link_sinr_db(snr_db, sigmas_db, int(modes), placement)
    return float(usual_db - unlucky_db)


def _one_link_sinr_db(snr_db: float, sigmas_db: Array, modes: int, placement: Placement) -> Array:
    """With D gains of exactly this spread. The ensemble's density would count Q's scatter a second time."""
    if modes > _MOST_RANKED_MODES:
        return observe_link(snr_db, sigmas_db, modes, placement).sinr_db
    positions, weights = ranks(modes).means, np.full(modes, 1 / modes)
    gains = from_db(np.outer(sigmas_db, positions / positions.std()))
    gains /= (gains @ weights)[:, None]
    return observe_gains(gains, placement.noise(gains, weights, snr_db), weights).sinr_db


@lru_cache(maxsize=4096)
def _quantile(modes: int, spans: int, in_line_share: float, delay_spread: float, outage: float) -> float:
    """The Q that the share `outage` of all couplings exceeds."""
    from scipy.special import betaincinv

    w = 1 - in_line_share * np.linspace(0, 1, spans)
    w /= w.sum()
    rho = np.r_[0, _band_correlation(modes, spans, delay_spread)]  # by the spans' distance
    before, behind = np.cumsum(rho), np.correlate(w**2, rho, "full")[spans - 1 :]
    dimensions = modes**2 - 1
    deviation = math.sqrt(4 / dimensions * (w**2 @ before))
    if deviation == 0:
        return 1.0
    skewness = 48 / dimensions**2 * (w * before) @ behind / deviation**3
    # The distribution's ends, in deviations from its mean, and the sum of its two shapes.
    above = (w @ np.arange(1, 2 * spans, 2) - 1) / deviation
    below = (2 * above - skewness) / (skewness * above + 2)
    width, shapes = above + below, above * below - 1
    score = above - width * betaincinv(shapes * above / width, shapes * below / width, outage)
    return max(0.0, float(1 + score * deviation))


def _band_correlation(modes: int, spans: int, delay_spread: float) -> Array:
    """ρ for spans 1, 2, … apart. Only the delays of the spans between the two turn one against the other.

    A span with the phases φ between two frequencies keeps (E|Σ exp(iφ)|² − 1)/(D² − 1) of a vector. Its
    delays have a fixed rms, so that the mean of exp(i·(φₐ − φᵦ)) is that over a sphere: the function ₀F₁.
    """
    from scipy.special import hyp0f1

    offsets = _OFFSETS**3
    density = (1 - offsets) * _OFFSETS**2  # of the distance between two frequencies in the band
    phases = 2 * np.pi * offsets * delay_spread / math.sqrt(spans)
    if modes > _MOST_RANKED_MODES:  # the sphere's Gaussian limit, as ₀F₁ overflows for hundreds of modes
        pair = np.exp(-(phases**2) * modes / (modes - 1))
    else:
        pair = hyp0f1((modes - 1) / 2, -(phases**2) * modes / 2)
    kept = (1 + modes * pair) / (modes + 1)
    return np.asarray(kept ** np.arange(spans - 1)[:, None] @ density / density.sum())
