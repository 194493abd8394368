"""The dataflow analysis of a program, and the precision with which its tape machine tracks positions.

Of the results, only liveness must be sound, since the machine forgets whatever is not live. The others decide where the
head goes and which entries it carries along. A poor choice there makes the machine larger, or gets the protocol
rejected, but does not change what the machine computes.
"""

from __future__ import annotations

import ast
from dataclasses import dataclass, field
from typing import NamedTuple

from smtbisim.trusted.compiler.ir import dataflow
from smtbisim.trusted.compiler.ir.positions import MAX_DISTANCE, At
from smtbisim.trusted.compiler.ir.program import Op, Program, free_names

TARGET = "@"
"""The variable that holds the index of a `LOAD` or `STORE` while the head moves there.

An index that stays the same throughout a loop gets a variable of its own, whose name starts with this.
"""


class CarriedEntry(NamedTuple):
    """The entry `field[variable]`, which the machine takes along in its state so that a loop need not go back to it.

    If the loop `stores` to the entry, it is taken off the tape. Otherwise the state only has a copy.
    """

    field: str
    variable: str
    stores: bool


@dataclass
class Precision:
    """How much the machine remembers. It starts with the least, and is refined whenever that proves too little.

    Attributes:
        reach: For each kind of anchor, up to what distance behind the window its coordinate is known exactly.
        modulus: The number modulo which the position of the window is known.
        back: For each loop, how many cells behind its counters stay in the window.
        ticking: The loops of which each round is a step of its own in the regular model.
    """

    reach: dict[int, int] = field(default_factory=dict)
    modulus: int = 1
    back: dict[int, int] = field(default_factory=dict)
    ticking: set[int] = field(default_factory=set)


class PrecisionRefined(BaseException):
    """The precision has been refined, so all states that were built with the old one must be discarded."""


class Analysis:
    """What is known about a program before it runs. A loop is identified by the number of its `LOOP` instruction.

    Attributes:
        live: For each instruction, the variables and lists that may still be read.
        loops: For each instruction, the loops around it, the outermost first.
        window_loop: For each instruction, the loop whose counters the window follows, if any.
        targets: For each instruction, the variable that holds its index.
        carried: For each instruction, the entries that are worth carrying along.
        written: For each loop, the variables that it writes.
        counters: For each loop, those of its variables that count through positions.
        marks: For each variable, the number of the mark that it prefers as its anchor.
        secret_marks: The marks of the secret positions. They are part of the input, and stay on the tape.
        max_offset: A counter that gets further than this from its anchor is taken to grow without bound.
        directions: For each counter, the direction in which it is expected to move.
        facts: For two anchors a and b that never move, the slot in which a state remembers a lower bound on a - b; or,
            if they are the same, its residue. Only the weighted back end fills in this table and `directions`.
    """

    def __init__(self, program: Program, linear: bool = False) -> None:
        """`linear` says that the analysis is for the weighted back end."""
        self.program = program
        self.precision = Precision()
        code = program.code
        secret_positions = [given.storage for given in program.inputs if given.values is None]
        counters = dataflow.counters(code, program.constants, secret_positions)
        self.live = _liveness(program)
        self.loops: list[list[int]] = [[] for _ in code]
        self.written: dict[int, list[str]] = {}
        self.counters: dict[int, list[str]] = {}
        for loop, instruction in enumerate(code):
            if instruction.op is Op.LOOP:
                self.written[loop] = dataflow.written(code, loop)
                self.counters[loop] = [name for name in self.written[loop] if name in counters]
                for at in range(loop, instruction.jump):
                    self.loops[at].append(loop)
        self.window_loop = [self._window_loop(loops, linear) for loops in self.loops]
        self.targets = [TARGET] * len(code)
        self.carried: list[list[CarriedEntry]] = [[] for _ in code]
        for loop in self.written:
            self._find_carried_entries(loop)
        names = dict.fromkeys([*program.variables, TARGET, *self.targets])
        self.marks = {name: number for number, name in enumerate(names)}
        self.secret_marks = [self.marks[name] for name in secret_positions]
        self.max_offset = min(2 * MAX_DISTANCE, 4 + 2 * _largest_constant(program))
        self.directions: dict[str, int] = {}
        self.facts: dict[tuple[int, int], tuple[int, int, str]] = {}

    def _window_loop(self, loops: list[int], linear: bool) -> int | None:
        """Return the innermost of these loops. The weighted back end prefers the innermost that has a counter."""
        if linear:
            for loop in reversed(loops):
                if self.counters[loop]:
                    return loop
        return loops[-1] if loops else None

    def _find_carried_entries(self, loop: int) -> None:
        """Find the entries that a loop comes back to.

        The index of such an entry is either invariant in the loop, and is then computed once, or it is a variable that
        is live from one round to the next, such as the position of the best entry so far.
        """
        code = self.program.code
        body = range(loop, code[loop].jump)
        live_at_head = set(self.live[loop])
        invariant_indexes: dict[str, str] = {}  # the variable for each index, by its syntax tree
        is_stored: dict[tuple[str, str], bool] = {}
        for at in body:
            name = code[at].field
            if name is None or not code[at].operands:
                continue
            index = code[at].operands[0]
            if loop != self._carrying_loop(at, index):
                continue
            if self._is_invariant(index, loop):
                variable = invariant_indexes.setdefault(ast.dump(index), f"{TARGET}{at}")
                self.targets[at] = variable
            elif isinstance(index, ast.Name) and index.id in live_at_head:
                variable = index.id
            else:
                continue
            is_stored[name, variable] = is_stored.get((name, variable), False) or code[at].op is Op.STORE
        for at in body:
            self.live[at].update(invariant_indexes.values())
            self.carried[at] += [CarriedEntry(name, variable, stores) for (name, variable), stores in is_stored.items()]

    def _carrying_loop(self, at: int, index: ast.AST) -> int:
        """Return the one loop around an instruction that may carry the entry at its index."""
        loop = self.window_loop[at]
        if loop is not None and self._is_invariant(index, loop):
            return loop
        return self.loops[at][-1]

    def _is_invariant(self, index: ast.AST, loop: int) -> bool:
        return set(self.written[loop]).isdisjoint(free_names(index))


def _largest_constant(program: Program) -> int:
    """Return the largest absolute value among the program's integer literals and the offsets of its fixed positions."""
    numbers = [at.offset for at in program.constants.values() if type(at) is At]
    for instruction in program.code:
        for operand in instruction.operands:
            for node in ast.walk(operand):
                if isinstance(node, ast.Constant) and type(node.value) is int:
                    numbers.append(node.value)
    return max(map(abs, numbers))


def _liveness(program: Program) -> list[set[str]]:
    """Return the live variables and lists before each instruction, by the usual backward fixed point.

    A `STORE` changes one entry only, so it does not end the life of its list.
    """
    code = program.code
    live = []
    for instruction in code:
        reads = {TARGET, *instruction.lists}
        if instruction.op is Op.LOAD and instruction.field:
            reads.add(instruction.field)
        for operand in instruction.operands:
            reads.update(free_names(operand))
        live.append({name for name in reads if name not in program.constants})
    changed = True
    while changed:
        changed = False
        for at in reversed(range(len(code))):
            size = len(live[at])
            for following in program.following(at):
                live[at] |= live[following].difference(code[at].writes)
            if len(live[at]) > size:
                changed = True
    return live
