"""What a run has established so far. It outlives the search, so that a limit loses nothing."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal, NamedTuple

from smtbisim.analysis.lint.claims import claimed_pair, longest_claimed
from smtbisim.analysis.lint.protocols import proper_claim
from smtbisim.analysis.validation.observations import Observations
from smtbisim.analysis.validation.report import Validation
from smtbisim.analysis.validation.validator import Validator
from smtbisim.engines.base.result import (
    Progress,
    ProtocolWitness,
    Statistics,
    SynthesisResult,
    Verdict,
    Witness,
    scope_text,
)
from smtbisim.evidence.proofs.linear import LinearProof
from smtbisim.evidence.proofs.proof import Invariant, Proof, proof_of
from smtbisim.runtime.scheduler import running_seconds
from smtbisim.trusted.automata.alphabet import Alphabet, unconvolve
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.search import longest, shortest
from smtbisim.trusted.compiler.claims.lowered import LoweredProtocol
from smtbisim.trusted.compiler.tape.names import input_names, make_unique
from smtbisim.trusted.model.system import RegularSystem


def input_alphabet(protocol: LoweredProtocol) -> Alphabet:
    """Return the letters in which the inputs of a protocol are written."""
    return Alphabet(make_unique(input_names(protocol.inputs)))


class HypothesisClass(NamedTuple):
    """The proofs that one search ranges over: of a kind, in a direction of reading, and within an invariant."""

    up_to: bool = False
    mirrored: bool = False
    invariant: Invariant | None = None

    @classmethod
    def of(cls, proof: Proof) -> HypothesisClass:
        """Return the class of a proof."""
        return cls(proof.up_to, proof.mirrored, proof.invariant)

    @classmethod
    def over(cls, alphabet: Alphabet, invariant: Dfa | None, up_to: bool = False) -> HypothesisClass:
        """Return the class of the proofs that a search finds over this alphabet and within this invariant."""
        return cls.of(proof_of(Dfa(2, [{}], {}), alphabet, invariant, up_to))

    @property
    def rank(self) -> tuple[bool, bool]:
        """Proofs of a lower rank are preferred, whatever their size."""
        return self.up_to, self.mirrored

    @property
    def scope(self) -> str:
        """The `scope` of a result."""
        return "configurations" if self.invariant is None else "invariant"

    def includes(self, other: HypothesisClass) -> bool:
        """Tell whether each proof of another class is also one of this class.

        An equivalence is also a proof up to equivalence. A proof with no invariant stays one within any invariant.
        """
        return (
            self.up_to >= other.up_to and self.mirrored == other.mirrored and other.invariant in (None, self.invariant)
        )


class Record:
    """The findings of all engines of a run. Only one engine runs at a time, so it needs no lock."""

    def __init__(self, progress: Callable[[Progress], None] | None = None) -> None:
        self.linear: LinearProof | None = None
        self.witness: Witness | None = None
        self.oversize: int | None = None
        """The states of the smallest proof that was found but has more than `--max-states`."""
        self.contradictory = False
        """Whether some claimed pair is known not to be bisimilar, though there is no witness."""
        self.not_bisimilar_at: int | None = None
        """For a protocol, an n at which its regular model is not bisimilar. That need not be a leak."""
        self.obstacles: dict[str, str] = {}
        """Why engines have no verdict, by their names. An "unknown" appends these to its reason."""
        self.hypothesis_class = HypothesisClass()
        """The class that the leading search ranges over. An "unknown" gives its lower bound."""
        self.stopped_compiling = False
        """Whether a limit was reached before a protocol had been compiled."""

        self.warnings: tuple[str, ...] = ()
        self.claimed_pair: tuple[str, str] | None = None
        self.longest_claimed: int | None = None
        self.validations: dict[str, Validation] = {}
        """What has been compared with Python, for each back end of a protocol."""

        self.rounds = self.samples = self.membership_queries = 0
        self.size = 1
        """The size of proof that is being tried, for reports of progress."""
        self.fuel = 0
        """What the engines on the regular model have consumed."""

        self._validator: Validator | None = None
        self._bisimilar_up_to = 0
        self._proofs: list[tuple[Proof, str]] = []  # each with its `found_by`
        self._linear_found_by = ""
        self._bounds: list[tuple[HypothesisClass, int, int]] = []  # each with its states, and the fuel used by then
        self._progress = progress
        self._started = time.perf_counter()
        self._seconds: dict[str, float] = defaultdict(float)

    @property
    def proof(self) -> Proof | None:
        """The best regular proof."""
        proofs = (proof for proof, _ in self._proofs)
        return min(proofs, key=lambda proof: (HypothesisClass.of(proof).rank, proof.states), default=None)

    @property
    def holds(self) -> bool:
        """Whether a regular proof is known, if only one that is too large."""
        return bool(self._proofs or self.oversize)

    @property
    def class_of_result(self) -> HypothesisClass:
        """The class of the best proof, or else that of the leading search."""
        proof = self.proof
        return HypothesisClass.of(proof) if proof else self.hypothesis_class

    def has(self, found: Proof | LinearProof | Witness) -> bool:
        """Tell whether this very proof or witness has been recorded."""
        return found is self.witness or found is self.linear or any(found is proof for proof, _ in self._proofs)

    def proved(self, proof: Proof | LinearProof, found_by: str) -> None:
        """Take note of a proof that has passed the check."""
        if isinstance(proof, LinearProof):
            self.linear, self._linear_found_by = proof, found_by
        else:
            self._proofs.append((proof, found_by))

    def too_large(self, states: int) -> None:
        """Take note of a proof that has passed the check, but has more states than the options allow."""
        self.oversize = min(states, self.oversize or states)

    def describe_claim(self, system: RegularSystem) -> None:
        """Take note of a shortest and of the longest claimed pair, which show that a proof is not vacuous."""
        self.claimed_pair, self.longest_claimed = claimed_pair(system), longest_claimed(system)

    def describe_claim_of(self, protocol: LoweredProtocol) -> None:
        """Do the same for a protocol, without its regular model."""
        pairs, alphabet = proper_claim(protocol), input_alphabet(protocol)
        left, right = unconvolve(shortest(pairs) or shortest(protocol.claim) or (), 2)
        self.claimed_pair = alphabet.text(left), alphabet.text(right)
        self.longest_claimed = longest(pairs if pairs.accepting else protocol.claim)

    def validate(self, observations: Observations, leak: ProtocolWitness | None = None) -> None:
        """Compare a back end with Python, and also on the inputs of a leak that it has found."""
        self._validator = self._validator or Validator(observations.protocol)
        if leak is None:
            validation = self._validator.validate(observations, briefly=self.linear is not None)
        else:
            secrets = observations.protocol.program.secrets
            sides = [{secret.storage: side[secret.name] for secret in secrets} for side in (leak.left, leak.right)]
            validation = self._validator.validate(observations, leak.size, sides)
        self.validations[observations.back_end] = validation

    def bounded(self, kind: HypothesisClass, states: int) -> None:
        """Take note that no proof in a class has fewer states than this."""
        self._bounds.append((kind, states, self.fuel))

    def bisimilar_up_to(self, length: int) -> None:
        """Take note that all claimed pairs of up to this length are bisimilar."""
        self._bisimilar_up_to = max(self._bisimilar_up_to, length)

    def upper_bound(self, kind: HypothesisClass) -> int | None:
        """Return the states of the smallest proof that is known in a class."""
        sizes = (proof.states for proof, _ in self._proofs if kind.includes(HypothesisClass.of(proof)))
        return min(sizes, default=None)

    def lower_bound(self, kind: HypothesisClass, share: float = 1) -> int:
        """Return the best lower bound on the proofs in a class, as it stood after this share of the fuel."""
        by_then = [(wider, states) for wider, states, fuel in self._bounds if fuel <= share * self.fuel]
        return max((states for wider, states in by_then if wider.includes(kind)), default=1)

    @contextmanager
    def timing(self, phase: Literal["solver", "check", "instance"]) -> Iterator[None]:
        """Add a block's time to a phase."""
        started = running_seconds()
        try:
            yield
        finally:
            self._seconds[f"{phase}_seconds"] += running_seconds() - started

    def report(self, stage: str | None = None) -> None:
        """Tell the caller how the run is going. Only the caller's own thread may."""
        if self._progress:
            seconds = time.perf_counter() - self._started
            self._progress(Progress(self.size, self.rounds, self.samples, seconds, stage))

    def result(self, reason: str, claims_minimal: bool) -> SynthesisResult:
        """Sum up. `reason` says why the run ended, in case it has neither a proof nor a witness."""
        if self.not_bisimilar_at is not None:
            reason = f"the model is not bisimilar for n = {self.not_bisimilar_at}, but {reason}"
            claims_minimal = False
        result, proof = self._result_without_verdict(), self.proof
        if self.linear and self.witness and self.witness.protocol:
            raise AssertionError("the engines disagree: one has found a leak, and another a linear proof")
        if self.linear or proof:
            result = replace(result, claimed_pair=self.claimed_pair, longest_claimed=self.longest_claimed)
        if self.linear and not proof:
            return replace(result, verdict=Verdict.PROVED, proof=self.linear, found_by=self._linear_found_by)
        if self.witness and not self.holds:
            return replace(result, verdict=Verdict.REFUTED, witness=self.witness)

        kind = self.class_of_result
        bound = self.lower_bound(kind) if claims_minimal else 1
        result = replace(result, lower_bound=bound, scope=kind.scope, up_to=kind.up_to, mirrored=kind.mirrored)
        is_false = self.witness or (claims_minimal and self.contradictory)
        if (self.holds and is_false) or (proof and proof.states < bound):
            raise AssertionError("a checked proof contradicts a witness or the lower bound")
        if proof is None:
            return self._unknown(result, reason, claims_minimal)
        return replace(
            result,
            verdict=Verdict.PROVED,
            proof=proof,
            minimal=claims_minimal and proof.states == bound,
            found_by=next(found_by for found, found_by in self._proofs if found is proof),
        )

    def _result_without_verdict(self) -> SynthesisResult:
        seconds = time.perf_counter() - self._started
        statistics = Statistics(self.rounds, self.samples, self.membership_queries, **self._seconds)
        # The validation to report is that of the back end on which the verdict rests.
        is_linear = not self.proof and (self.linear or (self.witness and self.witness.formula is None))
        validation = self.validations.get("linear" if is_linear else "regular")
        warnings = self.warnings
        if self._validator and validation:
            warnings += self._validator.warnings(validation)
        warnings = tuple(dict.fromkeys(warnings))
        return SynthesisResult(
            Verdict.UNKNOWN, seconds, statistics=statistics, warnings=warnings, validation=validation
        )

    def _unknown(self, result: SynthesisResult, reason: str, claims_minimal: bool) -> SynthesisResult:
        """Add how far the search has come."""
        kind, bound = self.hypothesis_class, result.lower_bound
        if claims_minimal and bound == 1:
            reason += "; no size was ruled out"
        elif claims_minimal:
            sizes = "size 1 is" if bound == 2 else f"sizes 1 to {bound - 1} are"
            reason += f"; {sizes} ruled out for {scope_text(kind.scope, *kind.rank)}"
        for obstacle in self.obstacles.values():
            if obstacle not in reason:
                reason += f"; {obstacle}"
        if claims_minimal:
            result = replace(result, lower_bound_halfway=self.lower_bound(kind, 0.5))
        # A length below that of the shortest claimed pair would say nothing.
        if self.claimed_pair and self._bisimilar_up_to >= max(len(side.split()) for side in self.claimed_pair):
            result = replace(result, flawless_up_to=self._bisimilar_up_to)
        return replace(result, reason=reason)
