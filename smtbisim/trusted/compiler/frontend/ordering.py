"""Check that no value is read later than Python reads it.

Pure Python is put into the instruction that needs its result, and other instructions may come in between. So each name
in it carries the moment at which Python would have read it. If its variable can be written in the meantime, as by `g`
in `(*xs, g(xs))`, the protocol is refused.
"""

from __future__ import annotations

import ast
from collections import defaultdict
from collections.abc import Sequence

from smtbisim.trusted.compiler.ir.program import Instruction, Op, title
from smtbisim.trusted.compiler.ir.unsupported import Unsupported, reporting_unsupported

_READ_AT = "read_at"


def mark_read(name: ast.Name, moment: int) -> ast.Name:
    """Return a copy of a name that Python reads just before the instruction with this number."""
    marked = ast.Name(name.id, ast.Load())
    setattr(marked, _READ_AT, moment)
    return marked


def check_reads(code: Sequence[Instruction]) -> None:
    """Raise `InputError` if a variable can be written between the moment of a read and the instruction that has it."""
    writers = defaultdict(list)
    for at, instruction in enumerate(code):
        for variable in instruction.writes:
            writers[variable].append(at)
    loops = [range(at, instruction.jump) for at, instruction in enumerate(code) if instruction.op is Op.LOOP]
    for at, instruction in enumerate(code):
        for node in (node for operand in instruction.operands for node in ast.walk(operand)):
            moment = getattr(node, _READ_AT, at)
            if moment == at or not isinstance(node, ast.Name):
                continue
            # In a loop that began after the read, a later instruction comes before this one in the next round.
            end = max([at, *(loop.stop for loop in loops if moment <= loop.start and at in loop)])
            if any(moment <= writer < end for writer in writers[node.id]):
                with reporting_unsupported(instruction.place):
                    raise changed_too_soon(node.id)


def changed_too_soon(variable: str) -> Unsupported:
    """Refuse an expression in which one part changes what another reads."""
    cause = f"one part of this changes `{title(variable)}`, and another reads it"
    return Unsupported(
        cause, "Give each part a line of its own, and copy a list with `list(...)` before it is changed."
    )
