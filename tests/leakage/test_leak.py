from collections import Counter
from fractions import Fraction
from random import Random

import networkx
import pytest
from brute import joined, valid_spec

from smtbisim.leakage.leak import measure_leak


def posteriors(spec, group, depth):
    """Map each observation of up to `depth` actions to the members' posteriors."""
    found, todo = {}, [((), {word: {word: Fraction(1)} for word in group})]

    def note(observation, likelihood):
        if total := sum(likelihood.values()):
            found[observation] = {word: p / total for word, p in likelihood.items()}

    for trace, masses in todo:
        note((trace, None), {word: sum(mass.values()) for word, mass in masses.items()})
        for action in "pq" if len(trace) < depth else "":
            following, refused = {word: Counter() for word in group}, dict.fromkeys(group, 0)
            for word, mass in masses.items():
                for state, p in mass.items():
                    following[word].update({t: p * q for t, q in spec.moves(state).get(action, {}).items()})
                    refused[word] += p * (action not in spec.moves(state))
            note((trace, action), refused)
            todo.append(((*trace, action), following))
    return found


def test_agrees_with_enumerating_traces(monkeypatch):
    monkeypatch.setattr("smtbisim.leakage.leak._BELIEF_WORK", 200_000)
    random, kinds = Random(0), Counter()
    while kinds.total() < 80:
        spec = valid_spec(random)
        graph = networkx.Graph([(v, w) for v, w in spec.claimed(3) if v != w and len(v) == 3])
        if not graph:
            continue
        leak = measure_leak(spec.model(), 3)
        depth = max(5, min(8, len(leak.trace) + 1))
        worst = [
            (max(max(each.values()) for each in posteriors(spec, group, depth).values()), Fraction(1, len(group)))
            for group in networkx.connected_components(graph)
        ]
        leaking = [posterior for posterior, prior in worst if posterior > prior]
        assert bool(leaking) == (leak.posterior > leak.prior)
        if leaking and len(leak.trace) < depth:
            group = networkx.node_connected_component(graph, joined(leak.suspect))
            assert posteriors(spec, group, depth)[leak.trace, leak.refused][joined(leak.suspect)] == leak.posterior
            assert leak.posterior == max(leaking)
        kinds["none" if not leaking else "certain" if leak.posterior == 1 else "partial"] += 1
    assert len(kinds) == 3


def test_biased_coins(cli):
    run = cli("leak", "models/dining.py", "--length", 5, "--param", "heads=2/3", "--json")
    assert (run.returncode, run.json["prior"], run.json["posterior"], run.json["exact"]) == (1, "1/4", "4/9", True)


@pytest.mark.parametrize(("name", "length"), [("dining", 6), ("dining_any_order", 4), ("random_walk", 2)])
def test_proved_model_has_no_leak(cli, name, length):
    run = cli("leak", f"models/{name}.py", "--length", length)
    assert (run.returncode, run.stdout[:7]) == (0, "no leak")


@pytest.mark.parametrize(("length", "status"), [(2, 2), (-1, 2), (60, 3)])
def test_hopeless_lengths_are_refused(cli, length, status):
    assert cli("leak", "models/dining.py", "--length", length).returncode == status
