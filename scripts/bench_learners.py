"""Measure the Z3 search against the paper's, and what the paper's needs to converge. Print Markdown tables.

    python scripts/bench_learners.py [--only learners,quotients] [--repeats 3] [--timeout 20] [--mona-timeout 120]

Times are taken inside a run, with imports left out. Run it on a quiet machine; it takes about five minutes.
"""

import argparse
import gc
import shutil
from unittest import mock

from measuring import heading, line

from smtbisim import load_model, synthesize
from smtbisim.cli.bundle import bundled_models
from smtbisim.engines.learning.teacher import ActiveTeacher
from smtbisim.experiments import compare
from smtbisim.trusted.model.model import source_of

PAPER = {  # Table 1: states, transitions, and seconds in MONA, in the finite instances and in all
    "dining": (13, 832, 2, 2, 6),
    "dining_multibit": (16, 1024, 3, 24, 28),
    "grades": (25, 1600, 5, 28, 35),
}
LEARNERS = ("z3", "z3+greatest", "lstar", "kv", "lstar+mona")
QUICK = 5
"""Only a run that takes fewer seconds than this is repeated."""


def median_run(path, learner, timeout, repeats):
    rows = []
    while len(rows) < repeats and all(row.solved and row.seconds < QUICK for row in rows):
        rows += compare(path, [learner], timeout=timeout)
    return sorted(rows, key=lambda row: row.seconds or 0)[len(rows) // 2]


def learners(arguments):
    columns = "verdict", "states", "transitions", "rounds", "queries", "solver s", "check s", "instances s", "total s"
    heading("The learners side by side", "model", "learner", *columns, text=3)
    for name, (states, transitions, mona, instances, total) in PAPER.items():
        for learner in LEARNERS:
            if learner.endswith("mona") and not shutil.which("mona"):
                continue
            timeout = arguments.mona_timeout if learner.endswith("mona") else arguments.timeout
            row = median_run(bundled_models()[name], learner, timeout, arguments.repeats)
            counts = row.states, row.transitions, row.rounds, row.membership_queries
            times = row.solver_seconds, row.check_seconds, row.instance_seconds, row.seconds
            cells = *(f"{n:,}" if n else "-" for n in counts), *(f"{t:.2f}" if t else "-" for t in times)
            line(name, learner, row.verdict if row.solved or row.status == "done" else row.status, *cells)
        line(name, "the paper's Table 1", "proved", states, f"{transitions:,}", "-", "-", "-", mona, instances, total)


def traced(model, invariant, timeout):
    """Run L*, and list the size of each hypothesis with the length of the counterexample to it."""
    trail, answer = [], ActiveTeacher.counterexample

    def listening(teacher, h):
        trail.append(str(len(h)))
        if (example := answer(teacher, h)) is not None:
            trail[-1] += f" ({len(example)})"
        return example

    with mock.patch.object(ActiveTeacher, "counterexample", listening):
        return synthesize(model, 10_000, learner="lstar", invariant=invariant, timeout=timeout), trail


def quotients(arguments):
    title = "L* by quotienting function and invariant"
    trail = "states of each hypothesis (length of its counterexample)"
    heading(title, "model", "terminal configurations", "invariant", "verdict", trail, "queries", "total s", text=5)
    for name in ("dining_multibit", "grades"):
        model = load_model(bundled_models()[name])
        choices = {"all alike": None, "all different": tuple, "by the model's function": source_of(model).quotient}
        for choice, function in choices.items():
            source_of(model).quotient = function
            for invariant, shown in (("never", "`configurations`"), ("always", "inferred")):
                result, trail = traced(model, invariant, arguments.timeout / 2)
                verdict = "too fine" if "too fine" in (result.reason or "") else result.verdict
                queries = f"{result.statistics.membership_queries:,}"
                line(name, choice, shown, verdict, ", ".join(trail), queries, f"{result.seconds:.2f}")


def main():
    parts = {"learners": learners, "quotients": quotients}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default=",".join(parts))
    parser.add_argument("--repeats", type=int, default=3, help="a quick run is the median of so many")
    parser.add_argument("--timeout", type=float, default=20, help="seconds; each quotient gets half")
    parser.add_argument("--mona-timeout", type=float, default=120)
    arguments = parser.parse_args()
    if not set(arguments.only.split(",")) <= set(parts) or arguments.repeats < 1:
        parser.error(f"--only takes {' or '.join(parts)}, and --repeats a positive number")
    gc.set_threshold(200_000, 20, 100)  # as the program does
    for part in arguments.only.split(","):
        parts[part](arguments)


if __name__ == "__main__":
    main()
