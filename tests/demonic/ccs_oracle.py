"""The paper's definitions, word for word and by brute force. Nothing here comes from the product.

A process is a tuple: ("nil", label or None), ("act", label, action, P), ("rep", label, action, P), ("sum", P, Q),
("par", P, Q), ("new", channel, P), ("toss", label, p, P, Q) or ("get", label, P0, P1). The last is an input of a bit on
channel v, which the paper encodes as a sum. A scheduler is None, ("do", labels, S) or ("if", label, S, T).
"""

from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import combinations_with_replacement, islice, product

NIL = ("nil", None)


def text(p):
    match p:
        case ("nil", label):
            return f"{label}:0" if label else "0"
        case ("act", label, action, q):
            return f"{label}:{action}.{text(q)}"
        case ("rep", label, action, q):
            return f"!{label}:{action}.{text(q)}"
        case ("sum" | "par" as kind, q, r):
            return f"({text(q)} {'+' if kind == 'sum' else '|'} {text(r)})"
        case ("new", channel, q):
            return f"(new {channel}) {text(q)}"
        case ("toss", label, weight, q, r):
            return f"{label}:({text(q)} +[{weight}] {text(r)})"
        case ("get", label, q, r):
            return f"{label}:v(x).(if x == 0 then {text(q)} else {text(r)})"


def rho(bit, p):
    if p[0] in ("sum", "par", "new") or p == NIL:
        head = p[:2] if p[0] == "new" else p[:1]
    else:
        head = (p[0], p[1] + ("" if "^" in p[1] else "^") + bit)
    return (*head, *(rho(bit, q) if isinstance(q, tuple) else q for q in p[len(head) :]))


@cache
def tl(p):
    if p[0] in ("sum", "par"):
        return tl(p[1]) | tl(p[2])
    return tl(p[2]) if p[0] == "new" else frozenset([p[1]] if p[1] else [])


def complement(action):
    return action[1:] if action[0] == "'" else "'" + action


@cache
def derivations(p, labels):
    """Figure 3 for the scheduler `labels.S`: a list of actions with their measures."""

    def mapped(found, context):
        return [(action, tuple((context(q), weight) for q, weight in measure)) for action, measure in found]

    match p:
        case ("act", label, action, q) if labels == (label,):
            return [(action, ((q, 1),))]
        case ("get", label, q, r) if labels == (label,):
            return [("v<0>", ((q, 1),)), ("v<1>", ((r, 1),))]
        case ("rep", label, action, q) if labels == (label,):
            return [(action, ((("par", rho("0", q), ("rep", label, action, rho("1", q))), 1),))]
        case ("toss", label, weight, q, r) if labels == (label,):
            return [("tau", ((q, weight), (r, 1 - weight)))]
        case ("sum", q, r):
            return derivations(q, labels) + derivations(r, labels)
        case ("new", channel, q):
            free = [step for step in derivations(q, labels) if step[0].strip("'").split("<")[0] != channel]
            return mapped(free, lambda after: ("new", channel, after))
        case ("par", q, r):
            found = mapped(derivations(q, labels), lambda after: ("par", after, r))
            found += mapped(derivations(r, labels), lambda after: ("par", q, after))
            for first, second in sorted({labels, labels[::-1]}) if len(labels) == 2 else ():
                for (a, mu), (b, nu) in product(derivations(q, (first,)), derivations(r, (second,))):
                    if b == complement(a):
                        found.append(("tau", ((("par", mu[0][0], nu[0][0]), 1),)))
            return found
    return []


def step(p, scheduler):
    """The transition of `p ∥ scheduler`, as an action, a measure and the rest of the scheduler."""
    while scheduler and scheduler[0] == "if":
        scheduler = scheduler[2] if scheduler[1] in tl(p) else scheduler[3]
    found = derivations(p, scheduler[1]) if scheduler else []
    return (*found[0], scheduler[2]) if found else None


def selections(labels):
    return [(label,) for label in sorted(labels)] + list(combinations_with_replacement(sorted(labels), 2))


@cache
def transitions(p):
    return [found for labels in selections(tl(p)) for found in derivations(p, labels)]


def reachable(*roots, limit=None):
    states = list(dict.fromkeys(roots))
    for p in islice(states, limit):
        states += dict.fromkeys(q for _, measure in transitions(p) for q, _ in measure if q not in states)
    return states


def clashes(*roots):
    """The derivations under each selection that has more than one."""
    everything = (derivations(p, labels) for p in reachable(*roots) for labels in selections(tl(p)))
    return [found for found in everything if len(found) > 1]


def _lifted(measure, classes):
    mass = {}
    for q, weight in measure:
        number = classes[q]
        mass[number] = mass[number] + weight if number in mass else weight
    return mass


def _related(left, right, behaviour, simulates):
    """Is the pair in the largest equivalence in which related processes simulate each other?

    `simulates` gets the `behaviour` of two processes, which is worked out once for each partition.
    """
    states = reachable(left, right)
    classes = [0] * len(states)
    while True:
        by_state = dict(zip(states, classes))
        known = [behaviour(p, by_state) for p in states]
        finer = [
            next(
                j
                for j, theirs in enumerate(known)
                if i == j or (classes[i] == classes[j] and simulates(ours, theirs) and simulates(theirs, ours))
            )
            for i, ours in enumerate(known)
        ]
        if finer == classes:
            return by_state[left] == by_state[right]
        classes = finer


def demonic(left, right):
    """Definition 2. It looks at one transition at a time, so the schedulers need not go on after it."""

    def behaviour(p, classes):
        """The top-level labels, and the transition under each selection that has one."""
        steps = {s: step(p, ("do", s, None)) for s in selections(tl(p))}
        return tl(p), {s: (found[0], _lifted(found[1], classes)) for s, found in steps.items() if found}

    def simulates(p, q):
        (p_labels, p_steps), (q_labels, q_steps) = p, q
        plain = [None, *(p_steps | q_steps)]
        # What a scheduler selects in p and in q: first without a test, and then for `if label then s else t`.
        selected = {(s, s) for s in plain}
        for label, s, t in product(p_labels | q_labels, plain, plain):
            selected.add((s if label in p_labels else t, s if label in q_labels else t))
        return all(ours not in p_steps or p_steps[ours] == q_steps.get(theirs) for ours, theirs in selected)

    return _related(left, right, behaviour, simulates)


def classical(left, right):
    """Definition 1."""

    def behaviour(p, classes):
        return [(action, _lifted(measure, classes)) for action, measure in transitions(p)]

    return _related(left, right, behaviour, lambda ours, theirs: all(move in theirs for move in ours))


def ends(p, scheduler, trace=(), probability=Fraction(1)):
    if (found := step(p, scheduler)) is None:
        yield p, trace, probability
    else:
        for q, weight in found[1]:
            yield from ends(q, found[2], (*trace, found[0]), probability * weight)


def traces(p, scheduler, with_tau=False):
    mass = Counter()
    for _, trace, probability in ends(p, scheduler):
        mass[tuple(action for action in trace if with_tau or action != "tau")] += probability
    return dict(mass)


def stalled(p, scheduler):
    return sum(probability for q, _, probability in ends(p, scheduler) if transitions(q))


@cache
def paths(p):
    """The probability of everything that a scheduler could observe, or the observer see, from the start."""
    mass = Counter({(): Fraction(1)})
    for labels in selections(tl(p)):
        for action, measure in derivations(p, labels)[:1]:
            for q, weight in measure:
                for path, probability in paths(q).items():
                    mass[(tl(p), labels, action), *path] += weight * probability
    return mass


def read_scheduler(source):
    """Read a printed scheduler whose labels hold no dot or space."""
    words = iter(source.replace(".", " ").split())

    def read():
        word = next(words)
        if word == "if":
            return "if", next(words), next(words) == "then" and read(), next(words) == "else" and read()
        if word == "0":
            return None
        labels = word.strip("()").replace("],", "] ") if "[" in word else word.strip("()").replace(",", " ")
        return "do", tuple(sorted(labels.split())), read()

    return read()
