"""What a synthesis run reports, while it runs and at its end."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction

from smtbisim.proof.proof import Proof


def scope_text(scope: str, up_to: bool = False, mirrored: bool = False) -> str:
    """Name the proofs that a lower bound ranges over. Among others, a proof may be smaller."""
    kind = f"{'mirrored ' * mirrored}proofs{' up to equivalence' * up_to}"
    return f"{kind} with {'the inferred' if scope == 'invariant' else 'no'} invariant"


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
    the claim is finite. `up_to` and `mirrored` narrow or widen the scope to proofs of those kinds, and `found_by` is
    the method that found the proof.

    "Unknown" comes with `advice`, with the `lower_bound_halfway` through the search, and with a length such that the
    claim is known to be `flawless_up_to` it.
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
    up_to: bool = False
    mirrored: bool = False
    found_by: str | None = None
    lower_bound_halfway: int | None = None
    flawless_up_to: int | None = None
    advice: str | None = None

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
            data |= {"longest_claimed": self.longest_claimed, "found_by": self.found_by}
        if witness := self.witness:
            trace = witness.trace and {
                "actions": list(witness.trace.actions),
                "left": str(witness.trace.left),
                "right": str(witness.trace.right),
            }
            data["witness"] = vars(witness) | {"trace": trace}
        else:
            data |= {
                "lower_bound": self.lower_bound,
                "scope": self.scope,
                "up_to": self.up_to,
                "mirrored": self.mirrored,
            }
        if self.reason:
            data |= {"reason": self.reason, "lower_bound_halfway": self.lower_bound_halfway}
            data |= {"flawless_up_to": self.flawless_up_to, "advice": self.advice}
        data["warnings"] = list(self.warnings)
        return data | {"statistics": {name: round(value, 6) for name, value in vars(self.statistics).items()}}


@dataclass(frozen=True)
class Progress:
    """A report from a run: the size being tried, and the rounds, samples and seconds so far."""

    size: int
    rounds: int
    samples: int
    seconds: float
