from fractions import Fraction as F

import pytest

from smtbisim.finite.system import explore
from smtbisim.trusted.support.errors import LimitReached


def countdown(n):
    return [("tick", [(n - 1, F(1, 4)), (0, F(1, 2)), (n - 1, F(1, 4)), (99, F(0))])] if n else []


def test_roots_come_first_and_targets_are_merged():
    system, states = explore([3, 1, 3], countdown, labels=lambda n: frozenset(["odd"] * (n % 2)))
    assert states == [3, 1, 2, 0]
    assert system.moves(0) == (("tick", ((2, F(1, 2)), (3, F(1, 2)))),)
    assert system.moves(1) == (("tick", ((3, 1),)),)
    assert list(system.labels) == [{"odd"}, {"odd"}, set(), set()]
    assert system.initial == (((0, 1),), ((1, 1),))
    assert (system.size, system.transitions, system.branches) == (4, 3, 5)


def test_the_state_limit_is_exact():
    assert explore([3], countdown, max_states=4)[0].size == 4
    with pytest.raises(LimitReached, match="more than 3 states"):
        explore([3], countdown, max_states=3)


@pytest.mark.parametrize("branches", [[], [(0, F(1, 2))], [(0, F(3, 2)), (1, F(-1, 2))]])
def test_only_distributions_are_accepted(branches):
    with pytest.raises(ValueError, match="probabilit"):
        explore([0], lambda _: [("a", branches)])
