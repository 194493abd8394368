"""Compile the rules of an action to one automaton over a source and its N successors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import zip_longest

from smtbisim.trusted.automata.alphabet import PAD, Column, Word
from smtbisim.trusted.automata.dfa import Dfa, determinize
from smtbisim.trusted.automata.pattern import Pattern, compile_pattern
from smtbisim.trusted.logic.lifting import Weights
from smtbisim.trusted.model.rule import Rule
from smtbisim.trusted.support.limits import check_size

Queues = tuple[Word, ...]
"""For each track, letters that are decided but not yet read. They let a hole change length."""

_Position = tuple[int, int, Queues]
"""A piece of a rule, the state within it if it is a context, and the queues."""


class RuleCompiler:
    """Compile rules, sharing the automata of equal contexts. Weights are probabilities times `denominator`."""

    def __init__(self, denominator: int) -> None:
        self._denominator = denominator
        self._contexts: dict[Pattern, Dfa] = {}

    def compile(self, rules: Sequence[Rule]) -> Dfa:
        """Return the automaton of the rules' matches, in the form that `Action` describes, but over all words."""
        branching = max(1, *(len(rule.outcomes) for rule in rules))
        chains = _Chains()
        idle: Queues = ((),) * (1 + branching)
        starts = [(self._chain(rule, branching, chains), 0, idle) for rule in rules]
        return determinize(1 + branching, starts, chains.edges, chains.output)

    def _chain(self, rule: Rule, branching: int, chains: _Chains) -> int:
        spare = branching - len(rule.outcomes)
        replacements = [outcome for outcome, _ in rule.outcomes]
        replacements += (replacements or [rule.holes])[:1] * spare
        weights = (*(p.numerator * (self._denominator // p.denominator) for _, p in rule.outcomes), *(0,) * spare)
        piece = chains.end(weights)
        for hole in reversed(range(len(rule.contexts))):
            if hole < len(rule.holes):
                tracks = [rule.holes[hole], *(outcome[hole] for outcome in replacements)]
                for column in reversed(list(zip_longest(*tracks, fillvalue=PAD))):
                    piece = chains.link(column, piece)
            context = self._contexts.get(rule.contexts[hole])
            if context is None:
                context = self._contexts[rule.contexts[hole]] = compile_pattern(rule.contexts[hole])
            piece = chains.link(context, piece)
        return piece


class _Chains:
    """Rules as linked lists that share their tails, read as one nondeterministic automaton.

    A piece is a context, which copies letters to every track, or a column of a hole, which gives each track its own
    letter or (`PAD`) none. A column is read as soon as every queue has a letter. Holes are never repeated, so
    the queues stay short.
    """

    def __init__(self) -> None:
        self._links: dict[int, tuple[Dfa | Column, int]] = {}
        self._ends: dict[int, Weights] = {}
        self._queued = 0
        self._numbers: dict[tuple[Dfa | Column, int | None], int] = {}
        self._explored: dict[_Position, tuple[list[tuple[Column, _Position]], list[Weights]]] = {}

    def end(self, weights: Weights) -> int:
        number = self._numbers.setdefault((weights, None), len(self._numbers))
        self._ends[number] = weights
        return number

    def link(self, piece: Dfa | Column, rest: int) -> int:
        number = self._numbers.setdefault((piece, rest), len(self._numbers))
        self._links[number] = piece, rest
        return number

    def edges(self, position: _Position) -> list[tuple[Column, _Position]]:
        return self._explore(position)[0]

    def output(self, positions: Iterable[_Position]) -> tuple[Weights, ...]:
        return tuple(sorted({weights for position in positions for weights in self._explore(position)[1]}))

    def _explore(self, position: _Position) -> tuple[list[tuple[Column, _Position]], list[Weights]]:
        if position in self._explored:
            return self._explored[position]
        edges: list[tuple[Column, _Position]] = []
        outputs = []
        todo = [position]
        while todo:
            number, state, queues = todo.pop()
            waiting = any(queues)
            if all(queues) or (waiting and number in self._ends):
                column = tuple([queue[0] if queue else PAD for queue in queues])
                edges.append((column, (number, state, tuple([queue[1:] for queue in queues]))))
            elif number in self._ends:
                outputs.append(self._ends[number])
            else:
                piece, rest = self._links[number]
                if isinstance(piece, Dfa):
                    for letter, target in piece.transitions[state].items():
                        if waiting:
                            todo.append((number, target, tuple([queue + letter for queue in queues])))
                        else:
                            edges.append((letter * len(queues), (number, target, queues)))
                    if state in piece.accepting:
                        todo.append((rest, 0, queues))
                elif not waiting and PAD not in piece:
                    edges.append((piece, (rest, 0, queues)))
                else:
                    todo.append((rest, 0, tuple([q if a == PAD else (*q, a) for q, a in zip(queues, piece)])))
        self._queued += sum(8 + sum(map(len, target[2])) // 4 for _, target in edges if any(target[2]))
        check_size(self._queued)  # a hole that changes length by d letters needs some |Σ|^d positions, each large
        self._explored[position] = edges, outputs
        return edges, outputs
