"""A plain checker that lists every run and follows the definitions of the paper's section 2.

It shares no code with the product, not even the parser: it works on the tuples below, and `Script.text` formats them.

formulas:   ("bit", name) ("true",) ("did", agent, action) ("neg", f) (connective, f, g) ("K", agent, f)
            ("compare", [(weight, term), ...], relation, constant)
terms:      ("Pr" | "Prior", agent, f, condition), or a formula
statements: ("skip",) ("act", action) ("set", name, f) ("if", [(weight, guard, [statement, ...]), ...], otherwise)
"""

import itertools
import operator
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache

CONNECTIVES = {"/\\": operator.and_, "\\/": operator.or_, "xor": operator.ne, "<=>": operator.eq, "=>": operator.le}
RELATIONS = {"=": operator.eq, "/=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt}
RELATIONS[">="] = operator.ge
TRUE = ("true",)


@dataclass
class Script:
    """Every agent may read every shared bit. Agent A has the one local bit `A.own`, if that is among the `bits`."""

    bits: list
    observed: dict
    protocols: dict
    init_cond: tuple = TRUE
    initialization: tuple = ()
    transitions: tuple = ()
    shared: list = field(init=False)

    def __post_init__(self):
        self.shared = [bit for bit in self.bits if "." not in bit]

    def text(self):
        lines = [f"{bit} : Bool" for bit in self.shared]
        lines += [f"init_cond = {text_of(self.init_cond)}", f"initialization {block(self.initialization)}"]
        lines += [f"transitions {block(self.transitions)}"]
        for agent, protocol in self.protocols.items():
            kind = {bit: "observable Bool" if bit in self.observed[agent] else "Bool" for bit in self.bits}
            lines += [f'agent {agent} "{agent}" ({", ".join(self.shared)})']
            lines += [f'protocol "{agent}" ({", ".join(f"{bit} : {kind[bit]}" for bit in self.shared)})']
            lines += [f"own : {kind[f'{agent}.own']}"] if f"{agent}.own" in self.bits else []
            lines += [block(protocol).replace(f"{agent}.own", "own")]
        return "\n".join(lines)


def text_of(node):
    match node:
        case ("bit", name):
            return name
        case ("true",):
            return "True"
        case ("did", agent, action):
            return f"{agent}.{action}"
        case ("neg", f):
            return f"(neg {text_of(f)})"
        case ("K", agent, f):
            return f"(K_{agent} {text_of(f)})"
        case ("Pr" | "Prior" as kind, agent, f, condition):
            return f"{kind}_{agent}({text_of(f)}{'' if condition == TRUE else ' | ' + text_of(condition)})"
        case ("compare", terms, relation, constant):
            return f"({sum_text(terms)} {relation} {constant})"
        case (connective, f, g):
            return f"({text_of(f)} {connective} {text_of(g)})"


def sum_text(terms):
    return " + ".join(f"{weight} * {text_of(term)}" for weight, term in terms)


def block(statements):
    def one(statement):
        match statement:
            case ("skip",):
                return "skip"
            case ("act", action):
                return f"<< {action} >>"
            case ("set", name, f):
                return f"{name} := {text_of(f)}"
            case ("if", branches, otherwise):
                parts = [f"{weight} : {text_of(guard)} -> {block(body)}" for weight, guard, body in branches]
                parts += [f"otherwise -> {block(otherwise)}"] if otherwise else []
                return f"if {' [] '.join(parts)} fi"

    return f"begin {'; '.join(map(one, statements))} end"


def holds(formula, state, actions=(), modality=None):
    def value(node):
        match node:
            case ("bit", name):
                return name in state
            case ("true",):
                return True
            case ("did", agent, action):
                return f"{agent}.{action}" in actions
            case ("neg", f):
                return not value(f)
            case ("K" | "Pr" | "Prior", *_):
                return modality(node)
            case ("compare", terms, relation, constant):
                values = [value(term) for _, term in terms]
                return None not in values and RELATIONS[relation](
                    sum(weight * v for (weight, _), v in zip(terms, values)), constant
                )
            case (connective, f, g):
                return CONNECTIVES[connective](value(f), value(g))

    return value(formula)


def choices(statement, state, actions=()):
    _, branches, otherwise = statement
    enabled = [(weight, body) for weight, guard, body in branches if weight and holds(guard, state, actions)]
    total = sum(weight for weight, _ in enabled)
    return [(Fraction(weight) / total, body) for weight, body in enabled] or [(1, otherwise or (("skip",),))]


def assigned(state, name, value):
    return state | {name} if value else state - {name}


def execute(statements, state, actions=()):
    """Yield each way in which a program can end, with its probability. A state is the set of its true bits."""
    if not statements:
        yield 1, state
        return
    first, rest = statements[0], statements[1:]
    if first[0] == "if":
        for p, body in choices(first, state, actions):
            yield from ((p * q, end) for q, end in execute(body + rest, state, actions))
    else:
        after = assigned(state, first[1], holds(first[2], state, actions)) if first[0] == "set" else state
        yield from execute(rest, after, actions)


def moves(protocol, state):
    """Yield the probability of each next move of a protocol, the move, and the rest of the protocol."""
    if protocol and protocol[0][0] == "if":
        for p, body in choices(protocol[0], state):
            yield from ((p * q, move, rest) for q, move, rest in moves(body + protocol[1:], state))
    else:
        yield 1, protocol[0] if protocol else ("skip",), protocol[1:]


class Runs:
    """`runs[k]` maps each (states, actions) of length k to its probability."""

    def __init__(self, script, horizon):
        self.script = script
        everything = itertools.product(*[((), (bit,)) for bit in script.bits])
        allowed = [s for parts in everything if holds(script.init_cond, s := frozenset(itertools.chain(*parts)))]
        paths = defaultdict(Fraction)
        for state in allowed:
            for p, start in execute(script.initialization, state):
                paths[(start,), (), tuple(script.protocols.values())] += Fraction(p) / len(allowed)
        self.runs = []
        for time in range(horizon + 1):
            paths = self._extend(paths) if time else paths
            self.runs.append(defaultdict(Fraction))
            for (states, actions, _), p in paths.items():
                self.runs[time][states, actions] += p
        self._alike = cache(self._alike)
        self._modality = cache(self._modality)

    def _extend(self, paths):
        longer = defaultdict(Fraction)
        for (states, actions, protocols), p in paths.items():
            for joint in itertools.product(*(moves(protocol, states[-1]) for protocol in protocols)):
                chance, state, performed = p, states[-1], set()
                for agent, (q, move, _) in zip(self.script.protocols, joint):
                    chance *= q
                    if move[0] == "act":
                        performed.add(f"{agent}.{move[1]}")
                    elif move[0] == "set":
                        state = assigned(state, move[1], holds(move[2], states[-1]))
                rests = tuple(rest for *_, rest in joint)
                for q, end in execute(self.script.transitions, state, performed):
                    longer[(*states, end), (*actions, frozenset(performed)), rests] += chance * q
        return longer

    def observations(self, agent, states):
        return tuple(state & self.script.observed[agent] for state in states)

    def _alike(self, agent, time):
        classes = defaultdict(list)
        for (states, _), p in self.runs[time].items():
            classes[self.observations(agent, states)].append((states, p))
        return classes

    def alike(self, agent, observations):
        """Return the runs on which the agent makes these observations, with their probabilities."""
        return self._alike(agent, len(observations) - 1)[observations]

    def value(self, node, states):
        """Evaluate a formula or a term at the end of a run."""
        return holds(
            node, states[-1], modality=lambda inner: self._modality(inner, self.observations(inner[1], states))
        )

    def _modality(self, node, observations):
        kind, agent, formula, *condition = node
        alike = self.alike(agent, observations[:1] if kind == "Prior" else observations)
        if kind == "K":
            return all(self.value(formula, states) for states, _ in alike)
        given = [(states, p) for states, p in alike if self.value(condition[0], states)]
        if not given:
            return None
        return sum(p for states, p in given if self.value(formula, states)) / sum(p for _, p in given)

    def valid(self, time, formula):
        return all(self.value(formula, states) for states, _ in self.runs[time])

    def values(self, time, term, condition):
        return {self.value(term, states) for states, _ in self.runs[time] if self.value(condition, states)}
