"""Find out whether some input makes a machine fail."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from smtbisim.trusted.automata.alphabet import Word, unconvolve
from smtbisim.trusted.automata.dfa import Dfa, ancestors, project, union
from smtbisim.trusted.automata.search import shortest
from smtbisim.trusted.compiler.claims.passes import after_turns, input_letters, node_of, sweep
from smtbisim.trusted.compiler.claims.relations import composed, headed, mapped
from smtbisim.trusted.compiler.tape.machine import Failure, Kind, Machine, Node
from smtbisim.trusted.logic.atoms import literal
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import holds
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import OutOfFuel, fuel_budget

MAX_SWEEPS = 64
_FUEL, _PER_TRANSITION = 1_500_000, 500


def failing(machine: Machine, inputs: Dfa) -> tuple[Word, Failure] | None:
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
    place, cause, hints = nodes[min(failures)].label
    hint = "In a loop, let all positions move in step: an automaton cannot compare how far two have come."
    raise InputError(f"it cannot be ruled out that {cause}", place, *hints, hint)
