"""The taps as they really acted on the signal, whatever convention they were saved in.

Toolkits save taps conjugated, reversed or transposed, and carrier recovery turns each output. None of that
changes W's singular values, but the outputs' noise covariance N ≈ W·G·Wᴴ shows it, with G the inputs' noise
powers. For each convention, G and the outputs' phases are fitted in turn, and the closest fit comes first.
"""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, adjoint, diagonal, power
from sdmmon.measure.link.response import Response
from sdmmon.measure.taps.band import Band

# Where a subband is sampled, in its widths: two Gauss-Legendre nodes give its mean to third order.
_NODES = np.array([-0.5, 0.5]) / 3**0.5
_SUBBANDS = 12  # enough to tell the conventions apart
_ROUNDS = 2  # enough to rank the conventions; the noise fit finishes the best
# Noise from upstream thins out what G explains, so G is held loosely near a little under the whole.
_USUAL_LEVEL = 0.7
_STIFFNESS = 0.02  # the residual of 0.6 dB of unexplained MDG
TRANSPOSED_COST = 0.0025  # that of 0.2 dB: where the noise hardly tells, the documented order of axes holds
_CLOSE = 0.01  # that of 0.4 dB: so quick a fit cannot rank conventions that are closer


class ActingTaps(NamedTuple):
    """W on the response's subbands, scaled so that W·Wᴴ has the power of the outputs' noise."""

    centres: Array  # [subband, output, input]
    nodes: Array  # [subband, output, node × input]: nodes·nodesᴴ is the subband's mean of W·Wᴴ
    transposed: bool
    order: Array  # [output]: which of the saved filters' outputs each is


def acting_taps(band: Band, response: Response, *, reordered: bool = False) -> list[ActingTaps]:
    """The convention and output phases under which the taps explain the noise best, and any that tie.

    If `reordered`, the symbols may list the outputs in another order than the taps.
    """
    noise, modes = response.net_noise, response.modes
    conventions = _conventions(band, response)
    orders = [_matching_order(each, noise) if reordered else np.arange(modes) for each in conventions]
    some = slice(None, None, -(-len(noise) // _SUBBANDS))
    trials = [_at_nodes(each[some])[:, order] for each, order in zip(conventions, orders, strict=True)]
    residuals, input_noise = _match(np.stack(trials), noise[some])
    first_transposed = len(conventions) // 2 if band.is_square else len(conventions)
    residuals[first_transposed:] += TRANSPOSED_COST * modes

    def acting(index: int) -> ActingTaps:
        taps = conventions[index][:, :, orders[index]]
        centres, nodes = taps[:, 1], _at_nodes(taps)
        phases = _phases(nodes * np.tile(input_noise[index], 2) @ adjoint(nodes), shape_of(noise))
        factors = phases[:, None] * np.sqrt(diagonal(noise).sum() / power(nodes).sum())
        return ActingTaps(centres * factors, nodes * factors, index >= first_transposed, orders[index])

    # Without delay spread, reversing the taps changes nothing. Such twins count once.
    distinct, indices = np.unique(residuals.round(9), return_index=True)
    return [*map(acting, indices[distinct < distinct[0] + _CLOSE * modes].tolist())]


def _conventions(band: Band, response: Response) -> list[Array]:
    """W [subband, (node, centre, node), output, input] by convention. Of a square W, half are transposed."""
    frequencies = (response.frequencies[:, None] + response.width * np.insert(_NODES, 1, 0)).ravel()
    shifts = (False, True) if band.may_be_centered else (False,)
    conventions = [
        band.at(frequencies, shifted=each).reshape(-1, 3, *band.impulse.shape[:2]) for each in shifts
    ]
    conventions += [each[::-1, ::-1] for each in conventions]  # reversed in time, W(−f)
    conventions += [each.conj() for each in conventions]
    return conventions + [each.swapaxes(2, 3) for each in conventions if band.is_square]


def _matching_order(taps: Array, noise: Array) -> Array:
    """The row of W whose power follows each output's noise best, over frequency and among the outputs.

    The closest pairs go first. SciPy's optimal assignment would add 0.3 s to a start.
    """
    found, expected = (np.log(powers) for powers in (diagonal(noise), power(_at_nodes(taps)).sum(axis=2)))
    found, expected = (levels - levels.mean(axis=1, keepdims=True) for levels in (found, expected))
    correlation = (
        found.T
        @ expected
        / (np.linalg.norm(expected, axis=0) * np.linalg.norm(found, axis=0)[:, None] + 1e-12)
    )
    order = np.arange(len(correlation))
    for _ in order:
        output, row = np.unravel_index(correlation.argmax(), correlation.shape)
        order[output], correlation[output], correlation[:, row] = row, -np.inf, -np.inf
    return order


def _at_nodes(taps: Array) -> Array:
    return np.asarray(np.concatenate([taps[:, 0], taps[:, 2]], axis=-1) / 2**0.5)


def _match(trials: Array, noise: Array) -> tuple[Array, Array]:
    """Each trial's residual, and its G [trial, input], for trials [trial, subband, output, column].

    Only the traceless parts count, since white noise at the outputs tells nothing of the taps.
    """
    _, subbands, modes, columns = trials.shape
    inputs = columns // 2
    levels = diagonal(noise).mean(axis=0)
    noise = shape_of(noise / np.sqrt(np.outer(levels, levels)))
    row_power = power(trials).sum(axis=(1, 3))
    trials = trials / np.sqrt(row_power)[:, None, :, None]
    trials *= np.sqrt(modes / power(trials).sum(axis=(2, 3), keepdims=True))

    def by_input(values: Array) -> Array:
        return np.asarray(values[..., :inputs] + values[..., inputs:])

    column_power = by_input(power(trials).sum(axis=2))
    overlaps = by_input(by_input(power(adjoint(trials) @ trials).sum(axis=1)).swapaxes(1, 2))
    normal = (overlaps - column_power.swapaxes(1, 2) @ column_power / modes) / subbands
    inverse = np.linalg.inv(normal + _STIFFNESS * np.eye(inputs))

    def solve(projections: Array) -> Array:
        return np.asarray(np.vecdot(inverse, (projections + _STIFFNESS * _USUAL_LEVEL)[:, None]))

    # The diagonal of N needs no phases, so it gives a first G. On a flat channel only the outputs' levels
    # tell which input is the noisier, and the phases would fit the wrong one as well.
    excess = np.log(levels / row_power)
    excess -= excess.mean(axis=1, keepdims=True)
    projections = (
        by_input(np.einsum("tko,tkoi->ti", diagonal(noise) + excess[:, None], power(trials))) / subbands
    )
    input_noise = np.maximum(_USUAL_LEVEL + np.vecdot(inverse, projections[:, None]), 0.1)
    for _ in range(_ROUNDS):
        model = trials * np.tile(input_noise, 2)[:, None, None] @ adjoint(trials)
        turned = trials * _phases(model, noise)[:, None, :, None]
        projections = by_input((turned.conj() * (noise @ turned)).real.sum(axis=(1, 2))) / subbands
        input_noise = np.maximum(solve(projections), 0.1)
    squares = np.vecdot(input_noise, np.vecdot(normal, input_noise[:, None]))
    # The outputs' gains cost as the inputs' do, or transposing would hide the one in the other for free.
    output_gains = modes * _USUAL_LEVEL**2 * excess.var(axis=1)
    prior = _STIFFNESS * (((input_noise - _USUAL_LEVEL) ** 2).sum(axis=1) + output_gains)
    return squares - 2 * np.vecdot(input_noise, projections) + prior, input_noise


def shape_of(covariances: Array) -> Array:
    """Each matrix over its mean diagonal, less the identity."""
    return np.asarray(
        covariances / diagonal(covariances).mean(axis=-1)[..., None, None] - np.eye(covariances.shape[-1])
    )


def _phases(model: Array, noise: Array) -> Array:
    """The phasors p [..., output] that bring p·model·pᴴ closest to the noise [subband, output, output].

    Summed over subbands, noise ∘ conj(model) is p·pᴴ with positive weights, so p is its leading eigenvector.
    Each output's weights are evened out first, or that vector would lie on the few with the most MDG.
    """
    agreement = (noise * model.conj()).sum(axis=-3) * (1 - np.eye(noise.shape[-1]))
    weights = np.sqrt(np.abs(agreement).sum(axis=-1, keepdims=True)) + 1e-12
    evened = agreement / (weights * weights.mT)
    return np.asarray(np.exp(1j * np.angle(np.linalg.eigh(evened)[1][..., -1])))
