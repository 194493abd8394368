"""The kinds of object that a protocol may reach, each with a complete account of what it holds.

An object of any other kind is refused, as it may have a state that cannot be seen: that of a class written in C, say.
"""

from __future__ import annotations

import array
import ast
import builtins
import collections
import dataclasses
import functools
import gc
import inspect
import operator
import re
import struct
import types
from collections.abc import Callable, Iterator
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from itertools import chain
from typing import Any, NamedTuple

from smtbisim import protocol
from smtbisim.trusted.compiler.ir.positions import Position, is_written_by_dataclass
from smtbisim.trusted.compiler.ir.unsupported import KEEP_IT_PURE, Unsupported
from smtbisim.trusted.compiler.ir.values import attributes_of
from smtbisim.trusted.compiler.python.constructs import (
    ABSENT,
    Path,
    check_stores,
    members_of,
    paths_in,
    resolve,
    use_of,
)
from smtbisim.trusted.compiler.python.guards import Probe, probes_of
from smtbisim.trusted.compiler.python.library import Traits, is_users, module_of, traits_of
from smtbisim.trusted.compiler.python.source import Definition, Sources, closure_of, global_names

LANGUAGE = {getattr(protocol, name): name for name in protocol.__all__}
CACHE = type(functools.cache(abs))
ATOMS = frozenset(
    {type(None), bool, int, float, complex, str, bytes, range, Fraction, Decimal, re.Pattern, struct.Struct, object}
    | {types.EllipsisType, types.NotImplementedType}
)
"""The types whose objects never change, and hold no others."""

_FIXED_HOLDERS = frozenset(
    {slice, operator.itemgetter, operator.attrgetter, operator.methodcaller, type(functools.cmp_to_key(operator.sub))}
    | {types.MappingProxyType, type({}.keys()), type({}.values()), type({}.items())}
)
"""Types in C that hold a few objects for good, and show all of them to the garbage collector."""
_C_MEMBERS = (
    types.WrapperDescriptorType,
    types.MethodDescriptorType,
    types.ClassMethodDescriptorType,
    types.GetSetDescriptorType,
)
_CONTENTS: dict[type, Callable[[Any], Any]] = {
    tuple: tuple.__iter__,
    frozenset: frozenset.__iter__,
    list: list.__iter__,
    set: set.__iter__,
    dict: lambda thing: chain(dict.keys(thing), dict.values(thing)),
    collections.OrderedDict: collections.OrderedDict.__iter__,
    collections.defaultdict: lambda thing: [thing.default_factory],
    collections.deque: collections.deque.__iter__,
    bytearray: lambda thing: [bytes(thing)],
    array.array: lambda thing: [thing.tobytes()],
    memoryview: lambda thing: [thing.obj],
    functools.partial: lambda thing: [thing.func, thing.args, thing.keywords],
    property: lambda thing: [thing.fget, thing.fset, thing.fdel],
    staticmethod: lambda thing: [thing.__func__],
    classmethod: lambda thing: [thing.__func__],
    BaseException: lambda thing: [thing.args],
}
"""For the built-in classes that hold something other than attributes, what that is."""
_WITH_ATTRIBUTES_ONLY = frozenset(
    {"abc", "collections", "collections.abc", "enum", "numbers", "typing"}
    | {"functools.partialmethod", "types.SimpleNamespace", "types.DynamicClassAttribute"}
)
"""The other classes of the standard library whose objects may be held, by their module or their full name."""
_HASHES = "_hashlib", "_blake2", "_md5", "_sha1", "_sha2", "_sha256", "_sha512", "_sha3", "hmac"
_BOOKKEEPING = re.compile(
    r"__(dict|weakref|annotat\w*|orig_bases|parameters|type_params|slotnames|classdictcell|dataclass_params"
    r"|protocol_attrs|non_callable_proto_members|subclasshook|objclass)__|_abc_impl|cache_parameters"
)
"""The attributes in which Python keeps its own notes about a class or a function. Some are filled in on first use."""
_MAKERS_OF_METHODS = "abc", "collections", "dataclasses", "enum", "functools", "reprlib", "typing"


class Account(NamedTuple):
    """What an object holds and does.

    `parts` returns what it holds now, and is asked again later if the object is `mutable`. If `unsupported`, it must
    not be used, and the parts are only those that could be made out.
    """

    parts: Callable[[], list[Any]] = list
    mutable: bool = False
    traits: Traits = Traits()
    unsupported: Unsupported | None = None
    probes: tuple[Probe, ...] = ()


def account_of(thing: Any, sources: Sources) -> Account:
    """Return the account of any object."""
    kind = type(thing)
    if kind in ATOMS or module_of(thing).startswith("smtbisim.trusted.compiler.") or is_language(thing):
        return Account()
    if kind in (tuple, frozenset):
        return Account(lambda: list(thing), traits=Traits(has_sets=kind is frozenset))
    if kind in _FIXED_HOLDERS:
        return Account(lambda: [part for part in gc.get_referents(thing) if part is not kind])
    if kind is types.ModuleType:
        return Account(lambda: members_of(thing), is_users(thing))
    if kind is types.FunctionType and is_users(thing):
        return _function(thing, sources)
    if kind is types.FunctionType and module_of(thing) == "functools" and hasattr(thing, "registry"):
        return Account(lambda: [thing.registry], True, Traits(inspects=True))  # from `singledispatch`
    if kind is CACHE:
        return _cache(thing)
    if isinstance(thing, type) and is_users(thing):
        return _class(thing)
    if kind is types.MethodType:
        is_inherited = not is_users(thing.__func__) and module_of(thing.__func__) in _MAKERS_OF_METHODS
        return Account(lambda: [thing.__self__] if is_inherited else [thing.__self__, thing.__func__])
    if kind in (*_C_MEMBERS, types.MemberDescriptorType):
        return _method_in_c(thing, thing.__objclass__)
    if kind in (types.BuiltinMethodType, types.MethodWrapperType):
        if thing.__self__ is not None and not isinstance(thing.__self__, types.ModuleType):
            return _method_in_c(thing, thing.__self__)
        if thing.__qualname__ in ("str.maketrans", "bytes.maketrans"):
            return Account()
    if isinstance(thing, type | types.FunctionType | types.BuiltinFunctionType):
        traits = traits_of(thing)
        return Account(unsupported=_impure(thing)) if traits is None else Account(traits=traits)
    return _instance(thing)


def is_language(thing: object) -> bool:
    """Tell whether something is one of the functions of the language."""
    return type(thing) is types.FunctionType and thing in LANGUAGE


def results_in(cache: Any) -> list[Any]:
    """Return the results that a cache holds, and perhaps its keys. It shows them only to the garbage collector."""
    parts = [part for part in gc.get_referents(cache) if part is not vars(cache) and not isinstance(part, type)]
    if cache.cache_info().maxsize is None:
        return [result for part in parts if type(part) is dict for result in part.values()]
    links = [part for part in parts if type(part) is dict and any(map(_is_link, part.values()))]
    return [part for part in parts if not any(part is index for index in links)]


def _is_link(thing: object) -> bool:
    return type(thing).__name__ == "_lru_list_elem"


def _function(function: types.FunctionType, sources: Sources) -> Account:
    who, free = f"`{function.__name__}`", [*global_names(function.__code__), *function.__code__.co_freevars]
    paths: list[Path] = [(name,) for name in free]
    probes: tuple[Probe, ...] = ()
    imported, traits, unsupported = {}, Traits(), None

    def names() -> dict[str, Any]:
        module, built_in = function.__globals__, vars(builtins)
        found = {name: module.get(name, built_in.get(name, ABSENT)) for name in free}
        return found | dict.fromkeys(function.__code__.co_freevars, ABSENT) | closure_of(function)

    try:
        body = [node for definition in sources.candidates(function) for node in _body(definition)]
        paths = [path for path in paths_in([part for node in body for part in ast.walk(node)]) if path[0] in free]
        paths += [(name,) for name in free if all(name != path[0] for path in paths)]  # such as `__class__`
        use = use_of(body, who)
        imported, traits = {path: use.imported[path[0]] for path in use.paths if path[0] in use.imported}, use.traits
        check_stores(body, free, who)
        probes = probes_of(body, names() | use.imported, function.__code__.co_filename, who)
    except Unsupported as found:
        unsupported = found

    def parts() -> list[Any]:
        now, defaults = names(), function.__kwdefaults__ or {}
        read = [resolve(now[path[0]], path[1:]) for path in paths]
        read += [resolve(thing, path[1:]) for path, thing in imported.items()]
        return [*read, function.__defaults__, *defaults.values(), *_attributes(function)]

    return Account(parts, True, traits, unsupported, probes)


def _body(definition: Definition) -> list[ast.AST]:
    """Return the code that runs when a function is called, with the names of its parameters."""
    parameters = [ast.arg(node.arg) for node in ast.iter_child_nodes(definition.args) if isinstance(node, ast.arg)]
    return [*parameters, *(definition.body if isinstance(definition, ast.FunctionDef) else [definition.body])]


def _cache(cache: Any) -> Account:
    function = cache.__wrapped__
    if type(function) is types.BuiltinFunctionType and (module_of(function) == "math" or function is pow):
        return Account(lambda: [function], False, Traits(inspects=True))  # its results are numbers
    if type(function) is not types.FunctionType or not is_users(function):
        return Account(unsupported=Unsupported("only a function of your own can be cached", "Leave the cache out."))
    if inspect.isgeneratorfunction(function):
        return Account(unsupported=Unsupported("a cached generator is used up by its first caller", "Return a tuple."))
    return Account(lambda: _attributes(cache), True)


def _class(cls: type) -> Account:
    members = [member for name, member in vars(cls).items() if not _BOOKKEEPING.fullmatch(name)]
    if any(isinstance(member, _C_MEMBERS) and member.__objclass__ is cls for member in members):
        return Account(unsupported=_impure(cls))
    for base in cls.__mro__[1:]:
        if not is_users(base) and not _is_transparent(base) and base is not type:
            return Account(unsupported=_impure(base))
    bases = [base for base in (*cls.__bases__, type(cls)) if is_users(base)]
    return Account(lambda: [*bases, *_members(cls)], True)


def _members(cls: type) -> Iterator[Any]:
    """Yield what a class of the user's holds, apart from the methods that the standard library has made for it."""
    for name, member in list(vars(cls).items()):
        if name == "__dataclass_fields__":
            defaults = [default for field in member.values() for default in (field.default, field.default_factory)]
            yield from (default for default in defaults if default is not dataclasses.MISSING)
        elif name == "_member_map_":
            yield from member.values()
        elif name == "_value2member_map_":  # a `Flag` adds its combinations here, and must not keep a position in one
            yield any(type(value) is Position for value in member)
        elif not (_BOOKKEEPING.fullmatch(name) or _is_generated(cls, name, member)):
            yield name
            yield member


def _is_generated(cls: type, name: str, member: Any) -> bool:
    if type(member) is types.MemberDescriptorType or type(member).__name__ == "_tuplegetter":
        return True
    if not name.startswith("_"):
        return False
    function = member.__func__ if type(member) in (staticmethod, classmethod) else member
    function = getattr(function, "__wrapped__", function) if type(function) is types.FunctionType else function
    if type(function) is not types.FunctionType:
        return issubclass(cls, Enum) and name.endswith("_") and not name.endswith("__")
    home = module_of(function)
    return home in _MAKERS_OF_METHODS or home.startswith("namedtuple_") or is_written_by_dataclass(function)


def _method_in_c(method: Any, owner: Any) -> Account:
    attribute = ast.Attribute(ast.Constant(None), method.__name__, ast.Load())
    try:
        traits = use_of([attribute], f"`{method.__qualname__}`").traits
    except Unsupported as unsupported:
        return Account(unsupported=unsupported)
    return Account(lambda: [owner], False, traits)


def _instance(thing: Any) -> Account:
    kind = type(thing)
    if kind.__module__ == "typing" or kind in (types.GenericAlias, types.UnionType):  # such as `list[int]`
        return Account(lambda: [getattr(thing, "__origin__", None), *getattr(thing, "__args__", ())])
    if kind is functools.cached_property:  # what it caches is kept in the object, and is seen there
        return Account(lambda: [thing.func])
    if kind.__module__ in _HASHES and hasattr(thing, "digest"):
        return Account(lambda: [thing.digest(32) if thing.name.startswith("shake") else thing.digest()], True)
    if f"{kind.__module__}.{kind.__name__}" == "numpy.ndarray" and not thing.dtype.hasobject:
        return Account(lambda: [thing.tobytes(), repr(thing.shape).encode()], True, Traits(inspects=True))
    if hasattr(kind, "__next__") and not is_users(kind):
        unsupported = Unsupported("an iterator is used up as it is read, so it cannot be a constant", "Use a tuple.")
        return Account(unsupported=unsupported)
    if not is_users(kind) and not all(map(_is_transparent, kind.__mro__)):
        return Account(unsupported=_impure(kind))
    readers = [_CONTENTS[base] for base in kind.__mro__ if base in _CONTENTS]
    if kind in (list, set, dict):
        return Account(lambda: list(readers[0](thing)), True, Traits(has_sets=kind is set))

    def parts() -> list[Any]:
        contents = [part for reader in readers for part in reader(thing)]
        return [kind if is_users(kind) else None, *contents, *_attributes(thing)]

    return Account(parts, True)


def _is_transparent(base: type) -> bool:
    """Tell whether all that this class of the standard library adds to an object can be seen."""
    if base in ATOMS or base in _CONTENTS or (issubclass(base, BaseException) and base.__module__ == "builtins"):
        return True
    return not _WITH_ATTRIBUTES_ONLY.isdisjoint([base.__module__, f"{base.__module__}.{base.__name__}"])


def _attributes(thing: object) -> list[Any]:
    skipped = "_inverted_" if isinstance(thing, Enum) else None  # which `~flag` fills in
    pairs = [pair for pair in attributes_of(thing) if pair[0] != skipped and not _BOOKKEEPING.fullmatch(pair[0])]
    return list(chain.from_iterable(pairs))


def _impure(thing: Any) -> Unsupported:
    name, home = thing.__name__, module_of(thing).lstrip("_")
    if home in ("builtins", "io", "sitebuiltins") and not isinstance(thing, type):
        return Unsupported(f"`{name}` is not pure, so a protocol cannot use it", KEEP_IT_PURE)
    if is_users(thing):
        return Unsupported(f"`{name}` is not written in Python, so it is not known to be pure", KEEP_IT_PURE)
    return Unsupported(f"`{name}` comes from `{home}`, and is not known to be pure", KEEP_IT_PURE)
