"""Time `smtbisim demonic` on the dining cryptographers, and print a Markdown table.

Each row is one fresh process, which compares the first payer with every other. Usage:

    python scripts/bench_demonic.py [RING SIZE ...]
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

MODELS = Path(__file__).resolve().parent.parent / "models"


def measure(model: str, size: int) -> list[str]:
    """Run one check, and return its row."""
    command = [sys.executable, "-m", "smtbisim", "demonic", str(MODELS / model), "--param", f"n={size}", "--json"]
    started = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        assert child.stdout
        output = child.stdout.read()
        _, _, usage = os.wait4(child.pid, 0)
    seconds = time.monotonic() - started
    if not output:
        raise SystemExit(f"{model} with n={size} gave no result")
    result = json.loads(output)
    checks = result.get("checks", [])
    return [
        f"`{model}`",
        str(size),
        result["verdict"],
        ", ".join(sorted({check["classical"] for check in checks})),
        *(f"{checks[0][key]:,}" if checks and checks[0][key] else "" for key in ("states", "transitions")),
        f"{seconds:.1f}",
        f"{usage.ru_utime + usage.ru_stime:.1f}",
        f"{usage.ru_maxrss / (2**20 if sys.platform == 'darwin' else 2**10):,.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="Time `smtbisim demonic` on the dining cryptographers.")
    parser.add_argument("sizes", nargs="*", type=int, default=[3, 4, 5], help="ring sizes (default: 3 4 5)")
    sizes = parser.parse_args().sizes
    print("| model | n | demonic | classical | states | transitions | wall (s) | CPU (s) | memory (MiB) |")
    print("|---|--:|---|---|--:|--:|--:|--:|--:|")
    for model in ("dining.ccs", "dining_visible_coins.ccs"):
        for size in sizes:
            print(f"| {' | '.join(measure(model, size))} |", flush=True)


if __name__ == "__main__":
    main()
