"""Infer a regular inductive invariant that contains the claimed words.

This is abstract regular model checking (Bouajjani, Habermehl and Vojnar): add the successors of a set, and merge
the states of its automaton that look alike for a few letters, until nothing changes. There are finitely many such
automata, so that happens. The result is only a guess until `checker.theorem` has checked it.
"""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress

from smtbisim.automata.alphabet import Column
from smtbisim.automata.dfa import Dfa, determinize, project, union
from smtbisim.checker.theorem import invariant_counterexample
from smtbisim.limits import OutOfWork, SizeLimit, allowance
from smtbisim.logic.atoms import any_word
from smtbisim.logic.decide import search
from smtbisim.logic.syntax import holds
from smtbisim.model.system import RegularSystem

_LOOKAHEADS = (1, 2, 3)
_WORK = 1_000_000


def wants_invariant(system: RegularSystem, when: str) -> bool:
    """Tell whether `--invariant WHEN` asks for one. "auto" does if every word is a configuration."""
    return when == "always" or (when == "auto" and system.configurations.key == any_word(len(system.alphabet)).key)


def infer_invariant(system: RegularSystem) -> Dfa | None:
    """Return an inductive invariant that leaves out some configuration, if one turns up within a budget.

    Each lookahead gives one, and so does their intersection.
    """
    found = [system.configurations, *filter(None, (closure(system, lookahead, _WORK) for lookahead in _LOOKAHEADS))]
    invariant = search(*(holds(part, "x") for part in found)).automaton()
    if invariant.key == system.configurations.key:
        return None
    if invariant_counterexample(system, invariant) is not None:
        raise AssertionError("the inferred invariant is not inductive")
    return invariant


def closure(system: RegularSystem, lookahead: int, work: int) -> Dfa | None:
    """Return a set that holds the claimed words and that no step leaves, if `work` suffices to find one."""
    with suppress(OutOfWork, SizeLimit), allowance(work):
        return _fixed_point(system, lookahead)
    return None


def _fixed_point(system: RegularSystem, lookahead: int) -> Dfa:
    words = system.claimed_words
    while True:
        steps = [action.within(words).automaton for action in system.actions]
        grown = union([words, *(project(step, [track]) for step in steps for track in range(1, step.tracks))])
        if grown.key == words.key:
            return words
        words = _merged(grown, lookahead)


def _merged(words: Dfa, lookahead: int) -> Dfa:
    """Merge the states that can read the same words, and accept the same ones, up to this length."""
    blocks: list[Hashable] = [state in words.accepting for state in range(len(words))]
    for _ in range(lookahead):
        numbers: dict[Hashable, int] = {}
        keys = [(block, *((c, blocks[t]) for c, t in row.items())) for block, row in zip(blocks, words.transitions)]
        blocks = [numbers.setdefault(key, len(numbers)) for key in keys]
    edges: dict[Hashable, list[tuple[Column, Hashable]]] = {}
    for block, row in zip(blocks, words.transitions):
        edges.setdefault(block, []).extend((column, blocks[target]) for column, target in row.items())
    accepting = {blocks[state] for state in words.accepting}
    return determinize(1, [blocks[0]], edges.__getitem__, lambda subset: not accepting.isdisjoint(subset))
