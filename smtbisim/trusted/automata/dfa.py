"""Partial deterministic automata over columns of letters.

A relation between k words is an automaton over their convolutions. A state keeps a dictionary of just the
columns that it can read, and a missing column rejects, so nothing here is proportional to Σ^k. The price is that
there is no complement: `product` negates on the fly, and `logic.diagram` covers quantifier alternation.

An accepting state carries an *output*. It is `True` for a plain relation; an action keeps its weights there.
Automata are built from a function that expands one state at a time, and are never changed afterwards.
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


class Dfa:
    """State 0 is initial. `accepting` maps each accepting state to its output."""

    def __init__(self, tracks: int, transitions: Sequence[Mapping[Column, int]], accepting: Mapping[int, Any]) -> None:
        self.tracks = tracks
        self.transitions = transitions
        self.accepting = accepting
        self._indexes: dict[tuple[int, ...], Index] = {}

    def __len__(self) -> int:
        return len(self.transitions)

    def copy(self) -> Dfa:
        """Return the automaton with what it has cached so far. What either caches later, the other does not see."""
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
        """Number the states so that those with one number differ only in the names of the other states they go to.

        They read the same columns, group them alike by target, loop on the same ones, and agree on acceptance.
        """
        consume(self.size // 4)
        numbers: dict[Hashable, int] = {}
        shapes = []
        for state, row in enumerate(self.transitions):
            groups = {state: 0}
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
        """Map a state and the letters on the `known` tracks to the letters on the other tracks and the target.

        In a product, other words may outlast this automaton's. So an accepting state q also reads a column of
        padding into the extra state `~q`, which reads only that. The index is cached.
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
            for state in self.accepting:
                ended = (PAD,) * len(others), ~state
                index[state].setdefault((PAD,) * len(known), []).append(ended)
                index[~state] = {(PAD,) * len(known): [ended]}
            self._indexes[known] = index
        return self._indexes[known]


def build(
    tracks: int,
    start: State,
    expand: Callable[[State], Iterable[tuple[Column, State]]],
    output: Callable[[State], Any],
) -> Dfa:
    """Explore a deterministic automaton breadth first. A state accepts if its `output` is truthy."""
    numbers, states = {start: 0}, [start]
    transitions: list[dict[Column, int]] = []
    accepting = {}
    size = 0
    for state in states:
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

    `output` sees a whole subset. Each state is expanded once. The members of subsets count towards the size limit.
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
    """Return the minimal automaton of what any of these accepts. There must be at least one."""
    return determinize(
        automata[0].tracks,
        [(which, 0) for which in range(len(automata))],
        lambda state: (
            (column, (state[0], target)) for column, target in automata[state[0]].transitions[state[1]].items()
        ),
        lambda subset: any(state in automata[which].accepting for which, state in subset),
    )


def project(automaton: Dfa, kept: Sequence[int]) -> Dfa:
    """Keep these tracks, in this order, and quantify the others existentially. Outputs are dropped."""
    padding = (PAD,) * len(kept)
    edges = [
        [(tuple([column[track] for track in kept]), target) for column, target in row.items()]
        for row in automaton.transitions
    ]
    consume(automaton.size)
    overhang = [[target for column, target in row if column == padding] for row in edges]
    accepting = ancestors(overhang, automaton.accepting)
    return determinize(
        len(kept),
        [0],
        lambda state: (edge for edge in edges[state] if edge[0] != padding),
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
    """Return the canonical minimal automaton with the same outputs. Every state in it leads to acceptance.

    Hopcroft's algorithm, O(m log n) for m transitions. As the automaton is partial, every initial block is a splitter.
    """
    transitions, accepting = automaton.transitions, automaton.accepting
    useful = ancestors((set(row.values()) for row in transitions), accepting)
    if 0 not in useful:
        return Dfa(automaton.tracks, [{}], {})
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
        entering: dict[int, list[Column]] = defaultdict(list)
        for target in blocks[splitters.pop()]:
            for column, source in incoming[target]:
                entering[source].append(column)
        parts: dict[tuple[int, frozenset[Column]], set[int]] = defaultdict(set)
        for source, columns in entering.items():
            parts[block_of[source], frozenset(columns)].add(source)
        consume(3 + 2 * len(entering))
        pieces: dict[int, list[set[int]]] = defaultdict(list)
        for (number, _), part in parts.items():
            blocks[number] -= part
            pieces[number].append(part)
        for number, split in pieces.items():
            blocks[number], *smaller = sorted((blocks[number], *split), key=len, reverse=True)
            for part in filter(None, smaller):
                block_of.update(dict.fromkeys(part, len(blocks)))
                splitters.append(len(blocks))
                blocks.append(part)
    member = [min(block) for block in blocks]
    return build(
        automaton.tracks,
        block_of[0],
        lambda block: sorted((c, block_of[t]) for c, t in transitions[member[block]].items() if t in useful),
        lambda block: accepting.get(member[block]),
    )
