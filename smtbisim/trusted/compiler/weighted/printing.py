"""The printed form of a protocol's weighted automaton. No verdict depends on it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from smtbisim.trusted.automata.weighted import CLOSING, FIRST, LAST
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.tape.names import input_names, make_unique
from smtbisim.trusted.compiler.weighted.alignment import ENDING
from smtbisim.trusted.compiler.weighted.backend import Output, WeightedProtocol
from smtbisim.trusted.support.errors import counted
from smtbisim.trusted.support.limits import enforce


def weighted_lines(weighted: WeightedProtocol, inputs: InputWords) -> Iterator[str]:
    """Yield each state, with one line for each edge: its input letter, its observations, its target and its weight."""
    automaton = weighted.automaton
    names = dict(enumerate(make_unique(input_names(inputs)))) | {CLOSING: "right end"}
    outputs = _format_outputs(weighted.outputs)
    yield f"{counted(len(automaton), 'state')}, from state {FIRST} to state {LAST}"
    for state, row in enumerate(automaton.rows):
        enforce()
        yield f"state {state}"
        for letter, edges in row.items():
            for output, target, weight in edges:
                yield f"  {names[letter]} / {outputs[output]}: to {target}, weight {weight * automaton.unit}"


def _format_outputs(outputs: Sequence[Output]) -> list[str]:
    """Write out each output. Those that differ only in the options of a `choose` get a number for their options."""
    totals = Counter(outputs)
    so_far: Counter[Output] = Counter()
    texts = []
    for output in outputs:
        text = ", ".join(_format_event(phase, action) for phase, action in output) or "nothing"
        so_far[output] += 1
        if totals[output] > 1:
            text += f" (options {so_far[output]})"
        texts.append(text)
    return texts


def _format_event(phase: int, action: str) -> str:
    return action if phase == ENDING else f"{action} in phase {phase}"
