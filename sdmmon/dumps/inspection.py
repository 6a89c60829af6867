"""What a file holds, and how it would be read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sdmmon.dumps.candidate import Candidate, Choice
from sdmmon.dumps.channel import ChannelCandidate, find_channel
from sdmmon.dumps.containers.registry import open_source
from sdmmon.dumps.containers.variable import Variable
from sdmmon.dumps.dump import Dump, Source, source_name
from sdmmon.dumps.layout.equalizer import Equalizer
from sdmmon.dumps.load import find_candidates
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.variables.names import Catalogue
from sdmmon.errors import DumpError

Statement = tuple[str, str]  # a subject, and what holds of it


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
    reading: tuple[Statement, ...] = ()
    error: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)  # those that pin this candidate
    warnings: tuple[str, ...] = ()  # of the last snapshot's estimate


def inspect_source(
    source: Source, options: ReadOptions, choose: Callable[[list[Candidate]], Choice]
) -> tuple[Inspection, Candidate | ChannelCandidate | None]:
    """The inspection, and the candidate that `choose` picks if the file can be read."""
    container, catalogue, channel, choice, error = None, Catalogue({}), None, None, None
    try:
        with open_source(source) as (container, variables):
            catalogue = Catalogue(variables)
            if (channel := find_channel(catalogue, options)) is None:
                choice = choose(find_candidates(catalogue, options))
    except DumpError as caught:
        error = str(caught)
    roles = catalogue.used if choice is None else catalogue.used | _roles(choice.candidate, options)
    rows = () if choice is None else (*_describe(choice.candidate), *_reasons(choice, catalogue))
    inspection = Inspection(
        source=source_name(source),
        container=container,
        variables=tuple(
            Entry(name, variable.shape, _kind(variable), roles.get(name))
            for name, variable in catalogue.variables.items()
        ),
        reading=channel.description if channel else rows,
        error=error,
    )
    return inspection, channel if choice is None else choice.candidate


def _roles(candidate: Candidate, options: ReadOptions) -> dict[str, str]:
    """By the names of the dump's own variables."""
    in_other_files = [role for role in ("symbols", "reference") if getattr(options, role) is not None]
    return {
        name: role
        for role, names in candidate.selections.items()
        if role not in in_other_files
        for name in names
    }


def _kind(variable: Variable) -> str:
    if variable.dtype.names and variable.is_complex:
        return f"complex of {variable.dtype[0].name}"
    return variable.problem or ("text" if variable.dtype.kind in "SU" else variable.dtype.name)


def _describe(candidate: Candidate) -> list[Statement]:
    dump, equalizer = candidate.dumps[-1], candidate.equalizer
    axes = ", ".join(equalizer.arrangement.axes)
    iq_order = candidate.signals.iq_order
    return [
        ("Axes", axes.replace("tap", "bin") if dump.in_frequency else axes),
        ("Snapshots", str(len(candidate.dumps))),
        ("Equalizer", _equalizer_text(dump, equalizer)),
        ("SINR", _sinr_text(dump) + (f"; I and Q {iq_order}" if iq_order else "")),
        ("Samples per symbol", "not stated" if dump.sps is None else f"{dump.sps:g}"),
        ("Roll-off", "not stated" if dump.rolloff is None else f"{dump.rolloff:g}"),
        ("Modulation", dump.modulation or "not stated"),
    ]


def _equalizer_text(dump: Dump, equalizer: Equalizer) -> str:
    unit = "frequency bins" if dump.in_frequency else "time-domain taps"
    text = f"{dump.modes} modes, {dump.equalizer.shape[-1]} {unit}"
    if equalizer.conjugate_share is None:
        return text
    share = equalizer.conjugate_share[-1]
    return f"{text}; real-valued, I and Q {equalizer.iq_order}, conjugate part {share:.1%}"


def _sinr_text(dump: Dump) -> str:
    if dump.symbols is None:
        if dump.reported is None:
            return f"unknown: {dump.unusable_figure or 'no symbols, and no reported figure'}"
        return (
            "as given" if dump.reported.figure == "sinr_db" else f"from the reported {dump.reported.figure}"
        )
    how = "blind" if dump.reference is None else "against the reference"
    return f"from {len(dump.symbols):,} symbols, {how}"


def _reasons(choice: Choice, catalogue: Catalogue) -> list[Statement]:
    chosen = choice.candidate.equalizer.selection.key
    set_aside = [f"{key}: {reason}" for key, reason in catalogue.set_aside.items() if key != chosen]
    return [
        ("Chosen because", choice.reason),
        *(
            ("Set aside", text)
            for text in (*set_aside, *choice.candidate.equalizer.ruled_out, *choice.rejected)
        ),
    ]
