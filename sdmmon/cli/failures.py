"""From an exception to a message in the command line's words, and an exit code."""

import re
from collections.abc import Collection
from typing import NamedTuple

from sdmmon.errors import SdmmonError, TableError, UsageError

FAILED, WRONG_USAGE = 1, 2


class Failure(NamedTuple):
    """What to say, and how to exit."""

    message: str
    code: int


def describe(error: Exception, command: str | None, parameters: Collection[str]) -> Failure:
    """`parameters` are the Python names of the command's options."""
    if hasattr(error, "format_message"):  # the parser's own complaint
        program = f"sdmmon {command}" if command else "sdmmon"
        return Failure(f"{error.format_message()} See {program} --help.", WRONG_USAGE)
    if isinstance(error, UsageError):
        # Elsewhere in check's messages, such a name is a record's field.
        return Failure(_as_typed(str(error), parameters, subject_only=command == "check"), WRONG_USAGE)
    if isinstance(error, TableError):
        return Failure(str(error), WRONG_USAGE)
    if isinstance(error, SdmmonError | OSError | MemoryError):
        return Failure(str(error) or "Out of memory.", FAILED)
    return Failure(f"Internal error ({error!r}). This is a fault of sdmmon; please report it.", FAILED)


def _as_typed(message: str, parameters: Collection[str], *, subject_only: bool) -> str:
    """The API's messages say snr_db where the command line has --snr-db.

    A name without an underscore may be a plain word too, so it counts only in "jobs must be ...".
    """

    def spelled(match: re.Match[str]) -> str:
        word = match[0]
        is_subject = match.start() == 0 and message.startswith(f"{word} must ")
        if word in parameters and (is_subject or ("_" in word and not subject_only)):
            return "--" + word.replace("_", "-")
        return word

    return re.sub(r"(?<!\S)\w+(?=[,.]?(?:\s|$))", spelled, message)
