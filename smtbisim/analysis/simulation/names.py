"""What the user calls the values in a run, read off the source at each call of the language."""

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
    """Names for the call that is being answered. Where the source does not tell, there is none."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self._texts = texts
        self._calls: dict[str, dict[tuple[int | None, int | None], ast.Call]] = {}
        self._parents: dict[ast.AST, ast.AST] = {}
        self._found: dict[tuple[str, CodeType, int], ast.Call | None] = {}

    def target(self, kind: str) -> str | None:
        """Return what the result is assigned to, also through a comprehension or a `return`."""
        frame, call = self._current(kind)
        return self._target(frame, call) if call else None

    def arguments(self, kind: str, count: int) -> list[str | None]:
        """Return the text of each of the first `count` arguments, unless it is a constant."""
        _, call = self._current(kind)
        nodes = call.args if call else []
        starred = sum(isinstance(node, ast.Starred) for node in nodes)
        names: list[str | None] = []
        for node in nodes if starred <= 1 else ():
            if isinstance(node, ast.Starred):
                owner = node.value.id if isinstance(node.value, ast.Name) else None
                names += [owner and f"{owner}[{at}]" for at in range(count - len(nodes) + 1)]
            else:
                names.append(None if isinstance(node, ast.Constant) else ast.unparse(node))
        return (names + [None] * count)[:count]

    def place(self, kind: str) -> Place:
        """Return the line of the call."""
        frame, _ = self._current(kind)
        return Place(frame.f_code.co_filename, frame.f_lineno)

    def first_argument(self, kind: str, file: str, line: int) -> str | None:
        """Return the text of the first argument, if one call of this kind starts on a line."""
        calls = [c for c in self._calls_in(file).values() if c.lineno == line and _callee(c) == kind and c.args]
        return ast.unparse(calls[0].args[0]) if len(calls) == 1 else None

    def _current(self, kind: str) -> tuple[FrameType, ast.Call | None]:
        """Find the call. It may be of another function, such as `map`, which calls ours."""
        frame, function = sys._getframe(), getattr(protocol, kind)
        while frame.f_back and frame.f_code is not function.__code__:
            frame = frame.f_back
        frame = frame.f_back or frame
        call = self._call(frame)
        direct = call and (_callee(call) == kind or frame.f_globals.get(_callee(call)) is function)
        return frame, call if direct else None

    def _call(self, frame: FrameType) -> ast.Call | None:
        code = frame.f_code
        if (key := (code.co_filename, code, frame.f_lasti)) not in self._found:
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
        match parent := self._parents.get(node):
            case ast.Assign(targets=[target, *_]) | ast.AnnAssign(target=target) | ast.NamedExpr(target=target):
                return _spelled(frame, target)
            case ast.IfExp(test=test) if node is not test:
                return self._target(frame, parent)
            case ast.Tuple(elts=parts) | ast.List(elts=parts) if ast.Starred not in map(type, parts):
                match self._parents.get(parent):
                    case ast.Assign(targets=[ast.Tuple(elts=targets) | ast.List(elts=targets)]):
                        return _spelled(frame, targets[parts.index(node)]) if len(targets) == len(parts) else None
                return (whole := self._target(frame, parent)) and f"{whole}[{parts.index(node)}]"
            case ast.ListComp(generators=[ast.comprehension(ast.Name() as at, ast.Call(ast.Name("range"), [_]), [])]):
                outer = frame.f_back if frame.f_back and frame.f_code.co_name == "<listcomp>" else frame
                return (whole := self._target(outer, parent)) and f"{whole}[{_index(frame, at)}]"
            case ast.Return() if frame.f_back and (call := self._call(frame.f_back)):
                return self._target(frame.f_back, call) if _callee(call) == frame.f_code.co_name else None
        return None


def _callee(call: ast.Call) -> str:
    return str(getattr(call.func, "id", None) or getattr(call.func, "attr", ""))


def _spelled(frame: FrameType, target: ast.expr) -> str:
    if isinstance(target, ast.Subscript):
        return f"{_spelled(frame, target.value)}[{_index(frame, target.slice)}]"
    return ast.unparse(target)


def _index(frame: FrameType, node: ast.expr) -> str:
    """Return the value of an index if it is plain arithmetic, and otherwise its text."""
    text = ast.unparse(node)
    if all(isinstance(part, _ARITHMETIC) for part in ast.walk(node)):
        with suppress(ArithmeticError, NameError, TypeError):
            if type(value := eval(text, frame.f_globals, dict(frame.f_locals))) is int:
                return str(value)
    return text
