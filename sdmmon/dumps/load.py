"""From a file, or arrays, to one Dump per snapshot."""

from contextlib import suppress

import numpy as np

from sdmmon.arrays import Array, power
from sdmmon.dumps.containers.registry import open_source
from sdmmon.dumps.dump import FORMAT_KEY, FORMAT_VERSION, Dump
from sdmmon.dumps.equalizer import Equalizer, read_equalizer
from sdmmon.dumps.names import Catalogue, shape_text
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.settings import as_numbers, as_text, as_time, per_snapshot, read_number, read_small
from sdmmon.dumps.signals import read_signals
from sdmmon.dumps.source import Source
from sdmmon.errors import DumpError, UsageError
from sdmmon.theory.qam import modulation_name


def load_dumps(source: Source, options: ReadOptions) -> list[Dump]:
    """Every snapshot of the source."""
    with open_source(source) as (_, variables):
        return read_dumps(Catalogue(variables), options)[0]


def salvage_link(source: Source) -> str | None:
    """The link's name in a source that is otherwise of no use, so that its error is filed under it."""
    with suppress(DumpError), open_source(source) as (_, variables):
        names = read_small(Catalogue(variables), "link", needed=False)
        return None if names is None else as_text(names.ravel()[-1])
    return None


def read_dumps(catalogue: Catalogue, options: ReadOptions) -> tuple[list[Dump], Equalizer]:
    """The snapshots, and how the equalizer was read."""
    if options.taps_key is not None:
        catalogue.focus(catalogue.find("taps", options.taps_key) or "")
    version = read_small(catalogue, FORMAT_KEY)
    if version is not None and version.tolist() != FORMAT_VERSION:
        raise DumpError(
            f"it has dump format {version}, and this sdmmon reads {FORMAT_VERSION}. Upgrade sdmmon."
        )
    numbers = {
        role: read_number(catalogue, role) if getattr(options, role) is None else getattr(options, role)
        for role in ("sps", "rolloff", "symbol_rate_hz", "in_line_share", "transmitter_snr_db")
    }
    given = read_small(catalogue, "sinr_db") if options.sinr_db is None else np.array(options.sinr_db)
    times = read_small(catalogue, "timestamp", needed=False)
    counts = {len(values) for values in (given, times) if values is not None and values.ndim}
    equalizer = read_equalizer(catalogue, options, counts, numbers["sps"])
    count, modes = equalizer.snapshots.shape[:2]
    if "bank" in equalizer.axes:
        numbers["sps"] = options.sps or 2.0  # whatever rate the file states for each bank

    symbols, reference = read_signals(catalogue, options, modes, count)
    sinrs = None if given is None or symbols is not None else _given_sinrs(given, modes, count)
    shared = any(values is not None and len(values) < count for values in (symbols, sinrs))
    modulation = _modulation(catalogue, options, blind=symbols is not None and reference is None)
    links = read_small(catalogue, "link", needed=False) if options.link is None else np.array(options.link)
    labels = zip(per_snapshot(times, "timestamp", count), per_snapshot(links, "link", count), strict=True)
    dumps = [
        Dump(
            equalizer=equalizer.snapshots[index],
            in_frequency=equalizer.in_frequency,
            bin_order="fft" if "bank" in equalizer.axes else options.bin_order,
            symbols=None if symbols is None else symbols[index % len(symbols), options.skip_symbols :],
            reference=None if reference is None else reference[index % len(reference)],
            sinr_db=None if sinrs is None else sinrs[index % len(sinrs)],
            modulation=modulation,
            timestamp=as_time(time),
            link=as_text(link),
            snapshot=index if equalizer.is_series else None,
            warnings=_warnings(equalizer.snapshots, index, shared),
            **numbers,
        )
        for index, (time, link) in enumerate(labels)
    ]
    return dumps, equalizer


def _given_sinrs(values: Array, modes: int, count: int) -> Array:
    """Shape [1 or snapshots, 1 or modes]."""
    values = as_numbers(values, "sinr_db")
    if values.shape in ((), (count,)):
        return values.reshape(-1, 1)
    if values.shape in ((modes,), (count, modes)):
        return values.reshape(-1, modes)
    raise DumpError(
        f"sinr_db has shape {shape_text(values.shape)} for {count} snapshots of {modes} modes. "
        "Save one value, or one per snapshot or mode."
    )


def _modulation(catalogue: Catalogue, options: ReadOptions, *, blind: bool) -> str | None:
    if options.modulation is not None:
        return modulation_name(options.modulation)
    values = read_small(catalogue, "modulation", needed=False)
    text = None if values is None else as_text(values.ravel()[0])
    try:
        return modulation_name(text + "qam" * text.isdigit()) if text else None
    except UsageError as error:
        if blind:  # with a reference any format will do
            raise DumpError(f"without a reference, {error} Give --reference.") from error
        return None


def _warnings(snapshots: Array, index: int, shared_sinr: bool) -> tuple[str, ...]:
    """One SINR for a whole series is taken to belong to the last snapshot."""
    taps, last = snapshots[index], snapshots[-1]
    with np.errstate(all="ignore"):
        moved = (
            shared_sinr
            and power(taps - last.astype(complex)).sum() > 0.01 * power(last.astype(complex)).sum()
        )
    mixes = len(taps) % 2 == 0 and not np.iscomplexobj(taps) and taps[~np.eye(len(taps), dtype=bool)].any()
    return ("sinr-shared",) * bool(moved) + ("real-taps",) * bool(mixes)
