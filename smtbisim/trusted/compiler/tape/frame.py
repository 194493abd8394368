"""The state of a machine, and how it changes when the machine moves.

The tape has a cell for each position, between two empty ones for `START` and `END`. The machine holds a *window* of a
few cells. It reads the cell ahead, writes the one at the rear back, and turns only at the ends of the tape.
*Coordinates* count from the rear of the window in the direction of travel, and the anchor `HERE` is the cell at 0.

A secret position is a *mark* on a cell, which lasts. Any other that is left behind gets a mark as its anchor until the
machine is back. One that is no longer needed stays on the tape until the next sweep, which can tell: of the marks with
one number, the last that was written comes first.
"""

from __future__ import annotations

import math
from itertools import count
from typing import NamedTuple

from smtbisim.trusted.compiler.ir.positions import END, START, At
from smtbisim.trusted.compiler.tape.analysis import Analysis

HERE, NOWHERE, ANY_MARK = -1, -4, 0
AHEAD, BEHIND = math.inf, -math.inf
NEAR = 2
"""A position counts from an end, and needs no mark, if it is at most so far from it."""

Slot = tuple[int, int, str]
"""Where a value is: the anchor and offset of a cell with the name of a list, or `NOWHERE`, 0 and a variable."""


class Letter(NamedTuple):
    """A cell on the tape. Its `tag` stands for the sweep that wrote it."""

    tag: int
    entries: tuple[tuple[str, int], ...]
    marks: tuple[int, ...]


class Size(NamedTuple):
    """What the program has asked about n so far."""

    low: int
    high: float = math.inf
    residue: int | None = None


class State(NamedTuple):
    """A `Frame` in its canonical form."""

    at: int
    heading: int
    width: int
    tags: tuple[int, int]
    data: tuple[tuple[Slot, int], ...]
    places: tuple[tuple[str, At], ...]
    where: tuple[tuple[int, float], ...]
    size: Size
    phase: int
    copies: tuple[Slot, ...] = ()
    answers: tuple[int, ...] = ()


class Impossible(BaseException):
    """No tape leads here."""


class Frame:
    """A state that can be changed.

    The machine is `at` an instruction, and its `heading` is 1 or -1. The `tags` are those of the cells that it reads
    and writes. `data` numbers the values of variables, of the entries in the window, and of entries that are carried
    along; of the last, the `copies` are on the tape too. `places` has the variables that hold positions, and `where`
    the coordinate of each anchor, or just its side. `phase` is the position of `HERE` by the modulus. `answers` are
    those to the questions that the instruction has asked so far.
    """

    def __init__(self, state: State, analysis: Analysis) -> None:
        self.analysis = analysis
        self.at, self.heading, self.width, self.tags = state[:4]
        self.data, self.places, self.where = dict(state.data), dict(state.places), dict(state.where)
        self.size, self.phase = state.size, state.phase
        self.copies, self.answers = set(state.copies), list(state.answers)
        self.asked = 0

    def frozen(self) -> State:
        """Return the state, without all that is no longer needed."""
        live, reach = self.analysis.live[self.at], self.analysis.precision.reach
        places = sorted([item for item in self.places.items() if item[0] in live])
        stale = self.copies - self.wanted() if self.copies else ()
        data = sorted([item for item in self.data.items() if item[0][2] in live and item[0] not in stale])
        anchors = {START, END, *[at.anchor for _, at in places], *[slot[0] for slot, _ in data]}
        where = [
            (anchor, BEHIND if coordinate < -reach.get(min(anchor, ANY_MARK), 0) else coordinate)
            for anchor, coordinate in sorted(self.where.items())
            if anchor in anchors
        ]
        copies = tuple([slot for slot, _ in data if slot in self.copies]) if self.copies else ()
        head = self.at, self.heading, self.width, self.tags
        return State(
            *head, tuple(data), tuple(places), tuple(where), self.size, self.phase, copies, tuple(self.answers)
        )

    def wanted(self) -> set[Slot]:
        """Return the entries that are worth carrying."""
        pins = self.analysis.kept[self.at]
        return {(*self.places[pin.variable], pin.field) for pin in pins if pin.variable in self.places}

    def coordinate(self, at: At) -> float:
        """Return the coordinate of a position, or the side of its anchor."""
        return (0 if at.anchor == HERE else self.where[at.anchor]) + at.offset * self.heading

    def here(self, coordinate: float) -> At:
        """Return the position at a coordinate."""
        return At(HERE, int(coordinate) * self.heading)

    @property
    def ends(self) -> tuple[int, int]:
        """The anchor of the end that the sweep has left, and of the one that it heads for."""
        return (START, END) if self.heading > 0 else (END, START)

    @property
    def holds(self) -> tuple[bool, bool]:
        """Whether each of the two `ends` is in the window."""
        rear, front = self.ends
        return self.where[rear] >= 0, 0 <= self.where[front] < AHEAD

    def write(self) -> Letter | None:
        """Take the rear cell out of the window, and return it unless it is an end."""
        analysis, rear, letter = self.analysis, self.ends[0], None
        leaving = [name for name, at in self.places.items() if at.anchor == HERE and at.offset * self.heading <= 0]
        live, loop = analysis.live[self.at], analysis.loops[self.at][-1:]
        known = sorted((end for end in self.ends if abs(self.where[end]) <= NEAR), key=lambda end: abs(self.where[end]))
        for name in leaving:  # in the middle of a round, the loop's own variables are best not lost sight of
            if name not in live:
                del self.places[name]
            elif self.where[rear] == 0 or (known and loop and loop != [self.at] and name in analysis.written[loop[0]]):
                self.anchor(name, known[0])
        marked = [name for name in leaving if name in self.places and self.places[name].anchor == HERE]
        entries = {slot[2]: self.data.pop(slot) for slot in list(self.data) if slot[:2] == (HERE, 0)}
        if self.where[rear] != 0:
            marks = [mark for mark in analysis.lasting if self.where.get(mark) == 0]
            marks += [self._mark(marked, entries)] if marked else []
            letter = Letter(self.tags[1], tuple(sorted(item for item in entries.items() if item[0] in live)), (*marks,))
        self._move(HERE, -self.heading)
        self.where = {anchor: coordinate - 1 for anchor, coordinate in self.where.items()}
        self.width, self.phase = self.width - 1, (self.phase + self.heading) % analysis.precision.modulus
        return letter

    def write_behind(self, keep: int, trim: bool) -> tuple[list[Letter], bool]:
        """Write all cells but so many, or all but the end if the sweep turns. Return them, and whether it does."""
        turning = self.holds[1] and not trim
        written = [self.write() for _ in range(self.width - (1 if turning else keep))]
        return [letter for letter in written if letter is not None], turning

    def read(self, letter: Letter | None) -> None:
        """Add the cell ahead to the window. `None` is the end of the tape."""
        cell = self.here(self.width)
        if letter is None:
            self.where[self.ends[1]] = self.width
            n = self.width - self.where[self.ends[0]] - 1
            if AHEAD in self.where.values() or (n < AHEAD and not self.size.low <= n <= self.size.high):
                raise Impossible
        else:
            self.data.update(((*cell, name), value) for name, value in letter.entries)
            for mark in letter.marks:
                if mark in self.analysis.lasting and mark in self.where:
                    if self.where[mark] != AHEAD:
                        raise Impossible
                    self.where[mark] = self.width
                elif self.where.get(mark) == AHEAD:
                    del self.where[mark]
                    self.copies = {slot for slot in self.copies if slot[0] != mark}
                    self._move(mark, cell.offset)
        self.width += 1

    def turn(self, tag: int) -> None:
        """Turn at an end of the tape, which is all that the window holds."""
        self.where = {anchor: 0 if anchor == self.ends[1] else AHEAD for anchor in self.where}
        self.heading, self.tags = -self.heading, (self.tags[1], tag)

    def anchor(self, name: str, end: int) -> None:
        """Let a variable count from an end whose coordinate is known."""
        self.places[name] = At(end, self.places[name].offset - self.here(self.where[end]).offset)

    def _mark(self, names: list[str], entries: dict[str, int]) -> int:
        """Anchor these variables at the rear cell, and take from its entries those that are carried along."""
        numbers = self.analysis.marks
        used = {at.anchor for at in self.places.values()} | {slot[0] for slot in self.data}
        own = sorted(numbers[name] for name in names if numbers[name] not in used)
        mark = own[0] if own else next(number for number in count(len(numbers)) if number not in used)
        self.where[mark] = 0
        self.places.update((name, At(mark, self.places[name].offset)) for name in names)
        pins = [pin for pin in self.analysis.kept[self.at] if self.places.get(pin.variable) == (mark, 0)]
        for name in dict.fromkeys(pin.field for pin in pins if pin.field in entries):
            self.data[mark, 0, name] = entries[name]
            if entries[name] < 0 or any(pin.stores for pin in pins if pin.field == name):  # one draw must serve both
                del entries[name]
            else:
                self.copies.add((mark, 0, name))
        return mark

    def _move(self, anchor: int, by: int) -> None:
        """Let all that counts from an anchor count from `HERE`. An entry that was carried replaces the one read."""
        moved = {slot: self.data.pop(slot) for slot in list(self.data) if slot[0] == anchor}
        self.data.update(((HERE, offset + by, name), value) for (_, offset, name), value in moved.items())
        self.places.update([(n, At(HERE, at.offset + by)) for n, at in self.places.items() if at.anchor == anchor])
