import numpy as np
import pytest

from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.pipeline.pairing import noncircularity
from tests.support import noise, qam

COUNT = 8192


def mispaired(values):
    return np.stack([part[:, 0] + 1j * part[:, 1] for part in (values.real, values.imag)], axis=1)


def capture(correlation, lag, seed):
    rng = np.random.default_rng(seed)
    sent, errors = qam(4, (COUNT, 2), rng), noise((COUNT, 2), rng)
    errors[:, 1] = np.sqrt(1 - correlation**2) * errors[:, 1] + correlation * np.roll(errors[:, 0], lag)
    return sent + 0.2 * errors, sent


@pytest.mark.parametrize("lag", [0, 2, 20])
def test_correlated_noise_is_circular_only_when_rightly_paired(lag):
    pair = capture(0.3, lag, 0)
    assert noncircularity(Alignment.direct(*pair)) < 4
    assert noncircularity(Alignment.direct(*map(mispaired, pair))) > 20


def test_a_noisier_q_is_no_sign_of_a_wrong_pairing():
    symbols, sent = capture(0, 0, 0)
    assert noncircularity(Alignment.direct(symbols + 0.035j * (symbols - sent).imag, sent)) < 3


def test_white_noise_stays_within_chance():
    found = [noncircularity(Alignment.direct(*capture(0, 0, seed))) for seed in range(40)]
    assert 0 < np.mean(found) < 1.5
    assert max(found) < 5
