"""Get Python syntax trees and signatures, in a way that works from any thread and in every supported Python."""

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
    """Return a function's signature.

    From Python 3.14 on, annotations are evaluated only on demand, so they may name what only a type checker imports.
    Such names become forward references here, where `inspect.signature` would raise `NameError`.
    """
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)


def _parse(text: str | bytes, name: str, mode: str) -> Any:
    """Call `ast.parse`, and work around a bug of Python 3.11.

    That release keeps one count of the parser's depth for all threads, and raises `SystemError` if two parses overlap.
    The lock keeps our own threads apart. It cannot hold back those of the host program, so we also retry.
    """
    with _LOCK:
        for _ in range(_RETRIES):
            with suppress(SystemError):
                return ast.parse(text, name, mode)
        return ast.parse(text, name, mode)
