"""The model of the outputs' noise, N = c·W·G·Wᴴ·cᴴ·F(f) + A·T(f)·Aᴴ, and its likelihood.

G holds each input's noise power, which is its gain, since the noise is equal at the fibre's end. T holds the
noise that travels with each mode, c each output's own gain, and F the receiver's common response. All are
diagonal. T holds the measured IQ images, and may rise as f², as noise behind a pre-emphasis does. Noise from
amplifiers along the fibre falls between the two terms.
"""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, adjoint, diagonal, power, smooth_basis
from sdmmon.measure.link.noise.convention import ActingTaps
from sdmmon.measure.link.outputs.response import Response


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


class Prediction(NamedTuple):
    """The model M of N at one set of parameters."""

    nodes: Array  # [group, output, node × input]: B = c·W·√(G·F)
    receiver: Array  # [group, output, output]: the group's mean of B·Bᴴ
    upstream: Array  # [group, output, output]: A·T·Aᴴ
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
        """B, for W at the groups' centres or at their nodes."""
        inputs = np.tile(parameters.log_inputs, taps.shape[-1] // self.inputs)
        ports = np.exp((parameters.log_outputs[:, None] + inputs) / 2)
        return np.asarray(taps * (np.exp(self.trend_basis @ parameters.trend / 2)[:, None, None] * ports))

    def predict(self, vector: Array) -> Prediction | None:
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
        return Prediction(nodes, receiver, upstream, inverse, float(cost))

    def misfit(self, prediction: Prediction) -> float:
        """tr((M⁻¹N − I)²)/D beyond chance, which gives D over the degrees of freedom."""
        error = prediction.inverse @ self.response.noise - np.eye(self.modes)
        mean_square = (error * error.swapaxes(1, 2)).real.sum() / (len(error) * self.modes)
        return float(mean_square - self.modes / self.response.freedom)

    def score(self, prediction: Prediction) -> tuple[Array, Array]:
        """The log-likelihood's gradient and Fisher's information, per sample."""
        gradients, informations = self._score_groups(prediction)
        # In each group, a rise is one more T, and each term of F moves all of G.
        groups, inputs, upstream = (
            len(gradients),
            slice(self.inputs),
            slice(self.inputs, self.inputs + self.modes),
        )

        def extend(values: Array) -> Array:
            """From [group, local parameter, any] to [group, parameter, any]."""
            by_rise = self.rise_shape[:, None, None] * values[:, upstream]
            by_trend = self.trend_basis[:, :, None] * values[:, inputs].sum(axis=1, keepdims=True)
            return np.concatenate([values, by_rise, by_trend], axis=1)

        gradient = extend(gradients[..., None]).sum(axis=0)[:, 0]
        information = extend(extend(informations).swapaxes(1, 2)).sum(axis=0)
        return gradient / groups, information / groups

    def _score_groups(self, prediction: Prediction) -> tuple[Array, Array]:
        """tr(∂M·Q) and tr(M⁻¹·∂M·M⁻¹·∂M) in each group, for ln G, T and ln |c|², with Q = M⁻¹·N·M⁻¹ − M⁻¹.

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
