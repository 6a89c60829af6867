"""How much a dump may hold. All are far above real use, and are checked from headers before reading."""

from sdmmon.errors import DumpError
from sdmmon.theory.gains import MAX_MODES

LIMITS = {
    "modes": MAX_MODES,
    "taps or bins": 65_536,
    "coefficients in one equalizer": 2**26,
    "snapshots": 100_000,
    "symbols per mode": 100_000_000,
    "unpacked bytes": 2**32,
    "bytes of text": 2**30,
    "bytes of JSON": 2**28,  # which take ten times that in memory
    "levels of nesting": 16,
    "items in one variable": 100_000,
    "variables": 1_000_000,
}


def check_limit(what: str, count: int) -> None:
    """Raise DumpError if `count` is past the limit on `what`."""
    if count > LIMITS[what]:
        raise DumpError(f"{count:,} {what} are past the limit of {LIMITS[what]:,}. Save a smaller dump.")
