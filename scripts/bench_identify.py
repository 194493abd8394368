"""Measure `smtbisim identify` beside dfa-identify on Abbadingo files, and print a Markdown table.

    python scripts/bench_identify.py FILE... [--peer-python PYTHON] [--repeats 3] [--limit 60]

Both are whole processes with their default settings. dfa-identify spends most of its time on a clique for a lower
bound, so it is also measured with that step left out. PYTHON must have `pip install dfa-identify`.
"""

import argparse
import sys
from pathlib import Path

from measuring import heading, line, measure, median, smtbisim

PEER = """
import json, sys
from dfa_identify import encoding, find_dfa
sys.setrecursionlimit(100_000)
if "no-clique" in sys.argv:
    encoding.max_clique = lambda graph: set()
rows = [text.split() for text in open(sys.argv[1]) if text.strip()][1:]
accepting, rejecting = ([tuple(row[2:]) for row in rows if row[0] == label] for label in "10")
print(json.dumps({"states": len(find_dfa(accepting, rejecting).states())}))
"""
SLOW = 5
"""A run of the peer that takes more seconds than this is not repeated."""


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--peer-python", default=sys.executable)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--limit", type=int, default=60, help="CPU seconds for one run")
    arguments = parser.parse_args()
    if not measure([arguments.peer_python, "-c", "import dfa_identify; print('{\"found\": 1}')"]).result:
        parser.error(f"{arguments.peer_python} cannot import dfa_identify")
    columns = "file", "states", "smtbisim s", "dfa-identify s", "the same without its clique s"
    heading("Smallest complete DFAs", *columns, text=1)
    for path in arguments.files:
        ours = median(smtbisim("identify", path, "--json"), arguments.repeats, arguments.limit)
        runs = [ours]
        for mode in ("default", "no-clique"):
            peer = [arguments.peer_python, "-c", PEER, path, mode]
            first = measure(peer, arguments.limit)
            runs.append(median(peer, arguments.repeats, arguments.limit) if first.wall < SLOW else first)
        if len({run.result["states"] for run in runs if run.result}) > 1:
            raise SystemExit(f"the two tools disagree on {path}")
        stopped = [f"> {arguments.limit}" if run.cpu > arguments.limit - 1 else "failed" for run in runs]
        times = [f"{run.wall:.2f}" if run.result else text for run, text in zip(runs, stopped)]
        line(path.stem, ours.result.get("states", "-"), *times)


if __name__ == "__main__":
    main()
