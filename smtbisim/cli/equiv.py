"""`smtbisim equiv`: whether two finite systems are bisimilar."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from smtbisim.cli.common import AsJson, Memory, Status, Timeout, note, print_json, warn
from smtbisim.cli.minimize import FORMATS, IgnoreActions, KeptLabels, Rounded, no_collection, parse_labels
from smtbisim.trusted.support.limits import limits


def equiv(
    left: Annotated[Path, typer.Argument(metavar="A", help=FORMATS)],
    right: Annotated[Path, typer.Argument(metavar="B", help="Another, in any of those formats.")],
    labels: KeptLabels = None,
    ignore_actions: IgnoreActions = False,
    rounded: Rounded = False,
    timeout: Timeout = None,
    memory: Memory = None,
    as_json: AsJson = False,
) -> Status:
    """Decide whether two finite systems are bisimilar; if not, show a formula that tells them apart."""
    from smtbisim.finite.equivalence import START, compare_systems
    from smtbisim.finite.formats.detection import read_systems

    with limits(timeout, memory=memory), no_collection():
        one, other = read_systems(
            [left, right], labels=parse_labels(labels), ignore_actions=ignore_actions, rounded=rounded
        )
        notes = list(dict.fromkeys(one.notes + other.notes))
        for text in notes:
            note(text)
        result = compare_systems(one.system, other.system)
    formula = result.formula
    warnings = (f"{left} is compared with itself",) if _same_file(left, right) else result.warnings
    warn(warnings)
    if as_json:
        print_json(
            {
                "verdict": result.verdict.value,
                "formula": None if formula is None else str(formula),
                "depth": None if formula is None else formula.depth,
                "from_start": result.from_start,
                "notes": notes,
                "warnings": warnings,
            }
        )
    else:
        print(result.verdict.value)
        if formula is not None:
            print(f"This formula of least depth ({formula.depth}) holds in {left} and not in {right}:\n  {formula}")
            if result.from_start:
                print(f"Its outermost <{START}> chooses an initial state or distribution.")
    return Status.YES if formula is None else Status.NO


def _same_file(left: Path, right: Path) -> bool:
    """Tell whether two paths name one file. A link does not count, as it may have another `.lab` file beside it."""
    return left.name == right.name and left.parent.resolve() == right.parent.resolve()
