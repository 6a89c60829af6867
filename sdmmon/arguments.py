"""Taking an argument in any form that is natural for its kind, and refusing the rest by its name."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from sdmmon.errors import UsageError

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def flag(name: str) -> str:
    """An option as it is typed, such as --taps-key."""
    return "--" + name.replace("_", "-")


def as_number(name: str, value: Any) -> float:
    """A real number of any type, also as the one element of an array."""
    if type(value) in (int, float):
        return cast("float", value)
    values = _numbers(name, value, "a number")
    if values.size != 1:
        raise _wrong(name, "one number", value)
    return float(values.item())


def as_whole(name: str, value: Any) -> int:
    """Such as 1000 or 1e3."""
    if isinstance(value, int | np.integer):  # which a float might round
        return int(value)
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


def as_path(name: str, value: Any) -> str | os.PathLike[str]:
    """A path, or the text of one."""
    return value if isinstance(value, os.PathLike) else as_text(name, value)


def as_variables(name: str, value: Any) -> Sequence[str]:
    """A variable's name, or a list of names."""
    if isinstance(value, str) or (
        isinstance(value, Sequence) and value and all(isinstance(each, str) for each in value)
    ):
        return value
    raise UsageError(f"{flag(name)} must be a variable's name or a list of names, not {value!r}.")


def as_source(name: str, value: Any) -> Any:
    """A path, a file's bytes, a mapping, or anything that may make an array."""
    if not (isinstance(value, str | os.PathLike | bytes | Mapping) or hasattr(value, "__len__")):
        raise _wrong(name, "a path, a file's bytes or an array", value)
    return value


def refuse_unknown(options: Collection[str], known: Collection[str]) -> None:
    """Raise UsageError for a keyword that is no option."""
    if unknown := set(options) - set(known):
        raise UsageError(f"Unknown option {min(unknown)}. There are: {', '.join(known)}.")


def as_annotated(name: str, value: Any, annotation: object) -> Any:
    """A number, a whole number, a text or a truth value, if that is its type. Others stay as they are."""
    for kind, convert in ((float, as_number), (int, as_whole), (str, as_text), (bool, as_truth)):
        if annotation is kind or (annotation == kind | None and value is not None):
            return convert(name, value)
    return value


def with_checked_arguments(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Pass each of a public function's arguments through `as_annotated`."""
    names, annotations = (
        function.__code__.co_varnames[: function.__code__.co_argcount],
        function.__annotations__,
    )

    @wraps(function)
    def checked(*values: Any, **keywords: Any) -> Result:
        leading = [
            as_annotated(name, each, annotations[name]) for name, each in zip(names, values, strict=False)
        ]
        keywords = {name: as_annotated(name, each, annotations.get(name)) for name, each in keywords.items()}
        return function(*leading, *values[len(names) :], **keywords)

    return checked


def _numbers(name: str, value: Any, wanted: str) -> Any:
    try:
        values = np.asarray(value)
        if values.dtype.kind in "biufO" and value is not None:  # objects may be decimals or fractions
            return values.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise _wrong(name, wanted, value)


def _wrong(name: str, wanted: str, value: Any) -> UsageError:
    return UsageError(f"{name} must be {wanted}, not {' '.join(repr(value).split())[:60]}.")
