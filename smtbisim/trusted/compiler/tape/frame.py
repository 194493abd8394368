"""The state of the tape machine, what it denotes, and how it changes when the head moves.

The tape has one cell for each position, between two empty cells for `START` and `END`. A cell has one entry of each
list. The machine holds a *window* of a few neighbouring cells in its state. It moves by reading the cell ahead into the
window and by writing the rear cell back, and it turns only at the ends of the tape. A *pass* leads from one end to the
other.

A variable that holds a position stores it as an offset from an *anchor*, so that the state stays finite whatever n is.
An anchor is one of the two ends, the rear cell of the window (`HERE`), or a *mark*, which is a number written on a
cell. The state has the *coordinate* of each anchor, counted from `HERE` in the direction of travel; or, if the anchor
is out of sight, only whether it is `AHEAD` or `BEHIND`.

A secret position has a mark that is part of the input. Any other position gets a mark when the window leaves it behind,
and loses the mark when the window comes back. If the variable dies in between, a stale mark stays on the tape, and its
number may be used again. That does no harm: the next pass goes the other way, so of the marks with one number it meets
the newest first, and it ignores the others.

A state and a tape together denote a store of the program. An entry is found in the state if it is in the window or is
carried along, and otherwise on the tape. The methods here move entries and change anchors, but never change the value
or position that a live variable or entry denotes.
"""

from __future__ import annotations

import math
from itertools import count
from typing import Final, NamedTuple

from smtbisim.trusted.compiler.ir.positions import END, START, At
from smtbisim.trusted.compiler.tape.analysis import Analysis

HERE = -1
"""The anchor of the rear cell of the window."""
NOWHERE = -4
"""Stands for the anchor in the slot of a variable, which belongs to no cell."""
ANY_MARK = 0
"""The marks are the anchors from this number on. They share one entry in `Precision.reach`, under this key."""
AHEAD, BEHIND = math.inf, -math.inf
NEAR = 2
"""A position that is at most this far from an end can take that end as its anchor, and needs no mark."""

Slot = tuple[int, int, str]
"""Where a value is: the anchor and offset of a cell with the name of a list, or `NOWHERE`, 0 and a variable."""
ANCHOR: Final = 0
NAME: Final = 2
"""Indexes into a `Slot`, which is a plain tuple for speed."""


class Letter(NamedTuple):
    """A cell on the tape, with the number of the value for each list. Its `tag` identifies the pass that wrote it."""

    tag: int
    entries: tuple[tuple[str, int], ...]
    marks: tuple[int, ...]


class Size(NamedTuple):
    """What a run has found out about n: two bounds, and its residue modulo `Precision.modulus`."""

    low: int
    high: float = math.inf
    residue: int | None = None


class State(NamedTuple):
    """A `Frame` in canonical, hashable form."""

    at: int
    heading: int
    width: int
    read_tag: int
    write_tag: int
    data: tuple[tuple[Slot, int], ...]
    positions: tuple[tuple[str, At], ...]
    coordinates: tuple[tuple[int, float], ...]
    size: Size
    residue: int
    copies: tuple[Slot, ...] = ()
    answers: tuple[int, ...] = ()


class Impossible(BaseException):
    """The state contradicts itself or the letter that is read, so no tape leads here."""


class Frame:
    """A state of the machine that can be changed.

    Attributes:
        at: The number of the next instruction.
        heading: 1 in a pass from left to right, and -1 in a pass back.
        width: The number of cells in the window, counting the ends.
        read_tag: The tag of the letters that this pass reads.
        write_tag: The tag of the letters that it writes.
        data: The number of the value in each variable, each entry in the window, and each entry that is carried along.
        positions: The variables that hold a position.
        coordinates: The coordinate of each anchor but `HERE`, or `AHEAD` or `BEHIND`.
        size: What is known about n.
        residue: The position of `HERE`, modulo `Precision.modulus`.
        copies: The carried entries that are also still on the tape.
        answers: The answers to the questions about positions that the instruction has asked so far; see `head`.
        asked: How many of those the current attempt at the instruction has asked again.
    """

    def __init__(self, state: State, analysis: Analysis) -> None:
        self.analysis = analysis
        self.at, self.heading, self.width, self.read_tag, self.write_tag = state[:5]
        self.data = dict(state.data)
        self.positions = dict(state.positions)
        self.coordinates = dict(state.coordinates)
        self.size = state.size
        self.residue = state.residue
        self.copies = set(state.copies)
        self.answers = list(state.answers)
        self.asked = 0

    def frozen(self) -> State:
        """Return the state, without what is no longer needed.

        That is dead variables and lists, copies that are no longer worth carrying, anchors that nothing refers to, and
        the exact coordinate of an anchor that is further behind than the precision tracks.
        """
        live = self.analysis.live[self.at]
        reach = self.analysis.precision.reach
        positions = sorted([(name, at) for name, at in self.positions.items() if name in live])
        stale = self.copies - self.slots_to_carry() if self.copies else ()
        data = sorted([(slot, value) for slot, value in self.data.items() if slot[NAME] in live and slot not in stale])
        anchors = {START, END, *[at.anchor for _, at in positions], *[slot[ANCHOR] for slot, _ in data]}
        coordinates = [
            (anchor, BEHIND if coordinate < -reach.get(min(anchor, ANY_MARK), 0) else coordinate)
            for anchor, coordinate in sorted(self.coordinates.items())
            if anchor in anchors
        ]
        copies = tuple([slot for slot, _ in data if slot in self.copies]) if self.copies else ()
        return State(
            self.at,
            self.heading,
            self.width,
            self.read_tag,
            self.write_tag,
            tuple(data),
            tuple(positions),
            tuple(coordinates),
            self.size,
            self.residue,
            copies,
            tuple(self.answers),
        )

    def go_to(self, at: int) -> None:
        """Finish the current instruction, and make another the next."""
        self.at = at
        self.answers = []

    def slots_to_carry(self) -> set[Slot]:
        """Return the entries that are worth carrying along at this instruction."""
        entries = self.analysis.carried[self.at]
        return {(*self.positions[entry.variable], entry.field) for entry in entries if entry.variable in self.positions}

    def coordinate(self, at: At) -> float:
        """Return the coordinate of a position, or `AHEAD` or `BEHIND` if its anchor is out of sight."""
        origin = 0 if at.anchor == HERE else self.coordinates[at.anchor]
        return origin + at.offset * self.heading

    def position_at(self, coordinate: float) -> At:
        """Return the position at a finite coordinate, with `HERE` as its anchor."""
        return At(HERE, int(coordinate) * self.heading)

    @property
    def rear_end(self) -> int:
        """The anchor of the end at which this pass began."""
        return START if self.heading > 0 else END

    @property
    def front_end(self) -> int:
        """The anchor of the end that this pass heads for."""
        return END if self.heading > 0 else START

    @property
    def holds_rear_end(self) -> bool:
        """Whether the end at which this pass began is still in the window."""
        return self.coordinates[self.rear_end] >= 0

    @property
    def holds_front_end(self) -> bool:
        """Whether the end that this pass heads for is already in the window."""
        return 0 <= self.coordinates[self.front_end] < AHEAD

    def write(self) -> Letter | None:
        """Take the rear cell out of the window, and return its letter, or `None` if it is an end."""
        analysis = self.analysis
        to_mark = self._leave_positions_behind()
        entries = {slot[NAME]: self.data.pop(slot) for slot in list(self.data) if slot[:2] == (HERE, 0)}
        letter = None
        if self.coordinates[self.rear_end] != 0:
            marks = [mark for mark in analysis.secret_marks if self.coordinates.get(mark) == 0]
            if to_mark:
                marks.append(self._mark(to_mark, entries))
            live = analysis.live[self.at]
            kept = sorted([(name, value) for name, value in entries.items() if name in live])
            letter = Letter(self.write_tag, tuple(kept), tuple(marks))
        self._rebase(HERE, -self.heading)
        self.coordinates = {anchor: coordinate - 1 for anchor, coordinate in self.coordinates.items()}
        self.width -= 1
        self.residue = (self.residue + self.heading) % analysis.precision.modulus
        return letter

    def write_behind(self, keep: int, trim: bool) -> tuple[list[Letter], bool]:
        """Write back the cells that a `Move` asks for. Return their letters, and whether the machine must now turn.

        It must if it is to move on but has the front end in its window. Then only that end stays in the window.
        """
        turning = self.holds_front_end and not trim
        written = [self.write() for _ in range(self.width - (1 if turning else keep))]
        return [letter for letter in written if letter is not None], turning

    def read(self, letter: Letter | None) -> None:
        """Add the cell ahead to the window. `None` stands for the end of the tape.

        Raise `Impossible` if the state rules out that this comes next.
        """
        if letter is None:
            self._read_end()
        else:
            self._read_cell(letter)
        self.width += 1

    def turn(self, tag: int) -> None:
        """Turn at an end of the tape, which is all that the window holds. The new pass writes letters with this tag."""
        end = self.front_end
        self.coordinates = {anchor: 0 if anchor == end else AHEAD for anchor in self.coordinates}
        self.heading = -self.heading
        self.read_tag = self.write_tag
        self.write_tag = tag

    def anchor_at_end(self, name: str, end: int) -> None:
        """Change the anchor of a variable from `HERE` to an end whose coordinate is known."""
        self.positions[name] = At(end, self.positions[name].offset - self.position_at(self.coordinates[end]).offset)

    def _read_end(self) -> None:
        self.coordinates[self.front_end] = self.width
        if AHEAD in self.coordinates.values():  # a mark that lies ahead has not been met
            raise Impossible
        n = self.width - self.coordinates[self.rear_end] - 1  # infinite if the rear end is out of sight
        if n < AHEAD and not self.size.low <= n <= self.size.high:
            raise Impossible

    def _read_cell(self, letter: Letter) -> None:
        offset = self.width * self.heading
        for name, value in letter.entries:
            self.data[HERE, offset, name] = value
        for mark in letter.marks:
            if mark in self.analysis.secret_marks and mark in self.coordinates:
                if self.coordinates[mark] != AHEAD:  # a secret position is on the tape only once
                    raise Impossible
                self.coordinates[mark] = self.width
            elif self.coordinates.get(mark) == AHEAD:  # otherwise the mark is stale
                del self.coordinates[mark]
                self.copies = {slot for slot in self.copies if slot[ANCHOR] != mark}
                self._rebase(mark, offset)

    def _leave_positions_behind(self) -> list[str]:
        """Prepare the variables that point to the rear cell, or behind it, for that cell to leave the window.

        Drop the dead ones, anchor some at an end that is near, and return the others, which need a mark.
        """
        analysis = self.analysis
        leaving = [name for name, at in self.positions.items() if at.anchor == HERE and at.offset * self.heading <= 0]
        if not leaving:
            return []
        end = min((self.rear_end, self.front_end), key=lambda end: abs(self.coordinates[end]))
        loops = analysis.loops[self.at]
        # In the middle of a round, a loop should not lose sight of its own variables if it can help it.
        is_mid_round = bool(loops) and loops[-1] != self.at
        to_anchor = analysis.written[loops[-1]] if is_mid_round and abs(self.coordinates[end]) <= NEAR else []
        to_mark = []
        for name in leaving:
            if name not in analysis.live[self.at]:
                del self.positions[name]
            elif self.coordinates[self.rear_end] == 0 or name in to_anchor:  # an end cannot be marked
                self.anchor_at_end(name, end)
            else:
                to_mark.append(name)
        return to_mark

    def _mark(self, names: list[str], entries: dict[str, int]) -> int:
        """Anchor these variables at a new mark on the rear cell, and return the mark.

        Those of the cell's `entries` that are to be carried along are copied or moved into the state.
        """
        preferred = self.analysis.marks
        used = {at.anchor for at in self.positions.values()} | {slot[ANCHOR] for slot in self.data}
        free = [preferred[name] for name in names if preferred[name] not in used]
        mark = min(free) if free else next(number for number in count(len(preferred)) if number not in used)
        self.coordinates[mark] = 0
        for name in names:
            self.positions[name] = At(mark, self.positions[name].offset)
        carried = [each for each in self.analysis.carried[self.at] if self.positions.get(each.variable) == (mark, 0)]
        for name in dict.fromkeys(each.field for each in carried if each.field in entries):
            self.data[mark, 0, name] = entries[name]
            # A value that is not drawn yet must be in one place only, or the two copies would be drawn independently.
            is_undrawn = entries[name] < 0
            if is_undrawn or any(each.stores for each in carried if each.field == name):
                del entries[name]
            else:
                self.copies.add((mark, 0, name))
        return mark

    def _rebase(self, anchor: int, by: int) -> None:
        """Give all entries and variables with this anchor the anchor `HERE`, and add `by` to their offsets.

        An entry that was carried along replaces the one that has just been read from its cell.
        """
        moved = {slot: self.data.pop(slot) for slot in list(self.data) if slot[ANCHOR] == anchor}
        for (_, offset, name), value in moved.items():
            self.data[HERE, offset + by, name] = value
        for name, at in self.positions.items():
            if at.anchor == anchor:
                self.positions[name] = At(HERE, at.offset + by)
