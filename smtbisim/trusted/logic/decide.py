"""The decision procedure for FO(U). `letters` is always the size of the alphabet.

It has two strategies:

- A conjunction of atoms and negated atoms is solved by a breadth-first search of their lazy `Product`. That
  determinizes nothing, and stops at the first solution. The checker needs only this strategy, and asks for it by
  calling `search`.
- Any other formula is compiled to a `Diagram`, from the atoms up, in the textbook way: a product for each connective,
  and a projection for each quantifier.

A solution is *shortest* if its longest word is as short as can be.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce

from smtbisim.trusted.automata.alphabet import Word, unconvolve
from smtbisim.trusted.automata.dfa import Dfa, project
from smtbisim.trusted.automata.product import Complement, Observer, Product
from smtbisim.trusted.logic import diagram, operations
from smtbisim.trusted.logic.diagram import Diagram
from smtbisim.trusted.logic.syntax import (
    And,
    Atom,
    Compiled,
    Exists,
    Formula,
    Iff,
    Not,
    Observed,
    conjuncts,
    free_variables,
)

Assignment = dict[str, Word]


def solve(formula: Formula, letters: int) -> Assignment | None:
    """Return a shortest solution for the free variables, or `None`. A true sentence has the empty solution."""
    product = _sparse_product(formula)
    return next(product.witnesses() if product else solutions(formula, letters), None)


def is_true(sentence: Formula, letters: int) -> bool:
    """Decide a sentence, which is a formula without free variables."""
    if isinstance(sentence, Not):
        return not is_true(sentence.body, letters)
    matrix: Formula = sentence
    while isinstance(matrix, Exists):
        matrix = matrix.body
    if product := _sparse_product(matrix):
        return next(product.witnesses(), None) is not None
    return _Compiler(letters).compile(sentence).accepting[0]


def solutions(formula: Formula, letters: int) -> Iterator[Assignment]:
    """Yield every solution, shortest first."""
    names = free_variables(formula)
    compiler = _Compiler(letters)
    for columns in operations.accepted(compiler.compile(formula), compiler.levels(names)):
        yield dict(zip(names, unconvolve(columns, len(names))))


def relation(formula: Formula, variables: Sequence[str], letters: int) -> Dfa:
    """Return the minimal automaton of a formula, with a track for each variable. These include the free ones."""
    product = _sparse_product(formula)
    if product and set(product.variables) == set(variables):
        return project(product.automaton(), [product.variables.index(name) for name in variables])
    compiler = _Compiler(letters)
    return operations.to_dfa(compiler.compile(formula), compiler.levels(variables))


def define(formula: Formula, variables: Sequence[str], letters: int) -> Diagram:
    """Compile a formula once, for `holds` to apply to other variables. `variables` include the free ones."""
    compiler = _Compiler(letters)
    compiler.levels(variables)  # so that they get the levels 0, 1, ...
    return compiler.compile(formula)


def search(*parts: Formula) -> Product:
    """Return the lazy product of a conjunction of atoms, negated atoms and observed relations.

    The positive atoms must between them mention every variable, and none of them may repeat one. They are joined in the
    order given, so the most selective should come first.
    """
    product = _product(parts)
    if product is None:
        raise ValueError("the conjunction does not suit a lazy product")
    return product


def _product(parts: Sequence[Formula]) -> Product | None:
    """Return the lazy product, or `None` if the conjuncts do not meet the conditions of `search`."""
    relations: list[tuple[Dfa, tuple[str, ...]]] = []
    observers: list[tuple[Observer, tuple[str, ...]]] = []
    for part in parts:
        match part:
            case Atom(automaton, names) if len(set(names)) == len(names):
                relations.append((automaton, names))
            case Not(Atom(automaton, names)):
                observers.append((Complement(automaton), names))
            case Observed(observer, names):
                observers.append((observer, names))
            case _:
                return None
    covered = {name for _, names in relations for name in names}
    if not relations or any(not covered.issuperset(names) for _, names in observers):
        return None
    return Product(relations, observers)


def _sparse_product(formula: Formula) -> Product | None:
    """Return the lazy product, unless it does not apply or its states would list much of Σ^k."""
    parts = conjuncts(formula)
    product = _product(parts)
    if product is None:
        return None
    if any(isinstance(part, Observed) for part in parts):  # no diagram can express these
        return product
    size_of_atoms = sum(part.relation.size for part in parts if isinstance(part, Atom))
    return product if product.widest() <= 1000 + 10 * size_of_atoms else None


class _Compiler:
    """Compiles formulas to diagrams. A variable gets the next free level when it is first mentioned."""

    def __init__(self, letters: int) -> None:
        self._letters = letters
        self._levels: dict[str, int] = {}

    def levels(self, names: Sequence[str]) -> list[int]:
        return [self._levels.setdefault(name, len(self._levels)) for name in names]

    def compile(self, formula: Formula) -> Diagram:
        match formula:
            case Atom(automaton, names):
                return diagram.from_dfa(automaton, self.levels(names), self._letters)
            case Compiled(compiled, names):
                return operations.rename(compiled, self.levels(names))
            case Not(body):
                return self.compile(body).complement()
            case And(parts):
                return self._conjoin([self.compile(part) for part in parts])
            case Iff(left, right):
                return operations.combine(self.compile(left), self.compile(right), bool.__eq__)
            case Exists(names, body):
                return self._eliminate(names, conjuncts(body))
            case Observed():
                raise ValueError("an observed relation can stand only in an outermost conjunction")

    def _conjoin(self, parts: Sequence[Diagram]) -> Diagram:
        if not parts:
            return diagram.constant(True, self._letters)
        return reduce(lambda left, right: operations.combine(left, right, bool.__and__), parts)

    def _eliminate(self, names: Sequence[str], parts: Sequence[Formula]) -> Diagram:
        """Quantify variables over a conjunction, by bucket elimination.

        Each variable is quantified over just the conjuncts that mention it. The one that shares conjuncts with the
        fewest other variables goes first, which keeps the intermediate automata narrow.
        """
        factors = [(set(free_variables(part)), self.compile(part)) for part in parts]

        def neighbours(name: str) -> set[str]:
            return set().union(*(scope for scope, _ in factors if name in scope))

        remaining = [name for name in dict.fromkeys(names) if neighbours(name)]
        while remaining:
            name = min(remaining, key=lambda name: len(neighbours(name)))
            remaining.remove(name)
            body = self._conjoin([factor for scope, factor in factors if name in scope])
            still_free = neighbours(name) - {name}
            factors = [(scope, factor) for scope, factor in factors if name not in scope]
            factors.append((still_free, operations.exists(body, self._levels[name])))
        return self._conjoin([factor for _, factor in factors])
