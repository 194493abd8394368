"""The part of the parser that reads terms: the expressions that stand for a word or a number.

The atoms of `surface` take only variables. So each compound term gets a variable of its own, with an atom that
defines it: `prefix(x ++ "1", y)` becomes `exists t. t = x ++ "1" and prefix(t, y)`. A term has exactly one value, so
this is right under a negation too.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn

from lark import Token, Tree

from smtbisim.trusted.automata.alphabet import Alphabet, Word
from smtbisim.trusted.logic import surface
from smtbisim.trusted.logic.grammar import Syntax, Text, kind_of
from smtbisim.trusted.logic.scope import Scope
from smtbisim.trusted.logic.surface import Node, Sort
from smtbisim.trusted.support.errors import InputError

MAX_DIGITS = 1000


def summands(syntax: Any) -> list[Any]:
    """Return the parts of a sum, or the term alone."""
    return list(syntax.children) if kind_of(syntax) == "sum" else [syntax]


def is_length(syntax: Any) -> bool:
    """Tell whether a term is `len(...)`."""
    return kind_of(syntax) == "call" and syntax.children[0] == "len"


class TermReader:
    """Reads the terms of one atom after another. `total` is the value of that name, if a model gives it one."""

    def __init__(self, text: Text, alphabet: Alphabet, scope: Scope, total: int | None) -> None:
        self.unbound_hint: str | None = None
        """While this is set, an unknown name is an error with this hint. Otherwise it is a new free variable."""
        self._text = text
        self._alphabet = alphabet
        self._scope = scope
        self._total = total
        self._defined: list[tuple[str, Node]] = []  # the variables for the current atom's terms, with their definitions

    def quantify(self, atom: Node) -> Node:
        """Finish an atom: define and quantify the variables for the terms that were read since the last one."""
        if not self._defined:
            return atom
        variables, definitions = zip(*self._defined)
        self._defined = []
        return surface.Exists(variables, surface.And((*definitions, atom)))

    def read(self, syntax: Any, sort: Sort | None = None) -> str:
        """Return a variable that has the term's value. If a `sort` is given, the term must have it."""
        match kind_of(syntax):
            case "NAME":
                variable = self._variable(syntax)
            case "NUMBER":
                variable = self._define(syntax, Sort.NUMBER, surface.Numeral, self._value(syntax))
            case "STRING":
                variable = self._define(syntax, Sort.WORD, surface.Literal, self.letters(syntax))
            case "joined":
                variable = self._joined(syntax)
            case "product":
                variable = self._product(syntax)
            case "sum":
                variable = self.read(syntax.children[0], Sort.NUMBER)
                for part in syntax.children[1:]:
                    variable = self._add(variable, self.read(part, Sort.NUMBER), part)
            case _ if is_length(syntax):
                self._fail_length(syntax)
            case _:
                self._text.fail(syntax, "a word or a number is needed here")
        if sort is not None:
            self._scope.require(variable, sort, syntax)
        return variable

    def equate(self, one: str, other: str) -> Node:
        """Say that two variables are equal.

        If the second stands for the term that was read last, the first takes its place in the definition. So
        `x = y ++ "1"` is one atom, with no quantifier.
        """
        if self._defined:
            variable, definition = self._defined[-1]
            if variable == other:
                self._defined.pop()
                changes: dict[str, Any] = {name: one for name, field in vars(definition).items() if field == other}
                return replace(definition, **changes)
        return surface.Equal(one, other)

    def length(self, syntax: Syntax) -> tuple[str, int]:
        """Read one side of a comparison of lengths, as a word and a constant to add to its length."""
        word = None
        constant = 0
        for part in summands(syntax):
            if kind_of(part) == "NUMBER":
                constant += self._value(part)
            elif is_length(part) and word is None:
                name, *arguments = part.children
                if len(arguments) != 1:
                    self._text.fail(name, f"`len` takes 1 argument, not {len(arguments)}")
                word = self.read(arguments[0], Sort.WORD)
            else:
                self._fail_length(part)
        if word is None:  # a constant alone is added to the length of the empty word
            word = self._define(syntax, Sort.WORD, surface.Literal, ())
        return word, constant

    def letters(self, string: Token) -> Word:
        """Read the word between a pair of quotes."""
        try:
            return self._alphabet.word(string[1:-1])
        except InputError as error:
            hints = ["To match a pattern, use `in`."] if any(mark in string for mark in "([|*+?./") else error.details
            self._text.fail(string, error.cause, *hints)

    def _variable(self, name: Token) -> str:
        if variable := self._scope.find(name):
            return variable
        if name == "ε":
            return self._define(name, Sort.WORD, surface.Literal, ())
        if name == "total" and self._total is not None:
            return self._define(name, Sort.NUMBER, surface.Numeral, self._total)
        if name in ("true", "false"):
            self._text.fail(name, "a word or a number is needed here", "Formulas are compared with <->.")
        if self.unbound_hint:
            self._text.fail(name, f"the variable `{name}` is not bound", self.unbound_hint)
        return self._scope.add_free(str(name), name)

    def _joined(self, syntax: Tree[Token]) -> str:
        """Read a concatenation, in which all parts but one must be letters in quotes."""
        before: list[int] = []
        after: list[int] = []
        middle = None
        for part in syntax.children:
            if isinstance(part, Token) and part.type == "STRING":
                if middle is None:
                    before += self.letters(part)
                else:
                    after += self.letters(part)
            elif middle is None:
                middle = self.read(part, Sort.WORD)
            else:
                hint = "Joining two variables would make the logic undecidable."
                self._text.fail(part, "`++` joins one word with letters in quotes", hint)
        if middle is None:
            return self._define(syntax, Sort.WORD, surface.Literal, tuple(before))
        return self._define(syntax, Sort.WORD, surface.Extends, tuple(before), middle, tuple(after))

    def _product(self, syntax: Any) -> str:
        """Multiply by a constant, by doubling and adding."""
        constant, other, *more = syntax.children
        if kind_of(constant) != "NUMBER":
            constant, other = other, constant
        if more or kind_of(constant) != "NUMBER":
            self._text.fail(syntax, "`*` multiplies one number by one constant, as in 3 * n")
        number = self.read(other, Sort.NUMBER)
        factor = self._value(constant)
        if factor == 0:
            return self.read(constant)
        result = number
        for bit in f"{factor:b}"[1:]:
            result = self._add(result, result, constant)
            if bit == "1":
                result = self._add(result, number, constant)
        return result

    def _add(self, left: str, right: str, at: Syntax) -> str:
        return self._define(at, Sort.NUMBER, lambda total: surface.Sum(left, right, total))

    def _define(self, at: Syntax, sort: Sort, atom: Callable[..., Node], *fields: object) -> str:
        """Return a new variable for a term, whose value `atom(variable, *fields)` defines."""
        variable = self._scope.bind_unnamed(sort, at)
        self._defined.append((variable, atom(variable, *fields)))
        return variable

    def _value(self, digits: Token) -> int:
        if len(digits) > MAX_DIGITS:
            self._text.fail(digits, f"the number has more than {MAX_DIGITS} digits")
        if len(digits) > 1 and digits[0] == "0":
            hint = 'Numbers are decimal. A word has quotes, as in "0 1".'
            self._text.fail(digits, "a number cannot start with 0", hint)
        return int(digits)

    def _fail_length(self, at: Syntax) -> NoReturn:
        hint = "Write len(x) = len(y) + 1 or len(x) < 3. More than that would make the logic undecidable."
        self._text.fail(at, "a length can only be compared with another length or a constant", hint)
