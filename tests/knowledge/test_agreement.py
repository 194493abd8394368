"""The symbolic checker against the enumerating one, on random scripts and formulas."""

import random
from collections import Counter
from fractions import Fraction

import pytest
from knowledge.enumeration import CONNECTIVES, RELATIONS, TRUE, Runs, Script, text_of

from smtbisim.knowledge import Verdict, chain, check_system, observer, order, parse_script
from smtbisim.trusted.support.errors import InputError

WEIGHTS = [1, 1, 2, 3, Fraction(1, 2), 0]
CONSTANTS = [0, 1, Fraction(1, 2), Fraction(1, 3), Fraction(3, 4)]


def random_formula(rng, atoms, depth, agent=None):
    def part():
        return random_formula(rng, atoms, depth - 1, agent)

    kind = rng.choice(["atom", "neg", "join", "join", "count"] + ["K", "compare", "compare"] * 2 * bool(agent))
    if depth <= 0 or kind == "atom":
        return rng.choice(atoms)
    if kind == "neg":
        return "neg", part()
    if kind == "join":
        return rng.choice(list(CONNECTIVES)), part(), part()
    if kind == "K":
        return "K", agent, part()
    terms = [part() if kind == "count" else random_term(rng, atoms, depth - 1, agent) for _ in range(rng.randint(1, 2))]
    weighted = tuple((rng.choice([1, 1, 1, -1, Fraction(1, 2), 0]), term) for term in terms)
    return "compare", weighted, rng.choice(list(RELATIONS)), rng.choice(CONSTANTS)


def random_term(rng, atoms, depth, agent):
    condition = rng.choice([TRUE, random_formula(rng, atoms, depth, agent)])
    return rng.choice(["Pr", "Pr", "Prior"]), agent, random_formula(rng, atoms, depth, agent), condition


def random_program(rng, atoms, targets, others, depth):
    def statement():
        if depth and rng.random() < 0.5:
            branches = [
                (rng.choice(WEIGHTS), rng.choice([TRUE, random_formula(rng, atoms, 1)]), body())
                for _ in range(rng.randint(1, 3))
            ]
            return "if", tuple(branches), rng.choice([(), body()])
        if targets and rng.random() < (0.4 if len(others) > 1 else 0.9):
            return "set", rng.choice(targets), random_formula(rng, [*atoms, TRUE], 1)
        return rng.choice(others)

    def body():
        return random_program(rng, atoms, targets, others, depth - 1)

    return tuple(statement() for _ in range(rng.randint(1, 2)))


def atoms_of(bits):
    return [("bit", bit) for bit in bits]


def random_script(rng):
    shared, agents = ["p", "q", "r", "s"][: rng.randint(2, 4)], ["A", "B"][: rng.randint(1, 2)]
    own = {agent: [f"{agent}.own"] * (rng.random() < 0.4) for agent in agents}
    bits = shared + [bit for agent in agents for bit in own[agent]]
    moves = [("skip",), ("act", "Go"), ("act", "Stop")]
    protocols = {
        a: random_program(rng, atoms_of(shared + own[a]), own[a], moves, rng.choice([0, 1, 2])) for a in agents
    }
    actions = [("did", a, name) for a in agents for name in ("Go", "Stop") if repr(name) in repr(protocols[a])]
    return Script(
        bits,
        observed={a: frozenset(bit for bit in shared + own[a] if rng.random() < 0.45) for a in agents},
        protocols=protocols,
        init_cond=rng.choice([TRUE, random_formula(rng, atoms_of(bits), 2)]),
        initialization=rng.choice([(), random_program(rng, atoms_of(bits), bits, [("skip",)], 1)]),
        transitions=random_program(rng, atoms_of(shared) + actions * 2, shared, [("skip",)], rng.choice([1, 1, 2])),
    )


def run_of(witness):
    states = tuple(frozenset(name for name, value in state.items() if value) for state in witness.run)
    return states, tuple(map(frozenset, witness.actions))


def assert_real(witness, runs, time):
    """The run exists, and its observations and their probability are right."""
    states, actions = run_of(witness)
    assert len(states) == time + 1
    assert 0 < witness.run_probability <= runs.runs[time].get((states, actions), 0)  # equal up to program counters
    if not any(statement[0] == "if" for protocol in runs.script.protocols.values() for statement in protocol):
        assert witness.run_probability == runs.runs[time][states, actions]
    if witness.agent:
        observations = runs.observations(witness.agent, states)
        assert tuple({name for name, value in o.items() if value} for o in witness.observations) == observations
        assert witness.observation_probability == sum(p for _, p in runs.alike(witness.agent, observations))
    return states


def compare(seed):
    """Ask both checkers about one random script, and return the verdicts."""
    rng = random.Random(seed)
    script = random_script(rng)
    horizon = rng.randint(1, 3 if len(script.bits) < 5 else 2)
    runs, atoms = Runs(script, horizon), atoms_of(script.bits)
    moments = [(rng.choice([horizon, rng.randint(0, horizon)]), rng.choice(list(script.protocols))) for _ in range(4)]
    formulas = [(time, random_formula(rng, atoms, 3, agent)) for time, agent in moments]
    terms = [
        (
            time,
            random_term(rng, atoms, rng.randint(0, 2), agent),
            rng.choice([TRUE, random_formula(rng, atoms, 1, agent)]),
        )
        for time, agent in moments
    ]
    system = parse_script(
        script.text(),
        specifications=[f"X^{time} {text_of(formula)}" for time, formula in formulas],
        queries=[f"X^{time} {text_of(term)} when {text_of(condition)}" for time, term, condition in terms],
    )
    if not runs.runs[0]:
        with pytest.raises(InputError, match="no state satisfies"):
            check_system(system)
        return []
    report = check_system(system)
    assert report.initial_states == len(runs.runs[0])
    for (time, formula), result in zip(formulas, report.specifications, strict=True):
        assert result.verdict is (Verdict.HOLDS if runs.valid(time, formula) else Verdict.FAILS)
        if result.verdict is Verdict.FAILS:
            assert not runs.value(formula, assert_real(result.witness, runs, time))
    for (time, term, condition), result in zip(terms, report.queries, strict=True):
        values = runs.values(time, term, condition)
        assert result.partial == (None in values)
        for extreme, best in ((result.least, min), (result.greatest, max)):
            assert (extreme and extreme.value) == best(values - {None}, default=None)
            if extreme:
                states = assert_real(extreme.witness, runs, time)
                assert runs.value(condition, states)
                assert [runs.value(term, states)] == [extreme.value] == list(extreme.witness.probabilities.values())
    return [result.verdict for result in report.specifications]


def test_the_checkers_agree():
    for seed in range(80, 180):
        compare(seed)


def test_they_agree_when_no_statements_share_a_matrix(monkeypatch):
    monkeypatch.setattr(chain, "_SMALL_MATRIX", 0)
    verdicts = Counter(verdict for seed in range(40) for verdict in compare(seed))
    assert min(verdicts[Verdict.HOLDS], verdicts[Verdict.FAILS]) > 20


def test_they_agree_under_any_variable_order(monkeypatch):
    rng = random.Random(0)
    monkeypatch.setattr(order, "_best_order", lambda links, _: rng.sample(range(len(links)), len(links)))
    assert sum(len(compare(seed)) for seed in range(40, 80)) > 100


def forget_the_past(monkeypatch):
    real = observer.Observer.__init__

    def forgetful(self, chain, agent):
        real(self, chain, agent)
        self.hidden |= set(chain.levels.past.values())

    monkeypatch.setattr(observer.Observer, "__init__", forgetful)


def run_statements_in_parallel(monkeypatch):
    monkeypatch.setattr(chain, "bits_of", lambda *_: set())


@pytest.mark.parametrize("fault", [forget_the_past, run_statements_in_parallel])
def test_the_comparison_notices_a_planted_fault(fault, monkeypatch):
    fault(monkeypatch)
    with pytest.raises(AssertionError):
        for seed in range(200):
            compare(seed)
