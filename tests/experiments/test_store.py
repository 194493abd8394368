import json

import pytest
from experiments.lab import FIXTURE, row

from smtbisim import InputError, Verdict
from smtbisim.experiments import Results
from smtbisim.experiments.store import appending

STORED = FIXTURE.read_bytes()
FIRST = STORED[: STORED.index(b"\n") + 1]


def add_one(path, content):
    path.write_bytes(content)
    with appending(path) as (_, add):
        add(row(key="new"))
    return [json.loads(line)["key"] for line in path.read_bytes().splitlines() if line]


def test_a_file_of_version_1_opens():
    rows = Results.load(FIXTURE).rows
    assert [(r.parameters["heads"], r.method, r.status, r.verdict, r.states) for r in rows] == [
        ("1/2", "z3", "done", Verdict.PROVED, 4),
        ("1/2", "lstar", "done", Verdict.PROVED, 12),
        ("1/3", "z3", "done", Verdict.REFUTED, None),
        ("1/3", "lstar", "done", Verdict.REFUTED, None),
    ]
    for found, line in zip(rows, STORED.splitlines()):
        assert json.loads(line).items() <= found.to_json().items()


def test_a_line_that_is_cut_anywhere_costs_only_itself(tmp_path):
    key = json.loads(FIRST)["key"]
    for length in [*range(30), *range(30, len(FIRST) - 1, 97), len(FIRST) - 2]:
        assert add_one(tmp_path / "r.jsonl", FIRST[:length]) == ["new"]
        assert add_one(tmp_path / "r.jsonl", FIRST + FIRST[:length]) == [key, "new"]
    assert add_one(tmp_path / "r.jsonl", FIRST[:-1]) == [key, "new"]
    assert add_one(tmp_path / "r.jsonl", FIRST + b"\0" * 50) == [key, "new"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_has_saved_keeps_its_rows(tmp_path, encoding):
    text = STORED.decode().replace("\n", "\r\n\r\n").replace('"seed"', '"note": "mine", "seed"')
    assert add_one(tmp_path / "r.jsonl", text.encode(encoding)) == [r.key for r in Results.load(FIXTURE)] + ["new"]
    assert (tmp_path / "r.jsonl").read_text().count("mine") == 4


def test_whole_numbers_may_have_a_point(tmp_path):
    (tmp_path / "r.jsonl").write_bytes(FIRST.replace(b'"states": 4', b'"states": 4.0'))
    assert repr(Results.load(tmp_path / "r.jsonl").rows[0].states) == "4"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"my notes", "r.jsonl:1: not a results file"),
        (b'{"mine": 1', "r.jsonl:1: not a results file"),
        (b'{"mine": 1}\n', "r.jsonl:1: not a results file"),
        (FIRST + b"my notes", "r.jsonl:2: the line is not JSON"),
        (FIRST[:99] + b"\n" + FIRST, "r.jsonl:1: the line is not JSON"),
        (FIRST + FIRST[:-1] + FIRST[:-1], "r.jsonl:2: the line is not JSON"),
        (FIRST + FIRST.replace(b'"version": 1', b'"version": 2'), "r.jsonl:2: the row has format version 2"),
        (FIRST.replace(b'"proved"', b'"true"'), '`verdict` cannot be "true"'),
        (FIRST.replace(b'"states": 4', b'"states": "4"'), '`states` cannot be "4"'),
        (FIRST.replace(b'"learner"', b'"teacher"'), "the key `learner` is missing"),
        (FIRST.replace(b'"seed"', b'"warnings": "w", "seed"'), '`warnings` cannot be "w"'),
        (FIRST.replace(b'"seed"', b'"warnings": [1], "seed"'), "`warnings` cannot be"),
    ],
    ids=range(12),
)
def test_any_other_file_is_refused_and_left_as_it_is(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        add_one(tmp_path / "r.jsonl", content)
    assert (tmp_path / "r.jsonl").read_bytes() == content


def test_only_one_sweep_writes_a_file_at_a_time(tmp_path):
    path, link = tmp_path / "r.jsonl", tmp_path / "link.jsonl"
    path.write_bytes(STORED.replace(b"\n", b"\r\n"))  # which is replaced as it is opened
    link.symlink_to(path)
    with appending(path), pytest.raises(InputError, match="another sweep"), appending(link):
        pass
    with appending(link) as (rows, _):
        assert len(rows) == 4


def test_rows_are_not_written_into_a_file_that_is_gone(tmp_path):
    with appending(tmp_path / "r.jsonl") as (_, add):
        (tmp_path / "r.jsonl").unlink()
        with pytest.raises(InputError, match="moved or replaced"):
            add(row())
