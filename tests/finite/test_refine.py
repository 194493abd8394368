from fractions import Fraction as F

import pytest
from finite.reference import naive_levels, numbered, system_and_levels

from smtbisim.finite import fingerprint, refine
from smtbisim.finite.equivalence import compare_systems
from smtbisim.finite.refine import Refinement, bisimilarity, quotient
from smtbisim.finite.system import System, certainly
from smtbisim.trusted.support.limits import OutOfFuel, fuel_budget, fuel_used


def unlabelled(rows):
    return System(rows, [frozenset()] * len(rows))


def test_every_round_agrees_with_the_definition():
    for seed in range(300):
        system, levels = system_and_levels(seed)
        assert bisimilarity(system) == levels[-1], seed
        refinement = Refinement(system)
        while not refinement.stable:
            refinement.deepen()
        for depth, blocks in enumerate(levels):
            assert numbered(refinement.block(state, depth) for state in range(system.size)) == blocks, seed


def test_the_quotient_is_bisimilar_and_has_nothing_left_to_merge():
    for seed in range(100):
        system, _ = system_and_levels(seed)
        smallest = quotient(system, bisimilarity(system))
        assert compare_systems(system, smallest).formula is None, seed
        assert naive_levels(smallest)[-1] == list(range(smallest.size)), seed
        assert all(len({(a, frozenset(d)) for a, d in row}) == len(row) for row in smallest.rows), seed


@pytest.mark.parametrize("collide", [False, True])
def test_fingerprints_never_change_the_answer(monkeypatch, collide):
    monkeypatch.setattr(refine, "_LARGE", 1)
    if collide:
        monkeypatch.setattr(fingerprint, "_PRIME", 5)  # which also divides some denominators
    exact = 0
    for seed in range(200):
        system, (*_, expected) = system_and_levels(seed)
        assert bisimilarity(system) == expected
        head_start = system.transitions and fingerprint.presplit(system)
        exact += bool(head_start) and numbered(head_start.blocks) == expected
    assert 0 < exact < 180 if collide else exact >= 180


def test_refinement_takes_over_where_fingerprints_are_slow(monkeypatch):
    monkeypatch.setattr(refine, "_LARGE", 1)
    system = unlabelled([(), (), *((("a", certainly(s)),) for s in range(1000))])
    assert not fingerprint.presplit(system).settled
    assert bisimilarity(system) == [s // 2 for s in range(1002)]


def test_a_move_is_not_matched_by_a_mixture_of_others():
    left, right, mixed = ("a", certainly(0)), ("a", certainly(1)), ("a", ((0, F(1, 2)), (1, F(1, 2))))
    rows = [(), (("b", certainly(0)),), (left, right), (right, left, right), (left, right, mixed)]
    assert bisimilarity(unlabelled(rows)) == [0, 1, 2, 2, 3]


def test_tiny_differences_and_huge_denominators_are_exact():
    tiny = F(1, 3**400)
    coins = [(("a", ((0, p), (1, 1 - p))),) for p in (F(1, 2), F(1, 2) + tiny, F(1, 2) + tiny, F(1, 2) - tiny)]
    assert bisimilarity(unlabelled([(), (("b", certainly(0)),), *coins])) == [0, 1, 2, 3, 3, 4]


def test_the_empty_system_has_no_blocks():
    assert bisimilarity(unlabelled([])) == []


def test_fuel_grows_linearly_on_a_chain_with_a_state_that_sees_all_of_it():
    def fuel(size):
        rows = [(("a", certainly(s + 1)),) for s in range(size)] + [()]
        rows += [tuple(("b", certainly(s)) for s in range(size))] * 2
        before = fuel_used()
        assert bisimilarity(unlabelled(rows)) == [*range(size + 2), size + 1]
        return fuel_used() - before

    assert fuel(3000) < 11 * fuel(300)
    with pytest.raises(OutOfFuel), fuel_budget(1000):
        fuel(300)
