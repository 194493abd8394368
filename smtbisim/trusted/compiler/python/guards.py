"""Run-time checks on natively executed code: on `is`, on the order of sets, and on iterators that are read eagerly.

The compiler copies and shares values freely. That changes their identity, and it can change the order in which a set
yields its elements. The order of a set of strings also depends on the hash seed. Code whose result could depend on any
of this is rejected.

The protocol's own expressions are rewritten by `guarded`, so that they call a `Guard` at each such place. A helper
function is already compiled and cannot be rewritten. It is run once more under a tracer, which evaluates a `Probe` when
it comes to such a line. The check on sets is incomplete: `docs/protocols.md` says where.
"""

from __future__ import annotations

import ast
import decimal
import sys
import types
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from enum import Enum
from itertools import pairwise
from typing import Any, NamedTuple, TypeGuard, TypeVar, cast

from smtbisim.trusted.compiler.ir.positions import Position
from smtbisim.trusted.compiler.ir.program import compiled
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import MUTABLE, identity, is_value
from smtbisim.trusted.compiler.python.constructs import (
    ABSENT,
    all_nodes,
    constant_of,
    is_singleton,
    names_bound_in,
    path_of,
)
from smtbisim.trusted.compiler.python.set_order import can_be_probed, uses_of_order

_T = TypeVar("_T")

GUARD = "#guard"
"""The name under which guarded code finds its `Guard`."""

_SMALLEST_TABLE = range(8)
"""Each of these numbers has its own slot in the smallest hash table, so a set of them is always in rising order."""


class Guard:
    """The checks for one run of some code. Each method raises `Unsupported` if its check fails.

    Args:
        given: The values of the code's variables.
        shared: The objects that outlive the run.
        check_shared: Raises `Unsupported` if one of the `shared` objects has changed.
    """

    def __init__(self, given: Mapping[str, Any], shared: Container[object], check_shared: Callable[[], None]) -> None:
        self._shared = shared
        self._check_shared = check_shared
        self._context = decimal.getcontext()
        self._mutable = [(value, identity(value)) for value in given.values() if type(value) in MUTABLE]
        self._has_copied_sets = any(type(value) is set for value, _ in self._mutable)
        self._has_given_sets = any(map(has_a_set, given.values()))  # even a frozen one may come from a copy

    def check_nothing_changed(self) -> None:
        """Check that an iterator, which has just yielded, has changed nothing that the body of its loop could see."""
        self._check_shared()
        if decimal.getcontext() is not self._context or any(identity(now) != key for now, key in self._mutable):
            raise Unsupported(
                "what this loop runs over changes something as it goes", "Make that change within the loop."
            )

    def same(self, left: object, right: object) -> bool:
        """Return `left is right`, unless the answer could depend on whether one of them is a copy."""
        if Position in (type(left), type(right)):
            is_doubtful = {type(left), type(right)} <= {Position, int}
        else:
            is_doubtful = type(left) is type(right) and not _keeps_identity(left) and left == right
        if is_doubtful:
            cause = "this compares two values by `is`, which can test only for None, a Boolean or a member of an Enum"
            raise Unsupported(cause, "Use `==`.")
        return left is right

    def ordered(self, values: _T) -> _T:
        """Return a value that the protocol's own code is about to iterate over, if its order is sure to be Python's.

        The compiler may have built a set in this code differently from Python, so its order must not depend on that.
        """
        self.ordered_in_helper(values)
        if is_set(values) and not _has_one_order(values):
            raise _unordered()
        return values

    def each_ordered(self, arguments: _T) -> _T:
        """Like `ordered`, for the `arguments` in a call `f(*arguments)`. Each of them is checked too."""
        if type(arguments) in (tuple, list):
            for argument in cast(Any, arguments):
                self.ordered_in_helper(argument)
        return self.ordered(arguments)

    def ordered_in_helper(self, values: _T) -> _T:
        """Like `ordered`, but more lenient, since a helper builds its own sets exactly as it would in Python."""
        if is_set(values) and len(values) > 1:
            is_small = all(type(value) in (int, bool) and value in _SMALLEST_TABLE for value in values)
            if not _have_fixed_hashes(values) or (self._has_copied_sets and not is_small):
                raise _unordered()
            if self._has_given_sets and not _has_one_order(values):
                raise _unordered()
        return values

    def popped(self, values: _T) -> _T:
        """Return a value whose `pop` is about to be called, if that is sure to remove what it would in Python.

        A set remembers where its last `pop` stopped. A copy loses that state, and the purity checker cannot see it.
        """
        if is_set(values) and len(values) > 1 and (self._has_copied_sets or values in self._shared):
            raise _unordered()
        return self.ordered_in_helper(values)


def is_set(thing: object) -> TypeGuard[set[Any] | frozenset[Any]]:
    """Tell whether something is a set. `isinstance` would ask a position for its class, and so for its value."""
    return issubclass(type(thing), set | frozenset)


def has_a_set(value: Any) -> bool:
    """Tell whether a value is a set, or a built-in container with one in it."""
    if type(value) in (tuple, list):
        return any(map(has_a_set, value))
    if type(value) is dict:
        return any(map(has_a_set, value.values()))
    return is_set(value)


def guarded(tree: ast.AST, constants: Mapping[str, Any]) -> Any:
    """Rewrite a tree in place, so that it calls its guard at each `is` and each use of an order. Return its root."""
    parts = list(ast.walk(tree))
    methods: dict[int, str] = {}
    for node, method in uses_of_order(parts, constants):
        methods.setdefault(id(node), method)
    if not methods and not any(isinstance(part, ast.Is | ast.IsNot) for part in parts):
        return tree
    for parent in reversed(parts):  # from the inside out
        for name, child in ast.iter_fields(parent):
            if isinstance(child, list):
                setattr(parent, name, [_guarded(part, methods) for part in child])
            else:
                setattr(parent, name, _guarded(child, methods))
    return _guarded(tree, methods)


def _guarded(node: Any, methods: Mapping[int, str]) -> Any:
    """Rewrite one node. `methods` has the method of `Guard` to wrap a node in, by the node's `id`."""
    if id(node) in methods:
        return _call_guard(methods[id(node)], node)
    match node:
        case ast.Compare(left, [ast.Is() | ast.IsNot()], [right]) if not (is_singleton(left) or is_singleton(right)):
            return ast.Compare(_call_guard("same", left, right), node.ops, [ast.Constant(True)])
    return node


class Probe(NamedTuple):
    """A call of the guard, to be evaluated in a helper's frame whenever that comes to a line.

    A probe that is `for_sets` can be skipped in a run that involves no set.
    """

    file: str
    line: int
    code: types.CodeType
    for_sets: bool


def probes_of(body: Sequence[ast.AST], names: Mapping[str, Any], file: str, who: str) -> tuple[Probe, ...]:
    """Return the probes for the body of a function. `names` has the values of its free names.

    Raise `Unsupported` for an `is` that no probe can check. `who` names the function in the message.
    """
    parts = all_nodes(body)
    bound = names_bound_in(parts) | {part.arg for part in parts if isinstance(part, ast.arg)}
    fixed = {name: thing for name, thing in names.items() if name not in bound}
    probes = []
    for comparison, sides in _identity_tests(parts):
        if any(_is_never_copied(side, fixed) for side in sides):
            continue
        if not all(_is_known_at_its_line(side, comparison, parts) for side in sides):
            raise Unsupported(f"{who} compares two values by `is`", "Use `==`.")
        probes.append(Probe(file, comparison.lineno, compiled(_call_guard("same", *sides)), for_sets=False))
    for node, method in uses_of_order(parts, fixed):
        if can_be_probed(node, fixed):
            call = _call_guard("ordered_in_helper" if method == "ordered" else method, node)
            probes.append(Probe(file, node.lineno, compiled(call), for_sets=True))
    return tuple(probes)


def run_probed(code: Callable[[], object], probes: Iterable[Probe], guard: Guard, within_a_tracer: bool) -> None:
    """Call code only to evaluate the probes on its way, and raise the first `Unsupported` that one of them raises.

    `within_a_tracer` says that the purity checker has installed a tracer, which must go on getting its events.
    """
    at_line = defaultdict(list)
    for probe in probes:
        at_line[probe.file, probe.line].append(probe.code)
    outer = sys.gettrace()
    failures: list[Unsupported] = []

    def evaluate_probes(frame: types.FrameType) -> None:
        for call in at_line.get((frame.f_code.co_filename, frame.f_lineno), ()):
            try:
                with suppress(Exception):  # the line itself may not get as far as this expression
                    eval(call, {**frame.f_globals, **frame.f_locals, GUARD: guard})
            except Unsupported as unsupported:
                failures.append(unsupported)

    def enter(frame: types.FrameType, event: Any, argument: object) -> Any:
        outer_trace: Any = outer(frame, event, argument) if outer and within_a_tracer else None

        def trace(frame: types.FrameType, event: str, argument: object) -> Any:
            if outer_trace:
                outer_trace(frame, event, argument)
            if event == "line":
                evaluate_probes(frame)
            return trace

        return trace

    try:
        sys.settrace(enter)
        with suppress(Exception):  # the real run, which follows, will raise it too
            code()
    finally:
        sys.settrace(outer)
    if failures:
        raise failures[0]


def _identity_tests(parts: Sequence[ast.AST]) -> Iterator[tuple[ast.Compare, tuple[ast.expr, ast.expr]]]:
    """Yield each `is` and `is not`, as the comparison that it is a link of, and its two operands."""
    for part in parts:
        if isinstance(part, ast.Compare):
            for relation, sides in zip(part.ops, pairwise([part.left, *part.comparators])):
                if isinstance(relation, ast.Is | ast.IsNot):
                    yield part, sides


def _is_known_at_its_line(side: ast.expr, comparison: ast.Compare, parts: Sequence[ast.AST]) -> bool:
    """Tell whether an operand already has its value when a probe runs, which is before the comparison's first line.

    It must be a name with attributes, which neither a comprehension nor the lines of the comparison bind.
    """
    path = path_of(side)
    if not path or any(name.startswith("__") for name in path):  # such a name is mangled within a class
        return False
    for part in parts:
        if isinstance(part, ast.comprehension):
            if any(path_of(target) == path[:1] for target in ast.walk(part.target)):
                return False
        elif isinstance(part, ast.Name | ast.Attribute) and not isinstance(part.ctx, ast.Load):
            assigned = path_of(part)
            is_on_its_lines = comparison.lineno <= part.lineno <= (comparison.end_lineno or part.lineno)
            if is_on_its_lines and assigned == path[: len(assigned)]:
                return False
    return True


def _is_never_copied(node: ast.expr, fixed: Mapping[str, Any]) -> bool:
    """Tell whether an expression evidently gives an object that keeps its identity, such as a class."""
    if isinstance(node, ast.Call):
        return constant_of(node.func, fixed) is type
    if isinstance(node, ast.Attribute) and node.attr == "__class__":
        return True
    thing = constant_of(node, fixed)
    return is_singleton(node) or (thing is not ABSENT and _keeps_identity(thing))


def _keeps_identity(thing: object) -> bool:
    """Tell whether the compiler never replaces this object by an equal one. It does so only to values of variables."""
    if thing is None or isinstance(thing, bool | Enum):
        return True
    return type(thing) not in (int, str, float) and not is_value(thing)


def _have_fixed_hashes(values: Iterable[Any]) -> bool:
    """Tell whether some values are made of numbers alone, so that their hashes are the same in every process."""
    for value in values:
        if isinstance(value, tuple | frozenset):
            if not _have_fixed_hashes(value):
                return False
        elif not hasattr(type(value), "as_integer_ratio") or _is_hashed_by_name(value):
            return False
    return True


def _is_hashed_by_name(value: Any) -> bool:
    return isinstance(value, Enum) and hash(value) != hash(value.value)


def _has_one_order(values: Any) -> bool:
    """Tell whether a set keeps its order when it is built forwards, backwards, or by copying a frozen set.

    Python builds a display such as `{0, 8}` in different ways, depending on whether its elements are constants.
    """
    listed = list(values)
    others = [frozenset(listed), frozenset(reversed(listed))]
    return all(list(other) == listed and list(set(other)) == listed for other in others)


def _unordered() -> Unsupported:
    return Unsupported(
        "the order of this set may change from one run of Python to the next", "Use a tuple, or `sorted`."
    )


def _call_guard(method: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Attribute(ast.Name(GUARD, ast.Load()), method, ast.Load()), list(arguments), [])
