"""Partial deterministic automata over columns of letters: the data structure for every regular set and relation.

A relation between k words is an automaton with k tracks, which reads their convolution. States are the numbers from 0,
and each has a dictionary from column to target. The dictionary holds only the columns that the state can read, and a
missing column rejects.

The reason is that our relations are sparse. An action with N successors has N + 1 tracks, and so |Σ|^(N+1) possible
columns. But a rule copies most letters to every track, so a state reads only about |Σ| of them. With dictionaries, no
operation here takes time or memory in proportion to Σ^k, and a transition is still a single lookup.

The price is that there is no complement, which would have to list every missing column. Two other modules make up for
it. `product` negates a relation on the fly, on the columns that the other conjuncts allow, which is all that checking
a proof needs. `logic.diagram` has complete automata with symbolic transitions, for formulas that alternate quantifiers.

An accepting state carries an *output*, which is any hashable value that is true. It is `True` for a plain relation,
and an action keeps its weights there. Minimization keeps states with different outputs apart.

An automaton is never changed after it is built, so automata may share their dictionaries. To make one, describe its
states by any hashable values and give `build` or `determinize` a function that expands one state. They number the
reachable states, and enforce the limits. `minimize` gives a canonical form, in which equivalent automata are equal
state for state; see `Dfa.key`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from copy import copy
from typing import Any, TypeVar

from smtbisim.trusted.automata.alphabet import PAD, Column, Word, convolve
from smtbisim.trusted.support.caching import cached_property
from smtbisim.trusted.support.limits import check_size, consume

State = TypeVar("State", bound=Hashable)
Index = dict[int, dict[Column, list[tuple[Column, int]]]]
"""For each state and the letters on some tracks, the transitions that fit: their other letters, and their targets."""


class Dfa:
    """A partial deterministic automaton. State 0 is initial.

    Attributes:
        tracks: The number of letters in a column.
        transitions: For each state, a map from column to target.
        accepting: A map from each accepting state to its output.
    """

    def __init__(self, tracks: int, transitions: Sequence[Mapping[Column, int]], accepting: Mapping[int, Any]) -> None:
        self.tracks = tracks
        self.transitions = transitions
        self.accepting = accepting
        self._indexes: dict[tuple[int, ...], Index] = {}

    def __len__(self) -> int:
        return len(self.transitions)

    def copy(self) -> Dfa:
        """Return the same automaton with its own caches, which start with what this one has cached so far.

        Filling a cache consumes fuel. A search that works on a copy leaves the cost of later searches as it was.
        """
        twin = copy(self)
        twin._indexes = dict(self._indexes)
        return twin

    @cached_property
    def size(self) -> int:
        """The number of states and transitions."""
        return len(self) + sum(map(len, self.transitions))

    @cached_property
    def key(self) -> Hashable:
        """A value that two minimized automata share exactly if they are equivalent."""
        return tuple(tuple(row.items()) for row in self.transitions), tuple(sorted(self.accepting.items()))

    @cached_property
    def shapes(self) -> list[int]:
        """The *shape* of each state, as a number. States of one shape differ only in which other states they go to.

        That is, they read the same columns, they loop on the same ones, and they agree on acceptance. And if two
        columns have the same target in one of the states, they do in all. `product` shares a join among such states.
        """
        consume(self.size // 4)
        numbers: dict[Hashable, int] = {}
        shapes = []
        for state, row in enumerate(self.transitions):
            groups = {state: 0}  # numbers the targets in order of appearance, with 0 for a loop
            grouping = tuple([groups.setdefault(target, len(groups)) for target in row.values()])
            shapes.append(numbers.setdefault((tuple(row), grouping, state in self.accepting), len(numbers)))
        return shapes

    def run(self, columns: Iterable[Column], state: int = 0) -> int | None:
        """Return the state that the columns lead to, or `None` if a transition is missing."""
        transitions = self.transitions
        try:
            for column in columns:
                state = transitions[state][column]
        except KeyError:
            return None
        return state

    def accepts(self, *words: Word) -> bool:
        """Tell whether the words, one for each track, are in the relation."""
        return self.run(convolve(*words)) in self.accepting

    def index(self, known: tuple[int, ...]) -> Index:
        """Return the transitions by their letters on the `known` tracks, for a join. The index is cached.

        In a product, other words may be longer than this automaton's, which then sees columns that are all padding. So
        in the index, an accepting state q reads such a column into an extra state `~q`, which reads only that column.
        It comes last among the transitions of q.
        """
        if known not in self._indexes:
            consume(self.size)
            others = [track for track in range(self.tracks) if track not in known]
            index: Index = {}
            for state, row in enumerate(self.transitions):
                entries = index[state] = {}
                for column, target in row.items():
                    letters = tuple([column[track] for track in known])
                    entries.setdefault(letters, []).append((tuple([column[track] for track in others]), target))
            padding = (PAD,) * len(known)
            for state in self.accepting:
                ended = (PAD,) * len(others), ~state
                index[state].setdefault(padding, []).append(ended)
                index[~state] = {padding: [ended]}
            self._indexes[known] = index
        return self._indexes[known]


def build(
    tracks: int,
    start: State,
    expand: Callable[[State], Iterable[tuple[Column, State]]],
    output: Callable[[State], Any],
) -> Dfa:
    """Return the reachable part of a deterministic automaton, with its states numbered in breadth-first order.

    `expand` gives the transitions of a state, each column at most once. A state accepts if its `output` is true.
    """
    numbers = {start: 0}
    states = [start]
    transitions: list[dict[Column, int]] = []
    accepting = {}
    size = 0
    for state in states:  # the list grows as new states are found
        row = {}
        for column, target in expand(state):
            number = numbers.get(target)
            if number is None:
                number = numbers[target] = len(states)
                states.append(target)
            row[column] = number
        if value := output(state):
            accepting[len(transitions)] = value
        transitions.append(row)
        size += 1 + len(row)
        check_size(size)
        consume(2 + len(row))
    return Dfa(tracks, transitions, accepting)


def determinize(
    tracks: int,
    starts: Iterable[State],
    expand: Callable[[State], Iterable[tuple[Column, State]]],
    output: Callable[[frozenset[State]], Any],
) -> Dfa:
    """Return the minimal automaton of a nondeterministic one, by the subset construction.

    `expand` gives the transitions of one nondeterministic state, and is called once for each. `output` gets a whole
    subset. The members of the subsets count towards the size limit, since they can take most of the memory.
    """
    edges: dict[State, list[tuple[Column, State]]] = {}
    size = 0

    def expand_subset(subset: frozenset[State]) -> list[tuple[Column, frozenset[State]]]:
        nonlocal size
        targets: dict[Column, list[State]] = defaultdict(list)
        for state in subset:
            if state not in edges:
                edges[state] = list(expand(state))
                size += len(edges[state])
            for column, target in edges[state]:
                targets[column].append(target)
            consume(1 + len(edges[state]))
        size += len(subset)
        check_size(size)
        return [(column, frozenset(targets[column])) for column in sorted(targets)]

    return minimize(build(tracks, frozenset(starts), expand_subset, output))


def union(automata: Sequence[Dfa]) -> Dfa:
    """Return the minimal automaton of the union of one or more automata. Outputs are dropped."""
    return union_with_outputs(automata[0].tracks, automata, bool)


def union_with_outputs(tracks: int, automata: Sequence[Dfa], output: Callable[[list[int]], Any]) -> Dfa:
    """Run automata side by side. `output` gets the indexes of those that accept a word, and gives its output."""

    def expand(member: tuple[int, int]) -> list[tuple[Column, tuple[int, int]]]:
        which, state = member
        return [(column, (which, target)) for column, target in automata[which].transitions[state].items()]

    def output_of(subset: frozenset[tuple[int, int]]) -> Any:
        return output([which for which, state in subset if state in automata[which].accepting])

    return determinize(tracks, [(which, 0) for which in range(len(automata))], expand, output_of)


def project(automaton: Dfa, kept: Sequence[int]) -> Dfa:
    """Keep these tracks, in this order, and quantify the others existentially. Outputs are dropped.

    A quantified word may be longer than all kept words. Its last columns are then all padding on the kept tracks, and
    must not be read. Instead, a state accepts if such columns lead from it to an accepting state.
    """
    padding = (PAD,) * len(kept)
    edges = [
        [(tuple([column[track] for track in kept]), target) for column, target in row.items()]
        for row in automaton.transitions
    ]
    consume(automaton.size)
    padding_targets = [[target for column, target in row if column == padding] for row in edges]
    accepting = ancestors(padding_targets, automaton.accepting)
    return determinize(
        len(kept),
        [0],
        lambda state: [(column, target) for column, target in edges[state] if column != padding],
        lambda subset: not accepting.isdisjoint(subset),
    )


def ancestors(successors: Iterable[Iterable[int]], targets: Iterable[int]) -> set[int]:
    """Return the nodes of a graph from which one of the targets can be reached."""
    sources = defaultdict(list)
    for node, row in enumerate(successors):
        for successor in row:
            sources[successor].append(node)
    return descendants(sources, targets)


def descendants(successors: Sequence[Iterable[int]] | Mapping[int, Iterable[int]], starts: Iterable[int]) -> set[int]:
    """Return the nodes of a graph that can be reached from one of the starts."""
    found = set(starts)
    todo = list(found)
    while todo:
        for node in successors[todo.pop()]:
            if node not in found:
                found.add(node)
                todo.append(node)
    return found


def minimize(automaton: Dfa) -> Dfa:
    """Return the minimal automaton with the same outputs.

    Every state of it can reach an accepting one, except for the single state of the empty language. The result is
    canonical: columns are sorted, and states are numbered breadth first.
    """
    transitions, accepting = automaton.transitions, automaton.accepting
    useful = ancestors((set(row.values()) for row in transitions), accepting)
    if 0 not in useful:
        return Dfa(automaton.tracks, [{}], {})
    blocks, block_of = _partition_hopcroft(automaton, useful)
    representative = [min(block) for block in blocks]

    def expand(block: int) -> list[tuple[Column, int]]:
        row = transitions[representative[block]]
        return sorted([(column, block_of[target]) for column, target in row.items() if target in useful])

    return build(automaton.tracks, block_of[0], expand, lambda block: accepting.get(representative[block]))


def _partition_hopcroft(automaton: Dfa, useful: set[int]) -> tuple[list[set[int]], dict[int, int]]:
    """Partition the `useful` states into blocks of equivalent ones. Return the blocks, and the number of each state's.

    This is Hopcroft's algorithm, in O(m log n) for m transitions, with a whole block as the splitter for all columns at
    once. When a block splits, its largest piece keeps its number, and with that its place among the splitters if it
    has one. The other pieces become splitters. For a complete automaton one initial block could be left out of the
    splitters. Here none can, since a missing transition tells states apart too.
    """
    transitions, accepting = automaton.transitions, automaton.accepting
    incoming: list[list[tuple[Column, int]]] = [[] for _ in transitions]
    by_output: dict[Hashable, set[int]] = defaultdict(set)
    for state in sorted(useful):
        consume(1 + len(transitions[state]) // 4)
        by_output[accepting.get(state)].add(state)
        for column, target in transitions[state].items():
            incoming[target].append((column, state))
    blocks = list(by_output.values())
    block_of = {state: number for number, block in enumerate(blocks) for state in block}
    splitters = list(range(len(blocks)))
    while splitters:
        # Two states of a block stay together only if they enter the splitter on the same columns.
        entering: dict[int, list[Column]] = defaultdict(list)
        for target in blocks[splitters.pop()]:
            for column, source in incoming[target]:
                entering[source].append(column)
        groups: dict[tuple[int, frozenset[Column]], set[int]] = defaultdict(set)
        for source, columns in entering.items():
            groups[block_of[source], frozenset(columns)].add(source)
        consume(3 + 2 * len(entering))
        split_off: dict[int, list[set[int]]] = defaultdict(list)
        for (number, _), piece in groups.items():
            blocks[number] -= piece
            split_off[number].append(piece)
        for number, pieces in split_off.items():
            largest, *smaller = sorted((blocks[number], *pieces), key=len, reverse=True)
            blocks[number] = largest
            for piece in smaller:
                if piece:
                    block_of.update(dict.fromkeys(piece, len(blocks)))
                    splitters.append(len(blocks))
                    blocks.append(piece)
    return blocks, block_of
