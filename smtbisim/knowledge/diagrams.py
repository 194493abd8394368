"""Reduced, ordered multi-terminal binary decision diagrams with exact rational leaves.

A diagram is a number: the index of its root in a `Diagrams` store, which holds each node once. Equal functions
therefore have equal numbers. A variable is known by its level, and level 0 is tested first. A set is a diagram with
leaves 0 and 1, so one store serves for both the OBDDs and the MTBDDs of the paper.

The libraries that Python can reach do not fit. CUDD's leaves are doubles, and `dd` exposes Boolean diagrams only,
whereas the properties test probabilities for equality.

Nodes are never freed, and each operation forgets its cache when it returns. That keeps the store a few flat lists,
with no reference counts; a caller that fills it starts a new one. Operations recurse once per level, so callers
need `room_to_recurse`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from fractions import Fraction
from typing import TypeAlias

from smtbisim.finite.settings import RECURSION_DEPTH
from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import consume

Diagram: TypeAlias = int
Rational: TypeAlias = int | Fraction
Operation: TypeAlias = Callable[[Diagram, Diagram], Diagram]

ZERO: Diagram = 0
ONE: Diagram = 1
UNDEFINED: Diagram = 2
"""The leaf of a division by zero. It spreads through arithmetic."""

DEFAULT_DIAGRAM_SIZE = 5_000_000
MAX_LEVELS = RECURSION_DEPTH // 4

_LEAF = 1 << 29  # the level of every leaf
_NONE = -1  # no diagram
_BATCH = 0xFFF  # a mask: the limits are checked whenever the size of a cache is a multiple of 4,096


class DiagramLimit(LimitReached):
    """The store has outgrown its size limit."""


class Diagrams:
    """A store of at most `max_size` nodes, and the operations on its diagrams."""

    def __init__(self, max_size: int = DEFAULT_DIAGRAM_SIZE) -> None:
        self._max_size = max_size
        # By node. The first three are the leaves ZERO, ONE and UNDEFINED.
        self._level = [_LEAF] * 3
        self._low = [_NONE] * 3
        self._high = [_NONE] * 3
        # Here and in the caches, a key packs several numbers into one, which takes less memory than a tuple.
        self._nodes: dict[int, Diagram] = {}
        self._leaves = {(0, 1): ZERO, (1, 1): ONE}  # by numerator and denominator, as hashing a fraction is slow
        self._values: dict[Diagram, Rational] = {ZERO: 0, ONE: 1}

    def __len__(self) -> int:
        return len(self._level)

    def discard(self) -> None:
        """Free the memory now, without waiting for the cycle collector. The store cannot be used again."""
        for table in (self._level, self._low, self._high, self._nodes, self._leaves, self._values):
            table.clear()

    def constant(self, value: Rational) -> Diagram:
        """Return the leaf with this value."""
        key = value.as_integer_ratio()
        leaf = self._leaves.get(key)
        if leaf is None:
            leaf = self._leaves[key] = self._append(_LEAF, _NONE, _NONE)
            numerator, denominator = key
            self._values[leaf] = numerator if denominator == 1 else value
            consume(4 + (numerator.bit_length() + denominator.bit_length()) // 64)
        return leaf

    def node(self, level: int, low: Diagram, high: Diagram) -> Diagram:
        """Return `high` where the variable is 1 and `low` where it is 0. Both must test later levels only."""
        if low == high:
            return low
        key = (low << 40 | high) << 20 | level
        found = self._nodes.get(key)
        if found is None:
            found = self._nodes[key] = self._append(level, low, high)
        return found

    def variable(self, level: int) -> Diagram:
        """Return the set in which this variable is 1."""
        return self.node(level, ZERO, ONE)

    def cube(self, assignment: Mapping[int, bool]) -> Diagram:
        """Return the set in which the variables have these values."""
        result = ONE
        for level in sorted(assignment, reverse=True):
            result = self.node(level, ZERO, result) if assignment[level] else self.node(level, result, ZERO)
        return result

    def add(self, f: Diagram, g: Diagram) -> Diagram:
        """Return f + g."""
        return self.combine(operator.add, f, g, unit=ZERO)

    def multiply(self, f: Diagram, g: Diagram) -> Diagram:
        """Return f × g, which for sets is their intersection. Zero times anything is zero."""
        return self.combine(operator.mul, f, g, unit=ONE, absorbing=ZERO)

    def divide(self, f: Diagram, g: Diagram) -> Diagram:
        """Return f / g, undefined where g is zero."""
        return self.combine(lambda a, b: Fraction(a, b) if b else None, f, g)

    def union(self, f: Diagram, g: Diagram) -> Diagram:
        """Return the union of two sets."""
        return self.combine(max, f, g, unit=ZERO, absorbing=ONE)

    def differ(self, f: Diagram, g: Diagram) -> Diagram:
        """Return the symmetric difference of two sets."""
        return self.combine(operator.ne, f, g, unit=ZERO)

    def complement(self, f: Diagram) -> Diagram:
        """Return the set in which f is zero."""
        return self.combine(operator.eq, f, ZERO)

    def support(self, f: Diagram) -> Diagram:
        """Return the set in which f is not zero: the paper's 2bdd."""
        return self.combine(operator.ne, f, ZERO)

    def combine(
        self,
        function: Callable[[Rational, Rational], Rational | None],
        f: Diagram,
        g: Diagram,
        *,
        unit: Diagram = _NONE,
        absorbing: Diagram = _NONE,
        undefined: Diagram = UNDEFINED,
    ) -> Diagram:
        """Apply a function pointwise, in time O(|f| |g|). Where f or g is undefined, the result is `undefined`.

        `unit` is a leaf that leaves the other operand as it is, on either side. `absorbing` is a leaf that is the
        result whatever the other operand is, even an undefined one.
        """
        consume()
        with self._operation(function, unit, absorbing, undefined) as operation:
            return operation(f, g)

    def fold(self, operation: Operation, diagrams: Iterable[Diagram], empty: Diagram) -> Diagram:
        """Reduce by an associative, commutative operation, pairing neighbours so that operands stay small."""
        layer = sorted(diagrams, key=self._level.__getitem__) or [empty]
        while len(layer) > 1:
            unpaired = layer[-1:] if len(layer) % 2 else []
            layer = [*map(operation, layer[::2], layer[1::2]), *unpaired]
        return layer[0]

    def sum_product(
        self, f: Diagram, g: Diagram, summed: Set[int], renamed: Mapping[int, int] | None = None
    ) -> Diagram:
        """Return the sum of f × g over the variables `summed`, without building the product.

        The other variables are `renamed` on the way, which must keep their order.

        Summing over a variable that is not tested doubles all that lies below it, and copying that at each level
        would be quadratic. So the recursion takes the mean over the summed variables, which an untested one does not
        change. It returns a diagram d and an exponent e, which stand for d × 2^e.
        """
        level, low, high, node = self._level, self._low, self._high, self.node
        new_level = (renamed or {}).get
        last = max((*summed, *(renamed or ())), default=-1)
        cache: dict[int, tuple[Diagram, int]] = {}

        def mean(f: Diagram, g: Diagram) -> tuple[Diagram, int]:
            if f == ZERO or g == ZERO:
                return ZERO, 0
            key = f << 40 | g
            result = cache.get(key)
            if result is not None:
                return result
            top = min(level[f], level[g])
            if top > last:
                return times(f, g), 0
            f0, f1 = (low[f], high[f]) if level[f] == top else (f, f)
            g0, g1 = (low[g], high[g]) if level[g] == top else (g, g)
            a, i = mean(f0, g0)
            b, j = mean(f1, g1)
            # Bring the two to the lower exponent, which is then i. Zero goes with any exponent.
            if a == ZERO:
                i = j
            elif b != ZERO and i > j:
                a = times(a, self.constant(1 << (i - j)))
                i = j
            elif b != ZERO and j > i:
                b = times(b, self.constant(1 << (j - i)))
            if top not in summed:
                result = node(new_level(top, top), a, b), i
            elif a == b:
                result = a, i
            else:
                result = plus(a, b), i - 1
            cache[key] = result
            if not len(cache) & _BATCH:
                self._account(len(cache))
            return result

        with self._operation(operator.mul, ONE, ZERO) as times, self._operation(operator.add, ZERO) as plus:
            try:
                result, exponent = mean(f, g)
            finally:
                cache.clear()
            return times(result, self.constant(1 << (exponent + len(summed))))

    def exists(self, f: Diagram, g: Diagram, quantified: Set[int]) -> Diagram:
        """Return the set in which some values of the `quantified` variables make both f and g other than zero."""
        level, low, high, node = self._level, self._low, self._high, self.node
        cache: dict[int, Diagram] = {}

        def visit(f: Diagram, g: Diagram) -> Diagram:
            if f == ZERO or g == ZERO:
                return ZERO
            key = f << 40 | g
            result = cache.get(key)
            if result is not None:
                return result
            top = min(level[f], level[g])
            if top == _LEAF:
                return ONE
            f0, f1 = (low[f], high[f]) if level[f] == top else (f, f)
            g0, g1 = (low[g], high[g]) if level[g] == top else (g, g)
            result = visit(f0, g0)
            if top not in quantified:
                result = node(top, result, visit(f1, g1))
            elif result != ONE:
                result = either(result, visit(f1, g1))
            cache[key] = result
            if not len(cache) & _BATCH:
                self._account(len(cache))
            return result

        with self._operation(max, ZERO, ONE) as either:
            try:
                return visit(f, g)
            finally:
                cache.clear()

    def rename(self, f: Diagram, renamed: Mapping[int, int]) -> Diagram:
        """Replace variables by others that f does not test. The order may change."""
        cache: dict[Diagram, Diagram] = {}

        def visit(f: Diagram) -> Diagram:
            if self._level[f] == _LEAF:
                return f
            if f not in cache:
                level = renamed.get(self._level[f], self._level[f])
                low, high = visit(self._low[f]), visit(self._high[f])
                if level < min(self._level[low], self._level[high]):
                    cache[f] = self.node(level, low, high)
                else:
                    low = self.multiply(self.node(level, ONE, ZERO), low)
                    cache[f] = self.add(low, self.multiply(self.variable(level), high))
            return cache[f]

        return visit(f)

    def evaluate(self, f: Diagram, assignment: Mapping[int, bool]) -> Fraction | None:
        """Return the value of f, or `None` if it is undefined. A variable that is not assigned is 0."""
        while self._level[f] != _LEAF:
            f = self._high[f] if assignment.get(self._level[f]) else self._low[f]
        return None if f == UNDEFINED else Fraction(self._values[f])

    def pick(self, f: Diagram) -> dict[int, bool]:
        """Return the first path to a leaf other than zero. There must be one."""
        path: dict[int, bool] = {}
        while self._level[f] != _LEAF:
            go_high = self._low[f] == ZERO
            path[self._level[f]] = go_high
            f = self._high[f] if go_high else self._low[f]
        return path

    def values(self, f: Diagram) -> list[Fraction]:
        """Return the values that f takes where it is defined."""
        return [Fraction(self._values[leaf]) for leaf in self.nodes(f) if leaf in self._values]

    def nodes(self, f: Diagram) -> set[Diagram]:
        """Return the nodes of f, leaves included."""
        seen = {f}
        pending = [f]
        while pending:
            f = pending.pop()
            if self._level[f] != _LEAF:
                for child in (self._low[f], self._high[f]):
                    if child not in seen:
                        seen.add(child)
                        pending.append(child)
        consume(len(seen))
        return seen

    @contextmanager
    def _operation(
        self,
        function: Callable[[Rational, Rational], Rational | None],
        unit: Diagram = _NONE,
        absorbing: Diagram = _NONE,
        undefined: Diagram = UNDEFINED,
    ) -> Iterator[Operation]:
        """Provide Bryant's `apply` for this function, with a cache that lasts as long as the block."""
        level, low, high, values, node = self._level, self._low, self._high, self._values, self.node
        cache: dict[int, Diagram] = {}

        def apply(f: Diagram, g: Diagram) -> Diagram:
            if f <= UNDEFINED or g <= UNDEFINED:
                if f == absorbing or g == absorbing:
                    return absorbing
                # If there is an absorbing leaf, the other operand may yet turn out to be it. So wait for its leaves.
                if (f == UNDEFINED or g == UNDEFINED) and (absorbing == _NONE or level[f] == level[g]):
                    return undefined
                if f == unit:
                    return g
                if g == unit:
                    return f
            key = f << 40 | g
            result = cache.get(key)
            if result is not None:
                return result
            i, j = level[f], level[g]
            if i < j:
                result = node(i, apply(low[f], g), apply(high[f], g))
            elif j < i:
                result = node(j, apply(f, low[g]), apply(f, high[g]))
            elif i != _LEAF:
                result = node(i, apply(low[f], low[g]), apply(high[f], high[g]))
            else:
                value = function(values[f], values[g])
                result = UNDEFINED if value is None else self.constant(value)
            cache[key] = result
            if not len(cache) & _BATCH:
                self._account(len(cache))
            return result

        try:
            yield apply
        finally:
            cache.clear()  # `apply` refers to itself, so the cache would otherwise wait for the cycle collector

    def _append(self, level: int, low: Diagram, high: Diagram) -> Diagram:
        index = len(self._level)
        if index >= self._max_size:
            raise self._full()
        self._level.append(level)
        self._low.append(low)
        self._high.append(high)
        return index

    def _account(self, cached: int) -> None:
        """Consume fuel for a batch of cache entries, and hold the cache to the size limit too."""
        consume(_BATCH)
        if cached > self._max_size:
            raise self._full()

    def _full(self) -> DiagramLimit:
        return DiagramLimit(
            f"the decision diagrams passed the size limit of {self._max_size:,} nodes; --max-diagram-size raises it"
        )
