"""Choose the order of the diagram variables from the structure of the script.

A diagram is narrow at a cut if few of the bits above it still bear on bits below. Two bits are *linked* if they meet
in an assignment, a guard or a small part of a formula. A few orders are tried, and the one that leaves the fewest
links open wins: vectors interleaved by index, the order of declaration, and traversals of the graph of links. The
traversals find the interleaving when indices are shifted or reversed, or when there are no vectors at all.

The order affects time and memory only, never an answer.
"""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

from smtbisim.knowledge.diagrams import MAX_LEVELS
from smtbisim.knowledge.formulas import Bit, Knows, Node, Not, Probability, parts_of
from smtbisim.knowledge.steps import Schedule
from smtbisim.knowledge.system import Assign, Choice, Program, System, numbers_of, written_by
from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import consume

_SMALL = 6  # a formula over at most this many bits links them all


@dataclass(frozen=True)
class Levels:
    """The level of each bit, and of each copy `(bit, time)` that keeps a past observation.

    The level after a bit's own is that of its primed version.
    """

    current: tuple[int, ...]
    past: dict[tuple[int, int], int]


def assign_levels(system: System, schedule: Schedule) -> Levels:
    """Order the bits, and place a copy for each step in which an observed bit may change."""
    observers = {case.agent for case in system.cases if case.agent}
    observed = {bit for name in observers for bit in numbers_of(tuple(system.agents[name].observed.values()))}
    neighbours = _Links(system, schedule).neighbours
    order = _best_order(neighbours, schedule.indices)
    changes = [step.written & observed for step in schedule.steps]
    if 2 * len(order) + sum(map(len, changes)) > MAX_LEVELS:
        raise LimitReached(f"the state and the observations need more than the limit of {MAX_LEVELS:,} variables")
    times: dict[int, list[int]] = {bit: [] for bit in order}
    for time, bits in enumerate(changes):
        for bit in bits:
            times[bit].append(time)

    # Where do the copies go? Usually each is next to its bit. But take a connected component with few bits and a long
    # run. Its state is all that connects earlier observations with later ones, so the diagram is narrower if the copies
    # are in the order of time. They then go before the component's first bit.
    early: dict[int, list[tuple[int, int]]] = {}
    for component in _components(neighbours, order):
        if 2 * max(len(times[bit]) for bit in component) > len(component):
            copies = [(bit, time) for bit in component for time in times[bit]]
            early[component[0]] = sorted(copies, key=lambda copy: copy[1])
    level = itertools.count()
    past: dict[tuple[int, int], int] = {}
    current = [0] * len(order)
    for bit in order:
        past.update({copy: next(level) for copy in early.get(bit, ())})
        past.update({(bit, time): next(level) for time in times[bit] if (bit, time) not in past})
        current[bit] = next(level)
        next(level)  # for the primed version
    return Levels(tuple(current), past)


class _Links:
    """The graph of links. A `context` holds the bits, such as those of guards, that control what is inside it."""

    def __init__(self, system: System, schedule: Schedule) -> None:
        self.neighbours: list[set[int]] = [set() for _ in schedule.indices]
        self._small: dict[Node, frozenset[int] | None] = {}
        self._formula(system.initial_condition, ())
        for program in (system.initialization, *(step.program for step in dict.fromkeys(schedule.steps))):
            self._program(program, ())
        for case in system.cases:
            self._formula(case.formula, ())
        for query in system.queries:
            for quantity, _ in query.quantities:
                self._formula(quantity, ())

    def _link(self, bits: Iterable[int]) -> None:
        group = set(bits)
        consume(1 + len(group))
        for bit in group:
            self.neighbours[bit] |= group - {bit}

    def _bits_if_small(self, node: Node) -> frozenset[int] | None:
        """Return the bits of a small formula. A long chain of plain bits is narrow in any order, and is not small."""
        if isinstance(node, Bit):
            return frozenset([node.number])
        if node not in self._small:
            parts = parts_of(node)
            found = [self._bits_if_small(part) for part in parts]
            bits = frozenset(bit for small in found for bit in small or ())
            chain = len(parts) > 4 and all(isinstance(p.part if isinstance(p, Not) else p, Bit) for p in parts)
            large = chain or None in found or len(bits) > _SMALL or isinstance(node, Knows | Probability)
            self._small[node] = None if large else bits
        return self._small[node]

    def _formula(self, node: Node, context: tuple[int, ...]) -> None:
        """Link the bits of each small part of a formula. The small parts of a large formula control its other parts."""
        bits = self._bits_if_small(node)
        if bits is not None:
            self._link((*bits, *context))
            return
        parts = parts_of(node)
        if isinstance(node, Knows | Probability):
            context = ()
        selectors = {bit for part in parts for bit in self._bits_if_small(part) or ()}
        inner = _narrowed(context, selectors)
        for part in parts:
            self._formula(part, inner if self._bits_if_small(part) is None else context)

    def _program(self, program: Program, context: tuple[int, ...]) -> None:
        for statement in program:
            if isinstance(statement, Assign):
                self._formula(statement.value, (*context, statement.bit))
            elif isinstance(statement, Choice):
                written = written_by(statement)
                if len(written) <= _SMALL:
                    self._link(written)
                guards = [self._bits_if_small(branch.guard) or frozenset() for branch in statement.branches]
                for branch, guard in zip(statement.branches, guards):
                    self._formula(branch.guard, context)
                    self._program(branch.body, _narrowed(context, guard))
                self._program(statement.otherwise, _narrowed(context, frozenset().union(*guards)))


def _narrowed(context: tuple[int, ...], controls: set[int] | frozenset[int]) -> tuple[int, ...]:
    """Add some controlling bits to a context, unless they are many. Only the innermost few are kept."""
    return (*context, *sorted(controls))[-_SMALL:] if len(controls) <= _SMALL else context


def _best_order(neighbours: list[set[int]], indices: Sequence[tuple[int, ...]]) -> list[int]:
    bits = range(len(neighbours))
    by_index = sorted(bits, key=lambda bit: indices[bit])
    degrees = sorted(len(linked) for linked in neighbours if linked)
    crowded = 2 * degrees[len(degrees) // 2] + 4 if degrees else 0
    # A hub has far more links than the median bit. It would make every bit look close to every other.
    hubs = [bit for bit in by_index if len(neighbours[bit]) > crowded]
    candidates = [
        by_index,
        sorted(bits, key=lambda bit: indices[bit][::-1]),
        list(bits),
        _traversal(neighbours, by_index, hubs, deep=False),
        _traversal(neighbours, by_index, hubs, deep=True),
    ]
    return min(candidates, key=lambda order: _cost(neighbours, order))


def _traversal(neighbours: list[set[int]], starts: list[int], hubs: list[int], *, deep: bool) -> list[int]:
    """Put the hubs first, and then search each component from a far end, as Cuthill and McKee do."""
    placed = dict.fromkeys(hubs)
    for start in starts:
        if start not in placed:
            far_end = next(reversed(_search(neighbours, start, placed)))
            placed |= _search(neighbours, far_end, placed, deep=deep)
    return list(placed)


def _components(neighbours: list[set[int]], order: list[int]) -> list[list[int]]:
    """Split the order into its connected components."""
    components: dict[int, list[int]] = {}
    first: dict[int, int] = {}
    for bit in order:
        if bit not in first:
            first |= dict.fromkeys(_search(neighbours, bit, ()), bit)
        components.setdefault(first[bit], []).append(bit)
    return list(components.values())


def _search(neighbours: list[set[int]], start: int, avoided: Container[int], *, deep: bool = False) -> dict[int, None]:
    """Return the bits in the order of a breadth-first or depth-first search that prefers those with few links."""
    seen: dict[int, None] = {}
    pending = deque([start])
    while pending:
        bit = pending.pop() if deep else pending.popleft()
        if bit not in seen:
            seen[bit] = None
            fresh = [other for other in neighbours[bit] if other not in seen and other not in avoided]
            pending += sorted(fresh, key=lambda other: (len(neighbours[other]), other), reverse=deep)
            consume(1 + len(fresh))
    return seen


def _cost(neighbours: list[set[int]], order: list[int]) -> int:
    """Estimate the size of a diagram: at each cut, one node for each value of the bits with a link across it."""
    position = {bit: index for index, bit in enumerate(order)}
    change = [0] * len(order)
    for bit, index in position.items():
        # A bit is open from its own position to that of its last neighbour.
        change[index] += 1
        change[max(index, *(position[other] for other in neighbours[bit]), 0)] -= 1
    return sum(1 << width for width in itertools.accumulate(change))
