"""The reversal of a model: the same system and claim, with every word written last letter first.

Reversing is a bijection on words that carries steps to steps and claimed pairs to claimed pairs. So the claim of a
model is true exactly if that of its reversal is. But one of them can have far smaller automata; see `orientation`.

Reversing a relation takes more than reversing its automaton. A convolution aligns two words at their first letters, so
if their lengths differ, the reversed words pair up other letters. That needs a queue as long as the difference. Where
the difference has no bound, the reversed relation need not be regular, and we handle only a product of two sets.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from smtbisim.trusted.automata.alphabet import PAD, Alphabet, Column, Word
from smtbisim.trusted.automata.dfa import Dfa, determinize, project
from smtbisim.trusted.automata.pattern import Embedded, Pattern, compile_pattern
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import holds
from smtbisim.trusted.model.model import Claim, HandWritten, Model, Source, blaming, model_of, source_of
from smtbisim.trusted.model.relations import compile_relation, compile_set
from smtbisim.trusted.model.rule import Rule
from smtbisim.trusted.model.transducer import Queues, dequeue, enqueue
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import check_size, consume

_State = tuple[int, Queues]
"""A state of the automaton that is run backwards, and for each track a queue of the letters not yet read."""
_BEFORE_START = -1
"""The state in which the backward run has passed the first column, and only the queues are left to be read."""


class NoReversal(InputError):
    """A model or a relation whose reversal cannot be made."""


def reversal_of(model: Model) -> Model:
    """Return the reversal of a model. Its alphabet reverses words as it prints them, so messages read as before."""
    source = source_of(model)
    letters = len(source.alphabet)
    if source.formula_actions:
        cause = "a model with an action given by a formula has no reversal"
        raise NoReversal(cause, source.formula_actions[0].place)
    if source.automata:
        raise NoReversal("the model of a protocol has no reversal", source.place)
    configurations = compile_set(source.configurations, letters)
    contexts: dict[Pattern, Pattern] = {}

    def reversed_rule(given: Rule) -> Rule:
        for context in given.contexts:
            if context not in contexts:
                contexts[context] = Embedded(reverse(compile_pattern(context)))
        return replace(
            given,
            contexts=tuple(contexts[context] for context in reversed(given.contexts)),
            holes=_reversed(given.holes),
            outcomes=tuple(sorted((_reversed(outcome), probability) for outcome, probability in given.outcomes)),
        )

    def reversed_claim(given: Claim) -> Claim:
        with blaming(given.place):
            pairs = compile_relation(given.relation, letters, lambda *_: configurations)
            return replace(given, relation=Embedded(reverse(pairs)))

    reversal = Source(
        Alphabet(source.alphabet.letters, not source.alphabet.mirrored),
        Embedded(reverse(configurations)),
        source.place,
        [reversed_rule(rule) for rule in source.rules],
        [reversed_claim(claim) for claim in source.claims],
    )
    return model_of(HandWritten(reversal), model.name)


def reverse(relation: Dfa) -> Dfa:
    """Reverse each word of a minimized set or relation.

    Raise `NoReversal` if the lengths of related words differ without bound, unless the relation is a product of sets.
    """
    entering: list[list[tuple[Column, int]]] = [[] for _ in relation.transitions]
    for source, row in enumerate(relation.transitions):
        for column, target in row.items():
            entering[target].append((column, source))
    # After k rounds, these are the states that a path of k columns with padding leads to. If any is left after as many
    # rounds as there are states, such columns form a cycle.
    padded = set(range(len(relation)))
    for _ in relation.transitions:
        consume(len(padded))
        padded = {at for at in padded if any(PAD in column and source in padded for column, source in entering[at])}
    if not padded:
        return _run_backwards(relation, entering)
    sides = [project(relation, [track]) for track in (0, 1)]
    if _product(sides).key != relation.key:
        raise NoReversal("the words of the relation differ in length without bound, so it has no reversal")
    return _product([reverse(side) for side in sides])


def _run_backwards(relation: Dfa, entering: list[list[tuple[Column, int]]]) -> Dfa:
    """Reverse a relation whose words differ in length by a bounded amount.

    We guess a run from an accepting state back to state 0, and append the letters of each column to the queues. The
    longer word gets its letters first, and they wait until every queue has one, which makes a column of the result.
    """
    size = 0

    def expand(state: _State) -> Iterator[tuple[Column, _State]]:
        nonlocal size
        todo = [state]
        for at, queues in todo:
            size += 1 + sum(map(len, queues))
            check_size(size)
            if all(queues) or (at == _BEFORE_START and any(queues)):
                column, rest = dequeue(queues)
                yield column, (at, rest)
            elif at != _BEFORE_START:
                todo += [(source, enqueue(queues, column)) for column, source in entering[at]]
                if at == 0:
                    todo.append((_BEFORE_START, queues))

    empty: Queues = ((),) * relation.tracks
    ends = {(0, empty), (_BEFORE_START, empty)}
    starts = [(state, empty) for state in relation.accepting]
    return determinize(relation.tracks, starts, expand, lambda subset: not ends.isdisjoint(subset))


def _product(sides: list[Dfa]) -> Dfa:
    """Relate every word of the first set to every word of the second."""
    left, right = sides
    return search(holds(left, "x"), holds(right, "y")).automaton()


def _reversed(words: tuple[Word, ...]) -> tuple[Word, ...]:
    """Reverse the contents of a rule's holes: their order, and each of them."""
    return tuple(word[::-1] for word in reversed(words))
