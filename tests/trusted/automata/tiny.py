"""Random small automata, and every short word to try on them."""

from functools import cache
from itertools import product
from random import Random

from smtbisim.trusted.automata.alphabet import PAD, convolve
from smtbisim.trusted.automata.dfa import build


def words(letters, longest):
    return [word for length in range(longest + 1) for word in product(range(letters), repeat=length)]


@cache
def _convolutions(letters, longest, tracks):
    return [(row, convolve(*row)) for row in product(words(letters, longest), repeat=tracks)]


def language(automaton, letters, longest):
    """Return the tuples of short words that an automaton accepts."""
    candidates = _convolutions(letters, longest, automaton.tracks)
    return {row for row, columns in candidates if automaton.run(columns) in automaton.accepting}


def random_dfa(random, tracks, letters=2, most_states=3, outputs=(True,)):
    """Return an automaton that reads only well-padded convolutions. It need not be minimal or trim."""
    states = random.randint(1, most_states)
    density = random.choice([0.5, 0.8, 1])
    columns = [column for column in product(range(PAD, letters), repeat=tracks) if set(column) != {PAD}]
    rows = [{c: random.randrange(states) for c in columns if random.random() < density} for _ in range(states)]
    accepting = {state: random.choice(outputs) for state in range(states) if random.random() < 0.6}

    def expand(state):
        for column, target in rows[state[0]].items():
            ended = tuple(letter == PAD for letter in column)
            if all(now >= before for now, before in zip(ended, state[1])):
                yield column, (target, ended)

    return build(tracks, (0, (False,) * tracks), expand, lambda state: accepting.get(state[0]))


def unrolled(automaton):
    """Return an equivalent automaton that also tracks the parity of the length."""
    rows = automaton.transitions
    return build(
        automaton.tracks,
        (0, 0),
        lambda state: [(column, (target, 1 - state[1])) for column, target in reversed(rows[state[0]].items())],
        lambda state: automaton.accepting.get(state[0]),
    )


def for_seeds(count):
    """Run a test with so many seeded generators. Hypothesis would cost more than these tests, and shrink only seeds."""

    def decorate(test):
        def run():
            for seed in range(count):
                try:
                    test(Random(seed))
                except Exception as error:
                    error.add_note(f"with the seed {seed}")
                    raise

        return run

    return decorate
