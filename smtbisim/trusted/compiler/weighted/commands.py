"""Commands, which say what happens to one cell of the tape, and weighted automata that have a command for each cell.

Such an automaton is a weighted transducer of tapes. Its alphabet is symbolic: a command names only the entries that it
reads or writes, so a pass over one list costs the same however many other lists there are.

The weight of a sequence of labels is the sum, over its paths from `FIRST` to `LAST`, of the product of their weights.
`trim_and_lump` and `sort_states` keep the weight of every sequence, and `reverse` gives it to the reversed sequence.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set
from typing import Any, NamedTuple

from smtbisim.trusted.automata.dfa import descendants
from smtbisim.trusted.automata.weighted import FIRST, LAST
from smtbisim.trusted.compiler.tape.partition import coarsest_partition
from smtbisim.trusted.support.limits import check_size, consume

MARKS = "#marks"
"""A further entry of each cell: the marks on it."""
CONTROL = "#control"
"""The entry of a cell at an end of the tape: the number of the state in which the next pass begins there."""
ABSENT = -1
"""The value of an entry that has not been written, or has been taken away."""
NOTHING = 0
"""The number of the command that does nothing."""
FIRST_INNER = 2
"""The states from this number on are those other than `FIRST` and `LAST`."""

Entries = tuple[tuple[str, Any], ...]
"""Names of lists, in ascending order, each with a value."""
Row = dict[tuple[Any, int], int]
"""The edges from one state: a weight for each label and target. Until the last stages, a label numbers a command."""
Rows = list[Row]


class Command(NamedTuple):
    """Applies to a cell that has the entries in `guards`, and gives it those in `puts`.

    `events` has what is observed at the cell, in order, each as a phase and the number of an event.
    """

    guards: Entries = ()
    puts: Entries = ()
    events: tuple[tuple[int, int], ...] = ()


class Commands:
    """Numbers for commands. `listed` has the command for each."""

    def __init__(self) -> None:
        self.listed = [Command()]
        self._numbers = {Command(): NOTHING}
        self._joined: dict[tuple[int, int], int | None] = {}

    def number(self, command: Command) -> int:
        """Return the number of a command."""
        number = self._numbers.setdefault(command, len(self.listed))
        if number == len(self.listed):
            self.listed.append(command)
        return number

    def then(self, first: int, second: int) -> int | None:
        """Return the command that does one and then the other, or `None` if there is no cell to which both apply."""
        if first == NOTHING:
            return second
        if second == NOTHING:
            return first
        if (first, second) not in self._joined:
            self._joined[first, second] = self._join(self.listed[first], self.listed[second])
        return self._joined[first, second]

    def restrict_puts(self, number: int, fields: Set[str]) -> int:
        """Return a command without its writes to lists other than these."""
        guards, puts, events = self.listed[number]
        return self.number(Command(guards, tuple([(name, value) for name, value in puts if name in fields]), events))

    def _join(self, first: Command, second: Command) -> int | None:
        # Many events at one cell give exponentially many commands, which is no trouble for the regular back end. So
        # they cost extra fuel, and the regular engines get their turn sooner.
        consume(5 + 8 * max(0, len(first.events) - 3) ** 2)
        guards, puts = dict(first.guards), dict(first.puts)
        for field, value in second.guards:
            # The second command reads what the first has written, or else what the cell had before.
            found = puts[field] if field in puts else guards.setdefault(field, value)
            if found != value:
                return None
        puts.update(second.puts)
        changes = sorted(puts.items() - guards.items())
        return self.number(Command(tuple(sorted(guards.items())), tuple(changes), first.events + second.events))


_Edge = tuple[int, int, int]
"""A command, a target and a weight."""


def compose(first: Rows, second: Rows, commands: Commands, fields: Set[str]) -> Rows:
    """Return the product automaton, which does to a tape what one automaton does and then what the other does.

    Both must read in the same direction. Only the writes to `fields` are kept, since no later pass reads the others.
    """
    # For a state of `second` and some lists whose entries are known, its edges by their guards on those lists: first
    # by which of them they test, and then by the values.
    indexes: dict[Hashable, dict[tuple[str, ...], dict[Entries, list[_Edge]]]] = {}

    def edges_after(command: int, state: int) -> Iterator[_Edge]:
        """Yield the edges from a state of `second` that can follow a command, each with the command for both."""
        guards, puts, _ = commands.listed[command]
        known = dict(guards + puts)
        key = state, *known
        index = indexes.get(key)
        if index is None:
            index = indexes[key] = defaultdict(lambda: defaultdict(list))
            consume(2 * len(second[state]))
            for (other, target), weight in second[state].items():
                tested = tuple([(name, value) for name, value in commands.listed[other].guards if name in known])
                index[tuple([name for name, _ in tested])][tested].append((other, target, weight))
        consume(3 + len(index))
        for names, by_values in index.items():
            for other, target, weight in by_values.get(tuple([(name, known[name]) for name in names]), ()):
                joined = commands.then(command, other)
                if joined is not None:
                    yield commands.restrict_puts(joined, fields), target, weight

    cached: dict[tuple[int, int], list[_Edge]] = {}
    pairs = [(FIRST, FIRST), (LAST, LAST)]
    numbers = {pair: number for number, pair in enumerate(pairs)}
    rows: Rows = []
    size = 0
    for first_state, second_state in pairs:
        row: Row = {}
        for (command, first_target), weight in first[first_state].items():
            edges = cached.get((command, second_state))
            if edges is None:
                edges = cached[command, second_state] = list(edges_after(command, second_state))
            for joined, second_target, factor in edges:
                if (first_target == LAST) == (second_target == LAST):  # both come to the end of the tape together
                    number = numbers.setdefault((first_target, second_target), len(pairs))
                    if number == len(pairs):
                        pairs.append((first_target, second_target))
                    row[joined, number] = row.get((joined, number), 0) + weight * factor
        rows.append(row)
        consume(2 + len(row) + len(first[first_state]) // 2)
        size += 1 + len(row)
        check_size(size)
    return rows


def reverse(rows: Rows) -> Rows:
    """Return the automaton that reads the other way."""
    renamed = [LAST, FIRST, *range(FIRST_INNER, len(rows))]
    turned: Rows = [{} for _ in rows]
    for source, row in zip(renamed, rows):
        consume(1 + len(row) // 2)
        for (label, target), weight in row.items():
            turned[renamed[target]][label, source] = weight
    return turned


def trim_and_lump(rows: Rows) -> Rows:
    """Drop the states that lie on no path from `FIRST` to `LAST`, and merge those that have the same future.

    States merge if, with each label, they have the same total weight into each block. That is a weighted bisimulation,
    so they give each sequence of labels the same weight.
    """
    targets = [{target for _, target in row} for row in rows]
    sources: list[list[int]] = [[] for _ in rows]
    for source, each in enumerate(targets):
        for target in each:
            sources[target].append(source)
    useful = sorted({FIRST, LAST} | (descendants(sources, [LAST]) & descendants(targets, [FIRST])))
    if len(useful) < len(rows):
        return trim_and_lump(_quotient(rows, {state: number for number, state in enumerate(useful)}))

    def signature(state: int, blocks: Sequence[int]) -> Hashable:
        if state in (FIRST, LAST):
            return state
        return frozenset(_weights_into_blocks(rows[state].items(), blocks).items())

    return _quotient(rows, dict(enumerate(coarsest_partition(signature, sources))))


def sort_states(rows: Rows, coarser: Rows) -> Rows:
    """Number the states of a lumped automaton in a way that depends only on its labels and weights.

    A linear proof refers to states by number, so it must not matter in which order the compiler found them. `coarser`
    is the same automaton with coarser labels. It gives the order, and `rows` only breaks the ties.
    """
    ranks = [FIRST, LAST, *[FIRST_INNER] * (len(rows) - FIRST_INNER)]
    ranks = _refine_ranks(_refine_ranks(ranks, coarser), rows)
    return [dict(sorted(row.items())) for row in _quotient(rows, dict(enumerate(ranks)))]


def _refine_ranks(ranks: list[int], rows: Rows) -> list[int]:
    """Rank the states by colour refinement: sort them by their rank and their edges, until no more ties are broken.

    `coarsest_partition` would find the same blocks, but would number them by the order of the states in the input.
    """
    count = len(set(ranks))
    while count < len(rows):
        signatures = [
            (rank, *sorted(_weights_into_blocks(row.items(), ranks).items())) for rank, row in zip(ranks, rows)
        ]
        order = {signature: rank for rank, signature in enumerate(sorted(set(signatures)))}
        ranks = [order[signature] for signature in signatures]
        if len(order) == count:
            break
        count = len(order)
    return ranks


def _quotient(rows: Rows, numbers: Mapping[int, int]) -> Rows:
    """Renumber the states. Those with the same number must have the same future, and those with none are dropped."""
    representatives = {number: state for state, number in numbers.items()}
    quotient = []
    for number in range(len(representatives)):
        edges = [(edge, weight) for edge, weight in rows[representatives[number]].items() if edge[1] in numbers]
        quotient.append(_weights_into_blocks(edges, numbers))
    return quotient


def _weights_into_blocks(
    edges: Iterable[tuple[tuple[Any, int], int]], blocks: Sequence[int] | Mapping[int, int]
) -> Row:
    """Add up the weights of the edges that have the same label and lead into the same block."""
    row: Row = {}
    for (label, target), weight in edges:
        key = label, blocks[target]
        row[key] = row.get(key, 0) + weight
    consume(2 + len(row) // 2)
    return row
