"""Formulas as people write them, parsed and resolved. Nothing here is an automaton; `translate` makes those.

As in the paper's Theorem 1 there are two sorts: words over the alphabet, and natural numbers. Atoms take variables
only, which may repeat: the parser names each compound term by a variable of its own. No two quantifiers or
parameters share a variable. A free variable keeps its name, a bound `x` becomes something like `x@7`, and the
variable of a term is something like `@8`. `ParsedFormula.numbers` tells the sorts apart.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.pattern import Pattern

MAX_VARIABLES = 100
"""The most variables that are in scope at any one place."""


class Sort(StrEnum):
    """What a variable ranges over."""

    WORD = "word"
    NUMBER = "number"


@dataclass(frozen=True)
class Equal:
    """Two words, or two numbers, are equal."""

    left: str
    right: str


@dataclass(frozen=True)
class Prefix:
    """The left word is a prefix of the right one, possibly all of it."""

    left: str
    right: str


@dataclass(frozen=True)
class Lengths:
    """|left| = |right| + offset if `exact`, and otherwise |left| ≤ |right| + offset. The offset may be negative."""

    left: str
    right: str
    offset: int
    exact: bool


@dataclass(frozen=True)
class LastLetter:
    """The word ends with this letter."""

    word: str
    letter: int


@dataclass(frozen=True)
class Literal:
    """The word is exactly these letters."""

    word: str
    letters: Word


@dataclass(frozen=True)
class Extends:
    """The word `whole` is the letters `before`, then the word `middle`, then the letters `after`."""

    whole: str
    before: Word
    middle: str
    after: Word


@dataclass(frozen=True)
class Matches:
    """One word matches a pattern, or two match a relation pattern."""

    words: tuple[str, ...]
    pattern: Pattern


@dataclass(frozen=True)
class Numeral:
    """The number has this value."""

    number: str
    value: int


@dataclass(frozen=True)
class Sum:
    """left + right = total, on numbers."""

    left: str
    right: str
    total: str


@dataclass(frozen=True)
class Binary:
    """The word has only the letters `zero` and `one`, and is the number in binary, least significant bit first.

    Zeros at the end do not matter, and the empty word is 0.
    """

    word: str
    number: str
    zero: int
    one: int


@dataclass(frozen=True)
class Given:
    """A predicate of a model or proof: `S` of a word, `claim` or `R` of two, or `delta` of two words and a number.

    Only `delta` has an `action`.
    """

    name: str
    arguments: tuple[str, ...]
    action: str | None = None


@dataclass(frozen=True)
class Call:
    """A use of the definition with this name."""

    name: str
    arguments: tuple[str, ...]


@dataclass(frozen=True)
class Not:
    """Negation."""

    body: Node


@dataclass(frozen=True)
class And:
    """Conjunction. With no parts, true."""

    parts: tuple[Node, ...]


@dataclass(frozen=True)
class Or:
    """Disjunction, which also stands for implication. With no parts, false."""

    parts: tuple[Node, ...]


@dataclass(frozen=True)
class Iff:
    """Equivalence."""

    left: Node
    right: Node


@dataclass(frozen=True)
class Exists:
    """Existential quantification, of each variable over its sort."""

    variables: tuple[str, ...]
    body: Node


@dataclass(frozen=True)
class Forall:
    """Universal quantification, of each variable over its sort."""

    variables: tuple[str, ...]
    body: Node


WordAtom = Prefix | Lengths | LastLetter | Literal | Extends | Matches
Node = Equal | WordAtom | Numeral | Sum | Binary | Given | Call | Not | And | Or | Iff | Exists | Forall


@dataclass(frozen=True)
class Definition:
    """A named formula. It has no free variables but its parameters, and calls only earlier definitions."""

    name: str
    parameters: tuple[str, ...]
    body: Node


@dataclass(frozen=True)
class ParsedFormula:
    """A formula with the definitions that it needs, each before its uses.

    `free` lists the free variables. `numbers` holds all variables, here and in the definitions, that are not words.
    """

    definitions: tuple[Definition, ...]
    body: Node
    free: tuple[str, ...]
    numbers: frozenset[str]


@dataclass(frozen=True)
class Vocabulary:
    """What a formula may use of a model or a proof.

    These are the names of the `Given` predicates, the actions that `delta` takes, and the value of `total`, which is
    the total weight of a step.
    """

    predicates: tuple[str, ...] = ()
    actions: tuple[str, ...] = ()
    total: int | None = None


def written_name(variable: str) -> str:
    """Return a variable's name in the text. A variable that stands for a term has the empty name."""
    return variable.partition("@")[0]
