import json
import os
from types import SimpleNamespace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

from sdmmon.cli.main import run
from tests.support import SAMPLES

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture
def dump():
    """A third party's equalizer on a simulated link: 6 modes, SNR 15 dB, σ_mdg 5.13 dB."""
    return dict(np.load(SAMPLES / "taps.npz"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert "nternal error" not in out + err
        records = [json.loads(line) for line in out.splitlines()] if "jsonl" in arguments else None
        return SimpleNamespace(code=code, out=out, err=err, records=records)

    return call
