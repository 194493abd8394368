"""The syntax that may stand in Python that is run as it stands. Whatever is not listed is refused.

A pure function may compute in any way that it likes. But it must not get at objects other than by the names and
attributes that can be seen here.
"""

from __future__ import annotations

import ast
import importlib
import types
from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

from smtbisim.trusted.compiler.ir.unsupported import KEEP_IT_PURE, Unsupported
from smtbisim.trusted.compiler.python.library import MODULES, Traits, is_users, public_names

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
_OF_ANY_CLASS = "__class__", "__init__", "__name__", "__new__", "__setattr__"
_INTROSPECTION = "gi_", "tb_frame", "cache_info", "cache_clear"
_MUTATORS = {*dir(list), *dir(dict), *dir(set)} - {*dir(tuple), *dir(frozenset), *dir(types.MappingProxyType)}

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
            raise Unsupported(
                f"{who} has a construct that is not supported ({type(part).__name__})", "Write it otherwise."
            )
        if isinstance(part, ast.Attribute):
            _check_attribute(part.attr, who)
        elif isinstance(part, ast.Call) and isinstance(part.func, ast.Name) and part.func.id == "getattr":
            for argument in part.args[1:2]:
                _check_attribute(str(getattr(argument, "value", "")), who)
        elif isinstance(part, ast.Import | ast.ImportFrom):
            imported |= _imported(part, who)
    has_sets = any(map(_may_be_a_set, parts))
    traits = Traits(any(map(_inspects, parts)), any(map(_writes, parts)), has_sets)
    return Use(paths_in(parts), imported, traits)


def paths_in(parts: Sequence[ast.AST]) -> list[Path]:
    """Return the longest paths, such as `math.floor`, among all the nodes of some code."""
    owners = {id(part.value) for part in parts if isinstance(part, ast.Attribute)}
    found = (path_of(part) for part in parts if id(part) not in owners)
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


def check_stores(body: Sequence[ast.AST], free: Container[str], who: str) -> None:
    """Refuse a function that binds a global, or one of its own `free` names."""
    parts = [part for node in body for part in ast.walk(node)]
    bound = {part.id for part in parts if isinstance(part, ast.Name) and not isinstance(part.ctx, ast.Load)}
    for part in parts:
        if isinstance(part, ast.Global | ast.Nonlocal):
            for name in part.names:
                if name in bound and (isinstance(part, ast.Global) or name in free):
                    raise Unsupported(f"{who} changes `{name}`, so it is not pure", KEEP_IT_PURE)


def is_singleton(node: ast.expr) -> bool:
    """Tell whether an expression is `None`, `True`, `False` or `...`."""
    return isinstance(node, ast.Constant) and (node.value is ... or type(node.value) in (bool, type(None)))


def _check_attribute(name: str, who: str) -> None:
    is_special = name.startswith("__") and name.endswith("__")
    if (is_special and name not in _SPECIAL_ATTRIBUTES) or name.startswith(_INTROSPECTION):
        raise Unsupported(f"{who} uses `.{name}`, which is not known to be pure", KEEP_IT_PURE)


def _imported(statement: ast.Import | ast.ImportFrom, who: str) -> dict[str, Any]:
    found = {}
    for alias in statement.names:
        name = alias.name if isinstance(statement, ast.Import) else "." * statement.level + (statement.module or "")
        if name not in MODULES:
            raise Unsupported(f"{who} imports `{name}`, which is not known to be pure", KEEP_IT_PURE)
        module = importlib.import_module(name)
        if isinstance(statement, ast.ImportFrom):
            found[alias.asname or alias.name] = resolve(module, [alias.name])
        elif alias.asname:
            found[alias.asname] = module
        else:
            package = name.partition(".")[0]
            found[package] = importlib.import_module(package)
    return found


def _may_be_a_set(node: ast.AST) -> bool:
    """The views of a dict combine to sets too, as in `a.keys() & b.keys()`."""
    if isinstance(node, ast.BinOp):
        callees = [side.func for side in (node.left, node.right) if isinstance(side, ast.Call)]
        return any(getattr(callee, "attr", None) in ("keys", "items") for callee in callees)
    return isinstance(node, ast.Set | ast.SetComp)


def _inspects(node: ast.AST) -> bool:
    """A special method of `int`, called by its name, gives `NotImplemented` for a `Position`."""
    if isinstance(node, ast.Attribute):
        return node.attr.startswith("__") and hasattr(int, node.attr) and node.attr not in _OF_ANY_CLASS
    return isinstance(node, _INSPECTING)


def _writes(node: ast.AST) -> bool:
    if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
        return True
    return isinstance(node, ast.AugAssign) or (isinstance(node, ast.Attribute) and node.attr in _MUTATORS)


def path_of(node: ast.AST) -> Path:
    """Return a name with its attributes, or nothing for any other expression."""
    attributes: list[str] = []
    while isinstance(node, ast.Attribute):
        attributes.insert(0, node.attr)
        node = node.value
    return (node.id, *attributes) if isinstance(node, ast.Name) else ()


def constant_of(node: ast.expr, fixed: Mapping[str, Any]) -> Any:
    """Return what a free name stands for, or an attribute of a module or a class that such a name has."""
    name, *attributes = path_of(node) or [""]
    thing = fixed.get(name, ABSENT)
    for attribute in attributes:
        if not isinstance(thing, types.ModuleType | type):
            return ABSENT
        thing = getattr(thing, attribute, ABSENT)
    return thing
