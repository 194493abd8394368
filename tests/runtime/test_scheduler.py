import threading

import pytest

from smtbisim.runtime.scheduler import Scheduler, in_slices, repeat
from smtbisim.trusted.support.limits import OutOfFuel, TimeLimit, consume, fuel_budget, fuel_used, limits


@pytest.fixture(autouse=True)
def short_slices(monkeypatch):
    monkeypatch.setattr("smtbisim.runtime.scheduler._SLICE", 15)


def test_a_function_runs_only_in_its_slices_and_its_fuel_counts():
    steps = []

    def count():
        for number in range(5):
            steps.append(number)
            consume(10)
        return "counted"

    with Scheduler() as scheduler:
        task, before = scheduler.add(in_slices(count), stride=2), fuel_used()
        scheduler.advance(task)
        assert (task.fuel, steps, task.done) == (20, [0, 1], False)
        assert (task.virtual_time, fuel_used() - before) == (40, 20)
        while scheduler.next():
            scheduler.advance(task)
    assert (task.fuel, steps, task.done, task.result) == (50, [0, 1, 2, 3, 4], True, "counted")


def test_shares_are_inversely_proportional_to_strides():
    scheduler = Scheduler()
    tasks = [scheduler.add(repeat(lambda: consume(10)), stride) for stride in (1, 2, 4)]
    for _ in range(700):
        scheduler.advance(scheduler.next())
    assert [task.fuel for task in tasks] == [4000, 2000, 1000]


def test_a_delay_holds_only_while_another_task_is_wanted():
    scheduler = Scheduler()
    late, early = (scheduler.add(repeat(lambda: consume(10)), delay=delay) for delay in (95, 0))
    assert scheduler.next(lambda task: task is late) is late
    while scheduler.next() is early:
        scheduler.advance(early)
    assert early.fuel == 100


def test_a_task_that_consumes_nothing_starves_no_other():
    scheduler = Scheduler()
    idle, busy = scheduler.add(repeat(lambda: None)), scheduler.add(repeat(lambda: consume(10)))
    for _ in range(30):
        scheduler.advance(scheduler.next())
    assert (idle.fuel, busy.fuel) == (0, 30)


def test_a_budget_belongs_to_its_task():
    def frugal():
        with fuel_budget(25):
            while True:
                consume(20)

    with Scheduler() as scheduler:
        task, other = scheduler.add(in_slices(frugal)), scheduler.add(in_slices(lambda: consume(1000)))
        scheduler.advance(task)
        scheduler.advance(other)
        scheduler.advance(task)
        with pytest.raises(OutOfFuel):
            scheduler.advance(task)
        assert task.done


def test_stopping_unwinds_the_job_and_ends_its_thread():
    threads, cleared = threading.active_count(), []

    def endless():
        try:
            while True:
                consume(10)
        finally:
            cleared.append(True)

    with Scheduler() as scheduler:
        scheduler.advance(scheduler.add(in_slices(endless)))
        scheduler.add(in_slices(endless))
    assert cleared == [True]
    assert threading.active_count() <= threads


@pytest.mark.parametrize("deaf", [False, True])
def test_the_time_limit_holds(deaf):
    release = threading.Event()

    def job():
        while not release.wait(60 if deaf else 0.01):
            consume(0)

    with pytest.raises(TimeLimit), limits(0.05):
        next(in_slices(job))
    release.set()
