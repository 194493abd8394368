"""`Model`, the class with which users build a model, and `Source`, in which it collects their calls.

A `Model` has only the public methods. The rest of the library reaches what is behind it by `definition_of` and
`source_of`. Each call is parsed at once and keeps the line that made it, so that later errors can name that line.
"""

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
"""What the formula of a claim or an action may use: just the set of configurations."""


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
    """For a compiled protocol, a function that describes the inputs in an initial configuration."""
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
        """Return the claim as a sentence, or `None` if it has no such form."""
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
    """A family of probabilistic transition systems whose configurations are words, with a claim about it.

    Add steps with `rule` or `action`, and say which configurations should be bisimilar with `claim`. Each call checks
    its own arguments. Whether the model is valid as a whole is checked when it is first used, as by `synthesize`.
    `docs/modelling.md` has the syntax of patterns.

    Args:
        alphabet: The letters, as a list or as one string that is split at whitespace.
        configurations: The set S, as a pattern, an `automaton` or a `formula` in x. Actions apply only to words in S,
            and must not leave it.
        name: A name for messages and results. `load_model` gives a model without one the name of its file.

    Raises:
        InputError: If a letter is not allowed or is listed twice, or if `configurations` cannot be read.

    In this one-time pad, each bit in turn is masked by a fair coin and sent. So all messages of one length look alike:

    >>> from smtbisim import Model, synthesize
    >>> model = Model("0 1 0' 1' sent", "sent* [0' 1']? [0 1]*")
    >>> for bit in "01":
    ...     model.rule("mask", f"sent* {{{bit}}} [0 1]*", {"0'": "1/2", "1'": "1/2"})
    ...     model.rule(f"send{bit}", f"sent* {{{bit}'}} [0 1]*", "sent")
    >>> model.claim("[0 1]/[0 1]*")
    >>> print(synthesize(model).verdict)
    proved
    """

    def __init__(self, alphabet: str | Iterable[str], configurations: Written = ".*", name: str | None = None) -> None:
        with _calling_line() as place:
            letters = Alphabet(alphabet)
            self._definition: Definition = HandWritten(Source(letters, Reader(letters).words(configurations), place))
        self.name = None if name is None else str(name)

    @property
    def alphabet(self) -> tuple[str, ...]:
        """The names of the letters, in order."""
        return self._definition.source().alphabet.letters

    def rule(self, action: str, pattern: Written, to: Outcomes | None = None) -> None:
        """Let `action` rewrite the holes of each configuration that matches `pattern`.

        An action may have many rules. If a configuration matches several of them, or one in several ways, all these
        matches must give the same distribution.

        Args:
            action: The name of the action, which is what an observer sees of the step.
            pattern: A pattern for a whole configuration, with the letters to be rewritten in braces. To use an
                `automaton` around a hole, join them with `+`.
            to: One outcome, or a dict from outcome to probability. An outcome is a string of letters for one hole, or a
                tuple of such strings for several. A probability is an int, a `Fraction`, or a string such as "1/3".
                Without `to`, the configuration stays as it is.

        Raises:
            InputError: If the pattern, an outcome or a probability cannot be read, if the action already has a formula,
                or if the model is that of a protocol.

        >>> model = Model("0 1 coin")
        >>> model.rule("toss", "[0 1]* {coin} .*", {"0": "1/3", "1": "2/3"})
        >>> model.rule("swap", "{0} .* {1}", ("1", "0"))
        >>> model.rule("done", "[0 1]*")
        >>> model
        <Model None with 3 letters and 3 rules>
        """
        with self._changing() as (source, place):
            _check_new(action, [(other.name, other.place) for other in source.formula_actions])
            source.rules.append(make_rule(action, pattern, to, source.alphabet, place))

    def action(self, name: str, delta: FormulaText, *, branching: int) -> None:
        """Give a whole action by a formula, as the paper's Definition 1 does.

        A probability is a weight divided by the total weight of the step. That total must be the same in every
        configuration in which the action is enabled, and for all actions that are given in this way.

        Args:
            name: The name of the action.
            delta: A `formula` in x, y and z, which says that the step from x to y has the weight z, a natural number.
                Weights of 0 may be left out.
            branching: A bound on the number of successors of one configuration.

        Raises:
            InputError: If the formula cannot be read, if `branching` is not from 1 to 256, if the action already has
                rules or a formula, or if the model is that of a protocol.

        Here a word grows with probability 1/4, and otherwise stays as it is:

        >>> from smtbisim import decide, formula
        >>> model = Model("1")
        >>> model.action("grow", formula('(y = x ++ "1" and z = 1) or (y = x and z = 3)'), branching=2)
        >>> model.claim("1* /1")
        >>> decide('delta("grow", "1", "1 1", z) and total = 4', model=model).solutions
        ({'z': 1},)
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
        """Claim that the pairs in `relation` are bisimilar. The claim of the model is the union of all such calls.

        Args:
            relation: A pattern over pairs, an `automaton`, a `same`, a `formula` in x and y, or a combination of them.
                Both words of each pair must be configurations.

        Raises:
            InputError: If the relation cannot be read, or if the model is that of a protocol.

        This claims that swapping two neighbouring votes goes unnoticed:

        >>> Model("yes no").claim(".* yes/no no/yes .*")
        """
        with self._changing() as (source, place):
            reader = Reader(
                source.alphabet, _IN_MODELS, lambda *_: compile_set(source.configurations, len(self.alphabet))
            )
            source.claims.append(Claim(reader.relation(relation), place, tuple(_texts(relation))))

    def quotient(self, function: Callable[[tuple[str, ...]], Hashable]) -> None:
        """Have the active learners relate terminal configurations only if `function` agrees on them.

        This is the quotienting function of the paper's §7.4. It guides the search, and never changes what is a proof.

        Args:
            function: Takes the letters of a configuration, as a tuple of strings, and returns a hashable value.

        Raises:
            InputError: If `function` is not callable, or if the model is that of a protocol.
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
    """Raise `InputError` if an action's name is among those `defined`, each of which comes with its place."""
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
    """Return what a model stands for. Raise `InputError` if a user has passed something else as a model."""
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, not {model!r}", None, "`load_model` reads a model file.")
    return model._definition


def source_of(model: Model) -> Source:
    """Return the regular model that a model stands for."""
    return definition_of(model).source()


@contextmanager
def _calling_line() -> Iterator[Place | None]:
    """Yield the place of the user's call into this module, and give it to the errors in the block that have none."""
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
