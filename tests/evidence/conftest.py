import pytest


@pytest.fixture
def no_validation(monkeypatch):
    """Let `check` skip the comparison of a compiled protocol with the interpreter, which takes most of its time."""
    monkeypatch.setattr("smtbisim.analysis.validation.validator.validated", lambda *_: (None, ()))
