"""Time `smtbisim demonic` on the dining cryptographers, and print a Markdown table.

Each row is one fresh process, which compares the first payer with every other. Usage:

    python scripts/bench_demonic.py [RING SIZE ...]
"""

from __future__ import annotations

import argparse

from measuring import MODELS, heading, line, measure, smtbisim


def cells(model: str, size: int) -> list[object]:
    """Run one check, and return its row."""
    run = measure(smtbisim("demonic", MODELS / model, "--json", n=size))
    checks = run.result.get("checks", [])
    return [
        f"`{model}`",
        run.result["verdict"],
        ", ".join(sorted({check["classical"] for check in checks})),
        size,
        *(f"{checks[0][key]:,}" if checks and checks[0][key] else "" for key in ("states", "transitions")),
        f"{run.wall:.1f}",
        f"{run.megabytes:,.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="Time `smtbisim demonic` on the dining cryptographers.")
    parser.add_argument("sizes", nargs="*", type=int, default=[3, 4, 5], help="ring sizes (default: 3 4 5)")
    sizes = parser.parse_args().sizes
    heading(
        "Demonic bisimilarity", "model", "demonic", "classical", "n", "states", "transitions", "seconds", "MB", text=3
    )
    for model in ("dining.ccs", "dining_visible_coins.ccs"):
        for size in sizes:
            line(*cells(model, size))


if __name__ == "__main__":
    main()
