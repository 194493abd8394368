"""A model's source with every word written last letter first, for a proof that reads words so.

Patterns, holes and outcomes are reversed by their syntax, and MONA runs automata backwards. That fails for formulas,
and for relations with padding, which must stay at the end. Only those are taken from `reversal_of`, as `check` does.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from smtbisim.evidence.ws1s.script import Backwards
from smtbisim.trusted.automata.alphabet import PAD, Alphabet, Word
from smtbisim.trusted.automata.pattern import Alternation, Concatenation, Embedded, OneOf, Pattern, Repetition
from smtbisim.trusted.logic.surface import ParsedFormula
from smtbisim.trusted.model.model import Claim, Model, Source, source_of
from smtbisim.trusted.model.relations import Fold
from smtbisim.trusted.model.reversal import NoReversal, reversal_of
from smtbisim.trusted.model.rule import Rule


class BackwardsFold(Fold):
    """A `same` relation whose automaton reads words from their last letter."""


def mirrored_source(model: Model) -> Source:
    """Return the source of the mirror image. Its alphabet spells words as the model does."""
    source = source_of(model)
    for action in source.formula_actions:
        raise NoReversal("a model with an action given by a formula has no mirror image", action.place)
    if source.automata:
        raise NoReversal("the model of a protocol has no mirror image", source.place)
    compiled = cache(lambda: source_of(reversal_of(model)))

    def claim(number: int, given: Claim) -> Claim:
        if isinstance(given.relation, Fold):
            return replace(given, relation=BackwardsFold(given.relation.automaton))
        if isinstance(given.relation, ParsedFormula) or _pads(given.relation):
            return compiled().claims[number]
        return replace(given, relation=_pattern(given.relation))

    words = source.configurations
    return Source(
        Alphabet(source.alphabet.letters, not source.alphabet.mirrored),
        compiled().configurations if isinstance(words, ParsedFormula) else _pattern(words),
        source.place,
        list(map(_rule, source.rules)),
        [claim(number, given) for number, given in enumerate(source.claims)],
    )


def _rule(rule: Rule) -> Rule:
    def contents(words: tuple[Word, ...]) -> tuple[Word, ...]:
        return tuple(word[::-1] for word in words[::-1])

    outcomes = tuple(sorted((contents(outcome), probability) for outcome, probability in rule.outcomes))
    contexts = tuple(map(_pattern, rule.contexts[::-1]))
    return replace(rule, contexts=contexts, holes=contents(rule.holes), outcomes=outcomes)


def _pattern(pattern: Pattern) -> Pattern:
    match pattern:
        case OneOf():
            return pattern
        case Concatenation(parts):
            return Concatenation(tuple(map(_pattern, parts[::-1])))
        case Alternation(parts):
            return Alternation(tuple(map(_pattern, parts)))
        case Repetition(body):
            return replace(pattern, body=_pattern(body))
        case Embedded(automaton):
            return Backwards(automaton)


def _pads(pattern: Pattern) -> bool:
    match pattern:
        case OneOf(columns):
            return any(PAD in column for column in columns)
        case Concatenation(parts) | Alternation(parts):
            return any(map(_pads, parts))
        case Repetition(body):
            return _pads(body)
        case Embedded(automaton):
            return any(PAD in column for row in automaton.transitions for column in row)
