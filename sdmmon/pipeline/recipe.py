"""The work to do: a `Task` is a source, and a `Recipe` says how to read it, estimate from it and label it."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import PurePath

from sdmmon.dumps.dump import Label, Source
from sdmmon.dumps.options import ReadOptions
from sdmmon.errors import UsageError
from sdmmon.estimators.finding import MethodOptions
from sdmmon.pipeline.estimate import Estimate

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_IN_NAME = r"[-+−]?(?:\d+p\d+|\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"  # file names spell 1.5 as 1p5 too
_NOT_MID_NUMBER = r"(?<!\d)(?<!\d[.,p])"
_NOT_A_SEPARATOR = r"(?!(?<=[^\W_])[-+.])"  # straight after a word, as in loop-70km
_EXAMPLE = "{distance_km}km_{wavelength_nm}nm.mat"


@dataclass(frozen=True)
class Labelling:
    """The labels' names in the order of their columns, and the pattern that finds some in a path."""

    names: tuple[str, ...] = ()
    in_pattern: tuple[str, ...] = ()
    pattern: re.Pattern[str] | None = None

    @classmethod
    def of(cls, variables: Iterable[str], pattern: str | None) -> "Labelling":
        """Raises UsageError for a faulty pattern, or a name that a column already has."""
        in_pattern, compiled = ((), None) if pattern is None else _compile(pattern)
        names = tuple(dict.fromkeys((*in_pattern, *variables)))
        # Databases ignore the case of a column's name.
        taken = {field.name: "a field of the record" for field in fields(Estimate)}
        for name in names:
            if not (name and name.isprintable()):
                raise UsageError(f"A label needs a printable name, not {name!r}.")
            if name.lower() in taken:
                raise UsageError(
                    f"The label {name!r} collides with {taken[name.lower()]}. Give it another name."
                )
            taken[name.lower()] = f"the label {name!r}"
        return cls(names, in_pattern, compiled)

    def values(self, path: str | None, in_dump: Mapping[str, Label]) -> dict[str, Label]:
        """Every label, with None where it is unknown. The path counts before the dump's variables."""
        match = self.pattern.search(PurePath(path).as_posix()) if self.pattern and path else None
        in_path = dict(zip(self.in_pattern, map(_in_name, match.groups()), strict=True)) if match else {}
        return {name: in_path.get(name, in_dump.get(name)) for name in self.names}


def as_label(text: str) -> Label:
    """The number that the text spells, if a float keeps it; else the text."""
    if not re.fullmatch(_NUMBER, text, re.ASCII) or not math.isfinite(number := float(text)):
        return text
    return text if text.lstrip("+-").isdigit() and int(text) != number else number


def _in_name(text: str) -> Label:
    if not re.fullmatch(_IN_NAME, text, re.IGNORECASE):
        return text
    label = as_label(text.lower().replace("p", ".").replace("−", "-"))
    return text if isinstance(label, str) else label


def _compile(pattern: str) -> tuple[tuple[str, ...], re.Pattern[str]]:
    """The pattern matches a path's last parts whole, with or without the suffix. `*` stands for anything."""
    pieces = re.split(r"\{([^{}]*)\}", pattern.replace("\\", "/"))
    texts, names = pieces[::2], tuple(name.strip() for name in pieces[1::2])
    is_separated = all(text.strip("*") for text in texts[1:-1])
    if not (names and is_separated) or len(set(names)) < len(names) or re.search("[{}]", "".join(texts)):
        raise UsageError(
            f"--label-pattern must name each label once, in braces, with text between them, as in "
            f"'{_EXAMPLE}'; not {pattern!r}."
        )
    body = "".join(_literal(text) + _value_after(text) for text in texts[:-1]) + _literal(texts[-1])
    return names, re.compile(rf"(?:^|/){body}(?:\.[a-z][^./]*)?\Z", re.IGNORECASE)


def _literal(text: str) -> str:
    return "[^/]*?".join(map(re.escape, text.split("*")))


def _value_after(text: str) -> str:
    """A number is tried first, so that it stays whole. Text must not take what a `*` before it stands for."""
    if text.endswith("*"):
        return f"{_NOT_MID_NUMBER}{_NOT_A_SEPARATOR}({_IN_NAME})"
    separator = re.escape(text[-1]) if "*" in text and not text[-1].isalnum() else ""
    return f"({_IN_NAME}|[^/{separator}]+?)"


@dataclass(frozen=True)
class Recipe:
    """How to read dumps, and how to estimate from them."""

    read: ReadOptions
    method: MethodOptions
    count_symbols: int | None = None  # of each mode, on which bits are counted; None: all
    pool: bool = False
    labelling: Labelling = field(default_factory=Labelling)
    fingerprints: bool = False  # by which `watch` knows a snapshot again


@dataclass(frozen=True)
class Task:
    """A source, and the name that its records and messages go by."""

    name: str | None
    source: Source
