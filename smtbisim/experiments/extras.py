"""Say in good time that an optional dependency is missing."""

from __future__ import annotations

from importlib import import_module

from smtbisim.trusted.support.errors import InputError


def require(module: str, extra: str, purpose: str) -> None:
    """Raise `InputError` unless this module of an extra can be imported."""
    try:
        import_module(module)
    except ImportError as error:
        hint = f'In the folder of smtbisim\'s source, run: pip install ".[{extra}]"'
        raise InputError(f"{purpose} needs the extra `{extra}`: {error}", None, hint) from None
