"""Lumping: merge the nodes and the letters of a machine that behave alike.

Two nodes merge only if they have the same kind, label and window, and lead to the same blocks: on each single letter,
on each observed value, and with the same probabilities. Two letters merge only if each single node leads to the same
block on both. So any node of a block does the same on any letter of a block, and replacing nodes and letters by their
blocks is a probabilistic bisimulation between the configurations of the two machines.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from smtbisim.trusted.compiler.tape.machine import TAPE_END, Cell, Kind, Machine, Node, common_parts
from smtbisim.trusted.compiler.tape.partition import coarsest_partition, renumber
from smtbisim.trusted.compiler.tape.values import merge_outcomes
from smtbisim.trusted.support.limits import consume


def lump(machine: Machine) -> tuple[Machine, list[int]]:
    """Return the quotient of a machine, and the block of each node. Starts and input letters keep their numbers."""
    node_of, letter_of = _blocks(machine)
    nodes = []
    for group in _groups(node_of):
        node = _renamed(machine.nodes[group[0]], node_of.__getitem__, letter_of.__getitem__)
        if node.kind is Kind.READ:
            node = node._replace(edges=tuple(dict(_renamed_reads(node, letter_of)).items()))
        elif node.kind is Kind.CHANCE and len(node.edges) == 1:
            # All outcomes have merged, so there is nothing to draw. A write of no letters does nothing.
            node = node._replace(kind=Kind.WRITE, label=(), edges=((None, node.only_target),))
        nodes.append(node._replace(parts=common_parts(machine.nodes[member].parts for member in group)))
    letters = [
        machine.letters[group[0]]._replace(parts=common_parts(machine.letters[member].parts for member in group))
        for group in _groups(letter_of)
    ]
    return replace(machine, nodes=nodes, letters=letters), node_of


def _blocks(machine: Machine) -> tuple[list[int], list[int]]:
    """Return the block of each node and of each letter.

    Each partition depends on the other, so they are refined together: the items are the nodes, and then the letters.
    """
    nodes, first_letter = machine.nodes, len(machine.nodes)
    reads: list[list[tuple[int, int]]] = [[] for _ in machine.letters]  # the edges on each letter, by their two ends
    dependents: list[list[int]] = [[] for _ in range(first_letter + len(machine.letters))]
    for number, node in enumerate(nodes):
        for key, target in node.edges:
            dependents[target].append(number)
            if node.kind is Kind.READ and key != TAPE_END:
                reads[key].append((number, target))
                dependents[target].append(first_letter + key)
        if node.kind is Kind.WRITE:
            for letter in node.label:
                dependents[first_letter + letter].append(number)

    def signature(item: int, blocks: Sequence[int]) -> Hashable:
        if item < first_letter:
            consume(2 + len(nodes[item].edges) // 2)
            if item < machine.starts:
                return item
            return _renamed(nodes[item], blocks.__getitem__, lambda letter: blocks[first_letter + letter])
        letter = item - first_letter
        consume(2 + len(reads[letter]) // 2)
        if letter < machine.inputs:
            return item
        return machine.letters[letter].allowed, *[(source, blocks[target]) for source, target in reads[letter]]

    blocks = coarsest_partition(signature, dependents)
    return renumber(blocks[:first_letter]), renumber(blocks[first_letter:])


def reuse_letters(machine: Machine) -> Machine:
    """Merge letters that have the same description, if no node reads both.

    A node then still knows which of the two it has read, so the machine does the same. The gain is that a proof can
    treat a cell alike in each pass.
    """
    readers: list[set[int]] = [set() for _ in machine.letters]
    for number, node in enumerate(machine.nodes):
        if node.kind is Kind.READ:
            for letter, _ in node.edges:
                if letter != TAPE_END:
                    readers[letter].add(number)
    alike: dict[Cell, list[int]] = defaultdict(list)
    representatives = []
    for letter, cell in enumerate(machine.letters):
        candidates = [other for other in alike[cell] if readers[other].isdisjoint(readers[letter])]
        if candidates and letter >= machine.inputs:
            representatives.append(candidates[0])
            readers[candidates[0]] |= readers[letter]
        else:
            representatives.append(letter)
            alike[cell].append(letter)
    letter_of = renumber(representatives)
    nodes = list(machine.nodes)
    for number, node in enumerate(nodes):
        if node.kind is Kind.READ:
            nodes[number] = node._replace(edges=_renamed_reads(node, letter_of))
        elif node.kind is Kind.WRITE:
            nodes[number] = node._replace(label=tuple(letter_of[letter] for letter in node.label))
    return replace(machine, nodes=nodes, letters=[machine.letters[group[0]] for group in _groups(letter_of)])


def _renamed(node: Node, new_node: Callable[[int], int], new_letter: Callable[[int], int]) -> Node:
    """Rename a node's targets and the letters that it writes, but not those that it reads. Drop its description."""
    edges = [(key, new_node(target)) for key, target in node.edges]
    if node.kind is Kind.CHANCE:
        distribution = merge_outcomes((target, probability) for probability, target in edges)
        edges = [(probability, target) for target, probability in distribution]
    label = tuple(map(new_letter, node.label)) if node.kind is Kind.WRITE else node.label
    return Node(node.kind, label, tuple(edges), node.window)


def _renamed_reads(node: Node, letter_of: Sequence[int]) -> tuple[tuple[int, int], ...]:
    return tuple((TAPE_END if letter == TAPE_END else letter_of[letter], target) for letter, target in node.edges)


def _groups(blocks: Sequence[int]) -> list[list[int]]:
    """Return the items of each block, in the order of their first items."""
    groups: dict[int, list[int]] = defaultdict(list)
    for item, block in enumerate(blocks):
        groups[block].append(item)
    return list(groups.values())
