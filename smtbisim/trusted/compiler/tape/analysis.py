"""What is known about each instruction before any is run."""

from __future__ import annotations

import ast
from dataclasses import dataclass, field
from typing import NamedTuple

from smtbisim.trusted.compiler.ir import dataflow as hints
from smtbisim.trusted.compiler.ir.positions import FARTHEST, At
from smtbisim.trusted.compiler.ir.program import Op, Program, free_names

TARGET = "@"
"""The variable for the cell that an instruction is on its way to. Those for a whole loop start with this."""


class Kept(NamedTuple):
    """An entry that is carried along while a variable points to it. If the loop `stores` to it, it is no mere copy."""

    field: str
    variable: str
    stores: bool


@dataclass
class Precision:
    """What the machine remembers. It starts with nothing, and is built again whenever that has proved too little.

    `reach` is how far behind the window each kind of anchor is known exactly, and `modulus` that of the positions.
    A loop's window keeps `back` cells behind its counters. Each round of the `ticking` loops is a step of its own.
    """

    reach: dict[int, int] = field(default_factory=dict)
    modulus: int = 1
    back: dict[int, int] = field(default_factory=dict)
    ticking: set[int] = field(default_factory=set)


class PrecisionRefined(BaseException):
    """The habits have changed, so all that was built with the old ones is void."""


class Analysis:
    """Tables by instruction. `live` has the variables and lists that may yet be read, and `loops` those around it.

    A counter that gets further from its anchor than the `drift` is taken to grow without bound.
    `steered` has the loop for whose sake the window is kept: on the `linear` route, one on scalars alone has no say.
    """

    def __init__(self, program: Program, linear: bool = False) -> None:
        code, self.program, self.precision = program.code, program, Precision()
        positions = [given.storage for given in program.inputs if given.values is None]
        counters = hints.counters(code, program.constants, positions)
        self.live = _liveness(program)
        self.loops: list[list[int]] = [[] for _ in code]
        self.written = {at: hints.written(code, at) for at, instruction in enumerate(code) if instruction.op is Op.LOOP}
        self.counters = {at: [name for name in names if name in counters] for at, names in self.written.items()}
        self.targets = [TARGET] * len(code)
        self.kept: list[list[Kept]] = [[] for _ in code]
        for loop in self.written:
            for at in range(loop, code[loop].jump):
                self.loops[at].append(loop)
        self.steered = [([at for at in loops if linear and self.counters[at]] or loops)[-1:] for loops in self.loops]
        for loop in self.written:
            self._pin(loop)
        names = dict.fromkeys([*program.variables, TARGET, *self.targets])
        self.marks = {name: number for number, name in enumerate(names)}
        numbers = [n.value for i in code for o in i.operands for n in ast.walk(o) if isinstance(n, ast.Constant)]
        offsets = [at.offset for at in program.constants.values() if type(at) is At]
        self.drift = min(2 * FARTHEST, 4 + 2 * max(abs(k) for k in (*numbers, *offsets) if type(k) is int))
        self.lasting = [self.marks[name] for name in positions]
        self.directions: dict[str, int] = {}
        """The way that each counter is thought to move. Only the linear route fills in this table and the next."""
        self.facts: dict[tuple[int, int], tuple[int, int, str]] = {}
        """For anchors a and b that never move, a slot in which to remember a lower bound on a - b, or a's residue."""

    def _pin(self, loop: int) -> None:
        """An entry that a loop comes back to is carried along. An index that stays the same is computed once."""
        code, carried, stores = self.program.code, set(self.live[loop]), dict[tuple[str, str], bool]()
        body, shared = range(loop, code[loop].jump), dict[str, str]()
        for at in body:
            name, index = code[at].field, next(iter(code[at].operands), None)
            if name is None or index is None:
                continue
            fixed = [other for other in self.steered[at] if set(self.written[other]).isdisjoint(free_names(index))]
            if loop != (fixed or self.loops[at])[-1]:
                continue
            if set(self.written[loop]).isdisjoint(free_names(index)):
                variable = self.targets[at] = shared.setdefault(ast.dump(index), f"{TARGET}{at}")
            elif isinstance(index, ast.Name) and index.id in carried:
                variable = index.id
            else:
                continue
            stores[name, variable] = stores.get((name, variable), False) or code[at].op is Op.STORE
        for at in body:
            self.live[at] |= {*shared.values()}
            self.kept[at] += [Kept(*pin, changes) for pin, changes in stores.items()]


def _liveness(program: Program) -> list[set[str]]:
    code = program.code
    reads = [
        {TARGET, *i.lists, *[i.field] * (i.op is Op.LOAD), *(n for o in i.operands for n in free_names(o))}
        for i in code
    ]
    live: list[set[str]] = [{name for name in names if name and name not in program.constants} for names in reads]
    changed = True
    while changed:
        changed = False
        for at in reversed(range(len(code))):
            size = len(live[at])
            for following in program.following(at):
                live[at] |= live[following].difference(code[at].writes)
            changed |= len(live[at]) > size
    return live
