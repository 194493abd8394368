"""Read a script: take its declarations kind by kind, whatever their order, and build the system."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from lark import Token

from smtbisim.finite.settings import room_to_recurse
from smtbisim.knowledge import values
from smtbisim.knowledge.expressions import Declarations, Scope, Section, indexed, suggest
from smtbisim.knowledge.formulas import TRUE, Bit, Formula, conjunction, negation
from smtbisim.knowledge.questions import expand_query, expand_specification
from smtbisim.knowledge.statements import expand_program
from smtbisim.knowledge.syntax import MAX_NESTING, Source, Syntax, parse, subtrees, tokens, too_deep
from smtbisim.knowledge.system import Agent, Bits, Program, System, numbers_of
from smtbisim.knowledge.values import Mismatch, Value
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.files import PathLike, read_text
from smtbisim.trusted.support.limits import limits

MAX_BYTES = 2**20
MAX_BITS = 10_000

Parameters = Mapping[str, str | int | Fraction]


def read_script(
    path: PathLike,
    parameters: Parameters | None = None,
    *,
    specifications: Sequence[str] = (),
    queries: Sequence[str] = (),
) -> System:
    """Read a script from a file. See `parse_script`."""
    text = read_text(path, MAX_BYTES)
    return parse_script(text, parameters, name=str(path), specifications=specifications, queries=queries)


def parse_script(
    text: str,
    parameters: Parameters | None = None,
    *,
    name: str = "<script>",
    specifications: Sequence[str] = (),
    queries: Sequence[str] = (),
) -> System:
    """Expand a script under these parameters. Any `specifications` or `queries` replace all those of the script."""
    with limits(), room_to_recurse():
        return _Reader(Source(name, text)).read(parameters or {}, specifications, queries)


@dataclass(frozen=True)
class _Instance:
    """An agent whose variables are declared, but whose protocol is yet to be expanded."""

    agent: Agent
    scope: Scope
    protocol: Syntax


class _Reader:
    def __init__(self, source: Source) -> None:
        self._items = subtrees(parse(source))
        self._declared = Declarations(source)
        self._scope = Scope(self._declared, source, Section.DECLARATION, self._declared.variables)
        self._variables: dict[str, Bits] = {}
        self._indices: list[tuple[int, ...]] = []

    def read(self, parameters: Parameters, specifications: Sequence[str], queries: Sequence[str]) -> System:
        scope = self._scope
        for item in self._all("definition"):
            scope.require_unused(tokens(item)[0])
            formals = tokens(subtrees(item)[0])
            if len(set(formals)) < len(formals):
                raise scope.error(item, "two indices of this definition have the same name")
            self._declared.definitions[str(tokens(item)[0])] = item
        self._set_parameters(parameters)
        for item in self._all("variable"):
            name = tokens(item)[0]
            scope.require_unused(name)
            self._declared.variables[str(name)] = self._allocate(scope, str(name), item, ())
        if not self._items:
            raise InputError("the script is empty", Place(scope.source.name), "Declare a variable, as in `c : Bool`.")
        instances = self._declare_agents()

        start, init_cond = replace(scope, section=Section.START), self._single("init_cond")
        conditions = [start.formula(subtrees(init_cond)[0])] if init_cond else []
        conditions += [self._local_condition(instance) for instance in instances]
        given = bool(specifications or queries)
        system = System(
            parameters=self._declared.parameters,
            variables=self._variables,
            indices=tuple(self._indices),
            agents={instance.agent.name: self._with_protocol(instance) for instance in instances},
            initial_condition=conjunction(conditions),
            place=scope.source.place(init_cond) if init_cond else Place(scope.source.name),
            initialization=self._program("initialization", Section.START),
            transitions=self._program("transitions", Section.TRANSITIONS),
            specifications=tuple(
                expand_specification(*question)
                for question in (self._given(specifications, "--spec") if given else self._asked("specification"))
            ),
            queries=tuple(
                expand_query(*question)
                for question in (self._given(queries, "--query") if given else self._asked("query"))
            ),
        )
        return replace(system, warnings=tuple(self._warnings(system)))

    def _warnings(self, system: System) -> Iterator[str]:
        if not system.specifications and not system.queries:
            yield f"{self._scope.source.name} asks nothing. Add a `spec` or a `query` to it, or give --spec or --query."
        for (_, place), text in self._declared.loops.items():
            if text is not None:
                yield f"{place}: the range `{text}` is empty, so what it governs is never looked at"
        for name in dict.fromkeys(case.agent for case in system.cases):
            if name is not None and not system.agents[name].observed:
                yield f"{name} observes nothing, as no variable of its protocol is `observable`"

    def _all(self, *kinds: str) -> list[Syntax]:
        return [item for item in self._items if item.data in kinds]

    def _single(self, kind: str) -> Syntax | None:
        items = self._all(kind)
        if len(items) > 1:
            raise self._scope.error(items[1], f"the script has a second `{kind}`", "Join the two.")
        return items[0] if items else None

    def _program(self, kind: str, section: Section) -> Program:
        item = self._single(kind)
        return expand_program(replace(self._scope, section=section), subtrees(item)[0]) if item else ()

    def _set_parameters(self, given: Parameters) -> None:
        scope, items = self._scope, self._all("parameter")
        names, file = [str(tokens(item)[0]) for item in items], Place(scope.source.name)
        for name in given:
            if name not in names:
                way_out = suggest(name, names) or [f"Declare it with `param {name} = 1`."]
                raise InputError(f"the script has no parameter `{name}`", file, *way_out)
        for name, item in zip(names, items):
            scope.require_unused(tokens(item)[0])
            if name not in given:
                self._declared.parameters[name] = scope.typed(subtrees(item)[0], values.as_number)
                continue
            try:
                self._declared.parameters[name] = values.read_number(str(given[name]).strip())
            except Mismatch as mismatch:
                raise InputError(f"parameter `{name}`: {mismatch.args[0]}", file, *mismatch.args[1:]) from None
        for item in self._all("requirement"):
            (condition,) = subtrees(item)
            if not scope.decide(condition):
                settings = ", ".join(f"{name} = {value}" for name, value in self._declared.parameters.items())
                cause = f"the script requires {scope.source.spelling(condition, {})}"
                raise scope.error(item, cause, f"The parameters are {settings or 'none'}. Set them with --param.")

    def _shape(self, scope: Scope, declaration: Syntax) -> tuple[int, ...]:
        if subtrees(declaration)[0].data == "any_length":
            cause = "only a parameter of a protocol can be a vector without a length"
            raise scope.error(declaration, cause, "Give the length, as in Bool[n].")
        (lengths,) = subtrees(subtrees(declaration)[0])
        shape = scope.integers(lengths)
        if len(shape) > MAX_NESTING:
            raise too_deep(scope.source.place(lengths))
        if any(length < 1 for length in shape):
            raise scope.error(lengths, f"a vector needs at least one bit, but this is a {values.type_name(shape)}")
        return shape

    def _allocate(self, scope: Scope, name: str, declaration: Syntax, indices: tuple[int, ...]) -> Bits:
        shape = self._shape(scope, declaration)
        if len(self._indices) + math.prod(shape) > MAX_BITS:
            cause = f"with `{name}`, the variables pass the limit of {MAX_BITS:,} bits"
            raise scope.error(declaration, cause, "Use shorter vectors.")

        def build(shape: tuple[int, ...], indices: tuple[int, ...]) -> Bits:
            if shape:
                return tuple([build(shape[1:], (*indices, index)) for index in range(shape[0])])
            self._indices.append(indices)
            return Bit(len(self._indices) - 1)

        self._variables[name] = build(shape, indices)
        return self._variables[name]

    def _declare_agents(self) -> list[_Instance]:
        protocols: dict[str, Syntax] = {}
        for item in self._all("protocol"):
            if protocols.setdefault(str(tokens(item)[0]), item) is not item:
                raise self._scope.error(item, f"there is already a protocol {tokens(item)[0]}")
        actions = {title: {str(tokens(a)[0]) for a in tree.find_data("action")} for title, tree in protocols.items()}
        instances = []
        for item in self._all("agent", "agents"):
            scopes = self._scope.loop(subtrees(item)[0]) if item.data == "agents" else [self._scope]
            declaration = subtrees(item)[1] if item.data == "agents" else item
            title = tokens(declaration)[1]
            if title not in protocols:
                raise self._scope.error(title, f"there is no protocol {title}", *suggest(title, protocols))
            for scope in scopes:
                instances.append(self._declare_agent(scope, declaration, protocols[title]))
                self._declared.actions[instances[-1].agent.name] = actions[title]
        return instances

    def _declare_agent(self, scope: Scope, declaration: Syntax, protocol: Syntax) -> _Instance:
        (family, title), indices = tokens(declaration), scope.integers(subtrees(declaration)[0])
        name, arguments = indexed(family, indices), subtrees(subtrees(declaration)[1])
        slots, own = map(subtrees, subtrees(protocol)[:2])
        if name in self._declared.actions:
            raise scope.error(family, f"there is already an agent `{name}`")
        if len(arguments) != len(slots):
            wanted = ", ".join(tokens(slot)[0] for slot in slots)
            cause = f"the protocol {title} takes {len(slots)} arguments ({wanted}), but {name} gives {len(arguments)}"
            raise scope.error(declaration, cause)
        visible: dict[str, Value] = {}
        inside = Scope(self._declared, scope.source, Section.PROTOCOL, visible)
        observed: dict[str, Bits] = {}
        for slot, argument in zip(slots, arguments):
            formal = tokens(slot)[0]
            inside.require_unused(formal)
            if slot.data == "constant":
                visible[str(formal)] = scope.typed(argument, values.as_number)
                continue
            shape = None if subtrees(slot)[0].data == "any_length" else self._shape(inside, slot)
            label, bits = self._argument(scope, argument, formal, shape)
            visible[str(formal)] = bits
            if slot.data == "observable":
                observed[label] = bits
        self._declared.locals[name] = {}
        for local in own:
            formal = tokens(local)[0]
            inside.require_unused(formal)
            bits = self._allocate(inside, f"{name}.{formal}", local, indices)
            visible[str(formal)] = self._declared.locals[name][str(formal)] = bits
            if local.data == "observable":
                observed[f"{name}.{formal}"] = bits
        return _Instance(Agent(name, indices, observed, ()), inside, protocol)

    def _argument(
        self, scope: Scope, argument: Syntax, formal: Token, shape: tuple[int, ...] | None
    ) -> tuple[str, Bits]:
        """Return the name and the bits of the variable, or part of one, that an agent passes to its protocol."""
        value = scope.value(argument)
        if argument.data != "reference" or tokens(argument)[0] not in self._variables:
            raise scope.error(argument, f"the argument for `{formal}` must be a shared variable, or a part of one")
        if len(values.shape_of(value)) != 1 if shape is None else values.shape_of(value) != shape:
            wanted = "Bool[]" if shape is None else values.type_name(shape)
            cause = f"the protocol takes `{formal}` as a {wanted}, but this is {values.describe(value)}"
            raise scope.error(argument, cause)
        name, indices = tokens(argument)[0], scope.integers(subtrees(argument)[0])
        bits = self._variables[name]
        for index in indices:
            assert isinstance(bits, tuple)
            bits = bits[index]
        return indexed(name, indices), bits

    def _local_condition(self, instance: _Instance) -> Formula:
        condition = subtrees(subtrees(instance.protocol)[2])
        if not condition:
            return TRUE
        if condition[0].data == "reference" and tokens(condition[0]) == ["all_init"]:
            name = instance.agent.name
            own = [self._variables[f"{name}.{local}"] for local in self._declared.locals[name]]
            return conjunction(negation(Bit(number)) for number in numbers_of(tuple(own)))
        return instance.scope.formula(condition[0])

    def _with_protocol(self, instance: _Instance) -> Agent:
        own = self._declared.locals[instance.agent.name].keys()
        return replace(instance.agent, protocol=expand_program(instance.scope, subtrees(instance.protocol)[3], own))

    def _asked(self, kind: str) -> list[tuple[Scope, str, Syntax]]:
        """Return the script's own specifications or queries. One with no title goes by its text."""
        scope = replace(self._scope, section=Section.QUESTION)
        return [
            (scope, tokens(heading)[0][1:-1] if heading.children else scope.source.spelling(body, {}), body)
            for heading, body in map(subtrees, self._all(kind))
        ]

    def _given(self, texts: Sequence[str], option: str) -> list[tuple[Scope, str, Syntax]]:
        questions = []
        for text in texts:
            source = Source(option, text)
            tree = parse(source, "expression" if option == "--spec" else "question")
            scope = replace(self._scope, source=source, section=Section.QUESTION)
            questions.append((scope, " ".join(text.split()), tree))
        return questions
