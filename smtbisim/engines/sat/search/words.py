"""Words into and out of the states of a minimized automaton, with which to tell its states apart."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import zip_longest

from smtbisim.trusted.automata.alphabet import PAD, Column, Convolution
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.support.limits import consume

_MAX_STATES_VISITED = 200
_MAX_IDLE_LETTERS = 3


def access_words(automaton: Dfa) -> dict[int, Convolution]:
    """Return a shortest word into each state, nearest state first."""
    words: dict[int, Convolution] = {0: ()}
    todo = [0]
    for state in todo:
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
    todo = list(words)
    for target in todo:
        for state, column in entering[target]:
            if state not in words:
                words[state] = (column, *words[target])
                todo.append(state)
        consume(1 + len(words[target]) // 8)
    return words


def suffixes_from(pairs: Dfa, start: int, completion: Mapping[int, Convolution], limit: int) -> list[Convolution]:
    """Return at most `limit` words that are accepted from a state, given the automaton's `completions`.

    Those come first that are cheap to test, and likely to tell the state from others.
    """
    repetitions = _repetitions(pairs, start, completion, limit)
    shortest = completion[start]
    extended = [shortest + word for word in _diagonal_words(pairs, pairs.run(shortest, start) or 0)]
    interleaved = [word for both in zip_longest(repetitions[2:], extended) for word in both if word is not None]
    return list(dict.fromkeys([*repetitions[:2], *interleaved]))[:limit]


def _repetitions(automaton: Dfa, start: int, completion: Mapping[int, Convolution], limit: int) -> list[Convolution]:
    """Return words that are accepted from a state, and that repeat one pair of letters before a shortest completion.

    Such words have varied effects, yet their finite instances are far smaller than those of mixed words.
    """
    found = {completion[start]: 0}  # each word has the length of its completion, by which the result is sorted
    for column in automaton.transitions[start]:
        visited: list[int] = []
        state = automaton.transitions[start].get(column)
        while state is not None and state not in visited and len(visited) < _MAX_STATES_VISITED:
            visited.append(state)
            if len(visited) == 1 or state in automaton.accepting:
                found.setdefault((column,) * len(visited) + completion[state], len(completion[state]))
            state = automaton.transitions[state].get(column)
        consume(1 + len(visited))
    return sorted(found, key=lambda word: (found[word], len(word)))[:limit]


def _diagonal_words(pairs: Dfa, state: int) -> list[Convolution]:
    """Return pairs (w, w) that lead from an accepting state to an accepting state, for words w of different effect.

    An automaton for "same count" tracks only the difference of two counts, yet behaviour may depend on the counts
    themselves. To find words w with different counts, this reads them on the left against repetitions of one *idle*
    letter on the right, and keeps one word for each state that is reached. A letter a is idle if (a, a) is a loop.
    """
    found: dict[Convolution, None] = {}
    idle_letters = [a for (a, b), target in pairs.transitions[state].items() if a == b and target == state]
    for idle in idle_letters[:_MAX_IDLE_LETTERS]:
        words: dict[int, Convolution] = {state: ()}
        todo = [state]
        for source in todo:
            consume(1 + len(pairs.transitions[source]) // 8)
            for (a, b), target in pairs.transitions[source].items():
                if b == idle and a != PAD and target not in words and len(words) < _MAX_STATES_VISITED:
                    words[target] = (*words[source], (a, a))
                    todo.append(target)
        found |= dict.fromkeys(words.values())
    return [word for word in found if word and pairs.run(word, state) in pairs.accepting]
