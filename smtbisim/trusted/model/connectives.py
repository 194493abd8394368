"""Tell `p and q` and `p or q` from `if p:`.

Python asks `p` for its truth in all three, and lets no class overload `and` or `or`. But the instruction that asks
differs: a condition uses up the value that it tests, whereas `and` and `or` keep it, since it may be their result.
Bytecode that is not known here counts as a condition.
"""

from __future__ import annotations

import dis
import sys
from functools import lru_cache
from types import CodeType

_FILLERS = ("EXTENDED_ARG", "NOP")


@lru_cache(maxsize=256)
def connective_at(code: CodeType, offset: int) -> str | None:
    """Return "and" or "or" if the instruction at this offset tests the left operand of one, for its value."""
    instructions = [step for step in dis.get_instructions(code) if step.opname not in _FILLERS]
    here = sum(step.offset <= offset for step in instructions) - 1
    if sys.version_info >= (3, 12):
        jump = _jump_on_a_copy(instructions, here)
    else:
        jump = _jump_or_pop(instructions, here)
    if jump is None:
        return None
    return "and" if "IF_FALSE" in jump else "or"


def _jump_on_a_copy(instructions: list[dis.Instruction], here: int) -> str | None:
    """From Python 3.12 on, the operand is copied, and the copy is tested. From 3.13 on, `TO_BOOL` comes between."""
    if instructions[here - 1].opname != "COPY":
        return None
    if instructions[here].opname == "TO_BOOL":
        here += 1
    name = instructions[here].opname
    return name if name in ("POP_JUMP_IF_FALSE", "POP_JUMP_IF_TRUE") else None


def _jump_or_pop(instructions: list[dis.Instruction], here: int) -> str | None:
    """Python 3.11 has jumps that keep the operand. In `(p or q) and r`, a plain jump leads just past one of them."""
    jump = instructions[here]
    if jump.opname.endswith("_OR_POP"):
        return jump.opname
    if jump.opname in ("POP_JUMP_FORWARD_IF_FALSE", "POP_JUMP_FORWARD_IF_TRUE"):
        skipped = [step for step in instructions if step.offset < jump.argval]
        if skipped[-1].opname.endswith("_OR_POP"):
            return jump.opname
    return None
