"""Judging an estimate as a monitoring plugin (Nagios, Icinga) does."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdmmon.errors import LinkDownError, UsageError
from sdmmon.pipeline.estimate import Estimate
from sdmmon.report.schema import field_types, printable

OK, WARNING, CRITICAL, UNKNOWN = range(4)

_NAMES = ("OK", "WARNING", "CRITICAL", "UNKNOWN")
_BY_SEVERITY = (OK, WARNING, UNKNOWN, CRITICAL)
_ALWAYS_REPORTED = ("snr_db", "sigma_mdg_db", "sinr_db", "sigma_mmse_db", "capacity_loss")
_MOST_DECIMALS = 20  # or a BER of 1e-300 would fill the line with zeros
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_RANGE = re.compile(rf"(?P<inside>@)?(?:(?P<low>~|{_NUMBER})?:)?(?P<high>{_NUMBER})?")


@dataclass(frozen=True)
class Verdict:
    """A plugin's exit code, 0 to 3, and its one line of output."""

    code: int
    line: str


@dataclass(frozen=True)
class Range:
    """`[@]low:high`: alert outside the range, or with @ inside it."""

    low: float
    high: float
    inside: bool

    def alerts(self, value: float) -> bool:
        within = self.low <= value <= self.high
        return within if self.inside else not within

    def __str__(self) -> str:
        low = "~" if self.low == -math.inf else _decimal(self.low)
        high = "" if self.high == math.inf else _decimal(self.high)
        return f"@{low}:{high}" if self.inside else f"{low}:{high}"


class _Concern(NamedTuple):
    code: int
    text: str


def parse_thresholds(texts: Iterable[str]) -> dict[str, Range]:
    """From `FIELD=RANGE` texts."""
    numeric = [name for name, type_ in field_types(Estimate).items() if type_ in (int, float)]
    thresholds = {}
    for text in texts:
        field, _, span = (part.strip() for part in text.partition("="))
        if field not in numeric:
            raise UsageError(
                f"{text!r} names no numeric field. Write FIELD=RANGE, with one of: {', '.join(numeric)}."
            )
        if field in thresholds:
            raise UsageError(f"{field} has two ranges of one severity. Join them as low:high.")
        thresholds[field] = _parse_range(span, text)
    return thresholds


def judge(estimate: Estimate, warning: dict[str, Range], critical: dict[str, Range]) -> Verdict:
    """CRITICAL beats UNKNOWN, which beats WARNING. An estimate that carries a warning is never OK."""
    link = f"{estimate.link}: " if estimate.link else ""
    if LinkDownError.CODE in estimate.warnings:
        return Verdict(CRITICAL, _status_text(CRITICAL, f"{link}{LinkDownError.CODE}: {estimate.error}"))
    if estimate.error:
        return unknown(estimate.error)
    concerns = list(_concerns(estimate, warning, critical))
    code = max((concern.code for concern in concerns), key=_BY_SEVERITY.index, default=OK)
    notes = [concern.text for concern in concerns]
    if estimate.snr_db is not None:
        notes.append(f"SNR {estimate.snr_db:.2f} dB, sigma_mdg {estimate.sigma_mdg_db:.2f} dB")
    status = _status_text(code, link + ", ".join(notes))
    return Verdict(code, f"{status} | {_perfdata(estimate, warning, critical)}")


def unknown(message: str) -> Verdict:
    """The verdict when there is nothing to judge."""
    return Verdict(UNKNOWN, _status_text(UNKNOWN, message))


def _parse_range(span: str, argument: str) -> Range:
    match = _RANGE.fullmatch(span)
    if not match or not (match["low"] or match["high"]):
        raise UsageError(
            f"{argument!r} has no valid range. 10: alerts below 10, ~:6 above 6, @1:2 from 1 to 2."
        )
    low = -math.inf if match["low"] == "~" else float(match["low"] or 0)
    high = float(match["high"] or math.inf)
    if low > high:
        raise UsageError(f"The range in {argument!r} ends before it starts. Write low:high.")
    return Range(low, high, bool(match["inside"]))


def _concerns(
    estimate: Estimate, warning: dict[str, Range], critical: dict[str, Range]
) -> Iterator[_Concern]:
    for field in critical | warning:
        value = getattr(estimate, field)
        if value is None:
            yield _Concern(UNKNOWN, f"{field} is unknown")
        elif field in critical and critical[field].alerts(value):
            yield _Concern(CRITICAL, f"{field} {_decimal(value, 4)} breaks {critical[field]}")
        elif field in warning and warning[field].alerts(value):
            yield _Concern(WARNING, f"{field} {_decimal(value, 4)} breaks {warning[field]}")
    if estimate.warnings:
        yield _Concern(WARNING, "warnings: " + ", ".join(estimate.warnings))


def _perfdata(estimate: Estimate, warning: dict[str, Range], critical: dict[str, Range]) -> str:
    values = {field: getattr(estimate, field) for field in (*_ALWAYS_REPORTED, *critical, *warning)}
    return " ".join(
        f"'{field}'={_decimal(value)};{warning.get(field, '')};{critical.get(field, '')}"
        for field, value in values.items()
        if value is not None
    )


def _status_text(code: int, text: str) -> str:
    return f"SDM {_NAMES[code]}: {printable(text).replace('|', '/')}"  # a bar would start the perfdata


def _decimal(value: float, digits: int = 6) -> str:
    """Perfdata allows no exponents."""
    return np.format_float_positional(round(float(value), _MOST_DECIMALS), digits, fractional=False, trim="-")
