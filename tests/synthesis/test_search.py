from dataclasses import FrozenInstanceError, replace
from pathlib import Path

import pytest

from smtbisim import InputError, Model, Proof, Verdict, check, load_model, same, synthesize
from smtbisim.limits import TimeLimit, limits
from smtbisim.proof.proof import Invariant
from smtbisim.synthesis.fitter import Fitter, Outcome
from smtbisim.synthesis.solvers import Query, Satisfiable, Solvers, Unsatisfiable

MODELS = Path(__file__).parents[2] / "models"


def dining():
    return load_model(MODELS / "dining.py")


@pytest.mark.parametrize(
    "flaw",
    ["tossing 0^" + " [0 1]" * 22 + " 1", "tossing 1 0 0^" + " 1 0 1" * 7],
    ids=["at once, in half the words", "after two steps, in one word"],
)
def test_flaw_at_length_25_is_refuted(flaw):
    model = dining()
    model.rule("leak", flaw)
    witness = synthesize(model).witness
    assert len(witness.left.split()) == 25
    assert "leak" in witness.formula


def test_flaw_25_steps_deep_is_refuted():
    model = load_model(MODELS / "tally.py")
    model.rule("leak", "1" + " [0 1]" * 23 + " mixer")
    assert synthesize(model).witness.depth == 25


def test_true_claim_with_no_regular_proof_is_unknown():
    model = Model("a L R", "a* [L R] a*")  # a proof would have to relate position i to position n - i
    model.rule("go", "a* {L a} a*", "a L")
    model.rule("go", "a* {a R} a*", "R a")
    model.claim("L/a a* a/R")
    result = synthesize(model, 12)
    assert result.verdict is Verdict.UNKNOWN
    assert result.lower_bound > 12
    assert "ruled out" in result.reason
    assert not result


def test_equal_traces_are_reported():
    model = Model("early late x y z b c", ".")
    model.rule("a", "{early}", {"x": "1/2", "y": "1/2"})
    model.rule("a", "{late}", "z")
    model.rule("a", "{x}", "b")
    model.rule("a", "{y}", "c")
    model.rule("a", "{z}", {"b": "1/2", "c": "1/2"})
    model.rule("b", "b")
    model.rule("c", "c")
    model.claim("early/late")
    witness = synthesize(model).witness
    assert (witness.equal_traces, witness.trace, witness.depth) == (True, None, 3)


def test_trivial_claim_has_the_empty_proof():
    model = Model("a b")
    model.claim("a*")
    result = synthesize(model)
    assert (result.states, result.minimal, result.proof.transitions) == (1, True, ())
    with pytest.raises(FrozenInstanceError):
        result.minimal = False


def test_undecided_size_is_not_ruled_out(monkeypatch):
    solve = Fitter.solve

    def stubborn(fitter):
        outcome = solve(fitter)
        return Outcome.OPEN if outcome is Outcome.IMPOSSIBLE and fitter._encoding.size == 3 else outcome

    monkeypatch.setattr(Fitter, "solve", stubborn)
    monkeypatch.setattr("smtbisim.synthesis.search._STUCK", 50_000)
    monkeypatch.setattr("smtbisim.synthesis.search._TO_MINIMIZE", 50_000)
    result = synthesize(dining())
    assert (result.verdict, result.minimal, result.lower_bound) == (Verdict.PROVED, False, 3)
    assert check(dining(), result.proof)


def test_greatest_samples_prove_but_claim_no_minimum():
    model = load_model(MODELS / "tally.py", modulus=2)
    result = synthesize(model, samples="greatest")
    assert check(model, result.proof)
    assert not result.minimal


def test_other_solver_finds_the_same_size():
    pytest.importorskip("cvc5")
    result = synthesize(dining(), solver="cvc5")
    assert (result.states, result.minimal) == (4, True)


@pytest.mark.parametrize(
    "options", [{"solver": "nope"}, {"max_states": 0}, {"learner": "x"}, {"timeout": -1}, {"checker": "mona"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        synthesize(dining(), **options)


def test_progress_is_reported_and_nothing_is_printed(capfd):
    reports = []
    synthesize(dining(), progress=reports.append)
    assert [reports[0].size, reports[-1].size] == [1, 4]
    assert reports[-1].samples > 0
    assert capfd.readouterr() == ("", "")


def test_time_limit_keeps_the_sizes_ruled_out():
    def stall(progress):
        if progress.size == 3:
            raise TimeLimit("the time limit was reached")

    result = synthesize(dining(), progress=stall)
    assert (result.verdict, result.lower_bound) == (Verdict.UNKNOWN, 3)
    assert "sizes 1 to 2 are ruled out" in result.reason


def pigeons(holes):
    def sits(pigeon, hole):
        return 1 + pigeon * holes + hole

    clauses = [[sits(p, h) for h in range(holes)] for p in range(holes + 1)]
    return clauses + [[-sits(p, h), -sits(q, h)] for h in range(holes) for p in range(holes + 1) for q in range(p)]


@pytest.mark.parametrize("name", ["z3", "cvc5"])
def test_solver_answers_and_can_be_stopped(name):
    pytest.importorskip(name)
    with Solvers(name) as solvers:
        solver = solvers.new()
        assert solver.solve(Query([[1, 2], [-1]], [], [[1, 2], [1], [-1]], 100)) == Satisfiable([1, 1, 0])
        assert -2 in solver.solve(Query([], [-2], [], 100)).core
        assert solver.solve(Query([[]], [], [], 100)) == Unsatisfiable([])
        with pytest.raises(TimeLimit), limits(timeout=0.3):  # left alone, this would never end
            solvers.new().solve(Query(pigeons(30), [], [], 2**31))


def test_z3_out_of_conflicts_is_undecided():
    with Solvers() as solvers:
        assert solvers.new().solve(Query(pigeons(12), [], [], 10)) is None


@pytest.fixture
def unconstrained(tmp_path):
    lines = (MODELS / "dining.py").read_text().splitlines()
    (tmp_path / "m.py").write_text("\n".join(line for line in lines if "configurations=" not in line))
    return load_model(tmp_path / "m.py")


def test_model_without_configurations_is_proved(unconstrained):
    assert check(unconstrained, synthesize(unconstrained).proof)


def test_invariant_is_inferred_where_it_helps(tmp_path):
    model = Model("a b x y")  # no 1-state proof over all words, as x a and y a differ
    model.rule("p", "x .+")
    model.claim("a* x/y")
    assert synthesize(model, 1, invariant="never").verdict is Verdict.UNKNOWN
    proof = synthesize(model, 1).proof
    proof.save(tmp_path / "p.json")
    assert Proof.load(tmp_path / "p.json") == proof
    assert check(model, proof)
    assert not check(model, replace(proof, invariant=None))


def test_invariant_is_checked(unconstrained):
    proof = synthesize(unconstrained, invariant="always").proof
    assert check(unconstrained, proof)
    kept = proof.invariant.transitions
    for lost, action in (("told", True), ("tossing", False)):
        smaller = replace(proof.invariant, transitions=tuple(edge for edge in kept if edge[1] != lost))
        (failure,) = check(unconstrained, replace(proof, invariant=smaller)).failures
        assert (failure.conjunct, failure.action is not None) == ("invariant", action)
    assert not check(unconstrained, replace(proof, invariant=Invariant(1, 0, (), ())))


def test_clique_bounds_a_weighted_sum():
    """The verdict depends on the sum itself, of which the claim's automaton knows only differences."""
    modulus, weight = 11, {"a": 0, "b": 1, "c": 3}
    sums = " ".join(f"q{total}" for total in range(modulus))
    model = Model(f"a b c x {sums}", f"x* [{sums}] [a b c]*")
    for total in range(modulus):
        for letter in weight:
            model.rule("read", f"x* {{q{total} {letter}}} .*", f"x q{(total + weight[letter]) % modulus}")
    model.rule("zero", "x* q0")
    model.claim(same("q0 [a b c]*", 0, lambda total, letter: (total + weight.get(letter, 0)) % modulus))
    result = synthesize(model)
    assert (result.states, result.minimal) == (modulus, True)
