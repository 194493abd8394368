"""Find the rules and actions of a model that are never used.

Whatever is reported is unused at every length. The search for unused actions has a budget, so it may miss some.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import islice
from random import Random

from smtbisim.analysis.invariants.inference import closure
from smtbisim.finite.instances.successors import Successors
from smtbisim.trusted.automata.alphabet import unconvolve
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.pattern import Pattern, compile_pattern
from smtbisim.trusted.automata.search import accepted_by_length
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import holds
from smtbisim.trusted.model.rule import Rule
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import OutOfFuel, SizeLimit, consume, fuel_budget

# The budgets of the random walks and of each closure are FUEL * (BASE + size), where the size is the number of states
# and transitions in the automata of all actions.
_WALK_FUEL, _WALK_BASE = 20, 200
_CLOSURE_FUEL, _CLOSURE_BASE = 100, 2_000
_LOOKAHEADS = (1, 2, 3, 6, 12)


def unused_rules(rules: list[Rule], configurations: Dfa) -> list[Rule]:
    """Return the rules that match no configuration."""
    rows = configurations.transitions

    @cache
    def after(starts: frozenset[int], context: Pattern) -> frozenset[int]:
        """Return the states of `configurations` to which a word of the context leads from one of `starts`."""
        words = compile_pattern(context)
        pairs = [(0, start) for start in starts]
        visited = set(pairs)
        for state, at in pairs:
            consume(1 + len(words.transitions[state]) // 4)
            found = {(to, rows[at][letter]) for letter, to in words.transitions[state].items() if letter in rows[at]}
            pairs += found - visited
            visited |= found
        return frozenset(at for state, at in pairs if state in words.accepting)

    def matches(rule: Rule) -> bool:
        states = after(frozenset([0]), rule.contexts[0])
        for hole, context in zip(rule.holes, rule.contexts[1:]):
            ends = (configurations.run(zip(hole), state) for state in states)
            states = after(frozenset(end for end in ends if end is not None), context)
        return not states.isdisjoint(configurations.accepting)

    return [rule for rule in rules if not matches(rule)]


def unreached_actions(system: RegularSystem) -> list[str]:
    """Return actions that are never enabled on a run from a claimed configuration.

    In a correct model, random walks soon meet every action. One that they miss is reported only if it is enabled
    nowhere in an over-approximation of the reachable configurations.
    """
    doubtful = set(range(len(system.actions)))
    size = sum(action.automaton.size for action in system.actions)
    with suppress(OutOfFuel), fuel_budget(_WALK_FUEL * (_WALK_BASE + size)):
        for action in _actions_met(system):
            doubtful.discard(action)
            if not doubtful:
                return []
    unreached: set[int] = set()
    with suppress(SizeLimit):
        for lookahead in _LOOKAHEADS:
            reached = closure(system, lookahead, _CLOSURE_FUEL * (_CLOSURE_BASE + size))
            if reached is None:
                break
            for action in doubtful - unreached:
                if not any(search(holds(reached, "x"), holds(system.actions[action].enabled, "x")).witnesses()):
                    unreached.add(action)
            if unreached == doubtful:
                break
    return [system.actions[action].name for action in sorted(unreached)]


def _actions_met(system: RegularSystem) -> Iterator[int]:
    """Yield the actions that are enabled along random runs from ever longer claimed words, without end."""
    random = Random(0)
    steps_of = Successors(system).steps
    while True:
        consume()
        for paths in accepted_by_length(system.claim, lambda edges: random.sample(edges, len(edges))):
            for path in islice(paths, 1):
                for word in unconvolve(path, 2):
                    for _ in range(8 * (2 + len(word))):
                        steps = steps_of(word)
                        if not steps:
                            break
                        yield from (action for action, _, _ in steps)
                        _, targets, _ = random.choice(steps)
                        word = random.choice(targets)
