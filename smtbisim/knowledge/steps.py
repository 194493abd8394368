"""Turn the protocols and the `transitions` clause into one program for each step of time.

Protocols have no cycles, so the moves that an agent may make in each step can be listed beforehand. The program
counter of an agent is the position, in that list, of the move that it last made. An agent that has no choice in a
step needs no counter, and its action is a constant there, which prunes the `transitions` clause.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from smtbisim.knowledge.formulas import (
    FALSE,
    TRUE,
    And,
    Bit,
    Comparison,
    Formula,
    Linear,
    Not,
    Or,
    Performs,
    Probability,
    Xor,
    conjunction,
    disjunction,
    negation,
    parity,
    truth,
)
from smtbisim.knowledge.system import Agent, Assign, Branch, Choice, Move, Program, Statement, System, written_by
from smtbisim.trusted.support.limits import consume

Moves = tuple[Move, ...]


@dataclass(frozen=True, eq=False)
class Step:
    """The program that leads from one time to the next, and the bits that it may set.

    `actions` gives, for each agent and action, the condition on the new state under which it was performed.
    """

    program: Program
    written: frozenset[int]
    actions: dict[tuple[str, str], Formula]


@dataclass(frozen=True)
class Schedule:
    """The steps up to some time. `indices` extends that of the system by the bits of the program counters."""

    steps: tuple[Step, ...]
    indices: tuple[tuple[int, ...], ...]


def schedule(system: System, horizon: int) -> Schedule:
    """Lay out the first `horizon` steps. Steps that are alike are one object."""
    indices = list(system.indices)
    counters = []
    for agent in system.agents.values():
        counters.append(_Counter(agent, horizon, first_bit=len(indices)))
        indices += [agent.indices] * len(counters[-1].bits)
    known: dict[tuple[tuple[Moves, Moves], ...], Step] = {}
    steps = []
    for time in range(horizon):
        key = tuple((counter.moves[time], counter.moves[time + 1]) for counter in counters)
        if key not in known:
            known[key] = _step(system, counters, time)
        steps.append(known[key])
    return Schedule(tuple(steps), tuple(indices))


def _step(system: System, counters: list[_Counter], time: int) -> Step:
    """Let the agents choose, and then run the transitions. Each agent sets only its own bits, so any order does."""
    actions = {key: condition for counter in counters for key, condition in counter.actions(time).items()}
    choices = tuple(statement for counter in counters for statement in counter.choose(time))
    program = _specialise(choices + system.transitions, lambda test: actions.get((test.agent, test.action), FALSE))
    return Step(program, frozenset(written_by(*program)), actions)


class _Counter:
    """An agent's program counter. `moves[t]` lists the moves that may have led to time t."""

    def __init__(self, agent: Agent, horizon: int, first_bit: int) -> None:
        self._agent = agent.name
        start, idle = Move(), Move()  # one before the protocol, and one that repeats after its end
        self._following: dict[Move, Statement] = {idle: idle}
        self._link((start, *agent.protocol), idle)
        self.moves: list[Moves] = [(start,)]
        for _ in range(horizon):
            statements = dict.fromkeys(self._following[move] for move in self.moves[-1])
            self.moves.append(tuple(dict.fromkeys(move for s in statements for move in _first_moves(s))))
            consume(len(self.moves[-1]))
        self.bits = range(first_bit, first_bit + (max(map(len, self.moves)) - 1).bit_length())

    def _link(self, program: Program, after: Statement) -> None:
        """Record the statement that follows each move of a program, at whose end comes `after`."""
        for statement, following in zip(program, (*program[1:], after)):
            if isinstance(statement, Move):
                self._following[statement] = following
            elif isinstance(statement, Choice):
                for body in statement.bodies:
                    self._link(body, following)

    def _made(self, time: int, position: int) -> Formula:
        """Return the condition that the move at this position led to `time`. Bits beyond those needed are zero."""
        needed = self.bits[: (len(self.moves[time]) - 1).bit_length()]
        return conjunction(Bit(bit) if position >> i & 1 else Not(Bit(bit)) for i, bit in enumerate(needed))

    def actions(self, time: int) -> dict[tuple[str, str], Formula]:
        """Return the condition for each action that the step from `time` may hold."""
        conditions: dict[str, list[Formula]] = {}
        for position, move in enumerate(self.moves[time + 1]):
            if move.action is not None:
                conditions.setdefault(move.action, []).append(self._made(time + 1, position))
        return {(self._agent, action): disjunction(parts) for action, parts in conditions.items()}

    def choose(self, time: int) -> Program:
        """Return the program that picks the next move, makes its assignments, and records it."""
        before = self.moves[time]
        after = {move: position for position, move in enumerate(self.moves[time + 1])}
        changing = self.bits[: (max(len(before), len(after)) - 1).bit_length()]

        def enter(statement: Statement) -> Program:
            """Return the part of a statement up to its first move."""
            if isinstance(statement, Choice):
                branches = tuple(Branch(b.weight, b.guard, enter(b.body[0])) for b in statement.branches)
                return (Choice(branches, () if _is_total(statement) else enter(statement.otherwise[0])),)
            assert isinstance(statement, Move)
            record = [Assign(bit, truth(after[statement] >> i & 1 == 1)) for i, bit in enumerate(changing)]
            return *statement.assignments, *record

        ways: dict[Statement, list[Formula]] = {}  # for each statement, the values of the counter at which it is next
        for position, move in enumerate(before):
            ways.setdefault(self._following[move], []).append(self._made(time, position))
        if len(ways) == 1:
            return enter(next(iter(ways)))
        return (Choice(tuple(Branch(Fraction(1), disjunction(made), enter(s)) for s, made in ways.items()), ()),)


def _is_total(choice: Choice) -> bool:
    """Tell whether some guard is always true, so that `otherwise` never runs."""
    return any(branch.guard is TRUE for branch in choice.branches)


def _first_moves(statement: Statement) -> Iterator[Move]:
    if isinstance(statement, Move):
        yield statement
    elif isinstance(statement, Choice):
        for body in statement.bodies[:-1] if _is_total(statement) else statement.bodies:
            yield from _first_moves(body[0])


def _specialise(program: Program, performed: Callable[[Performs], Formula]) -> Program:
    """Replace the tests of actions, and drop the branches that cannot be taken."""
    result: list[Statement] = []
    for statement in program:
        consume(5)
        if isinstance(statement, Assign):
            result.append(Assign(statement.bit, _substitute(statement.value, performed)))
        elif isinstance(statement, Choice):
            branches = tuple(
                Branch(branch.weight, guard, _specialise(branch.body, performed))
                for branch in statement.branches
                if (guard := _substitute(branch.guard, performed)) is not FALSE
            )
            if not branches:
                result += _specialise(statement.otherwise, performed)
            elif len(branches) == 1 and branches[0].guard is TRUE:
                result += branches[0].body
            else:
                result.append(Choice(branches, _specialise(statement.otherwise, performed)))
    return tuple(result)


def _substitute(formula: Formula, performed: Callable[[Performs], Formula]) -> Formula:
    match formula:
        case Performs():
            return performed(formula)
        case Not():
            return negation(_substitute(formula.part, performed))
        case And():
            return conjunction([_substitute(part, performed) for part in formula.parts])
        case Or():
            return disjunction([_substitute(part, performed) for part in formula.parts])
        case Xor():
            return parity([_substitute(part, performed) for part in formula.parts])
        case Comparison(linear=linear):
            terms = [(w, t if isinstance(t, Probability) else _substitute(t, performed)) for w, t in linear.terms]
            return Comparison(Linear(tuple(terms), linear.constant), formula.relation)
        case _:
            return formula
