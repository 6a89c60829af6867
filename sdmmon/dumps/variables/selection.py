"""A `Selection`: the variable, or the several, that one part of a dump is read from.

It reads as one array of signed numbers, even if they were saved as unsigned words, as an FPGA's memory gives
them. That decoding comes first.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.tables.cells import column_name
from sdmmon.dumps.containers.variable import Variable, join_parts, stack
from sdmmon.dumps.variables.names import Catalogue, UnsuitableVariable, shape_text
from sdmmon.errors import DumpError

_GLANCE = 64  # values, among which nearly any signed array has a negative one
_FEWEST_PARTS = 7  # one complex 2×2 matrix has 8, and its rows cannot be orthogonal without a minus sign
_MOST_LEVEL = 0.75  # of full scale: a median above it would clip, and is what the wrong coding gives


class Coding(NamedTuple):
    """How a word of so many bits holds its sign: in two's complement, or as an offset of half its range."""

    bits: int
    is_offset: bool

    @property
    def option(self) -> str:
        return f"--{'offset' if self.is_offset else 'signed'}-bits {self.bits}"


def signed(variable: Variable, label: str, role: str, coding: Coding | None) -> Variable:
    """The variable with its signs. Reading it raises UnsuitableVariable if it lacks them, given `coding`."""
    is_unsigned = variable.dtype.kind == "u"

    @cache
    def read() -> Array:
        values = variable.read()
        if not (is_unsigned or _lacks_signs(values, role)):
            return values
        parts = _parts(values).astype(float)
        if coding is None or not _are_whole(parts):
            raise _refusal(label, role, parts)
        parts = _decoded(label, role, parts, coding)
        return join_parts(parts[0], parts[1]) if np.iscomplexobj(values) else parts[0]

    return replace(variable, dtype=np.dtype(float) if is_unsigned else variable.dtype, reader=read)


def _parts(values: Array) -> Array:
    return np.stack([values.real, values.imag]) if np.iscomplexobj(values) else values[None]


def _are_whole(parts: Array) -> bool:
    return not (np.nan_to_num(parts) % 1).any()


def _lacks_signs(values: Array, role: str) -> bool:
    """Taps without a minus sign may also be a plain diagonal, or magnitudes."""
    if (values.flat[:_GLANCE].real < 0).any() or ((parts := _parts(values)) < 0).any():
        return False
    positive = parts[parts > 0]
    if role not in ("taps", "channel"):
        return len(positive) >= _FEWEST_PARTS and bool((positive != positive[0]).any())
    return len(np.unique(positive)) >= _FEWEST_PARTS and (_are_whole(parts) or bool((parts[1:] > 0).any()))


def _refusal(label: str, role: str, parts: Array) -> UnsuitableVariable:
    if not _are_whole(parts):
        return UnsuitableVariable(
            f"{label} has no negative values, as if unsigned words had been scaled. Save the {role} as "
            "signed numbers, or as the words themselves, for --signed-bits."
        )
    bits = max(_bits_used(parts), 2)
    return UnsuitableVariable(
        f"{label} holds unsigned integers, which leave the sign open. Give {Coding(bits, False).option} for "
        f"two's complement or {Coding(bits, True).option} for offset binary, with your words' own width. "
        f"Or save the {role} as signed numbers."
    )


def _bits_used(parts: Array) -> int:
    return int(np.nan_to_num(parts).max(initial=0)).bit_length()


def _decoded(label: str, role: str, words: Array, coding: Coding) -> Array:
    half, used = 2.0 ** (coding.bits - 1), _bits_used(words)
    if used != coding.bits:  # in either coding, about half of the words have their top bit set
        raise UnsuitableVariable(
            f"{label} holds unsigned words of {used} bits, so {coding.option} does not fit. "
            f"Give that width, or save the {role} as signed numbers."
        )
    parts = words - half if coding.is_offset else np.where(words < half, words, words - 2 * half)
    if role != "reference" and np.nanmedian(abs(parts)) > _MOST_LEVEL * half:
        raise UnsuitableVariable(
            f"with {coding.option}, most of {label} lies near full scale, as in the wrong coding of unsigned "
            f"words. Give {coding._replace(is_offset=not coding.is_offset).option}, or save signed numbers."
        )
    return parts


_MAX_ALTERNATIVES = 8

Key = str | Sequence[str]
"""A variable's name, or several: in a sequence, or in one text with commas between them."""


class Selection(NamedTuple):
    """Several variables are stacked along leading axes of the lengths in `outer`, in row-major order."""

    names: tuple[str, ...]
    outer: tuple[int, ...] = ()
    has_lanes: bool = (
        False  # the inputs are I, Q, I, Q, and so are the outputs unless the filters are complex
    )

    @property
    def key(self) -> str:
        """The value of the key option that names these variables."""
        return ",".join(self.names)

    @property
    def label(self) -> str:
        """For a message."""
        return self.key or "the array"

    def variable(self, catalogue: Catalogue, role: str, coding: Coding | None) -> Variable:
        """The variables as one array of signed numbers."""
        members = [catalogue.take(name, role) for name in self.names]
        for name, member in zip(self.names, members, strict=True):
            if not member.is_numeric:
                held = "text" if member.dtype.kind in "SU" else member.dtype
                raise UnsuitableVariable(
                    f"{name or 'the array'} holds {held}, not numbers. Name the {role} with --{role}-key."
                )
        if not self.outer:
            return signed(members[0], self.label, role, coding)
        stacked = stack(members, (len(members),))
        if stacked is None:
            shapes = ", ".join(shape_text(member.shape) or "1" for member in members)
            raise UnsuitableVariable(f"{self.key} differ in shape ({shapes}). Cut them to one size.")
        whole = signed(replace(stacked, shape=self.outer + stacked.shape[1:]), self.label, role, coding)
        return _with_output_lanes(whole) if self.has_lanes and whole.is_complex else whole


def _with_output_lanes(filters: Variable) -> Variable:
    """Complex filters [output, lane, …] as real ones: their two parts lead to an output's I and its Q."""
    values = filters.read()
    return Variable.of(np.stack([values.real, values.imag], axis=1).reshape(-1, *values.shape[1:]))


def check_alternatives(selections: list[Selection], role: str) -> None:
    """Raise DumpError for more variables than are worth an estimate each, as in a file of many captures."""
    if len(selections) > _MAX_ALTERNATIVES:
        first, second = selections[:2]
        raise DumpError(
            f"{len(selections):,} variables, such as {first.label} and {second.label}, could each be the "
            f"{role}. Name one with --{role}-key, or save the captures along a leading axis."
        )


def singles(names: list[str]) -> list[Selection]:
    """Each variable on its own."""
    return [Selection((name,)) for name in names]


def listed_names(catalogue: Catalogue, key: Key) -> list[str]:
    """What the user's key lists, with two parts as their whole. A name that has a comma is no list."""
    if isinstance(key, str) and key in catalogue.variables:
        return [key]
    names = [name.strip() for name in key.split(",")] if isinstance(key, str) else list(key)
    found = [each for name in names for each in matches(catalogue, name)]
    wholes = dict.fromkeys(catalogue.variables[name].part_of or "" for name in found)
    are_pairs = all(wholes) and 2 * len(wholes) == len(set(found)) == len(names)
    return list(wholes) if are_pairs else names


def matches(catalogue: Catalogue, wanted: str) -> list[str]:
    """The variables that the user may mean, by a name with dots or with HDF5's slashes."""
    name = wanted.replace("/", ".").lstrip(".")
    for exact in (wanted, name, column_name(wanted) or name):
        if exact in catalogue.variables:
            return [exact]
    return catalogue.named(name)


def resolve_key(catalogue: Catalogue, key: Key, role: str) -> tuple[str, ...]:
    """The full name of each variable that the key lists."""
    names = []
    for wanted in listed_names(catalogue, key):
        found = matches(catalogue, wanted)
        if not found:
            raise DumpError(
                f"there is no variable {wanted!r}. Found: {catalogue.listing()}. Check --{role}-key."
            )
        if len(found) > 1:
            raise DumpError(
                f"{found[0]} and {found[1]} could each be {wanted!r}. Give --{role}-key the full name."
            )
        names += found
    return tuple(names)


def check_even_cells(catalogue: Catalogue, alias: str) -> None:
    """Raise UnsuitableVariable for a cell array of this name whose items could not be stacked."""
    for first_item in catalogue.named(alias + "{1}"):
        name = first_item.removesuffix("{1}")
        raise UnsuitableVariable(f"the cells of {name} differ in size. Cut them to one, or save a file each.")
