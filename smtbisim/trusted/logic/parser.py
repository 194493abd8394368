"""Parse a formula: turn the syntax tree from `grammar` into a `ParsedFormula`.

This resolves names, infers sorts, and expands the abbreviations, such as implication, bounded quantifiers and `<`.
`terms` reads the terms, and `scope` keeps track of the variables.

This imports lark, which is slow, so import it only once there is a formula to parse.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NoReturn

from lark import Token

from smtbisim.trusted.automata.alphabet import Alphabet
from smtbisim.trusted.automata.pattern import PatternError, compile_pattern, parse_pattern
from smtbisim.trusted.logic import surface
from smtbisim.trusted.logic.grammar import Syntax, Text, kind_of, parse_syntax, start_of
from smtbisim.trusted.logic.scope import Scope
from smtbisim.trusted.logic.surface import And, Definition, Exists, Node, Not, Or, ParsedFormula, Sort, Vocabulary
from smtbisim.trusted.logic.terms import TermReader, is_length, summands
from smtbisim.trusted.support.errors import InputError, counted
from smtbisim.trusted.support.limits import consume

_BUILT_IN_ARITIES = {"prefix": 2, "eqlen": 2, "last": 2, "binary": 2, "true": 0, "false": 0}
_GIVEN_ARITIES = {"S": 1, "claim": 2, "R": 2, "delta": 4}
_SYNONYMS = {"δ": "delta", "eqL": "eqlen", "ℕ": "Nat", "==": "=", "≠": "!=", "≤": "<=", "≥": ">="}

_TRUE = And(())
_FALSE = Or(())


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


def _canonical(token: Token) -> str:
    return _SYNONYMS.get(token, str(token))


def _conjunction(parts: Sequence[Node]) -> Node:
    return parts[0] if len(parts) == 1 else And(tuple(parts))


def _equivalence(parts: Sequence[Node]) -> Node:
    """Join a chain of `<->` as a balanced tree, which is shallow, and means the same as `<->` is associative."""
    if len(parts) == 1:
        return parts[0]
    middle = len(parts) // 2
    return surface.Iff(_equivalence(parts[:middle]), _equivalence(parts[middle:]))


class _Resolver:
    """Walks the syntax tree of one text."""

    def __init__(self, text: Text, alphabet: Alphabet, vocabulary: Vocabulary) -> None:
        self._text = text
        self._alphabet = alphabet
        self._vocabulary = vocabulary
        self._arities = _BUILT_IN_ARITIES | {name: _GIVEN_ARITIES[name] for name in vocabulary.predicates}
        self._scope = Scope(text)
        self._terms = TermReader(text, alphabet, self._scope, vocabulary.total)
        self._definitions: dict[str, Definition] = {}
        self._callees: dict[str, set[str]] = {}  # for each definition, those that it calls
        self._called: set[str] = set()  # the same for the definition or the formula that is being read

    def resolve(self, parts: list[Any], free: Mapping[str, Sort] | None) -> ParsedFormula:
        *definitions, formula = parts
        self._terms.unbound_hint = "Make it a parameter of the definition, or quantify it."
        for definition in definitions:
            self._define(*definition.children)
        if free is None:
            self._terms.unbound_hint = None
        else:
            self._terms.unbound_hint = f"Only {', '.join(free)} may be free here. Quantify the others."
            for name, sort in free.items():
                self._scope.add_free(name, formula)
                self._scope.require(name, sort, formula)
        body = self._formula(formula)
        return ParsedFormula(self._needed_definitions(), body, tuple(self._scope.free), self._scope.numbers())

    def _needed_definitions(self) -> tuple[Definition, ...]:
        """Return the definitions that the formula uses, directly or not. Each calls only earlier ones."""
        needed = set(self._called)
        for name in reversed(self._definitions):
            if name in needed:
                needed |= self._callees[name]
        return tuple(definition for name, definition in self._definitions.items() if name in needed)

    def _define(self, token: Token, parameters: Any, body: Syntax) -> None:
        name = str(token)
        if _canonical(token) in (*self._arities, "len", "Nat") or name in self._definitions:
            self._text.fail(token, f"`{name}` is already defined")
        with self._scope.block():
            variables = self._bind(parameters.children)
            self._definitions[name] = Definition(name, variables, self._formula(body))
        self._callees[name] = self._called
        self._called = set()

    def _bind(self, names: Sequence[Token]) -> tuple[str, ...]:
        variables = []
        for position, name in enumerate(names):
            if name in names[:position]:
                self._text.fail(name, f"`{name}` is listed twice")
            variables.append(self._scope.bind(str(name), name))
        return tuple(variables)

    def _formula(self, syntax: Any) -> Node:
        consume(10)
        match kind_of(syntax):
            case "formula":
                return _equivalence([self._formula(part) for part in syntax.children])
            case "implication":  # it groups to the right, so all parts but the last are premises
                *premises, conclusion = [self._formula(part) for part in syntax.children]
                return Or((*map(Not, premises), conclusion))
            case "disjunction":
                return Or(tuple([self._formula(part) for part in syntax.children]))
            case "conjunction":
                return And(tuple([self._formula(part) for part in syntax.children]))
            case "negation":
                _, body = syntax.children
                return Not(self._formula(body))
            case "quantified":
                quantifier, *binders, body = syntax.children
                return self._quantified(quantifier.children[0], binders, body)
            case "comparison":  # as in Python, `k < m < n` is `k < m and m < n`
                operands, operators = syntax.children[::2], syntax.children[1::2]
                links = zip(operands, operators, operands[1:])
                return _conjunction([self._atom(self._compare, *link) for link in links])
            case "membership":
                element, operator, collection = syntax.children
                elements = element.children if kind_of(element) == "tuple" else [element]
                member = self._atom(self._member, elements, collection)
                return member if operator.children[0] in ("in", "∈") else Not(member)
            case "call":
                name, *arguments = syntax.children
                return self._atom(self._predicate, name, arguments)
            case "NAME":
                return self._atom(self._predicate, syntax, [])
        self._text.fail(syntax, "a formula is needed here, but this is a term", "Compare it with another, as in x = y.")

    def _quantified(self, quantifier: Token, binders: Sequence[Any], body: Syntax) -> Node:
        """Read a quantifier. In `forall x, y in S`, the bound applies to all variables since the previous bound."""
        with self._scope.block():
            variables = self._bind([binder.children[0] for binder in binders])
            bounds = []
            unbounded = []
            for binder in binders:
                name, *collection = binder.children
                unbounded.append(name)
                if collection:
                    bounds += [self._atom(self._member, [variable], collection[0]) for variable in unbounded]
                    unbounded = []
            inner = self._formula(body)
        if quantifier in ("exists", "∃"):
            return Exists(variables, _conjunction([*bounds, inner]))
        return surface.Forall(variables, Or((*map(Not, bounds), inner)) if bounds else inner)

    def _atom(self, read: Callable[..., Node], *parts: Any) -> Node:
        """Read an atom with `read(*parts)`, and quantify the variables that stand for its terms."""
        with self._scope.block():
            atom = read(*parts)
        return self._terms.quantify(atom)

    def _member(self, elements: Sequence[Syntax], collection: Any) -> Node:
        if kind_of(collection) == "NAME":
            if _canonical(collection) == "Nat" and len(elements) == 1:
                self._terms.read(elements[0], Sort.NUMBER)  # this only fixes the sort
                return _TRUE
            return self._predicate(collection, elements)
        if kind_of(collection) != "STRING":
            self._text.fail(collection, "`in` needs a pattern in quotes, or the name of a predicate")
        if len(elements) > 2:
            self._text.fail(elements[2], "a pattern describes one word or a pair, not more")
        words = tuple(self._terms.read(element, Sort.WORD) for element in elements)
        try:
            pattern = parse_pattern(collection[1:-1], self._alphabet, len(words))
            if len(words) == 2:
                compile_pattern(pattern, 2)  # only this finds misplaced padding, and here the error gets a place
        except PatternError as error:
            _excerpt, _pointer, *hints = error.details  # we point into the formula instead, past the opening quote
            raise self._text.error(start_of(collection) + 1 + error.offset, error.cause, *hints) from None
        except InputError as error:
            self._text.fail(collection, error.cause, *error.details)
        return surface.Matches(words, pattern)

    def _predicate(self, token: Token, arguments: Sequence[Any]) -> Node:
        if token in self._definitions:
            return self._call(token, arguments)
        name = _canonical(token)
        if name not in self._arities:
            self._fail_unknown(token)
        self._check_arity(token, arguments, self._arities[name])
        match name:
            case "true":
                return _TRUE
            case "false":
                return _FALSE
            case "last":
                word, letter = arguments
                letters = self._terms.letters(letter) if kind_of(letter) == "STRING" else ()
                if len(letters) != 1:
                    self._text.fail(letter, 'one letter in quotes is needed here, as in last(x, "1")')
                return surface.LastLetter(self._terms.read(word, Sort.WORD), letters[0])
            case "binary":
                if "0" not in self._alphabet or "1" not in self._alphabet:
                    self._text.fail(token, "`binary` needs the letters 0 and 1 in the alphabet")
                word, number = map(self._terms.read, arguments, (Sort.WORD, Sort.NUMBER))
                return surface.Binary(word, number, *self._alphabet.word("0 1"))
            case "delta":
                action, *terms = arguments
                if kind_of(action) != "STRING" or action[1:-1] not in self._vocabulary.actions:
                    known = ", ".join(f'"{known}"' for known in self._vocabulary.actions) or "none"
                    self._text.fail(action, "an action of the model is needed here", f"The model has: {known}")
                sorts = Sort.WORD, Sort.WORD, Sort.NUMBER
                return surface.Given(name, tuple(map(self._terms.read, terms, sorts)), action[1:-1])
        words = tuple(self._terms.read(argument, Sort.WORD) for argument in arguments)
        if name in _GIVEN_ARITIES:
            return surface.Given(name, words)
        left, right = words
        return surface.Prefix(left, right) if name == "prefix" else surface.Lengths(left, right, 0, exact=True)

    def _call(self, token: Token, arguments: Sequence[Any]) -> Node:
        parameters = self._definitions[token].parameters
        self._check_arity(token, arguments, len(parameters))
        variables = tuple(self._terms.read(argument) for argument in arguments)
        for variable, parameter, argument in zip(variables, parameters, arguments):
            self._scope.unify(variable, parameter, argument)
        self._called.add(str(token))
        return surface.Call(str(token), variables)

    def _fail_unknown(self, token: Token) -> NoReturn:
        name = _canonical(token)
        if name in _GIVEN_ARITIES:
            needed = "a finished model and a proof" if name == "R" else "a finished model"
            hint = f"It needs {needed}: see --model and --proof of `decide`."
            self._text.fail(token, f"`{token}` is not available here", hint)
        close = get_close_matches(name[:100], [*self._arities, *self._definitions], 1)
        hint = f"Did you mean `{close[0]}`?" if close else "A definition must come before its uses."
        self._text.fail(token, f"`{token}` is not a predicate", hint)

    def _check_arity(self, name: Token, arguments: Sequence[Syntax], wanted: int) -> None:
        if len(arguments) != wanted:
            hints = ['Write delta("action", x, y, z).'] if _canonical(name) == "delta" else []
            self._text.fail(name, f"`{name}` takes {counted(wanted, 'argument')}, not {len(arguments)}", *hints)

    def _compare(self, left: Any, token: Token, right: Any) -> Node:
        operator = _canonical(token)
        if operator == "⪯":
            return surface.Prefix(self._terms.read(left, Sort.WORD), self._terms.read(right, Sort.WORD))
        if operator in (">", ">="):
            left, right = right, left
        exact = operator in ("=", "!=")
        strict = operator in ("<", ">")
        atom: Node
        if any(map(is_length, [*summands(left), *summands(right)])):
            one, one_extra = self._terms.length(left)
            other, other_extra = self._terms.length(right)
            offset = other_extra - one_extra
            if strict:
                offset -= 1
            atom = surface.Lengths(one, other, offset, exact)
        elif exact:
            one, other = self._terms.read(left), self._terms.read(right)
            self._scope.unify(other, one, right)
            atom = self._terms.equate(one, other)
        else:
            one, other = self._terms.read(left, Sort.NUMBER), self._terms.read(right, Sort.NUMBER)
            atom = Not(self._at_most(other, one, token)) if strict else self._at_most(one, other, token)
        return Not(atom) if operator == "!=" else atom

    def _at_most(self, low: str, high: str, at: Syntax) -> Node:
        """Say that low ≤ high, as ∃d. low + d = high."""
        difference = self._scope.bind_unnamed(Sort.NUMBER, at)
        return Exists((difference,), surface.Sum(low, difference, high))
