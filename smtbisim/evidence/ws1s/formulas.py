"""Formulas of FO(U) in WS1S: the paper's §7.1, atom by atom.

A number is the set of the positions at which it has a binary 1. Every finite set is a number, so a quantifier over
numbers needs no guard. A quantifier over words is restricted to the sets that do encode a word.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from smtbisim.evidence.ws1s.script import Script
from smtbisim.evidence.ws1s.syntax import binary, conjunction, disjunction, quoted, shifted
from smtbisim.trusted.automata.alphabet import PAD, Alphabet, Word
from smtbisim.trusted.automata.pattern import Concatenation, OneOf, Pattern
from smtbisim.trusted.logic import surface
from smtbisim.trusted.logic.surface import Node, ParsedFormula, written_name
from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import consume

_MAX_OFFSET = 1_000_000
"""MONA needs as many states as a constant is large, and a much larger constant overflows without a warning."""


def formula_in_ws1s(parsed: ParsedFormula, alphabet: Alphabet) -> str:
    """Return a MONA file that is valid exactly if a sentence is true, or an open formula has a solution."""
    script = Script(alphabet)
    sentence = _Translation(script, parsed).formula(surface.Exists(parsed.free, parsed.body))
    return script.text("A first-order formula over words.", (), f"{sentence};")


def define_formula(script: Script, name: str, parsed: ParsedFormula, comment: str) -> str:
    """Define a predicate for a model's formula. It takes the free words, then the numbers, and fails on a non-word."""
    translation = _Translation(script, parsed)
    body = conjunction([*translation.guards(parsed.free), translation.formula(parsed.body)])
    return translation.define(name, parsed.free, body, comment)


def literal(word: Word) -> Pattern:
    """Return the pattern that matches just this word."""
    return Concatenation(tuple(OneOf(((letter,),)) for letter in word))


def plus(script: Script, left: str, right: str, total: str) -> str:
    """Say that two numbers add up to a third."""
    body = (
        "ex2 K: 0 notin K & all1 p:\n"
        "  (p in C <=> (p in A <=> (p in B <=> p in K)))\n"
        "& (p+1 in K <=> p in A & p in B | p in A & p in K | p in B & p in K)"
    )
    script.basic("plus", "", "var2 A, B, C", lambda: body, "A + B = C in binary, with the carries K.")
    return f"plus({left}, {right}, {total})"


class _Translation:
    """The translation of one parsed formula. Its definitions become predicates at once."""

    def __init__(self, script: Script, parsed: ParsedFormula) -> None:
        self._script = script
        self._numbers = parsed.numbers
        self._names: dict[str, str] = {}
        self._definitions: dict[str, str] = {}
        for definition in parsed.definitions:
            body = self.formula(definition.body)
            comment = f"The definition {quoted(definition.name)}."
            self._definitions[definition.name] = self.define(script.fresh("Def"), definition.parameters, body, comment)

    def define(self, name: str, parameters: Sequence[str], body: str, comment: str) -> str:
        words, numbers = self._by_sort(parameters)
        return self._script.define(name, words, f"var2 {', '.join(numbers)}" if numbers else "", body, comment)

    def guards(self, variables: Sequence[str]) -> list[str]:
        """Say of each word variable that its sets encode a word."""
        words, _ = self._by_sort(variables)
        return [self._is_word(word) for word in words]

    def formula(self, node: Node) -> str:
        """Return a formula that binds as tightly as `&` at least."""
        consume(5)
        script, name = self._script, self._name
        match node:
            case surface.Not(body):
                return f"~({self.formula(body)})"
            case surface.And(parts):
                return conjunction(map(self.formula, parts))
            case surface.Or(parts):
                return disjunction(map(self.formula, parts))
            case surface.Iff(left, right):
                return f"({self.formula(left)} <=> {self.formula(right)})"
            case surface.Exists(variables, body) | surface.Forall(variables, body):
                return self._quantified(isinstance(node, surface.Exists), variables, self.formula(body))
            case surface.Call(definition, arguments):
                words, numbers = self._by_sort(arguments)
                return script.call(self._definitions[definition], words, *numbers)
            case surface.Given("S", (word,)):
                return script.call("Configuration", [name(word)])
            case surface.Equal(left, right) if left in self._numbers:
                return f"{name(left)} = {name(right)}"
            case surface.Equal(left, right):
                return script.equal(name(left), name(right))
            case surface.Prefix(left, right):
                return f"(ex1 n: {self._length(left, 'n')} & {script.copied(name(left), name(right), '0', 'n', 0)})"
            case surface.Lengths(left, right, offset, exact):
                if abs(offset) > _MAX_OFFSET:
                    raise LimitReached(f"a difference in length of more than {_MAX_OFFSET:,} is too much for MONA")
                comparison = f"{shifted('m', max(0, -offset))} {'=' if exact else '<='} {shifted('n', max(0, offset))}"
                return f"(ex1 m, n: {self._length(left, 'm')} & {self._length(right, 'n')} & {comparison})"
            case surface.LastLetter(word, letter):
                return f"(ex1 p: {script.letter(letter, name(word), 'p')} & {script.ended(name(word), 'p+1')})"
            case surface.Literal(word, letters):
                return script.matches(literal(letters), [name(word)])
            case surface.Extends(whole, before, middle, after):
                tail, end = shifted("n", len(before)), shifted("n", len(before) + len(after))
                pieces = [
                    self._length(middle, "n"),
                    script.spans(literal(before), [name(whole)], "0", str(len(before))),
                    script.copied(name(middle), name(whole), "0", "n", len(before)),
                    script.spans(literal(after), [name(whole)], tail, end),
                    script.ended(name(whole), end),
                ]
                return f"(ex1 n: {conjunction(pieces)})"
            case surface.Matches(tracks, pattern):
                return script.matches(pattern, [name(word) for word in tracks])
            case surface.Numeral(number, value):
                return f"{name(number)} = {binary(value)}"
            case surface.Sum(left, right, total):
                return plus(script, name(left), name(right), name(total))
            case surface.Binary(word, number, zero, one):
                low = disjunction(script.letter(letter, name(word), "p") for letter in (zero, PAD))
                high = script.letter(one, name(word), "p")
                return f"(all1 p: p in {name(number)} & {high} | p notin {name(number)} & {low})"
        raise AssertionError(f"only a model's own formulas have a translation, and they cannot contain {node}")

    def _quantified(self, existential: bool, variables: Sequence[str], body: str) -> str:
        if not variables:
            return body
        words, numbers = self._by_sort(variables)
        sets = ", ".join([*map(self._script.words, words), *numbers])
        if words:
            body = f"{conjunction(self.guards(variables))} {'&' if existential else '=>'} {body}"
        return f"({'ex2' if existential else 'all2'} {sets}: {body})"

    def _by_sort(self, variables: Sequence[str]) -> tuple[list[str], list[str]]:
        """Return MONA's names for the variables that are words, and for those that are numbers."""
        words = [self._name(variable) for variable in variables if variable not in self._numbers]
        return words, [self._name(variable) for variable in variables if variable in self._numbers]

    def _name(self, variable: str) -> str:
        """Keep the ASCII letters of a name, and add a serial number. No keyword or predicate has that form."""
        stem = re.sub("[^A-Za-z]", "", written_name(variable))[:20] or "t"
        return self._names.setdefault(variable, f"{stem}_{len(self._names) + 1}")

    def _is_word(self, word: str) -> str:
        script = self._script
        letter = script.among(range(len(script.alphabet)), "x", "p")
        body = f"ex1 n: {script.ended('x', 'n')} & all1 p: p < n => {letter}"
        return script.call(script.basic("word", "x", "", lambda: body, "These sets spell a word."), [word])

    def _length(self, variable: str, length: str) -> str:
        script = self._script
        body = f"all1 p: n <= p <=> {script.letter(PAD, 'x', 'p')}"
        script.basic("length", "x", "var1 n", lambda: body, "The word x has n letters.")
        return script.call("length", [self._name(variable)], length)
