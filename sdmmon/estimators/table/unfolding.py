"""Each mode's gain from the equalizer's eigenvalues, once the table has given the link."""

from collections.abc import Sequence

import numpy as np

from sdmmon.arrays import Array, from_db, to_db
from sdmmon.theory.gains import gain_nodes_db
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import Placement

_NEAR_FOLD_DB = 6.0  # within this of the fold, λ_W moves by under 0.6 dB per dB of gain
_REACH = 5.0  # in σ_mdg: no gain lies further out
_POSITIONS = np.linspace(-_REACH, _REACH, 101)


def unfold_gains_db(eigenvalues_db: Array, links: Sequence[LinkValues], placement: Placement) -> Array:
    """Invert λ_W = (λ + ν)²/λ (the paper's Eq. 18) for eigenvalues [link, bin, mode], each with zero mean.

    λ_W folds back at λ = ν, and does not show a gain near or past that. The model's gains lie symmetrically
    about their mean, so such a mode is taken to mirror the strong one opposite.
    """
    snr_db, sigma_db = np.array(links).T
    nodes_db, weights = gain_nodes_db(sigma_db, eigenvalues_db.shape[-1])
    mean_db = (nodes_db @ weights)[:, None]
    gains_db = mean_db + np.maximum(sigma_db, 0.01)[:, None] * _POSITIONS
    gains, weights = from_db(np.hstack([gains_db, nodes_db])), np.hstack([0 * _POSITIONS, weights])
    model_db = to_db((gains + placement.noise(gains, weights, snr_db)) ** 2 / gains)
    model_db = model_db[:, : len(_POSITIONS)] - (model_db @ weights)[:, None]

    curves = zip(eigenvalues_db, model_db, gains_db, model_db.argmin(axis=1), strict=True)
    upper_db = np.array([np.interp(found, model[fold:], gain[fold:]) for found, model, gain, fold in curves])
    mirrored_db = 2 * mean_db[..., None] - upper_db[..., ::-1]
    # The transmitter's noise does not fold the curve, so only the rest counts.
    line_noise_db = to_db(np.maximum(1 - placement.shares(snr_db).transmitter, 1e-9)) - snr_db
    hidden = mirrored_db < np.minimum(upper_db, line_noise_db[:, None, None] + _NEAR_FOLD_DB)
    return np.sort(np.where(hidden, mirrored_db, upper_db))
