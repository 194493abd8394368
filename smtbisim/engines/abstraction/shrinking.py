"""Make the automaton of a proof smaller by greedy state merging.

It does not matter what a proof's automaton does on a pair of equal words, or on words that are not configurations.
Merging states can only add pairs. So a merge keeps the relation the same if it adds only pairs of those two sorts.
"""

from __future__ import annotations

from contextlib import suppress

from smtbisim.trusted.automata.alphabet import PAD, Column
from smtbisim.trusted.automata.dfa import Dfa, build, minimize
from smtbisim.trusted.support.limits import OutOfFuel, consume, fuel_budget

_FUEL = 150_000
_ENDED = -1
"""Stands for the state of the configurations' automaton once it has accepted a word, and reads only padding."""

_Rows = dict[int, dict[Column, int]]


def shrink_by_merging(h: Dfa, words: Dfa) -> Dfa:
    """Return an automaton that is no larger than `h`, and relates the same pairs of different `words`.

    Each state is merged into the first earlier state for which that holds, until the fuel runs out.
    """
    rows: _Rows = {state: dict(row) for state, row in enumerate(h.transitions)}
    accepting = set(h.accepting)
    with suppress(OutOfFuel), fuel_budget(_FUEL):
        for state in range(len(h)):
            if state not in rows:  # an earlier merge has removed it
                continue
            for earlier in [other for other in rows if other < state]:
                merged_rows, merged_accepting = _merge(rows, accepting, earlier, state)
                if not _relates_more(merged_rows, merged_accepting, h, words):
                    rows, accepting = merged_rows, merged_accepting
                    break
    return minimize(build(2, 0, lambda state: rows[state].items(), accepting.__contains__))


def _merge(rows: _Rows, accepting: set[int], one: int, other: int) -> tuple[_Rows, set[int]]:
    """Merge two states, and then their successors as far as determinism demands. The lower number stays."""
    rows = dict(rows)
    merged_into: dict[int, int] = {}

    def representative(state: int) -> int:
        while state in merged_into:
            state = merged_into[state]
        return state

    todo = [(one, other)]
    for pair in todo:
        kept, removed = sorted(map(representative, pair))
        if kept != removed:
            merged_into[removed] = kept
            row = rows.pop(removed)
            todo += [(rows[kept][column], target) for column, target in row.items() if column in rows[kept]]
            rows[kept] = row | rows[kept]
            consume(2 + len(row) // 2)
    names = {state: representative(state) for state in merged_into}
    consume(sum(map(len, rows.values())) // 8)
    renamed = {state: {column: names.get(to, to) for column, to in row.items()} for state, row in rows.items()}
    return renamed, set(map(representative, accepting))


def _relates_more(rows: _Rows, accepting: set[int], h: Dfa, words: Dfa) -> bool:
    """Tell whether the merged automaton accepts a pair of different `words` that `h` rejects.

    This searches a product. A state of it has the merged automaton's state, that of `h` or `None` once `h` is stuck,
    that of `words` on each side, and whether the two sides have differed so far.
    """
    steps = [{letter: to for (letter,), to in row.items()} for row in words.transitions]

    def can_end(state: int) -> bool:
        return state == _ENDED or state in words.accepting

    def after(state: int, letter: int) -> int | None:
        if letter == PAD:
            return _ENDED if can_end(state) else None
        return None if state == _ENDED else steps[state].get(letter)

    todo: list[tuple[int, int | None, int, int, bool]] = [(0, 0, 0, 0, False)]
    seen = set(todo)
    for merged, original, left, right, differ in todo:
        if differ and merged in accepting and original not in h.accepting and can_end(left) and can_end(right):
            return True
        consume(1 + len(rows[merged]) // 2)
        original_row = {} if original is None else h.transitions[original]
        for (a, b), to in rows[merged].items():
            next_left, next_right = after(left, a), after(right, b)
            if next_left is None or next_right is None:
                continue
            target = to, original_row.get((a, b)), next_left, next_right, differ or a != b
            if target not in seen:
                seen.add(target)
                todo.append(target)
    return False
