"""The syntax tree of a function that has already been defined, and what its free names stand for."""

from __future__ import annotations

import ast
import dis
import linecache
import types
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.support.parsing import parse_module

Definition = ast.FunctionDef | ast.Lambda

_NOT_GLOBAL = "ATTR", "METHOD", "IMPORT"
"""Of the bytecodes that have a name, these do not look it up among the globals. All others are taken to."""


class _File(NamedTuple):
    """The definitions and the code objects in a file, by their name and first line."""

    definitions: Mapping[tuple[str, int], list[Definition]]
    codes: Mapping[tuple[str, int], list[types.CodeType]]


class Sources:
    """Finds definitions. `texts` has files by name; others are read as a traceback would, from a notebook too."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.texts = dict(texts)
        self._files: dict[str, _File] = {}

    def definition(self, function: types.FunctionType) -> Definition:
        """Return the tree from which a function was made."""
        first, *others = self.candidates(function)
        if others:
            raise Unsupported("a lambda with an effect must be the only one on its line", "Define it with `def`.")
        return first

    def candidates(self, function: types.FunctionType) -> list[Definition]:
        """Return the trees from which a function may have been made. A line can have several lambdas."""
        code = function.__code__
        if code.co_filename not in self._files:
            self._files[code.co_filename] = self._read(code.co_filename, function.__globals__)
        file, key = self._files[code.co_filename], (code.co_name, code.co_firstlineno)
        if key not in file.definitions:
            hint = "Define it with a plain `def`, in a file or in a notebook."
            raise Unsupported(f"the source of `{code.co_name}` cannot be found", hint)
        if _gist(code) not in map(_gist, file.codes.get(key, ())):
            raise Unsupported(f"the source of `{code.co_name}` has changed since it was defined", "Load it again.")
        return file.definitions[key]

    def _read(self, name: str, module: dict[str, Any]) -> _File:
        if name not in self.texts:
            linecache.checkcache(name)
            self.texts[name] = "".join(linecache.getlines(name, module))
        try:
            tree = parse_module(self.texts[name])
            whole = compile(self.texts[name], name, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
        except (SyntaxError, ValueError):
            return _File({}, {})
        definitions, codes = defaultdict(list), defaultdict(list)
        for node in ast.walk(tree):
            if isinstance(node, Definition):
                line = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])
                definitions[getattr(node, "name", "<lambda>"), line].append(node)
        for code in _nested(whole):
            codes[code.co_name, code.co_firstlineno].append(code)
        return _File(dict(definitions), dict(codes))


def global_names(code: types.CodeType) -> list[str]:
    """Return the globals and built-ins that some code, or a function within it, may read."""
    steps = [step for part in _nested(code) for step in dis.get_instructions(part) if step.opcode in dis.hasname]
    return list(dict.fromkeys(step.argval for step in steps if not any(word in step.opname for word in _NOT_GLOBAL)))


def closure_of(function: types.FunctionType) -> dict[str, Any]:
    """Return the variables of enclosing functions that a function uses, as far as they are bound."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            continue
    return found


def surroundings(function: types.FunctionType) -> dict[str, Any]:
    """Return what the names that a function does not bind itself stand for."""
    names = {**cast(Any, function).__builtins__, **function.__globals__}
    for name in function.__code__.co_freevars:
        names.pop(name, None)
    return names | closure_of(function)


class Pinned:
    """A function, with what its free names and defaults stood for when it was loaded.

    In a notebook, the next cell may well bind a global again. The model is of the protocol as it was.
    """

    def __init__(self, function: types.FunctionType, sources: Sources) -> None:
        self._function = function
        code, module = function.__code__, function.__globals__
        # The bytecode lacks the names in dead code, which the compiler may yet look up.
        written = [node.id for node in ast.walk(sources.definition(function)) if isinstance(node, ast.Name)]
        names = ["__name__", *global_names(code), *(name for name in written if name not in code.co_varnames)]
        self._globals = {name: module[name] for name in names if name in module}
        self._closure = closure_of(function)
        self._defaults, self._keyword_defaults = function.__defaults__, dict(function.__kwdefaults__ or {})

    def function(self) -> types.FunctionType:
        """Return a copy of the function as it was."""
        code = self._function.__code__
        cells = [types.CellType(self._closure[n]) if n in self._closure else types.CellType() for n in code.co_freevars]
        twin = types.FunctionType(code, dict(self._globals), None, self._defaults, tuple(cells))
        twin.__kwdefaults__ = self._keyword_defaults
        return twin


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _gist(code: types.CodeType) -> list[tuple[str, object]]:
    """Return the bytecode, less what differs when a notebook compiles its statements one by one."""
    gist: list[tuple[str, object]] = []
    for part in _nested(code):
        steps = list(dis.get_instructions(part))
        kept = [step for step in steps if step.opname not in ("PUSH_NULL", "EXTENDED_ARG", "NOP")]
        for step in kept:
            if step.opcode in dis.hasjrel:  # a jump, which is told by how many steps lie before its target
                gist.append((step.opname, sum(other.offset < step.argval for other in kept)))
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                gist.append(("", step.argval))
            elif not isinstance(step.argval, types.CodeType):
                gist.append((step.opname, (type(step.argval), step.argval)))
    return gist
