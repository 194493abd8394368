"""Validate the actions that are given by a formula δ(x, y, z), as in the paper's Definition 1, and compile them.

The checks are those of the Remark in §4.3: δ gives each step at most one weight, no step leaves the configurations, a
configuration has at most N successors, and their weights always have the same total.

The Remark's formulas name all N successors at once, which is too costly for large N. Here the successors of a
configuration are ordered, shortest first, and the i-th is said to have *rank* i. Each rank is a relation of its own,
and the totals are added up one rank at a time. So the number of variables in a formula does not grow with N.

In the formulas below, x is a source and y a successor, and z is a weight. Where a string such as "xyz" stands for
variables, each character is one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NoReturn

from smtbisim.trusted.automata.alphabet import Alphabet, Word, shown
from smtbisim.trusted.automata.dfa import Dfa, union_with_outputs
from smtbisim.trusted.logic import atoms, numbers
from smtbisim.trusted.logic.decide import Assignment, define, relation, search, solutions, solve
from smtbisim.trusted.logic.diagram import Diagram, tabulate
from smtbisim.trusted.logic.lifting import Weights
from smtbisim.trusted.logic.syntax import Formula, Not, conjunction, disjunction, exists, holds
from smtbisim.trusted.logic.translate import Translator
from smtbisim.trusted.model.model import FormulaAction
from smtbisim.trusted.model.system import Action
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import check_size


def weighted_actions(given: Sequence[FormulaAction], alphabet: Alphabet, configurations: Dfa) -> list[WeightedAction]:
    """Validate each action, and check that those that are ever enabled share their total weight."""
    actions = [WeightedAction(action, alphabet, configurations) for action in given]
    enabled = [action for action in actions if action.total]
    for action in enabled:
        if action.total != enabled[0].total:
            raise InputError(
                f'the weights of action "{action.given.name}" sum to {action.total}, '
                f'but those of "{enabled[0].given.name}" to {enabled[0].total}',
                action.given.place,
                *action.example,
                "Multiply the weights so that all actions have the same total.",
            )
    return actions


class WeightedAction:
    """An action given by a formula. The constructor raises `InputError` unless it is valid.

    Attributes:
        given: The call of `Model.action`.
        total: The sum of the weights of each of its steps, or 0 if it is never enabled.
        example: Lines that describe one of its steps, for messages.
    """

    def __init__(self, given: FormulaAction, alphabet: Alphabet, configurations: Dfa) -> None:
        self.given = given
        self._alphabet = alphabet
        translator = Translator(given.delta, len(alphabet), lambda *_: configurations)
        self._letters = translator.letters
        delta = conjunction(holds(configurations, "x"), *translator.domain("y"), translator.translate(given.delta.body))
        self._delta = define(delta, "xyz", self._letters)
        # The steps from x to y that have a positive weight.
        self._edges = self._define("xy", holds(self._delta, *"xyz"), Not(self._is("z", 0)), hidden="z")
        self._check_function()
        self._check_closed(configurations)
        self._ranks = self._rank_successors()
        first = self._solve(exists(("y",), holds(self._edges, *"xy")))
        self.total = sum(weight for _, weight in self._steps(first["x"])) if first else 0
        self.example = self._describe(first["x"]) if first else []
        self._check_totals()

    def action(self, denominator: int) -> Action:
        """Return the automaton, with weights that sum to `denominator`, which must be a multiple of the total."""
        if not self._ranks:
            return Action(self.given.name, Dfa(2, [{}], {}))
        # For each vector of weights, an automaton over the sources that have it, and their successors so far.
        parts: list[tuple[Weights, Dfa]] = []
        for position, rank in enumerate(self._ranks):
            options = [(weight * denominator // self.total, step) for weight, step in self._by_weight(rank)]
            if position == 0:
                parts = [((weight,), step) for weight, step in options]
            else:
                parts = list(_extended(parts, options))
        return Action(self.given.name, _union_with_weights(1 + len(self._ranks), parts))

    def _check_function(self) -> None:
        twice = holds(self._delta, *"xyz"), holds(self._delta, *"xyw"), Not(holds(numbers.equal(self._letters), *"zw"))
        if found := self._solve(exists(("z", "w"), conjunction(*twice))):
            one, other = islice(self._weights(found["x"], found["y"]), 2)
            step = f"{self._text(found['x'])}  ->  {self._text(found['y'])}"
            self._fail("gives one step two weights", step, f"Both z = {one} and z = {other} satisfy the formula.")

    def _check_closed(self, configurations: Dfa) -> None:
        if found := self._solve(holds(self._edges, *"xy"), Not(holds(configurations, "y"))):
            self._fail(
                "leaves the configurations",
                f"{self._text(found['x'])}  ->  {self._text(found['y'])}",
                "The target is not in `configurations`. Widen that set, or add `y in S` to the formula.",
            )

    def _rank_successors(self) -> list[Diagram]:
        """Return the relations "y is the first successor of x", "y is the second", and so on."""
        earlier = _earlier(self._letters)
        ranks: list[Diagram] = []
        rest = self._edges  # the steps that have no rank yet
        while found := self._solve(exists(("y",), holds(rest, *"xy"))):
            if len(ranks) == self.given.branching:
                self._fail(
                    f"has more successors than its branching bound of {self.given.branching}",
                    *self._describe(found["x"]),
                    "Raise `branching`, or narrow the formula.",
                )
            # A successor y is not the next in rank if another one, w, comes earlier.
            later = self._define("xy", holds(rest, *"xy"), holds(rest, *"xw"), holds(earlier, *"wy"), hidden="w")
            ranks.append(self._define("xy", holds(rest, *"xy"), Not(holds(later, *"xy"))))
            rest = later
        return ranks

    def _check_totals(self) -> None:
        addition = numbers.addition(self._letters)
        # The weights of the successors of x in the ranks so far sum to z. The next rank adds w, or 0 if x has none.
        so_far = self._define("xz", self._is("z", 0))
        for rank in self._ranks:
            present = exists(("y",), conjunction(holds(rank, *"xy"), holds(self._delta, *"xyw")))
            weight = disjunction(present, conjunction(self._lacks(rank), self._is("w", 0)))
            so_far = self._define("xz", holds(so_far, *"xv"), weight, holds(addition, *"vwz"), hidden="vw")
        wrong = conjunction(holds(so_far, *"xz"), Not(self._is("z", 0)), Not(self._is("z", self.total)))
        if found := self._solve(exists(("z",), wrong)):
            total = sum(weight for _, weight in self._steps(found["x"]))
            self._fail(
                f"has weights that sum to {total} in one configuration, but to {self.total} in another",
                *self._describe(found["x"]),
                *self.example,
                "A probability is a weight divided by the total, which must be the same everywhere.",
            )

    def _by_weight(self, rank: Diagram) -> Iterator[tuple[int, Dfa]]:
        """Yield each weight that occurs in one rank, with the relation from a source to its successor of that weight.

        Last comes the weight 0. There, a source without a successor of this rank repeats its first, as `Action` asks.
        """
        step = holds(rank, *"xy"), holds(self._delta, *"xyz")
        weights = conjunction(exists(("x", "y"), conjunction(*step)), holds(numbers.canonical(), "z"))
        values = []
        for found in solutions(weights, self._letters):
            values.append(numbers.value_of(found["z"]))
            check_size(len(values) * len(found["z"]) ** 2)  # each will need an automaton of its own
        for value in values:
            yield value, relation(exists(("z",), conjunction(*step, self._is("z", value))), "xy", self._letters)
        yield 0, relation(conjunction(holds(self._ranks[0], *"xy"), self._lacks(rank)), "xy", self._letters)

    def _lacks(self, rank: Diagram) -> Formula:
        """Say that x has no successor of this rank."""
        return Not(exists(("y",), holds(rank, *"xy")))

    def _is(self, number: str, value: int) -> Formula:
        return holds(numbers.numeral(self._letters, value), number)

    def _define(self, variables: str, *conjuncts: Formula, hidden: str = "") -> Diagram:
        """Compile a conjunction to a relation on `variables`, with the `hidden` ones quantified existentially."""
        return define(exists(tuple(hidden), conjunction(*conjuncts)), variables, self._letters)

    def _solve(self, *conjuncts: Formula) -> Assignment | None:
        return solve(conjunction(*conjuncts), self._letters)

    def _weights(self, source: Word, target: Word) -> Iterator[int]:
        """Yield each z for which δ(source, target, z) holds."""
        step = holds(atoms.literal(source), "x"), holds(atoms.literal(target), "y"), holds(self._delta, *"xyz")
        weights = conjunction(exists(("x", "y"), conjunction(*step)), holds(numbers.canonical(), "z"))
        return (numbers.value_of(found["z"]) for found in solutions(weights, self._letters))

    def _steps(self, source: Word) -> list[tuple[Word, int]]:
        """Return a source's successors with their weights, up to one more than the branching bound."""
        targets = exists(("x",), conjunction(holds(atoms.literal(source), "x"), holds(self._edges, *"xy")))
        found = islice(solutions(targets, self._letters), self.given.branching + 1)
        return [(target["y"], next(self._weights(source, target["y"]))) for target in found]

    def _describe(self, source: Word) -> list[str]:
        targets = [f"{self._text(target)} (z = {weight})" for target, weight in self._steps(source)]
        return [f"{self._text(source)}  ->  {',  '.join(targets)}"]

    def _text(self, word: Word) -> str:
        return shown(self._alphabet.text(word))

    def _fail(self, cause: str, *details: str) -> NoReturn:
        raise InputError(f'action "{self.given.name}" {cause}', self.given.place, *details)


def _extended(
    parts: Sequence[tuple[Weights, Dfa]], options: Sequence[tuple[int, Dfa]]
) -> Iterator[tuple[Weights, Dfa]]:
    """Add a track for one more successor to each of the `parts`, once for each weight that some source gives it."""
    for weights, automaton in parts:
        known = holds(automaton, "x", *(f"u{number}" for number in range(len(weights))))
        for weight, step in options:
            longer = search(known, holds(step, "x", "y")).automaton()
            if longer.accepting:
                yield (*weights, weight), longer


def _union_with_weights(tracks: int, parts: Sequence[tuple[Weights, Dfa]]) -> Dfa:
    """Return the union of the automata. Its output lists the weight vectors of those that accept."""
    vectors = [weights for weights, _ in parts]
    automata = [automaton for _, automaton in parts]
    return union_with_outputs(tracks, automata, lambda accepting: tuple(vectors[which] for which in accepting))


def _earlier(letters: int) -> Diagram:
    """Return a strict well-order on words: by length, and then by the last letter that differs."""
    order = [*range(letters), -1]  # padding is less than every letter, so the shorter word is earlier
    return tabulate([order, order], False, lambda less, one, other: less if one == other else one < other, bool)
