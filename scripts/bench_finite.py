"""Time `smtbisim minimize` on generated systems, beside stormpy's exact mode, and print a Markdown table.

    python scripts/bench_finite.py [--transitions 1000000] [--families chain,random] [--formats aut,drn,tra]

Each figure is the CPU time or peak memory of one fresh process, with start-up and reading. Each family runs at a
tenth of the size too, to show the growth. The two tools must agree on the size of the quotient. Needs Unix.
"""

import argparse
import importlib.util
import multiprocessing
import random
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

import measuring

from smtbisim.finite.formats.aut import to_aut
from smtbisim.finite.formats.drn import to_drn
from smtbisim.finite.system import System, certainly, merged

THIRD, TWO_THIRDS = Fraction(1, 3), Fraction(2, 3)

STORMPY = """
import sys, stormpy
from stormpy.developer import DirectEncodingParserOptions
from stormpy.transformations import perform_bisimulation
options = DirectEncodingParserOptions()
options.build_choice_labeling = True
model = stormpy.build_model_from_drn[stormpy.RationalFunction](sys.argv[1], options=options)
print('{"states": %d}' % perform_bisimulation(model, []).nr_states)
"""


def chain(size):
    """One path. Nothing merges, and every round of refinement splits off one state."""
    return [(("a", certainly(state + 1)),) for state in range(size)] + [()]


def walk(size):
    """A biased random walk that stops at one end: a chain with two targets for each move."""
    return [()] + [(("a", merged([(s - 1, THIRD), (min(s + 1, size), TWO_THIRDS)])),) for s in range(1, size + 1)]


def star(size):
    """A chain, and one state with a move to each of its states, which every round touches."""
    half = size // 2
    return [*chain(half), tuple(("b", certainly(state)) for state in range(half))]


def _random(size, copies):
    rng, states = random.Random(1), size // 2 // copies

    def move(action, one, other):
        one, other = (target + states * rng.randrange(copies) for target in (one, other))
        return action, merged([(one, THIRD), (other, TWO_THIRDS)])

    base = [[(rng.choice("ab"), rng.randrange(states), rng.randrange(states)) for _ in range(2)] for _ in range(states)]
    return [tuple(move(*entry) for entry in row) for row in base * copies]


FAMILIES = {
    "chain": chain,
    "walk": walk,
    "star": star,
    "random": lambda size: _random(size, 1),  # two moves for each state, two targets for each move; little merges
    "copies": lambda size: _random(size, 100),  # the same, but a hundred tangled copies of one system
}


def to_tra(system):
    header = f"{system.size} {system.transitions} {system.branches}\n"
    return header + "".join(
        f"{state} {choice} {target} {p} {action}\n"
        for state, row in enumerate(system.rows)
        for choice, (action, distribution) in enumerate(row)
        for target, p in distribution
    )


def generate(family, size, stem, formats):
    rows = FAMILIES[family](size)
    system = System(rows, [frozenset()] * len(rows), (certainly(0),))
    for name in formats:
        Path(f"{stem}.{name}").write_text({"aut": to_aut, "drn": to_drn, "tra": to_tra}[name](system))


def measure(arguments, limit):
    """Return the states of the quotient (`None` if there was no answer), CPU seconds and peak megabytes."""
    run = measuring.measure([sys.executable, *arguments], limit)
    return run.result.get("states"), run.cpu, run.megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--transitions", type=int, default=1_000_000)
    parser.add_argument("--families", default=",".join(FAMILIES))
    parser.add_argument("--formats", default="drn", help="what smtbisim reads; stormpy always reads drn")
    parser.add_argument("--limit", type=int, default=60, help="CPU seconds for one run")
    parser.add_argument("--no-stormpy", action="store_true")
    options = parser.parse_args()
    formats = options.formats.split(",")
    with_peer = not options.no_stormpy and importlib.util.find_spec("stormpy") is not None
    print("| system | transitions | quotient states | smtbisim | memory | growth | stormpy | memory | time ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    for family in options.families.split(","):
        before = {}
        for size in (options.transitions // 10, options.transitions):
            with tempfile.TemporaryDirectory() as folder:
                stem = Path(folder, family)
                # In a process of its own, because a child's peak memory starts from its parent's.
                maker = multiprocessing.Process(target=generate, args=(family, size, stem, {*formats, "drn"}))
                maker.start()
                maker.join()
                peer = measure(["-c", STORMPY, f"{stem}.drn"], options.limit) if with_peer else None
                for name in formats:
                    ours = measure(["-m", "smtbisim", "minimize", f"{stem}.{name}", "--json"], options.limit)
                    print(table_row(f"{family}.{name}", size, ours, before.get(name), peer), flush=True)
                    before[name] = ours[1]


def table_row(name, size, ours, before, peer):
    states, seconds, megabytes = ours
    if states is None or (peer and peer[0] not in (None, states)):
        sys.exit(f"{name}, {size} transitions: smtbisim gave {ours} and stormpy {peer}")
    cells = [name, f"{size:,}", f"{states:,}", f"{seconds:.1f} s", f"{megabytes:.0f} MB"]
    cells.append(f"{seconds / before:.1f}×" if before else "")
    if peer is None:
        cells += ["not run", "", ""]
    elif peer[0] is None:
        cells += [f"no answer in {peer[1]:.0f} s", "", ""]
    else:
        cells += [f"{peer[1]:.1f} s", f"{peer[2]:.0f} MB", f"{seconds / peer[1]:.2f}"]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    main()
