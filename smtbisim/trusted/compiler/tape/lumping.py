"""Merge the nodes and the letters of a machine that behave alike."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from smtbisim.trusted.compiler.tape.evaluation import merged
from smtbisim.trusted.compiler.tape.machine import TAPE_END, Cell, Kind, Machine, Node, common_parts
from smtbisim.trusted.support.limits import consume


def lumped(machine: Machine) -> tuple[Machine, list[int]]:
    """Return the quotient, in which inputs keep their numbers, and the block of each node.

    Two nodes merge only if they do the same on each single letter, and two letters only if each single node does the
    same on both. So any node of a block does the same on any letter of a block.
    """
    nodes, offset = machine.nodes, len(machine.nodes)
    readers: list[list[tuple[int, int]]] = [[] for _ in machine.letters]
    users: list[list[int]] = [[] for _ in range(offset + len(machine.letters))]
    for number, node in enumerate(nodes):
        for key, target in node.edges:
            users[target].append(number)
            if node.kind is Kind.READ and key != TAPE_END:
                readers[key].append((number, target))
                users[target].append(offset + key)
        for letter in node.label if node.kind is Kind.WRITE else ():
            users[offset + letter].append(number)

    def through(node: Node, block: Callable[[int], int], letter: Callable[[int], int]) -> Node:
        edges = [(key, block(target)) for key, target in node.edges]
        if node.kind is Kind.CHANCE:
            edges = [(probability, target) for target, probability in merged((t, p) for p, t in edges)]
        label = tuple(map(letter, node.label)) if node.kind is Kind.WRITE else node.label
        return Node(node.kind, label, tuple(edges), node.window)

    def signature(item: int, blocks: Sequence[int]) -> Hashable:
        consume(2 + len(nodes[item].edges if item < offset else readers[item - offset]) // 2)
        if item < machine.starts or offset <= item < offset + machine.inputs:
            return item
        if item < offset:
            return through(nodes[item], blocks.__getitem__, lambda letter: blocks[offset + letter])
        return machine.letters[item - offset].allowed, *[(node, blocks[to]) for node, to in readers[item - offset]]

    blocks = coarsest(signature, users)
    node_groups, node_of = _grouped(blocks[:offset])
    letter_groups, letter_of = _grouped(blocks[offset:])
    quotient = []
    for group in node_groups:
        node = through(nodes[group[0]], node_of.__getitem__, letter_of.__getitem__)
        if node.kind is Kind.READ:
            node = node._replace(edges=tuple({k if k == TAPE_END else letter_of[k]: t for k, t in node.edges}.items()))
        elif node.kind is Kind.CHANCE and len(node.edges) == 1:
            node = node._replace(kind=Kind.WRITE, label=(), edges=((None, node.edges[0][1]),))
        quotient.append(node._replace(parts=common_parts(nodes[member].parts for member in group)))
    letters = [
        machine.letters[group[0]]._replace(parts=common_parts(machine.letters[member].parts for member in group))
        for group in letter_groups
    ]
    return replace(machine, nodes=quotient, letters=letters), node_of


def reusing_letters(machine: Machine) -> Machine:
    """Let letters that look alike be one, if no node reads both. A proof can then treat a cell alike in each sweep."""
    readers: list[set[int]] = [set() for _ in machine.letters]
    for number, node in enumerate(machine.nodes):
        for letter, _ in node.edges if node.kind is Kind.READ else ():
            if letter != TAPE_END:
                readers[letter].add(number)
    alike: dict[Cell, list[int]] = defaultdict(list)
    firsts = []
    for letter, cell in enumerate(machine.letters):
        free = [other for other in alike[cell] if letter >= machine.inputs and not readers[other] & readers[letter]]
        firsts.append(first := free[0] if free else letter)
        alike[cell] += [letter] * (not free)
        readers[first] |= readers[letter]
    groups, letter_of = _grouped(firsts)
    nodes = list(machine.nodes)
    for number, node in enumerate(nodes):
        if node.kind is Kind.READ:
            nodes[number] = node._replace(edges=tuple((k if k == TAPE_END else letter_of[k], t) for k, t in node.edges))
        elif node.kind is Kind.WRITE:
            nodes[number] = node._replace(label=tuple(letter_of[letter] for letter in node.label))
    return replace(machine, nodes=nodes, letters=[machine.letters[group[0]] for group in groups])


def coarsest(signature: Callable[[int, Sequence[int]], Hashable], users: Sequence[Sequence[int]]) -> list[int]:
    """Split blocks until their members have equal signatures. That of an item depends only on those that it uses."""
    blocks, sizes = [0] * len(users), [len(users)]
    signatures: dict[int, Hashable] = {}
    touched = set(range(len(users)))
    while touched:
        pieces: dict[int, dict[Hashable, list[int]]] = defaultdict(lambda: defaultdict(list))
        for item in sorted(touched):
            pieces[blocks[item]][signature(item, blocks)].append(item)
        touched = set()
        for block, split in pieces.items():
            if sum(map(len, split.values())) == sizes[block]:
                signatures[block] = max(split, key=lambda key: len(split[key]))
            for key, piece in split.items():
                if key != signatures[block]:
                    signatures[len(sizes)] = key
                    sizes[block] -= len(piece)
                    for item in piece:
                        blocks[item] = len(sizes)
                        touched.update(users[item])
                    sizes.append(len(piece))
    return blocks


def _grouped(blocks: Sequence[int]) -> tuple[list[list[int]], list[int]]:
    groups: dict[int, list[int]] = defaultdict(list)
    for item, block in enumerate(blocks):
        groups[block].append(item)
    numbers = {block: number for number, block in enumerate(groups)}
    return list(groups.values()), [numbers[block] for block in blocks]
