"""Expand specifications and queries into cases of the form X^d φ, each about one agent."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from smtbisim.knowledge import values
from smtbisim.knowledge.expressions import Scope
from smtbisim.knowledge.formulas import TRUE, And, Formula, Linear, Not, Or, agents_of, disjunction, negation
from smtbisim.knowledge.syntax import Syntax, subtrees, tokens
from smtbisim.knowledge.system import Case, Premise, Query, Specification
from smtbisim.knowledge.values import Mismatch

MAX_TIME = 1_000


def expand_specification(scope: Scope, name: str, tree: Syntax) -> Specification:
    """Split a formula at its outer conjunctions, which X passes through."""
    premises: list[tuple[Premise, Case]] = []

    def conjuncts(scope: Scope, tree: Syntax, time: int) -> list[Case]:
        time, tree = _leading_steps(scope, tree, time)
        parts = subtrees(tree)
        if tree.data == "conjunction":
            pieces = [(scope, part) for part in parts]
        elif tree.data == "forall":
            pieces = [(inner, parts[1]) for inner in scope.loop(parts[0])]
        else:
            scope.declared.premises.clear()
            formulas = _separate(scope, tree, scope.formula(tree))
            cases = [Case(time, _sole_agent(formula), formula, dict(scope.indices)) for formula in formulas]
            premises.extend((premise, _asking(premise, cases)) for premise in scope.declared.premises)
            return cases
        return [case for inner, part in pieces for case in inner.nested(part, partial(conjuncts, time=time))]

    cases = scope.nested(tree, partial(conjuncts, time=0))
    return Specification(name, tuple(cases), tuple(premises))


def _asking(premise: Premise, cases: list[Case]) -> Case:
    """Return the case that asks whether a premise can be true.

    It has the time and the agent of one of the `cases`, whose diagrams are built anyway. If none has the premise's
    agent, the premise counts as true, and gets no warning.
    """
    agents = set(agents_of(premise.formula))
    fitting = (replace(case, formula=premise.formula) for case in cases if agents <= {case.agent})
    return next(fitting, Case(0, None, TRUE, {}))


def expand_query(scope: Scope, name: str, tree: Syntax) -> Query:
    """Expand `for ... do X^d quantity when condition`."""

    def quantities(scope: Scope, tree: Syntax) -> list[tuple[Linear, Case]]:
        first, *rest = subtrees(tree)
        if tree.data == "questions":
            return [quantity for inner in scope.loop(first) for quantity in inner.nested(rest[0], quantities)]
        time, first = _leading_steps(scope, first, 0)
        quantity = scope.typed(first, values.as_linear)
        condition = scope.formula(rest[0]) if rest else TRUE
        return [(quantity, Case(time, _sole_agent(quantity, condition), condition, dict(scope.indices)))]

    return Query(name, tuple(scope.nested(tree, quantities)))


def _leading_steps(scope: Scope, tree: Syntax, time: int) -> tuple[int, Syntax]:
    """Add the leading X operators to `time`, and return it with the rest."""
    while tree.data == "next":
        *count, rest = subtrees(tree)
        if count:
            steps = scope.typed(count[0], values.as_integer)
        elif tokens(tree):  # `X 3`, which is one token
            steps = values.as_integer(values.read_number(tokens(tree)[0].removeprefix("X").strip()))
        else:
            steps = 1
        if steps < 0:
            raise scope.error(tree, f"X cannot go {steps} steps")
        if time + steps > MAX_TIME:
            raise scope.error(tree, f"the time {time + steps} passes the limit of {MAX_TIME:,} steps")
        time += steps
        tree = rest
    return time, tree


def _separate(scope: Scope, tree: Syntax, formula: Formula) -> list[Formula]:
    """Split a formula about several agents into conjuncts, so that p ⇒ (K_A q ∧ K_B q) gives two."""
    if len(agents_of(formula)) < 2:
        return [formula]
    if isinstance(formula, Not) and isinstance(formula.part, And | Or):
        dual = Or if isinstance(formula.part, And) else And
        formula = dual(tuple(map(negation, formula.part.parts)))
    if isinstance(formula, And):
        return [conjunct for part in formula.parts for conjunct in _separate(scope, tree, part)]
    if isinstance(formula, Or):
        modal = [part for part in formula.parts if agents_of(part)]
        if len(modal) == 1:
            plain = [part for part in formula.parts if part is not modal[0]]
            conjuncts = _separate(scope, tree, modal[0])
            scope.count_terms(tree, len(plain) * len(conjuncts))
            return [disjunction([*plain, conjunct]) for conjunct in conjuncts]
    return [formula]


def _sole_agent(*parts: Formula | Linear) -> str | None:
    agents = agents_of(*parts)
    if len(agents) > 1:
        raise Mismatch(
            f"a formula about both {agents[0]} and {agents[1]} is outside the supported logic",
            "Each conjunct of a specification, and each query, may use K, Pr and Prior of one agent.",
        )
    return agents[0] if agents else None
