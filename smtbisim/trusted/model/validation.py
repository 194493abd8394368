"""Compile a model to automata, and check that it is a probabilistic transition system (the paper's Remark in §4.3).

The checker's verdict means something only for a valid model. So for words of every length, we check that:

- the probabilities of each rule sum to 1;
- no step leaves the configurations;
- a configuration has at most one distribution for each action;
- the claim has a pair, and relates only configurations.

The checks of steps search the automaton of a whole action. Only when one fails are the rules compiled one by one, to
find the rule to blame. `weights` does the same checks for actions that are given by a formula.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import lcm

from smtbisim.trusted.automata.alphabet import Word, shown, unconvolve
from smtbisim.trusted.automata.dfa import Dfa, union
from smtbisim.trusted.automata.product import Membership
from smtbisim.trusted.automata.search import accepted_by_length, shortest
from smtbisim.trusted.logic.atoms import equality, literal
from smtbisim.trusted.logic.decide import Assignment, search
from smtbisim.trusted.logic.syntax import Formula, Observed, holds
from smtbisim.trusted.model.model import Claim, Model, Source, blaming, source_of
from smtbisim.trusted.model.relations import compile_relation, compile_set
from smtbisim.trusted.model.rule import Rule
from smtbisim.trusted.model.system import Action, RegularSystem
from smtbisim.trusted.model.transducer import RuleCompiler
from smtbisim.trusted.model.weights import weighted_actions
from smtbisim.trusted.support.errors import InputError


def compile_model(model: Model, anew: bool = False) -> RegularSystem:
    """Return a model's automata. If it is invalid, raise an `InputError` with the line and a shortest example.

    The automata are kept with the model until it changes, or is compiled `anew`. Each caller gets its own copy.
    """
    return compile_source(source_of(model), anew)


def compile_source(source: Source, anew: bool = False) -> RegularSystem:
    """Do as `compile_model`, for the source of a model."""
    if anew or source.system is None:
        source.system = _Validator(source).system()
    return source.system.copy()


def escape(action: Action, configurations: Dfa) -> tuple[Word, Word] | None:
    """Return a shortest step that ends outside `configurations`, as its source and its target, or else `None`."""
    names = action.successors("u")
    found = _first(action.step("x", "u"), _some_outside(configurations, names))
    if found is None:
        return None
    return found["x"], next(found[name] for name in names if not configurations.accepts(found[name]))


def _some_outside(configurations: Dfa, names: tuple[str, ...]) -> Formula:
    return Observed(Membership(configurations, len(names), lambda members: not all(members)), names)


def _first(*conjuncts: Formula) -> Assignment | None:
    return next(search(*conjuncts).witnesses(), None)


class _Validator:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._alphabet = source.alphabet
        self._identity = equality(len(source.alphabet))
        self._configurations = compile_set(source.configurations, len(source.alphabet))
        self._weighted = weighted_actions(source.formula_actions, source.alphabet, self._configurations)
        self._denominator = lcm(*self._denominators())
        self._compiler = RuleCompiler(self._denominator)

    def _denominators(self) -> Iterator[int]:
        for rule in self._source.rules:
            yield from (probability.denominator for _, probability in rule.outcomes)
        yield from (action.total for action in self._weighted if action.total)
        for action in self._source.automata:
            for vectors in action.automaton.accepting.values():
                yield from (probability.denominator for probability in vectors[0])

    def system(self) -> RegularSystem:
        rules_of: dict[str, list[Rule]] = defaultdict(list)
        for rule in self._source.rules:
            self._check_sum(rule)
            rules_of[rule.action].append(rule)
        actions = []
        for _, rules in sorted(rules_of.items()):
            action = self._action(rules)
            self._check_closed(action, rules)
            self._check_functional(action, rules)
            actions.append(action)
        actions += [action.action(self._denominator) for action in self._weighted]
        actions += map(self._compiled, self._source.automata)
        actions.sort(key=lambda action: action.name)
        parts = self._claim_parts()
        return RegularSystem(
            self._alphabet,
            self._configurations,
            tuple(actions),
            self._denominator,
            claim=union(parts),
            claim_parts=parts,
            compiled=bool(self._source.automata),
        )

    def _action(self, rules: Sequence[Rule]) -> Action:
        return Action(rules[0].action, self._compiler.compile(rules)).within(self._configurations)

    def _compiled(self, given: Action) -> Action:
        """Scale an action of a protocol to weights, and check it like any other. A failure is a bug in the compiler."""
        weights = {
            state: tuple(tuple(int(p * self._denominator) for p in vector) for vector in vectors)
            for state, vectors in given.automaton.accepting.items()
        }
        automaton = Dfa(given.automaton.tracks, given.automaton.transitions, weights)
        action = Action(given.name, automaton).within(self._configurations)
        sums_to_one = all(sum(vector) == self._denominator for vectors in weights.values() for vector in vectors)
        if not sums_to_one or escape(action, self._configurations) or self._ambiguity(action):
            raise AssertionError(f'the action "{given.name}" of the compiled protocol is not valid')
        return action

    def _ambiguity(self, action: Action) -> Assignment | None:
        """Find a shortest x with two distributions: two steps from x that give some word different masses."""
        return _first(*action.unbalanced("x", "x", self._identity))

    def _alone(self, rule: Rule, configurations: Dfa) -> Action:
        """Return the action that one rule alone gives, on these configurations."""
        return Action(rule.action, self._compiler.compile([rule])).within(configurations)

    def _text(self, word: Word) -> str:
        return shown(self._alphabet.text(word))

    def _check_sum(self, rule: Rule) -> None:
        total = sum(probability for _, probability in rule.outcomes)
        if total == 1:
            return
        example = shortest(self._action([rule]).enabled)
        details = [] if example is None else [f"It applies to: {self._text(unconvolve(example, 1)[0])}"]
        for value in dict.fromkeys(rule.inexact):
            meant = Fraction(value).limit_denominator(10_000)
            if meant != Fraction(str(value)):
                details.append(f'The float {value} is not exactly {meant}. Write "{meant}", with the quotes.')
        raise InputError(f'the probabilities of rule "{rule.action}" sum to {total}, not 1', rule.place, *details)

    def _check_closed(self, action: Action, rules: Sequence[Rule]) -> None:
        step = escape(action, self._configurations)
        if step is None:
            return
        source, _ = step
        only = literal(source)
        for rule in rules:
            if step := escape(self._alone(rule, only), self._configurations):
                raise InputError(
                    f'rule "{action.name}" leaves the configurations',
                    rule.place,
                    "  ->  ".join(map(self._text, step)),
                    "The target does not match `configurations`. Widen that pattern, or narrow the rule.",
                )
        raise AssertionError("an action leaves the configurations, but none of its rules does")

    def _check_functional(self, action: Action, rules: Sequence[Rule]) -> None:
        found = self._ambiguity(action)
        if found is None:
            return
        only = literal(found["x"])
        first_rule: dict[str, Rule] = {}
        for rule in rules:
            for distribution in self._distributions(self._alone(rule, only)):
                first_rule.setdefault(distribution, rule)
        (one, earlier), (other, later), *_ = first_rule.items()
        if earlier is later:
            hint = "The rule matches in two ways. Narrow it, for example with a marker letter."
        else:
            hint = "Narrow one of the rules, or give it another action."
        raise InputError(
            f'action "{action.name}" has two distributions in one configuration',
            later.place,
            self._text(found["x"]),
            f"{earlier.place} gives  {one}",
            f"{later.place} gives  {other}",
            hint,
        )

    def _distributions(self, action: Action) -> Iterator[str]:
        """Describe each distribution of an action that is restricted to one source."""
        automaton = action.automaton
        for paths in accepted_by_length(automaton):
            for path in paths:
                end = automaton.run(path)
                assert end is not None
                _, *successors = unconvolve(path, automaton.tracks)
                for weights in automaton.accepting[end]:
                    mass: Counter[Word] = Counter()
                    for word, weight in zip(successors, weights):
                        mass[word] += weight
                    yield ",  ".join(f"{Fraction(mass[w], self._denominator)}: {self._text(w)}" for w in sorted(mass))

    def _claim_parts(self) -> tuple[Dfa, ...]:
        if not self._source.claims:
            hint = "Say which pairs should be bisimilar with `model.claim(...)`."
            raise InputError("the model claims nothing", self._source.place, hint)
        parts = tuple(map(self._claim_part, self._source.claims))
        if not any(part.accepting for part in parts):
            hint = "A proof of it would be vacuous."
            raise InputError("the claim relates no pair", self._source.claims[0].place, hint)
        return parts

    def _claim_part(self, claim: Claim) -> Dfa:
        with blaming(claim.place):
            pairs = compile_relation(claim.relation, len(self._alphabet), lambda *_: self._configurations)
        found = _first(holds(pairs, "x", "y"), _some_outside(self._configurations, ("x", "y")))
        if found is not None:
            side = "right" if self._configurations.accepts(found["x"]) else "left"
            raise InputError(
                "the claim has a pair outside the configurations",
                claim.place,
                f"{self._text(found['x'])}  ~  {self._text(found['y'])}",
                f"The {side} word does not match `configurations`. Widen that pattern, or narrow the claim.",
            )
        return pairs
