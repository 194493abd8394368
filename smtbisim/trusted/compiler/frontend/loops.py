"""Loops and comprehensions. One over constants is unrolled; any other counts through a range."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from smtbisim.trusted.compiler.frontend.emitter import load
from smtbisim.trusted.compiler.frontend.expressions import Expressions
from smtbisim.trusted.compiler.frontend.scope import UNKNOWN, Binding, Item, Listed, Scope
from smtbisim.trusted.compiler.frontend.spans import Counter, Span, zipped
from smtbisim.trusted.compiler.ir.positions import END, SIZE, At, bound_of_range, clamped, counting
from smtbisim.trusted.compiler.ir.program import Op, free_names, stored
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import is_value
from smtbisim.trusted.compiler.python.guards import Guard
from smtbisim.trusted.compiler.python.iteration import all_entries, few_entries
from smtbisim.trusted.support.caching import cached_property

Body = Callable[[Item], object]
Comprehension = ast.ListComp | ast.GeneratorExp


@dataclass
class Loop:
    """A loop that is being lowered. If its rounds are the same for all inputs, `round` is a position for each."""

    exit: int
    round: ast.expr | None = None
    relied_on: bool = False


class Loops(Expressions):
    """Lowers iteration. `unrolling` counts the loops around this point that are unrolled."""

    unrolling = 0

    @cached_property
    def loops(self) -> list[Loop]:
        """The loops around this point that are not unrolled."""
        return []

    @cached_property
    def walked(self) -> list[str]:
        """The lists that something other than their own name refers to."""
        return []

    def source(self, node: ast.expr, reversing: bool = False) -> Span | list[Item]:
        """Evaluate what a loop runs over. If it is `reversing` that, Python must be able to."""
        with self.at(node):
            if isinstance(node, ast.Tuple | ast.List) and not any(isinstance(e, ast.Starred) for e in node.elts):
                return [self.keep(self.item(entry), entry) for entry in node.elts]
            if isinstance(node, ast.Call) and self.needs(node) and (found := self._built_in(node)) is not None:
                return found
            if isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Slice) and self.is_list(node.value):
                return self._slice(self.span(node.value), node.slice)
            if isinstance(node, ast.IfExp) and all(map(self._is_bound_list, (node.body, node.orelse))):
                test = self.kept(self.python("not a", a=self.value(node.test)), node.test)
                one, other = self.span(node.body), self.span(node.orelse)
                return Span(
                    one.counters,
                    lambda at: self.python("(a, b)[k]", a=one.entry(at), b=other.entry(at), k=test),
                    one.walked + other.walked,
                )
            if isinstance(node, ast.GeneratorExp):
                raise Unsupported("a generator cannot stand here", "Use a list comprehension, in square brackets.")
            return self.entries(self.item(node), node, reversing)

    def entries(self, item: Item, node: ast.expr, reversing: bool = False) -> Span | list[Item]:
        """Return what a loop over the item of a node runs over. Pure Python is read to its end before the loop."""
        if isinstance(item, Listed):
            text, field = ast.Subscript(node, load("i"), ast.Load()), item.field
            return self.everywhere(lambda at: self.result(Op.LOAD, text, at[0], field), field)
        if isinstance(item, list):
            return item
        parts = {"a": item, "guard": Guard, "reversing": reversing}
        known = self.static(self.python("f(a, guard, reversing)", f=few_entries, **parts))
        if known is not UNKNOWN and known is not None:
            return [self.constant(entry) for entry in known]
        listed = self.kept(self.python("f(a, guard, reversing)", f=all_entries, **parts), node)
        lazy = any(isinstance(part, ast.Lambda | ast.GeneratorExp) for part in ast.walk(item))
        frozen = self._frozen(name for name in free_names(item) if lazy or name in self.private)
        counter = Counter(ast.Constant(0), self.python("len(a)", len=len, a=listed), 1)
        return Span((counter,), lambda at: self.python("a[k]", a=listed, k=at[0]), (), frozen, (*free_names(item),))

    def _frozen(self, names: Iterable[str]) -> tuple[tuple[str, int], ...]:
        return tuple((name, len(self.code)) for name in names)

    def everywhere(self, entry: Callable[[Sequence[ast.expr]], Item], *walked: str) -> Span:
        """Return a span over the positions from 0 to n - 1."""
        return Span((Counter(ast.Constant(0), self.n, 1),), entry, walked)

    def span(self, node: ast.expr) -> Span:
        """Evaluate what a loop runs over, for a loop that is not to be unrolled."""
        found = self.source(node)
        if isinstance(found, Span):
            return found
        listed = self.kept(self.scalar(found), node)
        counter = Counter(ast.Constant(0), ast.Constant(len(found)), 1)
        return Span((counter,), lambda at: self.python("a[k]", a=listed, k=at[0]))

    def numbered(self, owner: ast.expr) -> Span:
        """Return the pairs of a position and an entry of a list of length n."""
        span = self.span(owner)
        return replace(span, entry=lambda at: [at[0], span.entry(at)], frozen=self._frozen(span.walked))

    def keep(self, item: Item, node: ast.expr) -> Item:
        """Evaluate an item here, for use later."""
        if isinstance(item, list):
            return [self.keep(part, node) for part in item]
        return item if isinstance(item, Listed) else self.kept(item, node)

    def is_list(self, node: ast.expr) -> bool:
        """Tell whether an expression is the name of a list of length n."""
        return isinstance(node, ast.Name) and self.scope.need(node.id).field is not None

    def _is_bound_list(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Name) and self.is_list(node) and self.scope.need(node.id).constant is True

    def each(self, node: ast.expr, body: Body, rebinds: Iterable[str] = ()) -> None:
        """Lower a body for each entry. A generator's entries are computed as they are needed, as in Python."""
        if isinstance(node, ast.GeneratorExp):
            self.comprehend(node, body, rebinds)
            return
        rebinds = list(rebinds)
        if not set(rebinds).isdisjoint(free_names(node)):
            self.scope.forget([name for name in self._read_late(node) if name in rebinds])
        self.repeat(self.source(node), body, rebinds)

    def _read_late(self, node: ast.AST) -> Iterator[str]:
        """Yield the names that an iterator may read while the loop over it is running.

        A call that gives a plain value, as `sorted(t, key=lambda v: v ^ k)` does, is done with them.
        """
        if isinstance(node, ast.Lambda | ast.GeneratorExp):
            yield from free_names(node)
            return
        late = [name for part in ast.iter_child_nodes(node) for name in self._read_late(part)]
        if late and not (isinstance(node, ast.Call) and is_value(self.peek(node))):
            yield from late

    def comprehend(
        self, node: Comprehension, body: Body, rebinds: Iterable[str] = (), first: Span | list[Item] | None = None
    ) -> None:
        """Lower a body for each entry of a comprehension. Its `first` source may have been evaluated already."""
        outer, rebinds = self.scope, list(rebinds)
        names = dict.fromkeys(name for loop in node.generators for name in stored(loop.target))
        inner = Scope(outer.file, outer, {name: Binding(self.name(name, self.variables)) for name in names})

        def nest(depth: int) -> None:
            if depth == len(node.generators):
                item = self.item(node.elt)
                with self.within(outer):
                    body(item)
                return
            loop = node.generators[depth]

            def once(item: Item) -> None:
                skip = self.label()
                with self.within(inner):
                    self.borrow(loop.target, item)
                    if all(self.branch(test, skip) is not False for test in loop.ifs):
                        nest(depth + 1)
                self.put(skip)
                outer.forget(rebinds)
                inner.forget(name for later in node.generators[depth + 1 :] for name in stored(later.target))

            outer.forget(rebinds)
            inner.forget(name for later in node.generators[depth:] for name in stored(later.target))
            if depth == 0 and first is not None:
                self.repeat(first, once, rebinds)
            else:
                self.each(loop.iter, once, rebinds)

        nest(0)

    def borrow(self, target: ast.expr, item: Item) -> None:
        """Assign to the variable of a loop, which may be a second name for a list."""
        raise NotImplementedError

    def repeat(self, source: Span | list[Item], body: Body, rebinds: Iterable[str] = ()) -> None:
        """Lower a body for each entry of a source. `rebinds` are the names that it binds."""
        scope, walked, rebinds = self.scope, len(self.walked), list(rebinds)
        if isinstance(source, Span):
            self.walked.extend(source.walked)
            scope.forget(rebinds)
            self._count(source, body)
            scope.forget(rebinds)
        else:
            self.walked.extend(lists_in(source))
            self.unrolling += 1
            for item in source:
                if not self.dead:
                    body(item)
            self.unrolling -= 1
        del self.walked[walked:]

    @contextmanager
    def looping(self, round: ast.expr | None = None) -> Iterator[int]:
        """Repeat a block, until it jumps to the label that this gives it."""
        top, loop = self.label(), Loop(self.label(), round)
        self.put(top)
        self.jump(loop.exit, op=Op.LOOP)
        self.loops.append(loop)
        yield loop.exit
        if loop.relied_on:
            self.round()
        self.loops.pop()
        self.jump(top)
        self.put(loop.exit)

    @contextmanager
    def leaving(self) -> Iterator[int]:
        """Give a block a label at its end. There the sweep of an outermost loop is finished, wherever it was left."""
        done, first = self.label(), len(self.code)
        yield done
        self.put(done)
        if not self.loops and any(instruction.op is Op.LOOP for instruction in self.code[first:]):
            self.emit(Op.SEEK, ast.Constant("either end"))

    def round(self) -> ast.expr | None:
        """Refuse unless every run gets here once, or once in each round of one loop. Return that round, if so."""
        loop = self.loops[0] if self.loops else None
        if +self.pending != ({loop.exit: 1} if loop else {}) or len(self.loops) > 1 or (loop and not loop.round):
            raise Unsupported(
                "whether a `size`, `secret`, `allow` or repeated `uniform` is reached depends on n or on an input",
                "Move the condition into the value, as in `allow([m[i] if corrupt[i] else None for i in range(n)])`.",
                "For `uniform`, write `uniform(x if condition else sample(values), values)`.",
            )
        if loop:
            loop.relied_on = True
        return loop.round if loop else None

    def is_whole(self, source: Span | list[Item]) -> bool:
        """Tell whether a source has exactly n entries."""
        return isinstance(source, Span) and all(
            abs(step) == 1 and self.static(self.python("b - a" if step > 0 else "a - b", a=start, b=stop)) == SIZE
            for start, stop, step in source.counters
            if stop
        )

    def is_public(self, span: Span) -> bool:
        """Tell whether a span's first counter takes values from 0 to n - 1, which depend on n alone."""
        start, stop, step = self._known(span.counters[0])
        low, high = (start, stop) if step > 0 else (_next(stop), _next(start))
        inside = type(low) is int and low >= 0 and type(high) is At and high.anchor == END and high.offset <= 0
        return inside and all(UNKNOWN not in self._known(counter) for counter in span.counters)

    def grows(self, span: Span) -> bool:
        """Tell whether each counter of a span that stops has an end near n."""
        return all(At in map(type, self._known(counter)) for counter in span.counters if counter.stop)

    def _known(self, counter: Counter) -> tuple[Any, Any, int]:
        return self.static(counter.start), counter.stop and self.static(counter.stop), counter.step

    def _count(self, span: Span, body: Body) -> None:
        """Counters that keep their distance share one variable."""
        if len({counter.step for counter in span.counters}) > 1 and self.grows(span):
            hint = "Keep each list in its order, and loop over `reversed(name)` or over a range of positions."
            raise Unsupported("this goes through positions in two directions or at two speeds at once", hint)
        own: list[tuple[ast.Name, Counter]] = []
        values: list[ast.expr] = []
        for counter in span.counters:
            for variable, other in own:
                distance = self.static(self.python("a - b", a=counter.start, b=other.start))
                if other.step == counter.step and type(distance) is int:
                    values.append(self.python("a + d", a=variable, d=distance) if distance else variable)
                    break
            else:
                stop = counter.stop or values[0]
                start = self.python("f(a, b, zero)", f=counting, a=counter.start, b=stop, zero=self.zero)
                own.append((self.temporary("`round`", start), counter))
                values.append(own[-1][0])
        first = len(self.code)
        with self.looping(values[0] if self.is_public(span) else None) as done:
            tests = [
                self.python("a < b" if counter.step > 0 else "a > b", a=value, b=counter.stop)
                for value, counter in zip(values, span.counters)
                if counter.stop
            ]
            self.jump(done, unless=ast.BoolOp(ast.And(), tests) if tests[1:] else tests[0])
            body(span.entry(values))
            for variable, counter in own:
                self.assign(variable, self.python("a + step", a=variable, step=counter.step))
        changes_a_list = any(instruction.changes_in_place for instruction in self.code[first:])
        if any(name in self.written_since(since) for name, since in span.frozen) or (
            changes_a_list and not self.written_since(first).isdisjoint(span.copied)
        ):
            hint = "Loop over a range of positions, or give a copy a name first, as in `before = list(a)`."
            raise Unsupported("this loop changes what it runs over", hint)

    def _built_in(self, call: ast.Call) -> Span | list[Item] | None:
        function, keywords = self.named(call.func), {keyword.arg: keyword.value for keyword in call.keywords}
        if any(isinstance(argument, ast.Starred) for argument in call.args):
            return None
        match call.args:
            case [_, *more] if function is range and len(more) < 3 and not keywords:
                bounds = [self.kept(self.value(argument), argument) for argument in call.args]
                for bound in bounds:
                    if type(self.static(bound)) not in (int, At):
                        self.emit(Op.DO, self.python("f(a)", f=bound_of_range, a=bound))
                start, stop, *rest = bounds if more else [ast.Constant(0), *bounds]
                if all(type(self.static(bound)) is int for bound in bounds):
                    return self.entries(self.python("range(*a)", range=range, a=self.scalar(list(bounds))), call)
                return Span((Counter(start, stop, self._step(*rest)),), lambda at: at[0])
            case [ast.Call(outer, [ast.Call(inner, [owner], [])], [])] if (
                function,
                self.named(outer),
                self.named(inner),
            ) == (reversed, list, enumerate) and self.is_list(owner):
                return self._reversed(self.numbered(owner))
            case [inner] if function is reversed and not keywords:
                if isinstance(inner, ast.Call) and self.named(inner.func) in (reversed, enumerate, zip):
                    raise Unsupported(
                        "Python cannot reverse an iterator", "Put it in `list(...)`, or use a falling range."
                    )
                return self._reversed(self.source(inner, reversing=True))
            case [ast.Tuple(parts) | ast.List(parts)] if function is enumerate and not keywords and self._unrolls(call):
                return [[ast.Constant(k), self.keep(self.item(part), part)] for k, part in enumerate(parts)]
            case [inner, *more] if (
                function is enumerate and len(more) + len(keywords) < 2 and keywords.keys() <= {"start"}
            ):
                span, first = self.span(inner), [*more, *keywords.values()]
                start = self.kept(self.value(first[0]), call) if first else ast.Constant(0)
                return zipped([span, Span((Counter(start, None, 1),), lambda at: at[0])], -1)
            case [_, *_] if function is zip and keywords.keys() <= {"strict"}:
                sources = [self.source(inner) if self._unrolls(call) else self.span(inner) for inner in call.args]
                if keywords and self.needs(keywords["strict"]):
                    raise Unsupported("`strict` must be a constant", "Leave it out.")
                if keywords and self.peek(keywords["strict"]) is not False and not all(map(self.is_whole, sources)):
                    raise Unsupported("`strict` is supported only for lists of length n", "Leave it out.")
                spans = [source for source in sources if isinstance(source, Span)]
                return zipped(spans, 1) if spans else [list(row) for row in zip(*sources)]
        return None

    def _unrolls(self, call: ast.Call) -> bool:
        displays = [argument for argument in call.args if isinstance(argument, ast.Tuple | ast.List)]
        return len(displays) == len(call.args) and not any(isinstance(e, ast.Starred) for d in displays for e in d.elts)

    def _step(self, step: ast.expr | None = None) -> int:
        known = 1 if step is None else self.static(step)
        if type(known) is not int or not known:
            raise Unsupported("the step must be a constant other than 0", "Use a `while` loop.")
        return known

    def _reversed(self, source: Span | list[Item]) -> Span | list[Item]:
        if not isinstance(source, Span):
            return source[::-1]
        ((start, stop, step),) = source.counters
        if abs(step) != 1:
            raise Unsupported(
                "only a list, or a range with a step of 1 or -1, can be reversed", "Write a falling range."
            )
        start, stop = (self.python("a - step", a=end, step=step) for end in (stop, start))
        return replace(source, counters=(Counter(start, stop, -step),))

    def _slice(self, whole: Span, part: ast.Slice) -> Span | list[Item]:
        low, high = (self.kept(self.value(b), b) if b else ast.Constant(None) for b in (part.lower, part.upper))
        step = self._step(part.step and self.value(part.step))
        whole = replace(whole, frozen=self._frozen(whole.walked))
        if step < 0:
            if part.lower or part.upper or step < -1:
                raise Unsupported("the only falling slice is `[::-1]`", "Loop over a falling range.")
            return self._reversed(whole)
        start, stop = self.static(low), self.static(high)
        if start is None or (type(start) is int and start >= 0):
            low = ast.Constant(start or 0)
        else:
            low = self.kept(self.python("f(a, n, 0)", f=clamped, a=low, n=self.n), part)
        if stop is None or (type(stop) is int and stop < 0):
            high = self.python("n + a", n=self.n, a=stop or 0)
        else:
            high = self.kept(self.python("f(a, n, n)", f=clamped, a=high, n=self.n), part)
        return replace(whole, counters=(Counter(low, high, step),))


def lists_in(item: Item) -> list[str]:
    """Return the lists of length n in an item."""
    if isinstance(item, Listed):
        return [item.field]
    return [field for part in item for field in lists_in(part)] if isinstance(item, list) else []


def _next(bound: Any) -> Any:
    return bound + 1 if type(bound) is int else At(bound.anchor, bound.offset + 1) if type(bound) is At else UNKNOWN
