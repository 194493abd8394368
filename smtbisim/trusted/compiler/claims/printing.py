"""The printed form of the claim, and of any automaton over named letters. No verdict depends on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.compiler.claims.lowered import LoweredProtocol
from smtbisim.trusted.compiler.tape.names import input_names, make_unique
from smtbisim.trusted.support.errors import counted
from smtbisim.trusted.support.limits import enforce


def claim_lines(protocol: LoweredProtocol) -> Iterator[str]:
    """Yield the claim as a sentence, and then the automaton that accepts the claimed pairs of inputs."""
    yield protocol.program.claim_in_words()
    if not protocol.claim.accepting:
        yield "no pair of inputs is claimed, as no input satisfies the assumptions"
        return
    if protocol.program.counts:
        yield "equal sums and sorted lists are claimed through the changes of two entries that generate them"
    names = make_unique(input_names(protocol.inputs))
    yield from automaton_lines(
        "pairs of inputs", protocol.claim, lambda column: f"{names[column[0]]} ~ {names[column[1]]}"
    )


def automaton_lines(
    title: str,
    automaton: Dfa,
    format_column: Callable[[Column], str],
    format_output: Callable[[Any], str] = lambda _: "accepting",
) -> Iterator[str]:
    """Yield a heading, and then each state of an automaton with one line for each of its transitions."""
    yield f"{title}: {counted(len(automaton), 'state')}, from state 0"
    for state, row in enumerate(automaton.transitions):
        enforce()
        if state in automaton.accepting:
            yield f"state {state}, {format_output(automaton.accepting[state])}"
        else:
            yield f"state {state}"
        for column, target in row.items():
            yield f"  {format_column(column)}: to {target}"
