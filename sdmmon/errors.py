"""The exceptions that sdmmon raises on purpose. Each message gives the cause and the remedy."""

import errno
import math
from importlib.util import find_spec
from typing import ClassVar


class SdmmonError(Exception):
    """Root of every error that sdmmon raises on purpose."""


class UsageError(SdmmonError):
    """An option is out of range or contradicts another, or an optional package is missing."""


class DumpError(SdmmonError):
    """A dump cannot be read, or what it holds allows no estimate."""


class DamagedFileError(DumpError):
    """A file is empty, cut short or corrupt, so it may also be still on its way."""


class LinkDownError(DumpError):
    """The receiver reports that it has lost the signal, so its taps are stale."""

    CODE = "link-down"
    _FIGURES: ClassVar = {"sinr_db": "an SINR of {} dB", "q_factor_db": "a Q of {} dB", "ber": "a BER of {}"}

    @classmethod
    def reporting(cls, figure: str, values: list[float]) -> "LinkDownError":
        stated = cls._FIGURES[figure].format(", ".join(map(str, values[:4])))
        return cls(
            f"the link is down: its receiver reports {stated}, as modules do without a signal. "
            "Check the link. If it is up, give its SINR as --sinr-db."
        )


class TableError(SdmmonError):
    """A look-up table is damaged or does not fit the dump."""


class OutputError(SdmmonError):
    """A result or a history cannot be written or read back."""


class FileBusyError(OutputError):
    """A file cannot be replaced while another program holds it, as happens on Windows."""


def is_passing(error: BaseException | None) -> bool:
    """Whether the error, or one that caused it, is the machine's: lack of memory, or a failed system call."""
    while error is not None:
        # Parsers raise OSError too: without a number, or as EINVAL when damage makes them seek before 0.
        failed_call = isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)
        if failed_call or isinstance(error, MemoryError):
            return True
        error = error.__cause__
    return False


def require_range(name: str, value: float, low: float, high: float = math.inf) -> None:
    """Raise UsageError unless low <= value <= high. NaN and infinity never pass."""
    if not (low <= value <= high and value != math.inf):
        span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise UsageError(f"{name} must be {span}, not {value}.")


# Optional packages, and what to say when one is missing.

_PACKAGES = {"plot": "matplotlib", "dask": "distributed"}


def require_extra(extra: str) -> None:
    """Raise UsageError, with the install command, unless the extra's package is installed."""
    if find_spec(_PACKAGES[extra]) is None:
        raise UsageError(
            f"This needs {_PACKAGES[extra]}, which is not installed. "
            f'In the sdmmon checkout, run: pip install ".[{extra}]"'
        )
