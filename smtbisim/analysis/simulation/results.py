"""The request for a simulation, its results, and the limits on their size."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from math import lcm
from random import Random
from typing import NamedTuple

from smtbisim.analysis.simulation.values import Formatted
from smtbisim.trusted.support.errors import InputError, LimitReached, Place

MAX_SIZE = 1_000
MAX_STEPS = 100_000
"""The most steps in all runs together."""
MAX_TEXT = 10_000_000
"""The most characters in the values and words of all runs."""
MAX_OUTCOMES = 5_000
FUEL = 1_500_000
"""The budget for one run, and for one distribution."""


@dataclass(frozen=True)
class Request:
    """A request for some seeded `runs` at one size. Each is cut off after `steps` steps, or by a default limit."""

    size: int
    runs: int = 3
    seed: int = 0
    steps: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.size <= MAX_SIZE:
            raise InputError(f"the size must be between 0 and {MAX_SIZE:,}, not {self.size}")
        for option, number in (("--runs", self.runs), ("--steps", self.max_steps)):
            if number < 1:
                raise InputError(f"{option} must be at least 1, not {number}")
        if self.runs * self.max_steps > MAX_STEPS:
            cause = f"--runs {self.runs} of --steps {self.max_steps} could be more than {MAX_STEPS:,} steps in all"
            raise InputError(cause, None, "Lower one of the two.")

    @property
    def max_steps(self) -> int:
        """The most steps in a run."""
        return 50 + 20 * self.size if self.steps is None else self.steps

    def generators(self) -> Iterator[Random]:
        """Yield a seeded random generator for each run."""
        return (Random(f"{self.seed}/{number}") for number in range(self.runs))


class Step(NamedTuple):
    """One step of a run.

    In a protocol, `kind` is the function that was called, such as "sample". In a hand-written model it is the action,
    and `value` is the next configuration.
    """

    kind: str
    value: Formatted
    probability: Fraction | None = None
    name: str | None = None
    place: Place | None = None

    @property
    def text(self) -> str:
        """The value, after its name if it has one."""
        return f"{self.name} = {self.value.text}" if self.name else self.value.text


@dataclass(frozen=True)
class SampledRun:
    """One run, from a protocol's inputs or a model's word. It `ended`, or else it was cut off."""

    start: Mapping[str, Formatted] | str
    steps: Sequence[Step]
    observed: Sequence[Formatted]
    ended: bool


class UniformValue(NamedTuple):
    """A value that is passed to `uniform`, with the joint probability of that value and an outcome."""

    name: str
    place: Place
    value: Formatted
    probability: Fraction


class Outcome(NamedTuple):
    """A sequence of observations, after which the runs `ended` or were cut off, and its probability."""

    observed: Sequence[Formatted]
    probability: Fraction
    ended: bool
    uniform: Sequence[UniformValue] = ()


@dataclass(frozen=True)
class Distribution:
    """The distribution of observations from one start.

    If the observer has `choices`, the probability of an outcome is conditional on the choices that occur in it.
    If some runs were cut off, `reason` says why, and `missing` is their probability. With `choices` it is an upper
    bound.
    """

    start: Mapping[str, Formatted] | str
    outcomes: Sequence[Outcome]
    choices: bool
    missing: Fraction
    reason: str | None


class TextBudget:
    """Keeps the text of all runs within `MAX_TEXT`."""

    def __init__(self) -> None:
        self._left = MAX_TEXT

    def add(self, step: Step) -> Step:
        """Count the text of a step, and return the step. Raise `LimitReached` if there is no room for it."""
        self._left -= len(step.value.text)
        if self._left < 0:
            raise LimitReached(f"the runs would fill more than {MAX_TEXT:,} characters; lower --steps or --runs")
        return step


def draw_index(probabilities: Sequence[Fraction], generator: Random) -> int:
    """Draw an index with exactly its probability. This works in integers, so nothing is rounded."""
    scale = lcm(*{p.denominator for p in probabilities})
    ticket = generator.randrange(scale)
    totals = accumulate(p.numerator * (scale // p.denominator) for p in probabilities)
    return next(index for index, total in enumerate(totals) if ticket < total)
