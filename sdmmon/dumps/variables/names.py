"""Which variables go by which names. Letter case, underscores and enclosing structs do not matter.

A variable that does not suit its role raises `UnsuitableVariable`, and `first_fits` goes on to the next.
"""

import re
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from sdmmon.dumps.containers.variable import RECORD_AXIS, Variable, is_absent, without_ones
from sdmmon.errors import DumpError


def _with_statistics(names: str) -> str:
    """OpenConfig keeps a figure's present value as `instant`. SONiC has only averages, such as `esnr_avg`."""
    endings = ("", ".instant", "_instant", ".avg", "_avg")
    return " ".join(name + ending for ending in endings for name in names.split())


# The documented name comes first.
ALIASES = {
    "taps": "taps w wxy eq_taps equalizer_taps mimo_taps filter_taps weights coeffs coefficients",
    "symbols": "symbols equalized equalized_symbols eq_symbols symbols_eq rx_symbols "
    "y_eq sig_eq sig_out eout",
    "reference": "reference ref reference_symbols ref_symbols tx_symbols symb_tx symb_ref sent x_ref",
    "even": "taps_even even_taps w_even h_even even",
    "odd": "taps_odd odd_taps w_odd h_odd odd",
    "sinr_db": "sinr_db esnr_db",
    "esnr": _with_statistics("esnr"),
    "mer_db": _with_statistics("mer_db mer modulation_error_ratio"),
    "pre_fec_ber": _with_statistics("pre_fec_ber"),
    "q_factor_db": _with_statistics("q_factor_db q_db q_value"),
    "sps": "sps os samples_per_symbol oversampling",
    "rolloff": "rolloff pulse_rolloff rrc_rolloff",
    "modulation": "modulation modulation_format mod_format",
    "transmitter_snr_db": "transmitter_snr_db tx_snr_db",
    "timestamp": "timestamp timestamps",
    "link": "link link_id link_name",
}
_STEP = re.compile(r"/(?:[\w-]+:)?")  # of a path that is one key, with its YANG module
_LISTED = 20  # the most variables that a message names


class Catalogue:
    """A file's variables, with notes of the part that each was taken for, or why it was not."""

    def __init__(self, variables: dict[str, Variable]) -> None:
        self.variables = variables
        self.used: dict[str, str] = {}
        self.set_aside: dict[str, str] = {}
        self._taps_name = ""
        self._other_captures: set[str] = set()
        self._taken: dict[str, Variable] = {}
        self._by_leaf: dict[str, list[str]] = {}
        for name, variable in variables.items():
            if variable.size:  # MATLAB's [] means "not set"
                self._by_leaf.setdefault(leaf(_path(name)), []).append(name)

    def named(self, alias: str) -> list[str]:
        """The variables whose path ends in this name, which may include their innermost structs."""
        ending = _path(alias)
        names = [name for name in self._by_leaf.get(leaf(ending), []) if _path(name).endswith(ending)]
        return [name for name in names if self.is_visible(name)]

    def around(self, taps_name: str) -> "Catalogue":
        """The same file without the structs of other captures: those that hold like taps of the same name."""
        view = copy(self)
        view._taps_name = taps_name
        axes = len(without_ones(self.variables[taps_name].shape))
        view._other_captures = {
            struct_of(name)
            for name in self.named(leaf(taps_name))
            if len(without_ones(self.variables[name].shape)) == axes and not view.is_near_taps(name)
        }
        return view

    def is_visible(self, name: str) -> bool:
        """Whether the variable lies outside the structs of other captures."""
        while name and self._other_captures:
            name = struct_of(name.removesuffix("."))
            if name in self._other_captures:
                return False
        return True

    def is_near_taps(self, name: str) -> bool:
        """Whether the variable is in the taps' own struct, or in one that encloses it."""
        return (self._taps_name + ".").startswith(struct_of(name))

    def is_with_taps(self, name: str) -> bool:
        """Whether the variable shares a struct with the taps, or is an attribute of theirs."""
        return "." in name and struct_of(name) in (struct_of(self._taps_name), self._taps_name + ".")

    @property
    def has_taps_in_records(self) -> bool:
        """Whether the taps' series is a list of objects, or a struct array."""
        return self._taps_name in self.variables and self.variables[self._taps_name].first_axis == RECORD_AXIS

    def take(self, name: str, role: str) -> Variable:
        """The variable, which must be readable. However many candidates try it, it is read once."""
        variable = self.variables[name]
        if variable.problem:
            raise UnsuitableVariable(
                f"{name or 'it'} holds {variable.problem}. Save the {role} as a plain array."
            )
        if name not in self._taken:
            self._taken[name] = replace(variable, reader=cache(variable.reader))
        return self._taken[name]

    def listing(self) -> str:
        """The variables with their shapes, for a message."""
        entries = [_entry(name, variable) for name, variable in islice(self.variables.items(), _LISTED)]
        if len(self.variables) > _LISTED:
            entries.append("…")
        return ", ".join(entries) or "nothing"


def aliases(role: str) -> list[str]:
    """The names that a role is found by."""
    return ALIASES.get(role, role).split()


def leaf(name: str) -> str:
    """A variable's own name, without its structs."""
    return name.rpartition(".")[2]


def struct_of(name: str) -> str:
    """Such as `rx.dsp.` for `rx.dsp.taps`; empty at the top of the file."""
    return name.removesuffix(leaf(name))


def plain(name: str) -> str:
    """The name as it is compared."""
    return name.lower().replace("_", "").replace("-", "").replace(" ", "")


def _path(name: str) -> str:
    return plain("." + _STEP.sub(".", name))


def as_text(value: Any) -> str:
    """A label; empty if it is absent."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, np.floating):
        return "" if is_absent(np.asarray(value)) else f"{value:.15g}"
    return str(value)


def shape_text(shape: tuple[int, ...]) -> str:
    """Such as 6×6×101; empty for a single value."""
    return "×".join(map(str, shape))


def _entry(name: str, variable: Variable) -> str:
    detail = f"({variable.problem})" if variable.problem else shape_text(variable.shape)
    return f"{name or 'one array'} {detail}".strip()


Option = TypeVar("Option")
Fit = TypeVar("Fit")


class UnsuitableVariable(DumpError):
    """A variable's type or shape does not fit the part that it was tried for."""


def first_fits(groups: Iterable[list[Option]], read: Callable[[Option], list[Fit]]) -> list[Fit]:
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
