"""The error that rules out one reading of a file, and the search that goes on past it."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from sdmmon.errors import DumpError

Candidate = TypeVar("Candidate")
Fit = TypeVar("Fit")


class UnsuitableVariable(DumpError):
    """A variable's type or shape does not fit the part that it was tried for."""


def first_fits(groups: Iterable[list[Candidate]], read: Callable[[Candidate], list[Fit]]) -> list[Fit]:
    """What `read` makes of the first group in which any candidate fits.

    If none does, the first UnsuitableVariable is raised. If there are no candidates, the list is empty.
    """
    refusals = []
    for group in groups:
        fits: list[Fit] = []
        for candidate in group:
            try:
                fits += read(candidate)
            except UnsuitableVariable as refusal:
                refusals.append(refusal)
        if fits:
            return fits
    if refusals:
        raise refusals[0]
    return []
