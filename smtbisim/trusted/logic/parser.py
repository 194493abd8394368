"""Parse a formula: resolve its names, infer its sorts, and name its terms by variables.

This imports lark, so import it only once there is a formula to parse.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, NoReturn

from lark import Token, Tree

from smtbisim.trusted.automata.alphabet import Alphabet, Word
from smtbisim.trusted.automata.pattern import PatternError, compile_pattern, parse_pattern
from smtbisim.trusted.logic import surface
from smtbisim.trusted.logic.grammar import Syntax, Text, parse_syntax, start_of
from smtbisim.trusted.logic.scope import Scope
from smtbisim.trusted.logic.surface import And, Definition, Exists, Node, Not, Or, ParsedFormula, Sort, Vocabulary
from smtbisim.trusted.support.errors import InputError, counted
from smtbisim.trusted.support.limits import consume

MAX_DIGITS = 1000

_ARITIES = {"prefix": 2, "eqlen": 2, "last": 2, "binary": 2, "true": 0, "false": 0}
_GIVEN_ARITIES = {"S": 1, "claim": 2, "R": 2, "delta": 4}
_SYNONYMS = {"δ": "delta", "eqL": "eqlen", "ℕ": "Nat", "==": "=", "≠": "!=", "≤": "<=", "≥": ">="}


def parse_formula(
    text: str,
    alphabet: Alphabet,
    vocabulary: Vocabulary | None = None,
    *,
    free: Mapping[str, Sort] | None = None,
    file: str = "<formula>",
) -> ParsedFormula:
    """Parse definitions followed by a formula. If `free` is given, it fixes the free variables and their order."""
    source = Text(text, file)
    return _Resolver(source, alphabet, vocabulary or Vocabulary()).resolve(parse_syntax(source), free)


def _kind(syntax: Syntax) -> str:
    return syntax.type if isinstance(syntax, Token) else str(syntax.data)


def _spelling(token: Token) -> str:
    return _SYNONYMS.get(token, str(token))


def _all(parts: Sequence[Node]) -> Node:
    return parts[0] if len(parts) == 1 else And(tuple(parts))


def _equivalence(parts: Sequence[Node]) -> Node:
    """Join a chain as a balanced tree, which means the same because the connective is associative."""
    half = len(parts) // 2
    return surface.Iff(_equivalence(parts[:half]), _equivalence(parts[half:])) if half else parts[0]


class _Resolver:
    def __init__(self, text: Text, alphabet: Alphabet, vocabulary: Vocabulary) -> None:
        self._text, self._alphabet, self._vocabulary = text, alphabet, vocabulary
        self._scope = Scope(text)
        self._definitions: dict[str, tuple[Definition, set[str]]] = {}
        self._called: set[str] = set()
        self._why_not_free: str | None = None
        self._terms: list[tuple[str, Node]] = []  # the variables for the terms of one atom, each with its meaning

    def resolve(self, parts: list[Any], free: Mapping[str, Sort] | None) -> ParsedFormula:
        *definitions, formula = parts
        self._why_not_free = "Make it a parameter of the definition, or quantify it."
        for definition in definitions:
            self._define(*definition.children)
        self._why_not_free = None if free is None else f"Only {', '.join(free)} may be free here. Quantify the others."
        for name, sort in (free or {}).items():
            self._scope.settle(self._scope.add_free(name, formula), sort)
        body = self._formula(formula)
        needed = []
        for definition, called in reversed(self._definitions.values()):
            if definition.name in self._called:
                needed.append(definition)
                self._called |= called
        return ParsedFormula(tuple(reversed(needed)), body, tuple(self._scope.free), self._scope.numbers())

    def _define(self, name: Token, parameters: Any, body: Syntax) -> None:
        if _spelling(name) in (*_ARITIES, *self._vocabulary.predicates, "len", "Nat") or name in self._definitions:
            self._fail(name, f"`{name}` is already defined")
        with self._scope.block():
            variables = self._bind(parameters.children)
            self._definitions[str(name)] = Definition(str(name), variables, self._formula(body)), self._called
        self._called = set()

    def _bind(self, names: Sequence[Token]) -> tuple[str, ...]:
        variables = []
        for position, name in enumerate(names):
            if name in names[:position]:
                self._fail(name, f"`{name}` is listed twice")
            variables.append(self._scope.bind(str(name), name))
        return tuple(variables)

    def _formula(self, syntax: Any) -> Node:
        consume(10)
        match _kind(syntax):
            case "formula":
                return _equivalence([self._formula(part) for part in syntax.children])
            case "implication":
                *premises, conclusion = [self._formula(part) for part in syntax.children]
                return Or((*map(Not, premises), conclusion))
            case "disjunction":
                return Or(tuple([self._formula(part) for part in syntax.children]))
            case "conjunction":
                return And(tuple([self._formula(part) for part in syntax.children]))
            case "negation":
                return Not(self._formula(syntax.children[1]))
            case "quantified":
                return self._quantified(syntax.children[0].children[0], syntax.children[1:-1], syntax.children[-1])
            case "comparison":
                parts = syntax.children
                return _all([self._atom(self._compare, *parts[at : at + 3]) for at in range(0, len(parts) - 1, 2)])
            case "membership":
                element, operator, collection = syntax.children
                elements = element.children if _kind(element) == "tuple" else [element]
                member = self._atom(self._member, elements, collection)
                return member if operator.children[0] in ("in", "∈") else Not(member)
            case "call":
                return self._atom(self._predicate, syntax.children[0], syntax.children[1:])
            case "NAME":
                return self._atom(self._predicate, syntax, [])
        self._fail(syntax, "a formula is needed here, but this is a term", "Compare it with another, as in x = y.")

    def _quantified(self, quantifier: Token, binders: Sequence[Any], body: Syntax) -> Node:
        with self._scope.block():
            variables = self._bind([binder.children[0] for binder in binders])
            bounds, waiting = [], []
            for name, *collection in (binder.children for binder in binders):
                waiting.append(name)
                while collection and waiting:
                    bounds.append(self._atom(self._member, [waiting.pop(0)], collection[0]))
            inner = self._formula(body)
        if quantifier in ("exists", "∃"):
            return Exists(variables, _all([*bounds, inner]))
        return surface.Forall(variables, Or((*map(Not, bounds), inner)) if bounds else inner)

    def _atom(self, read: Any, *parts: Any) -> Node:
        """Read an atom, and quantify the variables of its terms. Each has exactly one value."""
        with self._scope.block():
            atom: Node = read(*parts)
        terms, self._terms = self._terms, []
        return Exists(tuple(v for v, _ in terms), And((*(meaning for _, meaning in terms), atom))) if terms else atom

    def _member(self, elements: Sequence[Syntax], collection: Any) -> Node:
        if _kind(collection) == "NAME" and _spelling(collection) == "Nat" and len(elements) == 1:
            self._term(elements[0], Sort.NUMBER)
            return And(())
        if _kind(collection) == "NAME":
            return self._predicate(collection, elements)
        if _kind(collection) != "STRING":
            self._fail(collection, "`in` needs a pattern in quotes, or the name of a predicate")
        if len(elements) > 2:
            self._fail(elements[2], "a pattern describes one word or a pair, not more")
        words = tuple(self._term(element, Sort.WORD) for element in elements)
        try:
            pattern = parse_pattern(collection[1:-1], self._alphabet, len(words))
            if len(words) == 2:
                compile_pattern(pattern, 2)  # misplaced padding shows only now, and here it has a place
        except PatternError as error:
            raise self._text.error(start_of(collection) + 1 + error.offset, error.cause, *error.details[2:]) from None
        except InputError as error:
            self._fail(collection, error.cause, *error.details)
        return surface.Matches(words, pattern)

    def _predicate(self, token: Token, arguments: Sequence[Any]) -> Node:
        if token in self._definitions:
            parameters = self._definitions[token][0].parameters
            self._check_arity(token, arguments, len(parameters))
            variables = tuple(self._term(argument) for argument in arguments)
            for variable, parameter, argument in zip(variables, parameters, arguments):
                self._scope.unify(variable, parameter, argument)
            self._called.add(str(token))
            return surface.Call(str(token), variables)
        name = _spelling(token)
        arities = _ARITIES | {given: _GIVEN_ARITIES[given] for given in self._vocabulary.predicates}
        if name not in arities:
            if name in _GIVEN_ARITIES:
                hint = (
                    f"It needs a finished model{' and a proof' * (name == 'R')}: see --model and --proof of `decide`."
                )
                self._fail(token, f"`{token}` is not available here", hint)
            close = get_close_matches(name[:100], [*arities, *self._definitions], 1)
            hint = f"Did you mean `{close[0]}`?" if close else "A definition must come before its uses."
            self._fail(token, f"`{token}` is not a predicate", hint)
        self._check_arity(token, arguments, arities[name])
        match name:
            case "true" | "false":
                return And(()) if name == "true" else Or(())
            case "last":
                if _kind(arguments[1]) != "STRING" or len(letters := self._letters(arguments[1])) != 1:
                    self._fail(arguments[1], 'one letter in quotes is needed here, as in last(x, "1")')
                return surface.LastLetter(self._term(arguments[0], Sort.WORD), letters[0])
            case "binary":
                if "0" not in self._alphabet or "1" not in self._alphabet:
                    self._fail(token, "`binary` needs the letters 0 and 1 in the alphabet")
                word, number = self._term(arguments[0], Sort.WORD), self._term(arguments[1], Sort.NUMBER)
                return surface.Binary(word, number, *self._alphabet.word("0 1"))
            case "delta":
                action, *terms = arguments
                if _kind(action) != "STRING" or action[1:-1] not in self._vocabulary.actions:
                    known = ", ".join(f'"{known}"' for known in self._vocabulary.actions)
                    self._fail(action, "an action of the model is needed here", f"The model has: {known or 'none'}")
                sorts = Sort.WORD, Sort.WORD, Sort.NUMBER
                return surface.Given(name, tuple(map(self._term, terms, sorts)), action[1:-1])
        words = tuple(self._term(argument, Sort.WORD) for argument in arguments)
        if name in _GIVEN_ARITIES:
            return surface.Given(name, words)
        return surface.Prefix(*words) if name == "prefix" else surface.Lengths(words[0], words[1], 0, True)

    def _check_arity(self, name: Token, arguments: Sequence[Syntax], wanted: int) -> None:
        if len(arguments) != wanted:
            hints = ['Write delta("action", x, y, z).'] if _spelling(name) == "delta" else []
            self._fail(name, f"`{name}` takes {counted(wanted, 'argument')}, not {len(arguments)}", *hints)

    def _compare(self, left: Any, token: Token, right: Any) -> Node:
        operator = _spelling(token)
        if operator == "⪯":
            return surface.Prefix(self._term(left, Sort.WORD), self._term(right, Sort.WORD))
        if operator in (">", ">="):
            left, right = right, left
        exact, strict = operator in ("=", "!="), operator in ("<", ">")
        atom: Node
        if any(map(self._is_length, [*self._summands(left), *self._summands(right)])):
            (one, extra), (other, other_extra) = self._length(left), self._length(right)
            atom = surface.Lengths(one, other, other_extra - extra - strict, exact)
        elif exact:
            one, other = self._term(left), self._term(right)
            self._scope.unify(other, one, right)
            atom = self._equate(one, other)
        else:
            one, other = self._term(left, Sort.NUMBER), self._term(right, Sort.NUMBER)
            low, high = (other, one) if strict else (one, other)
            gap = self._scope.require(self._scope.bind("", token), Sort.NUMBER, token)
            atom = Exists((gap,), surface.Sum(low, gap, high))
            return Not(atom) if strict else atom
        return Not(atom) if operator == "!=" else atom

    def _equate(self, one: str, other: str) -> Node:
        """Say that two variables are equal. If the second only names a term, the first takes its place."""
        if not self._terms or self._terms[-1][0] != other:
            return surface.Equal(one, other)
        meaning = self._terms.pop()[1]
        changes: dict[str, Any] = {name: one for name, field in vars(meaning).items() if field == other}
        return replace(meaning, **changes)

    def _summands(self, syntax: Any) -> list[Any]:
        return list(syntax.children) if _kind(syntax) == "sum" else [syntax]

    def _is_length(self, syntax: Any) -> bool:
        return _kind(syntax) == "call" and syntax.children[0] == "len"

    def _length(self, syntax: Syntax) -> tuple[str, int]:
        """Read one side of a comparison of lengths, as a word and a constant to add to its length."""
        constant, word = 0, None
        for part in self._summands(syntax):
            if _kind(part) == "NUMBER":
                constant += self._value(part)
            elif self._is_length(part) and word is None:
                self._check_arity(part.children[0], part.children[1:], 1)
                word = self._term(part.children[1], Sort.WORD)
            else:
                self._fail_length(part)
        return word or self._name(syntax, Sort.WORD, surface.Literal, ()), constant

    def _fail_length(self, at: Syntax) -> NoReturn:
        hint = "Write len(x) = len(y) + 1 or len(x) < 3. More than that would make the logic undecidable."
        self._fail(at, "a length can only be compared with another length or a constant", hint)

    def _term(self, syntax: Any, sort: Sort | None = None) -> str:
        """Return a variable that has the term's value."""
        match _kind(syntax):
            case "NAME":
                variable = self._variable(syntax)
            case "NUMBER":
                variable = self._name(syntax, Sort.NUMBER, surface.Numeral, self._value(syntax))
            case "STRING":
                variable = self._name(syntax, Sort.WORD, surface.Literal, self._letters(syntax))
            case "joined":
                variable = self._joined(syntax)
            case "product":
                variable = self._product(syntax)
            case "sum":
                variable = self._term(syntax.children[0], Sort.NUMBER)
                for part in syntax.children[1:]:
                    variable = self._add(variable, self._term(part, Sort.NUMBER), part)
            case _ if self._is_length(syntax):
                self._fail_length(syntax)
            case _:
                self._fail(syntax, "a word or a number is needed here")
        return self._scope.require(variable, sort, syntax) if sort else variable

    def _variable(self, name: Token) -> str:
        if variable := self._scope.find(name):
            return variable
        if name == "ε":
            return self._name(name, Sort.WORD, surface.Literal, ())
        if name == "total" and self._vocabulary.total is not None:
            return self._name(name, Sort.NUMBER, surface.Numeral, self._vocabulary.total)
        if name in ("true", "false"):
            self._fail(name, "a word or a number is needed here", "Formulas are compared with <->.")
        if self._why_not_free:
            self._fail(name, f"the variable `{name}` is not bound", self._why_not_free)
        return self._scope.add_free(str(name), name)

    def _joined(self, syntax: Tree[Token]) -> str:
        before: list[int] = []
        after: list[int] = []
        middle = None
        for part in syntax.children:
            if isinstance(part, Token) and part.type == "STRING":
                (after if middle else before).extend(self._letters(part))
            elif middle is None:
                middle = self._term(part, Sort.WORD)
            else:
                hint = "Joining two variables would make the logic undecidable."
                self._fail(part, "`++` joins one word with letters in quotes", hint)
        if middle is None:
            return self._name(syntax, Sort.WORD, surface.Literal, tuple(before))
        return self._name(syntax, Sort.WORD, surface.Extends, tuple(before), middle, tuple(after))

    def _product(self, syntax: Any) -> str:
        """Multiply by a constant, by doubling and adding."""
        factor, other = sorted(syntax.children[:2], key=lambda part: _kind(part) != "NUMBER")
        if len(syntax.children) > 2 or _kind(factor) != "NUMBER":
            self._fail(syntax, "`*` multiplies one number by one constant, as in 3 * n")
        result = number = self._term(other, Sort.NUMBER)
        for bit in f"{self._value(factor):b}"[1:]:
            result = self._add(result, result, factor)
            result = self._add(result, number, factor) if bit == "1" else result
        return result if self._value(factor) else self._term(factor)

    def _add(self, left: str, right: str, at: Syntax) -> str:
        return self._name(at, Sort.NUMBER, lambda total: surface.Sum(left, right, total))

    def _name(self, at: Syntax, sort: Sort, meaning: Any, *fields: object) -> str:
        """Return a new variable for a term, which `meaning(variable, *fields)` defines."""
        variable = self._scope.require(self._scope.bind("", at), sort, at)
        self._terms.append((variable, meaning(variable, *fields)))
        return variable

    def _value(self, digits: Token) -> int:
        if len(digits) > MAX_DIGITS:
            self._fail(digits, f"the number has more than {MAX_DIGITS} digits")
        if len(digits) > 1 and digits[0] == "0":
            self._fail(digits, "a number cannot start with 0", 'Numbers are decimal. A word has quotes, as in "0 1".')
        return int(digits)

    def _letters(self, string: Token) -> Word:
        try:
            return self._alphabet.word(string[1:-1])
        except InputError as error:
            hints = ["To match a pattern, use `in`."] if any(mark in string for mark in "([|*+?./") else error.details
            self._fail(string, error.cause, *hints)

    def _fail(self, at: Syntax, cause: str, *hints: str) -> NoReturn:
        raise self._text.error(start_of(at), cause, *hints) from None
