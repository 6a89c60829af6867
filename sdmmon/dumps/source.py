"""Where a dump comes from, and how messages name it."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sdmmon.arrays import Array
from sdmmon.errors import DumpError

Source = str | os.PathLike[str] | bytes | Mapping[str, Any] | Array
"""A file's path or bytes, a dump's arrays by name, or one bare array."""


def source_name(source: Source | None) -> str | None:
    """The path, if the source is one."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


@contextmanager
def naming(name: str | None) -> Iterator[None]:
    """Put a file's name before the message of any DumpError."""
    try:
        yield
    except DumpError as error:
        if name is None:
            raise
        raise type(error)(f"{name}: {error}") from error
