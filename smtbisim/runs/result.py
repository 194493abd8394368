"""What a synthesis run reports, while it runs and at its end."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from functools import partial
from typing import Literal

from smtbisim.proof.proof import Proof

SCOPES = {"configurations": "proofs with no invariant", "invariant": "proofs with the inferred invariant"}
"""What a lower bound can range over. Under another invariant, a proof may be smaller."""


class Verdict(StrEnum):
    """What is known about a claim."""

    PROVED = "proved"
    REFUTED = "refuted"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Trace:
    """A sequence of actions, and the probability with which each side of a witness can perform all of it."""

    actions: tuple[str, ...]
    left: Fraction
    right: Fraction


@dataclass(frozen=True)
class Witness:
    """A claimed pair that is not bisimilar. Words are letters joined by spaces.

    `formula` holds on the left only, and no formula of less than its `depth` tells the two apart. `shortest` means
    that all shorter claimed pairs are known to be bisimilar. `equal_traces` is false if there is a `trace`, true if
    every trace is equally probable on both sides, and `None` if that was too costly to decide.
    `equal_with_refusals` says the same of what an adversary sees who also learns which actions are refused.
    """

    left: str
    right: str
    formula: str
    depth: int
    shortest: bool
    trace: Trace | None
    equal_traces: bool | None
    equal_with_refusals: bool | None = None


@dataclass(frozen=True)
class Statistics:
    """Where the effort went. A round is one check of a candidate, or for an active learner one equivalence query."""

    rounds: int = 0
    samples: int = 0
    membership_queries: int = 0
    solver_seconds: float = 0.0
    check_seconds: float = 0.0
    instance_seconds: float = 0.0


@dataclass(frozen=True)
class SynthesisResult:
    """A verdict with its evidence: a `proof`, a `witness`, or the `reason` for "unknown".

    No proof within the `scope` has fewer than `lower_bound` states, and `minimal` is true only if the proof has exactly
    that many. The scope is "configurations" for the proofs with no invariant, and "invariant" for those with the one
    that was inferred. A proof comes with a shortest `claimed_pair`, and with the length of the `longest_claimed` if
    the claim is finite.
    """

    verdict: Verdict
    seconds: float
    proof: Proof | None = None
    minimal: bool = False
    witness: Witness | None = None
    reason: str | None = None
    lower_bound: int = 1
    statistics: Statistics = field(default_factory=Statistics)
    warnings: tuple[str, ...] = ()
    scope: str | None = None
    claimed_pair: tuple[str, str] | None = None
    longest_claimed: int | None = None

    @property
    def states(self) -> int | None:
        """The size of the proof, if there is one."""
        return self.proof.states if self.proof else None

    def __bool__(self) -> bool:
        return self.verdict is Verdict.PROVED

    def to_json(self) -> dict[str, object]:
        """Return what `synth --json` prints. Probabilities are strings such as "1/3"."""
        data: dict[str, object] = {"verdict": self.verdict.value, "seconds": round(self.seconds, 6)}
        if self.proof:
            data |= {"states": self.proof.states, "transitions": len(self.proof.transitions), "minimal": self.minimal}
            data["invariant_states"] = self.proof.invariant and self.proof.invariant.states
            data["claimed_pair"] = self.claimed_pair and dict(zip(("left", "right"), self.claimed_pair))
            data["longest_claimed"] = self.longest_claimed
        if witness := self.witness:
            trace = witness.trace and {
                "actions": list(witness.trace.actions),
                "left": str(witness.trace.left),
                "right": str(witness.trace.right),
            }
            data["witness"] = vars(witness) | {"trace": trace}
        else:
            data |= {"lower_bound": self.lower_bound, "scope": self.scope}
        if self.reason:
            data["reason"] = self.reason
        data["warnings"] = list(self.warnings)
        return data | {"statistics": {name: round(value, 6) for name, value in vars(self.statistics).items()}}


@dataclass(frozen=True)
class Progress:
    """A report from a run: the size being tried, and the rounds, samples and seconds so far."""

    size: int
    rounds: int
    samples: int
    seconds: float


class Record:
    """What a run has established so far. It outlives the search, so that a limit loses nothing."""

    def __init__(self, progress: Callable[[Progress], None] | None = None) -> None:
        self.rounds = self.samples = self.membership_queries = 0
        self.lower_bound = 1
        self.scope = "configurations"
        self.warnings: tuple[str, ...] = ()
        self.claimed_pair: tuple[str, str] | None = None
        self.longest_claimed: int | None = None
        self.proof: Proof | None = None
        self.witness: Witness | None = None
        self._progress = progress
        self._started = time.perf_counter()
        self._seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def timing(self, phase: Literal["solver", "check", "instance"]) -> Iterator[None]:
        """Add a block's time to a phase."""
        started = time.perf_counter()
        try:
            yield
        finally:
            self._seconds[f"{phase}_seconds"] += time.perf_counter() - started

    def report(self, size: int) -> None:
        """Tell the caller how the run is going."""
        if self._progress:
            self._progress(Progress(size, self.rounds, self.samples, time.perf_counter() - self._started))

    def result(self, reason: str, claims_minimal: bool) -> SynthesisResult:
        """Sum up. `reason` says why the run ended, in case it has neither a proof nor a witness."""
        seconds = time.perf_counter() - self._started
        statistics = Statistics(self.rounds, self.samples, self.membership_queries, **self._seconds)
        bound = self.lower_bound if claims_minimal else 1
        if self.proof and (self.witness or self.proof.states < bound):
            raise AssertionError("a checked proof contradicts a witness or the lower bound")
        result = partial(SynthesisResult, seconds=seconds, statistics=statistics, warnings=self.warnings)
        if self.proof:
            return result(
                Verdict.PROVED,
                proof=self.proof,
                minimal=claims_minimal and self.proof.states == bound,
                lower_bound=bound,
                scope=self.scope,
                claimed_pair=self.claimed_pair,
                longest_claimed=self.longest_claimed,
            )
        if self.witness:
            return result(Verdict.REFUTED, witness=self.witness)
        if claims_minimal and bound == 1:
            reason += "; no size was ruled out"
        elif claims_minimal:
            sizes = "size 1 is" if bound == 2 else f"sizes 1 to {bound - 1} are"
            reason += f"; {sizes} ruled out for {SCOPES[self.scope]}"
        return result(Verdict.UNKNOWN, reason=reason, lower_bound=bound, scope=self.scope)
