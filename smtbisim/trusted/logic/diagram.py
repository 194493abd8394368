"""Complete automata whose transitions are decision diagrams: the general strategy of the decision procedure.

Each variable has a *level*. A state's transitions are one diagram that tests levels in increasing order, with a
child for each letter and a last one for padding, and that skips the levels that do not matter. So complement is
free, and Σ^k is never listed. This is MONA's idea (Klarlund, Møller and Schwartzbach, "MONA implementation
secrets") with letters in place of bits.

An automaton is right on well-padded input, also when columns of padding follow it. On other input it may do
anything. That stays true under the Boolean operations, and `exists` checks the padding of the word that it guesses.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Generic, TypeVar

from smtbisim.trusted.automata.alphabet import PAD, Column, Convolution
from smtbisim.trusted.automata.dfa import Dfa, ancestors, build, minimize
from smtbisim.trusted.automata.search import paths_by_length
from smtbisim.trusted.support.limits import check_size, consume

Node = int
"""An index into `nodes`, or `~state` for a leaf."""
Key = TypeVar("Key", bound=Hashable)

_LEAF_LEVEL = 1 << 30
_NODE_SIZE = 5
"""What a node counts towards the size limit, besides its children: about its memory, in transitions of a `Dfa`."""


class Diagram:
    """State 0 is initial. A node's children precede it in `nodes`; `children[PAD]` is the child for padding."""

    def __init__(
        self, width: int, nodes: Sequence[tuple[int, tuple[Node, ...]]], roots: list[Node], accepting: list[bool]
    ) -> None:
        self.width = width
        self.nodes = nodes
        self.roots = roots
        self.accepting = accepting

    def level(self, node: Node) -> int:
        """Return the level that a node tests; a leaf is below every level."""
        return self.nodes[node][0] if node >= 0 else _LEAF_LEVEL

    def children(self, node: Node, level: int) -> tuple[Node, ...]:
        """Return where each letter on `level` leads, for a node that tests no earlier level."""
        return self.nodes[node][1] if self.level(node) == level else (node,) * self.width

    def sinks(self) -> dict[Node, bool]:
        """Map the leaves of states that are never left to their answers."""
        return {root: self.accepting[~root] for state, root in enumerate(self.roots) if root == ~state}

    def complement(self) -> Diagram:
        """Return the negation."""
        return Diagram(self.width, self.nodes, self.roots, [not accepts for accepts in self.accepting])


class _Builder(Generic[Key]):
    """Share equal nodes, and number states as their keys turn up."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.size = 0
        self.nodes: list[tuple[int, tuple[Node, ...]]] = []
        self._numbers: dict[tuple[int, tuple[Node, ...]], Node] = {}
        self._leaves: dict[Key, Node] = {}
        self._keys: list[Key] = []

    def node(self, level: int, children: tuple[Node, ...]) -> Node:
        self.size += _NODE_SIZE + self.width
        check_size(self.size)
        consume(2 + self.width)
        if children.count(children[0]) == self.width:
            return children[0]
        entry = level, children
        node = self._numbers.setdefault(entry, len(self.nodes))
        if node == len(self.nodes):
            self.nodes.append(entry)
        return node

    def leaf(self, key: Key) -> Node:
        if key not in self._leaves:
            self._leaves[key] = ~len(self._keys)
            self._keys.append(key)
        return self._leaves[key]

    def explore(self, start: Key, root_of: Callable[[Key], Node], accepts: Callable[[Key], bool]) -> Diagram:
        self.leaf(start)
        roots = [root_of(key) for key in self._keys]  # `_keys` grows as this runs
        return Diagram(self.width, self.nodes, roots, [accepts(key) for key in self._keys])


def constant(value: bool, letters: int) -> Diagram:
    """Return true or false."""
    return Diagram(letters + 1, [], [~0], [value])


def from_dfa(relation: Dfa, levels: Sequence[int], letters: int) -> Diagram:
    """Apply a relation to the variables at these levels, which may repeat and come in any order."""
    ended, dead = -1, -2
    order = sorted(set(levels))
    tracks = [levels.index(level) for level in order]
    twins = [(track, levels.index(level)) for track, level in enumerate(levels) if levels.index(level) != track]
    builder: _Builder[int] = _Builder(letters + 1)

    def trie(edges: list[tuple[Column, int]], depth: int) -> Node:
        if not edges or depth == len(order):
            return builder.leaf(edges[0][1] if edges else dead)
        by_letter: list[list[tuple[Column, int]]] = [[] for _ in range(builder.width)]
        for edge in edges:
            by_letter[edge[0][tracks[depth]]].append(edge)
        return builder.node(order[depth], tuple([trie(group, depth + 1) for group in by_letter]))

    def accepts(state: int) -> bool:
        return state == ended or state in relation.accepting

    def root_of(state: int) -> Node:
        row = relation.transitions[state] if state >= 0 else {}
        edges = [edge for edge in row.items() if all(edge[0][one] == edge[0][other] for one, other in twins)]
        return trie([*edges, ((PAD,) * len(levels), ended)] if accepts(state) else edges, 0)

    return _minimize(builder.explore(0, root_of, accepts))


def tabulate(
    views: Sequence[Sequence[int]], start: Key, step: Callable[..., Key], accepts: Callable[[Key], bool]
) -> Diagram:
    """Build an automaton on the levels 0, 1, ... that tells only a few kinds of letter apart.

    `views[level][letter]` is the kind of a letter, with padding last. `step` takes a state and a kind for each level.
    """
    builder: _Builder[Key] = _Builder(len(views[0]))

    def tree(state: Key, *kinds: int) -> Node:
        if len(kinds) == len(views):
            return builder.leaf(step(state, *kinds))
        view = views[len(kinds)]
        children = {kind: tree(state, *kinds, kind) for kind in dict.fromkeys(view)}
        return builder.node(len(kinds), tuple([children[kind] for kind in view]))

    return _minimize(builder.explore(start, tree, accepts))


def renamed(diagram: Diagram, levels: Sequence[int]) -> Diagram:
    """Move the levels 0, 1, ... to these, which may repeat and come in any order."""
    if all(earlier < later for earlier, later in pairwise(levels)):
        consume(len(diagram.nodes) // 4)
        nodes = [(levels[level], children) for level, children in diagram.nodes]
        return Diagram(diagram.width, nodes, diagram.roots, diagram.accepting)
    builder: _Builder[int] = _Builder(diagram.width)
    built = Diagram(diagram.width, builder.nodes, [], [])

    @cache
    def select(level: int, options: tuple[Node, ...]) -> Node:
        """Behave as the option that the letter on `level` picks."""
        top = min(level, *map(built.level, options))
        rows = [built.children(option, top) for option in options]
        if top == level:
            return builder.node(level, tuple([row[letter] for letter, row in enumerate(rows)]))
        return builder.node(top, tuple([select(level, group) for group in zip(*rows)]))

    @cache
    def move(node: Node) -> Node:
        if node < 0:
            return builder.leaf(~node)
        level, children = diagram.nodes[node]
        return select(levels[level], tuple(map(move, children)))

    return _minimize(builder.explore(0, lambda state: move(diagram.roots[state]), diagram.accepting.__getitem__))


def combine(left: Diagram, right: Diagram, operator: Callable[[bool, bool], bool]) -> Diagram:
    """Apply a Boolean operator, by the product construction."""
    builder: _Builder[bool | tuple[int, int]] = _Builder(left.width)
    decides_left = {n: operator(v, True) for n, v in left.sinks().items() if operator(v, True) == operator(v, False)}
    decides_right = {n: operator(True, v) for n, v in right.sinks().items() if operator(True, v) == operator(False, v)}
    done: dict[tuple[Node, Node], Node] = {}

    def pair(nodes: tuple[Node, Node]) -> Node:
        if nodes not in done:
            one, other = nodes
            decided = decides_left.get(one, decides_right.get(other))
            if decided is not None:
                done[nodes] = builder.leaf(decided)
            elif one < 0 and other < 0:
                done[nodes] = builder.leaf((~one, ~other))
            else:
                level = min(left.level(one), right.level(other))
                children = map(pair, zip(left.children(one, level), right.children(other, level)))
                done[nodes] = builder.node(level, tuple(children))
        return done[nodes]

    return _minimize(
        builder.explore(
            (0, 0),
            lambda key: builder.leaf(key) if isinstance(key, bool) else pair((left.roots[key[0]], right.roots[key[1]])),
            lambda key: key if isinstance(key, bool) else operator(left.accepting[key[0]], right.accepting[key[1]]),
        )
    )


def exists(body: Diagram, level: int) -> Diagram:
    """Quantify the variable at this level, by projection and the subset construction."""
    if any(children[PAD] != children[0] for at, children in body.nodes if at == level):
        body = _well_padded(body, level)  # otherwise a guess with padding too early stands for one with letter 0 there
    overhang = _leaves_below(body, lambda at, children: children if at == level else (children[PAD],))
    accepting = ancestors(overhang, (state for state, accepts in enumerate(body.accepting) if accepts))
    rejecting = {leaf for leaf, accepts in body.sinks().items() if not accepts}
    ending = {~q: body.children(root, level)[PAD] for q, root in enumerate(body.roots) if body.accepting[q]}
    settled = {leaf: end for leaf, end in ending.items() if ending.get(end) == end}  # accept whatever else follows
    builder: _Builder[frozenset[Node]] = _Builder(body.width)
    done: dict[frozenset[Node], Node] = {}

    def merge(nodes: frozenset[Node]) -> Node:
        if nodes not in done:
            builder.size += len(nodes)
            consume(2 * len(nodes))
            if len(nodes) > 1 and (won := settled.keys() & nodes):
                return done.setdefault(nodes, merge(frozenset([settled[min(won)]])))
            top = min(map(body.level, nodes), default=_LEAF_LEVEL)
            rows = [body.children(node, top) for node in sorted(nodes)] if top != _LEAF_LEVEL else []
            if not rows:
                done[nodes] = builder.leaf(nodes)
            elif top == level:
                done[nodes] = merge(frozenset().union(*rows) - rejecting)
            else:
                done[nodes] = builder.node(top, tuple([merge(frozenset(group) - rejecting) for group in zip(*rows)]))
        return done[nodes]

    return _minimize(
        builder.explore(
            frozenset([~0]),
            lambda leaves: merge(frozenset(body.roots[~leaf] for leaf in leaves)),
            lambda leaves: any(~leaf in accepting for leaf in leaves),
        )
    )


def accepted(diagram: Diagram, levels: Sequence[int]) -> Iterator[Convolution]:
    """Yield the accepted convolutions of the variables at `levels`, shortest first."""
    diagram = _convolutions_only(diagram, levels)
    accepting = [state for state, accepts in enumerate(diagram.accepting) if accepts]
    successors = _leaves_below(diagram, lambda _, children: children)
    for paths in paths_by_length(successors, accepting, lambda state, into: _edges(diagram, levels, state, into)):
        yield from paths


def to_dfa(diagram: Diagram, levels: Sequence[int]) -> Dfa:
    """List the transitions, with a track for each of the `levels`. This suits sparse relations only."""
    diagram = _convolutions_only(diagram, levels)
    alive = {state for state, root in enumerate(diagram.roots) if root != ~state or diagram.accepting[state]}

    def expand(state: int) -> Iterator[tuple[Column, int]]:
        for count, edge in enumerate(_edges(diagram, levels, state, alive)):
            check_size(count)
            consume(len(levels))
            yield edge

    return minimize(build(len(levels), 0, expand, diagram.accepting.__getitem__))


def _edges(diagram: Diagram, levels: Sequence[int], state: int, targets: set[int]) -> Iterator[tuple[Column, int]]:
    order = sorted(levels)
    positions = [order.index(level) for level in levels]
    leads: dict[Node, bool] = {}

    def leads_in(node: Node) -> bool:
        if node not in leads:
            leads[node] = ~node in targets if node < 0 else any(map(leads_in, diagram.nodes[node][1]))
        return leads[node]

    def walk(node: Node, letters: Column) -> Iterator[tuple[Column, int]]:
        if len(letters) == len(order):
            yield tuple([letters[position] for position in positions]), ~node
            return
        children = diagram.children(node, order[len(letters)])
        for letter in range(PAD, diagram.width - 1):
            if leads_in(children[letter]):
                yield from walk(children[letter], (*letters, letter))

    return walk(diagram.roots[state], ()) if leads_in(diagram.roots[state]) else iter(())


def _well_padded(diagram: Diagram, level: int) -> Diagram:
    letters = diagram.width - 1
    nodes = [(level, (~0,) * letters + (~1,)), (level, (~2,) * letters + (~1,))]
    return combine(diagram, Diagram(diagram.width, nodes, [0, 1, ~2], [True, True, False]), bool.__and__)


def _convolutions_only(diagram: Diagram, levels: Sequence[int]) -> Diagram:
    """Reject bad padding, and columns that are all padding."""
    nodes: list[tuple[int, tuple[Node, ...]]] = []
    root = ~1
    for level in sorted(levels, reverse=True):
        diagram = _well_padded(diagram, level)
        nodes.append((level, (~0,) * (diagram.width - 1) + (root,)))
        root = len(nodes) - 1
    return combine(diagram, Diagram(diagram.width, nodes, [root, ~1], [True, False]), bool.__and__)


def _leaves_below(diagram: Diagram, follow: Callable[[int, tuple[Node, ...]], Sequence[Node]]) -> list[frozenset[int]]:
    """Return each state's successors, along the children that `follow` picks at each node."""
    below: list[frozenset[int]] = []

    def leaves(node: Node) -> frozenset[int]:
        return below[node] if node >= 0 else frozenset([~node])

    for level, children in diagram.nodes:
        below.append(frozenset().union(*map(leaves, set(follow(level, children)))))
        consume(diagram.width + len(below[-1]) // 8)
    return list(map(leaves, diagram.roots))


def _minimize(diagram: Diagram) -> Diagram:
    """Merge equivalent states."""
    block_of = _equivalent_states(diagram)
    member = {block: state for state, block in enumerate(block_of)}
    if len(member) == len(block_of):
        return diagram
    builder: _Builder[int] = _Builder(diagram.width)

    @cache
    def copy(node: Node) -> Node:
        if node < 0:
            return builder.leaf(block_of[~node])
        level, children = diagram.nodes[node]
        return builder.node(level, tuple(map(copy, children)))

    return builder.explore(
        block_of[0], lambda block: copy(diagram.roots[member[block]]), lambda block: diagram.accepting[member[block]]
    )


def _equivalent_states(diagram: Diagram) -> list[int]:
    """Number each state's class: relabel the leaves by blocks, and split by the resulting diagrams, until stable.

    As in Hopcroft's algorithm, the largest piece of a block keeps its number. A round revisits only the nodes above
    the states that got a new one, so a long chain of states costs its length and not the square of that.
    """
    width, count = diagram.width, len(diagram.nodes)
    block_of = [int(accepts) for accepts in diagram.accepting]
    blocks = [{state for state, block in enumerate(block_of) if block == number} for number in (0, 1)]
    image = [0] * count + [~block for block in reversed(block_of)]  # so that image[~state] works too
    parents: list[list[Node]] = [[] for _ in image]
    owners: dict[Node, list[int]] = defaultdict(list)
    for node, (_, children) in enumerate(diagram.nodes):
        for child in set(children):
            parents[child].append(node)
    for state, root in enumerate(diagram.roots):
        owners[root].append(state)
    images: dict[tuple[int, tuple[Node, ...]], Node] = {}
    stale = list(range(-len(block_of), 0))
    while stale:
        seen = set(stale)
        for node in stale:
            for parent in parents[node]:
                if parent not in seen:
                    seen.add(parent)
                    stale.append(parent)
        pieces: dict[int, dict[Node, set[int]]] = defaultdict(lambda: defaultdict(set))
        for node in sorted(stale):
            if node >= 0:
                consume(2 + width // 4)
                level, old = diagram.nodes[node]
                new = tuple(map(image.__getitem__, old))
                image[node] = new[0] if new.count(new[0]) == width else images.setdefault((level, new), len(images))
            for state in owners.get(node, ()):
                pieces[block_of[state]][image[node]].add(state)
        stale = []
        for number, split in pieces.items():
            for piece in split.values():
                blocks[number] -= piece
            blocks[number], *smaller = sorted((blocks[number], *split.values()), key=len, reverse=True)
            for piece in filter(None, smaller):
                for state in piece:
                    block_of[state], image[~state] = len(blocks), ~len(blocks)
                    stale.append(~state)
                blocks.append(piece)
    return block_of
