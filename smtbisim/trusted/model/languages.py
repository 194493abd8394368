"""Sets and relations as users write them: `pattern`, `automaton`, and what `&`, `|` and `+` make of them.

These are only descriptions. They know no alphabet, and `relations` compiles them once they are given to a model.
"""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

from smtbisim.trusted.automata.alphabet import PAD, Alphabet, Column
from smtbisim.trusted.automata.dfa import Dfa, build, minimize
from smtbisim.trusted.automata.pattern import MAX_NESTING
from smtbisim.trusted.model.connectives import connective_at
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import check_size, consume
from smtbisim.trusted.support.parsing import signature_of

MAX_VALUES = 10_000

_State = tuple[int, int | None]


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
        """Be true in a condition, but reject `p and q` and `p or q`, which would silently drop one of the two."""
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
    """Parts that one operator joins. `depth` counts the levels of nested combinations."""

    operator: str
    parts: tuple[Written, ...]
    depth: int = 1


def _combined(operator: str, *operands: Written) -> Combination:
    """Join the operands. A chain of one operator stays flat, so that it can be of any length."""
    parts: list[Written] = []
    depth = 1
    for operand in operands:
        if not isinstance(operand, Combination):
            parts.append(operand)
        elif operand.operator == operator or len(operand.parts) == 1:
            parts += operand.parts
            depth = max(depth, operand.depth)
        else:
            parts.append(operand)
            depth = max(depth, operand.depth + 1)
    if depth > MAX_NESTING:
        raise InputError(f"`&`, `|` and `+` are nested more than {MAX_NESTING} deep")
    return Combination(operator, tuple(parts), depth)


def pattern(text: str) -> Language:
    """Wrap a pattern, so that it can be combined with another by `&`, `|` and `+`, as two plain strings cannot.

    Args:
        text: A pattern for a set of words or for a relation. It is parsed when it is given to a model.

    Returns:
        A value that can stand wherever the text can.

    Raises:
        InputError: If `text` is not a string.

    Here the configurations are the words that have both letters:

    >>> from smtbisim import Model, decide
    >>> model = Model("a b", pattern(".* a .*") & ".* b .*")
    >>> model.claim("a/b b/a")
    >>> bool(decide('"a a" in S', model=model)), bool(decide('"b a" in S', model=model))
    (False, True)
    """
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
    """Give a set of words, or a relation between two words, by a deterministic automaton.

    The functions are called when the result is given to a model, on every letter in every reachable state. The states
    must be hashable, and there may be at most 10,000.

    Args:
        start: The initial state. It cannot be `None`.
        step: `step(state, letter)` returns the next state, or `None` to reject. With `pairs`, it is
            `step(state, left, right)`.
        accept: `accept(state)` tells whether a word may end in this state.
        pairs: Whether this is a relation. Unless it is also `padded`, it relates only equally long words.
        padded: Whether the two words may differ in length. One that has ended gives `step` the letter `None`.

    Returns:
        A value that can stand wherever a pattern does, and be combined by `&`, `|` and `+`.

    Raises:
        InputError: If `start` is `None`, if a function takes the wrong number of arguments, or if `padded` is given
            without `pairs`.

    Here the configurations have an even number of ones:

    >>> from smtbisim import Model, decide
    >>> even = automaton(0, lambda parity, bit: parity ^ int(bit), lambda parity: parity == 0)
    >>> model = Model("0 1", even)
    >>> model.claim("0/1 0/1")
    >>> bool(decide('"1 0 1" in S', model=model)), bool(decide('"1 0" in S', model=model))
    (True, False)
    """
    if start is None:
        raise InputError("an automaton cannot start in `None`, which stands for rejection", None, 'Use "" or ().')
    if padded and not pairs:
        raise InputError("only an automaton with `pairs=True` can be `padded`")
    hint = "It is step(state, letter), or with `pairs=True` step(state, left, right)."
    arity = 3 if pairs else 2
    _check_takes(step, arity, f"the step of an automaton must take {arity} arguments", hint)
    _check_takes(accept, 1, "the acceptance test of an automaton must be a function of a state")
    return Automaton(start, step, accept, bool(pairs), bool(padded))


def _check_takes(function: Any, arguments: int, cause: str, *hints: str) -> None:
    try:
        with suppress(ValueError):  # some built-in functions have no signature
            signature_of(function).bind(*range(arguments))
    except TypeError:
        raise InputError(cause, None, *hints) from None


class Values:
    """Numbers the values that a user's function returns, up to a limit. `giver` names the function in errors."""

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
    """Return the minimal `Dfa` of a user's automaton.

    A state of the exploration is the number of the user's state, and the track whose word has ended, or `None`. That
    track reads only padding from then on, so the result accepts only well-padded convolutions.
    """
    names = [*alphabet.letters, None]  # `PAD` is -1, and so finds `None`
    letters = range(len(alphabet))
    tracks = 2 if given.pairs else 1
    check_size(len(letters) ** tracks)
    columns: dict[int | None, list[Column]] = {None: list(product(letters, repeat=tracks))}  # by the ended track
    if given.padded:
        columns[0] = [(PAD, letter) for letter in letters]
        columns[1] = [(letter, PAD) for letter in letters]
        columns[None] += columns[0] + columns[1]
    states = Values("the step of an automaton")

    def expand(state: _State) -> Iterator[tuple[Column, _State]]:
        number, ended = state
        consume(len(columns[ended]))
        for column in columns[ended]:
            target = given.step(states.values[number], *[names[letter] for letter in column])
            if target is not None:
                yield column, (states.number(target), column.index(PAD) if PAD in column else None)

    def accepts(state: _State) -> bool:
        number, _ = state
        return bool(given.accept(states.values[number]))

    start: _State = states.number(given.start), None
    return minimize(build(tracks, start, expand, accepts))
