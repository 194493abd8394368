"""`Validator`: picks the runs of a protocol on which its compiled form is compared with Python.

All randomness is seeded, and all budgets are in fuel. So a protocol gets the same runs on every machine.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest
from random import Random
from typing import Any

from smtbisim.analysis.interpreter.enumeration import TraceDistribution, allowed_of, trace_distribution
from smtbisim.analysis.interpreter.run import Ending
from smtbisim.analysis.validation import budgets
from smtbisim.analysis.validation.choices import LARGEST_SIZE, AssumedInputs, ValuePicker, integers_in
from smtbisim.analysis.validation.claims import ClaimComparison
from smtbisim.analysis.validation.distributions import DistributionComparison, compare_bound
from smtbisim.analysis.validation.observations import Observations
from smtbisim.analysis.validation.recording import Recording
from smtbisim.analysis.validation.report import Branch, Miscompiled, Validation, coverage_warnings
from smtbisim.analysis.validation.runs import MatchedRun, RunComparison
from smtbisim.trusted.compiler.claims.lowered import LoweredProtocol
from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.support.limits import OutOfFuel, fuel_budget, fuel_used


class Validator:
    """Validates the back ends of one protocol. Python's runs are made for the first, and reused for the next."""

    def __init__(self, protocol: LoweredProtocol) -> None:
        self._protocol = protocol
        self._program = protocol.program
        self._function = protocol.call()
        self._constants = integers_in(protocol.pinned.function(), protocol.arguments)
        self._assumed_inputs = AssumedInputs(protocol)
        self._generator = Random(0)
        self._claims = ClaimComparison(protocol, self._function)
        self._branches = _branches(self._program)
        self._recordings: list[Recording] = []
        self._essential: list[Recording] = []
        """The first run at each size, and each run that was the first to take some branch."""
        self._distributions: list[tuple[Recording, TraceDistribution]] = []
        """Python's distribution of traces on the inputs of some small runs."""
        self._attempts: Counter[int] = Counter()
        """For each size, the number of runs that were attempted."""
        self._fuel: Counter[int] = Counter()
        """For each size, the fuel that Python's side of those has consumed."""

    def validate(
        self,
        back_end: Observations,
        n: int | None = None,
        witness: Sequence[Mapping[str, Any]] = (),
        briefly: bool = False,
    ) -> Validation:
        """Compare a back end with Python, and return what was compared.

        Args:
            back_end: The compiled form.
            n: The size that the verdict is about, if there is one. It gets further runs.
            witness: The inputs of a refutation at that size, by their storage. The further runs use these.
            briefly: Repeat only enough of the earlier runs to cover each size and each branch. That is for a back end
                whose verdict the other has already given.

        Raises:
            Miscompiled: If the two differ.
        """
        runs = RunComparison(back_end)
        with back_end.interpreting():
            for recording in self._essential if briefly else self._recordings:
                runs.compare(recording)
            if not self._attempts:
                self._sample(runs)
                self._compare_claims()
                self._enumerate_small_sizes()
            before = len(runs.compared)
            if n is not None:
                self._sample_at(runs, n, witness)
            witness_runs = len(runs.compared) - before if witness else 0
            automaton_sizes = self._compare_bounds(back_end, runs.matched)
            exact_sizes = self._compare_distributions(back_end)
        return Validation(
            back_end=back_end.back_end,
            runs=len(runs.compared),
            sizes=tuple(sorted({recording.n for recording in runs.compared})),
            witness_runs=witness_runs,
            branches=len(self._branches),
            missed_branches=self._missed_branches(runs),
            automaton_runs=len(automaton_sizes),
            automaton_sizes=tuple(sorted(set(automaton_sizes))),
            exact_sizes=exact_sizes,
            input_pairs=self._claims.pairs,
        )

    def warnings(self, validation: Validation) -> tuple[str, ...]:
        """Return warnings about what a validation has not covered."""
        if not self._protocol.agree.accepting:  # `assume` excludes every input, which has a warning of its own
            return ()
        return coverage_warnings(validation, self._program)

    def _sample(self, runs: RunComparison) -> None:
        """Compare runs at the usual sizes, then around each threshold, and then for as long as a branch is missed."""
        most_runs, fuel = budgets.AT_A_USUAL_SIZE
        if self._program.sized:
            sizes = [self._program.least + extra for extra in budgets.USUAL_SIZES]
        else:  # the only size gets the budgets of all
            sizes = [1]
            most_runs *= len(budgets.USUAL_SIZES)
            fuel *= len(budgets.USUAL_SIZES)
        for n in sizes:
            while self._fuel[n] < fuel and self._attempts[n] < most_runs:
                self._attempt(runs, n)

        limit = self._fuel.total() + budgets.AT_THRESHOLDS.fuel
        while self._fuel.total() < limit and (sizes := self._threshold_sizes(runs)):
            # Of the sizes with the fewest runs, take the largest: it is past the most thresholds.
            self._attempt(runs, min(sizes, key=lambda n: (self._attempts[n], -n)))

        limit = self._fuel.total() + budgets.MISSED_BRANCHES_FUEL
        while self._fuel.total() < limit and self._missed_branches(runs):
            self._attempt(runs, min(self._attempts, key=lambda n: self._fuel[n]))

    def _threshold_sizes(self, runs: RunComparison) -> list[int]:
        """Return the sizes at and just past a threshold that have had too few runs.

        A threshold is an integer in the code, or a distance that the machine has compared a position with. The two
        largest are also added up, in case they count from opposite ends.
        """
        if not self._program.sized:
            return []
        thresholds = sorted(k for k in {*self._constants, *runs.machine.thresholds()} if k < LARGEST_SIZE)
        sizes = {k + extra for k in thresholds for extra in (0, 1, 2)} | {sum(thresholds[-2:]) + 2}
        possible = [n for n in sorted(sizes) if self._program.least <= n <= LARGEST_SIZE]
        return [n for n in possible if self._attempts[n] < budgets.AT_THRESHOLDS.runs]

    def _sample_at(self, runs: RunComparison, n: int, witness: Sequence[Mapping[str, Any]]) -> None:
        """Compare further runs at one size, on the sides of a witness in turn. The first two are made at any cost."""
        limit = self._fuel.total() + budgets.ON_A_WITNESS.fuel
        for turn in range(budgets.ON_A_WITNESS.runs):
            if turn < 2 or self._fuel.total() < limit:
                self._attempt(runs, n, witness[turn % len(witness)] if witness else None)

    def _attempt(self, runs: RunComparison, n: int, given: Mapping[str, Any] | None = None) -> None:
        """Make one more run at a size, on the `given` inputs or on random ones, and compare it."""
        picker = ValuePicker(self._generator, self._constants, n, self._attempts[n])
        self._attempts[n] += 1
        started = fuel_used()
        if given is None:
            given = self._pick_inputs(n, picker)
        recording = None if given is None else self._record(n, picker, given)
        self._fuel[n] += 50 + fuel_used() - started  # no attempt is free, so every phase ends
        if recording is None:
            return
        taken_before = len(runs.machine.taken)
        runs.compare(recording)
        self._recordings.append(recording)
        if self._attempts[n] == 1 or len(runs.machine.taken) > taken_before:
            self._essential.append(recording)

    def _record(self, n: int, picker: ValuePicker, given: Mapping[str, Any]) -> Recording:
        """Run Python on inputs that, according to the compiler, satisfy every `assume`."""
        recording = Recording(self._program, n, given, picker)
        recording.record(self._function)
        if recording.mismatch:
            raise Miscompiled(recording.mismatch, self._program, n, given)
        if recording.ending is Ending.EXCLUDED:
            raise Miscompiled("`assume`", self._program, n, given)
        return recording

    def _pick_inputs(self, n: int, picker: ValuePicker) -> Mapping[str, Any] | None:
        """Pick inputs that satisfy every `assume`, or return `None` if there are none of this size.

        If the compiler excludes the first pick, Python must exclude it too. It is then replaced by inputs near it.
        """
        if n == 0 and any(given.values is None for given in self._program.inputs):  # there is no position
            return None
        given = picker.inputs(self._protocol)
        word = self._protocol.inputs.word(n, given)
        near = self._assumed_inputs.near(word, self._generator)
        if near == word:
            return given
        if allowed_of(self._function, n, tuple(given.values())) is not None:
            raise Miscompiled("`assume`", self._program, n, given)
        if near is None:
            return None
        values = self._protocol.inputs.values(near)
        return {storage: values[storage] for storage in given}

    def _missed_branches(self, runs: RunComparison) -> tuple[Branch, ...]:
        return tuple(branch for branch, copies in self._branches.items() if copies.isdisjoint(runs.machine.taken))

    def _compare_claims(self) -> None:
        """Compare the claim on all inputs of the two least sizes, and on neighbours of the inputs of the runs."""
        if not self._program.secrets:
            return
        for n in (self._program.least, self._program.least + 1):
            with suppress(OutOfFuel), fuel_budget(budgets.CLAIM_FUEL / 4):
                self._claims.compare_classes(n)
        limit = fuel_used() + budgets.CLAIM_FUEL
        for number, recording in enumerate(_round_robin(self._recordings)):
            if number < len(self._attempts) or fuel_used() < limit:  # each size gets one turn at any cost
                self._claims.compare_neighbours(recording, self._constants)

    def _enumerate_small_sizes(self) -> None:
        """Follow all runs in Python, on the inputs of one recording after another.

        One input may take a third of the budget. If that is not enough, no input of its size or above is tried again.
        """
        limit = fuel_used() + budgets.ENUMERATION_FUEL
        too_large = math.inf
        for recording in _round_robin(self._recordings):
            if recording.n < too_large and fuel_used() < limit:
                inputs = tuple(recording.inputs)
                distribution = trace_distribution(self._function, recording.n, inputs, budgets.ENUMERATION_FUEL / 3)
                self._distributions.append((recording, distribution))
                if distribution.missing:
                    too_large = recording.n

    def _compare_distributions(self, back_end: Observations) -> tuple[int, ...]:
        """Compare the automaton with the enumerated inputs. Return the sizes at which one had no run missing."""
        exact = set()
        with suppress(OutOfFuel), fuel_budget(budgets.AUTOMATON_FUEL + 20 * back_end.width):
            for recording, distribution in self._distributions:
                DistributionComparison(back_end, recording.n, recording.given, distribution).compare()
                if not distribution.missing:
                    exact.add(recording.n)
        return tuple(sorted(exact))

    def _compare_bounds(self, back_end: Observations, matched: Sequence[MatchedRun]) -> list[int]:
        """Check the automaton's probability of one run after another. Return the size of each that was checked.

        One run may take a third of the budget. If that is not enough, no run of its size or above is tried again.
        """
        fuel = budgets.AUTOMATON_FUEL + 200 * back_end.width
        limit = fuel_used() + fuel
        too_large = math.inf
        sizes = []
        last_match = {run.recording: run for run in matched}
        for recording in _round_robin(list(last_match)):
            if recording.n < too_large and fuel_used() < limit:
                try:
                    with fuel_budget(fuel / 3):
                        compare_bound(back_end, last_match[recording])
                    sizes.append(recording.n)
                except OutOfFuel:
                    too_large = recording.n
        return sizes


def validated(back_end: Observations, n: int | None = None) -> tuple[Validation, tuple[str, ...]]:
    """Validate one back end, with further runs at the size `n`. Return what was compared, and the warnings about it."""
    validator = Validator(back_end.protocol)
    validation = validator.validate(back_end, n)
    return validation, validator.warnings(validation)


def _round_robin(recordings: Sequence[Recording]) -> list[Recording]:
    """Order runs so that each size has its first before any has its second, the smallest size first."""
    by_size: dict[int, list[Recording]] = defaultdict(list)
    for recording in sorted(recordings, key=lambda recording: recording.n):
        by_size[recording.n].append(recording)
    return [recording for turn in zip_longest(*by_size.values()) for recording in turn if recording is not None]


def _branches(program: Program) -> dict[Branch, set[tuple[int, bool]]]:
    """Return the branches to cover, each with its copies in the program, as an address and an outcome.

    A branch in an `allow` or an `assume` is left out, since the machine does not run it. So is one that leads straight
    to a `raise`, since the compiler has already found that no input takes it.
    """
    found: dict[Branch, set[tuple[int, bool]]] = defaultdict(set)
    for at, instruction in enumerate(program.code):
        if instruction.branch and not instruction.claims:
            for outcome, target in ((True, at + 1), (False, instruction.jump)):
                if not program.code[target].raises:
                    found[Branch(instruction.place, outcome)].add((at, outcome))
    return dict(found)
