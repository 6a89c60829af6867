"""Signed numbers that were saved as unsigned words, as an FPGA's memory gives them."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import Variable, join_parts
from sdmmon.dumps.unsuitable import UnsuitableVariable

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
