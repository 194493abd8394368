"""The steps of single configurations, by matching the rules against them. No automaton is built for a rule."""

from __future__ import annotations

from fractions import Fraction

from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.pattern import Alternation, Concatenation, Embedded, OneOf, Pattern, Repetition
from smtbisim.trusted.logic.surface import ParsedFormula
from smtbisim.trusted.model.model import Source
from smtbisim.trusted.model.relations import compile_set
from smtbisim.trusted.model.rule import Rule
from smtbisim.trusted.support.limits import consume


class Invalid(Exception):
    """A configuration shows that the model is no transition system. Validation can say why."""


class Matcher:
    """The steps of a model that has only rules, and has not been validated.

    It checks the configurations that it meets, and raises `Invalid` if one of them shows a fault of the model.
    """

    def __init__(self, source: Source) -> None:
        self._rules = sorted(source.rules, key=lambda rule: rule.action)
        words = source.configurations
        if isinstance(words, ParsedFormula):
            words = Embedded(compile_set(words, len(source.alphabet)))
        self._configurations = words
        if any(sum(probability for _, probability in rule.outcomes) != 1 for rule in source.rules):
            raise Invalid

    def moves(self, word: Word) -> list[tuple[str, list[tuple[Word, Fraction]]]]:
        """Return the steps as `Successors.moves` does."""
        self._check(word)
        found: dict[str, dict[Word, Fraction]] = {}
        for rule in self._rules:
            for starts in _matches(rule, word):
                mass = _distribution(rule, word, starts)
                if found.setdefault(rule.action, mass) != mass:  # an action has one distribution at most
                    raise Invalid
                for target in mass:
                    self._check(target)
        return [(action, list(mass.items())) for action, mass in found.items()]

    def _check(self, word: Word) -> None:
        if len(word) not in _ends(self._configurations, word, {0}):
            raise Invalid


def _matches(rule: Rule, word: Word) -> list[tuple[int, ...]]:
    """Return, for each way in which a rule matches, where its holes start."""
    ways: list[tuple[tuple[int, ...], int]] = [((), 0)]  # the starts of the holes so far, and the end of the last one
    for context, hole in zip(rule.contexts, rule.holes):
        ways = [
            ((*starts, start), start + len(hole))
            for starts, at in ways
            for start in sorted(_ends(context, word, {at}))
            if word[start : start + len(hole)] == hole
        ]
    return [starts for starts, at in ways if len(word) in _ends(rule.contexts[-1], word, {at})]


def _distribution(rule: Rule, word: Word, starts: tuple[int, ...]) -> dict[Word, Fraction]:
    """Fill the holes with each outcome. The last is filled first, so that the others stay where they are."""
    mass: dict[Word, Fraction] = {}
    for outcome, probability in rule.outcomes:
        target = word
        for start, hole, replacement in reversed(list(zip(starts, rule.holes, outcome))):
            target = target[:start] + replacement + target[start + len(hole) :]
        mass[target] = mass.get(target, 0) + probability
        consume(5)
    return mass


def _ends(pattern: Pattern, word: Word, starts: set[int]) -> set[int]:
    """Return the positions up to which the word matches a pattern from one of the `starts`."""
    consume(1 + len(starts))
    match pattern:
        case OneOf(columns):
            return {at + 1 for at in starts if word[at : at + 1] in columns}
        case Alternation(parts):
            return {at for part in parts for at in _ends(part, word, starts)}
        case Concatenation(parts):
            for part in parts:
                if not starts:
                    break
                starts = _ends(part, word, starts)
            return starts
        case Repetition(body, optional, unbounded):
            found = new = _ends(body, word, starts)
            while unbounded:
                new = _ends(body, word, new) - found
                if not new:
                    break
                found = found | new
            return found | starts if optional else found
        case Embedded(automaton):
            found = set()
            states: set[int] = set()  # one run of the automaton begins at each start
            for at in range(len(word) + 1):
                if at in starts:
                    states.add(0)
                if any(state in automaton.accepting for state in states):
                    found.add(at)
                column = word[at : at + 1]
                rows = [automaton.transitions[state] for state in states]
                states = {row[column] for row in rows if column in row}
            return found
