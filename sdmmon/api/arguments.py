"""Taking an argument in any form that is natural for its kind, and refusing the rest by its name."""

import os
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from sdmmon.errors import UsageError


def as_number(name: str, value: Any) -> float:
    """A real number of any type, also as the one element of an array."""
    values = _numbers(name, value, "a number")
    if values.size != 1:
        raise _wrong(name, "one number", value)
    return float(values.item())


def as_whole(name: str, value: Any) -> int:
    """Such as 1000 or 1e3."""
    if isinstance(value, int):
        return value
    if not (number := as_number(name, value)).is_integer():
        raise _wrong(name, "a whole number", value)
    return int(number)


def as_figures(name: str, value: Any) -> Any:
    """One number, or nested lists of them with up to two axes."""
    values = _numbers(name, value, "a number, or one per mode or snapshot").squeeze()
    if values.ndim > 2 or not values.size:
        raise _wrong(name, "a number, or one per mode or snapshot", value)
    return values.tolist()


def as_text(name: str, value: Any) -> str:
    """Also as the one element of an array, which is how a .npz gives it back."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, str):
        raise _wrong(name, "text", value)
    return str(value)


def as_truth(name: str, value: Any) -> bool:
    """True, False, 1 or 0. Any text would count as true, so none is taken."""
    values = _numbers(name, value, "True or False")
    if values.size != 1 or values.item() not in (0, 1):
        raise _wrong(name, "True or False", value)
    return bool(values.item())


def as_source(name: str, value: Any) -> Any:
    """A path, a file's bytes, a mapping, or anything that may make an array."""
    if not (isinstance(value, str | os.PathLike | bytes | Mapping) or hasattr(value, "__len__")):
        raise _wrong(name, "a path, a file's bytes or an array", value)
    return value


def refuse_unknown(options: Collection[str], known: Collection[str]) -> None:
    """Raise UsageError for a keyword that is no option."""
    if unknown := set(options) - set(known):
        raise UsageError(f"Unknown option {min(unknown)}. There are: {', '.join(known)}.")


BY_TYPE: dict[object, Callable[[str, Any], Any]] = {
    float | None: as_number,
    int | None: as_whole,
    str | None: as_text,
    bool | None: as_truth,
}


def _numbers(name: str, value: Any, wanted: str) -> Any:
    try:
        values = np.asarray(value)
        if values.dtype.kind in "biufO":  # objects may be decimals or fractions
            return values.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise _wrong(name, wanted, value)


def _wrong(name: str, wanted: str, value: Any) -> UsageError:
    return UsageError(f"{name} must be {wanted}, not {' '.join(repr(value).split())[:60]}.")
