"""A receiver's conventions, stated once: a TOML file whose keys are the long options' names."""

import difflib
import json
import os
import sys
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from sdmmon.api.command_options import ON_DUMPS, ON_THE_MODEL
from sdmmon.errors import UsageError
from sdmmon.files import DUMP_SUFFIXES, atomic_write
from sdmmon.options import FIGURES, OPTIONS, PLACEMENT_PARTS, Kind

_KINDS = {name: each.kind for options in (OPTIONS, *ON_DUMPS.values()) for name, each in options.items()}
_PATHS = {name for name, kind in _KINDS.items() if kind.is_path}
# Ways to say one thing. An option overrides all those of the file that it excludes.
_SINRS, _WORDS = set(FIGURES), {"signed_bits", "offset_bits"}
_EXCLUSIVE = [
    (_SINRS, _SINRS),
    (_SINRS, {"symbols", "reference"}),
    (_WORDS, _WORDS),
    ({"taps_key"}, {"channel_key"}),
    ({"upstream_noise_share"}, set(PLACEMENT_PARTS)),
]
_OF_ONE_CAPTURE = {*_SINRS, "symbols", "snr_db"}
_MOST_BYTES = 1 << 20


def read_config(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The options on dumps that the file states, by their Python names. Paths start at the file's folder."""
    stated: dict[str, Any] = {}
    for key, value in _parse(Path(path)).items():
        name = key.replace("-", "_")
        if name in stated:
            raise UsageError(f"{path}: {key!r} is there twice. Keep one.")
        if name in _KINDS:
            stated[name] = _checked(f"{path}: {key!r}", value, _KINDS[name])
        elif name not in (others := _other_keys()):
            close = difflib.get_close_matches(name.lower(), [*_KINDS, *others], n=1)
            remedy = (
                f"Did you mean {_key(close[0])!r}?" if close else "Use the long options' names, as in --help."
            )
            raise UsageError(f"{path}: unknown key {key!r}. {remedy}")
    paths = [name for name in _PATHS if stated.get(name, "-") != "-"]
    return stated | {name: str(Path(path).parent / stated[name]) for name in paths}


def under_options(path: str | os.PathLike[str], given: dict[str, Any]) -> dict[str, Any]:
    """The file's shared options, overridden by those that are given."""
    stated = {name: value for name, value in read_config(path).items() if name in OPTIONS}
    overridden = {
        name
        for pair in _EXCLUSIVE
        for these, those in (pair, pair[::-1])
        if these & given.keys()
        for name in those
    }
    if given.get("method", method := stated.get("method", OPTIONS["method"].default)) != method:
        overridden.add("snr_db" if method == "corrected" else "lut")  # which went with the file's method
    return {name: value for name, value in stated.items() if name not in overridden} | given


def conventions(
    given: Mapping[str, Any], candidate: Mapping[str, Any], measured_share: float | None = None
) -> dict[str, Any]:
    """The options that pin a candidate, and those that were given but for what holds for one capture only.

    The upstream share that the capture measured is among them, unless the user stated a placement.
    """
    kept = {name: value for name, value in given.items() if name not in _OF_ONE_CAPTURE}
    if measured_share is not None and kept.keys().isdisjoint(PLACEMENT_PARTS):
        kept.setdefault("upstream_noise_share", round(float(measured_share), 3))
    if given.get("method") == "corrected":
        del kept["method"]  # which goes with that capture's SNR
    kept = {
        name: os.fspath(value) if isinstance(value, os.PathLike) else value for name, value in kept.items()
    }
    plain = {
        name: value for name, value in kept.items() if isinstance(value, str | int | float | list | tuple)
    }
    # The manual's own names need no key, and with one the link's dumps without symbols would be refused.
    needless = {("symbols_key", "symbols"), ("reference_key", "reference")}
    return plain | {
        name: value for name, value in candidate.items() if value and (name, value) not in needless
    }


def write_config(options: Mapping[str, Any], output: str | os.PathLike[str] | None = None) -> None:
    """Write options, such as an `Inspection`'s, as a file for `config`; by default to standard output."""
    lines = ["# For sdmmon's --config. It overrides a dump's keys, and typed options override it."]
    for name, value in options.items():
        if value is not None:
            lines.append(f"{_key(name)} = {_toml(str(Path(value).absolute()) if name in _PATHS else value)}")
    content = "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")
    if output is None or str(output) == "-":
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
    elif Path(output).suffix.lower() in DUMP_SUFFIXES:
        raise UsageError(f"{output} is named like a dump, which must not be overwritten. Use a .toml file.")
    else:
        with atomic_write(Path(output)) as stream:
            stream.write(content)


def _parse(path: Path) -> dict[str, Any]:
    from sdmmon.dumps.containers.characters import decode_as_saved

    try:
        with path.open("rb") as stream:
            content = stream.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise ValueError("it is far too long")
        return tomllib.loads(decode_as_saved(content))
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}. Check --config.") from error
    except (ValueError, RecursionError) as error:
        raise UsageError(
            f"{path}: not TOML ({error}). Write a line for each option, such as sps = 2 or layout = 'qampy'."
        ) from error


def _other_keys() -> list[str]:
    """Those that are passed over: the options of the commands that read no dump, and what they record."""
    from sdmmon.simulate.settings import Link
    from sdmmon.theory.prediction import Prediction
    from sdmmon.theory.rates import Rates

    results = {field.name for field in fields(Rates)} - {"gsnr_db"}
    names = [field.name for kind in (Link, Prediction) for field in fields(kind)]
    return [
        *(name for options in ON_THE_MODEL.values() for name in options),
        *(name for name in names if name not in results),
    ]


def _checked(subject: str, value: Any, kind: Kind) -> Any:
    """The value, if it is of a kind that the option takes."""
    wanted = {bool: "true or false", float: "a number", int: "a whole number"}
    if kind.typed in wanted:
        if type(value) is kind.typed or (type(value) is int and kind.typed is float):
            return value
        if type(value) is float and kind.typed is int and value.is_integer():
            return int(value)
    elif type(value) in (str, int):
        return [str(value)] if kind.typed == list[str] else str(value)
    elif kind.takes_list and isinstance(value, list) and all(isinstance(each, str) for each in value):
        return value
    raise UsageError(f"{subject} must be {wanted.get(kind.typed, 'text in quotes')}, not {value!r}.")


def _key(name: str) -> str:
    return name.replace("_", "-")


def _toml(value: Any) -> str:
    if isinstance(value, float):
        return repr(float(value))
    # JSON's text and lists are TOML's, but for one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
