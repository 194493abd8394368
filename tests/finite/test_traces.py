from fractions import Fraction as F
from itertools import count, islice
from random import Random

import pytest
from finite.reference import integer_rows, random_system

from smtbisim.finite import traces
from smtbisim.finite.distinguish import distinguish
from smtbisim.finite.traces import TraceDifference, compare_traces
from smtbisim.trusted.support.limits import OutOfFuel, fuel_budget

HALF = F(1, 2)


def tables(rows):
    """For each length that can matter, every trace's weight from every state, computed backwards."""
    moves = [dict(row) for row in rows]
    table = {(): [1] * len(rows)}
    for _ in rows:
        table = {
            (action, *trace): [sum(p * values[t] for t, p in row.get(action, ())) for row in moves]
            for trace, values in table.items()
            for action in "ab"
        }
        table = {trace: values for trace, values in table.items() if any(values)}
        yield table


def test_differences_are_those_of_all_traces():
    systems = (random_system(Random(seed), several=False, labelled=False, largest=4) for seed in count())
    for system in islice((system for system in systems if system.size <= 6), 200):
        scale, rows = integer_rows(system)
        by_length = list(tables(rows))
        for right in range(system.size):
            first = next((table for table in by_length if any(v[0] != v[right] for v in table.values())), None)
            found = compare_traces(system.moves, 0, right)
            if first is None:
                assert found is None
            else:
                weights, total = first[found.actions], scale ** len(found.actions)
                assert (found.left, found.right) == (F(weights[0], total), F(weights[right], total))
                assert found.left != found.right


def early_or_late(state):
    return {
        "early": [("a", [("b", HALF), ("c", HALF)])],
        "late": [("a", [("wait", F(1))])],
        "b": [("a", [("B", F(1))])],
        "c": [("a", [("C", F(1))])],
        "wait": [("a", [("B", HALF), ("C", HALF)])],
        "B": [("b", [("early", F(1))])],
        "C": [("c", [("late", F(1))])],
    }[state]


def test_traces_do_not_see_when_a_coin_is_tossed():
    assert distinguish(early_or_late, "early", "late") is not None
    assert compare_traces(early_or_late, "early", "late") is None


def walk(state):
    up, n = state
    return [("step", [((up, n + 1), up), ((up, n - 1), 1 - up)])] if n else [("stop", [(state, F(1))])]


def test_an_infinite_system_gives_its_difference():
    found = compare_traces(walk, (HALF, 20), (F(1, 3), 20))
    assert found.actions[:20] == ("step",) * 20 and len(found.actions) == 21
    assert (found.left, found.right) in [(HALF**20, F(2, 3) ** 20), (1 - HALF**20, 1 - F(2, 3) ** 20)]


def test_an_infinite_system_without_a_difference_ends_at_the_limit():
    with pytest.raises(OutOfFuel), fuel_budget(50_000):
        compare_traces(walk, (HALF, 20), (HALF, -20))


def test_long_traces():
    found = compare_traces(lambda n: [("a", [(n - 1, F(1))])] if n else [], 2_500, 2_499)
    assert found == TraceDifference(("a",) * 2_500, 1, 0)  # well past Python's limit of 1,000 nested calls


def test_large_tangled_systems_take_little_fuel():
    rng, size = Random(1), 2_000
    targets = [[rng.sample(range(size), 2) for _ in range(rng.randint(1, 2))] for _ in range(size)]

    def moves(state):
        side, n = state
        return [(a, [((side, one), F(1, 3)), ((side, two), F(2, 3))]) for a, (one, two) in zip("ab", targets[n])]

    with fuel_budget(1_000_000):
        assert compare_traces(moves, (0, 0), (1, 0)) is None


def test_two_moves_with_one_action_are_refused():
    with pytest.raises(ValueError, match="two moves"):
        compare_traces(lambda n: [("a", [(0, F(1))]), ("a", [(1, F(1))])], 0, 1)


def test_a_wrong_trace_is_never_returned(monkeypatch):
    monkeypatch.setattr(traces, "lowest_terms", lambda vector: {state: abs(w) for state, w in vector.items()})
    with pytest.raises(AssertionError, match="re-evaluation"):
        compare_traces(early_or_late, "early", "late")
