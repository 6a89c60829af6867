"""A measured transfer matrix in a picture."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdmmon.arrays import power, to_db
from sdmmon.measure.channel import ChannelModes
from sdmmon.pipeline.profile import Profile
from sdmmon.report.plots.panels import draw_causes, draw_gains, draw_launch, draw_response

_COUPLING_RANGE_DB = 30


def channel_figure(profile: Profile, modes: ChannelModes) -> Figure:
    """The gains, the coupling, what each input delivers, and the impulse response if there are bins."""
    estimate = profile.estimate
    heights = [0.7 if estimate.snr_db is None else 1.6, 7]
    figure = Figure(figsize=(11, sum(heights)), layout="constrained")
    top, body = figure.subfigures(2, 1, squeeze=False, height_ratios=heights).ravel()
    draw_causes(top.subplots(), estimate)
    has_bins = len(profile.frequency) > 1
    panels = body.subplot_mosaic([["gains", "coupling"], ["launch", "response" if has_bins else "coupling"]])
    if has_bins:
        draw_gains(panels["gains"], profile)
        draw_response(panels["response"], profile, "The impulse response")
    else:
        panels["gains"].plot(profile.gains_db[0], ".-", color="black")
        panels["gains"].set(title="The modes' gains", xlabel="Eigenmode", ylabel="dB")
        panels["gains"].xaxis.set_major_locator(MaxNLocator(integer=True))
    draw_launch(panels["launch"], estimate)
    _coupling(panels["coupling"], modes)
    return figure


def _coupling(axes: Axes, modes: ChannelModes) -> None:
    powers = power(modes.band.response).mean(axis=0).T
    shares = (powers / powers.max()).clip(10 ** (-_COUPLING_RANGE_DB / 10))
    image = axes.imshow(to_db(shares), vmin=-_COUPLING_RANGE_DB, vmax=0, interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, label="dB", shrink=0.8)
    axes.set(title="Coupled power", xlabel="Input", ylabel="Output")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
