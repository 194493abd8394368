"""Find the names that a protocol's source gives to the values in a run.

When the protocol calls `sample`, `reveal` and so on, its frame says which instruction is running, and the position of
that instruction identifies the call in the syntax tree. The name is read off the tree around it, so that
`coin[i] = sample(...)` gives "coin[2]".
"""

from __future__ import annotations

import ast
import linecache
import sys
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from types import CodeType, FrameType

from smtbisim import protocol
from smtbisim.trusted.support.errors import Place
from smtbisim.trusted.support.parsing import parse_module

_ARITHMETIC = ast.Name, ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop, ast.expr_context


class Names:
    """Names for the running call of a `kind`, such as "sample". A name is `None` if the source does not give one."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self._texts = texts
        self._calls: dict[str, dict[tuple[int | None, int | None], ast.Call]] = {}
        self._parents: dict[ast.AST, ast.AST] = {}
        self._found: dict[tuple[str, CodeType, int], ast.Call | None] = {}

    def target(self, kind: str) -> str | None:
        """Return what the result of the call is assigned to, also through a comprehension or a `return`."""
        frame, call = self._current(kind)
        return self._target(frame, call) if call else None

    def arguments(self, kind: str, count: int) -> list[str | None]:
        """Return the text of each of the first `count` arguments, unless it is a constant."""
        _, call = self._current(kind)
        nodes = call.args if call else []
        starred = sum(isinstance(node, ast.Starred) for node in nodes)
        if starred > 1:  # the source does not say how many values come from each
            return [None] * count
        unpacked = count - len(nodes) + 1
        names: list[str | None] = []
        for node in nodes:
            match node:
                case ast.Starred(ast.Name(owner)):
                    names += [f"{owner}[{at}]" for at in range(unpacked)]
                case ast.Starred():
                    names += [None] * unpacked
                case ast.Constant():
                    names.append(None)
                case _:
                    names.append(ast.unparse(node))
        return (names + [None] * count)[:count]

    def place(self, kind: str) -> Place:
        """Return the line of the call."""
        frame, _ = self._current(kind)
        return Place(frame.f_code.co_filename, frame.f_lineno)

    def first_argument(self, kind: str, file: str, line: int) -> str | None:
        """Return the text of the first argument, if exactly one call of this kind starts on the line."""
        calls = [c for c in self._calls_in(file).values() if c.lineno == line and _callee(c) == kind and c.args]
        return ast.unparse(calls[0].args[0]) if len(calls) == 1 else None

    def _current(self, kind: str) -> tuple[FrameType, ast.Call | None]:
        """Return the caller's frame, and the call. That is `None` if it went through another function, like `map`."""
        function = getattr(protocol, kind)
        frame = sys._getframe()
        while frame.f_back and frame.f_code is not function.__code__:
            frame = frame.f_back
        frame = frame.f_back or frame
        call = self._call(frame)
        if call and (_callee(call) == kind or frame.f_globals.get(_callee(call)) is function):
            return frame, call
        return frame, None

    def _call(self, frame: FrameType) -> ast.Call | None:
        """Return the call that a frame is executing."""
        code = frame.f_code
        key = code.co_filename, code, frame.f_lasti
        if key not in self._found:
            # `f_lasti` counts bytes, and there is one position for every two.
            _, line, _, column = next(islice(code.co_positions(), frame.f_lasti // 2, None))
            self._found[key] = self._calls_in(code.co_filename).get((line, column))
        return self._found[key]

    def _calls_in(self, file: str) -> dict[tuple[int | None, int | None], ast.Call]:
        """Index the calls in a file by where they end."""
        if file not in self._calls:
            calls = self._calls[file] = {}
            with suppress(SyntaxError, ValueError, RecursionError):
                for node in ast.walk(parse_module(self._texts.get(file) or "".join(linecache.getlines(file)))):
                    self._parents |= dict.fromkeys(ast.iter_child_nodes(node), node)
                    if isinstance(node, ast.Call):
                        calls[node.end_lineno, node.end_col_offset] = node
        return self._calls[file]

    def _target(self, frame: FrameType, node: ast.expr) -> str | None:
        """Return what an expression is assigned to, by going up the syntax tree and the stack."""
        parent = self._parents.get(node)
        match parent:
            case ast.Assign(targets=[target, *_]) | ast.AnnAssign(target=target) | ast.NamedExpr(target=target):
                return _format_target(frame, target)
            case ast.IfExp(test=test) if node is not test:
                return self._target(frame, parent)
            case ast.Tuple(elts=parts) | ast.List(elts=parts) if ast.Starred not in map(type, parts):
                match self._parents.get(parent):
                    case ast.Assign(targets=[ast.Tuple(elts=targets) | ast.List(elts=targets)]):
                        return _format_target(frame, targets[parts.index(node)]) if len(targets) == len(parts) else None
                whole = self._target(frame, parent)
                return f"{whole}[{parts.index(node)}]" if whole else None
            case ast.ListComp(generators=[ast.comprehension(ast.Name() as at, ast.Call(ast.Name("range"), [_]), [])]):
                # This is `[... for at in range(...)]`, which before Python 3.12 has a frame of its own.
                outer = frame.f_back if frame.f_back and frame.f_code.co_name == "<listcomp>" else frame
                whole = self._target(outer, parent)
                return f"{whole}[{_index(frame, at)}]" if whole else None
            case ast.Return() if frame.f_back:
                call = self._call(frame.f_back)
                if call and _callee(call) == frame.f_code.co_name:
                    return self._target(frame.f_back, call)
        return None


def _callee(call: ast.Call) -> str:
    match call.func:
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name
    return ""


def _format_target(frame: FrameType, target: ast.expr) -> str:
    if isinstance(target, ast.Subscript):
        return f"{_format_target(frame, target.value)}[{_index(frame, target.slice)}]"
    return ast.unparse(target)


def _index(frame: FrameType, node: ast.expr) -> str:
    """Return the value of an index if it is plain arithmetic, and otherwise its text."""
    text = ast.unparse(node)
    if all(isinstance(part, _ARITHMETIC) for part in ast.walk(node)):
        with suppress(ArithmeticError, NameError, TypeError):
            value = eval(text, frame.f_globals, dict(frame.f_locals))
            if type(value) is int:
                return str(value)
    return text
