"""`Model`: what a model file builds."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from smtbisim.automata.alphabet import Alphabet
from smtbisim.automata.dfa import Dfa
from smtbisim.automata.pattern import Pattern, parse_pattern
from smtbisim.errors import InputError, Place
from smtbisim.model.rule import Outcomes, Rule, make_rule
from smtbisim.model.same import Same, fold_automaton
from smtbisim.model.system import RegularSystem


@dataclass(frozen=True)
class Fold:
    """A `same` relation: equally long words on which this automaton gives the same output."""

    automaton: Dfa


@dataclass(frozen=True)
class Claim:
    """One call of `Model.claim`."""

    relation: Pattern | Fold
    place: Place | None


@dataclass
class Source:
    """A model as its author wrote it, parsed but not yet compiled or validated."""

    alphabet: Alphabet
    configurations: Pattern
    place: Place | None
    rules: list[Rule] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    quotient: Callable[[tuple[str, ...]], Hashable] | None = None
    system: RegularSystem | None = None
    """The compiled form, kept until the model changes."""


class Model:
    """A family of probabilistic transition systems whose configurations are words, with a claim about it."""

    def __init__(self, alphabet: str | Iterable[str], configurations: str = ".*", name: str | None = None) -> None:
        """Start a model. `alphabet` is a list of letters, or one string that is split at whitespace.

        `configurations` is a pattern for the set S: rules apply to words in S only, and must not leave it.
        """
        with _calling_line() as place:
            letters = Alphabet(alphabet)
            self._source = Source(letters, parse_pattern(configurations, letters), place)
        self.name = None if name is None else str(name)

    @property
    def alphabet(self) -> tuple[str, ...]:
        """The letters."""
        return self._source.alphabet.letters

    def rule(self, action: str, pattern: str, to: Outcomes | None = None) -> None:
        """Let `action` rewrite the holes of each configuration that matches `pattern`.

        `to` is one outcome, or a dict from outcome to probability. An outcome is a string of letters for one hole,
        or a tuple of strings for several. Without `to`, nothing changes.
        """
        with self._changing() as place:
            self._source.rules.append(make_rule(action, pattern, to, self._source.alphabet, place))

    def claim(self, relation: str | Same) -> None:
        """Claim that the pairs in `relation`, a pattern over pairs or a `same`, are bisimilar. Calls add up."""
        alphabet = self._source.alphabet
        with self._changing() as place:
            if isinstance(relation, Same):
                self._source.claims.append(Claim(Fold(fold_automaton(relation, alphabet)), place))
            else:
                self._source.claims.append(Claim(parse_pattern(relation, alphabet, tracks=2), place))

    def quotient(self, function: Callable[[tuple[str, ...]], Hashable]) -> None:
        """Have the active learners relate terminal configurations only if `function` agrees on their letters.

        This is the quotienting function of the paper's §7.4. It never changes what counts as a proof.
        """
        with self._changing():
            if not callable(function):
                raise InputError(f"the quotienting function must be a function of a tuple of letters, not {function!r}")
            self._source.quotient = function

    def __repr__(self) -> str:
        return f"<Model {self.name!r} with {len(self.alphabet)} letters and {len(self._source.rules)} rules>"

    @contextmanager
    def _changing(self) -> Iterator[Place | None]:
        self._source.system = None
        with _calling_line() as place:
            yield place


def source_of(model: Model) -> Source:
    """Return what a model holds. This is for the library's own use."""
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, not {model!r}", None, "`load_model` reads a model file.")
    return model._source


@contextmanager
def _calling_line() -> Iterator[Place | None]:
    """Find the line that called into this module, and blame it for errors that have no place."""
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__") in (__name__, "contextlib"):
        frame = frame.f_back
    place = Place(frame.f_code.co_filename, frame.f_lineno)
    with blaming(place):
        yield place


@contextmanager
def blaming(place: Place | None) -> Iterator[None]:
    """Give a place to the input errors in a block that have none."""
    try:
        yield
    except InputError as error:
        error.place = error.place or place
        raise
