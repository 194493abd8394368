"""Close a regular set of words, or of pairs, under the steps of a system.

This is abstract regular model checking (Bouajjani, Habermehl and Vojnar): add the successors of a set, and merge
the states of its automaton that look alike for a few letters, until nothing changes. There are finitely many such
automata, so that happens. The result is only a guess until `checker.theorem` has checked it.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from itertools import product

from smtbisim.trusted.automata.alphabet import PAD, Column
from smtbisim.trusted.automata.dfa import Dfa, determinize, project
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import check_size, consume

_Run = tuple[int, ...]
"""One kind of step, and its state on each track."""


class Steps:
    """All steps of a system as one transducer, which is determinised as far as it is used.

    The words of a pair take the same action, and go to the outcomes of the same rank. Standing still is a step too.
    """

    def __init__(self, system: RegularSystem, tracks: int) -> None:
        steps = [system.identity]
        steps += [project(a.automaton, [0, 1 + rank]) for a in system.actions for rank in range(a.branching)]
        self._kinds = list({step.key: step for step in steps}.values())
        self._indexes = [step.index((0,)) for step in self._kinds]
        self._padding = (PAD,) * tracks
        self._numbers: dict[frozenset[_Run], int] = {}
        self._subsets: list[frozenset[_Run]] = []
        self._complete: list[bool] = []
        self._edges: dict[tuple[int, Column], list[tuple[Column, int]]] = {}
        self._number(frozenset((kind, *[0] * tracks) for kind in range(len(self._kinds))))

    def growth(self, start: Dfa, lookahead: int | None) -> Iterator[Dfa]:
        """Yield ever larger sets, of which the last is closed. With no `lookahead`, nothing is merged or guessed."""
        while True:
            yield start
            grown = self._image(start)
            if grown.key == start.key:
                return
            start = grown if lookahead is None else merged(grown, lookahead)

    def _image(self, given: Dfa) -> Dfa:
        rows, padding = given.index(()), self._padding
        silent: dict[tuple[int, int], list[tuple[int, int]]] = {}  # once the successors have ended
        final: dict[tuple[int, int], bool] = {}

        def expand(state: tuple[int, int]) -> list[tuple[Column, tuple[int, int]]]:
            at, subset = state
            edges = [
                (written, (target, following))
                for column, target in rows[at].get((), ())
                for written, following in self._edges.get((subset, column)) or self._follow(subset, column)
            ]
            silent[state] = [target for written, target in edges if written == padding]
            return [edge for edge in edges if edge[0] != padding] if silent[state] else edges

        def accepts(state: tuple[int, int]) -> bool:
            if state not in final:
                for other in (found := [state]):
                    if other not in silent:
                        expand(other)
                    found += [target for target in dict.fromkeys(silent[other]) if target not in found]
                final[state] = any(self._complete[to] and (at < 0 or at in given.accepting) for at, to in found)
            return final[state]

        return determinize(given.tracks, [(0, 0)], expand, lambda subset: any(map(accepts, subset)))

    def _follow(self, subset: int, column: Column) -> list[tuple[Column, int]]:
        if (subset, column) not in self._edges:
            targets: dict[Column, set[_Run]] = {}
            for kind, *states in self._subsets[subset]:
                index = self._indexes[kind]
                for moves in product(*[index[state].get((letter,), ()) for state, letter in zip(states, column)]):
                    written = tuple([letters[0] for letters, _ in moves])
                    targets.setdefault(written, set()).add((kind, *[target for _, target in moves]))
                    consume(3)
            consume(2 * len(self._subsets[subset]))
            self._edges[subset, column] = [(c, self._number(frozenset(runs))) for c, runs in targets.items()]
            check_size(len(self._edges))
        return self._edges[subset, column]

    def _number(self, runs: frozenset[_Run]) -> int:
        if runs not in self._numbers:
            self._numbers[runs] = len(self._subsets)
            self._subsets.append(runs)
            self._complete.append(any(all(s < 0 or s in self._kinds[k].accepting for s in at) for k, *at in runs))
        return self._numbers[runs]


def merged(words: Dfa, lookahead: int) -> Dfa:
    """Merge the states that can read the same words, and accept the same ones, up to this length.

    States stay apart if different tracks have ended in them, so that padding stays at the end.
    """
    ended = {to: column.index(PAD) for row in words.transitions for column, to in row.items() if PAD in column}
    blocks: list[Hashable] = [(state in words.accepting, ended.get(state)) for state in range(len(words))]
    for _ in range(lookahead):
        consume(words.size // 4)
        numbers: dict[Hashable, int] = {}
        keys = [(block, *row, *map(blocks.__getitem__, row.values())) for block, row in zip(blocks, words.transitions)]
        blocks = [numbers.setdefault(key, len(numbers)) for key in keys]
    if len(set(blocks)) == len(words):
        return words
    edges: dict[Hashable, dict[tuple[Column, Hashable], None]] = {}
    for block, row in zip(blocks, words.transitions):
        edges.setdefault(block, {}).update(dict.fromkeys(zip(row, map(blocks.__getitem__, row.values()))))
    accepting = {blocks[state] for state in words.accepting}
    return determinize(words.tracks, [blocks[0]], edges.__getitem__, lambda subset: not accepting.isdisjoint(subset))
