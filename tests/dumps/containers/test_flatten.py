import pytest

from tests.dumps.links import link, with_sinr
from tests.support import answer, same_as

FOUR = link(4)


@pytest.mark.parametrize(
    ("real", "imaginary", "key"),
    [
        ("conv_r.weight", "conv_i.weight", None),
        ("model.eq.conv_real.weight", "model.eq.conv_imag.weight", None),
        ("real.weight", "imag.weight", None),
        ("eq.weight_re", "eq.weight_im", None),
        ("wr", "wi", None),
        ("TapsReal", "TapsImaginary", None),
        ("re", "im", None),
        ("fir_r.kernel", "fir_i.kernel", "fir.kernel"),
        ("fir_r.kernel", "fir_i.kernel", "fir_i.kernel,fir_r.kernel"),
    ],
)
def test_parts_in_two_variables(real, imaginary, key):
    arrays = {imaginary: FOUR.taps.imag, real: FOUR.taps.real, "conv_r.bias": [0.0] * 4}
    assert answer(with_sinr(FOUR, arrays), taps_key=key) == same_as(with_sinr(FOUR, {"taps": FOUR.taps}))
