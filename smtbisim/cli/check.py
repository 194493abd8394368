"""`smtbisim check`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smtbisim.cli.common import AsJson, AutomatonSize, ModelFile, Params, Status, Timeout, parse_params, print_json
from smtbisim.errors import Place

if TYPE_CHECKING:
    from smtbisim.proof.check import Failure


def check(
    model: ModelFile,
    proof: Annotated[Path, typer.Argument(metavar="PROOF", help="A proof file.")],
    param: Params = None,
    timeout: Timeout = None,
    max_automaton_size: AutomatonSize = None,
    as_json: AsJson = False,
) -> Status:
    """Check a proof, with no solver."""
    from smtbisim.limits import limits
    from smtbisim.model.loader import load_model
    from smtbisim.model.model import blaming
    from smtbisim.proof.check import check
    from smtbisim.proof.proof import Proof

    with limits(timeout, max_automaton_size):
        loaded = load_model(model, **parse_params(param))
        candidate = Proof.load(proof)
        with blaming(Place(str(proof))):
            result = check(loaded, candidate)
    if as_json:
        print_json(
            {
                "verdict": "proved" if result.valid else "rejected",
                "valid": result.valid,
                "states": candidate.states,
                "seconds": round(result.seconds, 6),
                "failures": [_failure_json(failure) for failure in result.failures],
            }
        )
    elif result.valid:
        print("proved: the relation is a bisimulation that contains the claim, for every size")
    else:
        print("rejected: the relation is not a proof (which does not refute the claim)")
        print("\n".join(line for failure in result.failures for line in _explain(failure)))
    return Status.YES if result.valid else Status.NO


def _failure_json(failure: Failure) -> dict[str, object]:
    classes = [{"members": c.members, "left": str(c.left), "right": str(c.right)} for c in failure.classes]
    return {"conjunct": failure.conjunct.value, "words": failure.words, "action": failure.action, "classes": classes}


def _explain(failure: Failure) -> list[str]:
    from smtbisim.automata.alphabet import shown

    action = f'"{failure.action}"'
    title, *names = {
        "invariant": (f"{action} leaves the invariant", "from", "to")
        if failure.action
        else ("a claimed word is outside the invariant", "word"),
        "claim": ("a claimed pair is not related", "left", "right"),
        "symmetry": ("x is related to y, but y is not related to x", "x", "y"),
        "transitivity": ("x is related to y, and y to z, but x is not related to z", "x", "y", "z"),
        "enabled": (f"only one side of a related pair can take {action}", "left", "right"),
        "mass": (f"after {action}, a related pair gives some class different probabilities", "left", "right"),
    }[failure.conjunct]
    lines = [f"{failure.conjunct}: {title}", *(f"  {name:6} {shown(word)}" for name, word in zip(names, failure.words))]
    if failure.classes:
        rows = [("left", "right", "class of successors")]
        rows += [(str(c.left), str(c.right), ",  ".join(map(shown, c.members))) for c in failure.classes]
        width = max(len(cell) for row in rows for cell in row[:2])
        lines += [f"    {left:>{width}}  {right:>{width}}  {members}" for left, right, members in rows]
    return lines
