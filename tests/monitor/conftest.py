import pytest


@pytest.fixture
def folders(tmp_path):
    """One for dumps, and the place of a history."""
    (tmp_path / "dumps").mkdir()
    return tmp_path / "dumps", tmp_path / "history"
