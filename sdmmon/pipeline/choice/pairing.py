"""Which column is whose I and Q. In the right pairing the symbols match, and their noise is circular."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdmmon.dumps.dump import Dump
from sdmmon.dumps.reading import Reading
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.circularity import noncircularity
from sdmmon.measure.symbols.outputs import measure_outputs
from sdmmon.pipeline.choice.trials import telling_snapshots

# A wrong pairing only moves the noise between modes, unless it breaks up the constellation.
_MUCH_CLEANER_DB = 1.0
_CHANCE_DEVIATIONS = 3.0
_FLAWED_RATIO = 1.5  # where no pairing has circular noise, as behind IQ errors, a small lead tells nothing
_EXCERPT, _PLAIN_DEVIATIONS = 2048, 10.0  # so few symbols settle it, given a lead that chance never gives


class _Noise(NamedTuple):
    reading: Reading
    noncircularity: float
    sinr_db: float
    is_reliable: bool


def likeliest_pairings(readings: list[Reading]) -> list[Reading]:
    """Of readings that differ in nothing else, those that the symbols leave open, the customary one first."""
    if len(readings) == 1:
        return readings
    for snapshot in telling_snapshots(readings[0]):
        if plain := _plain_in_excerpt(readings, snapshot):
            return [plain]
        noises = _measured([(each, each.dumps[snapshot]) for each in readings])
        # A dead output fails in its own pairing, and leaves a blind guess in the other.
        if any(each.is_reliable or each.reading.signals.customary for each in noises):
            return [each.reading for each in _best(noises, _CHANCE_DEVIATIONS)]
    return readings[:1]


def _plain_in_excerpt(readings: list[Reading], snapshot: int) -> Reading | None:
    """Tries only those that pair the reference like the symbols, since a mismatch takes long to find."""
    alike = [each for each in readings if len(set(each.iq_orders)) == 1]
    excerpts = [(each, _excerpt(each.dumps[snapshot])) for each in alike]
    noises = _measured([(each, dump) for each, dump in excerpts if dump])
    best = _best(noises, _PLAIN_DEVIATIONS) if noises else []
    is_plain = len(best) == 1 and best[0].is_reliable and best[0].sinr_db > 0  # half a match has −4.8 dB
    return best[0].reading if is_plain else None


def _excerpt(dump: Dump) -> Dump | None:
    """The middle of a long capture."""
    symbols, reference = np.asarray(dump.symbols), dump.reference
    if len(symbols) < 2 * _EXCERPT:
        return None
    middle = slice((len(symbols) - _EXCERPT) // 2, (len(symbols) + _EXCERPT) // 2)
    if reference is not None and len(reference) == len(symbols):
        reference = reference[middle]
    return replace(dump, symbols=symbols[middle], reference=reference)


def _measured(dumps: list[tuple[Reading, Dump]]) -> list[_Noise]:
    """Without those that cannot be measured."""
    noises = []
    for reading, dump in dumps:
        with (
            suppress(DumpError, FloatingPointError, np.linalg.LinAlgError),
            np.errstate(all="raise", under="ignore"),
        ):
            outputs = measure_outputs(np.asarray(dump.symbols), dump, 0, 0)
            is_reliable = "blind-unreliable" not in outputs.sinr.warnings
            noises.append(
                _Noise(reading, noncircularity(outputs.aligned), outputs.sinr.pooled_db, is_reliable)
            )
    return noises


def _best(noises: list[_Noise], deviations: float) -> list[_Noise]:
    least = min(each.noncircularity for each in noises)
    noises = [each for each in noises if each.noncircularity < max(least + deviations, _FLAWED_RATIO * least)]
    if noises[0].reading.signals.reference is None:  # a blind SINR can be anything in a wrong pairing
        return [each for each in noises if each.is_reliable] or noises
    cleanest_db = max(each.sinr_db for each in noises)
    return [each for each in noises if each.sinr_db > cleanest_db - _MUCH_CLEANER_DB]
