"""A flow-insensitive analysis of which variables hold positions.

The tape machine stores a position relative to the tape, and any other integer as a number. A loop counter that is
stored as a number takes unboundedly many values, so this analysis is what keeps the machine finite and small. It is a
heuristic, but both representations are exact: a wrong answer can get a protocol rejected, and cannot change a verdict.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from smtbisim.trusted.compiler.ir.positions import At, counting
from smtbisim.trusted.compiler.ir.program import Instruction, Op


def position_variables(code: Sequence[Instruction], constants: Mapping[str, Any], given: Sequence[str]) -> set[str]:
    """Return the variables that may hold a position. `given` are the inputs that are positions."""
    return _PositionAnalysis(code, constants, given).positions


def counters(code: Sequence[Instruction], constants: Mapping[str, Any], given: Sequence[str]) -> set[str]:
    """Return the variables that count through positions, though they may start as plain numbers."""
    return _PositionAnalysis(code, constants, given).counters


def written(code: Sequence[Instruction], loop: int) -> list[str]:
    """Return the variables that are written in the loop whose `LOOP` instruction has this address."""
    body = code[loop : code[loop].jump]
    return list(dict.fromkeys(name for instruction in body for name in instruction.writes))


class _PositionAnalysis:
    """Computes the least fixed point of two rules.

    A variable holds a position if it is assigned one. It also does if it is a *counter*: it is computed from its own
    earlier value, as by `i += 1`, and it flows into an index or into a comparison with a position.
    """

    def __init__(self, code: Sequence[Instruction], constants: Mapping[str, Any], given: Sequence[str]) -> None:
        self._constants = constants
        self._assignments: list[tuple[str, ast.AST]] = []
        self._indexes: list[ast.AST] = []
        self._comparisons: list[ast.Compare] = []
        for instruction in code:
            if instruction.op is Op.DO:
                self._assignments += [(name, instruction.operands[0]) for name in instruction.writes]
            if instruction.field:
                self._indexes.append(instruction.operands[0])
            for operand in instruction.operands:
                self._comparisons += [node for node in ast.walk(operand) if isinstance(node, ast.Compare)]

        self.positions = {name for name, value in constants.items() if type(value) is At} | set(given)
        while True:
            known = len(self.positions)
            self.positions |= {name for name, value in self._assignments if self._is_position(value)}
            self.counters = self._find_counters()
            self.positions |= self.counters
            if len(self.positions) == known:
                break

    def _find_counters(self) -> set[str]:
        sources: dict[str, set[str]] = {}
        for name, value in self._assignments:
            sources.setdefault(name, set()).update(self._summands(value))
        used_as_positions = list(self._indexes)
        for comparison in self._comparisons:
            sides = [comparison.left, *comparison.comparators]
            if any(map(self._is_position, sides)):
                used_as_positions += sides
        candidates = _reachable(sources, {name for node in used_as_positions for name in self._summands(node)})
        return {name for name in candidates if name in _reachable(sources, sources.get(name, set()))}

    def _is_position(self, node: ast.AST) -> bool:
        """Tell whether an expression may give a position, or a statement may assign one."""
        match node:
            case ast.Name(name):
                return name in self.positions
            case ast.BinOp(_, ast.Mod(), right) | ast.AugAssign(_, ast.Mod(), right) | ast.Assign(_, right):
                return self._is_position(right)
            case ast.Call(ast.Name(function), [start, stop, _]) if self._constants.get(function) is counting:
                return self._is_position(start) or self._is_position(stop)
            case ast.BinOp(left, ast.Add() | ast.Sub(), right) | ast.IfExp(_, left, right):
                return self._is_position(left) or self._is_position(right)
            case ast.BinOp() | ast.Compare() | ast.UnaryOp():
                return False
        return any(map(self._is_position, ast.iter_child_nodes(node)))

    def _summands(self, node: ast.AST) -> Iterator[str]:
        """Yield the variables that a value is a sum of, perhaps modulo n."""
        match node:
            case ast.Name(name):
                yield name
            case ast.Assign(_, value):
                yield from self._summands(value)
            case ast.BinOp(left, ast.Mod(), right) | ast.AugAssign(left, ast.Mod(), right) if self._is_position(right):
                yield from self._summands(left)
            case (
                ast.BinOp(left, ast.Add() | ast.Sub(), right)
                | ast.AugAssign(left, ast.Add() | ast.Sub(), right)
                | ast.IfExp(_, left, right)
            ):
                yield from self._summands(left)
                yield from self._summands(right)


def _reachable(edges: Mapping[str, set[str]], start: set[str]) -> set[str]:
    found = set(start)
    todo = list(start)
    while todo:
        new = edges.get(todo.pop(), set()) - found
        found |= new
        todo += new
    return found
