"""What a synthesis run reports, while it runs and at its end."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from smtbisim.analysis.simulation.values import show
from smtbisim.analysis.validation.report import Validation
from smtbisim.evidence.proofs.linear import LinearProof
from smtbisim.evidence.proofs.proof import Proof

if TYPE_CHECKING:
    from smtbisim.trusted.compiler.ir.properties import Property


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
class ProtocolWitness:
    """Two inputs by name, which agree on all that is allowed, and the probability for each of seeing the same thing.

    `seen` is a beginning of what is seen, or all of it if the run then `ends`. A choice in it is `{"chose": value}`.

    If it is about the `uniform` of some expression, the inputs are the same, and each probability is that of also
    getting one of two `values`. A single value is one that is not among those of the `uniform`.

    `replayed` means that the interpreter has found the same. It gives the `lines` at which one run shows `seen`.
    If the protocol is not `sized`, it never calls `size`, and the `size` of 1 means nothing.
    """

    size: int
    left: dict[str, Any]
    right: dict[str, Any]
    seen: tuple[Any, ...]
    left_probability: Fraction
    right_probability: Fraction
    ends: bool = False
    replayed: bool = False
    uniform: str | None = None
    values: tuple[Any, ...] = ()
    lines: tuple[int | None, ...] = ()
    sized: bool = True
    refutes: Property | None = field(default=None, compare=False, repr=False)
    """The property that this is a witness against, which knows how to explain it. It is internal."""

    def to_json(self) -> dict[str, object]:
        """Return `witness.protocol` of the JSON."""

        def plain(value: Any) -> object:
            return {name: plain(part) for name, part in value.items()} if type(value) is dict else show(value).data

        omitted = ("refutes",) if self.uniform else ("refutes", "uniform", "values")
        fields = {name: value for name, value in vars(self).items() if name not in omitted}
        return {name: list(map(plain, v)) if name == "seen" else plain(v) for name, v in fields.items()}


@dataclass(frozen=True)
class Witness:
    """A claimed pair that is not bisimilar. Words are letters joined by spaces.

    `formula` holds on the left only, and no formula of less than its `depth` tells the two apart. `shortest` means
    that all shorter claimed pairs are known to be bisimilar. `equal_traces` is false if there is a `trace`, true if
    every trace is equally probable on both sides, and `None` if that was too costly to decide.
    `equal_with_refusals` says the same of what an adversary sees who also learns which actions are refused.
    For a protocol, `protocol` has the leak in its own terms, and the traces are those without hidden steps. If the
    linear route has found it, there is no formula, and `shortest` means that no smaller n leaks.
    """

    left: str
    right: str
    formula: str | None
    depth: int | None
    shortest: bool
    trace: Trace | None
    equal_traces: bool | None
    equal_with_refusals: bool | None = None
    protocol: ProtocolWitness | None = None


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
    the method that found the proof. The `claim` of a protocol is restated in a sentence, and its `validation` says
    what was compared with Python.

    "Unknown" comes with `advice`, with the `lower_bound_halfway` through the search, and with a length such that the
    claim is known to be `flawless_up_to` it.
    """

    verdict: Verdict
    seconds: float
    proof: Proof | LinearProof | None = None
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
    claim: str | None = None
    validation: Validation | None = None

    @property
    def method(self) -> str | None:
        """What a proof rests on: "regular" is a regular bisimulation, and "linear" the spans of a `LinearProof`."""
        return "regular" if isinstance(self.proof, Proof) else "linear" if self.proof else None

    @property
    def states(self) -> int | None:
        """The size of the proof, if there is a regular one."""
        return self.proof.states if isinstance(self.proof, Proof) else None

    def __bool__(self) -> bool:
        return self.verdict is Verdict.PROVED

    def to_json(self) -> dict[str, object]:
        """Return what `synth --json` prints. Probabilities are strings such as "1/3"."""
        data: dict[str, object] = {"verdict": self.verdict.value, "seconds": round(self.seconds, 6)}
        if isinstance(self.proof, Proof):
            data |= {"states": self.proof.states, "transitions": len(self.proof.transitions), "minimal": self.minimal}
            data["invariant_states"] = self.proof.invariant and self.proof.invariant.states
        elif self.proof:
            data |= {"states": None, "transitions": None, "minimal": False, "invariant_states": None}
            data |= {"vectors": self.proof.vectors, "dimension": self.proof.dimension}
        if self.proof:
            data["claimed_pair"] = self.claimed_pair and dict(zip(("left", "right"), self.claimed_pair))
            data |= {"longest_claimed": self.longest_claimed, "found_by": self.found_by, "method": self.method}
        if witness := self.witness:
            trace = witness.trace and {
                "actions": list(witness.trace.actions),
                "left": str(witness.trace.left),
                "right": str(witness.trace.right),
            }
            data["witness"] = vars(witness) | {
                "trace": trace,
                "protocol": witness.protocol and witness.protocol.to_json(),
            }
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
        data |= {"claim": self.claim} if self.claim else {}
        if self.validation:
            data["validation"] = self.validation.to_json()
        data["warnings"] = list(self.warnings)
        return data | {"statistics": {name: round(value, 6) for name, value in vars(self.statistics).items()}}


@dataclass(frozen=True)
class Progress:
    """A report from a run: the size being tried, and the rounds, samples and seconds so far.

    While no size is being tried for a protocol, `stage` says what is going on.
    """

    size: int
    rounds: int
    samples: int
    seconds: float
    stage: str | None = None
