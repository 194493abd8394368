"""Verdicts on protocols speak of the protocol."""

import textwrap
from fractions import Fraction
from functools import cache, partial
from pathlib import Path

import pytest
from paths import ROOT

from smtbisim import InputError, Proof, check, load_model, synthesize
from smtbisim.analysis.interpreter.enumeration import allowed_of, trace_distribution
from smtbisim.analysis.lint.claims import model_warnings
from smtbisim.engines.refutation import leaks
from smtbisim.engines.synthesize import run
from smtbisim.trusted.compiler.pipeline import protocol_of
from smtbisim.trusted.compiler.tape import exploration
from smtbisim.trusted.support.errors import LimitReached

PROTOCOLS = ROOT / "models/protocols"
HEAD = "from fractions import Fraction\nfrom smtbisim.protocol import *\n\ndef protocol():\n    n = size()\n"
BIASED = "sample({0: Fraction(1, 3), 1: Fraction(2, 3)})"
EARLY_COINS = """
    bit = secret(range(2))
    hers = sample(range(2))
    his = hers ^ bit
    reveal(hers if choose((0, 1)) else his)
"""


@cache
def load(name, **parameters):
    return load_model(PROTOCOLS / f"{name}.py", **parameters)


@pytest.fixture
def written(tmp_path):
    def write(body):
        path = tmp_path / "p.py"
        path.write_text(HEAD + textwrap.indent(textwrap.dedent(body).strip(), "    ") + "\n")
        return path

    return write


@pytest.fixture
def one_search(monkeypatch):
    """Let every `synth` of a test print the result of the first one's search."""
    results = []

    def run_once(*arguments):
        if not results:
            results.append(run(*arguments))
        return results[0]

    monkeypatch.setattr("smtbisim.engines.synthesize.run", run_once)


@pytest.mark.parametrize("name", ["dining", "retrieval", "five_cards", "von_neumann", "ballot_box", "dc_net"])
def test_bundled_protocols_are_proved(name):
    model = load(name)
    result = synthesize(model, learner="z3", minimize="no", up_to="always" if name == "ballot_box" else "auto")
    assert (result.to_json()["method"], result.warnings) == ("regular", ())
    assert check(model, result.proof).valid


@pytest.mark.parametrize("name", sorted(path.stem for path in PROTOCOLS.glob("*.py")))
def test_bundled_protocols_have_no_warning(name):
    assert model_warnings(load(name)) == ()


def test_a_stored_proof_outlasts_the_release_and_a_comment(tmp_path):
    proof = Proof.load(Path(__file__).with_name("dining_protocol.json"))
    (tmp_path / "moved.py").write_text("# a comment\n" + (PROTOCOLS / "dining.py").read_text())
    assert check(load_model(tmp_path / "moved.py"), proof).valid
    assert not check(load_model(tmp_path / "moved.py", heads="1/3"), proof).valid


@pytest.mark.parametrize(
    ("name", "parameters", "size"),
    [
        ("dining", {"heads": Fraction(2, 3)}, 3),
        ("colluders", {"sides": False}, 4),
        ("refresh", {"lazy": True}, 2),
        ("secure_sum", {"two": True, "modulus": 2}, 4),
    ],
)
@pytest.mark.parametrize("learner", ["linear", "z3"])
def test_false_variants_leak(name, parameters, size, learner):
    model = load(name, **parameters)
    leak = synthesize(model, learner=learner).witness.protocol
    function = partial(protocol_of(model).lowered.function, **parameters)
    sides = tuple(leak.left.values()), tuple(leak.right.values())
    assert (leak.size, leak.replayed) == (size, True)
    assert allowed_of(function, size, sides[0]) == allowed_of(function, size, sides[1]) is not None
    found = [trace_distribution(function, size, side, 1e6).seen.get(leak.seen, 0) for side in sides]
    assert found == [leak.left_probability, leak.right_probability]
    assert found[0] != found[1]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (
            "s = secret(((0, 'a'), None))\nif choose('xy') == 'y':\n    reveal(s)",
            {"left": {"s": [0, "a"]}, "right": {"s": None}, "seen": [{"chose": "y"}, [0, "a"]], "ends": False},
        ),
        ("s = secret((0, 1))\nif s:\n    reveal(7)", {"seen": [7], "left_probability": "0", "ends": False}),
        ("s = secret((0, 1))\nwhile s:\n    pass", {"seen": [], "right_probability": "0", "ends": True}),
        (
            f"k = sample((0, 1))\nuniform(k, (0, 1))\nreveal(k ^ {BIASED})",
            {"uniform": "k", "values": [0, 1], "seen": [0], "left_probability": "1/6", "right_probability": "1/3"},
        ),
        (
            "s = secret((0, 1))\nuniform(sample(range(3)) + s, range(3))",
            {"left": {"s": 1}, "values": [3], "left_probability": "1/3", "replayed": True},
        ),
    ],
)
@pytest.mark.parametrize("learner", ["linear", "z3"])
def test_kinds_of_leak(program, written, one_search, body, expected, learner):
    path = written(body)
    done = program("synth", path, "--json", "--learner", learner)
    leak = done.json["witness"]["protocol"]
    assert (done.returncode, {key: leak[key] for key in expected}) == (1, expected)
    assert program("synth", path, "--learner", learner).stdout.startswith("refuted: for n = 1 ")


@pytest.mark.parametrize("inner", ["pass", f"x ^= {BIASED}"])
def test_an_early_exit_that_shows_nothing_is_proved(written, inner):
    loop = f"a = secret(range(2), n)\nx = 0\nfor i in range(n):\n    if a[i]:\n        break\n    {inner}\n"
    result = synthesize(load_model(written(loop + "reveal(x ^ sample(range(2)))")))
    assert (result.verdict, result.warnings) == ("proved", ())


@pytest.mark.parametrize("learner", ["z3", "lstar"])
def test_a_secure_protocol_that_is_not_bisimilar_is_not_refuted(written, monkeypatch, learner):
    monkeypatch.setattr(leaks, "_ALL_OTHERS", 20_000)
    result = synthesize(load_model(written(EARLY_COINS)), learner=learner)
    assert (result.verdict, result.witness) == ("unknown", None)
    assert result.reason == "the model is not bisimilar for n = 1, but no leak was found"
    assert "may be true" in result.advice


def test_a_limit_in_the_search_for_a_leak_refutes_nothing(written, monkeypatch):
    def stopped(*_):
        raise LimitReached("the time ran out")

    monkeypatch.setattr("smtbisim.engines.regular.protocols.find_leak", stopped)
    result = synthesize(load_model(written(EARLY_COINS)), learner="z3")
    assert result.reason == "the model is not bisimilar for n = 1, but the time ran out in the search for a leak"


def test_a_leak_is_found_beyond_a_pair_that_has_none(written):
    witness = synthesize(load_model(written(EARLY_COINS + "    reveal(bit if n > 2 else 0)")), learner="z3").witness
    assert (witness.protocol.size, witness.shortest, witness.protocol.replayed) == (3, False, True)


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        ("a = secret(range(2), n)\nallow(a)\nreveal(*a)", "`allow` gives away every input, so"),
        ("a = secret(range(2))\nallow(a if n > 2 else 0)\nreveal(0)", "gives away every input beyond n = 2"),
        ("a = secret(range(2), n)\nassume(a[0] > 1)\nreveal(*a)", "`assume` leaves no input, so"),
        ("a = secret(range(2))\nassume(n < 4)\nreveal(0)", "leaves no input beyond n = 3"),
        ("a = secret(range(2))", "reveals nothing"),
        ("reveal(1)", "claims nothing"),
        ("for k in range(sample((0,))):\n    break\nelse:\n    return\nuniform(0, range(2))", "to this `uniform`"),
        ("x, y = secret(range(3)), secret((0, 1))\nallow(2 * x % 3)\nreveal(x)", "allowed determines `x`, so"),
        ("a, y = secret((0, 1), n), secret((0, 1))\nallow(y if n > 2 else 0)\nreveal(0)", "`y` beyond n = 2"),
    ],
)
@pytest.mark.parametrize("learner", ["linear", "auto"])
def test_a_vacuous_proof_warns(written, body, warning, learner):
    result = synthesize(load_model(written(body)), learner=learner)
    assert result.verdict == "proved"
    assert [warning in text for text in result.warnings] == [True]


@pytest.mark.parametrize("allowed", ["a", "*a", "list(a)", "(a, 0)", "a[0], sum(a) % 2"])
def test_an_input_that_is_allowed_or_stays_hidden_has_no_warning(written, allowed):
    model = load_model(written(f"a, y = secret((0, 1), n), secret((0, 1))\nallow({allowed})\nreveal(a[0])"))
    assert synthesize(model, learner="linear").warnings == ()


def test_a_large_protocol_is_refused_by_its_variables(written, monkeypatch):
    monkeypatch.setattr(exploration, "MAX_LETTERS", 50)
    body = "a = secret(range(3), n)\nb = [(x + sample(range(30))) ** 2 % 101 for x in a]\nreveal(*b, *a)"
    with pytest.raises(InputError, match=r"more than 50 letters\n.*most values are `b` \(\d+\)"):
        synthesize(load_model(written(body)), learner="z3")
    assert synthesize(load_model(written(body.replace("b =", "allow(a)\nb =")))).method == "linear"


def test_stages_are_printed(program):
    shown = program("validate", PROTOCOLS / "retrieval.py", "--stages").stdout
    assert "query[] at wanted = not `query[wanted]`" in shown
    assert "choose 'first': to" in shown
    assert program("validate", PROTOCOLS.parent / "tally.py", "--stages").returncode == 2


def test_the_summaries_speak_of_the_protocol(program, written, tmp_path):
    path, proof = written("bit = secret(range(2))\nreveal(bit ^ sample(range(2)))"), tmp_path / "proof.json"
    claim = "for every n >= 1, the observer learns nothing about bit"
    summary = program("validate", path).stdout
    assert claim in summary and "nothing is proved yet" in summary and "alphabet" not in summary
    for arguments in (["synth", path, "--learner", "linear", "-o", proof], ["check", path, proof]):
        summary = program(*arguments).stdout
        assert claim in summary and "in exact arithmetic" in summary and "sample runs, with n from 1 to" in summary


def test_old_names_give_the_old_examples(program):
    for name, path in (("dining", "../dining.py"), ("protocols/dining", "dining.py"), ("refresh", "refresh.py")):
        assert program("examples", name).stdout == (PROTOCOLS / path).read_text()
