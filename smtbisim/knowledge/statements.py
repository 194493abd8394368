"""Expand statements into programs over bits."""

from __future__ import annotations

from collections.abc import Iterator, Set
from fractions import Fraction

from smtbisim.knowledge import values
from smtbisim.knowledge.expressions import Scope, Section
from smtbisim.knowledge.formulas import FALSE, Bit
from smtbisim.knowledge.names import indexed
from smtbisim.knowledge.syntax import Syntax, subtrees, tokens
from smtbisim.knowledge.system import Assign, Branch, Choice, Move, Program
from smtbisim.knowledge.values import Mismatch


def expand_program(scope: Scope, tree: Syntax, own: Set[str] = frozenset()) -> Program:
    """Expand a block. In a protocol, `own` names the local variables, which alone may be assigned."""
    return _Expander(own).body(scope, tree)


class _Expander:
    def __init__(self, own: Set[str]) -> None:
        self._own = own

    def body(self, scope: Scope, tree: Syntax) -> Program:
        return scope.nested(tree, self._statement) or _skip(scope)

    def _statement(self, scope: Scope, tree: Syntax) -> Program:
        parts = subtrees(tree)
        match tree.data:
            case "skip":
                return _skip(scope)
            case "assignment":
                return self._assignment(scope, tree)
            case "action":
                if scope.section is not Section.PROTOCOL:
                    raise Mismatch("only a protocol can perform an action", "Test it here as Agent.Action.")
                return (Move(indexed(tokens(tree)[0], scope.integers(parts[0]))),)
            case "choice":
                return (self._choice(scope, tree),)
            case "conditional":
                condition, then, otherwise = parts
                guard = scope.formula(condition)
                branches = () if guard is FALSE else (Branch(Fraction(1), guard, self.body(scope, then)),)
                return (Choice(branches, self.body(scope, otherwise)),)
            case "repetition":
                loop, body = parts
                return tuple([s for inner in scope.loop(loop) for s in inner.nested(body, self._statement)])
            case _:  # a sequence
                return tuple([s for part in parts for s in scope.nested(part, self._statement)])

    def _assignment(self, scope: Scope, tree: Syntax) -> Program:
        """Assign bit by bit. That equals assigning at once, since operators on vectors never mix positions."""
        left, right = subtrees(tree)
        name = tokens(left)[0]
        target = scope.value(left)
        is_member = len(tokens(left)) > 1  # `Agent.name`, which in `transitions` is an action
        is_variable = scope.section is not Section.TRANSITIONS if is_member else name in scope.variables
        if scope.section is Section.PROTOCOL and name not in self._own:
            raise Mismatch(
                f"a protocol can assign only to its local variables, and `{name}` is not one",
                "Perform an action, and assign to the shared variable in `transitions`.",
            )
        if not is_variable:
            raise Mismatch(f"`{scope.source.text_of(left, {})}` is not a variable, and cannot be assigned")
        shape = values.shape_of(target)
        bits = [bit.number for bit in values.bits_in(target, shape) if isinstance(bit, Bit)]
        scope.count_terms(tree, len(bits))
        formulas = scope.typed(right, lambda value: list(values.bits_in(value, shape)))
        assignments = tuple(map(Assign, bits, formulas))
        return (Move(assignments=assignments),) if scope.section is Section.PROTOCOL else assignments

    def _choice(self, scope: Scope, tree: Syntax) -> Choice:
        branches: list[Branch] = []
        otherwise: Program | None = None
        kinds = set()
        for inner, branch in _branches(scope, subtrees(tree)):
            *head, body = subtrees(branch)
            if otherwise is not None:
                raise inner.error(branch, "no branch may follow `otherwise`")
            if branch.data == "otherwise":
                otherwise = self.body(inner, body)
                continue
            kinds.add(branch.data)
            if len(kinds) > 1:
                raise inner.error(branch, "only some branches of this `if` have a weight", "Weight all or none.")
            weight = inner.typed(head[0], values.as_number) if branch.data == "weighted" else Fraction(1)
            if weight < 0:
                raise inner.error(branch, f"the weight {weight} is negative")
            guard = inner.formula(head[-1])
            if guard is not FALSE:
                branches.append(Branch(weight, guard, self.body(inner, body)))
        return Choice(tuple(branch for branch in branches if branch.weight), otherwise or _skip(scope))


def _branches(scope: Scope, trees: list[Syntax]) -> Iterator[tuple[Scope, Syntax]]:
    """Unroll the loops among the branches of an `if`."""
    for tree in trees:
        if tree.data == "branches":
            loop, branch = subtrees(tree)
            for inner in scope.loop(loop):
                yield from inner.nested(branch, lambda inner, branch: list(_branches(inner, [branch])))
        else:
            yield scope, tree


def _skip(scope: Scope) -> Program:
    """In a protocol, doing nothing takes a step."""
    return (Move(),) if scope.section is Section.PROTOCOL else ()
