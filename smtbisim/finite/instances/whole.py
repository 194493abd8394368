"""Finite instances of a model, for tools that take finite systems."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from smtbisim.finite.instances.successors import Successors
from smtbisim.finite.system import Explorer, System
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.model.model import Model
from smtbisim.trusted.model.validation import compile_model
from smtbisim.trusted.support.errors import InputError, LimitReached
from smtbisim.trusted.support.limits import consume

MAX_CONFIGURATIONS = 100_000
MAX_LENGTH = 10_000

_MEAN_GROWTH = 30
"""The letters by which the configurations may outgrow the initial ones, per configuration that the limit allows.

Words that keep growing would fill the memory long before they reach the limit on their number.
"""


@dataclass(frozen=True)
class Instance:
    """A finite system. State s is the configuration `configurations[s]`, in letters joined by spaces."""

    system: System
    configurations: tuple[str, ...]


def finite_instance(model: Model, length: int, max_configurations: int = MAX_CONFIGURATIONS) -> Instance:
    """Return the configurations of one length, which are the initial states, in order, and then all that they reach.

    For a protocol, `length` is n, and the initial states are the claimed ones, in which runs start. Raise
    `LimitReached` if there are too many.
    """
    if not 0 <= length <= MAX_LENGTH:
        raise InputError(f"--length must be between 0 and {MAX_LENGTH:,}, not {length}")
    if max_configurations < 1:
        raise InputError(f"--max-configurations must be positive, not {max_configurations}")
    system = compile_model(model)
    if system.compiled:
        initial = system.claimed_words
        header = 1  # a protocol's configuration has one letter before the n positions
        noun, measure = "input", "size"
    else:
        initial = system.configurations
        header = 0
        noun, measure = "configuration", "length"
    counts = _counts(initial, header + length, max_configurations + 1)
    initial_count = counts[-1][0]
    if not initial_count:
        lengths = [n for n, row in enumerate(_counts(initial, length + 100, 1)[header:]) if row[0]]
        nearest = min(lengths, key=lambda n: abs(n - length), default=None)
        details = [] if nearest is None else [f"The nearest {measure} that has some is {nearest}."]
        raise InputError(f"no {noun} has {measure} {length}", None, *details)
    advice = "--max-configurations raises the limit"
    if initial_count > max_configurations:
        raise LimitReached(f"more than {max_configurations:,} {noun}s have {measure} {length}; {advice}")
    explorer = Explorer(_words(initial, counts), Successors(system).moves)
    growth = 0
    while not explorer.complete:
        growth += max(0, len(explorer.states[explorer.expanded]) - header - length)
        explorer.expand()
        if len(explorer.states) > max_configurations or growth > _MEAN_GROWTH * max_configurations:
            cause = f"the {noun}s of {measure} {length} reach more than fit in the limit of {max_configurations:,}"
            if not system.compiled:
                cause += f": their words grow to {max(map(len, explorer.states)):,} letters, and may never stop"
            raise LimitReached(f"{cause}; {advice}")
    return Instance(explorer.system(), tuple(map(system.alphabet.text, explorer.states)))


def _counts(automaton: Dfa, length: int, cap: int) -> list[list[int]]:
    """Count the accepted words, up to `cap`. `result[n][q]` is for those of length n, from state q."""
    rows = [Counter(row.values()) for row in automaton.transitions]
    counts = [[int(state in automaton.accepting) for state in range(len(rows))]]
    for _ in range(length):
        consume(sum(map(len, rows)))
        counts.append([min(cap, sum(ways * counts[-1][target] for target, ways in row.items())) for row in rows])
    return counts


def _words(automaton: Dfa, counts: list[list[int]]) -> Iterator[Word]:
    """Yield the accepted words of the greatest length that `counts` covers, in lexicographic order."""
    length = len(counts) - 1
    stack: list[tuple[Word, int]] = [((), 0)]
    while stack:
        word, state = stack.pop()
        consume(1)
        if len(word) == length:
            yield word
            continue
        endings = counts[length - len(word) - 1]
        row = sorted(automaton.transitions[state].items(), reverse=True)
        stack += [(word + letter, target) for letter, target in row if endings[target]]
