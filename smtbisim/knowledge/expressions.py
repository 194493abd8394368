"""Expand expressions: look names up, unroll quantifiers, and reduce vectors to bits."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from fractions import Fraction
from typing import TypeVar

from lark import Token

from smtbisim.knowledge import values
from smtbisim.knowledge.formulas import (
    FALSE,
    TRUE,
    Formula,
    Knows,
    Linear,
    Performs,
    Probability,
    conjunction,
    disjunction,
    negation,
    parity,
)
from smtbisim.knowledge.names import indexed, suggest
from smtbisim.knowledge.syntax import MAX_NESTING, Source, Syntax, subtrees, tokens, too_deep
from smtbisim.knowledge.system import Premise
from smtbisim.knowledge.values import Mismatch, Value
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import consume

MAX_EXPANSION = 1_000_000

_T = TypeVar("_T")


class Section(Enum):
    """The part of a script in which an expression stands. It decides what the expression may mention."""

    DECLARATION = "a declaration"
    START = "the initial condition or `initialization`"
    TRANSITIONS = "`transitions`"
    PROTOCOL = "a protocol"
    QUESTION = "a specification"


@dataclass
class Declarations:
    """The names of a script, as far as they are declared, and the state of its expansion.

    `uses` caches the value of each use of a `define`, and how many terms it has. `loops` holds the text of each loop
    until it has had a round, and `None` from then on. `premises` are those of the conjunct that is being expanded.
    """

    source: Source
    parameters: dict[str, Fraction] = field(default_factory=dict)
    variables: dict[str, Value] = field(default_factory=dict)
    definitions: dict[str, Syntax] = field(default_factory=dict)
    actions: dict[str, set[str]] = field(default_factory=dict)  # by agent, without their indices
    locals: dict[str, dict[str, Value]] = field(default_factory=dict)  # by agent
    uses: dict[tuple[Section, str, tuple[int, ...]], tuple[Value, int]] = field(default_factory=dict)
    loops: dict[tuple[Source, Place], str | None] = field(default_factory=dict)
    premises: list[Premise] = field(default_factory=list)
    expanded: int = 0
    depth: int = 0


@dataclass(frozen=True)
class Scope:
    """All that an expression can see. `variables` are the shared ones, except in a protocol."""

    declared: Declarations
    source: Source
    section: Section
    variables: Mapping[str, Value]
    indices: Mapping[str, int] = field(default_factory=dict)

    def error(self, where: Syntax | Token, cause: str, *details: str) -> InputError:
        """Return an error at this place, which gives the values of the loop indices."""
        if self.indices:
            cause += f" (with {', '.join(f'{name} = {value}' for name, value in self.indices.items())})"
        return InputError(cause, self.source.place(where), *details)

    def count_terms(self, where: Syntax, amount: int = 1) -> None:
        """Count pieces of the expanded script against the limit."""
        self.declared.expanded += amount
        if self.declared.expanded > MAX_EXPANSION:
            raise InputError(
                f"the script expands to more than the limit of {MAX_EXPANSION:,} terms and statements",
                self.source.place(where),
                "Use shorter loops or vectors.",
            )
        consume(5 * amount)

    def nested(self, tree: Syntax, expand: Callable[[Scope, Syntax], _T]) -> _T:
        """Expand a piece of syntax one level deeper, and give a place to its type errors."""
        self.count_terms(tree)
        if self.declared.depth >= MAX_NESTING:
            raise too_deep(self.source.place(tree))
        self.declared.depth += 1
        try:
            return expand(self, tree)
        except Mismatch as mismatch:
            raise self.error(tree, mismatch.cause, *mismatch.details) from None
        finally:
            self.declared.depth -= 1

    def value(self, tree: Syntax) -> Value:
        """Expand an expression of any type."""
        value = self.nested(tree, _RULES[tree.data])
        if isinstance(value, tuple) and tree.data != "reference":
            self.count_terms(tree, math.prod(values.shape_of(value)))
        return value

    def typed(self, tree: Syntax, require: Callable[[Value], _T]) -> _T:
        """Expand an expression, and convert it with one of the `as_` functions of `values`."""
        value = self.value(tree)
        try:
            return require(value)
        except Mismatch as mismatch:
            raise self.error(tree, mismatch.cause, *mismatch.details) from None

    def formula(self, tree: Syntax) -> Formula:
        """Expand a Bool."""
        return self.typed(tree, values.as_formula)

    def integers(self, tree: Syntax) -> tuple[int, ...]:
        """Expand a list of whole numbers, such as indices."""
        return tuple([self.typed(part, values.as_integer) for part in subtrees(tree)])

    def decide(self, tree: Syntax) -> bool:
        """Expand a condition on parameters and indices."""
        formula = self.formula(tree)
        if formula is not TRUE and formula is not FALSE:
            raise self.error(tree, "this condition may mention only parameters and loop indices")
        return formula is TRUE

    def require_unused(self, name: Token) -> None:
        """Refuse a new name that would hide another."""
        declared = self.declared
        if any(name in names for names in (self.indices, self.variables, declared.parameters, declared.definitions)):
            raise self.error(name, f"the name `{name}` is already in use", "Choose another name.")

    def loop(self, tree: Syntax) -> Iterator[Scope]:
        """Yield a scope for each round of `i in a..b, ... where condition`."""
        parts = subtrees(tree)
        if len(parts) > MAX_NESTING:
            raise too_deep(self.source.place(tree))

        def rounds(scope: Scope, position: int) -> Iterator[Scope]:
            if position == len(parts):
                yield scope
            elif parts[position].data != "range":
                if scope.decide(parts[position]):
                    yield scope
            else:
                (name,) = tokens(parts[position])
                first, last = scope.integers(parts[position])
                scope.require_unused(name)
                scope.count_terms(parts[position], max(0, last - first + 1))
                for index in range(first, last + 1):
                    indices = {**scope.indices, str(name): index}
                    inner = Scope(self.declared, self.source, self.section, self.variables, indices)
                    yield from rounds(inner, position + 1)

        loops = self.declared.loops
        key = self.source, self.source.place(tree)
        if key not in loops:
            loops[key] = self.source.text_of(tree, {})
        for scope in rounds(self, 0):
            loops[key] = None
            yield scope

    def premise(self, tree: Syntax) -> Formula:
        """Expand a Bool, and record it as a premise: if it is never true, what depends on it is vacuous."""
        formula = self.formula(tree)
        if self.section is Section.QUESTION:
            self.declared.premises.append(Premise(self.source.place(tree), self.source.text_of(tree, {}), formula))
        return formula

    def agent(self, where: Token, name: str, indices: Syntax) -> str:
        """Return the full name of an agent that must exist."""
        agent = indexed(name, self.integers(indices))
        if agent not in self.declared.actions:
            raise self.error(where, f"there is no agent `{agent}`", *suggest(agent, self.declared.actions))
        return agent


def _reference(scope: Scope, tree: Syntax) -> Value:
    if len(tree.children) > 2:  # more than a name and its indices
        return _member(scope, tree)
    declared = scope.declared
    name = tokens(tree)[0]
    indices = scope.integers(subtrees(tree)[0]) if tree.children[1:] else ()
    if name in scope.indices:
        return _select(name, Fraction(scope.indices[name]), indices)
    if name in scope.variables:
        return _select(name, scope.variables[name], indices)
    if name in declared.parameters:
        return _select(name, declared.parameters[name], indices)
    if name in declared.definitions:
        return _definition(scope, tree, str(name), indices)
    if scope.section is Section.PROTOCOL and name in declared.variables:
        raise Mismatch(f"a protocol cannot see the shared variable `{name}`", "Pass it as a parameter, and use that.")
    known = [*scope.indices, *scope.variables, *declared.parameters, *declared.definitions]
    raise Mismatch(f"`{name}` is not declared", *suggest(name, [*known, "True", "False"]))


def _definition(scope: Scope, tree: Syntax, name: str, indices: tuple[int, ...]) -> Value:
    """Expand a use of `define`. A repeated use is looked up but counts in full, since later passes walk it again."""
    declared = scope.declared
    formals, body = subtrees(declared.definitions[name])
    names = [str(formal) for formal in tokens(formals)]
    if len(indices) < len(names):
        raise Mismatch(f"`{name}` lacks an index", f"It is defined as {name}[{']['.join(names)}].")
    key = scope.section, name, indices[: len(names)]
    if key in declared.uses:
        value, size = declared.uses[key]
        scope.count_terms(tree, size)
    else:
        variables = {} if scope.section is Section.PROTOCOL else scope.variables  # never a protocol's own names
        inner = Scope(declared, declared.source, scope.section, variables, dict(zip(names, indices)))
        expanded_before = declared.expanded
        premises_before = len(declared.premises)
        value = inner.value(body)
        declared.uses[key] = value, declared.expanded - expanded_before
        del declared.premises[premises_before:]  # a later use, at another time, would not record them
    return _select(name, value, indices[len(names) :])


def _member(scope: Scope, tree: Syntax) -> Value:
    """Expand `Agent.name`: an action in `transitions`, and elsewhere a local variable."""
    owner, name = tokens(tree)
    owner_indices, own_indices = subtrees(tree)
    if scope.section in (Section.DECLARATION, Section.PROTOCOL):
        raise Mismatch(f"{scope.section.value} cannot mention an agent's actions or variables")
    agent = scope.agent(owner, owner, owner_indices)
    indices = scope.integers(own_indices)
    actions = scope.declared.actions[agent]
    variables = scope.declared.locals[agent]
    if scope.section is Section.TRANSITIONS:
        if name in actions:
            return Performs(agent, indexed(name, indices))
        if name in variables:
            raise Mismatch(f"`transitions` cannot see the local variable `{agent}.{name}`", "Let an action tell it.")
        raise Mismatch(f"the protocol of {agent} has no action `{name}`", *suggest(name, actions))
    if name in variables:
        return _select(f"{agent}.{name}", variables[name], indices)
    if name in actions:
        raise Mismatch(f"only `transitions` can test the action `{agent}.{name}`", "Record it there in a variable.")
    raise Mismatch(f"the protocol of {agent} has no local variable `{name}`", *suggest(name, variables))


def _select(name: str, value: Value, indices: tuple[int, ...]) -> Value:
    for index in indices:
        if not isinstance(value, tuple):
            raise Mismatch(f"`{name}` is {values.describe(value)}, and takes no index")
        if not 0 <= index < len(value):
            raise Mismatch(f"`{name}` has no index {index}", f"Its indices run from 0 to {len(value) - 1}.")
        name = f"{name}[{index}]"
        value = value[index]
    return value


def _connective(join: Callable[[Iterable[Formula]], Formula], decisive: Formula | None) -> Rule:
    """Make the rule for a chain. It stops at a `decisive` constant, so that `i > 0 /\\ v[i-1]` is safe."""

    def expand(scope: Scope, tree: Syntax) -> Value:
        operands = []
        for part in subtrees(tree):
            operands.append(scope.value(part))
            if isinstance(operands[-1], tuple):
                scope.count_terms(part, math.prod(values.shape_of(operands[-1])))
            elif operands[-1] is decisive:
                break
        return values.bitwise(join, operands)

    return expand


def _implication(scope: Scope, tree: Syntax) -> Value:
    *premises, conclusion = subtrees(tree)
    parts = []
    for premise in premises:
        parts.append(negation(scope.premise(premise)))
        if parts[-1] is TRUE:
            return TRUE
    return disjunction([*parts, scope.formula(conclusion)])


def _equivalence(scope: Scope, tree: Syntax) -> Value:
    parts = [scope.formula(part) for part in subtrees(tree)]
    # Each `<=>` is a negated `xor`, so the negations cancel in pairs.
    return parity(parts) if len(parts) % 2 else negation(parity(parts))


def _quantifier(join: Callable[[Iterable[Formula]], Formula]) -> Rule:
    def expand(scope: Scope, tree: Syntax) -> Value:
        loop, body = subtrees(tree)
        return join([inner.formula(body) for inner in scope.loop(loop)])

    return expand


def _total(scope: Scope, tree: Syntax) -> Value:
    loop, body = subtrees(tree)
    return values.add([inner.value(body) for inner in scope.loop(loop)])


def _comparison(scope: Scope, tree: Syntax) -> Value:
    left, right = [scope.value(side) for side in subtrees(tree)]
    scope.count_terms(tree, math.prod(max(values.shape_of(left), values.shape_of(right))))
    return values.compare(left, tokens(tree)[0].replace("!", "/").replace("==", "="), right)


def _sum(scope: Scope, tree: Syntax) -> Value:
    operands = zip(["+", *tokens(tree)], [scope.value(part) for part in subtrees(tree)])
    return values.add([value if sign == "+" else values.multiply(Fraction(-1), value) for sign, value in operands])


def _product(scope: Scope, tree: Syntax) -> Value:
    operators = {"*": values.multiply, "/": values.divide, "mod": values.modulo}
    result, *operands = [scope.value(part) for part in subtrees(tree)]
    for operator, operand in zip(tokens(tree), operands):
        result = operators[operator](result, operand)
        scope.count_terms(tree, len(result.terms) if isinstance(result, Linear) else 0)
    return result


def _observer(scope: Scope, tree: Syntax) -> str:
    """Return the agent of K, Pr or Prior."""
    if scope.section is not Section.QUESTION:
        raise Mismatch(f"{scope.section.value} cannot mention knowledge or probability", "Only `spec` and `query` can.")
    operator = tokens(tree)[0]
    name = operator if operator.type == "NAME" else operator.partition("_")[2]
    return scope.agent(operator, name, subtrees(tree)[0])


def _knows(scope: Scope, tree: Syntax) -> Value:
    agent = _observer(scope, tree)
    return Knows(agent, scope.formula(subtrees(tree)[1]), scope.source.text_of(tree, scope.indices))


def _probability(scope: Scope, tree: Syntax) -> Value:
    agent = _observer(scope, tree)
    premises = len(scope.declared.premises)
    _, event_tree, *conditions = subtrees(tree)
    event = scope.formula(event_tree)
    condition = [scope.premise(part) for part in conditions]
    prior = tokens(tree)[0].startswith("Prior_")
    text = scope.source.text_of(tree, scope.indices)
    if prior:
        del scope.declared.premises[premises:]  # they speak of another time
    return Linear(((Fraction(1), Probability(agent, event, conjunction(condition), prior, text)),))


def _misplaced_next(scope: Scope, tree: Syntax) -> Value:
    raise Mismatch(
        "X in this position is outside the supported logic",
        "X stands at the head of a specification, of one of its conjuncts, or of a query: write X^d (a => b).",
    )


Rule = Callable[[Scope, Syntax], Value]

_RULES: dict[str, Rule] = {
    "reference": _reference,
    "name": _reference,
    "number": lambda scope, tree: values.read_number(tokens(tree)[0]),
    "true": lambda scope, tree: TRUE,
    "false": lambda scope, tree: FALSE,
    "negation": _connective(lambda parts: negation(*parts), None),
    "conjunction": _connective(conjunction, FALSE),
    "disjunction": _connective(disjunction, TRUE),
    "parity": _connective(parity, None),
    "implication": _implication,
    "equivalence": _equivalence,
    "forall": _quantifier(conjunction),
    "exists": _quantifier(disjunction),
    "odd": _quantifier(parity),
    "total": _total,
    "comparison": _comparison,
    "sum": _sum,
    "product": _product,
    "minus": lambda scope, tree: values.multiply(Fraction(-1), scope.value(subtrees(tree)[0])),
    "power": lambda scope, tree: values.power(*[scope.value(part) for part in subtrees(tree)]),
    "knows": _knows,
    "probability": _probability,
    "next": _misplaced_next,
}
