"""Checks that are made while code runs: on `is`, on the order of sets, and on iterators that are read ahead.

The compiler copies and shares values freely, which changes their identity and can change the order of a set. That of a
set of strings also depends on the hash seed. The protocol's own expressions are rewritten to call a `Guard` wherever
this could show. A helper cannot be rewritten, so it is run once more under a tracer, with `Probe`s on its lines.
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
from typing import Any, NamedTuple, TypeGuard, TypeVar, cast

from smtbisim.trusted.compiler.ir.positions import Position
from smtbisim.trusted.compiler.ir.program import compiled
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import MUTABLE, identity, is_value
from smtbisim.trusted.compiler.python.constructs import ABSENT, constant_of, is_singleton, path_of
from smtbisim.trusted.compiler.python.library import is_users

_T = TypeVar("_T")

GUARD = "#guard"
"""The name under which guarded code finds its `Guard`."""

_IN_ANY_ORDER = all, any, bool, frozenset, isinstance, len, max, min, set, sorted, sum, type
"""With no `key`, these give the same for any order of their first argument."""
_ORDERED_METHODS = "extend", "format", "from_iterable", "fromkeys", "join"
_SET_METHODS = "copy", "difference", "intersection", "items", "keys", "symmetric_difference", "union"
_SMALLEST_TABLE = range(8)
"""A set of these numbers is in rising order, whatever its history."""


class Guard:
    """Watches one run of some code on the `given` values.

    The `shared` objects outlive the run, and `check` refuses if one of them has changed.
    """

    def __init__(self, given: Mapping[str, Any], shared: Container[object], check: Callable[[], None]) -> None:
        self._shared, self._check, self._context = shared, check, decimal.getcontext()
        self._lists = [(value, identity(value)) for value in given.values() if type(value) in MUTABLE]
        self._has_copied_sets = any(type(value) is set for value, _ in self._lists)
        self._has_given_sets = any(map(has_a_set, given.values()))  # even a frozen one may come from a copy

    def pause(self) -> None:
        """An iterator has given an entry, which the loop would now work on. Refuse if the loop could see a change."""
        self._check()
        if decimal.getcontext() is not self._context or any(identity(now) != key for now, key in self._lists):
            raise Unsupported(
                "what this loop runs over changes something as it goes", "Make that change within the loop."
            )

    def same(self, left: object, right: object) -> bool:
        """Return `left is right`, unless a copy could make the difference."""
        if Position in (type(left), type(right)):
            is_doubtful = {type(left), type(right)} <= {Position, int}
        else:
            is_doubtful = type(left) is type(right) and not _keeps_identity(left) and left == right
        if is_doubtful:
            cause = "this compares two values by `is`, which can test only for None, a Boolean or a member of an Enum"
            raise Unsupported(cause, "Use `==`.")
        return left is right

    def ordered(self, values: _T) -> _T:
        """Return something whose order the protocol's own code is about to use, unless that might differ in Python."""
        if is_set(self.ordered_in_helper(values)) and not _has_one_order(values):
            raise _unordered()
        return values

    def each_ordered(self, arguments: _T) -> _T:
        """The same for arguments that are unpacked, and for each of them."""
        for argument in cast(Any, arguments) if type(arguments) in (tuple, list) else ():
            self.ordered_in_helper(argument)
        return self.ordered(arguments)

    def ordered_in_helper(self, values: _T) -> _T:
        """The same for a helper, which makes its own sets exactly as it would in Python."""
        if is_set(values) and len(values) > 1:
            is_small = all(type(value) in (int, bool) and value in _SMALLEST_TABLE for value in values)
            if not _are_numbers(values) or (self._has_copied_sets and not is_small):
                raise _unordered()
            if self._has_given_sets and not _has_one_order(values):
                raise _unordered()
        return values

    def popped(self, values: _T) -> _T:
        """Return something that is about to be popped. A set remembers where it stopped, which cannot be seen."""
        if is_set(values) and len(values) > 1 and (self._has_copied_sets or values in self._shared):
            raise _unordered()
        return self.ordered_in_helper(values)


def is_set(thing: object) -> TypeGuard[set[Any] | frozenset[Any]]:
    """Tell whether something is a set. `isinstance` would ask a position for its class, and so for its value."""
    return issubclass(type(thing), set | frozenset)


def has_a_set(value: Any) -> bool:
    """Tell whether a value is a set, or a built-in container with one in it."""
    if type(value) in (tuple, list, dict):
        return any(map(has_a_set, value.values() if type(value) is dict else value))
    return is_set(value)


def guarded(tree: ast.AST, constants: Mapping[str, Any]) -> Any:
    """Make a tree call its guard for each `is` and each use of an order. It is changed in place."""
    parts = list(ast.walk(tree))
    methods: dict[int, str] = {}
    for node, method in _uses_of_order(parts, constants):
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
    if id(node) in methods:
        return _call(methods[id(node)], node)
    match node:
        case ast.Compare(left, [ast.Is() | ast.IsNot()], [right]) if not (is_singleton(left) or is_singleton(right)):
            return ast.Compare(_call("same", left, right), node.ops, [ast.Constant(True)])
    return node


class Probe(NamedTuple):
    """A call of the guard, to be evaluated whenever a helper comes to a line. Most are needed only `for_sets`."""

    file: str
    line: int
    code: types.CodeType
    for_sets: bool


def probes_of(body: Sequence[ast.AST], names: Mapping[str, Any], file: str, who: str) -> tuple[Probe, ...]:
    """Return the probes for the body of a function, whose free names stand for these. Refuse an `is` that has none."""
    parts = [part for node in body for part in ast.walk(node)]
    stores = [part for part in parts if isinstance(part, ast.Name) and not isinstance(part.ctx, ast.Load)]
    bound = {store.id for store in stores} | {part.arg for part in parts if isinstance(part, ast.arg)}
    fixed = {name: thing for name, thing in names.items() if name not in bound}
    probes = []
    for comparison in (part for part in parts if isinstance(part, ast.Compare)):
        for relation, *sides in zip(comparison.ops, [comparison.left, *comparison.comparators], comparison.comparators):
            if isinstance(relation, ast.Is | ast.IsNot) and not any(_is_unique(side, fixed) for side in sides):
                if not all(_is_known_at_its_line(side, comparison, parts) for side in sides):
                    raise Unsupported(f"{who} compares two values by `is`", "Use `==`.")
                probes.append(Probe(file, comparison.lineno, compiled(_call("same", *sides)), False))
    for node, method in _uses_of_order(parts, fixed):
        if _may_be_repeated(node, fixed):
            call = _call("ordered_in_helper" if method == "ordered" else method, node)
            probes.append(Probe(file, node.lineno, compiled(call), True))
    return tuple(probes)


def run_probed(code: Callable[[], object], probes: Iterable[Probe], guard: Guard, within_a_tracer: bool) -> None:
    """Call code for the sake of the probes on its way. If it runs `within_a_tracer` of ours, that goes on working."""
    at_line = defaultdict(list)
    for probe in probes:
        at_line[probe.file, probe.line].append(probe.code)
    outer, refusals = sys.gettrace(), list[Unsupported]()

    def enter(frame: types.FrameType, event: Any, argument: object) -> Any:
        theirs: Any = outer(frame, event, argument) if outer and within_a_tracer else None

        def trace(frame: types.FrameType, event: str, argument: object) -> Any:
            if theirs:
                theirs(frame, event, argument)
            for call in at_line.get((frame.f_code.co_filename, frame.f_lineno), ()) if event == "line" else ():
                try:
                    with suppress(Exception):  # the line may not get as far as this expression
                        eval(call, {**frame.f_globals, **frame.f_locals, GUARD: guard})
                except Unsupported as unsupported:
                    refusals.append(unsupported)
            return trace

        return trace

    try:
        sys.settrace(enter)
        with suppress(Exception):  # the run proper will raise it too
            code()
    finally:
        sys.settrace(outer)
    if refusals:
        raise refusals[0]


def _uses_of_order(parts: Sequence[ast.AST], fixed: Mapping[str, Any]) -> Iterator[tuple[ast.expr, str]]:
    """Yield the expressions, among all the nodes of some code, whose order may matter, each with the guard for it."""
    in_any_order = {id(part) for part in parts if isinstance(part, ast.SetComp)}
    for part in parts:  # from the outside in
        if isinstance(part, ast.Set):
            in_any_order.update(map(id, part.elts))
        elif isinstance(part, ast.Call):
            is_copy = id(part) in in_any_order and any(constant_of(part.func, fixed) is kind for kind in (list, tuple))
            if is_copy or _ignores_order(part, fixed):
                in_any_order.update(map(id, part.args[:1]))
                continue
        if isinstance(part, ast.Call) and isinstance(part.func, ast.Attribute) and part.func.attr == "pop":
            yield part.func.value, "popped"
        elif isinstance(part, ast.Call) or id(part) not in in_any_order:
            for node in _read_in_order(part, fixed):
                if isinstance(node, ast.Starred):
                    yield node.value, "each_ordered"
                elif not isinstance(node, ast.Constant | ast.Lambda | ast.GeneratorExp):
                    yield node, "ordered"


def _read_in_order(node: ast.AST, fixed: Mapping[str, Any]) -> Sequence[ast.expr]:
    match node:
        case ast.For(_, values) | ast.YieldFrom(values) | ast.FormattedValue(values) | ast.Starred(values, ast.Load()):
            return [values]
        case ast.AugAssign(_, ast.Add(), values) | ast.BinOp(ast.Constant(str()), ast.Mod(), values):
            return [values]
        case ast.Assign([ast.Tuple() | ast.List(), *_], values):
            return [values]
        case ast.ListComp(_, loops) | ast.GeneratorExp(_, loops) | ast.DictComp(_, _, loops):
            return [loop.iter for loop in loops]
        case ast.Call(callee, arguments):
            function = constant_of(callee, fixed)
            if function is ABSENT:
                return arguments if getattr(callee, "attr", None) in _ORDERED_METHODS else []
            is_ours = str(getattr(function, "__module__", "")).startswith("smtbisim.")
            return [] if is_ours or is_users(getattr(function, "__wrapped__", function)) else arguments
    return []


def _ignores_order(call: ast.Call, fixed: Mapping[str, Any]) -> bool:
    function = constant_of(call.func, fixed)
    return any(function is other for other in _IN_ANY_ORDER) and all(k.arg != "key" for k in call.keywords)


def _may_be_repeated(node: ast.expr, fixed: Mapping[str, Any]) -> bool:
    """Tell whether an expression may give a set, and is plain enough to be evaluated once more."""
    for part in ast.walk(node):
        if isinstance(part, ast.NamedExpr | ast.Yield | ast.YieldFrom):
            return False
        if isinstance(part, ast.Call):
            is_maker = any(constant_of(part.func, fixed) is maker for maker in (set, frozenset, range))
            if not (is_maker or getattr(part.func, "attr", None) in _SET_METHODS):
                return False
    return not isinstance(node, ast.Tuple | ast.List | ast.ListComp | ast.Dict | ast.DictComp)


def _is_known_at_its_line(side: ast.expr, comparison: ast.Compare, parts: Sequence[ast.AST]) -> bool:
    """Tell whether an operand has its value as soon as the first line of a comparison is reached."""
    path = path_of(side)
    if not path or any(name.startswith("__") for name in path):
        return False
    for part in parts:
        if isinstance(part, ast.comprehension):
            if any(path_of(target) == path[:1] for target in ast.walk(part.target)):
                return False
        elif isinstance(part, ast.Name | ast.Attribute) and not isinstance(part.ctx, ast.Load):
            is_near = comparison.lineno <= part.lineno <= (comparison.end_lineno or part.lineno)
            if is_near and path_of(part) == path[: len(path_of(part))]:
                return False
    return True


def _is_unique(node: ast.expr, fixed: Mapping[str, Any]) -> bool:
    """Tell whether an expression evidently gives an object that keeps its identity."""
    if isinstance(node, ast.Call):
        return constant_of(node.func, fixed) is type
    if isinstance(node, ast.Attribute) and node.attr == "__class__":
        return True
    thing = constant_of(node, fixed)
    return is_singleton(node) or (thing is not ABSENT and _keeps_identity(thing))


def _keeps_identity(thing: object) -> bool:
    return thing is None or isinstance(thing, bool | Enum) or not (type(thing) in (int, str, float) or is_value(thing))


def _are_numbers(values: Iterable[Any]) -> bool:
    """Tell whether the hashes of some values are the same in every run of Python."""
    for value in values:
        if isinstance(value, tuple | frozenset):
            if not _are_numbers(value):
                return False
        elif not hasattr(type(value), "as_integer_ratio") or _is_hashed_by_name(value):
            return False
    return True


def _is_hashed_by_name(value: Any) -> bool:
    return isinstance(value, Enum) and hash(value) != hash(value.value)


def _has_one_order(values: Any) -> bool:
    """Tell whether a set has the same order however it is built. Python builds a display in several ways."""
    listed = list(values)
    others = [frozenset(listed), frozenset(reversed(listed))]
    return all(list(other) == listed and list(set(other)) == listed for other in others)


def _unordered() -> Unsupported:
    return Unsupported(
        "the order of this set may change from one run of Python to the next", "Use a tuple, or `sorted`."
    )


def _call(method: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Attribute(ast.Name(GUARD, ast.Load()), method, ast.Load()), list(arguments), [])
