"""Storm's explicit format, DRN: a header of `@` sections, then states, their actions and their targets.

    state 0 [rewards] label "another label"
        action name [rewards]
            1 : 1/2

Storm needs a move in every state, has no initial distributions, and ends an action's name at a blank. The writer works
around each of these, and says so in a comment that Storm skips and that the reader uses to undo it.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from urllib.parse import quote, unquote

from smtbisim.finite.formats.cadp import Branch, add_branches
from smtbisim.finite.formats.draft import CUT_SHORT, NO_NAME, OBSERVATIONS, UNNAMED, Draft, last_line, numbered_lines
from smtbisim.finite.formats.generative import Share, weighted
from smtbisim.finite.formats.probabilities import excerpt, format_fraction
from smtbisim.finite.pacing import paced
from smtbisim.finite.system import Distribution, System, certainly
from smtbisim.trusted.support.limits import consume

_SECTIONS = ("type", "value_type", "parameters", "placeholders", "reward_models", "nr_states", "nr_choices", "model")
_SECTION = re.compile(r"@(\w+)\s*:?\s*(.*)")
_STATE = re.compile(r"state\s+([0-9]{1,18})(?:\s+(.*))?")
_OBSERVATION_AND_REWARDS = re.compile(r"(?:\{(\d+)\}\s*)?(?:\[[^\]]*\]\s*)?(?:\{(\d+)\}\s*)?")
_LABEL = re.compile(r'"([^"]+)"|([^\s"]+)')
_ACTION = re.compile(r"action\s+(\S+)(?:\s+\[[^\]]*\])?")
_TOOLS = {"storm": "Storm", "prism": "PRISM"}
_EXPORTER = re.compile(f"// exported by ({'|'.join(_TOOLS)})", re.IGNORECASE)
_UNSAFE_IN_ACTION, _UNSAFE_IN_LABEL = re.compile(r"\s"), re.compile(r'"|[^\S ]')

_ENCODED = "// smtbisim: names are percent-encoded"
_STOPPED = "// smtbisim: a state has no moves, but for the loop that Storm needs, if it has the label "
_SHARES = "// smtbisim: chance picks among the actions `a; prob p` and `a; rate r`, as in CADP"
_INITIAL = "// smtbisim: an initial distribution is "


@dataclass
class _Header:
    sections: dict[str, tuple[int, list[str]]] = field(default_factory=dict)  # name: its line, the text under it
    comments: list[tuple[int, str]] = field(default_factory=list)

    def value(self, name: str) -> str:
        return " ".join(self.content(name))

    def content(self, name: str) -> list[str]:
        _, content = self.sections.get(name, (0, []))
        return content

    def line(self, name: str) -> int:
        line, _ = self.sections[name]
        return line


def read_drn(text: str, draft: Draft) -> None:
    """Read a file into `draft`."""
    numbered = numbered_lines(text)
    end = last_line(text)
    header = _read_header(numbered, end, draft)
    kind = _check_header(header, draft)
    body = _Body(draft, header, kind)
    body.read(numbered, end)
    draft.check_count("states", draft.size, header.line("nr_states"), body.state + 1, end)
    if "nr_choices" in header.sections:
        line = header.line("nr_choices")
        draft.check_count("choices", draft.count(header.value("nr_choices"), "choices", line), line, body.choices, end)
    elif not body.position:
        raise draft.error(end, f"the file ends before the first action of state {body.state}", CUT_SHORT)
    if body.only_positions and draft.moves and not draft.ignore_actions:
        _read_numbered_actions(header, kind, draft)
    _restore(header, draft)


def _read_numbered_actions(header: _Header, kind: str, draft: Draft) -> None:
    """Every state's actions are 0, 1, and so on. If Storm or PRISM exported the file, these are no real names."""
    for _, comment in header.comments:
        if match := _EXPORTER.match(comment):
            draft.ignore_actions = True
            if kind != "DTMC":
                tool = _TOOLS[match[1].lower()]
                draft.note(f"{tool} numbered the actions for want of names, so they are read as unnamed")
            return
    if kind != "DTMC":
        draft.note("the actions 0, 1, ... are read as names; if they are only positions, pass --ignore-actions")


def _read_header(numbered: Iterator[tuple[int, str]], end: int, draft: Draft) -> _Header:
    header = _Header()
    content: list[str] | None = None
    for number, line in numbered:
        line = line.strip()
        if line.startswith("//"):
            header.comments.append((number, " ".join(line.split())))
        elif match := _SECTION.fullmatch(line):
            if match[1] not in _SECTIONS or match[1] in header.sections:
                advice = f"The sections are @{', @'.join(_SECTIONS)}, each at most once."
                raise draft.error(number, f"unexpected section {excerpt(line)}", advice)
            content = [match[2]] if match[2] else []
            header.sections[match[1]] = number, content
            if match[1] == "model":
                return header
        elif line and content is None:
            raise draft.error(number, f"expected a section such as `@type: MDP`, not {excerpt(line)}")
        elif line and content is not None:
            content.append(line)
    raise draft.error(end, "the file ends before `@model`", CUT_SHORT)


def _check_header(header: _Header, draft: Draft) -> str:
    """Refuse what is not supported, and return the type of the model."""
    for name in ("type", "nr_states"):
        if name not in header.sections:
            raise draft.error(header.line("model"), f"`@{name}` must come before `@model`")
    kind = header.value("type").upper()
    if kind in ("CTMC", "MA", "MARKOV AUTOMATON"):
        cause = f"continuous-time models ({header.value('type')}) are not supported"
        raise draft.error(header.line("type"), cause, "Export a DTMC or an MDP.")
    if kind not in ("DTMC", "MDP", "POMDP"):
        cause = f"models of type {excerpt(header.value('type'))} are not supported"
        raise draft.error(header.line("type"), cause, "The types are DTMC, MDP and POMDP.")
    if parameters := header.value("parameters"):
        cause = f"parametric models are not supported, and this one has the parameters {excerpt(parameters)}"
        raise draft.error(header.line("parameters"), cause, "Give them values before exporting.")
    if "interval" in header.value("value_type").lower():
        raise draft.error(header.line("value_type"), "interval models are not supported")
    if rewards := header.value("reward_models"):
        draft.note(f"rewards are ignored: {excerpt(rewards)}", header.line("reward_models"))
    if kind == "POMDP":
        draft.note(OBSERVATIONS, header.line("type"))
    draft.declare_states(header.value("nr_states"), header.line("nr_states"))
    return kind


class _Body:
    """Reads what follows `@model`."""

    def __init__(self, draft: Draft, header: _Header, kind: str) -> None:
        self.state = -1
        self.position = 0  # how many actions the state has so far
        self.choices = 0
        self.only_positions = True  # whether every action's name is its position
        self._draft = draft
        self._kind = kind
        self._encoded = any(comment == _ENCODED for _, comment in header.comments)
        self._rewards_noted = bool(header.value("reward_models"))
        definitions = (line.partition(":") for line in header.content("placeholders"))
        self._placeholders = {name.strip(): value.strip() for name, _, value in definitions}
        self._actions: dict[str, str] = {}
        self._labels: dict[str, list[str]] = {}

    def read(self, numbered: Iterator[tuple[int, str]], end: int) -> None:
        """Read all the lines, of which `end` is the last. This loop takes most of the time on a large file."""
        draft, size, numbers = self._draft, self._draft.size, self._draft.numbers
        # The move that is being read: its action, its first line, its targets and their probabilities.
        action: str | None = None
        start = 0
        targets: list[int] = []
        texts: list[str] = []
        for number, line in numbered:
            line = line.strip()
            if not line:
                continue
            if line[0] in "0123456789":
                digits, colon, text = line.partition(":")
                digits = digits.rstrip()
                if not (colon and text and digits.isdigit() and digits.isascii() and len(digits) <= 18):
                    raise self._unexpected(line, number, end, "`target : probability`")
                if action is None:
                    raise self._unexpected(line, number, None, "`state` and then `action` before the first target")
                target = int(digits)
                if target >= size:
                    raise draft.no_such_state(target, number)
                text = text.lstrip()
                if text[0] == "$":
                    text = self._placeholders.get(text, text)
                if text not in numbers:
                    draft.number(text, number)
                targets.append(target)
                texts.append(text)
                continue
            if line[0] == "/" and line.startswith("//"):
                continue
            if action is not None:
                self._move(action, targets, texts, start)
                action, targets, texts = None, [], []
            if line[0] == "s" and (match := _STATE.fullmatch(line)):
                self._state(int(match[1]), match[2], number)
            elif self.state >= 0 and (line in self._actions or _ACTION.fullmatch(line)):
                action = self._action(line, number)
                start = number
            else:
                raise self._unexpected(line, number, end, "`state N`, `action NAME` or `target : probability`")
        if action is not None:
            self._move(action, targets, texts, start)

    def _unexpected(self, line: str, number: int, end: int | None, expected: str) -> Exception:
        advice = [CUT_SHORT] if number == end else []
        return self._draft.error(number, f"expected {expected}, not {excerpt(line)}", *advice)

    def _move(self, action: str, targets: list[int], texts: list[str], line: int) -> None:
        if not targets:
            raise self._draft.error(line, "this action has no targets", CUT_SHORT)
        self._draft.moves.append((self.state, action, tuple(targets), self._draft.weights(tuple(texts), line)))

    def _state(self, state: int, rest: str | None, line: int) -> None:
        if state >= self._draft.size:
            raise self._draft.no_such_state(state, line)
        if state != self.state + 1:
            raise self._draft.error(line, f"expected state {self.state + 1}, not {state}", "List the states in order.")
        self.state = state
        self.position = 0
        if rest:
            if rest not in self._labels:
                self._labels[rest] = self._read_labels(rest, line)
            self._draft.label(state, self._labels[rest])

    def _read_labels(self, text: str, line: int) -> list[str]:
        prefix = _OBSERVATION_AND_REWARDS.match(text)
        assert prefix is not None
        rest = text[prefix.end() :]
        if rest.startswith(("!", "[", "{")) or _LABEL.sub("", rest).strip():
            raise self._draft.error(line, f"expected labels, not {excerpt(rest)}", "Check its quotes and brackets.")
        self._note_rewards("[" in prefix[0], line)
        names = [self._decoded(quoted or bare) for quoted, bare in _LABEL.findall(rest)]
        if observation := prefix[1] or prefix[2]:
            names.append(f"observation={observation}")
        return names

    def _action(self, text: str, line: int) -> str:
        if text not in self._actions:
            words = text.split()
            self._note_rewards(len(words) > 2, line)
            self._actions[text] = UNNAMED if words[1] == NO_NAME else self._decoded(words[1])
        if self.position and self._kind == "DTMC":
            raise self._draft.error(line, f"state {self.state} of a DTMC has a second action", "Use `@type: MDP`.")
        name = self._actions[text]
        self.only_positions = self.only_positions and name == str(self.position)
        self.position += 1
        self.choices += 1
        return name

    def _decoded(self, name: str) -> str:
        return unquote(name) if self._encoded else name

    def _note_rewards(self, present: bool, line: int) -> None:
        if present and not self._rewards_noted:
            self._rewards_noted = True
            self._draft.note("rewards are ignored", line)


def _restore(header: _Header, draft: Draft) -> None:
    """Undo what our own writer did for Storm's sake. Comments that an edit has made untrue are errors."""
    initial: list[Distribution] = []
    for line, comment in header.comments:
        if comment.startswith(_STOPPED):
            _restore_deadlocks(draft, comment.removeprefix(_STOPPED), line)
        elif comment == _SHARES:
            _restore_shares(draft, line)
        elif comment.startswith(_INITIAL):
            initial.append(_initial_distribution(draft, comment.removeprefix(_INITIAL), line))
    # Until now, each start is one state with the label `init`. Those outside all the distributions stay so.
    covered = {state for distribution in initial for state, _ in distribution}
    draft.initial = initial + [certainly(state) for ((state, _),) in draft.initial if state not in covered]


def _restore_deadlocks(draft: Draft, label: str, line: int) -> None:
    """Take this label and the loop from the states that had no moves."""
    stopped = {state for state, labels in draft.labels.items() if label in labels}
    for source, action, targets, _ in draft.moves:
        if source in stopped and (action, targets) != (UNNAMED, (source,)):
            raise draft.error(line, f"a state labelled {label} has other moves", "Remove this comment.")
    draft.moves = [move for move in draft.moves if move[0] not in stopped]
    for state in sorted(stopped):
        draft.label(state, draft.labels.pop(state) - {label})
    draft.declared_labels.discard(label)


def _initial_distribution(draft: Draft, text: str, line: int) -> Distribution:
    """Read `state:probability state:probability ...`."""
    branches = [branch.partition(":") for branch in text.split()]
    weights = draft.weights(tuple(probability for _, _, probability in branches), line)
    distribution = weights.over([draft.count(state, "a state", line) for state, _, _ in branches])
    labelled = {state for start in draft.initial for state, _ in start}
    if weights.error or any(state not in labelled for state, _ in distribution):
        raise draft.error(line, "this is no distribution over states labelled `init`", "Remove this comment.")
    return distribution


def _restore_shares(draft: Draft, line: int) -> None:
    """Turn each move such as `a; prob 1/2` back into the branches that CADP would have."""
    moves, draft.moves = draft.moves, []
    branches = []
    for move in paced(moves):
        source, action, targets, weights = move
        if label := weighted(action):
            share = draft.number(label.number, line)
            for target, p in weights.over(targets):
                branches.append(Branch(source, label._replace(number=format_fraction(share * p)), target, line))
        else:
            draft.moves.append(move)
    add_branches(draft, branches)


def to_drn(system: System, names: Sequence[str] | None = None) -> str:
    """Return a system in the `.drn` format, with exact fractions. `names` of the states become comments.

    Every state that the system can start in is labelled `init`. A state without moves gets a loop and the label
    `deadlock`, as Storm itself would give it.
    """
    actions = {str(action) for row in paced(system.rows) for action, _ in row}
    labels = frozenset().union(*set(system.labels))
    encode = (
        any(map(_UNSAFE_IN_ACTION.search, actions)) or any(map(_UNSAFE_IN_LABEL.search, labels)) or NO_NAME in actions
    )
    stop = "deadlock"
    while stop in labels:
        stop += "_"
    initial = system.initial or (certainly(0),)
    starts = {state for distribution in initial for state, _ in distribution}
    formatted: dict[int, str] = {}  # by identity, as hashing a fraction is slow

    def escaped(name: str) -> str:
        return re.sub(r'[\s"%]', lambda match: quote(match[0]), name) if encode else name

    @cache
    def action_line(action: Hashable) -> str:
        # An action that is really called `__NOLABEL__` gets its first `_` encoded, or it would read back as unnamed.
        name = "%5F" + NO_NAME[1:] if action == NO_NAME else escaped(str(action))
        return f"\taction {name or NO_NAME}"

    @cache
    def label_text(labels: frozenset[str]) -> str:
        words = map(escaped, sorted(labels))
        return "".join(f" {word}" if re.fullmatch(r"\w+", word) else f' "{word}"' for word in words)

    lines = ["// Exported by smtbisim"]
    if encode:
        lines.append(_ENCODED)
    if _has_shares(system):
        lines.append(_SHARES)
    if not all(system.rows):
        lines.append(_STOPPED + stop)
    if any(len(distribution) > 1 for distribution in initial):
        lines += [_INITIAL + " ".join(f"{state}:{format_fraction(p)}" for state, p in start) for start in initial]
    chain = actions <= {UNNAMED} and all(len(row) <= 1 for row in system.rows)
    lines += [f"@type: {'DTMC' if chain else 'MDP'}", "@parameters", "", "@reward_models", ""]
    choices = sum(len(row) or 1 for row in system.rows)
    lines += ["@nr_states", str(system.size), "@nr_choices", str(choices), "@model"]
    for state, row in enumerate(system.rows):
        marks = (" init" if state in starts else "") + ("" if row else f" {stop}")
        lines.append(f"state {state}{marks}{label_text(system.labels[state])}")
        if names is not None:
            lines.append(f"// {' '.join(names[state].split())}".rstrip())
        for action, distribution in row or [(UNNAMED, certainly(state))]:
            lines.append(action_line(action))
            for target, p in sorted(distribution):
                if id(p) not in formatted:
                    formatted[id(p)] = format_fraction(p)
                lines.append(f"\t\t{target} : {formatted[id(p)]}")
        consume(2 + 2 * len(row))
    return "\n".join(lines) + "\n"


def drn_notes(system: System) -> list[str]:
    """Say what Storm will see in `to_drn(system)` that is not in the system."""
    notes = []
    if not all(system.rows):
        notes.append("Storm needs a move in every state, so states without one are written with a loop and a label")
    if any(len(distribution) > 1 for distribution in system.initial):
        notes.append("the .drn format has no initial distribution, so Storm will take each of its states as initial")
    if _has_shares(system):
        notes.append("the .drn format gives an action no probability or rate, so Storm will see a choice among them")
    return notes


def _has_shares(system: System) -> bool:
    return any(isinstance(action, Share) for row in paced(system.rows) for action, _ in row)
