"""Making, reading and folding lists of length n."""

from __future__ import annotations

import ast
import functools
import math
import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from smtbisim.trusted.compiler.frontend.expressions import Needs
from smtbisim.trusted.compiler.frontend.loops import Body, Loops
from smtbisim.trusted.compiler.frontend.scope import UNKNOWN, Item, Listed
from smtbisim.trusted.compiler.frontend.spans import Counter, Span
from smtbisim.trusted.compiler.ir.positions import SIZE, At
from smtbisim.trusted.compiler.ir.program import Op
from smtbisim.trusted.compiler.ir.sums import add, add_up_to, is_finite, whole
from smtbisim.trusted.compiler.ir.unsupported import Unsupported

_LENGTH_N = "Make it over `range(n)`, with `None` where there is no entry."
_BINDERS = functools.partial, operator.itemgetter, operator.attrgetter, functools.cmp_to_key
_REFERENCES = ast.Name, ast.Constant, ast.Attribute, ast.Tuple, ast.Load, ast.arguments, ast.arg, ast.keyword
_ACTS = Needs.SAMPLE | Needs.EFFECT
_READ_ALL = tuple, list, set, frozenset, sorted, dict, bytes


class Lists(Loops):
    """Lowers what involves a whole list."""

    def special(self, node: ast.expr) -> Item | None:
        match node:
            case ast.Subscript(owner, ast.Slice()) if self.is_list(owner):
                return self.collected(self.source(node), node)
            case ast.Subscript(owner, position) if not isinstance(position, ast.Slice):
                listed, at = self.in_order([owner, position], self.item)
                if isinstance(listed, Listed):
                    return self.result(Op.LOAD, node, self.scalar(at), listed.field)
                return ast.Subscript(self.scalar(listed), self.scalar(at), ast.Load())
            case ast.ListComp():
                return self._comprehension(node)
            case ast.BinOp(ast.List([entry]), ast.Mult(), count) | ast.BinOp(count, ast.Mult(), ast.List([entry])):
                return self._copies(node, entry, count)
            case ast.BinOp(left, ast.Mod(), right) if self._has_sum(left) and _positive(modulus := self.peek(right)):
                return self.python("a % m", a=self._modulo(left, modulus), m=modulus)
            case ast.BinOp(left, ast.BitAnd(), right) if self._has_sum(left) and _positive(mask := self.peek(right)):
                return self.python("a & m", a=self._modulo(left, 1 << mask.bit_length()), m=mask)
            case ast.Call():
                return self._fold(node)
        return None

    def collected(self, source: Span | list[Item], node: ast.expr) -> Item:
        """Return a new list of the entries of a source."""
        return self._filled(source, node, lambda first, body: self.repeat(first, body))

    def stream(self, node: ast.expr, body: Body) -> None:
        """Lower a body, which changes no list, for each entry. It need not wait for a comprehension with no effect."""
        if isinstance(node, ast.ListComp) and Needs.EFFECT not in self.needs(node):
            self.comprehend(node, body)
        else:
            self.each(node, body)

    def _filled(self, source: Span | list[Item], node: ast.expr, run: Callable[[Any, Body], None]) -> Item:
        if isinstance(source, Span) and self.is_whole(source):
            field, at = self.name(node, self.fields), list[ast.expr]()

            def entry(values: Any) -> Item:
                at.append(values[-1])
                return source.entry(values[:-1])

            numbered = replace(source, counters=(*source.counters, Counter(ast.Constant(0), None, 1)), entry=entry)
            run(numbered, lambda item: self.emit(Op.STORE, at[0], self.entry(item), field=field))
            return Listed(field, fresh=True)
        if isinstance(source, Span) and self.grows(source):
            raise Unsupported("a list must have exactly n entries, or a fixed number of them", _LENGTH_N)
        return self._short(node, lambda body: run(source, body))

    def _short(self, node: ast.expr, run: Callable[[Body], None]) -> ast.expr:
        result = self.temporary(node, self.python("()"))
        run(lambda item: self.assign(result, self.python("(*a, b)", a=result, b=self.entry(item))))
        return self.python("[*a]", a=result)

    def entry(self, item: Item) -> ast.expr:
        """Return an item as an entry of a list."""
        if isinstance(item, Listed):
            raise Unsupported("lists of lists are not supported", "Use a list of tuples, or several lists.")
        return self.scalar(item)

    def _comprehension(self, node: ast.ListComp) -> Item:
        loop, *others = node.generators
        if isinstance(loop.iter, ast.GeneratorExp):
            return self._short(node, lambda body: self.comprehend(node, body))
        source = self.source(loop.iter)
        if (loop.ifs or others) and self.is_whole(source):
            raise Unsupported(
                "a list must have exactly n entries, so it can have no `if` and only one `for`", _LENGTH_N
            )
        return self._filled(source, node, lambda first, body: self.comprehend(node, body, first=first))

    def _copies(self, node: ast.BinOp, entry: ast.expr, count: ast.expr) -> Item | None:
        if isinstance(entry, ast.Starred):
            return None
        order = 1 if count is node.right else -1
        value, length = [self.kept(self.entry(self.item(part)), part) for part in [entry, count][::order]][::order]
        if type(known := self.static(length)) is not At:
            return self.python("[a] * b" if order > 0 else "b * [a]", a=value, b=length)
        if known != SIZE:
            raise Unsupported("a list must have exactly n entries, or a fixed number of them", "Write `[value] * n`.")
        return self.collected(self.everywhere(lambda _: value), node)

    def _fold(self, call: ast.Call) -> Item | None:
        function, keywords = self.named(call.func), [keyword.arg for keyword in call.keywords]
        if any(isinstance(argument, ast.Starred) for argument in call.args):
            return None
        if self._is_sum(call):
            if self.is_list(call.args[0]) or self._counts(call):
                hint = "In the same expression, take it modulo a number or compare it with a constant, as in `>= 2`."
                raise Unsupported("this sum grows without bound", hint, "Only `allow` takes an exact sum.")
            return self._sum(call, "f(a, {})", f=add)
        match call.func, call.args, keywords:
            case ast.Attribute(owner, "copy"), [], [] if self.is_list(owner):
                return self.collected(self.source(owner), call)
            case ast.Attribute(owner, "index"), [wanted], [] if self.is_list(owner):
                return self._index(call, owner, self.kept(self.value(wanted), wanted))
            case ast.Attribute(owner, method), _, _ if self.is_list(owner):
                hint = "Start from `[None] * n`, and assign to its entries."
                raise Unsupported(f"`{method}` is not supported on a list of length n", hint)
            case _, [inner], [] if function is len:
                item = self.item(inner)
                return self.n if isinstance(item, Listed) else self.python("f(a)", f=len, a=self.scalar(item))
            case _, [inner], [] if function is any or function is all:
                return self._any(call, inner, lambda item: item, function is any)
            case _, [inner], _ if (function is min or function is max) and set(keywords) <= {"key", "default"}:
                return self._extreme(call, function, inner)
            case _, [one, other], [] if function is min:
                return self.rebuilt(call, lambda part: self._capped(part, [other if part is one else one]))
            case _, [ast.GeneratorExp() as inner, *default], [] if function is next and len(default) < 2:
                return self._next(call, inner, default)
            case _, [operation, inner, *start], [] if function is functools.reduce and len(start) < 2:
                return self._reduce(call, operation, inner, start)
            case _, [ast.GeneratorExp() as inner], _ if any(function is reader for reader in _READ_ALL):
                return self._of_list(call, inner)
            case ast.Attribute(ast.Constant(), "join"), [ast.GeneratorExp() as inner], []:
                return self._of_list(call, inner)
            case _, [inner], [] if function is list:
                return self.collected(self.source(inner), call)
        return None

    def _of_list(self, call: ast.Call, generator: ast.GeneratorExp) -> Item:
        """Lower a call that reads its whole argument as if that were in square brackets."""
        listed = ast.copy_location(ast.ListComp(generator.elt, generator.generators), generator)
        if self.named(call.func) is list and not call.keywords:
            return self.item(listed)
        others = self.needs(ast.Tuple([keyword.value for keyword in call.keywords], ast.Load()))
        if others & _ACTS or (others and Needs.EFFECT in self.needs(generator)):
            raise Unsupported(
                "the order of these effects is not supported", "Give the keyword's value a variable first."
            )
        first = len(self.code)
        keywords = [self.native(keyword.value) for keyword in call.keywords if not self.needs(keyword.value)]
        result = self.rebuilt(ast.Call(call.func, [listed], call.keywords))
        for keyword in keywords:  # Python evaluates them before it reads the generator
            self.check_unchanged(keyword, first)
        return result

    def _any(self, node: ast.expr, entries: ast.expr, test: Callable[[ast.expr], ast.expr], wanted: bool) -> ast.expr:
        result = self.temporary(node, ast.Constant(not wanted))
        with self.leaving() as done:

            def look(item: Item) -> None:
                skip = self.label()
                entry = self.scalar(item)
                decides = self.python("a" if wanted else "not a", a=test(entry))
                if isinstance(entries, ast.ListComp):  # Python computes the later entries, but does not test them
                    parts = {"entry": entry, "result": result, "wanted": wanted, "decides": decides}
                    decides = self.python("(entry,) and result != wanted and decides", **parts)
                self.jump(skip, unless=decides)
                self.assign(result, ast.Constant(wanted))
                if not isinstance(entries, ast.ListComp):
                    self.jump(done)
                self.put(skip)

            self.stream(entries, look)
        return result

    def _index(self, call: ast.Call, owner: ast.expr, wanted: ast.expr) -> ast.expr:
        result = self.temporary(call)
        with self.leaving() as done:

            def look(pair: Any) -> None:
                skip = self.label()
                self.jump(skip, unless=self.python("a == b", a=pair[1], b=wanted))
                self.assign(result, pair[0])
                self.jump(done)
                self.put(skip)

            self.repeat(self.numbered(owner), look)
            self.emit(Op.DO, ast.Raise(self.python("f('the value is not in the list')", f=ValueError), None))
        return result

    def _next(self, call: ast.Call, entries: ast.GeneratorExp, default: list[ast.expr]) -> ast.expr:
        """Python evaluates what the generator runs over, then the default, and only then the first entry."""
        iterable = entries.generators[0].iter
        source = None
        if default and (self.needs(default[0]) | self.needs(iterable)) & _ACTS:
            source = self.source(iterable)
        otherwise = self.kept(self.value(default[0]), call) if default else self.python("f(g(()))", f=next, g=iter)
        result = self.temporary(call)
        with self.leaving() as done:

            def take(item: Item) -> None:
                self.assign(result, self.scalar(item))
                self.jump(done)

            self.comprehend(entries, take, first=source)
            self.assign(result, otherwise)
        return result

    def _accumulated(self, call: ast.Call, entries: ast.expr, start: str, step: str, /, **parts: Any) -> ast.Name:
        """Fold with templates, in which `a` is the result so far and `b` an entry."""
        initial = self.python(start, **parts)
        result, first = self.temporary(call, initial), len(self.code)
        self.stream(
            entries, lambda item: self.assign(result, self.python(step, a=result, b=self.scalar(item), **parts))
        )
        self.check_unchanged(initial, first)  # Python evaluates the start after the entries
        return result

    def _pure(self, node: ast.expr) -> ast.expr:
        if self.needs(node) & ~Needs.SIZE:
            hint = "Give its value a variable first, or write the loop out."
            raise Unsupported("only the first list in a fold can read a list or have an effect", hint)
        return self.native(node)

    def _evaluated_once(self, node: ast.expr) -> ast.expr:
        """Lower a function or a default that Python evaluates once, but which is put wherever the fold needs it."""
        value = self._pure(node)
        if self.static(value) is not UNKNOWN:
            return self.kept(value, node)
        self.emit(Op.DO, value)  # which may fail, even if the fold never needs it
        return value

    def _function(self, node: ast.expr) -> ast.expr:
        """Lower the function of a fold. Unless it is a constant, each step makes it anew, so it must hold no state."""
        value = self._evaluated_once(node)
        if (known := self.static(value)) is not UNKNOWN:
            return self.constant(known)
        if not self._is_stateless(node):
            raise Unsupported("the function of a fold must be a constant or a plain `lambda`", "Write the loop out.")
        return value

    def _is_stateless(self, node: ast.AST) -> bool:
        """Tell whether an expression evidently makes no new object, other than a function over existing ones."""
        if isinstance(node, ast.Lambda):
            return self._is_stateless(node.args)
        if isinstance(node, ast.Call) and any(self.named(node.func) is maker for maker in _BINDERS):
            return all(map(self._is_stateless, [*node.args, *node.keywords]))
        if isinstance(node, ast.Subscript):
            return not isinstance(node.slice, ast.Slice) and self._is_stateless(node.value)
        if isinstance(node, ast.IfExp):
            return self._is_stateless(node.body) and self._is_stateless(node.orelse)
        return isinstance(node, _REFERENCES) and all(map(self._is_stateless, ast.iter_child_nodes(node)))

    def _extreme(self, call: ast.Call, function: Any, entries: ast.expr) -> ast.expr:
        lower = {"key": self._function, "default": self._evaluated_once}
        given = {keyword.arg: lower[str(keyword.arg)](keyword.value) for keyword in call.keywords}
        key, default = given.get("key", ast.Constant(None)), given.get("default")
        parts = {"f": function, "key": key, "default": default}
        step = "f(a, b, key=key) if some else f([b], key=key)"
        return self._reduced(call, entries, step, "default" if default else "f(())", **parts)

    def _reduce(self, call: ast.Call, operation: ast.expr, entries: ast.expr, start: list[ast.expr]) -> ast.expr:
        function = self._function(operation)
        if start:
            return self._accumulated(call, entries, "start", "f(a, b)", f=function, start=self._pure(*start))
        return self._reduced(call, entries, "f(a, b) if some else b", "g(f, ())", f=function, g=functools.reduce)

    def _reduced(self, call: ast.Call, entries: ast.expr, step: str, empty: str, /, **parts: Any) -> ast.expr:
        """Fold with no start. The templates also have `some`, which says whether there has been an entry."""
        result, some = self.temporary(call, ast.Constant(None)), self.temporary("`some`", ast.Constant(False))

        def take(item: Item) -> None:
            self.assign(result, self.python(step, a=result, b=self.scalar(item), some=some, **parts))
            self.assign(some, ast.Constant(True))

        self.stream(entries, take)
        return self.kept(self.python(f"a if some else {empty}", a=result, some=some, **parts), call)

    def _counts(self, node: ast.expr) -> bool:
        match node:
            case ast.Call(ast.Attribute(owner, "count"), [_], []):
                return self.is_list(owner)
        return False

    def _is_sum(self, node: ast.expr) -> bool:
        match node:
            case ast.Call(function, [entries, *start], []) if self.named(function) is sum:
                return len(start) < 2 and not isinstance(entries, ast.Starred) and bool(self.needs(entries))
        return self._counts(node)

    def _has_sum(self, node: ast.expr) -> bool:
        """Tell whether an expression is a polynomial in a sum that has no fixed number of terms."""
        match node:
            case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult(), right):
                return self._has_sum(left) or self._has_sum(right)
            case ast.UnaryOp(ast.USub(), operand):
                return self._has_sum(operand)
            case ast.Call(_, [ast.ListComp(_, loops) | ast.GeneratorExp(_, loops), *_]):
                return self._is_sum(node) and any(self.needs(loop.iter) for loop in loops)
        return self._is_sum(node)

    def _sum(self, call: Any, step: str, **parts: Any) -> ast.expr:
        """Lower a sum or a count. The `step` has a gap for each term."""
        if self._counts(call):
            wanted = self.kept(self.value(call.args[0]), call)
            return self._accumulated(
                call, call.func.value, "0", step.format("not not b == wanted"), wanted=wanted, **parts
            )
        start = self._pure(call.args[1]) if call.args[1:] else ast.Constant(0)
        return self._accumulated(call, call.args[0], "start", step.format("b"), start=start, **parts)

    def _modulo(self, node: ast.expr, modulus: int) -> ast.expr:
        """Lower an integer, or another that is congruent to it."""
        if not self._has_sum(node):
            return self.python("f(a)", f=whole, a=self.value(node))
        if isinstance(node, ast.Call):
            with self.at(node):
                return self._sum(node, "(f(a) + f({})) % m", f=whole, m=modulus)
        return self.rebuilt(node, lambda part: self._modulo(part, modulus))

    def _capped(self, node: ast.expr, others: list[ast.expr]) -> ast.expr:
        """Lower a value, or for a sum another that compares with these constants in the same way."""
        known = [self.peek(other) for other in others] if self._is_sum(node) and self._has_sum(node) else [UNKNOWN]
        numbers = [x for value in known for x in (value if type(value) in (tuple, list, set, range) else [value])]
        if not numbers or not all(map(is_finite, numbers)):
            return self.value(node)
        with self.at(node):
            return self._sum(node, "f(a, {}, cap)", f=add_up_to, cap=math.floor(max(numbers)) + 1)


def _positive(number: object) -> bool:
    return type(number) is int and number > 0
