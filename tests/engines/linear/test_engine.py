"""The linear engine, alone and in its place in `synth`."""

from fractions import Fraction
from math import prod

import pytest
from paths import ROOT
from trusted.compiler.comparing import compare, file_of

from smtbisim import LinearProof, check, load_model, synthesize
from smtbisim.engines.linear import engine, spans
from smtbisim.engines.refutation import confirmation as replaying
from smtbisim.engines.regular import protocols as regular
from smtbisim.trusted.compiler import pipeline as loading
from smtbisim.trusted.compiler.tape.execution import Execution
from smtbisim.trusted.compiler.weighted.alignment import AlignedExecution
from smtbisim.trusted.loader import run_model_file

pytestmark = pytest.mark.usefixtures("short_searches")
PROTOCOLS = ROOT / "models/protocols"
FIXED = sorted({path.stem for path in PROTOCOLS.glob("*.py")} - {"ballot_box", "dc_net"})
HARD = PROTOCOLS.parents[1] / "scripts/protocols"
TALLY = "allow(sum(a))\nfor x in a:\n    if x:\n        reveal(1)"
HIDDEN_OPTIONS = "options = sample(('ab', 'cd') if a[0] else ('ac', 'bd'))\n"
SOONER_OR_LATER = "k = sample({})\nif k:\n    reveal(0)\nuniform(k, (0, 1))\n{}"
PLACED = "a = secret(range(2), n)\np = secret(range(n))\n"
ONE_PASS = {
    "the best so far": "k = 0\nfor i in range(1, n):\n    if a[i] > a[k]:\n        k = i\nreveal(a[k])",
    "a secret neighbour": PLACED + "for i in range(n):\n    reveal(a[i] if i == (p - 1) % n else p % 2)",
    "round the ring from a secret": PLACED + "i = p\nwhile (i := (i + 1) % n) != p:\n    reveal(a[i])",
    "a counter past both ends": "for i in range(-1, n + 1):\n    reveal(a[i % n])",
    "a counter that jumps back": "i, k = 0, 0\nwhile i < n:\n    reveal(a[i])\n    i += 1\n"
    "    if i == n and not k:\n        i, k = 0, 1",
    "a hidden loop on an entry": "for i in range(n):\n    while sample((0, 0, 0, 1)) > a[i]:\n        a[i - 1] ^= 1\n"
    "reveal(*a)",
    "a run that hangs halfway": "for x in reversed(a):\n    reveal(sample((0, 1)))\n    while x:\n        pass",
}


def shares(spared):
    text = (HARD / "opened_shares.py").read_text().replace("i < n - 1", f"i < n - {spared}")
    return run_model_file(text, "p.py").build({})


def protocol(body):
    return run_model_file(file_of(body), "p.py").build({})


@pytest.mark.parametrize("name", FIXED)
def test_bundled_protocols_are_proved(name):
    result = synthesize(load_model(PROTOCOLS / f"{name}.py"), learner="linear")
    assert (result.verdict, result.method, result.states, result.warnings) == ("proved", "linear", None, ())
    assert result.to_json()["vectors"] == result.proof.vectors > 0


@pytest.mark.parametrize("name", ONE_PASS)
def test_the_weighted_automaton_agrees_with_python(name):
    assert compare(file_of(ONE_PASS[name]), 3 if "hidden" in name else 4, back_ends=["linear"]).at_load


def test_a_wrong_order_of_events_is_found(monkeypatch):
    monkeypatch.setattr(AlignedExecution, "assign", Execution.assign)
    with pytest.raises(AssertionError, match="is off by"):
        compare(file_of(ONE_PASS["a counter that jumps back"]), back_ends=["linear"])


def test_shares_that_are_opened_adaptively():
    result = synthesize(model := shares(1))
    assert (result.method, check(model, result.proof).valid) == ("linear", True)
    leak = synthesize(shares(0)).witness.protocol
    assert (leak.size, leak.replayed, leak.seen[::2]) == (2, True, ({"chose": True},) * 2)


def test_a_leak_behind_sixty_coins(monkeypatch):
    monkeypatch.setattr(replaying, "_FUEL", 0)
    witness = synthesize(load_model(HARD / "rare_bias.py")).witness
    leak = witness.protocol
    assert (leak.size, witness.shortest) == (61, True)
    for side, probability in ((leak.left, leak.left_probability), (leak.right, leak.right_probability)):
        coins = {-1: leak.seen[1]}
        for i, said in enumerate(leak.seen[2:]):
            coins[i] = said ^ side["paid"][i] ^ coins[i - 1]
        assert (coins[0], len(coins)) == (leak.seen[0], 61)
        assert probability == prod(Fraction(1 + c, 3) if i == 59 else Fraction(1, 2) for i, c in coins.items())
    assert leak.left_probability != leak.right_probability


@pytest.mark.parametrize(
    ("body", "cause", "line"),
    [
        ("reveal(0)\nfor i in range(n):\n    for j in range(i):\n        a[j] ^= a[i]\nreveal(*a)", "again and", 7),
        ("reveal(0)\nwhile sample((0, 1)):\n    reveal(0)", "any number of values", 8),
        (TALLY, "the position of what is shown depends on the inputs", 9),
        (HIDDEN_OPTIONS + "choose(options)", "in the options of the `choose`", 7),
        ("k = sample((0, 0, 1))\nuniform(k, (0, 1))\nwhile True:\n    pass", "never end after the `uniform`", 7),
    ],
)
def test_where_it_does_not_apply_it_names_the_line(body, cause, line):
    result = synthesize(protocol(body), learner="linear")
    assert (result.verdict, cause in result.reason, result.reason.rpartition(" at ")[2]) == (
        "unknown",
        True,
        f"p.py:{line}",
    )


@pytest.mark.parametrize("learner", ["linear", "z3"])
@pytest.mark.parametrize(
    ("values", "rest", "verdict"),
    [
        ("(0, 1)", "if not k:\n    reveal(0)", "unknown"),
        ("(0, 1)", "if not k:\n    reveal(0)\nwhile True:\n    pass", "unknown"),
        ("(0, 0, 1)", "if not k:\n    reveal(0)", "refuted"),
        ("(0, 1)", "if not k:\n    reveal(1)\nwhile True:\n    pass", "refuted"),
    ],
)
def test_coming_to_a_uniform_later_is_no_leak(learner, values, rest, verdict):
    assert synthesize(protocol(SOONER_OR_LATER.format(values, rest)), learner=learner).verdict == verdict


@pytest.mark.parametrize("learner", ["linear", "z3"])
def test_python_confirms_a_bias_in_runs_that_never_end(learner):
    body = "k = sample((0, 0, 0, 1, 1))\nuniform(k, (0, 1))\nreveal(0)\nwhile True:\n    pass"
    leak = synthesize(protocol(body), learner=learner).witness.protocol
    assert (leak.seen, leak.ends, leak.replayed) == ((0,), False, True)


def test_a_first_difference_in_a_run_that_shows_nothing():
    body = "k = sample((0, 1))\nuniform(k, (0, 1))\nif k:\n    reveal(k)\nwhile True:\n    pass"
    assert synthesize(protocol(body), learner="linear").verdict == "refuted"


def test_a_secret_without_a_name_takes_none_of_another():
    leak = synthesize(protocol("x = secret((0, 1)) + 0\nsecret1 = secret((2,))\nreveal(x)")).witness.protocol
    assert list(leak.left.items()) == [("secret1_", 0), ("secret1", 2)]


def test_options_that_leak_are_never_proved():
    """Each letter is on offer half the time. But one who takes the first option sees 'c' only if `a[0]` is 1."""
    assert synthesize(protocol(HIDDEN_OPTIONS + "choose(options)")).verdict == "unknown"
    assert synthesize(protocol(HIDDEN_OPTIONS + "reveal(options)\nchoose(options)")).verdict == "refuted"


def test_options_may_leak_only_with_what_follows():
    """Each pair of letters is offered equally often, and the bit is fair after each choice, but not after each pair."""
    body = "k = sample(range(4))\nchoose(('ab', 'bc', 'cd', 'da')[k])\nreveal(k % 2 ^ a[0])"
    assert synthesize(protocol(body)).verdict == "unknown"


def test_options_that_vary_harmlessly_are_proved():
    body = "for x in a:\n    k = sample(range(2))\n    choose(range(2 + (k ^ x)))"
    assert synthesize(protocol(body), learner="linear").verdict == "proved"


def test_a_hand_written_model_is_not_for_it():
    assert "hand-written" in synthesize(load_model(PROTOCOLS.parent / "tally.py"), learner="linear").reason


def test_the_regular_engines_take_over_from_a_difference_that_vanishes():
    body = "p = secret(range(n))\nfor i in range(n):\n    if i == p:\n        reveal(sample((0, 1)))"
    assert synthesize(protocol(body)).method == "regular"


@pytest.mark.parametrize(("fuel", "least"), [(200_000, True), (0, False)])
def test_a_leak_is_found_beyond_a_difference_that_vanishes(monkeypatch, fuel, least):
    monkeypatch.setattr(engine, "_FOR_SMALL_SIZES", fuel)
    witness = synthesize(protocol(TALLY + "\nreveal(a[0] if n > 3 else 0)"), learner="linear").witness
    assert (witness.protocol.size, witness.shortest, witness.protocol.replayed) == (4, least, True)


def test_a_regular_proof_is_preferred_if_it_comes_soon(monkeypatch):
    model = load_model(PROTOCOLS / "retrieval.py")
    assert synthesize(model).method == "regular"
    monkeypatch.setitem(regular._AFTER_LINEAR_PROOF, "briefly", 1_000)
    monkeypatch.setattr("smtbisim.runtime.scheduler._SLICE", 1_000)
    assert type(synthesize(model).proof) is LinearProof


def test_a_model_that_is_slow_to_compile_is_not_searched(monkeypatch):
    monkeypatch.setattr(regular, "_FOR_COMPILING", 0)
    result = synthesize(load_model(PROTOCOLS / "dining.py"))
    assert (result.method, result.statistics.rounds) == ("linear", 0)


@pytest.mark.parametrize(("spared", "verdict"), [(1, "proved"), (0, "refuted")])
def test_a_slow_linear_engine_goes_on_beside_the_others(monkeypatch, spared, verdict):
    monkeypatch.setattr(loading, "_FUEL_AT_LOAD", 0)
    assert synthesize(shares(spared)).verdict == verdict


def test_engines_that_disagree_give_no_verdict(program, monkeypatch):
    monkeypatch.setattr(spans.Spans, "differences", lambda _: iter(()))
    arguments = "synth", PROTOCOLS / "dining.py", "--param", "heads=1/3"
    done = program(*arguments)
    assert (done.returncode, done.stdout, "check rejects" in done.stderr) == (70, "", True)
    monkeypatch.setattr(engine, "violations", lambda *_: [])
    done = program(*arguments)
    assert (done.returncode, done.stdout, "the engines disagree" in done.stderr) == (70, "", True)


def test_it_reports_progress_and_keeps_to_limits(monkeypatch):
    monkeypatch.setattr(loading, "_FUEL_AT_LOAD", 0)
    model, reports = load_model(PROTOCOLS / "inner_product.py", modulus=7), []
    assert "time limit" in synthesize(model, learner="linear", timeout=0.2, progress=reports.append).reason
    assert reports[0].stage.startswith("linear: ")
    assert "memory limit" in synthesize(model, learner="linear", memory=1).reason
    assert "--max-automaton-size" in synthesize(model, learner="linear", max_automaton_size=100).advice


def test_it_runs_in_compare(program):
    rows = program("compare", PROTOCOLS / "retrieval.py", "--learner", "linear", "--json").json
    assert [(row["verdict"], row["found_by"], row["states"]) for row in rows["rows"]] == [("proved", "linear", None)]
    assert program("synth", PROTOCOLS / "retrieval.py", "--learner", "linear", "--up-to", "never").returncode == 2


def test_a_missing_solver_is_bad_input_though_none_is_needed(program):
    done = program("synth", PROTOCOLS / "dining.py", "--param", "heads=1/3", "--solver", "none")
    assert (done.returncode, "cannot find a solver" in done.stderr) == (2, True)
