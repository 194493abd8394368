"""The lazy product of relations that share tracks: a conjunction, explored only as far as a question needs.

A state of the product is a tuple, with a state for each relation and then one for each observer. Its columns come from
a join, as in a database. Each relation in turn looks up the letters that the earlier ones have fixed, and proposes
letters for its other tracks. So only the columns that all relations can read are ever listed.

An *observer* proposes no letters. It is a complete deterministic automaton that reads some of the tracks, and must
accept for the product to accept. This is how a relation is negated without building its complement.

Over a large alphabet, most columns of a state lead to the same few targets, and a search for a witness needs only one
column for each target. Whether two columns have the same target depends only on the *shapes* of the component states
(`Dfa.shapes`, `Observer.shape`). So the search does one full join for each combination of shapes, and keeps one column
for each target. In later states of the same shapes it follows just those columns, and still reaches every successor.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import repeat
from operator import itemgetter
from typing import Any, Protocol

from smtbisim.trusted.automata.alphabet import PAD, Column, Word, unconvolve
from smtbisim.trusted.automata.dfa import Dfa, build, minimize
from smtbisim.trusted.automata.search import shortest_paths
from smtbisim.trusted.support.limits import check_size, consume

ProductState = tuple[Any, ...]
"""A state for each relation, and then for each observer. A relation whose words have ended in q is in state `~q`."""

_MANY_COLUMNS = 200
"""A join that has more columns than this so far checks the limits before it goes on."""


class Observer(Protocol):
    """A complete deterministic automaton whose states are computed on demand."""

    @property
    def start(self) -> Hashable:
        """The initial state."""

    def step(self, state: Any, column: Column) -> Hashable:
        """Return the state after a column. The column is all padding once the observed words have ended."""

    def shape(self, state: Any) -> Hashable:
        """Return a key such that two columns with the same target in one state have that in every state of this key."""

    def accepts(self, state: Any, outputs: Sequence[Any]) -> bool:
        """Tell whether a state accepts, given the outputs of the product's relations, in their order."""


class Complement:
    """Observe that a relation does not hold. The state is the relation's, or `None` after a missing transition."""

    start = 0

    def __init__(self, relation: Dfa) -> None:
        self._relation = relation
        self._padding = (PAD,) * relation.tracks

    def step(self, state: int | None, column: Column) -> int | None:
        if state is None or column == self._padding:
            return state
        return self._relation.transitions[state].get(column)

    def shape(self, state: int | None) -> Hashable:
        return None if state is None else self._relation.shapes[state]

    def accepts(self, state: int | None, outputs: Sequence[Any]) -> bool:
        return state not in self._relation.accepting


class Membership:
    """Observe several words, and accept by which of them are in one set. `decide` gets a Boolean for each word."""

    def __init__(self, words: Dfa, tracks: int, decide: Callable[[list[bool]], bool]) -> None:
        self.start = (0,) * tracks
        self._accepting = words.accepting
        self._one_word = Complement(words)
        self._decide = decide

    def step(self, state: tuple[int | None, ...], column: Column) -> tuple[int | None, ...]:
        return tuple(map(self._one_word.step, state, zip(column)))  # `zip` makes a column of each letter

    def shape(self, state: tuple[int | None, ...]) -> Hashable:
        return tuple(map(self._one_word.shape, state))

    def accepts(self, state: tuple[int | None, ...], outputs: Sequence[Any]) -> bool:
        return self._decide([at in self._accepting for at in state])


class Product:
    """The conjunction of relations and observers, each applied to a sequence of variables.

    The relations must accept only well-padded convolutions, must not repeat a variable, and must between them
    mention every variable. The tracks of the product are `variables`, in order of first mention.
    """

    def __init__(
        self,
        relations: Sequence[tuple[Dfa, Sequence[str]]],
        observers: Sequence[tuple[Observer, Sequence[str]]] = (),
    ) -> None:
        track: dict[str, int] = {}
        self._joins = []
        for relation, names in relations:
            known = tuple(position for position, name in enumerate(names) if name in track)
            self._joins.append((relation.index(known), _selector([track[names[position]] for position in known])))
            for name in names:
                track.setdefault(name, len(track))
        self.variables = tuple(track)
        self._relations = [(relation, _selector([track[name] for name in names])) for relation, names in relations]
        self._observers = [(observer, _selector([track[name] for name in names])) for observer, names in observers]
        self._start = (0,) * len(relations) + tuple(observer.start for observer, _ in observers)
        self._padding = (PAD,) * len(track)
        self._representatives: dict[Hashable, list[Column]] = {}

    def widest(self) -> int:
        """Return an upper bound on the number of columns that one state can read."""
        bound = 1
        for index, _ in self._joins:
            bound *= max((len(edges) for entries in index.values() for edges in entries.values()), default=0)
        return bound

    def witnesses(self, slack: int | None = None) -> Iterator[dict[str, Word]]:
        """Yield a shortest solution if there is one, and with a `slack` more of them, as `shortest_paths` does."""
        for path in shortest_paths(self._start, self._expand_by_shape, lambda state: bool(self._output(state)), slack):
            yield dict(zip(self.variables, unconvolve(path, len(self.variables))))

    def automaton(self) -> Dfa:
        """Return the minimal automaton of the conjunction, with the outputs of the first relation."""
        return minimize(build(len(self.variables), self._start, self._expand, self._output))

    def _expand(self, state: ProductState) -> list[tuple[Column, ProductState]]:
        """Return all edges of a state. Each relation extends the columns and the targets of the edges so far."""
        edges: list[tuple[Column, ProductState]] = [((), ())]
        for (index, known), source in zip(self._joins, state):
            entries = index[source]
            if len(edges) > _MANY_COLUMNS:
                size = sum(len(entries.get(known(column), ())) for column, _ in edges)
                check_size(size)
                consume(size // 4)
            edges = [
                (column + letters, (*targets, target))
                for column, targets in edges
                for letters, target in entries.get(known(column), ())
            ]
        # A column that is all padding belongs to no convolution. Each index lists padding last, so the join does too.
        if edges and edges[-1][0] == self._padding:
            edges.pop()
        for (observer, select), source in zip(self._observers, state[len(self._joins) :]):
            step = observer.step
            edges = [(column, (*targets, step(source, select(column)))) for column, targets in edges]
        return edges

    def _expand_by_shape(self, state: ProductState) -> list[tuple[Column, ProductState]]:
        """Return at least one edge to each successor of a state."""
        observing = list(zip(self._observers, state[len(self._joins) :]))
        shape = (
            *[relation.shapes[at] if at >= 0 else None for (relation, _), at in zip(self._relations, state)],
            *[observer.shape(at) for (observer, _), at in observing],
        )
        columns = self._representatives.get(shape)
        if columns is None:
            edges = self._expand(state)
            first_column = {target: column for column, target in reversed(edges)}
            self._representatives[shape] = list(reversed(first_column.values()))
            return edges
        # For each component, its target on each of the columns. This is the checker's inner loop, hence `map`.
        targets: list[Iterable[Hashable]] = []
        for (relation, select), at in zip(self._relations, state):
            if at >= 0:
                # These columns passed the join, so one that the row lacks is all padding, and leads to `~at`.
                targets.append(map(relation.transitions[at].get, map(select, columns), repeat(~at)))
            else:
                targets.append(repeat(at))
        for (observer, select), at in observing:
            targets.append(map(observer.step, repeat(at), map(select, columns)))
        return list(zip(columns, zip(*targets)))

    def _output(self, state: ProductState) -> Any:
        """Return the output of the first relation if every relation and observer accepts, and otherwise `None`."""
        outputs = []
        for (relation, _), source in zip(self._relations, state):
            output = relation.accepting.get(source if source >= 0 else ~source)
            if output is None:
                return None
            outputs.append(output)
        for (observer, _), source in zip(self._observers, state[len(outputs) :]):
            if not observer.accepts(source, outputs):
                return None
        return outputs[0]


def _selector(tracks: Sequence[int]) -> Callable[[Column], Column]:
    """Return a function that picks these tracks from a column.

    Consecutive tracks are a slice. That also covers none or one, for which `itemgetter` would not give a tuple.
    """
    first = tracks[0] if tracks else 0
    if list(tracks) == list(range(first, first + len(tracks))):
        return itemgetter(slice(first, first + len(tracks)))
    return itemgetter(*tracks)
