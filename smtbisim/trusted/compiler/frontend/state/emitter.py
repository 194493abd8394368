"""`Emitter`: the program so far. It hands out names and labels, pools the constants, and appends instructions.

It knows nothing of the user's names, or of the constructs of Python that the instructions come from.
"""

from __future__ import annotations

import ast
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from smtbisim.trusted.compiler.frontend.state.items import Item, TapeList, load
from smtbisim.trusted.compiler.frontend.state.scope import LocalFunction
from smtbisim.trusted.compiler.frontend.state.static import UNKNOWN, evaluate_statically
from smtbisim.trusted.compiler.ir.positions import SIZE, ZERO, At
from smtbisim.trusted.compiler.ir.program import Instruction, Op, substituted
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import is_value
from smtbisim.trusted.compiler.python.constructs import resolve, use_of
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import consume
from smtbisim.trusted.support.parsing import parse_expression

MAX_INSTRUCTIONS = 5_000

_NOT_PLACED = -1
_LONGEST_NAME = 40

NameHint = str | ast.AST
"""What to call a new variable or field. For a piece of the user's code, the name is its text in backticks."""


class Checkpoint(NamedTuple):
    """A moment of the lowering: the number of the next instruction, and the variables and fields that exist."""

    first: int
    storage: set[str]


class Emitter:
    """Builds a program, one instruction after another."""

    def __init__(self, place: Place, purity: PurityChecker) -> None:
        self.code: list[Instruction] = []
        self.variables: list[str] = []
        self.fields: list[str] = []
        self.constants: dict[str, Any] = {}
        self.place = place
        """The place in the user's file that new instructions get."""
        self.in_claim = False
        """Whether new instructions belong to an `allow` or an `assume`."""
        self.unreachable = False
        """Whether no run gets here. That lasts from a jump or a `raise` up to a label that something jumps to."""
        self.final: set[str] = set()
        """The variables that at most one instruction writes, so that `save` need not copy them."""
        self.pending_jumps: Counter[int] = Counter()
        """The number of jumps to each label that has not been placed yet."""
        self._purity = purity
        self._label_targets: list[int] = []
        self._taken_names: set[str] = set()
        self.n = self.constant(SIZE, "n")
        self.zero = self.constant(ZERO, "0")

    # Names

    def new_variable(self, hint: NameHint) -> str:
        """Add a variable, and return its name."""
        self.variables.append(self._new_name(hint))
        return self.variables[-1]

    def new_field(self, hint: NameHint) -> str:
        """Add a field for a list of length n, and return its name."""
        self.fields.append(self._new_name(hint))
        return self.fields[-1]

    def _new_name(self, hint: NameHint) -> str:
        if isinstance(hint, str):
            name = hint
        else:
            text = " ".join(ast.unparse(hint).split())
            if len(text) > _LONGEST_NAME:
                text = text[: _LONGEST_NAME - 3] + "..."
            name = f"`{text}`"
        while name in self._taken_names:
            name += "'"
        self._taken_names.add(name)
        return name

    # Expressions

    def constant(self, value: Any, name: str = "", attributes: Sequence[str] = ()) -> ast.expr:
        """Return an expression for an object, once the purity checker has admitted it.

        For `module.a.b`, give the module with the `attributes` a and b. Then only what they lead to need be pure.
        """
        if value is None or type(value) in (int, bool, str):
            return ast.Constant(value)
        if type(value) is LocalFunction:
            raise Unsupported(f"`{name}` is defined within the protocol, so it can only be called", "Move it out.")
        self._purity.admit(resolve(value, attributes))
        for known, other in self.constants.items():
            if other is value or (type(other) is At and type(value) is At and other == value):
                return load(known)
        if type(value) is At:
            name = f"<{name}>"
        elif not name:
            name = getattr(value, "__name__", "constant")
        name = self._new_name(name)
        self.constants[name] = value
        return load(name)

    def template(self, text: str, /, **parts: Any) -> ast.expr:
        """Build an expression, as in `template("f(a)", f=len, a=tree)`. Each part is a tree, or else a constant."""

        def fill(name: ast.Name) -> ast.expr:
            part = parts[name.id]
            return part if isinstance(part, ast.expr) else self.constant(part)

        return substituted(parse_expression(text), fill)

    def static_value(self, expression: ast.expr) -> Any:
        """Return the value of an expression over constants, an `At` for one such as n - 1, or else `UNKNOWN`."""
        return evaluate_statically(expression, self.constants, self._purity)

    # Instructions

    def emit(self, op: Op, *operands: ast.AST, writes: tuple[str, ...] = (), field: str | None = None) -> None:
        """Add an instruction."""
        if len(self.code) == MAX_INSTRUCTIONS:
            cause = f"with its loops over constants unrolled, the protocol has over {MAX_INSTRUCTIONS:,} instructions"
            raise InputError(cause, self.place, "Lower its parameters.")
        consume(20)
        use_of(operands, "this")  # raises if an operand has a construct that is not known to be pure
        self.code.append(Instruction(op, self.place, operands, writes, field, claims=self.in_claim))

    def assign(self, variable: ast.Name, value: ast.expr) -> None:
        """Add an assignment to a variable."""
        self.emit(Op.DO, ast.Assign([ast.Name(variable.id, ast.Store())], value), writes=(variable.id,))

    def temporary(self, hint: NameHint, initial: ast.expr | None = None) -> ast.Name:
        """Return a new variable. If there is an `initial` value, it is assigned here."""
        variable = load(self.new_variable(hint))
        if initial is not None:
            self.assign(variable, initial)
        return variable

    def result_of(self, op: Op, hint: NameHint, operand: ast.expr, field: str | None = None) -> ast.Name:
        """Add a `LOAD`, a `SAMPLE` or a `CHOOSE`, and return the new variable that gets its result."""
        variable = self.temporary(hint)
        self.final.add(variable.id)
        self.emit(op, operand, writes=(variable.id,), field=field)
        return variable

    def save(self, value: ast.expr, hint: NameHint) -> ast.expr:
        """Evaluate an expression here. Return one that still has that value after later instructions."""
        if isinstance(value, ast.Name) and value.id in self.final:
            return value
        known = self.static_value(value)
        if known is UNKNOWN:
            variable = self.temporary(hint, value)
            self.final.add(variable.id)
            return variable
        if type(known) is At or is_value(known):
            return value
        return self.constant(known)  # to evaluate the expression again would make a second object

    def save_item(self, item: Item, hint: NameHint) -> Item:
        """Save each value in an item. A list of length n is not copied, just as in Python."""
        if isinstance(item, list):
            return [self.save_item(part, hint) for part in item]
        if isinstance(item, TapeList):
            return item
        return self.save(item, hint)

    @contextmanager
    def claiming(self) -> Iterator[None]:
        """Mark the instructions of a block as part of an `allow` or an `assume`."""
        outer = self.in_claim
        self.in_claim = True
        yield
        self.in_claim = outer

    # Control flow

    def new_label(self) -> int:
        """Return a label, to be placed later."""
        self._label_targets.append(_NOT_PLACED)
        return len(self._label_targets) - 1

    def place_label(self, label: int) -> None:
        """Let a label stand for the next instruction."""
        self._label_targets[label] = len(self.code)
        if self.pending_jumps.pop(label, 0):
            self.unreachable = False

    def jump(self, label: int) -> None:
        """Go to a label."""
        if not self.unreachable:
            self._emit_jump(Op.JUMP, label)
            self.unreachable = True

    def jump_unless(self, condition: ast.expr, label: int, branch: bool = False) -> None:
        """Go to a label unless a condition holds. It is a `branch` if the user wrote the condition."""
        if not self.unreachable:
            self._emit_jump(Op.UNLESS, label, condition, branch=branch)

    def mark_loop(self, end: int) -> None:
        """Say that a loop runs from here to the label `end`. No run jumps there because of this instruction."""
        if not self.unreachable:
            self.emit(Op.LOOP)
            self.code[-1] = replace(self.code[-1], jump=end)

    @contextmanager
    def only_if(self, condition: ast.expr) -> Iterator[None]:
        """Let a run skip the instructions of a block unless a condition holds."""
        skip = self.new_label()
        self.jump_unless(condition, skip)
        yield
        self.place_label(skip)

    def _emit_jump(self, op: Op, label: int, *operands: ast.expr, branch: bool = False) -> None:
        self.emit(op, *operands)
        self.code[-1] = replace(self.code[-1], jump=label, branch=branch)
        if self._label_targets[label] == _NOT_PLACED:
            self.pending_jumps[label] += 1

    # Looking back

    def written_since(self, first: int) -> set[str]:
        """Return the variables and the fields that the instructions from number `first` on write."""
        written: set[str] = set()
        for instruction in self.code[first:]:
            written.update(instruction.writes)
            if instruction.op is Op.STORE and instruction.field:
                written.add(instruction.field)
        return written

    def checkpoint(self) -> Checkpoint:
        """Return the present moment, for `changed_since`."""
        return Checkpoint(len(self.code), {*self.variables, *self.fields})

    def changed_since(self, checkpoint: Checkpoint) -> bool:
        """Tell whether the instructions after a checkpoint write a variable or a field that existed before it."""
        return not checkpoint.storage.isdisjoint(self.written_since(checkpoint.first))

    def resolved_code(self) -> list[Instruction]:
        """Return the instructions, with the numbers of instructions in place of labels."""
        code = []
        for instruction in self.code:
            if instruction.jump >= 0:
                instruction = replace(instruction, jump=self._label_targets[instruction.jump])
            code.append(instruction)
        return code
