"""Parse patterns, and compile them to automata.

A pattern is a regular expression over letters, or for a relation over pairs of letters. That of a rule also has holes,
which split it into contexts. `docs/modelling.md` has the meaning of each form. The grammar is:

    rule          = alternation | concatenation ("{" LETTER* "}" concatenation)+
    alternation   = concatenation ("|" concatenation)*
    concatenation = (("(" alternation ")" | position) ("*" | "+" | "?")*)*
    position      = side | side "/" side | side "/" | "/" side        with no space next to the "/"
    side          = LETTER | "." | "[" position+ "]"                  with no class inside a class
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import NoReturn

from smtbisim.trusted.automata.alphabet import LETTER, PAD, Alphabet, Column, Word
from smtbisim.trusted.automata.dfa import Dfa, descendants, determinize
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import check_size, consume

MAX_NESTING = 100


@dataclass(frozen=True)
class OneOf:
    """One position, holding any of these columns."""

    columns: tuple[Column, ...]


@dataclass(frozen=True)
class Concatenation:
    """The parts in a row. With no parts, the empty word."""

    parts: tuple[Pattern, ...]


@dataclass(frozen=True)
class Alternation:
    """Any one of the parts."""

    parts: tuple[Pattern, ...]


@dataclass(frozen=True)
class Repetition:
    """`?` is optional, `+` is unbounded, and `*` is both."""

    body: Pattern
    optional: bool
    unbounded: bool


@dataclass(frozen=True)
class Embedded:
    """The language of a minimized automaton, as a part of a pattern. Two are equal if their languages are."""

    automaton: Dfa = field(compare=False)
    key: Hashable = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "key", self.automaton.key)


Pattern = OneOf | Concatenation | Alternation | Repetition | Embedded


class PatternError(InputError):
    """A mistake in a pattern's text, at `offset` characters from its start.

    The first two `details` are an excerpt of the pattern and a line that points into it.
    """

    offset = 0


def parse_pattern(text: str, alphabet: Alphabet, tracks: int = 1) -> Pattern:
    """Parse a set of words, or with two tracks a relation."""
    (pattern,), _ = _Parser(text, alphabet, tracks).parse(holes_allowed=False)
    return pattern


def parse_rule_pattern(text: str, alphabet: Alphabet) -> tuple[tuple[Pattern, ...], tuple[Word, ...]]:
    """Parse a rule's pattern into its contexts and its holes. They alternate, with a context at each end."""
    return _Parser(text, alphabet, 1).parse(holes_allowed=True)


_TOKEN = re.compile(rf"{LETTER}|\S")
_END = ""
"""The token after the last one."""
_REPEATS = ("*", "+", "?")


class _Parser:
    """A recursive-descent parser. A token is kept with its offset in the text."""

    def __init__(self, text: str, alphabet: Alphabet, tracks: int) -> None:
        self._text = text
        self._alphabet = alphabet
        self._tracks = tracks
        self._tokens = [(match.group(), match.start()) for match in _TOKEN.finditer(text)]
        self._tokens.append((_END, len(text)))
        self._next = 0
        self._holes_allowed = False
        self._size = 0
        consume(3 * len(self._tokens))

    def parse(self, holes_allowed: bool) -> tuple[tuple[Pattern, ...], tuple[Word, ...]]:
        self._holes_allowed = holes_allowed
        contexts = [self._alternation(0)]
        holes = []
        while holes_allowed and self._peek() == "{":
            if isinstance(contexts[-1], Alternation):
                self._fail("a hole cannot stand in an alternative", "Write one rule for each alternative.")
            holes.append(self._hole())
            contexts.append(self._concatenation(0))
        if self._peek() == "|":
            self._fail("a hole cannot stand in an alternative", "Write one rule for each alternative.")
        self._expect(_END)
        return tuple(contexts), tuple(holes)

    def _hole(self) -> Word:
        self._expect("{")
        letters = []
        while self._peek() not in ("}", _END):
            if not _is_letter(self._peek()):
                self._fail("a hole holds literal letters only", "Write one rule for each choice of letters.")
            letters.append(self._letter())
        self._expect("}")
        if self._peek() in _REPEATS:
            self._fail("a hole cannot be repeated")
        return tuple(letters)

    def _alternation(self, depth: int) -> Pattern:
        parts = [self._concatenation(depth)]
        while self._take("|"):
            parts.append(self._concatenation(depth))
        return parts[0] if len(parts) == 1 else Alternation(tuple(parts))

    def _concatenation(self, depth: int) -> Pattern:
        parts = []
        while self._peek() not in (_END, "|", ")", "{"):
            if self._peek() == "(":
                if depth == MAX_NESTING:
                    self._fail(f"the pattern is nested more than {MAX_NESTING} deep")
                self._next += 1
                part = self._alternation(depth + 1)
                self._expect(")")
            else:
                part = OneOf(tuple(sorted(set(self._position(in_class=False)))))
            marks = set()
            while self._peek() in _REPEATS:
                marks.add(self._peek())
                self._next += 1
            if marks:  # two different marks, as in `a+?`, amount to `*`
                part = Repetition(part, optional=marks != {"+"}, unbounded=marks != {"?"})
            parts.append(part)
        return Concatenation(tuple(parts))

    def _position(self, in_class: bool) -> list[Column]:
        """Parse `a`, `a/b`, `a/` or `/b`, and return the columns that it allows. Spacing tells `a/b` from `a/ b`."""
        left = None if self._peek() == "/" else self._side(in_class)
        if left is not None and not (self._peek() == "/" and self._touching()):
            return left
        if self._tracks == 1:
            self._fail("`/` pairs letters, which only a relation can do")
        self._next += 1
        starts_side = self._peek() in ("[", ".") or _is_letter(self._peek())
        right = self._side(in_class) if starts_side and self._touching() else None
        if (left is None and right is None) or (self._peek() == "/" and self._touching()):
            if right is None:
                self._next -= 1  # so that the message points at the `/` that was just read
            self._fail("this `/` does not join two letters", "Write a/b, a/ or /b, with no spaces inside.")
        left_letters, right_letters = self._letters_of(left), self._letters_of(right)
        self._grow(len(left_letters) * len(right_letters))
        return list(product(left_letters, right_letters))

    def _letters_of(self, side: list[Column] | None) -> list[int]:
        """Return the letters that one side of a pair allows. A side that was left out is padding."""
        if side is None:
            return [PAD]
        if any(first != second for first, second in side):
            self._fail("a class of pairs cannot be one side of a pair")
        return [first for first, _ in side]

    def _side(self, in_class: bool) -> list[Column]:
        """Parse a letter, `.` or a class. A plain letter stands for the column that has it on every track."""
        if self._take("."):
            self._grow(len(self._alphabet))
            return [(letter,) * self._tracks for letter in range(len(self._alphabet))]
        if not in_class and self._take("["):
            if self._peek() == "]":
                self._fail("a class needs at least one letter")
            columns = []
            while self._peek() not in ("]", _END):
                columns += self._position(in_class=True)
            self._expect("]")
            return columns
        if not _is_letter(self._peek()):
            self._fail(f"unexpected `{self._peek()}`", "A letter is expected here.")
        return [(self._letter(),) * self._tracks]

    def _letter(self) -> int:
        try:
            letter = self._alphabet.index(self._peek())
        except InputError as error:
            self._fail(error.cause, *error.details)
        self._next += 1
        return letter

    def _grow(self, columns: int) -> None:
        self._size += columns
        check_size(self._size)
        consume(columns // 4)

    def _peek(self) -> str:
        return self._tokens[self._next][0]

    def _touching(self) -> bool:
        """Tell whether the next token follows the previous one with no space between."""
        previous, start = self._tokens[self._next - 1]
        return start + len(previous) == self._tokens[self._next][1]

    def _take(self, token: str) -> bool:
        if self._peek() != token:
            return False
        self._next += 1
        return True

    def _expect(self, token: str) -> None:
        if self._take(token):
            return
        if self._peek() == "{":
            if self._holes_allowed:
                self._fail("a hole cannot stand in a group")
            self._fail("only a rule can have holes, and not under `&` or `|`")
        if token == _END:
            self._fail(f"unexpected `{self._peek()}`")
        self._fail(f"`{token}` is missing")

    def _fail(self, cause: str, *hints: str) -> NoReturn:
        _, offset = self._tokens[self._next]
        start = max(0, offset - 60)
        before = self._text[start:offset]
        if start > 0:
            before = "... " + before
        excerpt = re.sub(r"\s", " ", before + self._text[offset : offset + 40])
        error = PatternError(cause, None, excerpt, " " * len(before) + "^", *hints)
        error.offset = offset
        raise error from None


def _is_letter(token: str) -> bool:
    return token != _END and token[0] not in "()[]{}|*+?./"


def compile_pattern(pattern: Pattern, tracks: int = 1) -> Dfa:
    """Return the minimal automaton of a pattern, by Thompson's construction and the subset construction.

    Raise `InputError` if a relation has padding anywhere but at the end of a word.
    """
    nfa = _Nfa()
    nfa.connect(pattern, _INITIAL, _FINAL)
    automaton = determinize(tracks, nfa.closure(_INITIAL), nfa.expand, lambda subset: _FINAL in subset)
    if tracks > 1:
        _check_padding(automaton)
    return automaton


_INITIAL, _FINAL = 0, 1


class _Nfa:
    """A nondeterministic automaton with ε-edges, which starts with just the states `_INITIAL` and `_FINAL`."""

    def __init__(self) -> None:
        self._edges: list[list[tuple[tuple[Column, ...], int]]] = [[], []]  # each edge reads any one of its columns
        self._epsilon: list[list[int]] = [[], []]
        self._closures: dict[int, list[int]] = {}
        self._size = 0

    def connect(self, pattern: Pattern, source: int, target: int) -> None:
        """Add paths from `source` to `target` for the words of a pattern.

        This adds no edge into `source` and none out of `target`, so that alternatives can share the two states.
        """
        consume(2)
        match pattern:
            case OneOf(columns):
                self._edges[source].append((columns, target))
            case Alternation(parts):
                for part in parts:
                    self.connect(part, source, target)
            case Concatenation(parts):
                for part in parts:
                    after = self._new_state()
                    self.connect(part, source, after)
                    source = after
                self._epsilon[source].append(target)
            case Repetition(body, optional, unbounded):
                before, after = self._new_state(), self._new_state()
                self.connect(body, before, after)
                self._epsilon[source].append(before)
                self._epsilon[after].append(target)
                if optional:
                    self._epsilon[source].append(target)
                if unbounded:
                    self._epsilon[after].append(before)
            case Embedded(inner):
                states = [self._new_state() for _ in inner.transitions]
                self._epsilon[source].append(states[0])
                for state, row in zip(states, inner.transitions):
                    self._edges[state] += [((column,), states[following]) for column, following in row.items()]
                for final in inner.accepting:
                    self._epsilon[states[final]].append(target)

    def closure(self, state: int) -> list[int]:
        """Return the ε-closure of a state, but only those of its states that read a column or are final."""
        if state not in self._closures:
            found = descendants(self._epsilon, [state])
            consume(len(found))
            self._closures[state] = [other for other in found if self._edges[other] or other == _FINAL]
        return self._closures[state]

    def expand(self, state: int) -> Iterator[tuple[Column, int]]:
        """Yield the transitions of a state, with the ε-edges after them folded in."""
        for columns, target in self._edges[state]:
            closure = self.closure(target)
            self._size += len(columns) * len(closure)  # quadratic in a long row of optional parts
            check_size(self._size)
            yield from product(columns, closure)

    def _new_state(self) -> int:
        self._edges.append([])
        self._epsilon.append([])
        return len(self._edges) - 1


def _check_padding(automaton: Dfa) -> None:
    """Raise `InputError` if a minimized relation reads a letter after padding on the same track."""
    for track in range(automaton.tracks):
        ended = {target for row in automaton.transitions for column, target in row.items() if column[track] == PAD}
        if any(column[track] != PAD for state in ended for column in automaton.transitions[state]):
            side = ("left", "right")[track]
            hint = "`a/` and `/b` pad the shorter word at its end; they do not insert or delete a letter."
            raise InputError(f"the relation has a letter after the {side} word has ended", None, hint)
