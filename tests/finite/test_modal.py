import re
from fractions import Fraction as F
from math import ceil

import pytest
from finite.reference import integer_rows, system_and_levels

from smtbisim.finite import distinguish as construction
from smtbisim.finite.distinguish import distinguish
from smtbisim.finite.modal import TRUE, And, Diamond, Label, Not, holds
from smtbisim.trusted.support.limits import OutOfFuel, fuel_budget

HALF = F(1, 2)
DEEP = 2_500  # well past Python's limit of 1,000 nested calls


def satisfying(text, system, scale, rows):
    """Evaluate a formula's printed form, as a set of states, sharing no code with the product."""
    everything = set(range(system.size))
    main, _, rest = text.partition(" where ")
    definitions = dict(definition.split(" = ") for definition in rest.split("; ") if definition)

    def evaluate(text):
        tokens = re.findall(r'<\w*>|\[>=[\d/]+\]|"\w+"|\w+|\S', text)[::-1]
        result = formula(tokens)
        assert not tokens
        return result

    def bound(tokens):
        least = F(tokens.pop()[3:-1]) if tokens[-1][0] == "[" else 1
        return ceil(least * scale), formula(tokens)

    def several(part, tokens, closer):
        parts = [part(tokens)]
        while tokens.pop() != closer:
            parts.append(part(tokens))
        return parts

    def formula(tokens):
        token = tokens.pop()
        if token == "!":
            return everything - formula(tokens)
        if token == "(":
            return set.intersection(*several(formula, tokens, ")"))
        if token[0] == '"':
            return {s for s in everything if token[1:-1] in system.labels[s]}
        if token[0] != "<":
            return everything if token == "true" else evaluate(definitions[token])
        bounds = several(bound, tokens, "}") if tokens[-1] == "{" and tokens.pop() else [bound(tokens)]
        return {
            state
            for state in everything
            for action, branches in rows[state]
            if action == token[1:-1] and all(sum(p for t, p in branches if t in to) >= least for least, to in bounds)
        }

    return evaluate(main)


def test_printed_formulas_separate_at_the_least_depth():
    for seed in range(200):
        check_formulas(*system_and_levels(seed))


def check_formulas(system, levels):
    labels = system.labels.__getitem__
    scale, rows = integer_rows(system)
    right = system.size - 1
    for left in range(min(system.size, 7)):
        depth = next((k for k, blocks in enumerate(levels) if blocks[left] != blocks[right]), None)
        formula = distinguish(system.moves, left, right, labels=labels)
        if depth is None:
            assert formula is None
            continue
        assert formula.depth == depth
        states = satisfying(str(formula), system, scale, rows)
        assert left in states and right not in states
        assert states == {s for s in range(system.size) if holds(formula, s, system.moves, labels)}
        assert distinguish(system.moves, left, right, labels=labels, max_depth=depth).depth == depth
        assert depth == 0 or distinguish(system.moves, left, right, labels=labels, max_depth=depth - 1) is None


def test_one_move_must_meet_all_the_bounds():
    def moves(state):
        choices = {"both": ["x", "y", "xy"], "either": ["x", "y"]}.get(state)
        if choices is None:
            return [(state, [(state, F(1))])]
        return [("a", [(target, F(1, len(choice))) for target in choice]) for choice in choices]

    formula = distinguish(moves, "both", "either")
    assert str(formula) == "<a>{[>=1/2] <y>true, [>=1/2] <x>true}"
    assert str(distinguish(moves, "either", "both")) == f"!{formula}"


def test_needless_conjuncts_are_left_out():
    def moves(state):
        if isinstance(state, str):
            return [(action, [("", F(1))]) for action in state]
        return [("go", [(target, F(1, len(state))) for target in state])]

    assert str(distinguish(moves, ("ab", "b", "c"), ("a", "b", "c"))) == "<go>[>=2/3] <b>true"


def test_names_are_quoted_where_they_could_mislead():
    formula = Diamond("a>b", ((HALF, And((Label("true"), Not(Diamond("x(1, 2)")), TRUE))),))
    assert str(formula) == '<"a>b">[>=1/2] ("true" & !<"x(1, 2)">true & true)'


def test_shared_parts_are_printed_and_evaluated_once():
    formula = Label("p")
    for _ in range(200):
        formula = And((Diamond("a", ((HALF, formula),)), Diamond("b", ((HALF, formula),))))
    assert len(str(formula)) < 10_000
    loop = [(action, [(0, F(1))]) for action in "ab"]
    assert holds(formula, 0, lambda _: loop, lambda _: {"p"})
    assert not holds(formula, 0, lambda _: loop)


def test_depth_is_not_limited_by_the_stack():
    formula = distinguish(lambda n: [("a", [(n - 1, F(1))])] if n else [], DEEP, DEEP - 1)
    assert formula.depth == DEEP
    assert str(formula) == "<a>" * DEEP + "true"


def test_an_infinite_tree_is_explored_only_as_deep_as_needed():
    expanded = set()

    def moves(word):
        expanded.add(word)
        return [] if word == "L00000" else [("a", [(word + "0", HALF), (word + "1", HALF)])]

    assert distinguish(moves, "L", "R").depth == 6
    assert max(map(len, expanded)) <= 7
    assert distinguish(moves, "R0", "R1", max_depth=5) is None
    with pytest.raises(OutOfFuel), fuel_budget(20_000):
        distinguish(moves, "R0", "R1")


def test_a_wrong_formula_is_never_returned(monkeypatch):
    monkeypatch.setattr(construction, "Not", lambda formula: formula)
    with pytest.raises(AssertionError, match="re-evaluation"):
        distinguish(lambda n: [("a", [(0, F(1))])] * n, 0, 1)
