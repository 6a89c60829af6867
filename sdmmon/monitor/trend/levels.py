"""From a log's levels of SINR and σ_mmse to the link's SNR and σ_mdg, with its noise where it enters."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from sdmmon.arrays import Array, from_db, to_db
from sdmmon.estimators.intervals import Z_95
from sdmmon.estimators.table import invert_model
from sdmmon.monitor.trend.logs import Log
from sdmmon.theory.gains import gain_nodes_db
from sdmmon.theory.mmse import observe_link
from sdmmon.theory.placement import AT_RECEIVER, Placement

_ANCHORS = 16  # estimates, which tell how far the equalizer is from the model's
_SHARE_SLACK = 0.15  # of the upstream share: the fit's error, and a fault at one place of the line


class Levels(NamedTuple):
    """Of a log at one time, without its wander. MDG costs by its square, so the rms gives the SNR."""

    sinr_db: float
    mean_sigma_db: float  # of σ_mmse
    rms_sigma_db: float
    snapshots: int  # up to that time


class Move(NamedTuple):
    """Of the link, between two levels."""

    snr_db: float
    sigma_mdg_db: float
    certain_snr_db: float  # the least by which the SNR has moved, wherever the noise may enter


class LinkModel(NamedTuple):
    """What a log's estimates tell of its link, beside their SINR and σ_mmse."""

    log: Log
    rows: Array  # those with taps
    grounds: str
    placement: Placement

    @classmethod
    def of(cls, log: Log, given: Placement | None) -> "LinkModel | None":
        """None without taps. The latest snapshot that has a placement gives it to those that have none."""
        rows = np.flatnonzero(np.isfinite(log.sigma_mmse_db) & (log.modes >= 2))
        if not len(rows):
            return None
        grounds = log.noise_placement[rows[-1]]
        if given and grounds != "measured":
            return cls(log, rows, "stated", given)
        placed = map(log.placement, rows[log.noise_placement[rows] != "assumed"][::-1])
        if placement := next(filter(None, placed), None):
            return cls(log, rows, grounds if log.placement(rows[-1]) else "carried", placement)
        return cls(log, rows, "assumed", AT_RECEIVER)

    def level_fields(
        self, now: Levels, before: Levels | None, deviations_db: Array, cause: str | None
    ) -> dict[str, Any]:
        """The record's SNR and σ_mdg. Their interval is a snapshot's: averaging does not cure the model."""
        fields: dict[str, Any] = {"noise_placement": self.grounds}
        pairs = self._pairs([now, before] if before and cause in ("mdg", "both") else [now])
        links = self._links(pairs, self.placement)
        if np.isnan(links).any():
            return fields
        link, latest = links[0].copy(), self._anchors(now)
        if cause == "mdg":  # which leaves the SNR as it was
            link[0] = links[-1, 0]
        elif cause == "both" and self.grounds != "assumed":
            link[0] += self._lumped_loss_db(links[-1], links[0])
        fields |= {"snr_db": float(link[0]), "sigma_mdg_db": float(link[1])}
        if not len(latest):
            return fields
        log = self.log
        values = [
            log.snr_low_db,
            log.snr_db,
            log.snr_high_db,
            log.sigma_mdg_low_db,
            log.sigma_mdg_db,
            log.sigma_mdg_high_db,
        ]
        reaches_db = np.median(
            np.diff(np.reshape([each[latest] for each in values], (2, 3, -1)), axis=1), axis=2
        )
        is_placed_anew = self.grounds != "assumed" and log.noise_placement[latest[-1]] == "assumed"
        if is_placed_anew:  # so the interval need not reach down to the SINR
            reaches_db = reaches_db[:, [1, 1]]
        if is_placed_anew or (cause not in (None, "noise") and self.grounds != "assumed"):
            others = [self._links(pairs, each)[0] for each in self._possible(link[0])]
            reaches_db += np.nan_to_num(np.abs(others - links[0])).max(axis=0)[:, None]
        lows, highs = (links[0] + np.hypot(reaches_db.T, Z_95 * deviations_db) * [[-1], [1]]).tolist()
        return fields | {
            "snr_low_db": min(lows[0], fields["snr_db"]),
            "snr_high_db": max(highs[0], fields["snr_db"]),
            "sigma_mdg_low_db": max(lows[1], 0.0),
            "sigma_mdg_high_db": highs[1],
        }

    def move(self, before: Levels, now: Levels) -> Move | None:
        """None outside the model. Without a placement, only the SNR's certain move is given."""
        pairs = self._pairs([before, now])
        links = self._links(pairs, self.placement)
        if np.isnan(links).any():
            return None
        others = (self._links(pairs, each) for each in self._possible(links[0, 0]))
        moves_db = np.array([links[1] - links[0], *(each[1] - each[0] for each in others)])
        if self.grounds != "assumed":
            moves_db[:, 0] += self._lumped_loss_db(*links)
        certain_db = float(np.clip(0, np.nanmin(moves_db[:, 0]), np.nanmax(moves_db[:, 0])))
        if self.grounds == "assumed":
            return Move(certain_db, float(np.nanmean(moves_db[1:, 1])), certain_db)
        return Move(float(moves_db[0, 0]), float(moves_db[0, 1]), certain_db)

    def _lumped_loss_db(self, before: Array, now: Array) -> float:
        """What new MDG at one unknown place costs beyond the same spread along the line, as the model has it.

        With M = E[λ]·E[1/λ], noise from the share s of the line is enhanced Mˢ times. It lies behind the
        fault with the chance s, and then gets all of the fault's M as well.
        """
        gains_db, weights = gain_nodes_db(
            [before[1], max(now[1], before[1])], int(self.log.modes[self.rows[-1]])
        )
        old, new = from_db(-gains_db) @ weights
        places = np.linspace(0.025, 0.975, 20)
        in_line_gains = np.mean([old**places * (1 - places + places * new / old), new**places], axis=1)
        receiver, in_line, transmitter = self.placement.shares(now[0])
        lumped, spread = receiver * new + in_line * in_line_gains + transmitter
        return float(to_db(lumped / spread))

    def _possible(self, snr_db: float) -> list[Placement]:
        """The two ends of what the placement may be."""
        share = float(self.placement.shares(snr_db).upstream)
        shares = [0, 1] if self.grounds == "assumed" else [share - _SHARE_SLACK, share + _SHARE_SLACK]
        return [Placement.from_upstream_share(each) for each in np.clip(shares, 0, 1).tolist()]

    def _anchors(self, levels: Levels) -> Array:
        """The latest estimates with an interval, up to the time of these levels."""
        rows = self.rows[: np.searchsorted(self.rows, levels.snapshots)][-_ANCHORS:]
        return np.asarray(rows[np.isfinite(self.log.snr_low_db[rows])])

    def _offsets_db(self, levels: Levels) -> Array | None:
        """What the estimates added to their SINR and σ_mmse, for a receiver that is not ideal."""
        log, rows_by_placement = self.log, defaultdict(list)
        for row in self._anchors(levels):
            rows_by_placement[log.placement(row) or AT_RECEIVER, int(log.modes[row])].append(row)
        offsets_db = [
            np.subtract(
                observe_link(
                    log.snr_db[rows].astype(float), log.sigma_mdg_db[rows].astype(float), modes, placement
                ),
                (log.sinr_db[rows], log.sigma_mmse_db[rows]),
            )
            for (placement, modes), rows in rows_by_placement.items()
        ]
        return np.asarray(np.median(np.hstack(offsets_db), axis=1)) if offsets_db else None

    def _pairs(self, levels: list[Levels]) -> Array:
        """[(SINR, rms σ_mmse, the mean's share of that), level], as an ideal receiver would show them."""
        sinr_db, mean_db, rms_db, _ = np.transpose(levels)
        offsets_db = [each for each in map(self._offsets_db, levels) if each is not None]
        added = np.transpose(offsets_db) if len(offsets_db) == len(levels) else np.zeros(2)
        share = np.minimum(mean_db / np.maximum(rms_db, 1e-9), 1)
        return np.array([sinr_db + added[0], np.maximum(rms_db + added[1], 0), share])

    def _links(self, pairs: Array, placement: Placement) -> Array:
        """[level, (SNR, σ_mdg)]."""
        modes = int(self.log.modes[self.rows[-1]])
        snr_db, sigma_db = invert_model(modes, pairs[:2], placement.allowing(pairs[0].max()))
        return np.transpose([snr_db, sigma_db * pairs[2]])
