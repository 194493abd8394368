"""Measure `smtbisim knowledge` on the bundled models, and print a Markdown table.

Each row is a fresh process, start-up included. Run it as `python scripts/bench_knowledge.py`; it needs Unix.
"""

from measuring import MODELS, heading, line, measure, smtbisim

CASES = [
    *(("oblivious_transfer.mck", {"bits": bits}) for bits in (2, 35, 128)),
    *(("dining.mck", {"n": n}) for n in (4, 10, 20)),
    ("dining.mck", {"n": 10, "coin": 2, "prior": 3}),
]


def main() -> None:
    """Print the table, row by row."""
    heading("Knowledge", "model", "parameters", "specifications", "state bits", "nodes", "seconds", "MB", text=3)
    for model, parameters in CASES:
        run = measure(smtbisim("knowledge", MODELS / model, "--json", "--timeout=300", **parameters))
        verdicts = [specification["verdict"] for specification in run.result.get("specifications", [])]
        line(
            f"`{model}`",
            ", ".join(f"{name}={value}" for name, value in parameters.items()),
            run.result.get("reason") or f"{verdicts.count('holds')} of {len(verdicts)} hold",
            run.result.get("bits", ""),
            f"{run.result.get('diagram_size', 0):,}",
            f"{run.wall:.1f}",
            f"{run.megabytes:.0f}",
        )


if __name__ == "__main__":
    main()
