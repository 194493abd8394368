"""What a simulation is asked, what it gives, and how much of that there may be."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from math import lcm
from random import Random
from typing import NamedTuple

from smtbisim.analysis.simulation.values import Shown
from smtbisim.trusted.support.errors import InputError, LimitReached, Place

MAX_SIZE = 1_000
MAX_STEPS = 100_000
"""For all runs together."""
MAX_TEXT = 10_000_000
"""The most characters in the values and words of all runs."""
MAX_OUTCOMES = 5_000
FUEL = 1_500_000
"""For one run, and for one distribution."""


@dataclass(frozen=True)
class Request:
    """So many `runs` at one size, each cut off after so many `steps`."""

    size: int
    runs: int = 3
    seed: int = 0
    steps: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.size <= MAX_SIZE:
            raise InputError(f"the size must be between 0 and {MAX_SIZE:,}, not {self.size}")
        for option, number in (("--runs", self.runs), ("--steps", self.longest)):
            if number < 1:
                raise InputError(f"{option} must be at least 1, not {number}")
        if self.runs * self.longest > MAX_STEPS:
            cause = f"--runs {self.runs} of --steps {self.longest} could be more than {MAX_STEPS:,} steps in all"
            raise InputError(cause, None, "Lower one of the two.")

    @property
    def longest(self) -> int:
        """The most steps in a run."""
        return 50 + 20 * self.size if self.steps is None else self.steps

    def generators(self) -> Iterator[Random]:
        """Yield the source of chance for each run."""
        return (Random(f"{self.seed}/{number}") for number in range(self.runs))


class Step(NamedTuple):
    """In a protocol, `kind` is the function called. In a model it is the action, and `value` the word that follows."""

    kind: str
    value: Shown
    probability: Fraction | None = None
    name: str | None = None
    place: Place | None = None

    @property
    def text(self) -> str:
        """The value, after its name if it has one."""
        return f"{self.name} = {self.value.text}" if self.name else self.value.text


@dataclass(frozen=True)
class Story:
    """One run, from a protocol's inputs or a model's word. It `ended`, or else it was cut off."""

    start: Mapping[str, Shown] | str
    steps: Sequence[Step]
    seen: Sequence[Shown]
    ended: bool


class Claimed(NamedTuple):
    """A value that a call of `uniform` gets, and the probability that it does so and the outcome is seen."""

    name: str
    place: Place
    value: Shown
    probability: Fraction


class Outcome(NamedTuple):
    """All that is seen of some runs, which `ended` or were cut off there."""

    seen: Sequence[Shown]
    probability: Fraction
    ended: bool
    uniform: Sequence[Claimed] = ()


@dataclass(frozen=True)
class Distribution:
    """What is seen from one start. With `choices`, each probability is given that the observer makes those it shows.

    Runs were cut off if there is a `reason`. Their probability is `missing`, or with `choices` at most that.
    """

    start: Mapping[str, Shown] | str
    outcomes: Sequence[Outcome]
    choices: bool
    missing: Fraction
    reason: str | None


class Page:
    """Counts the text of the runs."""

    def __init__(self) -> None:
        self._left = MAX_TEXT

    def add(self, step: Step) -> Step:
        """Return a step if there is room for it."""
        self._left -= len(step.value.text)
        if self._left < 0:
            raise LimitReached(f"the runs would fill more than {MAX_TEXT:,} characters; lower --steps or --runs")
        return step


def drawn(probabilities: Sequence[Fraction], generator: Random) -> int:
    """Return each index with exactly its probability."""
    scale = lcm(*{p.denominator for p in probabilities})
    ticket = generator.randrange(scale)
    totals = accumulate(p.numerator * (scale // p.denominator) for p in probabilities)
    return next(index for index, total in enumerate(totals) if ticket < total)
