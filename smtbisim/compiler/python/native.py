"""`Native`: an expression or a statement that the compiler runs as Python, and the guards around it."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterable, Mapping
from types import CodeType
from typing import Any, TypeVar, cast

from smtbisim.compiler.positions import Position
from smtbisim.compiler.program import compiled, free_names, substituted
from smtbisim.compiler.python.constructs import (
    has_no_order,
    is_singleton,
    keeps_identity,
    ordered_iterables,
    paths_in,
    resolve,
    unordered,
    use_of,
)
from smtbisim.compiler.python.library import is_users
from smtbisim.compiler.python.objects import ATOMS
from smtbisim.compiler.python.purity import Reach, Watch
from smtbisim.compiler.refusal import Refusal
from smtbisim.compiler.values import plain
from smtbisim.errors import LimitReached

_T = TypeVar("_T")

_OPERATIONS = (
    *(ast.Name, ast.Constant, ast.BinOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Subscript, ast.Tuple, ast.UnaryOp),
    *(ast.boolop, ast.cmpop, ast.expr_context, ast.operator, ast.unaryop),
)
"""An expression of these alone can hold a position only as itself, or within tuples."""


class Raised(BaseException):
    """The protocol's code raised an exception, of which this has the text."""


class NeedsIntegers(Raised):
    """Code that was given a `Position` raised an error that an `int` might not have caused, as `pow(2, i, 7)` does."""


class Native:
    """Code over variables and `constants`. `reach` is all that it can get at through the constants.

    A position is given to it as a `Position`, which only code that inspects its arguments could tell from an `int`.
    So a function that does is given integers; and if that cannot be arranged, so is the whole of the code. A position
    becomes an integer only if it is known to be one of a few.
    """

    def __init__(self, node: ast.AST, constants: Mapping[str, Any], watch: Watch) -> None:
        self._watch = watch
        self._names = {name: constants[name] for name in free_names(node) if name in constants}
        self._names |= {"__builtins__": {}, "#same": _same, "#ordered": _ordered, "#plain": plain, "#inert": _inert}
        self.reach = self._reach_of(ast.walk(node)) | Reach(traits=use_of([node], "this").traits)
        self._code = compiled(_Guards(substituted(node, lambda name: name)).guard())
        self._code_for_positions = self._shielded(node) if self.reach.traits.inspects else self._code

    def run(self, given: Mapping[str, Any], convert: Callable[[Any, dict[str, Any]], _T], more: Reach) -> _T:
        """Run it, and convert its result with the names as it leaves them. The `given` values reach so much `more`."""
        code, has_positions = self._code, Position in map(type, given.values())
        reach = self.reach | more if more.mutable else self.reach
        if has_positions and self._code_for_positions and not more.traits.inspects:
            code = self._code_for_positions
        elif has_positions:
            given, has_positions = _as_integers(given), False
        names = {**self._names, **given}
        try:
            return self._watch.run(reach, lambda: convert(eval(code, names), names))  # type: ignore[no-any-return]
        except (LimitReached, MemoryError, KeyboardInterrupt):
            raise
        except BaseException as error:
            if not (is_users(type(error)) or isinstance(error, Exception | SystemExit | GeneratorExit)):
                raise  # one of the compiler's own
            text = f"{type(error).__name__}: {error}"
            if has_positions and isinstance(error, TypeError | AttributeError):
                raise NeedsIntegers(text) from None
            raise Raised(text) from None

    def _reach_of(self, parts: Iterable[ast.AST]) -> Reach:
        paths = [path for path in paths_in(list(parts)) if path[0] in self._names]
        return self._watch.reach(*(resolve(self._names[path[0]], path[1:]) for path in paths))

    def _shielded(self, node: ast.AST) -> CodeType | None:
        """Return code that gives no position to a function that inspects, if each of those is called simply."""
        tree, callees = substituted(node, lambda name: name), set[int]()
        for call in [part for part in ast.walk(tree) if isinstance(part, ast.Call)]:
            arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
            is_simple = all(isinstance(part, _OPERATIONS) for argument in arguments for part in ast.walk(argument))
            is_named = all(isinstance(part, ast.Name | ast.Attribute | ast.Load) for part in ast.walk(call.func))
            if is_simple and is_named and self._reach_of(ast.walk(call.func)).traits.inspects:
                callees.update(map(id, ast.walk(call.func)))
                positional = [_call("#plain", argument) for argument in call.args]
                named = [ast.keyword(keyword.arg, _call("#plain", keyword.value)) for keyword in call.keywords]
                inner = ast.Call(call.func, positional, named)
                call.func, call.args, call.keywords = ast.Name("#inert", ast.Load()), [inner], []
        rest = [part for part in ast.walk(tree) if id(part) not in callees]
        return None if self._reach_of(rest).traits.inspects else compiled(_Guards(tree).guard())


class _Guards(ast.NodeTransformer):
    """Checks each `is` and each iteration in a tree as it happens."""

    def __init__(self, tree: ast.AST) -> None:
        self._tree, parts = tree, list(ast.walk(tree))
        self._iterables = {id(node) for node in ordered_iterables(parts)}
        self._has_is = any(isinstance(part, ast.Is | ast.IsNot) for part in parts)

    def guard(self) -> Any:
        """Return the tree, which is changed in place."""
        return self.visit(self._tree) if self._iterables or self._has_is else self._tree

    def visit(self, node: ast.AST) -> Any:
        is_iterated = id(node) in self._iterables
        node = self.generic_visit(node)
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Is | ast.IsNot) and len(node.ops) == 1:
            if not (is_singleton(node.left) or is_singleton(node.comparators[0])):
                node = ast.Compare(_call("#same", node.left, *node.comparators), node.ops, [ast.Constant(True)])
        elif is_iterated and isinstance(node, ast.expr) and not _is_set_of_numbers(node):
            node = _call("#ordered", node)
        return node


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


def _inert(result: _T) -> _T:
    """Return what a shielded function gave, unless that has code of its own, which a position could come to."""
    if type(result) in (tuple, list):
        for part in cast(Any, result):
            _inert(part)
    elif type(result) not in ATOMS and not (isinstance(result, type) and result in (*ATOMS, tuple, list)):
        raise TypeError(f"an object of type {type(result).__name__} may not take a position")
    return result


def _is_set_of_numbers(node: ast.expr) -> bool:
    """Python makes a frozen set of such a display if it iterates over it directly, and that may have another order."""
    parts = [part for part in ast.walk(node) if isinstance(part, ast.Name | ast.Constant)]
    return isinstance(node, ast.Set) and all(type(getattr(part, "value", None)) in (int, float) for part in parts)


def _same(left: object, right: object) -> bool:
    if Position in (type(left), type(right)):
        is_doubtful = {type(left), type(right)} <= {Position, int}
    else:
        is_doubtful = type(left) is type(right) and not keeps_identity(left) and left == right
    if is_doubtful:
        raise Refusal("`is` can test only for None, True, False or a member of an Enum", "Use `==`.")
    return left is right


def _ordered(values: _T) -> _T:
    if has_no_order(values):
        raise unordered()
    return values


def _as_integers(given: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return as_integers(given)
    except Refusal:
        cause = "code that tests types, catches exceptions or has a cache cannot be given a position"
        raise Refusal(cause, "Compare the position beforehand, and pass the result.") from None


def as_integers(given: Mapping[str, Any]) -> dict[str, Any]:
    """Turn each position among some values into an `int`, or refuse."""
    return {name: value.number() if type(value) is Position else value for name, value in given.items()}
