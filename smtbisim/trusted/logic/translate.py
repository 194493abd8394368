"""Translate a parsed formula to the one-sorted formulas of the decision procedure, whose atoms are automata.

Numbers become words, as `numbers` describes. That takes two letters. If the alphabet has only one, the decision
procedure works with a second, and the variables for words are restricted to the real alphabet.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.pattern import compile_pattern
from smtbisim.trusted.logic import atoms, numbers, surface
from smtbisim.trusted.logic.decide import define, relation
from smtbisim.trusted.logic.diagram import Diagram
from smtbisim.trusted.logic.surface import Node, ParsedFormula
from smtbisim.trusted.logic.syntax import Formula, Iff, conjunction, disjunction, exists, holds, negation
from smtbisim.trusted.support.limits import consume

Interpretation = Callable[[str, str | None], Dfa | Diagram]
"""The relation of a `Given` predicate, by its name and action."""


def nothing_given(name: str, action: str | None) -> Dfa:
    """Serve as the `Interpretation` of the empty vocabulary, which is never asked."""
    raise AssertionError(f"the parser let {name} through")


def letters_for(alphabet_size: int) -> int:
    """Return the number of letters that the decision procedure works with. Numbers need two."""
    return max(2, alphabet_size)


class Translator:
    """Translates the parts of one parsed formula. Each definition and each atom is compiled once, however often used.

    Quantified variables are restricted to their `domain`. For the free variables, that is left to the caller.
    """

    def __init__(self, parsed: ParsedFormula, alphabet_size: int, given: Interpretation) -> None:
        self.letters = letters_for(alphabet_size)
        self._size = alphabet_size
        self._numbers = parsed.numbers
        self._given = given
        self._relations: dict[tuple[Any, ...], Dfa | Diagram] = {}
        self._definitions: dict[str, Diagram] = {}
        for definition in parsed.definitions:
            body = self.translate(definition.body)
            self._definitions[definition.name] = define(body, definition.parameters, self.letters)

    def domain(self, variables: Sequence[str]) -> list[Formula]:
        """Return the conjuncts that keep words off the letter that was added for numbers, if one was."""
        if self._size == self.letters:
            return []
        words = [variable for variable in variables if variable not in self._numbers]
        return [self._atom([word], atoms.any_word, self._size) for word in words]

    def translate(self, node: Node) -> Formula:
        """Return a formula that means the same, given that its free words are words over the alphabet."""
        consume(5)
        match node:
            case surface.Not(body):
                return negation(self.translate(body))
            case surface.And(parts):
                return conjunction(*map(self.translate, parts))
            case surface.Or(parts):
                return disjunction(*map(self.translate, parts))
            case surface.Iff(left, right):
                return Iff(self.translate(left), self.translate(right))
            case surface.Exists(variables, body):
                return exists(variables, conjunction(*self.domain(variables), self.translate(body)))
            case surface.Forall(variables, body):
                return negation(exists(variables, conjunction(*self.domain(variables), negation(self.translate(body)))))
            case surface.Call(name, arguments):
                return holds(self._definitions[name], *arguments)
            case surface.Given(name, arguments, action):
                return self._atom(arguments, self._given, name, action)
            case surface.Equal(left, right) if left in self._numbers:
                return self._atom([left, right], numbers.equal, self.letters)
            case surface.Equal(left, right):
                return self._atom([left, right], atoms.equality, self._size)
            case surface.Prefix(left, right):
                return self._atom([left, right], atoms.prefix, self._size)
            case surface.Lengths(left, right, offset, exact):
                return self._atom([left, right], atoms.lengths, self.letters, offset, exact)
            case surface.LastLetter(word, letter):
                return self._atom([word], atoms.last_letter, self._size, letter)
            case surface.Literal(word, letters):
                return self._atom([word], atoms.literal, letters)
            case surface.Extends(whole, before, middle, after):
                return self._atom([whole, middle], atoms.extension, self._size, before, after)
            case surface.Matches(words, pattern):
                return holds(compile_pattern(pattern, len(words)), *words)
            case surface.Numeral(number, value):
                return self._atom([number], numbers.numeral, self.letters, value)
            case surface.Sum(left, right, total):
                return self._atom([left, right, total], numbers.addition, self.letters)
            case surface.Binary(word, number, zero, one):
                return self._atom([word, number], numbers.binary, self.letters, zero, one)

    def _atom(self, variables: Sequence[str], make: Callable[..., Dfa | Diagram], *arguments: object) -> Formula:
        """Apply the relation `make(*arguments)` to variables, and keep it for its next use."""
        key = make, *arguments
        if key not in self._relations:
            self._relations[key] = make(*arguments)
        return holds(self._relations[key], *variables)


def automaton_of(parsed: ParsedFormula, alphabet_size: int, given: Interpretation, within: Dfa | None = None) -> Dfa:
    """Return the minimal automaton of a formula whose free variables are words, each kept `within` a set if given."""
    translator = Translator(parsed, alphabet_size, given)
    bounds = translator.domain(parsed.free) if within is None else [holds(within, word) for word in parsed.free]
    return relation(conjunction(*bounds, translator.translate(parsed.body)), parsed.free, translator.letters)
