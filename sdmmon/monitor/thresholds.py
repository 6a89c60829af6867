"""Judging an estimate as a monitoring plugin (Nagios, Icinga) does."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sdmmon.errors import UsageError
from sdmmon.estimators.estimate import Estimate
from sdmmon.report.schema import field_types, printable

OK, WARNING, CRITICAL, UNKNOWN = range(4)

_NAMES = ("OK", "WARNING", "CRITICAL", "UNKNOWN")
_ALWAYS_REPORTED = ("snr_db", "sigma_mdg_db", "sinr_db", "sigma_mmse_db", "capacity_loss")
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
        return (self.low <= value <= self.high) == self.inside

    def __str__(self) -> str:
        low = "~" if self.low == -math.inf else _decimal(self.low)
        return f"{'@' * self.inside}{low}:{'' if self.high == math.inf else _decimal(self.high)}"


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
        match = _RANGE.fullmatch(span)
        if not match or not (match["low"] or match["high"]):
            raise UsageError(
                f"{text!r} has no valid range. 10: alerts below 10, ~:6 above 6, @1:2 from 1 to 2."
            )
        low = -math.inf if match["low"] == "~" else float(match["low"] or 0)
        high = float(match["high"] or math.inf)
        if low > high:
            raise UsageError(f"The range in {text!r} ends before it starts. Write low:high.")
        thresholds[field] = Range(low, high, bool(match["inside"]))
    return thresholds


def judge(estimate: Estimate, warning: dict[str, Range], critical: dict[str, Range]) -> Verdict:
    """CRITICAL beats UNKNOWN, which beats WARNING. An estimate that carries a warning is never OK."""
    if estimate.error:
        return unknown(estimate.error)
    values = {field: getattr(estimate, field) for field in (*_ALWAYS_REPORTED, *critical, *warning)}
    code, notes = OK, []
    for field in critical | warning:
        if values[field] is None:
            code = max(code, UNKNOWN, key=_severity)
            notes.append(f"{field} is unknown")
            continue
        for level, thresholds in ((CRITICAL, critical), (WARNING, warning)):
            if field in thresholds and thresholds[field].alerts(values[field]):
                code = max(code, level, key=_severity)
                notes.append(f"{field} {_decimal(values[field], 4)} breaks {thresholds[field]}")
                break
    if estimate.warnings:
        code = max(code, WARNING, key=_severity)
        notes.append("in doubt: " + ", ".join(estimate.warnings))
    if estimate.snr_db is not None:
        notes.append(f"SNR {estimate.snr_db:.2f} dB, sigma_mdg {estimate.sigma_mdg_db:.2f} dB")
    perfdata = " ".join(
        f"'{field}'={_decimal(value)};{warning.get(field, '')};{critical.get(field, '')}"
        for field, value in values.items()
        if value is not None
    )
    link = f"{estimate.link}: " if estimate.link else ""
    return Verdict(code, f"{_status_text(code, link + ', '.join(notes))} | {perfdata}")


def unknown(message: str) -> Verdict:
    """The verdict when there is nothing to judge."""
    return Verdict(UNKNOWN, _status_text(UNKNOWN, message))


def _severity(code: int) -> int:
    return (OK, WARNING, UNKNOWN, CRITICAL).index(code)


def _status_text(code: int, text: str) -> str:
    return f"SDM {_NAMES[code]}: {printable(text).replace('|', '/')}"  # a bar would start the perfdata


def _decimal(value: float, digits: int = 6) -> str:
    """Perfdata allows no exponents."""
    return np.format_float_positional(round(float(value), 20), digits, fractional=False, trim="-")
