"""Random small models, and their meaning by brute force. Nothing here uses the product's automata.

Letters are single characters, so a word is a string and a pattern is a Python regular expression. The functions of
strings alone are cached, since random models draw their patterns from a few. A `Spec` itself may be changed.
"""

import re
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import product, zip_longest
from math import lcm

from smtbisim import InputError, Model, Proof
from smtbisim.evidence.proofs.proof import Invariant
from smtbisim.trusted.model.validation import compile_model

SPLITS = [["1"], ["1"], ["1/2", "1/2"], ["1/2", "1/2"], ["1/3", "2/3"], ["1/4", "1/4", "1/2"]]


@cache
def matches(pattern, word):
    return re.fullmatch(joined(pattern), word) is not None


@cache
def _words(letters, configurations, longest):
    everything = ("".join(word) for n in range(longest + 1) for word in product(letters, repeat=n))
    return tuple(word for word in everything if matches(configurations, word))


@cache
def _pair_expression(letters, claim):
    """Translate a pattern over pairs to an expression over interleaved words, which are padded with `_`."""

    def column(token):
        left, right = token[0].split("/") if "/" in token[0] else (token[0], token[0])
        return f"(?:{left or '_'}{right or '_'})"

    any_letter = "(" + " | ".join(letters) + ")"
    return re.compile(joined(re.sub(r"\w?/\w?|\w", column, claim.replace(".", any_letter))))


def _interleaved(left, right):
    return "".join([a + b for a, b in zip_longest(left, right, fillvalue="_")])


@cache
def _pairs(letters, configurations, longest):
    """Return every pair of configurations up to a length, each after its interleaving."""
    return tuple((_interleaved(*pair), pair) for pair in product(_words(letters, configurations, longest), repeat=2))


@cache
def _splits(before, hole, after, word):
    """Return what stands before and after the hole, for each way in which a rule matches a word."""
    starts = [start for start in range(len(word) + 1) if word.startswith(hole, start)]
    splits = [(word[:start], word[start + len(hole) :]) for start in starts]
    return tuple((head, tail) for head, tail in splits if matches(before, head) and matches(after, tail))


def _fraction(probability):
    return probability if isinstance(probability, Fraction) else Fraction(probability)


def spaced(word):
    return " ".join(word)


def joined(text):
    return text.replace(" ", "")


@dataclass
class Spec:
    """A rule is an action, a context, a hole, a context and a dict of outcomes. The claim is a pattern over pairs."""

    letters: str
    configurations: str
    rules: list
    claim: str

    def model(self):
        model = Model(list(self.letters), self.configurations)
        for action, before, hole, after, outcomes in self.rules:
            to = {spaced(word): probability for word, probability in outcomes.items()}
            model.rule(action, f"{before} {{{spaced(hole)}}} {after}", to)
        model.claim(self.claim)
        return model

    def words(self, longest):
        return list(_words(self.letters, self.configurations, longest))

    def claims(self, left, right):
        return _pair_expression(self.letters, self.claim).fullmatch(_interleaved(left, right)) is not None

    def claimed(self, longest):
        is_claimed = _pair_expression(self.letters, self.claim).fullmatch
        return [pair for text, pair in _pairs(self.letters, self.configurations, longest) if is_claimed(text)]

    def distributions(self, word):
        """Return each action's distinct distributions."""
        found = {}
        for action, before, hole, after, outcomes in self.rules:
            for head, tail in _splits(before, hole, after, word):
                mass = {head + fill + tail: _fraction(p) for fill, p in outcomes.items()}
                if mass not in found.setdefault(action, []):
                    found[action].append(mass)
        return found

    def moves(self, word):
        return {action: options[0] for action, options in self.distributions(word).items()}

    def faulty(self, word):
        options = self.distributions(word).values()
        targets = [target for masses in options for mass in masses for target in mass]
        return any(len(masses) > 1 for masses in options) or not all(matches(self.configurations, t) for t in targets)


def random_spec(random, stretchy=False):
    """Return a model that may be invalid. In a `stretchy` one, words change length."""
    letters, configurations = random.choice([("ab", ".*"), ("ab", ".*"), ("ab", ".+"), ("abm", "[a b]* m [a b]*")])

    def word(length):
        return "".join(random.choices("ab", k=length))

    def marked(text):
        at = random.randint(0, len(text))
        return text[:at] + "m" + text[at:] if "m" in letters else text

    rules = []
    for _ in range(random.randint(1, 4)):
        size = random.randint(0 if stretchy else 1, 2 if "m" not in letters else 1)
        before = random.choice(["", "", "a*", "b*", ".*", ".", "(a b)*", "(. .)*"])
        after = random.choice(["", ".*", ".*", "a*", "b .*", "(. .)*"])
        outcomes = Counter()
        for probability in random.choice(SPLITS):
            outcomes[marked(word(random.randint(0, 2) if stretchy else size))] += Fraction(probability)
        rules.append((random.choice("ppq"), before, marked(word(size)), after, outcomes))
    pieces = ["a/b", "a/b", "b/a", "a", "b", "a*", "(a | b)*", "(a/b)*", "(a/b | b/a)", "(a/b b/a)*", "(a | b/a)*"]
    parts = random.choices(pieces, k=random.randint(1, 3))
    if "m" in letters:
        parts.insert(random.randint(0, len(parts)), random.choice(["m", "m", "m/a a/m"]))
    if stretchy:
        parts.append(random.choice(["", "", "/a", "b/", "(a/)*", "/b /a"]))
    return Spec(letters, configurations, rules, " ".join(parts))


def valid_spec(random, stretchy=False):
    while True:
        spec = random_spec(random, stretchy)
        try:
            compile_model(spec.model())
        except InputError:
            continue
        return spec


def blocks(spec, roots, depth=None):
    """Refine naively for `depth` steps, or else to the end, which needs finitely many reachable words."""
    moves, frontier = {}, set(roots)
    for _ in range(10**6 if depth is None else depth):
        moves |= {word: spec.moves(word) for word in frontier}
        frontier = {t for word in frontier for mass in moves[word].values() for t in mass if t not in moves}
        if not frontier:
            break
    steps = _in_integers(moves)
    block = dict.fromkeys([*moves, *frontier], 0)
    for _ in range(len(block) if depth is None else depth):
        numbers = {}
        refined = {
            word: numbers.setdefault((block[word], _signature(steps.get(word, ()), block)), len(numbers))
            for word in block
        }
        if len(numbers) == len(set(block.values())):
            break
        block = refined
    return block


def _in_integers(moves):
    """List each word's steps as (action, target, weight), over one denominator. Fractions are slow to add and hash."""
    steps = {
        word: [(action, target, p) for action, mass in actions.items() for target, p in mass.items()]
        for word, actions in moves.items()
    }
    common = lcm(*{p.denominator for row in steps.values() for _, _, p in row})
    return {
        word: [(action, target, p.numerator * common // p.denominator) for action, target, p in row]
        for word, row in steps.items()
    }


def _signature(steps, block):
    mass = {}
    for action, target, weight in steps:
        key = action, block[target]
        mass[key] = mass.get(key, 0) + weight
    return frozenset(mass.items())


def relation(proof):
    """Return R as a function of two words, in the order in which the proof's automaton reads them."""
    table = {(source, a, b): target for source, a, b, target in proof.transitions}

    @cache
    def related(left, right):
        if left == right:
            return True
        state = proof.initial
        for a, b in zip_longest(left, right):
            state = table.get((state, a, b))
            if state is None:
                return False
        return state in proof.accepting

    return related


def violations(spec, proof, longest):
    """Return the conjuncts that fail on words up to a length. Mass is judged only where the others all hold."""
    related, words = relation(proof), spec.words(longest)
    partners = {word: {other for other in words if related(word, other)} for word in words}
    pairs = [(word, other) for word in words for other in partners[word] if word != other]
    failed = set()
    if any(right not in partners[left] for left, right in spec.claimed(longest)):
        failed.add("claim")
    if any(left not in partners[right] for left, right in pairs):
        failed.add("symmetry")
    if any(not partners[right] <= partners[left] for left, right in pairs):
        failed.add("transitivity")
    moves = {word: spec.moves(word) for word in words}
    if any(moves[left].keys() != moves[right].keys() for left, right in pairs):
        failed.add("enabled")
    if failed:
        return failed
    for left, right in pairs:
        for action in moves[left]:
            for member in (*moves[left][action], *moves[right][action]):
                sides = [sum(p for t, p in moves[w][action].items() if related(member, t)) for w in (left, right)]
                if sides[0] != sides[1]:
                    failed.add("mass")
    return failed


def damaged(proof, random):
    """Add, drop or redirect one transition, or change one state's acceptance."""
    table = {tuple(transition[:3]): transition[3] for transition in proof.transitions}
    accepting, states = set(proof.accepting), range(proof.states)
    kind = random.randrange(4)
    if kind == 0:
        accepting ^= {random.choice(states)}
    elif kind == 1 and table:
        del table[random.choice(list(table))]
    else:
        columns = list(product([*proof.alphabet, None], repeat=2))[:-1]
        table[random.choice(states), *random.choice(columns)] = random.choice(states)
    transitions = tuple((*key, target) for key, target in table.items())
    return Proof(proof.alphabet, proof.states, proof.initial, tuple(sorted(accepting)), transitions)


def rerouted(spec, random):
    """Shuffle the letters of each outcome, or add a chance step that is always enabled."""
    rules = []
    for *match, outcomes in spec.rules:
        shuffled = Counter()
        for word, probability in outcomes.items():
            shuffled["".join(random.sample(word, len(word)))] += probability
        rules.append((*match, shuffled))
    if random.random() < 0.5:
        for letter in "ab":
            chance = Fraction(1, random.choice([2, 3]))
            rules.append(("r", "", letter, ".*", {"a": chance, "b": 1 - chance}))
    return Spec(spec.letters, spec.configurations, rules, spec.claim)


def _run(part, columns):
    table = {tuple(transition[:-1]): transition[-1] for transition in part.transitions}
    state = part.initial
    for column in columns:
        state = table.get((state, *column))
    return state in part.accepting


def reading(proof):
    """Return R and the invariant of a proof of any kind, as functions of words as they are written."""
    order = -1 if proof.mirrored else 1
    forwards = relation(proof)

    @cache
    def inside(word):
        return proof.invariant is None or _run(proof.invariant, zip(word[::order]))

    def related(left, right):
        return forwards(left[::order], right[::order]) and inside(left) and inside(right)

    return related, inside


def components(left, right, related):
    """Return the connected components of the graph that joins a left word to the right words it is related to."""
    found = [{(side, word)} for side, words in enumerate((left, right)) for word in words]
    for u, v in product(left, right):
        if related(u, v):
            touched = [part for part in found if (0, u) in part or (1, v) in part]
            found = [part for part in found if part not in touched] + [set().union(*touched)]
    return [tuple({word for side, word in part if side == wanted} for wanted in (0, 1)) for part in found]


def masses(left, right, related):
    """Map the words of each component to the mass that each of two distributions gives it."""
    return {
        frozenset(us | vs): (sum(left[u] for u in us), sum(right[v] for v in vs))
        for us, vs in components(left, right, related)
    }


def faults(spec, proof, longest):
    """Map each conjunct that fails on words up to a length to all its counterexamples, for a proof of any kind.

    A counterexample is an action or `None`, and then words. If the invariant fails, nothing else is judged.
    """
    related, inside = reading(proof)
    words, claimed = [word for word in spec.words(longest) if inside(word)], spec.claimed(longest)
    moves = {word: spec.moves(word) for word in words}
    lost = {(None, word) for pair in claimed for word in pair if not inside(word)}
    lost |= {(a, word, t) for word in words for a, mass in moves[word].items() for t in mass if not inside(t)}
    if lost:
        return {"invariant": lost}
    partners = {word: {other for other in words if related(word, other)} for word in words}
    pairs = [(x, y) for x in words for y in partners[x]]
    found = {
        "claim": {(None, x, y) for x, y in claimed if y not in partners[x]},
        "enabled": {(action, x, y) for x, y in pairs for action in moves[x].keys() ^ moves[y].keys()},
        "mass": {
            (action, x, y)
            for x, y in pairs
            for action in moves[x].keys() & moves[y].keys()
            if any(p != q for p, q in masses(moves[x][action], moves[y][action], related).values())
        },
    }
    if not proof.up_to:
        found["symmetry"] = {(None, x, y) for x, y in pairs if x not in partners[y]}
        found["transitivity"] = {(None, x, y, z) for x, y in pairs for z in partners[y] - partners[x]}
    return {conjunct: examples for conjunct, examples in found.items() if examples}


def listed_proof(letters, pairs, invariant=None, up_to=False, mirrored=False):
    """Return the proof that relates just these pairs, with an invariant of just these words."""

    def tree(rows):
        paths = [tuple(zip_longest(*(word[:: -1 if mirrored else 1] for word in row))) for row in sorted(rows)]
        numbers = {(): 0}
        for path in paths:
            for end in range(len(path)):
                numbers.setdefault(path[: end + 1], len(numbers))
        transitions = tuple((numbers[path[:-1]], *path[-1], number) for path, number in numbers.items() if path)
        return len(numbers), 0, tuple(numbers[path] for path in paths), transitions

    inner = None if invariant is None else Invariant(*tree(zip(invariant)))
    return Proof(tuple(letters), *tree(pairs), inner, up_to, mirrored)


def split_spec(random):
    """Return a finite model on the words of up to three letters, in which many are bisimilar.

    It is a system of three states, each split into several words that share out the mass in their own ways.
    In some, one rule is then changed or lost. The claim is a pair of words that came from one state.
    """
    spec = Spec("ab", ".? .? .?", [], "")
    words = random.sample(spec.words(3), 12)
    copies = [words[:4], words[4:8], words[8:]]
    for sources, action in product(copies, "pq"):
        shares = random.choices(copies, k=random.choice([0, 1, 1, 2]))
        if not shares:
            continue
        for source in sources:
            outcomes = Counter()
            for targets in shares:
                for part in random.choice(SPLITS[1:]):
                    outcomes[random.choice(targets)] += Fraction(part) / len(shares)
            spec.rules.append((action, "", source, "", outcomes))
    if spec.rules and random.random() < 0.3:
        *match, _ = spec.rules.pop(random.randrange(len(spec.rules)))
        changed = (*match, {random.choice(words): Fraction(1)})
        if random.randrange(2):
            spec.rules.append(changed)
    spec.claim = " ".join(f"{a}/{b}" for a, b in zip_longest(*words[:2], fillvalue=""))
    return spec
