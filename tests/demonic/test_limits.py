"""The checker as one job among others in a process."""

import gc
from concurrent.futures import ThreadPoolExecutor

import pytest

from smtbisim.demonic import Verdict, checker, parse, verify
from smtbisim.trusted.support import limits
from smtbisim.trusted.support.limits import MemoryLimit, TimeLimit

CHECKS = "check l:a ~ l:b; check l:a.m:b ~ l:a.m:c; check l:a ~ l:a;"


@pytest.mark.parametrize("stop", [TimeLimit.of(1), MemoryLimit.of(1), MemoryError()])
def test_time_and_memory_end_all_checks_and_keep_earlier_answers(monkeypatch, stop):
    spaces = []

    def space(*arguments, make=checker.Space):
        spaces.append(make(*arguments))
        if len(spaces) == 2:
            raise stop
        return spaces[-1]

    monkeypatch.setattr(checker, "Space", space)
    answers = verify(parse(CHECKS)).comparisons
    assert [answer.demonic for answer in answers] == [Verdict.FAILS, Verdict.UNKNOWN, Verdict.UNKNOWN]
    assert [answer.reason for answer in answers] == [None, *[str(stop) or "the memory ran out"] * 2]
    assert gc.isenabled()


def test_the_default_memory_limit_holds_in_the_library(monkeypatch):
    program = parse(CHECKS)
    monkeypatch.setattr(limits, "_FIRST_LOOK", -1)
    monkeypatch.setattr(limits, "MEMORY_SHARE", -1)
    assert verify(program).comparisons[0].reason == "the memory ran out"


def test_threads_get_the_same_answers_and_leave_the_collector_on():
    def check(n):
        text = f"P(n, x) = if n == 0 then l:'a<x> else l:b.P(n - 1, x); check P({n}, 0) ~ P({n}, 1);"
        answer = verify(parse(text)).comparisons[0]
        return answer.demonic, answer.states, str(answer.witness.scheduler)

    sizes = [20, 100, 40, 60]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(check, sizes)) == list(map(check, sizes))
    assert gc.isenabled()
