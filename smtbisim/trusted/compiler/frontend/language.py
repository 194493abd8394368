"""The eight functions of the language."""

from __future__ import annotations

import ast
import inspect
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice, pairwise
from typing import Any

from smtbisim.trusted.compiler.frontend.comparisons import Comparisons
from smtbisim.trusted.compiler.frontend.emitter import load
from smtbisim.trusted.compiler.frontend.expressions import Needs
from smtbisim.trusted.compiler.frontend.scope import UNKNOWN, Item, Listed, opened
from smtbisim.trusted.compiler.frontend.spans import Span
from smtbisim.trusted.compiler.ir.positions import END, FARTHEST, SIZE, At, behaves_as_int
from smtbisim.trusted.compiler.ir.program import CountingConstraint, Op
from smtbisim.trusted.compiler.ir.properties import GuessResult, Input, Uniformity
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import MAX_VALUES, MUTABLE, identity, options, plain
from smtbisim.trusted.compiler.python.objects import LANGUAGE
from smtbisim.trusted.support.caching import cached_property

_NONE = ast.Constant(None)
_ONCE = "For n secrets, write `secret(values, n)`."


@dataclass
class Declared:
    """What so many `calls` have said. `slots` are the variables and fields that hold what is allowed."""

    least: int | None = None
    secrets: list[Input] = field(default_factory=list)
    allowed: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    slots: list[str] = field(default_factory=list)
    counts: list[CountingConstraint] = field(default_factory=list)
    uniformities: list[Uniformity] = field(default_factory=list)
    begun: bool = False
    calls: int = 0


class Language(Comparisons):
    """Lowers calls of the language. A failed test of a guess jumps to the label `finish`."""

    @cached_property
    def declared(self) -> Declared:
        """What the calls so far have said."""
        return Declared()

    @cached_property
    def finish(self) -> int:
        """The label of the protocol's end, for a run in which a guess was wrong."""
        return self.label()

    @cached_property
    def question(self) -> ast.Name:
        """The input that says which claim a run is about. It becomes -1 once a guess has been right."""
        return self.temporary("`claim`")

    def special(self, node: ast.expr) -> Item | None:
        function = self.named(node.func) if isinstance(node, ast.Call) else None
        if not isinstance(node, ast.Call) or not inspect.isfunction(function) or function not in LANGUAGE:
            return super().special(node)
        name = LANGUAGE[function]
        if name not in ("reveal", "allow") and any(isinstance(argument, ast.Starred) for argument in node.args):
            raise Unsupported(f"`{name}` cannot take `*`", "Write its arguments out.")
        try:
            given = inspect.signature(function).bind(*node.args, **{str(k.arg): k.value for k in node.keywords})
        except TypeError as error:
            raise Unsupported(
                f"`{name}` is called wrongly: {error}", f"It is {name}({_parameters(function)})."
            ) from None
        self.declared.calls += 1
        is_early = name in ("size", "secret", "assume", "allow")
        if is_early:
            self._check_early(name)
        result: Item | None = getattr(self, f"_{name}")(node, *given.args)
        if is_early:
            self._check_early(name)  # its own arguments come before it too
        else:
            self.declared.begun = True
        return _NONE if result is None else result

    def _check_early(self, name: str) -> None:
        if self.declared.begun:
            hint = "Move it up. For something that is decided later, use `sample` or `choose`."
            raise Unsupported(f"`{name}` must come before the first `sample`, `reveal`, `choose` or `uniform`", hint)

    def _size(self, call: ast.Call, least: ast.expr | None = None) -> Item:
        known = 1 if least is None else self.peek(least)
        if type(known) is not int or not 0 <= known <= FARTHEST:
            raise Unsupported(
                f"`least` must be a constant from 0 to {FARTHEST}", "Write, for example, `size(least=3)`."
            )
        if self.round() or self.declared.least is not None:
            raise Unsupported("`size` can be called only once", "Keep its result in a variable.")
        self.declared.least = known
        return self.n

    def _secret(self, call: ast.Call, values: ast.expr, count: ast.expr | None = None) -> Item:
        if self.round():
            raise Unsupported("`secret` cannot stand in a loop over positions", _ONCE)
        is_single = count is None or self.peek(count) is None
        is_range = isinstance(values, ast.Call) and self.named(values.func) is range
        if is_single and is_range and self.needs(values) and isinstance(span := self.source(values), Span):
            return self._position(call, span)
        given = self._constant_options(values, "secret")
        length = None if count is None or is_single else self.static(self.value(count))
        if length is not None and not (type(length) is At and length == SIZE):
            raise Unsupported(
                "a secret list must have exactly n entries", "For k secrets, call `secret(values)` k times."
            )
        listed = tuple({identity(value): value for value in given}.values())
        if not listed:
            raise Unsupported("a secret needs at least one value", "Give a constant such as `range(4)` or a tuple.")
        storage = self.name(call, self.variables if length is None else self.fields)
        self.declared.secrets.append(Input("", storage, listed, length is not None, self.place))
        self.final.add(storage)
        return load(storage) if length is None else Listed(storage, fresh=True)

    def _position(self, call: ast.Call, span: Span) -> Item:
        start, stop, step = span.counters[0]
        if step != 1 or not self.is_public(span):
            hint = "Write `secret(range(n))`, and narrow it with `assume`."
            raise Unsupported("the values of a secret must be constants, or positions from 0 to n - 1", hint)
        position = self.temporary(call)
        self.declared.secrets.append(Input("", position.id, None, False, self.place))
        self.final.add(position.id)
        if not self.is_whole(span):
            outer, self.claiming = self.claiming, True
            self._require(self.python("a <= p < b", a=start, p=position, b=stop))
            self.claiming = outer
        return position

    def _constant_options(self, values: ast.expr, name: str) -> tuple[Any, ...]:
        first, older, declared = len(self.code), {*self.variables, *self.fields}, self.declared.calls
        known = self.static(self.python("(*a,)", a=self.python("f(a)", f=_at_most, a=self.value(values))))
        if older & self.written_since(first) or self.declared.calls > declared:
            raise Unsupported(f"the values of `{name}` must have no effect", "Compute them on a line of their own.")
        if known is UNKNOWN:
            hint = "Give a constant such as `range(4)` or a tuple. Only a position, `secret(range(n))`, depends on n."
            raise Unsupported(f"the values of `{name}` must be a finite sequence of constants", hint)
        return tuple(options(known))

    def _assume(self, call: ast.Call, condition: ast.expr) -> None:
        self.declared.assumed.append(ast.unparse(condition))
        self._claim(lambda: self._require(self.value(condition)))

    def _require(self, condition: ast.expr) -> None:
        holds = self.label()
        self.jump(holds, unless=self.python("not a", a=condition))
        self.emit(Op.EXCLUDE)
        self.put(holds)

    def _allow(self, call: ast.Call, *values: ast.expr) -> None:
        self.round()
        for node in values:
            self.declared.allowed.append(ast.unparse(node))
            with self.at(node):
                self._claim(lambda node=node: self._allow_one(node))

    def _claim(self, lower: Any) -> None:
        """Lower what only the claim needs. The protocol's behaviour does without it, so it must change nothing."""
        first, older, outer = len(self.code), {*self.variables, *self.fields}, self.claiming
        self.claiming = True
        lower()
        self.claiming = outer
        if older & self.written_since(first) or self.declared.begun:
            raise Unsupported(
                "the argument of `allow` or `assume` must have no effect", "Compute it on a line of its own."
            )

    def _allow_one(self, node: ast.expr) -> None:
        entries = inner = node.value if isinstance(node, ast.Starred) else node
        if isinstance(inner, ast.Call) and len(inner.args) == 1 and not inner.keywords:
            if (inner is node or self.named(inner.func) is sorted) and self._tally(inner):
                return
            entries = inner.args[0] if self.named(inner.func) is tuple else inner
        if isinstance(entries, ast.GeneratorExp) and entries is not node:
            entries = ast.ListComp(entries.elt, entries.generators)
        if self._is_long(entries):
            through = entries if isinstance(entries, ast.ListComp) else None
            if through and through.generators[0].ifs:
                hint = "Write `[value if condition else None for ...]`, which also allows where the condition holds."
                raise Unsupported("an allowed list cannot have an `if`", hint)
            secrets = len(self.declared.secrets)
            if self.is_public(span := self.span(through.generators[0].iter if through else entries)):
                return self._allow_entries(node, span, through)
            if len(self.declared.secrets) > secrets:  # they would be declared a second time below
                raise Unsupported("`secret` cannot be called here", "Call it on a line of its own.")
        item = opened(self.item(inner))
        if inner is not node and isinstance(item, ast.expr) and self.static(self.python("(*a,)", a=item)) is UNKNOWN:
            raise Unsupported("`allow` cannot take `*` here", "Leave it out: a whole tuple can be allowed.")
        self._allow_item(node, item)

    def _allow_item(self, node: ast.expr, item: Item) -> None:
        if isinstance(item, Listed):
            self._allow_entries(node, self.entries(item, node))
        elif isinstance(item, list):
            for part in item:
                self._allow_item(node, opened(part))
        elif position := self.round():
            self.declared.slots.append(self.name(node, self.fields))
            self.emit(Op.STORE, position, item, field=self.declared.slots[-1])
        else:
            self.declared.slots.append(self.temporary(node, self.python("f(a)", f=_copied, a=item)).id)

    def _allow_entries(self, node: ast.expr, span: Any, through: ast.ListComp | None = None) -> None:
        if self.round():
            raise Unsupported(
                "a list of length n cannot be allowed in a loop over positions", "Move it out of the loop."
            )
        slot, at = self.name(node, self.fields), list[ast.expr]()
        self.declared.slots.append(slot)

        def entry(values: Any) -> Any:
            at.append(values[0])
            return span.entry(values)

        def store(item: Item) -> None:
            self.emit(Op.STORE, at[0], self.entry(item), field=slot)

        if through is None:
            self.repeat(replace(span, entry=entry), store)
        else:
            self.comprehend(through, store, first=replace(span, entry=entry))

    def _tally(self, call: ast.Call) -> bool:
        """Take note of the sorted form of a list, or an exact sum with a term for each entry, if the call is one."""
        function, (owner,) = self.named(call.func), call.args
        if self._counts(call):
            owner = getattr(call.func, "value", call)
        elif function is sum and isinstance(owner, ast.GeneratorExp | ast.ListComp) and len(owner.generators) == 1:
            owner = owner.generators[0].iter
        elif function is not sum and function is not sorted:
            return False
        if not (isinstance(owner, ast.Name) and self.is_list(owner)):
            return False
        storage = self.scope.need(owner.id).field
        given = next((secret for secret in self.declared.secrets if secret.storage == storage), None)
        if given is None or self.round() or any(i.op is Op.STORE and i.field == storage for i in self.code):
            hint = "Allow it of the list as `secret` gave it, or allow the sum modulo some number."
            raise Unsupported(
                "an exact sum or a sorted list can be allowed only of a secret list that is unchanged", hint
            )
        tally = CountingConstraint(
            given, self._ranks(call, owner.id, given.values, function is sorted), function is sorted, self.place
        )
        for other in self.declared.counts:
            if other.of == given and not (other.sorted or tally.sorted or other.ranks == tally.ranks):
                raise Unsupported(
                    "only one exact sum can be allowed of a list", "Allow `sorted(...)`, which has them all."
                )
            if other.of == given and other.sorted != tally.sorted:
                finer, coarser = (other, tally) if other.sorted else (tally, other)
                if len(set(zip(finer.ranks, coarser.ranks))) > len(set(finer.ranks)):
                    cause = "this sum tells apart entries that `sorted` takes to be equal"
                    raise Unsupported(cause, "Allow only one of the two.")
        self.declared.counts.append(tally)
        self.emit(Op.DO, _NONE)  # so that the code before it is part of the prologue
        return True

    def _ranks(self, call: ast.Call, name: str, values: Any, by_order: bool) -> tuple[int, ...]:
        """Rank each value by what the call gives for a list of just that value, or for a sum by the term itself."""
        body = ast.List([ast.Starred(call.args[0], ast.Load())], ast.Load()) if self.named(call.func) is sum else call
        of_list = ast.Lambda(ast.arguments([], [ast.arg(name)], None, [], [], None, []), body)
        terms, uses = UNKNOWN, [node for node in ast.walk(call) if isinstance(node, ast.Name) and node.id == name]
        if len(uses) == 1 and not self.needs(of_list) & ~Needs.SIZE:
            terms = self.static(self.python("g(f, a)", g=_one_by_one, f=self.native(of_list), a=values))
        order = self.static(self.python("(*f({*a}),)", f=sorted, a=terms)) if terms is not UNKNOWN else UNKNOWN
        if by_order and (order is UNKNOWN or not self._is_order(order, terms)):
            raise Unsupported("the values of this list are not in a strict order", "Use numbers.")
        if not by_order and (
            order is UNKNOWN
            or not all(type(term) is Fraction or behaves_as_int(type(term)) for term in terms)
            or len({b - a for a, b in pairwise(order)}) > 1
        ):
            cause = (
                "an exact sum can be allowed only of evenly spaced numbers, each of which depends on one entry alone"
            )
            raise Unsupported(cause, "Allow `sorted(...)` instead, or the sum modulo some number.")
        return tuple(map(order.index, terms))

    def _is_order(self, order: Any, values: Any) -> bool:
        return self.static(self.python("f(a, b)", f=_compare_by_rank, a=order, b=values)) is True

    def _sample(self, call: ast.Call, values: ast.expr) -> Item:
        return self.result(Op.SAMPLE, call, self._finite(values, "a probability that depends on n is not supported"))

    def _choose(self, call: ast.Call, values: ast.expr) -> Item:
        return self.result(Op.CHOOSE, call, self._finite(values, "the number of choices cannot depend on n"))

    def _finite(self, values: ast.expr, cause: str) -> ast.expr:
        item = self.item(values)
        bounds = [self.static(bound) for bound in item.args] if isinstance(item, ast.Call) else []
        ranges = isinstance(values, ast.Call) and self.named(values.func) is range
        if isinstance(item, Listed) or (
            ranges and [type(b) is At and b.anchor == END for b in bounds].count(True) == 1
        ):
            hint = "Draw or choose at each position in a loop. A `secret` is no substitute, as it is not random."
            raise Unsupported(cause, hint)
        return self.scalar(item)

    def _reveal(self, call: ast.Call, *nodes: ast.expr) -> None:
        """Python evaluates all arguments first. Unless one has an effect, each can be shown when it is known."""

        def show(item: Item) -> None:
            self.emit(Op.REVEAL, self.scalar(item))

        if Needs.EFFECT in self.needs(ast.Tuple(list(nodes), ast.Load())):
            for source in [self._evaluated(node, node is nodes[-1]) for node in nodes]:
                self.repeat(source, show)
            return
        for node in nodes:
            with self.at(node):
                self.stream(node.value, show) if isinstance(node, ast.Starred) else show(self.item(node))

    def _evaluated(self, node: ast.expr, last: bool) -> Span | list[Item]:
        if not isinstance(node, ast.Starred):
            return [self.kept(self.value(node), node)]
        inner = node.value
        if isinstance(inner, ast.GeneratorExp):
            inner = ast.copy_location(ast.ListComp(inner.elt, inner.generators), inner)
        source = self.source(inner)
        return source if last or isinstance(source, list) else self.entries(self.collected(source, inner), inner)

    def _uniform(self, call: ast.Call, x: ast.expr, values: ast.expr) -> None:
        """Test a hidden guess, and stop if it is wrong. The claim is that the guess has no bearing on what is seen."""
        item = self.keep(self.item(x), x)
        listed = self._constant_options(values, "uniform")
        self.declared.begun = True
        if len(listed) < 2 or self.static(self.python("f(a)", f=_are_different, a=listed)) is not True:
            raise Unsupported("`uniform` needs two values or more, all different", "For one value, use `assert`.")
        position = self.round() if self.loops or self.unrolling else None
        if position and self.declared.least == 0:
            raise Unsupported("`uniform` can stand in a loop only if n is at least 1", "Write `size(least=1)`.")
        whole = isinstance(item, Listed)
        guess = Input(
            "guess", self.name("`guess`", self.fields if whole else self.variables), listed, whole, self.place
        )
        round = Input("round", self.temporary("`at`").id, None, False, self.place) if position else None
        gates = tuple(range(len(self.code), len(self.code) + (2 if round else 1)))
        number = len(self.declared.uniformities) + 1
        self.declared.uniformities.append(Uniformity(number, ast.unparse(x), self.place, guess, round, gates))
        skip = self.label()
        self.jump(skip, unless=self.python("a == k", a=self.question, k=number))
        if round:
            self.jump(skip, unless=self.python("a == b", a=position, b=load(round.storage)))

        def pair(at: Any) -> Item:
            assert isinstance(item, Listed)
            return [self.result(Op.LOAD, x, at[0], name) for name in (item.field, guess.storage)]

        def within(both: Any) -> None:
            fine = self.label()
            self.jump(fine, unless=self.python("f(a) not in b", f=_one_value, a=both[0], b=listed))
            self.emit(Op.REVEAL, self.python("f(False, g(a), b)", f=GuessResult, g=plain, a=both[0], b=both[1]))
            self.jump(self.finish)
            self.put(fine)

        def equal(both: Any) -> None:
            self.jump(self.finish, unless=self.python("a == b", a=both[0], b=both[1]))

        for test in (within, equal):
            if whole:
                self.repeat(self.everywhere(pair), test)
            else:
                test([self.scalar(item), load(guess.storage)])
        self.assign(self.question, ast.Constant(-1))
        self.put(skip)
        del self.pending[self.finish]  # those runs are about this claim alone, so others are as sure to be reached


def _parameters(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    return ", ".join(str(parameter.replace(annotation=parameter.empty)) for parameter in parameters)


def _at_most(values: Any) -> Any:
    """Return enough of the values for `options` to refuse them if they are too many."""
    return options(values) if isinstance(values, set | frozenset) else islice(values, MAX_VALUES + 1)


def _one_by_one(function: Any, values: Any) -> tuple[Any, ...]:
    """Return the result for each value alone. Of a list that is its entry, and 0 if a filter has left it empty."""
    results = [function([value]) for value in values]
    return tuple((result or [0])[0] if type(result) is list else result for result in results)


def _compare_by_rank(order: tuple[Any, ...], values: tuple[Any, ...]) -> bool:
    """Tell whether the values compare just as their places in an order do."""
    ranked = [(order.index(value), value) for value in values]
    return all(bool(a < b) == (i < j) and bool(a == b) == (i == j) for i, a in ranked for j, b in ranked)


def _are_different(values: tuple[Any, ...]) -> bool:
    """Compare by `==`, which a class of the user's may define without a hash to match."""
    return all(values.index(value) == at for at, value in enumerate(values))


def _copied(value: Any) -> Any:
    return value.copy() if type(value) in MUTABLE else value


def _one_value(x: Any) -> Any:
    if type(x) is list:
        hint = "Make it a tuple, and let the values be `itertools.product(values, repeat=k)`."
        raise Unsupported("the only lists that `uniform` takes are of length n", hint)
    return plain(x)
