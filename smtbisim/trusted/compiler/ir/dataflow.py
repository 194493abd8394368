"""Guesses about a program that make its machine finite and small. A wrong one can cost a refusal, never a verdict."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from smtbisim.trusted.compiler.ir.positions import At, counting
from smtbisim.trusted.compiler.ir.program import Instruction, Op


def placed_variables(code: Sequence[Instruction], constants: Mapping[str, Any], given: Sequence[str]) -> set[str]:
    """Return the variables that may hold a position, if those that are `given` do."""
    return _Flow(code, constants, given).placed


def counters(code: Sequence[Instruction], constants: Mapping[str, Any], given: Sequence[str]) -> set[str]:
    """Return the variables that count through positions, though they may start as plain numbers."""
    return _Flow(code, constants, given).counters


def written(code: Sequence[Instruction], loop: int) -> list[str]:
    """Return the variables that a loop writes."""
    return list(dict.fromkeys(name for instruction in code[loop : code[loop].jump] for name in instruction.writes))


class _Flow:
    def __init__(self, code: Sequence[Instruction], constants: Mapping[str, Any], given: Sequence[str]) -> None:
        self._constants = constants
        self.placed = {name for name, value in constants.items() if type(value) is At} | {*given}
        self.counters: set[str] = set()
        assignments = [(name, i.operands[0]) for i in code if i.op is Op.DO for name in i.writes]
        indexes = [i.operands[0] for i in code if i.field]
        comparisons = [n for i in code for o in i.operands for n in ast.walk(o) if isinstance(n, ast.Compare)]
        size = -1
        while size < (size := len(self.placed)):
            self.placed |= {name for name, value in assignments if self._is_placed(value)}
            sources: dict[str, set[str]] = {}
            for name, value in assignments:
                sources.setdefault(name, set()).update(self._terms(value))
            sides = [[node.left, *node.comparators] for node in comparisons]
            used = [*indexes, *(side for both in sides if any(map(self._is_placed, both)) for side in both)]
            wanted = _closure(sources, {name for node in used for name in self._terms(node)})
            self.counters = {name for name in wanted if name in _closure(sources, sources.get(name, set()))}
            self.placed |= self.counters

    def _is_placed(self, node: ast.AST) -> bool:
        match node:
            case ast.Name(name):
                return name in self.placed
            case ast.BinOp(_, ast.Mod(), right) | ast.AugAssign(_, ast.Mod(), right) | ast.Assign(_, right):
                return self._is_placed(right)
            case ast.Call(ast.Name(function), [start, stop, _]) if self._constants.get(function) is counting:
                return self._is_placed(start) or self._is_placed(stop)
            case ast.BinOp(_, ast.Add() | ast.Sub()):
                pass
            case ast.BinOp() | ast.Compare() | ast.UnaryOp():
                return False
            case ast.IfExp(_, body, otherwise):
                return self._is_placed(body) or self._is_placed(otherwise)
        return any(map(self._is_placed, ast.iter_child_nodes(node)))

    def _terms(self, node: ast.AST) -> Iterator[str]:
        """Yield the variables that a value is a sum of, perhaps modulo n."""
        match node:
            case ast.Name(name):
                yield name
            case ast.Assign(_, value):
                yield from self._terms(value)
            case ast.BinOp(left, ast.Mod(), right) | ast.AugAssign(left, ast.Mod(), right) if self._is_placed(right):
                yield from self._terms(left)
            case (
                ast.BinOp(left, ast.Add() | ast.Sub(), right)
                | ast.AugAssign(left, ast.Add() | ast.Sub(), right)
                | ast.IfExp(_, left, right)
            ):
                yield from (*self._terms(left), *self._terms(right))


def _closure(edges: Mapping[str, set[str]], start: set[str]) -> set[str]:
    found = set(start)
    for name in (todo := list(found)):
        todo += edges.get(name, set()) - found
        found |= edges.get(name, set())
    return found
