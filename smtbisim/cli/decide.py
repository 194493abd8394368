"""`smtbisim decide`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smtbisim.cli.common import AsJson, AutomatonSize, Memory, Params, Status, Timeout, parse_params, print_json, warn
from smtbisim.trusted.support.errors import InputError, Place, counted

if TYPE_CHECKING:
    from smtbisim.analysis.queries.decision import Decision
    from smtbisim.trusted.model.formula import FormulaText


def decide(
    formula: Annotated[
        str,
        typer.Argument(
            metavar="FORMULA", help="A formula, such as 'forall x. exists y. prefix(x, y)', or @FILE to read one."
        ),
    ],
    alphabet: Annotated[
        str | None, typer.Option(metavar="LETTERS", help='The letters, with spaces between.  [default: "0 1"]')
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option("--model", metavar="MODEL", help="Use this model's alphabet, and its S, claim and delta."),
    ] = None,
    proof: Annotated[Path | None, typer.Option("--proof", metavar="PROOF", help="Use this proof's R.")] = None,
    param: Params = None,
    solutions: Annotated[int, typer.Option(metavar="N", help="List this many solutions of an open formula.")] = 5,
    timeout: Timeout = None,
    memory: Memory = None,
    max_automaton_size: AutomatonSize = None,
    as_json: AsJson = False,
) -> Status:
    """Decide a first-order formula over words."""
    from smtbisim.analysis.queries.decision import decide
    from smtbisim.evidence.proofs.proof import load_regular
    from smtbisim.trusted.loader import load_model
    from smtbisim.trusted.model.reversal import NoReversal
    from smtbisim.trusted.support.limits import limits

    if param and model is None:
        raise InputError("--param sets a parameter of a model, but there is no --model")
    with limits(timeout, max_automaton_size, memory):
        try:
            result = decide(
                formula_argument(formula),
                alphabet=alphabet,
                model=None if model is None else load_model(model, **parse_params(param)),
                proof=None if proof is None else load_regular(proof),
                solutions=solutions,
            )
        except NoReversal as error:
            error.place = Place(str(proof))
            raise
    warn(result.warnings)
    if as_json:
        print_json(_json(result))
    else:
        print("\n".join(_lines(result)))
    return Status.YES if result else Status.NO


def formula_argument(argument: str, name: str = "<formula>") -> FormulaText:
    """Read a formula from the command line, or from the file that `@FILE` names."""
    from smtbisim.trusted.model.formula import FormulaText
    from smtbisim.trusted.support.files import read_text

    if argument.startswith("@"):
        return FormulaText(read_text(argument[1:]), argument[1:])
    if argument not in ("true", "false") and os.path.isfile(argument):
        raise InputError("this is a file, not a formula", Place(argument), f"Write @{argument} to read it.")
    return FormulaText(argument, name)


def _json(result: Decision) -> dict[str, object]:
    shared = {"verdict": result.verdict.value, "seconds": round(result.seconds, 6), "warnings": result.warnings}
    if result.variables:
        return {**shared, "variables": result.variables, "solutions": result.solutions, "more": result.more}
    return {**shared, "witness": result.witness, "counterexample": result.counterexample}


def _lines(result: Decision) -> list[str]:
    if result.witness:
        return [result.verdict, f"  witness  {_assignment(result.witness)}"]
    if result.counterexample:
        return [result.verdict, f"  counterexample  {_assignment(result.counterexample)}"]
    if not result.variables:
        return [result.verdict]
    noun = "variable" if len(result.variables) == 1 else "variables"
    free = f"the free {noun} {', '.join(result.variables)}"
    if not result:
        return [f"unsatisfiable: no solution for {free}"]
    amount = f"{'more than' if result.more else 'exactly'} {counted(len(result.solutions), 'solution')}"
    return [f"satisfiable: {amount} for {free}", *(f"  {_assignment(values)}" for values in result.solutions)]


def _assignment(values: Mapping[str, str | int]) -> str:
    return ",  ".join(
        f'{name} = "{value}"' if isinstance(value, str) else f"{name} = {value}" for name, value in values.items()
    )
