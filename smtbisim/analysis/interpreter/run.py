"""One run of a protocol function, for one n. A subclass of `InterpreterRun` decides each input, sample and choice.

The protocol is called as it stands, and `InterpreterRun` answers its calls of the language. A tracer counts the lines
that it executes. That charges fuel for them, and cuts off a run that may never end.
"""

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
"""A run is cut off after so many lines, and `_LINES_PER_PAIR` more for each pair of positions."""
_LINES_PER_PAIR = 100
_LINES_PER_CHARGE = 64
"""Each line costs one unit of fuel, which is charged in batches of this size."""
MAX_OPTIONS = 100_000

Protocol = Callable[[], object]
Observed = tuple[Any, ...]
"""The observations of a run, or a prefix of them. Each is the `hashable_copy` of a value, a `Chose`, or `ENDED`."""
Site = tuple[tuple[tuple[str, int, int], ...], int]
"""Identifies one call of `uniform` across runs: its call stack, and the number of earlier calls with the same stack.

The stack has the file, the line and the bytecode offset of each of the user's frames, from the outermost.
"""


@dataclass(frozen=True)
class Chose:
    """The observation of a choice."""

    value: Any


@dataclass(frozen=True)
class ListCopy:
    """A hashable copy of a list, as it was when it was revealed or allowed."""

    entries: tuple[Any, ...]


class Ending(Enum):
    """How a run stopped. `ENDED` is also the last observation in the trace of a run that ends."""

    ENDED = "ended"
    EXCLUDED = "excluded by `assume`"
    CUT = "cut off"


class Event(NamedTuple):
    """A call of the language that gave or took a value. `kind` is the function's name."""

    kind: str
    value: Any
    place: Place


class UniformCall(NamedTuple):
    """A call `uniform(value, values)`, which came after so many `observations`. A list is kept as a tuple."""

    site: Site
    value: Any
    values: tuple[Any, ...]
    of_list: bool
    observations: int

    @property
    def entries(self) -> tuple[Any, ...]:
        """The entries of the list, or else the one value."""
        return self.value if self.of_list else (self.value,)


class EndRun(BaseException):
    """Ends a run from within. It is no `Exception`, so that the protocol's `except Exception` does not catch it."""

    def __init__(self, ending: Ending = Ending.CUT) -> None:
        self.ending = ending


class InterpreterRun:
    """One run of a protocol. It answers the calls of `smtbisim.protocol`, and records them.

    A subclass makes the decisions, in `input` and `pick`. It can stop the run by raising `EndRun` in any method.

    Attributes:
        n: The size.
        inputs: The result of each call of `secret`.
        allowed: The arguments of all calls of `allow`.
        seen: The trace so far.
        uniforms: The calls of `uniform`.
        events: All calls that gave or took a value, with their places.
        least: The argument of `size`, if that was called.
    """

    def __init__(self, n: int) -> None:
        self.n = n
        self.inputs: list[Any] = []
        self.allowed: list[Any] = []
        self.seen: list[Any] = []
        self.uniforms: list[UniformCall] = []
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
        """Called once the inputs and the allowed values are complete: before the first effect, or else at the end."""

    def see(self, item: Any) -> None:
        """Add an observation to the trace."""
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
            if self._interruption is None:
                self._interruption = interruption
        except BaseException as error:
            enforce()  # a limit that interrupts the function is not its fault
            if self._interruption is None:
                _raise_as_input_error(error)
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
        """Remember why the run stops, and leave the function by an `EndRun`, which `except Exception` cannot catch."""
        if self._interruption is None:
            self._interruption = interruption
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
            self.allowed.append(hashable_copy(value))
            self._note("allow", list(value) if isinstance(value, list) else value)  # a list may change later

    def sample(self, values: Iterable[Any]) -> Any:
        self._begin()
        if type(values) is not range and isinstance(values, Mapping):  # the first test only saves time
            is_possible, probabilities = _probabilities(*values.values())
            outcomes = list(compress(values, is_possible))
        else:
            outcomes = _listed(values)
            if not outcomes:
                raise ValueError("there is nothing to sample from")
            probabilities = _equal_probabilities(len(outcomes))
        return self._note("sample", self.pick(outcomes, probabilities))

    def reveal(self, *values: Any) -> None:
        self._begin()
        for value in values:
            self._note("reveal", list(value) if isinstance(value, list) else value)
            self.see(hashable_copy(value))

    def choose(self, values: Iterable[Any]) -> Any:
        self._begin()
        # Equal options are one option. The first of them stands for it, in the place of the last.
        backwards = {hashable_copy(value): value for value in reversed(_listed(values))}
        options = list(reversed(backwards.values()))
        if not options:
            raise ValueError("there is nothing to choose from")
        chosen = self._note("choose", self.pick(options, None))
        self.see(Chose(hashable_copy(chosen)))
        return chosen

    def uniform(self, x: Any, values: Iterable[Any]) -> None:
        stack = _users_stack()
        earlier_calls = [call.site[0] for call in self.uniforms].count(stack)
        of_list = isinstance(x, list)
        value = tuple(map(hashable_copy, x)) if of_list else hashable_copy(x)
        domain = tuple(map(hashable_copy, _listed(values)))
        self.uniforms.append(UniformCall((stack, earlier_calls), value, domain, of_list, len(self.seen)))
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
        frame = sys._getframe(1)
        while not _is_users_module(frame.f_globals.get("__name__")) and frame.f_back:
            frame = frame.f_back
        return Place(frame.f_code.co_filename, frame.f_lineno)

    def _note(self, kind: str, value: Any) -> Any:
        self.events.append(Event(kind, value, self.caller()))
        consume(10)
        return value

    def _enter(self, frame: FrameType, event: str, argument: object) -> Any:
        """The global trace function, which Python calls for each new frame. It returns the tracer of that frame.

        Only the user's frames count. Those of a memory check or a finalizer do not, even if their code is the user's:
        they come at unpredictable times, and the fuel of a run must be reproducible.
        """
        if not _is_users_module(frame.f_globals.get("__name__")) or self._finalizers or is_measuring():
            return None
        if _is_finalizer(frame.f_code):
            self._finalizers += 1
            return self._leave_finalizer
        frame.f_trace_opcodes = _jumps_to_itself(frame.f_code)
        return self._count_line

    def _leave_finalizer(self, frame: FrameType, event: str, argument: object) -> Any:
        if event == "return":
            self._finalizers -= 1
        return self._leave_finalizer

    def _count_line(self, frame: FrameType, event: str, argument: object) -> Any:
        # Other events must not interrupt the run: the exception would be lost in a generator that is being closed.
        if event not in ("line", "opcode"):
            return self._count_line
        self._lines += 1
        if self._lines % _LINES_PER_CHARGE == 0:
            try:
                consume(_LINES_PER_CHARGE)
            except LimitReached as limit:
                self._interrupt(limit)
            if self._lines > MAX_LINES + _LINES_PER_PAIR * self.n**2:
                self._interrupt(EndRun())
        return self._count_line


def _users_stack() -> tuple[tuple[str, int, int], ...]:
    """Return the call stack within the current run, as a `Site` has it."""
    stack = []
    for frame, line in traceback.walk_stack(sys._getframe()):
        if frame.f_code is InterpreterRun.execute.__code__:
            break
        if _is_users(frame):
            stack.append((frame.f_code.co_filename, line, frame.f_lasti))
    return tuple(reversed(stack))


def _raise_as_input_error(error: BaseException) -> NoReturn:
    """Raise an exception of the protocol as bad input, at the innermost of the user's lines in its traceback."""
    frames = traceback.walk_tb(error.__traceback__)
    places = [Place(frame.f_code.co_filename, line) for frame, line in frames if _is_users(frame)]
    place = places[-1] if places else None
    if isinstance(error, InputError):
        if error.place is None:
            error.place = place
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
    """Return whether each weight is positive, and the positive ones as fractions. The float 0.1 means exactly 1/10."""
    exact = [Fraction(str(weight) if isinstance(weight, float) else weight) for weight in weights]
    if sum(exact) != 1 or min(exact) < 0:
        raise ValueError("the probabilities must not be negative, and must sum to 1")
    return tuple(weight > 0 for weight in exact), tuple(weight for weight in exact if weight > 0)


@lru_cache(16)
def _equal_probabilities(count: int) -> tuple[Fraction, ...]:
    return (Fraction(1, count),) * count


@lru_cache(256)
def _jumps_to_itself(code: CodeType) -> bool:
    """Tell whether an instruction jumps to itself, as in `while True: pass`. That is never traced as a line."""
    return any(each.opname == "JUMP_BACKWARD" and each.argval == each.offset for each in dis.get_instructions(code))


def _listed(values: Iterable[Any]) -> list[Any]:
    """List the values to pick from. A set is sorted, so that runs do not depend on the hash seed."""
    listed = list(islice(values, MAX_OPTIONS + 1))
    if len(listed) > MAX_OPTIONS:
        raise InputError(f"there are more than {MAX_OPTIONS:,} values to pick from")
    is_set = type(values) not in (range, tuple) and isinstance(values, Set)
    return sorted(listed, key=_sort_key) if is_set else listed


def _sort_key(value: Any) -> str:
    """Return a text for a value that does not depend on the hash seed."""
    if isinstance(value, frozenset):
        return repr(sorted(map(_sort_key, value)))
    if isinstance(value, tuple):
        return repr(tuple(map(_sort_key, value)))
    return repr(value)


def hashable_copy(value: Any) -> Any:
    """Return a hashable copy, which equals another exactly if the values are equal now."""
    if type(value) in (int, bool, str):
        return value
    if isinstance(value, list):
        return ListCopy(tuple(map(hashable_copy, value)))
    if isinstance(value, Set):
        return frozenset(value)
    if isinstance(value, Mapping):
        return Mapping, frozenset((key, hashable_copy(entry)) for key, entry in value.items())
    if type(value) is tuple:
        return tuple(map(hashable_copy, value))
    hash(value)  # raises if there is none
    return value
