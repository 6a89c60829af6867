"""Judging an estimate, or links' trends, as a monitoring plugin (Nagios, Icinga) does."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdmmon.errors import LinkDownError, UsageError
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.trend import Trend
from sdmmon.report.schema import Record, field_types, printable

OK, WARNING, CRITICAL, UNKNOWN = range(4)

_NAMES = ("OK", "WARNING", "CRITICAL", "UNKNOWN")
_BY_SEVERITY = (OK, WARNING, UNKNOWN, CRITICAL)
_ALWAYS_REPORTED = ("snr_db", "sigma_mdg_db", "sinr_db", "sigma_mmse_db", "capacity_loss")
_REPORTED_OF_TRENDS = ("sinr_db", "snr_db", "sigma_mdg_db", "margin_db", "sinr_change_db")
_CRITICAL_CODES = {LinkDownError.CODE, "past-limit"}
_MOST_NAMED = 5  # links in the line; the rest are counted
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


def needs_trend(texts: Iterable[str]) -> bool:
    """Whether any of these `FIELD=RANGE` texts names a field that only a trend has."""
    own = set(_numeric_fields(Trend)) - set(_numeric_fields(Estimate))
    return any(text.partition("=")[0].strip() in own for text in texts)


def parse_thresholds(texts: Iterable[str], kind: type[Record] = Estimate) -> dict[str, Range]:
    """From `FIELD=RANGE` texts."""
    numeric, whose = _numeric_fields(kind), " of a trend" * (kind is Trend)
    thresholds = {}
    for text in texts:
        field, _, span = (part.strip() for part in text.partition("="))
        if field not in numeric:
            raise UsageError(
                f"{text!r} names no numeric field{whose}. "
                f"Write FIELD=RANGE, with one of: {', '.join(numeric)}."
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
    if estimate.warnings:
        concerns.append(_Concern(WARNING, "warnings: " + ", ".join(estimate.warnings)))
    code = _worst(concern.code for concern in concerns)
    status = _status_text(code, link + ", ".join([*(each.text for each in concerns), *_answer(estimate)]))
    return Verdict(code, f"{status} | {' '.join(_perfdata(estimate, warning, critical))}")


def judge_trends(trends: Sequence[Trend], warning: dict[str, Range], critical: dict[str, Range]) -> Verdict:
    """The worst link decides, and is named first. Links that are equally bad keep their order."""
    if not trends:
        return unknown("There is no link to judge. Check the path, and any --since.")
    links = [_judge_trend(trend, warning, critical) for trend in trends]
    links.sort(key=lambda link: -_BY_SEVERITY.index(link.code))
    troubled = [link for link in links if link.code != OK]
    parts = [link.text for link in troubled[:_MOST_NAMED] or links[:1]]
    if len(troubled) > _MOST_NAMED:
        parts.append(f"and {len(troubled) - _MOST_NAMED} more")
    if len(links) > 1:
        parts.append(f"{len(links) - len(troubled)} of {len(links)} links OK")
    status = _status_text(links[0].code, "; ".join(parts))
    perfdata = [item for trend in trends for item in _perfdata(trend, warning, critical)]
    return Verdict(links[0].code, f"{status} | {' '.join(perfdata)}" if perfdata else status)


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


def _numeric_fields(kind: type[Record]) -> list[str]:
    return [name for name, type_ in field_types(kind).items() if type_ in (int, float)]


def _worst(codes: Iterable[int]) -> int:
    return max(codes, key=_BY_SEVERITY.index, default=OK)


def _judge_trend(trend: Trend, warning: dict[str, Range], critical: dict[str, Range]) -> _Concern:
    from sdmmon.report.wording import findings

    grave = [code for code in trend.warnings if code in _CRITICAL_CODES]
    link = f"{trend.link}: " if trend.link else ""
    if trend.error:
        return _Concern(
            CRITICAL if grave else UNKNOWN, link + ": ".join([*grave, trend.error.removeprefix(link)])
        )
    concerns = [*(_Concern(CRITICAL, code) for code in grave), *_concerns(trend, warning, critical)]
    code = _worst([*(concern.code for concern in concerns), WARNING if trend.warnings else OK])
    levels = {"now SINR": trend.sinr_db, "margin": trend.margin_db}
    notes = [
        *(concern.text for concern in concerns),
        *(text.replace("σ", "sigma") for text in findings(trend, with_state=False)),
        *(f"{name} {value:.2f} dB" for name, value in levels.items() if value is not None),
        *_answer(trend),
    ]
    return _Concern(code, link + ", ".join(notes))


def _answer(record: Estimate | Trend) -> Iterator[str]:
    if record.snr_db is not None:
        bound = " (an upper bound: the noise placement is assumed)" * (record.noise_placement == "assumed")
        yield f"SNR {record.snr_db:.2f} dB{bound}"
        if record.sigma_mdg_db is not None:
            yield f"sigma_mdg {record.sigma_mdg_db:.2f} dB"


def _value(record: Estimate | Trend, field: str) -> float | None:
    value: float | None = record.number(field) if isinstance(record, Trend) else getattr(record, field)
    return value


def _concerns(
    record: Estimate | Trend, warning: dict[str, Range], critical: dict[str, Range]
) -> Iterator[_Concern]:
    for field in critical | warning:
        value = _value(record, field)
        if value is None:
            remedy = " (it needs --min-sinr-db, or --fec-limit and a format)" * field.endswith("margin_db")
            yield _Concern(UNKNOWN, f"{field} is unknown{remedy}")
        elif field in critical and critical[field].alerts(value):
            yield _Concern(CRITICAL, f"{field} {_decimal(value, 4)} breaks {critical[field]}")
        elif field in warning and warning[field].alerts(value):
            yield _Concern(WARNING, f"{field} {_decimal(value, 4)} breaks {warning[field]}")


def _perfdata(record: Estimate | Trend, warning: dict[str, Range], critical: dict[str, Range]) -> list[str]:
    """A trend's labels start with its link, less the characters that would end a label."""
    is_trend = isinstance(record, Trend)
    link = re.sub(r"['=|]", "_", printable(f"{record.link}:")) if is_trend and record.link else ""
    fields = dict.fromkeys((*(_REPORTED_OF_TRENDS if is_trend else _ALWAYS_REPORTED), *critical, *warning))
    return [
        f"'{link}{field}'={_decimal(value)};{warning.get(field, '')};{critical.get(field, '')}"
        for field in fields
        if (value := _value(record, field)) is not None
    ]


def _status_text(code: int, text: str) -> str:
    return f"SDM {_NAMES[code]}: {printable(text).replace('|', '/')}"  # a bar would start the perfdata


def _decimal(value: float, digits: int = 6) -> str:
    """Perfdata allows no exponents."""
    return np.format_float_positional(round(float(value), _MOST_DECIMALS), digits, fractional=False, trim="-")
