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
    """Relate equally long words that match `pattern` and on which `reduce(step, letters, start)` gives equal values.

    The fold must reach finitely many values, and they must be hashable.
    """
    if not callable(step):
        raise InputError(f"the step of `same` must be a function of a value and a letter, not {step!r}")
    return Same(pattern, start, step)


def fold_automaton(relation: Same, words: Dfa, alphabet: Alphabet) -> Dfa:
    """Return an automaton for the `words` of its pattern, whose output numbers the value of the fold, from 1."""
    folded = Values("the fold of `same`")
    values, number = folded.values, folded.number
    outputs: dict[Hashable, int] = {}

    def expand(state: tuple[int, int]) -> Iterator[tuple[Column, tuple[int, int]]]:
        for column, target in words.transitions[state[0]].items():
            yield column, (target, number(relation.step(values[state[1]], alphabet.letters[column[0]])))

    def output(state: tuple[int, int]) -> int:
        return outputs.setdefault(values[state[1]], len(outputs) + 1) if state[0] in words.accepting else 0

    return minimize(build(1, (0, number(relation.start)), expand, output))


def equal_outputs(fold: Dfa) -> Dfa:
    """Relate equally long words on which an automaton gives the same output."""
    rows, outputs = fold.transitions, fold.accepting
    return minimize(
        build(
            2,
            (0, 0),
            lambda pair: [(a + b, (s, t)) for a, s in rows[pair[0]].items() for b, t in rows[pair[1]].items()],
            lambda pair: pair[0] in outputs and outputs[pair[0]] == outputs.get(pair[1]),
        )
    )
