"""Each mode's gain from the equalizer's eigenvalues, once the table has given the link."""

import numpy as np

from sdmmon.arrays import Array, from_db, to_db
from sdmmon.theory.gains import gain_nodes_db
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import Placement

_NEAR_FOLD_DB = 6.0  # within this of the fold, λ_W moves by under 0.6 dB per dB of gain
_REACH = 5.0  # in σ_mdg: no gain lies further out
_POSITIONS = np.linspace(-_REACH, _REACH, 101)


def unfold_gains_db(eigenvalues_db: Array, link: LinkValues, placement: Placement) -> Array:
    """Invert λ_W = (λ + ν)²/λ (the paper's Eq. 18) for eigenvalues [bin, mode] with zero mean.

    λ_W folds back at λ = ν, and does not show a gain near or past that. The model's gains lie symmetrically
    about their mean, so such a mode is taken to mirror the strong one opposite.
    """
    nodes_db, weights = gain_nodes_db(link.sigma_mdg_db, eigenvalues_db.shape[1])
    mean_db = float(nodes_db @ weights)
    gains_db = np.concatenate([nodes_db, mean_db + max(link.sigma_mdg_db, 0.01) * _POSITIONS])
    weights = np.concatenate([weights, np.zeros(len(_POSITIONS))])
    gains = from_db(gains_db)
    noise = placement.noise(gains, weights, link.snr_db)
    model_db = to_db((gains + noise) ** 2 / gains)
    model_db -= model_db @ weights

    gains_db, model_db = gains_db[len(nodes_db) :], model_db[len(nodes_db) :]
    fold = int(model_db.argmin())
    upper_db = np.interp(eigenvalues_db, model_db[fold:], gains_db[fold:])
    mirrored_db = 2 * mean_db - upper_db[:, ::-1]
    # The transmitter's noise does not fold the curve, so only the rest counts.
    line_noise_db = (
        float(to_db(max(1 - float(placement.shares(link.snr_db).transmitter), 1e-9))) - link.snr_db
    )
    hidden = mirrored_db < np.minimum(upper_db, line_noise_db + _NEAR_FOLD_DB)
    return np.sort(np.where(hidden, mirrored_db, upper_db), axis=1)
