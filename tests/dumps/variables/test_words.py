import numpy as np
import pytest

from tests.dumps.links import SETTINGS, last_record, link, parts
from tests.support import answer, same_as

TWO = link(2)
ARRAYS = {"taps": TWO.taps, "symbols": TWO.symbols, "reference": TWO.reference}
FORMS = {
    "pairs": lambda name, words: {name: words.astype("u4")},
    "two variables": lambda name, words: {
        f"{name}_i": words[..., 0].astype("u2"),
        f"{name}_q": words[..., 1].astype("u2"),
    },
    "joined": lambda name, words: {name: words @ [1, 1j]},
}


def quantized(name, bits):
    values = parts(ARRAYS[name], -1)
    return np.round(values / abs(values).max() * (2 ** (bits - 1) - 1))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ARRAYS)
@pytest.mark.parametrize(("option", "bits"), [("signed_bits", 16), ("offset_bits", 12)])
def test_words_are_refused_with_the_option_that_reads_them(form, name, option, bits):
    numbers = quantized(name, bits)
    words = numbers % 2**bits if option == "signed_bits" else numbers + 2 ** (bits - 1)
    others = SETTINGS | {key: values for key, values in ARRAYS.items() if key != name}
    dump = others | FORMS[form](name, words)
    assert f"--{option.replace('_', '-')} {bits}" in last_record(dump).error
    assert answer(dump, **{option: bits}) == same_as(others | {name: numbers @ [1, 1j]})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"signed_bits": 16}, "words of 12 bits"),
        ({"signed_bits": 8}, "words of 12 bits"),
        ({"offset_bits": 12}, "Give --signed-bits 12"),
    ],
)
def test_the_wrong_width_or_coding_is_refused(options, cause):
    assert (
        cause in last_record({"taps": quantized("taps", 12) % 2**12 @ [1, 1j]}, sinr_db=12, **options).error
    )


def test_scaled_words_are_refused():
    scaled = quantized("symbols", 16) % 2**16 / 2**15
    assert "no negative values" in last_record(SETTINGS | ARRAYS | {"symbols": scaled}).error


def test_a_plain_diagonal_or_a_repeated_matrix_is_no_words():
    assert last_record({"W": np.tile([[1, 0.5j], [0.6, 0.9]], (32, 1, 1))}, sinr_db=12, sps=1).error is None
    assert last_record({"W": 16384 * np.eye(12, dtype=complex)[None]}, sinr_db=12).error is None
