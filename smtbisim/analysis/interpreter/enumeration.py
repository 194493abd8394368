"""All runs of a protocol for one n: its inputs, and the exact probability of each trace.

A running Python function cannot be forked. So each alternative is explored by running the protocol again from its
start, with the same decisions up to the one that differs.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count
from random import Random
from typing import Any, NoReturn

from smtbisim.analysis.interpreter.run import Ending, EndRun, InterpreterRun, Observed, Protocol, Site, UniformCall
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import OutOfFuel, consume, fuel_budget

Inputs = tuple[Any, ...]
"""One value for each call of `secret`, in order. That of a list is a list."""
_Script = tuple[int, ...]
"""The index of the value that was picked, for each sample and choice of a run so far."""

_NEW_DECISIONS_PER_RUN = 40
"""After so many decisions beyond its script, a run goes back in the queue. So an endless loop starves no other run."""


class RunFailed(InputError):
    """An exception of the protocol, with the size and the inputs on which it was raised."""

    n: int
    inputs: Inputs


def execute(run: InterpreterRun, function: Protocol) -> Ending:
    """Make a run, and raise an exception of the protocol as `RunFailed`."""
    try:
        return run.execute(function)
    except InputError as error:
        failed = RunFailed(error.cause, error.place, *error.details)
        failed.n = run.n
        failed.inputs = tuple(run.inputs)
        raise failed from error


class _InputsByDigits(InterpreterRun):
    """A run that stops before its first effect. Each of the `digits` is the index of one input value.

    If the protocol asks for more values, the digits are extended in place, by zeros or at random by a `generator`.
    `radices` gets the number of values that each digit was picked from.
    """

    def __init__(self, n: int, digits: list[int], generator: Random | None = None) -> None:
        super().__init__(n)
        self.radices: list[int] = []
        self._digits = digits
        self._generator = generator

    def input(self, values: Sequence[Any], count: int | None) -> Any:
        if count is not None:
            return [self.input(values, None) for _ in range(count)]
        if not values:
            raise EndRun(Ending.EXCLUDED)
        at = len(self.radices)
        if at == len(self._digits):
            self._digits.append(self._generator.randrange(len(values)) if self._generator else 0)
        self.radices.append(len(values))
        return values[self._digits[at]]

    def begin(self) -> None:
        raise EndRun


def all_inputs(function: Protocol, n: int, generator: Random | None = None) -> Iterator[tuple[Inputs, Observed]]:
    """Yield each input that satisfies every `assume`, with its allowed values.

    The inputs are counted through like a mixed-radix number. With a `generator`, yield random ones for ever instead.
    """
    digits: list[int] = []
    while True:
        consume(30)
        run = _InputsByDigits(n, digits, generator)
        if execute(run, function) is Ending.CUT:  # a run that hangs before its first effect has all its inputs too
            yield tuple(run.inputs), tuple(run.allowed)
        if generator:
            digits.clear()
            continue
        del digits[len(run.radices) :]
        while digits and digits[-1] + 1 == run.radices[len(digits) - 1]:
            digits.pop()
        if not digits:
            return
        digits[-1] += 1


class RunOnInputs(InterpreterRun):
    """A run on given inputs."""

    def __init__(self, n: int, inputs: Inputs) -> None:
        super().__init__(n)
        self._given = inputs

    def input(self, values: Sequence[Any], count: int | None) -> Any:
        value = self._given[len(self.inputs)]
        if count is None and value not in values:  # a position outside the range of its `secret`
            raise EndRun(Ending.EXCLUDED)
        return value


class _PrologueOnInputs(RunOnInputs):
    """A run on given inputs that stops before its first effect."""

    def begin(self) -> None:
        raise EndRun


def allowed_of(function: Protocol, n: int, inputs: Inputs) -> Observed | None:
    """Return the allowed values of some inputs, or `None` if an `assume` excludes them."""
    run = _PrologueOnInputs(n, inputs)
    return tuple(run.allowed) if execute(run, function) is Ending.CUT else None


@dataclass
class TraceDistribution:
    """The probabilities of the traces on one input. Each is conditional on the observer's choices in its trace.

    Attributes:
        seen: The probability of each prefix of a trace. A complete trace ends in `Ending.ENDED`.
        uniform: For a call of `uniform`, a complete trace and a value, the probability that the run has that trace
            and the call has that value.
        outside: Likewise for a value that the call does not list, with the trace up to the call.
        calls: One example of each call of `uniform`.
        missing: The total weight of the runs that were not followed to their end. Any probability here may be too low
            by that much.
        lines: If only one trace was followed, the line of each observation, in a run that got furthest along it.
    """

    seen: dict[Observed, Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    uniform: dict[tuple[Site, Observed, Any], Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    outside: dict[tuple[Site, Observed, Any], Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    calls: dict[Site, UniformCall] = field(default_factory=dict)
    missing: Fraction = Fraction(0)
    lines: list[int | None] = field(default_factory=list)


class _ScriptedRun(RunOnInputs):
    """A run that repeats the decisions of a `script`, and then decides at random.

    Attributes:
        probability: That of its decisions so far. A choice has weight 1.
        found: What it has observed since its script ran out. An earlier run has accounted for what came before.
        alternatives: The probability and the script of each new decision that it did not take.
        is_accounted_for: Whether it was stopped on purpose, so that its probability is not missing.
    """

    def __init__(self, n: int, inputs: Inputs, script: _Script, along: Observed | None, generator: Random) -> None:
        super().__init__(n, inputs)
        self.probability = Fraction(1)
        self.found = TraceDistribution()
        self.alternatives: list[tuple[Fraction, _Script]] = []
        self.is_accounted_for = False
        self._script = script
        self._along = along
        self._generator = generator
        self._decisions: list[int] = []

    def pick(self, values: Sequence[Any], probabilities: Sequence[Fraction] | None) -> Any:
        weights = probabilities or [Fraction(1)] * len(values)
        made = len(self._decisions)
        if made < len(self._script):
            index = self._script[made]
        else:
            goes_on = made < len(self._script) + _NEW_DECISIONS_PER_RUN
            taken = self._generator.randrange(len(values)) if goes_on else None
            consume(len(values) * (4 + made // 8))
            for other, weight in enumerate(weights):
                if other != taken:
                    self.alternatives.append((self.probability * weight, (*self._decisions, other)))
            if taken is None:
                self._stop()
            index = taken
        self._decisions.append(index)
        self.probability *= weights[index]
        return values[index]

    def see(self, item: Any) -> None:
        super().see(item)
        if self._along is not None and tuple(self.seen) != self._along[: len(self.seen)]:
            self._stop()
        if len(self._decisions) >= len(self._script):
            consume(len(self.seen) // 4)
            self.found.seen[tuple(self.seen)] = self.probability

    def uniform(self, x: Any, values: Any) -> None:
        super().uniform(x, values)
        call = self.uniforms[-1]
        unlisted = [entry for entry in call.entries if entry not in call.values]
        if unlisted and len(self._decisions) >= len(self._script):
            self.found.outside[call.site, tuple(self.seen), unlisted[0]] = self.probability

    def _stop(self) -> NoReturn:
        self.is_accounted_for = True
        raise EndRun


class _ScriptedPrefix(_ScriptedRun):
    """A run that stops once it has shown the trace `along`, and records the values of the `uniform` calls so far."""

    def see(self, item: Any) -> None:
        super().see(item)
        trace = tuple(self.seen)
        if trace == self._along:
            for call in self.uniforms:
                self.found.uniform[call.site, trace, call.value] = self.probability
            self._stop()


def trace_distribution(
    function: Protocol, n: int, inputs: Inputs, fuel: float, along: Observed | None = None, no_further: bool = False
) -> TraceDistribution:
    """Follow all runs on one input, the likeliest first, until they or the fuel are used up.

    Args:
        function: The protocol.
        n: The size.
        inputs: The inputs. They must satisfy every `assume`.
        fuel: The budget. The runs that it does not cover are `missing` from the result.
        along: A trace. If it is given, each run is dropped as soon as it departs from it.
        no_further: Treat a run as complete as soon as it has shown all of `along`.

    Raises:
        Failed: If the protocol raises an exception.
    """
    total = TraceDistribution()
    run_class = _ScriptedPrefix if no_further else _ScriptedRun
    generator = Random(0)
    serial = count(1)
    # A heap of scripts. Probabilities are negated, so that the largest comes first, and serial numbers break ties.
    queue: list[tuple[Fraction, int, _Script]] = [(Fraction(-1), 0, ())]
    with suppress(OutOfFuel), fuel_budget(fuel):
        while queue:
            consume(40)
            _, _, script = queue[0]  # it stays in the queue, and so is missing, if the fuel runs out during its run
            run = run_class(n, inputs, script, along, generator)
            ending = execute(run, function)
            heapq.heappop(queue)
            for probability, alternative in run.alternatives:
                heapq.heappush(queue, (-probability, next(serial), alternative))
            _add_run(total, run, ending)
            if along is not None:
                _update_lines(total, run, along)
    total.missing += sum(-negated for negated, _, _ in queue)
    return total


def _add_run(total: TraceDistribution, run: _ScriptedRun, ending: Ending) -> None:
    if ending is Ending.EXCLUDED:
        raise InputError("`assume` excludes these inputs")
    if ending is Ending.ENDED:
        complete = (*run.seen, Ending.ENDED)
        total.seen[complete] += run.probability
        for call in run.uniforms:
            total.uniform[call.site, complete, call.value] += run.probability
    elif not run.is_accounted_for:
        total.missing += run.probability
    total.calls |= {call.site: call for call in run.uniforms}
    for trace, probability in run.found.seen.items():
        total.seen[trace] += probability
    for key, probability in run.found.outside.items():
        total.outside[key] += probability
    for key, probability in run.found.uniform.items():
        total.uniform[key] += probability


def _update_lines(total: TraceDistribution, run: _ScriptedRun, along: Observed) -> None:
    """Take the lines of this run's observations, if it got further along the trace than any run before it."""
    agreeing = len(run.seen)
    if tuple(run.seen) != along[:agreeing]:  # it was stopped at its first different observation
        agreeing -= 1
    if agreeing > len(total.lines):
        observations = [event for event in run.events if event.kind in ("reveal", "choose")]
        total.lines = [event.place.line for event in observations[:agreeing]]
