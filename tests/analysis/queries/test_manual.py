"""The examples in docs/logic.md do what it says."""

import re
import shlex

from paths import ROOT

from smtbisim import Verdict, decide, synthesize


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / "logic.md").read_text("utf-8"), re.DOTALL)


def test_the_commands_print_what_is_shown(program, tmp_path, monkeypatch):
    (tmp_path / "models").symlink_to(ROOT / "models")
    monkeypatch.chdir(tmp_path)
    sessions = "".join(blocks("console")).replace("\\\n", "").split("$ smtbisim ")[1:]
    assert sessions
    for command, _, shown in (session.partition("\n") for session in sessions):
        assert program(*shlex.split(command)).stdout == shown


def test_the_programs_and_formulas_work(monkeypatch):
    monkeypatch.chdir(ROOT)
    model_file, script = blocks("python")
    exec(script, {})
    exec(model_file, namespace := {})
    assert synthesize(namespace["model"]).verdict == Verdict.PROVED
    assert [bool(decide(text)) for text in blocks("text")] == [True]
