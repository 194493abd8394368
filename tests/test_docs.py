"""The manual's links lead somewhere, and its tutorial does what it says."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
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


def test_the_tutorial(cli, tmp_path):
    (tmp_path / "pad.py").write_text(blocks("docs/modelling.md", "python")[0])
    for command in "".join(blocks("docs/modelling.md", "sh")).splitlines():
        assert cli(*shlex.split(command)[1:], cwd=tmp_path).returncode == 0
    sessions = "".join(blocks("docs/modelling.md", "console")).split("$ smtbisim ")[1:]
    assert sessions
    for command, _, shown in (session.partition("\n") for session in sessions):
        assert cli(*shlex.split(command), cwd=tmp_path).stdout == shown
