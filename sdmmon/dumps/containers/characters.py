"""From bytes in any common encoding to plain text."""

import codecs
import unicodedata
from typing import BinaryIO

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import Variable
from sdmmon.dumps.dump import check_limit
from sdmmon.errors import DumpError

# The typographic minus becomes a hyphen; stray byte-order marks, zero-width spaces and Ctrl-Z go.
_ODD_CHARACTERS = str.maketrans("\u2212", "-", "\ufeff\u200b\x1a")
# UTF-32 comes first, since its mark starts like that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(data: bytes) -> str:
    """With the usual look-alikes of digits and signs made plain. Code pages do not matter to numbers."""
    return plain_characters(decode_exactly(data))


def plain_characters(text: str) -> str:
    """The text with the usual look-alikes of digits and signs made plain."""
    return unicodedata.normalize("NFKC", text).translate(_ODD_CHARACTERS)


def decode_as_saved(data: bytes) -> str:
    """Text as editors save it: with a byte-order mark, as UTF-8, or in Windows' code page."""
    return data.decode("cp1252" if is_in_code_page(data) else _encoding(data), "replace").lstrip("\ufeff")


def is_in_code_page(data: bytes) -> bool:
    """Whether the bytes are in none of Unicode's encodings."""
    try:
        if not data.isascii() and _encoding(data) == "utf-8":
            data.decode()
    except UnicodeDecodeError:
        return True
    return False


def decode_exactly(data: bytes) -> str:
    """With every character as it is written."""
    return data.decode(_encoding(data), "replace")


def read_lines(stream: BinaryIO) -> list[str]:
    """The file's lines, whatever their endings."""
    check_limit("bytes of text", stream.seek(0, 2))
    stream.seek(0)
    return decode(stream.read()).splitlines()


def text_variable(texts: Array) -> Variable:
    """Labels from a text file. One that is needed must have been decoded in full."""

    def read() -> Array:
        if texts.dtype.kind == "U" and (garbled := texts[np.strings.count(texts, "\ufffd") > 0]).size:
            raise DumpError(
                f"the text {str(garbled[0])[:40]!r} is in an old code page. Save the file as UTF-8."
            )
        return texts

    return Variable(texts.shape, texts.dtype, read)


def _encoding(data: bytes) -> str:
    for mark, name in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    if data[:8].count(0) >= 3:  # UTF-16 pads each plain letter or digit with a zero byte
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"
