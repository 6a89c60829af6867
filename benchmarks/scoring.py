"""What the benchmarks of accuracy share: links that are simulated once, and the verdict on their answers."""

from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import sdmmon
from benchmarks import RESULTS

WRONG_DB = 0.5
HEADER = ["rms error", "Intervals held", "Median SNR interval", "Warned", "Silent misses"]


class Verdict(NamedTuple):
    errors: np.ndarray  # in (SNR, σ_mdg); NaN without an answer
    held: np.ndarray  # whether each interval holds the truth; one that is missing does not
    snr_width_db: float
    warnings: tuple

    @property
    def is_silent_miss(self):
        """A wrong answer, with neither a warning nor an interval to show it."""
        return not self.warnings and bool(((abs(self.errors) > WRONG_DB) & ~self.held).any())


def simulated(name, draw):
    """The dump that `draw()` gives, with its truth in `true_` keys. It is kept for the next run."""
    path = RESULTS / "links" / f"{name}.npz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(unfinished := path.with_suffix(".new.npz"), **draw())
        unfinished.replace(path)
    return dict(np.load(path))


def with_truth(dump, truth):
    return dump | {f"true_{name}": value for name, value in truth.items()}


def as_toolkits_save(taps, rng):
    """With a phase per output, from carrier recovery, and perhaps conjugated or reversed."""
    taps = taps * np.exp(2j * np.pi * rng.random((len(taps), 1, 1)))
    return [taps, taps.conj(), taps[..., ::-1], taps[..., ::-1].conj()][rng.integers(4)]


def judge(dump, **options):
    [found] = sdmmon.estimate_batch(dump, count_symbols=0, **options)
    truth = np.array([dump["true_snr_db"], dump["true_sigma_mdg_db"]])
    values, low, high = (
        np.array([getattr(found, name + end) for name in ("snr", "sigma_mdg")], float)
        for end in ("_db", "_low_db", "_high_db")
    )
    warnings = ("refused",) if found.error else found.warnings
    return Verdict(values - truth, (low <= truth) & (truth <= high), high[0] - low[0], warnings)


def summary(verdicts):
    """The cells under HEADER. Errors count every answer, warned or not."""
    answers = [each.errors for each in verdicts if np.isfinite(each.errors).all()]
    bounded = [each for each in verdicts if np.isfinite(each.snr_width_db)]
    return [
        "{:.2f} / {:.2f}".format(*np.sqrt(np.mean(np.square(answers), axis=0))),
        "{:.0%} / {:.0%}".format(*np.mean([each.held for each in bounded], axis=0)),
        f"{np.median([each.snr_width_db for each in bounded]):.2f}",
        f"{np.mean([bool(each.warnings) for each in verdicts]):.0%}",
        sum(each.is_silent_miss for each in verdicts),
    ]


def on_all_cores(function, jobs):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, jobs))
