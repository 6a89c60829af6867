"""How many independent states of the fibre a set of captures holds.

A capture's chance error comes from the shape of its eigenvalues, so that is what is compared. It does not
change when the equalizer is retrained with its outputs turned, delayed or in another order.
"""

import numpy as np

from sdmmon.arrays import Array
from sdmmon.theory.ranked import ranks

_FREQUENCIES = 32  # twice the independent bins of the paper's link
_MOST_CAPTURES = 500  # whose pairs are compared; more would not change their mean
_MOST_RANKED_MODES = 32  # beyond this the ranks' variance falls as 1/D², closely enough


def fingerprint(eigenvalues_db: Array) -> Array:
    """The eigenvalues [bin, mode] at a fixed number of frequencies."""
    return np.asarray(
        eigenvalues_db[(np.arange(_FREQUENCIES) * 2 + 1) * len(eigenvalues_db) // (2 * _FREQUENCIES)]
    )


def independent_captures(fingerprints: Array) -> float:
    """n/(1 + (n − 1)·mean ρ²) for fingerprints [capture, frequency, mode]: 1 for a fibre at rest, up to n.

    ρ compares two captures' distance with that of independent draws of a strongly coupled fibre. It is
    squared since the estimator's errors are of the second order in the eigenvalues, or higher.
    """
    count, _, modes = fingerprints.shape
    sample = fingerprints[:: -(-count // _MOST_CAPTURES)]
    if count == 1 or not sample.any():
        return 1.0
    ranked_modes = min(modes, _MOST_RANKED_MODES)
    rank_variance = np.mean(ranks(ranked_modes).deviations ** 2) * (ranked_modes / modes) ** 2
    rows = sample.reshape(len(sample), -1)
    products = rows @ rows.T
    distances = np.diag(products)[:, None] + np.diag(products) - 2 * products
    correlations = np.clip(1 - distances / (2 * rank_variance * np.diag(products).mean()), 0, 1)
    return float(count / (1 + (count - 1) * np.mean(correlations[np.triu_indices(len(sample), 1)] ** 2)))
