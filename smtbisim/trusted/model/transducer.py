"""Compile the rules of an action to one automaton over a source and its N successors.

A rule is read from left to right, and decides the letters of all N + 1 words as it goes. In a context they all get the
same letter, and in a hole each gets its own. But a replacement can be longer or shorter than its hole, and then the
copies of a later letter belong to different columns. So each track has a queue of the letters that are decided but not
yet read. A column is read as soon as every queue has a letter, and at the end of the rule the queues are emptied
against padding. Holes are never repeated, so the queues are bounded and the automaton is finite.
"""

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
"""For each track, the letters that are decided but not yet read."""

_Position = tuple[int, int, Queues]
"""The number of a piece of a rule, the state within it if it is a context (or else 0), and the queues."""


def enqueue(queues: Queues, column: Column) -> Queues:
    """Append each letter of a column to the queue of its track. `PAD` appends nothing."""
    return tuple([queue if letter == PAD else (*queue, letter) for queue, letter in zip(queues, column)])


def dequeue(queues: Queues) -> tuple[Column, Queues]:
    """Take the first letter of each queue, or `PAD` from an empty one. Return that column, and what is left."""
    return tuple([queue[0] if queue else PAD for queue in queues]), tuple([queue[1:] for queue in queues])


class RuleCompiler:
    """Compile rules, sharing the automata of equal contexts. Weights are probabilities times `denominator`."""

    def __init__(self, denominator: int) -> None:
        self._denominator = denominator
        self._contexts: dict[Pattern, Dfa] = {}

    def compile(self, rules: Sequence[Rule]) -> Dfa:
        """Return the automaton that `Action` describes, but with any word as a source, be it a configuration or not."""
        branching = max(1, *(len(rule.outcomes) for rule in rules))
        chains = _Chains()
        empty: Queues = ((),) * (1 + branching)
        starts = [(self._chain(rule, branching, chains), 0, empty) for rule in rules]
        return determinize(1 + branching, starts, chains.edges, chains.output)

    def _chain(self, rule: Rule, branching: int, chains: _Chains) -> int:
        """Add a rule to the chains, from its end to its start, and return the number of its first piece."""
        replacements = [outcome for outcome, _ in rule.outcomes]
        weights = [p.numerator * (self._denominator // p.denominator) for _, p in rule.outcomes]
        # A rule without outcomes is invalid, but `validation` compiles it to find an example for its message.
        filler = replacements[0] if replacements else rule.holes
        spare = branching - len(replacements)
        replacements += [filler] * spare
        weights += [0] * spare
        piece = chains.end(tuple(weights))
        piece = chains.link(self._context(rule.contexts[-1]), piece)
        for hole in reversed(range(len(rule.holes))):
            tracks = [rule.holes[hole], *(outcome[hole] for outcome in replacements)]
            for column in reversed(list(zip_longest(*tracks, fillvalue=PAD))):
                piece = chains.link(column, piece)
            piece = chains.link(self._context(rule.contexts[hole]), piece)
        return piece

    def _context(self, pattern: Pattern) -> Dfa:
        automaton = self._contexts.get(pattern)
        if automaton is None:
            automaton = self._contexts[pattern] = compile_pattern(pattern)
        return automaton


class _Chains:
    """Rules as linked lists of pieces, read as one nondeterministic automaton whose states are `_Position`s.

    A piece is a context, which copies letters to every track, or a column of a hole, which gives each track its own
    letter, or with `PAD` none. A list ends in the rule's weights. Rules with equal tails share them, which keeps the
    subset construction small.
    """

    def __init__(self) -> None:
        self._links: dict[int, tuple[Dfa | Column, int]] = {}
        self._ends: dict[int, Weights] = {}
        self._queued = 0
        self._numbers: dict[tuple[Dfa | Column, int | None], int] = {}
        self._explored: dict[_Position, tuple[list[tuple[Column, _Position]], list[Weights]]] = {}

    def end(self, weights: Weights) -> int:
        """Return the number of the end of a rule with these weights."""
        number = self._numbers.setdefault((weights, None), len(self._numbers))
        self._ends[number] = weights
        return number

    def link(self, piece: Dfa | Column, rest: int) -> int:
        """Return the number of the list that is this piece followed by the list `rest`."""
        number = self._numbers.setdefault((piece, rest), len(self._numbers))
        self._links[number] = piece, rest
        return number

    def edges(self, position: _Position) -> list[tuple[Column, _Position]]:
        edges, _ = self._explore(position)
        return edges

    def output(self, positions: Iterable[_Position]) -> tuple[Weights, ...]:
        vectors: set[Weights] = set()
        for position in positions:
            _, ending = self._explore(position)
            vectors.update(ending)
        return tuple(sorted(vectors))

    def _explore(self, position: _Position) -> tuple[list[tuple[Column, _Position]], list[Weights]]:
        """Return the edges from a position, and the weights of the rules that can end there.

        Moves that read no column, such as filling the queues or passing on to the next piece, are followed at once.
        """
        if position in self._explored:
            return self._explored[position]
        edges: list[tuple[Column, _Position]] = []
        outputs = []
        todo = [position]
        while todo:
            number, state, queues = todo.pop()
            waiting = any(queues)
            if all(queues) or (waiting and number in self._ends):
                column, left_over = dequeue(queues)
                edges.append((column, (number, state, left_over)))
            elif number in self._ends:
                outputs.append(self._ends[number])
            else:
                piece, rest = self._links[number]
                if isinstance(piece, Dfa):
                    for letter, target in piece.transitions[state].items():  # `letter` is a column of one track
                        if waiting:
                            todo.append((number, target, tuple([queue + letter for queue in queues])))
                        else:
                            edges.append((letter * len(queues), (number, target, queues)))
                    if state in piece.accepting:
                        todo.append((rest, 0, queues))
                elif not waiting and PAD not in piece:
                    edges.append((piece, (rest, 0, queues)))
                else:
                    todo.append((rest, 0, enqueue(queues, piece)))
        # A hole that changes length by d letters needs some |Σ|^d positions, and their queues take much memory.
        self._queued += sum(8 + sum(map(len, queues)) // 4 for _, (_, _, queues) in edges if any(queues))
        check_size(self._queued)
        self._explored[position] = edges, outputs
        return edges, outputs
