"""All runs of a protocol for one n: its inputs, and the exact probability of all that can be seen."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count
from random import Random
from typing import Any

from smtbisim.analysis.interpreter.run import Ending, EndRun, Protocol, Run, Seen, Site, Uniform
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import OutOfFuel, consume, fuel_budget

Inputs = tuple[Any, ...]
"""One value for each call of `secret`, in order. That of a list is a list."""

_DRAWS_PER_RUN = 40


class _Prologue(Run):
    """A run up to its first effect. `digits` select the inputs, and are extended by zeros or by a `generator`."""

    def __init__(self, n: int, digits: list[int], generator: Random | None = None) -> None:
        super().__init__(n)
        self.radices: list[int] = []
        self._digits, self._generator = digits, generator

    def input(self, values: Sequence[Any], count: int | None) -> Any:
        if count is not None:
            return [self.input(values, None) for _ in range(count)]
        if not values:
            raise EndRun(Ending.EXCLUDED)
        if len(self._digits) == len(self.radices):
            self._digits.append(self._generator.randrange(len(values)) if self._generator else 0)
        self.radices.append(len(values))
        return values[self._digits[len(self.radices) - 1]]

    def begin(self) -> None:
        raise EndRun


def all_inputs(function: Protocol, n: int, generator: Random | None = None) -> Iterator[tuple[Inputs, Seen]]:
    """Yield each input that counts, with all that is allowed of it. With a `generator`, yield random ones for ever."""
    digits: list[int] = []
    while True:
        consume(30)
        run = _Prologue(n, digits, generator)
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


class Given(Run):
    """A run on given inputs."""

    def __init__(self, n: int, inputs: Inputs) -> None:
        super().__init__(n)
        self._given = inputs

    def input(self, values: Sequence[Any], count: int | None) -> Any:
        value = self._given[len(self.inputs)]
        if count is None and value not in values:  # a position outside the range of its `secret`
            raise EndRun(Ending.EXCLUDED)
        return value


class _Asked(Given):
    def begin(self) -> None:
        raise EndRun


def allowed_of(function: Protocol, n: int, inputs: Inputs) -> Seen | None:
    """Return all that is allowed of some inputs, or `None` if they do not count."""
    run = _Asked(n, inputs)
    return tuple(run.allowed) if execute(run, function) is Ending.CUT else None


@dataclass
class TraceDistribution:
    """Probabilities for one input, given that the observer makes the choices in what is seen.

    `seen` has every beginning of what is seen. `uniform` has, for each call of `uniform` and each whole run that is
    seen, the values that it got. `outside` has those that are not among its `values`, by what was seen before the call.
    Runs of a total probability of `missing` were not followed to their end, so any figure may be that much too low.
    """

    seen: dict[Seen, Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    uniform: dict[tuple[Site, Seen, Any], Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    outside: dict[tuple[Site, Seen, Any], Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    calls: dict[Site, Uniform] = field(default_factory=dict)
    missing: Fraction = Fraction(0)
    lines: list[int | None] = field(default_factory=list)
    """Where each thing was seen, in a run that got furthest along one view."""


class _Path(Given):
    """A run that repeats the decisions of a `script`, and then makes its own. Only what comes after it is tallied."""

    def __init__(self, n: int, inputs: Inputs, script: tuple[int, ...], along: Seen | None, generator: Random) -> None:
        super().__init__(n, inputs)
        self.probability = Fraction(1)
        self.trace_distribution = TraceDistribution()
        self.others: list[tuple[Fraction, tuple[int, ...]]] = []
        self.settled = False
        self._script, self._along, self._generator = script, along, generator
        self._decisions: list[int] = []

    def pick(self, values: Sequence[Any], probabilities: Sequence[Fraction] | None) -> Any:
        weights = probabilities or [Fraction(1)] * len(values)
        made = len(self._decisions)
        if made < len(self._script):
            number = self._script[made]
        else:
            number = self._generator.randrange(len(values)) if made < len(self._script) + _DRAWS_PER_RUN else -1
            consume(len(values) * (4 + made // 8))
            self.others += [(self.probability * p, (*self._decisions, k)) for k, p in enumerate(weights) if k != number]
            if number < 0:
                self.settled = True
                raise EndRun
        self._decisions.append(number)
        self.probability *= weights[number]
        return values[number]

    def see(self, item: Any) -> None:
        super().see(item)
        if self._along is not None and tuple(self.seen) != self._along[: len(self.seen)]:
            self.settled = True
            raise EndRun
        if len(self._decisions) >= len(self._script):
            consume(len(self.seen) // 4)
            self.trace_distribution.seen[tuple(self.seen)] = self.probability

    def uniform(self, x: Any, values: Any) -> None:
        super().uniform(x, values)
        call = self.uniforms[-1]
        strays = [entry for entry in (call.value if call.of_list else [call.value]) if entry not in call.values]
        if strays and len(self._decisions) >= len(self._script):
            self.trace_distribution.outside[call.site, tuple(self.seen), strays[0]] = self.probability


class _Beginning(_Path):
    """A run that is given up once it has shown a view. It tallies what each `uniform` has got by then."""

    def see(self, item: Any) -> None:
        super().see(item)
        if (seen := tuple(self.seen)) == self._along:
            self.trace_distribution.uniform.update(
                ((call.site, seen, call.value), self.probability) for call in self.uniforms
            )
            self.settled = True
            raise EndRun


def trace_distribution(
    function: Protocol, n: int, inputs: Inputs, fuel: float, along: Seen | None = None, no_further: bool = False
) -> TraceDistribution:
    """Follow all runs on one input, the likeliest first, for about so much `fuel`; or only those `along` one view.

    With `no_further`, a run counts as whole as soon as it has shown that view.
    """
    total, generator, order = TraceDistribution(), Random(0), count(1)
    waiting: list[tuple[Fraction, int, tuple[int, ...]]] = [(Fraction(-1), 0, ())]
    with suppress(OutOfFuel), fuel_budget(fuel):
        while waiting:
            consume(40)
            path = (_Beginning if no_further else _Path)(n, inputs, waiting[0][2], along, generator)
            ending = execute(path, function)
            heapq.heappop(waiting)
            for probability, script in path.others:
                heapq.heappush(waiting, (-probability, next(order), script))
            if ending is Ending.ENDED:
                whole = (*path.seen, Ending.ENDED)
                total.seen[whole] += path.probability
                for call in path.uniforms:
                    total.uniform[call.site, whole, call.value] += path.probability
            elif ending is Ending.EXCLUDED:
                raise InputError("`assume` excludes these inputs")
            elif not path.settled:
                total.missing += path.probability
            if along is not None and (agreeing := len(path.seen) - (tuple(path.seen) != along[: len(path.seen)])) > len(
                total.lines
            ):
                total.lines = [e.place.line for e in path.events if e.kind in ("reveal", "choose")][:agreeing]
            total.calls |= {call.site: call for call in path.uniforms}
            for seen, probability in path.trace_distribution.seen.items():
                total.seen[seen] += probability
            for key, probability in path.trace_distribution.outside.items():
                total.outside[key] += probability
            for key, probability in path.trace_distribution.uniform.items():
                total.uniform[key] += probability
    total.missing -= sum(entry[0] for entry in waiting)
    return total


class Failed(InputError):
    """An exception of the protocol, with the size and the inputs on which it was raised."""

    n: int
    inputs: Inputs


def execute(run: Run, function: Protocol) -> Ending:
    """Make a run, and raise an exception of the protocol as `Failed`."""
    try:
        return run.execute(function)
    except InputError as error:
        failed = Failed(error.cause, error.place, *error.details)
        failed.n, failed.inputs = run.n, tuple(run.inputs)
        raise failed from error
