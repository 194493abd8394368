"""`synthesize`: prove or refute a model's claim."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

from smtbisim.compiler.words.compiled import ProtocolModel
from smtbisim.errors import LimitReached
from smtbisim.limits import limits
from smtbisim.lint.claims import claimed_pair, longest_claimed, model_warnings
from smtbisim.lint.protocols import claim_in_words
from smtbisim.loader import Protocol, as_model
from smtbisim.model.model import Model
from smtbisim.model.validation import compile_model
from smtbisim.replay.comparison import cross_check
from smtbisim.runs.options import ACTIVE, Options
from smtbisim.runs.record import Record
from smtbisim.runs.result import Progress, SynthesisResult, Verdict
from smtbisim.sat.solvers import Solvers
from smtbisim.synthesis.active.learners import learn
from smtbisim.synthesis.advice import advice
from smtbisim.synthesis.portfolio import Portfolio
from smtbisim.synthesis.refutation.leaks import find_leak


def synthesize(
    model: Model | Protocol,
    max_states: int = 30,
    *,
    timeout: float | None = None,
    learner: str = "auto",
    solver: str = "z3",
    samples: str = "necessary",
    checker: str = "own",
    invariant: str = "auto",
    seed: int = 0,
    up_to: str = "auto",
    minimize: str = "briefly",
    max_automaton_size: int | None = None,
    memory: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> SynthesisResult:
    """Search for a proof of at most `max_states` states, and for a witness against the claim.

    The keywords are the options of `smtbisim synth`. A limit gives the verdict "unknown", or the best proof so far;
    an invalid model or option raises `InputError`.
    """
    options = Options(max_states, learner, solver, samples, checker, invariant, seed, up_to, minimize)
    return run(lambda: as_model(model), options, limits(timeout, max_automaton_size, memory), progress)[0]


def run(
    load: Callable[[], Model],
    options: Options,
    bounds: AbstractContextManager[None],
    progress: Callable[[Progress], None] | None = None,
) -> tuple[SynthesisResult, type[LimitReached] | None]:
    """Load a model and search, both within `bounds`, and sum up. Return also the kind of limit that it met."""
    record, model, stop = Record(progress), None, None
    warnings: tuple[str, ...] = ()
    try:
        with bounds:
            warnings = cross_check(model := load())
            reason = _search(model, options, record)
            if isinstance(model, ProtocolModel) and record.witness:
                record.witness = find_leak(model, record.witness) or record.witness
    except LimitReached as limit:
        reason, stop = str(limit), type(limit)
    claims_minimal = options.claims_minimal
    if isinstance(model, ProtocolModel) and record.witness and not (record.witness.protocol or record.holds):
        reason = f"the model is not bisimilar for n = {len(record.witness.left.split()) - 1}, but " + (
            f"{reason} in the search for a leak" if stop else "no leak was found"
        )
        record.witness, record.contradictory, claims_minimal = None, True, False
    result = record.result(reason, claims_minimal)
    result = replace(result, warnings=(*result.warnings, *warnings), claim=claim_in_words(model))
    if result.verdict is Verdict.UNKNOWN:
        result = replace(result, advice=advice(model, options, record, result, stop))
    return result, stop


def _search(model: Model, options: Options, record: Record) -> str:
    """Leave the findings in `record`, and return the reason to give if there are none."""
    if options.learner not in ACTIVE:
        with Solvers(options.solver, options.seed) as solvers:
            return Portfolio(model, options, solvers, record).run()
    system = compile_model(model)
    record.warnings = model_warnings(model)
    record.claimed_pair, record.longest_claimed = claimed_pair(system), longest_claimed(system)
    return learn(system, model, options, record)
