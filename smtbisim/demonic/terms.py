"""Processes as they run: syntax with its calls, loops and conditions worked out as far as the next prefixes.

A running process is a tuple of terms in parallel, and the empty tuple is `0`. What follows a prefix stays a closure
until the prefix fires, so recursion is cheap and an input needs no declared range of values. Only laws that no
scheduler can notice are applied: `|` and `+` are associative with the bare `0` as their unit, a repeated summand is
dropped, and adjacent restrictions merge. Terms are interned, so they compare and hash by identity.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

from smtbisim.demonic import syntax
from smtbisim.demonic.syntax import Direction, Environment, Process, Program, Value
from smtbisim.demonic.values import Channel, branches, channel_of, evaluate, is_true, label_of, rounds, show_values
from smtbisim.finite.recursion import Call, run
from smtbisim.trusted.support.errors import InputError, LimitReached, Place
from smtbisim.trusted.support.limits import consume

MAX_WIDTH = 1000
MAX_DEPTH = 100
MAX_INDEX = 1000
MAX_CALLS = 2000
MAX_UNFOLDING = 100_000

Parts: TypeAlias = "tuple[Term, ...]"
Hidden = frozenset[Channel]
"""Restricted channels. Each also hides those that add subscripts to it."""


class Closure(NamedTuple):
    """A process that is not yet worked out, the values of its variables, and the index of its labels."""

    process: Process
    bindings: tuple[tuple[str, Value], ...]
    label_index: str

    def relabelled(self, bit: str) -> Closure:
        """Append a bit to the index of every label: the paper's ρ."""
        if isinstance(self.process, syntax.Nil) and self.process.label is None:
            return self
        if len(self.label_index) >= MAX_INDEX:
            raise LimitReached(f"a replicated input passes the limit of {MAX_INDEX:,} copies, each a new state")
        return self._replace(label_index=self.label_index + bit)

    def shape(self) -> Hashable:
        """Return what is equal for closures that are written alike, wherever they stand."""
        return self.process.shape, self.bindings, self.label_index


@dataclass(frozen=True, eq=False, repr=False, slots=True, kw_only=True)
class Term:
    """One parallel component. Terms that differ only in their place have the same `shape`."""

    shape: int
    depth: int


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class LabelledNil(Term):
    """`label:0`. It has no step, but a scheduler can test for its label."""

    label: str


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Guard(Term):
    """A prefix or a replicated input."""

    label: str
    direction: Direction
    channel: Channel
    payload: tuple[Value, ...]
    variables: tuple[str, ...]
    replicated: bool
    then: Closure
    place: Place


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Coin(Term):
    """An internal probabilistic choice."""

    label: str
    outcomes: tuple[tuple[Fraction, Closure], ...]
    place: Place


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Sum(Term):
    """A nondeterministic choice among at least two processes."""

    options: tuple[Parts, ...]


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Scope(Term):
    """The restriction `(new hidden) parts`."""

    hidden: Hidden
    parts: Parts


T = TypeVar("T", bound=Term)


def is_hidden(channel: Channel, hidden: Hidden) -> bool:
    """Tell whether a restriction covers a channel."""
    return any(channel[:length] in hidden for length in range(1, len(channel) + 1))


def check_width(parts: Parts) -> Parts:
    """Return the parts, unless there are too many."""
    if len(parts) > MAX_WIDTH:
        raise LimitReached(f"a process has more than {MAX_WIDTH:,} parallel components")
    return parts


class Terms:
    """Builds and interns the terms of one program."""

    def __init__(self, program: Program, max_states: int) -> None:
        self._program = program
        self._max_terms = max(max_states // 4, 2 * MAX_UNFOLDING)  # a term takes the memory of several states
        self._interned: dict[Hashable, Term] = {}
        self._shapes: dict[Hashable, int] = {}
        # Within one `unfold`: the calls that are open, and the number of terms so far.
        self._calls: dict[tuple[str, tuple[Value, ...]], None] = {}
        self._unfolded = 0
        self.loops: dict[Place, bool] = {}
        """For each `par` and `sum` that was met, whether it has ever had a round."""

    def unfold(self, process: Process, environment: Environment, label_index: str = "") -> Parts:
        """Work out a process as far as its first prefixes."""
        self._calls = {}
        self._unfolded = 0
        return run(self._unfold(process, environment, label_index))

    def resume(self, closure: Closure, received: Iterable[tuple[str, Value]] = ()) -> Parts:
        """Work out what follows a prefix, given the values that it received."""
        return self.unfold(closure.process, dict((*closure.bindings, *received)), closure.label_index)

    def with_continuation(self, guard: Guard, then: Closure) -> Guard:
        """Return the same prefix with another continuation."""
        head = guard.label, guard.direction, guard.channel, guard.payload, guard.variables, guard.replicated
        return self._guard(head, then, guard.place)

    def restrict(self, hidden: Hidden, parts: Parts) -> Parts:
        """Return `(new hidden) parts`."""
        if not parts:
            return ()
        if len(parts) == 1 and isinstance(parts[0], Scope):
            hidden |= parts[0].hidden
            parts = parts[0].parts
        check_width(parts)
        return (self._intern(Scope, (hidden, parts), shape=(hidden, _shapes_of(parts)), origin=parts, inner=parts),)

    def _choose(self, options: list[Parts]) -> Parts:
        """Return the sum of some processes, with nested sums flattened, and without `0` and repeated summands."""
        distinct: dict[Hashable, Parts] = {}
        for option in options:
            summands = option[0].options if len(option) == 1 and isinstance(option[0], Sum) else [option]
            for parts in summands:
                if parts:
                    distinct.setdefault(_shapes_of(parts), parts)
        consume(len(distinct))
        if len(distinct) <= 1:
            return next(iter(distinct.values()), ())
        kept = tuple(distinct.values())
        inner = [term for parts in kept for term in parts]
        return (self._intern(Sum, (kept,), shape=tuple(distinct), origin=kept, inner=inner),)

    def _guard(self, head: tuple[Any, ...], then: Closure, place: Place) -> Guard:
        """Return a prefix. `head` has the fields of a `Guard` that come before `then`."""
        return self._intern(Guard, (*head, then, place), shape=(*head, then.shape()), origin=place)

    def _intern(
        self, kind: type[T], fields: tuple[Any, ...], shape: Hashable, origin: Hashable, inner: Iterable[Term] = ()
    ) -> T:
        """Return the one term `kind(*fields)`.

        `shape` is equal for terms that are written alike. `origin` tells those apart by where they stand, so that
        messages can give the right place. `inner` are the terms directly inside this one.
        """
        number = self._shapes.setdefault((kind.__name__, shape), len(self._shapes))
        if (number, origin) not in self._interned:
            depth = 1 + max((term.depth for term in inner), default=0)
            if depth > MAX_DEPTH:
                raise LimitReached(f"a process nests restrictions and choices more than {MAX_DEPTH} deep")
            if len(self._interned) >= self._max_terms:
                cause = f"the processes have more than {self._max_terms:,} distinct components"
                raise LimitReached(f"{cause}; --max-states raises the limit, to a quarter of its value")
            self._interned[number, origin] = kind(*fields, shape=number, depth=depth)
        return cast(T, self._interned[number, origin])

    def _unfold(self, process: Process, environment: Environment, index: str) -> Call[Parts]:
        consume(8)
        self._unfolded += 1
        if self._unfolded > MAX_UNFOLDING:
            cause = f"the process unfolds to more than {MAX_UNFOLDING:,} terms before its first actions"
            raise InputError(cause, process.place, "Narrow its ranges, or put a prefix before its recursive calls.")
        match process:
            case syntax.Conditional():
                chosen = process.then if is_true(process.condition, environment) else process.otherwise
                return cast(Parts, (yield self._unfold(chosen, environment, index)))
            case syntax.Call():
                return (yield from self._call(process, environment, index))
            case syntax.Restriction():
                hidden = frozenset(channel_of(channel, environment) for channel in process.channels)
                return self.restrict(hidden, (yield self._unfold(process.body, environment, index)))
            case syntax.Choice() | syntax.Parallel():
                found = []
                for scope in rounds(process.loop, environment):
                    for part in process.parts:
                        found.append((yield self._unfold(part, scope, index)))
                if process.loop and not self.loops.get(process.loop.place):
                    self.loops[process.loop.place] = bool(found)
                if isinstance(process, syntax.Choice):
                    return self._choose(found)
                return check_width(tuple(term for parts in found for term in parts))
        return self._labelled(process, environment, index)

    def _labelled(self, process: syntax.Nil | syntax.Prefix | syntax.Toss, scope: Environment, index: str) -> Parts:
        if process.label is None:
            return ()
        label = label_of(process.label, scope, index)
        place = process.place
        if isinstance(process, syntax.Nil):
            return (self._intern(LabelledNil, (label,), shape=label, origin=None),)
        if isinstance(process, syntax.Toss):
            outcomes = tuple((p, _close(outcome, inner, index)) for p, outcome, inner in branches(process, scope))
            shape = label, *((p, closure.shape()) for p, closure in outcomes)
            return (self._intern(Coin, (label, outcomes, place), shape=shape, origin=place),)
        action = process.action
        channel = channel_of(action.channel, scope) if action.channel else ()
        payload = tuple(evaluate(value, scope) for value in action.payload)
        head = label, action.direction, channel, payload, action.variables, process.replicated
        then = _close(process.then, scope, index, action.variables)
        return (self._guard(head, then, place),)

    def _call(self, call: syntax.Call, environment: Environment, index: str) -> Call[Parts]:
        definition = self._program.definitions[call.name]
        arguments = tuple(evaluate(argument, environment) for argument in call.arguments)
        key = call.name, arguments
        if key in self._calls or len(self._calls) >= MAX_CALLS:
            fault = "calls itself" if key in self._calls else f"passes the limit of {MAX_CALLS:,} nested calls"
            cause = f"unguarded recursion: {show_call(*key)} {fault} before any action"
            raise InputError(cause, call.place, "Put a prefix before the call, as in `X = l:a.X`.")
        self._calls[key] = None
        scope = {**self._program.parameters, **dict(zip(definition.variables, arguments))}
        parts: Parts = yield self._unfold(definition.body, scope, index)
        del self._calls[key]
        return parts


def written_alike(one: Parts, other: Parts) -> bool:
    """Tell whether two processes differ only in where they stand, and in the order of their components."""
    return sorted(_shapes_of(one)) == sorted(_shapes_of(other))


def show_call(name: str, arguments: tuple[Value, ...]) -> str:
    """Format a call with its arguments worked out."""
    return f"{name}({show_values(arguments)})" if arguments else name


def _close(process: Process, environment: Environment, index: str, received: tuple[str, ...] = ()) -> Closure:
    """Keep only the variables that are still needed, so that states do not differ in what they have forgotten."""
    return Closure(process, tuple((name, environment[name]) for name in sorted(process.free - {*received})), index)


def _shapes_of(parts: Parts) -> tuple[int, ...]:
    return tuple(term.shape for term in parts)
