"""What a method is given, and what it finds."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, from_db, to_db
from sdmmon.estimators.table import Table
from sdmmon.measure.link.fit import JointFit
from sdmmon.measure.measurement import Measurement
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import AT_RECEIVER, Placement

WRONG_ANSWER_DB = 0.5  # the least error that sdmmon counts as a wrong answer


@dataclass(frozen=True, kw_only=True)
class MethodOptions:
    """The choice of method, and what some methods need besides the dump."""

    name: str = "lut"
    table: Table | None = None  # None: the default table for the dump's D
    known_snr_db: float | None = None
    implementation_snr_db: float | None = None


class Margin(NamedTuple):
    """How far a 95% interval reaches from the estimate: by `chance` both ways, and then further on each side.

    Chance averages out over independent captures. The rest does not.
    """

    chance: float
    below: float = 0.0
    above: float = 0.0

    def around(self, value: float) -> tuple[float, float]:
        """The interval's ends. It always holds the estimate itself."""
        return value - max(self.chance + self.below, 0), value + max(self.chance + self.above, 0)


class Margins(NamedTuple):
    snr: Margin
    sigma_mdg: Margin

    def spanning(self, changes: Iterable[LinkValues]) -> "Margins":
        """Widened to hold the estimate with each of these changes as well."""
        columns = np.array([(0, 0), *changes]).T
        return Margins(
            *(
                Margin(margin.chance, margin.below - float(each.min()), margin.above + float(each.max()))
                for margin, each in zip(self, columns, strict=True)
            )
        )


@dataclass(frozen=True)
class Noise:
    """Where a method takes the noise to enter, and on what grounds."""

    grounds: str  # "measured", "stated" or "assumed"
    placement: Placement
    fit: JointFit | None = None  # where it was measured


class Gains(NamedTuple):
    """The channel's gains over the flat band."""

    frequencies: Array  # [frequency], in symbol rates
    values_db: Array  # [frequency, mode], ascending, with a mean linear gain of 1

    @classmethod
    def with_spread(cls, frequencies: Array, values_db: Array, sigma_db: float) -> "Gains":
        """These gains, drawn together or apart to the σ_mdg that was found."""
        return cls(frequencies, spread_to(values_db, sigma_db))

    @property
    def ranked_means_db(self) -> tuple[float, ...]:
        """Each mode's mean over frequency, strongest first."""
        return tuple(self.values_db.mean(axis=0)[::-1].tolist())

    @property
    def peak_to_peak_db(self) -> float:
        """The strongest mode over the weakest, averaged over frequency."""
        return float((self.values_db[:, -1] - self.values_db[:, 0]).sum()) / len(self.values_db)


def spread_to(gains_db: Array, sigma_db: Array | float) -> Array:
    """Gains [..., frequency, mode] with the spread `sigma_db` [...], and a mean linear gain of 1."""
    rows = gains_db.reshape(np.size(sigma_db), -1)
    rows = rows - rows.mean(axis=1, keepdims=True)
    rows *= (sigma_db / np.maximum(np.sqrt(np.vecdot(rows, rows) / rows.shape[1]), 1e-9))[:, None]
    return np.asarray(rows - to_db(from_db(rows).mean(axis=1, keepdims=True))).reshape(gains_db.shape)


class ModelInput(NamedTuple):
    """What goes into the table, once it is corrected."""

    sinr_db: float
    sigma_mmse_db: float


@dataclass(frozen=True, kw_only=True)
class Finding:
    """None where a method has no answer."""

    link: LinkValues | None = None
    answered_by: str | None = None  # "table" or "fit"; None for the method's own answer
    margins: Margins | None = None  # None also where nothing bounds the error
    gains: Gains | None = None
    noise: Noise | None = None
    model_input: ModelInput | None = None
    lone_sigma_mdg_db: float | None = None  # from a method that gives one without an SNR
    capacity_ml_bits: float | None = None  # where the method has worked it out already
    warnings: tuple[str, ...] = ()

    def spanning(self, alternative: "Finding") -> "Finding":
        """With intervals that hold the alternative's too."""
        if self.link is None or self.margins is None or alternative.link is None:
            return self
        theirs = alternative.margins or Margins(Margin(0), Margin(0))
        widened = []
        for value, own, other_value, other in zip(
            self.link, self.margins, alternative.link, theirs, strict=True
        ):
            low, high = other.around(other_value)
            below, above = max(own.below, value - low - own.chance), max(own.above, high - value - own.chance)
            widened.append(Margin(own.chance, float(below), float(above)))
        return replace(self, margins=Margins(*widened))


# A stated placement gives the SNR about this well, so it beats a measurement that is less sure.
_STATED_DEVIATION_DB = 0.25


def place_noise(measurement: Measurement, fallback: Placement = AT_RECEIVER) -> Noise:
    """As measured, else as stated, else as in the paper. `fallback` is what a table states."""
    fit, stated = (
        measurement.fit,
        measurement.dump.placement or (None if fallback == AT_RECEIVER else fallback),
    )
    if fit and (stated is None or (fit.explained and fit.channel.snr_deviation_db < _STATED_DEVIATION_DB)):
        return Noise("measured", fit.channel.sources.placement, fit)
    return Noise("assumed", AT_RECEIVER) if stated is None else Noise("stated", stated)
