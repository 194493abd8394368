"""A limit, a memory check or a finalizer may come in the middle of a protocol's code. It must leave no trace."""

import gc
import signal

import pytest
from trusted.compiler.comparing import file_of

from smtbisim import synthesize
from smtbisim.analysis.interpreter.enumeration import RunOnInputs, trace_distribution
from smtbisim.analysis.interpreter.run import Ending
from smtbisim.trusted.loader import run_model_file
from smtbisim.trusted.support import limits
from smtbisim.trusted.support.limits import OutOfFuel, Preempted, TimeLimit, fuel_budget, fuel_used

CATCHING = """
    def count(k):
        try:
            for _ in range(k):
                pass
        except {0}:
            return "caught"
        return "done"
    --
    reveal(count(500), a[0] ^ sample((0, 1)))
"""


def file(body):
    return run_model_file(file_of(body), "p.py")


def fuel_of(job):
    before = fuel_used()
    job()
    return fuel_used() - before


def test_memory_checks_consume_no_fuel(monkeypatch):
    function = file("reveal(*[x ^ sample((0, 1)) for x in a])").protocol
    alone = fuel_of(lambda: trace_distribution(function, 3, ([0, 1, 0],), 1e6))
    looks, look = [], limits.Meter._look_at_memory
    monkeypatch.setattr(limits, "_LOOK_EVERY", -1)  # so each `consume` checks
    monkeypatch.setattr(limits.Meter, "_look_at_memory", lambda meter: looks.append(1) or look(meter))
    with limits.limits(memory=1_000_000):
        assert fuel_of(lambda: trace_distribution(function, 3, ([0, 1, 0],), 1e6)) == alone
    assert len(looks) > 50


def test_finalizers_consume_no_fuel():
    class Garbage:
        def __del__(self):
            for _ in range(1_000):
                pass

    def function(make):
        make()
        gc.collect(0)

    assert fuel_of(lambda: RunOnInputs(1, ()).execute(lambda: function(Garbage))) == 0


@pytest.mark.parametrize("caught", ["Exception", "BaseException"])
def test_a_protocol_cannot_catch_a_limit(caught):
    run, function = RunOnInputs(1, ([0],)), file(CATCHING.format(caught)).protocol
    with pytest.raises(OutOfFuel), fuel_budget(100):
        run.execute(function)
    assert run.seen == []


def test_a_protocol_cannot_catch_the_end_of_its_run():
    function = file("try:\n    assume(False)\nexcept BaseException:\n    pass\nreveal(1)").protocol
    assert RunOnInputs(1, ([0],)).execute(function) is Ending.EXCLUDED


def test_the_timer_is_no_exception_of_the_protocol():
    def interrupted():
        raise Preempted(TimeLimit.of(1))

    with pytest.raises(TimeLimit), limits.preemptive():
        RunOnInputs(1, ()).execute(interrupted)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="there is no timer")
def test_identical_runs_consume_identical_fuel_under_a_fast_timer(monkeypatch):
    model, results = file(CATCHING.format("Exception")).build({}), []

    def prove(**options):
        results.append(synthesize(model, learner="linear", **options))

    alone = fuel_of(prove)
    monkeypatch.setattr(limits, "_LOOK_EVERY", 0.002)
    assert fuel_of(lambda: prove(timeout=600, memory=1_000_000)) == alone
    assert [(result.verdict, result.validation) for result in results] == [("proved", results[0].validation)] * 2
