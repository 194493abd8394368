"""`synthesize`: prove or refute a model's claim."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager

from smtbisim.automata.dfa import Dfa
from smtbisim.errors import LimitReached
from smtbisim.invariants.inference import infer_invariant, wants_invariant
from smtbisim.limits import limits
from smtbisim.lint.claims import claimed_pair, longest_claimed, model_warnings
from smtbisim.model.model import Model
from smtbisim.model.system import RegularSystem
from smtbisim.model.validation import compile_model
from smtbisim.runs.options import Options
from smtbisim.runs.result import Progress, Record, SynthesisResult
from smtbisim.sat.solvers import Solvers
from smtbisim.synthesis.search.loop import Search

_BEFORE_INVARIANT = 1_500_000


def synthesize(
    model: Model,
    max_states: int = 30,
    *,
    timeout: float | None = None,
    learner: str = "z3",
    solver: str = "z3",
    samples: str = "necessary",
    checker: str = "own",
    invariant: str = "auto",
    seed: int = 0,
    max_automaton_size: int | None = None,
    memory: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> SynthesisResult:
    """Search for a proof of at most `max_states` states, and for a witness against the claim.

    The keywords are the options of `smtbisim synth`. A limit gives the verdict "unknown", or the best proof so far;
    an invalid model or option raises `InputError`.
    """
    options = Options(max_states, learner, solver, samples, checker, invariant, seed)
    return run(lambda: model, options, limits(timeout, max_automaton_size, memory), progress)[0]


def run(
    load: Callable[[], Model],
    options: Options,
    bounds: AbstractContextManager[None],
    progress: Callable[[Progress], None] | None = None,
) -> tuple[SynthesisResult, type[LimitReached] | None]:
    """Load a model and search, both within `bounds`, and sum up. Return also the kind of limit that it met."""
    record, stop = Record(progress), None
    try:
        with bounds:
            reason = _search(load(), options, record)
    except LimitReached as limit:
        reason, stop = str(limit), type(limit)
    return record.result(reason, options.claims_minimal), stop


def _search(model: Model, options: Options, record: Record) -> str:
    """Leave the findings in `record`, and return the reason to give if there are none."""
    system = compile_model(model)
    record.warnings = model_warnings(model)
    record.claimed_pair, record.longest_claimed = claimed_pair(system), longest_claimed(system)
    if options.learner != "z3":
        from smtbisim.synthesis.active.learners import learn

        return learn(system, model, options, record)
    search = final_search(system, options, record)
    return "" if record.proof or record.witness else search.refute()


def final_search(system: RegularSystem, options: Options, record: Record) -> Search:
    """Run the search to its end, starting again under an inferred invariant if it needs one."""
    with Solvers(options.solver, options.seed) as solvers:

        def start(invariant: Dfa | None) -> Search:
            greatest = options.samples == "greatest"
            return Search(system, options.max_states, solvers, record, greatest=greatest, invariant=invariant)

        search = start(None)
        if wants_invariant(system, options.invariant):
            if options.invariant == "auto":
                search.run(_BEFORE_INVARIANT)
                if record.proof or record.witness:
                    return search
            if (invariant := infer_invariant(system)) is not None:
                search = start(invariant)
        search.run()
        return search
