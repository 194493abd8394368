"""The search and the checker on random weighted automata, against brute force and a check by ranks."""

from collections import Counter
from fractions import Fraction
from itertools import product
from random import Random

import pytest
from paths import ROOT

from smtbisim import load_model
from smtbisim.engines.linear.spans import Spans
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.weighted import CLOSING, FIRST, LAST, WeightedAutomaton
from smtbisim.trusted.checker.linear import violations
from smtbisim.trusted.compiler.pipeline import protocol_of

PROTOCOLS = ROOT / "models/protocols"
EQUAL_PARITY = Dfa(2, [{(a, b): q ^ a ^ b for a, b in product((0, 1), repeat=2)} for q in (0, 1)], {0: True})


def stepped(automaton, weights, letter):
    """Return the weights of the states after a letter, for each output."""
    found = {}
    for state, weight in dict(weights).items():
        for output, target, factor in automaton.rows[state].get(letter, ()):
            found.setdefault(output, Counter())[target] += weight * factor
    return found


def weights_of(automaton, word):
    found = {(): {FIRST: 1}}
    for letter in (*word, CLOSING):
        found = {(*past, o): w for past, old in found.items() for o, w in stepped(automaton, old, letter).items()}
    return found


def rank(vectors, dimension):
    rows = {tuple(part.get(state, 0) for part in map(dict, vector) for state in range(dimension)) for vector in vectors}
    count = 0
    while rows := [row for row in rows if any(row)]:
        top = rows.pop()
        count += 1
        at = next(at for at, x in enumerate(top) if x)
        rows = [[x * top[at] - row[at] * y for x, y in zip(row, top)] if row[at] else row for row in rows]
    return count


def is_proof(automaton, claim, bases):
    """Add all that the spans must hold, and see if a rank grows."""
    needed = [[] for _ in bases]
    needed[0].append(({FIRST: 1}, {FIRST: 1}))
    for state, basis in enumerate(bases):
        for left, right in basis:
            for (a, b), target in [*claim.transitions[state].items(), ((CLOSING, CLOSING), None)]:
                one, other = stepped(automaton, left, a), stepped(automaton, right, b)
                images = [(one.get(output, Counter()), other.get(output, Counter())) for output in {*one, *other}]
                if target is not None:
                    needed[target] += images
                elif state in claim.accepting and any(x[LAST] != y[LAST] for x, y in images):
                    return False
    size = len(automaton)
    return all(rank([*basis, *more], size) == rank(basis, size) for basis, more in zip(bases, needed))


def random_automaton(generator):
    """The two letters differ in one state at most, so that equal weights are common."""
    states = range(2, generator.randint(3, 6))

    def edges():
        return [(o, t, generator.randint(1, 3)) for o in (0, 1) for t in states if generator.random() < 0.3]

    rows = [dict.fromkeys((0, 1), edges()) | {CLOSING: [(0, LAST, generator.randint(1, 2))]} for _ in (0, 1, *states)]
    rows[LAST], rows[generator.choice(states)][1] = {}, edges()
    return WeightedAutomaton(rows, Fraction(1))


def test_the_first_difference_is_a_shortest_one():
    lengths = Counter()
    for seed in range(80):
        automaton = random_automaton(Random(seed))
        spans = Spans(automaton, EQUAL_PARITY)
        found = next(spans.differences(), None)
        length = len(found.left) if found else None
        lengths[length] += 1
        for n in range(min(length or 4, 4)):
            for parity in (0, 1):
                alike = [weights_of(automaton, w) for w in product((0, 1), repeat=n) if sum(w) % 2 == parity]
                assert all(weights == alike[0] for weights in alike)
        if found:
            one, other = (weights_of(automaton, word).get(found.outputs) for word in found[:2])
            assert one != other
            assert EQUAL_PARITY.accepts(*found[:2])
        else:
            assert is_proof(automaton, EQUAL_PARITY, spans.bases())
        assert bool(violations(automaton, EQUAL_PARITY, len(automaton), spans.bases())) == bool(found)
    assert {None, 2, 3} <= lengths.keys()


def damaged(vector, dimension, generator):
    """Yield what may stand in the place of a vector: nothing, a multiple, and the vector with a weight changed."""
    yield ()
    yield (tuple(tuple((state, -3 * weight) for state, weight in component) for component in vector),)
    entries = [(side, state) for side in (0, 1) for state, _ in vector[side]]
    for side, state in [*entries[:3], (generator.randrange(2), generator.randrange(dimension))]:
        components = list(map(dict, vector))
        components[side][state] = components[side].get(state, 0) + 1
        yield (tuple(tuple(sorted(component.items())) for component in components),)


@pytest.mark.parametrize("name", ["dining", "retrieval", "von_neumann", "millionaires"])
def test_a_damaged_basis_passes_only_if_it_is_still_a_proof(name):
    protocol = protocol_of(load_model(PROTOCOLS / f"{name}.py"))
    automaton, claim = protocol.weighted().automaton, protocol.lowered.claim
    generator = Random(0)
    verdicts = Counter()
    spans = Spans(automaton, claim)
    assert not list(spans.differences())
    bases = spans.bases()
    for state, basis in enumerate(bases):
        for number, vector in enumerate(basis):
            for other in damaged(vector, len(automaton), generator):
                changed = *bases[:state], (*basis[:number], *other, *basis[number + 1 :]), *bases[state + 1 :]
                valid = not violations(automaton, claim, len(automaton), changed)
                verdicts[valid] += 1
                assert valid == is_proof(automaton, claim, changed)
                assert other or not valid
    assert verdicts[False] > 2 * verdicts[True] > 0


@pytest.mark.parametrize("component", [((0, -1), (0, 1)), ((-1, 1),), ((3, 1),), ((0, 1.0),)])
def test_the_checker_trusts_no_vector_to_be_well_formed(component):
    """If a state occurred twice, its weights could count as 1 in a span, and as 0 in a step."""
    shows_its_letter = {0: [(0, 2, 1)], 1: [(1, 2, 1)]}
    automaton = WeightedAutomaton([shows_its_letter, {}, {CLOSING: [(0, LAST, 1)]}], Fraction(1))
    claim = Dfa(2, [{(0, 1): 1}, {}], {1: True})
    assert [found.condition for found in violations(automaton, claim, 3, [[(component, component)], []])] == ["shape"]
