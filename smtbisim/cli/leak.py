"""`smtbisim leak`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from smtbisim.cli.common import AsJson, Memory, ModelFile, Params, Status, Timeout, parse_params, print_json, warn
from smtbisim.errors import counted

if TYPE_CHECKING:
    from smtbisim.leakage.leak import Leak
    from smtbisim.model.model import Model


def leak(
    model: ModelFile,
    length: Annotated[int, typer.Option(metavar="N", help="The length of the claimed configurations.")],
    param: Params = None,
    timeout: Timeout = None,
    memory: Memory = None,
    as_json: AsJson = False,
) -> Status:
    """Say how much an adversary learns from one finite instance."""
    from smtbisim.automata.alphabet import shown
    from smtbisim.leakage.leak import measure_leak
    from smtbisim.limits import limits
    from smtbisim.lint.claims import model_warnings
    from smtbisim.loader import load_model

    with limits(timeout, memory=memory):
        loaded = load_model(model, **parse_params(param))
        warnings = model_warnings(loaded)
        worst = measure_leak(loaded, length, _proves)
    warn(warnings)
    leaks = worst.posterior > worst.prior
    if as_json:
        print_json({"verdict": "leak" if leaks else "no leak", "length": length, **_json(worst), "warnings": warnings})
    elif leaks:
        bound = "at least " * (worst.reason is not None)
        print(f"leak: the adversary can raise a probability from {worst.prior} to {bound}{worst.posterior}")
        print(f"  suspect  {shown(worst.suspect)}  (one of {worst.group_size:,} that the claim relates)")
        print("  trace   ", *(action if taken else f"({action} is refused)" for action, taken in worst.attempts))
        print(
            f"This is not exact: {worst.reason}, so another trace may do better." if bound else "No trace does better."
        )
    else:
        print(f"no leak at length {length}: every posterior equals its prior, in {counted(worst.groups, 'group')}")
    return Status.NO if leaks else Status.YES


def _proves(model: Model) -> bool:
    from smtbisim.synthesis.synthesize import synthesize

    return bool(synthesize(model))


def _json(worst: Leak) -> dict[str, object]:
    return {
        "groups": worst.groups,
        "group_size": worst.group_size,
        "suspect": worst.suspect,
        "prior": str(worst.prior),
        "posterior": str(worst.posterior),
        "attempts": [attempt._asdict() for attempt in worst.attempts],
        "trace": [action for action, taken in worst.attempts if taken],
        "refused": next((action for action, taken in reversed(worst.attempts) if not taken), None),
        "exact": worst.reason is None,
        "reason": worst.reason,
    }
