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
from smtbisim.trusted.support.errors import InputError, LimitReached, Place, counted

if TYPE_CHECKING:
    from smtbisim.analysis.check import Failure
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
        read = load_regular if second else Proof.load
        candidate = read(proof) if proof else _by_hand(loaded, relation or [], formula or [], symmetric, up_to)
        with blaming(Place(str(proof or model))):
            result = check(loaded, candidate)
        regular = candidate if isinstance(candidate, Proof) else None
        mona, reason = _ask_mona(loaded, regular) if second and regular else (None, None)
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
        opinion = {"mona": {"verdict": mona, "reason": reason}} if mona else {}
        print_json(
            {
                "verdict": verdict,
                "valid": result.valid,
                "method": "regular" if regular else "linear",
                "states": regular and regular.states,
                "up_to": bool(regular and regular.up_to),
                "mirrored": bool(regular and regular.mirrored),
                "seconds": round(result.seconds, 6),
                "failures": [_failure_json(failure) for failure in result.failures],
                "warnings": result.warnings,
                **({"validation": result.validation.to_json()} if result.validation else {}),
                **opinion,
            }
        )
    else:
        lines = _report(regular, result.failures, by_hand=proof is None) if regular else _linear(result.failures)
        print("\n".join(lines))
        if result.valid and (claim := definition_of(loaded).claim_in_words()):
            print(f"  So, {claim}.")
        if mona:
            print(f"MONA: unknown: {reason}" if reason else f"MONA agrees: {mona}")
        if saved and regular:
            print(f"saved a proof of {counted(regular.states, 'state')} to {saved}")
    if not result.valid:
        return Status.NO
    return Status.UNKNOWN if reason else Status.YES


def _verdict(valid: bool) -> str:
    return "proved" if valid else "rejected"


def _report(proof: Proof, failures: tuple[Failure, ...], by_hand: bool) -> Iterator[str]:
    if failures:
        kind = "a proof up to equivalence" if proof.up_to else "a proof"
        yield f"rejected: the relation is not {kind} (which does not refute the claim)"
    else:
        subject = "the equivalence that the relation generates" if proof.up_to else "the relation"
        yield f"proved: {subject} is a bisimulation that contains the claim, for every size"
    for failure in failures:
        yield from _explain(failure, "group" if proof.up_to else "class")
    if proof.mirrored:
        yield "The proof reads words from the right." + " They are shown as the model writes them." * bool(failures)
    if by_hand and failures and all(failure.conjunct in ("symmetry", "transitivity") for failure in failures):
        yield "Nothing else fails, so with --up-to the relation passes as a proof up to equivalence."


def _linear(failures: tuple[Failure, ...]) -> Iterator[str]:
    if not failures:
        yield "proved: the spans are closed under all steps, and give claimed inputs the same weights, for every size"
        return
    yield "rejected: the bases are not a linear proof (which does not refute the claim)"
    for failure in failures:
        yield f"{failure.conjunct}: {failure.detail}"
        rows = [*zip(("left", "right"), failure.words), *[("shown", failure.action)] * bool(failure.action)]
        yield from (f"  {name:6} {text}" for name, text in rows)


def _by_hand(model: Model, patterns: list[str], formulas: list[str], symmetric: bool, up_to: bool) -> Proof:
    from smtbisim.evidence.proofs.by_hand import proof_from
    from smtbisim.trusted.model.model import blaming
    from smtbisim.trusted.model.orientation import oriented
    from smtbisim.trusted.model.validation import compile_model

    compile_model(oriented(model))  # so that the model's own faults are not blamed on an option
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


def _failure_json(failure: Failure) -> dict[str, object]:
    classes = [{"members": c.members, "left": str(c.left), "right": str(c.right)} for c in failure.classes]
    found = {"conjunct": failure.conjunct.value, "words": failure.words, "action": failure.action, "classes": classes}
    return {**found, **({"detail": failure.detail} if failure.detail else {})}


def _explain(failure: Failure, part: str) -> list[str]:
    from smtbisim.trusted.automata.alphabet import shown

    action = f'"{failure.action}"'
    title, *names = {
        "invariant": (f"{action} leaves the invariant", "from", "to")
        if failure.action
        else ("a claimed word is outside the invariant", "word"),
        "claim": ("a claimed pair is not related", "left", "right"),
        "symmetry": ("x is related to y, but y is not related to x", "x", "y"),
        "transitivity": ("x is related to y, and y to z, but x is not related to z", "x", "y", "z"),
        "enabled": (f"only one side of a related pair can take {action}", "left", "right"),
        "mass": (f"after {action}, a related pair gives some {part} different probabilities", "left", "right"),
    }[failure.conjunct]
    lines = [f"{failure.conjunct}: {title}", *(f"  {name:6} {shown(word)}" for name, word in zip(names, failure.words))]
    if failure.classes:
        rows = [("left", "right", f"{part} of successors")]
        rows += [(str(c.left), str(c.right), ",  ".join(map(shown, c.members))) for c in failure.classes]
        width = max(len(cell) for row in rows for cell in row[:2])
        lines += [f"    {left:>{width}}  {right:>{width}}  {members}" for left, right, members in rows]
    return lines
