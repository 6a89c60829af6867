"""Each command's own options, which give its flags, their help, and their keys in a --config file.

They stand below the command line since Python reads that file too. Beside them, the commands `ON_DUMPS` take
those of `sdmmon.options`, and `simulate` takes the fields of a `Link`.
"""

from dataclasses import MISSING
from datetime import datetime
from functools import partial

from sdmmon.options import (
    FILE,
    IN_LINE_SHARE,
    MODULATIONS,
    NUMBER,
    PATH,
    REPEATED,
    SWITCH,
    TEXT,
    UPSTREAM_NOISE_SHARE,
    WHOLE,
    Kind,
    Option,
)

_output = partial(Option, PATH, short="-o")
_series, _loop = partial(Option, heading="Series"), partial(Option, heading="Loop")

_OUTPUT = _output("FILE", "Write here, in the format that the suffix names.")
_FORMAT = Option(TEXT, "NAME", "table, jsonl, json, csv or parquet. [default: table]")
_FIELDS = Option(REPEATED, "NAME,...", "Write only these fields and labels, in this order.")
_JOBS = Option(WHOLE, "N", "Worker processes. [default: all cores]", short="-j")
_POOL_BY = Option(REPEATED, "LABEL", "Average the captures that share this label; may be repeated.")
_SNAPSHOT = Option(WHOLE, "N", "Which of a series, from 0; -1 is the last.", -1)
_MODES = "Modes, counting polarizations."
_BREAKS = "if this numeric field breaks this range; may be repeated."
_CRITERIA = {
    "fec_limit": Option(NUMBER, "BER", "Give the margin to this pre-FEC BER. Needs the modulation."),
    "min_sinr_db": Option(NUMBER, "DB", "Or the margin to this SINR."),
    "min_change_db": Option(NUMBER, "DB", "The least change that is reported. [default: 0.5]", 0.5),
    "since": Option(TEXT, "TIME", "Leave out earlier snapshots, as after a repair."),
}

ON_DUMPS = {
    "estimate": {
        "format": Option(TEXT, "NAME", "table, jsonl, json, csv, parquet or prometheus. [default: table]"),
        "fields": _FIELDS,
        "output": _OUTPUT,
        "verbose": Option(SWITCH, "", "Show every figure, not only those that stand out.", False, short="-v"),
        "pool": Option(SWITCH, "", "Average each link's captures into one record.", False),
        "pool_by": _POOL_BY,
        "files_from": Option(FILE, "FILE|-", "Read more names from a list, split by newlines or NULs."),
        "jobs": _JOBS,
        "scheduler": Option(TEXT, "ADDRESS", "Run on this Dask scheduler."),
    },
    "inspect": {
        "write_config": Option(PATH, "FILE|-", "Write the --config file that pins how this file is read."),
    },
    "profile": {
        "against": Option(
            TEXT,
            "frequency|delay|coupling",
            "Gains and SNR, the impulse response, or the coupling matrix in dB.",
            "frequency",
        ),
        "output": _output("FILE", "A .csv or .parquet file. [default: CSV on stdout]"),
        "snapshot": _SNAPSHOT,
    },
    "watch": {
        "output": _output("HISTORY", "A folder of Parquet files.", MISSING),
        "prometheus": Option(PATH, "FILE", "Keep this textfile of metrics current."),
        "settle_s": Option(NUMBER, "S", "How long a file written in place must rest, in seconds.", 1.0),
        "poll": Option(SWITCH, "", "Poll for changes, as network shares need.", False),
        "once": Option(SWITCH, "", "Catch up, then exit.", False),
        "quiet": Option(
            SWITCH, "", "Print errors and lost dumps, but no line per estimate.", False, short="-q"
        ),
        "jobs": _JOBS,
    },
    "trend": {
        **_CRITERIA,
        "plot": Option(PATH, "FILE", "Draw all links, into a .png, .svg or .pdf file."),
        "format": Option(TEXT, "NAME", "table, jsonl, json, csv, parquet or prometheus. [default: table]"),
        "fields": _FIELDS,
        "output": _OUTPUT,
        "jobs": _JOBS,
        "scheduler": Option(TEXT, "ADDRESS", "Run on this Dask scheduler."),
    },
    "check": {
        "warning": Option(REPEATED, "FIELD=RANGE", f"WARNING {_BREAKS}", short="-w"),
        "critical": Option(REPEATED, "FIELD=RANGE", f"CRITICAL {_BREAKS}", short="-c"),
        "timeout": Option(NUMBER, "S", "UNKNOWN if it takes more seconds.", short="-t"),
        # Without a default, since any that is given makes it judge a dump's trend.
        **{name: each._replace(default=None, heading="Trends") for name, each in _CRITERIA.items()},
    },
    "plot": {
        "output": _output("FILE", "A .png, .svg or .pdf file.", MISSING),
        "snapshot": _SNAPSHOT,
        "against": Option(
            TEXT,
            "NAME",
            "A label; a distance gives the MDG per span. Or delay, for impulse responses, or coupling.",
        ),
        "fields": Option(
            REPEATED, "NAME,...", "Draw these numeric fields, for a paper. [default: SNR and σ_mdg]"
        ),
        "fits": Option(PATH, "FILE", "Also write the sweep's fits here, as records."),
        "format": _FORMAT._replace(help=f"Of the fits: {_FORMAT.help}"),
        "span_km": Option(NUMBER, "KM", "One span's length, against a distance."),
        "pool_by": _POOL_BY,
        "jobs": _JOBS,
    },
}

ON_THE_MODEL = {
    "invert": {
        "modes": Option(NUMBER, "D|inf", _MODES, MISSING),
        "sinr_db": Option(NUMBER, "DB", "In place of a table: one SINR."),
        "sigma_mmse_db": Option(NUMBER, "DB", "With it, the spread of the equalizer's dB eigenvalues."),
        "method": Option(TEXT, "lut|iterative", "iterative goes past the table's range.", "lut"),
        "lut": Option(FILE, "FILE", "A table from sdmmon build-lut."),
        "in_line_share": Option(NUMBER, "0..1", IN_LINE_SHARE),
        "transmitter_snr_db": Option(NUMBER, "DB", "The transmitter's own SNR."),
        "upstream_noise_share": Option(NUMBER, "0..1", UPSTREAM_NOISE_SHARE),
        "format": _FORMAT,
        "fields": _FIELDS,
        "output": _OUTPUT,
    },
    "predict": {  # Each number is a text, as it may be a list or a range. In a sweep the last runs fastest.
        "modes": Option(TEXT, "D|inf", _MODES, "6"),
        "snr_db": Option(TEXT, "DB", "The SNR before the equalizer."),
        "gsnr_db": Option(TEXT, "DB", "In place of --snr-db: the GSNR in 12.5 GHz."),
        "span_snr_db": Option(TEXT, "DB", "Or the SNR that one amplifier would leave; spans add noise."),
        "symbol_rate_hz": Option(TEXT, "HZ", "The symbol rate, for the GSNR and a delay spread in ps."),
        "implementation_snr_db": Option(TEXT, "DB", "The transceiver's own SNR."),
        "in_line_share": Option(TEXT, "0..1", IN_LINE_SHARE),
        "transmitter_snr_db": Option(TEXT, "DB", "The SNR of what leaves the transmitter; part of --snr-db."),
        "upstream_noise_share": Option(TEXT, "0..1", UPSTREAM_NOISE_SHARE),
        "sigma_mdg_db": Option(TEXT, "DB", "The whole link's σ_mdg."),
        "span_mdg_db": Option(TEXT, "DB", "In place of --sigma-mdg-db: one span's."),
        "spans": Option(TEXT, "N", "The span count."),
        "span_km": Option(TEXT, "KM", "One span's length."),
        "length_km": Option(TEXT, "KM", "The link's length, with --span-km or --spans."),
        "outage": Option(TEXT, "P", "Add the SINR that this share of all couplings falls below."),
        "delay_spread_symbols": Option(TEXT, "T", "The whole link's rms delay spread. [default: 0]"),
        "delay_spread_ps_per_sqrt_km": Option(TEXT, "PS", "Or the fibre's, which grows with the length."),
        "min_sinr_db": Option(TEXT, "DB", "A limit: find the reach, or the MDG per span, that meets it."),
        "fec_limit": Option(TEXT, "BER", "Or a limit on the pre-FEC BER. Needs the modulation."),
        "max_capacity_loss": Option(TEXT, "0..1", "Or a limit on the share of the capacity that MDG takes."),
        "modulation": Option(TEXT, "NAME", f"{MODULATIONS}, for BER and MI."),
        "plot": Option(PATH, "FILE", "Draw the sweep, into a .png, .svg or .pdf file."),
        "format": _FORMAT,
        "fields": _FIELDS,
        "output": _OUTPUT,
    },
    "simulate": {
        "output": _output("DUMP", "A .npz file, or a folder for a file each.", MISSING),
        "seed": Option(WHOLE, "N", "The same seed gives the same dump.", 0),
        "snapshots": _series(WHOLE, "N", "More than 1 gives a series.", 1),
        "final_snr_db": _series(NUMBER, "DB", "The last one's SNR."),
        "final_sigma_mdg_db": _series(NUMBER, "DB", "The last one's σ_mdg."),
        "change": _series(TEXT, "drift|step", "Evenly, or halfway. [default: drift]"),
        "interval_s": _series(NUMBER, "S", "Time between snapshots. [default: 60]"),
        "start": _series(Kind(datetime), "TIME", "The first one's, in UTC. [default: 2025-01-01]"),
        "spans": _loop(
            TEXT, "N,N,...", "A dump after each of these numbers of spans. --snr-db is that after the most."
        ),
        "span_mdg_db": _loop(NUMBER, "DB", "One span's MDG, in place of --sigma-mdg-db."),
        "span_km": _loop(NUMBER, "KM", "One span's length, for the dumps' distance_km."),
    },
    "build-lut": {
        "modes": Option(NUMBER, "D|inf", _MODES, 6),
        "output": _output("FILE", "The Parquet file. [default: lut-dD.parquet]"),
        "snr_min_db": Option(NUMBER, "DB", "The lowest SNR.", 0),
        "snr_max_db": Option(NUMBER, "DB", "The highest SNR.", 30),
        "snr_points": Option(WHOLE, "N", "How many SNRs.", 100),
        "sigma_mdg_min_db": Option(NUMBER, "DB", "The lowest σ_mdg.", 0),
        "sigma_mdg_max_db": Option(NUMBER, "DB", "The highest σ_mdg.", 20),
        "sigma_mdg_points": Option(WHOLE, "N", "How many σ_mdgs.", 100),
        "in_line_share": Option(NUMBER, "0..1", IN_LINE_SHARE),
        "transmitter_snr_db": Option(
            NUMBER, "DB", "The SNR of what leaves the transmitter; the table ends there."
        ),
        "upstream_noise_share": Option(NUMBER, "0..0.5", UPSTREAM_NOISE_SHARE),
    },
}
