"""The panels that show the link itself: what its error comes from, and its curves."""

from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from sdmmon.arrays import from_db
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.profile import Profile
from sdmmon.report.plots.figures import MDG_COLOUR, NOISE_COLOUR
from sdmmon.report.schema import printable
from sdmmon.report.wording import loss_cause, noise_origin

_UPSTREAM_COLOUR = "#56B4E9"
_INTENSITY_RANGE_DB = 50


def draw_causes(axes: Axes, estimate: Estimate) -> None:
    """The error at the outputs as one bar: the noise that any link would have, and what MDG adds."""
    axes.set_axis_off()
    title = printable(estimate.source or "dump")
    if estimate.snapshot is not None:
        title += f", snapshot {estimate.snapshot}"
    if estimate.snr_db is not None and estimate.sinr_db is not None:
        title += f":  SNR {estimate.snr_db:.1f} dB,  σ_mdg {estimate.sigma_mdg_db:.1f} dB,"
        title += f"  SINR {estimate.sinr_db:.1f} dB"
        _bar(axes, estimate, min(1.0, float(from_db(estimate.sinr_db - estimate.snr_db))))
    if estimate.warnings:
        title += "\nWarning: " + ", ".join(estimate.warnings)
    colour = "darkred" if estimate.warnings else "black"
    axes.set_title(title, fontsize=14, fontweight="bold", parse_math=False, color=colour)


def _bar(axes: Axes, estimate: Estimate, noise: float) -> None:
    share, grounds = estimate.upstream_noise_share, estimate.noise_placement or "assumed"
    upstream = noise * (share or 0)
    if upstream >= 0.005:
        axes.barh(0, upstream, color=_UPSTREAM_COLOUR, label=f"upstream noise: {upstream:.0%} of the error")
    name = "noise" if share is None else "noise at the receiver"
    axes.barh(0, noise - upstream, left=upstream, color=NOISE_COLOUR, label=f"{name}: {noise - upstream:.0%}")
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


def draw_curves(panel: SubFigure, profile: Profile) -> None:
    """Gains and SNR against frequency, and the impulse response."""
    gains, snr, response = panel.subplots(1, 3)
    marker = "o" if len(profile.frequency) == 1 else ""
    if len(profile.frequency):
        gains.plot(profile.frequency, profile.gains_db, linewidth=1, marker=marker)
        snr.plot(profile.frequency, profile.snr_db, color=NOISE_COLOUR, marker=marker)
        snr.set_ylim(profile.snr_db.min() - 1, profile.snr_db.max() + 1)
    gains.set(title="The modes' gains", xlabel="Frequency (symbol rates)", ylabel="dB")
    snr.set(title="SNR", xlabel="Frequency (symbol rates)", ylabel="dB")
    response.plot(profile.delay_symbols, profile.intensity_db, color="black", linewidth=1, marker=marker)
    response.set(
        title="The equalizer's impulse response",
        xlabel="Delay (symbols)",
        ylabel="Intensity (dB)",
        ylim=(-_INTENSITY_RANGE_DB, 3),
    )
