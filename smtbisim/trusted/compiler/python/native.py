"""`Native`: an expression or a statement that the compiler runs as Python, with all the checks around that.

The result must be what Python would compute at this point of the protocol. Three things could make it differ:

- The code could have state. The `PurityChecker` rejects it then.
- Its values are copies, which `is` or the order of a set could reveal. A `Guard` rejects it then.
- It gets a `Position` in place of an `int`. Code that could tell the difference is given integers instead.
"""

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
from smtbisim.trusted.compiler.python.constructs import all_nodes, paths_in, resolve, use_of
from smtbisim.trusted.compiler.python.guards import GUARD, Guard, guarded, has_a_set, run_probed
from smtbisim.trusted.compiler.python.library import is_users
from smtbisim.trusted.compiler.python.objects import ATOMS
from smtbisim.trusted.compiler.python.purity import PurityChecker, Reach
from smtbisim.trusted.compiler.python.source import mentions
from smtbisim.trusted.support.errors import LimitReached

_T = TypeVar("_T")

_OPERATIONS = (
    *(ast.Name, ast.Constant, ast.BinOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Subscript, ast.Tuple, ast.UnaryOp),
    *(ast.boolop, ast.cmpop, ast.expr_context, ast.operator, ast.unaryop),
)
"""An expression of these alone can hold a position only as itself, or within tuples."""


class Raised(BaseException):
    """The protocol's code raised an exception. The argument is the name of its class and its message."""


class NeedsIntegers(Raised):
    """Code that was given a `Position` raised an error that an `int` might not have caused, as `pow(2, i, 7)` does."""


class Native:
    """Code over variables and `constants`. `reach` is all that it can get at through the constants.

    Positions are passed in as `Position` objects. Only code that *inspects* its arguments, by testing types or catching
    exceptions, could tell those from integers. If a function that inspects is called directly, just its arguments are
    converted to integers. Otherwise all positions are converted before the code runs. Either conversion works only for
    a position that comparisons have bounded.

    A constant whose value is the class `Guard` is a placeholder. Each run binds that name to its own guard.
    """

    def __init__(self, node: ast.AST, constants: Mapping[str, Any], purity: PurityChecker) -> None:
        self._purity = purity
        self._names = {name: constants[name] for name in free_names(node) if name in constants}
        self._names |= {"__builtins__": {}, "#plain": plain, "#inert": _inert}
        own_traits = use_of([node], "this").traits
        self.reach = self._reach_of(ast.walk(node)) | Reach(traits=own_traits)
        self._code = compiled(guarded(_copied(node), self._names))
        self._guard_names = [name for name, thing in self._names.items() if thing is Guard]

        self._code_for_positions: CodeType | None
        """The version of the code that may be given `Position` objects, if there is one."""
        if not self.reach.traits.inspects:
            self._code_for_positions = self._code
        elif own_traits.inspects:
            self._code_for_positions = None
        else:
            self._code_for_positions = self._shielded(node)

        versions = [code for code in {self._code, self._code_for_positions} if code is not None]
        self._needs_a_guard = bool(self._guard_names) or any(mentions(code, GUARD) for code in versions)

    def run(self, given: Mapping[str, Any], convert: Callable[[Any, dict[str, Any]], _T], more: Reach) -> _T:
        """Run the code once.

        Args:
            given: The values of its variables.
            convert: Gets the result and the namespace after the run, and returns what the caller wants of them. It may
                run the user's code too, such as a generator, so it is called under the same checks.
            more: All that can be reached from the `given` values.

        Raises:
            Raised: If the code raises an exception.
            Unsupported: If one of the checks fails.
        """
        reach = self.reach | more if more.mutable else self.reach
        code = self._code
        has_positions = Position in map(type, given.values())
        if has_positions:
            if self._code_for_positions and not more.traits.inspects:
                code = self._code_for_positions
            else:
                given = _as_integers_for_inspection(given)
                has_positions = False
        names = {**self._names, **given}
        try:
            if self._needs_a_guard or reach.probes:
                names |= self._new_guard(given, reach)
                self._probe_helpers(code, names, given, reach)
            return self._purity.run(reach, lambda: convert(eval(code, names), names))  # type: ignore[no-any-return]
        except (LimitReached, MemoryError, KeyboardInterrupt):
            raise
        except BaseException as error:
            if not (is_users(type(error)) or isinstance(error, Exception | SystemExit | GeneratorExit)):
                raise  # one of the compiler's own signals, such as `Unsupported`
            text = f"{type(error).__name__}: {error}"
            if has_positions and isinstance(error, TypeError | AttributeError):
                raise NeedsIntegers(text) from None
            raise Raised(text) from None

    def _new_guard(self, given: Mapping[str, Any], reach: Reach) -> dict[str, Guard]:
        """Return a guard for one run on these values, under each name by which the code looks for it."""

        def check_shared() -> None:
            reach.check()
            self._purity.check_results(reach.caches)

        return dict.fromkeys([GUARD, *self._guard_names], Guard(given, self._purity, check_shared))

    def _probe_helpers(self, code: CodeType, names: dict[str, Any], given: Mapping[str, Any], reach: Reach) -> None:
        """If the helpers that the code can call have probes, evaluate these in an extra run on copies of the values."""
        has_sets = reach.traits.has_sets or any(map(has_a_set, given.values()))
        probes = [probe for probe in reach.probes if has_sets or not probe.for_sets]
        if not probes:
            return
        copies = {name: value.copy() if type(value) in MUTABLE else value for name, value in given.items()}
        namespace = names | copies | self._new_guard(copies, reach)
        run = partial(eval, code, namespace)
        self._purity.run(reach, partial(run_probed, run, probes, namespace[GUARD], within_a_tracer=bool(reach.caches)))

    def _reach_of(self, parts: Iterable[ast.AST]) -> Reach:
        """Return all that these nodes can reach through the constants that they name."""
        paths = paths_in(list(parts))
        named = [resolve(self._names[name], attributes) for name, *attributes in paths if name in self._names]
        return self._purity.reach(*named)

    def _shielded(self, node: ast.AST) -> CodeType | None:
        """Rewrite each call `f(x)` of a function that inspects to `#inert(f(#plain(x)))`, so that it gets no position.

        Return `None` if such a function can still be reached in another way, for example as an argument of `map`.
        """
        tree = _copied(node)
        shielded: set[int] = set()
        calls = [part for part in ast.walk(tree) if isinstance(part, ast.Call)]
        for call in calls:
            if _is_simple_call(call) and self._reach_of(ast.walk(call.func)).traits.inspects:
                shielded.update(map(id, ast.walk(call.func)))
                positional = [_call("#plain", argument) for argument in call.args]
                named = [ast.keyword(keyword.arg, _call("#plain", keyword.value)) for keyword in call.keywords]
                call.args = [ast.Call(call.func, positional, named)]
                call.func = ast.Name("#inert", ast.Load())
                call.keywords = []
        rest = [part for part in ast.walk(tree) if id(part) not in shielded]
        if self._reach_of(rest).traits.inspects:
            return None
        return compiled(guarded(tree, self._names))


def _is_simple_call(call: ast.Call) -> bool:
    """Tell whether a call names its function, and has only arguments in which `plain` finds every position."""
    arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
    is_named = all(isinstance(part, ast.Name | ast.Attribute | ast.Load) for part in ast.walk(call.func))
    return is_named and all(isinstance(part, _OPERATIONS) for part in all_nodes(arguments))


def _copied(node: ast.AST) -> ast.AST:
    return substituted(node, lambda name: name)


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


def _inert(result: _T) -> _T:
    """Return the result of a shielded call, if it is plain data.

    Any other object has methods, which might inspect a position later in the expression. The `TypeError` makes the
    compiler run the whole code again with integers.
    """
    if type(result) in (tuple, list):
        for part in cast(Any, result):
            _inert(part)
    elif type(result) not in ATOMS and not (isinstance(result, type) and result in (*ATOMS, tuple, list)):
        raise TypeError(f"an object of type {type(result).__name__} may not take a position")
    return result


def _as_integers_for_inspection(given: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return as_integers(given)
    except Unsupported:
        cause = "code that tests types or catches exceptions cannot be given a position"
        raise Unsupported(cause, "Compare the position beforehand, and pass the result.") from None


def as_integers(given: Mapping[str, Any]) -> dict[str, Any]:
    """Replace each position among some values by its integer. Raise `Unsupported` if nothing bounds that."""
    return {name: value.number() if type(value) is Position else value for name, value in given.items()}
