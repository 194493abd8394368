"""The reversal of a model's source, in which every word is written last letter first. A mirrored proof is about it.

`check` reverses automata. To stay independent of that, this module reverses patterns, holes and outcomes by their
syntax, and has MONA run embedded automata backwards. That does not work for formulas, or for relations with padding,
which must stay at the end of a word. Only those are taken from `reversal_of`, the function that `check` uses.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from smtbisim.evidence.ws1s.syntax import Backwards
from smtbisim.trusted.automata.alphabet import PAD, Alphabet, Word
from smtbisim.trusted.automata.pattern import Alternation, Concatenation, Embedded, OneOf, Pattern, Repetition
from smtbisim.trusted.logic.surface import ParsedFormula
from smtbisim.trusted.model.model import Claim, Model, Source, source_of
from smtbisim.trusted.model.relations import Fold
from smtbisim.trusted.model.reversal import NoReversal, reversal_of
from smtbisim.trusted.model.rule import Rule


class BackwardsFold(Fold):
    """A `same` relation whose automaton reads words from their last letter."""


def reversed_source(model: Model) -> Source:
    """Return the source of the reversal. Its alphabet still formats words in the model's own order."""
    source = source_of(model)
    if source.formula_actions:
        action = source.formula_actions[0]
        raise NoReversal("a model with an action given by a formula has no reversal", action.place)
    if source.automata:
        raise NoReversal("the model of a protocol has no reversal", source.place)
    compiled = cache(lambda: source_of(reversal_of(model)))

    def claim(number: int, given: Claim) -> Claim:
        if isinstance(given.relation, Fold):
            return replace(given, relation=BackwardsFold(given.relation.automaton))
        if isinstance(given.relation, ParsedFormula) or _has_padding(given.relation):
            return compiled().claims[number]
        return replace(given, relation=_reverse_pattern(given.relation))

    if isinstance(source.configurations, ParsedFormula):
        configurations = compiled().configurations
    else:
        configurations = _reverse_pattern(source.configurations)
    return Source(
        Alphabet(source.alphabet.letters, not source.alphabet.mirrored),
        configurations,
        source.place,
        list(map(_reverse_rule, source.rules)),
        [claim(number, given) for number, given in enumerate(source.claims)],
    )


def _reverse_rule(rule: Rule) -> Rule:
    def contents(words: tuple[Word, ...]) -> tuple[Word, ...]:
        return tuple(word[::-1] for word in words[::-1])

    outcomes = tuple(sorted((contents(outcome), probability) for outcome, probability in rule.outcomes))
    contexts = tuple(map(_reverse_pattern, rule.contexts[::-1]))
    return replace(rule, contexts=contexts, holes=contents(rule.holes), outcomes=outcomes)


def _reverse_pattern(pattern: Pattern) -> Pattern:
    match pattern:
        case OneOf():
            return pattern
        case Concatenation(parts):
            return Concatenation(tuple(map(_reverse_pattern, parts[::-1])))
        case Alternation(parts):
            return Alternation(tuple(map(_reverse_pattern, parts)))
        case Repetition(body):
            return replace(pattern, body=_reverse_pattern(body))
        case Embedded(automaton):
            return Backwards(automaton)


def _has_padding(pattern: Pattern) -> bool:
    match pattern:
        case OneOf(columns):
            return any(PAD in column for column in columns)
        case Concatenation(parts) | Alternation(parts):
            return any(map(_has_padding, parts))
        case Repetition(body):
            return _has_padding(body)
        case Embedded(automaton):
            return any(PAD in column for row in automaton.transitions for column in row)
