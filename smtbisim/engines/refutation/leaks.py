"""From a pair that is not bisimilar to a leak of the protocol, which is a difference in what is seen.

Bisimilarity also sees when coins fall and how many hidden steps there are. So the pair may have no leak; others may.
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
from smtbisim.engines.refutation.traces import Pair
from smtbisim.finite.distinguish import distinguish
from smtbisim.finite.instances.sampling import streaky_word
from smtbisim.finite.traces import compare_traces
from smtbisim.trusted.automata.alphabet import Word, unconvolve
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.search import accepted_by_length
from smtbisim.trusted.compiler.pipeline import ProtocolModel
from smtbisim.trusted.support.limits import OutOfFuel, consume, fuel_budget, fuel_used

_FIRST_PAIR, _EACH_OTHER, _ALL_OTHERS = 10_000_000, 500_000, 3_000_000
_IN_ORDER, _LONGEST = 200, 40


def find_leak(model: ProtocolModel, witness: Witness, share: float = 1) -> Witness | None:
    """Return a witness with a leak, if the pair of this one has a leak or a bounded search finds another."""
    views = RegularObservations(model)
    alphabet = views.system.alphabet
    if found := _leak(views, alphabet.word(witness.left), alphabet.word(witness.right), share * _FIRST_PAIR):
        return _with_leak(witness, *found)
    stop = fuel_used() + share * _ALL_OTHERS
    for left, right in _claimed_pairs(views.system.proper_claim, stop):
        found = _leak(views, left, right, share * _EACH_OTHER)
        if found and (f := distinguish(views.successors.moves, left, right)):
            texts = alphabet.text(left), alphabet.text(right)
            return _with_leak(Witness(*texts, str(f), f.depth, False, None, None), *found)
        if fuel_used() > stop:
            break
    return None


def _with_leak(witness: Witness, trace: Trace, leak: ProtocolWitness) -> Witness:
    return replace(witness, trace=trace, equal_traces=False, equal_with_refusals=False, protocol=leak)


def _claimed_pairs(claim: Dfa, stop: float) -> Iterator[tuple[Word, ...]]:
    """Yield pairs in order of length, and in between random ones of each length."""
    ordered, generator = chain.from_iterable(accepted_by_length(claim)), Random(0)
    for effort in count(1):
        if fuel_used() > stop:
            return
        consume(1_000)
        drawn = (streaky_word(claim, length % _LONGEST, generator) for length in range(8 * effort))
        yield from (unconvolve(columns, 2) for columns in chain(islice(ordered, _IN_ORDER), drawn) if columns)


def _leak(views: RegularObservations, left: Word, right: Word, fuel: float) -> tuple[Trace, ProtocolWitness] | None:
    pair, difference = Pair(views, *(tuple(map(views.letters.index, word)) for word in (left, right))), None

    def moves(word: Word) -> list[Any]:
        return [move for move in views.moves(word) if pair.claim.observes_termination or move[0] != "end"]

    with suppress(OutOfFuel), fuel_budget(fuel):
        difference = compare_traces(moves, left, right)
    if difference is None:
        return None
    actions = tuple(map(str, difference.actions[1:]))
    gap = pair.gap_along(actions, len(actions) - 1)
    assert gap
    return pair.told(gap)
