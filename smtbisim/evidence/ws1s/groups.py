"""The sets of successors on which two related words must agree: classes, or up to equivalence, connected groups.

`check` finds the groups in a table of all pairs of successors. Here a group is defined as a transitive closure, by
repeated squaring. A word has at most N successors, so about log N squarings suffice, and no formula needs more than
five words.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from smtbisim.evidence.ws1s.script import Script


class Target(NamedTuple):
    """A set of successors whose total probability is to be compared."""

    source: str
    """The word whose successors these are."""
    words: str
    """The words on which the set depends. The last is z."""
    contains: Callable[[str], str]
    """Returns the formula which says that a successor is in the set."""
    predicate: str
    """The name of the predicate for the set's probability, without the action's number."""
    name: str
    """What comments call the set."""
    members: str
    """How comments say that a word is in the set."""


def class_of_z(script: Script) -> Target:
    """Return the successors of x that are related to z."""
    return Target("x", "xz", lambda u: script.call("R", [u, "z"]), "Mass", "the class of z", "related to z")


def groups_of_z(script: Script, number: int, edge: str, branching: int) -> list[Target]:
    """Define the group of a successor z of x, where x R y. Return its successors of x, and then those of y.

    The group is empty unless x R y and z is a successor of x. A successor of y that is related to no successor of x is
    in no group, but it needs none. If there is one, the groups together have less mass at y than at x, so one of them
    is unbalanced.
    """
    call, define = script.call, script.define
    u, v = script.words("u"), script.words("v")
    body = f"{call('R', 'xy')} & {call(edge, 'xu')} & {call(edge, 'yv')} & {call('R', 'uv')}"
    link = define(f"Link{number}", "xyuv", "", body, "x R y, and the successor u of x is joined to v, one of y.")
    body = (
        f"{call('R', 'xy')} & {call(edge, 'xz')} & {script.equal('z', 'u')}\n"
        f"| ex2 {v}: {call(link, 'xyzv')} & {call(link, 'xyuv')}"
    )
    comment = "The successors z and u of x are equal, or one hop apart: both are joined to one successor of y."
    near = define(script.fresh("Near"), "xyzu", "", body, comment)
    hops = 1
    while hops < branching - 1:
        hops *= 2
        body = f"ex2 {v}: {call(near, 'xyzv')} & {call(near, 'xyvu')}"
        near = define(script.fresh("Near"), "xyzu", "", body, f"z and u are at most {hops} hops apart.")
    comment = f"The successor u of x is in the group of z. As x has at most {branching}, more hops reach no more."
    left = define(f"Left{number}", "xyzu", "", call(near, "xyzu"), comment)
    body = f"ex2 {u}: {call(left, 'xyzu')} & {call(link, 'xyuv')}"
    comment = (
        "The successor v of y is in the group of z. One that is joined to nothing needs no group of its own: "
        "the mass that it takes is missing from some other."
    )
    right = define(f"Right{number}", "xyzv", "", body, comment)

    def side(source: str, member: str, predicate: str) -> Target:
        def contains(word: str) -> str:
            return call(member, ["x", "y", "z", word])

        return Target(source, "xyz", contains, predicate, "the group of z", "in the group of z")

    return [side("x", left, "LeftMass"), side("y", right, "RightMass")]
