from dataclasses import FrozenInstanceError

import pytest
from paths import ROOT

from smtbisim import InputError, Model, Verdict, check, load_model, same, synthesize
from smtbisim.engines.sat.encoding.fitter import Fitter, Outcome
from smtbisim.engines.sat.search.teacher import Teacher
from smtbisim.trusted.support.limits import TimeLimit

MODELS = ROOT / "models"


def dining():
    return load_model(MODELS / "dining.py")


def test_true_claim_with_no_regular_proof_is_unknown(monkeypatch):
    monkeypatch.setattr("smtbisim.engines.sat.search.loop._LAST_TRY", 20_000)
    model = Model("a L R", "a* [L R] a*")  # a proof would have to relate position i to position n - i
    model.rule("go", "a* {L a} a*", "a L")
    model.rule("go", "a* {a R} a*", "R a")
    model.claim("L/a a* a/R")
    result = synthesize(model, 12)
    assert result.verdict is Verdict.UNKNOWN
    assert result.lower_bound > 12
    assert "ruled out" in result.reason
    assert not result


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
    monkeypatch.setattr("smtbisim.engines.sat.search.loop._STUCK", 50_000)
    monkeypatch.setattr("smtbisim.engines.sat.search.loop._TO_MINIMIZE", 50_000)
    result = synthesize(dining(), learner="z3")
    assert (result.verdict, result.minimal, result.lower_bound) == (Verdict.PROVED, False, 3)
    assert check(dining(), result.proof)


def test_greatest_samples_prove_but_claim_no_minimum():
    model = load_model(MODELS / "tally.py", modulus=2)
    result = synthesize(model, samples="greatest", learner="z3")
    assert check(model, result.proof)
    assert not result.minimal


def test_other_solver_finds_the_same_size():
    pytest.importorskip("cvc5")
    result = synthesize(dining(), solver="cvc5", learner="z3")
    assert (result.states, result.minimal) == (4, True)


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "nope"},
        {"max_states": 0},
        {"learner": "x"},
        {"timeout": -1},
        {"checker": "mona"},
        {"up_to": True},
        {"minimize": "yes"},
        {"learner": "kv", "up_to": "always"},
        {"learner": "lstar", "minimize": "fully"},
    ],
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

    result = synthesize(dining(), progress=stall, learner="z3")
    assert (result.verdict, result.lower_bound) == (Verdict.UNKNOWN, 3)
    assert "sizes 1 to 2 are ruled out" in result.reason


def test_clique_bounds_a_weighted_sum():
    """The verdict depends on the sum itself, of which the claim's automaton knows only differences."""
    modulus, weight = 7, {"a": 0, "b": 1, "c": 3}
    sums = " ".join(f"q{total}" for total in range(modulus))
    model = Model(f"a b c x {sums}", f"x* [{sums}] [a b c]*")
    for total in range(modulus):
        for letter in weight:
            model.rule("read", f"x* {{q{total} {letter}}} .*", f"x q{(total + weight[letter]) % modulus}")
    model.rule("zero", "x* q0")
    model.claim(same("q0 [a b c]*", 0, lambda total, letter: (total + weight.get(letter, 0)) % modulus))
    result = synthesize(model, learner="z3")
    assert (result.states, result.minimal) == (modulus, True)


def test_a_search_that_passes_over_a_conjunct_proves_nothing(monkeypatch):
    select = Teacher._select_counterexamples
    monkeypatch.setattr(Teacher, "_select_counterexamples", lambda self, conjuncts, h: select(self, conjuncts[:3], h))
    with pytest.raises(AssertionError, match="passed over a conjunct"):
        synthesize(dining(), learner="z3")
