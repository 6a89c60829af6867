"""The paper's integrals as printed, by adaptive quadrature, on a density derived without sdmmon's code."""

import math
from fractions import Fraction
from functools import cache

from scipy.integrate import quad


@cache
def _polynomial(modes):
    """The coefficients, in x², of the finite-D density's polynomial factor: the paper's β.

    Each term k²ᵐ·exp(−vk²/2) of the characteristic function transforms into a Hermite function.
    """
    v = 1 - Fraction(1, modes)
    scale = modes + 1  # x²·scale is the Hermite polynomials' argument, squared
    coefficients = [Fraction(0)] * modes
    for m in range(modes):
        term = Fraction(math.comb(modes, m + 1), math.factorial(m) * modes) / v**m
        for j in range(m + 1):
            hermite = Fraction(math.factorial(2 * m), math.factorial(m - j) * math.factorial(2 * j))
            coefficients[j] += term * hermite * Fraction(-1, 2) ** (m - j) * scale**j
    return [float(c) * math.sqrt(scale / (2 * math.pi)) for c in reversed(coefficients)]


def unit_density(x, modes):
    if modes == math.inf:
        return math.sqrt(max(4 - x * x, 0)) / (2 * math.pi)
    value = 0.0
    for coefficient in _polynomial(modes):
        value = value * x * x + coefficient
    return value * math.exp(-(modes + 1) * x * x / 2)


def paper_model(snr_db, sigma_db, modes):
    """(SINR, σ_mmse) in dB."""
    snr, reach = 10 ** (snr_db / 10), 2 if modes == math.inf else 5
    options = {"limit": 200, "epsabs": 1e-10, "epsrel": 1e-8}
    mean_linear = quad(
        lambda x: 10 ** (sigma_db * x / 10) * unit_density(x, modes), -reach, 2 * reach, points=[2]
    )
    mu = -10 * math.log10(mean_linear[0])
    marks = [mu + sigma_db * x for x in (-reach, -1, 0, 1, reach)]

    def density(gain_db):
        return unit_density((gain_db - mu) / sigma_db, modes) / sigma_db

    def error_term(x):
        return 10 * density(10 * math.log10((1 - x) / (snr * x))) / (math.log(10) * (1 - x)) if x < 1 else 0

    error = quad(error_term, 0, 1, points=[1 / (1 + snr * 10 ** (g / 10)) for g in marks], **options)[0]

    def eigenvalue_density(w_db):
        w = 10 ** (w_db / 10)
        root = math.sqrt(max(1 - 4 / (snr * w), 1e-300))
        upper = w / 2 * (1 + root) - 1 / snr
        return (density(10 * math.log10(upper)) + density(-10 * math.log10(upper * snr**2))) / root

    least = 10 * math.log10(4 / snr)
    images = sorted(20 * math.log10(10 ** (-g / 10) / snr + 1) + g for g in marks)
    pieces = list(zip([least, *images], images, strict=False))

    def moment(order, centre):
        def term(w_db):
            return (w_db - centre) ** order * eigenvalue_density(w_db)

        return sum(quad(term, low, high, **options)[0] for low, high in pieces)

    mean = images[2] + moment(1, images[2])
    return 10 * math.log10(1 / error - 1), math.sqrt(moment(2, mean))
