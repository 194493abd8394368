"""The Aldebaran format, with mCRL2's extension to probabilities, and CADP's.

    des (INITIAL, transitions, states)
    (source, "action", TARGET)

INITIAL and TARGET are `s0 p0 s1 p1 ... sn`, where the last state takes the remainder. CADP puts a probability in
the label instead. The format has no state labels and one way to start, so the writer uses reserved actions for those,
and the reader turns them back.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from functools import cache

from smtbisim.finite.formats.cadp import Branch, add_branches
from smtbisim.finite.formats.draft import CUT_SHORT, NO_NAME, UNNAMED, Draft, Weights, last_line, numbered_lines
from smtbisim.finite.formats.generative import Share, WeightedLabel, label_of, weighted
from smtbisim.finite.formats.probabilities import excerpt, format_decimal, format_fraction, total
from smtbisim.finite.pacing import paced
from smtbisim.finite.system import ONE, Distribution, System, certainly
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import consume

_HEADER = re.compile(r"\s*des\s*\(([^,]*),([^,]*),([^,]*)\)\s*")
_TRANSITION = re.compile(r"\s*\(\s*([0-9]{1,18})\s*,(.*),([^,]*)\)\s*")
_TWO_TRANSITIONS = re.compile(r'"\s*,[^",()]*\)\s*\(\s*[0-9]+\s*,\s*"')
_LABEL = re.compile(r"__LABEL__\((.+)\)")
_INITIAL = "__INITIAL__"
_CERTAIN = Weights((), (ONE,), 0)


def read_aut(text: str, draft: Draft) -> None:
    """Read a file into `draft`."""
    numbered = numbered_lines(text)
    end = last_line(text)
    start, line = next((number, line) for number, line in numbered if line.strip())
    header = _HEADER.fullmatch(line)
    if header is None:
        raise draft.error(start, f"expected `des (initial, transitions, states)`, not {excerpt(line.strip())}")
    draft.declare_states(header[3].strip(), start)
    declared = draft.count(header[2].strip(), "transitions", start)
    known: dict[tuple[str, ...], Weights] = {(): _CERTAIN}
    targets, weights = _distribution(header[1], start, draft, known)
    draft.initial.append(weights.over(targets))
    actions: dict[str, str | WeightedLabel] = {}
    branches: list[Branch] = []
    for number, line in numbered:
        match = _TRANSITION.fullmatch(line)
        if match is None:
            if not line.strip():
                continue
            advice = [CUT_SHORT] if number == end else []
            raise draft.error(number, f'expected `(source, "action", target)`, not {excerpt(line.strip())}', *advice)
        digits, name, target = match.groups()
        source = int(digits)
        if source >= draft.size:
            raise draft.no_such_state(source, number)
        if name not in actions:
            actions[name] = _action(name.strip(), number, draft)
        targets, weights = _distribution(target, number, draft, known)
        action = actions[name]
        if isinstance(action, str):
            draft.moves.append((source, action, targets, weights))
        elif len(targets) == 1:
            branches.append(Branch(source, action, targets[0], number))
        else:
            cause = f"the label {excerpt(name.strip())} has a weight, as in CADP, and the target is a distribution"
            raise draft.error(number, cause, "Give the probabilities in one of the two ways.")
    draft.check_count("transitions", declared, start, len(draft.moves) + len(branches), end)
    add_branches(draft, branches)
    _restore(draft, {action for action in actions.values() if isinstance(action, str)})


def _distribution(
    text: str, line: int, draft: Draft, known: dict[tuple[str, ...], Weights]
) -> tuple[tuple[int, ...], Weights]:
    """Read `s0 p0 s1 p1 ... sn`. `known` caches the weights for each list of probabilities."""
    words = text.split()
    if len(words) > 2 and ("/ " in text or " /" in text or "\t" in text):
        words = " ".join(words).replace(" /", "/").replace("/ ", "/").split()  # `1 / 2` is one word
    states, texts = words[::2], tuple(words[1::2])
    digits = "".join(states)
    if not (len(words) % 2 and digits.isdigit() and digits.isascii() and max(map(len, states)) <= 18):
        advice = "A distribution such as `1 1/3 2` ends with the state that takes the remainder."
        raise draft.error(line, f"expected a state or a distribution, not {excerpt(text.strip())}", advice)
    targets = tuple(map(int, states))
    if max(targets) >= draft.size:
        raise draft.no_such_state(max(targets), line)
    if texts not in known:
        values = [draft.number(text, line) for text in texts]
        remainder = 1 - total(values)
        if remainder < 0:
            raise draft.error(line, f"the probabilities in {excerpt(text.strip())} sum to more than 1")
        known[texts] = Weights(texts, (*values, remainder), line)
    return targets, known[texts]


def _action(text: str, line: int, draft: Draft) -> str | WeightedLabel:
    """Read a label. It runs from its first quote to its last, and blanks count only within those."""
    quoted = len(text) > 1 and text[0] == text[-1] == '"'
    name = text[1:-1] if quoted else text
    stray = _TWO_TRANSITIONS.search(name) if quoted else re.search('["“”„]', name)
    if not text or stray:
        advice = 'Write it within plain quotes, as in "a", and put one transition on a line.'
        raise draft.error(line, f"{excerpt(text)} is not an action", advice)
    if not quoted and name.count("(") != name.count(")"):
        raise draft.error(line, f"the action {excerpt(text)} has unbalanced brackets", "Put one transition on a line.")

    def action(name: str) -> str:
        return UNNAMED if name == NO_NAME else _sorted_multiaction(name if quoted else "".join(name.split()))

    special = weighted(name)
    return special._replace(action=action(special.action)) if special else action(name)


def _sorted_multiaction(name: str) -> str:
    """As in mCRL2, `b|a` is the multi-action `a|b`. A label with a quote is CADP's, where `|` means nothing."""
    if '"' in name:
        return name
    parts = []
    depth = start = 0
    for mark in re.finditer("[()|]", name):
        if mark[0] == "(":
            depth += 1
        elif mark[0] == ")":
            depth -= 1
        elif depth == 0:
            parts.append(name[start : mark.start()])
            start = mark.end()
    return "|".join(sorted([*parts, name[start:]]))


def _restore(draft: Draft, actions: set[str]) -> None:
    """Turn the reserved actions back into state labels and initial states, where they are used as we write them."""
    labels = {action: match[1] for action in actions if (match := _LABEL.fullmatch(action))}
    if labels and all(targets == (source,) for source, action, targets, _ in draft.moves if action in labels):
        for source, action, _, _ in paced(draft.moves):
            if action in labels:
                draft.label(source, [labels[action]])
        draft.moves = [move for move in draft.moves if move[1] not in labels]
    # The state that the writer adds is the last one. It has all the `__INITIAL__` moves, and nothing leads to it.
    root = draft.size - 1
    if (
        _INITIAL in actions
        and draft.initial == [certainly(root)]
        and root not in draft.labels
        and all((source == root) == (action == _INITIAL) and root not in to for source, action, to, _ in draft.moves)
        and not any(root == row.source or root in row.targets for row in draft.generative_rows)
    ):
        draft.initial = [weights.over(targets) for source, _, targets, weights in draft.moves if source == root]
        draft.moves = [move for move in draft.moves if move[0] != root]
        draft.size -= 1
        draft.note(f"state {root} only lists the initial states, and is not counted")


def to_aut(system: System) -> str:
    """Return a system in the `.aut` format, which has no room for comments or names of states.

    A state label p becomes a loop with the action `__LABEL__(p)`. If there are several ways to start, one more state
    is initial and has an `__INITIAL__` move for each. A move that has only a share of its state's probability is
    written as CADP would, with a line for each target.
    """
    formatted: dict[int, str] = {}  # by identity, as hashing a fraction is slow
    names: dict[str, Hashable] = {}

    def target(distribution: Distribution) -> str:
        words = []
        for state, p in distribution[:-1]:
            if id(p) not in formatted:
                formatted[id(p)] = format_fraction(p)
            words.append(f"{state} {formatted[id(p)]} ")
        return f"{''.join(words)}{distribution[-1][0]}"

    @cache
    def checked(action: Hashable) -> str:
        """Return the name of an action, which must read back as that same action."""
        name = str(action) or NO_NAME
        if re.search("[\r\n]", name) or _TWO_TRANSITIONS.search(name) or weighted(name):
            raise InputError(f"the .aut format cannot hold the name {name!r}", None, "Use .drn.")
        other = names.setdefault(_sorted_multiaction(name), action)
        if other != action:
            raise InputError(f"the actions {other!r} and {action!r} would be one in the .aut format", None, "Use .drn.")
        return name

    lines = []
    for state, (row, labels) in enumerate(zip(system.rows, system.labels)):
        for action, distribution in row:
            if isinstance(action, Share):
                name = checked(action.action) if action.action else UNNAMED
                for to, p in distribution:
                    lines.append(f'({state},"{label_of(name, action.kind, format_decimal(action.weight * p))}",{to})\n')
            else:
                lines.append(f'({state},"{checked(action)}",{target(distribution)})\n')
        if labels:
            loops = [checked(f"__LABEL__({label})") for label in sorted(labels)]
            lines += [f'({state},"{loop}",{state})\n' for loop in loops]
        consume(1 + len(row))
    initial = system.initial or (certainly(0),)
    size = system.size
    if len(initial) > 1:
        lines += [f'({size},"{_INITIAL}",{target(distribution)})\n' for distribution in initial]
        initial = (certainly(size),)
        size += 1
    return f"des ({target(initial[0])},{len(lines)},{size})\n" + "".join(lines)


def aut_notes(system: System) -> list[str]:
    """Say what another tool will see in `to_aut(system)` that is not in the system."""
    notes = []
    if any(system.labels):
        notes.append("the .aut format has no state labels, so a label p is written as a loop `__LABEL__(p)`")
    if len(system.initial) > 1:
        notes.append(f"the .aut format has one initial state, so state {system.size} is added to choose among them")
    return notes
