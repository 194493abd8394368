"""Find out whether some input makes a machine fail."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from smtbisim.trusted.automata.alphabet import Word, unconvolve
from smtbisim.trusted.automata.dfa import Dfa, ancestors, project, union
from smtbisim.trusted.automata.search import shortest
from smtbisim.trusted.compiler.claims.passes import after_turns, input_letters, node_of, sweep
from smtbisim.trusted.compiler.claims.relations import composed, headed, mapped
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.compiler.tape.machine import Failure, Kind, Machine, Node
from smtbisim.trusted.logic.atoms import literal
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import holds
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import OutOfFuel, fuel_budget

MAX_SWEEPS = 64
_FUEL, _PER_TRANSITION = 1_500_000, 500


class ProtocolRaised(InputError):
    """Some input that counts makes the protocol raise an exception."""


def check_runs(machine: Machine, words: Dfa, program: Program, inputs: InputWords) -> None:
    """Raise an `InputError` if the machine can fail on one of these input words."""
    if found := _find_failure(machine, words):
        raise input_error(program, inputs, *found)


def input_error(program: Program, inputs: InputWords, word: Word, failure: Failure) -> InputError:
    """Return the error for an input on which a run fails."""
    error_type = ProtocolRaised if failure.raised else InputError
    example = program.describe_inputs(len(word) - 1, inputs.values(word))
    if not example:
        return error_type(failure.cause, failure.place, *failure.hints)
    return error_type(failure.cause, failure.place, f"That happens for {example}.", *failure.hints)


def require_termination(prologue: Machine, place: Place) -> Machine:
    """Return a machine in which it is a failure never to get to the last `allow` or `assume`."""
    for node in prologue.nodes:
        if node.kind is Kind.TICK:
            cause = "what is allowed or assumed cannot come after a loop that goes over its lists again and again"
            raise InputError(cause, node.label, "Move each `allow` and `assume` up, and compute it in one pass.")
    endless = Node(Kind.FAIL, Failure(place, "the protocol never gets to its last `allow` or `assume`"))
    return replace(prologue, nodes=[endless if node.kind is Kind.HANG else node for node in prologue.nodes])


def _find_failure(machine: Machine, inputs: Dfa) -> tuple[Word, Failure] | None:
    """Return one of these inputs on which some run fails, and how. Go back from the failures, a sweep at a time."""
    nodes, letters = machine.nodes, input_letters(machine)
    failures = {number for number, node in enumerate(nodes) if node.kind is Kind.FAIL}
    doomed = ancestors(([target for _, target in node.edges] for node in nodes), failures)
    if doomed.isdisjoint(range(machine.starts)):
        return None

    def failed(column: tuple[int, ...]) -> bool:
        return node_of(machine, column[-1]) in failures

    starts = [node for node in (*range(machine.starts), *after_turns(machine)) if node in doomed]
    relevant = replace(machine, nodes=[node if k in doomed else Node(Kind.STUCK) for k, node in enumerate(nodes)])
    step = sweep(relevant, starts, lambda node: node not in failures)
    given = holds(mapped(inputs, lambda column: (letters[column[0]],)), "x")
    found = at_once = project(headed(step, failed), [0])
    with suppress(OutOfFuel), fuel_budget(_FUEL + _PER_TRANSITION * step.size):
        for _ in range(MAX_SWEEPS):
            if (columns := shortest(search(holds(found, "x"), given).automaton())) is not None:
                reached = literal(word := unconvolve(columns, 1)[0])
                while not (ends := sorted(filter(failed, reached.transitions[0]))):
                    reached = composed(reached, step)
                return tuple(map(letters.index, word)), nodes[node_of(machine, ends[0][0])].label
            found, before = union([at_once, composed(step, found)]), found
            if found.key == before.key:
                return None
    failure = nodes[min(failures)].label
    hint = "In a loop, let all positions move in step: an automaton cannot compare how far two have come."
    raise InputError(f"it cannot be ruled out that {failure.cause}", failure.place, *failure.hints, hint)
