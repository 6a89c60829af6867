import numpy as np
import pytest

import sdmmon
from tests.support import awgn_dump


def sliced(values, step):
    return step * (np.floor(values.view(float) / step) + 0.5).view(complex)


@pytest.mark.parametrize("with_reference", [True, False])
@pytest.mark.parametrize(("points", "sinr_db"), [(4, 6), (16, 12), (256, 24)])
def test_decisions_are_refused_though_some_are_wrong(points, sinr_db, with_reference):
    dump = awgn_dump(points, sinr_db, np.random.default_rng(0), count=2048)
    levels = dump["reference"].real
    clipped = np.clip(dump["symbols"].view(float), levels.min(), levels.max()).view(complex)
    dump["symbols"] = sliced(clipped, 2 * abs(levels).min()) * (3 - 1j if with_reference else 3)
    with pytest.raises(sdmmon.DumpError, match="before decisions"):
        sdmmon.estimate(dump if with_reference else dump | {"reference": None})


def test_coarsely_quantized_symbols_are_no_decisions():
    dump = awgn_dump(4, 8, np.random.default_rng(0), count=2048)
    assert sdmmon.estimate(dump | {"symbols": sliced(dump["symbols"], 0.25)}).sinr_db == pytest.approx(
        7.7, abs=0.3
    )
