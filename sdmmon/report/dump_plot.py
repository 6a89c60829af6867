"""One dump in a picture: where its error comes from, and the evidence for it."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from sdmmon.arrays import Array, from_db
from sdmmon.estimators.estimate import Estimate
from sdmmon.estimators.table import Table
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.symbols.checks import middle, unit_power
from sdmmon.measure.taps.spectrum import Spectrum
from sdmmon.report.figures import MDG_COLOUR, NOISE_COLOUR
from sdmmon.report.schema import printable
from sdmmon.theory.gains import gain_density, mean_gain_db
from sdmmon.theory.mmse import equalizer_eigenvalue_db

_MAX_CONSTELLATIONS = 12


def dump_figure(estimate: Estimate, measurement: Measurement, table: Table) -> Figure:
    """The error's causes on top; below, eigenvalues, their histogram, constellations and the table's map."""
    figure = Figure(figsize=(11, 8.5), layout="constrained")
    top, upper, lower = figure.subfigures(3, 1, squeeze=False, height_ratios=[1.25, 3, 3.4])[:, 0]
    _causes(top.subplots(), estimate)
    over_frequency, histogram = upper.subplots(1, 2)
    _eigenvalues(over_frequency, measurement)
    _histogram(histogram, measurement.spectrum, estimate)
    left, right = lower.subfigures(1, 2)
    _constellations(left, measurement.dump.symbols, estimate)
    _map(right.subplots(), table, estimate)
    return figure


def _causes(axes: Axes, estimate: Estimate) -> None:
    axes.set_axis_off()
    title = printable(estimate.source or "dump") + (
        f", snapshot {estimate.snapshot}" if estimate.snapshot is not None else ""
    )
    if estimate.snr_db is not None and estimate.sinr_db is not None:
        title += f":  SNR {estimate.snr_db:.1f} dB,  σ_mdg {estimate.sigma_mdg_db:.1f} dB,"
        title += f"  SINR {estimate.sinr_db:.1f} dB"
        noise = min(1.0, float(from_db(estimate.sinr_db - estimate.snr_db)))
        axes.barh(0, noise, color=NOISE_COLOUR, label=f"noise: {noise:.0%} of the error at the outputs")
        mdg = f"MDG: {1 - noise:.0%}, which costs {estimate.effective_snr_loss_db:.1f} dB"
        axes.barh(0, 1 - noise, left=noise, color=MDG_COLOUR, label=mdg)
        axes.set(xlim=(0, 1), ylim=(-1.6, 0.5))
        axes.legend(loc="lower center", ncols=2, frameon=False, fontsize=12, borderaxespad=0)
    if estimate.warnings:
        title += "\nWarning: " + ", ".join(estimate.warnings)
    axes.set_title(
        title,
        fontsize=14,
        fontweight="bold",
        parse_math=False,
        color="darkred" if estimate.warnings else "black",
    )


def _eigenvalues(axes: Axes, measurement: Measurement) -> None:
    dump, band = measurement.dump, measurement.spectrum.band
    if not dump.in_frequency:
        response = np.fft.fftshift(np.fft.fft(dump.equalizer, band.fft_size), axes=-1)
    else:
        response = (
            dump.equalizer if dump.bin_order == "centered" else np.fft.fftshift(dump.equalizer, axes=-1)
        )
    frequencies = np.fft.fftshift(np.fft.fftfreq(band.fft_size, 1 / band.sps))
    singular = np.linalg.svd(np.moveaxis(response, -1, 0) / np.abs(response).max(), compute_uv=False)
    values_db = -20 * np.log10(np.maximum(singular, 1e-12))
    values_db -= values_db[band.holds(frequencies)].mean()
    reach = np.abs(values_db[band.holds(frequencies)]).max() * 1.6 + 1
    edge = (1 - band.rolloff) / 2
    axes.axvspan(-edge, edge, color="0.92", label="band used")
    axes.plot(frequencies, values_db, linewidth=1, marker="_" if band.fft_size == 1 else "")
    axes.set(
        title="Eigenvalues of W⁻¹W⁻ᴴ", xlabel="Frequency (symbol rates)", ylabel="dB", ylim=(-reach, reach)
    )
    axes.legend(loc="lower center")


def _histogram(axes: Axes, spectrum: Spectrum, estimate: Estimate) -> None:
    values_db = spectrum.eigenvalues_db.ravel()
    reach = np.abs(values_db).max() * 1.2 + 0.1
    edges = np.linspace(-reach, reach, min(41, 9 + len(values_db) // 6))
    axes.stairs(np.histogram(values_db, edges, density=True)[0], edges, fill=True, color="0.75", label="taps")
    if estimate.snr_db is not None and estimate.sigma_mdg_db and estimate.modes:
        # Binning the model like the data tames the pole where its two branches meet.
        sigma, modes = estimate.sigma_mdg_db, estimate.modes
        gains_db = mean_gain_db(sigma, modes) + sigma * np.linspace(-4, 4, 8000)
        weights = gain_density(gains_db, sigma, modes)
        model_db = equalizer_eigenvalue_db(gains_db, estimate.snr_db)
        mass = np.histogram(model_db - np.average(model_db, weights=weights), edges, weights=weights)[0]
        axes.stairs(mass / weights.sum() / np.diff(edges), edges, color="black", linewidth=1.5, label="model")
    axes.set(
        title=f"Their spread: σ_mmse {spectrum.sigma_mmse_db:.2f} dB",
        xlabel="Eigenvalue (dB)",
        ylabel="Density (1/dB)",
    )
    axes.legend()


def _constellations(panel: SubFigure, symbols: Array | None, estimate: Estimate) -> None:
    if symbols is None:
        panel.text(0.5, 0.5, "The dump holds no symbols.", ha="center")
        return
    shown = unit_power(middle(symbols, 16_384)[:, :_MAX_CONSTELLATIONS]).T
    columns = math.ceil(len(shown) ** 0.5)
    panel.suptitle("Outputs" if len(shown) == estimate.modes else f"The first {len(shown)} outputs")
    for index, points in enumerate(shown):
        axes = panel.add_subplot(math.ceil(len(shown) / columns), columns, index + 1)
        counts = np.histogram2d(points.imag, points.real, bins=72, range=[[-1.8, 1.8]] * 2)[0]
        axes.imshow(np.sqrt(counts), origin="lower", cmap="Greys")
        sinr = f": {estimate.sinr_per_mode_db[index]:.1f} dB" if estimate.sinr_per_mode_db else ""
        axes.set_title(f"{index}{sinr}", fontsize=9)
        axes.set(xticks=[], yticks=[])


def _map(axes: Axes, table: Table, estimate: Estimate) -> None:
    grids = np.meshgrid(table.snr_db, table.sigma_mdg_db, indexing="ij")
    for grid, name, step, colour in zip(
        grids, ("SNR", "σ_mdg"), (5, 2), (NOISE_COLOUR, MDG_COLOUR), strict=True
    ):
        levels = [level for level in range(step, 60, step) if grid.min() < level < grid.max()]
        axes.contour(table.sigma_mmse_db, table.sinr_db, grid, levels, colors=colour, linewidths=0.8)
        for level in levels:  # labelled where the lines start, since they crowd further on
            start = (level, table.sigma_mdg_db[0]) if name == "SNR" else (table.snr_db[-1], level)
            y, x = table.interpolate(*start)
            axes.text(x, y, f" {level}", color=colour, fontsize=8, va="bottom")
        axes.plot([], [], color=colour, label=f"{name} (dB)")
    if estimate.sinr_db is None:
        axes.axvline(estimate.sigma_mmse_db or 0, color="black", label="this dump")
    else:
        axes.plot([estimate.sigma_mmse_db or 0], [estimate.sinr_db], "ko", markersize=9, label="this dump")
    axes.set(title="The table's map", xlabel="σ_mmse (dB)", ylabel="SINR (dB)")
    axes.legend(loc="upper right")
