"""`smtbisim synth`."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smtbisim.cli.common import (
    AsJson,
    AutomatonSize,
    Memory,
    Minimize,
    ModelFile,
    Output,
    Params,
    Status,
    Timeout,
    UpTo,
    live_progress,
    note,
    parse_params,
    print_json,
    rerun,
    warn,
)
from smtbisim.cli.protocols import leak_text, linear_proof_rows
from smtbisim.engines.registry import learners
from smtbisim.trusted.support.errors import InputError, counted
from smtbisim.trusted.support.files import check_writable

if TYPE_CHECKING:
    from smtbisim.engines.base.result import SynthesisResult, Witness
    from smtbisim.evidence.proofs.linear import LinearProof
    from smtbisim.evidence.proofs.proof import Proof

_METHODS: dict[str | None, str] = {
    "z3": "Z3",
    "lstar": "L*",
    "kv": "Kearns-Vazirani",
    "claim": "trying the claim itself",
    "closure": "closing the claim under steps",
}


def synth(
    model: ModelFile,
    max_states: Annotated[int, typer.Option(metavar="K", help="The largest proof to look for.")] = 30,
    timeout: Timeout = None,
    memory: Memory = None,
    param: Params = None,
    learner: Annotated[str, typer.Option(metavar="|".join(learners()), help="Which engines to run.")] = "auto",
    minimize: Minimize = "briefly",
    up_to: UpTo = "auto",
    solver: Annotated[str, typer.Option(metavar="NAME", help="z3, or any solver that pysmt can drive.")] = "z3",
    samples: Annotated[
        str, typer.Option(metavar="necessary|greatest", help="What every proof does, or the greatest bisimulation.")
    ] = "necessary",
    checker: Annotated[
        str, typer.Option(metavar="own|mona", help="Who checks an active learner's candidates.")
    ] = "own",
    invariant: Annotated[
        str, typer.Option(metavar="auto|always|never", help="When to infer an inductive invariant.")
    ] = "auto",
    seed: Annotated[int, typer.Option(metavar="N", help="The solver's random seed.")] = 0,
    max_automaton_size: AutomatonSize = None,
    output: Output = None,
    as_json: AsJson = False,
) -> Status:
    """Prove or refute a model's claim, for every size."""
    from smtbisim.engines.base.options import Options
    from smtbisim.engines.base.result import Verdict
    from smtbisim.engines.synthesize import run
    from smtbisim.trusted.loader import load_model
    from smtbisim.trusted.support.limits import limits

    options = Options(max_states, learner, solver, samples, checker, invariant, seed, up_to, minimize)
    if output is not None:
        check_writable(output, model)
    with live_progress() as progress:
        bounds = limits(timeout, max_automaton_size, memory)
        result, _ = run(lambda: load_model(model, **parse_params(param)), options, bounds, progress)
    warn(result.warnings)
    if as_json:
        print_json(result.to_json())
    elif result.witness and result.witness.protocol:
        print(leak_text(result.witness.protocol, result.witness.shortest, result.validation))
    elif result.witness:
        print(_refutation(result.witness, rerun("leak", model, param)))
    elif result.proof:
        print(_proved(result, options.claims_minimal, solver))
    else:
        print(_unknown(result))
    if output is not None and result.proof:
        _save(result.proof, output)
    elif output is not None:
        note(f"{output} is not written, as there is no proof")
    return {Verdict.PROVED: Status.YES, Verdict.REFUTED: Status.NO, Verdict.UNKNOWN: Status.UNKNOWN}[result.verdict]


def unanswered(reason: str, seconds: float, as_json: bool) -> None:
    """Print "unknown" in the format of `synth`, for a run that was stopped before it had a result."""
    from smtbisim.engines.base.result import SynthesisResult, Verdict

    result = SynthesisResult(Verdict.UNKNOWN, seconds, reason=reason)
    if as_json:
        print_json(result.to_json())
    else:
        print(f"unknown: {reason}")


def _save(proof: Proof | LinearProof, path: Path) -> None:
    """Save a proof. If its folder has filled up or gone during the search, save it elsewhere."""
    import tempfile

    try:
        proof.save(path)
    except InputError as error:
        with suppress(InputError, OSError):
            spare = Path(tempfile.mkdtemp(prefix="smtbisim-"), "proof.json")
            proof.save(spare)
            error.details = (*error.details, f"The proof is saved as {spare} instead.")
        raise


def _proved(result: SynthesisResult, claims_minimal: bool, solver: str) -> str:
    from smtbisim.engines.base.result import scope_text
    from smtbisim.evidence.proofs.linear import LinearProof
    from smtbisim.trusted.automata.alphabet import shown

    if isinstance(result.proof, LinearProof):
        rows = linear_proof_rows(result.validation)
        return "\n".join([f"proved: {result.claim}", *rows, f"  search     {result.seconds:.2f} s"])
    assert result.proof and result.claimed_pair and result.scope
    size = f"{counted(result.proof.states, 'state')}, {counted(len(result.proof.transitions), 'transition')}"
    scope = scope_text(result.scope, result.up_to, result.mirrored)
    if result.minimal:
        size += f", minimal among {scope}"
    elif claims_minimal:
        size += f", not known to be minimal ({scope} need at least {result.lower_bound})"
    if result.claim:
        lines = [f"proved: {result.claim}"]
    else:
        longest = result.longest_claimed
        extent = ", for every size" if longest is None else f"; the longest has {counted(longest, 'letter')}"
        example = "  ~  ".join(map(shown, result.claimed_pair))
        lines = [f"proved: the claimed pairs are bisimilar{extent}", f"  such as    {example}"]
    lines.append(f"  proof      {size}")
    if result.up_to:
        lines.append("  kind       up to equivalence: the bisimulation is the equivalence that the proof generates")
    if result.mirrored:
        lines.append("  mirrored   the proof reads words from their last letter")
    if result.proof.invariant:
        lines.append(f"  invariant  inferred, {counted(result.proof.invariant.states, 'state')}")
    effort = f"{counted(result.statistics.rounds, 'round')}, {result.seconds:.2f} s"
    method = solver if result.found_by == "z3" and solver != "z3" else _METHODS.get(result.found_by, result.found_by)
    lines.append(f"  search     found by {method}, {effort}")
    return "\n".join(lines)


def _unknown(result: SynthesisResult) -> str:
    lines = [f"unknown: {result.reason}"]
    halfway, bound = result.lower_bound_halfway, result.lower_bound
    if halfway and bound > 1:
        change = f"stayed at {halfway}" if halfway == bound else f"rose from {halfway} to {bound}"
        lines.append(f"  bound    {change} states in the second half of the search")
    if result.flawless_up_to and result.claim:
        lines.append(f"  holds    for n up to {result.flawless_up_to - 1}")  # a protocol's words have n + 1 letters
    elif result.flawless_up_to:
        lines.append(f"  holds    for every claimed pair of up to {counted(result.flawless_up_to, 'letter')}")
    return "\n".join([*lines, f"  next     {result.advice}"])


def _refutation(witness: Witness, leak_command: str) -> str:
    from smtbisim.trusted.automata.alphabet import shown

    finding = "this claimed pair is not bisimilar"
    if witness.shortest:
        finding += ", and no shorter one fails"
    if witness.equal_traces:
        finding = f"the traces are equal, but {finding}"
    lines = [f"refuted: {finding}", f"  left   {shown(witness.left)}", f"  right  {shown(witness.right)}"]
    if trace := witness.trace:
        lines.append(f"This trace has probability {trace.left} on the left and {trace.right} on the right:")
        lines.append(f"  {' '.join(trace.actions)}")
    elif not witness.equal_traces:
        lines.append("No trace with different probabilities was found, but the search for one was cut short.")
    elif witness.equal_with_refusals is False:
        lines.append("Every trace is equally probable on both sides, but refused actions tell them apart.")
    else:
        lines.append("Every trace is equally probable on both sides, so anonymity may still hold.")
    lines.append("This formula holds on the left only:")
    lines.append("  " + str(witness.formula).replace("\n", "\n  "))
    if witness.equal_with_refusals is False or witness.equal_traces is None:
        length = max(len(word.split()) for word in (witness.left, witness.right))
        purpose = "look for a leak" if witness.equal_traces is None else "measure the leak"
        lines.append(f"To {purpose}: {leak_command} --length {length}")
    return "\n".join(lines)
