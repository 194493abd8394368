"""The allowlist of the functions and classes of the standard library that a protocol may use.

Each gives a result that depends on its arguments alone, and changes nothing but them.
"""

from __future__ import annotations

import builtins
import operator
import sys
import types
from typing import Any, NamedTuple


class Traits(NamedTuple):
    """What some code may do, besides computing a result.

    Attributes:
        inspects: It might find out that a `Position` is no `int`, so it must be given integers.
        writes: It may change its arguments in place.
        has_sets: It may create or hold a set, so its uses of an order must be checked.
    """

    inspects: bool = False
    writes: bool = False
    has_sets: bool = False

    def __or__(self, other: Traits) -> Traits:
        return Traits(*map(operator.or_, self, other))


class _Listed(NamedTuple):
    """An entry of the allowlist: some `names` of a module, or by default all its public names but the `excluded`."""

    module: str
    names: str | None = None
    excluded: str = ""
    traits: Traits = Traits()


_INSPECTS = Traits(inspects=True)
_WRITES = Traits(writes=True)
_BOTH = _INSPECTS | _WRITES
_IN_PLACE = "setitem delitem iadd iand iconcat ifloordiv ilshift imatmul imod imul ior ipow irshift isub itruediv ixor"
_LIBRARY = (
    _Listed(
        "builtins",
        "abs all any ascii bin bool bytearray bytes chr classmethod complex dict divmod enumerate filter float format "
        "hex int iter len list map max memoryview min next object oct ord pow property range repr reversed "
        "round slice sorted staticmethod str sum super tuple zip",
    ),
    _Listed("builtins", "callable hasattr isinstance issubclass type", traits=_INSPECTS),
    _Listed("builtins", "frozenset set", traits=Traits(has_sets=True)),
    _Listed("builtins", "getattr", traits=_BOTH),
    _Listed("abc", "ABC ABCMeta abstractmethod"),
    _Listed("array", "array", traits=_INSPECTS),
    _Listed("base64", excluded="encode decode main"),
    _Listed("binascii"),
    _Listed("bisect", "bisect_left bisect_right"),
    _Listed("bisect", "insort_left insort_right", traits=_WRITES),
    _Listed("cmath"),
    _Listed("collections"),
    _Listed("collections.abc", traits=_INSPECTS),
    _Listed("copy", "copy deepcopy replace", traits=_INSPECTS),
    _Listed("dataclasses", "dataclass field fields replace FrozenInstanceError InitVar"),
    _Listed("dataclasses", "asdict astuple is_dataclass", traits=_INSPECTS),
    _Listed("decimal", excluded="getcontext setcontext", traits=_INSPECTS),
    _Listed("enum", "Enum EnumType Flag IntEnum IntFlag ReprEnum StrEnum auto unique"),
    _Listed("fractions", "Fraction"),
    _Listed("functools", "cmp_to_key partial partialmethod reduce total_ordering wraps"),
    _Listed("functools", "cache cached_property lru_cache", traits=_INSPECTS),
    _Listed("hashlib", excluded="file_digest"),
    _Listed("heapq", traits=_WRITES),
    _Listed("hmac"),
    _Listed("itertools"),
    _Listed("json", "dumps loads JSONDecodeError", traits=_INSPECTS),
    _Listed("math"),
    _Listed("numbers", traits=_INSPECTS),
    _Listed("operator", excluded=f"is_ is_not attrgetter methodcaller {_IN_PLACE}"),
    _Listed("operator", _IN_PLACE, traits=_WRITES),
    _Listed("operator", "attrgetter methodcaller", traits=_BOTH),
    _Listed("re"),
    _Listed("statistics", excluded="NormalDist kde_random", traits=_INSPECTS),
    _Listed("string"),
    _Listed("struct"),
    _Listed("types", "MappingProxyType SimpleNamespace"),
    _Listed("typing", "Any Generic NamedTuple Protocol assert_never cast final override"),
    _Listed("zlib"),
)
MODULES = frozenset(entry.module for entry in _LIBRARY)


def traits_of(thing: object) -> Traits | None:
    """Return the traits of a function or a class of the standard library, or `None` if it is not allowed.

    Besides the allowlist, the built-in exceptions are allowed, and so are the methods of an allowed class.
    """
    if isinstance(thing, type) and issubclass(thing, BaseException) and vars(builtins).get(thing.__name__) is thing:
        return Traits()
    for entry in _LIBRARY:
        if any(thing is member for member in _members(entry)):
            return entry.traits
    if isinstance(thing, types.FunctionType) and not thing.__closure__ and "." in thing.__qualname__:
        class_name = thing.__qualname__.partition(".")[0]
        if class_name in thing.__globals__:
            return traits_of(thing.__globals__[class_name])
    return None


def public_names(module: types.ModuleType) -> list[str]:
    """Return the names that `from module import *` would bind."""
    names = vars(module)
    return [name for name in names.get("__all__") or names if not name.startswith("_") and name in names]


def module_of(thing: Any) -> str:
    """Return the name of the module that defines a function or a class. For any other object, that of its class."""
    if isinstance(thing, types.ModuleType):
        return thing.__name__
    if isinstance(thing, types.FunctionType):  # `functools.wraps` copies `__module__`
        return str(thing.__globals__.get("__name__"))
    if isinstance(thing, type | types.BuiltinFunctionType):
        return str(thing.__module__)
    return str(type(thing).__module__)


def is_users(thing: object) -> bool:
    """Tell whether something comes from neither the standard library nor this package."""
    package = module_of(thing).partition(".")[0]
    return package != "smtbisim" and package not in sys.stdlib_module_names


def _members(entry: _Listed) -> list[Any]:
    module = sys.modules.get(entry.module)
    if module is None:  # it has not been imported, so nothing of it is in use
        return []
    names = public_names(module) if entry.names is None else entry.names.split()
    excluded = entry.excluded.split()
    return [vars(module)[name] for name in names if name in vars(module) and name not in excluded]
