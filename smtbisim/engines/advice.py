"""What to try after "unknown": the one option, or change to the model, that the run's record points to."""

from __future__ import annotations

from smtbisim.engines.base.options import ACTIVE, Options
from smtbisim.engines.base.record import Record
from smtbisim.engines.base.result import SynthesisResult
from smtbisim.trusted.compiler.pipeline import protocol_of
from smtbisim.trusted.model.model import Model, source_of
from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import MemoryLimit, SizeLimit, TimeLimit

_OPTION_OF_LIMIT: dict[type[LimitReached] | None, str] = {
    TimeLimit: "--timeout",
    MemoryLimit: "--memory",
    SizeLimit: "--max-automaton-size",
}
_SIDE_BY_SIDE = (
    "keep the data that must be compared side by side in the word, as an automaton cannot count without bound"
)


def advice(
    model: Model | None, options: Options, record: Record, result: SynthesisResult, stop: type[LimitReached] | None
) -> str:
    """Return a sentence. `stop` is the limit that ended the run, and `model` is `None` if it never loaded."""
    more = _OPTION_OF_LIMIT.get(stop)
    if record.oversize:
        return f"A proof of {record.oversize} states was found: run again with --max-states {record.oversize}."
    protocol = model is not None and protocol_of(model) is not None
    if options.learner not in ("auto", "z3", *ACTIVE) and model and not stop:
        return "Run again with the default --learner auto, which also runs the other engines."
    if protocol and stop and (record.claimed_pair is None or stop is SizeLimit) and not record.contradictory:
        return f"Use smaller domains or parameters, or raise {more}."
    if record.contradictory and protocol:
        return (
            "The claim may be true: a bisimulation also sees when coins fall, and how many rounds of a loop draw them. "
            "Draw each coin just before its first use, or look for a leak with `smtbisim leak --size N`."
        )
    if record.contradictory and options.claims_minimal:
        return "The claim is false for some size. Narrow it to short words, or lower the parameters, to get a witness."
    if model is None:
        return _not_loaded(record, more)
    if record.claimed_pair is None or stop is SizeLimit:
        return _costly_automata(model, more)
    if options.learner in ACTIVE or not options.claims_minimal:
        return "Run again with the default --learner auto and --samples necessary, which find more proofs."
    if stop is LimitReached:
        return "Run again with the default --solver z3."
    if protocol and stop:
        return f"Use smaller domains or parameters, or raise {more}."
    return _search_in_vain(options, record, result, more)


def _or_raise(option: str | None) -> str:
    return f", or raise {option}" if option else ""


def _not_loaded(record: Record, more: str | None) -> str:
    if record.stopped_compiling:
        return (
            f"The limit was reached while compiling the protocol. Use smaller domains or parameters{_or_raise(more)}. "
            "`smtbisim run` shows whether its own functions return."
        )
    return f"The model file did not finish. Look for an endless loop or a large domain in it{_or_raise(more)}."


def _search_in_vain(options: Options, record: Record, result: SynthesisResult, more: str | None) -> str:
    """Advise on a Z3 search that has ruled out all sizes, or has met the limit whose option is `more`."""
    exhausted = result.lower_bound > options.max_states
    growing = result.lower_bound > (result.lower_bound_halfway or 1)
    if options.up_to == "never" and record.rounds:
        larger = f", or with --max-states {2 * options.max_states}" if exhausted else ""
        return f"Run again with --up-to auto, as there may be no regular equivalence{larger}."
    if exhausted and record.lower_bound(record.hypothesis_class._replace(up_to=True)) <= options.max_states:
        return "Run again with --up-to always, which gives all the effort to proofs that need not be transitive."
    if exhausted:
        return (
            f"Run again with --max-states {max(30, 2 * options.max_states)}. If that is ruled out too, {_SIDE_BY_SIDE}."
        )
    if options.learner == "z3":
        return f"Run again with --learner auto, which does not wait for Z3 to rule out size {result.lower_bound}."
    if growing or not record.rounds:
        return f"The search was making progress: raise {more}. If the bound never stops rising, {_SIDE_BY_SIDE}."
    statistics = result.statistics
    if statistics.instance_seconds > statistics.solver_seconds + statistics.check_seconds:
        return "Most time went into finite instances. Let the model drop each coin from the word once it has been used."
    if result.scope != "invariant":
        return "The search is stuck at one size. Narrow `configurations`, or run again with --invariant always."
    return f"The search is stuck at one size. Narrow `configurations`, try another --seed, or raise {more}."


def _costly_automata(model: Model, more: str | None) -> str:
    """Advise on a model that did not compile. The usual cause is a rule that shifts the rest of the word."""
    growths = [
        (abs(len(new) - len(old)), rule)
        for rule in source_of(model).rules
        for outcome, _ in rule.outcomes
        for old, new in zip(rule.holes, outcome)
    ]
    distance, rule = max(growths, key=lambda entry: entry[0], default=(0, None))
    if rule is None or distance < 2:
        return f"The model's automata are large. Use fewer letters or smaller parameters{_or_raise(more)}."
    return (
        f'Rule "{rule.action}" at {rule.place} shifts the word by {distance} letters. '
        f"Let words grow at one end only, or by one letter at each step{_or_raise(more)}."
    )
