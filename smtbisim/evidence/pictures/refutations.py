"""What to draw for a refutation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache

from smtbisim.evidence.pictures.graph import Edge, Look, Node, Panel, Picture
from smtbisim.evidence.pictures.labels import CAPTION, clipped, folded
from smtbisim.finite.distinguish import distinguish
from smtbisim.finite.formats.probabilities import format_fraction
from smtbisim.finite.instances.hiding import FOREVER, HIDDEN, without_steps
from smtbisim.finite.instances.successors import Successors
from smtbisim.finite.modal import And, Diamond, Formula, Not
from smtbisim.finite.system import Moves
from smtbisim.trusted.automata.alphabet import Word, shown
from smtbisim.trusted.model.model import Model, Source, source_of
from smtbisim.trusted.model.orientation import oriented
from smtbisim.trusted.model.validation import compile_source
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import consume

MAX_CONFIGURATIONS = 30
"""The most that one side of a refutation shows."""

_NODE_WIDTH = 40
_TITLE_WIDTH = 60
_MAX_LINES = 4

_Steps = Callable[[Word], Mapping[str, Sequence[tuple[Word, Fraction]]]]


def refutation_picture(
    model: Model, left: str, right: str, trace: Sequence[str] = (), max_configurations: int = MAX_CONFIGURATIONS
) -> Picture:
    """Draw the two sides of a witness, with the steps that a trace and a formula of least depth look at.

    A protocol is drawn without its hidden steps, and without a formula if the trace distinguishes the sides.

    Args:
        model: The model that the witness refutes.
        left: One configuration of the witness, as letters joined by spaces.
        right: The other configuration.
        trace: Actions to highlight. They should have different probabilities on the two sides.
        max_configurations: The most configurations to draw on each side.

    Returns:
        The picture, for `to_svg` or `to_dot`.

    Raises:
        InputError: The two configurations are bisimilar. If they reach infinitely many others, this is never found
            out, and only a limit ends the call.
    """
    source = source_of(oriented(model))
    system = compile_source(source)
    moves: Moves[Word] = Successors(system).moves
    if system.compiled:
        moves = without_steps(moves)
        trace = [action for action in trace if action != HIDDEN]
    steps = cache(lambda word: {str(action): list(branches) for action, branches in moves(word)})
    words = [system.alphabet.word(text) for text in (left, right)]
    formula = None
    if not system.compiled or not _distinguishes(steps, words, trace):
        formula = distinguish(moves, *words)
        if formula is None:
            raise InputError(f"{left!r} and {right!r} are bisimilar, so there is no refutation to draw")
    sides = [_Side(steps, word, formula, trace, max_configurations) for word in words]
    titles = ["left: the formula holds", "right: the formula fails"]
    caption = [] if formula is None else _paragraph(f"True on the left only: {formula}")
    if trace:
        probabilities = (clipped(format_fraction(side.probability)) for side in sides)
        titles = [f"{name}: the trace has probability {p}" for name, p in zip(("left", "right"), probabilities)]
        caption = [*_paragraph(f"The bold paths perform the trace: {' '.join(trace)}"), *caption]
    if formula is None:
        asking = "trace"
    elif trace:
        asking = "trace or the formula"
    else:
        asking = "formula"
    caption.append(f"Only the steps that the {asking} asks about are drawn.")
    if system.compiled:
        caption.append("An arrow includes the hidden steps that follow its action.")
    if any(side.cut for side in sides):
        caption.append(f'A side has room for {max_configurations} configurations, and is cut where it says "goes on".')
    panels = tuple(side.panel(title, source) for side, title in zip(sides, titles))
    return Picture(panels, tuple(caption), downwards=True)


class _Side:
    """The part of a system that a formula and a trace look at, from one configuration, breadth first."""

    def __init__(self, steps: _Steps, start: Word, formula: Formula | None, trace: Sequence[str], limit: int) -> None:
        self.cut: set[Word] = set()
        """The configurations with a step that there is no room to draw."""
        self._steps = steps
        self._start = start
        self._limit = limit
        self._places = {start: 0}  # the configurations to draw, each with the number of its node
        self._drawn: dict[tuple[Word, str], None] = {}  # the steps to draw, as an ordered set
        self._blocked: dict[Word, set[str]] = defaultdict(set)  # the actions that were asked for, but are not enabled
        self._follow(start, formula, trace)
        reached = _reached(steps, start, trace)
        self.probability = sum(reached[-1].values(), Fraction(0))
        self._goals = set(reached[-1]) if trace else set()
        # Go backwards through the trace, and mark the steps that lie on a path which performs all of it.
        self._bold: set[tuple[Word, str, Word]] = set()
        useful = self._goals
        for action, words in reversed(list(zip(trace, reached))):
            taken = {(word, action, t) for word in words for t, _ in steps(word).get(action, ()) if t in useful}
            self._bold |= taken
            useful = {word for word, _, _ in taken}

    def _follow(self, start: Word, formula: Formula | None, trace: Sequence[str]) -> None:
        """Collect the steps to draw.

        A task is a configuration, with either a subformula or the number of the trace's actions that are done.
        """
        tasks: list[tuple[Word, Formula | int]] = [(start, 0)]
        if formula is not None:
            tasks.append((start, formula))
        seen = set(tasks)
        for word, task in tasks:
            consume(5)
            following: list[tuple[Word, Formula | int]] = []
            match task:
                case int() if task < len(trace):
                    following = [(target, task + 1) for target in self._take(word, trace[task])]
                case Not():
                    following = [(word, task.operand)]
                case And():
                    following = [(word, operand) for operand in task.operands]
                case Diamond():
                    targets = self._take(word, str(task.action))
                    following = [(target, operand) for target in targets for _, operand in task.bounds]
            tasks += [new for new in dict.fromkeys(following) if new not in seen]
            seen.update(following)

    def _take(self, word: Word, action: str) -> list[Word]:
        """Draw a step whole or not at all, so that the probabilities shown always sum to 1."""
        targets = [target for target, _ in self._steps(word).get(action, ())]
        if not targets:
            self._blocked[word].add(action)
        elif len(self._places.keys() | targets) > self._limit:
            self.cut.add(word)
            return []
        else:
            for target in targets:
                self._places.setdefault(target, len(self._places))
            self._drawn[word, action] = None
        return targets

    def panel(self, title: str, source: Source) -> Panel:
        sources = {word for word, _ in self._drawn}
        nodes = []
        for word in self._places:
            text = shown(source.alphabet.text(word))
            if source.automata and word == FOREVER:
                text = "hidden steps without end"
            lines = _paragraph(text, _NODE_WIDTH)
            look = Look.CONFIGURATION
            if word in self.cut:
                lines.append("(goes on)")
                look = Look.FADED
            elif word in self._blocked and word not in sources:
                actions = " or ".join(f'"{action}"' for action in sorted(self._blocked[word]))
                lines += _paragraph(f"(cannot take {actions})", _NODE_WIDTH)
                look = Look.FADED
            nodes.append(Node(tuple(lines), Look.GOAL if word in self._goals else look))
        labels: dict[tuple[int, int, bool], list[str]] = defaultdict(list)
        for word, action in self._drawn:
            for target, probability in self._steps(word)[action]:
                label = (
                    clipped(action)
                    if probability == 1
                    else f"{clipped(action)}: {clipped(format_fraction(probability))}"
                )
                labels[self._places[word], self._places[target], (word, action, target) in self._bold].append(label)
        edges = [Edge(source, target, tuple(lines), bold) for (source, target, bold), lines in labels.items()]
        inputs = []
        if source.describe_inputs and "start" in self._steps(self._start):
            inputs = _paragraph(source.describe_inputs(self._start), _TITLE_WIDTH)
        return Panel((title, *inputs), tuple(nodes), tuple(edges))


def _distinguishes(steps: _Steps, words: Sequence[Word], trace: Sequence[str]) -> bool:
    """Tell whether a trace has different probabilities from two configurations."""
    left, right = (sum(_reached(steps, word, trace)[-1].values()) for word in words)
    return left != right


def _reached(steps: _Steps, start: Word, trace: Sequence[str]) -> list[dict[Word, Fraction]]:
    """Return, for each prefix of a trace, the probability of performing it and ending in each configuration."""
    reached = [{start: Fraction(1)}]
    for action in trace:
        mass: dict[Word, Fraction] = defaultdict(Fraction)
        for word, so_far in reached[-1].items():
            consume(5)
            for target, probability in steps(word).get(action, ()):
                mass[target] += so_far * probability
        reached.append(mass)
    return reached


def _paragraph(text: str, width: int = CAPTION) -> list[str]:
    lines = folded(map(clipped, text.split(" ")), width)
    if len(lines) > _MAX_LINES:
        lines[_MAX_LINES - 1 :] = [f"({len(lines) - _MAX_LINES + 1:,} more lines, not shown)"]
    return lines
