"""The program in the making: names, instructions, jumps, and what can be computed beforehand."""

from __future__ import annotations

import ast
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from smtbisim.trusted.compiler.frontend.ordering import changed_too_soon
from smtbisim.trusted.compiler.frontend.scope import UNKNOWN, Local, Scope
from smtbisim.trusted.compiler.ir.positions import SIZE, ZERO, At, Insisting, Position
from smtbisim.trusted.compiler.ir.program import Instruction, Op, free_names, substituted
from smtbisim.trusted.compiler.ir.unsupported import Unsupported, reporting_unsupported
from smtbisim.trusted.compiler.ir.values import is_value
from smtbisim.trusted.compiler.python.constructs import resolve, use_of
from smtbisim.trusted.compiler.python.native import Native, Raised
from smtbisim.trusted.compiler.python.purity import PurityChecker, Reach
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import consume
from smtbisim.trusted.support.parsing import parse_expression

MAX_INSTRUCTIONS = 5_000


class _Unknowable(BaseException):
    """A question about n."""


class _NoDomain:
    def difference(self, a: At, b: At) -> int:
        if a.anchor != b.anchor:
            raise _Unknowable
        return a.offset - b.offset

    def at_least(self, a: At, b: At, distance: int) -> bool:
        return self.difference(a, b) >= distance

    def residue(self, a: At, modulus: int) -> int:
        raise _Unknowable


class Emitter:
    """`pending` counts the jumps to each label that is not placed yet. Code is `dead` after a jump, until a label.

    A `private` variable may be changed in place, a `final` one is written at one place only, and `:=` binds a `walrus`.
    """

    def __init__(self, scope: Scope, place: Place, purity: PurityChecker) -> None:
        self.scope, self.place, self.purity = scope, place, purity
        self.code: list[Instruction] = []
        self.variables: list[str] = []
        self.fields: list[str] = []
        self.constants: dict[str, Any] = {}
        self.private: set[str] = set()
        self.final: set[str] = set()
        self.walrus: set[str] = set()
        self.pending: Counter[int] = Counter()
        self.dead = self.claiming = False
        self._labels: list[int] = []
        self._taken: set[str] = set()
        self.n, self.zero = self.constant(SIZE, "n"), self.constant(ZERO, "0")

    @contextmanager
    def at(self, node: ast.expr | ast.stmt) -> Iterator[None]:
        """Give the place of a node to the instructions and refusals within a block."""
        outer, self.place = self.place, Place(self.scope.file, node.lineno, node.col_offset + 1)
        try:
            with reporting_unsupported(self.place):
                yield
        finally:
            self.place = outer

    @contextmanager
    def within(self, scope: Scope) -> Iterator[None]:
        """Resolve the names within a block in another scope."""
        outer, self.scope = self.scope, scope
        try:
            yield
        finally:
            self.scope = outer

    def name(self, wanted: str | ast.AST, kind: list[str] | None = None) -> str:
        """Return a new name, and list it among the variables or the fields. That of a node is its text."""
        if not isinstance(wanted, str):
            text = " ".join(ast.unparse(wanted).split())
            wanted = f"`{text if len(text) <= 40 else text[:37] + '...'}`"
        while wanted in self._taken:
            wanted += "'"
        self._taken.add(wanted)
        if kind is not None:
            kind.append(wanted)
        return wanted

    def constant(self, value: Any, name: str = "", attributes: Sequence[str] = ()) -> ast.expr:
        """Return an expression for an object. Of a module, the code may go on to take only these `attributes`."""
        if value is None or type(value) in (int, bool, str):
            return ast.Constant(value)
        if type(value) is Local:
            raise Unsupported(f"`{name}` is defined within the protocol, so it can only be called", "Move it out.")
        self.purity.admit(resolve(value, attributes))
        for known, other in self.constants.items():
            if other is value or (type(other) is type(value) is At and other == value):
                return load(known)
        name = self.name(f"<{name}>" if type(value) is At else name or getattr(value, "__name__", "constant"))
        self.constants[name] = value
        return load(name)

    def python(self, template: str, **parts: Any) -> ast.expr:
        """Parse an expression, and put a tree or a constant in place of each of its names."""

        def change(name: ast.Name) -> ast.expr:
            part = parts[name.id]
            return part if isinstance(part, ast.expr) else self.constant(part)

        return substituted(parse_expression(template), change)

    def static(self, expression: ast.expr) -> Any:
        """Return the value of an expression over constants, an `At` for one such as n - 1, or else `UNKNOWN`."""
        names = free_names(expression)
        if not all(name in self.constants for name in names):
            return UNKNOWN
        consume(30)
        native = Native(expression, self.constants, self.purity)
        try:
            with Insisting(_NoDomain()) as domain:
                given = {name: Position(at, domain) for name in names if type(at := self.constants[name]) is At}
                value = native.run(given, lambda result, _: result, Reach())
        except (Raised, _Unknowable, Unsupported):  # a run that gets here will fail in the same way
            native.reach.check()
            return UNKNOWN
        if type(value) is Position:
            return value.at
        try:
            return value if is_value(value) or not _is_transient(expression, given, value) else UNKNOWN
        except _Unknowable:  # a position within a tuple
            return UNKNOWN

    def emit(self, op: Op, *operands: ast.AST, writes: tuple[str, ...] = (), field: str | None = None) -> None:
        """Add an instruction."""
        if len(self.code) == MAX_INSTRUCTIONS:
            cause = f"with its loops over constants unrolled, the protocol has over {MAX_INSTRUCTIONS:,} instructions"
            raise InputError(cause, self.place, "Lower its parameters.")
        consume(20)
        use_of(operands, "this")
        self.code.append(Instruction(op, self.place, operands, writes, field, claims=self.claiming))

    def assign(self, variable: ast.Name, value: ast.expr) -> None:
        """Assign to a variable."""
        self.emit(Op.DO, ast.Assign([ast.Name(variable.id, ast.Store())], value), writes=(variable.id,))

    def temporary(self, wanted: str | ast.AST, value: ast.expr | None = None) -> ast.Name:
        """Return a new variable, which gets this value here."""
        variable = load(self.name(wanted, self.variables))
        if value is not None:
            self.assign(variable, value)
        return variable

    def kept(self, value: ast.expr, source: str | ast.AST) -> ast.expr:
        """Evaluate an expression here, and return one that has that value later."""
        if isinstance(value, ast.Name) and value.id in self.final:
            return value
        known = self.static(value)
        if known is UNKNOWN:
            return self.result(Op.DO, source, value)
        return value if type(known) is At or is_value(known) else self.constant(known)  # an object is made only once

    def written_since(self, first: int) -> set[str]:
        """Return the variables and the lists of length n that the instructions from this one on write."""
        code = self.code[first:]
        return {name for i in code for name in i.writes} | {i.field for i in code if i.op is Op.STORE and i.field}

    def check_unchanged(self, value: ast.expr, first: int) -> None:
        """Refuse if the instructions from this one on write a variable that an expression reads."""
        written = self.written_since(first)
        for name in free_names(value):
            if name in written:
                raise changed_too_soon(name)

    def result(self, op: Op, source: str | ast.AST, operand: ast.expr, field: str | None = None) -> ast.Name:
        """Return a new variable, which only this instruction writes."""
        variable = self.temporary(source)
        self.final.add(variable.id)
        if op is Op.DO:
            self.assign(variable, operand)
        else:
            self.emit(op, operand, writes=(variable.id,), field=field)
        return variable

    def label(self) -> int:
        """Return a new label, to be placed later."""
        self._labels.append(-1)
        return len(self._labels) - 1

    def put(self, label: int) -> None:
        """Place a label here."""
        self._labels[label] = len(self.code)
        self.dead &= not self.pending.pop(label, 0)

    def jump(self, label: int, unless: ast.expr | None = None, op: Op = Op.JUMP, branch: bool = False) -> None:
        """Go to a label, always or `unless` a condition holds. That of a `branch` is one that the user wrote."""
        if self.dead:
            return
        self.emit(op) if unless is None else self.emit(Op.UNLESS, unless)
        self.code[-1] = replace(self.code[-1], jump=label, branch=branch)
        if op is Op.JUMP:
            self.dead = unless is None
            if self._labels[label] < 0:
                self.pending[label] += 1

    def resolved(self) -> list[Instruction]:
        """Return the instructions, with their numbers in place of labels."""
        return [replace(i, jump=self._labels[i.jump]) if i.jump >= 0 else i for i in self.code]


def load(name: str) -> ast.Name:
    """Return an expression that reads a name."""
    return ast.Name(name, ast.Load())


def _is_transient(expression: ast.expr, positions: dict[str, Position], value: Any) -> bool:
    """Tell whether an object may be used up, or hold on to a position or to a name that is bound again later."""
    has_lambda = any(isinstance(part, ast.Lambda) for part in ast.walk(expression))
    return isinstance(value, Iterator) or bool(positions) or has_lambda
