"""Close a regular set of words, or of pairs, under the steps of a system.

This is abstract regular model checking (Bouajjani, Habermehl and Vojnar). Each round adds the successors of the set,
and then merges the states of its automaton that agree on all words up to a length, the *lookahead*. Only finitely many
automata can result from such a merge, so the rounds reach a fixed point. This code is not trusted: a proof that uses
its result is checked by `checker.theorem`.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from itertools import product

from smtbisim.trusted.automata.alphabet import PAD, Column
from smtbisim.trusted.automata.dfa import Dfa, determinize, project
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import check_size, consume

_Run = tuple[int, ...]
"""The number of one step's transducer, and then the state of that transducer on each track."""


class Steps:
    """The union of all steps of a system as one transducer, which is determinised on demand.

    There is a kind of step for the k-th outcome of each action, and one for the identity. With two tracks, both words
    of a pair take the same kind. A state of the union is a set of `_Run`s, and is known by its number.
    """

    def __init__(self, system: RegularSystem, tracks: int) -> None:
        steps = [system.identity]
        steps += [project(a.automaton, [0, 1 + rank]) for a in system.actions for rank in range(a.branching)]
        self._kinds = list({step.key: step for step in steps}.values())
        self._indexes = [step.index((0,)) for step in self._kinds]
        self._padding = (PAD,) * tracks
        self._numbers: dict[frozenset[_Run], int] = {}
        self._subsets: list[frozenset[_Run]] = []
        self._accepting: list[bool] = []
        self._edges: dict[tuple[int, Column], list[tuple[Column, int]]] = {}
        self._number(frozenset((kind, *[0] * tracks) for kind in range(len(self._kinds))))

    def growth(self, start: Dfa, lookahead: int | None) -> Iterator[Dfa]:
        """Yield `start` and ever larger sets, of which the last is closed under steps.

        With no `lookahead` no states are merged. The sets are then exact, but there may be no last one.
        """
        while True:
            yield start
            grown = self._image(start)
            if grown.key == start.key:
                return
            start = grown if lookahead is None else merged(grown, lookahead)

    def _image(self, given: Dfa) -> Dfa:
        """Return the successors of a set, by determinising the product of its automaton with the transducer."""
        rows = given.index(())
        padding = self._padding
        # If a step shortens a word, the transducer reads on after its output has ended. These are its silent moves.
        silent: dict[tuple[int, int], list[tuple[int, int]]] = {}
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
            """Tell whether silent moves lead to acceptance. A negative state means that the word has ended."""
            if state not in final:
                found = [state]
                for other in found:
                    if other not in silent:
                        expand(other)
                    found += [target for target in dict.fromkeys(silent[other]) if target not in found]
                final[state] = any(self._accepting[to] and (at < 0 or at in given.accepting) for at, to in found)
            return final[state]

        return determinize(given.tracks, [(0, 0)], expand, lambda subset: any(map(accepts, subset)))

    def _follow(self, subset: int, column: Column) -> list[tuple[Column, int]]:
        """Return each column that the transducer can write while it reads `column`, with its next state."""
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
            self._accepting.append(any(map(self._accepts, runs)))
        return self._numbers[runs]

    def _accepts(self, run: _Run) -> bool:
        kind, *states = run
        return all(state < 0 or state in self._kinds[kind].accepting for state in states)


def merged(words: Dfa, lookahead: int) -> Dfa:
    """Merge the states that can read the same words, and accept the same ones, up to the length `lookahead`.

    This is Moore's partition refinement, stopped after `lookahead` rounds. States stay apart if different tracks have
    ended in them, so that padding stays at the end of a word.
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
