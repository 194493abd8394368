"""What to draw for a proof."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Protocol

from smtbisim.evidence.pictures.graph import Edge, Look, Node, Panel, Picture
from smtbisim.evidence.pictures.labels import CAPTION, ELLIPSIS, Labeller, folded
from smtbisim.trusted.automata.alphabet import PAD, Alphabet, Column
from smtbisim.trusted.support.limits import consume


class _Automaton(Protocol):
    @property
    def initial(self) -> int: ...
    @property
    def accepting(self) -> Sequence[int]: ...
    @property
    def transitions(self) -> Sequence[Sequence[Any]]: ...


class _Proof(_Automaton, Protocol):
    """What a picture needs of a `Proof`, which draws itself and so cannot be imported here."""

    @property
    def alphabet(self) -> Sequence[str]: ...
    @property
    def invariant(self) -> _Automaton | None: ...
    @property
    def up_to(self) -> bool: ...
    @property
    def mirrored(self) -> bool: ...


def proof_picture(proof: _Proof) -> Picture:
    """Draw H with at most one arrow from a state to another, and the proof's invariant if it has one."""
    alphabet, labeller = Alphabet(proof.alphabet), Labeller(proof.alphabet)
    if proof.invariant is None:
        panels = [_automaton(proof, (), alphabet, labeller)]
    else:
        panels = [
            _automaton(proof, ("relation",), alphabet, labeller),
            _automaton(proof.invariant, ("invariant",), alphabet, labeller),
        ]
    legend = []
    if proof.up_to:
        legend.append("Up to equivalence: the bisimulation is the equivalence that this relation generates.")
    if proof.mirrored:
        legend.append("Words are read from the right, last letter first.")
    legend.append("a/b reads a on the left and b on the right; a alone reads a on both sides.")
    if labeller.padding and any(None in transition for transition in proof.transitions):
        legend.append(f"{labeller.padding} pads a word that has ended.")
    lines = [line for panel in panels for edge in panel.edges for line in edge.lines]
    if any("[.]" in line for line in lines):
        legend.append("[.] is any letter.")
    if any(ELLIPSIS in line for line in lines):
        legend.append(f"{ELLIPSIS} counts up by one, in a pair on both sides.")
    return Picture(tuple(panels), tuple(folded(legend, CAPTION)), downwards=False)


def _automaton(automaton: _Automaton, title: tuple[str, ...], alphabet: Alphabet, labeller: Labeller) -> Panel:
    parallel: dict[tuple[int, int], set[Column]] = defaultdict(set)
    for source, *letters, target in automaton.transitions:
        consume(2)
        parallel[source, target].add(tuple(PAD if letter is None else alphabet.index(letter) for letter in letters))
    accepting = set(automaton.accepting)
    states = sorted({automaton.initial, *accepting, *(state for pair in parallel for state in pair)})
    place = {state: number for number, state in enumerate(states, 1)}
    nodes = [Node((str(state),), Look.ACCEPTING if state in accepting else Look.STATE) for state in states]
    edges = [Edge(place[s], place[t], labeller.label(columns)) for (s, t), columns in sorted(parallel.items())]
    return Panel(title, (Node((), Look.START), *nodes), (Edge(0, place[automaton.initial]), *edges))
