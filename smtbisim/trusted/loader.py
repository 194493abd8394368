"""Execute a model file, convert its parameters, and return its model.

A file defines one of three things: `model`, a function `build` that returns a model, or a function `protocol`, which is
compiled. Executing the file and building the model are two steps, so that a file can be built for many parameters.
"""

from __future__ import annotations

import ast
import dis
import inspect
import re
import types
import typing
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

from smtbisim import protocol as language
from smtbisim.trusted.model.imports import Imports
from smtbisim.trusted.model.model import Model, blaming, model_of, source_of
from smtbisim.trusted.model.running import running
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.files import PathLike, read_text
from smtbisim.trusted.support.parsing import parse_expression, signature_of

Protocol = Callable[..., object]

_MODULE = "__model__"
_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)
_CONVERSION_ERRORS = (ValueError, TypeError, LookupError, ArithmeticError, SyntaxError)
"""What `_parse` raises for a text that is no value of the type."""


def load_model(path: PathLike | Protocol, /, **parameters: object) -> Model:
    """Execute a model file and return its model, or compile a protocol function.

    A model file is Python and is executed, so load only files that you trust. It defines `model`, or a function `build`
    that returns a `Model`, or a function `protocol`. What it prints goes to standard error. It can import modules from
    its own folder, and each load reads them anew.

    Args:
        path: The path of the file, or a protocol function.
        **parameters: The arguments for `build` or `protocol`. A string is first converted to the type of the
            parameter's annotation, or else to that of its default.

    Returns:
        The model. If it has no name of its own, it gets that of the file or the function.

    Raises:
        InputError: If the file cannot be read, raises an error or defines no model, if a parameter is unknown, missing
            or of the wrong type, or if a protocol cannot be compiled.
        LimitReached: If an automaton passes the size limit, or the memory runs out.

    >>> from smtbisim import synthesize
    >>> model = load_model("models/dining.py", heads="2/3")
    >>> model.name
    'dining'
    >>> print(synthesize(model).verdict)
    refuted
    """
    return model_file(path).build(parameters)


def as_model(given: Model | Protocol) -> Model:
    """Return a model as it is, and a protocol function compiled."""
    return load_model(given) if callable(given) else given


def model_file(path: PathLike | Protocol) -> ModelFile:
    """Execute a model file, or let a protocol function stand for one."""
    if not callable(path):
        return run_model_file(read_text(path), str(path))
    name = getattr(getattr(path, "__code__", None), "co_filename", "<protocol>")
    return ModelFile(name, getattr(path, "__globals__", {}), None, None, path)


@dataclass(frozen=True)
class ModelFile:
    """A model file that has been executed, or a protocol function that stands for one.

    Attributes:
        name: The path of the file, for messages.
        namespace: Its global variables.
        imports: The modules that it imported from its folder, or `None` for a function.
        text: The text that was executed, or `None` for a function.
        protocol: The function to compile, or `None` if the file builds its model by hand.
    """

    name: str
    namespace: Mapping[str, Any] = field(repr=False)
    imports: Imports | None
    text: str | None
    protocol: Protocol | None

    def arguments(self, parameters: Mapping[str, object]) -> dict[str, object]:
        """Check parameters against `build` or `protocol`, and convert those that are strings."""
        build = self.protocol or self._builder()
        if build is None:
            if "model" not in self.namespace:
                cause = "the file defines neither `model` nor `build`, nor a function `protocol`"
                raise InputError(cause, Place(self.name))
            if parameters:
                hint = "Only a file that defines `build(...)` or `protocol(...)` takes parameters."
                raise InputError(f"unknown parameter {next(iter(parameters))!r}", Place(self.name), hint)
            return {}
        place = Place(self.name, getattr(getattr(build, "__code__", None), "co_firstlineno", None))
        declared = signature_of(build).parameters.values()
        if self.protocol:
            _check_name(self.protocol, place)
        named = {p.name: p for p in declared if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
        others = next((p for p in declared if p.kind == p.VAR_KEYWORD), None)  # as in `**options`
        arguments = {}
        for name, value in parameters.items():
            parameter = named.get(name, others)
            if parameter is None:
                hint = f"`{'protocol' if self.protocol else 'build'}` takes: {', '.join(named) or 'none'}"
                raise InputError(f"unknown parameter {name!r}", place, hint)
            if isinstance(value, str):
                with blaming(place):
                    value = _convert(name, value, self._type_of(parameter))
            arguments[name] = value
        for name, parameter in named.items():
            if name not in arguments and parameter.default is parameter.empty:
                raise InputError(f"the parameter {name!r} needs a value", place, f"Give it with --param {name}=VALUE.")
        return arguments

    def build(self, parameters: Mapping[str, object]) -> Model:
        """Return the file's model for these parameters."""
        arguments = self.arguments(parameters)
        if self.protocol:
            return self._compiled(self.protocol, arguments)
        build = self._builder()
        with running(self.name, self.imports):
            model = build(**arguments) if build else self.namespace["model"]
        if not isinstance(model, Model):
            subject = "`build` returned" if build else "`model` is"
            raise InputError(f"{subject} {model!r}, not a Model", Place(self.name))
        source_of(model).imports = self.imports
        model.name = model.name or Path(self.name).stem
        return model

    def _compiled(self, function: Protocol, arguments: Mapping[str, object]) -> Model:
        from smtbisim.trusted.compiler.pipeline import load_protocol  # slow to import, and needed only for protocols

        if not isinstance(function, types.FunctionType):
            hint = "Define it with `def`, and give its parameters by name or with --param."
            raise InputError(f"a protocol must be a plain function, not {function!r}", Place(self.name), hint)
        if self.text is None:
            return model_of(load_protocol(function, arguments, {}, self.imports), function.__name__)
        protocol = load_protocol(function, arguments, {self.name: self.text}, self.imports)
        return model_of(protocol, Path(self.name).stem)

    def _builder(self) -> Callable[..., object] | None:
        build = self.namespace.get("build")
        return build if callable(build) else None

    def _type_of(self, parameter: inspect.Parameter) -> Any:
        """Return the type to convert a parameter to: its annotation, or else the type of its default, or else `str`."""
        annotation = parameter.annotation
        if isinstance(annotation, typing.ForwardRef):
            annotation = annotation.__forward_arg__
        if isinstance(annotation, str):
            try:
                annotation = eval(annotation, dict(self.namespace))  # the file's own text, which has already run
            except Exception:
                annotation = parameter.empty
        if annotation not in (parameter.empty, Any, object):
            return annotation
        return str if parameter.default in (parameter.empty, None) else type(parameter.default)


def run_model_file(text: str, name: str, copies: str | None = None) -> ModelFile:
    """Execute the text of a model file. `name` is its path, for messages and for imports from its folder.

    Modules in the folder `copies` are imported in place of those beside the file.
    """
    module = types.ModuleType(_MODULE)
    module.__file__ = name
    folder = str(Path(name).absolute().parent)
    imports = Imports([copies, folder] if copies else [folder], module)
    with running(name, imports):
        exec(compile(text, name, "exec", dont_inherit=True), module.__dict__)
    names = module.__dict__
    by_hand = callable(names.get("build")) or isinstance(names.get("model"), Model)
    protocol = names.get("protocol")
    return ModelFile(name, names, imports, text, protocol if callable(protocol) and not by_hand else None)


def _check_name(function: Protocol, place: Place) -> None:
    """Explain a likely mistake: after `from smtbisim import protocol`, defining the function hides the module."""
    code = getattr(function, "__code__", None)
    if code is None or getattr(function, "__globals__", {}).get("protocol") is not function:
        return
    for one, following in pairwise(dis.get_instructions(code)):
        if (one.opname, one.argval) == ("LOAD_GLOBAL", "protocol") and following.argval in language.__all__:
            cause = f"`protocol.{following.argval}` is looked up in this function, whose name hides the module"
            raise InputError(cause, place, f"Write `from smtbisim.protocol import {following.argval}`.")


def _convert(name: str, text: str, kind: Any) -> object:
    try:
        return _parse(text, kind)
    except _CONVERSION_ERRORS:
        wanted = kind.__name__ if isinstance(kind, type) else str(kind).replace("typing.", "")
        raise InputError(f"the parameter {name!r} takes a value of type {wanted}, not {text!r}") from None


def _parse(text: str, kind: Any) -> object:
    """Convert the text of a parameter to a value of a type, which may be any annotation."""
    origin, members = typing.get_origin(kind), typing.get_args(kind)
    base = origin or kind  # `list`, for both `list[int]` and `list`
    if origin in (typing.Union, types.UnionType):
        *others, last = sorted(members, key=lambda member: member is str)  # `str` takes any text, so it comes last
        for member in others:
            with suppress(*_CONVERSION_ERRORS):
                return _parse(text, member)
        return _parse(text, last)
    if type(base).__name__ == "TypeAliasType":  # from a `type` statement, which Python 3.11 does not have
        return _parse(text, base.__value__)
    if origin is typing.Annotated:
        return _parse(text, members[0])
    if origin is typing.Literal:
        return {str(member): member for member in members}[text]
    if base in (tuple, list, set, frozenset, dict):
        value = ast.literal_eval(parse_expression(text.lstrip(" \t")))
        return base(value if isinstance(value, tuple | list | set | dict) else [value])
    if kind is bool:
        return _TRUTH[text.strip().lower()]
    if kind is types.NoneType:
        if text.strip().lower() != "none":
            raise ValueError("this is not None")
        return None
    if kind is float and "/" in text:  # a float default is most often a probability, which must stay exact
        return Fraction(text)
    if kind is Fraction and re.search(r"[eE][-+]?[\d_]{5}", text):
        raise ValueError("the exponent is too large")
    if isinstance(kind, type) and issubclass(kind, Enum):
        by_value = {str(member.value): member for member in kind}
        return kind[text] if text in kind.__members__ else by_value[text]
    return kind(text)
