"""The automaton of the claim: the pairs of inputs that must look alike.

The prologue of a program computes what is allowed, deterministically and in a bounded number of passes. So the map from
an input to that report is regular, and so is the relation `agree` between the inputs with equal reports.

A counting constraint, which is an equal sum or an equal sorted list, is not regular. The claim has only the *moves*
that generate it: to shift one unit from an entry to another, or to swap two entries. Looking alike is transitive, so
that is enough if any two inputs that agree and satisfy the constraint are joined by moves that keep them agreeing.
`_check_connected` makes sure of that, for all n.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa, build, minimize, project, union
from smtbisim.trusted.compiler.claims.passes import input_letters, node_of, silent_runs
from smtbisim.trusted.compiler.claims.relations import compose, map_columns, restrict_headers
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.program import CountingConstraint, Program
from smtbisim.trusted.compiler.tape.machine import Kind, Machine
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import Not, holds
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import check_size, consume

_FIRST, _EQUAL, _MOVED = "first", "equal", "moved"
"""States of the automata here: before the headers, before any difference, and after the difference that is sought."""

_Ranks = Sequence[Sequence[int]]
"""For each letter of a cell, the rank of its entry in each list that has a counting constraint."""


def agreeing_pairs(prologue: Machine, words: InputWords) -> Dfa:
    """Relate the inputs that satisfy the assumptions and for which the prologue reports the same."""
    runs = silent_runs(prologue, range(prologue.starts))
    runs = restrict_headers(runs, lambda headers: prologue.nodes[node_of(prologue, headers[1])].kind is Kind.REPORT)
    as_input = {letter: number for number, letter in enumerate(input_letters(prologue))}
    # A cell on the final tape counts only by its allowed entries, so one letter stands for all with the same ones.
    first_with: dict[tuple[int | None, ...], int] = {}
    as_report = {letter: first_with.setdefault(cell.allowed, letter) for letter, cell in enumerate(prologue.letters)}

    def translate(column: Column) -> Column:
        before, after = column
        return as_input[before], as_report.get(after, after)

    reports = search(holds(map_columns(runs, translate), "x", "y"), holds(words.valid(), "x")).automaton()
    return compose(reports, project(reports, [1, 0]))


def claimed_pairs(program: Program, words: InputWords, agree: Dfa) -> Dfa:
    """Narrow the pairs that `agree` to those that are claimed, or to enough of them to generate the rest."""
    conjuncts = [holds(agree, "x", "y")]
    if program.counts:
        conjuncts.append(holds(_at_most_one_move(program, words, agree), "x", "y"))
    if program.selector:
        conjuncts.append(holds(_one_property(program, words), "x", "y"))
    return search(*conjuncts).automaton()


def _at_most_one_move(program: Program, words: InputWords, agree: Dfa) -> Dfa:
    """Relate the inputs whose lists with a counting constraint have equal ranks, or are one move apart."""
    # If both the sum and the sorted form of a list are allowed, the sorted form comes last and wins. It fixes the sum.
    by_list = {each.of.storage: each for each in sorted(program.counts, key=lambda each: each.sorted)}
    constraints = list(by_list.values())
    ranks = [[each.ranks[letter[name]] for name, each in by_list.items() if name in letter] for letter in words.letters]
    moves = [_moves(words, ranks, which, constraint) for which, constraint in enumerate(constraints)]
    for which, constraint in enumerate(constraints):
        _check_connected(agree, moves[which], _nearer(words, ranks, which, constraint), constraint)

    def stay(_: Any, column: Column) -> str | None:
        return _EQUAL if ranks[column[0]] == ranks[column[1]] else None

    return union([_automaton(words, 2, stay, lambda state: state == _EQUAL), *moves])


def _one_property(program: Program, words: InputWords) -> Dfa:
    """Relate the inputs that select the same property, and differ only where that property lets them."""
    assert program.selector and program.selector.values
    selector, numbers = program.selector.storage, program.selector.values
    varied = {claim.number: {given.storage for given in claim.varied_inputs} for claim in program.properties}

    def step(state: Any, column: Column) -> int | None:
        left, right = (words.letters[letter] for letter in column)
        number: int = numbers[left[selector]] if state == _FIRST else state
        return number if all(left[name] == right[name] or name in varied[number] for name in left) else None

    return _automaton(words, 2, step, lambda state: state != _FIRST)


def _moves(words: InputWords, ranks: _Ranks, which: int, constraint: CountingConstraint) -> Dfa:
    """Relate the inputs that are one move apart in one list. The other lists with a counting constraint stay the same.

    Between the two changed entries, the state is the change that the second must make: its two ranks for a swap, and
    their difference for the shift of a unit.
    """

    def step(state: Any, column: Column) -> Any:
        left, right = ranks[column[0]], ranks[column[1]]
        changed = [number for number, (a, b) in enumerate(zip(left, right)) if a != b]
        if not changed:
            return _EQUAL if state == _FIRST else state
        old, new = left[which], right[which]
        if changed != [which] or not (constraint.sorted or abs(old - new) == 1):
            return None
        if state == _EQUAL:
            return (new, old) if constraint.sorted else old - new
        change = (old, new) if constraint.sorted else new - old
        return _MOVED if change == state else None

    return _automaton(words, 2, step, lambda state: state == _MOVED)


def _nearer(words: InputWords, ranks: _Ranks, which: int, constraint: CountingConstraint) -> Dfa:
    """Say of x, y and z that, in one list, z is nearer to y than x is in some entry, and farther in none."""

    def distance(a: int, b: int) -> int:
        if constraint.sorted:
            return 0 if a == b else 1
        return abs(a - b)

    def step(state: Any, column: Column) -> Any:
        if state == _FIRST:
            return _EQUAL
        x, y, z = (ranks[letter][which] for letter in column)
        gain = distance(x, y) - distance(z, y)
        if gain < 0:
            return None
        return _MOVED if gain > 0 else state

    return _automaton(words, 3, step, lambda state: state == _MOVED)


def _check_connected(agree: Dfa, moves: Dfa, nearer: Dfa, constraint: CountingConstraint) -> None:
    """Raise `InputError` unless the moves that keep inputs agreeing generate the counting constraint.

    If two different lists x and y have the same sum or sorted form, some move brings x nearer to y. The check is that,
    whenever x and y agree and such a move exists, there is one whose result z still agrees with x. By induction on the
    distance, a chain of claimed moves then leads from x to y.
    """
    approach = holds(agree, "x", "y"), holds(nearer, "x", "y", "z"), holds(moves, "x", "z")
    achieved = project(search(*approach, holds(agree, "x", "z")).automaton(), [0, 1])
    for _ in search(*approach, Not(holds(achieved, "x", "y"))).witnesses():
        what = "sorted form" if constraint.sorted else "exact sum"
        raise InputError(
            f"the {what} of `{constraint.of.name}` cannot be allowed beside the other conditions on that list",
            constraint.place,
            f"Under those, changing two entries at a time may not lead from a list to each with the same {what}.",
            "Leave out another `allow` or `assume`, or allow the sum modulo some number.",
        )


def _automaton(
    words: InputWords, tracks: int, step: Callable[[Any, Column], Any], accepts: Callable[[Any], bool]
) -> Dfa:
    """Return the automaton of a step function over input words. It starts in `_FIRST`, and `None` rejects."""

    def expand(state: Any) -> Iterator[tuple[Column, Any]]:
        letters = words.headers if state == _FIRST else words.cells
        check_size(len(letters) ** tracks)
        consume(len(letters) ** tracks)
        for column in product(letters, repeat=tracks):
            if (target := step(state, column)) is not None:
                yield column, target

    return minimize(build(tracks, _FIRST, expand, accepts))
