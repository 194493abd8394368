"""The first intermediate form: a protocol as numbered instructions. `str` prints it.

A *variable* holds one value or one position. A *field* is a list of length n, with one entry in each cell of a tape.
An *operand* is a Python syntax tree over variables and constants. It never touches a field or calls the language,
since those have instructions of their own. The functions at the end of this module work on such trees.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from types import CodeType
from typing import Any, NamedTuple, TypeVar

from smtbisim.trusted.automata.dfa import ancestors
from smtbisim.trusted.compiler.ir.properties import Input, Property, Uniformity, join_expressions
from smtbisim.trusted.compiler.ir.values import formatted
from smtbisim.trusted.support.errors import InputError, Place

_Node = TypeVar("_Node", bound=ast.AST)
COMPREHENSIONS = ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp


class Op(Enum):
    """The kinds of instruction. Each value is the template that prints one, with the operands {0} and {1}.

    `DO` runs a Python statement. `LOOP` marks the head of a loop, whose body ends before `jump`. `SEEK` moves the head
    to an end of the tape. `EXCLUDE` ends a run whose inputs violate an `assume`. `REPORT` ends the prologue, and
    yields the values that are allowed.
    """

    DO = "{0}"
    CLEAR = "unbind {writes}"
    LOAD = "{writes} = {field} at {0}"
    STORE = "{field} at {0} = {1}"
    SAMPLE = "{writes} = sample({0})"
    CHOOSE = "{writes} = choose({0})"
    REVEAL = "reveal({0})"
    UNLESS = "unless {0}: go to {jump}"
    JUMP = "go to {jump}"
    LOOP = "loop, as far as {jump}"
    SEEK = "go on to {0}"
    END = "end"
    EXCLUDE = "these inputs do not count"
    REPORT = "allowed are {0} and the lists {lists}"


EFFECTS = Op.SAMPLE, Op.CHOOSE, Op.REVEAL


@dataclass(frozen=True)
class Instruction:
    """One instruction.

    Attributes:
        op: Its kind.
        place: The source code that it comes from.
        operands: The expressions that it evaluates, or for `DO` the statement that it runs.
        writes: The variables that it binds, changes or unbinds.
        field: The list that a `LOAD` or a `STORE` accesses.
        jump: The target of a `JUMP` or an `UNLESS`, or the end of a `LOOP`.
        claims: Whether it belongs to an `allow` or an `assume`.
        lists: The fields that a `REPORT` allows.
        branch: Whether it is an `UNLESS` on a condition that the user wrote. Translation validation covers these.
    """

    op: Op
    place: Place
    operands: tuple[ast.AST, ...] = ()
    writes: tuple[str, ...] = ()
    field: str | None = None
    jump: int = -1
    claims: bool = False
    lists: tuple[str, ...] = ()
    branch: bool = False

    @property
    def changes_in_place(self) -> bool:
        """Whether this may change the object in a variable, and does not just bind the variable."""
        if self.op is not Op.DO or not self.writes:
            return False
        statement = self.operands[0]
        return not isinstance(statement, ast.Assign) or isinstance(statement.targets[0], ast.Subscript)

    @property
    def raises(self) -> bool:
        """Whether this is a `raise`."""
        return any(isinstance(operand, ast.Raise) for operand in self.operands)

    def __str__(self) -> str:
        operands = (ast.unparse(located(operand)) for operand in self.operands)
        writes = ", ".join(self.writes)
        lists = ", ".join(self.lists)
        return self.op.value.format(*operands, writes=writes, field=self.field, jump=self.jump, lists=lists)


class CountingConstraint(NamedTuple):
    """An `allow` of an exact sum over the input list `of`, or of that list `sorted`.

    No finite automaton can compare two such sums, so the claim treats these apart from other allowed values. `ranks`
    has an integer for each value of the input. The terms of a sum are evenly spaced, so two lists have the same sum
    exactly if their ranks have the same sum.
    """

    of: Input
    ranks: tuple[int, ...]
    sorted: bool
    place: Place


@dataclass(frozen=True)
class Program:
    """A whole protocol. The back ends compile its `behaviour`, and the claim is compiled from its `prologue`.

    Attributes:
        code: The instructions. A run starts at the first.
        readout: The address after the protocol's own instructions. The code from there on puts the allowed values in
            a form that an automaton can compare.
        variables: The names of all variables.
        fields: The names of all lists of length n.
        constants: The objects that operands refer to by name.
        least: The least size.
        sized: Whether the protocol calls `size`.
        secrets: The inputs that come from calls of `secret`, in order.
        allowed: The source text of each argument of `allow`.
        assumed: The source text of each argument of `assume`.
        counts: The allowed values that are exact sums or sorted lists.
        properties: What the protocol claims.
        selector: If there is a `uniform`, the input that holds the number of the property that a run is about.
        place: The protocol's function.
    """

    code: Sequence[Instruction]
    readout: int
    variables: Sequence[str]
    fields: Sequence[str]
    constants: Mapping[str, Any]
    least: int
    sized: bool
    secrets: Sequence[Input]
    allowed: Sequence[str]
    assumed: Sequence[str]
    counts: Sequence[CountingConstraint]
    properties: Sequence[Property]
    selector: Input | None
    place: Place

    @property
    def inputs(self) -> list[Input]:
        """The secrets, and then the inputs that the properties add."""
        inputs = list(self.secrets)
        if self.selector:
            inputs.append(self.selector)
        for claim in self.properties:
            inputs += claim.added_inputs
        return inputs

    @property
    def uniformities(self) -> list[Uniformity]:
        """The properties that come from calls of `uniform`."""
        return [claim for claim in self.properties if isinstance(claim, Uniformity)]

    @property
    def claims_secrecy(self) -> bool:
        """Whether secrecy is among the properties."""
        return len(self.uniformities) < len(self.properties)

    def property_of(self, inputs: Mapping[str, Any]) -> Property:
        """Return the property that a run on these inputs, by their storage, is about."""
        if self.selector is None:
            return self.properties[0]
        number = inputs[self.selector.storage]
        return next(claim for claim in self.properties if claim.number == number)

    def selecting(self, claim: Property) -> dict[str, Any]:
        """Return the inputs, by their storage, that make a run be about a property."""
        return {} if self.selector is None else {self.selector.storage: claim.number}

    def claim_in_words(self) -> str:
        """State all properties in one sentence, with the sizes, choices and assumptions that they range over."""
        ranges = []
        if self.sized:
            ranges.append(f"every n >= {self.least}")
        if any(instruction.op is Op.CHOOSE for instruction in self.code):
            ranges.append("every way of choosing")
        clauses = []
        if ranges:
            clauses.append(f"for {' and '.join(ranges)}")
        if self.assumed:
            clauses.append(f"assuming {join_expressions(self.assumed)}")
        sentences = dict.fromkeys(claim.sentence() for claim in self.properties)
        clauses.append("; and ".join(sentences))
        return ", ".join(clauses)

    def describe_inputs(self, n: int, values: Mapping[str, Any]) -> str:
        """Write out a size, and the secrets among some inputs."""
        secrets = [f"{secret.name} = {formatted(values[secret.storage])}" for secret in self.secrets]
        return ", ".join([f"n = {n}", *secrets] if self.sized else secrets)

    def following(self, at: int) -> list[int]:
        """Return the instructions that can come after one."""
        instruction = self.code[at]
        if instruction.op in (Op.END, Op.EXCLUDE, Op.REPORT):
            return []
        if instruction.op is Op.JUMP:
            return [instruction.jump]
        if instruction.op is Op.UNLESS:
            return [at + 1, instruction.jump]
        return [at + 1]

    def behaviour(self) -> Program:
        """Return the program without its `allow` and `assume`. All other instructions keep their addresses."""
        code = list(self.code[: self.readout])
        for at, instruction in enumerate(code):
            if instruction.claims:
                code[at] = Instruction(Op.JUMP, instruction.place, jump=at + 1)
        return replace(self, code=code)

    def prologue(self) -> Program:
        """Return the program that reports what is allowed as soon as no `allow` or `assume` can follow.

        Raise `InputError` if an `allow` or an `assume` can follow a `sample`, a `choose` or a `reveal`.
        """
        code = list(self.code)
        claiming = [at for at, instruction in enumerate(code) if instruction.claims]
        needed = ancestors(map(self.following, range(self.readout)), claiming)
        for at, instruction in enumerate(code[: self.readout]):
            if at not in needed:
                code[at] = Instruction(Op.JUMP, instruction.place, jump=self.readout)
            elif instruction.op in EFFECTS:
                effect = instruction.op.name.lower()
                raise InputError(
                    f"an `allow` or `assume` must not come after this `{effect}`, or contain it",
                    instruction.place,
                    "What is allowed or assumed is a function of the inputs alone. Say it first.",
                )
        return replace(self, code=code)

    def __str__(self) -> str:
        lines = [f"n from {self.least}"]
        for given in self.inputs:
            values = "a position" if given.values is None else f"one of {formatted(given.values)}"
            if given.is_list:
                values = f"n entries, each {values}"
            lines.append(f"input {given.storage}: {values}")
        for at, instruction in enumerate(self.code):
            prefix = "claim: " if instruction.claims else ""
            lines.append(f"{at:4}  line {instruction.place.line:<4} {prefix}{instruction}")
        return "\n".join(lines)


def title(name: str) -> str:
    """Return the name of a variable or a field as the user wrote it, without the marks that make it unique."""
    return name.removesuffix("[]").rstrip("'").strip("`")


def substituted(node: _Node, change: Callable[[ast.Name], ast.expr], bound: frozenset[str] = frozenset()) -> _Node:
    """Return a copy of a tree, with `change(name)` in place of each free name.

    Comprehensions and lambdas bind names as they do in Python. In particular, the defaults of a lambda and the first
    iterable of a comprehension belong to the enclosing scope.
    """
    if isinstance(node, ast.Name):
        return _shallow_copy(node) if node.id in bound else change(node)  # type: ignore[return-value]
    inner = bound
    if isinstance(node, ast.Lambda):
        inner |= {argument.arg for argument in ast.iter_child_nodes(node.args) if isinstance(argument, ast.arg)}
    elif isinstance(node, COMPREHENSIONS):
        inner |= {name for loop in node.generators for name in stored(loop.target)}
    result = _shallow_copy(node)
    for name, part in ast.iter_fields(node):
        scope = bound if isinstance(part, ast.arguments) else inner
        if isinstance(part, ast.AST):
            setattr(result, name, substituted(part, change, scope))
        elif isinstance(part, list):
            setattr(result, name, [substituted(p, change, scope) if isinstance(p, ast.AST) else p for p in part])
    if isinstance(node, COMPREHENSIONS):
        result.generators[0].iter = substituted(node.generators[0].iter, change, bound)  # type: ignore[attr-defined]
    return result


def _shallow_copy(node: _Node) -> _Node:
    """Do what `copy.copy` does, several times faster."""
    result = type(node).__new__(type(node))
    result.__dict__.update(node.__dict__)
    return result


def free_names(node: ast.AST) -> list[str]:
    """Return the free names that a piece of code reads."""
    found: dict[str, None] = {}
    updated = node.target if isinstance(node, ast.AugAssign) else None

    def note(name: ast.Name) -> ast.expr:
        if isinstance(name.ctx, ast.Load) or name is updated:
            found[name.id] = None
        return name

    substituted(node, note)
    return list(found)


def stored(*nodes: ast.AST) -> Iterator[str]:
    """Yield the names that some code binds in its own scope."""
    todo = list(reversed(nodes))
    while todo:
        node = todo.pop()
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            yield node.id
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.AsyncFunctionDef):
            yield node.name
        elif isinstance(node, ast.alias):
            yield (node.asname or node.name).partition(".")[0]
        elif isinstance(node, ast.comprehension):
            todo += reversed([node.iter, *node.ifs])
        elif not isinstance(node, ast.Lambda):
            todo += reversed(list(ast.iter_child_nodes(node)))


def located(node: _Node) -> _Node:
    """Return a copy of a tree with every node on line 1.

    The nodes of an operand come from different places or from none, and `compile` insists on consistent locations.
    """
    tree = substituted(node, _shallow_copy)
    for part in ast.walk(tree):
        part.lineno = part.end_lineno = part.col_offset = part.end_col_offset = 1  # type: ignore[attr-defined]
    return tree


def compiled(node: Any) -> CodeType:
    """Compile an expression or a statement."""
    if isinstance(node, ast.expr):
        return compile(located(ast.Expression(node)), "<protocol>", "eval", dont_inherit=True, optimize=0)
    return compile(located(ast.Module([node], [])), "<protocol>", "exec", dont_inherit=True, optimize=0)
