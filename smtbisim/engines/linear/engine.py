"""The linear engine: decide a protocol's claim on its weighted automaton.

`spans.py` finds either the bases of a linear proof, or two claimed inputs that give some outputs different weights.
The outputs say more than the observer sees: at which position each value is shown, and the options of each choice. So
equal weights prove the claim, but a difference is a leak only if the sequence of observed values differs too.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from smtbisim.analysis.lint.protocols import proper_claim, protocol_warnings
from smtbisim.analysis.validation.sequences import WeightedObservations
from smtbisim.engines.base.engine import Engine, Outcome, Problem, Unknown
from smtbisim.engines.base.record import input_alphabet
from smtbisim.engines.base.result import Witness
from smtbisim.engines.linear.spans import Difference, Spans
from smtbisim.engines.refutation.traces import DistinguishingTrace, InputPair
from smtbisim.evidence.proofs.linear import LinearProof
from smtbisim.runtime.scheduler import Scheduler, Slices, in_slices
from smtbisim.trusted.automata.alphabet import unconvolve
from smtbisim.trusted.automata.search import accepted_by_length
from smtbisim.trusted.checker.linear import violations
from smtbisim.trusted.compiler.ir.properties import Uniformity
from smtbisim.trusted.compiler.pipeline import ProtocolModel
from smtbisim.trusted.compiler.tape.machine import Kind
from smtbisim.trusted.compiler.weighted.alignment import NotLinear
from smtbisim.trusted.compiler.weighted.backend import WeightedProtocol
from smtbisim.trusted.model.model import source_of
from smtbisim.trusted.support.errors import counted
from smtbisim.trusted.support.limits import OutOfFuel, fuel_budget

_HEAD_START = 5_000_000
"""The fuel that this engine gets before any other starts. Most protocols need less."""
_FOR_SMALL_SIZES = 1_000_000
_FOR_LATER_DIFFERENCES = 1_000_000
"""The budgets of two more searches for a leak, when the first difference turns out not to be one."""


class _Leak(NamedTuple):
    """Two inputs that the observer may tell apart, and whether no smaller n has such a pair."""

    pair: InputPair
    trace: DistinguishingTrace
    is_least: bool

    @property
    def is_conclusive(self) -> bool:
        """Whether it refutes the claim without the interpreter's help."""
        return self.pair.is_conclusive(self.trace)


class LinearEngine(Engine):
    """Find a linear proof or a leak, for a protocol that makes a fixed number of passes over its lists."""

    name = "linear"
    checks_its_findings = True

    _protocol: ProtocolModel
    _weighted: WeightedProtocol
    _observations: WeightedObservations

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._spans: Spans | None = None

    def why_not(self) -> str | None:
        if self.problem.protocol is None:
            place = source_of(self.problem.model).place
            return f"the linear engine is for protocols, and {place} has a hand-written model"
        return None

    def has_head_start(self, fuel: int) -> bool:
        """There is none if the load has spent as much on the weighted automaton already, or once no proof can come."""
        protocol = self.problem.protocol
        is_compiled = protocol is not None and protocol.at_load is not None
        return is_compiled and self.name not in self.record.obstacles and fuel < _HEAD_START

    def run(self) -> Slices[Outcome]:
        assert self.problem.protocol is not None
        self._protocol = self.problem.protocol
        with Scheduler() as scheduler:
            task = scheduler.add(in_slices(self._decide))
            while task.result is None:
                yield
                self.record.report(self._stage(task.fuel))
                scheduler.advance(task)
        # What follows runs the protocol's own code, so it stays on the caller's thread, where a signal can stop it.
        if isinstance(task.result, LinearProof):
            return self._record_proof(task.result)
        return self._record_leak(task.result) or Unknown(self.record.obstacles[self.name])

    def _stage(self, fuel: int) -> str:
        if self._spans is None:
            return f"linear: compiling the weighted automaton, {fuel:,} steps"
        return f"linear: n = {max(self._spans.length - 1, 0)}, {counted(self._spans.found, 'vector')}"

    def _decide(self) -> LinearProof | list[_Leak]:
        """Return a checked proof, or else the leaks. Unless one is conclusive, the record has the obstacle."""
        weighted, claim = self._protocol.weighted(), self._protocol.lowered.claim
        if isinstance(weighted, NotLinear):
            self.record.obstacles[self.name] = str(weighted)
            return []
        self._weighted = weighted
        self._observations = WeightedObservations(self._protocol, weighted)
        self._spans = Spans(weighted.automaton, claim)
        differences = self._spans.differences()
        if first := next(differences, None):
            return self._leaks(first, differences)
        proof = LinearProof(len(weighted.automaton), self._spans.bases())
        with self.record.timing("check"):
            if found := violations(weighted.automaton, claim, proof.dimension, proof.bases):
                raise AssertionError(f"the check rejects the linear proof that was found: {found[0]}")
        return proof

    def _leaks(self, first: Difference, later: Iterator[Difference]) -> list[_Leak]:
        """Return the leak of the first difference if it has one, and another if that is not conclusive."""
        leak = self._leak_of(first, len(first.left))
        if leak and leak.is_conclusive:
            return [leak]
        self.record.obstacles[self.name] = str(self._obstacle(first, has_leak=leak is not None))
        another = self._another_leak(len(first.left), later, must_be_conclusive=leak is not None)
        return [found for found in (leak, another) if found]

    def _leak_of(self, difference: Difference, least_length: int) -> _Leak | None:
        pair = InputPair(self._observations, difference.left, difference.right)
        trace = pair.distinguishing_trace_along(self._observations.sequence(difference.outputs))
        return _Leak(pair, trace, len(difference.left) == least_length) if trace else None

    def _another_leak(self, least_length: int, later: Iterator[Difference], must_be_conclusive: bool) -> _Leak | None:
        """Try all claimed pairs from the length of the first difference on, and then the later differences."""
        lowered = self._protocol.lowered
        with suppress(OutOfFuel), fuel_budget(_FOR_SMALL_SIZES):
            for words in islice(accepted_by_length(proper_claim(lowered)), least_length, None):
                for word in words:
                    pair = InputPair(self._observations, *unconvolve(word, 2))
                    if trace := pair.find_conclusive_trace():
                        return _Leak(pair, trace, len(pair.words[0]) == least_length)
                # This length has no leak, unless it is one of a `uniform`, in runs that never end.
                if not lowered.program.uniformities:
                    least_length += 1
        with suppress(OutOfFuel), fuel_budget(_FOR_LATER_DIFFERENCES):
            for difference in later:
                leak = self._leak_of(difference, least_length)
                if leak and (leak.is_conclusive or not must_be_conclusive):
                    return leak
        return None

    def _obstacle(self, difference: Difference, has_leak: bool) -> NotLinear:
        """Say why a difference in weights gives no witness, and blame a line of the protocol."""
        weighted = self._weighted
        pair = InputPair(self._observations, difference.left, difference.right)
        if isinstance(pair.claim, Uniformity) and (
            has_leak or pair.ends_differ(self._observations.sequence(difference.outputs))
        ):
            cause = "some runs never end after the `uniform`, or show more than others before it,"
            return NotLinear(pair.claim.place, cause)
        # An output lists the events at one position, each as a phase and an action. Two outputs with the same events
        # differ in the options of a choice.
        outputs = [weighted.outputs[number] for number in difference.outputs]
        for output in outputs:
            for phase, action in output:
                if weighted.events[action][0] is Kind.CHOOSE and weighted.outputs.count(output) > 1:
                    return NotLinear(weighted.places[phase, action], "a leak may lie in the options of the `choose`")
        # Blame the earliest event of a phase that has more events at some positions than at others.
        counts = [Counter(phase for phase, _ in output) for output in outputs[1:-1]]
        events = sorted((event for output in outputs for event in output), key=lambda event: abs(event[0]))
        uneven = [(phase, action) for phase, action in events if len({count[phase] for count in counts}) > 1]
        return NotLinear(weighted.places[(uneven or events)[0]], "the position of what is shown depends on the inputs")

    def _record_proof(self, proof: LinearProof) -> LinearProof:
        record = self.record
        record.warnings = protocol_warnings(self._protocol, self._weighted)
        record.validate(self._observations)
        record.describe_claim_of(self._protocol.lowered)
        record.proved(proof, self.name)
        return proof

    def _record_leak(self, leaks: list[_Leak]) -> Witness | None:
        """Record the first leak that stands."""
        record = self.record
        if leaks:
            record.warnings = protocol_warnings(self._protocol, self._weighted)
        for pair, distinguishing, is_least in leaks:
            if confirmed := pair.to_witness(distinguishing):
                trace, leak = confirmed
                record.validate(self._observations, leak)
                left, right = map(input_alphabet(self._protocol.lowered).text, pair.words)
                record.witness = Witness(left, right, None, None, is_least, trace, False, False, leak)
                return record.witness
        return None
