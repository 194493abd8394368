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
from smtbisim.analysis.interpreter.run import Chose, Ending, EndRun, InterpreterRun, Observed
from smtbisim.analysis.simulation.names import Names
from smtbisim.analysis.simulation.results import (
    FUEL,
    MAX_OUTCOMES,
    Distribution,
    Outcome,
    Request,
    SampledRun,
    Step,
    TextBudget,
    UniformValue,
    draw_index,
)
from smtbisim.analysis.simulation.values import Formatted, assigned, parse_input, read_input, show
from smtbisim.trusted.loader import ModelFile
from smtbisim.trusted.model.running import hosting
from smtbisim.trusted.support.errors import InputError, LimitReached, Place, counted
from smtbisim.trusted.support.limits import OutOfFuel, consume, fuel_budget, fuel_used

_UNIFORM_TRIES = 50
"""How many inputs are drawn uniformly, before some are drawn with repeated values."""
_SEARCH_FUEL = 300_000
"""The budget for finding inputs that pass every `assume`."""
_NOT_RUN_BY_A_CALL = inspect.isgeneratorfunction, inspect.iscoroutinefunction, inspect.isasyncgenfunction


class ProtocolSimulator:
    """Runs a protocol. `given` has the text of some inputs by name, and the others are drawn at random."""

    def __init__(
        self, file: ModelFile, parameters: Mapping[str, object], given: Mapping[str, str], request: Request
    ) -> None:
        function = file.protocol
        assert function is not None
        if any(test(function) for test in _NOT_RUN_BY_A_CALL):
            raise InputError("`protocol` must be a plain function, with no `yield` or `async`", Place(file.name))
        self._file = file
        self._request = request
        self._function = partial(function, **file.arguments(parameters))
        self._given = {name.replace(" ", ""): parse_input(text) for name, text in given.items()}
        self._names = Names({file.name: file.text or ""})
        self.drawn: dict[str, None] = {}
        """The names of the inputs that have been drawn."""

    def sample_runs(self) -> list[SampledRun]:
        """Make the seeded runs. The observer chooses at random."""
        budget = TextBudget()
        runs = []
        with hosting(self._file.imports):
            for generator in self._request.generators():
                run, ending = self._run_on_valid_inputs(generator, self._request.max_steps)
                visible = sum(step.kind in ("reveal", "choose") for step in run.steps)
                observed = list(map(show, run.seen[:visible]))
                steps = [budget.add(step) for step in run.steps]
                runs.append(SampledRun(run.named, steps, observed, ended=ending is Ending.ENDED))
        return runs

    def distribution(self) -> Distribution:
        """Follow all runs on the inputs of the first seeded one."""
        with hosting(self._file.imports):
            run, _ = self._run_on_valid_inputs(next(self._request.generators()), None)
            with _with_context(run):
                found, all_tried = self._enumerate(run)
            outcomes = self._outcomes(found)
            if all_tried:
                outcomes += _unfinished(found)
        reason = "they compute for very long, or for ever" if all_tried else "they are too many or too long to follow"
        missing = min(found.missing, Fraction(1))
        return Distribution(run.named, outcomes, _has_choices(found), missing, reason if missing else None)

    def _enumerate(self, run: InterpreterRun) -> tuple[TraceDistribution, bool]:
        """Return the distribution on the inputs of `run`, and whether every run was tried.

        A first attempt with a tenth of the budget gives up early if nearly all the probability is out of reach.
        """
        for fuel in (FUEL // 10, FUEL):
            started = fuel_used()
            found = trace_distribution(self._function, run.n, tuple(run.inputs), fuel)
            if fuel_used() - started <= fuel:
                return found, True
            if found.missing > Fraction(49, 50) and _ended(found) and not _has_choices(found):
                raise LimitReached("there are too many runs to follow; try a smaller --size")
        return found, False

    def _run_on_valid_inputs(self, generator: Random, steps: int | None) -> tuple[_NamedRun, Ending]:
        """Draw inputs until they pass every `assume`, and return the run on them.

        Lists with a rare property, such as `sum(a) == 1`, often repeat one value. So if uniform draws fail, every
        other try is biased towards such lists.
        """
        started = fuel_used()
        tries = 0
        while True:
            tries += 1
            repeating = 0.0
            if tries > _UNIFORM_TRIES and tries % 2:
                repeating = 1 - generator.random() ** 3
            run = _NamedRun(self._request.size, self._names, self._given, generator, repeating, steps)
            try:
                with _with_context(run), fuel_budget(FUEL + 100 * (steps or 0)):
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

    def _check_used(self, run: _NamedRun) -> None:
        """Raise an `InputError` if something was given for an input that the run does not have."""
        for name, written in self._given.items():
            if name in run.used and name not in run.named and isinstance(written, ast.List | ast.Tuple):
                # The entries of this list went to separate inputs, so its last entry must have been used too.
                name += f"[{len(written.elts) - 1}]"
            if name not in run.used:
                known = ", ".join(list(run.named)[:20]) or "none"
                raise InputError(f"no input is called `{name}`", Place(self._file.name), f"The inputs are: {known}")

    def _outcomes(self, found: TraceDistribution) -> list[Outcome]:
        ended = _ended(found)
        if len(ended) + len(found.uniform) > MAX_OUTCOMES:
            raise LimitReached(f"there are more than {counted(MAX_OUTCOMES, 'outcome')}; try a smaller --size")
        uniform: dict[Observed, list[UniformValue]] = defaultdict(list)
        entries = [(site, trace, value, p) for (site, trace, value), p in found.uniform.items()]
        for site, trace, value, p in sorted(entries, key=_by_site_and_value):
            stack, repetition = site
            file, line, _ = stack[-1]
            name = self._names.first_argument("uniform", file, line) or "the value"
            if (stack, 1) in found.calls:  # this call is made more than once
                name += f" (call {repetition + 1})"
            formatted = show(list(value) if found.calls[site].of_list else value)
            uniform[trace[:-1]].append(UniformValue(name, Place(file, line), formatted, p))
        outcomes = [Outcome(list(map(show, trace)), p, True, uniform[trace]) for trace, p in ended.items()]
        return sorted(outcomes, key=_order)


class _NamedRun(InterpreterRun):
    """A random run that records its steps, with the names that the source gives them.

    It stops after `steps` steps, or if that is `None`, as soon as it has its inputs. Each entry of a secret list is
    one fixed value with probability `repeating`, and is otherwise drawn uniformly.
    """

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
        self.named: dict[str, Formatted] = {}  # the inputs by name
        self.drawn: list[str] = []  # the names of those that were drawn at random
        self.used: set[str] = set()  # the names under which something was taken from `given`
        self.excluded_at: Place | None = None
        self.empty = False  # whether the run was excluded by a `secret` with no values
        self._names = names
        self._given = given
        self._generator = generator
        self._repeating = repeating
        self._max_steps = steps
        self._name = ""  # of the input that is being read
        self._probability: Fraction | None = None  # of the value that was sampled last

    def described(self) -> str:
        """Return the size and the inputs so far, as text."""
        return ", ".join([f"n = {self.n}", *assigned(self.named)])

    def input(self, values: Sequence[Any], count: int | None) -> Any:
        if count is not None and (type(count) is not int or count < 0):
            raise InputError(f"the length of a secret list must be a whole number, not {count!r}")
        written = self._written(self._name)
        if written is not None:
            return read_input(self._name, written, values, count)
        if not values and count != 0:
            self.empty = True
            self.excluded_at = self._names.place("secret")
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
        index = draw_index(probabilities, self._generator)
        self._probability = sum((p for v, p in zip(values, probabilities) if v == values[index]), Fraction(0))
        return values[index]

    def begin(self) -> None:
        if self._max_steps is None:
            raise EndRun
        self._max_steps += len(self.steps)

    def secret(self, values: Iterable[Any], count: int | None) -> Any:
        name = self._names.target("secret")
        if not name or name in self.named:
            name = f"{name or 'secret'}{len(self.inputs) + 1}"
        self._name = name
        value = super().secret(values, count)
        self.named[self._name] = show(value)
        self._add_steps([self._name])
        return value

    def assume(self, condition: object) -> None:
        self.excluded_at = self._names.place("assume")
        super().assume(condition)

    def allow(self, *values: Any) -> None:
        super().allow(*values)
        self._add_steps(self._names.arguments("allow", len(values)))

    def sample(self, values: Iterable[Any]) -> Any:
        value = super().sample(values)
        self._add_steps([self._names.target("sample")], self._probability)
        return value

    def reveal(self, *values: Any) -> None:
        super().reveal(*values)
        self._add_steps(self._names.arguments("reveal", len(values)))

    def choose(self, values: Iterable[Any]) -> Any:
        value = super().choose(values)
        self._add_steps([self._names.target("choose")])
        return value

    def uniform(self, x: Any, values: Iterable[Any]) -> None:
        super().uniform(x, values)
        self._add_steps(self._names.arguments("uniform", 1))

    def _add_steps(self, names: Sequence[str | None], probability: Fraction | None = None) -> None:
        """Record the latest events as steps, one for each name. `secret` and `allow` do not count towards the limit."""
        for name, event in zip(names, self.events[len(self.events) - len(names) :]):
            if self._begun and len(self.steps) == self._max_steps:
                raise EndRun
            self.steps.append(Step(event.kind, show(event.value), probability, name, event.place))
            consume(30 + len(self.steps[-1].value.text) // 4)

    def _written(self, name: str) -> ast.expr | None:
        """Return what the user gave for an input. For a name like `a[2]`, that may be an entry of a list `a`."""
        key = name.replace(" ", "")
        if key in self._given:
            self.used.add(key)
            return self._given[key]
        entry = re.fullmatch(r"(.+)\[(\d+)\]", name)
        if entry is None:
            return None
        owner, index = entry.groups()
        whole = self._written(owner)
        if whole is None:
            return None
        if not isinstance(whole, ast.List | ast.Tuple) or int(index) >= len(whole.elts):
            raise InputError(f"what is given for `{owner}` has no entry {index}")
        self.used.add(key)
        return whole.elts[int(index)]


@contextmanager
def _with_context(run: _NamedRun) -> Iterator[None]:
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


def _ended(found: TraceDistribution) -> dict[Observed, Fraction]:
    """Return the probability of each whole trace after which the run ends."""
    return {trace[:-1]: p for trace, p in found.seen.items() if trace[-1] is Ending.ENDED}


def _has_choices(found: TraceDistribution) -> bool:
    return any(isinstance(trace[-1], Chose) for trace in found.seen)


def _unfinished(found: TraceDistribution) -> list[Outcome]:
    """Return the traces after which runs were cut off.

    The probability of that is the trace's own, less those of its extensions by one observation. This does not work
    where a choice may come next, since each option counts in full, so such traces are left out.
    """
    if not found.missing:
        return []
    rest: dict[Observed, Fraction] = {(): Fraction(1), **found.seen}
    for trace, probability in found.seen.items():
        rest[trace[:-1]] -= 1 if isinstance(trace[-1], Chose) else probability
    cut = {trace: p for trace, p in rest.items() if p > 0 and Ending.ENDED not in trace}
    return sorted((Outcome(list(map(show, trace)), p, False) for trace, p in cut.items()), key=_order)


def _order(outcome: Outcome) -> list[tuple[bool, int, str]]:
    return list(map(_rank, outcome.observed))


def _by_site_and_value(entry: tuple[Any, Observed, Any, Fraction]) -> tuple[Any, tuple[bool, int, str]]:
    site, _, value, _ = entry
    return site, _rank(show(value))


def _rank(value: Formatted) -> tuple[bool, int, str]:
    """Sort integers first, by size, and then all other values by their text."""
    if isinstance(value.data, int):
        return False, value.data, ""
    return True, 0, value.text
