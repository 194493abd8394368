"""When the machine must move: to answer a question about positions, to get to a cell, or to follow a loop.

Each function either finds that the machine is where it needs to be, or raises `Move`. The instruction is then tried
again one cell further on. It asks the same questions, and gets the answers that it has had so far from the frame.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from smtbisim.trusted.compiler.ir.positions import END, FARTHEST, START, At, unbounded
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.tape.analysis import PrecisionRefined
from smtbisim.trusted.compiler.tape.frame import AHEAD, ANY_MARK, BEHIND, HERE, Frame, Impossible, Slot

MAX_WINDOW = 4


class Move(BaseException):
    """Write back all but so many cells of the window. Then read one more, unless told only to `trim`."""

    def __init__(self, keep: int = 0, trim: bool = False) -> None:
        self.keep, self.trim = keep, trim


class PositionDomain:
    """Answers questions about positions from a frame."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame

    def at_least(self, a: At, b: At, distance: int) -> bool:
        """Tell whether a - b >= distance."""
        return bool(self._logged(lambda: self._at_least(a.anchor, b.anchor, distance - a.offset + b.offset)))

    def difference(self, a: At, b: At) -> int:
        """Return a - b, or refuse if nothing has shown it to be one of a few numbers."""
        low, high = (self._logged(partial(self._bound, a, b, side)) for side in (0, 1))
        return next((distance for distance in range(high, low, -1) if self.at_least(a, b, distance)), low)

    def residue(self, a: At, modulus: int) -> int:
        """Return a % modulus."""
        return self._logged(lambda: (self._residue(a.anchor, modulus) + a.offset) % modulus)

    def _logged(self, answer: Callable[[], int]) -> int:
        frame = self._frame
        if frame.asked == len(frame.answers):
            frame.answers.append(answer())
        frame.asked += 1
        return frame.answers[frame.asked - 1]

    def _span(self, anchor: int) -> tuple[float, float]:
        frame = self._frame
        known = frame.coordinate(At(anchor, 0))
        if known == BEHIND:
            return BEHIND, -frame.analysis.precision.reach.get(min(anchor, ANY_MARK), 0) - 1
        return (frame.width, AHEAD) if known == AHEAD else (known, known)

    def _measured(self, a: int, b: int) -> tuple[float, float]:
        """Bound a - b by coordinates alone."""
        (a_low, a_high), (b_low, b_high) = map(self._span, (a, b)[:: self._frame.heading])
        return (0, 0) if a == b else (a_low - b_high, a_high - b_low)

    def _bounds(self, a: int, b: int) -> tuple[float, float]:
        if a != b and (a == START or b == END):
            low, high = self._bounds(b, a)
            return -high, -low
        low, high = self._measured(a, b)
        if a != b and (a, b) in (facts := self._frame.analysis.facts):
            known = self._frame.data
            low, high = max(low, known.get(facts[a, b], low)), min(high, -known.get(facts[b, a], -high))
        if (a, b) == (END, START):
            low, high = max(low, self._frame.size.low + 1), min(high, self._frame.size.high + 1)
        elif (a == END and b >= ANY_MARK) or (a >= ANY_MARK and b == START):
            low = max(low, 1)
        if low > high:
            raise Impossible
        return low, high

    def _at_least(self, a: int, b: int, distance: int) -> bool:
        frame, (low, high) = self._frame, self._bounds(a, b)
        if low < distance <= high:
            self._find_out(a, b, distance)
        if {a, b} == {START, END}:
            least = distance - 1 if a == END else -distance
            if (low >= distance) == (a == END):
                frame.size = frame.size._replace(low=max(frame.size.low, least))
            else:
                frame.size = frame.size._replace(high=min(frame.size.high, least - 1))
        elif a != b and (a, b) in frame.analysis.facts:
            pair, least = ((a, b), distance) if low >= distance else ((b, a), 1 - distance)
            slot = frame.analysis.facts[pair]
            frame.data[slot] = max(least, frame.data.get(slot, least))
        return low >= distance

    def _find_out(self, a: int, b: int, distance: int) -> None:
        frame, (low, high) = self._frame, self._measured(a, b)
        sides = [frame.coordinate(At(anchor, 0)) for anchor in (a, b)]
        lacking = min(distance - low, high - distance + 1)
        if min(sides) == BEHIND and max(sides) >= 0:
            reach, kind = frame.analysis.precision.reach, min((a, b)[sides.index(BEHIND)], ANY_MARK)
            if reach.get(kind, 0) + lacking > FARTHEST + MAX_WINDOW:
                raise Unsupported(
                    f"positions can be compared only up to a distance of {FARTHEST}", "Use a smaller one."
                )
            reach[kind] = reach.get(kind, 0) + int(lacking)
            raise PrecisionRefined
        raise Move(frame.width if min(sides) >= 0 and frame.width + lacking <= MAX_WINDOW else 0)

    def _bound(self, a: At, b: At, side: int) -> int:
        low, high = bounds = self._bounds(a.anchor, b.anchor)
        if high - low > FARTHEST:
            raise unbounded()
        return int(bounds[side]) + a.offset - b.offset

    def _residue(self, anchor: int, modulus: int) -> int:
        frame, precision = self._frame, self._frame.analysis.precision
        if precision.modulus % modulus:
            if math.lcm(precision.modulus, modulus) > FARTHEST:
                cause = f"the moduli of positions must have a common multiple of at most {FARTHEST}"
                raise Unsupported(cause, "Use a smaller modulus.")
            precision.modulus = math.lcm(precision.modulus, modulus)
            raise PrecisionRefined
        if anchor == START or (anchor == END and frame.size.residue is not None):
            return -1 if anchor == START else frame.size.residue or 0
        if (slot := frame.analysis.facts.get((anchor, anchor))) in frame.data:
            return frame.data[slot]
        if math.isinf(coordinate := frame.coordinate(At(anchor, 0))):
            raise Move
        residue = (frame.phase + frame.here(coordinate).offset) % precision.modulus
        frame.size = frame.size._replace(residue=residue) if anchor == END else frame.size
        frame.data.update([(slot, residue)] if slot else [])
        return residue


def entry(frame: Frame, variable: str, field: str) -> Slot:
    """Return the slot of a list's entry at the position in a variable, which lies between the ends."""
    if (slot := (*frame.places[variable], field)) in frame.data:
        return slot
    coordinate, analysis = approach(frame, variable), frame.analysis
    rear, front = (frame.where[end] for end in frame.ends)
    if math.isfinite(coordinate) and not rear < coordinate < front:
        raise Impossible
    if 0 <= coordinate < frame.width:
        return *frame.places[variable], field
    for loop in analysis.steered[frame.at]:
        if 0 <= coordinate < MAX_WINDOW:
            raise Move(frame.width)
        back = min(_near(frame, analysis.counters[loop]), default=AHEAD) - coordinate
        astray = any(analysis.directions.get(name) == -frame.heading for name in analysis.counters[loop][-1:])
        if (
            frame.places[variable].anchor == HERE
            and not astray
            and analysis.precision.back.get(loop, 0) < back < MAX_WINDOW
        ):
            analysis.precision.back[loop] = int(back)
            raise PrecisionRefined
    raise Move


def follow(frame: Frame) -> None:
    """At the head of a loop, get to the cells of its counters, and put back the entries that are no longer carried."""
    analysis, settled = frame.analysis, True
    counters = [
        name for name in analysis.counters[frame.at] if name in frame.places and name in analysis.live[frame.at]
    ]
    for name in counters:
        if not _has_left(frame.places[name]) and math.isfinite(coordinate := approach(frame, name)):
            for end, outwards in zip(frame.ends, (-1, 1)):
                if frame.places[name].anchor == HERE and (coordinate - frame.where[end]) * outwards >= 0:
                    frame.anchor(name, end)
        at = frame.places[name]
        inside = 0 <= frame.coordinate(at) < frame.width if at.anchor == HERE else at.anchor >= 0 and not at.offset
        settled &= inside or _has_left(at)
    carried = {slot for slot in frame.data if slot[0] >= ANY_MARK and slot[2] in analysis.live[frame.at]}
    back, near = analysis.precision.back.get(frame.at, 0), _near(frame, counters)
    keep = max(0, frame.width - int(min(near)) + back) if near and min(near) >= 0 else back
    if not settled or carried - frame.copies - frame.wanted():
        raise Move(min(keep, MAX_WINDOW - 1) if not settled else 0)
    if near and keep < frame.width:
        raise Move(keep, trim=True)


def seek(frame: Frame, ends: tuple[int, ...]) -> None:
    """Get to one of these ends, with nothing else in the window."""
    if frame.width > 1 or all(frame.where[end] != 0 for end in ends):
        arrived = frame.holds[1] and frame.ends[1] in ends
        raise Move(int(arrived), trim=arrived)


def settle(frame: Frame) -> None:
    """Before an event, put the window back on the tape unless a loop is there. That makes for fewer kinds of event."""
    counters = [name for loop in frame.analysis.loops[frame.at] for name in frame.analysis.counters[loop]]
    if not any(math.isfinite(frame.coordinate(frame.places[name])) for name in counters if name in frame.places):
        seek(frame, (START, END))


def approach(frame: Frame, name: str) -> float:
    """Return a variable's coordinate. If that is known and not behind, it counts from `HERE` from now on."""
    if 0 <= (coordinate := frame.coordinate(frame.places[name])) < AHEAD:
        frame.places[name] = frame.here(coordinate)
    return coordinate


def _near(frame: Frame, names: list[str]) -> list[float]:
    return [frame.coordinate(at) for name in names if (at := frame.places.get(name)) and at.anchor == HERE]


def _has_left(at: At) -> bool:
    return (at.anchor == START and at.offset <= 0) or (at.anchor == END and at.offset >= 0)
