"""Answer a parsed formula: decide a sentence and give a witness, or list the solutions of an open formula."""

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
"""The value of each variable, by the name that the user wrote: a number, or letters joined by spaces."""

_AT_ONCE = 6
"""The most variables of a witness that are solved for together."""


class Answers:
    """The questions that one formula can be asked."""

    def __init__(self, parsed: ParsedFormula, alphabet: Alphabet, given: Interpretation) -> None:
        self._parsed = _inline_definition(parsed)
        self._alphabet = alphabet
        self._translator = Translator(self._parsed, len(alphabet), given)

    def truth(self) -> tuple[bool, Values]:
        """Decide a sentence. If it is true and opens with ∃, or false and opens with ∀, give values that show it."""
        truth = is_true(self._translator.translate(self._parsed.body), self._translator.letters)
        variables: list[str] = []
        matrix = _strip_quantifiers(self._parsed.body, truth, variables)
        if not variables:
            return truth, {}
        return truth, self._values(variables, self._witness(variables, self._constrained(variables, matrix)))

    def solutions(self) -> Iterator[Values]:
        """Yield the solutions of an open formula, shortest first."""
        free = self._parsed.free
        for found in solutions(self._constrained(free, self._parsed.body), self._translator.letters):
            yield self._values(free, found)

    def _constrained(self, variables: Sequence[str], body: Node) -> Formula:
        """Translate `body`, with guards so that every variable occurs, and each number has only one encoding."""
        words, canonical = any_word(len(self._alphabet)), numbers.canonical()
        guards = [holds(canonical if name in self._parsed.numbers else words, name) for name in variables]
        return conjunction(self._translator.translate(body), *guards)

    def _witness(self, variables: Sequence[str], formula: Formula) -> Assignment:
        """Find a short solution. A shortest takes 2^k states for k variables, so many are fixed one at a time."""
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
        values: Values = {}
        for name in variables:
            if name in self._parsed.numbers:
                values[written_name(name)] = numbers.value_of(found[name])
            else:
                values[written_name(name)] = self._alphabet.text(found[name])
        return values


def _inline_definition(parsed: ParsedFormula) -> ParsedFormula:
    """If the formula only calls a definition with no parameters, inline it, so that its quantifiers get a witness."""
    definitions = list(parsed.definitions)
    body = parsed.body
    while isinstance(body, surface.Call) and not body.arguments:
        body = definitions.pop().body  # only the definitions that it uses are kept, and they come before it
    return replace(parsed, definitions=tuple(definitions), body=body)


def _strip_quantifiers(node: Node, truth: bool, variables: list[str]) -> Node:
    """Return a formula that says that `node` has this truth value, with its outermost existential variables free.

    Those are appended to `variables`. A quantifier stays if one of its names is taken, or if there would be too many.
    """
    match node:
        case surface.Not(body):
            return _strip_quantifiers(body, not truth, variables)
        case surface.And(parts) | surface.Or(parts) if isinstance(node, surface.And) == truth:
            return surface.And(tuple([_strip_quantifiers(part, truth, variables) for part in parts]))
        case surface.Exists(bound, body) | surface.Forall(bound, body) if isinstance(node, surface.Exists) == truth:
            taken = {"", *map(written_name, variables)}
            if taken.isdisjoint(map(written_name, bound)) and len(variables) + len(bound) <= MAX_VARIABLES:
                variables += bound
                return _strip_quantifiers(body, truth, variables)
    return node if truth else surface.Not(node)
