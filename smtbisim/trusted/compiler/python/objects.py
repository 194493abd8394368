"""The allowlist of the kinds of object that natively executed code may reach, and how to read the state of each.

The purity checker detects a change to an object by comparing its parts before and after a run. That is sound only if
the parts are all of its state. So an object of any kind that is not known here is unsupported: a class written in C,
for example, may have state that Python cannot see.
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
from smtbisim.trusted.compiler.ir.unsupported import PURITY_ADVICE, Unsupported
from smtbisim.trusted.compiler.ir.values import attributes_of
from smtbisim.trusted.compiler.python.constructs import (
    ABSENT,
    Path,
    all_nodes,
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
"""The functions of `smtbisim.protocol`, with their names."""
CACHE = type(functools.cache(abs))
"""The type of a function that `functools.cache` or `lru_cache` has wrapped."""
ATOMS = frozenset(
    {type(None), bool, int, float, complex, str, bytes, range, Fraction, Decimal, re.Pattern, struct.Struct, object}
    | {types.EllipsisType, types.NotImplementedType}
)
"""The types whose objects never change, and hold no others."""

_FIXED_HOLDERS = frozenset(
    {slice, operator.itemgetter, operator.attrgetter, operator.methodcaller, type(functools.cmp_to_key(operator.sub))}
    | {types.MappingProxyType, type({}.keys()), type({}.values()), type({}.items())}
)
"""Types written in C whose objects always refer to the same few others, all of which `gc.get_referents` finds."""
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
"""For each built-in class that holds more than attributes, how to read that without calling a subclass's methods."""
_WITH_ATTRIBUTES_ONLY = frozenset(
    {"abc", "collections", "collections.abc", "enum", "numbers", "typing"}
    | {"functools.partialmethod", "types.SimpleNamespace", "types.DynamicClassAttribute"}
)
"""The other classes of the standard library whose objects may be held, by their module or their full name."""
_HASH_MODULES = "_hashlib", "_blake2", "_md5", "_sha1", "_sha2", "_sha256", "_sha512", "_sha3", "hmac"
_BOOKKEEPING = re.compile(
    r"__(dict|weakref|annotat\w*|orig_bases|parameters|type_params|slotnames|classdictcell|dataclass_params"
    r"|protocol_attrs|non_callable_proto_members|subclasshook|objclass)__|_abc_impl|cache_parameters"
)
"""The attributes in which Python keeps its own notes about a class or a function. Some are filled in on first use."""
_METHOD_GENERATORS = "abc", "collections", "dataclasses", "enum", "functools", "reprlib", "typing"
"""The modules that add methods to a user's class. Those methods are trusted to be pure."""


class Description(NamedTuple):
    """What one object holds and does, apart from what its parts do.

    Attributes:
        parts: Returns the objects that it holds now.
        mutable: Whether `parts` can change, and so must be compared after each run.
        traits: What it may do when it is called or used.
        unsupported: Why it must not be used, if so. The parts may then be incomplete.
        probes: For a function, the checks to make while it runs.
    """

    parts: Callable[[], list[Any]] = list
    mutable: bool = False
    traits: Traits = Traits()
    unsupported: Unsupported | None = None
    probes: tuple[Probe, ...] = ()


def describe(thing: Any, sources: Sources) -> Description:
    """Describe any object. If it may not be used, the description says so, and nothing is raised."""
    kind = type(thing)
    if kind in ATOMS or module_of(thing).startswith("smtbisim.trusted.compiler.") or is_language(thing):
        return Description()
    if kind in (tuple, frozenset):
        return Description(lambda: list(thing), traits=Traits(has_sets=kind is frozenset))
    if kind in _FIXED_HOLDERS:
        return Description(lambda: [part for part in gc.get_referents(thing) if part is not kind])
    if kind is types.ModuleType:
        return Description(lambda: members_of(thing), mutable=is_users(thing))
    if kind is types.FunctionType and is_users(thing):
        return _describe_function(thing, sources)
    if kind is types.FunctionType and module_of(thing) == "functools" and hasattr(thing, "registry"):
        # A function from `singledispatch`, which looks at the type of its argument.
        return Description(lambda: [thing.registry], mutable=True, traits=Traits(inspects=True))
    if kind is CACHE:
        return _describe_cache(thing)
    if isinstance(thing, type) and is_users(thing):
        return _describe_class(thing)
    if kind is types.MethodType:
        if not is_users(thing.__func__) and module_of(thing.__func__) in _METHOD_GENERATORS:
            return Description(lambda: [thing.__self__])
        return Description(lambda: [thing.__self__, thing.__func__])
    if kind in (*_C_MEMBERS, types.MemberDescriptorType):
        return _describe_method_in_c(thing, thing.__objclass__)
    if kind in (types.BuiltinMethodType, types.MethodWrapperType):
        if thing.__self__ is not None and not isinstance(thing.__self__, types.ModuleType):
            return _describe_method_in_c(thing, thing.__self__)
        if thing.__qualname__ in ("str.maketrans", "bytes.maketrans"):  # static methods, which have no `__self__`
            return Description()
    if isinstance(thing, type | types.FunctionType | types.BuiltinFunctionType):
        traits = traits_of(thing)
        if traits is None:
            return Description(unsupported=_impure(thing))
        return Description(traits=traits)
    return _describe_instance(thing)


def is_language(thing: object) -> bool:
    """Tell whether something is one of the functions of the language."""
    return type(thing) is types.FunctionType and thing in LANGUAGE


def results_in(cache: Any) -> list[Any]:
    """Return the results that a cache holds, and perhaps its keys too. Only the garbage collector can list them."""
    parts = [part for part in gc.get_referents(cache) if part is not vars(cache) and not isinstance(part, type)]
    if cache.cache_info().maxsize is None:  # an unbounded cache is one dict from keys to results
        return [result for part in parts if type(part) is dict for result in part.values()]
    return [part for part in parts if not _is_lru_index(part)]


def _is_lru_index(thing: object) -> bool:
    """Tell whether something is the dict in which a bounded cache finds the links of its list."""
    return type(thing) is dict and any(type(link).__name__ == "_lru_list_elem" for link in thing.values())


def _describe_function(function: types.FunctionType, sources: Sources) -> Description:
    """Describe a user's function. Its parts are what its free names stand for, its defaults and its attributes."""
    code = function.__code__
    who = f"`{function.__name__}`"
    free = [*global_names(code), *code.co_freevars]

    def free_values() -> dict[str, Any]:
        module, built_in = function.__globals__, vars(builtins)
        found = {name: module.get(name, built_in.get(name, ABSENT)) for name in free}
        return found | dict.fromkeys(code.co_freevars, ABSENT) | closure_of(function)

    # If a step below fails, the function keeps what the earlier steps have found out.
    paths: list[Path] = [(name,) for name in free]
    imported: dict[Path, Any] = {}
    traits = Traits()
    probes: tuple[Probe, ...] = ()
    unsupported = None
    try:
        body = [node for definition in sources.candidates(function) for node in _body(definition)]
        paths = [path for path in paths_in(all_nodes(body)) if path[0] in free]
        in_source = {path[0] for path in paths}
        paths += [(name,) for name in free if name not in in_source]  # such as the `__class__` of `super()`
        use = use_of(body, who)
        imported = {path: use.imported[path[0]] for path in use.paths if path[0] in use.imported}
        traits = use.traits
        check_stores(body, free, who)
        probes = probes_of(body, free_values() | use.imported, code.co_filename, who)
    except Unsupported as found:
        unsupported = found

    def parts() -> list[Any]:
        values = free_values()
        read = [resolve(values[path[0]], path[1:]) for path in paths]
        read += [resolve(thing, path[1:]) for path, thing in imported.items()]
        keyword_defaults = function.__kwdefaults__ or {}
        return [*read, function.__defaults__, *keyword_defaults.values(), *_attributes(function)]

    return Description(parts, mutable=True, traits=traits, unsupported=unsupported, probes=probes)


def _body(definition: Definition) -> list[ast.AST]:
    """Return the code that runs when a function is called, with the names of its parameters."""
    parameters = [ast.arg(node.arg) for node in ast.iter_child_nodes(definition.args) if isinstance(node, ast.arg)]
    if isinstance(definition, ast.Lambda):
        return [*parameters, definition.body]
    return [*parameters, *definition.body]


def _describe_cache(cache: Any) -> Description:
    """Describe a cached function. Its results are no parts, since they change: `PurityChecker` checks them apart."""
    function = cache.__wrapped__
    if type(function) is types.BuiltinFunctionType and (module_of(function) == "math" or function is pow):
        return Description(lambda: [function], traits=Traits(inspects=True))  # its results are numbers
    if type(function) is not types.FunctionType or not is_users(function):
        unsupported = Unsupported("only a function of your own can be cached", "Leave the cache out.")
        return Description(unsupported=unsupported)
    if inspect.isgeneratorfunction(function):
        unsupported = Unsupported("a cached generator is used up by its first caller", "Return a tuple.")
        return Description(unsupported=unsupported)
    return Description(lambda: _attributes(cache), mutable=True)


def _describe_class(cls: type) -> Description:
    """Describe a user's class. It must be written in Python, and may extend only classes whose state is visible."""
    members = [member for name, member in vars(cls).items() if not _BOOKKEEPING.fullmatch(name)]
    if any(isinstance(member, _C_MEMBERS) and member.__objclass__ is cls for member in members):
        return Description(unsupported=_impure(cls))
    for base in cls.__mro__[1:]:
        if not is_users(base) and not _has_visible_state(base) and base is not type:
            return Description(unsupported=_impure(base))
    bases = [base for base in (*cls.__bases__, type(cls)) if is_users(base)]
    return Description(lambda: [*bases, *_members(cls)], mutable=True)


def _members(cls: type) -> Iterator[Any]:
    """Yield what a user's class holds, apart from what the standard library has generated for it."""
    for name, member in list(vars(cls).items()):
        if name == "__dataclass_fields__":
            defaults = [default for field in member.values() for default in (field.default, field.default_factory)]
            yield from (default for default in defaults if default is not dataclasses.MISSING)
        elif name == "_member_map_":
            yield from member.values()
        elif name == "_value2member_map_":
            # A `Flag` caches its combinations here, which is harmless unless a key is a position.
            yield any(type(value) is Position for value in member)
        elif not (_BOOKKEEPING.fullmatch(name) or _is_generated(cls, name, member)):
            yield name
            yield member


def _is_generated(cls: type, name: str, member: Any) -> bool:
    """Tell whether the standard library has put this member into a user's class, as for a slot or a dataclass."""
    if type(member) is types.MemberDescriptorType or type(member).__name__ == "_tuplegetter":
        return True
    if not name.startswith("_"):
        return False
    function = member.__func__ if type(member) in (staticmethod, classmethod) else member
    if type(function) is types.FunctionType:
        function = getattr(function, "__wrapped__", function)
    if type(function) is not types.FunctionType:  # an `Enum` keeps its own data under names like `_member_names_`
        return issubclass(cls, Enum) and name.endswith("_") and not name.endswith("__")
    module = module_of(function)
    return module in _METHOD_GENERATORS or module.startswith("namedtuple_") or is_written_by_dataclass(function)


def _describe_method_in_c(method: Any, owner: Any) -> Description:
    """Describe a method of a built-in class, which is judged like code that takes an attribute of the same name."""
    attribute = ast.Attribute(ast.Constant(None), method.__name__, ast.Load())
    try:
        traits = use_of([attribute], f"`{method.__qualname__}`").traits
    except Unsupported as unsupported:
        return Description(unsupported=unsupported)
    return Description(lambda: [owner], traits=traits)


def _describe_instance(thing: Any) -> Description:
    """Describe an object that is no function, class or module."""
    kind = type(thing)
    if kind.__module__ == "typing" or kind in (types.GenericAlias, types.UnionType):  # such as `list[int]`
        return Description(lambda: [getattr(thing, "__origin__", None), *getattr(thing, "__args__", ())])
    if kind is functools.cached_property:  # it stores its result in the instance, where the change is detected
        return Description(lambda: [thing.func])
    if kind.__module__ in _HASH_MODULES and hasattr(thing, "digest"):
        return Description(lambda: [_digest(thing)], mutable=True)
    if f"{kind.__module__}.{kind.__name__}" == "numpy.ndarray" and not thing.dtype.hasobject:
        traits = Traits(inspects=True)
        return Description(lambda: [thing.tobytes(), repr(thing.shape).encode()], mutable=True, traits=traits)
    if hasattr(kind, "__next__") and not is_users(kind):
        unsupported = Unsupported("an iterator is used up as it is read, so it cannot be a constant", "Use a tuple.")
        return Description(unsupported=unsupported)
    if not is_users(kind) and not all(map(_has_visible_state, kind.__mro__)):
        return Description(unsupported=_impure(kind))
    if kind in (list, set, dict):
        read = _CONTENTS[kind]
        return Description(lambda: list(read(thing)), mutable=True, traits=Traits(has_sets=kind is set))
    readers = [_CONTENTS[base] for base in kind.__mro__ if base in _CONTENTS]

    def parts() -> list[Any]:
        contents = [part for reader in readers for part in reader(thing)]
        return [kind if is_users(kind) else None, *contents, *_attributes(thing)]

    return Description(parts, mutable=True)


def _digest(hash_object: Any) -> Any:
    """Return the digest of a hash object, which stands for its state. SHAKE needs to be told a length."""
    return hash_object.digest(32) if hash_object.name.startswith("shake") else hash_object.digest()


def _has_visible_state(base: type) -> bool:
    """Tell whether this module can read all the state that a class of the standard library gives its objects."""
    if base in ATOMS or base in _CONTENTS or (issubclass(base, BaseException) and base.__module__ == "builtins"):
        return True
    return not _WITH_ATTRIBUTES_ONLY.isdisjoint([base.__module__, f"{base.__module__}.{base.__name__}"])


def _attributes(thing: object) -> list[Any]:
    """Return the names and the values of an object's own attributes, in one flat list."""
    is_enum = isinstance(thing, Enum)
    found: list[Any] = []
    for name, value in attributes_of(thing):
        is_cached_inverse = is_enum and name == "_inverted_"  # `~flag` fills this in
        if not is_cached_inverse and not _BOOKKEEPING.fullmatch(name):
            found += [name, value]
    return found


def _impure(thing: Any) -> Unsupported:
    """Return the error for a function or a class that is not in the allowlist."""
    name = thing.__name__
    home = module_of(thing).lstrip("_")
    if home in ("builtins", "io", "sitebuiltins") and not isinstance(thing, type):
        return Unsupported(f"`{name}` is not pure, so a protocol cannot use it", PURITY_ADVICE)
    if is_users(thing):
        return Unsupported(f"`{name}` is not written in Python, so it is not known to be pure", PURITY_ADVICE)
    return Unsupported(f"`{name}` comes from `{home}`, and is not known to be pure", PURITY_ADVICE)
