"""Comparisons in which a list of length n, or a sum over one, takes part."""

from __future__ import annotations

import ast
from typing import Any

from smtbisim.trusted.compiler.frontend.expressions import Needs, is_helper
from smtbisim.trusted.compiler.frontend.lists import Lists
from smtbisim.trusted.compiler.frontend.scope import Item, Listed
from smtbisim.trusted.compiler.frontend.spans import Span
from smtbisim.trusted.compiler.ir.unsupported import Unsupported


class Comparisons(Lists):
    """Lowers comparisons."""

    def special(self, node: ast.expr) -> Item | None:
        return self._compare(node) if isinstance(node, ast.Compare) else super().special(node)

    def _compare(self, node: ast.Compare) -> ast.expr:
        operands = [node.left, *node.comparators]
        if len(operands) == 2 and isinstance(node.ops[0], ast.In | ast.NotIn) and self._is_long(operands[1]):
            wanted = self.kept(self.value(node.left), node.left)
            found = self._any(
                node, operands[1], lambda entry: self.python("f(a, b)", f=_is_in, a=entry, b=wanted), True
            )
            return self.python("a" if isinstance(node.ops[0], ast.In) else "not a", a=found)
        if len(operands) == 2 and any(self._is_long(side) or self._may_be_long(side) for side in operands):
            return self._compare_lists(node, *operands)

        def operand(part: ast.expr) -> ast.expr:
            at = operands.index(part)
            return self._capped(part, operands[max(0, at - 1) : at] + operands[at + 1 : at + 2])

        if not any(map(self.needs, operands[2:])):
            return self.rebuilt(node, operand)
        result, done, left = self.temporary(node), self.label(), self.kept(operand(node.left), node.left)
        for relation, part in zip(node.ops, node.comparators):
            right = self.kept(operand(part), part)
            self.assign(result, ast.Compare(left, [relation], [right]))
            self.jump(done, unless=result)
            left = right
        self.put(done)
        return result

    def _is_long(self, node: ast.expr) -> bool:
        """Tell whether an expression is evidently a list of length n, a slice of one, or a comprehension like it."""
        match node:
            case ast.Subscript(owner, ast.Slice()):
                return self.is_list(owner)
            case ast.IfExp(_, one, other):
                return self.is_list(one) and self.is_list(other)
            case ast.ListComp(_, [loop]):
                return self._is_long(loop.iter) or (isinstance(loop.iter, ast.Call) and bool(self.needs(loop.iter)))
        return self.is_list(node)

    def _may_be_long(self, node: ast.expr) -> bool:
        function = self.named(node.func) if isinstance(node, ast.Call) else None
        return (function is list or is_helper(function)) and bool(self.needs(node))

    def _compare_lists(self, node: ast.Compare, *sides: ast.expr) -> ast.expr:
        sliced = [side for side in sides if isinstance(side, ast.Subscript) and self._is_long(side)]
        items = self.in_order(sides, lambda side: None if side in sliced else self.item(side))
        if not sliced and not any(isinstance(item, Listed) for item in items):
            return ast.Compare(self.scalar(items[0]), node.ops, [self.scalar(items[1])])
        left, right = (self.source(s) if s in sliced else self.entries(item, s) for item, s in zip(items, sides))
        if not (isinstance(left, Span) and isinstance(right, Span) and self._equally_long(left, right)):
            hint = "Compare them entry by entry, with `all(...)`."
            raise Unsupported("only lists that evidently have the same length can be compared", hint)
        if (sliced and Needs.EFFECT in self.needs(node)) or type(node.ops[0]) in (ast.Is, ast.IsNot, ast.In, ast.NotIn):
            hint = "Give each list a name, and compare by `==` or `<`."
            raise Unsupported("this comparison of lists is not supported", hint)
        result = self.temporary(node, ast.Compare(ast.Constant(0), node.ops, [ast.Constant(0)]))
        counters, frozen = left.counters + right.counters, left.frozen + right.frozen
        both = Span(counters, lambda at: [left.entry(at[:1]), right.entry(at[1:])], frozen=frozen)
        with self.leaving() as done:

            def look(pair: Any) -> None:
                skip = self.label()
                self.jump(skip, unless=self.python("not a == b", a=pair[0], b=pair[1]))
                if isinstance(relation := node.ops[0], ast.Eq | ast.NotEq):
                    self.assign(result, ast.Constant(isinstance(relation, ast.NotEq)))
                else:
                    self.assign(result, ast.Compare(pair[0], node.ops, [pair[1]]))
                self.jump(done)
                self.put(skip)

            self.repeat(both, look)
        return result

    def _equally_long(self, left: Span, right: Span) -> bool:
        if not (left.walked and right.walked):
            return False
        (a, b, step), (c, d, other) = left.counters[0], right.counters[0]
        shifts = [self.static(self.python("a - b", a=x, b=y)) for x, y in ((a, c), (b, d))]
        shifted = step == other and type(shifts[0]) is int and shifts[0] == shifts[1]
        return shifted or (self.is_whole(left) and self.is_whole(right))


def _is_in(entry: Any, wanted: Any) -> bool:
    """Compare as `in` does, which takes an object to be equal to itself even if it is NaN."""
    return wanted in (entry,)
