"""sdmmon simulate"""

from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import sdmmon
from sdmmon.cli.console import progress, tell
from sdmmon.cli.inputs import listed_numbers
from sdmmon.cli.options import IN_LINE_SHARE
from sdmmon.errors import UsageError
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


def _under(heading: str) -> Callable[..., Any]:
    """A way to declare options under one heading of the help."""
    return lambda metavar, text, **more: Option(metavar=metavar, help=text, rich_help_panel=heading, **more)


_fibre, _signal, _transceiver, _series, _loop = map(
    _under, ("Fibre", "Signal and equalizer", "Transceiver", "Series", "Loop")
)


def command(
    output: Annotated[
        Path, Option("--output", "-o", metavar="DUMP", help="A .npz file, or a folder for a file each.")
    ],
    modes: Annotated[int, Option(metavar="D", help="Modes, counting polarizations.")] = Link.modes,
    snr_db: Annotated[float, Option(metavar="DB", help="The SNR before the equalizer.")] = Link.snr_db,
    sigma_mdg_db: Annotated[float, Option(metavar="DB", help="The whole link's σ_mdg.")] = Link.sigma_mdg_db,
    link: Annotated[str | None, Option(metavar="NAME", help="The link's name.")] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same dump.")] = 0,
    sections: Annotated[int, _fibre("N", "Randomly coupled sections.")] = Link.sections,
    delay_spread_symbols: Annotated[
        float, _fibre("N", "The rms of the group delays.")
    ] = Link.delay_spread_symbols,
    in_line_share: Annotated[float, _fibre("0..1", IN_LINE_SHARE)] = Link.in_line_share,
    launch_loss_db: Annotated[float, _fibre("DB", "A loss of the first mode, on top of σ_mdg.")] = 0,
    last_loss_db: Annotated[float, _fibre("DB", "The rms spread of a loss at its end, likewise.")] = 0,
    modulation: Annotated[str, _signal("NAME", "qpsk, or 8qam up to 256qam.")] = Link.modulation,
    rolloff: Annotated[float, _signal("B", "Of the root-raised-cosine pulse.")] = Link.rolloff,
    symbol_rate_hz: Annotated[
        float, _signal("HZ", "The symbol rate. [default: 30e9]", show_default=False)
    ] = Link.symbol_rate_hz,
    equalizer: Annotated[str, _signal("lms|mmse", "Really adapting, or exact.")] = Link.equalizer,
    taps: Annotated[int, _signal("N", "The LMS equalizer's length.")] = Link.taps,
    training_symbols: Annotated[int, _signal("N", "Symbols that LMS adapts on.")] = Link.training_symbols,
    symbols: Annotated[int, _signal("N", "Symbols in the dump, after training.")] = Link.symbols,
    transmitter_snr_db: Annotated[
        float | None, _transceiver("DB", "The transmitter's own SNR; part of --snr-db.")
    ] = None,
    transmitter_droop_db: Annotated[float, _transceiver("DB", "Its droop at half the symbol rate.")] = 0,
    transmitter_skew_symbols: Annotated[float, _transceiver("N", "The delay of its Q against its I.")] = 0,
    iq_image_db: Annotated[float | None, _transceiver("DB", "Its IQ image, such as -20.")] = None,
    carrier_leak_db: Annotated[float | None, _transceiver("DB", "Its leaking carrier, such as -25.")] = None,
    linewidth_hz: Annotated[
        float, _transceiver("HZ", "Of each laser; carrier recovery follows the phase.")
    ] = 0,
    own_lasers: Annotated[
        bool, Option("--own-lasers", help="A laser for each mode.", rich_help_panel="Transceiver")
    ] = False,
    frequency_offset_hz: Annotated[float, _transceiver("HZ", "Removed only behind the equalizer.")] = 0,
    carrier_recovery: Annotated[bool, _transceiver(None, "Save the symbols behind it, or ahead.")] = True,
    input_gain_db: Annotated[float, _transceiver("DB", "The rms spread of the receiver's input gains.")] = 0,
    receiver_skew_symbols: Annotated[
        float, _transceiver("N", "The delay of the receiver's Q against its I.")
    ] = 0,
    snapshots: Annotated[int, _series("N", "More than 1 gives a series.")] = 1,
    final_snr_db: Annotated[float | None, _series("DB", "The last one's SNR.")] = None,
    final_sigma_mdg_db: Annotated[float | None, _series("DB", "The last one's σ_mdg.")] = None,
    change: Annotated[str | None, _series("drift|step", "Evenly, or halfway. [default: drift]")] = None,
    interval_s: Annotated[float | None, _series("S", "Time between snapshots. [default: 60]")] = None,
    start: Annotated[
        datetime | None, _series("TIME", "The first one's, in UTC. [default: 2025-01-01]")
    ] = None,
    spans: Annotated[
        str | None,
        _loop("N,N,...", "A dump after each of these numbers of spans. --snr-db is that after the most."),
    ] = None,
    span_mdg_db: Annotated[float | None, _loop("DB", "One span's MDG, in place of --sigma-mdg-db.")] = None,
    span_km: Annotated[float | None, _loop("KM", "One span's length, for the dumps' distance_km.")] = None,
) -> None:
    """Simulate a link, and write a dump with its true SNR and σ_mdg."""
    settings = Link(
        modes=modes,
        snr_db=snr_db,
        sigma_mdg_db=sigma_mdg_db,
        sections=sections,
        delay_spread_symbols=delay_spread_symbols,
        modulation=modulation,
        rolloff=rolloff,
        symbol_rate_hz=symbol_rate_hz,
        equalizer=equalizer,
        taps=taps,
        training_symbols=training_symbols,
        symbols=symbols,
        label=link,
        in_line_share=in_line_share,
        transmitter_snr_db=transmitter_snr_db,
        transmitter_droop_db=transmitter_droop_db,
        transmitter_skew_symbols=transmitter_skew_symbols,
        linewidth_hz=linewidth_hz,
        input_gain_db=input_gain_db,
        receiver_skew_symbols=receiver_skew_symbols,
        launch_loss_db=launch_loss_db,
        last_loss_db=last_loss_db,
        iq_image_db=iq_image_db,
        carrier_leak_db=carrier_leak_db,
        own_lasers=own_lasers,
        frequency_offset_hz=frequency_offset_hz,
        carrier_recovery=carrier_recovery,
    )
    series: dict[str, Any] = {
        "final_snr_db": final_snr_db,
        "final_sigma_mdg_db": final_sigma_mdg_db,
        "change": change,
        "interval_s": interval_s,
        "start": start,
    }
    series = {name: value for name, value in series.items() if value is not None}
    if series and snapshots == 1:
        raise UsageError(f"--{min(series).replace('_', '-')} is for a series. Give --snapshots too.")
    is_loop = (spans, span_mdg_db, span_km) != (None, None, None)
    if is_loop and (
        spans is None or span_mdg_db is None or snapshots != 1 or sigma_mdg_db != Link.sigma_mdg_db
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
