"""Redraws the paper's results, simulation beside theory, into benchmarks/results. Takes about 4 minutes."""

import math
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from scipy.special import logsumexp

import sdmmon
from benchmarks import RESULTS
from sdmmon.arrays import adjoint, from_db, to_db
from sdmmon.simulate.fibre import Fibre, mean_gain
from sdmmon.theory.mmse import equalizer_eigenvalue_db
from sdmmon.theory.qam import axis_levels
from sdmmon.theory.rates import span_mdg_for_db

SNRS_DB = (5, 10, 15, 20, 25)
SIGMAS_DB = np.arange(0, 15, 2.0)
CURVE_DB = np.linspace(0, 15, 61)
SIGMA = "σ_mdg (dB)"


def channels(modes, sigma_db, bins, trials, rng):
    """Multi-section channels [trial, bin, output, input] with independent bins and unit mean gain."""
    section_db = span_mdg_for_db(sigma_db, 100)
    h = np.stack(
        [Fibre.draw(modes, 100, rng).response(np.arange(bins), section_db, 20) for _ in range(trials)]
    )
    return h / np.sqrt(mean_gain(h))


def matrix_figures(h, snr_db):
    """Per trial, from the matrices alone."""
    snr, gram, eye = from_db(snr_db), adjoint(h) @ h, np.eye(h.shape[-1])
    errors = np.diagonal(np.linalg.inv(eye + snr * gram), axis1=-2, axis2=-1).real.mean(axis=1)
    sinr_db = to_db(1 / errors.mean(axis=1) - 1)
    equalizer = np.linalg.solve(gram + eye / snr, adjoint(h))
    capacity = np.log2(1 / errors).mean(axis=1)
    return {
        "per_mode_db": to_db(1 / errors - 1),
        "sinr_db": sinr_db,
        "effective_snr_loss_db": snr_db - sinr_db,
        "capacity_mmse_bits": capacity,
        "capacity_ml_bits": np.log2(1 + snr * np.linalg.eigvalsh(gram)).mean(axis=(1, 2)),
        "capacity_loss": 1 - capacity / np.log2(1 + snr),
        "sigma_mmse_db": (2 * to_db(np.linalg.svd(equalizer, compute_uv=False))).std(axis=(1, 2)),
    }


def end_to_end(job):
    """Counted bit errors, mutual information and estimation errors, behind the LMS equalizer."""
    seed, (modulation, snr_db, sigma_db) = job
    dump = sdmmon.simulate_link(
        sdmmon.Link(snr_db=snr_db, sigma_mdg_db=sigma_db, modulation=modulation), seed=seed
    )
    x, y = dump["reference"].astype(complex), dump["symbols"].astype(complex)
    y /= np.mean(y * x.conj(), axis=0) / np.mean(abs(x) ** 2, axis=0)
    levels = axis_levels(modulation)
    sent, distances = (
        abs(x.view(float)[..., None] - levels).argmin(-1),
        (y.view(float)[..., None] - levels) ** 2,
    )
    flips, bits = sent ^ distances.argmin(-1), math.log2(len(levels))
    metrics = -distances / np.repeat(np.mean(abs(y - x) ** 2, axis=0), 2)[:, None]
    posterior = np.take_along_axis(metrics, sent[..., None], -1)[..., 0] - logsumexp(metrics, -1)
    [found] = sdmmon.estimate_batch(dump, method="iterative")
    estimate = np.array([found.snr_db, found.sigma_mdg_db], float)
    ber = np.bitwise_count(flips ^ flips >> 1).mean() / bits
    return ber, 2 * (bits + posterior.mean() / math.log(2)), *(estimate - [snr_db, dump["true_sigma_mdg_db"]])


def theory(field, snr_db, modulation=None):
    links = (sdmmon.predict(modes=6, snr_db=snr_db, sigma_mdg_db=s, modulation=modulation) for s in CURVE_DB)
    return [getattr(link, field) for link in links]


def panels(count):
    figure = Figure(figsize=(4.4 * count, 3.5), layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False)[0]


def save(figure, name):
    figure.savefig(RESULTS / f"{name}.png", dpi=75)
    print(f"Wrote {name}.png")


def sinr_against_modes(rng):
    figure, [axes] = panels(1)
    counts = (2, 4, 6, 12, 20, 30)
    for index, sigma_db in enumerate((2, 5, 8)):
        colour = f"C{index}"
        samples = [
            matrix_figures(channels(d, sigma_db, 1, 600 // d, rng), 20)["per_mode_db"].ravel() for d in counts
        ]
        axes.boxplot(samples, showfliers=False, tick_labels=counts, medianprops={"color": colour})
        model = [sdmmon.forward_model(20, sigma_db, d)[0] for d in counts]
        axes.plot(range(1, len(counts) + 1), model, color=colour, label=f"σ_mdg {sigma_db} dB")
    axes.set(xlabel="Modes", ylabel="SINR per mode (dB)", title="SNR 20 dB, one bin; lines: theory")
    axes.legend(fontsize=8)
    save(figure, "sinr-against-modes")


def against_sigma(name, labels, simulated):
    figure, row = panels(len(labels))
    for (axes, (field, label)), (index, snr_db) in product(
        zip(row, labels.items(), strict=True), enumerate(SNRS_DB)
    ):
        values = np.array([matrix_figures(h, snr_db)[field] for h in simulated])
        axes.plot(CURVE_DB, theory(field, snr_db), color=f"C{index}", label=f"SNR {snr_db} dB")
        axes.errorbar(
            SIGMAS_DB, values.mean(axis=1), values.std(axis=1), fmt="o", color=f"C{index}", markersize=4
        )
        axes.set(xlabel=SIGMA, ylabel=label)
    row[0].legend(fontsize=8)
    figure.suptitle("D = 6. Lines: theory. Markers: simulation", fontsize=10)
    save(figure, name)


def eigenvalue_relation(h):
    figure, (relation, density) = panels(2)
    gram, gains_db = adjoint(h) @ h, np.linspace(-35, 12, 200)
    for index, snr_db in enumerate(SNRS_DB):
        equalizer = np.linalg.solve(gram + np.eye(6) / from_db(snr_db), adjoint(h))
        gains, vectors = np.linalg.eigh(gram)
        measured_db = -to_db(np.sum(abs(adjoint(vectors) @ equalizer) ** 2, axis=-1))
        relation.plot(
            gains_db, equalizer_eigenvalue_db(gains_db, snr_db), color=f"C{index}", label=f"SNR {snr_db} dB"
        )
        relation.plot(
            to_db(gains)[:, 0].ravel(), measured_db[:, 0].ravel(), ".", color=f"C{index}", markersize=4
        )
        if snr_db == 15:
            density.hist(measured_db.ravel(), 60, density=True, color="0.8", label="simulation")
    values_db = np.linspace(-8.97, 12, 400)
    upper, lower = sdmmon.eigenvalue_density(values_db, 15, 8, 6)
    for curve, label in ((upper + lower, "theory"), (upper, "upper branch"), (lower, "lower branch")):
        density.plot(values_db, curve, "-" if label == "theory" else "--", label=label)
    relation.set(xlabel="Channel gain λ (dB)", ylabel="Eigenvalue of W⁻¹W⁻ᴴ (dB)", ylim=(-22, 15))
    density.set(
        xlabel="Eigenvalue of W⁻¹W⁻ᴴ (dB)", ylabel="Density", ylim=(0, 0.35), title="SNR 15 dB, σ_mdg 8 dB"
    )
    relation.legend(fontsize=8)
    density.legend(fontsize=8)
    save(figure, "eigenvalue-relation")


def ber_and_mi(pool):
    figure, row = panels(2)
    for index, (modulation, snr_db) in enumerate((("qpsk", 10), ("qpsk", 15), ("16qam", 20), ("64qam", 25))):
        measured = np.array(
            list(pool.map(end_to_end, enumerate(product([modulation], [snr_db], SIGMAS_DB))))
        ).T
        for axes, field, values in zip(row, ("pre_fec_ber", "mi_bits"), measured, strict=False):
            axes.plot(
                CURVE_DB,
                theory(field, snr_db, modulation),
                color=f"C{index}",
                label=f"{modulation}, {snr_db} dB",
            )
            axes.plot(SIGMAS_DB, np.where(values > 0, values, np.nan), "o", color=f"C{index}", markersize=4)
    row[0].set(xlabel=SIGMA, ylabel="Pre-FEC BER", yscale="log", ylim=(1e-5, 0.5))
    row[1].set(xlabel=SIGMA, ylabel="Mutual information (bit)")
    row[1].legend(fontsize=8)
    figure.suptitle("D = 6. Lines: theory. Markers: counted behind the LMS equalizer", fontsize=10)
    save(figure, "ber-and-mi")


def error_maps(pool):
    figure, row = panels(2)
    snrs_db, repeats = np.arange(5, 30, 4), 3
    jobs = enumerate(product(["qpsk"] * repeats, snrs_db, SIGMAS_DB))
    errors = np.array(list(pool.map(end_to_end, jobs)))[:, 2:].reshape(repeats, len(snrs_db), -1, 2)
    for axes, rms, name in zip(
        row, np.moveaxis(np.sqrt(np.nanmean(errors**2, axis=0)), -1, 0), ("SNR", "σ_mdg"), strict=True
    ):
        figure.colorbar(
            axes.pcolormesh(SIGMAS_DB, snrs_db, rms, vmin=0, vmax=1, cmap="magma_r"), extend="max"
        )
        axes.set(xlabel=SIGMA, ylabel="SNR (dB)", title=f"rms error in {name} (dB)")
    save(figure, "estimation-error")


def jacobian():
    figure, [axes] = panels(1)
    snrs_db, sigmas_db = np.linspace(0, 30, 61), np.linspace(0.1, 20, 61)
    values = sdmmon.jacobian_determinant(snrs_db[:, None], sigmas_db, math.inf)
    figure.colorbar(axes.contourf(sigmas_db, snrs_db, values, np.linspace(0, 1, 11)))
    axes.set(xlabel=SIGMA, ylabel="SNR (dB)", title=f"Jacobian, D = ∞; least {values.min():.3f}")
    save(figure, "jacobian")


def main():
    RESULTS.mkdir(exist_ok=True)
    rng = np.random.default_rng(0)
    sinr_against_modes(rng)
    simulated = [channels(6, sigma_db, 200, 20, rng) for sigma_db in SIGMAS_DB]
    against_sigma(
        "sinr", {"sinr_db": "SINR (dB)", "effective_snr_loss_db": "Effective SNR loss (dB)"}, simulated
    )
    capacities = {"capacity_mmse_bits": "MMSE capacity (bit)", "capacity_ml_bits": "ML capacity (bit)"}
    against_sigma("capacity", capacities | {"capacity_loss": "Capacity loss"}, simulated)
    against_sigma("sigma-mmse", {"sigma_mmse_db": "σ_mmse (dB)"}, simulated)
    eigenvalue_relation(simulated[4])
    jacobian()
    with ProcessPoolExecutor() as pool:
        ber_and_mi(pool)
        error_maps(pool)


if __name__ == "__main__":
    main()
