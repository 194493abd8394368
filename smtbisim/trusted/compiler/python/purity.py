"""Python that the compiler runs as it stands must be pure: it is run once for each set of values, in any order.

So all that it can reach must be of a kind whose state can be seen, and that state must be the same after each run.
"""

from __future__ import annotations

import operator
import sys
import types
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from decimal import Decimal
from enum import Enum
from functools import partial, reduce
from typing import Any, NamedTuple, NoReturn

from smtbisim import protocol
from smtbisim.trusted.compiler.ir.positions import Position
from smtbisim.trusted.compiler.ir.unsupported import KEEP_IT_PURE, Unsupported
from smtbisim.trusted.compiler.ir.values import MUTABLE, attributes_of, is_value
from smtbisim.trusted.compiler.python.guards import Probe
from smtbisim.trusted.compiler.python.library import Traits
from smtbisim.trusted.compiler.python.objects import ATOMS, CACHE, Account, account_of, is_language, results_in
from smtbisim.trusted.compiler.python.source import Sources
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import enforce


class _Entry:
    """An object, with its account and the parts that it had when it was first met."""

    def __init__(self, thing: Any, account: Account) -> None:
        self.thing, self.account, self.parts = thing, account, account.parts()

    def has_changed(self) -> bool:
        now = self.account.parts()
        if len(now) != len(self.parts):
            return True
        return not all(map(operator.is_, now, self.parts)) and not all(map(_is_same, now, self.parts))


class Reach(NamedTuple):
    """All that code can get at from some objects. It `speaks` if a function of the language is among that."""

    mutable: tuple[_Entry, ...] = ()
    caches: tuple[Any, ...] = ()
    traits: Traits = Traits()
    speaks: bool = False
    unsupported: Unsupported | None = None
    probes: tuple[Probe, ...] = ()

    def __or__(self, other: Reach) -> Reach:
        return Reach(
            self.mutable + other.mutable,
            self.caches + other.caches,
            self.traits | other.traits,
            self.speaks or other.speaks,
            self.unsupported or other.unsupported,
            self.probes + other.probes,
        )

    def check(self) -> None:
        """Refuse if any of it has changed."""
        if any(entry.has_changed() for entry in self.mutable):
            hint = "Change a list only by `name[k] = ...` or `name.append(...)`, where it was made."
            raise Unsupported("this changes a list, a dict or an object that is shared", hint, KEEP_IT_PURE)


class PurityChecker:
    """The objects that a protocol's code can reach, as they were when first met."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self._entries: dict[int, _Entry] = {}
        self._reaches: dict[int, Reach] = {}
        self._met: set[Any] = set()
        self._kept_results: dict[Any, Reach] = {}
        self._calls: dict[tuple[types.CodeType, Hashable], tuple[Hashable, Hashable]] = {}

    def __reduce__(self) -> tuple[object, ...]:
        """Let a model be copied and pickled. The copy watches its own objects, from when it first meets them."""
        return _fresh_purity_checker, (self.sources.texts,)

    def __contains__(self, thing: object) -> bool:
        return id(thing) in self._entries

    def note(self, thing: object) -> None:
        """Remember what an object holds now, and nothing further."""
        if id(thing) not in self._entries:
            self._entries[id(thing)] = _Entry(thing, account_of(thing, self.sources))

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
        """Return all that can be reached from some objects, and refuse them unless all of it may be used."""
        reach = self.reach(*things)
        if reach.unsupported:
            raise Unsupported(*reach.unsupported.args)
        return reach

    def check_unchanged(self, place: Place) -> None:
        """Raise `InputError` if the host program has changed something since the protocol was loaded."""
        for entry in list(self._entries.values()):
            if entry.account.mutable and entry.has_changed():
                name = getattr(entry.thing, "__name__", None)
                what = f"something that `{name}` reads" if name else f"a {type(entry.thing).__name__} that it reads"
                raise InputError(f"since the protocol was loaded, {what} has changed", place, "Load it again.")

    def run(self, reach: Reach, code: Callable[[], Any]) -> Any:
        """Call code that has this reach, and refuse it if it changes any of that, or calls the language."""
        if not (reach.mutable or reach.speaks):
            return code()
        spoken: list[Unsupported] = []
        answer = partial(_refuse_to_answer, spoken, bool(reach.caches))
        try:
            with protocol._answered_by(answer), self._watching(reach.caches) if reach.caches else nullcontext():
                return code()
        finally:  # also after an exception, and if the code has caught one of ours
            enforce()
            if spoken:
                raise spoken[0]
            reach.check()

    def _explore(self, start: object) -> Reach:
        found = {id(start)}
        entries = []
        for thing in (todo := [start]):
            self.note(thing)
            entries.append(entry := self._entries[id(thing)])
            for part in entry.parts:
                if type(part) not in ATOMS and id(part) not in found:
                    found.add(id(part))
                    todo.append(part)
        return Reach(
            tuple(entry for entry in entries if entry.account.mutable),
            tuple(entry.thing for entry in entries if type(entry.thing) is CACHE and entry.account.mutable),
            reduce(operator.or_, (entry.account.traits for entry in entries)),
            any(is_language(entry.thing) for entry in entries),
            next((entry.account.unsupported for entry in entries if entry.account.unsupported), None),
            tuple(probe for entry in entries for probe in entry.account.probes),
        )

    @contextmanager
    def _watching(self, caches: Sequence[Any]) -> Iterator[None]:
        """Watch the results of cached functions from the moment at which they return, as later calls share them.

        What a cache has when it is first met is part of the protocol's meaning, and stays. So do lists and objects
        that come later. A cache of values alone is emptied each time, so that every call of the function is seen.
        """
        by_code: dict[types.CodeType, list[Any]] = {}
        returned: list[tuple[types.CodeType, tuple[Any, ...], Any]] = []
        for cache in caches:
            by_code.setdefault(cache.__wrapped__.__code__, []).append(cache)
            if cache not in self._met and cache.cache_info().currsize:
                self._kept_results[cache] = self.reach(*results_in(cache))
            self._met.add(cache)
            if cache not in self._kept_results:
                cache.cache_clear()

        def enter(frame: types.FrameType, event: str, _: object) -> Any:
            if frame.f_code not in by_code:
                return None
            given = [frame.f_locals[name] for name in frame.f_code.co_varnames if name in frame.f_locals]
            arguments = tuple(tuple(value.items()) if type(value) is dict else value for value in given)
            if _fingerprint(arguments) is None:
                raise TypeError("a cache cannot keep a position")

            def leave(frame: types.FrameType, event: str, result: object) -> Any:
                if event == "return":
                    returned.append((frame.f_code, arguments, result))
                    self._keep(by_code[frame.f_code], result)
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
            self._check_key(code, arguments, result, is_typed)

    def check_results(self, caches: Sequence[Any]) -> None:
        """Refuse if a list or an object that one of these caches holds has changed, or may not be used."""
        for cache in caches:
            if (kept := self._kept_results.get(cache)) is not None:
                if kept.unsupported:
                    raise Unsupported(*kept.unsupported.args)
                kept.check()

    def _keep(self, caches: Sequence[Any], result: object) -> None:
        if type(result) in MUTABLE or not is_value(result):
            for cache in caches:
                self._kept_results[cache] = self._kept_results.get(cache, Reach()) | self.reach(result)

    def _check_key(self, code: types.CodeType, arguments: tuple[Any, ...], result: object, is_typed: bool) -> None:
        """A cache takes 1 and True for the same. That must not matter, or its results depend on the order of calls."""
        key = arguments, tuple(map(type, arguments)) if is_typed else ()
        call = _fingerprint(arguments), _fingerprint(result)
        with suppress(TypeError):  # a default that is a list was no part of the cache's key
            earlier = self._calls.setdefault((code, key), call)
            if earlier[0] != call[0] and earlier[1] != call[1]:
                cause = f"`{code.co_name}` tells apart equal arguments such as 1 and True, but its cache does not"
                raise Unsupported(cause, "Leave the cache out.")


def _fingerprint(thing: Any, depth: int = 8) -> Any:
    """Return a key that tells apart equal objects of different types, or `None` if there is a position in it."""
    if type(thing) is Position:
        return None
    if type(thing) in ATOMS:
        return type(thing), repr(thing) if type(thing) in (float, complex, Decimal, range) else thing
    if isinstance(thing, Enum) or callable(thing) or depth == 0:
        return id(thing) if depth else type(thing)
    parts: list[Any] = attributes_of(thing)
    if isinstance(thing, tuple | list | frozenset | dict):
        parts += thing.items() if isinstance(thing, dict) else thing
    inner = tuple(_fingerprint(part, depth - 1) for part in parts)
    return None if None in inner else (type(thing), inner)


def _fresh_purity_checker(texts: dict[str, str]) -> PurityChecker:
    return PurityChecker(Sources(texts))


def _refuse_to_answer(spoken: list[Unsupported], is_cached: bool, name: str, *_: Iterable[object]) -> NoReturn:
    """Answer a call of the language from code that is being run as it stands, and keep the refusal in `spoken`."""
    through = "a cached function" if is_cached else "a method, a table, a `partial` or a function that is passed on"
    hint = "Call the language from the protocol, or from a plain function that it calls by its name."
    spoken.append(Unsupported(f"`{name}` cannot be called through {through}", hint))
    raise spoken[-1]


def _is_same(now: object, before: object) -> bool:
    """The state of a buffer is a copy of its bytes."""
    return now is before or (type(now) is type(before) is bytes and now == before)
