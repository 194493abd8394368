"""Run the Python in an instruction on the values of a frame."""

from __future__ import annotations

import ast
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any, TypeVar

from smtbisim.compiler.machine.frame import NOWHERE, Frame, Slot
from smtbisim.compiler.machine.steering import Ruler
from smtbisim.compiler.positions import FARTHEST, At, Position, unbounded
from smtbisim.compiler.program import Program, compiled, free_names, title
from smtbisim.compiler.purity import Watch, pries
from smtbisim.compiler.refusal import BOUND_IT, Refusal
from smtbisim.compiler.values import MAX_VALUES, MUTABLE, compared, identity, options, plain
from smtbisim.errors import InputError, LimitReached, Place
from smtbisim.limits import spend
from smtbisim.model.rule import exact

_T = TypeVar("_T")

Distribution = tuple[tuple[int, Fraction], ...]
Names = dict[str, Any]


class Draw(BaseException):
    """The value in a slot is needed, but has not been drawn yet."""

    def __init__(self, slot: Slot) -> None:
        self.slot = slot


class Raised(BaseException):
    """The protocol's code raised an exception, of which this has the text."""


class Values:
    """Numbers for values. A negative one stands for a value that is yet to be drawn from a distribution.

    Each variable has its own copy of a short list. Where Python would give two the same one, both are `shared`.
    """

    def __init__(self) -> None:
        self.objects: list[Any] = []
        self.shared: set[int] = set()
        self.undrawn: list[Distribution] = []
        self.taken: dict[str, set[int]] = defaultdict(set)
        self._numbers: dict[Hashable, int] = {}
        self._equal: dict[Hashable, int] = {}

    def number(self, value: Any, shared: bool = False) -> int:
        """Return the number of a value."""
        value = plain(value)
        number = self._numbers.setdefault((identity(value), shared), len(self.objects))
        if number == len(self.objects):
            self.objects.append(value.copy() if type(value) in MUTABLE else value)
            self.shared.update([number] * shared)
        return number

    def entry(self, value: Any) -> int:
        """Return the number of a value that is part of a list."""
        identity(plain(value), outermost=False)
        return self.number(value)

    def observed(self, value: Any) -> int:
        """Return the same number for all values that are equal."""
        number = self.number(value)
        return self._equal.setdefault(compared(self.objects[number]), number)

    def lazy(self, distribution: Distribution) -> int:
        """Return the number of a value that is yet to be drawn."""
        number = self._numbers.setdefault(distribution, ~len(self.undrawn))
        self.undrawn += [distribution] * (number == ~len(self.undrawn))
        return number

    def note(self, name: str, number: int, place: Place) -> int:
        """Count a value among those of a variable or a list."""
        self.taken[name].add(number)
        if len(self.taken[name]) > MAX_VALUES:
            cause = f"`{title(name)}` takes more than {MAX_VALUES:,} values, and may grow without bound"
            raise InputError(cause, place, BOUND_IT)
        return number

    def distribution(self, given: Any) -> Distribution:
        """Read the argument of `sample`."""
        outcomes = options(given)
        if isinstance(given, Mapping):
            try:
                weights = [exact(plain(weight)) for weight in given.values()]
            except InputError as error:
                raise Refusal(error.cause, *error.details) from None
        else:
            weights = [Fraction(1, len(outcomes)) for _ in outcomes]
        if sum(weights) != 1:
            cause = f"the probabilities sum to {sum(weights)}, not 1" if outcomes else "there is nothing to sample from"
            raise Refusal(cause, "Give a sequence of values, or a dict of exact probabilities such as Fraction(1, 3).")
        return merged((self.number(value), weight) for value, weight in zip(outcomes, weights) if weight)

    def choices(self, given: Any) -> tuple[tuple[int, int], ...]:
        """Read the argument of `choose`, and return what is seen of each option with its value."""
        found: dict[int, int] = {}
        for value in options(given):
            found.setdefault(self.observed(value), self.number(value))
        if not found:
            raise Refusal("there is nothing to choose from", "Give at least one value.")
        return tuple(found.items())


def merged(pairs: Iterable[tuple[int, Fraction]]) -> Distribution:
    """Add up the probabilities of equal outcomes."""
    total: dict[int, Fraction] = {}
    for outcome, probability in pairs:
        total[outcome] = total[outcome] + probability if outcome in total else probability
    return tuple(sorted(total.items()))


class Operand:
    """An expression or a statement. Unless it reads a position, it is run once for each combination of values."""

    def __init__(self, node: ast.AST, program: Program, values: Values, watch: Watch) -> None:
        names = free_names(node)
        self._code, self._values, self._watch = compiled(node), values, watch
        self._constants = {name: program.constants[name] for name in names if name in program.constants}
        self._places = {name: at for name, at in self._constants.items() if type(at) is At}
        self._slots = [(NOWHERE, 0, name) for name in names if name not in program.constants]
        self._pries: bool | None = None
        self._results: dict[tuple[int | None, ...], Any] = {}

    def value(self, frame: Frame, convert: Callable[[Any], _T]) -> _T:
        """Evaluate an expression, and convert the result."""
        return self._run(frame, lambda result, *_: convert(result), ())

    def effect(self, frame: Frame, writes: tuple[str, ...]) -> list[tuple[str, int | At]]:
        """Run a statement, and return the variables that it changes."""
        values, later = self._values, frame.plan.live[frame.at + 1 :][:1]

        def changes(_: object, names: Names, lists: Mapping[str, tuple[Any, int]]) -> list[tuple[str, int | At]]:
            holders = {name: names[name] for name in [*lists, *writes] if any(name in live for live in later)}
            owners = [id(value) for value in holders.values()]
            owners += [id(value) for value, number in lists.values() if number in values.shared]
            found: list[tuple[str, int | At]] = []
            for name, value in holders.items():
                if type(value) is not Position:
                    shared = type(value) in MUTABLE and (owners.count(id(value)) > 1 or value in self._watch)
                    found.append((name, values.number(value, shared)))
                elif abs(value.at.offset) > 2 * FARTHEST:
                    raise unbounded()
                else:
                    found.append((name, value.at))
            return found

        return self._run(frame, changes, writes)

    def _run(self, frame: Frame, convert: Callable[..., _T], writes: tuple[str, ...]) -> _T:
        numbers = tuple(map(frame.data.get, self._slots))
        places = self._places
        for slot, number in zip(self._slots, numbers):
            if number is None and slot[2] in frame.places:
                places = places | {slot[2]: frame.places[slot[2]]}
            elif number is not None and number < 0:
                raise Draw(slot)
        if places or numbers not in self._results:
            result = self._call(frame, numbers, places, convert, writes)
            if places:
                return result
            self._results[numbers] = result
        return self._results[numbers]  # type: ignore[no-any-return]

    def _call(
        self,
        frame: Frame,
        numbers: tuple[int | None, ...],
        places: Mapping[str, At],
        convert: Callable[..., _T],
        writes: tuple[str, ...],
    ) -> _T:
        spend(15)
        values, ruler, lists = self._values, Ruler(frame), {}
        names: Names = {"__builtins__": {}, **self._constants}
        if places and self._pries is None:
            self._pries = pries(self._code, list(self._constants.values()))
        if places and self._pries:
            cause = "code that tests types, catches exceptions or uses `is` cannot be given a position"
            raise Refusal(cause, "Compare the position beforehand, and pass the result.")
        names.update((name, Position(at, ruler)) for name, at in places.items())
        for (*_, name), number in zip(self._slots, numbers):
            if number is not None and type(names.setdefault(name, values.objects[number])) in MUTABLE:
                lists[name] = names[name], _ = names[name].copy(), number
        try:
            result = convert(eval(self._code, names), names, lists)  # the protocol's own text
        except (LimitReached, MemoryError):
            raise
        except InputError as error:
            raise Refusal(
                error.cause, "Call the language from the protocol, or from a function that it names."
            ) from None
        except (Exception, SystemExit) as error:
            raise Raised(f"{type(error).__name__}: {error}") from None
        self._watch.check()
        for name, (value, number) in lists.items():
            if identity(value) != identity(values.objects[number]) and (name not in writes or number in values.shared):
                how = ", which has a second name" if name in writes else " from within an expression or a function"
                hint = "Change a list on a line of its own, or copy it with `list(...)` and return the new one."
                raise Refusal(f"this changes `{title(name)}`{how}", hint)
        return result
