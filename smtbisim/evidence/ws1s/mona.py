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

    Args:
        model: The model whose claim is to be proved.
        proof: A regular proof.

    Returns:
        Whether MONA finds the formula of `theorem_in_ws1s` valid.

    Raises:
        InputError: MONA is not installed, the model is invalid, or the proof does not fit it.
        LimitReached: MONA gave no verdict, or the formula is too large for it.
    """
    return mona_counterexample(model, proof) is None


def mona_counterexample(model: Model, proof: Proof) -> tuple[str, ...] | None:
    """Return `None` if MONA accepts the proof, or else the words of its least-length counterexample.

    The first two words are a claimed pair outside R, or a step that leaves the invariant, or a pair in R on which
    symmetry, transitivity or an action fails. For transitivity, the third word is the end of the chain. For unequal
    masses, it stands for the class or the group. Otherwise it is arbitrary or missing.

    Each word is its letters joined by spaces, in the model's order even if the proof is mirrored.
    """
    find_mona()
    oriented = as_read_by(proof, model)
    system = compile_model(oriented)  # refuses a model that is no transition system, or whose claim is vacuous
    missing = {action.name for action in system.actions} - stated_actions(source_of(model)).keys()
    if missing:
        raise AssertionError(f'the formula for MONA would leave out the action "{min(missing)}"')
    values = run_mona(theorem_in_ws1s(model, proof))
    if values is None:
        return None
    alphabet = source_of(oriented).alphabet
    x, y, z = (Script(alphabet).decode(word, values) for word in "xyz")
    words = [x, y]
    if all(0 <= letter < len(alphabet) for letter in z):  # where z plays no part, its sets need not encode a word
        words.append(z)
    return tuple(map(alphabet.text, words))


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
    found = re.search(r"^A counter-example.*?(?=^A satisfying|\Z)", output, re.M | re.S)
    if status == 0 and found:
        return {name: set(map(int, re.findall(r"\d+", members))) for name, members in _ASSIGNMENT.findall(found[0])}
    last = [line.strip(" *") for line in (output + errors).splitlines() if line.strip(" *")][-4:]
    # MONA's parser reports a formula that is nested too deeply as "memory exhausted". That is a limit, and no bug.
    if output.startswith("Error in file") and "memory exhausted" not in output:
        raise AssertionError(f"MONA cannot read what was written for it: {' / '.join(last)}")
    ending = f"signal {-status}" if status < 0 else f"exit status {status}"
    raise LimitReached(f"MONA gave up without a verdict ({'; '.join([*last, ending])[-300:]})")
