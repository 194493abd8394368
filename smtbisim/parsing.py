"""Parse Python, from any thread."""

from __future__ import annotations

import ast
import threading
from contextlib import suppress
from typing import Any

_LOCK = threading.RLock()
_RETRIES = 20


def parse_module(text: str | bytes, name: str = "<unknown>") -> ast.Module:
    """Return the syntax tree of a file."""
    tree: ast.Module = _parse(text, name, "exec")
    return tree


def parse_expression(text: str) -> ast.expr:
    """Return the syntax tree of an expression."""
    tree: ast.Expression = _parse(text, "<unknown>", "eval")
    return tree.body


def _parse(text: str | bytes, name: str, mode: str) -> Any:
    """Python 3.11 keeps one count of the parser's depth for all threads, and raises `SystemError` if two overlap.

    Our own threads take turns. Those of the host program do not, so a parse that one of them has upset is repeated.
    """
    with _LOCK:
        for _ in range(_RETRIES):
            with suppress(SystemError):
                return ast.parse(text, name, mode)
        return ast.parse(text, name, mode)
