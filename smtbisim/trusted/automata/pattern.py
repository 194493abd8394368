"""Patterns: regular expressions over letters, over pairs of letters, or with holes."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import NoReturn

from smtbisim.trusted.automata.alphabet import LETTER, PAD, Alphabet, Column, Word
from smtbisim.trusted.automata.dfa import Dfa, determinize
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
    """What a minimized automaton accepts. Two are equal if they accept the same."""

    automaton: Dfa = field(compare=False)
    key: Hashable = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "key", self.automaton.key)


Pattern = OneOf | Concatenation | Alternation | Repetition | Embedded


class PatternError(InputError):
    """A fault in a pattern's text, at `offset` characters from its start."""

    offset = 0


def parse_pattern(text: str, alphabet: Alphabet, tracks: int = 1) -> Pattern:
    """Parse a set of words, or with two tracks a relation."""
    return _Parser(text, alphabet, tracks).parse(holes=False)[0][0]


def parse_rule_pattern(text: str, alphabet: Alphabet) -> tuple[tuple[Pattern, ...], tuple[Word, ...]]:
    """Parse a rule's pattern into its contexts and its holes. They alternate, with a context at each end."""
    return _Parser(text, alphabet, 1).parse(holes=True)


_TOKEN = re.compile(rf"{LETTER}|\S")


class _Parser:
    def __init__(self, text: str, alphabet: Alphabet, tracks: int) -> None:
        self._text, self._alphabet, self._tracks = text, alphabet, tracks
        self._tokens = [*((match.group(), match.start()) for match in _TOKEN.finditer(text)), ("", len(text))]
        self._next = 0
        self._holes_allowed = False
        self._size = 0
        consume(3 * len(self._tokens))

    def parse(self, holes: bool) -> tuple[tuple[Pattern, ...], tuple[Word, ...]]:
        self._holes_allowed = holes
        contexts, found = [self._alternation(0)], []
        while holes and self._peek() == "{":
            if isinstance(contexts[-1], Alternation):
                self._fail("a hole cannot stand in an alternative", "Write one rule for each alternative.")
            found.append(self._hole())
            contexts.append(self._concatenation(0))
        if self._peek() == "|":
            self._fail("a hole cannot stand in an alternative", "Write one rule for each alternative.")
        self._expect("")
        return tuple(contexts), tuple(found)

    def _hole(self) -> Word:
        self._expect("{")
        letters = []
        while self._peek() not in ("}", ""):
            if not _is_letter(self._peek()):
                self._fail("a hole holds literal letters only", "Write one rule for each choice of letters.")
            letters.append(self._letter())
        self._expect("}")
        if self._peek() in ("*", "+", "?"):
            self._fail("a hole cannot be repeated")
        return tuple(letters)

    def _alternation(self, depth: int) -> Pattern:
        parts = [self._concatenation(depth)]
        while self._take("|"):
            parts.append(self._concatenation(depth))
        return parts[0] if len(parts) == 1 else Alternation(tuple(parts))

    def _concatenation(self, depth: int) -> Pattern:
        parts = []
        while self._peek() not in ("", "|", ")", "{"):
            if self._peek() == "(":
                if depth == MAX_NESTING:
                    self._fail(f"the pattern is nested more than {MAX_NESTING} deep")
                self._next += 1
                part = self._alternation(depth + 1)
                self._expect(")")
            else:
                part = OneOf(tuple(sorted(set(self._position(in_class=False)))))
            marks = set()
            while self._peek() in ("*", "+", "?"):
                marks.add(self._peek())
                self._next += 1
            parts.append(Repetition(part, marks != {"+"}, marks != {"?"}) if marks else part)
        return Concatenation(tuple(parts))

    def _position(self, in_class: bool) -> list[Column]:
        """Parse `a`, `a/b`, `a/` or `/b`, where a side is a letter, `.` or a class. Spacing tells them apart."""
        left = None if self._peek() == "/" else self._side(in_class)
        if left is not None and not (self._peek() == "/" and self._touching()):
            return left
        if self._tracks == 1:
            self._fail("`/` pairs letters, which only a relation can do")
        self._next += 1
        starts_side = self._peek() in ("[", ".") or _is_letter(self._peek())
        right = self._side(in_class) if starts_side and self._touching() else None
        if (left is None and right is None) or (self._peek() == "/" and self._touching()):
            self._next -= right is None
            self._fail("this `/` does not join two letters", "Write a/b, a/ or /b, with no spaces inside.")
        sides = [[(PAD, PAD)] if side is None else side for side in (left, right)]
        if any(first != second for side in sides for first, second in side):
            self._fail("a class of pairs cannot be one side of a pair")
        self._grow(len(sides[0]) * len(sides[1]))
        return [(first[0], second[0]) for first, second in product(*sides)]

    def _side(self, in_class: bool) -> list[Column]:
        if self._take("."):
            self._grow(len(self._alphabet))
            return [(letter,) * self._tracks for letter in range(len(self._alphabet))]
        if not in_class and self._take("["):
            if self._peek() == "]":
                self._fail("a class needs at least one letter")
            columns = []
            while self._peek() not in ("]", ""):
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
        previous, start = self._tokens[self._next - 1]
        return start + len(previous) == self._tokens[self._next][1]

    def _take(self, token: str) -> bool:
        taken = self._peek() == token
        self._next += taken
        return taken

    def _expect(self, token: str) -> None:
        if self._peek() == "{" != token:
            elsewhere = "only a rule can have holes, and not under `&` or `|`"
            self._fail("a hole cannot stand in a group" if self._holes_allowed else elsewhere)
        if not self._take(token):
            self._fail(f"`{token}` is missing" if token else f"unexpected `{self._peek()}`")

    def _fail(self, cause: str, *hints: str) -> NoReturn:
        offset = self._tokens[self._next][1]
        start = max(0, offset - 60)
        before = "... " * bool(start) + self._text[start:offset]
        excerpt = re.sub(r"\s", " ", before + self._text[offset : offset + 40])
        error = PatternError(cause, None, excerpt, " " * len(before) + "^", *hints)
        error.offset = offset
        raise error from None


def _is_letter(token: str) -> bool:
    return token[:1] not in "()[]{}|*+?./"


def compile_pattern(pattern: Pattern, tracks: int = 1) -> Dfa:
    """Return the minimal automaton of a pattern, by Thompson's construction. Padding must come at a word's end."""
    reads: list[list[tuple[tuple[Column, ...], int]]] = [[], []]
    skips: list[list[int]] = [[], []]

    def fresh() -> int:
        reads.append([])
        skips.append([])
        return len(reads) - 1

    def connect(part: Pattern, source: int, target: int) -> None:
        """Add no edge into `source` and none out of `target`, so that alternatives can share them."""
        consume(2)
        match part:
            case OneOf(columns):
                reads[source].append((columns, target))
            case Alternation(parts):
                for alternative in parts:
                    connect(alternative, source, target)
            case Concatenation(parts):
                for piece in parts:
                    connect(piece, source, source := fresh())
                skips[source].append(target)
            case Repetition(body, optional, unbounded):
                before, after = fresh(), fresh()
                connect(body, before, after)
                skips[source] += [before, target] if optional else [before]
                skips[after] += [target, before] if unbounded else [target]
            case Embedded(inner):
                states = [fresh() for _ in inner.transitions]
                skips[source].append(states[0])
                for state, row in zip(states, inner.transitions):
                    reads[state] += [((column,), states[following]) for column, following in row.items()]
                for final in inner.accepting:
                    skips[states[final]].append(target)

    closures: dict[int, list[int]] = {}

    def closure(state: int) -> list[int]:
        if state not in closures:
            found, todo = {state}, [state]
            while todo:
                todo += (new := [other for other in skips[todo.pop()] if other not in found])
                found.update(new)
            consume(len(found))
            closures[state] = [other for other in found if reads[other] or other == 1]
        return closures[state]

    size = 0

    def expand(state: int) -> Iterator[tuple[Column, int]]:
        nonlocal size
        for columns, target in reads[state]:
            size += len(columns) * len(closure(target))  # quadratic in a long row of optional parts
            check_size(size)
            yield from product(columns, closure(target))

    connect(pattern, 0, 1)
    automaton = determinize(tracks, closure(0), expand, lambda subset: 1 in subset)
    if tracks > 1:
        _check_padding(automaton)
    return automaton


def _check_padding(automaton: Dfa) -> None:
    for track in range(automaton.tracks):
        ended = {target for row in automaton.transitions for column, target in row.items() if column[track] == PAD}
        if any(column[track] != PAD for state in ended for column in automaton.transitions[state]):
            side = ("left", "right")[track]
            hint = "`a/` and `/b` pad the shorter word at its end; they do not insert or delete a letter."
            raise InputError(f"the relation has a letter after the {side} word has ended", None, hint)
