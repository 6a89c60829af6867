"""Taps and an SINR alone, up to 10 dB of σ_mdg: the table and `direct` beside a small neural network.

python -m benchmarks.fold takes about five minutes, and needs scikit-learn. The network is of the kind that
the paper cites: two layers of 64, on the ranked mean eigenvalues and on each mode's SINR. It is trained on
exact equalizers of links like those that it is tested on. sdmmon's methods get only the pooled SINR.
"""

import numpy as np

from benchmarks import print_table
from benchmarks.scoring import judge, on_all_cores, simulated, with_truth
from benchmarks.simulators import lab
from sdmmon.simulate.fibre import Fibre
from sdmmon.theory.rates import span_mdg_for_db

MODES, SECTIONS, FREQUENCIES = 6, 30, np.fft.fftfreq(64)
SNRS_DB, FOLD_DB, MOST_SIGMA_DB = (8, 26), 6, 10
FIRST_SEED, EXACT_LINKS, ADAPTED_LINKS = 10_000, 300, 40
TRAINING_FIBRES, SNRS_PER_FIBRE = 3000, 5


def exact_links(seed, count=1):
    """One fibre behind its exact equalizer, at `count` SNRs."""
    rng = np.random.default_rng(seed)
    section_db = span_mdg_for_db(rng.uniform(0, MOST_SIGMA_DB), SECTIONS)
    h = Fibre.draw(MODES, SECTIONS, rng).response(FREQUENCIES, section_db, delay_spread_symbols=3)
    h /= np.sqrt(np.mean(abs(h) ** 2) * MODES)
    gram, sigma_db = h.conj().mT @ h, np.std(20 * np.log10(np.linalg.svdvals(h)))
    for snr_db in rng.uniform(*SNRS_DB, count):
        inverse = np.linalg.inv(gram * 10 ** (snr_db / 10) + np.eye(MODES))
        errors = np.einsum("kii->i", inverse).real / len(h)
        dump = {"W": inverse @ h.conj().mT, "sps": 1}
        yield with_truth(dump, {"snr_db": snr_db, "sigma_mdg_db": sigma_db, "errors": errors})


def adapted_link(seed):
    """Behind the independent simulator's LMS equalizer, with σ_mdg around the range beyond the fold."""
    rng = np.random.default_rng([seed, 5])
    link = lab.Lab(
        order=4,
        line_snr_db=rng.uniform(*SNRS_DB),
        sigma_mdg_db=rng.uniform(FOLD_DB, MOST_SIGMA_DB),
        delay_spread=2,
        taps=64,
        training=32_768,
        symbols=8192,
    )

    def draw():
        dump, truth = lab.capture(link, seed)
        y, x = dump.pop("symbols"), dump.pop("reference")
        errors = 1 - abs((y * x.conj()).sum(0)) ** 2 / (abs(y) ** 2).sum(0) / (abs(x) ** 2).sum(0)
        return with_truth(dump, truth | {"errors": errors})

    return simulated(f"fold-{seed}", draw)


def features(dump):
    response = dump.get("W")
    if response is None:
        in_band = abs(np.fft.fftfreq(256, 0.5)) <= (1 - dump["rolloff"]) / 2
        response = np.fft.fft(dump["taps"], 256)[..., in_band].transpose(2, 0, 1)
    ranked_db = 20 * np.log10(np.linalg.svdvals(response)).mean(axis=0)
    return np.r_[ranked_db - ranked_db.mean(), np.sort(10 * np.log10(1 / dump["true_errors"] - 1))]


def truth_of(dump):
    return np.array([dump["true_snr_db"], dump["true_sigma_mdg_db"]])


def examples(seed):
    return [np.r_[truth_of(dump), features(dump)] for dump in exact_links(seed, SNRS_PER_FIBRE)]


def trained_network():
    from sklearn.neural_network import MLPRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    rows = np.concatenate(on_all_cores(examples, range(TRAINING_FIBRES)))
    network = MLPRegressor(hidden_layer_sizes=(64, 64), max_iter=1000, tol=1e-5, random_state=0)
    return make_pipeline(StandardScaler(), network).fit(rows[:, 2:], rows[:, :2])


def verdicts(dump):
    sinr_db = 10 * np.log10(1 / dump["true_errors"].mean() - 1)
    return [judge(dump, method=method, sinr_db=sinr_db, in_line_share=0) for method in ("lut", "direct")]


def row(title, dumps, network):
    by_method = list(zip(*on_all_cores(verdicts, dumps), strict=True))
    errors = [[each.errors for each in found] for found in by_method]
    errors.append(network.predict([features(dump) for dump in dumps]) - [truth_of(dump) for dump in dumps])
    return [
        title,
        len(dumps),
        *("{:.2f} / {:.2f}".format(*np.sqrt(np.nanmean(np.square(each), axis=0))) for each in errors),
        "{:.0%} / {:.0%}".format(*np.mean([each.held for each in by_method[1]], axis=0)),
        " / ".join(str(np.isnan(each).any(axis=1).sum()) for each in errors[:2]),
    ]


def main():
    exact = [dump for seed in range(FIRST_SEED, FIRST_SEED + EXACT_LINKS) for dump in exact_links(seed)]
    groups = {
        "Exact, σ_mdg up to 6 dB": [dump for dump in exact if dump["true_sigma_mdg_db"] <= FOLD_DB],
        "Exact, 6 to 10 dB": [dump for dump in exact if dump["true_sigma_mdg_db"] > FOLD_DB],
        "LMS, 6 to 10 dB": on_all_cores(adapted_link, range(FIRST_SEED, FIRST_SEED + ADAPTED_LINKS)),
    }
    network = trained_network()
    header = ["Equalizer", "Links", "`lut`", "`direct`", "Network", "Intervals of `direct` held", "No answer"]
    print_table(header, [row(title, dumps, network) for title, dumps in groups.items()])


if __name__ == "__main__":
    main()
