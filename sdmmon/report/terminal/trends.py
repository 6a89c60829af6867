"""Links over time in the terminal: a line each, then a summary and what the warnings mean."""

from collections import Counter
from collections.abc import Iterable
from typing import BinaryIO

from rich.text import Text

from sdmmon.pipeline.trend import Trend
from sdmmon.report.schema import printable
from sdmmon.report.terminal.printing import aligned, number, plain, show
from sdmmon.report.wording import TREND_WARNINGS, counted, findings, trend_name, urgency

_COLUMNS = {"sinr_db": "SINR dB", "snr_db": "SNR dB", "sigma_mdg_db": "σ_mdg dB", "margin_db": "Margin dB"}
_STYLES = {"failed": "red", "degraded": "yellow"}
_UPPER_BOUND = (
    "≤: the SNR is an upper bound, since all noise is assumed to enter at the receiver. Add a capture with "
    "symbols, or state where it enters when estimating."
)


def write_trends(trends: Iterable[Trend], stream: BinaryIO) -> None:
    """In the order given. A column that no link has a value for is left out."""
    records = list(trends)
    unread = [each for each in records if each.error and each.link is None and not each.snapshots]
    links = [each for each in records if each not in unread]
    if links:
        show(stream, *_lines(links), wrap=False)
        show(stream, "", _summary(links), *_notes(links))
    show(stream, *(plain(f"Error: {each.error}", "red") for each in unread), wrap=False)


def _lines(links: list[Trend]) -> list[Text]:
    columns = [
        ["Link", *(printable(trend_name(each)) for each in links)],
        *(
            [heading, *(_cell(each, name) for each in links)]
            for name, heading in _COLUMNS.items()
            if any(getattr(each, name) is not None for each in links)
        ),
    ]
    width = max(map(len, columns[0]))
    header, *rows = aligned([[name.ljust(width) for name in columns[0]], *columns[1:]])
    return [
        Text(f"{header}  Finding", "bold"),
        *(
            plain(f"{row}  {'; '.join(findings(each))}", _STYLES.get(urgency(each), ""))
            for row, each in zip(rows, links, strict=True)
        ),
    ]


def _cell(trend: Trend, name: str) -> str:
    value = getattr(trend, name)
    is_bound = name == "snr_db" and value is not None and trend.noise_placement == "assumed"
    return "≤" * is_bound + number(value, "+.1f" if name == "margin_db" else ".1f")


def _summary(links: list[Trend]) -> str:
    counts = Counter(map(urgency, links))
    words = {
        "failed": "down or past the limit",
        "degraded": "degraded",
        "improved": "improved",
        "steady": "steady",
        "unknown": "not judged",
    }
    states = ", ".join(f"{counts[name]} {text}" for name, text in words.items() if counts[name])
    times = [time for each in links for time in (each.first, each.last) if time]
    span = f", {min(times):%Y-%m-%d} to {max(times):%Y-%m-%d} (UTC)" if times else ""
    return f"{counted(len(links), 'link')}{span}: {states}.\nThe levels are those at the log's end."


def _notes(links: list[Trend]) -> list[Text]:
    notes = []
    if any(each.noise_placement == "assumed" and each.snr_db is not None for each in links):
        notes.append(Text(_UPPER_BOUND))
    if any(each.cause == "mode" for each in links):
        notes.append(Text("Modes count from 0. Where one alone suffers, check its transmitter first."))
    codes = Counter(code for each in links for code in each.warnings)
    if all(each.margin_db is None for each in links) and "no-modulation" not in codes:
        notes.append(Text("For each link's margin, give --fec-limit or --min-sinr-db."))
    return notes + [
        plain(f"{code} ({count}): {TREND_WARNINGS.get(code, 'A later sdmmon gave this warning.')}", "yellow")
        for code, count in codes.items()
    ]
