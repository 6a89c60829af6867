"""The panels that show the link itself: what its error comes from, and its curves."""

from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator, NullLocator

from sdmmon.arrays import Array, from_db
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.profile import Profile
from sdmmon.report.plots.common import MDG_COLOUR, NOISE_COLOUR
from sdmmon.report.schema import printable
from sdmmon.report.wording import loss_cause, noise_origin

_UPSTREAM_COLOUR = "#56B4E9"
_LONGEST_NAME = 40
_INTENSITY_RANGE_DB = 50
_LAUNCH_RANGE_DB = 2
_SKEW_RANGE_SYMBOLS = 0.1


def draw_causes(axes: Axes, estimate: Estimate) -> None:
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
    """Gains and SNR against frequency, and the equalizer's impulse response."""
    gains, snr, response = panel.subplots(1, 3)
    draw_gains(gains, profile)
    if len(profile.frequency):
        snr.plot(profile.frequency, profile.snr_db, color=NOISE_COLOUR, marker=_marker(profile.frequency))
        snr.set_ylim(profile.snr_db.min() - 1, profile.snr_db.max() + 1)
    snr.set(title="SNR", xlabel="Frequency (symbol rates)", ylabel="dB")
    draw_response(response, profile, "The equalizer's impulse response")


def draw_gains(axes: Axes, profile: Profile) -> None:
    """Each mode's gain against frequency."""
    if len(profile.frequency):
        axes.plot(profile.frequency, profile.gains_db, linewidth=1, marker=_marker(profile.frequency))
    axes.set(title="The modes' gains", xlabel="Frequency (symbol rates)", ylabel="dB")


def draw_response(axes: Axes, profile: Profile, title: str) -> None:
    """The impulse response's intensity against delay."""
    delays = profile.delay_symbols
    axes.plot(delays, profile.intensity_db, color="black", linewidth=1, marker=_marker(delays))
    axes.set(title=title, xlabel="Delay (symbols)", ylabel="Intensity (dB)", ylim=(-_INTENSITY_RANGE_DB, 3))


def draw_transmitter(panel: SubFigure, estimate: Estimate) -> None:
    """Which mode is launched weak, and which has IQ skew."""
    launch, skew = panel.subplots(1, 2)
    draw_launch(launch, estimate)
    title = "Transmitter skew"
    if estimate.iq_image_loss_db is not None:
        title += f"; IQ images cost {estimate.iq_image_loss_db:z.2f} dB of SNR"
    _bars(skew, estimate.transmitter_skew_symbols or (), _SKEW_RANGE_SYMBOLS)
    skew.set(title=title, ylabel="Q's delay (symbols)")
    if estimate.transmitter_skew_symbols is None:
        skew.text(0.5, 0.6, "It takes a reference to tell.", ha="center", transform=skew.transAxes)


def draw_launch(axes: Axes, estimate: Estimate) -> None:
    """The power that each sent mode delivers."""
    _bars(axes, estimate.launch_gains_db or (), _LAUNCH_RANGE_DB)
    axes.set(title="Launch gains", ylabel="dB")


def _bars(axes: Axes, values: tuple[float, ...], least_range: float) -> None:
    """On an axis that is wide enough for a harmless value to look small."""
    reach = max([least_range, *(1.2 * abs(value) for value in values)])
    axes.bar(range(len(values)), values, color="0.4")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True) if values else NullLocator())
    axes.set(xlabel="Sent mode", ylim=(-reach, reach))


def _marker(positions: Array) -> str:
    return "o" if len(positions) == 1 else ""
