"""`smtbisim export`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smtbisim.cli.common import (
    AutomatonSize,
    Memory,
    ModelFile,
    Output,
    Params,
    Status,
    Timeout,
    emit,
    live_progress,
    note,
    parse_params,
    warn,
)
from smtbisim.trusted.support.errors import InputError, LimitReached, Place, counted
from smtbisim.trusted.support.files import check_writable, write_file

if TYPE_CHECKING:
    from smtbisim.engines.base.result import SynthesisResult
    from smtbisim.evidence.pictures.graph import Picture
    from smtbisim.evidence.proofs.proof import Proof
    from smtbisim.trusted.model.model import Model

_PROOF_FORMATS = ("mona", "dot", "svg")
_CONSTRAINT_FORMATS = ("smtlib", "dimacs")
_INSTANCE_FORMATS = ("aut", "drn")
_FORMATS = (*_PROOF_FORMATS, *_CONSTRAINT_FORMATS, *_INSTANCE_FORMATS)
_FORMATS_BY_OPTION = {
    "--proof": _PROOF_FORMATS,
    "--states": _CONSTRAINT_FORMATS,
    "--like": _CONSTRAINT_FORMATS,
    "--length": _INSTANCE_FORMATS,
    "--names": _INSTANCE_FORMATS,
    "--max-configurations": _INSTANCE_FORMATS,
    "--max-states": (*_PROOF_FORMATS, *_CONSTRAINT_FORMATS),
    "--invariant": (*_PROOF_FORMATS, *_CONSTRAINT_FORMATS),
}
_MAX_STATES = 30


def export(
    model: ModelFile,
    to: Annotated[str, typer.Option(metavar="|".join(_FORMATS), help="The format to write.")],
    proof: Annotated[
        Path | None, typer.Option("--proof", metavar="PROOF", help="mona, dot, svg: this proof, in place of a search.")
    ] = None,
    states: Annotated[
        int | None, typer.Option(metavar="K", help="smtlib, dimacs: the size of proof to encode.")
    ] = None,
    like: Annotated[
        Path | None, typer.Option(metavar="PROOF", help="smtlib, dimacs: proofs of this one's kind and invariant.")
    ] = None,
    length: Annotated[
        int | None, typer.Option(metavar="N", help="aut, drn: the initial configurations' length, or a protocol's n.")
    ] = None,
    names: Annotated[
        Path | None, typer.Option(metavar="FILE", help="aut, drn: also write each state's configuration here.")
    ] = None,
    max_configurations: Annotated[
        int | None, typer.Option(metavar="N", help="aut, drn: the largest instance to write.  [default: 100000]")
    ] = None,
    max_states: Annotated[
        int | None, typer.Option(metavar="K", help=f"The largest proof to look for.  [default: {_MAX_STATES}]")
    ] = None,
    invariant: Annotated[
        str | None,
        typer.Option(metavar="auto|always|never", help="When the search infers an invariant.  [default: auto]"),
    ] = None,
    param: Params = None,
    timeout: Timeout = None,
    memory: Memory = None,
    max_automaton_size: AutomatonSize = None,
    output: Output = None,
) -> Status:
    """Hand a proof, a constraint problem or a finite instance to other tools, or draw a verdict."""
    from smtbisim.analysis.lint.claims import model_warnings
    from smtbisim.trusted.loader import load_model
    from smtbisim.trusted.support.limits import limits

    given = {
        "--proof": proof,
        "--states": states,
        "--like": like,
        "--length": length,
        "--names": names,
        "--max-configurations": max_configurations,
        "--max-states": max_states,
        "--invariant": invariant,
    }
    _check_options(to, {option for option, value in given.items() if value is not None})
    for path in filter(None, (output, names)):
        check_writable(path, model, proof, like)
    if output and names and os.path.realpath(output) == os.path.realpath(names):
        raise InputError("--names and --output are the same file", Place(str(names)), "Choose another name.")
    max_states = _MAX_STATES if max_states is None else max_states
    with limits(timeout, max_automaton_size, memory):
        loaded = load_model(model, **parse_params(param))
        warn(model_warnings(loaded))
        if states is not None:
            text: str | None = _export_constraints(loaded, to, states, max_states, invariant or "auto", like)
        elif length is not None:
            text = _export_instance(loaded, to, length, max_configurations, names)
        elif proof is not None:
            text = _export_proof(loaded, to, _load_proof(loaded, proof))
        else:
            text = _export_verdict(loaded, to, max_states, invariant or "auto")
    if text is None:
        return Status.NO
    emit(text, output)
    return Status.YES


def unanswered(reason: str, seconds: float, as_json: bool) -> None:
    """Report a limit on standard error, since standard output is reserved for the exported document."""
    note(f"unknown: {reason}")


def _check_options(to: str, given: set[str]) -> None:
    if to not in _FORMATS:
        raise InputError(f"--to cannot be {to!r}", None, f"The formats are {', '.join(_FORMATS)}.")
    for option, formats in _FORMATS_BY_OPTION.items():
        if option in given and to not in formats:
            raise InputError(f"{option} has no use with --to {to}", None, f"It goes with --to {'|'.join(formats)}.")
    for option in ("--invariant", "--max-states"):
        if option in given and "--proof" in given:
            raise InputError(f"{option} has no use with --proof, as nothing is searched for", None, "Leave one out.")
    if {"--like", "--invariant"} <= given:
        raise InputError("--invariant has no use with --like, as that proof has its own", None, "Leave one out.")
    if to in _CONSTRAINT_FORMATS and "--states" not in given:
        hint = "To confirm that a proof is minimal, give one less than its number of states."
        raise InputError(f"--to {to} needs --states K, the size of proof to encode", None, hint)
    if to in _INSTANCE_FORMATS and "--length" not in given:
        hint = "The file holds the configurations with N letters, or a protocol's for n = N, and all that they reach."
        raise InputError(f"--to {to} needs --length N", None, hint)


def _load_proof(model: Model, path: Path) -> Proof:
    from smtbisim.evidence.proofs.proof import automata_of, load_regular
    from smtbisim.trusted.model.model import blaming, source_of

    proof = load_regular(path)
    with blaming(Place(str(path))):
        automata_of(proof, source_of(model).alphabet)  # refuses letters that the model lacks
    return proof


def _export_proof(model: Model, to: str, proof: Proof) -> str:
    from smtbisim.evidence.pictures.proofs import proof_picture
    from smtbisim.evidence.ws1s.mona import theorem_in_ws1s

    if to == "mona":
        return theorem_in_ws1s(model, proof)
    return _draw(proof_picture(proof), to)


def _draw(picture: Picture, to: str) -> str:
    from smtbisim.evidence.pictures.graph import to_dot
    from smtbisim.evidence.pictures.svg import to_svg

    return to_dot(picture) if to == "dot" else to_svg(picture)


def _export_verdict(model: Model, to: str, max_states: int, invariant: str) -> str | None:
    """Return the document for the proof or the refutation that a search finds, if the format has one."""
    from smtbisim.evidence.pictures.refutations import refutation_picture
    from smtbisim.evidence.proofs.proof import regular_proof

    result = _search(model, max_states, invariant)
    if result.proof:
        proof = regular_proof(result.proof)
        note(f"proved: the proof has {counted(proof.states, 'state')}")
        return _export_proof(model, to, proof)
    witness = result.witness
    if witness is None:
        raise LimitReached(result.reason)
    if to == "mona":
        note("refuted: the claim is false, so there is no proof to write\n  `synth` and `export --to svg` show why.")
        return None
    note("refuted: the picture shows a claimed pair that is not bisimilar")
    actions = witness.trace.actions if witness.trace else ()
    return _draw(refutation_picture(model, witness.left, witness.right, actions), to)


def _search(model: Model, max_states: int, invariant: str) -> SynthesisResult:
    """Search for a regular proof or a refutation.

    A search may use all its time to make a proof smaller, so a tenth of the time is kept back for the output.
    """
    from smtbisim.engines.base.options import Options
    from smtbisim.engines.synthesize import run
    from smtbisim.trusted.support.limits import limits, seconds_left

    left = seconds_left()
    timeout = None if left is None else max(0.01, round(0.9 * left, 2))
    with live_progress() as progress:
        return run(lambda: model, Options(max_states, invariant=invariant), limits(timeout), progress, linear=False)[0]


def _export_constraints(model: Model, to: str, states: int, max_states: int, invariant: str, like: Path | None) -> str:
    from smtbisim.engines.sat.export import constraint_problem

    example = None if like is None else _load_proof(model, like)
    problem = constraint_problem(model, states, max_states=max_states, invariant=invariant, like=example)
    return problem.smtlib() if to == "smtlib" else problem.dimacs()


def _export_instance(model: Model, to: str, length: int, limit: int | None, names: Path | None) -> str:
    from smtbisim.finite.formats.aut import aut_notes, to_aut
    from smtbisim.finite.formats.drn import drn_notes, to_drn
    from smtbisim.finite.instances.whole import MAX_CONFIGURATIONS, finite_instance

    instance = finite_instance(model, length, MAX_CONFIGURATIONS if limit is None else limit)
    system = instance.system
    text = to_aut(system) if to == "aut" else to_drn(system, instance.configurations)
    note(f"{counted(system.size, 'configuration')}, {counted(system.transitions, 'transition')}")
    for remark in aut_notes(system) if to == "aut" else drn_notes(system):
        note(f"note: {remark}")
    if names is not None:
        write_file(names, "".join(f"{state}\t{word}\n" for state, word in enumerate(instance.configurations)))
    elif to == "aut":
        note("note: the .aut format has no names of states; --names FILE lists their configurations")
    return text
