"""Make the automaton of a relation smaller, by what it may do as it likes: pairs outside S × S do not count."""

from __future__ import annotations

from contextlib import suppress

from smtbisim.trusted.automata.alphabet import PAD, Column
from smtbisim.trusted.automata.dfa import Dfa, build, minimize
from smtbisim.trusted.support.limits import OutOfFuel, consume, fuel_budget

_FUEL = 150_000
_Rows = dict[int, dict[Column, int]]


def shrunk(h: Dfa, words: Dfa) -> Dfa:
    """Merge each state with the first one before it that relates no new pair of different `words`, within a budget."""
    rows: _Rows = {state: dict(row) for state, row in enumerate(h.transitions)}
    accepting = set(h.accepting)
    with suppress(OutOfFuel), fuel_budget(_FUEL):
        for state in range(len(h)):
            for earlier in [other for other in rows if other < state] if state in rows else ():
                attempt = _merged(rows, accepting, earlier, state)
                if not _relates_more(*attempt, h, words):
                    rows, accepting = attempt
                    break
    return minimize(build(2, 0, lambda state: rows[state].items(), accepting.__contains__))


def _merged(rows: _Rows, accepting: set[int], one: int, other: int) -> tuple[_Rows, set[int]]:
    """Merge two states, and then their successors, as determinism demands. The lower number stays."""
    rows, into = dict(rows), dict[int, int]()

    def current(state: int) -> int:
        while state in into:
            state = into[state]
        return state

    for pair in (todo := [(one, other)]):
        kept, gone = sorted(map(current, pair))
        if kept != gone:
            into[gone], row = kept, rows.pop(gone)
            todo += [(rows[kept][column], target) for column, target in row.items() if column in rows[kept]]
            rows[kept] = row | rows[kept]
            consume(2 + len(row) // 2)
    names = {state: current(state) for state in into}
    consume(sum(map(len, rows.values())) // 8)
    renamed = {state: {column: names.get(to, to) for column, to in row.items()} for state, row in rows.items()}
    return renamed, set(map(current, accepting))


def _relates_more(rows: _Rows, accepting: set[int], h: Dfa, words: Dfa) -> bool:
    """Search beside `h` and both words. A state knows whether the words differ, and which of them has ended."""
    sides = [{letter: to for (letter,), to in row.items()} for row in words.transitions]
    todo: list[tuple[int, int | None, int, int, bool]] = [(0, 0, 0, 0, False)]
    seen = set(todo)

    def after(state: int, letter: int) -> int | None:
        if letter == PAD:
            return -1 if state < 0 or state in words.accepting else None
        return None if state < 0 else sides[state].get(letter)

    for at, old, left, right, differ in todo:
        if differ and at in accepting and old not in h.accepting and None not in (after(left, PAD), after(right, PAD)):
            return True
        consume(1 + len(rows[at]) // 2)
        known = {} if old is None else h.transitions[old]
        for (a, b), to in rows[at].items():
            first, second = after(left, a), after(right, b)
            if first is None or second is None:
                continue
            if (target := (to, known.get((a, b)), first, second, differ or a != b)) not in seen:
                seen.add(target)
                todo.append(target)
    return False
