"""The values of a protocol, as the numbers that a state of the tape machine holds.

There are two notions of equality. `Values.number` gives two values one number only if no Python code can tell them
apart, so 1 and `True` get two. `Values.observed` gives one number to all values that are `==`, as that is how the
observer compares them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

from smtbisim.trusted.compiler.ir.program import title
from smtbisim.trusted.compiler.ir.unsupported import BOUND_ADVICE, Unsupported
from smtbisim.trusted.compiler.ir.values import MAX_VALUES, MUTABLE, equality_key, formatted, identity, options, plain
from smtbisim.trusted.compiler.python.library import is_users
from smtbisim.trusted.compiler.python.objects import ATOMS
from smtbisim.trusted.compiler.python.purity import PurityChecker, Reach
from smtbisim.trusted.model.rule import exact
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import consume

Distribution = tuple[tuple[int, Fraction], ...]
"""Numbers of values, in ascending order, each with its positive probability."""


class Values:
    """Numbers for values. A negative number stands for a value that is yet to be drawn from a distribution.

    Attributes:
        objects: The value for each number from 0 on.
        shared: The numbers of the lists, dicts and sets that have a second name in Python, and so must not be changed.
        reaches: For each value that contains an object of no built-in type, what code can get at through that value.
        taken: For each variable and list, the numbers of the values that it has held.
    """

    def __init__(self, purity: PurityChecker) -> None:
        self.objects: list[Any] = []
        self.shared: set[int] = set()
        self.reaches: dict[int, Reach] = {}
        self.taken: dict[str, set[int]] = defaultdict(set)
        self._purity = purity
        self._numbers: dict[Hashable, int] = {}
        self._distributions: list[Distribution] = []
        self._first_equal: dict[Hashable, int] = {}
        self._observed: dict[int, int] = {}

    def number(self, value: Any, shared: bool = False) -> int:
        """Return the number of a value. Raise `Unsupported` if a variable cannot hold it."""
        value = plain(value)
        key = identity(value), shared
        if key not in self._numbers:
            own = private_copy(value)
            if reach := self._admit(own):
                self.reaches[len(self.objects)] = reach
            if shared:
                self.shared.add(len(self.objects))
            self._numbers[key] = len(self.objects)
            self.objects.append(own)
        return self._numbers[key]

    def entry(self, value: Any) -> int:
        """Return the number of a value that is to be an entry of a list, and so must not be mutable."""
        identity(plain(value), outermost=False)
        return self.number(value)

    def observed(self, value: Any) -> int:
        """Return the number of the first observed value that is equal to this one."""
        number = self.number(value)
        if number not in self._observed:
            first = self._first_equal.setdefault(equality_key(self.objects[number]), number)
            if self.reaches:
                self._check_equality(number, first)
            self._observed[number] = first
        return self._observed[number]

    def undrawn(self, distribution: Distribution) -> int:
        """Return the number for a value that is yet to be drawn from a distribution."""
        if distribution not in self._numbers:
            self._numbers[distribution] = ~len(self._distributions)
            self._distributions.append(distribution)
        return self._numbers[distribution]

    def outcomes(self, undrawn: int) -> Distribution:
        """Return the distribution that a negative number stands for."""
        return self._distributions[~undrawn]

    def record(self, name: str, number: int, place: Place) -> int:
        """Note that a variable or a list takes a value, and return its number. Raise `InputError` past the limit."""
        self.taken[name].add(number)
        if len(self.taken[name]) > MAX_VALUES:
            cause = f"`{title(name)}` takes more than {MAX_VALUES:,} values, which is the limit"
            if isinstance(self.objects[number], tuple | list):
                hint = "A tuple or a list of fixed length is one value. Combine its entries as they come, in a loop."
                raise InputError(cause, place, hint, "For a list of n entries, start from `[None] * n`.")
            raise InputError(cause, place, f"It may grow without bound. {BOUND_ADVICE}")
        return number

    def distribution(self, given: Any) -> Distribution:
        """Return the distribution that the argument of `sample` describes."""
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
            hint = "Give a sequence of values, or a dict of exact probabilities such as Fraction(1, 3)."
            raise Unsupported(cause, hint)
        return merge_outcomes((self.number(value), weight) for value, weight in zip(outcomes, weights) if weight)

    def choices(self, given: Any) -> tuple[tuple[int, int], ...]:
        """Return, for each option in the argument of `choose`, its number as it is observed and its own number."""
        found: dict[int, int] = {}
        for value in options(given):
            observed, number = self.observed(value), self.number(value)
            first = found.setdefault(observed, number)
            if first != number:
                both = f"{formatted(self.objects[first])} and {formatted(value)}"
                hint = "The observer picks by `==`. Choose an index instead, and look the value up."
                raise Unsupported(f"the options {both} are equal but not the same", hint)
        if not found:
            raise Unsupported("there is nothing to choose from", "Give at least one value.")
        return tuple(found.items())

    def _admit(self, value: Any) -> Reach | None:
        """Check the objects in a value that are of no built-in type, and return what can be reached through them."""
        objects = list(_objects_in(value))
        if not objects:
            return None
        for kind in map(type, objects):
            if is_users(kind) and kind not in self._purity and not issubclass(kind, tuple):
                cause = f"the class `{kind.__name__}` is made anew by each call, so its objects cannot be kept"
                raise Unsupported(cause, "Define it at the top of the file.")
        reach = self._purity.admit(*objects)
        # A container takes an object to be equal to itself without asking it, so `==` must not say otherwise.
        if not self._purity.run(reach, lambda: all(each == each for each in objects)):
            raise Unsupported("a value must be equal to itself", "Change its `__eq__`.")
        return reach

    def _check_equality(self, number: int, first: int) -> None:
        """Check that `==` groups a newly observed value as the lookup by its hash did, with the value `first`.

        The two can disagree only for a class with an `__eq__` or `__hash__` of the user's.
        """
        value = self.objects[number]
        others = [other for other in self._observed if number in self.reaches or other in self.reaches]
        consume(len(others))
        for other in others:
            is_same = self._observed[other] == first
            if _are_equal(value, self.objects[other]) != is_same or _are_equal(self.objects[other], value) != is_same:
                cause = f"`==` on {value!r} and {self.objects[other]!r} is no equivalence that their hashes agree with"
                raise Unsupported(cause, "Give the class a `__hash__` to match its `__eq__`, or reveal a plain value.")


def private_copy(value: Any) -> Any:
    """Return a copy of a list, dict or set, and any other value as it is."""
    if type(value) not in MUTABLE:
        return value
    twin = value.copy()
    if list(twin) != list(value):
        raise Unsupported("the order of this set depends on how it was made", "Use a tuple, or a `frozenset`.")
    return twin


def merge_outcomes(pairs: Iterable[tuple[int, Fraction]]) -> Distribution:
    """Add up the probabilities of equal outcomes."""
    total: dict[int, Fraction] = {}
    for outcome, probability in pairs:
        total[outcome] = total[outcome] + probability if outcome in total else probability
    return tuple(sorted(total.items()))


def _are_equal(one: Any, other: Any) -> bool:
    try:
        return bool(one == other)
    except (AttributeError, TypeError):  # an `__eq__` that is meant only for its own class
        return False


def _objects_in(value: Any) -> Iterator[Any]:
    """Yield the outermost objects in a value that are not of a built-in type."""
    if type(value) is dict:
        value = list(value.items())
    if type(value) in (tuple, list, set, frozenset):
        for part in value:
            yield from _objects_in(part)
    elif type(value) not in ATOMS:
        yield value
