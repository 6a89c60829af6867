"""The gains from the link's own eigenvalues and its SINR, with no assumption on coupling."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import DB_PER_NEPER, Array, bisect, from_db, power, smooth_basis, to_db
from sdmmon.estimators.branches import (
    BAND,
    MOST_LISTED_MODES,
    Branches,
    OwnGains,
    allowed_choices,
    likeliest,
    line_error,
    solve_gains,
)
from sdmmon.estimators.finding import Finding, Gains, MethodOptions, Noise, place_noise
from sdmmon.estimators.intervals import by_fit, model_margins
from sdmmon.estimators.warnings import equalizer_warnings
from sdmmon.estimators.weighing import (
    TREND_NEPERS,
    Target,
    can_weigh,
    starts_at_fold,
    weigh,
)
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.symbols.sinr import Sinr
from sdmmon.measure.taps.spectrum import BINS_PER_DEGREE, TapSpectrum
from sdmmon.theory.fluctuations import fluctuations
from sdmmon.theory.gains import MAX_SIGMA_MDG_DB
from sdmmon.theory.mmse import SNR_RANGE_DB, LinkValues
from sdmmon.theory.placement import Placement

# How well a choice of branches agrees with what it was not fitted to, as a χ².

# How well the true choice meets each test behind an adapted equalizer, as standard deviations.
_MODE_ERROR_SHARE = 0.02  # of an output's error; the roll-off adds half its width to that
_ROUGHNESS_DB = 0.12


class Residual(NamedTuple):
    """Each method takes one choice, or several along a leading axis."""

    spectrum: TapSpectrum
    sinr: Sinr
    placement: Placement

    def total(self, gains: OwnGains) -> Array:
        return np.asarray(self.of_taps(gains) + self.of_outputs(gains))

    def of_taps(self, gains: OwnGains) -> Array:
        """The level's, and that of a gap around the fold, which many modes beyond it seldom leave."""
        distances, count = gains.branches.distances, gains.branches.lower.sum(axis=-1).mean(axis=-1)
        gap = distances.min(axis=BAND) / (distances.max(axis=BAND) + 1)
        return np.asarray(self.of_level(gains) - 2 * count * np.log1p(-gap))

    def of_level(self, gains: OwnGains) -> Array:
        """The bins' mean dB gain is flat but for a transceiver's trend, if all modes are sent."""
        spectrum, branches, level = self.spectrum, gains.branches, gains.level
        if not spectrum.band.is_square:
            return np.zeros(level.shape[:-1])
        # A bin's mean is blurred by branches that are open, and by tap noise, which the fold magnifies.
        heights = 1 - branches.roots**2 + 1e-9
        tap_variance = 2 * (spectrum.tap_noise or [0])[0] * heights.mean(axis=BAND, keepdims=True) / heights
        blur = tap_variance / (branches.roots**2 + np.sqrt(tap_variance) + 1e-9)
        blur += 4 * branches.lower * (1 - branches.lower) * branches.distances**2
        tolerance = (_ROUGHNESS_DB / DB_PER_NEPER) ** 2 + blur.mean(axis=BAND) / blur.shape[-1]
        roughness = (level - gains.trend).var(axis=-1) / tolerance * spectrum.independent_bins
        basis = smooth_basis(level.shape[-1], BINS_PER_DEGREE)
        return np.asarray(
            roughness + (level @ basis / len(basis)) ** 2 @ TREND_NEPERS[: basis.shape[1]] ** -2
        )

    def of_outputs(self, gains: OwnGains) -> Array:
        """Each output's SINR, where that is known, against its share of each mode's error."""
        errors = gains.branches.errors
        if self.sinr.per_mode_db is None:
            return np.zeros(errors.shape[:-2])
        expected = np.tensordot(errors, power(self.spectrum.directions), (BAND, (0, 2))) / errors.shape[-2]
        found = line_error(1 / (1 + from_db(self.sinr.per_mode_db)), self.placement)
        tolerance = _MODE_ERROR_SHARE + self.spectrum.band.rolloff / 2
        return np.asarray(np.sum(np.log(expected / found) ** 2, axis=-1) / tolerance**2)


# The links that the taps and an SINR allow, and which of them is the best.

_RULED_OUT = 9.0  # in χ²: three standard deviations behind the best solution
_ALTERNATIVE_COST = 3.0  # in χ²: what a bare choice must gain before it is preferred to the likeliest
_SCATTER = 2.5  # in standard deviations: where the largest of a hundred eigenvalues lies
_MOST_LIFT_DB = 1.0  # of the largest eigenvalue, by inputs that differ as much as receivers' usually do
_LEAST_DEVIATION = 0.002  # of the error: an SINR that is given to 0.01 dB
_VARYING_DB = 0.4  # rms over the band: more than the noise of adapted taps moves an eigenvalue
_WEIGHED_CHOICES = 3  # of the best ones, as starts; a bound on the time


class Solutions(NamedTuple):
    best: OwnGains
    links: Array  # [solution, (SNR, σ_mdg)]: the best one's, and then those that are not ruled out
    is_settled: bool  # whether the best one's branches are known, and not only how many lie beyond the fold


class _Scored(NamedTuple):
    cost: float  # in χ²
    gains: OwnGains
    is_settled: bool = True


def find_solutions(spectrum: TapSpectrum, sinr: Sinr, sinr_db: float, placement: Placement) -> Solutions:
    """`sinr_db` is the pooled SINR without the misadjustment."""
    eigenvalues = spectrum.eigenvalues
    powers = from_db(-(eigenvalues.values_db + eigenvalues.trend_db[:, None] - eigenvalues.trend_db.mean()))
    slack = _SCATTER * math.sqrt(2 * (spectrum.tap_noise or [0])[0] * powers.mean() / powers.max())
    residual = Residual(spectrum, sinr, placement)

    def error_at(shift_db: float) -> float:
        return float(line_error(1 / (1 + from_db(sinr_db + shift_db)), placement))

    def solve(error: float, lift: float = 0) -> OwnGains:
        choose = partial(likeliest, error=error, slack=slack + lift)
        return solve_gains(powers, choose, placement)

    error = error_at(0)
    first = solve(error)
    # The SINR takes in the roll-off, where MDG costs up to a quarter less.
    loss_db = max(float(first.link(placement)[0]) - sinr_db, 0)
    uncertainty_db = 2 * sinr.uncertainty_db + spectrum.band.rolloff * loss_db / 4
    errors = sorted({error_at(-uncertainty_db), error, error_at(uncertainty_db)})
    is_upper = not first.branches.lower.any()
    if is_upper and errors[-1] * powers.shape[1] < 1 / 2:  # which one mode beyond the fold would add alone
        return Solutions(first, first.link(placement)[None], is_settled=True)

    scored = [
        _Scored(float(residual.total(first)), first, is_upper),
        *_best_choices(powers, first, error, slack, residual),
    ]
    # The level is not flat if some modes are not sent, and in-line noise blurs it and the fold.
    has_level = spectrum.band.is_square and not placement.in_line_share
    is_weighed = has_level and can_weigh(first.branches) and not (is_upper and residual.of_level(first) < 1)
    if is_weighed:
        deviation = (errors[-1] - errors[0]) / 4 + _LEAST_DEVIATION * error
        target = Target(error, deviation, min(spectrum.independent_bins / len(powers), 1))
        scored = _weighed(
            powers, [each.gains.branches for each in scored if each.is_settled], target, residual
        )
    best = min(scored, key=lambda each: each.cost)

    others = [each.gains for each in scored if each.cost < best.cost + _RULED_OUT]
    if not is_weighed:
        # Near the fold a small error in the SINR may open or close a branch, which no derivative shows.
        others += [solve(each) for each in errors if each != error]
    if not best.is_settled:
        # Unequal inputs lift the largest eigenvalue above the fold, which puts all others too far from it.
        others.append(
            solve(error, float(from_db(min(_SCATTER * spectrum.port_spread_db, _MOST_LIFT_DB))) - 1)
        )
    links = [each.link(placement) for each in others]
    # Weighing has ruled out the other choices only if the gains vary, and so put the level to a test.
    if not is_weighed or eigenvalues.values_db.var(axis=0).mean() < _VARYING_DB**2:
        choices = OwnGains(allowed_choices(powers * first.noise, errors, slack), first.noise)
        # Of many modes not all choices are listed, so the outputs' SINRs may suit none of the near ones.
        test = residual.total if powers.shape[1] <= MOST_LISTED_MODES else residual.of_taps
        links.append(choices.link(placement)[test(choices) < best.cost + _RULED_OUT])
    open_links = np.vstack(links)
    links = [best.gains.link(placement), open_links[within_model(open_links)]]
    return Solutions(best.gains, np.vstack(links), best.is_settled)


def _weighed(powers: Array, starts: list[Branches], target: Target, residual: Residual) -> list[_Scored]:
    results = [weigh(powers, start, target) for start in (*starts_at_fold(powers, target.error), *starts)]
    results += [result.mirrored(target.error) for result in results]
    least = min(result.cost for result in results)
    found = [(cost - least, OwnGains(branches, np.ones_like(powers))) for cost, branches, _ in results]
    return [_Scored(cost + float(residual.of_outputs(gains)), gains) for cost, gains in found]


def _best_choices(
    powers: Array, first: OwnGains, error: float, slack: float, residual: Residual
) -> list[_Scored]:
    choices = OwnGains(allowed_choices(powers * first.noise, [error], slack), first.noise)
    costs = residual.total(choices) + _ALTERNATIVE_COST
    possible = np.flatnonzero(within_model(choices.link(residual.placement)))
    return [
        _Scored(costs[index], first._replace(branches=Branches(*(each[index] for each in choices.branches))))
        for index in possible[costs[possible].argsort()][:_WEIGHED_CHOICES]
    ]


def within_model(links: Array) -> Array:
    """For links [..., (SNR, σ_mdg)]."""
    snr_db, sigma_mdg_db = np.moveaxis(links, -1, 0)
    return np.asarray(
        (SNR_RANGE_DB[0] <= snr_db) & (snr_db <= SNR_RANGE_DB[1]) & (sigma_mdg_db <= MAX_SIGMA_MDG_DB)
    )


# Behind a zero-forcing equalizer W is H⁻¹. Its eigenvalues are the gains' reciprocals, with no fold.
#
# All that disturbs an output is then noise, and its SINR is 1 over its share of each mode's ν/λ.


def zero_forcing_link(spectrum: TapSpectrum, sinr_db: float, placement: Placement) -> LinkValues:
    """The link whose outputs' errors pool to this SINR. Its σ_mdg is σ_mmse."""
    gains = from_db(spectrum.eigenvalues.values_db)
    gains /= gains.mean()
    shares, weights = power(spectrum.directions), np.full(gains.size, 1 / gains.size)

    def excess(snr_db: float) -> float:
        mode_noise = (placement.noise(gains.ravel(), weights, snr_db) / gains.ravel()).reshape(gains.shape)
        noise = np.vecdot(shares, mode_noise[:, None]).mean(axis=0)
        return float(np.mean(noise / (1 + noise)) - 1 / (1 + from_db(sinr_db)))

    return LinkValues(bisect(excess, sinr_db - 1, SNR_RANGE_DB[1] + 1), spectrum.eigenvalues.sigma_db)


# The method.

_MOST_SLOPE = 0.99  # it is 1 − 1/M for a noise enhancement M, and no link in the model has more than 20 dB


def direct(measurement: Measurement, options: MethodOptions) -> Finding:
    """With symbols the fit answers. Without, the band and the outputs' own SINRs may settle the branches."""
    sinr = measurement.sinr
    if sinr is None:
        return Finding(warnings=("no-sinr",))
    noise = place_noise(measurement)
    if noise.fit:
        finding = by_fit(noise.fit, sinr)
    else:
        finding = (_zero_forced if measurement.dump.zero_forcing else _from_sinr)(measurement, sinr, noise)
    return replace(finding, noise=noise, warnings=(*equalizer_warnings(measurement), *finding.warnings))


def _from_sinr(measurement: Measurement, sinr: Sinr, noise: Noise) -> Finding:
    spectrum = measurement.spectrum
    solve = partial(find_solutions, spectrum, sinr, measurement.steady_sinr_db)
    best, links, is_settled = solve(_by_transmitter_snr(noise.placement, solve))
    if not within_model(links[0]):
        return Finding(warnings=("outside-table",))
    link = LinkValues(*links[0].tolist())
    model = fluctuations(link, measurement.dump.modes, noise.placement)
    margins = model_margins(measurement, sinr, noise, link, model, shape_known=is_settled)
    return Finding(
        link=link,
        gains=Gains.with_spread(spectrum.band.sampled_frequencies, best.gains_db(), link.sigma_mdg_db),
        margins=margins.spanning(links - links[0]),
    )


def _by_transmitter_snr(placement: Placement, solve: Callable[[Placement], Solutions]) -> Placement:
    """The branches need the transmitter's noise t itself, where only its share s of all noise N is known.

    N is nearly linear in t, so two solutions give the t for which t = s·N(t).
    """
    if not (share := placement.transmitter_share):
        return placement

    def with_noise(noise: float) -> Placement:
        return Placement(placement.in_line_share, -float(to_db(noise)) if noise else math.inf)

    alone = float(from_db(-solve(with_noise(0)).links[0, 0]))
    slope = (float(from_db(-solve(with_noise(share * alone)).links[0, 0])) - alone) / (share * alone)
    return with_noise(share * alone / (1 - share * min(max(slope, 0), _MOST_SLOPE)))


def _zero_forced(measurement: Measurement, sinr: Sinr, noise: Noise) -> Finding:
    spectrum, placement = measurement.spectrum, noise.placement
    link = zero_forcing_link(spectrum, measurement.steady_sinr_db, placement)
    if not within_model(np.array(link)):
        return Finding(warnings=("outside-table",))
    # With all noise scaled down alike, the MMSE equalizer becomes this one, and errors spread as there.
    quieter_db = SNR_RANGE_DB[1] - link.snr_db
    model = fluctuations(
        link._replace(snr_db=SNR_RANGE_DB[1]),
        measurement.dump.modes,
        replace(placement, transmitter_snr_db=placement.transmitter_snr_db + quieter_db),
    )
    gains_db = spectrum.eigenvalues.values_db
    return Finding(
        link=link,
        gains=Gains.with_spread(spectrum.band.sampled_frequencies, gains_db, link.sigma_mdg_db),
        margins=model_margins(measurement, sinr, noise, link, model, shape_known=True),
    )
