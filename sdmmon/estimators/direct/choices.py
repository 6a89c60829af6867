"""Every choice of branches that gives the SINR, with the same ranks beyond the fold in all bins."""

from functools import cache

import numpy as np

from sdmmon.arrays import Array
from sdmmon.estimators.direct.branches import Branches

# The scales to scan, as distances ln(Sλ) of the largest eigenvalue from the fold: out to 52 dB.
_DISTANCES = 12 * np.linspace(0, 1, 80) ** 1.5
MOST_LISTED_MODES = 8  # more have too many subsets
_MOST_VALUES = 500_000  # over all choices; a bound on the time and the memory


@cache
def subsets(modes: int) -> Array:
    """[choice, mode]: 1 where a mode lies beyond the fold, for all 2ᴰ choices."""
    return np.asarray((np.arange(2**modes)[:, None] >> np.arange(modes)) & 1, float)


def allowed_choices(powers: Array, errors: list[float], slack: float) -> Branches:
    """Those [choice, bin, mode] whose mean error is one of `errors`, each at every scale at which it is."""
    modes = powers.shape[1]
    lower = subsets(modes) if modes <= MOST_LISTED_MODES else _runs(modes)
    scales = 4 * powers.max() / (1 + slack) * np.cosh(_DISTANCES / 2) ** 2
    roots = Branches.at_scale(powers, scales[:, None, None]).roots.mean(axis=1)
    excess = (1 - (1 - 2 * lower) @ roots.T / modes) / 2 - np.reshape(errors, (-1, 1, 1))
    before, after = excess[..., :-1], excess[..., 1:]
    crossings = np.argwhere((before > 0) != (after > 0))
    _, choice, step = crossed = tuple(crossings[:: 1 + len(crossings) * powers.size // _MOST_VALUES].T)
    between = step + before[crossed] / (before[crossed] - after[crossed])
    found = np.exp(np.interp(between, np.arange(len(scales)), np.log(scales)))
    return Branches.at_scale(powers, found[:, None, None], lower[choice, None])


def _runs(modes: int) -> Array:
    """Neighbouring ranks beyond the fold. Of all choices, those give the least and the most SNR and σ_mdg."""
    starts, stops = np.triu_indices(modes + 1, 1)
    ranks = np.arange(modes)
    return np.vstack([np.zeros(modes), (starts[:, None] <= ranks) & (ranks < stops[:, None])])
