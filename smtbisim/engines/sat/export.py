"""The constraints that a search has gathered, encoded for one size and written out for other solvers."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from smtbisim.engines.base.options import Options
from smtbisim.engines.base.record import Record
from smtbisim.engines.base.result import scope_text
from smtbisim.engines.sat.encoding.cnf import ClauseFamily, Cnf
from smtbisim.engines.sat.encoding.colouring import Colouring
from smtbisim.engines.sat.encoding.fitter import encode
from smtbisim.engines.sat.encoding.solvers import Solvers
from smtbisim.engines.sat.search.loop import Search, searches
from smtbisim.evidence.proofs.proof import Proof, as_read_by, automata_of
from smtbisim.trusted.automata.alphabet import PAD, Alphabet, Convolution, convolve
from smtbisim.trusted.checker.theorem import invariant_counterexample
from smtbisim.trusted.model.model import Model
from smtbisim.trusted.model.orientation import oriented
from smtbisim.trusted.model.validation import compile_model
from smtbisim.trusted.support.errors import InputError, counted

MAX_STATES = 200
_MAX_CLAUSES_FOR_CLIQUE = 100_000
"""A clique with more members than there are states reduces the problem to `false`, which a solver cannot confirm.
The reason is encoded in full instead, if that takes at most about this many clauses."""


@dataclass(frozen=True)
class Problem:
    """Clauses by family, over the variables 1 to `len(meanings)`. All text is printable ASCII."""

    header: Sequence[str]
    meanings: Sequence[str]
    clauses: Mapping[ClauseFamily, Sequence[Sequence[int]]]

    def smtlib(self) -> str:
        """Return an SMT-LIB 2 script."""

        def term(clause: Sequence[int]) -> str:
            if not clause:
                return "false"
            literals = [f"v{literal}" if literal > 0 else f"(not v{-literal})" for literal in clause]
            return literals[0] if len(literals) == 1 else f"(or {' '.join(literals)})"

        lines = [*(f"; {line}" for line in self.header), "(set-logic QF_UF)"]
        lines += [f"(declare-const v{number} Bool) ; {text}" for number, text in enumerate(self.meanings, 1)]
        for family, clauses in self.clauses.items():
            lines += ["", f"; {family.value}", *(f"(assert {term(clause)})" for clause in clauses)]
        return "\n".join([*lines, "", "(check-sat)", ""])

    def dimacs(self) -> str:
        """Return a DIMACS CNF file. All comments come first, as strict readers require."""
        comments = list(self.header)
        clauses: list[str] = []
        for family, members in self.clauses.items():
            comments.append(f"clauses {len(clauses) + 1} to {len(clauses) + len(members)} are {family.value}")
            clauses += [" ".join(map(str, (*clause, 0))) for clause in members]
        comments += [f"variable {number}: {text}" for number, text in enumerate(self.meanings, 1)]
        return "\n".join(
            [*(f"c {line}" for line in comments), f"p cnf {len(self.meanings)} {len(clauses)}", *clauses, ""]
        )


def constraint_problem(
    model: Model, states: int, *, max_states: int = 30, invariant: str = "auto", like: Proof | None = None
) -> Problem:
    """Run the search, and encode all that it learnt for automata with `states` states.

    Every proof of at most that size gives a model of the problem. It has none if the search ruled that size out.

    Args:
        model: The model whose claim is to be proved.
        states: The size to ask about.
        max_states: The largest size that the search tries, unless `states` is larger.
        invariant: When to infer an invariant, as for `synthesize`. It is ignored if `like` is given.
        like: Ask about proofs with the invariant, `up_to` and `mirrored` of this one. Without it, the question is
            about proofs that are equivalences.

    Returns:
        The problem, which `smtlib` and `dimacs` write out.

    Raises:
        InputError: `states` is out of range, the model is invalid, or the invariant of `like` is not one of the model.
    """
    if not 1 <= states <= MAX_STATES:
        raise InputError(f"--states must be between 1 and {MAX_STATES}, not {states}")
    system = compile_model(oriented(model) if like is None else as_read_by(like, model))
    options = Options(max(states, max_states), "z3", invariant=invariant)
    record = Record()
    with Solvers() as solvers:
        if like is None:
            *_, search = searches(system, options, solvers, record)
        else:
            _, narrowed = automata_of(like, system.alphabet)
            if narrowed is not None and invariant_counterexample(system, narrowed):
                raise InputError("the proof's invariant is none of this model", None, "`check` says why.")
            search = Search(system, options, solvers, record, like.up_to, narrowed)
            search.run()
    samples = search.goal.samples
    colouring = search.colouring()
    if len(colouring.clique) > states and sum(map(len, samples.words)) * states**2 <= _MAX_CLAUSES_FOR_CLIQUE:
        # The samples imply that there is one more distinct prefix. Leave it to the solver to derive that.
        colouring = Colouring(colouring.clique[:states])
    encoding = encode(replace(search.goal, kind=None), states, colouring)
    for premises, conclusions in samples.clauses():
        encoding.require([samples.words[p] for p in premises], [samples.words[c] for c in conclusions])
    if record.witness:
        sides = map(system.alphabet.word, (record.witness.left, record.witness.right))
        encoding.require([convolve(*sides)], [])
    scope = scope_text(search.hypothesis_class.scope, *search.hypothesis_class.rank)
    header = [
        f"Is there a proof with at most {counted(states, 'state')} for the model {json.dumps(model.name)}?",
        f"The question is about {scope}. With another invariant, a proof may be smaller.",
        "Every such proof satisfies these clauses, so if they are unsatisfiable there is none.",
        f"They encode the claim and {len(samples)} samples. A colour is a state, and a/b is a pair of letters.",
    ]
    if colouring.clique:
        header.append("These prefixes lead to different states in every proof, and are given the colours 0, 1, ...:")
        header += [f"  {_format_prefix(prefix, system.alphabet)}" for prefix in colouring.clique]
    return _problem(header, encoding.cnf, system.alphabet)


def _problem(header: Sequence[str], cnf: Cnf, alphabet: Alphabet) -> Problem:
    """Describe the variables, and renumber them from 1. In a `Cnf` they start at 2, after the constant."""
    meanings = []
    for template, *parts in cnf.meanings[2:]:
        arguments = [_format_prefix(part, alphabet) if isinstance(part, tuple) else part for part in parts]
        meanings.append(str(template).format(*arguments))

    def renumbered(clause: Sequence[int]) -> list[int]:
        return [literal - 1 if literal > 0 else literal + 1 for literal in clause]

    clauses = {family: list(map(renumbered, members)) for family, members in cnf.take().items()}
    return Problem(header, meanings, clauses)


def _format_prefix(columns: Convolution, alphabet: Alphabet) -> str:
    def name(letter: int) -> str:
        return "" if letter == PAD else alphabet.letters[letter]

    return json.dumps(" ".join(name(a) if a == b else f"{name(a)}/{name(b)}" for a, b in columns))
