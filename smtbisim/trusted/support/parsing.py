"""Read Python's syntax trees and signatures, from any thread and under every release."""

from __future__ import annotations

import ast
import inspect
import sys
import threading
from collections.abc import Callable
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


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """Return a signature. From Python 3.14 on, its annotations may name what only a type checker imports."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)


def _parse(text: str | bytes, name: str, mode: str) -> Any:
    """Python 3.11 keeps one count of the parser's depth for all threads, and raises `SystemError` if two overlap.

    Our own threads take turns. Those of the host program do not, so a parse that one of them has upset is repeated.
    """
    with _LOCK:
        for _ in range(_RETRIES):
            with suppress(SystemError):
                return ast.parse(text, name, mode)
        return ast.parse(text, name, mode)
