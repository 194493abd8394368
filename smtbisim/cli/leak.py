"""`smtbisim leak`."""

from __future__ import annotations

from typing import Annotated

import typer

from smtbisim.cli.common import AsJson, Memory, ModelFile, Params, Status, Timeout, parse_params, print_json
from smtbisim.errors import counted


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
    from smtbisim.model.loader import load_model

    with limits(timeout, memory=memory):
        worst = measure_leak(load_model(model, **parse_params(param)), length)
    leaks = worst.posterior > worst.prior
    if as_json:
        numbers = {"prior": str(worst.prior), "posterior": str(worst.posterior)}
        print_json({"verdict": "leak" if leaks else "no leak", "length": length, **vars(worst), **numbers})
    elif leaks:
        print(f"leak: the adversary can raise a probability from {worst.prior} to {worst.posterior}")
        print(f"  suspect  {shown(worst.suspect)}  (one of {worst.group_size:,} that the claim relates)")
        refusal = [] if worst.refused is None else [f"({worst.refused} is refused)"]
        print(f"  trace    {' '.join([*worst.trace, *refusal])}")
        print("No trace does better." if worst.exact else "The search was cut short, so a longer trace may do better.")
    else:
        print(f"no leak at length {length}: every posterior equals its prior, in {counted(worst.groups, 'group')}")
    return Status.NO if leaks else Status.YES
