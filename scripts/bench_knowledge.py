"""Measure `smtbisim knowledge` on the bundled models, and print a Markdown table.

Each row is a fresh process, start-up included. Run it as `python scripts/bench_knowledge.py`; it needs Unix.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

MODELS = Path(__file__).resolve().parent.parent / "models"
CASES = [
    *(("oblivious_transfer.mck", [f"bits={bits}"]) for bits in (2, 35, 128)),
    *(("dining.mck", [f"n={n}"]) for n in (4, 10, 20)),
    ("dining.mck", ["n=10", "coin=2", "prior=3"]),
]


def measure(model: str, parameters: list[str]) -> list[str]:
    """Run one case, and return the cells of its row."""
    options = [word for parameter in parameters for word in ("--param", parameter)]
    command = [sys.executable, "-m", "smtbisim", "knowledge", str(MODELS / model), "--json", "--timeout=300", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, _, usage = os.wait4(process.pid, 0)
    if not output:
        sys.exit(f"{model} with {' '.join(parameters)} gave no result")
    result = json.loads(output)
    verdicts = [specification["verdict"] for specification in result.get("specifications", [])]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return [
        f"`{model}`",
        ", ".join(parameters),
        str(result.get("bits", "")),
        result.get("reason") or f"{verdicts.count('holds')} of {len(verdicts)} hold",
        f"{result.get('diagram_size', 0):,}",
        f"{usage.ru_utime + usage.ru_stime:.1f}",
        f"{megabytes:.0f}",
    ]


def main() -> None:
    """Print the table, row by row."""
    print("| model | parameters | state bits | specifications | nodes | CPU seconds | peak MB |")
    print("|---|---|---:|---|---:|---:|---:|")
    for model, parameters in CASES:
        print(f"| {' | '.join(measure(model, parameters))} |", flush=True)


if __name__ == "__main__":
    main()
