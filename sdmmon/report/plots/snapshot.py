"""One dump, or one measured channel, in a picture.

The two figures come first, then the panels that show the link itself, then those that show the evidence.
"""

import math
from collections.abc import Callable
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator, NullLocator

from sdmmon.arrays import Array, from_db, to_db
from sdmmon.estimators.finding import Finding
from sdmmon.estimators.table import Table
from sdmmon.measure.measurement import Measurement
from sdmmon.measure.symbols.sinr import middle, unit_power
from sdmmon.measure.taps.spectrum import TapSpectrum
from sdmmon.pipeline.estimate import DECLARATIONS, Estimate
from sdmmon.pipeline.profile import Profile
from sdmmon.report.plots.common import MDG_COLOUR, NOISE_COLOUR
from sdmmon.report.plots.response import draw_coupling
from sdmmon.report.schema import printable
from sdmmon.report.wording import loss_cause, noise_origin, standing_out
from sdmmon.theory.gains import gain_density, mean_gain_db
from sdmmon.theory.mmse import observe_link
from sdmmon.theory.placement import AT_RECEIVER, Placement

_PANELS_PER_ROW = 3
_LONGEST_NAME = 40
_INTENSITY_RANGE_DB = 50
_LAUNCH_RANGE_DB = 2
_SKEW_RANGE_SYMBOLS = 0.1
_MAX_CONSTELLATIONS = 12


def dump_figure(profile: Profile, measurement: Measurement, finding: Finding, table: Table) -> Figure:
    """The error's causes, the link's curves, the transmitter's faults, then the evidence.

    A panel that has nothing to show is left out.
    """
    estimate, faults = profile.estimate, standing_out(profile.estimate)
    placement = finding.noise.placement if finding.noise else AT_RECEIVER
    is_modelled, has_bins = measurement.dump.is_square_mmse, len(profile.frequency) > 1
    symbols = measurement.outputs.aligned.symbols if measurement.outputs else None
    panels: list[tuple[object, Callable[[SubFigure], None]]] = [
        (len(profile.frequency), lambda panel: _draw_gains(panel.subplots(), profile)),
        (has_bins, lambda panel: _draw_snr(panel.subplots(), profile)),
        (
            len(profile.delay_symbols) > 1,
            lambda panel: _draw_response(panel.subplots(), profile, "The equalizer's impulse response"),
        ),
        ("launch_gains_db" in faults, lambda panel: _draw_launch(panel.subplots(), estimate)),
        ("transmitter_skew_symbols" in faults, lambda panel: _draw_skew(panel.subplots(), estimate)),
        (measurement.spectrum.band.fft_size > 1, lambda panel: _eigenvalues(panel.subplots(), measurement)),
        (
            True,
            lambda panel: _histogram(
                panel.subplots(), measurement.spectrum, estimate, placement if is_modelled else None
            ),
        ),
        (symbols is not None, lambda panel: _constellations(panel, cast("Array", symbols), estimate)),
        (is_modelled, lambda panel: _map(panel.subplots(), table, finding, estimate)),
    ]
    draws = [draw for is_shown, draw in panels if is_shown]
    rows = np.array_split(np.arange(len(draws)), math.ceil(len(draws) / _PANELS_PER_ROW))
    heights = [0.7 if estimate.snr_db is None else 1.6, *[3.3] * len(rows)]
    figure = Figure(figsize=(11, sum(heights)), layout="constrained")
    top, *strips = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights).ravel()
    _draw_causes(top.subplots(), estimate)
    for strip, row in zip(strips, rows, strict=True):
        for panel, index in zip(strip.subfigures(1, len(row), squeeze=False).ravel(), row, strict=True):
            draws[index](panel)
    return figure


def channel_figure(profile: Profile) -> Figure:
    """The gains, the coupling, what each input delivers, and the impulse response if there are bins."""
    estimate = profile.estimate
    heights = [0.7 if estimate.snr_db is None else 1.6, 7]
    figure = Figure(figsize=(11, sum(heights)), layout="constrained")
    top, body = figure.subfigures(2, 1, squeeze=False, height_ratios=heights).ravel()
    _draw_causes(top.subplots(), estimate)
    has_bins = len(profile.frequency) > 1
    panels = body.subplot_mosaic([["gains", "coupling"], ["launch", "response" if has_bins else "coupling"]])
    if has_bins:
        _draw_gains(panels["gains"], profile)
        _draw_response(panels["response"], profile, "The impulse response")
    else:
        panels["gains"].plot(profile.gains_db[0], ".-", color="black")
        panels["gains"].set(title="The modes' gains", xlabel="Eigenmode", ylabel="dB")
        panels["gains"].xaxis.set_major_locator(MaxNLocator(integer=True))
    _draw_launch(panels["launch"], estimate)
    draw_coupling(panels["coupling"], profile.coupling_db)
    panels["coupling"].set_title("Coupled power")
    return figure


# The link itself: what its error comes from, its curves, and its transmitter.


def _draw_causes(axes: Axes, estimate: Estimate) -> None:
    """The error at the outputs as one bar: the noise that any link would have, and what MDG adds."""
    axes.set_axis_off()
    title = printable(estimate.source or "dump")
    title = title if len(title) <= _LONGEST_NAME else "…" + title[-_LONGEST_NAME:]
    if estimate.snapshot is not None:
        title += f", snapshot {estimate.snapshot}"
    if estimate.snr_db is not None and estimate.sinr_db is not None:
        title += f":  SNR {estimate.snr_db:.1f} dB,  σ_mdg {estimate.sigma_mdg_db:.1f} dB,"
        title += f"  SINR {estimate.sinr_db:.1f} dB"
        _bar(axes, estimate, min(1.0, float(from_db(estimate.sinr_db - estimate.snr_db))))
    elif estimate.sigma_mdg_db is not None:
        title += (
            f":  σ_mdg {estimate.sigma_mdg_db:.1f} dB,  peak to peak {estimate.mdg_peak_to_peak_db:.1f} dB"
        )
    if estimate.warnings:
        title += "\nWarning: " + ", ".join(estimate.warnings)
    colour = "darkred" if estimate.warnings else "black"
    axes.set_title(title, fontsize=14, fontweight="bold", parse_math=False, color=colour)


def _bar(axes: Axes, estimate: Estimate, noise: float) -> None:
    """The noise is not split: the fit tells how much MDG it has crossed, not where each part enters."""
    share, grounds = estimate.upstream_noise_share, estimate.noise_placement or "assumed"
    axes.barh(0, noise, color=NOISE_COLOUR, label=f"noise: {noise:.0%}")
    mdg = f"{loss_cause(estimate)}: {1 - noise:.0%}, which costs {estimate.effective_snr_loss_db:.1f} dB"
    axes.barh(0, 1 - noise, left=noise, color=MDG_COLOUR, label=mdg)
    axes.set(xlim=(0, 1), ylim=(-2.4, 0.5))
    title = f"Shares of the error at the outputs. The noise, {grounds}: {noise_origin(share, grounds)}."
    axes.legend(
        loc="lower center",
        ncols=3,
        frameon=False,
        fontsize=12,
        borderaxespad=0,
        title=title,
        title_fontsize=12,
    )


def _draw_snr(axes: Axes, profile: Profile) -> None:
    axes.plot(profile.frequency, profile.snr_db, color=NOISE_COLOUR)
    axes.set_ylim(profile.snr_db.min() - 1, profile.snr_db.max() + 1)
    axes.set(title="SNR", xlabel="Frequency (symbol rates)", ylabel="dB")


def _draw_gains(axes: Axes, profile: Profile) -> None:
    """Each mode's gain against frequency."""
    if len(profile.frequency):
        axes.plot(profile.frequency, profile.gains_db, linewidth=1, marker=_marker(profile.frequency))
    axes.set(title="The modes' gains", xlabel="Frequency (symbol rates)", ylabel="dB")


def _draw_response(axes: Axes, profile: Profile, title: str) -> None:
    """The impulse response's intensity against delay."""
    delays = profile.delay_symbols
    axes.plot(delays, profile.intensity_db, color="black", linewidth=1, marker=_marker(delays))
    axes.set(title=title, xlabel="Delay (symbols)", ylabel="Intensity (dB)", ylim=(-_INTENSITY_RANGE_DB, 3))


def _draw_skew(axes: Axes, estimate: Estimate) -> None:
    _bars(axes, estimate.transmitter_skew_symbols or (), _SKEW_RANGE_SYMBOLS)
    title = f"Transmitter skew: IQ images cost {estimate.iq_image_loss_db or 0:z.2f} dB"
    axes.set(title=title, ylabel="Q's delay (symbols)")


def _draw_launch(axes: Axes, estimate: Estimate) -> None:
    """The power that each sent mode delivers."""
    _bars(axes, estimate.launch_gains_db or (), _LAUNCH_RANGE_DB)
    declared = DECLARATIONS["launch_gains_db"]
    axes.set(title=declared.label, ylabel=declared.unit)


def _bars(axes: Axes, values: tuple[float, ...], least_range: float) -> None:
    """On an axis that is wide enough for a harmless value to look small."""
    reach = max([least_range, *(1.2 * abs(value) for value in values)])
    axes.bar(range(len(values)), values, color="0.4")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True) if values else NullLocator())
    axes.set(xlabel="Sent mode", ylim=(-reach, reach))


def _marker(positions: Array) -> str:
    return "o" if len(positions) == 1 else ""


# The evidence.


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


def _histogram(axes: Axes, spectrum: TapSpectrum, estimate: Estimate, placement: Placement | None) -> None:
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


def _constellations(panel: SubFigure, symbols: Array, estimate: Estimate) -> None:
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
            label="with all its noise at the receiver",
        )
    axes.set(
        title="Lines of equal SNR and σ_mdg",
        xlabel=DECLARATIONS["sigma_mmse_db"].title,
        ylabel=DECLARATIONS["sinr_db"].title,
    )
    axes.legend(loc="upper right", fontsize=9)
