"""Run each from the project's root, such as: python -m benchmarks.speed"""

import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

RESULTS = Path(__file__).parent / "results"


def print_table(header, rows):
    """Markdown, ready for the docs."""
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print()


def table_arrays(modes):
    """The default table, as the plain script takes it."""
    import sdmmon

    table = sdmmon.build_table(modes)
    return {name: getattr(table, name) for name in ("snr_db", "sigma_mdg_db", "sinr_db", "sigma_mmse_db")}
