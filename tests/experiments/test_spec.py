import pytest

from smtbisim import InputError
from smtbisim.experiments import sweep
from smtbisim.experiments.spec import jobs_of, read_spec


@pytest.fixture
def spec(tiny):
    def write(text):
        path = tiny.with_name("spec.toml")
        path.write_text(text)
        return path

    return write


def test_the_grid_gives_each_learner_only_its_own_options(spec):
    jobs = read_spec(
        spec("""
        model = "tiny.py"
        learner = ["z3", "lstar", "z3+greatest", "z3"]
        solver = ["z3", "cvc5"]
        checker = ["own", "mona"]
        seed = { from = 1, to = 5, step = 2 }
        timeout = [1, 1.0, 2]
        param.p = ["1/2", 0.1]
        """)
    )
    methods = {(job.options.learner, job.options.solver, job.options.samples, job.options.checker) for job in jobs}
    assert methods == {
        *(("z3", solver, samples, "own") for solver in ("z3", "cvc5") for samples in ("necessary", "greatest")),
        *(("lstar", "z3", "necessary", checker) for checker in ("own", "mona")),
    }
    assert {job.options.seed for job in jobs} == {1, 3, 5}
    assert len(jobs) == len({job.key for job in jobs}) == 6 * 3 * 2 * 2


def test_a_model_table_overrides_the_top_level(spec):
    table = '[[model]]\npath = "tiny.py"\n'
    text = f'timeout = 5\nparam.p = 0\n{table}{table}name = "b"\ntimeout = 7\nparam.p = 1'
    found = [(job.model.name, job.timeout, job.parameters) for job in read_spec(spec(text))]
    assert found == [("tiny.py", 5, {"p": 0}), ("b", 7, {"p": 1})]


def test_a_key_follows_the_model_its_imports_and_its_data(spec, tiny):
    path = spec('[[model]]\npath = "tiny.py"\nfiles = ["data.txt"]')
    tiny.write_text("import first\n")
    files = [tiny, *map(tiny.with_name, ("first.py", "second.py", "data.txt", "unused.py"))]
    for file in files[1:]:
        file.write_text("import second\n")
    keys = [read_spec(path)[0].key]
    for file in files:
        file.write_text(file.read_text() + "# changed\n")
        keys.append(read_spec(path)[0].key)
    assert len(set(keys)) == 5 and keys[-1] == keys[-2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('learners = ["z3"]', "spec.toml:2: unknown key 'learners'\n  Did you mean 'learner'?"),
        ("[parameters]", "Did you mean 'param'?"),
        ("param.q = 1", "unknown parameter 'q'\n  `build` takes: p, act, card"),
        ('param.p = ["1/2", "half"]', "takes a value of type Fraction, not 'half'"),
        ("param.p = 2026-01-01", "spec.toml:2: the parameter 'p' cannot be"),
        ("param.p = []", "`p` has no values"),
        ("param = 3", "`param` must be a table"),
        ('learner = "lstr"', "spec.toml:2: `learner` must be one of auto, z3, lstar, kv, linear, not 'lstr'"),
        ('learner = "z3+mona"', "`checker` mona does not apply to `learner` z3"),
        ('checker = "mona"', "spec.toml:2: checker 'mona' applies to none of the learners"),
        ('solver = "nonesuch"', "cannot find a solver named 'nonesuch'"),
        ("timeout = nan", "`timeout` must be a positive number"),
        ('memory = "4G"', "`memory` must be a positive integer of MiB"),
        ("max_states = 0", "`max_states` must be an integer of at least 1"),
        ("seed = { from = 1 }", "not a range"),
        ("seed = { from = 0, to = 9000000000000000000 }", "more values than the limit"),
        ("seed = { from = 1, to = 2000 }\nmemory = { from = 1, to = 2000 }", "the grid has 4,000,000 runs"),
        ("learner = z3", "spec.toml:2:11: not TOML"),
    ],
)
def test_a_mistake_is_reported_before_any_run(spec, tmp_path, line, message):
    with pytest.raises(InputError) as error:
        sweep(spec(f'model = "tiny.py"\n{line}\n'), tmp_path / "out.jsonl")
    assert message in str(error.value)
    assert not (tmp_path / "out.jsonl").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no model"),
        ('model = [\n"tiny.py",\n"tin.py"]', "spec.toml:3: there is no model file"),
        ('model = ["tiny.py", "broken.py"]', "broken.py:1:5: SyntaxError"),
        ('model = ["tiny.py", "empty.py"]', "neither `model` nor `build`"),
        ('[[model]]\npath = "tiny.py"\ntimout = 3', "spec.toml:3: unknown key 'timout'"),
        ("[[model]]\ntimeout = 3", "needs the `path`"),
        ('[[model]]\npath = "tiny.py"\nfiles = ["../x"]', "must lie in or below"),
    ],
)
def test_a_bad_model_is_reported_before_any_run(spec, tmp_path, text, message):
    (tmp_path / "broken.py").write_text("def :")
    (tmp_path / "empty.py").write_text("")
    with pytest.raises(InputError) as error:
        sweep(spec(text), tmp_path / "out.jsonl")
    assert message in str(error.value)
    assert not (tmp_path / "out.jsonl").exists()


def test_options_multiply_only_the_learners_that_heed_them(tiny):
    spec = {"model": str(tiny), "learner": ["auto", "lstar"], "minimize": ["no", "fully"], "up_to": "always"}
    chosen = [(job.options.learner, job.options.minimize, job.options.up_to) for job in jobs_of(spec)]
    assert chosen == [("auto", "no", "always"), ("auto", "fully", "always"), ("lstar", "no", "auto")]


def test_a_run_keeps_the_key_that_the_first_release_gave_it(tmp_path):
    (tmp_path / "m.py").write_bytes(b"model = None\n")
    (job,) = jobs_of({"model": [{"path": str(tmp_path / "m.py"), "name": "m"}]})
    assert (job.options.learner, job.key) == ("z3", "ab1346bf8fc0ebc7b867b392")
