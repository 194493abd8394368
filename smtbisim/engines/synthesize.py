"""`synthesize`: prove or refute a model's claim."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

from smtbisim.engines.advice import advice
from smtbisim.engines.base.engine import Problem, RegularEngine
from smtbisim.engines.base.options import Options
from smtbisim.engines.base.record import Record
from smtbisim.engines.base.result import Progress, SynthesisResult, Verdict
from smtbisim.engines.portfolio import run_engines
from smtbisim.engines.registry import engines_of
from smtbisim.engines.sat.encoding.solvers import Solvers
from smtbisim.trusted.compiler.pipeline import protocol_of
from smtbisim.trusted.loader import Protocol, as_model
from smtbisim.trusted.model.model import Model, definition_of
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
    """Prove or refute a model's claim, for every size.

    Args:
        model: A model, or a protocol function.
        max_states: The largest regular proof to look for.
        timeout: The limit on time, in seconds.
        learner: Which engines to run. "auto" runs several side by side. "z3", "lstar", "kv" and "linear" run one.
        solver: "z3", or the name of a SAT solver that pysmt can drive.
        samples: What Z3 learns from. "necessary" is what every proof must do, and "greatest" is the greatest
            bisimulation. Only the first can show that a proof is minimal.
        checker: Who checks the candidates of "lstar" and "kv": "own" or "mona".
        invariant: When to infer an inductive invariant: "auto", "always" or "never".
        seed: The solver's random seed.
        up_to: When to search for proofs up to equivalence: "auto", "always" or "never".
        minimize: How long to look for a smaller proof after the first: "no", "briefly" or "fully".
        max_automaton_size: The limit on the states and transitions of any one automaton.
        memory: The limit on the memory of the whole process, in MiB.
        progress: A function that is called with a `Progress` now and then, on the caller's thread.

    Returns:
        The verdict with its evidence. A limit gives the best proof so far, or else "unknown".

    Raises:
        InputError: If the model or an option is invalid.

    >>> from smtbisim import load_model
    >>> result = synthesize(load_model("models/dining.py"))
    >>> print(result.verdict, result.states, result.minimal)
    proved 4 True
    >>> print(synthesize(load_model("models/dining.py", heads="2/3")).verdict)
    refuted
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
    """Load a model and search, both within `bounds`. Return the result, and the kind of limit that ended the run.

    Without `linear`, the learner "auto" runs only the engines on the regular model.
    """
    engines = [registration.load() for registration in engines_of(options.learner)]
    if not linear and options.learner == "auto":
        engines = [engine for engine in engines if issubclass(engine, RegularEngine)]
    record = Record(progress)
    model, stop = None, None
    try:
        with bounds:
            model = load()
            with Solvers(options.solver, options.seed) as solvers:
                reason = run_engines(Problem(model, protocol_of(model), options, record, solvers), engines)
    except LimitReached as limit:
        reason, stop = str(limit), type(limit)
        if record.not_bisimilar_at is not None:
            reason += " in the search for a leak"
        record.stopped_compiling = limit._while_compiling
    result = record.result(reason, options.claims_minimal)
    if model is not None:
        result = replace(result, claim=definition_of(model).claim_in_words())
    if result.verdict is Verdict.UNKNOWN:
        result = replace(result, advice=advice(model, options, record, result, stop))
    return result, stop
