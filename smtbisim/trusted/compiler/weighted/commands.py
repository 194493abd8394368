"""What happens to one cell of the tape, and automata that do so to each cell in turn.

A cell is never spelled out. A command names only the entries that it needs, so a pass over one list costs the same
however many others there are.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence, Set
from typing import Any, NamedTuple

from smtbisim.trusted.automata.dfa import descendants
from smtbisim.trusted.automata.weighted import FIRST, LAST
from smtbisim.trusted.compiler.tape.lumping import coarsest
from smtbisim.trusted.support.limits import check_size, consume

MARKS, CONTROL = "#marks", "#control"
"""Two more entries: the marks on a cell, and in a cell at an end the state in which the next sweep begins."""
ABSENT = -1
NOTHING = 0
"""The number of the command that does nothing."""

Entries = tuple[tuple[str, Any], ...]
Rows = list[dict[tuple[int, int], int]]
"""An automaton from `FIRST` to `LAST`. For each state, it maps a label and a target to a weight."""


class Command(NamedTuple):
    """A cell that has the `guards` gets the `puts`. The events `shown` there have a phase and a number."""

    guards: Entries = ()
    puts: Entries = ()
    shown: tuple[tuple[int, int], ...] = ()


class Commands:
    """Numbers for commands."""

    def __init__(self) -> None:
        self.listed = [Command()]
        self._numbers = {Command(): NOTHING}
        self._joined: dict[tuple[int, int], int | None] = {}

    def number(self, command: Command) -> int:
        """Return the number of a command, whose entries are sorted."""
        number = self._numbers.setdefault(command, len(self.listed))
        if number == len(self.listed):
            self.listed.append(command)
        return number

    def then(self, first: int, second: int) -> int | None:
        """Return the command that does one and then the other, or `None` if no cell passes both."""
        if not (first and second):
            return first or second
        if (first, second) not in self._joined:
            self._joined[first, second] = self._join(self.listed[first], self.listed[second])
        return self._joined[first, second]

    def _join(self, first: Command, second: Command) -> int | None:
        # Long outputs come in vast numbers, which the regular route does not mind. So let it have its turn soon.
        consume(5 + 8 * max(0, len(first.shown) - 3) ** 2)
        guards, puts = dict(first.guards), dict(first.puts)
        for field, value in second.guards:
            if (puts[field] if field in puts else guards.setdefault(field, value)) != value:
                return None
        puts.update(second.puts)
        changes = sorted(puts.items() - guards.items())
        return self.number(Command(tuple(sorted(guards.items())), tuple(changes), first.shown + second.shown))

    def keeping(self, number: int, fields: Set[str]) -> int:
        """Return a command that puts no other fields than these."""
        guards, puts, shown = self.listed[number]
        return self.number(Command(guards, tuple([put for put in puts if put[0] in fields]), shown))


def composed(first: Rows, second: Rows, commands: Commands, fields: Set[str]) -> Rows:
    """Return the automaton that does to a tape what one does and then the other, but puts only these fields."""
    indexes: dict[Hashable, dict[tuple[str, ...], dict[Entries, list[tuple[int, int, int]]]]] = {}
    matched: dict[tuple[int, int], list[tuple[int, int, int]]] = {}

    def matching(command: int, state: int) -> Iterator[tuple[int, int, int]]:
        guards, puts, _ = commands.listed[command]
        known = dict(guards + puts)
        if (index := indexes.get(key := (state, *known))) is None:
            index = indexes[key] = defaultdict(lambda: defaultdict(list))
            consume(2 * len(second[state]))
            for (other, target), weight in second[state].items():
                tested = tuple([guard for guard in commands.listed[other].guards if guard[0] in known])
                index[tuple([field for field, _ in tested])][tested].append((other, target, weight))
        consume(3 + len(index))
        for names, group in index.items():
            for other, target, weight in group.get(tuple([(name, known[name]) for name in names]), ()):
                if (joined := commands.then(command, other)) is not None:
                    yield commands.keeping(joined, fields), target, weight

    pairs = [(FIRST, FIRST), (LAST, LAST)]
    numbers, rows, size = {pair: number for number, pair in enumerate(pairs)}, Rows(), 0
    for one, other in pairs:
        row: dict[tuple[int, int], int] = {}
        for (command, target), weight in first[one].items():
            if (edges := matched.get((command, other))) is None:
                edges = matched[command, other] = list(matching(command, other))
            for joined, second_target, factor in edges:
                if (target == LAST) == (second_target == LAST):
                    if (number := numbers.setdefault((target, second_target), len(pairs))) == len(pairs):
                        pairs.append((target, second_target))
                    row[joined, number] = row.get((joined, number), 0) + weight * factor
        rows.append(row)
        consume(2 + len(row) + len(first[one]) // 2)
        check_size(size := size + 1 + len(row))
    return rows


def mirrored(rows: Rows) -> Rows:
    """Return the automaton that reads the other way."""
    names = [LAST, FIRST, *range(2, len(rows))]
    turned: Rows = [{} for _ in rows]
    for source, row in zip(names, rows):
        consume(1 + len(row) // 2)
        for (label, target), weight in row.items():
            turned[names[target]][label, source] = weight
    return turned


def reduced(rows: Rows) -> Rows:
    """Drop the states that lie on no path, and merge those that have the same future."""
    targets = [{target for _, target in row} for row in rows]
    users: list[list[int]] = [[] for _ in rows]
    for source, each in enumerate(targets):
        for target in each:
            users[target].append(source)
    useful = sorted({FIRST, LAST} | (descendants(users, [LAST]) & descendants(targets, [FIRST])))
    if len(useful) < len(rows):
        return reduced(quotient(rows, {state: number for number, state in enumerate(useful)}))

    def signature(state: int, blocks: Sequence[int]) -> Hashable:
        return state if state in (FIRST, LAST) else frozenset(summed(rows[state].items(), blocks).items())

    numbers: dict[int, int] = {}
    return quotient(rows, {s: numbers.setdefault(b, len(numbers)) for s, b in enumerate(coarsest(signature, users))})


def ordered(rows: Rows, outline: Rows) -> Rows:
    """Number the states of a reduced automaton in a way that depends only on its labels and weights.

    `outline` is the same automaton with coarser labels. It gives the order, and `rows` only breaks its ties.
    """
    ranks = _refined(_refined([FIRST, LAST, *[2] * (len(rows) - 2)], outline), rows)
    return [dict(sorted(row.items())) for row in quotient(rows, dict(enumerate(ranks)))]


def _refined(ranks: list[int], rows: Rows) -> list[int]:
    count = 0
    while count < (count := len(set(ranks))) < len(rows):
        signatures = [(rank, *sorted(summed(row.items(), ranks).items())) for rank, row in zip(ranks, rows)]
        order = {signature: rank for rank, signature in enumerate(sorted(set(signatures)))}
        ranks = [order[signature] for signature in signatures]
    return ranks


def quotient(rows: Rows, numbers: dict[int, int]) -> Rows:
    """Renumber states. Those with one number must have the same future, and those with none are dropped."""
    members = {number: state for state, number in numbers.items()}
    return [
        summed([edge for edge in rows[members[number]].items() if edge[0][1] in numbers], numbers)
        for number in range(len(members))
    ]


def summed(edges: Iterable[tuple[tuple[int, int], int]], blocks: Any) -> dict[tuple[int, int], int]:
    """Add up the weights of the edges with one label into each block."""
    row: dict[tuple[int, int], int] = {}
    for (label, target), weight in edges:
        key = label, blocks[target]
        row[key] = row.get(key, 0) + weight
    consume(2 + len(row) // 2)
    return row
