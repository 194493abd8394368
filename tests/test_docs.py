"""The manual's links lead somewhere, and its tutorial does what it says."""

import linecache
import re
import shlex

import pytest
from paths import ROOT

PAGES = [ROOT / "README.md", ROOT / "encodings/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for link in re.findall(r"\]\((?!https:)(.*?)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def timeless(output):
    """Drop the lines with times, and with figures that another release of Z3 or of Python may change."""
    return re.sub(r"(?m)^  (proof|invariant|tested|search) .*\n", "", output)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_first_steps(program, tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    names = re.findall(r"as\s`(\w+\.py)`:", (ROOT / page).read_text("utf-8"))
    for name, text in zip(names, blocks(page, "python"), strict=True):
        (tmp_path / name).write_text(text)
    for command in re.findall(r"(?m)^smtbisim (.*)", "".join(blocks(page, "sh"))):
        assert program(*shlex.split(command)).returncode == 0
    sessions = "".join(blocks(page, "console")).split("$ smtbisim ")[1:]
    assert sessions
    for command, _, shown in (session.partition("\n") for session in sessions):
        assert timeless(program(*shlex.split(command)).stdout) == timeless(shown)


def test_a_function_from_a_notebook_is_proved(monkeypatch):
    (cell,) = blocks("docs/protocols.md", "python")
    monkeypatch.setitem(linecache.cache, "<cell 1>", (len(cell), None, cell.splitlines(True), "<cell 1>"))  # as IPython
    names = {"__name__": "__main__"}
    exec(compile(cell, "<cell 1>", "exec"), names)
    assert names["result"].verdict == "proved"
