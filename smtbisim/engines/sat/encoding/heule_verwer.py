"""The Heule–Verwer encoding of "some partial DFA with `size` states satisfies these clauses over samples".

Samples share a prefix tree, and each node has a variable for each colour that it may take. Three things keep the
formula small:

- What `Domains` settles is a constant. A node whose colour is settled is the same node as every other of that
  colour, and below a settled transition a node reuses its parent's variables.
- Variables exist only for the letters and nodes that some clause uses.
- No clause says "at most one". Colours over-approximate the run, and every requirement is on all runs, so any choice
  among a transition's true targets gives a solution. A DFA in turn satisfies the clauses with its exact run.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from smtbisim.engines.sat.encoding.cnf import FALSE, TRUE, Cnf, Family
from smtbisim.engines.sat.encoding.colouring import Colouring, Domains
from smtbisim.engines.sat.encoding.tidy import Tidiness
from smtbisim.trusted.automata.alphabet import Column, Convolution
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.support.limits import consume


@dataclass(eq=False)
class _Node:
    """Where some prefixes lead. A live node is one that the run reaches; `live` and `accepted` are made on demand."""

    colours: dict[int, int]
    prefix: Convolution
    parent: _Node | None = None
    live: int | None = None
    accepted: int | None = None
    tied: set[bool] = field(default_factory=set)
    children: dict[Column, _Node] = field(default_factory=dict)


@dataclass(frozen=True)
class _Transition:
    exists: int
    targets: dict[int, int]


@dataclass(frozen=True)
class Table:
    """A solution: an automaton whose initial state need not be 0, and whose states need not be reachable."""

    initial: int
    automaton: Dfa


class Encoding:
    """The formula `cnf` for one size. It grows with `require`.

    `letters` are those that order the colours. A `complete` automaton has all transitions on them.
    """

    def __init__(
        self,
        size: int,
        colouring: Colouring,
        claim: Dfa | None,
        letters: Sequence[Column],
        complete: bool = False,
        kind: Callable[[Column], Hashable] | None = None,
    ) -> None:
        self.size = size
        self.cnf = Cnf()
        self.tidiness = Tidiness(self.cnf, claim, kind) if kind and size > 1 else None
        self._variable, self._add = self.cnf.variable, self.cnf.add
        self._complete = complete
        self._domains = Domains(size, colouring, claim)
        self._transitions: dict[tuple[int, Column], _Transition] = {}
        self._accepting = [self._variable("colour {} accepts", colour) for colour in range(size)]
        self._settled = [_Node({colour: TRUE}, (), live=TRUE) for colour in range(size)]
        self._root = self._start()
        self._fix_clique()
        if claim is not None:
            self._contain(claim)
        self._order_colours(letters)

    def require(self, premises: Iterable[Convolution], conclusions: Iterable[Convolution]) -> None:
        """Require that one of the conclusions is accepted if all the premises are."""
        rejected = [-self._accepted(word, False) for word in premises]
        self._add(Family.SAMPLES, *rejected, *[self._accepted(word, True) for word in conclusions])

    def choices(self) -> list[list[int]]:
        """List what `decode` needs to know of a model, in the form that `Solver.solve` takes."""
        choices = [list(self._root.colours.values()), *([literal] for literal in self._accepting)]
        choices += [[-transition.exists, *transition.targets.values()] for transition in self._transitions.values()]
        return [[literal for literal in choice if abs(literal) != TRUE] for choice in choices]

    def decode(self, positions: Sequence[int]) -> Table:
        """Read an automaton off the answers to `choices`."""
        rows: list[dict[Column, int]] = [{} for _ in range(self.size)]
        for ((colour, letter), transition), position in zip(self._transitions.items(), positions[1 + self.size :]):
            position -= transition.exists != TRUE
            if position >= 0:
                rows[colour][letter] = list(transition.targets)[position]
        accepting = {colour: True for colour in range(self.size) if positions[1 + colour] == 0}
        return Table(list(self._root.colours)[positions[0]], Dfa(0, rows, accepting))

    def _start(self) -> _Node:
        colours = sorted(self._domains.prefixes[()])
        if len(colours) == 1:
            return self._settled[colours[0]]
        root = _Node({colour: self._variable("colour {} is initial", colour) for colour in colours}, (), live=TRUE)
        self._add(Family.START, *root.colours.values())
        return root

    def _transition(self, colour: int, letter: Column) -> _Transition:
        if (colour, letter) not in self._transitions:
            needed = self._complete or (colour, letter) in self._domains.transitions
            colours = sorted(self._domains.transitions.get((colour, letter), self._domains.everything))
            exists = TRUE if needed else self._variable("colour {} has a transition on {}", colour, (letter,))
            if needed and len(colours) == 1:
                targets = {colours[0]: TRUE}
            else:
                targets = {c: self._variable("colour {} on {} goes to {}", colour, (letter,), c) for c in colours}
            self._add(Family.TARGET, -exists, *targets.values())
            self._transitions[colour, letter] = _Transition(exists, targets)
            if self.tidiness:
                self.tidiness.transition(colour, letter, targets)
            consume(3 + len(colours))
        return self._transitions[colour, letter]

    def _node(self, word: Convolution) -> _Node:
        node = self._root
        consume(1 + len(word) // 8)
        for length, letter in enumerate(word, 1):
            if letter not in node.children:
                node.children[letter] = self._child(node, word[:length])
            node = node.children[letter]
        return node

    def _child(self, parent: _Node, prefix: Convolution) -> _Node:
        transitions = [(literal, self._transition(colour, prefix[-1])) for colour, literal in parent.colours.items()]
        if parent.live == TRUE and [literal for literal, _ in transitions] == [TRUE]:
            only = transitions[0][1]
            if list(only.targets.values()) == [TRUE]:
                return self._settled[min(only.targets)]
            return _Node(only.targets, prefix, parent, live=only.exists)
        ways: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for literal, transition in transitions:
            for target, step in transition.targets.items():
                ways[target].append((literal, step))
        allowed = self._domains.prefixes.get(prefix, self._domains.everything)
        child = _Node({}, prefix, parent)
        for target, entries in sorted(ways.items()):
            consume(1 + 2 * len(entries))
            if target not in allowed:
                here = FALSE
            elif len(entries) == 1 and entries[0][1] == TRUE:
                child.colours[target] = entries[0][0]
                continue
            else:
                here = child.colours[target] = self._variable("{} has colour {}", prefix, target)
            for literal, step in entries:
                self._add(Family.FORWARD, -literal, -step, here)
        if self._complete:
            child.live = TRUE
            self._add(Family.LIVE, *child.colours.values())
            for literal, transition in transitions:
                for target, here in child.colours.items():
                    self._add(Family.BACKWARD, -literal, -here, transition.targets.get(target, FALSE))
        return child

    def _live(self, node: _Node) -> int:
        unknown = []
        while node.live is None:
            assert node.parent is not None
            unknown.append(node)
            node = node.parent
        live = node.live
        for child in reversed(unknown):
            needs = [(at, self._transition(colour, child.prefix[-1]).exists) for colour, at in node.colours.items()]
            if any(exists != TRUE for _, exists in needs):
                parent_live, live = live, self._variable("{} is live", child.prefix)
                self._add(Family.LIVE, -live, parent_live)
                for at, exists in needs:
                    self._add(Family.LIVE, -live, -at, exists)
            self._add(Family.LIVE, -live, *child.colours.values())
            child.live, node = live, child
        return live

    def _accepted(self, word: Convolution, polarity: bool) -> int:
        """Return a sample's variable, having made sure that the value `polarity` means what it says."""
        node = self._node(word)
        if node.accepted is None:
            node.accepted = self._variable("{} is accepted", word)
        if polarity not in node.tied:
            node.tied.add(polarity)
            sign = 1 if polarity else -1
            if polarity:
                self._add(Family.ACCEPTANCE, -node.accepted, self._live(node))
            for colour, at in node.colours.items():
                self._add(Family.ACCEPTANCE, -sign * node.accepted, -at, sign * self._accepting[colour])
        return node.accepted

    def _fix_clique(self) -> None:
        for prefix, colours in self._domains.prefixes.items():
            if len(colours) <= 1:
                node = self._node(prefix)
                self._add(Family.CLIQUE, self._live(node))
                self._add(Family.CLIQUE, *[at for colour, at in node.colours.items() if colour in colours])
                for colour, at in node.colours.items():
                    if colour not in colours:
                        self._add(Family.CLIQUE, -at)

    def _contain(self, claim: Dfa) -> None:
        """Encode that every word of the claim is accepted, once and for all, on the claim's automaton."""
        domains = self._domains
        todo = sorted(domains.certain)
        pairs = dict.fromkeys(todo, TRUE)

        def paired(state: int, colour: int) -> int:
            if (state, colour) not in pairs:
                if colour not in domains.claim_states.get(state, domains.everything):
                    return FALSE
                pairs[state, colour] = self._variable("claim state {} meets colour {}", state, colour)
                todo.append((state, colour))
            return pairs[state, colour]

        for colour, at in self._root.colours.items():
            self._add(Family.CLAIM, -at, paired(0, colour))
        for state, colour in todo:
            here = pairs[state, colour]
            if self.tidiness:
                self.tidiness.claim_state_meets(state, here)
            if state in claim.accepting:
                self._add(Family.CLAIM, -here, self._accepting[colour])
            for letter, following in claim.transitions[state].items():
                transition = self._transition(colour, letter)
                self._add(Family.CLAIM, -here, transition.exists)
                for target, step in transition.targets.items():
                    self._add(Family.CLAIM, -here, -step, paired(following, target))
                consume(2 + len(transition.targets))

    def _order_colours(self, letters: Sequence[Column]) -> None:
        """Read the table row by row: free colour c + 1 turns up only after c has, or in the row of c or later.

        Any automaton can be renumbered so. One chain of "has turned up" variables keeps the clauses linear.
        """
        first = self._domains.fixed
        seen = {colour: self._root.colours.get(colour, FALSE) for colour in range(first, self.size - 1)}
        for row in range(self.size):
            seen.pop(row, None)
            for letter in letters if seen or self._complete else ():
                targets = self._transition(row, letter).targets
                for colour, before in seen.items():
                    self._add(Family.ORDER, -targets.get(colour + 1, FALSE), before)
                    if before != TRUE and colour in targets:
                        seen[colour] = self._variable("colour {} turns up by row {} on {}", colour, row, (letter,))
                        self._add(Family.ORDER, -seen[colour], before, targets[colour])
