"""What a file holds, and how it would be read."""

from dataclasses import dataclass

from sdmmon.dumps.containers.registry import open_source
from sdmmon.dumps.containers.variable import Variable
from sdmmon.dumps.dump import Dump
from sdmmon.dumps.load import read_dumps
from sdmmon.dumps.names import Catalogue
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.source import Source, source_name
from sdmmon.errors import DumpError


@dataclass(frozen=True)
class Entry:
    """One variable of a file."""

    name: str
    shape: tuple[int, ...]
    kind: str
    role: str | None


@dataclass(frozen=True, kw_only=True)
class Inspection:
    """A file's variables; `reading` says in words how they are taken, and `error` why they cannot be."""

    source: str | None
    container: str | None = None
    variables: tuple[Entry, ...] = ()
    reading: tuple[tuple[str, str], ...] = ()
    error: str | None = None


def inspect_source(source: Source, options: ReadOptions) -> tuple[Inspection, Dump | None]:
    """The inspection, and the last snapshot if the file can be read."""
    container, catalogue, dump, error = None, Catalogue({}), None, None
    reading: tuple[tuple[str, str], ...] = ()
    try:
        with open_source(source) as (container, variables):
            catalogue = Catalogue(variables)
            dumps, equalizer = read_dumps(catalogue, options)
            dump = dumps[-1]
            axes = ", ".join(equalizer.axes).replace("tap", "bin" if dump.in_frequency else "tap")
            reading = (("Axes", axes), ("Snapshots", str(len(dumps))), *_describe(dump))
    except DumpError as caught:
        error = str(caught)
    entries = [
        Entry(name, v.shape, _kind(v), catalogue.used.get(name)) for name, v in catalogue.variables.items()
    ]
    name = source_name(source)
    return Inspection(
        source=name, container=container, variables=tuple(entries), reading=reading, error=error
    ), dump


def _kind(variable: Variable) -> str:
    if variable.dtype.names and variable.is_complex:
        return f"complex of {variable.dtype[0].name}"
    return variable.problem or ("text" if variable.dtype.kind in "SU" else variable.dtype.name)


def _describe(dump: Dump) -> list[tuple[str, str]]:
    if dump.symbols is not None:
        sinr = f"from {len(dump.symbols):,} symbols, " + (
            "blind" if dump.reference is None else "against the reference"
        )
    else:
        sinr = "unknown: no symbols and no sinr_db" if dump.sinr_db is None else "as given"
    unit = "frequency bins" if dump.in_frequency else "time-domain taps"
    return [
        ("Equalizer", f"{dump.modes} modes, {dump.equalizer.shape[-1]} {unit}"),
        ("SINR", sinr),
        ("Samples per symbol", "not stated" if dump.sps is None else f"{dump.sps:g}"),
        ("Roll-off", "not stated" if dump.rolloff is None else f"{dump.rolloff:g}"),
        ("Modulation", dump.modulation or "not stated"),
    ]
