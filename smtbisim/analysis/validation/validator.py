"""`Validator`: which runs of a protocol are compared with its compiled form, and how much work each part gets.

Work is counted on Python's side alone. So the number of runs does not fall as the domains grow, and is the same on
every machine.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest
from random import Random
from typing import Any

from smtbisim.analysis.interpreter.enumeration import TraceDistribution, allowed_of, trace_distribution
from smtbisim.analysis.interpreter.run import Ending
from smtbisim.analysis.validation.choices import LARGEST_SIZE, Chooser, CountingInputs, integers_in
from smtbisim.analysis.validation.claims import ClaimComparison
from smtbisim.analysis.validation.distributions import DistributionComparison, compare_bound
from smtbisim.analysis.validation.observations import Observations
from smtbisim.analysis.validation.recording import Recording
from smtbisim.analysis.validation.report import Branch, Miscompiled, Validation
from smtbisim.analysis.validation.runs import Agreed, RunComparison
from smtbisim.trusted.compiler.claims.lowered import LoweredProtocol
from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.support.errors import counted
from smtbisim.trusted.support.limits import OutOfFuel, fuel_budget, fuel_used

_USUAL_SIZES = 0, 1, 2, 5, 12, 19
"""Sizes for every protocol, counted from its least."""
_FOR_EACH_SIZE, _MOST_RUNS_AT_A_SIZE = 3_500, 12
_FOR_THRESHOLDS = 400_000
"""The most work for `_RUNS_AT_A_THRESHOLD` at each size that the protocol's own integers call for."""
_RUNS_AT_A_THRESHOLD = 4
_FOR_MISSED_BRANCHES = 200_000
_FOR_CLAIMS = 8_000
_FOR_EXACT_RUNS = 12_000
_FOR_THE_AUTOMATON = 15_000
"""The work for each of the two comparisons with the automaton, beyond what its width calls for."""
_MOST_WARNINGS = 5
_WITNESS_RUNS, _FOR_WITNESS_RUNS = 16, 100_000


class Validator:
    """Validates the back ends of one protocol. They share Python's runs, which are made for the first."""

    def __init__(self, protocol: LoweredProtocol) -> None:
        self._protocol, self._program = protocol, protocol.program
        self._function = protocol.call()
        self._constants = integers_in(protocol.pinned.function(), protocol.arguments)
        self._counting, self._generator = CountingInputs(protocol), Random(0)
        self._claims = ClaimComparison(protocol, self._function)
        self._branches = _branches(self._program)
        self._recordings: list[Recording] = []
        self._essential: list[Recording] = []
        """The first run at each size, and each that was the first to take some branch."""
        self._tallies: list[tuple[Recording, TraceDistribution]] = []
        self._turns: Counter[int] = Counter()
        self._spent: Counter[int] = Counter()

    def validate(
        self,
        views: Observations,
        n: int | None = None,
        witness: Sequence[Mapping[str, Any]] = (),
        briefly: bool = False,
    ) -> Validation:
        """Raise `Miscompiled` if Python and a back end differ, and otherwise say what was compared.

        The verdict may be about one size `n` above all, and there about the inputs of a `witness`, given by storage.
        If the other back end has already given the verdict, this one need only be compared `briefly`.
        """
        runs = RunComparison(views)
        with views.interpreting():
            for recording in self._essential if briefly else self._recordings:
                runs.compare(recording)
            if not self._turns:
                self._sample(runs)
                self._compare_claims()
                self._tally_small_sizes()
            before = len(runs.compared)
            if n is not None:
                self._sample_at(runs, n, witness)
            witness_runs = len(runs.compared) - before if witness else 0
            bounded, exact_sizes = self._compare_bounds(views, runs.whole), self._compare_distributions(views)
        return Validation(
            back_end=views.back_end,
            runs=len(runs.compared),
            sizes=tuple(sorted({recording.n for recording in runs.compared})),
            witness_runs=witness_runs,
            branches=len(self._branches),
            missed_branches=self._missed(runs),
            automaton_runs=len(bounded),
            automaton_sizes=tuple(sorted(set(bounded))),
            exact_sizes=exact_sizes,
            input_pairs=self._claims.pairs,
        )

    def warnings(self, validation: Validation) -> tuple[str, ...]:
        """Return a warning for each branch that no compared run has taken, or one if there was no such run."""
        if not self._protocol.agree.accepting:  # no input counts, which has a warning of its own
            return ()
        if not validation.runs:
            return (f"{self._program.place}: the compiled form was not compared with Python, as no run was in reach",)
        missed = validation.missed_branches
        shown = len(missed) if len(missed) <= _MOST_WARNINGS else _MOST_WARNINGS - 1
        warnings = [
            f"{place}: this condition was never {str(outcome).lower()} in the {counted(validation.runs, 'run')} that "
            "were compared with Python; if it can be, that branch rests on the compiler alone"
            for place, outcome in missed[:shown]
        ]
        if others := missed[shown:]:
            warnings.append(f"{others[0].place}: likewise here, and for {len(others) - 1:,} more; --json has them all")
        return tuple(warnings)

    def _sample(self, runs: RunComparison) -> None:
        """Compare runs at the usual sizes, then around each threshold, and then for as long as a branch is missed."""
        usual = [self._program.least + extra for extra in _USUAL_SIZES] if self._program.sized else [1]
        share = len(_USUAL_SIZES) // len(usual)
        for n in usual:
            while self._spent[n] < _FOR_EACH_SIZE * share and self._turns[n] < _MOST_RUNS_AT_A_SIZE * share:
                self._try(runs, n)
        limit = self._spent.total() + _FOR_THRESHOLDS
        while self._spent.total() < limit and (wanted := self._wanted_sizes(runs)):
            self._try(runs, min(wanted, key=lambda n: (self._turns[n], -n)))
        limit = self._spent.total() + _FOR_MISSED_BRANCHES
        while self._spent.total() < limit and self._missed(runs):
            self._try(runs, min(self._turns, key=self._spent.__getitem__))

    def _wanted_sizes(self, runs: RunComparison) -> list[int]:
        """Return the sizes at and just past a threshold that have had too few runs. Two thresholds may add up."""
        if not self._program.sized:
            return []
        thresholds = sorted(k for k in {*self._constants, *runs.machine.thresholds()} if k < LARGEST_SIZE)
        sizes = {k + extra for k in thresholds for extra in (0, 1, 2)} | {sum(thresholds[-2:]) + 2}
        least = self._program.least
        return [n for n in sorted(sizes) if least <= n <= LARGEST_SIZE and self._turns[n] < _RUNS_AT_A_THRESHOLD]

    def _sample_at(self, runs: RunComparison, n: int, witness: Sequence[Mapping[str, Any]]) -> None:
        limit = self._spent.total() + _FOR_WITNESS_RUNS
        for turn in range(_WITNESS_RUNS):
            if turn < 2 or self._spent.total() < limit:
                self._try(runs, n, witness[turn % len(witness)] if witness else None)

    def _try(self, runs: RunComparison, n: int, given: Mapping[str, Any] | None = None) -> None:
        """Make one more run at a size, and compare it."""
        chooser = Chooser(self._generator, self._constants, n, self._turns[n])
        self._turns[n] += 1
        started = fuel_used()
        recording = self._record(n, chooser, given)
        self._spent[n] += 50 + fuel_used() - started
        if recording is not None:
            taken = len(runs.machine.taken)
            runs.compare(recording)
            self._recordings.append(recording)
            if self._turns[n] == 1 or len(runs.machine.taken) > taken:
                self._essential.append(recording)

    def _record(self, n: int, chooser: Chooser, given: Mapping[str, Any] | None) -> Recording | None:
        """Run Python on these inputs, or on some that count. Return `None` if none of this size does."""
        if given is None and (given := self._counting_inputs(n, chooser)) is None:
            return None
        recording = Recording(self._program, n, given, chooser)
        recording.record(self._function)
        if recording.misfit or recording.ending is Ending.EXCLUDED:
            raise Miscompiled(recording.misfit or "`assume`", self._program, n, given)
        return recording

    def _counting_inputs(self, n: int, chooser: Chooser) -> Mapping[str, Any] | None:
        """Pick inputs. If the compiler says that they do not count, Python must agree; then take some near them."""
        if n == 0 and any(given.values is None for given in self._program.inputs):
            return None
        given = chooser.inputs(self._protocol)
        word = self._protocol.inputs.word(n, given)
        near = self._counting.near(word, self._generator)
        if near == word:
            return given
        if allowed_of(self._function, n, tuple(given.values())) is not None:
            raise Miscompiled("`assume`", self._program, n, given)
        if near is None:
            return None
        values = self._protocol.inputs.values(near)
        return {storage: values[storage] for storage in given}

    def _missed(self, runs: RunComparison) -> tuple[Branch, ...]:
        return tuple(branch for branch, copies in self._branches.items() if copies.isdisjoint(runs.machine.taken))

    def _compare_claims(self) -> None:
        if not self._program.secrets:
            return
        for n in range(self._program.least, self._program.least + 2):
            with suppress(OutOfFuel), fuel_budget(_FOR_CLAIMS / 4):
                self._claims.compare_classes(n)
        limit = fuel_used() + _FOR_CLAIMS
        for number, recording in enumerate(_taking_turns(self._recordings)):
            if number < len(self._turns) or fuel_used() < limit:  # each size has at least one turn
                self._claims.compare_neighbours(recording, self._constants)

    def _tally_small_sizes(self) -> None:
        """Follow all runs on one input of each size in turn, until they are too many. Then take further inputs."""
        limit, too_large = fuel_used() + _FOR_EXACT_RUNS, LARGEST_SIZE + 1
        for recording in _taking_turns(self._recordings):
            if recording.n < too_large and fuel_used() < limit:
                counts = trace_distribution(self._function, recording.n, tuple(recording.inputs), _FOR_EXACT_RUNS / 3)
                self._tallies.append((recording, counts))
                if counts.missing:
                    too_large = recording.n

    def _compare_distributions(self, views: Observations) -> tuple[int, ...]:
        """Return the sizes at which some input was compared with no run missing."""
        exact = set()
        with suppress(OutOfFuel), fuel_budget(_FOR_THE_AUTOMATON + 20 * views.width):
            for recording, counts in self._tallies:
                DistributionComparison(views, recording.n, recording.given, counts).compare()
                if not counts.missing:
                    exact.add(recording.n)
        return tuple(sorted(exact))

    def _compare_bounds(self, views: Observations, whole: Sequence[Agreed]) -> list[int]:
        """Return the size of each run that was compared. Past a size that was too costly, none is tried."""
        fuel, sizes = _FOR_THE_AUTOMATON + 200 * views.width, []
        limit, too_large = fuel_used() + fuel, float("inf")
        runs = {id(run.recording): run for run in whole}
        for recording in _taking_turns([run.recording for run in runs.values()]):
            if recording.n < too_large and fuel_used() < limit:
                try:
                    with fuel_budget(fuel / 3):
                        compare_bound(views, runs[id(recording)])
                    sizes.append(recording.n)
                except OutOfFuel:
                    too_large = recording.n
        return sizes


def validated(views: Observations, n: int | None = None) -> tuple[Validation, tuple[str, ...]]:
    """Validate one back end, perhaps with an eye on one size. Return what was compared, and the warnings about that."""
    validator = Validator(views.protocol)
    validation = validator.validate(views, n)
    return validation, validator.warnings(validation)


def _taking_turns(recordings: Sequence[Recording]) -> list[Recording]:
    """Order runs so that each size has its first before any has its second, the smallest size first."""
    by_size: dict[int, list[Recording]] = defaultdict(list)
    for recording in sorted(recordings, key=lambda recording: recording.n):
        by_size[recording.n].append(recording)
    return [recording for turn in zip_longest(*by_size.values()) for recording in turn if recording is not None]


def _branches(program: Program) -> dict[Branch, set[tuple[int, bool]]]:
    """Return the branches to take, each with the instructions that are copies of it.

    Those in `allow` and `assume` are not run by the machine. One that leads straight to a `raise` cannot be taken.
    """
    found: dict[Branch, set[tuple[int, bool]]] = defaultdict(set)
    for at, instruction in enumerate(program.code):
        if instruction.branch and not instruction.claims:
            for outcome, target in ((True, at + 1), (False, instruction.jump)):
                if not program.code[target].raises:
                    found[Branch(instruction.place, outcome)].add((at, outcome))
    return dict(found)
