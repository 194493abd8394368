import os
import subprocess
import sys
import time

import psutil
import pytest
from leftovers import gone

from smtbisim.engines.sat.encoding.solvers import Query, Satisfiable, Solvers, Unsatisfiable
from smtbisim.trusted.support.limits import TimeLimit, limits


def pigeons(holes):
    def sits(pigeon, hole):
        return 1 + pigeon * holes + hole

    clauses = [[sits(p, h) for h in range(holes)] for p in range(holes + 1)]
    return clauses + [[-sits(p, h), -sits(q, h)] for h in range(holes) for p in range(holes + 1) for q in range(p)]


@pytest.mark.parametrize("name", ["z3", "cvc5"])
def test_solver_answers_and_can_be_stopped(name):
    pytest.importorskip(name)
    with Solvers(name) as solvers:
        solver = solvers.new()
        assert solver.solve(Query([[1, 2], [-1]], [], [[1, 2], [1], [-1]], 100)) == Satisfiable([1, 1, 0])
        assert -2 in solver.solve(Query([], [-2], [], 100)).core
        assert solver.solve(Query([[]], [], [], 100)) == Unsatisfiable([])
        with pytest.raises(TimeLimit), limits(timeout=0.3):  # left alone, this would never end
            solvers.new().solve(Query(pigeons(30), [], [], 2**31))


def test_z3_out_of_conflicts_is_undecided():
    with Solvers() as solvers:
        assert solvers.new().solve(Query(pigeons(12), [], [], 10)) is None


@pytest.mark.skipif(os.name != "posix", reason="it needs process groups")
def test_a_busy_solver_does_not_outlive_a_caller_that_is_killed():
    pytest.importorskip("cvc5")
    program = (
        "from smtbisim.engines.sat.encoding.solvers import Query, Solvers\n"
        "solver = Solvers('cvc5').new()\n"
        "print('ready', flush=True)\n"
        f"solver.solve(Query({pigeons(15)}, [], [], 2**31))"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as caller:
        caller.stdout.readline()
        children = psutil.Process(caller.pid).children(recursive=True)

        def fuel():
            return sum(child.cpu_times().user for child in children)

        idle = fuel()
        while fuel() < idle + 0.2:  # until the solver has the question
            time.sleep(0.02)
        caller.kill()
    assert gone(children)
