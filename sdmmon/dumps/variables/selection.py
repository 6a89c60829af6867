"""The variable, or the several variables, that one part of a dump is read from."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sdmmon.dumps.containers.tables.table import column_name
from sdmmon.dumps.containers.variable import Variable, stack
from sdmmon.dumps.unsuitable import UnsuitableVariable
from sdmmon.dumps.variables.names import Catalogue, shape_text
from sdmmon.dumps.variables.words import Coding, signed
from sdmmon.errors import DumpError

_MAX_RIVALS = 8

Key = str | Sequence[str]
"""A variable's name, or several: in a sequence, or in one text with commas between them."""


class Selection(NamedTuple):
    """Several variables are stacked along leading axes of the lengths in `outer`, in row-major order."""

    names: tuple[str, ...]
    outer: tuple[int, ...] = ()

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
        return signed(replace(stacked, shape=self.outer + stacked.shape[1:]), self.label, role, coding)


def check_rivals(selections: list[Selection], role: str) -> None:
    """Raise DumpError for more variables than are worth an estimate each, as in a file of many captures."""
    if len(selections) > _MAX_RIVALS:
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
