from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from sdmmon.monitor import workers


@pytest.fixture
def dumps(tmp_path):
    (tmp_path / "dumps").mkdir()
    return tmp_path / "dumps"


@pytest.fixture
def history(tmp_path):
    return tmp_path / "history"


@pytest.fixture
def metrics(tmp_path):
    return tmp_path / "sdmmon.prom"


@pytest.fixture(autouse=True)
def workers_in_this_process(monkeypatch):
    """They start at once, and a test's faults reach them. Gives the real pool, for a test to put back."""

    @contextmanager
    def thread_pool(jobs):
        with ThreadPoolExecutor(jobs) as pool:
            yield workers.Workers(pool, jobs)

    real = workers.process_pool
    monkeypatch.setattr(workers, "process_pool", thread_pool)
    return real
