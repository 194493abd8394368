"""Read a script: take its declarations kind by kind, whatever their order, and build the system."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from lark import Token

from smtbisim.finite.settings import room_to_recurse
from smtbisim.knowledge import values
from smtbisim.knowledge.expressions import Declarations, Scope, Section
from smtbisim.knowledge.formulas import TRUE, Bit, Formula, conjunction, negation
from smtbisim.knowledge.names import indexed, suggest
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
    """Read a script from a file, and expand it.

    Args:
        path: The file, in the subset of MCK's language that `docs/knowledge.md` describes.
        parameters: Values that override its `param` lines. A string such as `"1/3"` is read as a number.
        specifications: Formulas to check. If there are any, or any `queries`, they replace all that the script asks.
        queries: Quantities whose ranges are to be found.

    Returns:
        The system, for `check_system`.

    Raises:
        InputError: If the file cannot be read, the script or a question is not well formed or too large, or a
            parameter is unknown or fails a `require`.
        LimitReached: If the memory runs out.

    >>> list(read_script("models/dining.mck", {"n": 3}).agents)
    ['C[0]', 'C[1]', 'C[2]']
    """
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
    """Read the text of a script, and expand it.

    Args:
        text: The script.
        parameters: Values that override its `param` lines, as for `read_script`.
        name: The name by which messages call the text.
        specifications: Formulas to check. If there are any, or any `queries`, they replace all that the script asks.
        queries: Quantities whose ranges are to be found.

    Returns:
        The system, for `check_system`.

    Raises:
        InputError: If the script or a question is not well formed or too large, or a parameter is unknown or fails a
            `require`.
        LimitReached: If the memory runs out.

    >>> system = parse_script("coins : Bool[2]", specifications=["coins /= 0"])
    >>> [specification.name for specification in system.specifications]
    ['coins /= 0']
    """
    with limits(), room_to_recurse():
        return _Reader(Source(name, text)).read(parameters or {}, specifications, queries)


@dataclass(frozen=True)
class _Instance:
    """An agent whose variables are declared, but whose protocol is yet to be expanded."""

    agent: Agent
    scope: Scope
    protocol: Syntax


class _Reader:
    """Builds the system. `subtrees` and `tokens` give the children of a rule in the order of the grammar."""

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

        start = replace(scope, section=Section.START)
        init_cond = self._single("init_cond")
        conditions = [start.formula(subtrees(init_cond)[0])] if init_cond else []
        conditions += [self._local_condition(instance) for instance in instances]
        given = bool(specifications or queries)  # then they replace both kinds of the script's own questions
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
        scope = self._scope
        items = self._all("parameter")
        names = [str(tokens(item)[0]) for item in items]
        file = Place(scope.source.name)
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
                raise InputError(f"parameter `{name}`: {mismatch.cause}", file, *mismatch.details) from None
        for item in self._all("requirement"):
            (condition,) = subtrees(item)
            if not scope.decide(condition):
                settings = ", ".join(f"{name} = {value}" for name, value in self._declared.parameters.items())
                cause = f"the script requires {scope.source.text_of(condition, {})}"
                raise scope.error(item, cause, f"The parameters are {settings or 'none'}. Set them with --param.")

    def _shape(self, scope: Scope, declaration: Syntax) -> tuple[int, ...]:
        """Return the lengths in the type of a variable, a local variable or a protocol's parameter."""
        (declared_type,) = subtrees(declaration)
        if declared_type.data == "any_length":
            cause = "only a parameter of a protocol can be a vector without a length"
            raise scope.error(declaration, cause, "Give the length, as in Bool[n].")
        (lengths,) = subtrees(declared_type)
        shape = scope.integers(lengths)
        if len(shape) > MAX_NESTING:
            raise too_deep(scope.source.place(lengths))
        if any(length < 1 for length in shape):
            raise scope.error(lengths, f"a vector needs at least one bit, but this is a {values.type_name(shape)}")
        return shape

    def _allocate(self, scope: Scope, name: str, declaration: Syntax, indices: tuple[int, ...]) -> Bits:
        """Give a variable the next free bits. `indices` are those of its agent, if it is local."""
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
            if item.data == "agents":
                loop, declaration = subtrees(item)
                scopes = self._scope.loop(loop)
            else:
                declaration = item
                scopes = iter([self._scope])
            title = tokens(declaration)[1]
            if title not in protocols:
                raise self._scope.error(title, f"there is no protocol {title}", *suggest(title, protocols))
            for scope in scopes:
                instances.append(self._declare_agent(scope, declaration, protocols[title]))
                self._declared.actions[instances[-1].agent.name] = actions[title]
        return instances

    def _declare_agent(self, scope: Scope, declaration: Syntax, protocol: Syntax) -> _Instance:
        """Bind the parameters of an agent's protocol to its arguments, and allocate its local variables."""
        stem, title = tokens(declaration)
        index_list, argument_list = subtrees(declaration)
        indices = scope.integers(index_list)
        name = indexed(stem, indices)
        arguments = subtrees(argument_list)
        slot_list, local_list, _, _ = subtrees(protocol)
        slots = subtrees(slot_list)
        if name in self._declared.actions:
            raise scope.error(stem, f"there is already an agent `{name}`")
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
        for local in subtrees(local_list):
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
        """Return the name and the bits of the variable, or part of one, that an agent passes to its protocol.

        A `shape` of `None` stands for `Bool[]`, a vector of any length.
        """
        value = scope.value(argument)
        if argument.data != "reference" or tokens(argument)[0] not in self._variables:
            raise scope.error(argument, f"the argument for `{formal}` must be a shared variable, or a part of one")
        actual = values.shape_of(value)
        fits = len(actual) == 1 if shape is None else actual == shape
        if not fits:
            wanted = "Bool[]" if shape is None else values.type_name(shape)
            cause = f"the protocol takes `{formal}` as a {wanted}, but this is {values.describe(value)}"
            raise scope.error(argument, cause)
        name = tokens(argument)[0]
        indices = scope.integers(subtrees(argument)[0])
        bits = self._variables[name]
        for index in indices:
            assert isinstance(bits, tuple)
            bits = bits[index]
        return indexed(name, indices), bits

    def _local_condition(self, instance: _Instance) -> Formula:
        """Return the condition that a protocol's `where` puts on the initial values of its local variables."""
        _, _, where, _ = subtrees(instance.protocol)
        condition = subtrees(where)
        if not condition:
            return TRUE
        if condition[0].data == "reference" and tokens(condition[0]) == ["all_init"]:
            name = instance.agent.name
            own = [self._variables[f"{name}.{local}"] for local in self._declared.locals[name]]
            return conjunction(negation(Bit(number)) for number in numbers_of(tuple(own)))
        return instance.scope.formula(condition[0])

    def _with_protocol(self, instance: _Instance) -> Agent:
        own = self._declared.locals[instance.agent.name].keys()
        *_, block = subtrees(instance.protocol)
        return replace(instance.agent, protocol=expand_program(instance.scope, block, own))

    def _asked(self, kind: str) -> list[tuple[Scope, str, Syntax]]:
        """Return the script's own specifications or queries. One with no title goes by its text."""
        scope = replace(self._scope, section=Section.QUESTION)
        questions = []
        for heading, body in map(subtrees, self._all(kind)):
            title = tokens(heading)[0].strip('"') if heading.children else scope.source.text_of(body, {})
            questions.append((scope, title, body))
        return questions

    def _given(self, texts: Sequence[str], option: str) -> list[tuple[Scope, str, Syntax]]:
        """Parse the questions that the caller gave. Errors call them by their command-line `option`."""
        questions = []
        for text in texts:
            source = Source(option, text)
            tree = parse(source, "expression" if option == "--spec" else "question")
            scope = replace(self._scope, source=source, section=Section.QUESTION)
            questions.append((scope, " ".join(text.split()), tree))
        return questions
