"""`smtbisim validate`."""

from __future__ import annotations

import types
from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smtbisim.cli.common import (
    AsJson,
    AutomatonSize,
    Memory,
    ModelFile,
    Params,
    Status,
    Timeout,
    parse_params,
    print_json,
    rerun,
    warn,
)
from smtbisim.trusted.support.errors import InputError, Place, counted

if TYPE_CHECKING:
    from smtbisim.trusted.model.system import RegularSystem


class Stage(StrEnum):
    """A stage of the compiler."""

    PROGRAM = "program"
    CLAIM = "claim"
    MACHINE = "machine"
    WEIGHTED = "weighted"
    REGULAR = "regular"


_JSON_KEYS = {
    "program": "program",
    "claim": "claim_automaton",  # `claim` is the sentence
    "machine": "machine",
    "weighted": "weighted_automaton",
    "regular": "regular_model",
}


def validate(
    model: ModelFile,
    param: Params = None,
    timeout: Timeout = None,
    memory: Memory = None,
    max_automaton_size: AutomatonSize = None,
    as_json: AsJson = False,
    stages: Annotated[
        bool, typer.Option("--stages", help="For a protocol, also print each stage of the compiler.")
    ] = False,
    stage: Annotated[
        list[Stage] | None,
        typer.Option("--stage", help="Print only this stage of a protocol, in full, and check no more. Repeatable."),
    ] = None,
) -> Status:
    """Check that a model is well formed, and summarise it."""
    from smtbisim.analysis.lint.claims import claimed_pair, model_warnings
    from smtbisim.trusted.loader import load_model
    from smtbisim.trusted.model.model import definition_of
    from smtbisim.trusted.model.orientation import oriented
    from smtbisim.trusted.model.validation import compile_model
    from smtbisim.trusted.support.limits import limits

    if stage:
        if stages:
            raise InputError("--stage and --stages exclude each other", None, "Give one of them.")
        with limits(timeout, max_automaton_size, memory):
            forms = _single_stages(model, parse_params(param), stage)
        if as_json:
            print_json({"name": Path(model).stem, **_with_json_keys(forms)})
        else:
            print("\n\n".join(f"{name}:\n{form}" for name, form in forms.items()))
        return Status.YES
    with limits(timeout, max_automaton_size, memory):
        loaded = load_model(model, **parse_params(param))
        definition = definition_of(loaded)
        definition.source()  # without a regular model there is no summary, so fail before any stage is formatted
        forms = definition.stages() if stages else {}
        if stages and not forms:
            raise InputError("--stages is for protocols, and this is a hand-written model", Place(str(model)))
        claim = definition.claim_in_words()
        read_as = oriented(loaded)
        system = compile_model(read_as)
        warnings = model_warnings(loaded, read_as)
        left, right = claimed_pair(system)
    warn(warnings)
    if as_json:
        print_json(
            {
                "verdict": "valid",
                "name": loaded.name,
                "alphabet": loaded.alphabet,
                "actions": [action.name for action in system.actions],
                "branching": max((action.branching for action in system.actions), default=0),
                "length_preserving": system.length_preserving,
                "mirrored": system.alphabet.mirrored,
                "configuration_states": len(system.configurations),
                "claim_states": len(system.claim),
                "claimed_pair": {"left": left, "right": right},
                "warnings": warnings,
                **({"claim": claim} if claim else {}),
                **_with_json_keys(forms),
            }
        )
        return Status.YES
    for name, form in forms.items():
        print(f"{name}:\n{form}\n")
    if claim:
        print(f"valid: {loaded.name} is a protocol that smtbisim can compile, for every size; nothing is proved yet")
        rows = [
            ("to be proved", claim),
            ("checked", "it is within the language, and the probabilities of each compiled step sum to 1"),
            ("next", rerun("synth", model, param)),
        ]
    else:
        print(f"valid: {loaded.name} is a well-formed model, for every length; nothing is proved yet")
        rows = [("checked", "each step has one distribution, which sums to 1 and stays within the configurations")]
    if stages or not claim:  # the letters of a compiled protocol mean nothing to its author
        rows += _system_rows(system, loaded.alphabet, left, right)
    for label, text in rows:
        print(f"  {label:14}  {text}")
    return Status.YES


def _system_rows(system: RegularSystem, letters: Sequence[str], left: str, right: str) -> list[tuple[str, str]]:
    """Summarise a regular system, of which `left` and `right` are a claimed pair."""
    from smtbisim.trusted.automata.alphabet import shown

    actions = [
        f"{action.name} (up to {action.branching} outcomes)" if action.branching > 1 else action.name
        for action in system.actions
    ]
    rows = [
        ("alphabet", " ".join(letters)),
        ("actions", ", ".join(actions) or "none"),
        ("steps", f"{'keep' if system.length_preserving else 'can change'} the length of a configuration"),
    ]
    if system.alphabet.mirrored:
        rows.append(("automata", "read words from the right, as the rules shift them less that way"))
    return [
        *rows,
        ("configurations", f"an automaton of {counted(len(system.configurations), 'state')}"),
        ("claim", f"an automaton of {counted(len(system.claim), 'state')}"),
        ("for example", f"{shown(left)}  ~  {shown(right)}"),
    ]


def _single_stages(path: Path, parameters: Mapping[str, object], stages: Sequence[Stage]) -> dict[str, str]:
    """Return the printed form of these stages. Unlike `load_model`, this runs no back end that they do not need."""
    from smtbisim.trusted.compiler.pipeline import load_protocol
    from smtbisim.trusted.loader import model_file

    file = model_file(path)
    if not isinstance(file.protocol, types.FunctionType):
        file.build(parameters)  # which says what is wrong with a file that has no model either
        raise InputError("--stage is for protocols, and this is a hand-written model", Place(str(path)))
    texts = {file.name: file.text or ""}
    protocol = load_protocol(file.protocol, file.arguments(parameters), texts, file.imports, run_back_end=False)
    return {stage.value: protocol.stage(stage.value) for stage in dict.fromkeys(stages)}


def _with_json_keys(forms: Mapping[str, str]) -> dict[str, str]:
    return {_JSON_KEYS[name]: form for name, form in forms.items()}
