"""What an argument stands for: wildcards, a pipe, a list of names in any shell's encoding, or numbers."""

import codecs
import locale
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from sdmmon.arguments import flag
from sdmmon.dumps.containers.characters import BYTE_ORDER_MARKS
from sdmmon.errors import UsageError

MAX_POINTS = 100_000  # of a range of numbers
_CHUNK_BYTES = 1 << 16


def dump_source(name: str) -> str | bytes:
    """The one path that an argument names, or the bytes of a pipe."""
    piped = piped_bytes(name)
    if piped is not None:
        return piped
    first, *others = expand_wildcards(name)
    if others:
        raise UsageError(f"{name} matches {1 + len(others)} files, and this command takes one. Name it.")
    return first


def expand_wildcards(name: str) -> list[str]:
    """The paths that match, in order; or the name itself if a file has it, or none matches.

    cmd.exe and PowerShell leave wildcards to the program.
    """
    if not any(char in name for char in "*?[") or os.path.lexists(name):
        return [name]
    import glob

    # Brackets are more often part of a name, as in "run [2]", than a set of characters.
    for pattern in (name.replace("[", "[[]"), name):
        if matches := glob.glob(pattern, recursive=True):  # noqa: PTH207 - Path.glob takes no absolute pattern
            return sorted(matches)
    return [name]


def piped_bytes(name: str) -> bytes | None:
    """The content of `-` or of a pipe, which a worker could not open. None for any other name."""
    from sdmmon.dumps.containers.registry import read_all

    if name == "-":
        if sys.stdin.isatty():
            raise UsageError("- reads standard input, which is a terminal. Pipe the file in.")
        return read_all(sys.stdin.buffer)
    if name.startswith(("/dev/fd/", "/dev/stdin")) and Path(name).exists():
        with Path(name).open("rb") as stream:
            return read_all(stream)
    return None


def refuse_overwriting(output: Path | None, inputs: list[Any]) -> None:
    """Raise UsageError if the output is one of the input files."""
    if output is not None and output.is_file():
        for name in inputs:
            if isinstance(name, str | Path) and os.path.exists(name) and output.samefile(name):  # noqa: PTH110
                raise UsageError(f"{output} is also an input, and would be lost. Write to another file.")


def listed_names(list_file: str) -> Iterator[str]:
    """The names in a file or on stdin, as they arrive: split at NULs if it starts with any, else at lines."""
    descriptor = _open(list_file)
    return (_as_name(entry, list_file) for entry in _entries(_narrowed(_chunks(descriptor))) if entry)


def _open(list_file: str) -> int:
    if list_file != "-" and Path(list_file).is_dir():
        raise UsageError(f"{list_file} is a folder, not a list. Name it without --files-from.")
    try:
        if list_file == "-":
            return _standard_input()
        return os.open(list_file, os.O_RDONLY | getattr(os, "O_BINARY", 0))  # Windows would translate it
    except OSError as error:
        raise UsageError(f"{list_file}: {error.strerror}. Check --files-from.") from error


def _standard_input() -> int:
    """On Windows a worker would inherit it, and could not start while a read of that pipe is pending."""
    if sys.platform != "win32":
        return sys.stdin.fileno()
    descriptor = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    return descriptor


def _chunks(descriptor: int) -> Iterator[bytes]:
    """Unbuffered, since a thread that waits on a buffered stdin would block the program's exit."""
    while chunk := os.read(descriptor, _CHUNK_BYTES):
        yield chunk


def _narrowed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The same text, with UTF-16 and UTF-32 turned into UTF-8."""
    head = b""
    for chunk in chunks:
        head += chunk
        if _separator(head) and not any(mark.startswith(head) for mark in BYTE_ORDER_MARKS):
            break
    encoding = _wide_encoding(head)
    if encoding is None:
        yield from chain([head], chunks)
    else:
        yield from (text.encode() for text in codecs.iterdecode(chain([head], chunks), encoding, "replace"))


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # `cmd /u` writes no mark. To pass for UTF-16, a list that is split by NULs would need a name that starts
    # or ends with a line break, or one-letter names only, with a dot or a slash among them.
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        text = head.decode(encoding, "ignore")
        is_latin_path = len(text) > 1 and not any(high_bytes) and any(char in text for char in "./\\")
        if is_latin_path or ("\n" in text and "\0" not in text):
            return encoding
    return None


def _separator(data: bytes) -> bytes | None:
    return next((each for each in (b"\0", b"\n") if each in data), None)


def _entries(chunks: Iterator[bytes]) -> Iterator[bytes]:
    rest, separator = b"", None
    for chunk in chunks:
        rest += chunk
        separator = separator or _separator(rest)
        if separator:
            *whole, rest = rest.split(separator)
            yield from (entry.removesuffix(b"\r") if separator == b"\n" else entry for entry in whole)
    yield rest


def _as_name(entry: bytes, list_file: str) -> str:
    entry = entry.removeprefix(codecs.BOM_UTF8)
    if entry in (b"/", b"\\"):
        raise UsageError(
            f"{list_file}: one entry is {entry.decode()}, the whole disk, so it is hardly a list of dumps. "
            "Save one name per line, in UTF-8 or UTF-16."
        )
    return _windows_name(entry) if sys.platform == "win32" else os.fsdecode(entry)


def _windows_name(entry: bytes) -> str:
    """cmd.exe writes the console's code page, and other programs the system's. The file tells which it is."""
    for encoding in ("utf-8", locale.getencoding(), "oem"):
        with suppress(ValueError, LookupError):
            if os.path.lexists(name := entry.decode(encoding)):
                return name
    return entry.decode(errors="replace")


def listed_numbers(name: str, text: str) -> list[float]:
    """The numbers in a list such as 1,2,5:9:2."""
    values = []
    complaint = f"{flag(name)} takes a number, a list a,b,c or a range start:stop:step, not {text!r}."
    for item in text.split(","):
        try:
            start, *rest = map(float, item.split(":"))
            stop, step = (start, 1.0) if not rest else (*rest, 1.0) if len(rest) == 1 else rest
            steps = (stop - start) / step + 1e-9 if rest else 0
        except (ValueError, ZeroDivisionError):
            raise UsageError(complaint) from None
        if rest and not 1 <= steps < MAX_POINTS:  # which also catches MATLAB's start:step:stop
            raise UsageError(f"{complaint} A range has 2 to {MAX_POINTS:,} points.")
        values += [round(start + index * step, 12) for index in range(int(steps) + 1)]
    return values
