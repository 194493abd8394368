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
    """Name the proofs that a lower bound ranges over. Outside them, there may be a smaller proof."""
    kind = "proofs up to equivalence" if up_to else "proofs"
    if mirrored:
        kind = f"mirrored {kind}"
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
    """A leak of a protocol: two inputs that agree on all that is allowed, but that the observer can tell apart.

    For a `uniform`, the two inputs are the same. Each probability is then that of observing `seen` while the expression
    has one of the two `values`.

    Attributes:
        size: The n at which the protocol leaks.
        left: One input, as the value of each secret by its name.
        right: The other input.
        seen: The values that are observed, from the start of a run. A choice among them is `{"chose": value}`.
        left_probability: The probability of observing that with the left input.
        right_probability: The same with the right input.
        ends: Whether the run ends after `seen`. If not, `seen` is a prefix of what is observed.
        replayed: Whether running the protocol as plain Python has confirmed the difference.
        uniform: The expression whose `uniform` fails, if the leak is of that kind.
        values: Two values of that expression that are not equally likely, or one that it should never take.
        lines: For each observed value, the line at which one run shows it, if the interpreter has found such a run.
        sized: Whether the protocol calls `size`. If not, the `size` of 1 means nothing.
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
        data: dict[str, object] = {}
        for name, value in vars(self).items():
            if name == "seen":
                data[name] = [plain(entry) for entry in value]
            elif name not in omitted:
                data[name] = plain(value)
        return data


@dataclass(frozen=True)
class Witness:
    """A claimed pair that is not bisimilar, or for a protocol a pair of inputs that leaks.

    Attributes:
        left: One word, as letters joined by spaces.
        right: The other word.
        formula: A modal formula that holds on the left only. A witness of the linear engine has none.
        depth: The modal depth of the formula. No formula of less depth tells the two apart.
        shortest: Whether all shorter claimed pairs are known to be bisimilar. From the linear engine, it means that no
            smaller n leaks.
        trace: A trace whose probabilities differ, if one was found. For a protocol, it has no hidden steps.
        equal_traces: False if there is a `trace`, true if every trace is equally probable on both sides, and `None` if
            that was too costly to decide.
        equal_with_refusals: The same for an adversary who also learns which actions are refused.
        protocol: The leak in the protocol's own terms, if the model is a protocol.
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
    """A verdict with its evidence. It is true if the claim is proved.

    Attributes:
        verdict: Proved, refuted or unknown.
        seconds: How long the run took.
        proof: The proof, if the claim is proved.
        minimal: Whether no proof in the scope has fewer states.
        witness: The witness, if the claim is refuted.
        reason: Why the verdict is unknown.
        lower_bound: No proof in the scope has fewer states than this.
        statistics: Where the effort went.
        warnings: What is doubtful about the model, such as a claim that holds trivially.
        scope: The proofs that `lower_bound` and `minimal` range over. "configurations" means those with no invariant,
            and "invariant" those with the one that was inferred.
        claimed_pair: With a proof, a shortest claimed pair.
        longest_claimed: With a proof, the length of the longest claimed pair, if the claim is finite.
        up_to: Whether the scope is that of proofs up to equivalence.
        mirrored: Whether the scope is that of proofs that read words from the right.
        found_by: The engine that found the proof.
        lower_bound_halfway: For "unknown", the lower bound halfway through the search.
        flawless_up_to: For "unknown", a length up to which all claimed pairs are known to be bisimilar.
        advice: For "unknown", what to try next.
        claim: For a protocol, its claim in a sentence.
        validation: For a protocol, what was compared with Python.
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
        if self.proof is None:
            return None
        return "regular" if isinstance(self.proof, Proof) else "linear"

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
        if self.claim:
            data["claim"] = self.claim
        if self.validation:
            data["validation"] = self.validation.to_json()
        data["warnings"] = list(self.warnings)
        return data | {"statistics": {name: round(value, 6) for name, value in vars(self.statistics).items()}}


@dataclass(frozen=True)
class Progress:
    """A report from a run that is still going on.

    Attributes:
        size: The number of states that is being tried.
        rounds: How many candidates have been checked.
        samples: How many samples have been collected.
        seconds: The time so far.
        stage: What is going on, while a protocol is being compiled or the linear engine runs.
    """

    size: int
    rounds: int
    samples: int
    seconds: float
    stage: str | None = None
