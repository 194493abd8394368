"""The checker as one job among others in a process."""

import sys
from concurrent.futures import ThreadPoolExecutor

from paths import ROOT

from smtbisim.knowledge import Verdict, check_system, checker, parse_script, read_script

DINING = ROOT / "models" / "dining.mck"


def test_threads_leave_the_recursion_limit_as_it_was():
    def check(bits):
        text = f"v : Bool[{bits}] init_cond = v /= 0 spec = exists i in 0..{bits - 1}: v[i]"
        return check_system(parse_script(text)).verdict

    before = sys.getrecursionlimit()
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(check, [100, 1500, 200, 1200])) == {Verdict.HOLDS}
    assert sys.getrecursionlimit() == before


def test_running_out_of_memory_keeps_the_other_answers(monkeypatch):
    def refute(observer, case, refute=checker._refute):
        if case.time:
            raise MemoryError
        return refute(observer, case)

    monkeypatch.setattr(checker, "_refute", refute)
    report = check_system(read_script(DINING, specifications=["said = 0", "X paid[0]", "paid[0]"]))
    assert [result.verdict for result in report.specifications] == [Verdict.HOLDS, Verdict.UNKNOWN, Verdict.FAILS]
    assert report.reason == "the memory ran out"
