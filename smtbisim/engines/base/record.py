"""What a run has established so far. It outlives the search, so that a limit loses nothing."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal, NamedTuple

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
from smtbisim.trusted.automata.alphabet import Alphabet
from smtbisim.trusted.automata.dfa import Dfa


class HypothesisClass(NamedTuple):
    """The proofs that one search ranges over."""

    up_to: bool = False
    mirrored: bool = False
    invariant: Invariant | None = None

    @classmethod
    def of(cls, proof: Proof) -> HypothesisClass:
        """Return the family of a proof."""
        return cls(proof.up_to, proof.mirrored, proof.invariant)

    @classmethod
    def over(cls, alphabet: Alphabet, invariant: Dfa | None, up_to: bool = False) -> HypothesisClass:
        """Return the family of what a search finds with these."""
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
        """Tell whether each proof of another family is also one of this: it stays one if conjuncts or words go."""
        return (
            self.up_to >= other.up_to and self.mirrored == other.mirrored and other.invariant in (None, self.invariant)
        )


class Record:
    """The findings of all methods of a run. An "unknown" reports on `family`. `fuel` is the effort so far."""

    def __init__(self, progress: Callable[[Progress], None] | None = None) -> None:
        self.rounds = self.samples = self.membership_queries = self.fuel = 0
        self.size = 1
        self.family = HypothesisClass()
        self.warnings: tuple[str, ...] = ()
        self.validations: dict[str, Validation] = {}
        """What has been compared with Python, for each back end of a protocol."""
        self._validator: Validator | None = None
        self.linear: LinearProof | None = None
        self.obstacle: Exception | None = None
        """Why the linear route has no verdict."""
        self.unlike = ""
        """How the reason begins, if the regular model of a protocol is not bisimilar."""
        self.claimed_pair: tuple[str, str] | None = None
        self.longest_claimed: int | None = None
        self.witness: Witness | None = None
        self.oversize: int | None = None
        """The size of the smallest proof that was turned down for it."""
        self.contradictory = False
        """Whether the claim must be false, though there is no witness."""
        self.stopped_compiling = False
        """Whether a limit was reached before a protocol had been compiled."""
        self._flawless = 0
        self._proofs: list[tuple[Proof, str]] = []
        self._bounds: list[tuple[HypothesisClass, int, int]] = []  # each with the work that it took
        self._progress = progress
        self._started = time.perf_counter()
        self._seconds: dict[str, float] = defaultdict(float)

    @property
    def proof(self) -> Proof | None:
        """The best proof."""
        return min(
            (proof for proof, _ in self._proofs), key=lambda p: (HypothesisClass.of(p).rank, p.states), default=None
        )

    @property
    def holds(self) -> bool:
        """Whether the claim is known to be true, if only by a proof that is too large."""
        return bool(self._proofs or self.oversize)

    def proved(self, proof: Proof, method: str) -> None:
        """Take note of a proof that has passed the check."""
        self._proofs.append((proof, method))

    def validate(self, views: Observations, leak: ProtocolWitness | None = None) -> None:
        """Compare a back end with Python, and also on the inputs of a leak that it has found."""
        self._validator = self._validator or Validator(views.protocol)
        if leak is None:
            self.validations[views.back_end] = self._validator.validate(views, briefly=self.linear is not None)
            return
        secrets = views.protocol.program.secrets
        sides = [{secret.storage: side[secret.name] for secret in secrets} for side in (leak.left, leak.right)]
        self.validations[views.back_end] = self._validator.validate(views, leak.size, sides)

    def bounded(self, family: HypothesisClass, states: int) -> None:
        """Take note that no proof of a family has fewer states than this."""
        self._bounds.append((family, states, self.fuel))

    def flawless(self, length: int) -> None:
        """Take note that all claimed pairs of up to this length are bisimilar."""
        self._flawless = max(self._flawless, length)

    def upper_bound(self, family: HypothesisClass) -> int | None:
        """Return the size of the smallest proof that is known in a family."""
        return min(
            (proof.states for proof, _ in self._proofs if family.includes(HypothesisClass.of(proof))), default=None
        )

    def lower_bound(self, family: HypothesisClass, share: float = 1) -> int:
        """Return the best bound on the proofs of a family, as it was after this share of the work."""
        early = [(wider, states) for wider, states, fuel in self._bounds if fuel <= share * self.fuel]
        return max((states for wider, states in early if wider.includes(family)), default=1)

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
        seconds, proof = time.perf_counter() - self._started, self.proof
        statistics = Statistics(self.rounds, self.samples, self.membership_queries, **self._seconds)
        warnings, validation = self.warnings, self._validation()
        if self._validator and validation:
            warnings += self._validator.warnings(validation)
        warnings = tuple(dict.fromkeys(warnings))
        result = SynthesisResult(
            Verdict.UNKNOWN, seconds, statistics=statistics, warnings=warnings, validation=validation
        )
        if self.linear and self.witness and self.witness.protocol:
            raise AssertionError("the routes disagree: the regular one finds a leak, and the linear one a proof")
        if self.linear or proof:
            result = replace(result, claimed_pair=self.claimed_pair, longest_claimed=self.longest_claimed)
        if self.linear and not proof:
            return replace(result, verdict=Verdict.PROVED, proof=self.linear, found_by="linear")
        if self.witness and not self.holds:
            return replace(result, verdict=Verdict.REFUTED, witness=self.witness)
        if self.unlike:
            reason, claims_minimal = self.unlike + reason, False
        family = HypothesisClass.of(proof) if proof else self.family
        bound = self.lower_bound(family) if claims_minimal else 1
        result = replace(result, lower_bound=bound, scope=family.scope, up_to=family.up_to, mirrored=family.mirrored)
        false = self.witness or (claims_minimal and self.contradictory)
        if (self.holds and false) or (proof and proof.states < bound):
            raise AssertionError("a checked proof contradicts a witness or the lower bound")
        if proof:
            return replace(
                result,
                verdict=Verdict.PROVED,
                proof=proof,
                minimal=claims_minimal and proof.states == bound,
                found_by=next(method for found, method in self._proofs if found is proof),
            )
        if claims_minimal and bound == 1:
            reason += "; no size was ruled out"
        elif claims_minimal:
            sizes = "size 1 is" if bound == 2 else f"sizes 1 to {bound - 1} are"
            reason += f"; {sizes} ruled out for {scope_text(family.scope, *family.rank)}"
        if self.obstacle and str(self.obstacle) not in reason:
            reason += f"; {self.obstacle}"
        halfway = self.lower_bound(family, 0.5) if claims_minimal else None
        shortest = max(len(side.split()) for side in self.claimed_pair) if self.claimed_pair else math.inf
        flawless = self._flawless if self._flawless >= shortest else None
        return replace(result, reason=reason, lower_bound_halfway=halfway, flawless_up_to=flawless)

    def _validation(self) -> Validation | None:
        """Return that of the back end on which the verdict rests."""
        is_linear = not self.proof and (self.linear or (self.witness and self.witness.formula is None))
        return self.validations.get("linear" if is_linear else "regular")
