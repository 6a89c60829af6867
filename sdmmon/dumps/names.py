"""Which variable plays which part. Letter case, underscores and enclosing structs do not matter."""

import math
from dataclasses import dataclass, field

from sdmmon.dumps.containers.variable import Variable
from sdmmon.errors import DumpError

# Best name first.
ALIASES = {
    "taps": "taps w wxy eq_taps equalizer_taps mimo_taps filter_taps weights coeffs coefficients hiter h",
    "symbols": "symbols equalized equalized_symbols eq_symbols symbols_eq rx_symbols "
    "y_eq sig_eq sig_out eout",
    "reference": "reference ref reference_symbols ref_symbols tx_symbols symb_tx symb_ref sent x_ref",
    "even": "taps_even even_taps w_even h_even even",
    "odd": "taps_odd odd_taps w_odd h_odd odd",
    "sinr_db": "sinr_db esnr_db",
    "sps": "sps os samples_per_symbol oversampling",
    "rolloff": "rolloff pulse_rolloff rrc_rolloff",
    "modulation": "modulation modulation_format mod_format",
    "symbol_rate_hz": "symbol_rate_hz",
    "in_line_share": "in_line_share",
    "transmitter_snr_db": "transmitter_snr_db tx_snr_db",
    "timestamp": "timestamp timestamps",
    "link": "link link_id link_name",
}


@dataclass
class Catalogue:
    """A file's variables, and a note of the part that each was taken for."""

    variables: dict[str, Variable]
    used: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._by_leaf: dict[str, list[str]] = {}
        for name, variable in self.variables.items():
            if math.prod(variable.shape):  # MATLAB's [] means "not set"
                self._by_leaf.setdefault(_plain(leaf(name)), []).append(name)

    def find(self, role: str, key: str | None = None) -> str | None:
        """The name of the variable for `role`: the one that the user named, or else a usual one."""
        if key in self.variables:
            return key
        for alias in [key.replace("/", ".").lstrip(".")] if key else ALIASES.get(role, role).split():
            names = self._by_leaf.get(_plain(leaf(alias)), [])
            names = [name for name in names if _plain("." + name).endswith(_plain("." + alias))]
            if role in ("symbols", "reference"):  # a single number of that name is a count or a level
                names = [
                    name
                    for name in names
                    if self.variables[name].problem or math.prod(self.variables[name].shape) > 1
                ]
            if len(names) > 1:
                option = (
                    f"--{role}-key"
                    if role in ("taps", "symbols", "reference")
                    else f"--{role.replace('_', '-')}"
                )
                remedy = f"Settle it with {option}" if role in ALIASES and role != "timestamp" else "Keep one"
                raise DumpError(f"{' and '.join(names[:4])} could each be the {role}. {remedy}.")
            if not names and (uneven := self._by_leaf.get(_plain(leaf(alias)) + "{1}")):
                raise DumpError(
                    f"the cells of {uneven[0][:-3]} differ in size. Cut them to one, or save a file each."
                )
            if names:
                return names[0]
        if key:
            raise DumpError(f"there is no variable {key!r}. Found: {self.listing()}. Check --{role}-key.")
        return None

    def focus(self, taps_name: str) -> None:
        """Set aside the groups of other captures: those that hold taps of the same name."""
        siblings = self._by_leaf.get(_plain(leaf(taps_name)), [])
        groups = [name.removesuffix(leaf(name)) for name in siblings]
        others = tuple(group for group in groups if not taps_name.startswith(group))
        self._by_leaf = {
            key: [name for name in names if not name.startswith(others)]
            for key, names in self._by_leaf.items()
        }

    def take(self, name: str, role: str) -> Variable:
        """The variable, which must be readable."""
        variable = self.variables[name]
        if variable.problem:
            raise DumpError(f"{name or 'it'} holds {variable.problem}. Save the {role} as a plain array.")
        self.used[name] = role
        return variable

    def only_array(self) -> str | None:
        """The name of the file's one array, if there is just one. Single values do not count."""
        names = [
            name for name, variable in self.variables.items() if math.prod(variable.shape) > 1 or not name
        ]
        return names[0] if len(names) == 1 else None

    def listing(self) -> str:
        """The variables with their shapes, for a message."""
        entries = [
            f"{name or 'one array'} {shape_text(v.shape)}".strip() for name, v in self.variables.items()
        ]
        return ", ".join(entries[:20]) + (", …" if len(entries) > 20 else "") or "nothing"


def leaf(name: str) -> str:
    """A variable's own name, without its structs."""
    return name.rpartition(".")[2]


def shape_text(shape: tuple[int, ...]) -> str:
    """Such as 6×6×101; empty for a single value."""
    return "×".join(map(str, shape))


def _plain(name: str) -> str:
    return name.lower().replace("_", "").replace("-", "")
