"""Operations on regular relations between equally long words. The first letter of each word is its header."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping

from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa, build, determinize, minimize

_NEW_START = -1


def compose(first: Dfa, second: Dfa) -> Dfa:
    """Join the last track of a relation with the first track of another, and drop that track.

    The result has the outputs of the second relation.
    """
    index = second.index((0,))

    def expand(state: tuple[int, int]) -> Iterator[tuple[Column, tuple[int, int]]]:
        first_state, second_state = state
        by_letter = index[second_state]
        for column, first_target in first.transitions[first_state].items():
            for rest, second_target in by_letter.get(column[-1:], ()):
                yield column[:-1] + rest, (first_target, second_target)

    def output(subset: Iterable[tuple[int, int]]) -> object:
        outputs = [second.accepting[b] for a, b in subset if a in first.accepting and b in second.accepting]
        return min(outputs, default=None)

    return determinize(first.tracks + second.tracks - 2, [(0, 0)], expand, output)


def replace_headers(relation: Dfa, headers: Mapping[Column, int]) -> Dfa:
    """Give a relation a new initial state, from which these columns of headers lead to these states."""

    def expand(state: int) -> Iterable[tuple[Column, int]]:
        return (headers if state == _NEW_START else relation.transitions[state]).items()

    return minimize(build(relation.tracks, _NEW_START, expand, relation.accepting.get))


def restrict_headers(relation: Dfa, keep: Callable[[Column], bool]) -> Dfa:
    """Restrict a relation to the words whose column of headers is to be kept."""
    return replace_headers(relation, {column: to for column, to in relation.transitions[0].items() if keep(column)})


def map_columns(relation: Dfa, change: Callable[[Column], Column]) -> Dfa:
    """Return the image of a relation under a map of its columns, which keeps the number of tracks."""
    rows, accepting = relation.transitions, relation.accepting
    return determinize(
        relation.tracks,
        [0],
        lambda state: [(change(column), target) for column, target in rows[state].items()],
        lambda subset: min((accepting[state] for state in subset if state in accepting), default=None),
    )
