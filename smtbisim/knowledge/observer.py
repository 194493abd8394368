"""An agent with synchronous perfect recall: Theorem 2 of Huang, Luo and van der Meyden.

Their P^k(o_0 … o_k, s) is the probability of making these observations and being in state s at time k; T^k is its
support. They give each observation variables of its own. Here an observed bit stands for itself until a step may
change it, and only then is it copied. The function is the same, without the variables that must equal others.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from smtbisim.knowledge.chain import Chain
from smtbisim.knowledge.diagrams import ONE, Diagram
from smtbisim.knowledge.encoding import Encoder
from smtbisim.knowledge.formulas import Bit, Knows, Node, Probability, walk
from smtbisim.knowledge.results import Reading, Witness
from smtbisim.knowledge.system import Bits, Case, numbers_of


class Observer:
    """The functions P^k of one agent. With no agent, nothing is observed."""

    def __init__(self, chain: Chain, agent: str | None) -> None:
        self.chain = chain
        self._variables = chain.system.agents[agent].observed if agent else {}
        self._observed = sorted(set(numbers_of(tuple(self._variables.values()))))
        self.hidden = set(chain.levels.current) - {chain.levels.current[bit] for bit in self._observed}
        self._views = [View(self, 0, chain.initial)]

    def at(self, time: int) -> View:
        """Return the view at this time, by recurrence 4 of Theorem 2."""
        diagrams, levels = self.chain.diagrams, self.chain.levels
        while len(self._views) <= time:
            last = self._views[-1]
            copies = [
                diagrams.complement(diagrams.differ(diagrams.variable(copy), diagrams.variable(levels.current[bit])))
                for bit in self._observed
                if (copy := levels.past.get((bit, last.time))) is not None
            ]
            remembered = diagrams.multiply(last.joint, diagrams.fold(diagrams.multiply, copies, ONE))
            self._views.append(View(self, last.time + 1, self.chain.forward(last.time, remembered)))
        return self._views[time]

    def levels_of_observation(self, then: int, now: int) -> dict[int, int]:
        """Map the level of each observed bit to the level that, at time `now`, holds its value of time `then`.

        That is the first copy that was made since, or the bit itself if no step could change it.
        """
        past, current = self.chain.levels.past, self.chain.levels.current
        levels = {}
        for bit in self._observed:
            copies = (past[bit, time] for time in range(then, now) if (bit, time) in past)
            levels[current[bit]] = next(copies, current[bit])
        return levels

    def witness(self, case: Case, points: Diagram, *shown: Node) -> Witness:
        """Trace a run back from one of `points`, all of which must be possible, and evaluate the `shown` modalities."""
        chain, diagrams, current = self.chain, self.chain.diagrams, self.chain.levels.current
        point = diagrams.pick(points)
        states = [{level: point.get(level, False) for level in current}]
        history = {level: point.get(level, False) for level in chain.levels.past.values()}
        probability = Fraction(1)
        for time in reversed(range(case.time)):
            # Pick a state that fits the observations up to this time, and has a transition to the next state.
            holders = self.levels_of_observation(time, case.time)
            observed = {level: point.get(holder, False) for level, holder in holders.items()}
            possible = diagrams.multiply(self.at(time).joint, diagrams.cube(history | observed))
            transition = chain.backward(time, diagrams.cube(states[-1]))
            earlier = diagrams.pick(diagrams.multiply(possible, transition))
            states.append({level: earlier.get(level, False) for level in current})
            probability *= diagrams.evaluate(transition, earlier) or 0
        states.reverse()
        probability *= diagrams.evaluate(chain.initial, states[0]) or 0

        def read(bits: Bits, state: Mapping[int, bool]) -> Reading:
            return state[current[bits.number]] if isinstance(bits, Bit) else tuple([read(b, state) for b in bits])

        def performed(time: int) -> tuple[str, ...]:
            return tuple(
                f"{agent}.{action}"
                for (agent, action), condition in chain.steps[time].actions.items()
                if diagrams.evaluate(chain.encoder.formula(condition), states[time + 1])
            )

        view = self.at(case.time)
        modalities = [node for node in walk(*shown, into_modalities=False) if isinstance(node, Knows | Probability)]
        found = [(modality, diagrams.evaluate(view.term(modality), point)) for modality in modalities]
        return Witness(
            agent=case.agent,
            indices=case.indices,
            observations=tuple({name: read(b, s) for name, b in self._variables.items()} for s in states),
            observation_probability=diagrams.evaluate(view.mass(ONE), point) or Fraction(0),
            run=tuple({name: read(bits, s) for name, bits in chain.system.variables.items()} for s in states),
            actions=tuple(map(performed, range(case.time))),
            run_probability=probability,
            probabilities={term.text: value for term, value in found if isinstance(term, Probability)},
            knowledge={term.text: bool(value) for term, value in found if isinstance(term, Knows)},
        )


class View(Encoder):
    """What an observer knows at one time k. `joint` is P^k.

    As the paper suggests, a formula's diagram leaves out the factor T^k. So it means nothing at impossible points,
    and every use of it is weighted by `joint`.
    """

    def __init__(self, observer: Observer, time: int, joint: Diagram) -> None:
        super().__init__(observer.chain.diagrams, observer.chain.levels.current)
        self._observer = observer
        self.time = time
        self.joint = joint
        self._masses: dict[Diagram, Diagram] = {}
        self._known: dict[Diagram, Diagram] = {}
        self._ratios: dict[tuple[Diagram, Diagram], Diagram] = {}

    def mass(self, event: Diagram) -> Diagram:
        """Return Σ_s P^k_event: for each sequence of observations, the probability of it and the event."""
        if event not in self._masses:
            self._masses[event] = self._diagrams.sum_product(self.joint, event, self._observer.hidden)
        return self._masses[event]

    def _modality(self, modality: Knows | Probability) -> Diagram:
        diagrams = self._diagrams
        if isinstance(modality, Knows):
            fact = self.formula(modality.part)
            if fact not in self._known:
                # The agent knows a fact unless some possible state with the same observations makes it false.
                doubted = diagrams.exists(self.joint, diagrams.complement(fact), self._observer.hidden)
                self._known[fact] = diagrams.complement(doubted)
            return self._known[fact]
        if modality.prior and self.time:  # its value at time 0, as a function of the first observation
            return diagrams.rename(
                self._observer.at(0).term(modality), self._observer.levels_of_observation(0, self.time)
            )
        condition = self.formula(modality.condition)
        both = diagrams.multiply(self.formula(modality.event), condition)
        if (both, condition) not in self._ratios:
            self._ratios[both, condition] = diagrams.divide(self.mass(both), self.mass(condition))
        return self._ratios[both, condition]
