"""Answer a parsed formula: the truth of a sentence with the values that show it, or an open formula's solutions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from smtbisim.trusted.automata.alphabet import Alphabet
from smtbisim.trusted.logic import numbers, surface
from smtbisim.trusted.logic.atoms import any_word, literal
from smtbisim.trusted.logic.decide import Assignment, is_true, solutions, solve
from smtbisim.trusted.logic.surface import MAX_VARIABLES, Node, ParsedFormula, written_name
from smtbisim.trusted.logic.syntax import Formula, conjunction, exists, holds
from smtbisim.trusted.logic.translate import Interpretation, Translator

Values = dict[str, str | int]
"""By a variable's written name, its number, or its letters joined by spaces."""

_AT_ONCE = 6


class Answers:
    """The questions that one formula can be asked."""

    def __init__(self, parsed: ParsedFormula, alphabet: Alphabet, given: Interpretation) -> None:
        self._parsed = _unfolded(parsed)
        self._alphabet = alphabet
        self._translator = Translator(self._parsed, len(alphabet), given)

    def truth(self) -> tuple[bool, Values]:
        """Decide a sentence. If it is true and opens with ∃, or false and opens with ∀, give values that show it."""
        truth = is_true(self._translator.translate(self._parsed.body), self._translator.letters)
        variables: list[str] = []
        matrix = _opened(self._parsed.body, truth, variables)
        if not variables:
            return truth, {}
        return truth, self._values(variables, self._witness(variables, self._constrained(variables, matrix)))

    def solutions(self) -> Iterator[Values]:
        """Yield the solutions of an open formula, shortest first."""
        free = self._parsed.free
        for found in solutions(self._constrained(free, self._parsed.body), self._translator.letters):
            yield self._values(free, found)

    def _constrained(self, variables: Sequence[str], body: Node) -> Formula:
        """Translate, so that every variable is mentioned and has one spelling for each of its values."""
        words, canonical = any_word(len(self._alphabet)), numbers.canonical()
        guards = [holds(canonical if name in self._parsed.numbers else words, name) for name in variables]
        return conjunction(self._translator.translate(body), *guards)

    def _witness(self, variables: Sequence[str], formula: Formula) -> Assignment:
        """Find a shortest solution. That takes 2^k states for k variables, so many are fixed one at a time."""
        fixed: Assignment = {}
        rest = list(variables)
        while rest:
            count = 1 if len(rest) > _AT_ONCE else _AT_ONCE
            chosen, rest = rest[:count], rest[count:]
            known = conjunction(*(holds(literal(word), name) for name, word in fixed.items()), formula)
            hidden = (*fixed, *rest)
            found = solve(exists(hidden, known) if hidden else known, self._translator.letters)
            if found is None:
                raise AssertionError("a sentence has no values that show its truth")
            fixed |= {name: found[name] for name in chosen}
        return fixed

    def _values(self, variables: Sequence[str], found: Assignment) -> Values:
        return {
            written_name(name): (numbers.value_of if name in self._parsed.numbers else self._alphabet.text)(found[name])
            for name in variables
        }


def _unfolded(parsed: ParsedFormula) -> ParsedFormula:
    """Replace a formula that only names a definition without parameters by its body, to bare its quantifiers."""
    definitions, body = list(parsed.definitions), parsed.body
    while isinstance(body, surface.Call) and not body.arguments:
        body = definitions.pop().body  # all the others are there for its sake, so it is the last
    return replace(parsed, definitions=tuple(definitions), body=body)


def _opened(node: Node, truth: bool, variables: list[str]) -> Node:
    """Say that `node` has this truth value, but leave the outermost existential variables free, and list them."""
    match node:
        case surface.Not(body):
            return _opened(body, not truth, variables)
        case surface.And(parts) | surface.Or(parts) if isinstance(node, surface.And) == truth:
            return surface.And(tuple([_opened(part, truth, variables) for part in parts]))
        case surface.Exists(bound, body) | surface.Forall(bound, body) if isinstance(node, surface.Exists) == truth:
            taken = {"", *map(written_name, variables)}
            if taken.isdisjoint(map(written_name, bound)) and len(variables) + len(bound) <= MAX_VARIABLES:
                variables += bound
                return _opened(body, truth, variables)
    return node if truth else surface.Not(node)
