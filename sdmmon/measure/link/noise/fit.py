"""Fitting `noise_model` to the outputs' noise, by Fisher scoring.

What the model leaves unexplained counts as further chance, so the covariance grows with the misfit.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, adjoint, diagonal
from sdmmon.measure.link.noise.convention import ActingTaps
from sdmmon.measure.link.noise.model import NoiseModel, Parameters, Prediction
from sdmmon.measure.link.outputs.response import Response
from sdmmon.measure.taps.spectrum import Spectrum

# Priors around the paper's link, as standard deviations. They decide only where the dump does not, as for
# two modes on a flat channel.
INPUT_GAIN_DB = 1.5  # receivers match their inputs within a few dB
USUAL_GAIN_DB = 0.5  # and most of them within this
_OUTPUT_GAIN_DB = 0.3  # CMA leaves each output at unit power, which is that close to the MMSE scale
_LEVEL_DB = 10.0  # of G as a whole, and of F's terms: as good as free
_UPSTREAM_SHARE = 0.7  # of T as a whole, over the outputs' noise
_MODE_SHARE = 0.3  # of T's differences between modes, and of its rise with frequency

_BELOW_ZERO = 0.03  # T and its rise are powers. They may go this far below 0, as chance takes them.
_LEAST_OWN_SHARE = 0.5  # unequal outputs feign a T below that; a larger one is real
_OPEN_GAIN_DB = 0.25  # gains that are less sure than this count as open
_PLAIN_SCALE = 0.02  # of the priors: as good as no gains and no upstream noise
_START_SHARE = 0.01  # T starts above 0, where the model is a covariance whatever the taps
_LEAST_MISFIT = 0.002  # what tap noise and skew leave, even where the fit has the freedom to hide it
_TOLERANCE = 0.5  # of the last step in each parameter, in standard deviations
_MOST_STEPS = 20


class NoiseFit(NamedTuple):
    """The fitted model, at the centres of the response's groups."""

    parameters: Parameters
    covariance: Array  # of the parameters, end to end
    mixing: Array  # [group, output, input]: B = c·W·√(G·F), from the fibre's end to the outputs
    noise: Array  # [group, output, output]: the measured N, without the blur of the group's width
    misfit: float  # the mean square of the relative error in N's eigenvalues, beyond chance
    gain_nats: float  # per sample: how much likelier it makes the noise than if that were white and unrelated

    @property
    def travelling_share(self) -> float:
        """The share of the outputs' noise that T explains."""
        return max(float(np.mean(self.parameters.upstream + self.parameters.rise)), 0.0)

    @property
    def upstream_deviation(self) -> float:
        """The standard deviation of that share."""
        return self._deviation(upstream=self._evenly, rise=self._evenly)

    @property
    def gain_variance(self) -> float:
        """In dB²: the variance over the ports of the errors in G and in c."""
        blocks = (self._block("log_inputs"), self._block("log_outputs"))
        return DB_PER_NEPER**2 * sum(float(diagonal(block).mean() - block.mean()) for block in blocks)

    @property
    def hidden_gain_variance(self) -> float:
        """In dB²: the outputs' gains that T's differences may stand for.

        An output whose taps were saved too weak has noise that they do not explain, as if it were its own T.
        """
        own_share = max(1 - self.travelling_share, _LEAST_OWN_SHARE)
        return float((DB_PER_NEPER * self.parameters.upstream.std() / own_share) ** 2)

    def deviation(self, *, by_inputs: Array, by_outputs: Array) -> float:
        """The standard deviation of a figure with these derivatives by ln G and by ln |c|²."""
        return self._deviation(log_inputs=by_inputs, log_outputs=by_outputs)

    @property
    def _evenly(self) -> Array:
        return np.full_like(self.parameters.upstream, 1 / len(self.parameters.upstream))

    def _deviation(self, **derivatives: Array) -> float:
        gradient = np.concatenate(Parameters(*map(np.zeros_like, self.parameters))._replace(**derivatives))
        return float(np.sqrt(gradient @ self.covariance @ gradient))

    def _block(self, name: str) -> Array:
        indices = getattr(Parameters.split(np.arange(len(self.covariance)), *self.mixing.shape[1:]), name)
        return np.asarray(self.covariance[indices[:, None], indices])


class _Optimum(NamedTuple):
    vector: Array
    prediction: Prediction
    precision: Array  # of the posterior
    samples: float


def fit_noise(taps: ActingTaps, response: Response, spectrum: Spectrum) -> NoiseFit:
    """Fit G, T, c and F.

    Where the dump leaves the gains open, chance would pick among equally good answers. The paper's own link
    is then preferred if it fits as well, and next to it a receiver with the usual gains. The covariance
    stays that of the open fit.
    """
    model = NoiseModel(taps, response)
    sizes = model.modes, model.inputs, model.trend_basis.shape[1]
    best = _climb(model, _prior(*sizes, INPUT_GAIN_DB, 1.0), spectrum)
    fit = _describe(model, best, np.linalg.inv(best.precision))
    narrower = (
        (_OPEN_GAIN_DB, _PLAIN_SCALE * INPUT_GAIN_DB, _PLAIN_SCALE),
        (USUAL_GAIN_DB, USUAL_GAIN_DB, 1.0),
    )
    for open_db, gain_db, scale in narrower:
        if fit.gain_variance > open_db**2:
            plain = _climb(model, _prior(*sizes, gain_db, scale), spectrum)
            gained = best.samples * (plain.prediction.cost - best.prediction.cost)
            if gained < response.modes:  # as Akaike would ask
                return _describe(model, plain, fit.covariance)
    return fit


def _climb(model: NoiseModel, prior: "_Prior", spectrum: Spectrum) -> _Optimum:
    vector = np.zeros(len(prior.precision))
    model.split(vector).upstream[:] = _START_SHARE
    prediction = model.predict(vector)
    if prediction is None:
        raise np.linalg.LinAlgError("the outputs have no noise of their own")
    misfit, symbols = _LEAST_MISFIT, model.response.freedom * len(model.response.noise)
    for _ in range(_MOST_STEPS):
        # A misfit persists over the channel's coherence bandwidth, like that of D/misfit samples.
        samples = 1 / (1 / symbols + misfit / (model.modes * spectrum.independent_bins))
        gradient, information = model.score(prediction)
        prior = prior.admitting(model.split(vector))
        step, pull = _step(samples * information, samples * gradient, vector, prior)
        vector, prediction = _advance(model, vector, prediction, step, prior, samples)
        hidden = _hidden_misfit(model.split(vector), spectrum)
        earlier, misfit = misfit, max(model.misfit(prediction) + hidden, _LEAST_MISFIT)
        if step @ pull < _TOLERANCE**2 * len(vector) and abs(np.log(misfit / earlier)) < _TOLERANCE:
            break
    return _Optimum(vector, prediction, samples * information + prior.precision, samples)


def _hidden_misfit(parameters: Parameters, spectrum: Spectrum) -> float:
    """The unevenness of in-line noise that passes for gains: one bin's share of a²·σ²/12 (see `sources`)."""
    share = float(np.clip(parameters.upstream.mean(), 0, 1))
    in_line, sigma = 2 * min(share, 1 - share), spectrum.eigenvalues.sigma_db / DB_PER_NEPER
    return (in_line * sigma) ** 2 / (12 * spectrum.independent_bins)


def _describe(model: NoiseModel, optimum: _Optimum, covariance: Array) -> NoiseFit:
    parameters = model.split(optimum.vector)
    mixing = model.mixing(model.taps.centres, parameters)
    return NoiseFit(
        parameters=parameters,
        covariance=covariance,
        mixing=mixing,
        noise=_at_centres(model.response.noise, mixing, optimum.prediction),
        misfit=model.misfit(optimum.prediction),
        gain_nats=float(np.sum(1 + np.log(diagonal(model.response.noise).mean(axis=0))))
        - optimum.prediction.cost,
    )


class _Prior(NamedTuple):
    """Normal around 0, with a steeper side for the parameters that are powers."""

    precision: Array
    powers: Array  # [parameter]: the precision that each gains below 0

    def admitting(self, parameters: Parameters) -> "_Prior":
        """With heavy tails: outputs' gains that the data has drawn past their prior widen it."""
        sizes = len(parameters.upstream), len(parameters.log_inputs)
        outputs = Parameters.split(np.arange(len(self.powers)), *sizes).log_outputs
        spread = float(parameters.log_outputs.var())
        if spread * self.precision[outputs[0], outputs[0]] <= 1:
            return self
        precision = self.precision.copy()
        precision[outputs, outputs] = 1 / spread
        return self._replace(precision=precision)

    def cost(self, vector: Array) -> float:
        return float(vector @ self.precision @ vector + self.powers @ np.minimum(vector, 0) ** 2) / 2


@lru_cache(maxsize=8)
def _prior(modes: int, inputs: int, terms: int, gain_db: float, scale: float) -> _Prior:
    """`gain_db` is the inputs' spread. `scale` narrows the rest, but for the noise's level and trend."""
    own = Parameters(
        log_inputs=np.full(inputs, gain_db / DB_PER_NEPER),
        upstream=np.full(modes, scale * _MODE_SHARE),
        log_outputs=np.full(modes, scale * _OUTPUT_GAIN_DB / DB_PER_NEPER),
        rise=np.full(modes, scale * _MODE_SHARE),
        trend=np.full(terms, _LEVEL_DB / DB_PER_NEPER),
    )
    covariance = np.diag(np.concatenate(own) ** 2)
    indices = Parameters.split(np.arange(len(covariance)), modes, inputs)
    for block, common in (
        (indices.log_inputs, _LEVEL_DB / DB_PER_NEPER),
        (indices.upstream, scale * _UPSTREAM_SHARE),
    ):
        covariance[block[:, None], block] += common**2
    powers = np.zeros(len(covariance))
    powers[np.r_[indices.upstream, indices.rise]] = _BELOW_ZERO**-2
    return _Prior(np.linalg.inv(covariance), powers)


def _step(information: Array, gradient: Array, vector: Array, prior: _Prior) -> tuple[Array, Array]:
    """Newton's step and the posterior's gradient. Each power gets the side of its prior where it lands."""
    negative = vector < 0
    for _ in range(3):
        precision = prior.precision + np.diag(prior.powers * negative)
        pull = gradient - precision @ vector
        step = np.linalg.solve(information + precision, pull)
        negative = vector + step < 0
    return step, pull


def _advance(
    model: NoiseModel, vector: Array, prediction: Prediction, step: Array, prior: _Prior, samples: float
) -> tuple[Array, Prediction]:
    """Take as much of the step as improves the posterior."""
    before = samples * prediction.cost + prior.cost(vector)
    step = step / max(1, np.abs(step).max())
    for _ in range(8):
        moved = vector + step
        trial = model.predict(moved)
        if trial and samples * trial.cost + prior.cost(moved) <= before:
            return moved, trial
        step = step / 2
    return vector, prediction


def _at_centres(noise: Array, mixing: Array, prediction: Prediction) -> Array:
    """Sharpen N as the model sharpens: by (M at the centre · M⁻¹)^½, which is close to the identity."""
    at_centre = mixing @ adjoint(mixing) + prediction.upstream
    root = (np.eye(noise.shape[-1]) + at_centre @ prediction.inverse) / 2
    return np.asarray(root @ noise @ adjoint(root))
