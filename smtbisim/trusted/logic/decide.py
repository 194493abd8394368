"""The decision procedure for FO(U), over an alphabet of `letters` letters.

It has two strategies. A conjunction of atoms and negated atoms is solved by `search`, a breadth-first search of the
lazy product that determinises nothing. Any other formula is compiled, from the atoms up, to a `Diagram`.
A solution is shortest if its longest word is as short as can be.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce

from smtbisim.trusted.automata.alphabet import Word, unconvolve
from smtbisim.trusted.automata.dfa import Dfa, project
from smtbisim.trusted.automata.product import Complement, Observer, Product
from smtbisim.trusted.logic import diagram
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
    """Decide a sentence."""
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
    for columns in diagram.accepted(compiler.compile(formula), compiler.levels(names)):
        yield dict(zip(names, unconvolve(columns, len(names))))


def relation(formula: Formula, variables: Sequence[str], letters: int) -> Dfa:
    """Return the minimal automaton of a formula, with a track for each variable. These include the free ones."""
    product = _sparse_product(formula)
    if product and set(product.variables) == set(variables):
        return project(product.automaton(), [product.variables.index(name) for name in variables])
    compiler = _Compiler(letters)
    return diagram.to_dfa(compiler.compile(formula), compiler.levels(variables))


def define(formula: Formula, variables: Sequence[str], letters: int) -> Diagram:
    """Compile a formula once, for `holds` to apply to other variables. `variables` include the free ones."""
    compiler = _Compiler(letters)
    compiler.levels(variables)
    return compiler.compile(formula)


def search(*parts: Formula) -> Product:
    """Return the lazy product of a conjunction of atoms, negated atoms and observed relations.

    The plain atoms must mention every variable, none twice in one atom. They are joined in the order given.
    """
    product = _product(parts)
    if product is None:
        raise ValueError("the conjunction does not suit a lazy product")
    return product


def _product(parts: Sequence[Formula]) -> Product | None:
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
    if product is None or any(isinstance(part, Observed) for part in parts):
        return product
    given = sum(part.relation.size for part in parts if isinstance(part, Atom))
    return product if product.widest() <= 1000 + 10 * given else None


class _Compiler:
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
                return diagram.renamed(compiled, self.levels(names))
            case Not(body):
                return self.compile(body).complement()
            case And(parts):
                return self._conjoin([self.compile(part) for part in parts])
            case Iff(left, right):
                return diagram.combine(self.compile(left), self.compile(right), bool.__eq__)
            case Exists(names, body):
                return self._eliminate(names, conjuncts(body))
            case Observed():
                raise ValueError("an observed relation can stand only in an outermost conjunction")

    def _conjoin(self, parts: Sequence[Diagram]) -> Diagram:
        if not parts:
            return diagram.constant(True, self._letters)
        return reduce(lambda left, right: diagram.combine(left, right, bool.__and__), parts)

    def _eliminate(self, names: Sequence[str], parts: Sequence[Formula]) -> Diagram:
        """Quantify each variable over just the conjuncts that mention it, the least entangled variable first."""
        factors = [(set(free_variables(part)), self.compile(part)) for part in parts]

        def neighbours(name: str) -> set[str]:
            return set().union(*(scope for scope, _ in factors if name in scope))

        remaining = [name for name in dict.fromkeys(names) if neighbours(name)]
        while remaining:
            name = min(remaining, key=lambda name: len(neighbours(name)))
            remaining.remove(name)
            body = self._conjoin([factor for scope, factor in factors if name in scope])
            quantified = neighbours(name) - {name}, diagram.exists(body, self._levels[name])
            factors = [*(entry for entry in factors if name not in entry[0]), quantified]
        return self._conjoin([factor for _, factor in factors])
