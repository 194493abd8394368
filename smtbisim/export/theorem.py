"""Theorem 1 for one model and one proof, as a WS1S formula.

It is written from the model's source: patterns, holes and outcomes. Of the automata that `check` uses, only those of
`same` folds appear, as a fold is Python code. The condition on masses is also stated differently. `check` compares
all successors of a pair with each other. Here, as in the definition of a bisimulation, a third word z names a class
and the probability of reaching it is added up in binary, so the formula grows linearly with the branching.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import accumulate
from math import lcm
from pathlib import PurePath
from typing import Any

from smtbisim.automata.alphabet import PAD, Word
from smtbisim.automata.dfa import Dfa
from smtbisim.automata.pattern import Concatenation, OneOf, Pattern
from smtbisim.errors import InputError, Place
from smtbisim.export.ws1s import Script, binary, cases, conjunction, quoted, shifted
from smtbisim.model.model import Fold, Model, Source, source_of
from smtbisim.model.rule import Rule
from smtbisim.proof.proof import Invariant, Proof

_PREFACE = """\
Theorem 1 of Hong, Lin, Majumdar and Ruemmer, "Probabilistic Bisimulation for Parameterized Systems",
for the model {name} and one proof. Run `mona -q` on this file. It prints "Formula is valid" exactly if
R is a probabilistic bisimulation that contains the claim. The formula is at the end; read upwards from there."""

_CERTAIN = (Fraction(1),)


def theorem_in_ws1s(model: Model, proof: Proof) -> str:
    """Return a MONA file whose formula is valid exactly if `proof` proves the claim of a valid model."""
    source = source_of(model)
    if not isinstance(proof, Proof):
        raise InputError(f"expected a Proof, not {proof!r}", None, "`Proof.load` reads a proof file.")
    for letter in proof.alphabet:
        if letter not in source.alphabet:
            hint = "Is it a proof for another model, or for other parameters?"
            raise InputError(f"the proof has the letter {letter!r}, which the model lacks", None, hint)
    theorem = _Theorem(source)
    formula = theorem.state(proof)
    return theorem.script.text(_PREFACE.format(name=quoted(model.name or "unnamed")), "xyz", formula)


class _Theorem:
    def __init__(self, source: Source) -> None:
        self._source = source
        self.script = Script(source.alphabet)

    def state(self, proof: Proof) -> str:
        script, call = self.script, self.script.call
        self._configurations(proof.invariant)
        self._claim()
        self._relation(proof)
        rules_of: dict[str, list[Rule]] = defaultdict(list)
        for rule in self._source.rules:
            rules_of[rule.action].append(rule)
        conjuncts = [
            ("R contains the claim.", f"({call('Claim', 'xy')} => {call('R', 'xy')})"),
            ("R is symmetric. It is reflexive on S by definition.", f"({call('R', 'xy')} => {call('R', 'yx')})"),
            ("R is transitive.", f"({call('R', 'xy')} & {call('R', 'yz')} => {call('R', 'xz')})"),
        ]
        for number, (action, rules) in enumerate(sorted(rules_of.items()), 1):
            script.section(f"Action {number}: {quoted(action)}")
            conjuncts.append((f"The action {quoted(action)}.", self._action(number, rules)))
        script.section("The theorem: for all x, y and z")
        return " &\n".join(f"# {comment}\n{formula}" for comment, formula in conjuncts) + ";"

    def _configurations(self, invariant: Invariant | None) -> None:
        script = self.script
        script.section("The configurations")
        body = script.matches(self._source.configurations, "x")
        comment = "x is a configuration."
        if invariant is not None:
            body += f" & {script.call(self._automaton('Invariant', invariant, 'x'), 'x')}"
            comment = "x is a configuration within the proof's invariant. The theorem checks that this is enough."
        script.define("S", "x", "", body, comment)

    def _claim(self) -> None:
        script = self.script
        script.section("The claim")
        parts = []
        for claim in self._source.claims:
            relation = claim.relation
            part = self._fold(relation.automaton) if isinstance(relation, Fold) else script.matches(relation, "xy")
            parts.append(f"{part}  # {_where(claim.place)}")
        script.define("Claim", "xy", "", cases(parts), "x and y are claimed to be bisimilar.")

    def _fold(self, fold: Dfa) -> str:
        script = self.script
        name = script.fresh("Same")
        edges = [(source, *edge) for source, row in enumerate(fold.transitions) for edge in row.items()]
        run = script.runs(f"{name}_run", 1, 0, edges)
        states_of = defaultdict(list)
        for state, value in sorted(fold.accepting.items()):
            states_of[value].append(state)
        values = cases([f"{run.ends('P', states)} & {run.ends('Q', states)}" for states in states_of.values()])
        body = f"ex1 n: ex2 {run.sets('P')}, {run.sets('Q')}: {run.over('x', 'P')} & {run.over('y', 'Q')} & {values}"
        comment = "x and y are equally long, and the automaton of the fold ends with the same value on both."
        return script.call(script.define(name, "xy", "", body, comment), "xy")

    def _relation(self, proof: Proof) -> None:
        script, call = self.script, self.script.call
        script.section("The proof")
        self._automaton("H", proof, "xy")
        body = f"{call('S', 'x')} & {call('S', 'y')} & ({script.equal('x', 'y')} | {call('H', 'xy')})"
        script.define("R", "xy", "", body, "The relation that the proof stands for.")

    def _automaton(self, name: str, automaton: Proof | Invariant, words: str) -> str:
        index = self._source.alphabet.index
        transitions: Iterable[Sequence[Any]] = automaton.transitions
        edges = [
            (source, tuple(PAD if letter is None else index(letter) for letter in letters), target)
            for source, *letters, target in transitions
        ]
        run = self.script.runs(f"{name}_run", len(words), automaton.initial, edges)
        body = f"ex1 n: ex2 {run.sets('Q')}: {run.over(words, 'Q')} & {run.ends('Q', automaton.accepting)}"
        return self.script.define(name, words, "", body, "The automaton accepts.")

    def _action(self, number: int, rules: Sequence[Rule]) -> str:
        script, call = self.script, self.script.call
        rules_with: dict[tuple[Fraction, ...], list[Rule]] = defaultdict(list)
        for rule in rules:
            rules_with[tuple(probability for _, probability in _outcomes(rule))].append(rule)
        steps = {probabilities: self._step(probabilities, group) for probabilities, group in rules_with.items()}
        reaches = []
        for probabilities, step in steps.items():
            us = _successors(len(probabilities))
            some = " | ".join(script.equal("y", u) for u in us)
            reaches.append(f"(ex2 {script.words(*us)}: {call(step, ['x', *us])} & ({some}))")
        if list(steps) == [_CERTAIN]:
            edge = steps[_CERTAIN]
            lifted = (
                f"(all2 {script.words('u', 'v')}: {call('R', 'xy')} & {call(edge, 'xu')} & {call(edge, 'yv')}"
                f" => {call('R', 'uv')})"
            )
            meaning = "and then their successors are related"
        else:
            edge = script.define(f"Edge{number}", "xy", "", cases(reaches), "y is a successor of x.")
            mass = self._mass(f"Mass{number}", steps)
            lifted = f"(all2 V, W: {call('R', 'xy')} & {call(mass, 'xz', 'V')} & {call(mass, 'yz', 'W')} => V = W)"
            meaning = "and then they reach the class of z with the same probability"
        enabled = script.define(f"Enabled{number}", "x", "", f"ex2 {script.words('u')}: {call(edge, 'xu')}")
        body = (
            f"({call(edge, 'xy')} => {call('S', 'y')})\n"
            f"& ({call('R', 'xy')} & {call(enabled, 'x')} => {call(enabled, 'y')})\n"
            f"& {lifted}"
        )
        comment = f"No step leaves S. If one of two related words can take the action, so can the other, {meaning}."
        return call(script.define(f"Respects{number}", "xyz", "", body, comment), "xyz")

    def _step(self, probabilities: Sequence[Fraction], rules: Sequence[Rule]) -> str:
        """Define the steps of rules that have the same probabilities, as a relation of a word and its successors."""
        script = self.script
        alike: dict[object, list[Rule]] = defaultdict(list)
        for rule in rules:
            alike[rule.contexts, _offsets(rule)].append(rule)
        words = ["x", *_successors(len(probabilities))]
        body = cases([script.call(self._rewrite(group), words) for group in alike.values()])
        targets = ", ".join(f"to {u} with probability {p}" for u, p in zip(words[1:], probabilities))
        comment = f"The configuration x moves {targets}."
        return script.define(script.fresh("Step"), words, "", f"{script.call('S', 'x')} & {body}", comment)

    def _rewrite(self, rules: Sequence[Rule]) -> str:
        """Define the matches of rules that differ only in the letters of their holes and outcomes."""
        script = self.script
        contexts, offsets = rules[0].contexts, _offsets(rules[0])
        holes = range(1, len(contexts))
        starts, ends = ["o", *(f"q{hole}" for hole in holes)], [*(f"p{hole}" for hole in holes), "n"]
        successors = _successors(len(offsets))
        lines = [
            conjunction(
                ["o = 0", *map(script.spans, contexts, "x" * len(starts), starts, ends), script.ended("x", "n")]
            )
        ]
        for u, moved in zip(successors, offsets):
            kept = [
                script.copied("x", u, start, end, offset)
                for context, start, end, offset in zip(contexts, starts, ends, moved)
                if context != Concatenation(())
            ]
            lines.append(conjunction([*kept, script.ended(u, shifted("n", moved[-1]))]))

        def filled(word: str, contents: Sequence[Word], moved: Sequence[int]) -> Iterable[str]:
            for hole, content in enumerate(contents):
                start, end = shifted(ends[hole], moved[hole]), shifted(starts[hole + 1], moved[hole + 1])
                yield script.spans(_literal(content), [word], start, end)

        fillings = []
        for rule in rules:
            parts = list(filled("x", rule.holes, [0] * len(contexts)))
            for u, (contents, _), moved in zip(successors, _outcomes(rule), offsets):
                parts += filled(u, contents, moved)
            fillings.append(f"# {self._described(rule)}\n{conjunction(parts)}")
        positions = ", ".join(position for pair in zip(starts, ends) for position in pair)
        body = f"ex1 {positions}:\n  " + "\n& ".join([*lines, cases(fillings)])
        shape = " {} ".join(map(script.spelled, contexts)).strip()
        comment = f"Rules of the shape {quoted(shape)}. Hole i lies from pi up to qi in x, and the rest is copied."
        return script.define(script.fresh("Rules"), ["x", *successors], "", body, comment)

    def _described(self, rule: Rule) -> str:
        def spelled(contents: Sequence[Word]) -> str:
            return " ".join(f"{{{self._source.alphabet.text(content)}}}" for content in contents)

        change = f"{spelled(rule.holes)} -> {' or '.join(spelled(contents) for contents, _ in _outcomes(rule))}"
        return f"{_where(rule.place)}: {quoted(change) if rule.holes else 'no change'}"

    def _mass(self, name: str, steps: dict[tuple[Fraction, ...], str]) -> str:
        """Define the probability of reaching a class. Each successor is quantified away as soon as it is counted."""
        script, call = self.script, self.script.call
        unit = lcm(*(probability.denominator for probabilities in steps for probability in probabilities))
        totals = []
        for probabilities, step in steps.items():
            left = _successors(len(probabilities))
            so_far = f"V = {{}} & {call(step, ['x', *left])}"
            for probability in probabilities:
                u, *left = left
                related, weight = call("R", [u, "z"]), binary(int(probability * unit))
                gain = f"({related} & {plus(script, 'V', weight, 'W')} | ~{related} & V = W)"
                body = f"ex2 {script.words(u)}, V: {so_far}\n& {gain}"
                comment = f"W is the sum so far: {u} adds {probability * unit} if it is related to z."
                total = script.define(script.fresh("Sum"), ["x", *left, "z"], "var2 W", body, comment)
                so_far = call(total, ["x", *left, "z"], "V")
            totals.append(call(total, "xz", "W"))
        comment = f"x moves into the class of z with probability W/{unit}. A number is the set of its binary digits."
        return script.define(name, "xz", "var2 W", cases(totals), comment)


def plus(script: Script, left: str, right: str, total: str) -> str:
    """Say that two numbers, each the set of its binary digits, add up to a third."""
    body = (
        "ex2 K: 0 notin K & all1 p:\n"
        "  (p in C <=> (p in A <=> (p in B <=> p in K)))\n"
        "& (p+1 in K <=> p in A & p in B | p in A & p in K | p in B & p in K)"
    )
    script.basic("plus", "", "var2 A, B, C", lambda: body, "A + B = C in binary, with the carries K.")
    return f"plus({left}, {right}, {total})"


def _outcomes(rule: Rule) -> list[tuple[tuple[Word, ...], Fraction]]:
    """Order outcomes by probability, so that more rules have the same list of probabilities."""
    return sorted(rule.outcomes, key=lambda outcome: outcome[1])


def _offsets(rule: Rule) -> tuple[tuple[int, ...], ...]:
    """Return, for each outcome and each context, how many places the context moves."""
    return tuple(
        tuple(accumulate((len(new) - len(old) for old, new in zip(rule.holes, contents)), initial=0))
        for contents, _ in _outcomes(rule)
    )


def _successors(count: int) -> list[str]:
    return ["u"] if count == 1 else [f"u{number}" for number in range(1, count + 1)]


def _literal(word: Word) -> Pattern:
    return Concatenation(tuple(OneOf(((letter,),)) for letter in word))


def _where(place: Place | None) -> str:
    return f"line {place.line} of {quoted(PurePath(place.file).name)}" if place else "a line of the model"
