"""The properties that a protocol can claim, each reduced to one question: do two inputs look alike?

A property says which inputs may differ between the two, and which observations count as evidence against it. So the
back ends, the checkers and the engines need not know which properties there are.

A program is shared by all its properties. If it has a `uniform`, an extra input selects the property that a run is
about, by its `number`.
"""

from __future__ import annotations

import ast
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

from smtbisim.trusted.compiler.ir.values import formatted
from smtbisim.trusted.support.errors import Place
from smtbisim.trusted.support.parsing import parse_expression

_MOST_VALUES_LISTED = 7


class Input(NamedTuple):
    """An input of a program: a `secret`, or one that a property adds.

    `name` is what the user calls it, and `storage` is the variable or the list that starts out with it. An input that
    is a position has no `values`.
    """

    name: str
    storage: str
    values: tuple[Any, ...] | None
    is_list: bool
    place: Place


class WitnessText(NamedTuple):
    """The parts of a witness, with its inputs, observations and values already written out."""

    left: str
    right: str
    observed: str
    run_ends: bool
    values: Sequence[str]
    probabilities: tuple[Fraction, Fraction]


class Explanation(NamedTuple):
    """A witness in words: what is wrong, a table of labelled rows, and what the probabilities mean."""

    headline: str
    rows: list[tuple[str, str]]
    conclusion: str


@dataclass(frozen=True)
class Property(ABC):
    """A claim that any two inputs that differ only in `varied_inputs`, and agree on what is allowed, look alike."""

    number: int

    observes_termination: ClassVar[bool]
    """Whether it is evidence against the property that one side ends where the other does not."""

    @property
    @abstractmethod
    def added_inputs(self) -> Sequence[Input]:
        """The inputs that exist only for the sake of this property."""

    @property
    @abstractmethod
    def varied_inputs(self) -> Sequence[Input]:
        """The inputs in which the two sides of a claimed pair may differ."""

    @abstractmethod
    def is_refuted_by(self, last_observation: object) -> bool:
        """Tell whether a trace that ends like this refutes the property, if the two sides give it unequal weights."""

    @abstractmethod
    def sentence(self) -> str:
        """State the property, in the names of the user's protocol."""

    @abstractmethod
    def witness_details(self, left: Mapping[str, Any], right: Mapping[str, Any]) -> dict[str, Any]:
        """Return the fields that this property adds to a witness with these two inputs."""

    @abstractmethod
    def explain(self, witness: WitnessText) -> Explanation:
        """Say how a witness refutes the property."""


@dataclass(frozen=True)
class Secrecy(Property):
    """The observer learns nothing about the `secrets`, beyond the expressions that are `allowed`."""

    secrets: Sequence[Input]
    allowed: Sequence[str]

    observes_termination = True

    @property
    def added_inputs(self) -> Sequence[Input]:
        return ()

    @property
    def varied_inputs(self) -> Sequence[Input]:
        return self.secrets

    def is_refuted_by(self, last_observation: object) -> bool:
        return True

    def sentence(self) -> str:
        if not self.secrets:
            return "nothing is claimed"
        names = [secret.name for secret in self.secrets]
        hidden = [name for name in names if name not in self.allowed]
        sentence = f"the observer learns nothing about {_join_with_and(hidden or names)}"
        if self.allowed:
            sentence += f" beyond {join_expressions(self.allowed)}"
        return sentence

    def witness_details(self, left: Mapping[str, Any], right: Mapping[str, Any]) -> dict[str, Any]:
        return {}

    def explain(self, witness: WitnessText) -> Explanation:
        left, right = witness.probabilities
        return Explanation(
            "the observer can tell apart two inputs that agree on all that is allowed",
            [("left", witness.left), ("right", witness.right), ("seen", witness.observed)],
            f"That has probability {left} on the left and {right} on the right.",
        )


@dataclass(frozen=True)
class GuessResult:
    """What the test of a guess reveals: that the guess was `right`, or else an `entry` that is not a listed value."""

    right: bool
    entry: Any = None
    guess: Any = None

    def __repr__(self) -> str:
        # This text is part of the names of letters in stored proofs, so it must never change.
        return f"Verdict(right={self.right!r}, entry={self.entry!r}, guess={self.guess!r})"


@dataclass(frozen=True)
class Uniformity(Property):
    """One call `uniform(x, values)`, as the secrecy of a guess at x. `text` is the source of x.

    The `guess` is an added input. At the call, a run stops if the guess is wrong. Otherwise it goes on, and reveals a
    `GuessResult` just before its end. So the probability of a trace that ends in that result is the probability of
    both the trace and x = guess. It is the same for all guesses exactly if x is uniform given the trace. A value of x
    that is not listed reveals the guess itself, which refutes the property at once.

    A run that hangs after the call has guessed right too, as a wrong guess ends the run. Runs that never reach the call
    add the same to the probabilities for every guess. So the argument also holds for traces that do not end.

    In a loop, the added input `round` selects the round whose call is tested.

    The `gates` are the `UNLESS` instructions before the test of the guess. Every call comes to the first, and the guess
    is tested if the last does not jump.
    """

    text: str
    place: Place
    guess: Input
    round: Input | None
    gates: tuple[int, ...]

    observes_termination = False  # a run with a wrong guess ends early, which says nothing about the protocol

    @property
    def added_inputs(self) -> Sequence[Input]:
        return (self.guess,) if self.round is None else (self.guess, self.round)

    @property
    def varied_inputs(self) -> Sequence[Input]:
        return (self.guess,)

    def is_refuted_by(self, last_observation: object) -> bool:
        # A difference before the result may only mean that some runs come to the call later than others.
        return type(last_observation) is GuessResult

    def sentence(self) -> str:
        values = [formatted(value) for value in self.guess.values or ()]
        if len(values) > _MOST_VALUES_LISTED:
            values = [*values[: _MOST_VALUES_LISTED - 2], "...", values[-1]]
        domain = "{" + ", ".join(values) + "}"
        if self.guess.is_list:
            domain = f"the lists of {domain}"
        when = " in each round" if self.round else ""
        return f"{self.text} is uniform over {domain}{when} whatever is seen"

    def witness_details(self, left: Mapping[str, Any], right: Mapping[str, Any]) -> dict[str, Any]:
        return {"uniform": self.text, "values": (left[self.guess.storage], right[self.guess.storage])}

    def explain(self, witness: WitnessText) -> Explanation:
        rows = [("input", witness.left)] if witness.left else []
        rows.append(("seen", witness.observed))
        for value, probability in zip(witness.values, witness.probabilities):
            rows.append(("value", f"{value}, with probability {probability}"))
        conclusion = "Each probability is that of both the value and what is seen."
        if len(witness.values) == 1:
            return Explanation(f"{self.text} can have a value that is not listed", rows, conclusion)
        if not witness.run_ends:
            conclusion += " It includes runs that have no value yet."
        return Explanation(f"{self.text} is not uniform", rows, conclusion)


def parse_argument(text: str) -> ast.expr:
    """Parse the source of an argument of `allow` or `assume`, which may begin with a star."""
    return parse_expression(f"({text.lstrip('*')})")


def join_expressions(expressions: Sequence[str]) -> str:
    """List expressions in a sentence, with no doubt as to where each ends, and with no parentheses to spare."""
    texts = []
    for text in dict.fromkeys(expressions):
        tree = parse_argument(text)
        for node in ast.walk(tree):
            if type(node) is ast.GeneratorExp:
                generator = ast.unparse(node)
                text = text.replace(f"({generator})", generator)
        texts.append(f"({text})" if isinstance(tree, ast.IfExp | ast.BoolOp) else text)
    return _join_with_and(texts)


def _join_with_and(texts: Sequence[str]) -> str:
    if len(texts) == 1:
        return texts[0]
    return f"{', '.join(texts[:-1])} and {texts[-1]}"
