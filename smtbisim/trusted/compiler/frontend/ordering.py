"""Check that no variable is read later than Python would read it.

Pure Python is not evaluated where it stands. It becomes part of the instruction that needs its result, and other
instructions may come in between. That is right only if none of them writes a variable that it reads. So each name
carries the moment at which Python would have read it, and `check_reads` rejects a program in which its variable can be
written in the meantime, as `xs` is by `g` in `(*xs, g(xs))`.
"""

from __future__ import annotations

import ast
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence

from smtbisim.trusted.compiler.ir.program import Instruction, Op, free_names, title
from smtbisim.trusted.compiler.ir.unsupported import Unsupported, reporting_unsupported

_READ_AT = "read_at"


def mark_read(name: ast.Name, moment: int) -> ast.Name:
    """Return a copy of a name that Python reads just before the instruction with the number `moment`."""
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
        for variable, moment in _delayed_reads(instruction, at):
            # If this instruction is in a loop that began after the read, then the rest of that loop also runs before
            # it, from the second iteration on.
            loop_ends = [loop.stop for loop in loops if moment <= loop.start and at in loop]
            end = max([at, *loop_ends])
            if any(moment <= writer < end for writer in writers[variable]):
                with reporting_unsupported(instruction.place):
                    raise _changed_too_soon(variable)


def check_not_written(value: ast.expr, written: Container[str]) -> None:
    """Raise `Unsupported` if an expression reads one of the `written` variables.

    This is for the places where the front end evaluates two parts in another order than Python does.
    """
    for name in free_names(value):
        if name in written:
            raise _changed_too_soon(name)


def _delayed_reads(instruction: Instruction, at: int) -> Iterator[tuple[str, int]]:
    """Yield the variables in instruction number `at` that Python reads at another moment, each with that moment."""
    for operand in instruction.operands:
        for node in ast.walk(operand):
            moment = getattr(node, _READ_AT, at)
            if moment != at and isinstance(node, ast.Name):
                yield node.id, moment


def _changed_too_soon(variable: str) -> Unsupported:
    cause = f"one part of this changes `{title(variable)}`, and another reads it"
    hint = "Give each part a line of its own, and copy a list with `list(...)` before it is changed."
    return Unsupported(cause, hint)
