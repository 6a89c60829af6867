"""ASCII for the symbols in tables, help and messages, where a stream's code page is not Unicode."""

import codecs
import re

SPELL_OUT = "sdmmon.spell_out"
"""An error handler for encoding: it spells out our symbols, and escapes whatever else the code page lacks."""

_ASCII = {
    "σ": "sigma",
    "λ": "lambda",
    "ρ": "rho",
    "µ": "u",
    "μ": "u",
    "×": "x",
    "·": "*",
    "²": "^2",
    "±": "+/-",
    "°": " deg",
    "≈": "~",
    "≤": "<=",
    "≥": ">=",
    "√": "sqrt ",
    "∞": "inf",
    "–": "-",
    "−": "-",
    "…": "...",
    "→": "->",
}


def encode_table(text: str, encoding: str) -> bytes:
    """Lines that are laid out in columns. A symbol that grows takes its room from the gap after it."""
    if codecs.lookup(encoding).name.startswith("utf"):
        return text.encode()
    # Even symbols that the code page has: on Windows, the program at a pipe's other end may use another.
    cells = re.sub(r"(\S+(?: \S+)*)( *)", _spelled_cell, text)
    return cells.encode(encoding, SPELL_OUT)


def _spelled_cell(match: re.Match[str]) -> str:
    cell, gap = match.groups()
    spelled = cell.translate(str.maketrans(_ASCII))
    return f"{spelled} ".ljust(len(cell + gap)) if gap else spelled


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    spelled = error.object[error.start : error.end].translate(str.maketrans(_ASCII))
    return spelled.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(SPELL_OUT, _spell_out)
