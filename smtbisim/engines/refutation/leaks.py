"""Look for a leak of a protocol whose regular model has a claimed pair that is not bisimilar.

A leak is a trace of observations with different probabilities on two inputs. Bisimilarity is finer than that: it also
depends on when coins are tossed, and on the number of hidden steps. So the pair may have no leak, while another has.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count, islice
from random import Random
from typing import Any

from smtbisim.analysis.validation.observations import RegularObservations
from smtbisim.engines.base.result import ProtocolWitness, Trace, Witness
from smtbisim.engines.refutation.traces import InputPair
from smtbisim.finite.distinguish import distinguish
from smtbisim.finite.instances.sampling import streaky_word
from smtbisim.finite.traces import compare_traces
from smtbisim.trusted.automata.alphabet import Word, unconvolve
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.search import accepted_by_length
from smtbisim.trusted.compiler.pipeline import ProtocolModel
from smtbisim.trusted.support.limits import OutOfFuel, consume, fuel_budget, fuel_used

# The fuel for comparing traces: of the given pair, of each other pair, and of all other pairs together.
_FIRST_PAIR = 10_000_000
_EACH_OTHER = 500_000
_ALL_OTHERS = 3_000_000

_ORDERED_PER_ROUND = 200
_RANDOM_LENGTHS = 40
"""A random pair is shorter than this."""


def find_leak(model: ProtocolModel, witness: Witness, share: float = 1) -> Witness | None:
    """Return a witness with a leak, on this witness's pair or on another that a bounded search finds.

    All budgets are multiplied by `share`.
    """
    views = RegularObservations(model)
    alphabet = views.system.alphabet
    if found := _leak(views, alphabet.word(witness.left), alphabet.word(witness.right), share * _FIRST_PAIR):
        return _with_leak(witness, *found)
    stop = fuel_used() + share * _ALL_OTHERS
    for left, right in _claimed_pairs(views.system.proper_claim, stop):
        found = _leak(views, left, right, share * _EACH_OTHER)
        if found and (formula := distinguish(views.successors.moves, left, right)):
            texts = alphabet.text(left), alphabet.text(right)
            return _with_leak(Witness(*texts, str(formula), formula.depth, False, None, None), *found)
        if fuel_used() > stop:
            break
    return None


def _with_leak(witness: Witness, trace: Trace, leak: ProtocolWitness) -> Witness:
    return replace(witness, trace=trace, equal_traces=False, equal_with_refusals=False, protocol=leak)


def _claimed_pairs(claim: Dfa, stop: float) -> Iterator[tuple[Word, ...]]:
    """Yield claimed pairs until the fuel reaches `stop`. Each round has the next ones by length, then random ones."""
    ordered = chain.from_iterable(accepted_by_length(claim))
    generator = Random(0)
    for round_number in count(1):
        if fuel_used() > stop:
            return
        consume(1_000)
        drawn = (streaky_word(claim, length % _RANDOM_LENGTHS, generator) for length in range(8 * round_number))
        for columns in chain(islice(ordered, _ORDERED_PER_ROUND), drawn):
            if columns:
                yield unconvolve(columns, 2)


def _leak(views: RegularObservations, left: Word, right: Word, fuel: float) -> tuple[Trace, ProtocolWitness] | None:
    """Return a leak between two initial configurations, if comparing their traces finds one within `fuel`."""
    left_input, right_input = (tuple(map(views.letters.index, word)) for word in (left, right))
    pair = InputPair(views, left_input, right_input)

    def moves(word: Word) -> list[Any]:
        observes_end = pair.claim.observes_termination
        return [(action, branches) for action, branches in views.moves(word) if observes_end or action != "end"]

    difference = None
    with suppress(OutOfFuel), fuel_budget(fuel):
        difference = compare_traces(moves, left, right)
    if difference is None:
        return None
    actions = tuple(map(str, difference.actions[1:]))  # the first action is "start"
    trace = pair.distinguishing_trace_along(actions, len(actions) - 1)
    assert trace
    return pair.to_witness(trace)
