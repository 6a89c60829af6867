"""Which column is whose I and Q. In the right pairing the symbols match, and their noise is circular."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import power
from sdmmon.dumps.candidate import Candidate, telling_snapshots
from sdmmon.dumps.dump import Dump
from sdmmon.errors import DumpError
from sdmmon.measure.symbols.alignment import Alignment
from sdmmon.measure.symbols.outputs import measure_outputs

# A wrong pairing only moves the noise between modes, unless it breaks up the constellation.
_MUCH_CLEANER_DB = 1.0
_CHANCE_DEVIATIONS = 3.0
_NONCIRCULAR_RATIO = 1.5  # where no pairing's noise is circular, as with IQ errors, a small lead is void
_EXCERPT, _PLAIN_DEVIATIONS = 2048, 10.0  # so few symbols settle it, given a lead that chance never gives


class _Pairing(NamedTuple):
    candidate: Candidate
    noncircularity: float
    sinr_db: float
    is_reliable: bool


def likeliest_pairings(candidates: list[Candidate]) -> list[Candidate]:
    """Of candidates that differ in nothing else, those that the symbols allow, the customary one first."""
    if len(candidates) == 1:
        return candidates
    for snapshot in telling_snapshots(candidates[0]):
        if plain := _plain_in_excerpt(candidates, snapshot):
            return [plain]
        pairings = _measured([(each, each.dumps[snapshot]) for each in candidates])
        # A dead output fails in its own pairing, and leaves a blind guess in the other.
        if any(each.is_reliable or each.candidate.signals.customary for each in pairings):
            return [each.candidate for each in _best(pairings, _CHANCE_DEVIATIONS)]
    return candidates[:1]


def _plain_in_excerpt(candidates: list[Candidate], snapshot: int) -> Candidate | None:
    """Tries only those that pair the reference like the symbols, since a mismatch takes long to find."""
    alike = [each for each in candidates if len(set(each.iq_orders)) == 1]
    excerpts = [(each, _excerpt(each.dumps[snapshot])) for each in alike]
    pairings = _measured([(each, dump) for each, dump in excerpts if dump])
    best = _best(pairings, _PLAIN_DEVIATIONS) if pairings else []
    is_plain = len(best) == 1 and best[0].is_reliable and best[0].sinr_db > 0  # half a match has −4.8 dB
    return best[0].candidate if is_plain else None


def _excerpt(dump: Dump) -> Dump | None:
    """The middle of a long capture."""
    symbols, reference = np.asarray(dump.symbols), dump.reference
    if len(symbols) < 2 * _EXCERPT:
        return None
    middle = slice((len(symbols) - _EXCERPT) // 2, (len(symbols) + _EXCERPT) // 2)
    if reference is not None and len(reference) == len(symbols):
        reference = reference[middle]
    return replace(dump, symbols=symbols[middle], reference=reference)


def _measured(dumps: list[tuple[Candidate, Dump]]) -> list[_Pairing]:
    """Without those that cannot be measured."""
    pairings = []
    for candidate, dump in dumps:
        with (
            suppress(DumpError, FloatingPointError, np.linalg.LinAlgError),
            np.errstate(all="raise", under="ignore"),
        ):
            outputs = measure_outputs(np.asarray(dump.symbols), dump, 0, 0)
            is_reliable = "blind-unreliable" not in outputs.sinr.warnings
            pairings.append(
                _Pairing(candidate, noncircularity(outputs.aligned), outputs.sinr.pooled_db, is_reliable)
            )
    return pairings


def _best(pairings: list[_Pairing], deviations: float) -> list[_Pairing]:
    least = min(each.noncircularity for each in pairings)
    pairings = [
        each for each in pairings if each.noncircularity < max(least + deviations, _NONCIRCULAR_RATIO * least)
    ]
    if pairings[0].candidate.signals.reference is None:  # a blind SINR can be anything in a wrong pairing
        return [each for each in pairings if each.is_reliable] or pairings
    cleanest_db = max(each.sinr_db for each in pairings)
    return [each for each in pairings if each.sinr_db > cleanest_db - _MUCH_CLEANER_DB]


# Whether the outputs' noise is circular, as it is only if each I is paired with its own Q.
#
# A complex-linear equalizer leaves noise n with E[nᵢ(t)·nⱼ(t + lag)] = 0. Pairing one mode's I with another
# mode's I turns the noise's correlations into such terms. Weak correlations take many symbols to show.

_SYMBOLS, _MODES = 16_384, 8  # bounds on the time
_LEAST_NOISE = 1e-9  # of an output's power: decisions have none, apart from rounding
_IQ_IMBALANCE = 0.035  # E[n²] where a transmitter's I is 0.3 dB noisier than its Q, which is no sign
_REACHES = (1, 3, 9, 33)  # in lags: one of these suits any delay spread up to about 20 symbols


def noncircularity(aligned: Alignment) -> float:
    """How far the squares of those terms exceed what chance gives, in standard deviations."""
    sample = aligned.middle(_SYMBOLS)
    received, sent = (each[:, :_MODES].astype(complex) for each in (sample.symbols, sample.sent()))
    noise = received - sent * (sent.conj() * received).sum(axis=0) / power(sent).sum(axis=0)
    noise /= np.sqrt(power(noise).mean(axis=0) + _LEAST_NOISE * power(received).mean(axis=0))
    count, modes = noise.shape
    sums = np.stack([noise[lag:].T @ noise[: count - lag] for lag in range(max(_REACHES))])
    sums[0].real[np.diag_indices(modes)] /= np.sqrt(1 + count * _IQ_IMBALANCE**2)
    # By chance each term's square is exponential with a mean of 1. The matrix of lag 0 holds each term twice.
    squares = power(sums).sum(axis=(1, 2)) / (count - np.arange(len(sums)))
    squares[0] /= 2
    terms = np.cumsum([modes * (modes + 1) / 2] + [modes**2] * (len(squares) - 1))
    excess = (np.cumsum(squares) - terms) / np.sqrt(terms)
    return float(max(excess[reach - 1] for reach in _REACHES))
