"""Run the Python in an instruction on the values in a frame.

The operand is the user's own code, and Python itself runs it. Its variables are bound to the values that the frame has
for them, or to symbolic `Position` objects, which ask `head.PositionDomain` whatever they need to know. The purity
checker has made sure that the result depends on nothing else, so it can be cached.

One thing differs from a run in Python: each variable gets a private copy of a short list, dict or set. That goes
unnoticed as long as an object with two names is not changed, so such a change is rejected here.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from smtbisim.trusted.compiler.ir.positions import MAX_DISTANCE, At, ExceptionKeepingDomain, Position, unbounded
from smtbisim.trusted.compiler.ir.program import Program, free_names, title
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import MUTABLE, identity
from smtbisim.trusted.compiler.python.native import Native, NeedsIntegers, as_integers
from smtbisim.trusted.compiler.python.purity import PurityChecker, Reach
from smtbisim.trusted.compiler.tape.frame import NAME, NOWHERE, Frame, Slot
from smtbisim.trusted.compiler.tape.head import PositionDomain
from smtbisim.trusted.compiler.tape.values import Values, private_copy
from smtbisim.trusted.support.limits import consume

_T = TypeVar("_T")
_NOTHING = Reach()


class Draw(BaseException):
    """The value in a slot is needed, but has not been drawn yet."""

    def __init__(self, slot: Slot) -> None:
        self.slot = slot


class _Copy(NamedTuple):
    """The private copy of a list, dict or set that an operand runs on, and the number of the original."""

    value: Any
    number: int


_Names = dict[str, Any]
_Numbers = tuple[int | None, ...]
"""The number of the value of each variable that an operand reads; `None` if it is unbound or holds a position."""
_Convert = Callable[[Any, _Names, Mapping[str, _Copy]], _T]
"""Makes what is to be cached from the result of an operand, its variables afterwards, and the copies it was given."""


class Operand:
    """An expression or a statement. Unless it reads a position, it is run once for each combination of values."""

    def __init__(self, node: ast.AST, program: Program, values: Values, purity: PurityChecker) -> None:
        names = free_names(node)
        self._native = Native(node, program.constants, purity)
        self._values, self._purity = values, purity
        self._fixed_positions = {name: at for name in names if type(at := program.constants.get(name)) is At}
        self._slots: list[Slot] = [(NOWHERE, 0, name) for name in names if name not in program.constants]
        self._results: dict[_Numbers, Any] = {}

    def evaluate(self, frame: Frame, convert: Callable[[Any], _T]) -> _T:
        """Evaluate an expression, and convert the result. Each call on one operand must convert in the same way."""
        return self._result(frame, lambda result, *_: convert(result), ())

    def execute(self, frame: Frame, writes: tuple[str, ...]) -> list[tuple[str, int | At]]:
        """Run a statement, and return the new position or value of each live variable that it may have changed."""
        values, live = self._values, frame.analysis.live[frame.at + 1]

        def changes(_: object, names: _Names, copies: Mapping[str, _Copy]) -> list[tuple[str, int | At]]:
            changed = {name: names[name] for name in [*copies, *writes] if name in live}
            # One entry for each name that an object has now, and one more if it had a second name before.
            references = [id(value) for value in changed.values()]
            references += [id(copy.value) for copy in copies.values() if copy.number in values.shared]
            found: list[tuple[str, int | At]] = []
            for name, value in changed.items():
                if type(value) is not Position:
                    shared = type(value) in MUTABLE and (references.count(id(value)) > 1 or value in self._purity)
                    found.append((name, values.number(value, shared)))
                elif abs(value.at.offset) > 2 * MAX_DISTANCE:
                    raise unbounded()
                else:
                    found.append((name, value.at))
            return found

        return self._result(frame, changes, writes)

    def _result(self, frame: Frame, convert: _Convert[_T], writes: tuple[str, ...]) -> _T:
        """Look the result up, or compute it. Raise `Draw` if the operand reads a value that is not drawn yet."""
        numbers = tuple(map(frame.data.get, self._slots))
        positions = self._fixed_positions
        for slot, number in zip(self._slots, numbers):
            if number is None and slot[NAME] in frame.positions:
                positions = positions | {slot[NAME]: frame.positions[slot[NAME]]}
            elif number is not None and number < 0:
                raise Draw(slot)
        if positions:  # the result then depends on more of the frame than the numbers
            consume(15)
            return self._run_on_positions(frame, positions, numbers, convert, writes)
        if numbers not in self._results:
            consume(15)
            self._results[numbers] = self._run({}, numbers, convert, writes)
        return self._results[numbers]  # type: ignore[no-any-return]

    def _run_on_positions(
        self,
        frame: Frame,
        positions: Mapping[str, At],
        numbers: _Numbers,
        convert: _Convert[_T],
        writes: tuple[str, ...],
    ) -> _T:
        """Run on symbolic positions. If the code needs real integers, run again on those, provided they are bounded."""
        try:
            with ExceptionKeepingDomain(PositionDomain(frame)) as domain:
                symbolic = {name: Position(at, domain) for name, at in positions.items()}
                return self._run(symbolic, numbers, convert, writes)
        except NeedsIntegers as error:
            try:
                integers = as_integers(symbolic)
            except Unsupported as unsupported:
                cause = f"this raises {error}, perhaps only as it is given a position that can be any number"
                raise Unsupported(cause, *unsupported.args[1:]) from None
        return self._run(integers, numbers, convert, writes)

    def _run(self, positions: _Names, numbers: _Numbers, convert: _Convert[_T], writes: tuple[str, ...]) -> _T:
        """Run the Python, and check that it has changed no object but those that it `writes` and that have one name."""
        values = self._values
        given = dict(positions)
        reach = _NOTHING
        copies: dict[str, _Copy] = {}
        for (_, _, name), number in zip(self._slots, numbers):
            if number is not None:
                given[name] = values.objects[number]
                if type(given[name]) in MUTABLE:
                    given[name] = private_copy(given[name])
                    copies[name] = _Copy(given[name], number)
                if number in values.reaches:
                    reach |= values.reaches[number]
        if copies and (self._native.reach.traits.writes or reach.traits.writes):
            self._check_no_aliases(copies)
        result = self._native.run(given, lambda result, names: convert(result, names, copies), reach)
        for name, (value, number) in copies.items():
            if identity(value) != identity(values.objects[number]) and (name not in writes or number in values.shared):
                how = ", which has a second name" if name in writes else " from within an expression or a function"
                hint = "Change a list on a line of its own, or copy it with `list(...)` and return the new one."
                raise Unsupported(f"this changes `{title(name)}`{how}", hint)
        return result

    def _check_no_aliases(self, copies: Mapping[str, _Copy]) -> None:
        """Reject code that writes to objects, if it can read two that may be one and the same in Python.

        Such code could change a list through one name, read it through the other, and then restore it. The check after
        the run would not notice, but the result would differ from Python's.
        """
        shared = {name: copy.value for name, copy in copies.items() if copy.number in self._values.shared}
        constants = [entry.thing for entry in self._native.reach.mutable if type(entry.thing) in MUTABLE]
        for name, value in shared.items():
            if any(other is not value and other == value for other in [*shared.values(), *constants]):
                cause = f"this may change `{title(name)}`, which has a second name that it can also read"
                raise Unsupported(cause, "Copy it with `list(...)`.")
