"""Formulas and linear combinations as decision diagrams."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

from smtbisim.knowledge.diagrams import ONE, ZERO, Diagram, Diagrams, Rational
from smtbisim.knowledge.formulas import (
    RELATIONS,
    And,
    Bit,
    Comparison,
    Formula,
    Knows,
    Linear,
    Not,
    Or,
    Probability,
    Xor,
)


class Encoder:
    """Encodes formulas about the state. An observer's view extends it with knowledge and probability."""

    def __init__(self, diagrams: Diagrams, levels: Sequence[int]) -> None:
        self._diagrams = diagrams
        self._levels = levels

    def formula(self, formula: Formula) -> Diagram:
        """Return the set in which the formula is true."""
        diagrams = self._diagrams
        match formula:
            case Bit():
                return diagrams.variable(self._levels[formula.number])
            case Not():
                return diagrams.complement(self.formula(formula.part))
            case And():
                return diagrams.fold(diagrams.multiply, [self.formula(part) for part in formula.parts], ONE)
            case Or():
                return diagrams.fold(diagrams.union, [self.formula(part) for part in formula.parts], ZERO)
            case Xor():
                return diagrams.fold(diagrams.differ, [self.formula(part) for part in formula.parts], ZERO)
            case Comparison():
                return self._comparison(formula.linear, RELATIONS[formula.relation])
            case _:
                return self.term(formula)

    def linear(self, linear: Linear) -> Diagram:
        """Return the value of a linear combination, which is undefined wherever one of its terms is."""
        diagrams = self._diagrams
        parts = [self._scaled(weight, self.term(term)) for weight, term in linear.terms]
        if linear.constant:
            parts.append(diagrams.constant(linear.constant))
        return diagrams.fold(diagrams.add, parts, ZERO)

    def term(self, term: Formula | Probability) -> Diagram:
        """Return the value of a probability, or 1 and 0 for a formula."""
        if isinstance(term, Bit | Not | And | Or | Xor | Comparison):
            return self.formula(term)
        assert isinstance(term, Knows | Probability), "the tests of actions are replaced in each step"
        return self._modality(term)

    def _modality(self, modality: Knows | Probability) -> Diagram:
        raise AssertionError("the reader admits knowledge and probability in specifications and queries only")

    def _scaled(self, weight: Fraction, term: Diagram) -> Diagram:
        return term if weight == 1 else self._diagrams.combine(lambda value, _: weight * value, term, ONE)

    def _comparison(self, linear: Linear, holds: Callable[[Rational, Rational], bool]) -> Diagram:
        """Return the set in which a linear combination stands in a relation to 0. It is false where that is undefined.

        The negative terms move to the right side. Subtracting them would make a leaf for each difference.
        """
        positive = tuple((weight, term) for weight, term in linear.terms if weight >= 0)
        negative = tuple((-weight, term) for weight, term in linear.terms if weight < 0)
        left = self.linear(Linear(positive))
        right = self.linear(Linear(negative, -linear.constant))
        return self._diagrams.combine(holds, left, right, undefined=ZERO)
