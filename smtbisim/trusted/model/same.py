"""`same`: the relation between words on which a fold gives equal values."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

from smtbisim.trusted.automata.alphabet import Alphabet, Column
from smtbisim.trusted.automata.dfa import Dfa, build, minimize
from smtbisim.trusted.model.languages import Language, Values, Written
from smtbisim.trusted.support.errors import InputError


@dataclass(frozen=True)
class Same(Language):
    """The result of `same`."""

    pattern: Written
    start: Any
    step: Callable[[Any, str], Any]


def same(pattern: Written, start: Any, step: Callable[[Any, str], Any]) -> Same:
    """Relate the equally long words that match a pattern and on which a fold gives equal values.

    The value of a word is `functools.reduce(step, letters, start)`. This is the usual way to claim that an observer
    learns nothing but some function of the secrets.

    Args:
        pattern: The set of words, as a pattern, an `automaton`, a `formula` in x, or a combination of them.
        start: The value of the empty word.
        step: `step(value, letter)` returns the next value. The values must be hashable, and there may be at most
            10,000.

    Returns:
        A relation for `Model.claim` or `proof_from`, which can also be combined by `&`, `|` and `+`.

    Raises:
        InputError: If `step` is not callable.

    This claims that only the parity of the bits can be observed:

    >>> from smtbisim import Model, decide
    >>> model = Model("0 1")
    >>> model.claim(same("[0 1]+", 0, lambda parity, bit: parity ^ int(bit)))
    >>> bool(decide('claim("0 1", "1 0")', model=model)), bool(decide('claim("0 1", "1 1")', model=model))
    (True, False)
    """
    if not callable(step):
        raise InputError(f"the step of `same` must be a function of a value and a letter, not {step!r}")
    return Same(pattern, start, step)


def fold_automaton(relation: Same, words: Dfa, alphabet: Alphabet) -> Dfa:
    """Return an automaton that accepts the `words` of the pattern, with a number for the fold's value as its output.

    A state is one of `words`, with the index of the value so far. Those indices keep 1 and `True` apart, since the step
    may treat them differently. The outputs do not, since the values are equal.
    """
    folded = Values("the fold of `same`")
    outputs: dict[Hashable, int] = {}

    def expand(state: tuple[int, int]) -> Iterator[tuple[Column, tuple[int, int]]]:
        at, index = state
        for column, target in words.transitions[at].items():
            value = relation.step(folded.values[index], alphabet.letters[column[0]])
            yield column, (target, folded.number(value))

    def output(state: tuple[int, int]) -> int | None:
        at, index = state
        if at not in words.accepting:
            return None
        return outputs.setdefault(folded.values[index], len(outputs) + 1)  # from 1, as an output of 0 would reject

    return minimize(build(1, (0, folded.number(relation.start)), expand, output))


def equal_outputs(fold: Dfa) -> Dfa:
    """Relate the equally long words that an automaton accepts with the same output."""
    rows, outputs = fold.transitions, fold.accepting

    def expand(pair: tuple[int, int]) -> list[tuple[Column, tuple[int, int]]]:
        left, right = pair
        return [(a + b, (s, t)) for a, s in rows[left].items() for b, t in rows[right].items()]

    def accepts(pair: tuple[int, int]) -> bool:
        left, right = pair
        return left in outputs and outputs[left] == outputs.get(right)

    return minimize(build(2, (0, 0), expand, accepts))
