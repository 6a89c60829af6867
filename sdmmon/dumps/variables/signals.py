"""Finding the symbols and the reference, in the dump or in files of their own."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, product
from typing import NamedTuple

from sdmmon.dumps.containers.registry import open_source
from sdmmon.dumps.layout.equalizer import Equalizer
from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.source import naming, source_name
from sdmmon.dumps.unsuitable import first_fits
from sdmmon.dumps.variables.names import Catalogue, aliases
from sdmmon.dumps.variables.selection import Key, Selection, check_even_cells, check_rivals, listed_names
from sdmmon.dumps.variables.symbol_arrays import SymbolArray, read_symbols
from sdmmon.dumps.variables.symbol_variables import is_vaguely_named, lone_selections, symbol_selections
from sdmmon.errors import DumpError


class Signals(NamedTuple):
    """One way to read the symbols and the reference."""

    symbols: SymbolArray | None = None
    reference: SymbolArray | None = None
    last_resort: bool = False  # it counts only if no other reading gives an estimate

    @property
    def arrays(self) -> dict[str, SymbolArray]:
        """Those that there are, by role."""
        both = {"symbols": self.symbols, "reference": self.reference}
        return {role: array for role, array in both.items() if array is not None}

    @property
    def keys(self) -> dict[str, str | None]:
        """The options that name these variables."""
        return {f"{role}_key": array.selection.key for role, array in self.arrays.items()}

    @property
    def iq_order(self) -> str | None:
        """Where the shapes leave it open."""
        return next((array.iq_order for array in self.arrays.values() if array.iq_order), None)

    @property
    def customary(self) -> bool:
        return all(array.customary for array in self.arrays.values())


class SignalReader:
    """Each signal comes from its own file, else from the symbols' file, else from the dump."""

    def __init__(self, options: ReadOptions, resources: ExitStack) -> None:
        self.options, self.resources = options, resources
        self._files: dict[str, Catalogue] = {}

    def readings(self, dump: Catalogue, equalizer: Equalizer) -> list[Signals]:
        """Every reading that fits this equalizer, the customary one first."""
        if self.options.figure:
            return [Signals()]
        symbols = self._from_own_file("symbols", equalizer) or self._symbols_in_dump(dump, equalizer)
        if not symbols:
            if self.options.reference is not None:
                raise DumpError("a reference is of no use without the equalized symbols. Give --symbols too.")
            return [Signals()]
        references = (
            self._from_own_file("reference", equalizer)
            or self._reference_beside_symbols(dump, equalizer)
            or self._find(dump, "reference", equalizer)
        )
        readings = [self._pair(*pair) for pair in product(symbols, references)]
        is_meant = self.options.reference is not None or self.options.reference_key is not None
        if not is_meant and all(is_vaguely_named(reference.selection) for reference in references):
            readings += [
                Signals(each, last_resort=bool(references) or not self._as_told(each)) for each in symbols
            ]
        return readings

    def _pair(self, symbols: SymbolArray, reference: SymbolArray) -> Signals:
        """--iq-order speaks of the symbols, or of the reference where the symbols leave nothing open."""
        addressed = symbols if symbols.iq_order else reference
        return Signals(symbols, reference, last_resort=not self._as_told(addressed))

    def _as_told(self, array: SymbolArray) -> bool:
        return self.options.iq_order is None or array.customary

    def _symbols_in_dump(self, dump: Catalogue, equalizer: Equalizer) -> list[SymbolArray]:
        states_sinr = any(dump.named(alias) for alias in aliases("sinr_db"))
        optional = states_sinr and self.options.reference is None
        groups = symbol_selections(dump, "symbols", self.options.symbols_key, optional=optional)
        taps = set(equalizer.selection.names)  # the filters `xy` and `yy` are named like the outputs of a `y`
        groups = ([each for each in group if taps.isdisjoint(each.names)] for group in groups)
        return self._first_fitting(dump, "symbols", groups, equalizer)

    def _from_own_file(self, role: str, equalizer: Equalizer) -> list[SymbolArray]:
        source = getattr(self.options, role)
        if source is None:
            return []
        with naming(source_name(source)):
            if role not in self._files:
                _, variables = self.resources.enter_context(open_source(source))
                self._files[role] = Catalogue(variables)
            file = self._files[role]
            groups = chain(symbol_selections(file, role, self._key(role)), self._unnamed(file, role))
            found = self._first_fitting(file, role, groups, equalizer)
            if not found:
                raise DumpError(f"no {role} among {file.listing()}. Name the variable with --{role}-key.")
            return found

    def _unnamed(self, file: Catalogue, role: str) -> Iterator[list[Selection]]:
        if self._key(role) is None:
            yield from lone_selections(file, role)

    def _reference_beside_symbols(self, dump: Catalogue, equalizer: Equalizer) -> list[SymbolArray]:
        file, key = self._files.get("symbols"), self.options.reference_key
        if file is None or len(file.variables) == 1:
            return []
        if key is not None and all(name in dump.variables for name in listed_names(dump, key)):
            return []
        with naming(source_name(self.options.symbols)):
            return self._find(file, "reference", equalizer)

    def _find(self, file: Catalogue, role: str, equalizer: Equalizer) -> list[SymbolArray]:
        return self._first_fitting(file, role, symbol_selections(file, role, self._key(role)), equalizer)

    def _first_fitting(
        self, file: Catalogue, role: str, groups: Iterable[list[Selection]], equalizer: Equalizer
    ) -> list[SymbolArray]:
        def read(selection: Selection) -> list[SymbolArray]:
            variable = selection.variable(file, role, self.options.coding)
            return read_symbols(selection, variable, role, equalizer, self.options.iq_order)

        def checked(group: list[Selection]) -> list[Selection]:
            check_rivals(group, role)
            return group

        found = first_fits(map(checked, groups), read)
        if not found:
            check_even_cells(file, role)
        return found

    def _key(self, role: str) -> Key | None:
        return self.options.symbols_key if role == "symbols" else self.options.reference_key
