"""The pairs of inputs that must look alike."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa, build, minimize, project, union
from smtbisim.trusted.compiler.claims.passes import input_letters, node_of, silently
from smtbisim.trusted.compiler.claims.relations import composed, headed, mapped
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.program import CountingConstraint, Program
from smtbisim.trusted.compiler.tape.machine import Kind, Machine
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import Not, holds
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import check_size, consume

_FIRST, _EQUAL, _MOVED = "first", "equal", "moved"


def agreeing(prologue: Machine, words: InputWords) -> Dfa:
    """Relate the inputs that count and for which the prologue reports the same."""
    runs = silently(prologue, range(prologue.starts))
    runs = headed(runs, lambda column: prologue.nodes[node_of(prologue, column[1])].kind is Kind.REPORT)
    given = {letter: number for number, letter in enumerate(input_letters(prologue))}
    first = {cell.allowed: letter for letter, cell in reversed(list(enumerate(prologue.letters)))}
    reported = {letter: first[cell.allowed] for letter, cell in enumerate(prologue.letters)}
    reports = mapped(runs, lambda column: (given[column[0]], reported.get(column[1], column[1])))
    reports = search(holds(reports, "x", "y"), holds(words.valid(), "x")).automaton()
    return composed(reports, project(reports, [1, 0]))


def claimed(program: Program, words: InputWords, agree: Dfa) -> Dfa:
    """Narrow the pairs that `agree` to those that are claimed, or to enough of them to generate the rest."""
    counts = {tally.of.storage: tally for tally in sorted(program.counts, key=lambda tally: tally.sorted)}
    ranks = [[t.ranks[letter[name]] for name, t in counts.items() if name in letter] for letter in words.letters]
    conjuncts = [holds(agree, "x", "y")]
    if counts:
        moves = [_moves(words, ranks, which, tally) for which, tally in enumerate(counts.values())]
        for which, tally in enumerate(counts.values()):
            _check_connected(agree, moves[which], _towards(words, [row[which:][:1] for row in ranks], tally), tally)
        unmoved = _over(words, 2, lambda state, column: ranks[column[0]] == ranks[column[1]] or None, bool)
        conjuncts.append(holds(union([unmoved, *moves]), "x", "y"))
    if program.selector:
        conjuncts.append(holds(_one_property(program, words), "x", "y"))
    return search(*conjuncts).automaton()


def _one_property(program: Program, words: InputWords) -> Dfa:
    """Relate the inputs that select the same property, and differ only where that property lets them."""
    assert program.selector and program.selector.values
    selector, numbers = program.selector.storage, program.selector.values
    varied = {claim.number: {given.storage for given in claim.varied_inputs} for claim in program.properties}

    def step(state: Any, column: Column) -> int | None:
        left, right = (words.letters[letter] for letter in column)
        number: int = numbers[left[selector]] if state == _FIRST else state
        return number if all(left[name] == right[name] or name in varied[number] for name in left) else None

    return _over(words, 2, step, lambda state: state != _FIRST)


def _moves(words: InputWords, ranks: Sequence[Sequence[int]], which: int, tally: CountingConstraint) -> Dfa:
    """Swap two entries of one list, or move one unit between them. Other lists with a tally stay as they are."""

    def step(state: Any, column: Column) -> Any:
        changes = [(k, a, b) for k, (a, b) in enumerate(zip(ranks[column[0]], ranks[column[1]])) if a != b]
        if not changes:
            return _EQUAL if state == _FIRST else state
        (changed, a, b), *others = changes
        if others or changed != which or not (tally.sorted or abs(a - b) == 1):
            return None
        if state == _EQUAL:
            return (b, a) if tally.sorted else a - b
        return _MOVED if state == ((a, b) if tally.sorted else b - a) else None

    return _over(words, 2, step, lambda state: state == _MOVED)


def _towards(words: InputWords, ranks: Sequence[Sequence[int]], tally: CountingConstraint) -> Dfa:
    """Say of x, y and z that z is nearer to y than x is in some entry, and farther in none."""

    def step(state: Any, column: Column) -> Any:
        if state == _FIRST:
            return _EQUAL
        x, y, z = (ranks[letter][0] for letter in column)
        gain = (x != y) - (z != y) if tally.sorted else abs(x - y) - abs(z - y)
        return None if gain < 0 else _MOVED if gain else state

    return _over(words, 3, step, lambda state: state == _MOVED)


def _check_connected(agree: Dfa, moves: Dfa, towards: Dfa, tally: CountingConstraint) -> None:
    """A move brings two different lists with one tally nearer. Some such move must keep all else that is allowed."""
    nearer = holds(agree, "x", "y"), holds(towards, "x", "y", "z"), holds(moves, "x", "z")
    achieved = project(search(*nearer, holds(agree, "x", "z")).automaton(), [0, 1])
    for _ in search(*nearer, Not(holds(achieved, "x", "y"))).witnesses():
        what = "sorted form" if tally.sorted else "exact sum"
        raise InputError(
            f"the {what} of `{tally.of.name}` cannot be allowed beside the other conditions on that list",
            tally.place,
            "They may keep apart two lists with the same tally, for all that changing two entries at a time shows.",
            "Leave out another `allow` or `assume`, or allow the sum modulo some number.",
        )


def _over(words: InputWords, tracks: int, step: Callable[[Any, Column], Any], accept: Callable[[Any], object]) -> Dfa:
    """Return the automaton of a step function over inputs, for which `None` rejects."""

    def expand(state: Any) -> Iterator[tuple[Column, Any]]:
        letters = words.headers if state == _FIRST else words.cells
        check_size(len(letters) ** tracks)
        consume(len(letters) ** tracks)
        for column in product(letters, repeat=tracks):
            if (target := step(state, column)) is not None:
                yield column, target

    return minimize(build(tracks, _FIRST, expand, lambda state: state != _FIRST and bool(accept(state))))
