"""The mirror image of a model: the same system and claim, with every word written last letter first.

Reversal is a bijection on words that carries steps to steps and claimed pairs to claimed pairs, so the two claims are
true together. But automata read from the left, where a hole that changes its length shifts all that follows it.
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
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import check_size, consume

_State = tuple[int, tuple[Word, ...]]


class NoReversal(InputError):
    """A model or a relation whose mirror image cannot be made."""


def reversal_of(model: Model) -> Model:
    """Return the mirror image. Its alphabet spells words as the model does, for messages and witnesses."""
    source = source_of(model)
    letters = len(source.alphabet)
    for action in source.formula_actions:
        raise NoReversal("a model with an action given by a formula has no mirror image", action.place)
    if source.automata:
        raise NoReversal("the model of a protocol has no mirror image", source.place)
    configurations = compile_set(source.configurations, letters)
    contexts: dict[Pattern, Pattern] = {}

    def rule(given: Rule) -> Rule:
        for context in given.contexts:
            if context not in contexts:
                contexts[context] = Embedded(mirrored(compile_pattern(context)))
        return replace(
            given,
            contexts=tuple(contexts[context] for context in reversed(given.contexts)),
            holes=_reversed(given.holes),
            outcomes=tuple(sorted((_reversed(outcome), probability) for outcome, probability in given.outcomes)),
        )

    def claim(given: Claim) -> Claim:
        with blaming(given.place):
            pairs = compile_relation(given.relation, letters, lambda *_: configurations)
            return replace(given, relation=Embedded(mirrored(pairs)))

    image = Source(
        Alphabet(source.alphabet.letters, not source.alphabet.mirrored),
        Embedded(mirrored(configurations)),
        source.place,
        list(map(rule, source.rules)),
        list(map(claim, source.claims)),
    )
    return model_of(HandWritten(image), model.name)


def mirrored(relation: Dfa) -> Dfa:
    """Reverse each word of a minimized relation. Where lengths differ without bound, it must be a product of sets."""
    entering: list[list[tuple[Column, int]]] = [[] for _ in relation.transitions]
    for source, row in enumerate(relation.transitions):
        for column, target in row.items():
            entering[target].append((column, source))
    padded = set(range(len(relation)))
    for _ in relation.transitions:  # after k rounds, the states that k columns with padding can lead to
        consume(len(padded))
        padded = {at for at in padded if any(PAD in column and source in padded for column, source in entering[at])}
    if not padded:
        return _run_backwards(relation, entering)
    sides = [project(relation, [track]) for track in (0, 1)]
    if _product(sides).key != relation.key:
        raise NoReversal("the words of the relation differ in length without bound, so it has no mirror image")
    return _product([mirrored(side) for side in sides])


def _run_backwards(relation: Dfa, entering: list[list[tuple[Column, int]]]) -> Dfa:
    """The longer word starts first, so its letters wait in a queue. State -1 is past the start of both words."""
    size = 0

    def expand(state: _State) -> Iterator[tuple[Column, _State]]:
        nonlocal size
        for at, queues in (todo := [state]):
            check_size(size := size + 1 + sum(map(len, queues)))
            if all(queues) or (at < 0 and any(queues)):
                yield tuple([q[0] if q else PAD for q in queues]), (at, tuple([q[1:] for q in queues]))
            elif at >= 0:
                for column, source in entering[at]:
                    todo.append((source, tuple([q if a == PAD else (*q, a) for q, a in zip(queues, column)])))
                todo += [(-1, queues)] * (at == 0)

    idle: tuple[Word, ...] = ((),) * relation.tracks
    starts = [(state, idle) for state in relation.accepting]
    return determinize(relation.tracks, starts, expand, lambda subset: (0, idle) in subset or (-1, idle) in subset)


def _product(sides: list[Dfa]) -> Dfa:
    return search(*map(holds, sides, "xy")).automaton()


def _reversed(words: tuple[Word, ...]) -> tuple[Word, ...]:
    return tuple(word[::-1] for word in reversed(words))
