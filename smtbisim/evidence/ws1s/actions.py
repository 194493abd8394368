"""Actions in WS1S, and the part of Theorem 1 that says that R respects one.

`check` compares all successors of a pair with each other. This module follows the definition of a bisimulation
instead: a third word z stands for its class, and the probability of reaching that class is added up in binary, one
successor at a time. So the formula grows linearly with the branching, and the two checkers use different arguments.

If the proof is up to equivalence, R has no classes. Then z is a successor of x, and stands for its connected group,
which `groups` defines.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import accumulate
from math import lcm
from pathlib import PurePath

from smtbisim.evidence.ws1s.formulas import define_formula, literal, plus
from smtbisim.evidence.ws1s.groups import Target, class_of_z, groups_of_z
from smtbisim.evidence.ws1s.script import Script, transitions_of
from smtbisim.evidence.ws1s.syntax import binary, cases, conjunction, format_pattern, quoted, shifted
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.pattern import Concatenation, Embedded, Pattern
from smtbisim.trusted.model.model import FormulaAction
from smtbisim.trusted.model.rule import Rule
from smtbisim.trusted.support.errors import Place

_CERTAIN = (Fraction(1),)


def respects_rules(script: Script, number: int, rules: Sequence[Rule], up_to: bool = False) -> str:
    """Say that R respects the action of these rules, at x, y and z."""
    rules_with: dict[tuple[Fraction, ...], list[Rule]] = defaultdict(list)
    for rule in rules:
        rules_with[tuple(probability for _, probability in _outcomes(rule))].append(rule)
    steps = {probabilities: _step(script, probabilities, group) for probabilities, group in rules_with.items()}
    return _respects_steps(script, number, steps, up_to)


def respects_automaton(script: Script, number: int, automaton: Dfa, up_to: bool = False) -> str:
    """Say that R respects an action given by an automaton whose outputs are probabilities, at x, y and z."""
    states_with: dict[tuple[Fraction, ...], list[int]] = defaultdict(list)
    for state, output in sorted(automaton.accepting.items()):
        for probabilities in output:
            states_with[probabilities].append(state)
    tracks = ["x", *_successors(automaton.tracks - 1)]
    run = script.runs(f"Action{number}_run", tracks, 0, transitions_of(automaton))
    ways: dict[tuple[Fraction, ...], list[str]] = defaultdict(list)
    for probabilities, states in states_with.items():
        # A track with probability 0 holds no successor. Its word is quantified away together with the run.
        positive = tuple(probability for probability in probabilities if probability)
        names = iter(_successors(len(positive)))
        words = [next(names) if probability else f"v{track}" for track, probability in enumerate(probabilities)]
        unused = [word for word, probability in zip(words, probabilities) if not probability]
        sets = ", ".join([*map(script.words, unused), run.sets("Q")])
        ways[positive].append(f"(ex2 {sets}: ex1 n: {run.over(['x', *words], 'Q')} & {run.among('Q', 'n', states)})")
    steps = {probabilities: _define_step(script, probabilities, some) for probabilities, some in ways.items()}
    return _respects_steps(script, number, steps, up_to)


def _respects_steps(script: Script, number: int, steps: dict[tuple[Fraction, ...], str], up_to: bool) -> str:
    """Say that R respects an action. For each list of probabilities, `steps` relates a word to its successors."""
    if list(steps) == [_CERTAIN]:
        return _respects(script, number, steps[_CERTAIN], [], up_to)
    reaches = []
    for probabilities, step in steps.items():
        successors = _successors(len(probabilities))
        # The step is repeated in each case, as the equations alone would make an automaton with 2^N states.
        some = cases([f"{script.call(step, ['x', *successors])} & {script.equal('y', u)}" for u in successors])
        reaches.append(f"(ex2 {script.words(*successors)}: {some})")
    edge = script.define(f"Edge{number}", "xy", "", cases(reaches), "y is a successor of x.")
    targets = groups_of_z(script, number, edge, max(map(len, steps), default=1)) if up_to else [class_of_z(script)]
    masses = [(_mass(script, f"{target.predicate}{number}", steps, target), target) for target in targets]
    return _respects(script, number, edge, masses, up_to)


def respects_formula(script: Script, number: int, action: FormulaAction, up_to: bool = False) -> str:
    """Say that an action given by δ keeps to its branching bound and that R respects it, at x, y and z.

    The successors of a word are added up in the order of `_before`. In each round, the predicate `rest` holds of those
    that have not been counted yet. The branching bound holds exactly if none is left in the end.
    """
    call = script.call
    u = script.words("u")
    delta = define_formula(script, f"Delta{number}", action.delta, f"The formula at {where(action.place)}.")
    body = f"{call('S', 'x')} & ex2 W: W ~= {{}} & {call(delta, 'xy', 'W')}"
    edge = script.define(f"Edge{number}", "xy", "", body, "y is a successor of x.")
    rest = edge
    targets = groups_of_z(script, number, edge, action.branching) if up_to else [class_of_z(script)]
    totals: dict[Target, str] = {}
    for rank in range(1, action.branching + 1):
        body = f"{call(edge, 'xy')} & ex2 {u}: {call(rest, 'xu')} & {_before(script, 'u', 'y')}"
        later = script.define(script.fresh("Later"), "xy", "", body, f"y comes after successor {rank} of x.")
        for target in targets:
            source, words = target.source, target.words
            counts = f"{call(rest, [source, 'u'])} & ~{call(later, [source, 'u'])} & {target.contains('u')}"
            body = f"(ex2 {u}: {counts} & {call(delta, [source, 'u'], 'W')})\n| W = {{}} & ~(ex2 {u}: {counts})"
            comment = f"W is the weight of successor {rank} of {source} if that is {target.members}, and otherwise 0."
            gain = script.define(script.fresh("Gain"), words, "var2 W", body, comment)
            so_far = call(totals[target], words, "V") if target in totals else "V = {}"
            body = f"ex2 V, U: {so_far} & {call(gain, words, 'U')} & {plus(script, 'V', 'U', 'W')}"
            totals[target] = script.define(script.fresh("Sum"), words, "var2 W", body, "W is the sum so far.")
        rest = later
    masses = [(totals[target], target) for target in targets]
    return f"~{call(rest, 'xy')} & {_respects(script, number, edge, masses, up_to)}"


def _before(script: Script, left: str, right: str) -> str:
    """Say that one word comes before another in a strict total order."""
    digits = list(zip(script.sets("x"), script.sets("y")))
    smaller = []
    for bit, (x, y) in enumerate(digits):
        lower_bits_agree = [f"(p in {a} <=> p in {b})" for a, b in digits[:bit]]
        smaller.append(conjunction([*lower_bits_agree, f"p notin {x}", f"p in {y}"]))
    body = f"ex1 p: {script.copied('x', 'y', '0', 'p', 0)} & {cases(smaller)}"
    script.basic("before", "xy", "", lambda: body, "The first bit in which x and y differ is 0 in x.")
    return script.call("before", [left, right])


def _respects(script: Script, number: int, edge: str, masses: Sequence[tuple[str, Target]], up_to: bool) -> str:
    """Define and call the predicate which says that R respects an action.

    `masses` has the predicates for the probability of reaching a target. There is one for both sides, or one for each
    side if the proof is up to equivalence. A deterministic action needs none.
    """
    call = script.call
    if not masses:
        both = f"{call(edge, 'xu')} & {call(edge, 'yv')}"
        lifted = f"(all2 {script.words('u', 'v')}: {call('R', 'xy')} & {both} => {call('R', 'uv')})"
        meaning = "and then their successors are related"
    else:
        left_mass, target = masses[0]
        right_mass, _ = masses[-1]
        left = call(left_mass, target.words, "V")
        right = call(right_mass, "xyz" if up_to else "yz", "W")
        lifted = f"(all2 V, W: {call('R', 'xy')} & {left} & {right} => V = W)"
        meaning = f"and then they reach {target.name} with the same probability"
    enabled = script.define(f"Enabled{number}", "x", "", f"ex2 {script.words('u')}: {call(edge, 'xu')}")
    can_x, can_y = call(enabled, "x"), call(enabled, "y")
    alike = f"=> ({can_x} <=> {can_y})" if up_to else f"& {can_x} => {can_y}"  # else symmetry gives the converse
    body = f"({call(edge, 'xy')} => {call('S', 'y')})\n& ({call('R', 'xy')} {alike})\n& {lifted}"
    comment = f"No step leaves S. If one of two related words can take the action, so can the other, {meaning}."
    return call(script.define(f"Respects{number}", "xyz", "", body, comment), "xyz")


def _step(script: Script, probabilities: Sequence[Fraction], rules: Sequence[Rule]) -> str:
    """Define the steps of rules that have the same probabilities, as a relation of a word and its successors."""
    alike: dict[object, list[Rule]] = defaultdict(list)
    for rule in rules:
        alike[rule.contexts, _offsets(rule)].append(rule)
    words = ["x", *_successors(len(probabilities))]
    ways = [script.call(_rewrite(script, group), words) for group in alike.values()]
    return _define_step(script, probabilities, ways)


def _define_step(script: Script, probabilities: Sequence[Fraction], ways: Sequence[str]) -> str:
    words = ["x", *_successors(len(probabilities))]
    targets = ", ".join(f"to {u} with probability {p}" for u, p in zip(words[1:], probabilities))
    comment = f"The configuration x moves {targets}."
    return script.define(script.fresh("Step"), words, "", f"{script.call('S', 'x')} & {cases(ways)}", comment)


def _rewrite(script: Script, rules: Sequence[Rule]) -> str:
    """Define the matches of rules that differ only in the letters of their holes and outcomes."""
    contexts = rules[0].contexts
    offsets = _offsets(rules[0])
    holes = range(1, len(contexts))
    # In x, context i lies from starts[i] up to ends[i], and the holes lie between the contexts.
    starts = ["o", *(f"q{hole}" for hole in holes)]
    ends = [*(f"p{hole}" for hole in holes), "n"]
    successors = _successors(len(offsets))
    matched = [script.spans(context, "x", start, end) for context, start, end in zip(contexts, starts, ends)]
    lines = [conjunction(["o = 0", *matched, script.ended("x", "n")])]
    for u, moved in zip(successors, offsets):
        kept = [
            script.copied("x", u, start, end, offset)
            for context, start, end, offset in zip(contexts, starts, ends, moved)
            if not _is_empty(context)
        ]
        lines.append(conjunction([*kept, script.ended(u, shifted("n", moved[-1]))]))

    def filled(word: str, contents: Sequence[Word], moved: Sequence[int]) -> Iterable[str]:
        for hole, content in enumerate(contents):
            start, end = shifted(ends[hole], moved[hole]), shifted(starts[hole + 1], moved[hole + 1])
            yield script.spans(literal(content), [word], start, end)

    fillings = []
    for rule in rules:
        parts = list(filled("x", rule.holes, [0] * len(contexts)))
        for u, (contents, _), moved in zip(successors, _outcomes(rule), offsets):
            parts += filled(u, contents, moved)
        fillings.append(f"# {_described(script, rule)}\n{conjunction(parts)}")
    positions = ", ".join(position for pair in zip(starts, ends) for position in pair)
    body = f"ex1 {positions}:\n  " + "\n& ".join([*lines, cases(fillings)])
    shape = " {} ".join(format_pattern(context, script.alphabet) for context in contexts).strip()
    comment = f"Rules of the shape {quoted(shape)}. Hole i lies from pi up to qi in x, and the rest is copied."
    return script.define(script.fresh("Rules"), ["x", *successors], "", body, comment)


def _is_empty(context: Pattern) -> bool:
    """Tell whether a context is sure to match no letters, so that it need not be copied.

    That matters because a formula that copies to d places further on makes MONA remember d letters, even if the
    interval is empty.
    """
    if isinstance(context, Embedded):
        return not any(context.automaton.transitions)
    return isinstance(context, Concatenation) and all(map(_is_empty, context.parts))


def _described(script: Script, rule: Rule) -> str:
    """Describe a rule for a comment."""

    def formatted(contents: Sequence[Word]) -> str:
        return " ".join(f"{{{' '.join(script.alphabet.letters[a] for a in content)}}}" for content in contents)

    change = f"{formatted(rule.holes)} -> {' or '.join(formatted(contents) for contents, _ in _outcomes(rule))}"
    return f"{where(rule.place)}: {quoted(change) if rule.holes else 'no change'}"


def _mass(script: Script, name: str, steps: dict[tuple[Fraction, ...], str], target: Target) -> str:
    """Define the probability of reaching a target. Each successor is quantified away as soon as it is counted."""
    call = script.call
    unit = lcm(*(probability.denominator for probabilities in steps for probability in probabilities))
    *sources, z = list(target.words)
    totals = []
    for probabilities, step in steps.items():
        uncounted = _successors(len(probabilities))
        so_far = f"V = {{}} & {call(step, [target.source, *uncounted])}"
        for probability in probabilities:
            u = uncounted.pop(0)
            related = target.contains(u)
            weight = binary(int(probability * unit))
            gain = f"({related} & {plus(script, 'V', weight, 'W')} | ~{related} & V = W)"
            body = f"ex2 {script.words(u)}, V: {so_far}\n& {gain}"
            comment = f"W is the sum so far: {u} adds {probability * unit} if it is {target.members}."
            total = script.define(script.fresh("Sum"), [*sources, *uncounted, z], "var2 W", body, comment)
            so_far = call(total, [*sources, *uncounted, z], "V")
        totals.append(call(total, target.words, "W"))
    comment = (
        f"{target.source} moves into {target.name} with probability W/{unit}. A number is the set of its binary digits."
    )
    return script.define(name, target.words, "var2 W", cases(totals), comment)


def _outcomes(rule: Rule) -> list[tuple[tuple[Word, ...], Fraction]]:
    """Order outcomes by probability, so that more rules have the same list of probabilities."""
    return sorted(rule.outcomes, key=lambda outcome: outcome[1])


def _offsets(rule: Rule) -> tuple[tuple[int, ...], ...]:
    """Return, for each outcome and each context, how many places the context moves."""
    offsets = []
    for contents, _ in _outcomes(rule):
        growth = [len(new) - len(old) for old, new in zip(rule.holes, contents)]
        offsets.append(tuple(accumulate(growth, initial=0)))
    return tuple(offsets)


def _successors(count: int) -> list[str]:
    return ["u"] if count == 1 else [f"u{number}" for number in range(1, count + 1)]


def where(place: Place | None) -> str:
    """Name a line of a model. The folder is left out, so that the file is the same on every machine."""
    return f"line {place.line} of {quoted(PurePath(place.file).name)}" if place else "a line of the model"
