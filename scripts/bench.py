"""Measure synthesis, the check and start-up, and print Markdown tables.

    python scripts/bench.py [--only synth,check,start] [--repeats 5]

Synthesis and start-up are whole processes. Every figure is a median. The check needs MONA.
"""

import argparse
import gc
import statistics
import tempfile
import time
from pathlib import Path

from measuring import MODELS, heading, line, measure, median, smtbisim

from smtbisim import check, load_model, synthesize
from smtbisim.evidence.ws1s.mona import find_mona, theorem_in_ws1s

PROTOCOLS = ("dining", "dining_multibit", "grades")
CASES = [
    *((name, {}) for name in PROTOCOLS),
    ("tally", {"modulus": 30}),
    ("ring_sum", {"modulus": 8}),
    ("ring_sum", {"modulus": 12}),
    *((name, {}) for name in ("pushdown", "dining_any_order", "oblivious_transfer")),
    ("dining", {"heads": "2/3"}),
]


def synth(folder, repeats):
    bare = folder / "dining.py"
    lines = (MODELS / "dining.py").read_text().splitlines(keepends=True)
    bare.write_text("".join(text for text in lines if "configurations=" not in text))
    cases = [
        (", ".join([name, *(f"{key}={value}" for key, value in parameters.items())]), MODELS / f"{name}.py", parameters)
        for name, parameters in CASES
    ]
    heading("Synthesis, whole process", "model", "verdict", "states", "rounds", "seconds", "MB")
    for title, path, parameters in [*cases, ("dining without `configurations`", bare, {})]:
        proof = folder / "proof.json"
        saving = ("-o", proof) if "heads" not in parameters else ()
        run = median(smtbisim("synth", path, "--max-states", 30, "--json", *saving, **parameters), repeats)
        verdict = run.result["verdict"] + ", minimal" * run.result.get("minimal", False)
        if (
            "states" in run.result
            and not measure(smtbisim("check", path, proof, "--json", **parameters)).result["valid"]
        ):
            raise SystemExit(f"`check` rejects the saved proof of {title}")
        rounds = run.result["statistics"]["rounds"]
        line(title, verdict, run.result.get("states", "-"), rounds, f"{run.wall:.2f}", f"{run.megabytes:.0f}")


def checking(folder, repeats):
    heading("Theorem 1, from the rules to the answer", "model", "`check` s", "MONA s", "MONA / `check`", text=1)
    for name in PROTOCOLS:
        path, exported = MODELS / f"{name}.py", folder / "theorem.mona"
        proof = synthesize(load_model(path)).proof
        exported.write_text(theorem_in_ws1s(load_model(path), proof))
        times = []
        for _ in range(repeats):
            started = time.perf_counter()
            assert check(load_model(path), proof)  # a fresh model, so that loading and validation count
            times.append(time.perf_counter() - started)
        ours, theirs = statistics.median(times), median([find_mona(), "-q", exported], repeats).wall
        line(name, f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.1f}")


def start(_, repeats):
    heading("Start-up", "command", "seconds", text=1)
    line("`smtbisim --help`", f"{median(smtbisim('--help'), repeats).wall:.2f}")


def main():
    parts = {"synth": synth, "check": checking, "start": start}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default=",".join(parts))
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    if not set(arguments.only.split(",")) <= set(parts) or arguments.repeats < 1:
        parser.error(f"--only takes some of {', '.join(parts)}, and --repeats a positive number")
    gc.set_threshold(200_000, 20, 100)  # as the program does
    with tempfile.TemporaryDirectory() as folder:
        for part in arguments.only.split(","):
            parts[part](Path(folder), arguments.repeats)


if __name__ == "__main__":
    main()
