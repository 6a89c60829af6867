"""One way to read a whole source, and the Dump that it makes of each snapshot."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.dumps.dump import Dump, Reported
from sdmmon.dumps.layout.equalizer import FFT_BINS, Equalizer, mixes_modes
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.variables.figures import format_name
from sdmmon.dumps.variables.items import lists_channels
from sdmmon.dumps.variables.names import Catalogue
from sdmmon.dumps.variables.reported import read_reported
from sdmmon.dumps.variables.settings import (
    overridden_links,
    read_choice,
    read_labels,
    read_links,
    read_modulations,
    read_number,
    read_times,
    time_warnings,
)
from sdmmon.dumps.variables.signals import Signals
from sdmmon.dumps.variables.times import as_datetime, time_order
from sdmmon.errors import DumpError, UsageError
from sdmmon.options import PLACEMENT_PARTS

_NUMBERS = ("sps", "rolloff", "symbol_rate_hz")
_TRUTHS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_EQUALIZERS = {"mmse": "mmse", "zf": "zf", "zeroforcing": "zf"}
_BANKS_SPS = 2.0  # whatever rate the file states for each bank
_MOVED_SHARE = 0.01  # of the taps' power: a change of 10% in amplitude
# An input whose Q is g times its I has a conjugate share of (g − 1)²/(2g² + 2), and the linear part is left
# with a false gain of (1 + 1/g)/2 on it. At this share g is 1.7 dB, and the false gain 0.8 dB.
_CONJUGATE_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Candidate:
    """A source's snapshots from the earliest to the latest, and the choices that led to them."""

    dumps: list[Dump]
    equalizer: Equalizer
    signals: Signals

    @property
    def latest_index(self) -> int:
        """Of the latest snapshot whose taps are neither empty nor diverged, if there is one."""
        taps = [(index, dump.equalizer) for index, dump in enumerate(self.dumps)]
        return next(
            (index for index, each in taps[::-1] if np.isfinite(each).all() and each.any()), len(taps) - 1
        )

    @property
    def options(self) -> dict[str, str | None]:
        """The options that ask for just this candidate."""
        iq_order = self.signals.iq_order or self.equalizer.iq_order
        options = self.equalizer.options | self.signals.keys | {"iq_order": iq_order}
        order_counts = self.equalizer.domain == FFT_BINS and self.dumps[0].sps != 1
        return options | {"bin_order": "fft"} if order_counts else options

    @property
    def iq_orders(self) -> list[str]:
        """Of the symbols and of the reference, where their shapes leave that open."""
        return [array.iq_order for array in self.signals.arrays.values() if array.iq_order]

    @property
    def selections(self) -> dict[str, tuple[str, ...]]:
        """The names of the variables that hold each array, by its role."""
        signals = {role: array.selection.names for role, array in self.signals.arrays.items()}
        return {"taps": self.equalizer.selection.names} | signals

    @property
    def sources_text(self) -> str:
        """For a message: the variables that go by other names than the manual's. Empty if none does."""
        keys = {role: ",".join(names) for role, names in self.selections.items()}
        return "; ".join(
            f"{role} read from {key}" for role, key in keys.items() if key not in (role, "W", "")
        )

    def differs_in_domain_at_most(self, other: "Candidate") -> bool:
        same_signals = (self.signals.keys, self.iq_orders) == (other.signals.keys, other.iq_orders)
        return same_signals and self.equalizer.has_axes_of(other.equalizer)

    def assumed(self, warning: str, alternatives: list["Candidate"]) -> "Candidate":
        """Each snapshot gets the warning, and the alternatives' snapshots that its intervals must span."""
        dumps = []
        for index, dump in enumerate(self.dumps):
            beside = (
                each.dumps[index if len(each.dumps) == len(self.dumps) else each.latest_index]
                for each in alternatives
            )
            dumps.append(
                replace(dump, warnings=(*dump.warnings, warning), alternatives=(*dump.alternatives, *beside))
            )
        return replace(self, dumps=dumps)


def telling_snapshots(candidate: Candidate) -> list[int]:
    """The latest at which the link was up, and earlier ones in case that one is spoilt."""
    latest = candidate.latest_index
    up = [index for index in range(latest + 1) if not candidate.dumps[index].is_down] or [latest]
    return list(dict.fromkeys([up[-1], up[(len(up) - 1) // 2], up[0]]))


class Choice(NamedTuple):
    """The candidate that was taken, why, and what became of its alternatives."""

    candidate: Candidate
    reason: str
    rejected: tuple[str, ...] = ()


def read_settings(catalogue: Catalogue, options: ReadOptions, snapshots: int) -> list[dict[str, Any]]:
    """Each snapshot's settings, by their field in Dump."""

    def column(role: str, choices: dict[str, Any] | None = None) -> list[Any]:
        if (given := getattr(options, role)) is not None:
            return [given] * snapshots
        if choices:
            return read_choice(catalogue, role, choices, snapshots)
        return read_number(catalogue, role, snapshots)

    columns = {role: column(role) for role in _NUMBERS}
    # An option overrides both ways of placing the noise. Of a file's own keys, the parts tell more.
    if options.upstream_noise_share is not None:
        columns["upstream_noise_share"] = column("upstream_noise_share")
    else:
        parts = {role: column(role) for role in PLACEMENT_PARTS}
        lacking = [row == (None, None) for row in zip(*parts.values(), strict=True)]
        shares = column("upstream_noise_share") if any(lacking) else [None] * snapshots
        columns |= parts
        columns["upstream_noise_share"] = [
            share if counts else None for share, counts in zip(shares, lacking, strict=True)
        ]
    columns["calibrated_inputs"] = [*map(bool, column("calibrated_inputs", _TRUTHS))]
    columns["zero_forcing"] = [each == "zf" for each in column("equalizer", _EQUALIZERS)]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def assemble(
    catalogue: Catalogue,
    options: ReadOptions,
    equalizer: Equalizer,
    signals: Signals,
) -> Candidate:
    """Raises UnsuitableVariable if the file's other series are not as long as the equalizer's."""
    count, snapshots = equalizer.count, equalizer.snapshots()
    symbols = None if signals.symbols is None else signals.symbols.values[:, options.skip_symbols :]
    reference = None if signals.reference is None else signals.reference.values
    settings, modulations = (
        read_settings(catalogue, options, count),
        read_modulations(catalogue, options, count),
    )
    figures = (
        read_reported(catalogue, options, equalizer.modes, modulations)
        if symbols is None
        else [(None, None)] * count
    )
    reports, unusable = zip(*figures, strict=True)
    shares_symbols = symbols is not None and len(symbols) < count
    formats = known_formats(modulations, blind=symbols is not None and reference is None)
    times = read_times(catalogue, options, count)
    order = time_order(times).tolist()
    if lists_channels(catalogue, equalizer.selection.names[0], count):  # a client has neither taps nor figure
        order = [each for each in order if reports[each] or not np.isnan(snapshots[each]).all()] or order
    links = read_links(catalogue, count) if options.link is None else [str(options.link)] * count
    overridden = overridden_links(catalogue, options.link, count)
    labels = read_labels(catalogue, options.label, count)
    if equalizer.has_banks:
        settings = [each | {"sps": options.sps or _BANKS_SPS} for each in settings]
    dumps = [
        Dump(
            equalizer=snapshots[index],
            in_frequency=equalizer.in_frequency,
            bin_order=equalizer.bin_order or options.bin_order,
            symbols=_of_snapshot(symbols, index),
            reference=_of_snapshot(reference, index),
            reported=reports[index],
            unusable_figure=unusable[index],
            modulation=formats[index],
            timestamp=as_datetime(times[index]),
            link=links[index],
            overridden_link=overridden[index],
            labels=labels[index],
            snapshot=place if equalizer.is_series else None,
            warnings=_warnings(equalizer, index, order[-1], reports[index], shares_symbols)
            + time_warnings(catalogue, times[index]),
            **settings[index],
        )
        for place, index in enumerate(order)
    ]
    return Candidate(dumps, equalizer, signals)


def _of_snapshot(values: Array | None, index: int) -> Array | None:
    """From values that have one entry for each snapshot, or one for all."""
    return None if values is None else np.asarray(values[index if len(values) > 1 else 0])


def known_formats(modulations: list[str], *, blind: bool = False) -> list[str | None]:
    """As sdmmon spells them. An unknown one is None, or an error where symbols are judged blind."""
    names = {}
    for text in filter(None, dict.fromkeys(modulations)):
        try:
            names[text] = format_name(text)
        except UsageError as error:
            if blind:  # with a reference any format will do
                raise DumpError(f"without a reference, {error} Give --reference.") from error
    return [*map(names.get, modulations)]


def _warnings(
    equalizer: Equalizer, index: int, latest: int, reported: Reported | None, shares_symbols: bool
) -> tuple[str, ...]:
    taps, warnings = equalizer.banks[index], []
    if reported and reported.could_be_per_mode:
        warnings.append("sinr-per-snapshot")
    shares_sinr = reported.is_shared if reported else shares_symbols
    if shares_sinr and _has_moved(taps, equalizer.banks[latest]):  # one SINR is taken to be the latest one's
        warnings.append("sinr-shared")
    if not equalizer.is_complex and equalizer.modes % 2 == 0 and mixes_modes(taps):
        warnings.append("real-taps")
    if equalizer.conjugate_share is not None and equalizer.conjugate_share[index] > _CONJUGATE_SHARE:
        warnings.append("conjugate-part")
    return tuple(warnings)


def _has_moved(taps: Array, last: Array) -> bool:
    last = last.astype(complex)  # integers would overflow
    with np.errstate(all="ignore"):
        return bool(power(taps - last).sum() > _MOVED_SHARE * power(last).sum())
