"""The syntax tree of a function that has already been defined, and what its free names stand for.

The compiler reads source text, while Python runs bytecode. A file can change after it is imported, so the text is
compiled again, and is used only if that gives the function's own bytecode.
"""

from __future__ import annotations

import ast
import dis
import linecache
import types
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.support.parsing import parse_module

Definition = ast.FunctionDef | ast.Lambda

_NOT_GLOBAL = "ATTR", "METHOD", "IMPORT"
"""An opcode that takes a name is assumed to look it up among the globals, unless its own name has one of these."""


class _File(NamedTuple):
    """The definitions and the code objects in a file, by their name and first line."""

    definitions: Mapping[tuple[str, int], list[Definition]]
    codes: Mapping[tuple[str, int], list[types.CodeType]]


class Sources:
    """Finds the definitions of functions.

    `texts` has the text of some files by their names. Others are read through `linecache`, which also knows the cells
    of a notebook.
    """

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
        file = self._files[code.co_filename]
        key = code.co_name, code.co_firstlineno
        if key not in file.definitions:
            advice = "Define it with a plain `def`, in a file or in a notebook."
            raise Unsupported(f"the source of `{code.co_name}` cannot be found", advice)
        compiled_again = file.codes.get(key, [])
        if code not in compiled_again and _normalized_bytecode(code) not in map(_normalized_bytecode, compiled_again):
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
        definitions: dict[tuple[str, int], list[Definition]] = defaultdict(list)
        for node in ast.walk(tree):
            if isinstance(node, ast.Lambda):
                definitions["<lambda>", node.lineno].append(node)
            elif isinstance(node, ast.FunctionDef):  # its code starts at the first decorator
                line = min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)])
                definitions[node.name, line].append(node)
        codes = defaultdict(list)
        for code in _nested(whole):
            codes[code.co_name, code.co_firstlineno].append(code)
        return _File(dict(definitions), dict(codes))


def global_names(code: types.CodeType) -> list[str]:
    """Return the globals and built-ins that some code, or a function within it, may read."""
    names = []
    for part in _nested(code):
        for step in dis.get_instructions(part):
            if step.opcode in dis.hasname and not any(word in step.opname for word in _NOT_GLOBAL):
                names.append(step.argval)
    return list(dict.fromkeys(names))


def mentions(code: types.CodeType, name: str) -> bool:
    """Tell whether some code, or a function within it, uses a name for a global or an attribute."""
    return any(name in part.co_names for part in _nested(code))


def closure_of(function: types.FunctionType) -> dict[str, Any]:
    """Return the variables of enclosing functions that a function uses, as far as they are bound."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        try:
            found[name] = cell.cell_contents
        except ValueError:  # the cell is empty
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
        code = function.__code__
        # The bytecode lacks the names in dead code, which the compiler may yet look up.
        written = [node.id for node in ast.walk(sources.definition(function)) if isinstance(node, ast.Name)]
        names = ["__name__", *global_names(code), *(name for name in written if name not in code.co_varnames)]
        self._globals = {name: function.__globals__[name] for name in names if name in function.__globals__}
        self._closure = closure_of(function)
        self._defaults = function.__defaults__
        self._keyword_defaults = dict(function.__kwdefaults__ or {})

    def function(self) -> types.FunctionType:
        """Return a copy of the function as it was."""
        code = self._function.__code__
        cells = tuple(
            types.CellType(self._closure[name]) if name in self._closure else types.CellType()
            for name in code.co_freevars
        )
        function = types.FunctionType(code, dict(self._globals), None, self._defaults, cells)
        function.__kwdefaults__ = self._keyword_defaults
        return function


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    """Yield a code object and all those within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _normalized_bytecode(code: types.CodeType) -> list[tuple[str, object]]:
    """Return the bytecode in a form that is the same whether its file was compiled whole or statement by statement.

    A notebook does the latter. Python then compiles a call such as `math.floor(x)` differently, since it does not see
    that `math` is imported. That changes how the attribute is loaded, and shifts the targets of jumps.
    """
    normalized: list[tuple[str, object]] = []
    for part in _nested(code):
        kept = [step for step in dis.get_instructions(part) if step.opname not in ("PUSH_NULL", "EXTENDED_ARG", "NOP")]
        offsets = [step.offset for step in kept]
        for step in kept:
            if step.opcode in dis.hasjrel:
                steps_before_target = bisect_left(offsets, step.argval)
                normalized.append((step.opname, steps_before_target))
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                normalized.append(("LOAD_ATTR", step.argval))
            elif not isinstance(step.argval, types.CodeType):
                normalized.append((step.opname, (type(step.argval), step.argval)))
    return normalized
