"""Operations on relations between equally long words, whose first column has the headers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping

from smtbisim.trusted.automata.alphabet import PAD, Column
from smtbisim.trusted.automata.dfa import Dfa, build, determinize, minimize


def composed(first: Dfa, second: Dfa) -> Dfa:
    """Join the last track of a relation with the first of another, and drop it. The second one gives the output."""
    index = second.index((0,))

    def expand(state: tuple[int, int]) -> Iterator[tuple[Column, tuple[int, int]]]:
        entries = index[state[1]]
        for column, one in first.transitions[state[0]].items():
            for rest, other in entries.get(column[-1:], ()):
                yield column[:-1] + rest, (one, other)

    def output(subset: Iterable[tuple[int, int]]) -> object:
        return min(
            (second.accepting[b] for a, b in subset if a in first.accepting and b in second.accepting), default=None
        )

    return determinize(first.tracks + second.tracks - 2, [(0, 0)], expand, output)


def opening(relation: Dfa, first: Mapping[Column, int]) -> Dfa:
    """Return a relation with other first columns, which lead to these states."""
    rows = relation.transitions
    return minimize(
        build(relation.tracks, PAD, lambda at: (first if at < 0 else rows[at]).items(), relation.accepting.get)
    )


def headed(relation: Dfa, keep: Callable[[Column], bool]) -> Dfa:
    """Return the part of a relation with certain headers."""
    return opening(relation, {column: target for column, target in relation.transitions[0].items() if keep(column)})


def mapped(relation: Dfa, change: Callable[[Column], Column], tracks: int | None = None) -> Dfa:
    """Change each column."""
    rows, accepting = relation.transitions, relation.accepting
    return determinize(
        tracks or relation.tracks,
        [0],
        lambda at: [(change(column), target) for column, target in rows[at].items()],
        lambda subset: min((accepting[at] for at in subset if at in accepting), default=None),
    )
