"""Time `smtbisim synth` on the bundled protocols, and print a Markdown table.

Each figure is the median of three fresh processes. Usage:

    python scripts/bench_protocols.py
"""

from __future__ import annotations

from measuring import MODELS, heading, line, measure, median, smtbisim

SMALLER = {"grades": {"modulus": 3}, "secure_sum": {"modulus": 3}}
FALSE = {
    "dining": {"heads": "1/3"},
    "colluders": {"sides": False},
    "refresh": {"lazy": True},
    "secure_sum": {"two": True},
}


def row(name: str, parameters: dict[str, object]) -> None:
    """Run one protocol with Z3 alone, and by default."""
    path = MODELS / "protocols" / f"{name}.py"
    letters = len(measure(smtbisim("validate", path, "--json", **parameters)).result["alphabet"])
    runs = [
        median(smtbisim("synth", path, "--json", "--timeout", 60, "--learner", learner, **parameters), 3)
        for learner in ("z3", "auto")
    ]
    title = ", ".join([name, *(f"{key}={value}" for key, value in parameters.items())])
    verdict = " / ".join(dict.fromkeys(run.result["verdict"] for run in runs))
    line(title, verdict, letters, runs[0].result.get("states", ""), *(f"{run.wall:.1f}" for run in runs))


def main() -> None:
    heading("Protocols", "protocol", "verdict", "letters", "states", "z3", "auto")
    for path in sorted((MODELS / "protocols").glob("*.py")):
        row(path.stem, SMALLER.get(path.stem, {}))
    for name, parameters in FALSE.items():
        row(name, parameters)


if __name__ == "__main__":
    main()
