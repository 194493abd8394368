"""The lazy product of relations that share tracks: a conjunction, explored only as far as a question needs.

Columns come from a join, as in a database. Each relation looks up the letters that earlier ones have fixed, and
proposes letters for its other tracks. *Observers* propose nothing: they watch tracks, and have a say in acceptance.

Over a large alphabet most columns of a state lead to the same few targets, and many states group their columns
alike. A search therefore joins once for each combination of *shapes*, and later follows one column of each group.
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


class Observer(Protocol):
    """A complete deterministic automaton whose states are computed on demand."""

    @property
    def start(self) -> Hashable:
        """The initial state."""

    def step(self, state: Any, column: Column) -> Hashable:
        """Read a column, which is all padding once the watched words have ended."""

    def shape(self, state: Any) -> Hashable:
        """Two columns that have the same effect on a state must have the same effect on every state of its shape."""

    def accepts(self, state: Any, outputs: Sequence[Any]) -> bool:
        """Decide, given the outputs of the product's relations."""


class Complement:
    """Observe that a relation does not hold."""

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
    """Observe several words, and decide by which of them are in one set."""

    def __init__(self, words: Dfa, tracks: int, decide: Callable[[list[bool]], bool]) -> None:
        self.start = (0,) * tracks
        self._accepting = words.accepting
        self._one = Complement(words)
        self._decide = decide

    def step(self, state: tuple[int | None, ...], column: Column) -> tuple[int | None, ...]:
        return tuple(map(self._one.step, state, zip(column)))

    def shape(self, state: tuple[int | None, ...]) -> Hashable:
        return tuple(map(self._one.shape, state))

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
        """Bound the number of columns that one state can read."""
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
        edges: list[tuple[Column, ProductState]] = [((), ())]
        for (index, known), source in zip(self._joins, state):
            entries = index[source]
            if len(edges) > _MANY:
                size = sum(len(entries.get(known(column), ())) for column, _ in edges)
                check_size(size)
                consume(size // 4)
            edges = [
                (column + letters, (*targets, target))
                for column, targets in edges
                for letters, target in entries.get(known(column), ())
            ]
        if edges and edges[-1][0] == self._padding:  # the index lists padding last
            edges.pop()
        for (observer, watched), source in zip(self._observers, state[len(self._joins) :]):
            step = observer.step
            edges = [(column, (*targets, step(source, watched(column)))) for column, targets in edges]
        return edges

    def _expand_by_shape(self, state: ProductState) -> list[tuple[Column, ProductState]]:
        """Return edges to all successors of a state, though not every edge."""
        watching = list(zip(self._observers, state[len(self._joins) :]))
        shape = (
            *[relation.shapes[at] if at >= 0 else None for (relation, _), at in zip(self._relations, state)],
            *[observer.shape(at) for (observer, _), at in watching],
        )
        columns = self._representatives.get(shape)
        if columns is None:
            edges = self._expand(state)
            self._representatives[shape] = list({target: column for column, target in reversed(edges)}.values())[::-1]
            return edges
        targets: list[Iterable[Hashable]] = []
        for (relation, own), at in zip(self._relations, state):
            # What the row lacks here is the column of padding, as the join has let these columns through.
            targets.append(map(relation.transitions[at].get, map(own, columns), repeat(~at)) if at >= 0 else repeat(at))
        targets += [map(observer.step, repeat(at), map(watched, columns)) for (observer, watched), at in watching]
        return list(zip(columns, zip(*targets)))

    def _output(self, state: ProductState) -> Any:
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


_MANY = 200


def _selector(tracks: Sequence[int]) -> Callable[[Column], Column]:
    first = tracks[0] if tracks else 0
    if list(tracks) == list(range(first, first + len(tracks))):
        return itemgetter(slice(first, first + len(tracks)))
    return itemgetter(*tracks)
