"""The static check on natively executed code: an allowlist of syntax and of special attributes.

A pure function may compute in any way that it likes. But the purity checker must know every object that it can reach.
So it may get at objects only through names and ordinary attributes, and not through frames, `__globals__` or the like.
"""

from __future__ import annotations

import ast
import importlib
import types
from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

from smtbisim.trusted.compiler.ir.unsupported import PURITY_ADVICE, Unsupported
from smtbisim.trusted.compiler.python.library import MODULES, Traits, is_users, public_names

ABSENT: Any = object()
"""What a name or an attribute stands for if it is not bound."""

_HARMLESS_NODES = ast.boolop, ast.cmpop, ast.expr_context, ast.operator, ast.pattern, ast.unaryop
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
"""The constructs that can tell a `Position` from an `int`, by catching its exceptions or by testing its class."""
_SPECIAL_ATTRIBUTES = frozenset(
    {name for kind in (int, float, str, list, dict, set) for name in dir(kind)}
    - {"__dir__", "__getattribute__", "__hash__", "__reduce__", "__reduce_ex__", "__sizeof__"}
    | {"__call__", "__dict__", "__members__", "__name__", "__next__", "__post_init__", "__qualname__", "__slots__"}
)
"""The attributes with two underscores at each end that may be used. Others lead to frames, globals or addresses."""
_OF_ANY_CLASS = "__class__", "__init__", "__name__", "__new__", "__setattr__"
"""Special attributes that `int` has, but whose use does not suggest that code is looking at an integer."""
_INTROSPECTION = "gi_", "tb_frame", "cache_info", "cache_clear"
"""The prefixes of ordinary attributes that lead to frames, or to the state of a cache."""
_MUTATORS = {*dir(list), *dir(dict), *dir(set)} - {*dir(tuple), *dir(frozenset), *dir(types.MappingProxyType)}
"""The methods that the mutable containers have and their immutable counterparts lack."""

Path = tuple[str, ...]
"""A name and the attributes that are taken of it: `math.floor` is `("math", "floor")`."""


class Use(NamedTuple):
    """A summary of some code: the `paths` that it reads, what its own `import` statements bind, and its `traits`."""

    paths: list[Path]
    imported: dict[str, Any]
    traits: Traits


def use_of(nodes: Sequence[ast.AST], who: str) -> Use:
    """Summarise some code. Raise `Unsupported` if it is outside the allowlist. `who` names it in the message."""
    parts = all_nodes(nodes)
    imported: dict[str, Any] = {}
    for part in parts:
        if type(part).__name__ not in _CONSTRUCTS and not isinstance(part, _HARMLESS_NODES):
            raise Unsupported(
                f"{who} has a construct that is not supported ({type(part).__name__})", "Write it otherwise."
            )
        match part:
            case ast.Attribute(_, name):
                _check_attribute(name, who)
            case ast.Call(ast.Name("getattr"), [_, ast.Constant(literal), *_]):
                _check_attribute(str(literal), who)
            case ast.Import() | ast.ImportFrom():
                imported |= _imported(part, who)
    traits = Traits(
        inspects=any(map(_inspects, parts)), writes=any(map(_writes, parts)), has_sets=any(map(_may_be_a_set, parts))
    )
    return Use(paths_in(parts), imported, traits)


def all_nodes(trees: Sequence[ast.AST]) -> list[ast.AST]:
    """Return every node of some trees, each before its children."""
    return [node for tree in trees for node in ast.walk(tree)]


def names_bound_in(parts: Sequence[ast.AST]) -> set[str]:
    """Return the names that are assigned or deleted, in whichever scope, given all the nodes of some code."""
    return {part.id for part in parts if isinstance(part, ast.Name) and not isinstance(part.ctx, ast.Load)}


def paths_in(parts: Sequence[ast.AST]) -> list[Path]:
    """Return the maximal paths, such as `math.floor` but not `math`, given all the nodes of some code."""
    owners = {id(part.value) for part in parts if isinstance(part, ast.Attribute)}
    found = (path_of(part) for part in parts if id(part) not in owners)
    return list(dict.fromkeys(path for path in found if path))


def resolve(thing: Any, attributes: Sequence[str]) -> Any:
    """Follow attributes for as long as they are those of modules, and return the first object that is no module.

    This lets code use the pure part of a module. Any other object is checked whole, with all its attributes.
    """
    for name in attributes:
        if not isinstance(thing, types.ModuleType):
            break
        thing = vars(thing).get(name, ABSENT)
    return thing


def members_of(module: types.ModuleType) -> list[Any]:
    """Return what code can take from a module that it passes around."""
    if is_users(module):
        return [member for name, member in vars(module).items() if not name.startswith("__")]
    return [vars(module)[name] for name in public_names(module)]


def check_stores(body: Sequence[ast.AST], free: Container[str], who: str) -> None:
    """Raise `Unsupported` if a function binds a global, or one of its `free` names: a variable that outlives a call."""
    parts = all_nodes(body)
    bound = names_bound_in(parts)
    for part in parts:
        if isinstance(part, ast.Global | ast.Nonlocal):
            for name in part.names:
                if name in bound and (isinstance(part, ast.Global) or name in free):
                    raise Unsupported(f"{who} changes `{name}`, so it is not pure", PURITY_ADVICE)


def is_singleton(node: ast.expr) -> bool:
    """Tell whether an expression is `None`, `True`, `False` or `...`."""
    return isinstance(node, ast.Constant) and (node.value is ... or type(node.value) in (bool, type(None)))


def _check_attribute(name: str, who: str) -> None:
    is_special = name.startswith("__") and name.endswith("__")
    if (is_special and name not in _SPECIAL_ATTRIBUTES) or name.startswith(_INTROSPECTION):
        raise Unsupported(f"{who} uses `.{name}`, which is not known to be pure", PURITY_ADVICE)


def _imported(statement: ast.Import | ast.ImportFrom, who: str) -> dict[str, Any]:
    """Return the names that an import binds, with their values. Only the modules of the allowlist are imported."""
    found = {}
    for alias in statement.names:
        if isinstance(statement, ast.Import):
            name = alias.name
        else:
            dots = "." * statement.level
            name = dots + (statement.module or "")
        if name not in MODULES:
            raise Unsupported(f"{who} imports `{name}`, which is not known to be pure", PURITY_ADVICE)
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
    """Tell whether a node may create a set. The views of a dict combine to sets too, as in `a.keys() & b.keys()`."""
    if isinstance(node, ast.BinOp):
        callees = [side.func for side in (node.left, node.right) if isinstance(side, ast.Call)]
        return any(getattr(callee, "attr", None) in ("keys", "items") for callee in callees)
    return isinstance(node, ast.Set | ast.SetComp)


def _inspects(node: ast.AST) -> bool:
    """Tell whether a node might tell a `Position` from an `int`.

    A special method of `int` that is called by its name can, since it returns `NotImplemented` for a `Position`.
    """
    if isinstance(node, ast.Attribute):
        return node.attr.startswith("__") and hasattr(int, node.attr) and node.attr not in _OF_ANY_CLASS
    return isinstance(node, _INSPECTING)


def _writes(node: ast.AST) -> bool:
    """Tell whether a node may change an object in place."""
    if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
        return True
    return isinstance(node, ast.AugAssign) or (isinstance(node, ast.Attribute) and node.attr in _MUTATORS)


def path_of(node: ast.AST) -> Path:
    """Return the path of a name with its attributes, or the empty path for any other expression."""
    attributes: list[str] = []
    while isinstance(node, ast.Attribute):
        attributes.insert(0, node.attr)
        node = node.value
    return (node.id, *attributes) if isinstance(node, ast.Name) else ()


def constant_of(node: ast.expr, fixed: Mapping[str, Any]) -> Any:
    """Return the object that an expression denotes, or `ABSENT` if that cannot be told without running it.

    It can be told of a name in `fixed`, and of the attributes of modules and classes that are taken from there.
    """
    path = path_of(node)
    if not path:
        return ABSENT
    name, *attributes = path
    thing = fixed.get(name, ABSENT)
    for attribute in attributes:
        if not isinstance(thing, types.ModuleType | type):
            return ABSENT
        thing = getattr(thing, attribute, ABSENT)
    return thing
