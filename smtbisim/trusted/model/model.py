"""`Model`: what a model file builds."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from smtbisim.trusted.automata.alphabet import Alphabet, Word
from smtbisim.trusted.automata.pattern import Pattern
from smtbisim.trusted.logic.surface import ParsedFormula, Sort, Vocabulary
from smtbisim.trusted.model.formula import FormulaText, parse_embedded
from smtbisim.trusted.model.imports import Imports
from smtbisim.trusted.model.languages import Combination, Written
from smtbisim.trusted.model.relations import Fold, Reader, compile_set
from smtbisim.trusted.model.rule import MAX_BRANCHING, Outcomes, Rule, check_action, make_rule
from smtbisim.trusted.model.system import Action, RegularSystem
from smtbisim.trusted.support.errors import InputError, Place

_IN_MODELS = Vocabulary(("S",))


@dataclass(frozen=True)
class Claim:
    """One call of `Model.claim`. A formula has the free variables x and y, and may use `S`."""

    relation: Pattern | Fold | ParsedFormula
    place: Place | None
    texts: tuple[str | FormulaText, ...]
    """The patterns and formulas in it, as they were written."""


@dataclass(frozen=True)
class FormulaAction:
    """One call of `Model.action`: δ(x, y, z), which may use `S`, and a bound on the number of successors.

    Only sources x in S count. Where no z satisfies the formula, the weight is 0. A probability is a weight divided
    by the total weight of a step, which all such actions of a valid model share.
    """

    name: str
    delta: ParsedFormula
    branching: int
    place: Place | None
    written: FormulaText


@dataclass
class Source:
    """A model as its author wrote it, parsed but not yet compiled or validated.

    A formula for the configurations has the free variable x. An action has either rules or a formula.
    """

    alphabet: Alphabet
    configurations: Pattern | ParsedFormula
    place: Place | None
    rules: list[Rule] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    formula_actions: list[FormulaAction] = field(default_factory=list)
    automata: list[Action] = field(default_factory=list)
    """The actions of a compiled protocol. Their outputs are probabilities, and not yet weights."""
    quotient: Callable[[tuple[str, ...]], Hashable] | None = None
    imports: Imports | None = None
    """The modules of the file that built the model, which its quotienting function may import."""
    describe_inputs: Callable[[Word], str] | None = None
    """For a compiled protocol, writes out the inputs of a configuration in which a run starts."""
    system: RegularSystem | None = None
    """The compiled form, kept until the model changes."""


class Definition(ABC):
    """What a `Model` stands for: rules that were written by hand, or a protocol."""

    @abstractmethod
    def source(self) -> Source:
        """Return the regular model. For a protocol, this runs the regular back end."""

    @abstractmethod
    def source_to_change(self) -> Source:
        """Return the source, so that something can be added to it, or raise `InputError` if nothing may be."""

    @abstractmethod
    def summary(self) -> str:
        """Return a few words for the model's `repr`."""

    def claim_in_words(self) -> str | None:
        """Return the claim as a sentence, if it can be put so."""
        return None

    def stages(self) -> dict[str, str]:
        """Return the printed form of each stage of the compiler, by its name. A model by hand has none."""
        return {}


@dataclass(frozen=True)
class HandWritten(Definition):
    """The definition of a model by its rules and claims."""

    written: Source

    def source(self) -> Source:
        return self.written

    def source_to_change(self) -> Source:
        self.written.system = None
        return self.written

    def summary(self) -> str:
        return f"with {len(self.written.alphabet)} letters and {len(self.written.rules)} rules"


class Model:
    """A family of probabilistic transition systems whose configurations are words, with a claim about it."""

    def __init__(self, alphabet: str | Iterable[str], configurations: Written = ".*", name: str | None = None) -> None:
        """Start a model. `alphabet` is a list of letters, or one string that is split at whitespace.

        `configurations` is the set S, as a pattern, an `automaton` or a `formula` in x. Actions apply to words in S
        only, and must not leave it.
        """
        with _calling_line() as place:
            letters = Alphabet(alphabet)
            self._definition: Definition = HandWritten(Source(letters, Reader(letters).words(configurations), place))
        self.name = None if name is None else str(name)

    @property
    def alphabet(self) -> tuple[str, ...]:
        """The letters."""
        return self._definition.source().alphabet.letters

    def rule(self, action: str, pattern: Written, to: Outcomes | None = None) -> None:
        """Let `action` rewrite the holes of each configuration that matches `pattern`.

        `to` is one outcome, or a dict from outcome to probability. An outcome is a string of letters for one hole,
        or a tuple of strings for several. Without `to`, nothing changes. To use an `automaton` around a hole, join
        them with `+`.
        """
        with self._changing() as (source, place):
            _check_new(action, [(other.name, other.place) for other in source.formula_actions])
            source.rules.append(make_rule(action, pattern, to, source.alphabet, place))

    def action(self, name: str, delta: FormulaText, *, branching: int) -> None:
        """Give a whole action by a `formula` in x, y and z: the step from x to y has the weight z, a natural number.

        Weights of 0 may be left out. A configuration has at most `branching` successors, and their weights have the
        same total in every configuration and every such action.
        """
        with self._changing() as (source, place):
            check_action(name)
            _check_new(name, [(rule.action, rule.place) for rule in source.rules])
            _check_new(name, [(other.name, other.place) for other in source.formula_actions])
            if not isinstance(delta, FormulaText):
                hint = 'Write formula("..."), or use `model.rule` for a pattern.'
                raise InputError(f"an action needs a formula, not {delta!r}", None, hint)
            if type(branching) is not int or not 1 <= branching <= MAX_BRANCHING:
                raise InputError(f"`branching` must be an integer from 1 to {MAX_BRANCHING}, not {branching!r}")
            free = {"x": Sort.WORD, "y": Sort.WORD, "z": Sort.NUMBER}
            parsed = parse_embedded(delta, source.alphabet, _IN_MODELS, free)
            source.formula_actions.append(FormulaAction(name, parsed, branching, place, delta))

    def claim(self, relation: Written) -> None:
        """Claim that the pairs in `relation` are bisimilar. Calls add up.

        A relation is a pattern over pairs, an `automaton`, a `same`, a `formula` in x and y, or a combination.
        """
        with self._changing() as (source, place):
            reader = Reader(
                source.alphabet, _IN_MODELS, lambda *_: compile_set(source.configurations, len(self.alphabet))
            )
            source.claims.append(Claim(reader.relation(relation), place, tuple(_texts(relation))))

    def quotient(self, function: Callable[[tuple[str, ...]], Hashable]) -> None:
        """Have the active learners relate terminal configurations only if `function` agrees on their letters.

        This is the quotienting function of the paper's §7.4. It never changes what counts as a proof.
        """
        with self._changing() as (source, _):
            if not callable(function):
                raise InputError(f"the quotienting function must be a function of a tuple of letters, not {function!r}")
            source.quotient = function

    def __repr__(self) -> str:
        return f"<Model {self.name!r} {self._definition.summary()}>"

    @contextmanager
    def _changing(self) -> Iterator[tuple[Source, Place | None]]:
        source = self._definition.source_to_change()
        with _calling_line() as place:
            yield source, place


def _check_new(name: str, defined: Iterable[tuple[str, Place | None]]) -> None:
    for other, place in defined:
        if other == name:
            hint = "An action has either rules or one formula. Join formulas with `or`."
            raise InputError(f'action "{name}" is already defined at {place}', None, hint)


def _texts(written: Written) -> Iterator[str | FormulaText]:
    if isinstance(written, str | FormulaText):
        yield written
    elif isinstance(written, Combination):
        for part in written.parts:
            yield from _texts(part)


def model_of(definition: Definition, name: str | None) -> Model:
    """Wrap a definition in the class that users hold."""
    model = Model.__new__(Model)  # the constructor would start a new definition by hand
    model._definition = definition
    model.name = name
    return model


def definition_of(model: Model) -> Definition:
    """Return what a model stands for."""
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, not {model!r}", None, "`load_model` reads a model file.")
    return model._definition


def source_of(model: Model) -> Source:
    """Return the regular model that a model stands for."""
    return definition_of(model).source()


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
