"""Transition lists (`.tra`) and their labels (`.lab`), in the dialects of Storm and of PRISM.

A row is `source target p [action]` in a Markov chain and `source choice target p [action]` in an MDP, in any order.
Storm's dialect opens with `dtmc` or `mdp`; PRISM's has `#` comments and opens with counts.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

from smtbisim.errors import InputError, Place
from smtbisim.files import read_text
from smtbisim.finite.draft import CUT_SHORT, MAX_STATES, UNNAMED, Draft, last_line
from smtbisim.finite.probabilities import excerpt
from smtbisim.limits import spend

_INDEX = r"([0-9]{1,18})\s+"
_CHAIN_ROW = re.compile(rf"\s*{_INDEX}(){_INDEX}(\S+)(?:\s+(\S+))?\s*")
_MDP_ROW = re.compile(rf"\s*{_INDEX}{_INDEX}{_INDEX}(\S+)(?:\s+(\S+))?\s*")
_PRISM_KIND = re.compile(r"#\s*Transitions\s*\((\w+)\)", re.IGNORECASE)
_PRISM_LABEL = re.compile(r'\s*([0-9]{1,18})\s*=\s*"([^"]*)"')
_CONTINUOUS = ("CTMC", "CTMDP", "MA")

_Choices = dict[tuple[int, int], tuple[int, str, list[int], list[str]]]  # first line, action, targets, probabilities


def label_file(file: str) -> str:
    """Return the name of the labels that belong to a transition list."""
    stem, suffix = os.path.splitext(file)
    return stem + (".LAB" if suffix.isupper() and os.path.exists(stem + ".LAB") else ".lab")


def read_tra(text: str, draft: Draft, max_bytes: int) -> None:
    """Read a file into `draft`, with the `.lab` file beside it."""
    lines = text.split("\n")
    numbered, end = enumerate(lines, 1), last_line(lines)
    start, words = _read_header(numbered, end, draft)
    if words[0].isdigit():
        draft.declare_states(words[0], start)
        counts = [draft.count(word, "choices or transitions", start) for word in words[1:]]
        choices = _read_rows(numbered, end, draft, mdp=len(words) == 3)
        draft.check_count("transitions", counts[-1], start, sum(len(choice[2]) for choice in choices.values()), end)
        if len(words) == 3:
            draft.check_count("choices", counts[0], start, len(choices), end)
    else:
        choices = _read_rows(numbered, end, draft, mdp=words[0].upper() == "MDP")
    if lines[-1].strip():
        _note_cut_action(choices, end, draft)
    lines.clear()
    for (source, _), (line, action, targets, texts) in choices.items():
        draft.moves.append((source, action, tuple(targets), draft.weights(tuple(texts), line)))
    if not draft.size:
        _complete(draft, end)
    labels = label_file(draft.file)
    if os.path.exists(labels):
        _read_lab(labels, read_text(labels, max_bytes), draft)
    else:
        draft.note(f"there is no {Path(labels).name} beside it, so the states have no labels")
    stem = os.path.splitext(draft.file)[0]
    for suffix in (".srew", ".trew", ".rew", ".state.rew", ".trans.rew"):
        if os.path.exists(stem + suffix):
            draft.note(f"rewards are ignored: {Path(stem + suffix).name}")


def _read_header(numbered: Iterator[tuple[int, str]], end: int, draft: Draft) -> tuple[int, list[str]]:
    """Return the first line that is no comment, and its words: a type, or two or three counts."""
    for number, line in numbered:
        words = line.split()
        comment = _PRISM_KIND.match(line.strip())
        if not words or (words[0].startswith("#") and not comment):
            continue
        kind = comment[1].upper() if comment else words[0].upper() if len(words) == 1 else ""
        if kind in _CONTINUOUS:
            raise draft.error(number, f"continuous-time models ({kind}) are not supported", "Export a DTMC or an MDP.")
        if comment and kind not in ("DTMC", "MDP"):
            raise draft.error(number, f"models of type {kind} are not supported", "Export a DTMC or an MDP.")
        if comment:
            continue
        if kind in ("DTMC", "MDP") or (len(words) in (2, 3) and all(word.isdigit() for word in words)):
            return number, words
        expected = "`dtmc`, `mdp`, or the counts `states transitions` or `states choices transitions`"
        raise draft.error(number, f"expected {expected}, not {excerpt(line.strip())}")
    raise draft.error(end, "the file ends before its first transition", CUT_SHORT)


def _read_rows(numbered: Iterator[tuple[int, str]], end: int, draft: Draft, *, mdp: bool) -> _Choices:
    row, bound = _MDP_ROW if mdp else _CHAIN_ROW, draft.size or MAX_STATES
    choices: _Choices = {}
    actions: dict[str | None, str] = {None: UNNAMED}  # one string for each name
    for number, line in numbered:
        match = row.fullmatch(line)
        if match is None:
            if not line.strip() or line.lstrip().startswith("#"):
                continue
            cause = f"expected `source {'choice ' * mdp}target probability [action]`, not {excerpt(line.strip())}"
            raise draft.error(number, cause, *([CUT_SHORT] if number == end else []))
        first, second, third, text, name = match.groups()
        source, target = int(first), int(third)
        if source >= bound or target >= bound:
            if draft.size:
                raise draft.no_such_state(max(source, target), number)
            raise draft.error(number, f"state {max(source, target)} is past the limit of {MAX_STATES:,} states")
        if text not in draft.numbers:
            draft.number(text, number)
        action = actions.setdefault(name, name)
        key = source, int(second) if mdp else 0
        choice = choices.get(key)
        if choice is None:
            choices[key] = number, action, [target], [text]
        elif choice[1] == action or draft.ignore_actions:
            choice[2].append(target)
            choice[3].append(text)
        else:
            cause = f"this row has the action {excerpt(action)}, but line {choice[0]} has {excerpt(choice[1])}"
            advice = "The rows of one distribution must agree. Pass --ignore-actions if the names do not matter."
            raise draft.error(number, cause, advice, *([CUT_SHORT] if number == end else []))
        if not number % 1024:
            spend(3072)
    return choices


def _note_cut_action(choices: _Choices, end: int, draft: Draft) -> None:
    """A file cut within its last action is still well formed. Say so if that seems to have happened."""
    last = next((action for line, action, _, _ in choices.values() if line == end), None)
    others = {action for line, action, _, _ in choices.values() if line != end}
    if last is not None and last not in others and any(other.startswith(last) for other in others):
        draft.note("the file has no final line break, and its last action may have been cut short", end)


def _complete(draft: Draft, end: int) -> None:
    """Count the states of a file in Storm's dialect. With no counts, only its last state shows that it is whole."""
    if not draft.moves:
        raise draft.error(end, "the file ends before its first transition", CUT_SHORT)
    sources = {move[0] for move in draft.moves}
    draft.size = max(sources) + 1
    if (highest := max(max(move[2]) for move in draft.moves)) >= draft.size:
        advice = f"{CUT_SHORT} If it is whole, give the state a loop."
        raise draft.error(end, f"the file ends before the transitions of state {highest}", advice)
    if missing := [state for state in range(draft.size) if state not in sources]:
        certain = draft.weights(("1",), end)
        draft.moves += [(state, UNNAMED, (state,), certain) for state in missing]
        draft.note(f"states without transitions, such as {missing[0]}, are given a loop, as Storm gives them")


def _read_lab(file: str, text: str, draft: Draft) -> None:
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    storm = bool(lines) and lines[0][1].split()[0].upper() == "#DECLARATION"
    names, rows = _storm_declaration(file, lines) if storm else _prism_declaration(file, lines)
    draft.declared_labels |= set(names.values()) - {"init"}
    for number, line in rows:
        state, *words = line.split() if storm else line.replace(":", " ", 1).split() or [""]
        if not (state.isascii() and state.isdigit() and len(state) <= 18 and words and (storm or ":" in line)):
            expected = "`state label...`" if storm else "`state: label...`"
            raise InputError(f"expected {expected}, not {excerpt(line)}", Place(file, number))
        if int(state) >= draft.size:
            advice = f"{Path(draft.file).name} has the states 0 to {draft.size - 1}. It may have been cut short."
            raise InputError(f"there is no state {state}", Place(file, number), advice)
        for word in words:
            if word not in names:
                advice = f"The declared labels are {excerpt(' '.join(names))}."
                raise InputError(f"the label {excerpt(word)} is not declared", Place(file, number), advice)
        draft.label(int(state), [names[word] for word in words])
        spend(4)


def _storm_declaration(file: str, lines: list[tuple[int, str]]) -> tuple[dict[str, str], list[tuple[int, str]]]:
    """Return the name for each word that the rows may use, and the rows."""
    words: list[str] = []
    for index, (_, line) in enumerate(lines):
        words += line.split()
        if words[-1].upper() == "#END":
            return {word: word for word in words[1:-1]}, lines[index + 1 :]
    raise InputError("the file ends before `#END`", Place(file, lines[-1][0]), CUT_SHORT)


def _prism_declaration(file: str, lines: list[tuple[int, str]]) -> tuple[dict[str, str], list[tuple[int, str]]]:
    """Return the name for each number that the rows may use, and the rows."""
    content = [(number, line) for number, line in lines if not line.startswith("#")]
    if not content:
        raise InputError("the file ends before it declares labels", Place(file, lines[-1][0] if lines else 1))
    number, line = content[0]
    declared = _PRISM_LABEL.findall(line)
    if _PRISM_LABEL.sub("", line) or len(dict(declared)) < len(declared):
        expected = '`#DECLARATION`, or labels with distinct numbers such as `0="init" 1="done"`'
        raise InputError(f"expected {expected}, not {excerpt(line)}", Place(file, number))
    return dict(declared), content[1:]
