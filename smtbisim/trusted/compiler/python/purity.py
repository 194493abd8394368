"""The purity checker, which makes sure that natively executed code has no state.

The compiler runs such code once for each combination of values, in no particular order, and reuses the results. That
agrees with Python only if a result depends on nothing but those values.

The check is dynamic. The checker takes a snapshot of every object that the code can reach, and compares after each run.
`objects` makes sure that a snapshot is complete. If no run changes anything, then every run starts from the same state,
and their order cannot matter. The one exception is a `functools.cache`, which may fill up, under further checks.
"""

from __future__ import annotations

import operator
import sys
import types
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from decimal import Decimal
from enum import Enum
from functools import reduce
from typing import Any, NamedTuple, NoReturn

from smtbisim import protocol
from smtbisim.trusted.compiler.ir.positions import Position
from smtbisim.trusted.compiler.ir.unsupported import PURITY_ADVICE, Unsupported
from smtbisim.trusted.compiler.ir.values import MUTABLE, attributes_of, is_value
from smtbisim.trusted.compiler.python.guards import Probe
from smtbisim.trusted.compiler.python.library import Traits
from smtbisim.trusted.compiler.python.objects import ATOMS, CACHE, Description, describe, is_language, results_in
from smtbisim.trusted.compiler.python.source import Sources
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import enforce


class _Snapshot:
    """An object, with the parts that it had when the checker first met it."""

    def __init__(self, thing: Any, description: Description) -> None:
        self.thing = thing
        self.description = description
        self.parts = description.parts()

    def has_changed(self) -> bool:
        now = self.description.parts()
        if len(now) != len(self.parts):
            return True
        if all(map(operator.is_, now, self.parts)):  # the usual case, and much faster than the next line
            return False
        return not all(map(_is_same_part, now, self.parts))


class Reach(NamedTuple):
    """A summary of all that code can reach from some objects. `|` joins two.

    Attributes:
        mutable: The snapshots of the objects that could change.
        caches: The user's cached functions.
        traits: All that any of the objects may do.
        speaks: Whether a function of the language, such as `sample`, can be reached.
        unsupported: Why one of the objects must not be used, if so.
        probes: The checks to make while the user's functions run.
    """

    mutable: tuple[_Snapshot, ...] = ()
    caches: tuple[Any, ...] = ()
    traits: Traits = Traits()
    calls_language: bool = False
    unsupported: Unsupported | None = None
    probes: tuple[Probe, ...] = ()

    def __or__(self, other: Reach) -> Reach:
        return Reach(
            self.mutable + other.mutable,
            self.caches + other.caches,
            self.traits | other.traits,
            self.calls_language or other.calls_language,
            self.unsupported or other.unsupported,
            self.probes + other.probes,
        )

    def check(self) -> None:
        """Raise `Unsupported` if one of the objects has changed since its snapshot."""
        if any(snapshot.has_changed() for snapshot in self.mutable):
            advice = "Change a list only by `name[k] = ...` or `name.append(...)`, where it was made."
            raise Unsupported("this changes a list, a dict or an object that is shared", advice, PURITY_ADVICE)


class PurityChecker:
    """Keeps a snapshot of each object that a protocol's code can reach, and checks runs against those.

    Objects are keyed by their `id`. A snapshot keeps its object alive, so an `id` is never reused.
    """

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self._snapshots: dict[int, _Snapshot] = {}
        self._reaches: dict[int, Reach] = {}
        self._known_caches: set[Any] = set()
        self._kept_results: dict[Any, Reach] = {}
        """For each cache that must not be emptied, all that can be reached from its results."""
        self._cached_calls: dict[tuple[types.CodeType, Hashable], tuple[Hashable, Hashable]] = {}
        """For each cached function and key, the fingerprints of the arguments and the result of the first call."""

    def __reduce__(self) -> tuple[object, ...]:
        """Let a model be copied and pickled. The copy takes new snapshots, when it first meets its objects."""
        return _fresh_purity_checker, (self.sources.texts,)

    def __contains__(self, thing: object) -> bool:
        return id(thing) in self._snapshots

    def note(self, thing: object) -> None:
        """Take a snapshot of one object, unless there is one already. Its parts are not explored."""
        if id(thing) not in self._snapshots:
            self._snapshots[id(thing)] = _Snapshot(thing, describe(thing, self.sources))

    def reach(self, *things: object) -> Reach:
        """Return all that can be reached from some objects, whether or not it may be used."""
        total = Reach()
        for thing in things:
            if type(thing) not in ATOMS:
                if id(thing) not in self._reaches:
                    self._reaches[id(thing)] = self._explore(thing)
                total |= self._reaches[id(thing)]
        return total

    def admit(self, *things: object) -> Reach:
        """Return all that can be reached from some objects. Raise `Unsupported` unless all of it may be used."""
        reach = self.reach(*things)
        if reach.unsupported:
            raise Unsupported(*reach.unsupported.args)
        return reach

    def check_unchanged(self, place: Place) -> None:
        """Raise `InputError` if the host program has changed something since the protocol was loaded."""
        for snapshot in list(self._snapshots.values()):
            if snapshot.description.mutable and snapshot.has_changed():
                name = getattr(snapshot.thing, "__name__", None)
                what = f"something that `{name}` reads" if name else f"a {type(snapshot.thing).__name__} that it reads"
                raise InputError(f"since the protocol was loaded, {what} has changed", place, "Load it again.")

    def run(self, reach: Reach, code: Callable[[], Any]) -> Any:
        """Call code that has this reach. Raise `Unsupported` if it changes any of that, or calls the language."""
        if not (reach.mutable or reach.calls_language):
            return code()
        language_calls: list[Unsupported] = []

        def reject_call(name: str, *_: object) -> NoReturn:
            language_calls.append(_indirect_call(name, bool(reach.caches)))
            raise language_calls[-1]

        tracing = self._tracing_caches(reach.caches) if reach.caches else nullcontext()
        try:
            with protocol._answered_by(reject_call), tracing:
                return code()
        finally:  # the checks also apply if the code has raised an exception, or has caught one of ours
            enforce()
            if language_calls:
                raise language_calls[0]
            reach.check()

    def _explore(self, start: object) -> Reach:
        """Take snapshots of all that can be reached from an object, breadth first."""
        visited = {id(start)}
        queue = [start]
        snapshots = []
        for thing in queue:
            self.note(thing)
            snapshot = self._snapshots[id(thing)]
            snapshots.append(snapshot)
            for part in snapshot.parts:
                if type(part) not in ATOMS and id(part) not in visited:
                    visited.add(id(part))
                    queue.append(part)
        descriptions = [snapshot.description for snapshot in snapshots]
        mutable = tuple(snapshot for snapshot in snapshots if snapshot.description.mutable)
        return Reach(
            mutable=mutable,
            caches=tuple(snapshot.thing for snapshot in mutable if type(snapshot.thing) is CACHE),
            traits=reduce(operator.or_, (each.traits for each in descriptions)),
            calls_language=any(map(is_language, queue)),
            unsupported=next((each.unsupported for each in descriptions if each.unsupported), None),
            probes=tuple(probe for each in descriptions for probe in each.probes),
        )

    @contextmanager
    def _tracing_caches(self, caches: Sequence[Any]) -> Iterator[None]:
        """Within a block, trace the calls of cached functions, and check that caching them makes no difference.

        It could in two ways. Later calls share a result, so that must not change from the moment it is returned. And
        a cache confuses equal arguments such as 1 and True, so the function must give the same result for both.
        """
        by_code: dict[types.CodeType, list[Any]] = {}
        for cache in caches:
            by_code.setdefault(cache.__wrapped__.__code__, []).append(cache)
            self._prepare_cache(cache)
        returned: list[tuple[types.CodeType, tuple[Any, ...], Any]] = []

        def enter(frame: types.FrameType, event: str, _: object) -> Any:
            if frame.f_code not in by_code:
                return None
            given = [frame.f_locals[name] for name in frame.f_code.co_varnames if name in frame.f_locals]
            # The dict of `**keywords` has no hash.
            arguments = tuple(tuple(value.items()) if type(value) is dict else value for value in given)
            if _fingerprint(arguments) is None:
                raise TypeError("a cache cannot keep a position")  # so the code is run again with integers

            def leave(frame: types.FrameType, event: str, result: object) -> Any:
                if event == "return":
                    returned.append((frame.f_code, arguments, result))
                    self._keep_result(by_code[frame.f_code], result)
                return leave

            return leave

        outer = sys.gettrace()
        try:
            sys.settrace(enter)
            yield
        finally:
            sys.settrace(outer)
            self.check_results(caches)
        for code, arguments, result in returned:
            is_typed = all(cache.cache_parameters()["typed"] for cache in by_code[code])
            self._check_cache_key(code, arguments, result, is_typed)

    def _prepare_cache(self, cache: Any) -> None:
        """Empty a cache before a run, so that the tracer sees every call, unless emptying it could make a difference.

        It could if the cache was filled before the checker met it, since those results are part of the protocol's
        meaning. It could also if the cache holds lists or other objects whose identity matters.
        """
        if cache not in self._known_caches and cache.cache_info().currsize:
            self._kept_results[cache] = self.reach(*results_in(cache))
        self._known_caches.add(cache)
        if cache not in self._kept_results:
            cache.cache_clear()

    def check_results(self, caches: Sequence[Any]) -> None:
        """Raise `Unsupported` if a result that one of these caches holds has changed, or may not be used."""
        for cache in caches:
            kept = self._kept_results.get(cache)
            if kept is not None:
                if kept.unsupported:
                    raise Unsupported(*kept.unsupported.args)
                kept.check()

    def _keep_result(self, caches: Sequence[Any], result: object) -> None:
        """Take a snapshot of a cached result, unless it is an immutable value."""
        if type(result) in MUTABLE or not is_value(result):
            for cache in caches:
                self._kept_results[cache] = self._kept_results.get(cache, Reach()) | self.reach(result)

    def _check_cache_key(self, code: types.CodeType, arguments: tuple[Any, ...], result: object, typed: bool) -> None:
        """Raise `Unsupported` if an earlier call had the same key, but other arguments and another result.

        In Python, the result of both calls would then depend on which of them came first.
        """
        argument_types = tuple(map(type, arguments)) if typed else ()
        key = code, (arguments, argument_types)
        these_arguments, this_result = _fingerprint(arguments), _fingerprint(result)
        with suppress(TypeError):  # an argument with no hash, such as a list, is a default and not part of the key
            first_arguments, first_result = self._cached_calls.setdefault(key, (these_arguments, this_result))
            if first_arguments != these_arguments and first_result != this_result:
                cause = f"`{code.co_name}` tells apart equal arguments such as 1 and True, but its cache does not"
                raise Unsupported(cause, "Leave the cache out.")


def _fingerprint(thing: Any, depth: int = 8) -> Any:
    """Return a key that tells apart equal objects such as 1 and True, or `None` if the object holds a position.

    An object may refer to itself, so below `depth` levels only the types count.
    """
    kind = type(thing)
    if kind is Position:
        return None
    if kind in (float, complex, Decimal, range):  # equal ones can differ, as 0.0 and -0.0 do
        return kind, repr(thing)
    if kind in ATOMS:
        return kind, thing
    if depth == 0:
        return kind
    if isinstance(thing, Enum) or callable(thing):
        return id(thing)
    parts: list[Any] = attributes_of(thing)
    if isinstance(thing, dict):
        parts += thing.items()
    elif isinstance(thing, tuple | list | frozenset):
        parts += thing
    inner = tuple(_fingerprint(part, depth - 1) for part in parts)
    return None if None in inner else (kind, inner)


def _fresh_purity_checker(texts: dict[str, str]) -> PurityChecker:
    return PurityChecker(Sources(texts))


def _indirect_call(name: str, is_cached: bool) -> Unsupported:
    """Return the error for a call of the language that the front end did not see, and so did not translate."""
    through = "a cached function" if is_cached else "a method, a table, a `partial` or a function that is passed on"
    advice = "Call the language from the protocol, or from a plain function that it calls by its name."
    return Unsupported(f"`{name}` cannot be called through {through}", advice)


def _is_same_part(now: object, before: object) -> bool:
    """Compare parts by identity. Bytes are compared by value, since the part of a buffer is a fresh copy each time."""
    return now is before or (type(now) is bytes and type(before) is bytes and now == before)
