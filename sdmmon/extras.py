"""Optional packages, and what to say when one is missing."""

from importlib.util import find_spec

from sdmmon.errors import UsageError

_PACKAGES = {"plot": "matplotlib", "dask": "distributed"}


def require_extra(extra: str) -> None:
    """Raise UsageError, with the install command, unless the extra's package is installed."""
    if find_spec(_PACKAGES[extra]) is None:
        raise UsageError(
            f"This needs {_PACKAGES[extra]}, which is not installed. "
            f'In the sdmmon checkout, run: pip install ".[{extra}]"'
        )
