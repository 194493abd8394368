"""Each operation on diagrams against the same operation on tables."""

import itertools
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smtbisim.knowledge.diagrams import ONE, UNDEFINED, ZERO, DiagramLimit, Diagrams

LEVELS = range(4)
POINTS = list(itertools.product((False, True), repeat=len(LEVELS)))
NUMBERS = [0, 0, 1, 2, Fraction(1, 3), Fraction(-1, 3)]


def tables(leaves):
    """Draw functions that often ignore some variables."""

    def table(values, tested):
        return {point: values[sum(point[level] << level for level in tested)] for point in POINTS}

    return st.builds(table, st.lists(st.sampled_from(leaves), min_size=16, max_size=16), subsets)


subsets = st.sets(st.sampled_from(LEVELS))
quickly = settings(max_examples=60)


def build(diagrams, table, prefix=()):
    if prefix in table:
        return UNDEFINED if table[prefix] is None else diagrams.constant(table[prefix])
    return diagrams.node(len(prefix), *(build(diagrams, table, (*prefix, bit)) for bit in (False, True)))


@quickly
@given(tables([*NUMBERS, None]), tables([*NUMBERS, None]))
def test_arithmetic(f, g):
    diagrams = Diagrams()
    for operation, expected in {
        diagrams.add: lambda a, b: None if None in (a, b) else a + b,
        diagrams.multiply: lambda a, b: 0 if 0 in (a, b) else None if None in (a, b) else a * b,
        diagrams.divide: lambda a, b: None if None in (a, b) or b == 0 else Fraction(a) / b,
    }.items():
        table = {point: expected(f[point], g[point]) for point in POINTS}
        assert operation(build(diagrams, f), build(diagrams, g)) == build(diagrams, table)


@quickly
@given(tables(NUMBERS), tables(NUMBERS), subsets)
def test_sums_and_quantifiers(f, g, summed):
    def products(point):
        return [f[p] * g[p] for p in POINTS if all(p[i] == point[i] for i in LEVELS if i not in summed)]

    diagrams = Diagrams()
    operands = build(diagrams, f), build(diagrams, g), summed
    assert diagrams.sum_product(*operands) == build(diagrams, {point: sum(products(point)) for point in POINTS})
    assert diagrams.exists(*operands) == build(diagrams, {point: any(products(point)) for point in POINTS})


@quickly
@given(tables([*NUMBERS, None]), st.permutations(range(4, 8)))
def test_renaming_may_change_the_order(f, targets):
    diagrams = Diagrams()
    renamed = diagrams.rename(build(diagrams, f), dict(zip(LEVELS, targets)))
    assert {point: diagrams.evaluate(renamed, dict(zip(targets, point))) for point in POINTS} == f


def test_leaves_are_exact():
    diagrams = Diagrams()
    tenths = [diagrams.constant(Fraction(1, 10))] * 10
    assert diagrams.fold(diagrams.add, tenths, ZERO) == ONE
    assert diagrams.constant(1 + Fraction(1, 10**40)) != ONE


def test_the_store_keeps_to_its_limit():
    diagrams = Diagrams(10)
    with pytest.raises(DiagramLimit, match="10 nodes"):
        diagrams.cube(dict.fromkeys(range(20), True))
    assert len(diagrams) == 10
