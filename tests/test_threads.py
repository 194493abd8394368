"""The library keeps no state between calls, and works from threads and notebooks."""

import asyncio
import gc
import json
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from paths import ROOT

from smtbisim import Proof, Verdict, check, load_model, synthesize

MODELS = ROOT / "models"


def timeless(result):
    counts = {key: value for key, value in result["statistics"].items() if "seconds" not in key}
    return json.loads(json.dumps({**result, "seconds": None, "statistics": counts}))


def process_state():
    return sys.stdout, sys.stderr, sys.path[:], sys.meta_path[:], sys.getrecursionlimit(), gc.isenabled()


def test_threads_get_the_results_of_separate_processes(cli, tmp_path):
    jobs = [
        (MODELS / "dining.py", {}),
        (MODELS / "tally.py", {"modulus": "5"}),
        (MODELS / "pushdown.py", {"pop": "1/3"}),
    ]
    for name, heads in (("fair", "1/2"), ("biased", "1/3")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "settings.py").write_text(f"HEADS = {heads!r}")
        text = (MODELS / "dining.py").read_text().replace("Fraction(1, 2)", "Fraction(__import__('settings').HEADS)")
        (tmp_path / name / "dining.py").write_text(f"{text}\nprint('loading')")
        jobs.append((tmp_path / name / "dining.py", {}))
    together = threading.Barrier(len(jobs))

    def prove(job):
        together.wait()
        model = load_model(job[0], **job[1])
        result = synthesize(model)
        assert result.proof is None or check(model, result.proof)
        return result

    before = process_state()
    with ThreadPoolExecutor(len(jobs)) as pool:
        results = list(pool.map(prove, jobs))
    assert process_state() == before
    assert [result.verdict for result in results] == ["proved", "proved", "refuted", "proved", "refuted"]
    for (path, parameters), result in zip(jobs, results):
        options = [f"--param={name}={value}" for name, value in parameters.items()]
        alone = cli("synth", path, *options, "--json", "-o", tmp_path / "proof.json").json
        assert timeless(alone) == timeless(result.to_json())
        assert result.proof is None or result.proof == Proof.load(tmp_path / "proof.json")


def test_asyncio_threads_share_no_limit():
    models = [load_model(MODELS / "dining.py") for _ in range(2)]
    inside, done = threading.Event(), threading.Event()

    def limited():
        def wait(_):
            inside.set()
            done.wait()

        return synthesize(models[0], max_automaton_size=300, progress=wait)

    def free():
        assert inside.wait(60)
        try:
            return synthesize(load_model(MODELS / "grades.py"))
        finally:
            done.set()

    async def both():
        return await asyncio.gather(asyncio.to_thread(limited), asyncio.to_thread(free))

    assert asyncio.run(both())[1].verdict is Verdict.PROVED


def test_a_second_search_of_one_model_repeats_the_first():
    model = load_model(MODELS / "dining.py")
    runs = []
    for _ in range(2):
        result = synthesize(model)
        runs.append((result.proof, timeless(result.to_json())))
    assert runs[0] == runs[1]
