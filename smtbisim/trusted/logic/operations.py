"""The operations on diagrams: renaming, the Boolean connectives, quantification, and listing what is accepted.

Each result obeys the rule on padding that `diagram` states, provided that the operands do.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import pairwise

from smtbisim.trusted.automata import dfa
from smtbisim.trusted.automata.alphabet import PAD, Column, Convolution
from smtbisim.trusted.automata.search import paths_by_length
from smtbisim.trusted.logic.diagram import LEAF_LEVEL, Builder, Diagram, Node, minimize
from smtbisim.trusted.support.limits import check_size, consume


def rename(diagram: Diagram, levels: Sequence[int]) -> Diagram:
    """Move the levels 0, 1, ... to these, which may repeat and come in any order."""
    if all(earlier < later for earlier, later in pairwise(levels)):  # the order is kept, and so is the structure
        consume(len(diagram.nodes) // 4)
        nodes = [(levels[level], children) for level, children in diagram.nodes]
        return Diagram(diagram.width, nodes, diagram.roots, diagram.accepting)
    builder: Builder[int] = Builder(diagram.width)
    built = Diagram(diagram.width, builder.nodes, [], [])  # a view of the new nodes, which grows with them

    @cache
    def select(level: int, options: tuple[Node, ...]) -> Node:
        """Return a node that behaves as `options[a]` if the letter on `level` is a. This is if-then-else on letters."""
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

    return minimize(builder.explore(0, lambda state: move(diagram.roots[state]), diagram.accepting.__getitem__))


def combine(left: Diagram, right: Diagram, operator: Callable[[bool, bool], bool]) -> Diagram:
    """Apply a Boolean operator, by the product construction.

    A state of the product is a pair of states. Once one side is in a sink that decides the result, as a rejecting one
    does under "and", the other side no longer matters, and the state is just that result.
    """
    builder: Builder[bool | tuple[int, int]] = Builder(left.width)
    decided_by_left = {
        leaf: operator(value, True)
        for leaf, value in left.sinks().items()
        if operator(value, True) == operator(value, False)
    }
    decided_by_right = {
        leaf: operator(True, value)
        for leaf, value in right.sinks().items()
        if operator(True, value) == operator(False, value)
    }
    left_levels, right_levels = left.levels(), right.levels()

    @cache
    def pair(one: Node, other: Node) -> Node:
        if one in decided_by_left:
            return builder.leaf(decided_by_left[one])
        if other in decided_by_right:
            return builder.leaf(decided_by_right[other])
        if one < 0 and other < 0:
            return builder.leaf((~one, ~other))
        level = min(left_levels[one], right_levels[other])
        return builder.node(level, tuple(map(pair, left.children(one, level), right.children(other, level))))

    def root_of(state: bool | tuple[int, int]) -> Node:
        if isinstance(state, bool):
            return builder.leaf(state)
        one, other = state
        return pair(left.roots[one], right.roots[other])

    def accepts(state: bool | tuple[int, int]) -> bool:
        if isinstance(state, bool):
            return state
        one, other = state
        return operator(left.accepting[one], right.accepting[other])

    return minimize(builder.explore((0, 0), root_of, accepts))


def exists(body: Diagram, level: int) -> Diagram:
    """Quantify the variable at this level existentially, by projection and the subset construction."""
    # The guessed word must be well padded. That needs no check if the body reads padding just like the letter 0, as it
    # does for a number: a badly padded guess then behaves like the real word that has this letter in its gaps.
    if any(children[PAD] != children[0] for tested, children in body.nodes if tested == level):
        body = _require_well_padded(body, level)
    # The guessed word may be longer than all others. So a state accepts if columns that are padding on every other
    # level lead from it to an accepting state.
    after_others_end = _successors(body, lambda tested, children: children if tested == level else (children[PAD],))
    accepting = dfa.ancestors(after_others_end, (state for state, accepts in enumerate(body.accepting) if accepts))
    # Two things keep the subsets few: a rejecting sink is dropped, and a state that accepts all input stands alone.
    rejecting = {leaf for leaf, accepts in body.sinks().items() if not accepts}
    universal = _universal_states(body, level)
    builder: Builder[frozenset[Node]] = Builder(body.width)
    level_of = body.levels().__getitem__

    @cache
    def merge(nodes: frozenset[Node]) -> Node:
        """Return the node that follows all these at once. Its leaves are subsets, each a set of the body's leaves."""
        builder.size += len(nodes)
        consume(2 * len(nodes))
        if len(nodes) > 1 and not universal.keys().isdisjoint(nodes):
            return merge(frozenset([universal[min(universal.keys() & nodes)]]))
        top = min(map(level_of, nodes)) if nodes else LEAF_LEVEL
        if top == LEAF_LEVEL:
            return builder.leaf(nodes)
        rows = [body.children(node, top) for node in nodes]
        if top == level:
            return merge(frozenset().union(*rows) - rejecting)
        return builder.node(top, tuple([merge(frozenset(group) - rejecting) for group in zip(*rows)]))

    return minimize(
        builder.explore(
            frozenset([~0]),
            lambda leaves: merge(frozenset([body.roots[~leaf] for leaf in leaves])),
            lambda leaves: any(~leaf in accepting for leaf in leaves),
        )
    )


def _universal_states(body: Diagram, level: int) -> dict[Node, Node]:
    """Find states that accept whatever follows on the other levels, if the word at `level` ends now.

    Such a state accepts, and padding on `level` takes it to an accepting state that padding on `level` never leaves.
    The result maps the leaf of the first state to that of the second.
    """
    after_padding = {
        ~state: body.children(root, level)[PAD] for state, root in enumerate(body.roots) if body.accepting[state]
    }
    return {leaf: target for leaf, target in after_padding.items() if after_padding.get(target) == target}


def accepted(diagram: Diagram, levels: Sequence[int]) -> Iterator[Convolution]:
    """Yield the accepted convolutions of the variables at `levels`, shortest first."""
    diagram = _require_convolution(diagram, levels)
    accepting = [state for state, accepts in enumerate(diagram.accepting) if accepts]
    successors = _successors(diagram, lambda _, children: children)
    for paths in paths_by_length(successors, accepting, lambda state, into: _edges(diagram, levels, state, into)):
        yield from paths


def to_dfa(diagram: Diagram, levels: Sequence[int]) -> dfa.Dfa:
    """Return the minimal `Dfa`, with a track for each of the `levels`. This lists every column, so it can be huge."""
    diagram = _require_convolution(diagram, levels)
    alive = {state for state, root in enumerate(diagram.roots) if root != ~state or diagram.accepting[state]}

    def expand(state: int) -> Iterator[tuple[Column, int]]:
        for count, edge in enumerate(_edges(diagram, levels, state, alive)):
            check_size(count)
            consume(len(levels))
            yield edge

    return dfa.minimize(dfa.build(len(levels), 0, expand, diagram.accepting.__getitem__))


def _edges(diagram: Diagram, levels: Sequence[int], state: int, targets: set[int]) -> Iterator[tuple[Column, int]]:
    """Return the columns that lead from a state into `targets`, each with its target."""
    order = sorted(levels)
    positions = [order.index(level) for level in levels]
    known: dict[Node, bool] = {}

    def reaches_target(node: Node) -> bool:
        if node < 0:
            return ~node in targets
        if node not in known:
            _, children = diagram.nodes[node]
            known[node] = any(map(reaches_target, children))
        return known[node]

    def walk(node: Node, letters: Column) -> Iterator[tuple[Column, int]]:
        if len(letters) == len(order):
            yield tuple([letters[position] for position in positions]), ~node
            return
        children = diagram.children(node, order[len(letters)])
        for letter in range(PAD, diagram.width - 1):
            if reaches_target(children[letter]):
                yield from walk(children[letter], (*letters, letter))

    root = diagram.roots[state]
    return walk(root, ()) if reaches_target(root) else iter(())


def _require_well_padded(diagram: Diagram, level: int) -> Diagram:
    """Reject the inputs that have a letter after padding on this level."""
    letters = diagram.width - 1
    in_word, ended, dead = ~0, ~1, ~2
    nodes = [(level, (in_word,) * letters + (ended,)), (level, (dead,) * letters + (ended,))]
    return combine(diagram, Diagram(diagram.width, nodes, [0, 1, dead], [True, True, False]), bool.__and__)


def _require_convolution(diagram: Diagram, levels: Sequence[int]) -> Diagram:
    """Reject the inputs that are no convolution: those with bad padding, or with a column that is all padding."""
    letters = diagram.width - 1
    alive, dead = ~0, ~1
    nodes: list[tuple[int, tuple[Node, ...]]] = []
    root = dead
    for level in sorted(levels, reverse=True):
        diagram = _require_well_padded(diagram, level)
        nodes.append((level, (alive,) * letters + (root,)))  # on padding, go on to test the next level
        root = len(nodes) - 1
    return combine(diagram, Diagram(diagram.width, nodes, [root, dead], [True, False]), bool.__and__)


def _successors(diagram: Diagram, follow: Callable[[int, tuple[Node, ...]], Sequence[Node]]) -> list[frozenset[int]]:
    """Return each state's successors. `follow` gets a node's level and children, and picks the children to follow."""
    below: list[frozenset[int]] = []

    def states_below(node: Node) -> frozenset[int]:
        return below[node] if node >= 0 else frozenset([~node])

    for level, children in diagram.nodes:
        below.append(frozenset().union(*map(states_below, set(follow(level, children)))))
        consume(diagram.width + len(below[-1]) // 8)
    return list(map(states_below, diagram.roots))
