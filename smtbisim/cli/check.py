"""`smtbisim check`."""

from __future__ import annotations

from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smtbisim.cli.common import (
    AsJson,
    AutomatonSize,
    Memory,
    ModelFile,
    Params,
    Status,
    Timeout,
    note,
    parse_params,
    print_json,
    warn,
)
from smtbisim.cli.decide import formula_argument
from smtbisim.cli.protocols import linear_proof_rows
from smtbisim.trusted.support.errors import InputError, LimitReached, Place, counted

if TYPE_CHECKING:
    from smtbisim.analysis.check import CheckResult, Failure
    from smtbisim.evidence.proofs.linear import LinearProof
    from smtbisim.evidence.proofs.proof import Proof
    from smtbisim.trusted.model.model import Model


class Checker(StrEnum):
    """The tools that can give a second opinion."""

    MONA = "mona"


def check(
    model: ModelFile,
    proof: Annotated[Path | None, typer.Argument(metavar="[PROOF]", help="A proof file.")] = None,
    relation: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="In place of PROOF, relate the pairs that match. May be repeated."),
    ] = None,
    formula: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="Likewise, relate the x and y that satisfy a formula, or the one in @FILE."),
    ] = None,
    symmetric: Annotated[bool, typer.Option("--symmetric", help="Also relate them the other way round.")] = False,
    up_to: Annotated[
        bool, typer.Option("--up-to", help="Check them up to equivalence: ask for no symmetry or transitivity.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="PROOF", help="Save the relation, if it is a proof.")
    ] = None,
    second: Annotated[Checker | None, typer.Option("--with", help="Have this tool check the proof too.")] = None,
    param: Params = None,
    timeout: Timeout = None,
    memory: Memory = None,
    max_automaton_size: AutomatonSize = None,
    as_json: AsJson = False,
) -> Status:
    """Check a proof, with no solver."""
    from smtbisim.analysis.check import check
    from smtbisim.evidence.proofs.proof import Proof, load_regular
    from smtbisim.trusted.loader import load_model
    from smtbisim.trusted.model.model import blaming, definition_of
    from smtbisim.trusted.support.files import check_writable
    from smtbisim.trusted.support.limits import limits

    if bool(relation or formula) == (proof is not None):
        raise InputError("give either a proof file, or a relation with --relation or --formula")
    if proof and (symmetric or up_to or output):
        raise InputError("--symmetric, --up-to and --output go with --relation or --formula, not with a proof file")
    if output:
        check_writable(output, model, *(text[1:] for text in formula or () if text.startswith("@")))
    with limits(timeout, max_automaton_size, memory):
        loaded = load_model(model, **parse_params(param))
        candidate: Proof | LinearProof
        if proof is None:
            candidate = _by_hand(loaded, relation or [], formula or [], symmetric, up_to)
        elif second:
            candidate = load_regular(proof)  # MONA cannot check a linear proof
        else:
            candidate = Proof.load(proof)
        with blaming(Place(str(proof or model))):
            result = check(loaded, candidate)
        regular = candidate if isinstance(candidate, Proof) else None
        mona = reason = None
        if second and regular:
            mona, reason = _ask_mona(loaded, regular)
    verdict = _verdict(result.valid)
    if mona not in (None, "unknown", verdict):
        note(f"internal error: the checkers disagree: smtbisim says {verdict}, and MONA says {mona}")
        note("  Trust neither answer. This is a defect in smtbisim; please report it with the model and the proof.")
        return Status.INTERNAL_ERROR
    warn(result.warnings)
    saved = output if result.valid else None
    if saved:
        candidate.save(saved)
    elif output:
        note(f"{output} was not written, as the relation is not a proof")
    if as_json:
        report = _json(result, regular)
        if mona:
            report["mona"] = {"verdict": mona, "reason": reason}
        print_json(report)
    else:
        if regular:
            print(*_regular_lines(regular, result.failures, by_hand=proof is None), sep="\n")
        else:
            print(*_linear_lines(result.failures), sep="\n")
        claim = definition_of(loaded).claim_in_words() if result.valid else None
        if claim:
            print(f"  So, {claim}.")
        if result.valid and not regular:
            print(*linear_proof_rows(result.validation), sep="\n")
        if mona:
            print(f"MONA: unknown: {reason}" if reason else f"MONA agrees: {mona}")
        if saved and regular:
            print(f"saved a proof of {counted(regular.states, 'state')} to {saved}")
    if not result.valid:
        return Status.NO
    return Status.UNKNOWN if reason else Status.YES


def _verdict(valid: bool) -> str:
    return "proved" if valid else "rejected"


def _regular_lines(proof: Proof, failures: tuple[Failure, ...], by_hand: bool) -> Iterator[str]:
    if failures:
        kind = "a proof up to equivalence" if proof.up_to else "a proof"
        yield f"rejected: the relation is not {kind} (which does not refute the claim)"
    else:
        subject = "the equivalence that the relation generates" if proof.up_to else "the relation"
        yield f"proved: {subject} is a bisimulation that contains the claim, for every size"
    for failure in failures:
        yield from _explain(failure, "group" if proof.up_to else "class")
    if proof.mirrored:
        remark = " They are shown as the model writes them." if failures else ""
        yield f"The proof reads words from the right.{remark}"
    if by_hand and failures and all(failure.conjunct in ("symmetry", "transitivity") for failure in failures):
        yield "Nothing else fails, so with --up-to the relation passes as a proof up to equivalence."


def _linear_lines(failures: tuple[Failure, ...]) -> Iterator[str]:
    if not failures:
        yield "proved: the file holds a valid proof for this protocol, for every size"
        return
    yield "rejected: the file is not a proof for this model (which does not refute the claim)"
    for failure in failures:
        yield f"{failure.conjunct}: {failure.detail}"
        for side, letter in zip(("left", "right"), failure.words):
            yield f"  {side:6} {letter}"
        if failure.action:
            yield f"  seen   {failure.action}"


def _by_hand(model: Model, patterns: list[str], formulas: list[str], symmetric: bool, up_to: bool) -> Proof:
    from smtbisim.evidence.proofs.by_hand import proof_from
    from smtbisim.trusted.model.model import blaming
    from smtbisim.trusted.model.orientation import oriented
    from smtbisim.trusted.model.validation import compile_model

    compile_model(oriented(model))  # first, so that an error in the model is not blamed on --relation
    texts = [formula_argument(text, "--formula") for text in formulas]
    with blaming(Place("--relation")):
        return proof_from(model, *patterns, *texts, symmetric=symmetric, up_to=up_to)


def _ask_mona(model: Model, proof: Proof) -> tuple[str, str | None]:
    """Return MONA's verdict, with the reason if it is "unknown"."""
    from smtbisim.evidence.ws1s.mona import check_with_mona

    try:
        return _verdict(check_with_mona(model, proof)), None
    except LimitReached as limit:
        return "unknown", str(limit)


def _json(result: CheckResult, regular: Proof | None) -> dict[str, object]:
    """Return the JSON object for a result. `regular` is the proof, unless that is linear."""
    report: dict[str, object] = {
        "verdict": _verdict(result.valid),
        "valid": result.valid,
        "method": "regular" if regular else "linear",
        "states": regular.states if regular else None,
        "up_to": bool(regular and regular.up_to),
        "mirrored": bool(regular and regular.mirrored),
        "seconds": round(result.seconds, 6),
        "failures": [_failure_json(failure) for failure in result.failures],
        "warnings": result.warnings,
    }
    if result.validation:
        report["validation"] = result.validation.to_json()
    return report


def _failure_json(failure: Failure) -> dict[str, object]:
    report: dict[str, object] = {
        "conjunct": failure.conjunct.value,
        "words": failure.words,
        "action": failure.action,
        "classes": [{"members": c.members, "left": str(c.left), "right": str(c.right)} for c in failure.classes],
    }
    if failure.detail:
        report["detail"] = failure.detail
    return report


def _explain(failure: Failure, part: str) -> list[str]:
    """Describe a failure of a regular proof. `part` is the word for a set of successors: "class" or "group"."""
    from smtbisim.trusted.automata.alphabet import shown

    action = f'"{failure.action}"'
    headings = {  # for each conjunct, a title, and then a label for each word of the counterexample
        "invariant": ("a claimed word is outside the invariant", "word"),
        "claim": ("a claimed pair is not related", "left", "right"),
        "symmetry": ("x is related to y, but y is not related to x", "x", "y"),
        "transitivity": ("x is related to y, and y to z, but x is not related to z", "x", "y", "z"),
        "enabled": (f"only one side of a related pair can take {action}", "left", "right"),
        "mass": (f"after {action}, a related pair gives some {part} different probabilities", "left", "right"),
    }
    if failure.action:
        headings["invariant"] = (f"{action} leaves the invariant", "from", "to")
    title, *names = headings[failure.conjunct]
    lines = [f"{failure.conjunct}: {title}", *(f"  {name:6} {shown(word)}" for name, word in zip(names, failure.words))]
    if failure.classes:
        rows = [("left", "right", f"{part} of successors")]
        rows += [(str(c.left), str(c.right), ",  ".join(map(shown, c.members))) for c in failure.classes]
        width = max(len(cell) for row in rows for cell in row[:2])
        lines += [f"    {left:>{width}}  {right:>{width}}  {members}" for left, right, members in rows]
    return lines
