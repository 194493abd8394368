"""Decide a program's checks by the algorithm of §5.2, and run its processes under schedulers."""

from __future__ import annotations

import gc
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from fractions import Fraction
from functools import cache, partial
from typing import Any, cast

from smtbisim.demonic.automaton import TAU, Automaton, Event, NondeterministicLabelling, State
from smtbisim.demonic.complete import Interpreter, Run
from smtbisim.demonic.program import read_process, read_scheduler
from smtbisim.demonic.scheduler import Scheduler, in_sequence
from smtbisim.demonic.space import Space
from smtbisim.demonic.syntax import Call, Check, Environment, Process, Program, Value
from smtbisim.demonic.terms import Parts, Terms, show_call, written_alike
from smtbisim.demonic.values import evaluate, rounds
from smtbisim.demonic.witness import ProcessPair, Witness, find_witness
from smtbisim.finite.distinguish import distinguish
from smtbisim.finite.pacing import paced
from smtbisim.finite.refine import bisimilarity
from smtbisim.finite.settings import collector_paused
from smtbisim.finite.system import NO_LABELS, Moves, S, System
from smtbisim.trusted.support.errors import InputError, LimitReached, Place
from smtbisim.trusted.support.limits import MemoryLimit, TimeLimit, consume, fuel_budget, limits

DEFAULT_MAX_STATES = 1_000_000

_SHALLOW_FUEL = 1_500_000  # for the search for an early difference between processes that are too large to explore
_SHOWN_STEPS = 40  # of the scheduler that leads to a nondeterministic labelling


class Verdict(Enum):
    """Whether two processes are equivalent. `UNKNOWN` means that a limit was reached first."""

    HOLDS = "holds"
    FAILS = "fails"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Comparison:
    """The answer for one pair of processes. A `check` with a loop has one for each round.

    Attributes:
        place: Where the `check` stands.
        left: The left process, as it is written. The arguments of a call are replaced by their values.
        right: The right process, likewise.
        bindings: The values of the loop's variables in this round.
        demonic: Whether the two are demonically bisimilar.
        classical: Whether they are bisimilar in the usual sense, in which labels play no part.
        states: The number of states of the whole `check`, if all were explored. Only then is the labelling known to
            be deterministic.
        transitions: The number of their transitions, likewise.
        witness: A scheduler that tells the two apart, if `demonic` fails and no limit stopped the search for one.
        reason: The limit that left part of the answer out, if one did.
    """

    place: Place
    left: str
    right: str
    bindings: Mapping[str, Value]
    demonic: Verdict = Verdict.UNKNOWN
    classical: Verdict = Verdict.UNKNOWN
    states: int | None = None
    transitions: int | None = None
    witness: Witness | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Report:
    """The answers to all of a program's checks.

    Attributes:
        comparisons: One for each round of each `check`, in order.
        warnings: Why an answer may show less than it seems to, as when a process is compared with itself.
    """

    comparisons: tuple[Comparison, ...]
    warnings: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """Whether every pair is demonically bisimilar. One failure settles that, whatever else is unknown."""
        found = {comparison.demonic for comparison in self.comparisons}
        return next(verdict for verdict in (Verdict.FAILS, Verdict.UNKNOWN, Verdict.HOLDS) if verdict in found)


def verify(program: Program, *, max_states: int = DEFAULT_MAX_STATES) -> Report:
    """Decide demonic and classical bisimilarity for every `check` of a program.

    A limit that is reached raises nothing. It leaves answers unknown, and their `reason` names it.

    Args:
        program: What `load` or `parse` returned.
        max_states: How many states each `check` may explore.

    Returns:
        The answers, with a distinguishing scheduler for each pair that is not demonically bisimilar.

    Raises:
        InputError: If the program has no `check`, its labelling is not deterministic, or it has a fault that shows
            only as it runs, such as a division by zero. Also if `max_states` is not positive.

    >>> from smtbisim.demonic import parse
    >>> report = verify(parse("check 1:a + 2:b ~ 2:a + 1:b;"))
    >>> report.verdict.value
    'fails'
    >>> print(report.comparisons[0].witness.scheduler)
    1.0
    """
    _check_limit(max_states)
    if not program.checks:
        way_out = "Add a line such as `check P ~ Q;`, or run a process with --run and --scheduler."
        raise InputError("the file has no `check`", Place(program.file), way_out)
    with limits(), collector_paused():
        tasks = [_Task(program, check, max_states) for check in program.checks]
        stop = None
        try:
            for task in tasks:
                task.decide()
        except (TimeLimit, MemoryLimit) as limit:
            stop = str(limit)
        except MemoryError:
            stop = str(MemoryLimit.of(None))
        comparisons = tuple(comparison for task in tasks for comparison in task.answers(stop))
        warnings = [warning for task in tasks for warning in task.warnings]
        if all(comparison.states is not None for comparison in comparisons):
            warnings += _empty_loops([task.loops for task in tasks])
        return Report(comparisons, tuple(warnings))


def run(
    program: Program,
    process: str,
    scheduler: str | Scheduler,
    *,
    max_states: int = DEFAULT_MAX_STATES,
    scheduler_file: str = "<scheduler>",
) -> Run:
    """Run a process under a scheduler.

    Args:
        program: The definitions and parameters that the process may use.
        process: The text of a process, such as `"Prot(0)"`.
        scheduler: The text of a scheduler, or the `scheduler` of a `Witness`.
        max_states: How many states the run may be in at once.
        scheduler_file: The name by which messages call the scheduler's text.

    Returns:
        The exact distribution over traces.

    Raises:
        InputError: If the process or the scheduler is not well formed, a selection has two transitions, or
            `max_states` is not positive.
        LimitReached: If the run passes `max_states`, or another limit on size or memory.

    >>> from smtbisim.demonic import parse
    >>> run(parse("P = toss:(say:a +[1/3] say:b);"), "P", "toss.say").traces
    {('a',): Fraction(1, 3), ('b',): Fraction(2, 3)}
    """
    _check_limit(max_states)
    with limits():
        syntax = read_process(program, process, "<process>")
        if isinstance(scheduler, str):
            scheduler = read_scheduler(program, syntax, scheduler, scheduler_file)
        terms = Terms(program, max_states)
        result = Interpreter(terms, max_states).run(terms.unfold(syntax, program.parameters), scheduler)
    return replace(result, warnings=tuple(_empty_loops([terms.loops])))


def _check_limit(max_states: int) -> None:
    if max_states < 1:
        raise InputError(f"the state limit must be positive, not {max_states}")


def _empty_loops(records: list[dict[Place, bool]]) -> list[str]:
    """Warn of each `par` and `sum` that was reached, and never had a round."""
    used = {place for loops in records for place, has_rounds in loops.items() if has_rounds}
    empty = sorted({place for loops in records for place in loops} - used)
    return [f"{place}: the range is empty whenever it is reached, so this process is just `0`" for place in empty]


class _Task:
    """One `check`. Its rounds share one exploration and one refinement."""

    def __init__(self, program: Program, check: Check, max_states: int) -> None:
        self._scopes = rounds(check.loop, program.parameters)
        if not self._scopes:
            cause = "the check's loop has no rounds, so it would hold vacuously"
            raise InputError(cause, check.place, "Widen its range.")
        self.warnings: list[str] = []
        self.loops: dict[Place, bool] = {}
        self._program = program
        self._check = check
        self._max_states = max_states
        self._answers = [_unanswered(check, scope) for scope in self._scopes]
        self._reason: str | None = None

    def decide(self) -> None:
        """Answer as far as the limits on size allow.

        A limit on time or memory is raised at once, without freeing anything, since that could take seconds.
        """
        if reason := self._attempt(self._decide_exactly):
            self._reason = reason
            for number, answer in enumerate(self._answers):
                if answer.demonic is Verdict.UNKNOWN:
                    with fuel_budget(_SHALLOW_FUEL // len(self._answers)):
                        self._attempt(partial(self._refute_shallowly, number))

    def answers(self, stop: str | None) -> list[Comparison]:
        """Return what has been found. `stop` is the limit that ended all the checks, if one did."""
        reason = self._reason or stop
        return [answer if _is_whole(answer) else replace(answer, reason=reason) for answer in self._answers]

    def _attempt(self, job: Callable[[], None]) -> str | None:
        """Do a job on terms of its own, and return the limit on size or fuel that stopped it."""
        self._terms = Terms(self._program, self._max_states)
        self._automaton = Automaton(self._terms)
        self._interpreter = Interpreter(self._terms, self._max_states)
        reason = None
        try:
            job()
        except (TimeLimit, MemoryLimit):
            raise
        except LimitReached as limit:
            reason = str(limit)
        del self._terms, self._automaton, self._interpreter
        gc.collect(0)  # an automaton and its steps refer to each other, and the cycle collector is paused
        return reason

    def _update(self, number: int, **changes: Any) -> None:
        self._answers[number] = replace(self._answers[number], **changes)

    def _processes(self, number: int) -> tuple[Parts, Parts]:
        scope = self._scopes[number]
        return self._terms.unfold(self._check.left, scope), self._terms.unfold(self._check.right, scope)

    def _decide_exactly(self) -> None:
        processes = [self._processes(number) for number in range(len(self._scopes))]
        space = Space(self._automaton, self._max_states)
        pairs = [
            (_explore(space, left, answer.left), _explore(space, right, answer.right))
            for (left, right), answer in zip(processes, self._answers)
        ]
        system = space.system()
        size = {"states": space.states, "transitions": space.transitions}
        self.loops = self._terms.loops
        del space
        blocks = bisimilarity(system)
        failed = [number for number, (left, right) in enumerate(pairs) if blocks[left] != blocks[right]]
        for number, (left, right) in enumerate(pairs):
            if blocks[left] == blocks[right]:  # demonic bisimilarity implies the classical one
                self._update(number, demonic=Verdict.HOLDS, classical=Verdict.HOLDS, **size)
            else:
                self._update(number, demonic=Verdict.FAILS, **size)
        cause = None if failed else _vacuity(processes, system)
        if cause:
            self.warnings.append(f"{self._check.place}: {cause}")
        for number in failed:
            pair = ProcessPair(system.moves, system.labels.__getitem__, pairs[number], processes[number])
            self._update(number, witness=find_witness(pair, self._interpreter))
        if failed:
            blocks = bisimilarity(_classical(system))
            for number in failed:
                left, right = pairs[number]
                self._update(number, classical=Verdict.HOLDS if blocks[left] == blocks[right] else Verdict.FAILS)

    def _refute_shallowly(self, number: int) -> None:
        """Look for a difference within a few steps, in processes that are too large to explore."""
        automaton = self._automaton
        processes = self._processes(number)
        states = Automaton.state(processes[0]), Automaton.state(processes[1])
        met = 0

        @cache
        def moves(state: State) -> list[tuple[Event, list[tuple[State, Fraction]]]]:
            nonlocal met
            met += 1
            if met > self._max_states:
                raise LimitReached("the state limit was reached")
            _, parts = state
            found = []
            for move in automaton.moves(state):
                consume(3 + len(parts))
                found.append(move)
            return found

        if distinguish(moves, *states, labels=automaton.labels):
            self._update(number, demonic=Verdict.FAILS)
            with fuel_budget(math.inf):  # the difference is at a finite depth, and the search has budgets of its own
                witness = find_witness(ProcessPair(moves, automaton.labels, states, processes), self._interpreter)
            self._update(number, witness=witness)
            with fuel_budget(_SHALLOW_FUEL):
                differ = distinguish(partial(_without_labels, moves), *states)
            self._update(number, classical=Verdict.FAILS if differ else Verdict.HOLDS)


def _vacuity(pairs: list[tuple[Parts, Parts]], system: System) -> str | None:
    """Say why a check that holds shows little, if it does."""
    if all(written_alike(left, right) for left, right in pairs):
        return "the check compares a process with itself"
    if not any(system.rows):
        return "the check holds only because neither process can take a step"
    if all(cast(Event, event).action == TAU for row in paced(system.rows) for event, _ in row):
        return "neither process ever performs a visible action"
    return None


def _explore(space: Space, process: Parts, name: str) -> int:
    """Add a process to the space. If its labelling is not deterministic, say how to get to the fault."""
    try:
        return space.add(Automaton.state(process))
    except NondeterministicLabelling as error:
        when = "at its start"
        if space.path:
            shown = "".join(str(in_sequence(space.path[-_SHOWN_STEPS:])).splitlines())
            if len(space.path) > _SHOWN_STEPS:
                shown = f"... {shown}"
            when = f"after the scheduler {shown}"
        details = f"It happens in {name} {when}", *error.details
        raise NondeterministicLabelling(error.cause, error.place, *details) from None


def _unanswered(check: Check, scope: Environment) -> Comparison:
    def show(process: Process, text: str) -> str:
        if isinstance(process, Call):
            return show_call(process.name, tuple(evaluate(argument, scope) for argument in process.arguments))
        return text

    bindings = {binder.variable: scope[binder.variable] for binder in check.loop.binders} if check.loop else {}
    return Comparison(check.place, show(check.left, check.texts[0]), show(check.right, check.texts[1]), bindings)


def _is_whole(answer: Comparison) -> bool:
    """Tell whether no limit left out any part of an answer."""
    explained = answer.demonic is Verdict.HOLDS or answer.witness is not None
    return explained and answer.classical is not Verdict.UNKNOWN and answer.states is not None


def _without_labels(moves: Moves[S], state: S) -> Iterator[tuple[Hashable, Iterable[tuple[S, Fraction]]]]:
    return ((cast(Event, event).action, branches) for event, branches in moves(state))


def _classical(system: System) -> System:
    """Return the automaton of Figure 1, which is that of Figure 5 without its labels."""
    rows = []
    for row in system.rows:
        consume(1 + len(row))
        rows.append(tuple([(cast(Event, event).action, distribution) for event, distribution in row]))
    return System(rows, [NO_LABELS] * system.size)
