"""Theorem 1 for one model and one proof, as a WS1S formula.

The formula is written from the model's source: its patterns, holes, outcomes and formulas. So MONA's verdict does not
depend on the automata that `check` builds from those. There are two exceptions: automata that the source itself holds,
such as that of a `same`, and those that `reversed_source` falls back on. The source of a protocol consists of the
compiler's automata, so MONA confirms the proof for those, and not the compiler.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from smtbisim.evidence.proofs.proof import Invariant, Proof, check_letters, needs_reversal, regular_proof
from smtbisim.evidence.ws1s.actions import respects_automaton, respects_formula, respects_rules, where
from smtbisim.evidence.ws1s.formulas import define_formula
from smtbisim.evidence.ws1s.reversal import BackwardsFold, reversed_source
from smtbisim.evidence.ws1s.script import Script, transitions_of
from smtbisim.evidence.ws1s.syntax import cases, quoted
from smtbisim.trusted.automata.alphabet import PAD
from smtbisim.trusted.automata.pattern import Pattern
from smtbisim.trusted.logic.surface import ParsedFormula
from smtbisim.trusted.model.model import Model, Source, source_of
from smtbisim.trusted.model.relations import Fold
from smtbisim.trusted.model.rule import Rule

_PREFACE = """\
Theorem 1 of Hong, Lin, Majumdar and Ruemmer, "Probabilistic Bisimulation for Parameterized Systems",
for the model {name} and one proof. Run `mona -q` on this file. It prints "Formula is valid" exactly if
R is a probabilistic bisimulation that contains the claim. The formula is at the end; read upwards from there."""

_PREFACE_UP_TO = """\
Theorem 1 of Hong, Lin, Majumdar and Ruemmer, "Probabilistic Bisimulation for Parameterized Systems",
up to equivalence, for the model {name} and one proof. Run `mona -q` on this file. It prints
"Formula is valid" exactly if R contains the claim and, whenever x R y, both words enable the same actions and
their steps balance: join a successor u of x to a successor v of y if u R v; then x and y give the same probability
to each connected group. The formula is at the end; read upwards from there.

That suffices, though R need not be symmetric or transitive. Let E be the equivalence that R generates. Each group
lies within a class of E, so if x R y, then x and y give the same probability to every class of E. This carries over
along chains of pairs, in either direction. So E is a probabilistic bisimulation that contains the claim."""

_MIRRORED = """

The proof is mirrored, so every word in this file is written last letter first: in patterns, rules, comments and
counterexamples. Reversal carries steps to steps and claimed pairs to claimed pairs, so the model's claim is true
exactly if the one here is."""

_COMPILED = """

The model is compiled from a protocol. Its configurations, claim and actions are the compiler's automata, so this
file confirms the proof for them, and not that they are true to the protocol."""


def theorem_in_ws1s(model: Model, proof: Proof) -> str:
    """Return a MONA file whose formula is valid exactly if `proof` proves the claim of `model`.

    Args:
        model: A valid model. This function does not validate it.
        proof: A regular proof.

    Returns:
        The text of the file, in ASCII.

    Raises:
        InputError: The proof is linear, or has a letter that the model lacks, or is mirrored though the model has no
            reversal.
        LimitReached: The formula may need more variables than MONA can handle.
    """
    source = source_of(model)
    check_letters(regular_proof(proof), source.alphabet)
    theorem = _Theorem(reversed_source(model) if needs_reversal(model, proof) else source)
    formula = theorem.state(proof)
    preface = (_PREFACE_UP_TO if proof.up_to else _PREFACE).format(name=quoted(model.name or "unnamed"))
    if proof.mirrored:
        preface += _MIRRORED
    if source.automata:
        preface += _COMPILED
    return theorem.script.text(preface, "xyz", formula)


def stated_actions(source: Source) -> dict[str, Callable[..., str]]:
    """Return the actions that the theorem is about, in order, each with the function that writes its conjunct."""
    rules_of: dict[str, list[Rule]] = defaultdict(list)
    for rule in source.rules:
        rules_of[rule.action].append(rule)
    writers = {name: partial(respects_rules, rules=rules) for name, rules in rules_of.items()}
    writers |= {action.name: partial(respects_formula, action=action) for action in source.formula_actions}
    writers |= {action.name: partial(respects_automaton, automaton=action.automaton) for action in source.automata}
    return {name: writers[name] for name in sorted(writers)}


class _Theorem:
    def __init__(self, source: Source) -> None:
        self._source = source
        self.script = Script(source.alphabet)

    def state(self, proof: Proof) -> str:
        """Define all predicates in `script`, and return the formula, in which x, y and z are free."""
        script, call = self.script, self.script.call
        self._configurations(proof.invariant)
        self._claim()
        self._relation(proof)
        conjuncts = [("R contains the claim.", f"({call('Claim', 'xy')} => {call('R', 'xy')})")]
        if not proof.up_to:
            conjuncts += [
                ("R is symmetric. It is reflexive on S by definition.", f"({call('R', 'xy')} => {call('R', 'yx')})"),
                ("R is transitive.", f"({call('R', 'xy')} & {call('R', 'yz')} => {call('R', 'xz')})"),
            ]
        for number, (action, respects) in enumerate(stated_actions(self._source).items(), 1):
            script.section(f"Action {number}: {quoted(action)}")
            respected = respects(script, number, up_to=proof.up_to)
            conjuncts.append((f"R respects the action {quoted(action)}.", respected))
        script.section("The theorem: for all x, y and z")
        return " &\n".join(f"# {comment}\n{formula}" for comment, formula in conjuncts) + ";"

    def _configurations(self, invariant: Invariant | None) -> None:
        script = self.script
        script.section("The configurations")
        script.define("Configuration", "x", "", self._holds(self._source.configurations, "x"))
        body = script.call("Configuration", "x")
        comment = "The proof is about all configurations."
        if invariant is not None:
            body += f" & {script.call(self._automaton('Invariant', invariant, 'x'), 'x')}"
            comment = "The proof is about the configurations in its invariant. The theorem checks that this is enough."
        script.define("S", "x", "", body, comment)

    def _claim(self) -> None:
        self.script.section("The claim")
        parts = [f"{self._holds(claim.relation, 'xy')}  # {where(claim.place)}" for claim in self._source.claims]
        self.script.define("Claim", "xy", "", cases(parts), "x and y are claimed to be bisimilar.")

    def _holds(self, relation: Pattern | Fold | ParsedFormula, words: str) -> str:
        script = self.script
        if isinstance(relation, Fold):
            return self._fold(relation)
        if isinstance(relation, ParsedFormula):
            return script.call(define_formula(script, script.fresh("Formula"), relation, "As in the model."), words)
        return script.matches(relation, words)

    def _fold(self, fold: Fold) -> str:
        """Say that a `same` gives x and y one value. A value is represented by the first state that outputs it."""
        script = self.script
        name = script.fresh("Same")
        backwards = isinstance(fold, BackwardsFold)
        run = script.runs(f"{name}_run", "x", 0, transitions_of(fold.automaton), backwards)
        last = "0" if backwards else "n"
        states_of = defaultdict(list)
        for state, value in sorted(fold.automaton.accepting.items()):
            states_of[value].append(state)
        values = cases(
            [f"{run.among('Q', last, states)} & {run.at('F', 'n', states[0])}" for states in states_of.values()]
        )
        body = f"ex2 {run.sets('Q')}: {run.over('x', 'Q')} & {values}"
        comment = "x has n letters, and F holds at n the first state with the value that the fold gives x."
        value = script.define(f"{name}_value", "x", f"var2 {run.sets('F')}, var1 n", body, comment)
        both = " & ".join(script.call(value, word, run.sets("F"), "n") for word in "xy")
        body = f"ex1 n: ex2 {run.sets('F')}: {both}"
        comment = "x and y have the same length and the same value."
        return script.call(script.define(name, "xy", "", body, comment), "xy")

    def _relation(self, proof: Proof) -> None:
        script, call = self.script, self.script.call
        script.section("The proof")
        self._automaton("H", proof, "xy")
        body = f"{call('S', 'x')} & {call('S', 'y')} & ({script.equal('x', 'y')} | {call('H', 'xy')})"
        script.define("R", "xy", "", body, "The relation that the proof stands for.")

    def _automaton(self, name: str, automaton: Proof | Invariant, words: str) -> str:
        """Define the predicate `name`, which says that an automaton of the proof accepts the words."""
        index = self._source.alphabet.index
        transitions: Iterable[Sequence[Any]] = automaton.transitions
        edges = [
            (source, tuple(PAD if letter is None else index(letter) for letter in letters), target)
            for source, *letters, target in transitions
        ]
        run = self.script.runs(f"{name}_run", words, automaton.initial, edges)
        body = f"ex1 n: ex2 {run.sets('Q')}: {run.over(words, 'Q')} & {run.among('Q', 'n', automaton.accepting)}"
        return self.script.define(name, words, "", body, "The automaton accepts.")
