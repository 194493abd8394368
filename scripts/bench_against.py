"""Run the benchmark's models in this checkout and in another, side by side, and print a Markdown table.

    python scripts/bench_against.py OTHER_CHECKOUT [--only TEXT] [--safety FOLDER] [--timeout 60]

Both use this Python and this checkout's model files. The two processes of a case run at the same time, so it needs two
idle cores. A figure is the least CPU time of several runs. It takes about a quarter of an hour. The exit status is 1 if
a verdict differs, or a case is over 20% slower here.
"""

import argparse
import compileall
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import bench
import bench_knowledge
import bench_protocols
import bench_reach
from measuring import MODELS, ROOT, heading, line, measure, smtbisim

TOLERANCE = 1.2
SECONDS_PER_CASE = 3
"""A case is repeated until it has taken this long, and for three times as long while it seems too slow."""


def cases(safety):
    """Yield the command, the model, further options and the parameters of each case."""
    for name, parameters in bench.CASES:
        yield "synth", MODELS / f"{name}.py", [], parameters
    for path, parameters in bench_reach.CASES:
        for learner in ("auto", "z3", "lstar"):
            yield "synth", path, ["--learner", learner, "--minimize", "no", "--max-states", 200], parameters
    for path in sorted(safety.glob("*.txt")) if safety else []:
        yield "synth", ROOT / "scripts/safety.py", ["--minimize", "no"], {"file": path}
    for path, parameters in bench_protocols.CASES:
        for learner in ("auto", "linear", "z3"):
            yield "synth", path, ["--learner", learner], parameters
    for name, moduli in bench_protocols.MODULI.items():
        for modulus in moduli:
            yield "synth", MODELS / f"protocols/{name}.py", [], {"modulus": modulus}
    for name in ("dining.ccs", "dining_visible_coins.ccs"):
        yield "demonic", MODELS / name, [], {"n": 4}
    for name, parameters in bench_knowledge.CASES:
        yield "knowledge", MODELS / name, [], parameters


def side_by_side(command, folders):
    """Return the quickest run in each folder. `python -m` imports the package from the folder that it runs in."""
    runs = []
    with ThreadPoolExecutor(len(folders)) as pool:
        while True:
            runs.append(list(pool.map(lambda folder: measure(command, folder=folder), folders)))
            other, this = (min(side, key=lambda run: run.cpu) for side in zip(*runs))
            seconds = sum(pair[0].cpu for pair in runs)
            if this.cpu > TOLERANCE * other.cpu:
                if seconds > 3 * SECONDS_PER_CASE and len(runs) > 1:
                    return other, this
            elif seconds > SECONDS_PER_CASE or len(runs) == 3:
                return other, this


def answer(run):
    """Return the verdict, with the kind and size of a proof."""
    return " ".join(str(run.result[key]) for key in ("verdict", "method", "states") if run.result.get(key)) or "error"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path)
    parser.add_argument("--only", default="", help="run the cases whose title has this text")
    parser.add_argument("--safety", type=lambda text: Path(text).resolve())
    parser.add_argument("--timeout", type=int, default=60)
    arguments = parser.parse_args()
    folders = arguments.other, ROOT
    if not (arguments.other / "smtbisim").is_dir():
        parser.error(f"{arguments.other} has no folder smtbisim")
    for folder in folders:
        compileall.compile_dir(folder / "smtbisim", quiet=1)
    heading("Beside another checkout", "case", "answer", "other s", "this s", "ratio")
    is_no_worse = True
    for command, path, options, parameters in cases(arguments.safety):
        settings = [f"{name}={getattr(value, 'stem', value)}" for name, value in parameters.items()]
        title = " ".join(map(str, [path.relative_to(ROOT), *settings, *options[:2]]))
        if arguments.only not in title:
            continue
        words = smtbisim(command, path, *options, "--json", "--timeout", arguments.timeout, **parameters)
        other, this = side_by_side(words, folders)
        answers = dict.fromkeys([answer(other), answer(this)])
        line(title, " -> ".join(answers), f"{other.cpu:.2f}", f"{this.cpu:.2f}", f"{this.cpu / other.cpu:.2f}")
        if other.result.get("verdict") != this.result.get("verdict") or this.cpu > TOLERANCE * other.cpu:
            is_no_worse = False
    return 0 if is_no_worse else 1


if __name__ == "__main__":
    sys.exit(main())
