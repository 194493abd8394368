"""Sets and relations as users write them: `pattern`, `automaton`, and what `&`, `|` and `+` make of them."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from smtbisim.trusted.automata.alphabet import PAD, Alphabet, Column
from smtbisim.trusted.automata.dfa import Dfa, build, minimize
from smtbisim.trusted.automata.pattern import MAX_NESTING
from smtbisim.trusted.model.connectives import connective_at
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import check_size, consume
from smtbisim.trusted.support.parsing import signature_of

MAX_VALUES = 10_000


class Language:
    """A set of words, or a relation. `&` intersects, `|` unites and `+` concatenates, also with a pattern's text."""

    def __and__(self, other: Written) -> Combination:
        return _combined("&", self, other)

    def __rand__(self, other: Written) -> Combination:
        return _combined("&", other, self)

    def __or__(self, other: Written) -> Combination:
        return _combined("|", self, other)

    def __ror__(self, other: Written) -> Combination:
        return _combined("|", other, self)

    def __add__(self, other: Written) -> Combination:
        return _combined("+", self, other)

    def __radd__(self, other: Written) -> Combination:
        return _combined("+", other, self)

    def __bool__(self) -> bool:
        """Be true in a condition, but refuse `p and q` and `p or q`, which would silently drop one of the two."""
        frame = inspect.currentframe()
        caller = frame.f_back if frame else None
        connective = connective_at(caller.f_code, caller.f_lasti) if caller else None
        if connective is None:
            return True
        operator = "&" if connective == "and" else "|"
        raise InputError(
            f"`{connective}` does not combine sets or relations: Python would keep one side and drop the other",
            None,
            f"Write `p {operator} q` in place of `p {connective} q`.",
            "If `p` may be None and you mean to choose, write `... if p else ...`.",
        )


Written = str | Language


@dataclass(frozen=True)
class Combination(Language):
    """Parts that one operator joins."""

    operator: str
    parts: tuple[Written, ...]
    depth: int = 1


def _combined(operator: str, *operands: Written) -> Combination:
    parts: list[Written] = []
    depth = 1
    for operand in operands:
        flat = isinstance(operand, Combination) and (operand.operator == operator or len(operand.parts) == 1)
        parts += operand.parts if isinstance(operand, Combination) and flat else [operand]
        depth = max(depth, operand.depth + (not flat) if isinstance(operand, Combination) else 1)
    if depth > MAX_NESTING:
        raise InputError(f"`&`, `|` and `+` are nested more than {MAX_NESTING} deep")
    return Combination(operator, tuple(parts), depth)


def pattern(text: str) -> Language:
    """Let a pattern be combined with other patterns by `&`, `|` and `+`, which two plain strings cannot be."""
    if not isinstance(text, str):
        raise InputError(f"a pattern must be a string, not {text!r}")
    return Combination("+", (text,))


@dataclass(frozen=True)
class Automaton(Language):
    """The result of `automaton`."""

    start: Any
    step: Callable[..., Any]
    accept: Callable[[Any], object]
    pairs: bool
    padded: bool


def automaton(
    start: Any, step: Callable[..., Any], accept: Callable[[Any], object], *, pairs: bool = False, padded: bool = False
) -> Language:
    """Give a set of words by an automaton. `step(state, letter)` returns the next state, or `None` to reject.

    With `pairs` it is a relation on equally long words, and the step is `step(state, left, right)`. If it is also
    `padded`, the words may differ in length, and one that has ended shows the letter `None`.
    The states must be hashable, and finitely many.
    """
    if start is None:
        raise InputError("an automaton cannot start in `None`, which stands for rejection", None, 'Use "" or ().')
    if padded and not pairs:
        raise InputError("only an automaton with `pairs=True` can be `padded`")
    hint = "It is step(state, letter), or with `pairs=True` step(state, left, right)."
    _check_takes(step, 2 + bool(pairs), f"the step of an automaton must take {2 + bool(pairs)} arguments", hint)
    _check_takes(accept, 1, "the acceptance test of an automaton must be a function of a state")
    return Automaton(start, step, accept, bool(pairs), bool(padded))


def _check_takes(function: Any, arguments: int, cause: str, *hints: str) -> None:
    try:
        with suppress(ValueError):  # some built-in functions have no signature
            signature_of(function).bind(*range(arguments))
    except TypeError:
        raise InputError(cause, None, *hints) from None


class Values:
    """Number the values that a user's function gives. `giver` names it in errors."""

    def __init__(self, giver: str) -> None:
        self.values: list[Any] = []
        self._giver = giver
        self._numbers: dict[Hashable, int] = {}

    def number(self, value: Any) -> int:
        """Return a value's index in `values`."""
        key: tuple[object, object] = type(value), value  # 1 and True are equal, but a step may tell them apart
        try:
            known = key in self._numbers
        except TypeError:
            hint = "Use numbers, strings, tuples or frozensets."
            raise InputError(f"{self._giver} gave {value!r}, which is not hashable", None, hint) from None
        if not known:
            consume(1 + sys.getsizeof(value) // 8)
            if len(self.values) == MAX_VALUES or sys.getsizeof(value) > 8 * MAX_VALUES:
                hint = "It must reach finitely many: count modulo some number, or up to a cap."
                raise InputError(f"{self._giver} keeps growing; the limit is {MAX_VALUES:,} values", None, hint)
            self._numbers[key] = len(self.values)
            self.values.append(value)
        return self._numbers[key]


def explore(given: Automaton, alphabet: Alphabet) -> Dfa:
    """Return the minimal automaton. A state of the exploration also knows which word has ended, if any."""
    names = [*alphabet.letters, None]  # so that `PAD` finds `None`
    letters = range(len(alphabet))
    check_size(len(letters) ** (1 + given.pairs))
    columns: dict[int | None, list[Column]] = {None: [(a,) for a in letters]}
    if given.pairs:
        columns = {0: [(PAD, b) for b in letters], 1: [(a, PAD) for a in letters]}
        columns[None] = [(a, b) for a in letters for b in letters] + (columns[0] + columns[1]) * given.padded
    states = Values("the step of an automaton")

    def expand(state: tuple[int, int | None]) -> Iterator[tuple[Column, tuple[int, int | None]]]:
        consume(len(columns[state[1]]))
        for column in columns[state[1]]:
            target = given.step(states.values[state[0]], *[names[letter] for letter in column])
            if target is not None:
                yield column, (states.number(target), column.index(PAD) if PAD in column else None)

    start: tuple[int, int | None] = states.number(given.start), None
    return minimize(build(1 + given.pairs, start, expand, lambda state: bool(given.accept(states.values[state[0]]))))
