"""A small layered layout, for machines without Graphviz.

Nodes stand in the even layers, by their distance from the first node. An arrow has a slot of its own in each layer
that it crosses, and its label fills the one next to its source, so no text ever covers other text. An arrow within
one layer, a loop included, turns round in the layer after it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from smtbisim.evidence.pictures.graph import Look, Node, Panel, width_of
from smtbisim.trusted.support.limits import consume

Point = tuple[float, float]

LINE = 13.0
_CHARACTER = 6.0
_BETWEEN_LAYERS = 24.0
_BETWEEN_SLOTS = 12.0
_PASSES = 4


class Box(NamedTuple):
    """A centre and a size."""

    x: float
    y: float
    width: float
    height: float


class Layout(NamedTuple):
    """Where a panel's nodes and labels are, and the points that each arrow passes through."""

    size: Point
    nodes: list[Box]
    labels: list[Box]
    paths: list[list[Point]]


@dataclass(eq=False)
class _Slot:
    """The room that a node, a label or a passing arrow takes in a layer.

    `along` and `depth` are its position and size in the direction from layer to layer. `across` and `breadth` are
    those within the layer.
    """

    layer: int
    depth: float
    breadth: float
    round: bool = False
    along: float = 0.0
    across: float = 0.0
    neighbours: list[_Slot] = field(default_factory=list)


def text_size(lines: Sequence[str]) -> Point:
    """Estimate the room that some lines need."""
    return _CHARACTER * max(map(width_of, lines), default=0), LINE * len(lines)


def lay_out(panel: Panel, downwards: bool) -> Layout:
    """Place a panel's nodes, labels and arrows."""

    def turned(point: Point) -> Point:
        return (point[1], point[0]) if downwards else point

    def box(slot: _Slot) -> Box:
        return Box(*turned((slot.along, slot.across)), *turned((slot.depth, slot.breadth)))

    nodes = [
        _Slot(2 * rank, *turned(_node_size(node)), round=node.look.shape != "box")
        for node, rank in zip(panel.nodes, _ranks(panel))
    ]
    chains = []
    for edge in panel.edges:
        source, target = nodes[edge.source], nodes[edge.target]
        step = -1 if target.layer < source.layer else 1
        width, height = text_size(edge.lines)
        label = _Slot(source.layer + step, *turned((width + 6, height + 2)))
        passing = [_Slot(layer, 0, 0) for layer in range(label.layer + step, target.layer, step)]
        chains.append([source, label, *passing, target])
        consume(5 * len(chains[-1]))
        for one, other in pairwise(chains[-1]):
            one.neighbours.append(other)
            other.neighbours.append(one)
    depths, size = _place([*nodes, *(slot for chain in chains for slot in chain[1:-1])])
    paths = [[turned(point) for point in path] for path in _paths(chains, depths)]
    return Layout(turned(size), [box(slot) for slot in nodes], [box(chain[1]) for chain in chains], paths)


def _node_size(node: Node) -> Point:
    width, height = text_size(node.lines)
    if node.look is Look.START:
        return 1, 1
    return (width + 14, height + 8) if node.look.shape == "box" else (width + 24, width + 24)


def _ranks(panel: Panel) -> list[int]:
    """Return each node's distance from the first. A part that the first does not reach starts at rank 1."""
    following = defaultdict(list)
    for edge in panel.edges:
        following[edge.source].append(edge.target)
    ranks: dict[int, int] = {}
    for root in range(len(panel.nodes)):
        if root in ranks:
            continue
        ranks[root] = 0 if root == 0 else 1
        todo = [root]
        for node in todo:
            for target in following[node]:
                if target not in ranks:
                    ranks[target] = ranks[node] + 1
                    todo.append(target)
    return [ranks[node] for node in range(len(panel.nodes))]


def _place(slots: Sequence[_Slot]) -> tuple[list[float], Point]:
    """Place the slots, ordering each layer by the barycentre heuristic. Return the layers' depths, and the size."""
    layers: list[list[_Slot]] = [[] for _ in range(1 + max(slot.layer for slot in slots))]
    for slot in slots:
        layers[slot.layer].append(slot)

    def spread(layer: list[_Slot]) -> float:
        breadth = sum(slot.breadth + _BETWEEN_SLOTS for slot in layer)
        edge = -breadth / 2
        for slot in layer:
            slot.across = edge + (slot.breadth + _BETWEEN_SLOTS) / 2
            edge += slot.breadth + _BETWEEN_SLOTS
        return breadth

    def barycentre(slot: _Slot, backwards_only: bool) -> float:
        near = [other.across for other in slot.neighbours if other.layer < slot.layer or not backwards_only]
        return fmean(near) if near else slot.across

    breadth = max(map(spread, layers))
    for number in range(_PASSES):
        for layer in layers:
            consume(len(layer))
            layer.sort(key=partial(barycentre, backwards_only=number == 0))
            spread(layer)
    depths = [max((slot.depth for slot in layer), default=0.0) for layer in layers]
    start = 0.0
    for layer, depth in zip(layers, depths):
        for slot in layer:
            slot.along = start + depth / 2
            slot.across += breadth / 2
        start += depth + _BETWEEN_LAYERS
    return depths, (start - _BETWEEN_LAYERS, breadth)


def _paths(chains: Sequence[Sequence[_Slot]], depths: Sequence[float]) -> list[list[Point]]:
    """Return each arrow's points. The ends that meet one side of a node are spread over it, in order."""
    paths = []
    # For each side of a node, its arrows: where each comes from across the layer, whether it arrives, and its number.
    ends: dict[tuple[_Slot, int], list[tuple[float, bool, int]]] = defaultdict(list)
    for number, chain in enumerate(chains):
        source, label, *_, target = chain
        heading = label.layer - source.layer
        if source.layer == target.layer:
            apart = 4 if target.across >= source.across else -4
            out, back = label.across - apart, label.across + apart
            near = label.along - depths[label.layer] / 2
            label.along = near + label.depth / 2
            path = [(near - 5, out), (near - 1, label.across), (near - 5, back)]
        else:
            path = []
            for slot in chain[1:-1]:
                reach = heading * depths[slot.layer] / 2
                path += [(slot.along - reach, slot.across), (slot.along + reach, slot.across)]
        (_, first_across), (_, last_across) = path[0], path[-1]
        ends[source, heading].append((first_across, False, number))
        ends[target, chain[-2].layer - target.layer].append((last_across, True, number))
        paths.append(path)
    for (node, side), arrows in ends.items():
        for place, (_, arriving, number) in enumerate(sorted(arrows)):
            offset = 0.95 * node.breadth * ((place + 0.5) / len(arrows) - 0.5)
            depth = math.sqrt((node.depth / 2) ** 2 - offset**2) if node.round else node.depth / 2
            along, across = node.along + side * depth, node.across + offset
            if arriving:
                paths[number] += [(along + 8 * side, across), (along, across)]
            else:
                paths[number].insert(0, (along, across))
    return paths
