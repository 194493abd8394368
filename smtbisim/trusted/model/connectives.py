"""Tell `p and q` and `p or q` from `if p:`, by the bytecode of the caller.

A user who writes `p and q` for the intersection of two sets gets just `q`, and would prove something else than was
meant. Python lets no class overload `and` or `or`: in all three forms it only calls `p.__bool__`. But the calling
instruction differs. A condition consumes the value that it tests, whereas `and` and `or` keep it, since it may be their
result. Bytecode that is not known here counts as a condition.
"""

from __future__ import annotations

import dis
import sys
from bisect import bisect_right
from functools import lru_cache
from types import CodeType

_IGNORED = ("EXTENDED_ARG", "NOP")


@lru_cache(maxsize=256)
def connective_at(code: CodeType, offset: int) -> str | None:
    """Return "and" or "or" if the instruction at this offset tests the left operand of one whose value is used."""
    instructions = [step for step in dis.get_instructions(code) if step.opname not in _IGNORED]
    here = bisect_right(instructions, offset, key=lambda step: step.offset) - 1
    if sys.version_info >= (3, 12):
        jump = _jump_on_a_copy(instructions, here)
    else:
        jump = _jump_or_pop(instructions, here)
    if jump is None:
        return None
    return "and" if "IF_FALSE" in jump else "or"


def _jump_on_a_copy(instructions: list[dis.Instruction], here: int) -> str | None:
    """Return the name of a connective's jump, from Python 3.12 on. Its operand is copied, and the copy is tested."""
    if instructions[here - 1].opname != "COPY":
        return None
    if instructions[here].opname == "TO_BOOL":  # from Python 3.13 on
        here += 1
    name = instructions[here].opname
    return name if name in ("POP_JUMP_IF_FALSE", "POP_JUMP_IF_TRUE") else None


def _jump_or_pop(instructions: list[dis.Instruction], here: int) -> str | None:
    """Return the name of a connective's jump, in Python 3.11. That has special jumps which keep their operand.

    The exception is `p` in `(p or q) and r`. It is tested by a plain jump, which leads just past a special one.
    """
    jump = instructions[here]
    if jump.opname.endswith("_OR_POP"):
        return jump.opname
    if jump.opname in ("POP_JUMP_FORWARD_IF_FALSE", "POP_JUMP_FORWARD_IF_TRUE"):
        skipped = [step for step in instructions if step.offset < jump.argval]
        if skipped[-1].opname.endswith("_OR_POP"):
            return jump.opname
    return None
