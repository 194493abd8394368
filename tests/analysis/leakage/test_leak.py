from collections import Counter
from fractions import Fraction
from functools import cache
from random import Random

import networkx
import pytest
from brute import joined, valid_spec
from paths import ROOT, TESTS

from smtbisim import LimitReached, load_model
from smtbisim.analysis.leakage.leak import measure_leak
from smtbisim.trusted.support.limits import TimeLimit

FAULTS = TESTS / "faults"
MODELS = ROOT / "models"


def posteriors(spec, group, depth):
    """Map each sequence of up to `depth` attempts, taken or refused, to the members' posteriors."""
    moves = cache(spec.moves)
    found = {}
    todo = [((), {word: {word: Fraction(1)} for word in group})]
    for trace, masses in todo:
        if total := sum(sum(mass.values()) for mass in masses.values()):
            found[trace] = {word: sum(mass.values()) / total for word, mass in masses.items()}
            for action in "pq" if len(trace) < depth else "":
                taken, refused = ({word: Counter() for word in group} for _ in range(2))
                for word, mass in masses.items():
                    for state, p in mass.items():
                        if action in moves(state):
                            taken[word].update({t: p * q for t, q in moves(state)[action].items()})
                        else:
                            refused[word][state] += p
                todo += [((*trace, (action, True)), taken), ((*trace, (action, False)), refused)]
    return found


def test_agrees_with_enumerating_traces(monkeypatch):
    monkeypatch.setattr("smtbisim.analysis.leakage.leak._BELIEF_FUEL", 200_000)
    random, kinds = Random(0), Counter()
    while kinds.total() < 80:
        spec = valid_spec(random)
        graph = networkx.Graph([(v, w) for v, w in spec.claimed(3) if v != w and len(v) == 3])
        if not graph:
            continue
        leak = measure_leak(spec.model(), 3)
        depth = max(5, min(8, len(leak.attempts) + 1))
        worst = [
            (max(max(each.values()) for each in posteriors(spec, group, depth).values()), Fraction(1, len(group)))
            for group in networkx.connected_components(graph)
        ]
        leaking = [posterior for posterior, prior in worst if posterior > prior]
        assert bool(leaking) == (leak.posterior > leak.prior)
        if leaking and len(leak.attempts) < depth:
            group = networkx.node_connected_component(graph, joined(leak.suspect))
            assert posteriors(spec, group, depth)[leak.attempts][joined(leak.suspect)] == leak.posterior
            assert leak.posterior == max(leaking)
        kinds["none" if not leaking else "certain" if leak.posterior == 1 else "partial"] += 1
    assert len(kinds) == 3


def test_biased_coins(program):
    run = program("leak", MODELS / "dining.py", "--length", 5, "--param", "heads=2/3", "--json")
    assert (run.returncode, run.json["prior"], run.json["posterior"], run.json["exact"]) == (1, "1/4", "4/9", True)


@pytest.mark.parametrize(("name", "length"), [("dining", 6), ("dining_any_order", 4), ("random_walk", 2)])
def test_proved_model_has_no_leak(program, name, length):
    run = program("leak", MODELS / f"{name}.py", "--length", length)
    assert (run.returncode, run.stdout[:7]) == (0, "no leak")


@pytest.mark.parametrize(("length", "status"), [(2, 2), (-1, 2), (60, 3), (1000, 3), (1001, 2)])
def test_hopeless_lengths_are_refused(program, length, status):
    assert program("leak", MODELS / "dining.py", "--length", length).returncode == status


def test_the_adversary_goes_on_after_a_refusal(program):
    run = program("leak", FAULTS / "refusal.py", "--length", 1, "--json")
    assert (run.returncode, run.json["posterior"], run.json["exact"]) == (1, "1", True)
    assert [tuple(attempt.values()) for attempt in run.json["attempts"]] == [("a", True), ("b", False), ("c", True)]
    assert (run.json["trace"], run.json["refused"]) == (["a", "c"], "b")


def test_a_leak_found_before_a_limit_is_reported(program, monkeypatch):
    def exact(self, words, budget):
        if budget > 1_000_000:  # the time runs out over the endless instance
            raise TimeLimit.of(3)

    monkeypatch.setattr("smtbisim.finite.instances.blocks.Instances.exact", exact)
    run = program("leak", FAULTS / "endless_queue.py", "--length", 1, "--json")
    assert (run.returncode, run.json["verdict"], run.json["exact"]) == (1, "leak", False)
    assert Fraction(run.json["posterior"]) >= Fraction(2, 3)
    assert "time limit" in run.json["reason"]


def test_a_limit_with_no_leak_found_is_unknown(monkeypatch):
    def late(_):
        raise TimeLimit.of(1)

    monkeypatch.setattr("smtbisim.analysis.leakage.leak._INSTANCE_FUEL", 1000)
    monkeypatch.setattr("smtbisim.analysis.leakage.leak._BELIEF_FUEL", 1000)
    model = load_model(MODELS / "random_walk.py")
    with pytest.raises(TimeLimit):
        measure_leak(model, 2, late)
    with pytest.raises(LimitReached, match="too large to rule one out"):
        measure_leak(model, 2)
