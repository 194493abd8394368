"""The Markov chain of a system, in decision diagrams.

The paper calls its initial distribution PI, and its transition matrix PT. A matrix relates the current value of each
bit to its *primed* value, which is the one after the step.

PT is never built whole, since it must be right for unreachable states too and can be far larger than any
distribution. A step is a sequence of factors instead, each a matrix over only the bits that it sets. Statements that
do not depend on each other share a matrix as long as that stays small, so that one pass serves a whole vector.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from smtbisim.knowledge.diagrams import ONE, ZERO, Diagram, Diagrams
from smtbisim.knowledge.encoding import Encoder
from smtbisim.knowledge.formulas import bits_of
from smtbisim.knowledge.order import Levels
from smtbisim.knowledge.steps import Schedule, Step
from smtbisim.knowledge.system import Assign, Choice, Program, System
from smtbisim.trusted.support.errors import InputError

_SMALL_MATRIX = 2_000  # nodes


@dataclass(frozen=True)
class _Matrix:
    """The probability of the primed values of the `written` bits, given the current values of the `read` ones."""

    diagram: Diagram
    written: frozenset[int]
    read: frozenset[int]


@dataclass(frozen=True)
class _Mixture:
    """A choice too large for one matrix: the probability of each branch, and the branch."""

    branches: tuple[tuple[Diagram, Factors], ...]


Factors: TypeAlias = tuple[_Matrix | _Mixture, ...]


class Chain:
    """A system's chain, in a store of its own. `initial` is PI."""

    def __init__(self, system: System, schedule: Schedule, levels: Levels, max_size: int) -> None:
        self.system = system
        self.steps = schedule.steps
        self.levels = levels
        self.diagrams = diagrams = Diagrams(max_size)
        self.encoder = Encoder(diagrams, levels.current)
        self._factors: dict[Step, Factors] = {}

        # The bits after the system's own are the program counters, which start at 0.
        counters = diagrams.cube(dict.fromkeys(levels.current[len(system.indices) :], False))
        allowed = diagrams.multiply(self.encoder.formula(system.initial_condition), counters)
        if allowed == ZERO:
            way_out = "Every specification would hold for want of runs. Weaken the condition."
            raise InputError("no state satisfies the initial condition", system.place, way_out)
        uniform = diagrams.divide(allowed, diagrams.sum_product(allowed, ONE, set(levels.current)))
        self.initial = self._forward(self._compile(system.initialization), uniform)

    def count_states(self, distribution: Diagram) -> int:
        """Return the number of states that have a positive probability."""
        diagrams = self.diagrams
        (count,) = diagrams.values(diagrams.sum_product(diagrams.support(distribution), ONE, set(self.levels.current)))
        return int(count)

    def forward(self, time: int, weights: Diagram) -> Diagram:
        """Return s ↦ Σ_t weights(t) × PT(t, s) for the step from `time`. Other variables pass through."""
        return self._forward(self._factors_at(time), weights)

    def backward(self, time: int, weights: Diagram) -> Diagram:
        """Return t ↦ Σ_s PT(t, s) × weights(s) for the step from `time`."""
        return self._backward(self._factors_at(time), weights)

    def _factors_at(self, time: int) -> Factors:
        step = self.steps[time]
        if step not in self._factors:
            self._factors[step] = self._compile(step.program)
        return self._factors[step]

    def _forward(self, factors: Factors, weights: Diagram) -> Diagram:
        diagrams = self.diagrams
        for factor in factors:
            if isinstance(factor, _Matrix):
                old = {self.levels.current[bit] for bit in factor.written}
                weights = diagrams.sum_product(weights, factor.diagram, old, {level + 1: level for level in old})
            else:
                parts = [self._forward(rest, diagrams.multiply(weights, share)) for share, rest in factor.branches]
                weights = diagrams.fold(diagrams.add, parts, ZERO)
        return weights

    def _backward(self, factors: Factors, weights: Diagram) -> Diagram:
        diagrams = self.diagrams
        for factor in reversed(factors):
            if isinstance(factor, _Matrix):
                primed = {self.levels.current[bit]: self.levels.current[bit] + 1 for bit in factor.written}
                weights = diagrams.sum_product(diagrams.rename(weights, primed), factor.diagram, set(primed.values()))
            else:
                parts = [diagrams.multiply(share, self._backward(rest, weights)) for share, rest in factor.branches]
                weights = diagrams.fold(diagrams.add, parts, ZERO)
        return weights

    def _compile(self, program: Program) -> Factors:
        factors: list[_Matrix | _Mixture] = []
        for statement in program:
            if isinstance(statement, Assign):
                diagram = self._sets(statement.bit, self.encoder.formula(statement.value))
                factors.append(_Matrix(diagram, frozenset([statement.bit]), frozenset(bits_of(statement.value))))
            elif isinstance(statement, Choice):
                factors.append(self._choice(statement))
        return self._merge(factors)

    def _merge(self, factors: list[_Matrix | _Mixture]) -> Factors:
        """Join neighbouring matrices. Divide and conquer keeps the cost for a long program close to its length."""
        if len(factors) < 2:
            return tuple(factors)
        middle = len(factors) // 2
        left, right = self._merge(factors[:middle]), self._merge(factors[middle:])
        first, second = left[-1], right[0]
        if not (isinstance(first, _Matrix) and isinstance(second, _Matrix)):
            return left + right
        # A pointwise product runs the two at once. That is right only if the second uses no bit that the first sets.
        if not first.written.isdisjoint(second.read | second.written):
            return left + right
        product = self._small_product(first.diagram, second.diagram)
        if product is None:
            return left + right
        joined = _Matrix(product, first.written | second.written, first.read | second.read)
        return (*left[:-1], joined, *right[1:])

    def _small_product(self, f: Diagram, g: Diagram) -> Diagram | None:
        diagrams = self.diagrams
        if len(diagrams.nodes(f)) + len(diagrams.nodes(g)) > _SMALL_MATRIX:
            return None
        product = diagrams.multiply(f, g)
        return product if len(diagrams.nodes(product)) <= _SMALL_MATRIX else None

    def _sets(self, bit: int, value: Diagram) -> Diagram:
        """Return the set in which the primed bit equals `value`."""
        return self.diagrams.differ(self.diagrams.node(self.levels.current[bit] + 1, ONE, ZERO), value)

    def _choice(self, choice: Choice) -> _Matrix | _Mixture:
        """Give each branch whose guard is true its weight, over the total weight of such branches."""
        diagrams = self.diagrams
        weights = [
            diagrams.multiply(self.encoder.formula(b.guard), diagrams.constant(b.weight)) for b in choice.branches
        ]
        total = diagrams.fold(diagrams.add, weights, ZERO)
        shares = [diagrams.combine(lambda w, t: Fraction(w, t) if w else 0, weight, total) for weight in weights]
        shares.append(diagrams.complement(total))  # that of `otherwise`
        mixture = _Mixture(tuple((s, self._compile(body)) for s, body in zip(shares, choice.bodies) if s != ZERO))
        return self._as_matrix(mixture, bits_of(*(branch.guard for branch in choice.branches))) or mixture

    def _as_matrix(self, mixture: _Mixture, tested: set[int]) -> _Matrix | None:
        """Return the mixture as one matrix, if each branch is one and the result is small."""
        diagrams, current = self.diagrams, self.levels.current
        matrices = []
        for _, factors in mixture.branches:
            matrix = factors[0] if factors else _Matrix(ONE, frozenset(), frozenset())
            if len(factors) > 1 or not isinstance(matrix, _Matrix):
                return None
            matrices.append(matrix)
        written = frozenset(bit for matrix in matrices for bit in matrix.written)
        if len(written) * len(matrices) > _SMALL_MATRIX:
            return None
        total = ZERO
        for (share, _), matrix in zip(mixture.branches, matrices):
            # The bits that only other branches set keep their values.
            kept = [self._sets(bit, diagrams.variable(current[bit])) for bit in sorted(written - matrix.written)]
            whole = self._small_product(matrix.diagram, diagrams.fold(diagrams.multiply, [share, *kept], ONE))
            if whole is None:
                return None
            total = diagrams.add(total, whole)
            if len(diagrams.nodes(total)) > _SMALL_MATRIX:
                return None
        return _Matrix(total, written, frozenset(tested).union(*(matrix.read for matrix in matrices)))
