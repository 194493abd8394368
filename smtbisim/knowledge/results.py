"""The answers of the checker."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import TypeAlias

Reading: TypeAlias = "bool | tuple[Reading, ...]"
"""The value of a variable."""


class Verdict(Enum):
    HOLDS = "holds"
    FAILS = "fails"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Witness:
    """A run from time 0, what the agent observes along it, and what the agent makes of that at its end.

    `actions[t]` lead from `run[t]` to `run[t + 1]`. `indices` are the values of the enclosing loop indices.
    `probabilities` and `knowledge` give each outermost Pr, Prior and K by its text; `None` is undefined.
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
    """A verdict, with a `witness` if the specification fails and a `reason` if it is unknown."""

    name: str
    verdict: Verdict
    witness: Witness | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Extreme:
    """A value of a query, and a run on which it is reached."""

    value: Fraction
    witness: Witness


@dataclass(frozen=True)
class QueryResult:
    """The range of a query. There is none if it is defined nowhere, or if a limit gave a `reason` to stop.

    `partial` says that it is undefined at some of the points asked about.
    """

    name: str
    least: Extreme | None = None
    greatest: Extreme | None = None
    partial: bool = False
    reason: str | None = None


@dataclass(frozen=True)
class Report:
    """The answers to all that a script asks. `diagram_size` is the most nodes that were held at once."""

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
