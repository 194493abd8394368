"""`Native`: an expression or a statement that the compiler runs as Python, and the guards around it."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import CodeType
from typing import Any, TypeVar, cast

from smtbisim.trusted.compiler.ir.positions import Position
from smtbisim.trusted.compiler.ir.program import compiled, free_names, substituted
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import MUTABLE, plain
from smtbisim.trusted.compiler.python.constructs import paths_in, resolve, use_of
from smtbisim.trusted.compiler.python.guards import GUARD, Guard, guarded, has_a_set, run_probed
from smtbisim.trusted.compiler.python.library import is_users
from smtbisim.trusted.compiler.python.objects import ATOMS
from smtbisim.trusted.compiler.python.purity import PurityChecker, Reach
from smtbisim.trusted.compiler.python.source import global_names
from smtbisim.trusted.support.errors import LimitReached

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

    A constant that is the class `Guard` stands for the guard of each run.
    """

    def __init__(self, node: ast.AST, constants: Mapping[str, Any], purity: PurityChecker) -> None:
        self._purity = purity
        self._names = {name: constants[name] for name in free_names(node) if name in constants}
        self._names |= {"__builtins__": {}, "#plain": plain, "#inert": _inert}
        own = use_of([node], "this").traits
        self.reach = self._reach_of(ast.walk(node)) | Reach(traits=own)
        self._code = compiled(guarded(substituted(node, lambda name: name), self._names))
        self._guards = [name for name, thing in self._names.items() if thing is Guard]
        self._code_for_positions: CodeType | None = self._code
        if self.reach.traits.inspects:
            self._code_for_positions = None if own.inspects else self._shielded(node)
        codes = filter(None, {self._code, self._code_for_positions})
        self._needs_a_guard = bool(self._guards) or any(GUARD in global_names(code) for code in codes)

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
            if self._needs_a_guard or reach.probes:
                self._guard(code, names, given, reach)
            return self._purity.run(reach, lambda: convert(eval(code, names), names))  # type: ignore[no-any-return]
        except (LimitReached, MemoryError, KeyboardInterrupt):
            raise
        except BaseException as error:
            if not (is_users(type(error)) or isinstance(error, Exception | SystemExit | GeneratorExit)):
                raise  # one of the compiler's own
            text = f"{type(error).__name__}: {error}"
            if has_positions and isinstance(error, TypeError | AttributeError):
                raise NeedsIntegers(text) from None
            raise Raised(text) from None

    def _guard(self, code: CodeType, names: dict[str, Any], given: Mapping[str, Any], reach: Reach) -> None:
        """Put a guard among the names, and probe the helpers in a run on copies."""

        def check() -> None:
            reach.check()
            self._purity.check_results(reach.caches)

        def with_guard(values: Mapping[str, Any]) -> dict[str, Any]:
            return {**values, **dict.fromkeys([GUARD, *self._guards], Guard(values, self._purity, check))}

        names |= with_guard(given)
        has_sets = reach.traits.has_sets or any(map(has_a_set, given.values()))
        if probes := [probe for probe in reach.probes if has_sets or not probe.for_sets]:
            twin = names | with_guard({k: v.copy() if type(v) in MUTABLE else v for k, v in given.items()})
            run = partial(eval, code, twin)
            self._purity.run(reach, partial(run_probed, run, probes, twin[GUARD], within_a_tracer=bool(reach.caches)))

    def _reach_of(self, parts: Iterable[ast.AST]) -> Reach:
        paths = [path for path in paths_in(list(parts)) if path[0] in self._names]
        return self._purity.reach(*(resolve(self._names[path[0]], path[1:]) for path in paths))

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
        return None if self._reach_of(rest).traits.inspects else compiled(guarded(tree, self._names))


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


def _as_integers(given: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return as_integers(given)
    except Unsupported:
        cause = "code that tests types or catches exceptions cannot be given a position"
        raise Unsupported(cause, "Compare the position beforehand, and pass the result.") from None


def as_integers(given: Mapping[str, Any]) -> dict[str, Any]:
    """Turn each position among some values into an `int`, or refuse."""
    return {name: value.number() if type(value) is Position else value for name, value in given.items()}
