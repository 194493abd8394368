"""The child process behind `--solver`: it answers one line of JSON for each that it reads.

A request is a list. `[]` asks for the names of the available solvers. `[problem, clauses, assumptions, choices]` adds
clauses to the problem with that number and solves it; the reply is the position of the first true literal in each
choice, or `null` if it is unsatisfiable. `[problem]` frees a problem. After an exception, the reply is an object with
the key `error`.

This file runs as a script, and imports nothing from the package.
"""

from __future__ import annotations

import json
import os
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any


def first_true(choice: Sequence[int], value: Callable[[int], bool]) -> int:
    """Return the position of the first true literal, or the number of literals."""
    for position, literal in enumerate(choice):
        if value(abs(literal)) == (literal > 0):
            return position
    return len(choice)


def _serve(name: str, seed: int) -> None:
    from pysmt.logics import QF_BOOL
    from pysmt.shortcuts import Not, Or, Solver, Symbol, get_env

    problems: dict[int, tuple[Any, dict[int, Any]]] = {}  # each has a solver, and the term for each literal

    def answer(problem: int | None = None, clauses: Any = None, assumptions: Any = None, choices: Any = None) -> object:
        if problem is None:
            return sorted(get_env().factory.all_solvers(logic=QF_BOOL))
        if clauses is None:
            return bool(problems.pop(problem, None))
        if problem not in problems:
            options = {"random_seed": seed} if seed else {}
            problems[problem] = Solver(name=name, logic=QF_BOOL, **options), {}
        solver, terms = problems[problem]
        for variable in (abs(literal) for clause in (*clauses, assumptions) for literal in clause):
            if variable not in terms:
                terms[variable] = Symbol(f"v{variable}")
                terms[-variable] = Not(terms[variable])
        for clause in clauses:
            solver.add_assertion(Or(terms[literal] for literal in clause))
        assumed = [terms[literal] for literal in assumptions]
        if not solver.solve(assumed or None):  # on "unknown", pysmt raises an exception
            return None
        return [first_true(choice, lambda v: v in terms and solver.get_py_value(terms[v])) for choice in choices]

    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # some solvers chatter on standard output
    for line in sys.stdin:
        try:
            reply = answer(*json.loads(line))
        except Exception as error:
            reply = {"error": f"{type(error).__name__}: {error}"}
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops this process
    _serve(sys.argv[1], int(sys.argv[2]))
