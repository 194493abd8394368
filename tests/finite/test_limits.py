"""Long passes heed the limits, and settings of the interpreter are restored whichever thread ends first."""

import gc
import sys

import pytest

from smtbisim.finite import pacing
from smtbisim.finite.equivalence import compare_systems
from smtbisim.finite.formats.detection import read_system
from smtbisim.finite.refine import bisimilarity
from smtbisim.finite.settings import RECURSION_DEPTH, collector_paused, room_to_recurse
from smtbisim.trusted.support.limits import TimeLimit


@pytest.mark.parametrize("text", ["des (0,0,20000)", "20000 0"])
@pytest.mark.parametrize("job", [bisimilarity, lambda system: compare_systems(system, system)])
def test_states_that_are_only_declared_heed_the_limits(tmp_path, monkeypatch, text, job):
    def stop():
        raise TimeLimit.of(1)

    (tmp_path / "m").write_text(text)
    system = read_system(tmp_path / "m").system
    monkeypatch.setattr(pacing, "enforce", stop)
    with pytest.raises(TimeLimit):
        job(system)


@pytest.mark.parametrize(
    ("setting", "look", "changed"),
    [(room_to_recurse, sys.getrecursionlimit, RECURSION_DEPTH), (collector_paused, gc.isenabled, False)],
)
def test_a_setting_lasts_until_the_last_job_ends(setting, look, changed):
    before, first, second = look(), setting(), setting()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    during = look()
    second.__exit__(None, None, None)
    assert (during, look()) == (changed, before)
