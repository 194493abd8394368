"""Words into and out of the states of a minimized automaton, with which to tell its states apart."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import zip_longest

from smtbisim.trusted.automata.alphabet import PAD, Column, Convolution
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.support.limits import consume

_LONGEST_STREAK = 200
_IDLE_LETTERS = 3


def access_words(automaton: Dfa) -> dict[int, Convolution]:
    """Return a shortest word into each state, nearest state first."""
    words: dict[int, Convolution] = {0: ()}
    for state in (todo := [0]):
        for column, target in automaton.transitions[state].items():
            if target not in words:
                words[target] = (*words[state], column)
                todo.append(target)
        consume(1 + len(words[state]) // 8)
    return words


def completions(automaton: Dfa) -> dict[int, Convolution]:
    """Return a shortest accepted word from each state."""
    entering: list[list[tuple[int, Column]]] = [[] for _ in automaton.transitions]
    for state, row in enumerate(automaton.transitions):
        for column, target in row.items():
            entering[target].append((state, column))
    words: dict[int, Convolution] = dict.fromkeys(automaton.accepting, ())
    for target in (todo := list(words)):
        for state, column in entering[target]:
            if state not in words:
                words[state] = (column, *words[target])
                todo.append(state)
        consume(1 + len(words[target]) // 8)
    return words


def _streaks(automaton: Dfa, start: int, completion: Mapping[int, Convolution], most: int) -> list[Convolution]:
    """Return accepted words from a state that repeat one column for as long as they can.

    Such words are varied in effect, yet their finite instances are far smaller than those of mixed words.
    """
    found = {completion[start]: 0}
    for column in automaton.transitions[start]:
        seen: list[int] = []
        state = automaton.transitions[start].get(column)
        while state is not None and state not in seen and len(seen) < _LONGEST_STREAK:
            seen.append(state)
            if len(seen) == 1 or state in automaton.accepting:
                found.setdefault((column,) * len(seen) + completion[state], len(completion[state]))
            state = automaton.transitions[state].get(column)
        consume(1 + len(seen))
    return sorted(found, key=lambda word: (found[word], len(word)))[:most]


def _shifts(pairs: Dfa, state: int) -> list[Convolution]:
    """Return pairs (w, w) that keep an accepting state accepting, for words w of different effect.

    An automaton for "same count" tracks only the difference of two counts, yet behaviour may depend on the counts
    themselves. Read against a streak of one letter, the words of different effect lead to different states.
    """
    found: dict[Convolution, None] = {}
    loops = [a for (a, b), target in pairs.transitions[state].items() if a == b and target == state]
    for idle in loops[:_IDLE_LETTERS]:
        words: dict[int, Convolution] = {state: ()}
        for source in (todo := [state]):
            consume(1 + len(pairs.transitions[source]) // 8)
            for (a, b), target in pairs.transitions[source].items():
                if b == idle and a != PAD and target not in words and len(words) < _LONGEST_STREAK:
                    words[target] = (*words[source], (a, a))
                    todo.append(target)
        found |= dict.fromkeys(words.values())
    return [word for word in found if word and pairs.run(word, state) in pairs.accepting]


def suffixes_from(pairs: Dfa, start: int, completion: Mapping[int, Convolution], most: int) -> list[Convolution]:
    """Return accepted words from a state, those first that are cheap to test and likely to tell it from others."""
    streaks = _streaks(pairs, start, completion, most)
    shifted = [completion[start] + word for word in _shifts(pairs, pairs.run(completion[start], start) or 0)]
    mixed = [word for both in zip_longest(streaks[2:], shifted) for word in both if word is not None]
    return list(dict.fromkeys([*streaks[:2], *mixed]))[:most]
