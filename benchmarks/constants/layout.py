"""The weights by which a tap array's candidates are ranked, from links saved in random forms."""

from functools import cache

import numpy as np
from scipy.optimize import minimize

from benchmarks import forms
from benchmarks.constants import fits, in_code
from sdmmon.dumps.layout.costs import Scale, ScoredLayout
from sdmmon.dumps.layout.equalizer import CENTERED_BINS, FFT_BINS, TAPS, Equalizer
from sdmmon.dumps.layout.layouts import TapShape, packed_orders, separate_orders
from sdmmon.dumps.layout.symptoms import Symptoms
from sdmmon.dumps.variables.selection import Selection

LINKS = 300
FORMS = (forms.under_any_name, forms.any_response, forms.with_parts, forms.as_series, forms.packed)
RIDGE = 0.01  # keeps a weight finite where a symptom alone separates the candidates
COSTS = "dumps.layout.costs"


def candidates(values):
    """In every order of axes that makes complex filters, and in every domain."""
    shape = TapShape(values.shape, (), np.iscomplexobj(values))
    for arrangement in separate_orders(shape) + packed_orders(shape):
        if np.iscomplexobj(banks := arrangement.apply(values)):
            for domain in (TAPS, FFT_BINS, CENTERED_BINS):
                equalizer = Equalizer(
                    selection=Selection(("",)), arrangement=arrangement, banks=banks, domain=domain
                )
                yield ScoredLayout.of(equalizer, sps=2)


def is_right(candidate, taps):
    values, domain = candidate.equalizer.latest(), candidate.equalizer.domain
    if domain != TAPS:
        values = np.fft.ifft(np.fft.ifftshift(values, -1) if domain == CENTERED_BINS else values)
    values = values[..., : taps.shape[-1]]
    return values.shape == taps.shape and np.allclose(values, taps, atol=1e-4 * abs(taps).max())


@cache
def contests():
    """For each file: its right candidate, the wrong ones, and whether its filter covers the channel."""
    found = []
    for seed in range(LINKS):
        dump, covers = forms.link(seed)
        for number, form in enumerate(FORMS):
            (values,) = form(dump, np.random.default_rng([seed, number])).values()
            listed = [each for each in candidates(values) if not each.is_short]
            if right := next((each for each in listed if is_right(each, dump["taps"])), None):
                found.append((right, [each for each in listed if each is not right], covers))
    return found


def fitted_scale(name, of_one_kind):
    """The weights under which the right candidates are likeliest. The floors stay as they are."""
    floors = in_code(COSTS, name).floors
    unit = Scale(Symptoms(*np.ones(len(floors))), floors)
    leads = [
        np.subtract([unit.costs(each.symptoms) for each in (right, *others)], unit.costs(right.symptoms))
        for right, wrong, _ in contests()
        if (others := [each for each in wrong if (each.kind == right.kind) == of_one_kind])
    ]

    def surprise(weights):
        return sum(np.logaddexp.reduce(-each @ weights) for each in leads) + RIDGE * weights @ weights

    return Scale(Symptoms(*minimize(surprise, unit.weights, bounds=[(0, None)] * len(floors)).x), floors)


@fits(COSTS, "_BETWEEN_KINDS")
def between_kinds():
    """Logistic weights, then their floors, against candidates of another shape or domain."""
    return fitted_scale("_BETWEEN_KINDS", of_one_kind=False)


@fits(COSTS, "_WITHIN_KIND")
def within_kind():
    """The same against those that only shuffle the values."""
    return fitted_scale("_WITHIN_KIND", of_one_kind=True)


@fits(COSTS, "_SOUND")
def sound():
    """Each symptom's 95th percentile where the filter covers the channel. Any drift is sound."""
    symptoms = [right.symptoms for right, _, covers in contests() if covers]
    return Symptoms(*np.quantile(symptoms, 0.95, axis=0))._replace(drift=1)


@fits("dumps.layout.costs", "_RANDOM_QUARTILES_DB")
def random_quartiles():
    """The 5th percentile of the distance between the quartiles of a random 16×16 matrix's eigenvalues."""
    matrices = np.random.default_rng(0).normal(size=(2000, 16, 16, 2)) @ [1, 1j]
    low, high = np.quantile(np.linalg.svd(matrices, compute_uv=False), [0.25, 0.75], axis=1)
    return np.quantile(20 * np.log10(high / low), 0.05)
