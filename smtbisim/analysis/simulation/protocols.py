"""Runs of a protocol, by the interpreter alone, in the names that its source uses."""

from __future__ import annotations

import ast
import inspect
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from random import Random
from typing import Any

from smtbisim.analysis.interpreter.enumeration import TraceDistribution, trace_distribution
from smtbisim.analysis.interpreter.run import Chose, Ending, EndRun, Run, Seen
from smtbisim.analysis.simulation.names import Names
from smtbisim.analysis.simulation.results import (
    FUEL,
    MAX_OUTCOMES,
    Claimed,
    Distribution,
    Outcome,
    Page,
    Request,
    Step,
    Story,
    drawn,
)
from smtbisim.analysis.simulation.values import Shown, assigned, parsed, read_input, show
from smtbisim.trusted.loader import ModelFile
from smtbisim.trusted.model.running import hosting
from smtbisim.trusted.support.errors import InputError, LimitReached, Place, counted
from smtbisim.trusted.support.limits import OutOfFuel, consume, fuel_budget, fuel_used

_FAIR_TRIES = 50
_SEARCH_FUEL = 300_000
_NOT_RUN_BY_A_CALL = inspect.isgeneratorfunction, inspect.iscoroutinefunction, inspect.isasyncgenfunction


class Simulator:
    """A protocol with its parameters. The inputs that are not `given`, as text by name, are drawn at random."""

    def __init__(
        self, file: ModelFile, parameters: Mapping[str, object], given: Mapping[str, str], request: Request
    ) -> None:
        function = file.protocol
        assert function is not None
        if any(test(function) for test in _NOT_RUN_BY_A_CALL):
            raise InputError("`protocol` must be a plain function, with no `yield` or `async`", Place(file.name))
        self._file, self._request = file, request
        self._function = partial(function, **file.arguments(parameters))
        self._given = {name.replace(" ", ""): parsed(text) for name, text in given.items()}
        self._names = Names({file.name: file.text or ""})
        self.drawn: dict[str, None] = {}
        """The names of the inputs that have been drawn."""

    def stories(self) -> list[Story]:
        """Make the runs. The observer chooses at random."""
        page, stories = Page(), []
        with hosting(self._file.imports):
            for generator in self._request.generators():
                run, ending = self._counting(generator, self._request.longest)
                visible = sum(step.kind in ("reveal", "choose") for step in run.steps)
                seen = list(map(show, run.seen[:visible]))
                stories.append(Story(run.named, list(map(page.add, run.steps)), seen, ending is Ending.ENDED))
        return stories

    def distribution(self) -> Distribution:
        """Follow all runs on the inputs of the first seeded one."""
        with hosting(self._file.imports):
            run, _ = self._counting(next(self._request.generators()), None)
            with _blaming(run):
                found, all_tried = self._tally(run)
            outcomes = self._outcomes(found) + (_unfinished(found) if all_tried else [])
        reason = "they compute for very long, or for ever" if all_tried else "they are too many or too long to follow"
        missing = min(found.missing, Fraction(1))
        return Distribution(run.named, outcomes, _has_choices(found), missing, reason if missing else None)

    def _tally(self, run: Run) -> tuple[TraceDistribution, bool]:
        """Tally the runs, and tell whether all were tried. A first look shows if most are out of reach."""
        for fuel in (FUEL // 10, FUEL):
            started = fuel_used()
            found = trace_distribution(self._function, run.n, tuple(run.inputs), fuel)
            if fuel_used() - started <= fuel:
                return found, True
            if found.missing > Fraction(49, 50) and _ended(found) and not _has_choices(found):
                raise LimitReached("there are too many runs to follow; try a smaller --size")
        return found, False

    def _counting(self, generator: Random, steps: int | None) -> tuple[_Narrated, Ending]:
        """Return a run on inputs that count. Those with a rare property often repeat one value, so later tries do."""
        started, tries = fuel_used(), 0
        while True:
            tries += 1
            repeating = 1 - generator.random() ** 3 if tries > _FAIR_TRIES and tries % 2 else 0
            run = _Narrated(self._request.size, self._names, self._given, generator, repeating, steps)
            try:
                with _blaming(run), fuel_budget(FUEL + 100 * (steps or 0)):
                    consume(100)
                    ending = run.execute(self._function)
            except OutOfFuel:
                ending = Ending.CUT
            if ending is not Ending.EXCLUDED:
                self._check_used(run)
                self.drawn |= dict.fromkeys(run.drawn)
                return run, ending
            if not run.drawn:
                cause = "this `secret` has no values" if run.empty else "this `assume` does not hold"
                raise InputError(f"{cause} for {run.described()}", run.excluded_at)
            if fuel_used() - started > _SEARCH_FUEL:
                hint = f"The last was {run.described()}.", "If there are inputs that count, give them with --input."
                raise InputError(f"none of {tries:,} random inputs gets past this line", run.excluded_at, *hint)

    def _check_used(self, run: _Narrated) -> None:
        for name, written in self._given.items():
            if name in run.used and name not in run.named and isinstance(written, ast.List | ast.Tuple):
                name += f"[{len(written.elts) - 1}]"  # a list that is given for inputs of one entry each
            if name not in run.used:
                known = ", ".join(list(run.named)[:20]) or "none"
                raise InputError(f"no input is called `{name}`", Place(self._file.name), f"The inputs are: {known}")

    def _outcomes(self, found: TraceDistribution) -> list[Outcome]:
        ended = _ended(found)
        if len(ended) + len(found.uniform) > MAX_OUTCOMES:
            raise LimitReached(f"there are more than {counted(MAX_OUTCOMES, 'outcome')}; try a smaller --size")
        claimed: dict[Seen, list[Claimed]] = defaultdict(list)
        for (site, seen, value), p in sorted(found.uniform.items(), key=lambda e: (e[0][0], _rank(show(e[0][2])))):
            file, line, _ = site[0][-1]
            name = self._names.first_argument("uniform", file, line) or "the value"
            name += f" (call {site[1] + 1})" * ((site[0], 1) in found.calls)
            shown = show(list(value) if found.calls[site].of_list else value)
            claimed[seen[:-1]].append(Claimed(name, Place(file, line), shown, p))
        outcomes = [Outcome(list(map(show, seen)), p, True, claimed[seen]) for seen, p in ended.items()]
        return sorted(outcomes, key=_order)


class _Narrated(Run):
    """A run by chance that names its steps. It stops after so many `steps`, or with `None` once it has its inputs."""

    def __init__(
        self,
        n: int,
        names: Names,
        given: Mapping[str, ast.expr],
        generator: Random,
        repeating: float,
        steps: int | None,
    ) -> None:
        super().__init__(n)
        self.steps: list[Step] = []
        self.named: dict[str, Shown] = {}
        self.drawn: list[str] = []
        self.used: set[str] = set()
        self.excluded_at: Place | None = None
        self.empty = False
        self._names, self._given, self._generator, self._repeating = names, given, generator, repeating
        self._longest = steps
        self._name = ""
        self._probability: Fraction | None = None

    def described(self) -> str:
        """Spell out the size and the inputs so far."""
        return ", ".join([f"n = {self.n}", *assigned(self.named)])

    def input(self, values: Sequence[Any], count: int | None) -> Any:
        if count is not None and (type(count) is not int or count < 0):
            raise InputError(f"the length of a secret list must be a whole number, not {count!r}")
        if (written := self._written(self._name)) is not None:
            return read_input(self._name, written, values, count)
        if not values and count != 0:
            self.empty, self.excluded_at = True, self._names.place("secret")
            raise EndRun(Ending.EXCLUDED)
        consume(len(values) // 8 + 2 * (count or 0))
        self.drawn.append(self._name)
        generator = self._generator
        if count is None:
            return generator.choice(values)
        usual = generator.choice(values or [None])
        return [usual if generator.random() < self._repeating else generator.choice(values) for _ in range(count)]

    def pick(self, values: Sequence[Any], probabilities: Sequence[Fraction] | None) -> Any:
        consume(len(values))
        if probabilities is None:
            return self._generator.choice(values)
        index = drawn(probabilities, self._generator)
        self._probability = sum((p for v, p in zip(values, probabilities) if v == values[index]), Fraction(0))
        return values[index]

    def begin(self) -> None:
        if self._longest is None:
            raise EndRun
        self._longest += len(self.steps)

    def secret(self, values: Iterable[Any], count: int | None) -> Any:
        name = self._names.target("secret")
        self._name = name if name and name not in self.named else f"{name or 'secret'}{len(self.inputs) + 1}"
        value = super().secret(values, count)
        self.named[self._name] = show(value)
        self._tell([self._name])
        return value

    def assume(self, condition: object) -> None:
        self.excluded_at = self._names.place("assume")
        super().assume(condition)

    def allow(self, *values: Any) -> None:
        super().allow(*values)
        self._tell(self._names.arguments("allow", len(values)))

    def sample(self, values: Iterable[Any]) -> Any:
        value = super().sample(values)
        self._tell([self._names.target("sample")], self._probability)
        return value

    def reveal(self, *values: Any) -> None:
        super().reveal(*values)
        self._tell(self._names.arguments("reveal", len(values)))

    def choose(self, values: Iterable[Any]) -> Any:
        value = super().choose(values)
        self._tell([self._names.target("choose")])
        return value

    def uniform(self, x: Any, values: Iterable[Any]) -> None:
        super().uniform(x, values)
        self._tell(self._names.arguments("uniform", 1))

    def _tell(self, names: Sequence[str | None], probability: Fraction | None = None) -> None:
        """Make steps of the latest events. Those before the first effect do not count towards the limit."""
        for name, event in zip(names, self.events[len(self.events) - len(names) :]):
            if self._begun and len(self.steps) == self._longest:
                raise EndRun
            self.steps.append(Step(event.kind, show(event.value), probability, name, event.place))
            consume(30 + len(self.steps[-1].value.text) // 4)

    def _written(self, name: str) -> ast.expr | None:
        """Return what is given for an input, or for a list of which it is an entry."""
        if (key := name.replace(" ", "")) in self._given:
            self.used.add(key)
            return self._given[key]
        if (entry := re.fullmatch(r"(.+)\[(\d+)\]", name)) and (whole := self._written(entry[1])):
            if not isinstance(whole, ast.List | ast.Tuple) or int(entry[2]) >= len(whole.elts):
                raise InputError(f"what is given for `{entry[1]}` has no entry {entry[2]}")
            self.used.add(key)
            return whole.elts[int(entry[2])]
        return None


@contextmanager
def _blaming(run: _Narrated) -> Iterator[None]:
    """Add the inputs and the last steps to an error of the protocol."""
    try:
        yield
    except InputError as error:
        if error.__cause__ is None or error.details:
            raise
        later = [step for step in run.steps if step.kind not in ("secret", "allow")][-5:]
        steps = [f"  line {step.place.line}: {step.kind} {step.text}" for step in later if step.place]
        first = f"That happens for {run.described()}{', after' if steps else '.'}"
        raise InputError(error.cause, error.place, first, *steps) from error


def _ended(found: TraceDistribution) -> dict[Seen, Fraction]:
    return {seen[:-1]: p for seen, p in found.seen.items() if seen[-1] is Ending.ENDED}


def _has_choices(found: TraceDistribution) -> bool:
    return any(isinstance(seen[-1], Chose) for seen in found.seen)


def _unfinished(found: TraceDistribution) -> list[Outcome]:
    """Return what was seen of the runs that were cut off. The figures do not tell it where a choice may come next."""
    rest: dict[Seen, Fraction] = {(): Fraction(1), **found.seen} if found.missing else {}
    for seen, probability in found.seen.items() if rest else ():
        rest[seen[:-1]] -= 1 if isinstance(seen[-1], Chose) else probability
    cut = [Outcome(list(map(show, seen)), p, False) for seen, p in rest.items() if p > 0 and Ending.ENDED not in seen]
    return sorted(cut, key=_order)


def _order(outcome: Outcome) -> list[tuple[bool, int, str]]:
    return list(map(_rank, outcome.seen))


def _rank(value: Shown) -> tuple[bool, int, str]:
    """Order numbers by size, and before all else."""
    return (False, value.data, "") if isinstance(value.data, int) else (True, 0, value.text)
