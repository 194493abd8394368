"""A system of regular model checking as a model, whose claim is that no bad configuration is reached.

    smtbisim synth scripts/safety.py --param file=Burns.txt --minimize no

The file is in the format of the project safety-prover: nondeterministic automata `Initial` and `Bad`, and a transducer
`Transition` that keeps the length. A system is safe exactly if a copy that raises an alarm in its bad configurations is
bisimilar to a copy that does not. A word names its copy, and has a cursor that holds a state of the transducer. Each
action writes one letter, and `commit` ends a step of the system.
"""

import re
from collections import defaultdict
from pathlib import Path

from smtbisim import Model, automaton


class Nfa:
    """One automaton of the file. Its methods work on sets of states, and so determinise it."""

    def __init__(self, text, name):
        found = re.search(name + r"\s*\{\s*init\s*:\s*(\w+)\s*;(.*?)accepting\s*:([^;]*);", text, re.DOTALL)
        if found is None:
            raise ValueError(f"the file has no automaton {name}")
        self.edges = defaultdict(lambda: defaultdict(set))
        for source, target, label in re.findall(r"(\w+)\s*->\s*(\w+)([^;]*);", found[2]):
            self.edges[source]["".join(label.split())].add(target)
        self.labels = sorted({label for row in self.edges.values() for label in row} - {""})
        self.start = self._closed({found[1]})
        self._accepting = set(re.findall(r"\w+", found[3]))

    def step(self, states, label):
        return self._closed({target for state in states for target in self.edges[state].get(label, ())}) or None

    def accepts(self, states):
        return not self._accepting.isdisjoint(states)

    def words(self):
        return automaton(self.start, self.step, self.accepts)

    def _closed(self, states):
        while new := {target for state in states for target in self.edges[state].get("", ())} - states:
            states |= new
        return frozenset(states)


def build(file: str) -> Model:
    text = re.sub(r"//.*|/\*(?s:.*?)\*/", "", Path(file).read_text("utf-8-sig"))
    initial, transition, bad = (Nfa(text, name) for name in ("Initial", "Transition", "Bad"))
    states, steps = [transition.start], []
    for source, state in enumerate(states):
        for label in transition.labels:
            if target := transition.step(state, label):
                states += [target] * (target not in states)
                steps.append((source, *label.split("/"), states.index(target)))

    letters = " ".join(
        sorted({x for nfa in (initial, transition, bad) for label in nfa.labels for x in label.split("/")})
    )
    cursors = " ".join(f"@{number}" for number in range(len(states)))
    cells = f"[{letters}]*"
    model = Model(f"loud quiet {letters} {cursors}", f"[loud quiet] {cells} [{cursors}] {cells}")
    for source, old, new, target in steps:
        model.rule(f"write {new}", f".* {{@{source} {old}}} .*", f"{new} @{target}")
    for number, state in enumerate(states):
        if transition.accepts(state):
            model.rule("commit", f". {{}} {cells} {{@{number}}}", ("@0", ""))
    model.rule("alarm", "loud @0" + bad.words())
    model.claim("loud/quiet @0" + initial.words())
    return model
