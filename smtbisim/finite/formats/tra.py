"""Transition lists (`.tra`) in the dialects of Storm and of PRISM, and PRISM's combined files (`.pexp`).

Rows come in any order, in one of the `_LAYOUTS`. Storm's dialect opens with `dtmc` or `mdp`. PRISM's has `#` comments
and opens with counts; in a combined file, comments such as `# Labels` open the sections that follow the rows.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from smtbisim.finite.formats.draft import (
    CUT_SHORT,
    MAX_STATES,
    UNNAMED,
    Draft,
    GenerativeRow,
    last_line,
    numbered_lines,
)
from smtbisim.finite.formats.generative import PROB
from smtbisim.finite.formats.lab import Part, read_labels, read_observables
from smtbisim.finite.formats.probabilities import excerpt
from smtbisim.finite.pacing import paced
from smtbisim.finite.system import certainly
from smtbisim.trusted.support.files import read_text

_LAYOUTS = {
    "DTMC": "source target probability",
    "MDP": "source choice target probability",
    "POMDP": "source choice target probability observation",
    "LTS": "source choice target",
}
_BY_COUNTS = {2: "DTMC", 3: "MDP", 4: "POMDP"}
_CONTINUOUS = ("CTMC", "CTMDP", "MA")
_PRISM_KIND = re.compile(r"#\s*Transitions\s*\((\w+)\)", re.IGNORECASE)
_REWARDS = ("Reward structure", "State rewards", "Transition rewards")
_SECTION = re.compile(rf'# (States|Observations|Labels|{"|".join(_REWARDS)})(?: ".*")?')
_LTS_ROW = re.compile(r"\s*[0-9]+\s+[0-9]+\s+[0-9]+(?:\s+[A-Za-z_]\w*)?\s*")

OTHER_LAYOUT = re.compile(r"(?P<matlab>\w+\s*=\s*sparse\()|(?P<rows>[0-9]+\s+[^\s:]+:[0-9])|(?P<MRMC>STATES\s+[0-9])")

_Numbered = Iterator[tuple[int, str]]
_Choices = dict[tuple[int, int], tuple[int, str, list[int], list[str]]]  # first line, action, targets, probabilities


def read_tra(text: str, draft: Draft, max_bytes: int) -> None:
    """Read a file into `draft`, with the files beside it that hold what it does not."""
    numbered = numbered_lines(text)
    end = last_line(text)
    start, kind, counts = _read_header(numbered, end, draft)
    if kind is None:
        kind, numbered = _guess_kind(counts, numbered, draft)
    body = _Body(draft, kind, end)
    body.read(numbered)
    if counts:
        draft.check_count("transitions", counts[-1], start, body.rows, body.end)
    if len(counts) > 1:
        draft.check_count("choices", counts[0], start, len(body.choices), body.end)
    if text[text.rfind("\n") + 1 :].strip():
        _note_cut_action(body.choices, end, draft)
    body.add_moves()
    _fix_deadlocks(body.sources, draft, "PRISM" if counts else "Storm", end)
    _read_companions(body.sections, kind, draft, max_bytes)


def _read_header(numbered: _Numbered, end: int, draft: Draft) -> tuple[int, str | None, list[int]]:
    """Read up to the first line that is no comment.

    Return the number of that line, the type of the model, and the declared counts after that of the states: none in
    Storm's dialect, and else the rows, or the choices and the rows. The type is `None` if it may be an MDP or an LTS.
    """
    kind = None
    for number, line in numbered:
        words = line.split()
        section = _SECTION.fullmatch(line.strip())
        if section and section[1] in _REWARDS and not kind:
            raise draft.error(number, "this file holds rewards", "Name the .tra file that was exported with it.")
        comment = _PRISM_KIND.match(line.strip())
        if not words or (words[0].startswith("#") and not comment):
            continue
        named = ""
        if comment:
            named = comment[1].upper()
        elif len(words) == 1:
            named = words[0].upper()
        if named in _CONTINUOUS:
            raise draft.error(number, f"continuous-time models ({named}) are not supported", "Export a DTMC or an MDP.")
        if comment and named not in _LAYOUTS:
            raise draft.error(number, f"models of type {named} are not supported", "Export a DTMC or an MDP.")
        if comment:
            kind = named
            continue
        if named in ("DTMC", "MDP"):
            return number, named, []
        if len(words) in _BY_COUNTS and all(word.isdigit() for word in words):
            draft.declare_states(words[0], number)
            counts = [draft.count(word, "choices or transitions", number) for word in words[1:]]
            if len(words) != 3:
                return number, _BY_COUNTS[len(words)], counts[:2]
            if kind in (None, "LTS"):
                return number, kind, counts
            return number, "MDP", counts
        _refuse_other_layout(line, number, draft)
        expected = "`dtmc`, `mdp`, or the counts `states transitions` or `states choices transitions`"
        raise draft.error(number, f"expected {expected}, not {excerpt(line.strip())}")
    raise draft.error(end, "the file ends before its first transition", CUT_SHORT)


def _guess_kind(counts: list[int], numbered: _Numbered, draft: Draft) -> tuple[str, _Numbered]:
    """Tell an LTS from an MDP by its first row, as PRISM does, and put that row back."""
    for number, line in numbered:
        if line.strip() and not line.lstrip().startswith("#"):
            kind = "MDP"
            choices, rows = counts
            if choices == rows and _LTS_ROW.fullmatch(line):
                draft.note("the rows have no probabilities, so the file is read as an LTS", number)
                kind = "LTS"
            return kind, chain([(number, line)], numbered)
        if _SECTION.fullmatch(line.strip()):
            return "MDP", chain([(number, line)], numbered)
    return "MDP", numbered


def _refuse_other_layout(line: str, number: int, draft: Draft) -> None:
    if match := OTHER_LAYOUT.match(line.strip()):
        advice = "Export the model again without that option: prism MODEL -exportmodel NAME.tra,lab"
        raise draft.error(number, f"this is PRISM's {match.lastgroup} layout, which is not supported", advice)


def _row_pattern(layout: str) -> re.Pattern[str]:
    """Return a pattern with a group for each field of the fullest layout. One that this layout lacks is empty."""
    groups = []
    for field in _LAYOUTS["POMDP"].split()[1:]:
        if field not in layout:
            groups.append("()")
        elif field == "probability":
            groups.append(r"\s+(\S+)")
        else:
            groups.append(r"\s+([0-9]{1,18})")
    return re.compile(rf"\s*([0-9]{{1,18}}){''.join(groups)}(?:\s+(\S+))?\s*")


class _Body:
    """Reads what follows the header."""

    def __init__(self, draft: Draft, kind: str, end: int) -> None:
        self.choices: _Choices = {}
        self.sources: set[int] = set()
        self.sections: dict[str, Part] = {}
        self.rows = 0
        self.end = end
        self._draft = draft
        self._kind = kind
        self._layout = _LAYOUTS[kind]
        self._mixed: dict[int, list[str]] = {}  # the action of each row, for the states of a chain that have several

    def read(self, numbered: _Numbered) -> None:
        """Read all the rows. This loop takes most of the time on a large file."""
        draft, choices, mixed = self._draft, self.choices, self._mixed
        row = _row_pattern(self._layout)
        bound = draft.size or MAX_STATES
        actions: dict[str | None, str] = {None: UNNAMED}  # one string for each name
        for number, line in numbered:
            match = row.fullmatch(line)
            if match is None:
                self._other_line(line.strip(), number, numbered)
                continue
            source_text, choice_text, target_text, text, observation, name = match.groups()
            source, target = int(source_text), int(target_text)
            text = text or "1"
            if source >= bound or target >= bound:
                if draft.size:
                    raise draft.no_such_state(max(source, target), number)
                raise draft.error(number, f"state {max(source, target)} is past the limit of {MAX_STATES:,} states")
            if text not in draft.numbers:
                draft.number(text, number)
            if observation:
                self._observe(target, int(observation), number)
            self.rows += 1
            action = actions.setdefault(name, name)
            key = source, int(choice_text) if choice_text else 0
            choice = choices.get(key)
            if choice is None:
                choices[key] = number, action, [target], [text]
                continue
            first_line, first_action, targets, texts = choice
            if (first_action != action or source in mixed) and not draft.ignore_actions:
                if choice_text:
                    theirs = excerpt(first_action)
                    cause = f"this row has the action {excerpt(action)}, but line {first_line} has {theirs}"
                    advice = "The rows of one choice must agree. Pass --ignore-actions if the names do not matter."
                    raise draft.error(number, cause, advice, *self._if_last(number))
                if source not in mixed:
                    mixed[source] = [first_action] * len(targets)
                mixed[source].append(action)
            targets.append(target)
            texts.append(text)

    def add_moves(self) -> None:
        """Hand the choices to the draft, and free them on the way."""
        draft, choices = self._draft, self.choices
        for key in paced(list(choices)):
            source, _ = key
            line, action, targets, texts = choices.pop(key)
            weights = draft.weights(tuple(texts), line)
            self.sources.add(source)
            if source in self._mixed:
                draft.generative_rows.append(GenerativeRow(source, PROB, self._mixed[source], targets, weights))
            else:
                draft.moves.append((source, action, tuple(targets), weights))

    def _other_line(self, line: str, number: int, rest: _Numbered) -> None:
        """Read a line that is no transition: the start of the sections, a comment, or an initial state."""
        draft = self._draft
        if draft.size and _SECTION.fullmatch(line):
            self.end = number
            self._read_sections(chain([(number, line)], rest))
        elif line and not line.startswith("#") and not self._read_initial(line, number):
            _refuse_other_layout(line, number, draft)
            raise draft.error(
                number, f"expected `{self._layout} [action]`, not {excerpt(line)}", *self._if_last(number)
            )

    def _read_initial(self, line: str, number: int) -> bool:
        """Read a row such as `- - 4 - 2`, if this is one: state 4 of a POMDP is initial, and has observation 2."""
        match = re.fullmatch(r"-\s+-\s+([0-9]{1,18})\s+-\s+([0-9]{1,18})", line)
        if self._kind != "POMDP" or match is None:
            return False
        state = int(match[1])
        if state >= self._draft.size:
            raise self._draft.no_such_state(state, number)
        self._observe(state, int(match[2]), number)
        self._draft.initial.append(certainly(state))
        return True

    def _observe(self, state: int, observation: int, line: int) -> None:
        known = self._draft.observations.setdefault(state, observation)
        if known != observation:
            cause = f"this row gives state {state} the observation {observation}, but an earlier one gives it {known}"
            raise self._draft.error(line, cause, "The observation in a row is that of its target.")

    def _read_sections(self, numbered: _Numbered) -> None:
        title = ""
        for number, line in numbered:
            line = line.strip()
            if section := _SECTION.fullmatch(line):
                title = section[1]
                self.sections.setdefault(title, Part(self._draft.file, []))
            elif _PRISM_KIND.match(line):
                raise self._draft.error(number, "a second model starts here", "Put each in a file of its own.")
            if line and title in ("Labels", "Observations"):
                self.sections[title].lines.append((number, line))

    def _if_last(self, number: int) -> list[str]:
        return [CUT_SHORT] if number == self.end else []


def _note_cut_action(choices: _Choices, end: int, draft: Draft) -> None:
    """A file cut within its last action is still well formed. Say so if that seems to have happened."""
    last = next((action for line, action, _, _ in paced(choices.values()) if line == end), None)
    others = {action for line, action, _, _ in paced(choices.values()) if line != end}
    if last is not None and last not in others and any(other.startswith(last) for other in others):
        draft.note("the file has no final line break, and its last action may have been cut short", end)


def _fix_deadlocks(sources: set[int], draft: Draft, tool: str, end: int) -> None:
    """Give each state without rows a loop, as `tool` does.

    A file in Storm's dialect has no counts. Its highest state must have rows, or it may have been cut short.
    """
    if not draft.size:
        if not sources:
            raise draft.error(end, "the file ends before its first transition", CUT_SHORT)
        draft.size = max(sources) + 1
        targets = chain((to for _, _, to, _ in draft.moves), (row.targets for row in draft.generative_rows))
        highest = max(map(max, paced(targets)))
        if highest >= draft.size:
            advice = f"{CUT_SHORT} If it is whole, give the state a loop."
            raise draft.error(end, f"the file ends before the transitions of state {highest}", advice)
    if missing := [state for state in paced(range(draft.size)) if state not in sources]:
        certain = draft.weights(("1",), end)
        draft.moves += ((state, UNNAMED, (state,), certain) for state in paced(missing))
        draft.note(f"states without transitions, such as {missing[0]}, are given a loop, as {tool} gives a deadlock")


def _read_companions(sections: dict[str, Part], kind: str, draft: Draft, max_bytes: int) -> None:
    """Read the labels and observations from their sections, or else from the files of the same name."""
    stem, suffix = os.path.splitext(draft.file)

    def part(title: str, ending: str) -> Part | None:
        if title in sections:
            return sections[title]
        endings = [ending.upper(), ending] if suffix.isupper() else [ending]
        file = next(filter(os.path.exists, (stem + ending for ending in endings)), None)
        return Part.of(file, read_text(file, max_bytes)) if file else None

    in_rows = draft.initial  # a POMDP may give its initial states in its rows, in its labels, or in both
    draft.initial = []
    if labels := part("Labels", ".lab"):
        read_labels(labels, draft)
    else:
        draft.note(f"there is no {Path(stem).name}.lab beside it, so the states have no labels")
    if in_rows and draft.initial and set(in_rows) != set(draft.initial):
        raise draft.error(None, "the rows that open with `-` and the label `init` give different initial states")
    draft.initial = draft.initial or in_rows
    if kind == "POMDP":
        if observables := part("Observations", ".obs"):
            read_observables(observables, draft)
        if len(draft.observations) < draft.size:
            state = next(state for state in range(draft.size) if state not in draft.observations)
            draft.note(f"no row leads to state {state}, so the file gives it no observation")
    if sections.keys() & _REWARDS:
        draft.note("rewards are ignored")
    for ending in (".srew", ".trew", ".rew", ".state.rew", ".trans.rew"):
        if os.path.exists(stem + ending):
            draft.note(f"rewards are ignored: {Path(stem + ending).name}")
