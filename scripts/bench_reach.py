"""Measure what the learners settle, and how soon. Print Markdown tables.

    python scripts/bench_reach.py [--only learners,challenges,floor,safety] [--plot FILE] [--safety FOLDER]

It takes about twenty minutes on a quiet machine, and needs MONA. The part `safety` needs the folder.
The exit status is 1 if `auto` loses to another learner, or a proof is not confirmed.
"""

import argparse
import gc
import statistics
import sys
import tempfile
import time
from pathlib import Path

from measuring import MODELS, ROOT, heading, line, measure, median, smtbisim

from smtbisim import check, load_model, sweep, synthesize
from smtbisim.experiments import Results

CHALLENGES = sorted((ROOT / "scripts/challenges").glob("*.py"))
FALSE = [
    (MODELS / "dining.py", {"heads": "2/3"}),
    (MODELS / "ballot.py", {"in_order": True}),
    (ROOT / "scripts/challenges/long_push.py", {"alike": False}),
]
CASES = [*((path, {}) for path in (*sorted(MODELS.glob("*.py")), *CHALLENGES)), *FALSE]
LEARNERS = ("auto", "z3", "lstar", "lstar+mona")
TIMEOUT = 30
QUICK = 5
"""A run of fewer seconds than this is the median of three."""


def title(path, parameters):
    return ", ".join([Path(path).stem, *(f"{name}={str(value).lower()}" for name, value in parameters.items())])


def learners(arguments):
    models = [{"path": str(path), "name": title(path, parameters), "param": parameters} for path, parameters in CASES]
    settings = {"minimize": "no", "timeout": TIMEOUT}

    def median_of(row):
        if not row.solved or row.seconds > QUICK:
            return row
        again = {"model": [entry for entry in models if entry["name"] == row.model], "learner": row.method, **settings}
        return sorted([row, *sweep(again), *sweep(again)], key=lambda run: run.seconds)[1]

    results = Results(tuple(map(median_of, sweep({"model": models, "learner": LEARNERS, **settings}))))
    rows = {(row.model, row.method): row for row in results}
    heading("Seconds to the first proof or witness", "model", "`auto` finds it by", *LEARNERS, "`auto` / best")
    ahead = True
    for model in (entry["name"] for entry in models):
        runs = [rows[model, learner] for learner in LEARNERS]
        auto, best = runs[0], min((row.seconds for row in runs[1:] if row.solved), default=None)
        ahead &= best is None or (auto.solved and auto.seconds <= 3 * best + 0.5)
        kinds = [
            auto.found_by or auto.verdict,
            *["up to"] * bool(auto.proof_up_to),
            *["mirrored"] * bool(auto.proof_mirrored),
        ]
        cells = [f"{row.seconds:.2f}" if row.solved else "-" for row in runs]
        line(model, ", ".join(kinds), *cells, f"{auto.seconds / best:.1f}" if best and auto.solved else "-")
    groups = [[row for row in results if row.method == learner] for learner in LEARNERS]
    line(f"**solved, of {len(models)}**", "", *(sum(row.solved for row in group) for group in groups), "")
    totals = (sum(row.seconds if row.solved else TIMEOUT for row in group) for group in groups)
    line(f"**total, with {TIMEOUT} s for each miss**", "", *(f"{total:.0f}" for total in totals), "")
    if arguments.plot:
        results.plot(arguments.plot)
    return ahead


def settle(cases):
    """Time `synth --minimize no` as a whole process, and have both checkers look at each proof."""
    unit, confirmed = median(smtbisim("synth", MODELS / "dining.py"), 5).wall, True
    heading(
        f"Whole processes; dining takes {unit:.2f} s",
        "model",
        "verdict",
        "MONA",
        "states",
        "seconds",
        "/ dining",
        text=3,
    )
    for name, path, parameters in cases:
        with tempfile.TemporaryDirectory() as folder:
            proof = Path(folder, "proof.json")
            run = measure(
                smtbisim("synth", path, "--minimize", "no", "--timeout", 60, "--json", "-o", proof, **parameters)
            )
            mona = "-"
            if proof.exists():
                both = smtbisim("check", path, proof, "--with", "mona", "--timeout", 120, "--json", **parameters)
                opinion = measure(both).result
                mona = opinion.get("mona", {}).get("verdict", "unknown")
                confirmed &= opinion.get("valid", False)
            line(
                name,
                run.result["verdict"],
                mona,
                run.result.get("states", "-"),
                f"{run.wall:.1f}",
                f"{run.wall / unit:.1f}",
            )
    return confirmed


def challenges(_):
    cases = [*((path, {}) for path in CHALLENGES), FALSE[-1], (MODELS / "ballot.py", {})]
    return settle([(title(*case), *case) for case in cases])


def safety(arguments):
    files = sorted(Path(arguments.safety).glob("*.txt")) if arguments.safety else []
    return not files or settle([(file.stem, ROOT / "scripts/safety.py", {"file": file}) for file in files])


def floor(_):
    def seconds(job, path, *others, **options):
        started = time.perf_counter()
        return job(load_model(path), *others, **options), time.perf_counter() - started

    heading("A search, in checks of its own result", "model", "first proof", "default", "`z3`", text=1)
    synthesize(load_model(MODELS / "dining_multibit.py"))  # for the imports
    for path in (*sorted(MODELS.glob("*.py")), ROOT / "scripts/challenges/dice_ring.py"):
        ratios = []
        for options in ({"minimize": "no"}, {}, {"learner": "z3"}):
            result, searching = seconds(synthesize, path, **options)
            ratios.append(searching / statistics.median(seconds(check, path, result.proof)[1] for _ in range(3)))
        line(path.stem, *(f"{ratio:.0f}" for ratio in ratios))
    return True


def main():
    parts = {"learners": learners, "challenges": challenges, "floor": floor, "safety": safety}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default=",".join(parts))
    parser.add_argument("--plot", help="a file for the cactus plot")
    parser.add_argument("--safety", help="a folder of files for scripts/safety.py")
    arguments = parser.parse_args()
    if not set(arguments.only.split(",")) <= set(parts):
        parser.error(f"--only takes some of {', '.join(parts)}")
    gc.set_threshold(200_000, 20, 100)  # as the program does
    outcomes = [parts[part](arguments) for part in arguments.only.split(",")]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
