"""One dump in a picture: where its error comes from, and the evidence for it."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from sdmmon.arrays import Array, from_db, to_db
from sdmmon.estimators.finding import Finding
from sdmmon.estimators.table.grid import Table
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.symbols.checks import middle, unit_power
from sdmmon.measure.taps.spectrum import Spectrum
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.profile import Profile
from sdmmon.report.plots.common import MDG_COLOUR, NOISE_COLOUR
from sdmmon.report.plots.panels import draw_causes, draw_curves, draw_transmitter
from sdmmon.theory.gains import gain_density, mean_gain_db
from sdmmon.theory.mmse import observe_link
from sdmmon.theory.placement import AT_RECEIVER, Placement

_MAX_CONSTELLATIONS = 12


def dump_figure(profile: Profile, measurement: Measurement, finding: Finding, table: Table) -> Figure:
    """The error's causes, the link's curves, the transmitter, then the evidence."""
    estimate = profile.estimate
    placement = finding.noise.placement if finding.noise else AT_RECEIVER
    is_modelled = measurement.dump.is_square_mmse
    heights = [1.6, 2.9, *([2.0] if estimate.launch_gains_db else []), 2.9, 3.4]
    figure = Figure(figsize=(11, sum(heights) + 0.7), layout="constrained")
    rows = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)
    top, curves, *transmitter, upper, lower = rows.ravel()
    if transmitter:
        draw_transmitter(transmitter[0], estimate)
    draw_causes(top.subplots(), estimate)
    draw_curves(curves, profile)
    over_frequency, histogram = upper.subplots(1, 2)
    _eigenvalues(over_frequency, measurement)
    _histogram(histogram, measurement.spectrum, estimate, placement if is_modelled else None)
    left, right = lower.subfigures(1, 2)
    _constellations(left, measurement.outputs.aligned.symbols if measurement.outputs else None, estimate)
    if is_modelled:
        _map(right.subplots(), table, finding, estimate)
    else:
        right.text(0.5, 0.5, "The table is for square MMSE equalizers only.", ha="center")
    return figure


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
    values_db = -20 * np.log10(np.maximum(singular[:, ::-1], 1e-12))  # the strongest mode first
    values_db[singular[:, 0] < 1e-6] = np.nan  # unused carriers
    values_db -= np.nanmean(values_db[band.holds(frequencies)])
    reach = np.nanmax(np.abs(values_db[band.holds(frequencies)])) * 1.6 + 1
    edge = (1 - band.rolloff) / 2
    axes.axvspan(-edge, edge, color="0.92", label="band used")
    axes.plot(frequencies, values_db, linewidth=1, marker="_" if band.fft_size == 1 else "")
    axes.set(
        title="Eigenvalues of W⁻¹W⁻ᴴ", xlabel="Frequency (symbol rates)", ylabel="dB", ylim=(-reach, reach)
    )
    axes.legend(loc="lower center")


def _histogram(axes: Axes, spectrum: Spectrum, estimate: Estimate, placement: Placement | None) -> None:
    """Without a placement, the model is left out."""
    values_db = spectrum.eigenvalues.values_db.ravel()
    reach = np.abs(values_db).max() * 1.2 + 0.1
    edges = np.linspace(-reach, reach, min(41, 9 + len(values_db) // 6))
    axes.stairs(np.histogram(values_db, edges, density=True)[0], edges, fill=True, color="0.75", label="taps")
    if placement and estimate.snr_db is not None and estimate.sigma_mdg_db and estimate.modes:
        # Binning the model like the data tames the pole where its two branches meet.
        sigma, modes = estimate.sigma_mdg_db, estimate.modes
        gains_db = mean_gain_db(sigma, modes) + sigma * np.linspace(-4, 4, 8000)
        weights = gain_density(gains_db, sigma, modes)
        gains = from_db(gains_db)
        model_db = to_db(
            (gains + placement.noise(gains, weights / weights.sum(), estimate.snr_db)) ** 2 / gains
        )
        mass = np.histogram(model_db - np.average(model_db, weights=weights), edges, weights=weights)[0]
        axes.stairs(mass / weights.sum() / np.diff(edges), edges, color="black", linewidth=1.5, label="model")
    axes.set(
        title=f"Their spread: σ_mmse {spectrum.eigenvalues.sigma_db:.2f} dB",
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


def _map(axes: Axes, table: Table, finding: Finding, estimate: Estimate) -> None:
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
    if finding.link and finding.noise and finding.noise.placement != table.placement:
        sinr_db, sigma_db = observe_link(*finding.link, table.modes, table.placement)
        axes.plot(
            [sigma_db],
            [sinr_db],
            "o",
            color="black",
            fillstyle="none",
            markersize=9,
            label="corrected for its noise",
        )
    axes.set(title="The table's map", xlabel="σ_mmse (dB)", ylabel="SINR (dB)")
    axes.legend(loc="upper right")
