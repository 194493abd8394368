"""Small protocols that once got a wrong verdict, a crash or a misleading message. A docstring in each has the truth."""

import ast
import copy
import pickle
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from paths import ROOT, TESTS
from trusted.compiler.comparing import file_of

from smtbisim import InputError, load_model, synthesize
from smtbisim.protocol import reveal, sample, secret, size
from smtbisim.trusted.compiler import pipeline
from smtbisim.trusted.loader import run_model_file
from smtbisim.trusted.support import parsing
from smtbisim.trusted.support.limits import TimeLimit

FAULTS = TESTS / "faults/protocols"
PROTOCOLS = ROOT / "models/protocols"


def since(*version):
    return pytest.mark.skipif(sys.version_info < version, reason="the file needs a newer Python")


def protocol(body):
    return run_model_file(file_of(body), "p.py").build({})


@pytest.mark.parametrize(
    ("name", "parameters", "leaks_from"),
    [
        ("post_init", {}, 12),
        ("cached_helper", {}, 6),
        ("pow_of_position", {}, None),
        ("tuple_of_generator", {}, None),
        ("frozen_dataclass", {}, None),
        ("walrus_size", {}, None),
        ("secret_inside_reveal", {}, None),
        pytest.param("type_alias", {"keys": "4"}, None, marks=since(3, 12)),
        pytest.param("type_alias", {"keys": "1"}, 1, marks=since(3, 12)),
        pytest.param("lazy_annotation", {}, None, marks=since(3, 14)),
        pytest.param("lazy_annotation", {"keys": "0, 0, 1"}, 1, marks=since(3, 14)),
    ],
)
def test_the_verdict_is_right(name, parameters, leaks_from):
    result = synthesize(load_model(FAULTS / f"{name}.py", **parameters), learner="linear")
    assert (result.verdict, result.warnings) == ("refuted" if leaks_from else "proved", ())
    assert leaks_from is None or (result.witness.protocol.size, result.witness.protocol.replayed) == (leaks_from, True)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("slots_object", "changes a list, a dict or an object that is shared"),
        ("lazy_generator", "this loop changes what it runs over"),
        ("lazy_map", "this loop changes what it runs over"),
        ("unread_yield", "is read to its end first"),
        ("live_slice", "this loop changes what it runs over"),
        ("star_before_call", "one part of this changes `buffer`"),
        ("helper_effect", "this changes `header`"),
        ("loop2000", "more than 1,024 rounds"),
        ("key_bits", "A tuple or a list of fixed length is one value"),
        ("cached_sample", "`sample` cannot be called through a cached function"),
        ("from_import_protocol", "whose name hides the module"),
    ],
)
def test_an_unsupported_construct_is_explained(program, name, cause):
    done = program("synth", FAULTS / f"{name}.py")
    assert (done.returncode, cause in done.stderr) == (2, True)
    assert not any(text in done.stderr for text in ("the protocol raised", "without bound", "to pick from"))


def test_any_and_all_of_a_generator_in_a_helper():
    helper = "def mixed(bits):\n    return any(b for b in bits) and not all(b for b in bits)\n--\n"
    assert synthesize(protocol(helper + "reveal(mixed((a[0], 1 - a[0])))"), learner="linear")


def test_an_input_that_is_determined_by_what_is_allowed_warns():
    result = synthesize(load_model(FAULTS / "allowed_determines.py"), learner="linear")
    assert (result.verdict, ["determines `x`" in text for text in result.warnings]) == ("proved", [True])


def test_a_very_long_expression_is_refused_with_its_place():
    with pytest.raises(InputError, match=r"p\.py:\d+.*too many operators"):
        protocol(f"x = a[0]\nreveal({' ^ '.join(['x'] * 1_200)})")
    assert synthesize(protocol(f"x = a[0]\nreveal({' ^ '.join(['x'] * 100)})"), learner="linear")


def test_a_protocol_with_no_size_is_not_said_to_have_one(program, tmp_path):
    head = "from smtbisim.protocol import *\ndef protocol():\n    x = secret((0, 1))\n"
    for observed, start in (("0", "proved: the observer learns"), ("x", "refuted: the observer can")):
        (tmp_path / "p.py").write_text(f"{head}    reveal({observed})\n")
        assert program("synth", tmp_path / "p.py", "--learner", "linear").stdout.startswith(start)


def test_a_random_position_is_not_to_become_a_secret():
    with pytest.raises(InputError, match="A `secret` is no substitute"):
        protocol("k = sample(range(n))\nreveal(a[k])")


def test_a_limit_is_blamed_on_compiling_only_if_it_came_then(program, tmp_path, monkeypatch):
    def too_slow(*_):
        raise TimeLimit.of(2)

    (tmp_path / "m.py").write_text("from smtbisim.trusted.support.limits import TimeLimit\nraise TimeLimit.of(2)\n")
    assert "endless loop" in program("synth", tmp_path / "m.py").stdout
    monkeypatch.setattr(pipeline, "claimed_pairs", too_slow)
    advice = program("synth", PROTOCOLS / "grades.py", "--json").json["advice"]
    assert ("while compiling" in advice, "endless loop" in advice) == (True, False)


def test_the_solver_that_found_a_proof_is_named(program):
    pytest.importorskip("cvc5")
    done = program("synth", PROTOCOLS.parent / "tally.py", "--learner", "z3", "--solver", "cvc5")
    assert "found by cvc5," in done.stdout


KEYS = 2
TABLE = [0, 1]


def key():
    return sample(range(KEYS))


def pad():
    n = size()
    reveal(*[bit ^ sample(range(KEYS)) for bit in secret(range(2), n)])


def pad_with_helper():
    reveal(secret(range(2)) ^ key())


def pad_with_table():
    reveal(secret(range(2)) ^ sample(TABLE))


@pytest.mark.parametrize("learner", ["linear", "z3"])
def test_a_model_is_of_the_protocol_as_it_was_loaded(monkeypatch, learner):
    model = load_model(pad)
    monkeypatch.setitem(globals(), "KEYS", 1)
    assert (synthesize(model, learner=learner).verdict, synthesize(pad, learner=learner).verdict) == (
        "proved",
        "refuted",
    )


@pytest.mark.parametrize("learner", ["linear", "z3"])
@pytest.mark.parametrize("function", [pad_with_helper, pad_with_table])
def test_a_change_that_cannot_be_undone_is_bad_input(monkeypatch, function, learner):
    monkeypatch.setitem(globals(), "TABLE", [0, 1])
    model = load_model(function)
    monkeypatch.setitem(globals(), "KEYS", 1)
    TABLE[1] = 0
    with pytest.raises(InputError, match="since the protocol was loaded"):
        synthesize(model, learner=learner)


def test_a_model_can_be_copied_and_pickled():
    model = load_model(pad)
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert synthesize(twin, learner="z3", minimize="no")


class Garbage:
    """A cycle with a finalizer that lets another thread run."""

    def __init__(self):
        self.itself = self

    def __del__(self):
        time.sleep(0.001)


def test_threads_load_protocols_while_finalizers_run():
    def load(_):
        Garbage()
        return load_model(pad).name

    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(load, range(12))) == {"pad"}


def test_a_parse_that_another_thread_upsets_is_repeated(monkeypatch):
    upsets, parse = [SystemError("AST constructor recursion depth mismatch")] * 3, ast.parse

    def flaky(*arguments):
        if upsets:
            raise upsets.pop()
        return parse(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(parsing.ast, "parse", flaky)
        assert (load_model(pad).name, upsets) == ("pad", [])
