import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from sdmmon.measure.taps.spectrum import eigh, product
from tests.support import noise

ENTRY = st.floats(-1e6, 1e6)


@given(ENTRY, ENTRY, ENTRY, ENTRY)
@example(1, 1, 0, 0)
@example(1, 2, 1e-12, 0)
def test_the_closed_form_for_two_rows_is_an_eigendecomposition(first, second, real, imaginary):
    matrix = np.array([[[first, complex(real, imaginary)], [complex(real, -imaginary), second]]])
    values, vectors = eigh(matrix)
    close = {"abs": 1e-12 * abs(matrix).max() + 1e-90}
    assert values == pytest.approx(np.linalg.eigvalsh(matrix), **close)
    assert vectors * values[:, None] @ vectors.conj().mT == pytest.approx(matrix, **close)
    assert vectors.conj().mT @ vectors == pytest.approx(np.eye(2)[None])


@pytest.mark.parametrize("columns", [2, 3])
def test_the_product_is_numpys(columns):
    rng = np.random.default_rng(0)
    left, right = noise((4, 5, 2, 2), rng), noise((4, 5, 2, columns), rng)
    assert product(left, right) == pytest.approx(left @ right)
