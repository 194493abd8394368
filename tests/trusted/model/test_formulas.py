from fractions import Fraction
from itertools import product
from pathlib import Path
from random import Random

import pytest
from paths import ROOT

from smtbisim import InputError, Model, Verdict, decide, formula, load_model, synthesize
from smtbisim.finite.instances.successors import Successors
from smtbisim.trusted.model.validation import compile_model

MODELS = ROOT / "models"

MOVE = """
    (y = x ++ "1" and z = 1) or (x = y ++ "1" and z = 3) or (x = "" and y = "" and z = 3)
"""
THREE = "(the empty word) (z = 1),  1 (z = 1),  1 1 (z = 1)"


def behaviour(model, longest):
    """Return the configurations, the claim, and the steps of each short word."""
    system = compile_model(model)
    words = [w for length in range(longest + 1) for w in product(range(len(system.alphabet)), repeat=length)]
    moves = Successors(system).moves
    steps = {word: {action: dict(targets) for action, targets in moves(word)} for word in words}
    return system.configurations.key, system.claim.key, steps


def random_walk(move=MOVE, loop="x = y and z = 4", configurations='x in "1*"', branching=2):
    model = Model("1", formula(configurations))
    model.action("loop", formula(loop), branching=1)
    model.action("move", formula(move), branching=branching)
    model.claim(formula('y = x ++ "1" and x in S and y in S'))
    return model


def test_example_1_as_the_paper_writes_it_is_the_bundled_random_walk():
    model = random_walk(
        loop='x in "1*" and y in "1*" and ((x = y and z = 4) or (x != y and z = 0))',
        move="""
            def succ(x, y) := y = x ++ "1";
            x in "1*" and y in "1*" and (
                (succ(x, y) and z = 1) or (succ(y, x) and z = 3) or (x = ε and y = ε and z = 3)
                or (not succ(x, y) and not succ(y, x) and not (x = ε and y = ε) and z = 0))
        """,
    )
    bundled = load_model(MODELS / "random_walk.py")
    assert behaviour(model, 12) == behaviour(bundled, 12) == behaviour(random_walk(), 12)
    same_steps = f'forall x, y, z. z > 0 -> (delta("move", x, y, z) <-> {MOVE})'
    assert decide(same_steps, model=model) and decide(same_steps, model=bundled)
    assert synthesize(model).verdict == Verdict.PROVED


def test_example_2_needs_no_digits_in_its_alphabet():
    rules = {
        "p X": {"q X X": 5, "p": 5},
        "q X": {"p X X": 10},
        "r Y": {"r X X": 10},
        "r X": {"r Y X": 3, "r Y X'": 2, "r": 5},
        "r X'": {"r Y X": 4, "r Y X'": 1, "r": 5},
    }
    cases = [
        f'(z = {weight} and exists u. x = "{top}" ++ u and y = "{new}" ++ u)'
        for top, outcomes in rules.items()
        for new, weight in outcomes.items()
    ]
    model = Model("p q r X X' Y Z", "[p q r] [X X' Y Z]*")
    model.action("a", formula(" or ".join(cases)), branching=3)
    model.claim(formula('x = "p X Z" and y = "r X"'))
    assert behaviour(model, 4) == behaviour(load_model(MODELS / "pushdown.py"), 4)


@pytest.mark.parametrize("seed", range(12))
def test_rules_become_a_delta_that_gives_the_same_system_back(seed):
    """Outcomes often coincide here, and their weights must add up in `delta`."""
    random = Random(seed)
    by_rules, by_formula = Model("a b"), Model("a b")
    cases = []
    for letter in random.sample("ab", random.randint(1, 2)):
        outcomes = dict(zip(random.sample(["", "a", "b", "b a"], 3), random.choice([(1, 2, 3), (0, 3, 3), (6, 0, 0)])))
        by_rules.rule("go", f".* {{{letter}}}", {new: Fraction(weight, 6) for new, weight in outcomes.items()})
        cases += [f'(z = {w} and exists u. x = u ++ "{letter}" and y = u ++ "{new}")' for new, w in outcomes.items()]
    by_formula.action("go", formula(" or ".join(cases)), branching=3)
    for model in (by_rules, by_formula):
        model.rule("shift", "{} a* {}", {("a", ""): "1/5", ("", "a"): "2/5", ("", "b"): "2/5"})
        model.claim("a/b")
    *sets, steps = behaviour(by_rules, 4)
    assert behaviour(by_formula, 4) == (*sets, steps)
    total = decide("z = total", model=by_rules).solutions[0]["z"]
    for action in ("go", "shift"):
        found = decide(f'delta("{action}", x, y, z) and z > 0 and len(x) <= 2', model=by_rules, solutions=99).solutions
        text = compile_model(by_rules).alphabet.text
        assert {(v["x"], v["y"]): Fraction(v["z"], total) for v in found} == {
            (text(x), text(y)): p for x in steps if len(x) <= 2 for y, p in steps[x].get(action, {}).items()
        }


def test_a_weight_may_depend_on_the_configuration():
    model = Model("0 1", ". .?")
    bet = 'len(x) = 2 and exists n. binary(x, n) and ((y = "1" and z = n) or (y = "0" and z + n = 3))'
    model.action("bet", formula(bet), branching=2)
    model.action("never", formula("false"), branching=1)
    model.claim("0 1/0")
    steps = behaviour(model, 2)[2]
    assert steps[0, 1] == {"bet": {(1,): Fraction(2, 3), (0,): Fraction(1, 3)}}
    assert (steps[0, 0], steps[1, 1], steps[0,]) == ({"bet": {(0,): 1}}, {"bet": {(1,): 1}}, {})
    assert synthesize(model).verdict == Verdict.PROVED


@pytest.mark.parametrize(
    ("change", "cause", "example"),
    [
        ({"move": MOVE + 'or (x = "1 1" and y = "1" and z = 0)'}, "two weights", "1 1  ->  1"),
        ({"move": "x = y and z > 3"}, "two weights", "(the empty word)  ->  (the empty word)"),
        ({"configurations": "len(x) < 3"}, "leaves the configurations", "1 1  ->  1 1 1"),
        ({"branching": 1}, "branching bound of 1", "(the empty word)  ->  (the empty word) (z = 3),  1 (z = 1)"),
        ({"move": "prefix(y, x) and z = 1"}, "branching bound of 2", f"1 1  ->  {THREE}"),
        ({"move": 'x = "1" and z = 1'}, "branching bound of 2", f"1  ->  {THREE}"),
        ({"move": f"({MOVE}) and len(y) != 3"}, "sum to 3 in one configuration, but to 4", "1 1  ->  1 (z = 3)"),
        (
            {"loop": "x = y and z = 1"},
            'sum to 4, but those of "loop" to 1',
            "(the empty word)  ->  (the empty word) (z = 3),  1 (z = 1)",
        ),
    ],
)
def test_the_remarks_checks_give_the_line_and_a_shortest_configuration(change, cause, example):
    with pytest.raises(InputError, match=f'"move".*{cause}') as error:
        compile_model(random_walk(**change))
    assert error.value.details[0] == example
    assert 'model.action("move"' in Path(error.value.place.file).read_text().splitlines()[error.value.place.line - 1]


@pytest.mark.parametrize(
    ("claim", "cause"), [("eqlen(x, y)", "outside the configurations"), ("x != x", "relates no pair")]
)
def test_a_claim_by_formula_is_validated(claim, cause):
    model = Model("a b", "a*")
    model.claim(formula(claim))
    with pytest.raises(InputError, match=cause):
        compile_model(model)


def test_an_error_in_a_formula_gives_both_places(tmp_path):
    (tmp_path / "m.py").write_text(
        'from smtbisim import *\nmodel = Model("a")\nmodel.claim(formula("x = y\\nor w = x"))'
    )
    with pytest.raises(InputError, match="`w` is not bound") as error:
        load_model(tmp_path / "m.py")
    assert error.value.place.line == 3
    assert "line 2, column 4" in error.value.details[0]


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda model: model.rule("move", "1"), "already defined"),
        (lambda model: model.action("move", formula("false"), branching=1), "already defined"),
        (lambda model: (model.rule("a", "1"), model.action("a", formula("false"), branching=1)), "already defined"),
        (lambda model: model.action("a", "x = y", branching=1), "needs a formula"),
        (lambda model: model.action("a", formula("false"), branching=0), "`branching` must be"),
        (lambda model: model.action("a", formula('x = y and z = "1"'), branching=1), "a word, but a number"),
        (lambda model: model.claim(formula("claim(y, x)")), "not available"),
        (lambda _: Model("a", formula("x in S")), "not available"),
        (lambda _: formula(3), "must be a string"),
    ],
)
def test_misuse(misuse, cause):
    with pytest.raises(InputError, match=cause):
        misuse(random_walk())
