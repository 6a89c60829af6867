"""Finding the equalizer in a file, and telling taps from a frequency response."""

from dataclasses import dataclass, replace

import numpy as np

from sdmmon.arrays import Array, total_power
from sdmmon.dumps.containers.variable import Variable, stack
from sdmmon.dumps.layouts import Axes, arrange, resolve_axes
from sdmmon.dumps.names import Catalogue, leaf
from sdmmon.dumps.options import ReadOptions
from sdmmon.errors import DumpError


@dataclass(frozen=True)
class Equalizer:
    """The file's snapshots of the equalizer, and how they were read."""

    snapshots: Array  # [snapshot, output, input, tap or bin]
    axes: Axes
    in_frequency: bool

    @property
    def is_series(self) -> bool:
        return "snapshot" in self.axes


def read_equalizer(
    catalogue: Catalogue, options: ReadOptions, counts: set[int], sps: float | None
) -> Equalizer:
    """`counts` holds the lengths of the dump's other series."""
    name, variable, layout = _locate(catalogue, options)
    if not variable.is_numeric:
        raise DumpError(
            f"{name or 'the array'} holds {variable.dtype}, not numbers. Name the taps with --taps-key."
        )
    named_frequency = options.domain == "frequency" if options.domain else leaf(name).startswith("W")
    real = not variable.is_complex
    axes = resolve_axes(variable.shape, layout, real=real, bins_first=named_frequency, counts=counts)
    banks = arrange(variable.read(), axes, layout)
    if banks.dtype.kind == "u":
        raise DumpError("unsigned integers leave the taps' sign open. Save them as signed numbers.")

    tap_first = "tap" in axes and "output" in axes and axes.index("tap") < axes.index("output")
    if options.domain or banks.shape[3] == 1:
        in_frequency = named_frequency
    else:
        # Only the documented pairs of name and shape are taken at their word.
        firm = (leaf(name), tap_first) in (("taps", False), ("W", True)) or leaf(name).lower() == "taps"
        guess = tap_first if not name else leaf(name).lower() == "w" and named_frequency
        in_frequency = _in_frequency(banks[-1, 0, :, :, 0], guess, firm, sps or 2)
    if "bank" not in axes:
        return Equalizer(banks[..., 0], axes, in_frequency)
    if in_frequency:
        banks = np.fft.ifft(
            np.fft.ifftshift(banks, axes=3) if options.bin_order == "centered" else banks, axis=3
        )
    interleaved = banks.reshape(*banks.shape[:3], -1)
    return Equalizer(np.fft.fft(interleaved) if in_frequency else interleaved, axes, in_frequency)


def _locate(catalogue: Catalogue, options: ReadOptions) -> tuple[str, Variable, str]:
    """The equalizer's name, its variable, and the layout that applies."""
    layout = (options.layout or "auto").lower()
    name = catalogue.find("taps", options.taps_key)
    if options.taps_key is None and (name is None or leaf(name).lower() != "taps"):
        for roles, outer, implied in (
            (("hxx", "hyx", "hxy", "hyy"), (2, 2), "robochameleon"),
            (("even", "odd"), (2,), "even-odd"),
        ):
            names = [found for role in roles if (found := catalogue.find(role))]
            if len(names) == len(roles):
                stacked = stack([catalogue.take(each, "taps") for each in names], outer)
                if stacked is None:
                    raise DumpError(f"{', '.join(names)} differ in shape. Save filters of one length.")
                if stacked.shape == (2, 2):  # single taps
                    stacked = replace(stacked, shape=(2, 2, 1))
                return "W" if leaf(names[0]).startswith("W") else names[0], stacked, implied
    if name is not None and leaf(name).lower() in ("h", "hiter") and options.layout is None:
        shape = catalogue.variables[name].shape
        if len(shape) == 2 + (leaf(name).lower() == "hiter") and shape[0] != shape[1]:
            layout = "opticommpy"
        elif options.taps_key is None:
            raise DumpError(
                f"{name} could be the channel or the equalizer. If the latter, give --taps-key {name}."
            )
    if name is None and "" in catalogue.variables:
        name = ""
    if name is None:
        raise DumpError(
            f"there are no taps. Found: {catalogue.listing()}. Save them as 'taps' [output, input, tap] "
            "or 'W' [bin, output, input], or name them with --taps-key."
        )
    return name, catalogue.take(name, "taps"), layout


def _in_frequency(row: Array, guess: bool, firm: bool, sps: float) -> bool:
    """A response fills the signal's band, while taps crowd around their centre."""
    largest = np.abs(row).max()
    if row.shape[-1] < 16 or not 0 < largest < np.inf:
        return guess
    row = row * (1 / float(largest))
    here, transformed = _fill(row), _fill(np.fft.fft(row, norm="ortho"))
    response, taps = (here, transformed) if guess else (transformed, here)
    if not firm:
        return guess != (response < 0.8 * taps)
    if response < 0.45 * taps and response < 0.8 / sps:
        named, other = ("a frequency response", "taps") if guess else ("taps", "a frequency response")
        raise DumpError(
            f"the equalizer is named as {named} but looks like {other}. "
            "Say which it is with --domain time or --domain frequency."
        )
    return guess


def _fill(row: Array) -> float:
    """The share of its axis that a row [input, tap] fills, from 0 to 1."""
    amplitude = np.sqrt(total_power(row))
    return float(amplitude.mean() ** 2 / np.mean(amplitude**2))
