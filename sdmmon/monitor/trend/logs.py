"""Snapshots as columns, so that a million of them are a few arrays."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from sdmmon.arrays import Array
from sdmmon.theory.placement import Placement

_SAME_DB = 1e-3  # a snapshot that comes twice, as from a dump and from its record


@dataclass(frozen=True)
class Log:
    """Each is [snapshot], and most are an estimate's fields. An unknown number is NaN, and text is empty."""

    seconds: Array  # Unix time
    is_down: Array
    sinr_per_mode_db: Array  # [snapshot, mode]
    sinr_db: Array
    sigma_mmse_db: Array
    modes: Array
    snr_db: Array
    snr_low_db: Array
    snr_high_db: Array
    sigma_mdg_db: Array
    sigma_mdg_low_db: Array
    sigma_mdg_high_db: Array
    upstream_noise_share: Array
    noise_in_line_share: Array
    noise_transmitter_snr_db: Array
    # Objects, of which equal ones are shared.
    link: Array
    noise_placement: Array
    modulation: Array
    warnings: Array  # tuples of codes

    @classmethod
    def of(cls, seconds: Array, **columns: Array) -> "Log":
        """With unknown values in the other columns."""
        count = len(seconds)
        unknown: dict[str, Any] = {
            **dict.fromkeys(NUMBERS, np.broadcast_to(np.float32("nan"), count)),
            **dict.fromkeys((*TEXTS, "warnings"), np.broadcast_to(np.array("", object), count)),
            "is_down": np.zeros(count, bool),
            "sinr_per_mode_db": np.empty((count, 0), np.float32),
        }
        return cls(seconds, **unknown | columns)

    def __len__(self) -> int:
        return len(self.seconds)

    def rows(self, chosen: Array) -> "Log":
        """By their indices, or by a mask."""
        is_all = chosen.dtype == bool and chosen.all()
        return self if is_all else Log(**{name: column[chosen] for name, column in vars(self).items()})

    def placement(self, row: int) -> Placement | None:
        """The one that this snapshot's estimate measured or was given. Older records hold only its share."""
        in_line, share = float(self.noise_in_line_share[row]), float(self.upstream_noise_share[row])
        if self.noise_placement[row] not in ("measured", "stated"):
            return None
        if not math.isnan(in_line):
            transmitter_db = float(self.noise_transmitter_snr_db[row])
            return Placement(in_line, math.inf if math.isnan(transmitter_db) else transmitter_db)
        return Placement.from_upstream_share(share) if 0 <= share <= 1 else None


TEXTS = ("link", "noise_placement", "modulation")
NUMBERS = tuple(each.name for each in fields(Log)[3:] if each.name not in (*TEXTS, "warnings"))


def by_link(parts: Iterable[Log]) -> Iterator[tuple[Log, int]]:
    """Each link's log in the order of its times, and how many of its snapshots had none.

    Those without a time are left out, unless no snapshot of the link has one.
    """
    if not (columns := [vars(part).copy() for part in parts if len(part)]):
        return
    codes: dict[str, int] = {}
    links = np.array(
        [codes.setdefault(name, len(codes)) for each in columns for name in each["link"].tolist()]
    )
    order = np.lexsort((np.concatenate([each["seconds"] for each in columns]), links))
    whole = Log(**{name: _joined([each.pop(name) for each in columns])[order] for name in [*columns[0]]})
    ends = np.cumsum(np.bincount(links)).tolist()
    for start, end in zip([0, *ends], ends, strict=False):
        log = Log(**{name: column[start:end] for name, column in vars(whole).items()})
        is_timed = np.isfinite(log.seconds)
        log = log.rows((is_timed | ~is_timed.any()) & ~_is_repeated(log))
        yield replace(log, sinr_per_mode_db=_of_latest_modes(log.sinr_per_mode_db)), int((~is_timed).sum())


def _is_repeated(log: Log) -> Array:
    """Whether a snapshot has the time and the SINR of the one before, and tells no more."""
    tells = 1 * np.isfinite(log.sigma_mmse_db) + (log.noise_placement == "measured")
    is_alike = ~(np.abs(np.diff(log.sinr_db)) > _SAME_DB) & (log.is_down[1:] == log.is_down[:-1])
    return np.append(False, (np.diff(log.seconds) == 0) & is_alike & (np.diff(tells) <= 0))


def _joined(columns: Sequence[Array]) -> Array:
    if columns[0].ndim == 1:
        return np.concatenate(columns)
    widest = max(each.shape[1] for each in columns)
    return np.concatenate(
        [np.pad(each, ((0, 0), (0, widest - each.shape[1])), constant_values=np.nan) for each in columns]
    )


def _of_latest_modes(values_db: Array) -> Array:
    """Without the columns that only other links need. Snapshots with another number of modes have none."""
    counts = np.isfinite(values_db).sum(axis=1)
    modes = int(counts[counts > 0][-1]) if counts.any() else 0
    return np.where((counts == modes)[:, None], values_db[:, :modes], np.nan)
