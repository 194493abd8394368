"""The Heule–Verwer encoding of "some partial DFA with `size` states satisfies these clauses over samples".

The states are called colours. The samples share a prefix tree, and each node of it has a variable for each colour that
it may take. `encodings/README.md` explains each family of clauses. Three things keep the formula small:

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

from smtbisim.engines.sat.encoding.cnf import FALSE, TRUE, ClauseFamily, Cnf
from smtbisim.engines.sat.encoding.colouring import Colouring, Domains
from smtbisim.engines.sat.encoding.preferences import Preferences
from smtbisim.trusted.automata.alphabet import Column, Convolution
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.support.limits import consume


@dataclass(eq=False)
class _Node:
    """A node of the prefix tree. Prefixes that are known to lead to the same state share one."""

    colours: dict[int, int]
    """For each colour that the node may have, the literal that says that it does."""
    prefix: Convolution
    parent: _Node | None = None
    live: int | None = None
    """The literal that says that the automaton can read the whole prefix. It is made on demand."""
    accepted: int | None = None
    """The literal that says that the automaton accepts the prefix. It is made on demand."""
    polarities: set[bool] = field(default_factory=set)
    """The values of `accepted` whose consequences have been encoded."""
    children: dict[Column, _Node] = field(default_factory=dict)


@dataclass(frozen=True)
class _Transition:
    """The literals for one colour and letter: that there is a transition, and that it goes to each possible target."""

    exists: int
    targets: dict[int, int]


@dataclass(frozen=True)
class Table:
    """A solution: an automaton whose initial state need not be 0, and whose states need not be reachable."""

    initial: int
    automaton: Dfa


class Encoding:
    """The formula `cnf` for one size. It grows with `require`.

    Symmetry breaking looks at the transitions on `letters`. A `complete` automaton has all of those transitions.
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
        self.preferences = Preferences(self.cnf, claim, kind) if kind and size > 1 else None
        self._variable = self.cnf.variable
        self._add = self.cnf.add
        self._complete = complete
        self._domains = Domains(size, colouring, claim)
        self._transitions: dict[tuple[int, Column], _Transition] = {}
        self._accepting = [self._variable("colour {} accepts", colour) for colour in range(size)]
        self._settled = [_Node({colour: TRUE}, (), live=TRUE) for colour in range(size)]
        self._root = self._start()
        self._fix_clique()
        if claim is not None:
            self._contain_claim(claim)
        self._break_symmetry(letters)

    def require(self, premises: Iterable[Convolution], conclusions: Iterable[Convolution]) -> None:
        """Require that one of the conclusions is accepted if all the premises are."""
        rejected = [-self._accepted(word, False) for word in premises]
        self._add(ClauseFamily.SAMPLES, *rejected, *[self._accepted(word, True) for word in conclusions])

    def choices(self) -> list[list[int]]:
        """List what `decode` needs to know of a model, in the form that `Solver.solve` takes.

        The first choice is the initial colour. Then comes one for each colour, on whether it accepts. Then comes one
        for each transition: that it is missing, unless it must exist, or else which target it has.
        """
        choices = [list(self._root.colours.values()), *([literal] for literal in self._accepting)]
        choices += [[-transition.exists, *transition.targets.values()] for transition in self._transitions.values()]
        return [[literal for literal in choice if abs(literal) != TRUE] for choice in choices]

    def decode(self, positions: Sequence[int]) -> Table:
        """Read an automaton off the answers to `choices`."""
        initial = list(self._root.colours)[positions[0]]
        of_colours, of_transitions = positions[1 : 1 + self.size], positions[1 + self.size :]
        accepting = {colour: True for colour, position in enumerate(of_colours) if position == 0}
        rows: list[dict[Column, int]] = [{} for _ in range(self.size)]
        for ((colour, letter), transition), position in zip(self._transitions.items(), of_transitions):
            if transition.exists != TRUE:
                position -= 1  # the first option was that the transition is missing
            if position >= 0:
                rows[colour][letter] = list(transition.targets)[position]
        return Table(initial, Dfa(0, rows, accepting))

    def _start(self) -> _Node:
        colours = sorted(self._domains.prefixes[()])
        if len(colours) == 1:
            return self._settled[colours[0]]
        root = _Node({colour: self._variable("colour {} is initial", colour) for colour in colours}, (), live=TRUE)
        self._add(ClauseFamily.START, *root.colours.values())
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
            self._add(ClauseFamily.TARGET, -exists, *targets.values())
            self._transitions[colour, letter] = _Transition(exists, targets)
            if self.preferences:
                self.preferences.transition(colour, letter, targets)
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
        """Make the node of a prefix, with the clauses that derive its colour from its parent's."""
        transitions = [(literal, self._transition(colour, prefix[-1])) for colour, literal in parent.colours.items()]
        if parent.live == TRUE and [literal for literal, _ in transitions] == [TRUE]:
            # The parent's colour is settled, so the variables of its transition serve as those of the child.
            [(_, only)] = transitions
            if list(only.targets.values()) == [TRUE]:
                return self._settled[min(only.targets)]
            return _Node(only.targets, prefix, parent, live=only.exists)
        # A way into a colour is two literals: the parent has some colour, and that colour's transition goes there.
        ways: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for literal, transition in transitions:
            for target, step in transition.targets.items():
                ways[target].append((literal, step))
        allowed = self._domains.prefixes.get(prefix, self._domains.everything)
        child = _Node({}, prefix, parent)
        for target, entries in sorted(ways.items()):
            consume(1 + 2 * len(entries))
            first_literal, first_step = entries[0]
            if target not in allowed:
                here = FALSE
            elif len(entries) == 1 and first_step == TRUE:
                child.colours[target] = first_literal
                continue
            else:
                here = self._variable("{} has colour {}", prefix, target)
                child.colours[target] = here
            for literal, step in entries:
                self._add(ClauseFamily.FORWARD, -literal, -step, here)
        if self._complete:
            child.live = TRUE
            self._add(ClauseFamily.LIVE, *child.colours.values())
            for literal, transition in transitions:
                for target, here in child.colours.items():
                    self._add(ClauseFamily.BACKWARD, -literal, -here, transition.targets.get(target, FALSE))
        return child

    def _live(self, node: _Node) -> int:
        """Return the literal that says that a node is live. Make it first, and those of its ancestors, if need be."""
        unknown = []
        while node.live is None:
            assert node.parent is not None
            unknown.append(node)
            node = node.parent
        live = node.live
        for child in reversed(unknown):
            needs = [(at, self._transition(colour, child.prefix[-1]).exists) for colour, at in node.colours.items()]
            if any(exists != TRUE for _, exists in needs):
                parent_live = live
                live = self._variable("{} is live", child.prefix)
                self._add(ClauseFamily.LIVE, -live, parent_live)
                for at, exists in needs:
                    self._add(ClauseFamily.LIVE, -live, -at, exists)
            self._add(ClauseFamily.LIVE, -live, *child.colours.values())
            child.live = live
            node = child
        return live

    def _accepted(self, word: Convolution, polarity: bool) -> int:
        """Return the variable that says that a word is accepted.

        As in the Plaisted–Greenbaum encoding, only the direction in use is encoded: if the variable has the value
        `polarity`, then the automaton agrees with it.
        """
        node = self._node(word)
        if node.accepted is None:
            node.accepted = self._variable("{} is accepted", word)
        if polarity not in node.polarities:
            node.polarities.add(polarity)
            sign = 1 if polarity else -1
            if polarity:
                self._add(ClauseFamily.ACCEPTANCE, -node.accepted, self._live(node))
            for colour, at in node.colours.items():
                self._add(ClauseFamily.ACCEPTANCE, -sign * node.accepted, -at, sign * self._accepting[colour])
        return node.accepted

    def _fix_clique(self) -> None:
        """Require of each prefix with one possible colour that it is live and has it. With none, nothing satisfies."""
        for prefix, colours in self._domains.prefixes.items():
            if len(colours) <= 1:
                node = self._node(prefix)
                self._add(ClauseFamily.CLIQUE, self._live(node))
                self._add(ClauseFamily.CLIQUE, *[at for colour, at in node.colours.items() if colour in colours])
                for colour, at in node.colours.items():
                    if colour not in colours:
                        self._add(ClauseFamily.CLIQUE, -at)

    def _contain_claim(self, claim: Dfa) -> None:
        """Require that every word of the claim is accepted, by encoding the product with the claim's automaton.

        A claim state *meets* a colour if some prefix leads to both.
        """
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
            self._add(ClauseFamily.CLAIM, -at, paired(0, colour))
        for state, colour in todo:
            here = pairs[state, colour]
            if self.preferences:
                self.preferences.claim_state_meets(state, here)
            if state in claim.accepting:
                self._add(ClauseFamily.CLAIM, -here, self._accepting[colour])
            for letter, following in claim.transitions[state].items():
                transition = self._transition(colour, letter)
                self._add(ClauseFamily.CLAIM, -here, transition.exists)
                for target, step in transition.targets.items():
                    self._add(ClauseFamily.CLAIM, -here, -step, paired(following, target))
                consume(2 + len(transition.targets))

    def _break_symmetry(self, letters: Sequence[Column]) -> None:
        """Require that the colours outside the clique are numbered in breadth-first order.

        Read the transition table row by row. Colour c + 1 may be a target only after c has been one or is initial, or
        else from the row of c on. Any automaton can be renumbered so. For each colour, one chain of variables says that
        it has turned up so far, which keeps the number of clauses linear in the size of the table.
        """
        first = self._domains.fixed
        seen = {colour: self._root.colours.get(colour, FALSE) for colour in range(first, self.size - 1)}
        for row in range(self.size):
            seen.pop(row, None)
            if not seen and not self._complete:  # a complete automaton needs the loop to make all its transitions
                continue
            for letter in letters:
                targets = self._transition(row, letter).targets
                for colour, before in seen.items():
                    self._add(ClauseFamily.ORDER, -targets.get(colour + 1, FALSE), before)
                    if before != TRUE and colour in targets:
                        seen[colour] = self._variable("colour {} turns up by row {} on {}", colour, row, (letter,))
                        self._add(ClauseFamily.ORDER, -seen[colour], before, targets[colour])
