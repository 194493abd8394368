import threading

import pytest

from smtbisim.runtime.scheduler import Strand, stop_all
from smtbisim.trusted.support.limits import OutOfFuel, TimeLimit, consume, fuel_budget, fuel_used, limits


def test_a_strand_runs_only_in_its_turn_and_its_work_counts():
    steps = []

    def count():
        for number in range(5):
            steps.append(number)
            consume(10)

    strand, before = Strand(count, price=2), fuel_used()
    assert (strand.advance(15), steps, strand.done) == (20, [0, 1], False)
    assert (strand.due, fuel_used() - before) == (40, 20)
    assert (strand.advance(1000), steps, strand.done) == (30, [0, 1, 2, 3, 4], True)


def test_an_allowance_belongs_to_its_strand():
    def frugal():
        with fuel_budget(25):
            while True:
                consume(10)

    strand, other = Strand(frugal), Strand(lambda: consume(1000))
    strand.advance(5)
    other.advance(2000)
    strand.advance(5)
    with pytest.raises(OutOfFuel):
        strand.advance(100)


def test_stopping_unwinds_the_job_and_ends_its_thread():
    threads, cleared = threading.active_count(), []

    def endless():
        try:
            while True:
                consume(10)
        finally:
            cleared.append(True)

    strands = [Strand(endless), Strand(endless)]
    strands[0].advance(100)
    stop_all(strands)
    assert cleared == [True]
    assert threading.active_count() <= threads


@pytest.mark.parametrize("deaf", [False, True])
def test_the_time_limit_holds(deaf):
    release = threading.Event()

    def job():
        while not release.wait(60 if deaf else 0.01):
            consume(0)

    with pytest.raises(TimeLimit), limits(0.05):
        Strand(job).advance(1)
    release.set()
