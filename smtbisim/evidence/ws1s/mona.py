"""A second opinion from MONA, which is a separate program and an optional one."""

from __future__ import annotations

import re
import shutil

from smtbisim.evidence.proofs.proof import Proof, as_read_by
from smtbisim.evidence.ws1s.script import Script
from smtbisim.evidence.ws1s.theorem import stated_actions, theorem_in_ws1s
from smtbisim.runtime.programs import execute
from smtbisim.trusted.model.model import Model, source_of
from smtbisim.trusted.model.validation import compile_model
from smtbisim.trusted.support.errors import InputError, LimitReached

__all__ = ["check_with_mona", "find_mona", "mona_counterexample", "run_mona", "theorem_in_ws1s"]

_ASSIGNMENT = re.compile(r"^(\w+) = \{([\d,]*)\}$", re.MULTILINE)


def check_with_mona(model: Model, proof: Proof) -> bool:
    """Ask MONA whether `proof` is a bisimulation that contains the claim.

    Raise `InputError` for an invalid model or a missing MONA, and `LimitReached` if MONA does not finish.
    """
    return mona_counterexample(model, proof) is None


def mona_counterexample(model: Model, proof: Proof) -> tuple[str, ...] | None:
    """Return `None` if MONA accepts the proof, or else the words of its least-length counterexample.

    The first two are a claimed pair outside R, a step that leaves the invariant, or a pair in R on which symmetry,
    transitivity or an action fails. A third is the last of a chain, or names a class or group of unequal mass; where
    it plays no part, it is any word or missing. Words are letters joined by spaces, in the model's order.
    """
    find_mona()
    oriented = as_read_by(proof, model)
    system = compile_model(oriented)  # refuses a model that is no transition system, or whose claim is vacuous
    if missing := {action.name for action in system.actions} - stated_actions(source_of(model)).keys():
        raise AssertionError(f'the formula for MONA would leave out the action "{min(missing)}"')
    values = run_mona(theorem_in_ws1s(model, proof))
    if values is None:
        return None
    alphabet = source_of(oriented).alphabet
    x, y, z = (Script(alphabet).decode(word, values) for word in "xyz")
    return tuple(map(alphabet.text, (x, y, z) if all(0 <= letter < len(alphabet) for letter in z) else (x, y)))


def find_mona() -> str:
    """Return the path of the program."""
    path = shutil.which("mona")
    if path is None:
        raise InputError(
            "the program `mona` is not on the PATH",
            None,
            "On Debian and Ubuntu, `apt install mona` installs it. The package `mona` on PyPI is something else.",
        )
    return path


def run_mona(text: str) -> dict[str, set[int]] | None:
    """Return `None` if a MONA file's formula is valid, or else the sets of a least-length counterexample."""
    status, output, errors = execute(find_mona(), ["-q"], text)
    if status == 0 and re.search(r"^Formula is valid$", output, re.MULTILINE):
        return None
    if status == 0 and (found := re.search(r"^A counter-example.*?(?=^A satisfying|\Z)", output, re.M | re.S)):
        return {name: set(map(int, re.findall(r"\d+", members))) for name, members in _ASSIGNMENT.findall(found[0])}
    last = [line.strip(" *") for line in (output + errors).splitlines() if line.strip(" *")][-4:]
    if output.startswith("Error in file") and "memory exhausted" not in output:
        raise AssertionError(f"MONA cannot read what was written for it: {' / '.join(last)}")
    ending = f"signal {-status}" if status < 0 else f"exit status {status}"
    raise LimitReached(f"MONA gave up without a verdict ({'; '.join([*last, ending])[-300:]})")
