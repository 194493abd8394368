"""The linear route as a job that can take turns with the regular one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from smtbisim.analysis.lint.protocols import proper_claim, protocol_warnings
from smtbisim.analysis.validation.sequences import WeightedObservations
from smtbisim.engines.base.record import Record
from smtbisim.engines.base.result import Witness
from smtbisim.engines.linear.spans import Difference, Spans
from smtbisim.engines.refutation.traces import DistinguishingTrace, Pair
from smtbisim.evidence.proofs.linear import LinearProof
from smtbisim.runtime.scheduler import Strand
from smtbisim.trusted.automata.alphabet import Alphabet, unconvolve
from smtbisim.trusted.automata.search import accepted_by_length, longest, shortest
from smtbisim.trusted.checker.linear import violations
from smtbisim.trusted.compiler.ir.properties import Uniformity
from smtbisim.trusted.compiler.pipeline import ProtocolModel
from smtbisim.trusted.compiler.tape.machine import Kind
from smtbisim.trusted.compiler.tape.names import input_names, unique
from smtbisim.trusted.compiler.weighted.alignment import NotLinear
from smtbisim.trusted.compiler.weighted.backend import WeightedProtocol
from smtbisim.trusted.support.errors import counted
from smtbisim.trusted.support.limits import OutOfFuel, SizeLimit, fuel_budget

_TURN = 100_000
_SMALL_SIZES, _LATER_DIFFERENCES = 1_000_000, 1_000_000
"""The work for two more searches for a leak, when the first difference has vanished."""


class _Leak(NamedTuple):
    """A difference between two inputs, and whether no smaller n has one."""

    pair: Pair
    gap: DistinguishingTrace
    is_least: bool

    @property
    def is_conclusive(self) -> bool:
        """Whether it refutes the claim without the interpreter's help."""
        return self.pair.is_conclusive(self.gap)


class LinearRoute:
    """It leaves a verdict or an obstacle in the record. After an obstacle, it may still find a leak."""

    def __init__(self, model: ProtocolModel, record: Record) -> None:
        self._model, self._record, self._claim = model, record, model.lowered.claim
        self._alphabet = Alphabet(unique(input_names(model.lowered.inputs)))
        self.strand = Strand(self._decide)
        self._columns: WeightedProtocol | None = None
        self._spans: Spans | None = None
        self._proof: LinearProof | None = None
        self._leaks: list[_Leak] = []

    def advance(self, fuel: float = _TURN) -> int:
        """Go on for about so much work, and return how much it was."""
        try:
            spent = self.strand.advance(fuel)
        except SizeLimit as limit:
            self._record.obstacle, self.strand.done = limit, True
            return 0
        if self.strand.done and self._columns and (self._proof or self._leaks):
            self._conclude(self._columns)
        return spent

    @property
    def stage(self) -> str:
        """What it is doing."""
        if self._spans is None:
            return f"linear: compiling the passes, {self.strand.fuel:,} steps"
        return f"linear: n = {max(self._spans.length - 1, 0)}, {counted(self._spans.found, 'vector')}"

    def _decide(self) -> None:
        if isinstance(columns := self._model.weighted(), NotLinear):
            self._record.obstacle = columns
            return
        self._columns, self._views = columns, WeightedObservations(self._model, columns)
        self._spans = Spans(columns.automaton, self._claim)
        if first := next(differences := self._spans.differences(), None):
            if leak := self._confirmed(first, len(first.left)):
                self._leaks.append(leak)
            if not (leak and leak.is_conclusive) and (leak := self._another_leak(columns, first, differences)):
                self._leaks.append(leak)
            return
        proof = LinearProof(len(columns.automaton), self._spans.bases())
        with self._record.timing("check"):
            if found := violations(columns.automaton, self._claim, proof.dimension, proof.bases):
                raise AssertionError(f"the check rejects the linear proof that was found: {found[0]}")
        self._proof = proof

    def _confirmed(self, difference: Difference, least: int) -> _Leak | None:
        pair = Pair(self._views, difference.left, difference.right)
        gap = pair.gap_along(self._views.sequence(difference.outputs))
        return _Leak(pair, gap, len(difference.left) == least) if gap else None

    def _another_leak(self, columns: WeightedProtocol, first: Difference, others: Iterator[Difference]) -> _Leak | None:
        """The columns differ, but perhaps not what the observer sees. Try all else at the smallest sizes, and go on."""
        self._record.obstacle = self._obstacle(columns, first)
        least = len(first.left)
        with suppress(OutOfFuel), fuel_budget(_SMALL_SIZES):
            for pairs in islice(accepted_by_length(proper_claim(self._model.lowered)), least, None):
                for pair in (Pair(self._views, *unconvolve(both, 2)) for both in pairs):
                    if gap := pair.any_gap():
                        return _Leak(pair, gap, len(pair.words[0]) == least)
                if not self._model.lowered.program.uniformities:  # or else runs that never end may leak at this size
                    least += 1
        with suppress(OutOfFuel), fuel_budget(_LATER_DIFFERENCES):
            for difference in others:
                if (leak := self._confirmed(difference, least)) and (leak.is_conclusive or not self._leaks):
                    return leak
        return None

    def _obstacle(self, columns: WeightedProtocol, difference: Difference) -> NotLinear:
        """Say why a difference between the columns gives no witness."""
        pair = Pair(self._views, difference.left, difference.right)
        if isinstance(pair.claim, Uniformity) and (
            self._leaks or pair.ends_differ(self._views.sequence(difference.outputs))
        ):
            cause = "some runs never end after the `uniform`, or show more than others before it,"
            return NotLinear(pair.claim.place, cause)
        shown = [columns.outputs[output] for output in difference.outputs]
        with_other_options = [event for output in shown if columns.outputs.count(output) > 1 for event in output]
        for phase, action in with_other_options:
            if columns.events[action][0] is Kind.CHOOSE:
                return NotLinear(columns.places[phase, action], "a leak may lie in the options of the `choose`")
        counts = [Counter(phase for phase, _ in output) for output in shown[1:-1]]
        events = sorted((event for output in shown for event in output), key=lambda event: abs(event[0]))
        event = next((event for event in events if len({count[event[0]] for count in counts}) > 1), events[0])
        return NotLinear(columns.places[event], "the position of what is shown depends on the inputs")

    def _conclude(self, columns: WeightedProtocol) -> None:
        """Only the caller's own thread runs the interpreter."""
        record, model, text = self._record, self._model, self._alphabet.text
        record.warnings = protocol_warnings(model, columns)
        for pair, gap, least in self._leaks:
            if told := pair.told(gap):
                trace, leak = told
                record.validate(self._views, leak)
                one, other = map(text, pair.words)
                record.witness = Witness(one, other, None, None, least, trace, False, False, leak)
                return
        if self._proof:
            record.validate(self._views)
            pairs = proper_claim(model.lowered)
            left, right = unconvolve(shortest(pairs) or shortest(self._claim) or (), 2)
            record.claimed_pair = text(left), text(right)
            record.longest_claimed = longest(pairs if pairs.accepting else self._claim)
            record.linear = self._proof
