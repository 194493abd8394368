"""The printed form of a protocol's regular model. No verdict depends on it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.pattern import Embedded
from smtbisim.trusted.compiler.claims.printing import automaton_lines
from smtbisim.trusted.compiler.regular.backend import RegularProtocol


def regular_lines(regular: RegularProtocol) -> Iterator[str]:
    """Yield the alphabet, and the automata of the configurations, of the claim and of each action.

    A transition of an action reads `a -> b | c`: a letter of the source, and then that of each successor.
    """
    source = regular.source
    names = source.alphabet.letters
    configurations, claim = source.configurations, source.claims[0].relation
    assert isinstance(configurations, Embedded) and isinstance(claim, Embedded)

    def format_pair(column: Column) -> str:
        return f"{names[column[0]]} ~ {names[column[1]]}"

    def format_step(column: Column) -> str:
        before, *after = (names[letter] for letter in column)
        return f"{before} -> {' | '.join(after)}"

    yield f"alphabet: {' '.join(names)}"
    yield from automaton_lines("configurations", configurations.automaton, lambda column: names[column[0]])
    yield from automaton_lines("claimed pairs", claim.automaton, format_pair)
    for action in source.automata:
        yield from automaton_lines(f"action {action.name}", action.automaton, format_step, _format_probabilities)


def _format_probabilities(distributions: Sequence[Sequence[Fraction]]) -> str:
    texts = [" | ".join(map(str, probabilities)) for probabilities in distributions]
    return f"accepting with probabilities {' or '.join(texts)}"
