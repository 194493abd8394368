"""Run the Python in an instruction on the values of a frame."""

from __future__ import annotations

import ast
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any, TypeVar

from smtbisim.trusted.compiler.ir.positions import FARTHEST, At, Insisting, Position, unbounded
from smtbisim.trusted.compiler.ir.program import Program, free_names, title
from smtbisim.trusted.compiler.ir.unsupported import BOUND_IT, Unsupported
from smtbisim.trusted.compiler.ir.values import MAX_VALUES, MUTABLE, compared, formatted, identity, options, plain
from smtbisim.trusted.compiler.python.library import is_users
from smtbisim.trusted.compiler.python.native import Native, NeedsIntegers, as_integers
from smtbisim.trusted.compiler.python.objects import ATOMS
from smtbisim.trusted.compiler.python.purity import PurityChecker, Reach
from smtbisim.trusted.compiler.tape.frame import NOWHERE, Frame, Slot
from smtbisim.trusted.compiler.tape.head import PositionDomain
from smtbisim.trusted.model.rule import exact
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import consume

_T = TypeVar("_T")

Distribution = tuple[tuple[int, Fraction], ...]
Names = dict[str, Any]

_NOTHING = Reach()


class Draw(BaseException):
    """The value in a slot is needed, but has not been drawn yet."""

    def __init__(self, slot: Slot) -> None:
        self.slot = slot


class Values:
    """Numbers for values. A negative one stands for a value that is yet to be drawn from a distribution.

    Each variable has its own copy of a short list. Where Python would give two the same one, both are `shared`.
    `reaches` has what code can get at through a value, if that has an object of one of the user's classes in it.
    """

    def __init__(self, purity: PurityChecker) -> None:
        self._purity = purity
        self.reaches: dict[int, Reach] = {}
        self.objects: list[Any] = []
        self.shared: set[int] = set()
        self.undrawn: list[Distribution] = []
        self.taken: dict[str, set[int]] = defaultdict(set)
        self._numbers: dict[Hashable, int] = {}
        self._equal: dict[Hashable, int] = {}
        self._observed: dict[int, int] = {}

    def number(self, value: Any, shared: bool = False) -> int:
        """Return the number of a value."""
        value = plain(value)
        key = identity(value), shared
        if key not in self._numbers:
            own = _copied(value)
            if reach := self._reach_of(own):
                self.reaches[len(self.objects)] = reach
            if shared:
                self.shared.add(len(self.objects))
            self._numbers[key] = len(self.objects)
            self.objects.append(own)
        return self._numbers[key]

    def _reach_of(self, value: Any) -> Reach | None:
        objects = list(_objects_in(value))
        if not objects:
            return None
        for kind in map(type, objects):
            if is_users(kind) and kind not in self._purity and not issubclass(kind, tuple):
                cause = f"the class `{kind.__name__}` is made anew by each call, so its objects cannot be kept"
                raise Unsupported(cause, "Define it at the top of the file.")
        reach = self._purity.admit(*objects)
        if not self._purity.run(reach, lambda: all(each == each for each in objects)):  # a list would say that it is
            raise Unsupported("a value must be equal to itself", "Change its `__eq__`.")
        return reach

    def entry(self, value: Any) -> int:
        """Return the number of a value that is part of a list."""
        identity(plain(value), outermost=False)
        return self.number(value)

    def observed(self, value: Any) -> int:
        """Return the same number for all values that are equal."""
        number = self.number(value)
        if number not in self._observed:
            first = self._equal.setdefault(compared(self.objects[number]), number)
            if self.reaches:
                self._check_equality(number, first)
            self._observed[number] = first
        return self._observed[number]

    def _check_equality(self, number: int, first: int) -> None:
        """Values are told apart by their hashes, but the observer uses `==`. A class of the user's may part the two."""
        value = self.objects[number]
        others = [other for other in self._observed if number in self.reaches or other in self.reaches]
        consume(len(others))
        for other in others:
            is_same = self._observed[other] == first
            if _are_equal(value, self.objects[other]) != is_same or _are_equal(self.objects[other], value) != is_same:
                cause = f"`==` on {value!r} and {self.objects[other]!r} is no equivalence that their hashes agree with"
                raise Unsupported(cause, "Give the class a `__hash__` to match its `__eq__`, or show a plain value.")

    def lazy(self, distribution: Distribution) -> int:
        """Return the number of a value that is yet to be drawn."""
        number = self._numbers.setdefault(distribution, ~len(self.undrawn))
        self.undrawn += [distribution] * (number == ~len(self.undrawn))
        return number

    def note(self, name: str, number: int, place: Place) -> int:
        """Count a value among those of a variable or a list."""
        self.taken[name].add(number)
        if len(self.taken[name]) > MAX_VALUES:
            cause = f"`{title(name)}` takes more than {MAX_VALUES:,} values, which is the limit"
            if isinstance(self.objects[number], tuple | list):
                hint = "A tuple or a list of fixed length is one value. Combine its entries as they come, in a loop."
                raise InputError(cause, place, hint, "For a list of n entries, start from `[None] * n`.")
            raise InputError(cause, place, f"It may grow without bound. {BOUND_IT}")
        return number

    def distribution(self, given: Any) -> Distribution:
        """Read the argument of `sample`."""
        outcomes = options(given)
        if isinstance(given, Mapping):
            try:
                weights = [exact(plain(weight)) for weight in given.values()]
            except InputError as error:
                raise Unsupported(error.cause, *error.details) from None
        else:
            weights = [Fraction(1, len(outcomes)) for _ in outcomes]
        if sum(weights) != 1:
            cause = f"the probabilities sum to {sum(weights)}, not 1" if outcomes else "there is nothing to sample from"
            raise Unsupported(
                cause, "Give a sequence of values, or a dict of exact probabilities such as Fraction(1, 3)."
            )
        return merged((self.number(value), weight) for value, weight in zip(outcomes, weights) if weight)

    def choices(self, given: Any) -> tuple[tuple[int, int], ...]:
        """Read the argument of `choose`, and return what is seen of each option with its value."""
        found: dict[int, int] = {}
        for value in options(given):
            first = found.setdefault(self.observed(value), number := self.number(value))
            if first != number:
                cause = (
                    f"the options {formatted(self.objects[first])} and {formatted(value)} are equal but not the same"
                )
                raise Unsupported(cause, "The observer picks by `==`. Choose an index instead, and look the value up.")
        if not found:
            raise Unsupported("there is nothing to choose from", "Give at least one value.")
        return tuple(found.items())


def _are_equal(one: Any, other: Any) -> bool:
    try:
        return bool(one == other)
    except (AttributeError, TypeError):  # an `__eq__` that is meant only for its own class
        return False


def _copied(value: Any) -> Any:
    if type(value) not in MUTABLE:
        return value
    if list(twin := value.copy()) != list(value):
        raise Unsupported("the order of this set depends on how it was made", "Use a tuple, or a `frozenset`.")
    return twin


def _objects_in(value: Any) -> Iterator[Any]:
    """Yield the outermost objects in a value that are not of a built-in type."""
    if type(value) is dict:
        value = list(value.items())
    if type(value) in (tuple, list, set, frozenset):
        for part in value:
            yield from _objects_in(part)
    elif type(value) not in ATOMS:
        yield value


def merged(pairs: Iterable[tuple[int, Fraction]]) -> Distribution:
    """Add up the probabilities of equal outcomes."""
    total: dict[int, Fraction] = {}
    for outcome, probability in pairs:
        total[outcome] = total[outcome] + probability if outcome in total else probability
    return tuple(sorted(total.items()))


class Operand:
    """An expression or a statement. Unless it reads a position, it is run once for each combination of values."""

    def __init__(self, node: ast.AST, program: Program, values: Values, purity: PurityChecker) -> None:
        names = free_names(node)
        self._native, self._values, self._purity = Native(node, program.constants, purity), values, purity
        self._places = {name: at for name in names if type(at := program.constants.get(name)) is At}
        self._slots = [(NOWHERE, 0, name) for name in names if name not in program.constants]
        self._results: dict[tuple[int | None, ...], Any] = {}

    def value(self, frame: Frame, convert: Callable[[Any], _T]) -> _T:
        """Evaluate an expression, and convert the result."""
        return self._run(frame, lambda result, *_: convert(result), ())

    def effect(self, frame: Frame, writes: tuple[str, ...]) -> list[tuple[str, int | At]]:
        """Run a statement, and return the variables that it changes."""
        values, later = self._values, frame.analysis.live[frame.at + 1 : frame.at + 2]

        def changes(_: object, names: Names, lists: Mapping[str, tuple[Any, int]]) -> list[tuple[str, int | At]]:
            holders = {name: names[name] for name in [*lists, *writes] if any(name in live for live in later)}
            owners = [id(value) for value in holders.values()]
            owners += [id(value) for value, number in lists.values() if number in values.shared]
            found: list[tuple[str, int | At]] = []
            for name, value in holders.items():
                if type(value) is not Position:
                    shared = type(value) in MUTABLE and (owners.count(id(value)) > 1 or value in self._purity)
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
        consume(15)
        if not places:
            return self._evaluate({}, numbers, convert, writes)
        try:
            with Insisting(PositionDomain(frame)) as domain:
                positions = {name: Position(at, domain) for name, at in places.items()}
                return self._evaluate(positions, numbers, convert, writes)
        except NeedsIntegers as error:
            try:
                integers = as_integers(positions)
            except Unsupported as unsupported:
                cause = f"this raises {error}, perhaps only as it is given a position that can be any number"
                raise Unsupported(cause, *unsupported.args[1:]) from None
        return self._evaluate(integers, numbers, convert, writes)

    def _evaluate(
        self, positions: Names, numbers: tuple[int | None, ...], convert: Callable[..., _T], writes: tuple[str, ...]
    ) -> _T:
        values, given, reach = self._values, dict(positions), _NOTHING
        lists: dict[str, tuple[Any, int]] = {}
        for (*_, name), number in zip(self._slots, numbers):
            if number is not None:
                given[name] = values.objects[number]
                if type(given[name]) in MUTABLE:
                    given[name] = _copied(given[name])
                    lists[name] = given[name], number
                if number in values.reaches:
                    reach |= values.reaches[number]
        if lists and (self._native.reach.traits.writes or reach.traits.writes):
            self._check_apart(lists, self._native.reach)
        result = self._native.run(given, lambda result, names: convert(result, names, lists), reach)
        for name, (value, number) in lists.items():
            if identity(value) != identity(values.objects[number]) and (name not in writes or number in values.shared):
                how = ", which has a second name" if name in writes else " from within an expression or a function"
                hint = "Change a list on a line of its own, or copy it with `list(...)` and return the new one."
                raise Unsupported(f"this changes `{title(name)}`{how}", hint)
        return result

    def _check_apart(self, lists: Mapping[str, tuple[Any, int]], reach: Reach) -> None:
        """Code that changes a list and then restores it could tell that two names have copies, and not the same one."""
        shared = {name: value for name, (value, number) in lists.items() if number in self._values.shared}
        tables = [entry.thing for entry in reach.mutable if type(entry.thing) in MUTABLE]
        for name, value in shared.items():
            if any(other is not value and other == value for other in [*shared.values(), *tables]):
                cause = f"this may change `{title(name)}`, which has a second name that it can also read"
                raise Unsupported(cause, "Copy it with `list(...)`.")
