import itertools
import random
from collections import Counter
from fractions import Fraction
from functools import reduce

import pytest
from demonic import ccs_oracle as oracle
from demonic.ccs_oracle import NIL
from paths import ROOT

from smtbisim.demonic import Evidence, Verdict, load, parse, run, verify
from smtbisim.demonic.automaton import Automaton, NondeterministicLabelling

HALF = Fraction(1, 2)


def random_process(rng, size, fresh, replicated=False):
    def label():
        return rng.choice("km") if rng.random() < 0.2 else f"l{next(fresh)}"

    def smaller(size, replicated=replicated):
        return random_process(rng, size, fresh, replicated)

    if size <= 0:
        return ("nil", label()) if rng.random() < 0.15 else NIL
    kind = rng.choice(["act"] * 4 + ["par"] * 3 + ["sum", "toss", "hidden toss", "new", "get", "rep"])
    cut = rng.randint(1, max(1, size - 1))
    if kind in ("par", "sum") and size > 1:
        return kind, smaller(cut), smaller(size - cut)
    if kind == "toss":
        return kind, label(), rng.choice([HALF, Fraction(1, 3)]), smaller(cut - 1), smaller(size - cut)
    if kind == "hidden toss":
        body = smaller(size - 1)
        return "toss", label(), HALF, body, mutate(rng, body)
    if kind == "new":
        return kind, "a", smaller(size)
    if kind == "get":
        sender = ("act", label(), rng.choice(["'v<0>", "'v<1>"]), NIL)
        return "new", "v", ("par", (kind, label(), smaller(cut - 1), smaller(size - cut - 1)), sender)
    if kind == "rep" and not replicated:
        client = ("act", label(), "'r", ("act", label(), "'r", NIL))
        return "new", "r", ("par", (kind, label(), "r", smaller(min(size - 1, 2), True)), client)
    return "act", label(), rng.choice(["a", "'a", "a", "'a", "b", "tau"]), smaller(size - 1)


def mutate(rng, p):
    """Change one place, in a way that may or may not keep the behaviour."""
    inner = [i for i, q in enumerate(p) if isinstance(q, tuple)]
    if inner and rng.random() < 0.6:
        i = rng.choice(inner)
        return *p[:i], mutate(rng, p[i]), *p[i + 1 :]
    options = [("par", p, ("nil", "z")), ("sum", p, p), ("par", NIL, p)]
    match p:
        case ("sum" | "par" as kind, q, r):
            options += [(kind, r, q), ("sum" if kind == "par" else "par", q, r)]
        case ("toss", label, weight, q, r):
            options += [("toss", label, 1 - weight, r, q), ("toss", label, weight / 2, q, r)]
        case ("act", label, action, q):
            options += [("act", "z", action, q), ("act", label, "c", q), ("act", label, "c", q)]
        case ("get", label, q, r):
            options += [("get", label, r, q)]
    return rng.choice(options)


def random_pair(rng, max_states=24):
    while True:
        pair = any_pair(rng)
        if len(oracle.reachable(*pair, limit=max_states)) <= max_states:
            return pair


def any_pair(rng):
    fresh = itertools.count(1)
    left = random_process(rng, rng.randint(1, 5), fresh)
    if rng.random() < 0.8:
        return left, mutate(rng, left)
    other = mutate(rng, left)
    early = "toss", "t", HALF, ("act", "u", "tau", left), ("act", "u", "tau", other)
    return early, ("act", "t", "tau", ("toss", "u", HALF, left, other))


def cross_check(left, right):
    """Compare everything that the product says about a pair with the oracle, and return the kind of case."""
    program = parse(f"L = {oracle.text(left)}; R = {oracle.text(right)}; check L ~ R;")
    clashes = oracle.clashes(left, right)
    try:
        [answer] = verify(program).comparisons
    except NondeterministicLabelling:
        assert clashes
        return "nondeterministic"
    assert all(len({action for action, _ in found}) == 1 for found in clashes)
    assert answer.demonic is (Verdict.HOLDS if oracle.demonic(left, right) else Verdict.FAILS)
    assert answer.classical is (Verdict.HOLDS if oracle.classical(left, right) else Verdict.FAILS)
    if answer.demonic is Verdict.HOLDS:
        return "holds"
    witness = answer.witness
    scheduler = oracle.read_scheduler(str(witness.scheduler))
    for name, process, found in ("L", left, witness.left), ("R", right, witness.right):
        assert found.traces == oracle.traces(process, scheduler)
        assert found.traces_with_tau == oracle.traces(process, scheduler, with_tau=True)
        assert found.stalled == oracle.stalled(process, scheduler)
        assert found == run(program, name, str(witness.scheduler))
    assert (witness.evidence is Evidence.TRACES) == (witness.left.traces != witness.right.traces)
    assert (witness.evidence is Evidence.BRANCHING) == (witness.left.traces_with_tau == witness.right.traces_with_tau)
    assert (witness.evidence is Evidence.BRANCHING) == (oracle.paths(left) == oracle.paths(right))
    return witness.evidence.value if answer.classical is Verdict.FAILS else "only classical"


def test_section_5_2_agrees_with_definition_2():
    for seed in range(200, 300):
        cross_check(*random_pair(random.Random(seed)))


def test_random_pairs_reach_every_kind_of_answer():
    kinds = Counter(cross_check(*random_pair(random.Random(seed))) for seed in range(200))
    expected = {"holds", "only classical", "nondeterministic", "traces", "traces_with_tau", "branching"}
    assert set(kinds) == expected
    assert min(kinds.values()) >= 2


def test_the_oracle_notices_if_top_level_labels_are_ignored(monkeypatch):
    left = "act", "l", "a", NIL
    right = "par", left, ("nil", "z")
    assert cross_check(left, right) == "only classical"
    monkeypatch.setattr(Automaton, "top_labels", lambda self, state: frozenset())
    with pytest.raises(AssertionError):
        cross_check(left, right)


def test_figure_3_refuses_a_difference_that_is_not_there(monkeypatch):
    program = parse("check l:a ~ l:a;")
    assert verify(program).verdict is Verdict.HOLDS
    serial = itertools.count()
    monkeypatch.setattr("smtbisim.demonic.automaton.action_of", lambda guard: f"a{next(serial)}")
    with pytest.raises(AssertionError, match="confirmation by Figure 3"):
        verify(program)


def test_the_scheduler_for_visible_coins_leaks_by_the_papers_own_rules():
    def protocol(payer, n=3):
        parts = []
        for i in range(n):

            def receive(label, then, i=i):
                return "sum", *(("act", f"{label}[{i}]", f"c{i}<{v}>", then(v)) for v in (0, 1))

            def show(side, i=i):
                own = "act", f"left[{i},{side}]", f"'c{i}<{side}>", NIL
                return "par", own, ("act", f"right[{i},{side}]", f"'c{(i + 1) % n}<{side}>", NIL)

            def say(bit, i=i):
                return "act", f"say[{i}]", f"'out[{i}]<{bit ^ (i == payer)}>", NIL

            parts.append(receive("first", lambda x: receive("second", lambda y: say(x ^ y))))
            parts.append(("toss", f"toss[{i}]", HALF, show(0), show(1)))
        return reduce(lambda p, i: ("new", f"c{i}", p), range(n), reduce(lambda p, q: ("par", p, q), parts))

    comparisons = verify(load(ROOT / "models/dining_visible_coins.ccs")).comparisons
    assert len(comparisons) == 2
    for answer in comparisons:
        assert (answer.demonic, answer.classical) == (Verdict.FAILS, Verdict.HOLDS)
        scheduler = oracle.read_scheduler(str(answer.witness.scheduler))
        left, right = protocol(0), protocol(answer.bindings["payer"])
        assert oracle.traces(left, scheduler) == answer.witness.left.traces
        assert oracle.traces(right, scheduler) == answer.witness.right.traces != answer.witness.left.traces
        assert oracle.stalled(left, scheduler) == oracle.stalled(right, scheduler) == 0
