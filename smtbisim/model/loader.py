"""Run a model file, and feed its parameters to `build`."""

from __future__ import annotations

import ast
import inspect
import re
import traceback
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from pathlib import Path
from typing import Any

from smtbisim.errors import InputError, LimitReached, Place
from smtbisim.files import PathLike, read_text
from smtbisim.limits import preemptive
from smtbisim.model.imports import Imports
from smtbisim.model.model import Model, blaming, source_of
from smtbisim.model.printing import printing_to_stderr

_MODULE = "__model__"
_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


def load_model(path: PathLike, /, **parameters: object) -> Model:
    """Execute a model file and return its model.

    The file defines `model`, or `build`, which is called with the `parameters`. A string is first converted to the
    type of the parameter's annotation or default.
    """
    return run_model_file(read_text(path), str(path)).build(parameters)


@dataclass(frozen=True)
class ModelFile:
    """A model file that has been executed."""

    name: str
    namespace: Mapping[str, Any]
    imports: Imports

    def arguments(self, parameters: Mapping[str, object]) -> dict[str, object]:
        """Check parameters against `build`, and convert those that are strings."""
        build = self._builder()
        if build is None:
            if "model" not in self.namespace:
                raise InputError("the file defines neither `model` nor `build`", Place(self.name))
            if parameters:
                hint = "Only a file that defines `build(...)` takes parameters."
                raise InputError(f"unknown parameter {next(iter(parameters))!r}", Place(self.name), hint)
            return {}
        place = Place(self.name, getattr(getattr(build, "__code__", None), "co_firstlineno", None))
        declared = inspect.signature(build).parameters.values()
        named = {p.name: p for p in declared if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
        others = next((p for p in declared if p.kind == p.VAR_KEYWORD), None)
        arguments = {}
        for name, value in parameters.items():
            parameter = named.get(name, others)
            if parameter is None:
                raise InputError(f"unknown parameter {name!r}", place, f"`build` takes: {', '.join(named) or 'none'}")
            with blaming(place):
                arguments[name] = _convert(name, value, self._type_of(parameter)) if isinstance(value, str) else value
        for name, parameter in named.items():
            if name not in arguments and parameter.default is parameter.empty:
                raise InputError(f"the parameter {name!r} needs a value", place, f"Give it with --param {name}=VALUE.")
        return arguments

    def build(self, parameters: Mapping[str, object]) -> Model:
        """Return the file's model for these parameters."""
        arguments = self.arguments(parameters)
        build = self._builder()
        with running(self.name, self.imports):
            model = build(**arguments) if build else self.namespace["model"]
        if not isinstance(model, Model):
            raise InputError(
                f"{'`build` returned' if build else '`model` is'} {model!r}, not a Model", Place(self.name)
            )
        source_of(model).imports = self.imports
        model.name = model.name or Path(self.name).stem
        return model

    def _builder(self) -> Callable[..., object] | None:
        build = self.namespace.get("build")
        return build if callable(build) else None

    def _type_of(self, parameter: inspect.Parameter) -> Any:
        annotation = parameter.annotation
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
    imports = Imports([*filter(None, [copies]), str(Path(name).absolute().parent)], module)
    with running(name, imports):
        exec(compile(text, name, "exec", dont_inherit=True), module.__dict__)
    return ModelFile(name, module.__dict__, imports)


@contextmanager
def running(name: str, imports: Imports | None) -> Iterator[None]:
    """Run code from a model file: under the limits, printing to standard error, and answerable for its errors."""
    try:
        with imports.active() if imports else nullcontext(), printing_to_stderr(), preemptive():
            yield
    except (KeyboardInterrupt, LimitReached, MemoryError):
        raise
    except BaseException as error:  # `sys.exit(1)` in a model must not read as a refutation
        lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == name]
        place = Place(name, lines[-1] if lines else None)
        if isinstance(error, InputError):
            error.place = error.place or place
            raise
        if isinstance(error, SyntaxError) and error.filename == name:
            raise InputError(f"SyntaxError: {error.msg}", Place(name, error.lineno, error.offset)) from error
        raise InputError(f"the model file raised {type(error).__name__}: {error}", place) from error


def _convert(name: str, text: str, kind: Any) -> object:
    try:
        return _parse(text, kind)
    except (ValueError, TypeError, LookupError, ArithmeticError, SyntaxError):
        wanted = kind.__name__ if isinstance(kind, type) else str(kind).replace("typing.", "")
        raise InputError(f"the parameter {name!r} takes a value of type {wanted}, not {text!r}") from None


def _parse(text: str, kind: Any) -> object:
    origin, members = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        for member in sorted(members, key=lambda member: member is str)[:-1]:
            with suppress(ValueError, TypeError, LookupError, ArithmeticError, SyntaxError):
                return _parse(text, member)
        return _parse(text, str if str in members else members[-1])
    if origin is typing.Annotated:
        return _parse(text, members[0])
    if origin is typing.Literal:
        return {str(member): member for member in members}[text]
    if (origin or kind) in (tuple, list, set, frozenset, dict):
        value = ast.literal_eval(text)
        return (origin or kind)(value if isinstance(value, tuple | list | set | dict) else [value])
    if kind is bool:
        return _TRUTH[text.strip().lower()]
    if kind is types.NoneType:
        return {"none": None}[text.strip().lower()]
    if kind is float and "/" in text:  # a float default is most often a probability, which must stay exact
        return Fraction(text)
    if kind is Fraction and re.search(r"[eE][-+]?[\d_]{5}", text):
        raise ValueError("the exponent is too large")
    if isinstance(kind, type) and issubclass(kind, Enum):
        return ({str(member.value): member for member in kind} | dict(kind.__members__))[text]
    return kind(text)
