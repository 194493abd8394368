"""Complete automata whose transitions are decision diagrams: the data structure for formulas of any shape.

A `Dfa` lists its columns. That suits sparse relations, but the complement of a sparse relation is dense, and so is
something as simple as "x and y are equally long" among ten variables. Here a state's transitions are instead one
multi-valued decision diagram. Each variable has a *level*. An inner node tests the letter at one level, and has a child
for each letter and a last one for padding. Levels increase along every path, and a leaf is the target state. A level
that does not matter is skipped, and equal nodes are shared among all states. This is MONA's representation (Klarlund,
Møller and Schwartzbach, "MONA implementation secrets"), with letters in place of bits.

So Σ^k is never listed, an automaton need not know of the variables that it does not read, and complementing it only
flips the accepting states. The price is threefold. Every node has |Σ| + 1 children, which is wasteful over a large
alphabet. The size depends on the order of the levels. And each operation builds its whole result, whereas a lazy
product can stop at the first witness. So `decide` prefers the lazy product where it applies.

An automaton must give the right answer on every well-padded input, and must keep that answer when columns of padding
follow, since variables that it does not read may be longer. On badly padded input it may do anything. The Boolean
operations preserve this for free. Only where words are guessed or listed is their padding checked.

This module has the data structure, its construction and its minimization. `operations` has the rest.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from operator import itemgetter
from typing import Generic, TypeVar

from smtbisim.trusted.automata.alphabet import PAD, Column
from smtbisim.trusted.automata.dfa import Dfa, descendants
from smtbisim.trusted.support.limits import check_size, consume

Node = int
"""An inner node, as its index in `Diagram.nodes`, or the leaf of a state, as the negative number `~state`."""
Key = TypeVar("Key", bound=Hashable)

LEAF_LEVEL = 1 << 30
"""The level of a leaf, which is beyond that of every variable."""
_NODE_SIZE = 5
"""What a node counts towards the size limit, besides its children: about its memory, in transitions of a `Dfa`."""


class Diagram:
    """A complete deterministic automaton. State 0 is initial.

    Attributes:
        width: The number of children of a node. The last one, `children[PAD]`, is for padding.
        nodes: The level and the children of each inner node. A node comes after its children.
        roots: For each state, the node at which its transitions start.
        accepting: For each state, whether it accepts.
    """

    def __init__(
        self, width: int, nodes: Sequence[tuple[int, tuple[Node, ...]]], roots: list[Node], accepting: list[bool]
    ) -> None:
        self.width = width
        self.nodes = nodes
        self.roots = roots
        self.accepting = accepting

    def level(self, node: Node) -> int:
        """Return the level that a node tests."""
        return self.nodes[node][0] if node >= 0 else LEAF_LEVEL

    def levels(self) -> list[int]:
        """Return a table of `level` for every node, for inner loops. Negative indices find the leaves at its end."""
        return [level for level, _ in self.nodes] + [LEAF_LEVEL] * len(self.roots)

    def children(self, node: Node, level: int) -> tuple[Node, ...]:
        """Return where each letter on `level` leads, for a node that tests no earlier level."""
        if node >= 0:
            tested, children = self.nodes[node]
            if tested == level:
                return children
        return (node,) * self.width

    def sinks(self) -> dict[Node, bool]:
        """Return the leaves of the states that are never left, each with whether it accepts."""
        return {root: self.accepting[state] for state, root in enumerate(self.roots) if root == ~state}

    def complement(self) -> Diagram:
        """Return the negation."""
        return Diagram(self.width, self.nodes, self.roots, [not accepts for accepts in self.accepting])


class Builder(Generic[Key]):
    """Builds a diagram whose states are described by hashable keys. It shares equal nodes, and enforces the limits."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.size = 0
        self.nodes: list[tuple[int, tuple[Node, ...]]] = []
        self._numbers: dict[tuple[int, tuple[Node, ...]], Node] = {}
        self._leaves: dict[Key, Node] = {}
        self._keys: list[Key] = []

    def node(self, level: int, children: tuple[Node, ...]) -> Node:
        """Return the node with these children. If they are all the same, the test is skipped."""
        self.size += _NODE_SIZE + self.width
        check_size(self.size)
        consume(2 + self.width)
        if children.count(children[0]) == self.width:
            return children[0]
        entry = level, children
        node = self._numbers.get(entry)
        if node is None:
            node = self._numbers[entry] = len(self.nodes)
            self.nodes.append(entry)
        return node

    def leaf(self, key: Key) -> Node:
        """Return the leaf of the state with this key. A new key becomes the next state."""
        if key not in self._leaves:
            self._leaves[key] = ~len(self._keys)
            self._keys.append(key)
        return self._leaves[key]

    def explore(self, start: Key, root_of: Callable[[Key], Node], accepts: Callable[[Key], bool]) -> Diagram:
        """Return the states reachable from `start`. `root_of` makes a state's transitions, with `node` and `leaf`."""
        self.leaf(start)
        roots = [root_of(key) for key in self._keys]  # `_keys` grows as this runs
        return Diagram(self.width, self.nodes, roots, [accepts(key) for key in self._keys])


def constant(value: bool, letters: int) -> Diagram:
    """Return true or false."""
    return Diagram(letters + 1, [], [~0], [value])


def from_dfa(relation: Dfa, levels: Sequence[int], letters: int) -> Diagram:
    """Apply a relation to the variables at these levels, which may repeat and come in any order."""
    # Two extra states make the automaton complete: one reads the padding after accepted words, and one rejects.
    ended, dead = -1, -2
    order = sorted(set(levels))
    tracks = [levels.index(level) for level in order]
    # Where a variable is repeated, only the columns that have the same letter on both of its tracks are kept.
    repeats = [(track, levels.index(level)) for track, level in enumerate(levels) if levels.index(level) != track]
    builder: Builder[int] = Builder(letters + 1)

    def trie(edges: list[tuple[Column, int]], depth: int) -> Node:
        """Return the node for edges whose columns agree on the first `depth` levels."""
        if not edges:
            return builder.leaf(dead)
        if depth == len(order):
            _, target = edges[0]
            return builder.leaf(target)
        by_letter: list[list[tuple[Column, int]]] = [[] for _ in range(builder.width)]
        for column, target in edges:
            by_letter[column[tracks[depth]]].append((column, target))
        return builder.node(order[depth], tuple([trie(group, depth + 1) for group in by_letter]))

    def accepts(state: int) -> bool:
        return state == ended or state in relation.accepting

    def root_of(state: int) -> Node:
        edges = list(relation.transitions[state].items()) if state >= 0 else []
        for one, other in repeats:
            edges = [(column, target) for column, target in edges if column[one] == column[other]]
        if accepts(state):
            edges.append(((PAD,) * len(levels), ended))
        return trie(edges, 0)

    return minimize(builder.explore(0, root_of, accepts))


def tabulate(
    kinds: Sequence[Sequence[int]], start: Key, step: Callable[..., Key], accepts: Callable[[Key], bool]
) -> Diagram:
    """Build an automaton on the levels 0, 1, ... from a step function that tells only a few kinds of letter apart.

    `kinds[level][letter]` is the kind of a letter, with padding last. `step` takes a state and a kind for each level.
    """
    builder: Builder[Key] = Builder(len(kinds[0]))

    def tree(state: Key, *read: int) -> Node:
        level = len(read)
        if level == len(kinds):
            return builder.leaf(step(state, *read))
        children = {kind: tree(state, *read, kind) for kind in dict.fromkeys(kinds[level])}
        return builder.node(level, tuple([children[kind] for kind in kinds[level]]))

    return minimize(builder.explore(start, tree, accepts))


def minimize(diagram: Diagram) -> Diagram:
    """Merge equivalent states."""
    block_of = _partition_moore(diagram)
    representative = {block: state for state, block in enumerate(block_of)}
    if len(representative) == len(block_of):
        return diagram
    builder: Builder[int] = Builder(diagram.width)

    @cache
    def copy(node: Node) -> Node:
        if node < 0:
            return builder.leaf(block_of[~node])
        level, children = diagram.nodes[node]
        return builder.node(level, tuple(map(copy, children)))

    return builder.explore(
        block_of[0],
        lambda block: copy(diagram.roots[representative[block]]),
        lambda block: diagram.accepting[representative[block]],
    )


def _partition_moore(diagram: Diagram) -> list[int]:
    """Return for each state the number of its block of equivalent states, by Moore's partition refinement.

    The *image* of a node is the reduced diagram that results if each leaf is replaced by its block. Reduced diagrams
    are canonical, so two states lead to the same blocks on all columns exactly if their roots have the same image.
    Each round splits the blocks by that, until none splits.

    As in Hopcroft's algorithm, the largest piece of a block keeps its number. A round recomputes only the images of the
    nodes above the states that got a new number. So a long chain of states costs its length, and not the square of it.
    """
    width = diagram.width
    block_of = [int(accepts) for accepts in diagram.accepting]
    blocks = [{state for state, block in enumerate(block_of) if block == number} for number in (0, 1)]
    # These two lists are indexed by nodes. The leaves come at the end, in reverse, so that `~state` finds them.
    image = [0] * len(diagram.nodes) + [~block for block in reversed(block_of)]
    parents: list[list[Node]] = [[] for _ in image]
    for node, (_, children) in enumerate(diagram.nodes):
        for child in set(children):
            parents[child].append(node)
    tests = [(level, itemgetter(*children)) for level, children in diagram.nodes]
    states_at: dict[Node, list[int]] = defaultdict(list)
    for state, root in enumerate(diagram.roots):
        states_at[root].append(state)
    images: dict[tuple[int, tuple[Node, ...]], Node] = {}
    # The nodes whose images may have changed, each after its children. At first, that is all of them.
    stale: Sequence[Node] = range(-len(block_of), len(diagram.nodes))
    while stale:
        split_off: dict[int, dict[Node, set[int]]] = defaultdict(lambda: defaultdict(set))
        for node in stale:
            if node >= 0:
                consume(2 + width // 4)
                level, pick_children = tests[node]
                new = pick_children(image)
                if new.count(new[0]) == width:
                    image[node] = new[0]
                else:
                    image[node] = images.setdefault((level, new), len(images))
            if node in states_at:
                for state in states_at[node]:
                    split_off[block_of[state]][image[node]].add(state)
        moved = []
        for number, pieces in split_off.items():
            for piece in pieces.values():
                blocks[number] -= piece
            largest, *smaller = sorted((blocks[number], *pieces.values()), key=len, reverse=True)
            blocks[number] = largest
            for piece in filter(None, smaller):
                for state in piece:
                    block_of[state] = len(blocks)
                    image[~state] = ~len(blocks)
                    moved.append(~state)
                blocks.append(piece)
        stale = sorted(descendants(parents, moved))
    return block_of
