"""The syntax that may stand in Python that is run as it stands. Whatever is not listed is refused.

A pure function may compute in any way that it likes. What it must not do is tell two equal values apart by their
identity, depend on the hash seed, or get at objects other than by the names and attributes that can be seen here.
"""

from __future__ import annotations

import ast
import importlib
import types
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

from smtbisim.compiler.python.library import MODULES, Traits, is_users, public_names
from smtbisim.compiler.refusal import KEEP_IT_PURE, Refusal
from smtbisim.compiler.values import is_value

ABSENT: Any = object()
"""What a name or an attribute stands for if it is not bound."""

_PARTS = ast.boolop, ast.cmpop, ast.expr_context, ast.operator, ast.pattern, ast.unaryop
_CONSTRUCTS = frozenset(
    {
        "AnnAssign", "Assert", "Assign", "Attribute", "AugAssign", "BinOp", "BoolOp", "Break", "Call", "ClassDef",
        "Compare", "Constant", "Continue", "Delete", "Dict", "DictComp", "ExceptHandler", "Expr", "For",
        "FormattedValue", "FunctionDef", "GeneratorExp", "Global", "If", "IfExp", "Import", "ImportFrom", "JoinedStr",
        "Lambda", "List", "ListComp", "Match", "Name", "NamedExpr", "Nonlocal", "Pass", "Raise", "Return", "Set",
        "SetComp", "Slice", "Starred", "Subscript", "Try", "TryStar", "Tuple", "TypeVar", "UnaryOp", "While", "With",
        "Yield", "YieldFrom", "alias", "arg", "arguments", "comprehension", "keyword", "match_case", "withitem",
    }
)  # fmt: skip
_INSPECTING = ast.Try, ast.TryStar, ast.With, ast.MatchClass
_SPECIAL_ATTRIBUTES = frozenset(
    {name for kind in (int, float, str, list, dict, set) for name in dir(kind)}
    - {"__dir__", "__getattribute__", "__hash__", "__reduce__", "__reduce_ex__", "__sizeof__"}
    | {"__call__", "__dict__", "__members__", "__name__", "__next__", "__post_init__", "__qualname__", "__slots__"}
)
"""The attributes with two underscores at each end that may be used. Others lead to frames, globals or addresses."""
_INTROSPECTION = "gi_", "tb_frame", "cache_info", "cache_clear"
_MUTATORS = {*dir(list), *dir(dict), *dir(set)} - {*dir(tuple), *dir(frozenset), *dir(types.MappingProxyType)}
_IN_ORDER = "enumerate", "filter", "iter", "list", "map", "repr", "str", "tuple", "zip", "join", "fromkeys"
_IN_ANY_ORDER = "all", "any", "frozenset", "len", "max", "min", "set", "sorted", "sum"

Path = tuple[str, ...]


class Use(NamedTuple):
    """What some code does. `paths` are the names that it reads, each with the attributes that it takes of it.

    `imported` has what its own `import` statements bind.
    """

    paths: list[Path]
    imported: dict[str, Any]
    traits: Traits


def use_of(nodes: Sequence[ast.AST], who: str) -> Use:
    """Return what some code does, or refuse it. `who` names it in a message."""
    parts = [part for node in nodes for part in ast.walk(node)]
    imported: dict[str, Any] = {}
    for part in parts:
        if type(part).__name__ not in _CONSTRUCTS and not isinstance(part, _PARTS):
            raise Refusal(f"{who} has a construct that is not supported ({type(part).__name__})", "Write it otherwise.")
        if isinstance(part, ast.Attribute):
            _check_attribute(part.attr, who)
        elif isinstance(part, ast.Call) and isinstance(part.func, ast.Name) and part.func.id == "getattr":
            for argument in part.args[1:2]:
                _check_attribute(str(getattr(argument, "value", "")), who)
        elif isinstance(part, ast.Import | ast.ImportFrom):
            imported |= _imported(part, who)
    traits = Traits(any(isinstance(part, _INSPECTING) for part in parts), any(map(_writes, parts)))
    return Use(paths_in(parts), imported, traits)


def paths_in(parts: Sequence[ast.AST]) -> list[Path]:
    """Return the longest paths, such as `math.floor`, among all the nodes of some code."""
    owners = {id(part.value) for part in parts if isinstance(part, ast.Attribute)}
    found = (_path(part) for part in parts if id(part) not in owners)
    return list(dict.fromkeys(path for path in found if path))


def resolve(thing: Any, attributes: Sequence[str]) -> Any:
    """Follow attributes for as long as they are those of modules. All that any other object holds is looked at."""
    for name in attributes:
        if not isinstance(thing, types.ModuleType):
            break
        thing = vars(thing).get(name, ABSENT)
    return thing


def members_of(module: types.ModuleType) -> list[Any]:
    """Return what code can take from a module that it passes around."""
    names = [name for name in vars(module) if not name.startswith("__")] if is_users(module) else public_names(module)
    return [vars(module)[name] for name in names]


def check_function(body: Sequence[ast.AST], names: Mapping[str, Any], who: str) -> None:
    """Refuse what cannot be checked while a function runs. `names` has what its free names stand for."""
    parts = [part for node in body for part in ast.walk(node)]
    bound = {part.id for part in parts if isinstance(part, ast.Name) and not isinstance(part.ctx, ast.Load)}
    for part in parts:
        if isinstance(part, ast.Global | ast.Nonlocal):
            for name in part.names:
                if name in bound and (isinstance(part, ast.Global) or name in names):
                    raise Refusal(f"{who} changes `{name}`, so it is not pure", KEEP_IT_PURE)
    bound |= {part.arg for part in parts if isinstance(part, ast.arg)}
    fixed = {name: thing for name, thing in names.items() if name not in bound}
    for comparison in (part for part in parts if isinstance(part, ast.Compare)):
        for relation, *sides in zip(comparison.ops, [comparison.left, *comparison.comparators], comparison.comparators):
            if isinstance(relation, ast.Is | ast.IsNot) and not any(_is_unique(side, fixed) for side in sides):
                raise Refusal(f"{who} compares two values by `is`", "Use `==`.")
    for part in ordered_iterables(parts):
        if _is_set_of_text(part, fixed, parts):
            raise unordered(f"a set in {who}")


def ordered_iterables(parts: Sequence[ast.AST]) -> Iterator[ast.expr]:
    """Yield the expressions, among all the nodes of some code, whose entries it takes in an order that may matter."""
    unordered_results: list[ast.AST] = [part for part in parts if isinstance(part, ast.SetComp)]
    for part in parts:
        if isinstance(part, ast.Set):
            unordered_results += part.elts
        elif isinstance(part, ast.Call) and _callee(part) in _IN_ANY_ORDER and not part.keywords:
            unordered_results += part.args[:1]
    for part in (part for part in parts if not any(part is other for other in unordered_results)):
        if isinstance(part, ast.For):
            yield part.iter
        elif isinstance(part, ast.ListComp | ast.GeneratorExp | ast.DictComp):
            yield from (loop.iter for loop in part.generators)
        elif isinstance(part, ast.Starred | ast.Assign) and _unpacks(part):
            yield part.value
        elif isinstance(part, ast.Call) and _callee(part) in _IN_ORDER:
            yield from (argument for argument in part.args if not isinstance(argument, ast.Starred))


def has_no_order(values: object) -> bool:
    """Tell whether something is a set whose order depends on the hash seed, or on addresses."""
    return isinstance(values, set | frozenset) and len(values) > 1 and not _are_numbers(values)


def unordered(what: str = "this set") -> Refusal:
    """Refuse to go through a set that has no order."""
    hint = "Use a tuple, or `sorted(...)`."
    return Refusal(f"the order of {what} may change from one run of Python to the next", hint)


def is_singleton(node: ast.expr) -> bool:
    """Tell whether an expression is `None`, `True`, `False` or `...`."""
    return isinstance(node, ast.Constant) and (node.value is ... or type(node.value) in (bool, type(None)))


def keeps_identity(thing: object) -> bool:
    """Tell whether `is` can be trusted of an object. The compiler copies and shares all other values freely."""
    return thing is None or isinstance(thing, bool | Enum) or not (type(thing) in (int, str, float) or is_value(thing))


def _check_attribute(name: str, who: str) -> None:
    is_special = name.startswith("__") and name.endswith("__")
    if (is_special and name not in _SPECIAL_ATTRIBUTES) or name.startswith(_INTROSPECTION):
        raise Refusal(f"{who} uses `.{name}`, which is not known to be pure", KEEP_IT_PURE)


def _imported(statement: ast.Import | ast.ImportFrom, who: str) -> dict[str, Any]:
    found = {}
    for alias in statement.names:
        name = alias.name if isinstance(statement, ast.Import) else "." * statement.level + (statement.module or "")
        if name not in MODULES:
            raise Refusal(f"{who} imports `{name}`, which is not known to be pure", KEEP_IT_PURE)
        module = importlib.import_module(name)
        if isinstance(statement, ast.ImportFrom):
            found[alias.asname or alias.name] = resolve(module, [alias.name])
        elif alias.asname:
            found[alias.asname] = module
        else:
            package = name.partition(".")[0]
            found[package] = importlib.import_module(package)
    return found


def _writes(node: ast.AST) -> bool:
    if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
        return True
    return isinstance(node, ast.AugAssign) or (isinstance(node, ast.Attribute) and node.attr in _MUTATORS)


def _path(node: ast.AST) -> Path:
    attributes: list[str] = []
    while isinstance(node, ast.Attribute):
        attributes.insert(0, node.attr)
        node = node.value
    return (node.id, *attributes) if isinstance(node, ast.Name) else ()


def _constant(node: ast.expr, fixed: Mapping[str, Any]) -> Any:
    """Return what a free name stands for, or an attribute of a module or a class that such a name has."""
    name, *attributes = _path(node) or [""]
    thing = fixed.get(name, ABSENT)
    for attribute in attributes:
        if not isinstance(thing, types.ModuleType | type):
            return ABSENT
        thing = getattr(thing, attribute, ABSENT)
    return thing


def _is_unique(node: ast.expr, fixed: Mapping[str, Any]) -> bool:
    """Tell whether an expression evidently gives an object that keeps its identity."""
    if isinstance(node, ast.Call):
        return _constant(node.func, fixed) is type
    if isinstance(node, ast.Attribute) and node.attr == "__class__":
        return True
    thing = _constant(node, fixed)
    return is_singleton(node) or (thing is not ABSENT and keeps_identity(thing))


def _unpacks(node: ast.Starred | ast.Assign) -> bool:
    if isinstance(node, ast.Starred):
        return isinstance(node.ctx, ast.Load)
    return isinstance(node.targets[0], ast.Tuple | ast.List)


def _callee(call: ast.Call) -> str | None:
    return getattr(call.func, "id", None) or getattr(call.func, "attr", None)


def _are_numbers(values: Iterable[Any]) -> bool:
    for value in values:
        if isinstance(value, tuple | frozenset):
            if not _are_numbers(value):
                return False
        elif isinstance(value, Enum) or not hasattr(value, "as_integer_ratio"):
            return False
    return True


def _is_set_of_text(node: ast.expr, fixed: Mapping[str, Any], parts: Sequence[ast.AST]) -> bool:
    """Tell whether an expression, or what is assigned to its name, is evidently a set that has no order."""
    sources = [node]
    if isinstance(node, ast.Name):
        assignments = [part for part in parts if isinstance(part, ast.Assign)]
        sources += [part.value for part in assignments if (node.id,) in map(_path, part.targets)]
    for source in sources:
        sides = (source.left, source.right) if isinstance(source, ast.BinOp) else ()
        if any(_is_set_of_text(side, fixed, ()) for side in sides):
            return True
        makes_a_set = isinstance(source, ast.Call) and _callee(source) in ("set", "frozenset")
        if makes_a_set or isinstance(source, ast.Set | ast.SetComp):
            if any(_is_text(part, fixed) for part in ast.walk(source) if isinstance(part, ast.expr)):
                return True
        elif has_no_order(_constant(source, fixed)):
            return True
    return False


def _is_text(node: ast.expr, fixed: Mapping[str, Any]) -> bool:
    thing: Any = node.value if isinstance(node, ast.Constant) else _constant(node, fixed)
    entries = list(thing) if type(thing) in (tuple, list, set, frozenset, dict) else [thing]
    return any(isinstance(entry, str | Enum) for entry in entries)
