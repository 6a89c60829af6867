"""sdmmon simulate"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import sdmmon
from sdmmon.api.command_options import ON_THE_MODEL
from sdmmon.arguments import flag
from sdmmon.cli.console import progress, tell
from sdmmon.cli.inputs import listed_numbers
from sdmmon.cli.options import with_options
from sdmmon.errors import UsageError
from sdmmon.options import options_of
from sdmmon.simulate.settings import Link

EXAMPLES = """\b
Examples:
  sdmmon simulate --snr-db 18 --sigma-mdg-db 5 --output link.npz
  sdmmon simulate --in-line-share 0.9 --transmitter-snr-db 24 --linewidth-hz 100e3 --output real.npz
  sdmmon simulate --snapshots 12 --final-sigma-mdg-db 7 --change step --link east --output dumps
  sdmmon simulate --spans 5:40:5 --span-mdg-db 0.7 --span-km 70 --output loop
\b
The paper's Table I:
  sdmmon simulate --taps 1000 --training-symbols 800000 --symbols 200000 --output paper.npz"""


# A Link's `label` is typed as --link, as it is in the commands on dumps.
_OF_THE_LINK = {"link" if name == "label" else name: each for name, each in options_of(Link).items()}


@with_options(_OF_THE_LINK | ON_THE_MODEL["simulate"])
def command(*, output: Path, seed: int, **options: Any) -> None:
    """Simulate a link, and write a dump with its true SNR and σ_mdg."""
    settings = Link(**dict(zip(options_of(Link), map(options.pop, _OF_THE_LINK), strict=True)))
    snapshots, spans, span_mdg_db, span_km = map(
        options.pop, ("snapshots", "spans", "span_mdg_db", "span_km")
    )
    series = {name: value for name, value in options.items() if value is not None}
    if series and snapshots == 1:
        raise UsageError(f"{flag(min(series))} is for a series. Give --snapshots too.")
    is_loop = (spans, span_mdg_db, span_km) != (None, None, None)
    if is_loop and (
        spans is None or span_mdg_db is None or snapshots != 1 or settings.sigma_mdg_db != Link.sigma_mdg_db
    ):
        raise UsageError(
            "A loop takes --spans and --span-mdg-db, and neither --sigma-mdg-db nor --snapshots."
        )
    with progress("Simulating", 1) as advance:
        dumps: Iterable[dict[str, Any]]
        if spans is not None and span_mdg_db is not None:
            counts: list[Any] = listed_numbers("spans", spans)
            dumps = sdmmon.simulate_loop(
                settings, counts, span_mdg_db, span_km=span_km, seed=seed, progress=advance
            )
        elif snapshots == 1:  # lazily, so that a bad output path shows before the wait
            dumps = (sdmmon.simulate_link(settings, seed=seed, progress=advance) for _ in range(1))
        else:
            dumps = sdmmon.simulate_series(settings, snapshots, seed=seed, progress=advance, **series)
        sdmmon.save_dumps(dumps, output)
    tell(f"Wrote {output}. The truth is in true_snr_db and true_sigma_mdg_db.")
