import os

import pytest
from experiments.lab import TINY


@pytest.fixture(autouse=True)
def warm_guards(monkeypatch):
    """Make the runs that a test starts from its own process quick."""
    if os.name == "posix":
        from experiments.warm import WarmGuard

        monkeypatch.setattr("smtbisim.experiments.process._start_guard", WarmGuard)


@pytest.fixture
def tiny(tmp_path):
    path = tmp_path / "tiny.py"
    path.write_text(TINY)
    return path
