"""Translation validation alone must catch a faulty compiler. Each fault is planted, and must give no verdict."""

from fractions import Fraction

import pytest
from paths import ROOT, TESTS
from trusted.compiler.comparing import file_of

from smtbisim import check, load_model, synthesize
from smtbisim.analysis.interpreter import run
from smtbisim.analysis.validation import budgets
from smtbisim.analysis.validation.report import Miscompiled
from smtbisim.analysis.validation.validator import Validator
from smtbisim.engines.base.record import Record
from smtbisim.engines.refutation import confirmation
from smtbisim.trusted.compiler import pipeline
from smtbisim.trusted.compiler.claims import failures
from smtbisim.trusted.compiler.frontend import calls, comprehensions, iterables, lower
from smtbisim.trusted.compiler.frontend.primitives.table import PRIMITIVES
from smtbisim.trusted.compiler.ir import values
from smtbisim.trusted.compiler.ir.positions import Position
from smtbisim.trusted.compiler.python.purity import PurityChecker, Reach
from smtbisim.trusted.compiler.tape import exploration
from smtbisim.trusted.compiler.tape.values import Values
from smtbisim.trusted.compiler.weighted import backend
from smtbisim.trusted.compiler.weighted.passes import Pass
from smtbisim.trusted.loader import run_model_file

FAULTS = TESTS / "faults/protocols"
PROTOCOLS = ROOT / "models/protocols"
BIASED = "sample({0: '1/3', 1: '2/3'})"
PAD = """
    n = size(least=3)
    v = secret(range({q}), n)
    for i in range(n):
        reveal((v[i] + sample(range({q}))) % {q} if i < 4 or i > 4 else v[i])
"""


def protocol(body):
    return run_model_file(file_of(body), "p.py").build({})


@pytest.fixture(params=["linear", "z3"])
def learner(request, monkeypatch):
    """A learner for each back end. Z3 needs only the regular one, so the load need not run the weighted one."""
    if request.param == "z3":
        monkeypatch.setattr(pipeline, "_FUEL_AT_LOAD", 0)
    return request.param


@pytest.fixture
def short_search_for_branches(monkeypatch):
    """For protocols with dead code, in which no budget would find the missed branches."""
    monkeypatch.setattr(budgets, "MISSED_BRANCHES_FUEL", 2_000)


PURITY_IS_NOT_CHECKED = [
    (Reach, "check", lambda self: None),
    (PurityChecker, "check_unchanged", lambda self, place: None),
]
ITERATORS_ARE_EAGER = [(comprehensions, "_read_lazily", lambda ctx, node: [])]
FRONT_END = {
    "slots_object": PURITY_IS_NOT_CHECKED,
    "lazy_generator": ITERATORS_ARE_EAGER,
    "lazy_map": ITERATORS_ARE_EAGER,
    "live_slice": [(iterables, "_frozen", lambda out, names: ())],
    "star_before_call": [(lower, "check_reads", lambda code: None)],
    "helper_effect": [(calls, "_inline_checking_effects", lambda ctx, node, *call: calls.inline(ctx, *call))],
    "post_init": [(values, "attributes_of", lambda value: [])],
}


@pytest.mark.parametrize("name", FRONT_END)
def test_a_fault_of_the_front_end_is_caught(monkeypatch, name, learner):
    for patch in FRONT_END[name]:
        monkeypatch.setattr(*patch)
    monkeypatch.setattr(confirmation, "_FUEL", 2_000)  # the sampled runs must catch it, not the check of a witness
    model = load_model(FAULTS / f"{name}.py")
    with pytest.raises(Miscompiled):
        synthesize(model, learner=learner)


@pytest.mark.parametrize("modulus", [2, 4, 8, 16, 32])
def test_it_does_not_weaken_as_the_domain_grows(monkeypatch, modulus):
    monkeypatch.setattr(Position, "__gt__", Position.__ge__)
    with pytest.raises(Miscompiled, match="samples"):
        synthesize(protocol(PAD.format(q=modulus)), learner="linear")


def test_the_number_of_runs_does_not_depend_on_the_domain():
    pad = "a = secret(range({0}), n)\nreveal(*[(x + sample(range({0}))) % {0} for x in a])"
    small, large = (synthesize(protocol(pad.format(q)), learner="linear").validation for q in (2, 16))
    assert large.runs >= small.runs > 50
    assert large.automaton_sizes == large.sizes


@pytest.mark.parametrize("threshold", ["n > 3 * 9", "n - 1 == 30", "n % 24 == 23", "late(n)"])
def test_sizes_are_tried_around_each_threshold(monkeypatch, threshold):
    monkeypatch.setattr(lower, "check_reads", lambda code: None)
    assert 1 + max(budgets.USUAL_SIZES) < 23  # so no usual size meets one of these conditions
    helpers = "def late(n):\n    return n > 25\ndef wipe(s):\n    s[0] = sample((0,))\n--\n"
    with pytest.raises(Miscompiled, match="what is observed"):
        body = f"s = [0]\nif {threshold}:\n    s[0] = a[0]\nreveal((*s, wipe(s)))"
        synthesize(protocol(helpers + body), learner="linear")


def fair(self, given, distribution=Values.distribution):
    return distribution(self, list(given))


def unallowed(prologue, words, agreeing_pairs=pipeline.agreeing_pairs):
    pairs = agreeing_pairs(prologue, words)
    rows = [{column: to for column, to in row.items() if column[0] == column[1]} for row in pairs.transitions]
    return type(pairs)(2, rows, pairs.accepting)


GREATER = Position, "__gt__", Position.__ge__
LATE = "a = secret(range(8), n)\n"


@pytest.mark.parametrize(
    ("body", "fault", "difference"),
    [
        (f"a = secret((0, 1))\nreveal(a ^ {BIASED})", (Values, "distribution", fair), "distribution of a `sample`"),
        (f"uniform({BIASED}, (0, 1))", (Values, "distribution", fair), "distribution of a `sample`"),
        ("uniform(0, (0, 1))", (PRIMITIVES["uniform"], "lower", lambda *_: None), "calls of `uniform`"),
        ("for i in range(n):\n    uniform(sample((0, 1)) & (i > 13), (0, 1))", GREATER, "differ on"),
        ("reveal(*a)", (pipeline, "agreeing_pairs", unallowed), "what is allowed"),
        (LATE + "allow(a[0] if n > 13 else 0)\nreveal(0)", GREATER, "what is allowed"),
        (LATE + "allow(0 if n > 13 else a[0])\nreveal(0)", GREATER, "what is not allowed"),
        (LATE + "assume(not n > 13 or a[0] == 5)\nreveal(0)", GREATER, "`assume`"),
        ("a = secret((0, 1))\nreveal(1 // a)", (failures, "_find_failure", lambda *_: None), "ZeroDivisionError"),
    ],
)
def test_a_fault_of_the_compiler_is_no_verdict(program, tmp_path, monkeypatch, body, fault, difference, learner):
    monkeypatch.setattr(*fault)
    monkeypatch.setattr(backend, "_final_labels", lambda *_: ())
    (tmp_path / "p.py").write_text(file_of(body))
    done = program("synth", tmp_path / "p.py", "--learner", learner)
    assert (done.returncode, done.stdout) == (70, "")
    assert difference in done.stderr


def evened(outcomes):
    """Give all outcomes of a step the same probability."""
    return {outcome: Fraction(1, len(outcomes)) for outcome in outcomes}


def evened_edges(self, node, leaving=Pass._edges_from):
    edges = list(leaving(self, node))
    is_chance = len(edges) > 1 and sum(edge.weight for edge in edges) == 1
    return [edge._replace(weight=Fraction(1, len(edges))) for edge in edges] if is_chance else edges


@pytest.mark.parametrize(
    ("learner", "fault"),
    [("linear", (Pass, "_edges_from", evened_edges)), ("z3", (exploration, "postpone_draws", lambda s, *_: evened(s)))],
)
@pytest.mark.parametrize("where", ["i == 0", "i == 11"])
def test_a_fault_after_the_tape_machine_is_caught(monkeypatch, learner, fault, where):
    monkeypatch.setattr(*fault)
    body = f"for i in range(n):\n    reveal(a[i] ^ ({BIASED} if {where} else sample((0, 1))))"
    with pytest.raises(Miscompiled, match="the probability of observing"):
        synthesize(protocol(body), learner=learner)


def test_check_and_leak_validate_too(program, tmp_path, monkeypatch):
    (path := tmp_path / "p.py").write_text(file_of(PAD.format(q=2)))
    monkeypatch.setattr(*GREATER)
    with monkeypatch.context() as patch:
        patch.setattr(Record, "validate", lambda *_: None)
        proofs = [synthesize(load_model(path), learner=learner).proof for learner in ("linear", "z3")]
    for proof in proofs:
        with pytest.raises(Miscompiled):
            check(load_model(path), proof)
    assert program("leak", path, "--size", 5).returncode == 70


def test_a_witness_that_python_contradicts_is_no_verdict(monkeypatch):
    monkeypatch.setattr(Record, "validate", lambda *_: None)
    monkeypatch.setattr(Values, "distribution", lambda self, given: fair(self, [*given, 0]))
    with pytest.raises(AssertionError, match="contradicts the witness"):
        synthesize(protocol("a = secret((0, 1))\nreveal(a ^ sample((0, 1)))"))


def test_a_witness_beyond_enumeration_is_still_run(program, tmp_path, monkeypatch, learner):
    monkeypatch.setattr(confirmation, "_FUEL", 0)
    (path := tmp_path / "p.py").write_text(file_of("reveal(a[0] if n > 2 else 0)"))
    result = program("synth", path, "--json", "--learner", learner).json
    assert (result["witness"]["protocol"]["replayed"], result["validation"]["witness_runs"]) == (False, 16)
    assert "but 16 sampled runs on these inputs" in program("synth", path, "--learner", learner).stdout

    monkeypatch.setattr(Validator, "_sample", lambda self, runs: self._attempt(runs, 1))
    monkeypatch.setattr(*GREATER)
    with pytest.raises(Miscompiled, match="n = 2"):
        synthesize(load_model(path), learner=learner)


def test_json_says_what_was_compared(program):
    for learner, back_end in (("linear", "linear"), ("z3", "regular")):
        found = program("synth", PROTOCOLS / "retrieval.py", "--json", "--learner", learner).json["validation"]
        assert (found["back_end"], found["branches"], found["missed_branches"]) == (back_end, 2, [])
        assert found["runs"] >= found["automaton_runs"] > len(found["sizes"])
        assert (found["sizes"][0], found["sizes"][-1], found["exact_sizes"][:2]) == (1, 20, [1, 2])
        assert found["input_pairs"] > 0


@pytest.mark.parametrize(
    "condition",
    ["all(a) and n > 30", "x == 13 and y == 7", "p == 17", "p == n - 9 and not any(a)", "sample(range(99)) == 77"],
)
def test_rare_branches_are_reached(condition):
    secrets = {"a": "range(2), n", "x": "range(16)", "y": "range(8)", "p": "range(n)"}
    lines = [f"{name} = secret({values})" for name, values in secrets.items()]
    used = [line for line in lines if line[0] == "a" or f"{line[0]} ==" in condition]
    result = synthesize(
        protocol("\n".join([*used, f"if {condition}:\n    reveal(0)\nelse:\n    reveal(0)"])), learner="linear"
    )
    assert (result.verdict, result.warnings, result.validation.branches) == ("proved", (), 2)


def test_a_branch_that_is_never_reached_warns(short_search_for_branches):
    body = "if a[0] > 1:\n    raise ValueError\nif sample({0: 1, 1: 0}):\n    reveal(a[0])\nreveal(0)"
    result = synthesize(model := protocol(body), learner="linear")
    (warning,) = result.warnings
    assert (result.verdict, check(model, result.proof).warnings) == ("proved", result.warnings)
    assert warning.startswith("p.py:8:8: this condition was never true in the ")
    assert f" {result.validation.runs} sampled runs, with n up to 20, that compared the compiled protocol " in warning
    assert result.to_json()["validation"]["missed_branches"] == [
        {"file": "p.py", "line": 8, "column": 8, "outcome": True}
    ]


def test_it_warns_if_python_is_too_slow_to_be_compared(monkeypatch):
    monkeypatch.setattr(run, "MAX_LINES", 0)
    helper = "def slow():\n    return sum(1 for _ in range(500))\n--\n"
    text = file_of(helper + "a = secret((0, 1))\nreveal(slow())").replace("n = size()", "pass")
    (warning,) = synthesize(run_model_file(text, "p.py").build({}), learner="linear").warnings
    assert "was not compared with Python" in warning


def test_many_missed_branches_share_a_warning(short_search_for_branches):
    body = "".join(f"if a[0] == {k}:\n    reveal(1)\n" for k in range(2, 10))
    result = synthesize(protocol(body + "reveal(0)"), learner="linear")
    assert (len(result.validation.missed_branches), len(result.warnings)) == (8, 5)
    assert result.warnings[-1].startswith("p.py:14:8: likewise here, and for 3 more")
