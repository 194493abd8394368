"""What every engine must do. Each one in the registry is tested here, alone, with no further line."""

import threading
from dataclasses import replace
from functools import cache
from random import Random

import pytest
from brute import blocks, faults, joined, valid_spec
from engines.running import result_of
from trusted.compiler.comparing import file_of

from smtbisim import Model, Verdict, check
from smtbisim.engines.base.result import Statistics
from smtbisim.engines.registry import ENGINES
from smtbisim.trusted.compiler.pipeline import protocol_of
from smtbisim.trusted.loader import run_model_file
from smtbisim.trusted.support.limits import MemoryLimit, limits

pytestmark = pytest.mark.usefixtures("short_searches")
every_engine = pytest.mark.parametrize("engine", ENGINES, ids=lambda engine: engine.path.rpartition(".")[2])


def swap(letters="a b", claim="./.*"):
    """Only the first letter ever moves, and it does so whatever it is."""
    model = Model(letters, f"[{letters}]*")
    model.rule("flip", "{a} .*", "b")
    model.rule("flip", "{b} .*", "a")
    model.claim(claim)
    return model


def coin(heads):
    """A coin that starts as `x` is fair."""
    model = Model("x y heads tails")
    model.rule("toss", "{x} .*", {"heads": "1/2", "tails": "1/2"})
    model.rule("toss", "{y} .*", {"heads": f"{heads}/4", "tails": f"{4 - heads}/4"})
    model.rule("show", "{heads} .*", "heads")
    model.claim("x/y .*")
    return model


def slow_to_compile():
    """It shifts the word by nine letters, whichever way it is read."""
    model, push = Model("Loop Pile Beep Stop"), "Pile Beep Pile Stop Stop Pile Beep Beep Pile Stop"
    model.rule("tick", "{Loop} .*", "Loop")
    model.rule("tock", "{Pile} .*", push)
    model.rule("back", ".* {Stop}", push)
    model.claim("Loop/Pile Beep*")
    return model


@cache
def protocol(body):
    return run_model_file(file_of(body), "p.py").build({})


CASES = {
    "the claim is a bisimulation": (swap, True),
    "a fair coin": (lambda: coin(2), True),
    "a biased coin": (lambda: coin(3), False),
    "a one-time pad": (lambda: protocol("for x in a:\n    reveal(x ^ sample((0, 1)))"), True),
    "a biased pad": (lambda: protocol("for x in a:\n    reveal(x ^ sample((0, 1, 1)))"), False),
    "no secret is used": (lambda: protocol("reveal(0)"), True),
    "the secret is shown": (lambda: protocol("reveal(a[0])"), False),
}


def run(engine, model, **options):
    return result_of([engine.load()], model, learner=engine.learners[-1], **options)


@cache
def result_on(engine, case):
    return run(engine, CASES[case][0]())


@every_engine
@pytest.mark.parametrize("case", CASES)
def test_a_verdict_is_right_and_comes_with_evidence(engine, case):
    build, is_true = CASES[case]
    result = result_on(engine, case)
    if result.verdict is not Verdict.UNKNOWN and protocol_of(build()):
        assert result.validation.runs > 0
    if result.verdict is Verdict.PROVED:
        assert is_true
        assert check(build(), result.proof)
        assert result.found_by
        assert result.claimed_pair
    elif result.verdict is Verdict.REFUTED:
        assert not is_true
        assert result.witness.formula or result.witness.protocol.replayed
    else:
        assert result.reason


@every_engine
def test_it_settles_something(engine):
    verdicts = (result_on(engine, case).verdict for case in CASES)
    assert any(verdict is not Verdict.UNKNOWN for verdict in verdicts) or run(engine, slow_to_compile()).witness


@every_engine
@pytest.mark.usefixtures("no_warnings")
def test_it_agrees_with_brute_force_on_random_models(engine):
    for seed in range(10):
        spec = valid_spec(Random(seed))
        result = run(engine, spec.model(), max_states=4)
        if result.proof:
            assert not faults(spec, result.proof, 3)
        elif result.witness:
            left, right = joined(result.witness.left), joined(result.witness.right)
            block = blocks(spec, [left, right], result.witness.depth)
            assert spec.claims(left, right)
            assert block[left] != block[right]
        else:
            assert result.reason


@every_engine
@pytest.mark.parametrize("case", ["a fair coin", "a biased pad"])
def test_it_repeats_exactly_and_leaves_no_thread(engine, case):
    threads = threading.active_count()
    first, second = result_on(engine, case), run(engine, CASES[case][0]())
    assert replace(first, seconds=0, statistics=Statistics()) == replace(second, seconds=0, statistics=Statistics())
    assert threading.active_count() <= threads


@every_engine
@pytest.mark.parametrize("case", ["a fair coin", "a one-time pad"])
def test_it_keeps_to_the_limits(engine, case):
    model, threads = CASES[case][0](), threading.active_count()
    try:
        with limits(memory=1):
            result = run(engine, model)
    except MemoryLimit:
        assert threading.active_count() <= threads
    else:  # it has not begun, as it does not apply
        assert result.reason == result_on(engine, case).reason is not None
