"""The two strategies of the decision procedure, against each other and against brute force."""

from itertools import islice, product
from operator import itemgetter

from trusted.automata.tiny import for_seeds, language, random_dfa, words

from smtbisim.trusted.automata.dfa import minimize, project
from smtbisim.trusted.logic import operations
from smtbisim.trusted.logic.decide import define, is_true, relation, search, solutions
from smtbisim.trusted.logic.syntax import Iff, Not, conjunction, exists, forall, holds


def by_diagram(formula, variables):
    return operations.to_dfa(define(formula, variables, 2), range(len(variables)))


def conjuncts(random):
    plain = [holds(random_dfa(random, 2), *names) for names in ("xy", random.choice(["yz", "zy", "zx"]))]
    return [*plain, Not(holds(random_dfa(random, 2), *random.choices("xyz", k=2)))]


@for_seeds(100)
def test_both_strategies_build_the_same_automaton(random):
    parts = conjuncts(random)
    lazy = search(*parts)
    assert by_diagram(conjunction(*parts), lazy.variables).key == lazy.automaton().key


@for_seeds(100)
def test_both_strategies_find_equally_short_solutions(random):
    parts = conjuncts(random)
    lazy, general = search(*parts).witnesses(), solutions(conjunction(*parts), 2)
    lengths = [[max(map(len, found.values())) for found in islice(each, 1)] for each in (lazy, general)]
    assert lengths[0] == lengths[1]


@for_seeds(100)
def test_a_quantifier_is_a_projection(random):
    parts = conjuncts(random)
    kept = random.sample("xyz", random.randint(1, 2))
    hidden = tuple(name for name in "xyz" if name not in kept)
    expected = project(search(*parts).automaton(), ["xyz".index(name) for name in kept])
    assert relation(exists(hidden, conjunction(*parts)), kept, 2).key == expected.key


@for_seeds(100)
def test_renaming_permutes_and_repeats_variables(random):
    automaton = random_dfa(random, 3)
    names = random.choices("xyz", k=3)
    renamed = holds(define(holds(automaton, *"abc"), "abc", 2), *names)
    accepted = language(automaton, 2, 2)
    pick = itemgetter(*map("xyz".index, names))
    expected = {triple for triple in product(words(2, 2), repeat=3) if pick(triple) in accepted}
    assert language(by_diagram(renamed, "xyz"), 2, 2) == expected
    assert is_true(forall(tuple("xyz"), Iff(renamed, holds(automaton, *names))), 2)


@for_seeds(100)
def test_diagrams_are_minimal(random):
    automaton = minimize(random_dfa(random, 1, most_states=8))
    compiled = define(holds(automaton, "x"), "x", 2)
    ended = all(automaton.transitions)  # a state for after the word, unless one already reads nothing
    assert len(compiled.roots) == (len(automaton) + ended + 1 if automaton.accepting else 1)
