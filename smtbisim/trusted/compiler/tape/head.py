"""Head movement: when the machine must move to answer a question about positions, to get to a cell or to follow a loop.

Each function either finds that the machine is where it needs to be, or raises `Move`. The machine then moves on by one
cell, and tries the instruction again from its beginning. The instruction has had no effect yet, so it asks the same
questions in the same order. Those that were answered before get their answer from `Frame.answers`, as the state may by
now have lost sight of the anchors in question.

No answer is ever guessed. If the state does not determine one, the machine moves, or the precision is refined, or the
protocol is rejected. So the choice of moves affects the size of the machine, but not what it computes.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from smtbisim.trusted.compiler.ir.positions import END, MAX_DISTANCE, START, At, unbounded
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.tape.analysis import PrecisionRefined
from smtbisim.trusted.compiler.tape.frame import AHEAD, ANCHOR, ANY_MARK, BEHIND, HERE, NAME, Frame, Impossible, Slot

MAX_WINDOW = 4
"""The most cells that the window holds."""


class Move(BaseException):
    """Write back all but `keep` cells of the window. Then read one more cell, unless the move is only to `trim`."""

    def __init__(self, keep: int = 0, trim: bool = False) -> None:
        self.keep, self.trim = keep, trim


class PositionDomain:
    """Answers questions about positions from a frame, and records in the frame what the answers imply."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame

    def at_least(self, a: At, b: At, distance: int) -> bool:
        """Tell whether a - b >= distance."""
        return bool(self._remembered(lambda: self._at_least(a.anchor, b.anchor, distance - a.offset + b.offset)))

    def difference(self, a: At, b: At) -> int:
        """Return a - b. Raise `Unsupported` unless it is known to be one of a few numbers."""
        low = self._remembered(lambda: self._finite_bounds(a, b)[0])
        high = self._remembered(lambda: self._finite_bounds(a, b)[1])
        for distance in range(high, low, -1):
            if self.at_least(a, b, distance):
                return distance
        return low

    def residue(self, a: At, modulus: int) -> int:
        """Return a % modulus."""
        return self._remembered(lambda: (self._residue(a.anchor, modulus) + a.offset) % modulus)

    def _remembered(self, answer: Callable[[], int]) -> int:
        """Return the answer that the next question had in an earlier attempt at the instruction, or else compute it."""
        frame = self._frame
        if frame.asked == len(frame.answers):
            frame.answers.append(answer())
        frame.asked += 1
        return frame.answers[frame.asked - 1]

    def _coordinate_range(self, anchor: int) -> tuple[float, float]:
        """Return the least and the greatest coordinate that an anchor can have."""
        frame = self._frame
        coordinate = frame.coordinate(At(anchor, 0))
        if coordinate == BEHIND:
            return BEHIND, -frame.analysis.precision.reach.get(min(anchor, ANY_MARK), 0) - 1
        if coordinate == AHEAD:
            return frame.width, AHEAD
        return coordinate, coordinate

    def _bounds_by_coordinates(self, a: int, b: int) -> tuple[float, float]:
        """Bound the difference a - b of two anchors by their coordinates alone."""
        if a == b:
            return 0, 0
        if self._frame.heading < 0:  # coordinates then grow as positions fall
            a, b = b, a
        a_low, a_high = self._coordinate_range(a)
        b_low, b_high = self._coordinate_range(b)
        return a_low - b_high, a_high - b_low

    def _bounds(self, a: int, b: int) -> tuple[float, float]:
        """Bound the difference a - b of two anchors by all that the frame knows."""
        frame, facts = self._frame, self._frame.analysis.facts
        if a != b and (a == START or b == END):
            low, high = self._bounds(b, a)
            return -high, -low
        low, high = self._bounds_by_coordinates(a, b)
        if a != b and (a, b) in facts:
            low = max(low, frame.data.get(facts[a, b], low))
            high = min(high, -frame.data.get(facts[b, a], -high))
        if (a, b) == (END, START):  # whose difference is n + 1
            low = max(low, frame.size.low + 1)
            high = min(high, frame.size.high + 1)
        elif (a == END and b >= ANY_MARK) or (a >= ANY_MARK and b == START):  # a mark lies between the ends
            low = max(low, 1)
        if low > high:
            raise Impossible
        return low, high

    def _finite_bounds(self, a: At, b: At) -> tuple[int, int]:
        low, high = self._bounds(a.anchor, b.anchor)
        if high - low > MAX_DISTANCE:
            raise unbounded()
        return int(low) + a.offset - b.offset, int(high) + a.offset - b.offset

    def _at_least(self, a: int, b: int, distance: int) -> bool:
        """Tell whether a - b >= distance for two anchors. If neither can ever move, the frame keeps the answer."""
        frame = self._frame
        low, high = self._bounds(a, b)
        if low < distance <= high:
            raise self._way_to_find_out(a, b, distance)
        holds = low >= distance
        if a == b:
            return holds
        if not holds:  # so that a - b >= distance is true from here on
            a, b, distance = b, a, 1 - distance
        if (a, b) == (END, START):
            frame.size = frame.size._replace(low=max(frame.size.low, distance - 1))
        elif (a, b) == (START, END):
            frame.size = frame.size._replace(high=min(frame.size.high, -distance - 1))
        elif (a, b) in frame.analysis.facts:
            slot = frame.analysis.facts[a, b]
            frame.data[slot] = max(distance, frame.data.get(slot, distance))
        return holds

    def _way_to_find_out(self, a: int, b: int, distance: int) -> BaseException:
        """Return what to raise if the frame does not determine whether a - b >= distance."""
        frame = self._frame
        low, high = self._bounds_by_coordinates(a, b)
        lacking = min(distance - low, high - distance + 1)  # by how much the bounds miss deciding it
        (hindmost, rear_anchor), (foremost, _) = sorted((frame.coordinate(At(each, 0)), each) for each in (a, b))
        if hindmost == BEHIND and foremost >= 0:
            # One anchor has dropped out of sight too early. Track its kind for longer.
            reach, kind = frame.analysis.precision.reach, min(rear_anchor, ANY_MARK)
            if reach.get(kind, 0) + lacking > MAX_DISTANCE + MAX_WINDOW:
                cause = f"positions can be compared only up to a distance of {MAX_DISTANCE}"
                return Unsupported(cause, "Use a smaller one.")
            reach[kind] = reach.get(kind, 0) + int(lacking)
            return PrecisionRefined()
        if hindmost >= 0 and frame.width + lacking <= MAX_WINDOW:
            return Move(keep=frame.width)  # looking ahead will tell
        return Move()

    def _residue(self, anchor: int, modulus: int) -> int:
        """Return a number that is congruent to the position of an anchor."""
        frame, precision = self._frame, self._frame.analysis.precision
        if precision.modulus % modulus:
            if math.lcm(precision.modulus, modulus) > MAX_DISTANCE:
                cause = f"the moduli of positions must have a common multiple of at most {MAX_DISTANCE}"
                raise Unsupported(cause, "Use a smaller modulus.")
            precision.modulus = math.lcm(precision.modulus, modulus)
            raise PrecisionRefined
        if anchor == START:
            return -1
        if anchor == END and frame.size.residue is not None:
            return frame.size.residue
        slot = frame.analysis.facts.get((anchor, anchor))
        if slot in frame.data:
            return frame.data[slot]
        coordinate = frame.coordinate(At(anchor, 0))
        if math.isinf(coordinate):
            raise Move
        residue = (frame.residue + frame.position_at(coordinate).offset) % precision.modulus
        if anchor == END:
            frame.size = frame.size._replace(residue=residue)
        if slot is not None:
            frame.data[slot] = residue
        return residue


def reach_entry(frame: Frame, variable: str, field: str) -> Slot:
    """Return the slot of the entry `field[variable]`, once it is in the window or is carried along.

    The caller has made sure that the variable holds a position from 0 to n - 1.
    """
    slot = (*frame.positions[variable], field)
    if slot in frame.data:
        return slot
    coordinate = anchor_at_window(frame, variable)
    if math.isfinite(coordinate) and not (
        frame.coordinates[frame.rear_end] < coordinate < frame.coordinates[frame.front_end]
    ):
        raise Impossible
    if 0 <= coordinate < frame.width:
        return *frame.positions[variable], field
    loop = frame.analysis.window_loop[frame.at]
    if loop is not None:
        if 0 <= coordinate < MAX_WINDOW:
            raise Move(keep=frame.width)
        if frame.positions[variable].anchor == HERE:
            _keep_in_window(frame, loop, coordinate)
    raise Move


def _keep_in_window(frame: Frame, loop: int, coordinate: float) -> None:
    """If a loop needs a cell just behind its counters, as for `a[i - 1]`, refine the precision to keep that cell."""
    analysis, counters = frame.analysis, frame.analysis.counters[loop]
    if counters and analysis.directions.get(counters[-1]) == -frame.heading:
        return  # the pass goes against the loop, so what lies behind now says nothing about later rounds
    back = min(_coordinates_at_window(frame, counters), default=AHEAD) - coordinate
    if analysis.precision.back.get(loop, 0) < back < MAX_WINDOW:
        analysis.precision.back[loop] = int(back)
        raise PrecisionRefined


def follow_counters(frame: Frame) -> None:
    """At the head of a loop, get to the cells of its counters, and write back the cells that it is done with.

    An entry that was taken off the tape, and is no longer worth carrying, is first brought back to its cell.
    """
    analysis, live = frame.analysis, frame.analysis.live[frame.at]
    counters = [name for name in analysis.counters[frame.at] if name in frame.positions and name in live]
    has_arrived = True
    for name in counters:
        if not _settle_counter(frame, name):
            has_arrived = False
    keep = analysis.precision.back.get(frame.at, 0)
    near = _coordinates_at_window(frame, counters)
    if near and min(near) >= 0:
        keep = max(0, frame.width - int(min(near)) + keep)
    if not has_arrived:
        raise Move(min(keep, MAX_WINDOW - 1))
    carried = {slot for slot in frame.data if slot[ANCHOR] >= ANY_MARK and slot[NAME] in live}
    if carried - frame.copies - frame.slots_to_carry():
        raise Move
    if near and keep < frame.width:
        raise Move(keep, trim=True)


def _settle_counter(frame: Frame, name: str) -> bool:
    """Give a counter the best anchor that is in sight, and tell whether the head need not move for it.

    That is so if the counter is in the window, on a marked cell, or off the tape.
    """
    if not _is_off_tape(frame.positions[name]):
        coordinate = anchor_at_window(frame, name)
        if math.isfinite(coordinate) and frame.positions[name].anchor == HERE:
            if coordinate <= frame.coordinates[frame.rear_end]:
                frame.anchor_at_end(name, frame.rear_end)
            elif coordinate >= frame.coordinates[frame.front_end]:
                frame.anchor_at_end(name, frame.front_end)
    at = frame.positions[name]
    if at.anchor == HERE:
        return 0 <= frame.coordinate(at) < frame.width
    return (at.anchor >= ANY_MARK and at.offset == 0) or _is_off_tape(at)


def seek_end(frame: Frame, ends: tuple[int, ...]) -> None:
    """Get to one of these ends, with nothing else in the window."""
    if frame.width > 1 or all(frame.coordinates[end] != 0 for end in ends):
        if frame.holds_front_end and frame.front_end in ends:
            raise Move(keep=1, trim=True)
        raise Move


def park(frame: Frame) -> None:
    """Before an event, go to an end unless the counter of a loop is in sight. That makes for fewer nodes of events."""
    for loop in frame.analysis.loops[frame.at]:
        for name in frame.analysis.counters[loop]:
            if name in frame.positions and math.isfinite(frame.coordinate(frame.positions[name])):
                return
    seek_end(frame, (START, END))


def anchor_at_window(frame: Frame, name: str) -> float:
    """Return a variable's coordinate. If that is known and is not behind the window, make `HERE` its anchor."""
    coordinate = frame.coordinate(frame.positions[name])
    if 0 <= coordinate < AHEAD:
        frame.positions[name] = frame.position_at(coordinate)
    return coordinate


def _coordinates_at_window(frame: Frame, names: list[str]) -> list[float]:
    """Return the coordinates of those of the variables whose anchor is `HERE`."""
    positions = [frame.positions[name] for name in names if name in frame.positions]
    return [frame.coordinate(at) for at in positions if at.anchor == HERE]


def _is_off_tape(at: At) -> bool:
    return (at.anchor == START and at.offset <= 0) or (at.anchor == END and at.offset >= 0)
