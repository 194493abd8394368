"""Python that the compiler runs as it stands must be pure: it is run once for each set of values, in any order."""

from __future__ import annotations

import dis
import functools
import sys
import types
from collections.abc import Iterator, Mapping, MutableMapping, MutableSequence, MutableSet
from copy import copy
from enum import Enum
from itertools import pairwise
from typing import Any, cast

from smtbisim import protocol
from smtbisim.compiler.refusal import Refusal

LANGUAGE = {getattr(protocol, name): name for name in protocol.__all__}

_PURE_MODULES = {
    "abc", "array", "base64", "binascii", "bisect", "builtins", "cmath", "collections", "copy", "dataclasses",
    "decimal", "enum", "fractions", "functools", "hashlib", "heapq", "hmac", "itertools", "json", "math", "numbers",
    "operator", "re", "statistics", "string", "struct", "typing", "zlib",
}  # fmt: skip
_IMPURE = {
    "breakpoint", "eval", "exec", "exit", "globals", "hash", "id", "input", "locals", "open", "print", "quit", "vars",
    "dir", "__import__", "setattr",
}  # fmt: skip
_PRYING = {"type", "isinstance", "hasattr", "getattr", "callable", "MATCH_CLASS", "PUSH_EXC_INFO", "is"}
_HINT = "Draw random values with `sample`, show values with `reveal`, and keep state in the protocol's variables."


def surroundings(function: types.FunctionType) -> dict[str, Any]:
    """Return what the names that a function does not bind itself stand for."""
    names = {**cast(Any, function).__builtins__, **function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        try:
            names[name] = cell.cell_contents
        except ValueError:
            names.pop(name, None)
    return names


def is_users(thing: object) -> bool:
    """Tell whether something comes from neither the standard library nor this package."""
    return _package(thing) not in {*sys.stdlib_module_names, "smtbisim"}


def calls_the_language(thing: object) -> bool:
    """Tell whether something is a function of the language, or a function that names one, however indirectly."""
    return any(isinstance(part, types.FunctionType) and part in LANGUAGE for part in _reached(thing))


def pries(code: types.CodeType, things: list[Any]) -> bool:
    """Tell whether some code, with the things that it names, might find out that a position is not an `int`."""
    parts = [part for thing in things for part in _reached(thing)]
    codes = [code, *(part.__code__ for part in parts if isinstance(part, types.FunctionType) and is_users(part))]
    words = {part.__name__ for part in parts if isinstance(part, type | types.BuiltinFunctionType)}
    for steps in map(list, map(_steps, codes)):
        words |= {step.opname for step in steps}
        words |= {"is" for a, b in pairwise(steps) if b.opname == "IS_OP" and a.argval is not None}
    return not _PRYING.isdisjoint(words)


class Watch:
    """The constants that a protocol's pure code can reach."""

    def __init__(self) -> None:
        self._before: dict[int, tuple[Any, Any]] = {}

    def admit(self, thing: object) -> None:
        """Refuse a constant through which code could act on the world or depend on it."""
        for part in _reached(thing):
            name, package = getattr(part, "__name__", type(part).__name__), _package(part)
            if isinstance(part, Iterator):
                raise Refusal("an iterator is used up as it is read, so it cannot be a constant", "Use a tuple.")
            if package == "builtins" and name in _IMPURE:
                raise Refusal(f"`{name}` is not pure, so a protocol cannot use it", _HINT)
            if package in sys.stdlib_module_names and package not in _PURE_MODULES:
                raise Refusal(f"`{name}` comes from `{package}`, which is not known to be pure", _HINT)
            if isinstance(part, types.BuiltinFunctionType) and is_users(part):
                raise Refusal(f"`{name}` is not written in Python, so it is not known to be pure", _HINT)
            if isinstance(part, types.FunctionType) and is_users(part):
                for before, step in pairwise(_steps(part.__code__)):
                    if step.opname == "IS_OP" and before.opname not in ("LOAD_CONST", "LOAD_ATTR", "LOAD_GLOBAL"):
                        raise Refusal(f"`{name}` compares two values by `is`", "Use `==`.")
                    shared = step.opname == "STORE_DEREF" and step.argval in part.__code__.co_freevars
                    if shared or step.opname in ("STORE_GLOBAL", "DELETE_GLOBAL"):
                        raise Refusal(f"`{name}` changes `{step.argval}`, so it is not pure", _HINT)
                    if step.opname == "IMPORT_NAME" and step.argval.partition(".")[0] not in _PURE_MODULES:
                        raise Refusal(f"`{name}` imports `{step.argval}`, which is not known to be pure", _HINT)
            if isinstance(part, MutableMapping | MutableSequence | MutableSet):
                self._before.setdefault(id(part), (part, copy(part)))
            elif is_users(part) and hasattr(part, "__dict__") and not isinstance(part, Enum):
                self._before.setdefault(id(part), (vars(part), dict(vars(part))))

    def __contains__(self, thing: object) -> bool:
        return id(thing) in self._before

    def check(self) -> None:
        """Refuse if one of them has changed."""
        if any(now != before for now, before in self._before.values()):
            hint = "Change a list only by `name[k] = ...` or `name.append(...)`, where it was made."
            raise Refusal("this changes a list, a dict or an object that is shared", hint, _HINT)


def _package(thing: Any) -> str:
    if isinstance(thing, types.BuiltinMethodType) and not isinstance(thing.__self__, types.ModuleType | None):
        thing = thing.__self__
    named = isinstance(thing, type | types.FunctionType | types.BuiltinFunctionType)
    module = thing.__name__ if isinstance(thing, types.ModuleType) else (thing if named else type(thing)).__module__
    package = str(module).partition(".")[0]
    return package.lstrip("_") if package in sys.stdlib_module_names else package


def _steps(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _steps(constant)


def _reached(thing: object) -> list[Any]:
    found = {id(thing): thing}
    for part in (todo := [thing]):
        for other in _parts(part):
            if id(other) not in found and type(other) not in (int, str, bool):
                found[id(other)] = other
                todo.append(other)
    return todo


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, types.FunctionType) and is_users(thing):
        names, steps = surroundings(thing), list(_steps(thing.__code__))
        named = [names[s.argval] for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_DEREF") and s.argval in names]
        attributes = [s.argval for s in steps if s.opname in ("LOAD_ATTR", "LOAD_METHOD")]
        for module in named:
            if isinstance(module, types.ModuleType):
                named += [
                    vars(module)[a] for a in attributes if all(vars(module).get(a, module) is not x for x in named)
                ]
        return [*named, thing.__defaults__, *(thing.__kwdefaults__ or {}).values()]
    if isinstance(thing, Mapping):
        return [*thing.keys(), *thing.values()]
    if isinstance(thing, list | tuple | set | frozenset):
        return list(thing)
    if isinstance(thing, functools.partial):
        return [thing.func, *thing.args, *thing.keywords.values()]
    if isinstance(thing, types.ModuleType):
        return []
    if isinstance(thing, type):
        methods = types.FunctionType, staticmethod, classmethod, property, list, dict, set
        owners = [owner for owner in thing.__mro__ if is_users(owner)]
        return [
            member
            for owner in owners
            for name, member in vars(owner).items()
            if isinstance(member, methods) and not (name.startswith("_") and _is_generated(member))
        ]
    parts = [getattr(thing, name, None) for name in ("__wrapped__", "__func__", "__self__", "fget")]
    parts = [part for part in parts if part is not None and not isinstance(part, types.ModuleType)]
    return [*parts, type(thing), *getattr(thing, "__dict__", {}).values()] if is_users(thing) else parts


def _is_generated(member: Any) -> bool:
    """Tell whether a member of a class is one that `dataclass`, `NamedTuple` or `Enum` made."""
    function = getattr(member, "__wrapped__", member)
    return not isinstance(function, types.FunctionType) or function.__code__.co_filename.startswith("<string")
