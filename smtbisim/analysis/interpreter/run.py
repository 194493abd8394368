"""One run of a protocol function, for one n. Someone else decides each input, coin and choice."""

from __future__ import annotations

import dis
import gc
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from functools import lru_cache
from itertools import compress, islice
from types import CodeType, FrameType
from typing import Any, NamedTuple, NoReturn

from smtbisim import protocol
from smtbisim.trusted.support.errors import InputError, LimitReached, Place
from smtbisim.trusted.support.limits import Preempted, consume, enforce, is_measuring

MAX_LINES = 20_000
"""A run that executes so many lines, and 100 more for each pair of positions, is given up."""
MAX_OPTIONS = 100_000

Protocol = Callable[[], object]
Seen = tuple[Any, ...]
Site = tuple[tuple[tuple[str, int, int], ...], int]
"""Where a call stands, as the file, line and offset in each frame from the outermost; and how often it came before."""


@dataclass(frozen=True)
class Chose:
    """A choice, among what is seen."""

    value: Any


class Ending(Enum):
    """How a run stopped. `ENDED` is also the last thing that is seen of a run that ends."""

    ENDED = "ended"
    EXCLUDED = "excluded by `assume`"
    CUT = "cut off"


class Event(NamedTuple):
    """A call that gave or took a value. `kind` is the function's name."""

    kind: str
    value: Any
    place: Place


class Uniform(NamedTuple):
    """A call of `uniform`, made when so many values had been seen. A list is kept as a tuple."""

    site: Site
    value: Any
    values: tuple[Any, ...]
    of_list: bool
    seen: int


class EndRun(BaseException):
    """Ends a run from within, past any `except Exception`."""

    def __init__(self, ending: Ending = Ending.CUT) -> None:
        self.ending = ending


class Run:
    """The record of a run, which answers the calls of `smtbisim.protocol`. A subclass makes the decisions."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.inputs: list[Any] = []
        self.allowed: list[Any] = []
        self.seen: list[Any] = []
        self.uniforms: list[Uniform] = []
        self.events: list[Event] = []
        self.least: int | None = None
        self._begun = False
        self._lines = 0
        self._interruption: EndRun | LimitReached | None = None
        self._finalizers = 0

    def input(self, values: Sequence[Any], count: int | None) -> Any:
        """Return the next input: one of `values`, or a list of `count` of them."""
        raise NotImplementedError

    def pick(self, values: Sequence[Any], probabilities: Sequence[Fraction] | None) -> Any:
        """Return the outcome of a sample, or with no `probabilities` the observer's choice."""
        raise NotImplementedError

    def begin(self) -> None:
        """Take note that the inputs and what is allowed are complete."""

    def see(self, item: Any) -> None:
        """Take note of one more thing that is seen."""
        self.seen.append(item)

    def execute(self, function: Protocol) -> Ending:
        """Call the function, once. An exception in it becomes an `InputError`.

        The first `EndRun` or limit decides how the run ends, even if the function catches it and carries on.
        """
        try:
            self._call(function)
        except (KeyboardInterrupt, MemoryError, Preempted):
            raise
        except (EndRun, LimitReached) as interruption:
            self._interruption = self._interruption or interruption
        except BaseException as error:
            enforce()  # a limit that interrupts the function is not its fault
            if self._interruption is None:
                _blame(error)
        enforce()
        if isinstance(self._interruption, LimitReached):
            raise self._interruption
        return Ending.ENDED if self._interruption is None else self._interruption.ending

    def answer(self, name: str, *arguments: Any) -> Any:
        """Answer a call of the language, by the method of the same name."""
        if self._interruption is not None:
            raise EndRun
        try:
            return getattr(self, name)(*arguments)
        except (EndRun, LimitReached) as interruption:
            self._interrupt(interruption)

    def _call(self, function: Protocol) -> None:
        outer = sys.gettrace()
        with protocol._answered_by(self.answer):
            try:
                sys.settrace(self._enter)
                function()
            finally:
                sys.settrace(outer)
        if self._interruption is None:
            self._begin()

    def _interrupt(self, interruption: EndRun | LimitReached) -> NoReturn:
        """Leave the function by a `EndRun`, which its `except Exception` does not catch, and remember why."""
        self._interruption = self._interruption or interruption
        raise EndRun from None

    def size(self, least: int) -> int:
        self._early("size")
        if type(least) is not int or least < 0:
            raise InputError(f"`least` must be a whole number, not {least!r}")
        if self.n < least:
            raise InputError(f"the protocol is for sizes from {least} on, not for {self.n}")
        self.least = least
        return self.n

    def secret(self, values: Iterable[Any], count: int | None) -> Any:
        self._early("secret")
        value = self.input(_listed(values), count)
        self.inputs.append(value)
        self._note("secret", value)
        return value if count is None else list(value)

    def assume(self, condition: object) -> None:
        self._early("assume")
        if not condition:
            raise EndRun(Ending.EXCLUDED)

    def allow(self, *values: Any) -> None:
        self._early("allow")
        for value in values:
            self.allowed.append(fixed(value))
            self._note("allow", list(value) if isinstance(value, list) else value)

    def sample(self, values: Iterable[Any]) -> Any:
        self._begin()
        if type(values) is not range and isinstance(values, Mapping):
            kept, probabilities = _probabilities(*values.values())
            outcomes = list(compress(values, kept))
        elif outcomes := _listed(values):
            probabilities = _even(len(outcomes))
        else:
            raise ValueError("there is nothing to sample from")
        return self._note("sample", self.pick(outcomes, probabilities))

    def reveal(self, *values: Any) -> None:
        self._begin()
        for value in values:
            self._note("reveal", list(value) if isinstance(value, list) else value)
            self.see(fixed(value))

    def choose(self, values: Iterable[Any]) -> Any:
        self._begin()
        options = list({fixed(value): value for value in _listed(values)[::-1]}.values())[::-1]
        if not options:
            raise ValueError("there is nothing to choose from")
        chosen = self._note("choose", self.pick(options, None))
        self.see(Chose(fixed(chosen)))
        return chosen

    def uniform(self, x: Any, values: Iterable[Any]) -> None:
        frames = [(f.f_code.co_filename, line, f.f_lasti) for f, line in self._stack()][::-1]
        site = tuple(frames), sum(call.site[0] == tuple(frames) for call in self.uniforms)
        of_list = isinstance(x, list)
        value = tuple(map(fixed, x)) if of_list else fixed(x)
        self.uniforms.append(Uniform(site, value, tuple(map(fixed, _listed(values))), of_list, len(self.seen)))
        self._note("uniform", list(x) if of_list else x)

    def _early(self, name: str) -> None:
        if self._begun:
            raise InputError(f"`{name}` must come before the first `sample`, `reveal` or `choose`")

    def _begin(self) -> None:
        if not self._begun:
            self._begun = True
            self.begin()

    def caller(self) -> Place:
        """Return the line of the protocol that is calling the language."""
        frame = sys._getframe()
        while frame.f_back and not _is_users(frame):
            frame = frame.f_back
        return Place(frame.f_code.co_filename, frame.f_lineno)

    def _note(self, kind: str, value: Any) -> Any:
        self.events.append(Event(kind, value, self.caller()))
        consume(10)
        return value

    def _stack(self) -> Iterable[tuple[FrameType, int]]:
        for frame, line in traceback.walk_stack(sys._getframe()):
            if frame.f_code is Run.execute.__code__:
                return
            if _is_users(frame):
                yield frame, line

    def _enter(self, frame: FrameType, event: str, argument: object) -> Any:
        """Trace the protocol's own frames, and not those of a memory check or a finalizer, which come at any time."""
        if not _is_users(frame) or self._finalizers or is_measuring():
            return None
        if _is_finalizer(frame.f_code):
            self._finalizers += 1
            return self._leave_finalizer
        frame.f_trace_opcodes = _spins(frame.f_code)
        return self._count

    def _leave_finalizer(self, frame: FrameType, event: str, argument: object) -> Any:
        if event == "return":
            self._finalizers -= 1
        return self._leave_finalizer

    def _count(self, frame: FrameType, event: str, argument: object) -> Any:
        if event not in ("line", "opcode"):  # an exception would be lost in a generator that is being closed
            return self._count
        self._lines += 1
        if self._lines % 64 == 0:
            try:
                consume(64)
            except LimitReached as limit:
                self._interrupt(limit)
            if self._lines > MAX_LINES + 100 * self.n**2:
                self._interrupt(EndRun())
        return self._count


def _blame(error: BaseException) -> NoReturn:
    """Raise an exception of the protocol as bad input, at the last of its own lines that it passed."""
    frames = traceback.walk_tb(error.__traceback__)
    places = [Place(frame.f_code.co_filename, line) for frame, line in frames if _is_users(frame)]
    place = places[-1] if places else None
    if isinstance(error, InputError):
        error.place = error.place or place
        raise error
    raise InputError(f"the protocol raised {type(error).__name__}: {error}", place) from error


def _is_finalizer(code: CodeType) -> bool:
    return code.co_name == "__del__" or any(getattr(hook, "__code__", None) is code for hook in gc.callbacks)


def _is_users(frame: FrameType) -> bool:
    return _is_users_module(frame.f_globals.get("__name__"))


@lru_cache(256)
def _is_users_module(name: object) -> bool:
    package = str(name).partition(".")[0]
    return package != "smtbisim" and package not in sys.stdlib_module_names


@lru_cache(256, typed=True)
def _probabilities(*weights: Any) -> tuple[tuple[bool, ...], tuple[Fraction, ...]]:
    """Return which of these weights are positive, and those as fractions."""
    exact = [Fraction(str(weight) if isinstance(weight, float) else weight) for weight in weights]
    if sum(exact) != 1 or min(exact) < 0:
        raise ValueError("the probabilities must not be negative, and must sum to 1")
    return tuple(map(bool, exact)), tuple(filter(None, exact))


@lru_cache(16)
def _even(count: int) -> tuple[Fraction, ...]:
    return (Fraction(1, count),) * count


@lru_cache(256)
def _spins(code: CodeType) -> bool:
    """Tell whether an instruction jumps to itself, as in `while True: pass`. That is never traced as a line."""
    return any(each.opname == "JUMP_BACKWARD" and each.argval == each.offset for each in dis.get_instructions(code))


def _listed(values: Iterable[Any]) -> list[Any]:
    listed = list(islice(values, MAX_OPTIONS + 1))
    if len(listed) > MAX_OPTIONS:
        raise InputError(f"there are more than {MAX_OPTIONS:,} values to pick from")
    is_set = type(values) not in (range, tuple) and isinstance(values, Set)
    return sorted(listed, key=_text) if is_set else listed


def _text(value: Any) -> str:
    """Return a key to sort by, which does not depend on the hash seed."""
    if isinstance(value, frozenset | tuple):
        return repr(sorted(map(_text, value)) if isinstance(value, frozenset) else tuple(map(_text, value)))
    return repr(value)


def fixed(value: Any) -> Any:
    """Return a hashable copy, which equals another exactly if the values are equal now."""
    if type(value) in (int, bool, str):
        return value
    if isinstance(value, list):
        return Listed(tuple(map(fixed, value)))
    if isinstance(value, Set):
        return frozenset(value)
    if isinstance(value, Mapping):
        return Mapping, frozenset((key, fixed(entry)) for key, entry in value.items())
    if type(value) is tuple:
        return tuple(map(fixed, value))
    hash(value)
    return value


@dataclass(frozen=True)
class Listed:
    """A list as it was when it was seen or allowed."""

    entries: tuple[Any, ...]
