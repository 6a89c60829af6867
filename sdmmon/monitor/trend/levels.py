"""From a log's levels of SINR and σ_mmse to the link's SNR and σ_mdg, with its noise where it enters."""

import math
from typing import Any, NamedTuple

import numpy as np

from sdmmon.arrays import Array
from sdmmon.estimators.intervals import Z_95
from sdmmon.estimators.table import invert_model
from sdmmon.monitor.trend.logs import Log
from sdmmon.theory.mmse import observe_link
from sdmmon.theory.placement import AT_RECEIVER, Placement

_ANCHORS = 5  # the latest estimates, which tell how far the equalizer is from the model's
_SHARE_SLACK = 0.15  # of the upstream share: the fit's error, and a fault at one place of the line


class Move(NamedTuple):
    """Of the link, between two levels."""

    snr_db: float
    sigma_mdg_db: float
    certain_snr_db: float  # the least by which the SNR has moved, wherever the noise may enter


class LinkModel(NamedTuple):
    """Levels are (SINR, mean σ_mmse, rms σ_mmse). MDG costs by its square, so the rms gives the SNR."""

    modes: int
    grounds: str
    placement: Placement
    offsets_db: Array  # what the latest estimates added to their SINR and σ_mmse
    reaches_db: Array  # [(SNR, σ_mdg), (below, above)] of their intervals; NaN if they had none
    is_placed_anew: bool  # they assumed the paper's placement, and the link has a better one

    @classmethod
    def of(cls, log: Log, given: Placement | None) -> "LinkModel | None":
        """None without taps. The latest snapshot that has a placement gives it to those that have none."""
        rows = np.flatnonzero(np.isfinite(log.sigma_mmse_db) & (log.modes >= 2))
        if not len(rows):
            return None
        latest = rows[-_ANCHORS:]
        grounds, placement = "assumed", AT_RECEIVER
        if given and log.noise_placement[rows[-1]] != "measured":
            grounds, placement = "stated", given
        elif placed := next(
            filter(None, map(log.placement, rows[log.noise_placement[rows] != "assumed"][::-1])), None
        ):
            grounds, placement = (
                log.noise_placement[rows[-1]] if log.placement(rows[-1]) else "carried",
                placed,
            )

        modes, offsets_db = int(log.modes[rows[-1]]), []
        for row in latest[np.isfinite(log.snr_db[latest] + log.snr_low_db[latest])]:
            ideal = observe_link(
                log.snr_db[row], log.sigma_mdg_db[row], modes, log.placement(row) or AT_RECEIVER
            )
            offsets_db.append(np.subtract(ideal, (log.sinr_db[row], log.sigma_mmse_db[row])))
        reaches_db = np.array(
            [
                [log.snr_db[latest] - log.snr_low_db[latest], log.snr_high_db[latest] - log.snr_db[latest]],
                [
                    log.sigma_mdg_db[latest] - log.sigma_mdg_low_db[latest],
                    log.sigma_mdg_high_db[latest] - log.sigma_mdg_db[latest],
                ],
            ]
        )
        reaches_db = reaches_db[..., np.isfinite(reaches_db).all(axis=(0, 1))]
        return cls(
            modes,
            grounds,
            placement,
            np.median(offsets_db, axis=0) if offsets_db else np.zeros(2),
            np.median(reaches_db, axis=2) if offsets_db else np.full((2, 2), np.nan),
            grounds != "assumed" and log.noise_placement[rows[-1]] == "assumed",
        )

    def level_fields(
        self, levels: Array, sinr_deviation_db: float, sigma_deviation_db: float
    ) -> dict[str, Any]:
        """The interval is a snapshot's, since averaging does not cure what the model lacks."""
        [link] = self._links([levels], self.placement)
        if np.isnan(link).any():
            return {"noise_placement": self.grounds}
        reaches_db = self.reaches_db.copy()
        if self.is_placed_anew:  # so they need not reach down to the SINR, but across this placement's error
            others = [self._links([levels], each)[0] for each in self._possible(link[0])]
            reaches_db = (
                reaches_db[:, [1, 1]] + np.nan_to_num(np.abs(np.subtract(others, link))).max(axis=0)[:, None]
            )
        reaches_db = np.hypot(reaches_db, Z_95 * np.array([[sinr_deviation_db], [sigma_deviation_db]]))
        (snr_low, snr_high), (sigma_low, sigma_high) = (link[:, None] + reaches_db * [-1, 1]).tolist()
        fields = {"noise_placement": self.grounds, "snr_db": float(link[0]), "sigma_mdg_db": float(link[1])}
        if math.isnan(snr_low):
            return fields
        return fields | {
            "snr_low_db": snr_low,
            "snr_high_db": snr_high,
            "sigma_mdg_low_db": max(sigma_low, 0.0),
            "sigma_mdg_high_db": sigma_high,
        }

    def change(self, before: Array, now: Array) -> Move | None:
        """None outside the model. Without a placement, only the SNR's certain move is given."""
        links = self._links([before, now], self.placement)
        if np.isnan(links).any():
            return None
        snr_db, sigma_mdg_db = (links[1] - links[0]).tolist()
        others = (np.diff(self._links([before, now], each)[:, 0])[0] for each in self._possible(links[0, 0]))
        moves_db = [snr_db, *(each for each in others if np.isfinite(each))]
        certain_db = float(np.clip(0, min(moves_db), max(moves_db)))
        return Move(certain_db if self.grounds == "assumed" else snr_db, sigma_mdg_db, certain_db)

    def _possible(self, snr_db: float) -> list[Placement]:
        """The two ends of what the placement may be."""
        share = float(self.placement.shares(snr_db).upstream)
        shares = [0, 1] if self.grounds == "assumed" else [share - _SHARE_SLACK, share + _SHARE_SLACK]
        return [Placement.from_upstream_share(each) for each in np.clip(shares, 0, 1).tolist()]

    def _links(self, levels: list[Array], placement: Placement) -> Array:
        """[level, (SNR, σ_mdg)]."""
        sinr_db, mean_db, rms_db = np.transpose(levels)
        pairs = np.array([sinr_db + self.offsets_db[0], np.maximum(rms_db + self.offsets_db[1], 0)])
        snr_db, sigma_db = invert_model(self.modes, pairs, placement.allowing(pairs[0].max()))
        return np.transpose([snr_db, sigma_db * np.minimum(mean_db / np.maximum(rms_db, 1e-9), 1)])
