"""Time `smtbisim synth` on protocols, and print Markdown tables.

Each figure is the median of three fresh processes, or one process if that takes over 10 s. Usage:

    python scripts/bench_protocols.py [bundled] [moduli] [validation]
"""

from __future__ import annotations

import sys
from pathlib import Path

from measuring import MODELS, ROOT, Measured, heading, line, measure, smtbisim

LIMIT = 60
FALSE = {
    "dining": {"heads": "1/3"},
    "colluders": {"sides": False},
    "refresh": {"lazy": True},
    "secure_sum": {"two": True},
}
CASES = [
    *((path, {}) for path in sorted((MODELS / "protocols").glob("*.py"))),
    *((MODELS / "protocols" / f"{name}.py", parameters) for name, parameters in FALSE.items()),
    *((ROOT / "scripts" / "protocols" / f"{name}.py", {}) for name in ("opened_shares", "rare_bias")),
]
MODULI = {"grades": (2, 3, 4, 8, 16), "secure_sum": (2, 3, 4, 7, 11), "inner_product": (2, 3, 5, 7)}
WITHOUT_VALIDATION = """
from smtbisim.cli.app import main
from smtbisim.engines.base.record import Record
Record.validate = lambda *_: None
main()
"""


def timed(path: Path, learner: str, parameters: dict[str, object]) -> Measured:
    """Run one learner on one protocol."""
    command = smtbisim("synth", path, "--json", "--timeout", LIMIT, "--learner", learner, **parameters)
    runs = [measure(command)]
    runs += [measure(command) for _ in range(2 * (runs[0].wall < 10))]
    return sorted(runs, key=lambda run: run.wall)[len(runs) // 2]


def seconds(run: Measured) -> str:
    """Return the time to a verdict, or a dash."""
    return f"{run.wall:.1f}" if run.result.get("verdict") in ("proved", "refuted") else "-"


def bundled() -> None:
    """Run each protocol by default, and by the linear engine and Z3 alone."""
    heading("Protocols", "protocol", "by default", "auto", "linear", "z3")
    for path, parameters in CASES:
        runs = [timed(path, learner, parameters) for learner in ("auto", "linear", "z3")]
        title = ", ".join([path.stem, *(f"{key}={value}" for key, value in parameters.items())])
        line(title, runs[0].result.get("method", runs[0].result["verdict"]), *map(seconds, runs))


def moduli() -> None:
    """Raise the modulus. A learner that has no answer for one is not tried on the next."""
    learners = "auto", "linear", "z3", "lstar"
    heading("Against the modulus", "protocol", "modulus", *learners, "MiB, auto", "vectors", text=1)
    for name, values in MODULI.items():
        runs = dict.fromkeys(learners)
        for modulus in values:
            for learner, last in runs.items():
                if last is None or seconds(last) != "-":
                    runs[learner] = timed(MODELS / "protocols" / f"{name}.py", learner, {"modulus": modulus})
            sizes = f"{runs['auto'].megabytes:.0f}", runs["linear"].result.get("vectors", "-")
            line(name, modulus, *map(seconds, runs.values()), *sizes)


def validation() -> None:
    """Run each protocol by default, in turn with and without translation validation. Each figure is the least of 5."""
    heading("Validation", "protocol", "with", "without", "added", "runs", "largest n", "exact up to n", text=1)
    for path in sorted((MODELS / "protocols").glob("*.py")):
        command = smtbisim("synth", path, "--json")
        unvalidated = [sys.executable, "-c", WITHOUT_VALIDATION, *command[3:]]
        pairs = [(measure(command), measure(unvalidated)) for _ in range(5)]
        full, bare = (min(run.wall for run in side) for side in zip(*pairs))
        compared = pairs[0][0].result["validation"]
        coverage = compared["runs"], max(compared["sizes"]), max(compared["exact_sizes"], default="-")
        line(path.stem, f"{full:.2f}", f"{bare:.2f}", f"{full - bare:.2f}", *coverage)


if __name__ == "__main__":
    for table in (bundled, moduli, validation):
        if table.__name__ in sys.argv or len(sys.argv) == 1:
            table()
