"""Collect the warnings about a model, and find examples of what it claims."""

from __future__ import annotations

from collections.abc import Iterator

from smtbisim.analysis.lint.protocols import protocol_warnings
from smtbisim.analysis.lint.reach import unreached_actions, unused_rules
from smtbisim.analysis.lint.slashes import doubtful_slashes
from smtbisim.trusted.automata.alphabet import unconvolve
from smtbisim.trusted.automata.search import longest, shortest
from smtbisim.trusted.compiler.pipeline import protocol_of
from smtbisim.trusted.logic.surface import ParsedFormula
from smtbisim.trusted.model.model import Model, source_of
from smtbisim.trusted.model.orientation import oriented
from smtbisim.trusted.model.relations import Fold
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.model.validation import compile_model
from smtbisim.trusted.support.errors import listed


def model_warnings(model: Model, read_as: Model | None = None) -> tuple[str, ...]:
    """Return the warnings about a valid model, each with its place.

    Only `read_as` is compiled. It is the model or its reversal, and by default the one that `oriented` picks.
    """
    if protocol := protocol_of(model):
        return protocol_warnings(protocol)
    return tuple(dict.fromkeys([*slash_warnings(model), *_vacuities(model, read_as or oriented(model))]))


def slash_warnings(model: Model) -> list[str]:
    """Return the warnings about a `/` that may be misread, in a model's claims and formulas."""
    source = source_of(model)
    written = [(claim.place, text) for claim in source.claims for text in claim.texts]
    written += [(action.place, action.written) for action in source.formula_actions]
    return [f"{place}: {warning}" for place, text in written for warning in doubtful_slashes(text)]


def _vacuities(model: Model, read_as: Model) -> Iterator[str]:
    """Yield a warning for each claim, rule or action that has no effect."""
    source, system = source_of(read_as), compile_model(read_as)
    identical = [all(a == b for row in pairs.transitions for a, b in row) for pairs in system.claim_parts]
    for claim, pairs, only_identical in zip(source_of(model).claims, system.claim_parts, identical):
        if not pairs.accepting:
            yield f"{claim.place}: this claim relates no pair"
        elif all(identical):
            yield (
                f"{claim.place}: only identical pairs are claimed, so the claim holds trivially"
                "\n  In a relation, a plain letter is the same on both sides. Write a/b for letters that may differ."
            )
        elif only_identical and not isinstance(claim.relation, Fold | ParsedFormula):
            yield f"{claim.place}: this claim has only identical pairs, so it adds nothing"
    for rule in unused_rules(source.rules, system.configurations):
        yield f'{rule.place}: rule "{rule.action}" matches no configuration'
    if not system.actions:
        yield f"{source.place}: the model has no action, so any claim holds trivially"
    elif names := unreached_actions(system):
        places = {rule.action: rule.place for rule in reversed(source.rules)}
        places |= {action.name: action.place for action in source.formula_actions}
        yield (
            f"{places[names[0]]}: no claimed configuration ever reaches {listed(names, 'action')}"
            "\n  A proof says nothing about what never happens. If it should happen, look for a missing rule."
        )


def claimed_pair(system: RegularSystem) -> tuple[str, str]:
    """Return a shortest claimed pair, of different words if there is one."""
    left, right = unconvolve(shortest(system.proper_claim) or shortest(system.claim) or (), 2)
    return system.alphabet.text(left), system.alphabet.text(right)


def longest_claimed(system: RegularSystem) -> int | None:
    """Return the length of the longest claimed pair of different words, or `None` if they have no bound."""
    return longest(system.proper_claim if system.proper_claim.accepting else system.claim)
