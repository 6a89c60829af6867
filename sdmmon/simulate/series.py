"""A link that changes over time or with distance, and saving simulated dumps."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from sdmmon.arguments import with_checked_arguments
from sdmmon.arrays import from_db, to_db
from sdmmon.errors import OutputError, UsageError, require_range
from sdmmon.files import atomic_write
from sdmmon.simulate.link import simulate_link
from sdmmon.simulate.settings import Link
from sdmmon.theory.rates import accumulated_mdg_db

_START = datetime(2025, 1, 1, tzinfo=UTC)
_BEST_SNR_DB = 50.0  # that a Link takes
_COMMON_KEYS = ("sps", "rolloff", "modulation", "symbol_rate_hz", "link", "sdmmon_format")


@with_checked_arguments
def simulate_series(
    link: Link,
    snapshots: int,
    *,
    final_snr_db: float | None = None,
    final_sigma_mdg_db: float | None = None,
    change: str = "drift",
    interval_s: float = 60.0,
    start: datetime | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Iterator[dict[str, Any]]:
    """Time-stamped dumps of one fibre whose SNR and σ_mdg `drift` to final values, or `step` halfway."""
    require_range("snapshots", snapshots, 2, 100_000)
    require_range("interval_s", interval_s, 1e-3, 1e6)
    if change not in ("drift", "step"):
        raise UsageError(f"change must be drift or step, not {change!r}.")
    final = replace(
        link,
        snr_db=link.snr_db if final_snr_db is None else final_snr_db,
        sigma_mdg_db=link.sigma_mdg_db if final_sigma_mdg_db is None else final_sigma_mdg_db,
    )

    def snapshot(index: int) -> dict[str, Any]:
        share = index / (snapshots - 1) if change == "drift" else float(index >= snapshots / 2)
        now = replace(
            link,
            snr_db=link.snr_db + share * (final.snr_db - link.snr_db),
            sigma_mdg_db=link.sigma_mdg_db + share * (final.sigma_mdg_db - link.sigma_mdg_db),
        )
        advance = (lambda done: progress(done / snapshots)) if progress else None
        time = (start or _START) + timedelta(seconds=index * interval_s)
        return simulate_link(now, seed=seed, capture=index, progress=advance) | {
            "timestamp": time.isoformat()
        }

    return map(snapshot, range(snapshots))


@with_checked_arguments
def simulate_loop(
    link: Link,
    spans: Sequence[int],
    span_mdg_db: float,
    *,
    span_km: float | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Iterator[dict[str, Any]]:
    """A dump after each of these numbers of spans, with `spans` and, given `span_km`, `distance_km` in it.

    σ_mdg follows the accumulation law exactly, each time on another draw of the fibre. The link's SNR is that
    after the most spans, and all noise but the transmitter's grows in proportion to their number.
    """
    if not len(spans) or any(not (1 <= count <= 100_000 and count == int(count)) for count in spans):
        raise UsageError("spans must be whole numbers from 1 to 100,000.")
    require_range("span_mdg_db", span_mdg_db, 0, 20)
    require_range("seed", seed, 0)
    if span_km is not None:
        require_range("span_km", span_km, 1e-6)
    most = max(spans)
    if (sigma_db := accumulated_mdg_db(span_mdg_db, most)) > 20:
        raise UsageError(
            f"{most:g} spans add up to a σ_mdg of {sigma_db:.1f} dB, past the limit of 20. Take fewer."
        )
    transmitter_noise = float(from_db(-link.placement.transmitter_snr_db))
    line_noise = float(from_db(-link.snr_db)) - transmitter_noise

    def after(index: int, count: int) -> dict[str, Any]:
        snr_db = -float(to_db(transmitter_noise + line_noise * count / most))
        now = replace(
            link,
            snr_db=min(snr_db, _BEST_SNR_DB, link.placement.transmitter_snr_db),
            sigma_mdg_db=accumulated_mdg_db(span_mdg_db, count),
        )
        advance = (lambda done: progress(done / len(spans))) if progress else None
        distance = {} if span_km is None else {"distance_km": float(count * span_km)}
        return (
            simulate_link(now, seed=seed * len(spans) + index, progress=advance)
            | {"spans": int(count)}
            | distance
        )

    return map(after, range(len(spans)), spans)


def save_dumps(dumps: Iterable[dict[str, Any]], output: str | os.PathLike[str]) -> None:
    """Write simulated dumps to one .npz file or, for a path without a suffix, to a folder, a file each."""
    path = Path(output)
    if path.suffix.lower() == ".npz":
        with atomic_write(path) as stream:
            first, *rest = map(dict, dumps)
            series = [key for key in first if rest and key not in _COMMON_KEYS]
            first.update({key: np.stack([dump[key] for dump in (first, *rest)]) for key in series})
            np.savez(stream, **first)
        return
    if path.suffix and not path.is_dir():
        raise UsageError(f"{path}: the output must be a .npz file, or a folder for a file per snapshot.")
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"{path}: the folder cannot be made ({error.strerror}). Choose another.") from error
    for index, dump in enumerate(dumps):
        label = "".join(char if char.isalnum() else "-" for char in dump.get("link", "dump"))[:80]
        save_dumps([dump], path / f"{label}-{index:05d}.npz")
