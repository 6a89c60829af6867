"""A source that holds a measured transfer matrix in place of an equalizer."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.candidate import known_formats, read_settings
from sdmmon.dumps.containers.registry import open_source
from sdmmon.dumps.containers.variable import Variable, join_parts, without_ones
from sdmmon.dumps.dump import Dump, Source, check_limit
from sdmmon.dumps.load import check_format
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.variables.arrays import tap_selections
from sdmmon.dumps.variables.names import Catalogue, shape_text
from sdmmon.dumps.variables.selection import Selection, resolve_key
from sdmmon.dumps.variables.settings import (
    overridden_links,
    read_labels,
    read_links,
    read_modulations,
    read_times,
    time_warnings,
)
from sdmmon.dumps.variables.times import as_datetime, time_order
from sdmmon.errors import DumpError

_AXES = ("snapshot", "bin", "output", "input")  # the documented order; an array may lack the first two
_ORDER = ("part", "snapshot", "input", "output", "bin")


class ChannelCandidate(NamedTuple):
    """A source's channels, the variable that holds them, and the meaning of its axes."""

    dumps: list[Dump]
    key: str
    axes: tuple[str, ...]

    @property
    def options(self) -> dict[str, str | None]:
        """The options that ask for just this candidate."""
        return {"channel_key": self.key or "channel", "layout": ",".join(self.axes)}

    @property
    def description(self) -> tuple[tuple[str, str], ...]:
        """The rows that `inspect` shows."""
        last = self.dumps[-1]
        inputs, outputs, bins = last.equalizer.shape
        return (
            ("Axes", ", ".join(self.axes)),
            ("Snapshots", str(len(self.dumps))),
            (
                "Channel",
                f"{inputs} inputs, {outputs} outputs, {bins} bins over {last.sps:g}× the symbol rate",
            ),
        )

    @property
    def sources_text(self) -> str:
        """For a message: the variable, unless it has the manual's name."""
        return "" if self.key in ("channel", "") else f"channel read from {self.key}"


def load_channel(source: Source, options: ReadOptions) -> ChannelCandidate | None:
    """None if the source holds no channel, or taps too and no key option says which counts."""
    with open_source(source) as (_, variables):
        return find_channel(Catalogue(variables), options)


def find_channel(catalogue: Catalogue, options: ReadOptions) -> ChannelCandidate | None:
    """As load_channel, for a source that is open."""
    if (name := _channel_name(catalogue, options)) is None:
        return None
    check_format(catalogue)
    catalogue = catalogue.around(name)
    variable = Selection((name,)).variable(catalogue, "channel", options.coding)
    axes = _stated_axes(options.layout)
    caveats = () if axes else _caveats(variable)
    axes = axes or _AXES[-len(without_ones(variable.shape)) :]
    matrices = _arranged(name or "the array", variable, axes)
    if not np.iscomplexobj(matrices) and (np.count_nonzero(matrices, axis=2) > 1).any():
        caveats += ("real-channel",)
    if options.domain == "time":
        matrices = np.fft.fft(matrices)  # unpadded: a response from an inverse FFT wraps around its ends
    count = len(matrices)
    settings = [each | {"sps": each["sps"] or 1.0} for each in read_settings(catalogue, options, count)]
    formats = known_formats(read_modulations(catalogue, options, count))
    links = read_links(catalogue, count) if options.link is None else [str(options.link)] * count
    overridden = overridden_links(catalogue, options.link, count)
    times, labels = read_times(catalogue, options, count), read_labels(catalogue, options.label, count)
    catalogue.used[name] = "channel"
    dumps = [
        Dump(
            equalizer=matrices[index],
            has_taps=False,
            is_channel=True,
            in_frequency=True,
            bin_order="fft" if options.domain == "time" else options.bin_order,
            modulation=formats[index],
            timestamp=as_datetime(times[index]),
            link=links[index],
            overridden_link=overridden[index],
            labels=labels[index],
            snapshot=place if "snapshot" in axes else None,
            warnings=caveats + time_warnings(catalogue, times[index]),
            **settings[index],
        )
        for place, index in enumerate(time_order(times).tolist())
    ]
    return ChannelCandidate(dumps, name, axes)


def _channel_name(catalogue: Catalogue, options: ReadOptions) -> str | None:
    if options.channel_key is not None:
        is_lone_array = list(catalogue.variables) == [""]
        return "" if is_lone_array else resolve_key(catalogue, [options.channel_key], "channel")[0]

    def is_matrix(name: str, outer: tuple[int, ...] = ()) -> bool:
        variable = catalogue.variables[name]
        return variable.is_numeric and len(outer + without_ones(variable.shape)) >= 2

    names = [name for name in catalogue.named("channel") if is_matrix(name)]
    if not names or options.taps_key is not None:
        return None
    if any(
        is_matrix(each.names[0], each.outer) for group in tap_selections(catalogue, options) for each in group
    ):
        return None
    if len(names) > 1:
        raise DumpError(f"{names[0]} and {names[1]} could each be the channel. Name one with --channel-key.")
    return names[0]


def _stated_axes(layout: str | None) -> tuple[str, ...]:
    if layout is None or layout.lower() == "auto":
        return ()
    axes = tuple(layout.lower().replace(" ", "").replace("tap", "bin").split(","))
    if not set(axes) <= set(_ORDER):
        raise DumpError(
            f"--layout {layout} does not describe a channel. Give its axes, such as output,input,bin."
        )
    return axes


def _caveats(variable: Variable) -> tuple[str, ...]:
    """A tall matrix may be a square one with its bins, or its real and imaginary parts, on the last axis."""
    shape = without_ones(variable.shape)
    may_be_square = len(shape) > 2 and shape[-3] == shape[-2] != shape[-1]
    return ("layout-assumed",) if may_be_square else ()


def _arranged(name: str, variable: Variable, axes: tuple[str, ...]) -> Array:
    """The values as [snapshot, input, output, bin]."""
    shape = variable.shape if len(variable.shape) == len(axes) else without_ones(variable.shape)
    sizes = dict(zip(axes, shape, strict=False))
    has_parts = sizes.get("part") == 2 and not variable.is_complex
    if not (
        len(shape) == len(axes)
        and sizes.get("output", 0) >= sizes.get("input", 0) >= 2
        and (has_parts or "part" not in sizes)
    ):
        raise DumpError(
            f"{name} ({shape_text(variable.shape) or 'one value'}) is no channel [{', '.join(axes)}] "
            "with at least 2 inputs and as many outputs. Check --channel-key, or state its axes, "
            "as in --layout output,input,bin."
        )
    check_limit("modes", sizes["input"])
    check_limit("taps or bins", sizes.get("bin", 1))
    check_limit("coefficients in one equalizer", sizes["input"] * sizes["output"] * sizes.get("bin", 1))
    check_limit("snapshots", sizes.get("snapshot", 1))
    values = variable.read().reshape(shape).transpose([axes.index(axis) for axis in _ORDER if axis in axes])
    if has_parts:
        values = join_parts(values[0], values[1])
    return values.reshape([sizes.get(axis, 1) for axis in _ORDER[1:]])
