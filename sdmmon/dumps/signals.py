"""Finding the symbols and the reference, in the dump or in files of their own."""

from sdmmon.arrays import Array
from sdmmon.dumps.containers.registry import open_source
from sdmmon.dumps.names import Catalogue
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.source import naming, source_name
from sdmmon.dumps.symbol_arrays import read_symbols
from sdmmon.errors import DumpError


def read_signals(
    catalogue: Catalogue, options: ReadOptions, modes: int, count: int
) -> tuple[Array | None, Array | None]:
    """The symbols and the reference: each from its own file, else the symbols' file, else the dump."""
    if options.sinr_db is not None:
        return None, None
    found: dict[str, Array] = {}
    keys = {"symbols": options.symbols_key, "reference": options.reference_key}

    def take(source: Catalogue, role: str, name: str | None) -> None:
        if name is not None and role not in found:
            found[role] = read_symbols(source.take(name, role), role, modes, count, options.iq_order)

    for role, source in (("reference", options.reference), ("symbols", options.symbols)):
        if source is not None:
            with naming(source_name(source)), open_source(source) as (_, variables):
                side = Catalogue(variables)
                name = side.find(role, keys[role])
                name = side.only_array() if name is None else name
                if name is None:
                    raise DumpError(f"no {role} among {side.listing()}. Name the variable with --{role}-key.")
                take(side, role, name)
                if role == "symbols" and "reference" not in found and len(variables) > 1:
                    in_dump = keys["reference"] in catalogue.variables
                    take(side, "reference", None if in_dump else side.find("reference", keys["reference"]))
    if "symbols" not in found:
        take(catalogue, "symbols", catalogue.find("symbols", keys["symbols"]))
    if "symbols" not in found and "reference" in found:
        raise DumpError("a reference is of no use without the equalized symbols. Give --symbols too.")
    if "symbols" in found and "reference" not in found:
        take(catalogue, "reference", catalogue.find("reference", keys["reference"]))
    return found.get("symbols"), found.get("reference")
