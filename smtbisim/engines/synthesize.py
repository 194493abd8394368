"""`synthesize`: prove or refute a model's claim."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

from smtbisim.analysis.lint.claims import claimed_pair, longest_claimed, model_warnings
from smtbisim.engines.advice import advice
from smtbisim.engines.base.options import ACTIVE, Options
from smtbisim.engines.base.record import Record
from smtbisim.engines.base.result import Progress, SynthesisResult, Verdict
from smtbisim.engines.learning.learners import learn
from smtbisim.engines.portfolio import Beside, Portfolio
from smtbisim.engines.routes import Routes, regular_route
from smtbisim.engines.sat.encoding.solvers import Solvers
from smtbisim.trusted.compiler.pipeline import protocol_of
from smtbisim.trusted.loader import Protocol, as_model
from smtbisim.trusted.model.model import Model, definition_of, source_of
from smtbisim.trusted.model.validation import compile_model
from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import limits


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
    linear: bool = True,
) -> tuple[SynthesisResult, type[LimitReached] | None]:
    """Load a model and search, both within `bounds`, and sum up. Return also the kind of limit that it met.

    Without `linear`, the learner "auto" takes the regular route alone.
    """
    record, model, stop = Record(progress), None, None
    try:
        with bounds:
            if (protocol := protocol_of(model := load())) is None:
                reason = _search(model, options, record, lambda _: False)
            elif linear and options.learner in ("auto", "linear"):
                reason = Routes(protocol, options, record, _search).run()
            else:
                reason = regular_route(protocol, options, record, _search, lambda _: False)
    except LimitReached as limit:
        reason, stop = str(limit) + " in the search for a leak" * bool(record.unlike), type(limit)
        record.stopped_compiling = limit._while_compiling
    result = replace(
        record.result(reason, options.claims_minimal),
        claim=None if model is None else definition_of(model).claim_in_words(),
    )
    if result.verdict is Verdict.UNKNOWN:
        result = replace(result, advice=advice(model, options, record, result, stop))
    return result, stop


def _search(model: Model, options: Options, record: Record, beside: Beside) -> str:
    """Leave the findings in `record`, and return the reason to give if there are none."""
    if options.learner == "linear":
        return f"the linear route is for protocols, and {source_of(model).place} has a hand-written model"
    if options.learner not in ACTIVE:
        with Solvers(options.solver, options.seed) as solvers:
            return Portfolio(model, options, solvers, record, beside).run()
    system = compile_model(model)
    record.warnings = model_warnings(model)
    record.claimed_pair, record.longest_claimed = claimed_pair(system), longest_claimed(system)
    return learn(system, model, options, record)
