"""Answers that other tools gave, or give now."""

from random import Random

import pytest
from finite.reference import random_system

from smtbisim.finite.formats.detection import read_system
from smtbisim.finite.formats.drn import to_drn
from smtbisim.finite.refine import bisimilarity, quotient

MCRL2 = {
    "pbisim_test1": (3, 2),
    "pbisim_test2": (3, 2),
    "pbisim_test3": (3, 2),
    "pbisim_test4": (6, 6),
    "pbisim_test5": (11, 10),
    "pbisim_test6": (13, 13),
    "pbisim_test7": (3, 5),
    "probability1": (4, 3),
    "ltsconvert_Test4": (4, 5),
    "ltsconvert_Test5a": (6, 8),
    "ltsconvert_Test8": (3, 3),
    "ltsconvert_Test17": (4, 6),
    "ltsconvert_Test20a": (54, 123),
    "ltsconvert_Test21": (49, 94),
}
EXPLICIT = [
    ("die.tra", {}, 13),
    ("die.tra", {"labels": ["one"]}, 5),
    ("two_dice.drn", {"ignore_actions": True}, 77),
    ("two_dice.drn", {"ignore_actions": True, "labels": ["two"]}, 11),
    ("leader4.tra", {"ignore_actions": True}, 252),
    ("leader4.tra", {}, 1166),
    ("dice.pm.tra", {}, 8),
    ("robot.prism.exact.tra", {}, 5),
]


def minimized(system):
    return quotient(system, bisimilarity(system))


@pytest.fixture
def storm(tmp_path):
    """Return the number of states in stormpy's exact quotient of what we write."""
    stormpy = pytest.importorskip("stormpy", minversion="2.0")
    from stormpy.transformations import perform_bisimulation

    options = stormpy.developer.DirectEncodingParserOptions()
    options.build_choice_labeling = True

    def states(system):
        (tmp_path / "m.drn").write_text(to_drn(system, [f"state {s}" for s in range(system.size)]))
        model = stormpy.build_model_from_drn[stormpy.RationalFunction](tmp_path / "m.drn", options=options)
        assert model.nr_states == system.size
        return perform_bisimulation(model, []).nr_states

    return states


@pytest.mark.parametrize("name", MCRL2)
def test_mcrl2_quotients(outside, name):
    smallest = minimized(read_system(outside / "aut" / f"{name}.aut").system)
    assert (smallest.size, smallest.transitions) == MCRL2[name]


@pytest.mark.parametrize(("name", "options", "states"), EXPLICIT)
def test_storm_and_prism_quotients(outside, name, options, states):
    assert minimized(read_system(outside / "explicit" / name, **options).system).size == states


def test_stormpy_finds_the_known_quotients_in_what_we_write(outside, storm):
    cases = [(f"aut/{name}.aut", {}, states) for name, (states, _) in MCRL2.items()]
    for name, options, states in cases + [(f"explicit/{name}", *rest) for name, *rest in EXPLICIT]:
        system = read_system(outside / name, **options).system
        assert (storm(system), storm(minimized(system))) == (states, states), name


def test_stormpy_agrees_on_random_systems(storm):
    for seed in range(150):
        system = random_system(Random(seed), several=seed % 2)
        assert storm(system) == minimized(system).size, seed
