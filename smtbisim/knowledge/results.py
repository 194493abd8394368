"""The answers of the checker."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import TypeAlias

Reading: TypeAlias = "bool | tuple[Reading, ...]"
"""The value of a variable."""


class Verdict(Enum):
    """Whether a specification is true on every run. `UNKNOWN` means that a limit was reached first."""

    HOLDS = "holds"
    FAILS = "fails"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Witness:
    """A run from time 0, what the agent observes along it, and what the agent makes of that at its end.

    Attributes:
        agent: The agent whose knowledge is asked about, or `None` if the formula mentions none.
        indices: The values of the enclosing loop indices.
        observations: For each time, the values of the variables that the agent observes.
        observation_probability: The probability of that whole sequence of observations.
        run: For each time, the values of all variables.
        actions: `actions[t]` are the actions that lead from `run[t]` to `run[t + 1]`.
        run_probability: The probability of the run, with the choices that the agents' protocols made on it.
        probabilities: The value of each outermost Pr and Prior at the end, by its text. `None` means undefined.
        knowledge: The truth of each outermost K at the end, by its text.
    """

    agent: str | None
    indices: dict[str, int]
    observations: tuple[dict[str, Reading], ...]
    observation_probability: Fraction
    run: tuple[dict[str, Reading], ...]
    actions: tuple[tuple[str, ...], ...]
    run_probability: Fraction
    probabilities: dict[str, Fraction | None]
    knowledge: dict[str, bool]


@dataclass(frozen=True)
class SpecificationResult:
    """The answer for one specification.

    Attributes:
        name: Its title, or else its text.
        verdict: Whether it holds.
        witness: A run on which it is false, if it fails.
        reason: The limit that was reached, if the verdict is unknown.
    """

    name: str
    verdict: Verdict
    witness: Witness | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Extreme:
    """The least or the greatest value of a query.

    Attributes:
        value: The exact value.
        witness: A run on which the query has it.
    """

    value: Fraction
    witness: Witness


@dataclass(frozen=True)
class QueryResult:
    """The range of a query over the runs that meet its condition.

    Attributes:
        name: Its title, or else its text.
        least: Its least value. It is `None` if the query has a value on no run, or a limit was reached.
        greatest: Its greatest value, likewise.
        partial: Whether it is undefined on some of these runs, because a condition has probability 0 there.
        reason: The limit that was reached, if one was.
    """

    name: str
    least: Extreme | None = None
    greatest: Extreme | None = None
    partial: bool = False
    reason: str | None = None


@dataclass(frozen=True)
class Report:
    """The answers to all that a script asks.

    Attributes:
        specifications: The answer for each specification, in order.
        queries: The answer for each query, in order.
        initial_states: The number of states that have a positive probability at time 0.
        diagram_size: The greatest number of diagram nodes that were held at once.
        warnings: Why an answer may show less than it seems to, as when a premise is true on no run.
    """

    specifications: tuple[SpecificationResult, ...]
    queries: tuple[QueryResult, ...]
    initial_states: int
    diagram_size: int
    warnings: tuple[str, ...] = ()

    @property
    def reason(self) -> str | None:
        """Why the first question without an answer has none."""
        reasons = [result.reason for result in self.specifications] + [result.reason for result in self.queries]
        return next(filter(None, reasons), None)

    @property
    def verdict(self) -> Verdict:
        """Fails if any specification fails; otherwise unknown if any question is; otherwise holds."""
        if any(result.verdict is Verdict.FAILS for result in self.specifications):
            return Verdict.FAILS
        return Verdict.UNKNOWN if self.reason else Verdict.HOLDS
