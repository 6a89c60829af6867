"""The model of the outputs' noise, N = c·W·G·Wᴴ·cᴴ·F(f) + A·T(f)·Aᴴ, and its likelihood.

G holds each input's noise power, which is its gain, since the noise is equal at the fibre's end. T holds the
noise that travels with each mode, c each output's own gain, and F the receiver's common response. All are
diagonal. T holds the measured IQ images, and may rise as f², as noise behind a pre-emphasis does. Noise from
amplifiers along the fibre falls between the two terms.
"""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, adjoint, diagonal, power, smooth_basis
from sdmmon.measure.link.convention import ActingTaps
from sdmmon.measure.link.response import Response
from sdmmon.measure.taps.spectrum import TapSpectrum


class Parameters(NamedTuple):
    """The model's unknowns, or something that there is one of for each."""

    log_inputs: Array  # [input]: ln G
    upstream: Array  # [mode]: T at the band's centre, over the outputs' mean noise
    log_outputs: Array  # [output]: ln |c|²
    rise: Array  # [mode]: the mean of the part of T that rises as f²
    trend: Array  # [term]: of ln F

    @classmethod
    def split(cls, vector: Array, modes: int, inputs: int) -> "Parameters":
        """From all of them end to end."""
        upstream, log_outputs, rise = vector[inputs : inputs + 3 * modes].reshape(3, modes)
        return cls(vector[:inputs], upstream, log_outputs, rise, trend=vector[inputs + 3 * modes :])


class Covariance(NamedTuple):
    """The model M of N at one set of parameters."""

    nodes: Array  # [subband, output, node × input]: B = c·W·√(G·F)
    receiver: Array  # [subband, output, output]: the subband's mean of B·Bᴴ
    upstream: Array  # [subband, output, output]: A·T·Aᴴ
    inverse: Array  # of their sum
    cost: float  # ln det M + tr(M⁻¹·N): the Wishart likelihood's negative logarithm, per sample


class NoiseModel:
    """The model for one response."""

    def __init__(self, taps: ActingTaps, response: Response) -> None:
        self.taps, self.response, self.modes = taps, response, response.modes
        self.inputs = taps.centres.shape[-1]
        self.level = response.noise_level
        self.trend_basis = smooth_basis(len(response.noise))[:, 1:]
        squares = response.frequencies**2
        self.rise_shape = squares / max(squares.mean(), 1e-12)

    def split(self, vector: Array) -> Parameters:
        return Parameters.split(vector, self.modes, self.inputs)

    def mixing(self, taps: Array, parameters: Parameters) -> Array:
        """B, for W at the subbands' centres or at their nodes."""
        inputs = np.tile(parameters.log_inputs, taps.shape[-1] // self.inputs)
        ports = np.exp((parameters.log_outputs[:, None] + inputs) / 2)
        return np.asarray(taps * (np.exp(self.trend_basis @ parameters.trend / 2)[:, None, None] * ports))

    def predict(self, vector: Array) -> Covariance | None:
        """None where T is so negative that M is no covariance."""
        parameters, gain = self.split(vector), self.response.gain
        nodes = self.mixing(self.taps.nodes, parameters)
        travelling = self.level * (parameters.upstream + np.outer(self.rise_shape, parameters.rise))
        travelling += self.response.unknown_power + self.response.images
        receiver = nodes @ adjoint(nodes)
        upstream = gain * travelling[:, None] @ adjoint(gain)
        try:
            log_determinant = 2 * np.log(diagonal(np.linalg.cholesky(receiver + upstream))).sum()
        except np.linalg.LinAlgError:
            return None
        inverse = np.linalg.inv(receiver + upstream)
        cost = (log_determinant + np.vdot(inverse, self.response.noise).real) / len(gain)
        return Covariance(nodes, receiver, upstream, inverse, float(cost))

    def residual(self, prediction: Covariance) -> float:
        """tr((M⁻¹N − I)²)/D beyond chance, which gives D over the degrees of freedom."""
        error = prediction.inverse @ self.response.noise - np.eye(self.modes)
        mean_square = (error * error.swapaxes(1, 2)).real.sum() / (len(error) * self.modes)
        return float(mean_square - self.modes / self.response.freedom)

    def score(self, prediction: Covariance) -> tuple[Array, Array]:
        """The log-likelihood's gradient and Fisher's information, per sample."""
        gradients, informations = self._score_subbands(prediction)
        # In each subband, a rise is one more T, and each term of F moves all of G.
        subbands, inputs, upstream = (
            len(gradients),
            slice(self.inputs),
            slice(self.inputs, self.inputs + self.modes),
        )

        def extend(values: Array) -> Array:
            """From [subband, local parameter, any] to [subband, parameter, any]."""
            by_rise = self.rise_shape[:, None, None] * values[:, upstream]
            by_trend = self.trend_basis[:, :, None] * values[:, inputs].sum(axis=1, keepdims=True)
            return np.concatenate([values, by_rise, by_trend], axis=1)

        gradient = extend(gradients[..., None]).sum(axis=0)[:, 0]
        information = extend(extend(informations).swapaxes(1, 2)).sum(axis=0)
        return gradient / subbands, information / subbands

    def _score_subbands(self, prediction: Covariance) -> tuple[Array, Array]:
        """tr(∂M·Q) and tr(M⁻¹·∂M·M⁻¹·∂M) in each subband, for ln G, T and ln |c|², with Q = M⁻¹·N·M⁻¹ − M⁻¹.

        G and T each add outer products v·vᴴ to M, so their information is |vᴴ·M⁻¹·v'|². An output's gain adds
        (e·rᴴ + r·eᴴ)/2, with e a unit vector and r a column of B·Bᴴ.
        """
        inverse, receiver = prediction.inverse, prediction.receiver
        surplus = inverse @ self.response.noise @ inverse - inverse
        columns = np.concatenate([prediction.nodes, self.level**0.5 * self.response.gain], axis=2)
        whitened = inverse @ columns
        # An input's two nodes share its G.
        tied = np.eye(self.inputs + self.modes)[np.r_[: self.inputs, : self.inputs + self.modes]]

        by_column = (columns.conj() * (surplus @ columns)).real.sum(axis=1) @ tied
        by_output = (surplus.conj() * receiver).real.sum(axis=2)
        column_column = tied.T @ power(adjoint(columns) @ whitened) @ tied
        output_column = (whitened.conj() * (receiver @ whitened)).real @ tied
        ratio = receiver @ inverse
        output_output = (ratio * ratio.swapaxes(1, 2) + inverse.conj() * (ratio @ receiver)).real / 2
        informations = np.block(
            [[column_column, output_column.swapaxes(1, 2)], [output_column, output_output]]
        )
        return np.concatenate([by_column, by_output], axis=1), informations


# Fitting the model to the outputs' noise, by Fisher scoring.
#
# What the model leaves unexplained counts as further chance, so the covariance grows with the residual.

# Priors around the paper's link, as standard deviations. They decide only where the dump does not, as for
# two modes on a flat channel.
INPUT_GAIN_DB = 1.5  # receivers match their inputs within a few dB
USUAL_GAIN_DB = 0.5  # and most of them within this
_OUTPUT_GAIN_DB = 0.15  # CMA leaves each output at unit power, which is that close to the MMSE scale
_LEVEL_DB = 10.0  # of G as a whole, and of F's terms: as good as free
_UPSTREAM_SHARE = 0.7  # of T as a whole, over the outputs' noise
_MODE_SHARE = 0.3  # of T's differences between modes, and of its rise with frequency

_BELOW_ZERO = 0.03  # T and its rise are powers. They may go this far below 0, as chance takes them.
_LEAST_OWN_SHARE = 0.5  # unequal outputs feign a T below that; a larger one is real
_START_SHARE = 0.01  # T starts above 0, where the model is a covariance whatever the taps
_LEAST_RESIDUAL = 0.002  # what tap noise and skew leave, even where the fit has the freedom to hide it
_TOLERANCE = 0.5  # of the last step in each parameter, in standard deviations
_MOST_STEPS = 20


class NoiseFit(NamedTuple):
    """The fitted model, at the centres of the response's subbands."""

    parameters: Parameters
    covariance: Array  # of the parameters, end to end
    mixing: Array  # [subband, output, input]: B = c·W·√(G·F), from the fibre's end to the outputs
    noise: Array  # [subband, output, output]: the measured N, without the blur of the subband's width
    residual: float  # the mean square of the relative error in N's eigenvalues, beyond chance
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


def fit_noise(taps: ActingTaps, response: Response, spectrum: TapSpectrum) -> NoiseFit:
    """Fit G, T, c and F. The values expect a usual receiver, and the covariance allows for any."""
    model = NoiseModel(taps, response)
    vector = np.zeros(model.inputs + 3 * model.modes + model.trend_basis.shape[1])
    model.split(vector).upstream[:] = _START_SHARE
    prediction = model.predict(vector)
    if prediction is None:
        raise np.linalg.LinAlgError("the outputs have no noise of their own")
    residual, symbols = _LEAST_RESIDUAL, response.freedom * len(response.noise)
    for steps in range(_MOST_STEPS):
        # A residual persists over the channel's coherence bandwidth, like that of D/residual samples.
        samples = 1 / (1 / symbols + residual / (model.modes * spectrum.independent_bins))
        gradient, information = model.score(prediction)
        # The first step is free to find large gains, which T would otherwise take up for good.
        prior = _Prior.around(model.split(vector), USUAL_GAIN_DB if steps else INPUT_GAIN_DB)
        step, pull = _step(samples * information, samples * gradient, vector, prior)
        vector, prediction = _advance(model, vector, prediction, step, prior, samples)
        left = model.residual(prediction)
        earlier, residual = residual, max(left, _LEAST_RESIDUAL)
        if step @ pull < _TOLERANCE**2 * len(vector) and abs(np.log(residual / earlier)) < _TOLERANCE:
            break
    parameters = model.split(vector)
    mixing = model.mixing(taps.centres, parameters)
    return NoiseFit(
        parameters=parameters,
        covariance=np.linalg.inv(samples * information + _Prior.around(parameters, INPUT_GAIN_DB).precision),
        mixing=mixing,
        noise=_at_centres(response.noise, mixing, prediction),
        residual=left,
        gain_nats=float(np.sum(1 + np.log(diagonal(response.noise).mean(axis=0)))) - prediction.cost,
    )


class _Prior(NamedTuple):
    """Normal around 0, with a steeper side for the parameters that are powers."""

    precision: Array
    powers: Array  # [parameter]: the precision that each gains below 0

    @classmethod
    def around(cls, found: Parameters, gain_db: float) -> "_Prior":
        """With heavy tails: gains that the data has drawn past their usual spread widen it."""
        input_spread = max(gain_db / DB_PER_NEPER, float(found.log_inputs.std()))
        output_spread = max(_OUTPUT_GAIN_DB / DB_PER_NEPER, float(found.log_outputs.std()))
        spreads = [input_spread, _MODE_SHARE, output_spread, _MODE_SHARE, _LEVEL_DB / DB_PER_NEPER]
        covariance = np.diag(np.repeat(spreads, [*map(len, found)]) ** 2)
        inputs, modes = len(found.log_inputs), len(found.upstream)
        covariance[:inputs, :inputs] += (_LEVEL_DB / DB_PER_NEPER) ** 2
        covariance[inputs : inputs + modes, inputs : inputs + modes] += _UPSTREAM_SHARE**2
        powers = np.repeat([0, 1, 0, 1, 0], [*map(len, found)]) / _BELOW_ZERO**2
        return cls(np.linalg.inv(covariance), powers)

    def cost(self, vector: Array) -> float:
        return float(vector @ self.precision @ vector + self.powers @ np.minimum(vector, 0) ** 2) / 2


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
    model: NoiseModel, vector: Array, prediction: Covariance, step: Array, prior: _Prior, samples: float
) -> tuple[Array, Covariance]:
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


def _at_centres(noise: Array, mixing: Array, prediction: Covariance) -> Array:
    """Sharpen N as the model sharpens: by (M at the centre · M⁻¹)^½, which is close to the identity."""
    at_centre = mixing @ adjoint(mixing) + prediction.upstream
    root = (np.eye(noise.shape[-1]) + at_centre @ prediction.inverse) / 2
    return np.asarray(root @ noise @ adjoint(root))
