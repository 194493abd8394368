"""Decide whether some input, of any size, makes a tape machine fail.

A machine has `FAIL` nodes that no input leads to, since its exploration ignores the order of the letters on the tape.
Here the set of the configurations that can fail is computed exactly, as a regular language, by going back one pass at a
time. If it meets the inputs, the user gets such an input. If it becomes stable, no input fails. If neither happens
within the budget, the protocol is rejected: a failure is never assumed to be out of reach.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from smtbisim.trusted.automata.alphabet import Column, Word, unconvolve
from smtbisim.trusted.automata.dfa import Dfa, ancestors, project, union
from smtbisim.trusted.automata.search import shortest
from smtbisim.trusted.compiler.claims.passes import after_turns, input_letters, node_of, one_pass
from smtbisim.trusted.compiler.claims.relations import compose, map_columns, restrict_headers
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.compiler.tape.machine import Failure, Kind, Machine, Node
from smtbisim.trusted.logic.atoms import literal
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import holds
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import OutOfFuel, fuel_budget

MAX_PASSES = 64
_FUEL, _FUEL_PER_TRANSITION = 1_500_000, 500


class ProtocolRaised(InputError):
    """Some input that satisfies the assumptions makes the protocol raise an exception."""


def check_runs(machine: Machine, words: Dfa, program: Program, inputs: InputWords) -> None:
    """Raise an `InputError` unless it is certain that the machine fails on none of these input words."""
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
    """Reject a prologue with an unbounded number of passes, and return one that fails wherever this one hangs."""
    for node in prologue.nodes:
        if node.kind is Kind.TICK:
            cause = "what is allowed or assumed cannot come after a loop that goes over its lists again and again"
            raise InputError(cause, node.label, "Move each `allow` and `assume` up, and compute it in one pass.")
    endless = Node(Kind.FAIL, Failure(place, "the protocol never gets to its last `allow` or `assume`"))
    return replace(prologue, nodes=[endless if node.kind is Kind.HANG else node for node in prologue.nodes])


def _find_failure(machine: Machine, inputs: Dfa) -> tuple[Word, Failure] | None:
    """Return one of these inputs on which some run fails, with the failure, or `None` if there is none."""
    nodes, letters = machine.nodes, input_letters(machine)
    failures = {number for number, node in enumerate(nodes) if node.kind is Kind.FAIL}
    may_fail = ancestors(([target for _, target in node.edges] for node in nodes), failures)
    if may_fail.isdisjoint(range(machine.starts)):
        return None

    def has_failed(headers: Column) -> bool:
        return node_of(machine, headers[-1]) in failures

    starts = [node for node in (*range(machine.starts), *after_turns(machine)) if node in may_fail]
    relevant = [node if number in may_fail else Node(Kind.STUCK) for number, node in enumerate(nodes)]
    step = one_pass(replace(machine, nodes=relevant), starts, lambda node: node not in failures)
    is_input = holds(map_columns(inputs, lambda column: (letters[column[0]],)), "x")
    failing_in_one_pass = project(restrict_headers(step, has_failed), [0])
    failing = failing_in_one_pass
    with suppress(OutOfFuel), fuel_budget(_FUEL + _FUEL_PER_TRANSITION * step.size):
        for _ in range(MAX_PASSES):
            example = shortest(search(holds(failing, "x"), is_input).automaton())
            if example is not None:
                (word,) = unconvolve(example, 1)
                reached = literal(word)  # run forwards again, to see which failure it is
                while not any(map(has_failed, reached.transitions[0])):
                    reached = compose(reached, step)
                (failed,) = min(filter(has_failed, reached.transitions[0]))
                return tuple(map(letters.index, word)), nodes[node_of(machine, failed)].label
            before = failing
            failing = union([failing_in_one_pass, compose(step, failing)])
            if failing.key == before.key:
                return None
    failure = nodes[min(failures)].label
    hint = "In a loop, let all positions move in step: an automaton cannot compare how far two have come."
    raise InputError(f"it cannot be ruled out that {failure.cause}", failure.place, *failure.hints, hint)
