"""The syntax tree of a function that has already been defined."""

from __future__ import annotations

import ast
import dis
import linecache
import types
from collections.abc import Iterator, Mapping

from smtbisim.compiler.refusal import Refusal

Definition = ast.FunctionDef | ast.Lambda


class Sources:
    """Finds definitions. `texts` has files by name; others are read as a traceback would, from a notebook too."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self._texts = dict(texts)
        self._parsed: dict[str, tuple[ast.Module, list[types.CodeType]]] = {}

    def definition(self, function: types.FunctionType) -> Definition:
        """Return the tree from which a function was made."""
        code = function.__code__
        if code.co_filename not in self._parsed:
            linecache.checkcache(code.co_filename)
            text = self._texts.get(code.co_filename) or "".join(
                linecache.getlines(code.co_filename, function.__globals__)
            )
            try:
                tree = ast.parse(text)
                whole = compile(tree, code.co_filename, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, True)
                self._parsed[code.co_filename] = tree, list(_nested(whole))
            except (SyntaxError, ValueError):
                self._parsed[code.co_filename] = ast.Module([], []), []
        tree, codes = self._parsed[code.co_filename]
        found = [
            node
            for node in ast.walk(tree)
            if isinstance(node, Definition)
            and getattr(node, "name", "<lambda>") == code.co_name
            and min(part.lineno for part in [node, *getattr(node, "decorator_list", ())]) == code.co_firstlineno
        ]
        if len(found) != 1:
            hint = "Define it with `def`, in a file or in a notebook."
            raise Refusal(f"the source of `{code.co_name}` cannot be found", hint)
        if not any(other.co_firstlineno == code.co_firstlineno and _gist(other) == _gist(code) for other in codes):
            raise Refusal(f"the source of `{code.co_name}` has changed since it was defined", "Load it again.")
        return found[0]


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _gist(code: types.CodeType) -> list[tuple[str, object]]:
    """Return the bytecode, less what differs when a notebook compiles its statements one by one."""
    return [
        ("" if step.opname in ("LOAD_ATTR", "LOAD_METHOD") else step.opname, step.argval)
        for part in _nested(code)
        for step in dis.get_instructions(part)
        if step.opcode not in dis.hasjrel
        and step.opname not in ("PUSH_NULL", "EXTENDED_ARG", "NOP")
        and not isinstance(step.argval, types.CodeType)
    ]
