"""What a protocol claims, in a sentence, and where that is less than it seems."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence

from smtbisim.automata.dfa import Dfa, ancestors
from smtbisim.automata.search import longest
from smtbisim.compiler.machine.machine import Kind
from smtbisim.compiler.program import Verdict
from smtbisim.compiler.values import spelled
from smtbisim.compiler.words.compiled import Compiled, ProtocolModel
from smtbisim.compiler.words.relations import headed
from smtbisim.model.model import Model
from smtbisim.model.system import RegularSystem

_MOST_VALUES = 6


def claim_in_words(model: Model | None) -> str | None:
    """Return what is true of a protocol if the claim of its model is. Other models have no such sentence."""
    if not isinstance(model, ProtocolModel):
        return None
    program, parts = model.compiled.program, []
    if program.secrets:
        secrets = [secret.name for secret in program.secrets]
        names = _joined([name for name in secrets if name not in program.allowed] or secrets)
        beyond = f" beyond {_quoted(program.allowed)}" if program.allowed else ""
        parts.append(f"the observer learns nothing about {names}{beyond}")
    for claim in program.uniformities:
        values = list(map(spelled, claim.guess.values or ()))
        values[_MOST_VALUES - 1 : -1] = ["..."] if len(values) > _MOST_VALUES + 1 else values[_MOST_VALUES - 1 : -1]
        over = f"{'the lists of ' * claim.guess.is_list}{{{', '.join(values)}}}"
        parts.append(f"{claim.text} is uniform over {over}{' in each round' * bool(claim.round)} whatever is seen")
    chooses = any(kind is Kind.CHOOSE for kind, _ in model.compiled.events.values())
    assumed = f", assuming {_quoted(program.assumed)}" if program.assumed else ""
    said = "; and ".join(dict.fromkeys(parts)) or "nothing is claimed"
    return f"for every n >= {program.least}{' and every way of choosing' * chooses}{assumed}, {said}"


def protocol_warnings(compiled: Compiled, system: RegularSystem) -> Iterator[str]:
    """Yield the ways in which the claim of a protocol is vacuous."""
    program = compiled.program
    place, question = program.place, program.question

    def asked(letter: int) -> int:
        return question.values[compiled.inputs.letters[letter][question.storage]] if question and question.values else 0

    if not program.secrets and not program.uniformities:
        yield f"{place}: the protocol has no `secret` and no `uniform`, so it claims nothing"
        return
    if (counted := _largest(compiled.agree)) is not None:
        beyond = f" beyond n = {counted}" * (counted >= 0)
        yield f"{place}: `assume` leaves no input{beyond}, so the claim holds trivially{' there' * bool(beyond)}"
    if program.secrets and counted != -1:
        pairs = headed(system.proper_claim, lambda column: not asked(compiled.letters.index(column[0])))
        if (hidden := _largest(pairs)) != counted and hidden is not None:
            beyond = f" beyond n = {hidden}" * (hidden >= 0)
            cause = "`allow` gives away every input" if program.allowed else "only one input counts"
            yield f"{place}: {cause}{beyond}, so secrecy holds trivially{' there' * bool(beyond)}"
        elif not question and not any(kind in (Kind.SEE, Kind.CHOOSE) for kind, _ in compiled.events.values()):
            yield f"{place}: the protocol reveals nothing, so the claim is only about whether it ends"
    nodes, values = compiled.machine.nodes, compiled.machine.values
    tests = [k for k, node in enumerate(nodes) if node.kind is Kind.SEE and type(values[node.edges[0][0]]) is Verdict]
    testing = ancestors(([target for _, target in node.edges] for node in nodes), tests)
    reached = {asked(letter) for start, letter in enumerate(compiled.inputs.headers) if start in testing}
    for number, claim in enumerate(program.uniformities, 1):
        if number not in reached:
            yield f"{claim.place}: no run that ends comes to this `uniform`"


def _largest(pairs: Dfa) -> int | None:
    """Return the largest n of a pair, -1 if there is no pair, and `None` if there is no bound."""
    length = longest(pairs)
    return None if length is None else length - 1


def _quoted(expressions: Sequence[str]) -> str:
    """Join expressions with no doubt as to where each ends, and with no parentheses to spare."""
    texts = []
    for text in dict.fromkeys(expressions):
        tree = ast.parse(f"({text.lstrip('*')})", mode="eval").body
        for node in ast.walk(tree):
            text = text.replace(f"({(inner := ast.unparse(node))})", inner) if type(node) is ast.GeneratorExp else text
        texts.append(f"({text})" if isinstance(tree, ast.IfExp | ast.BoolOp) else text)
    return _joined(texts)


def _joined(texts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))
