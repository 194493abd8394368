import re
import runpy
import shutil

import pytest
import z3
from paths import ROOT

from smtbisim.engines.sat.encoding.cnf import ClauseFamily
from smtbisim.evidence.ws1s.mona import run_mona

FOLDER = ROOT / "encodings"
README = (FOLDER / "README.md").read_text(encoding="utf-8")
ANSWERS = {
    name: answer
    for names, answer in re.findall(r"^\| (`\w+\.\w+`.*?) \|.*\| (.*) \|$", README, re.MULTILINE)
    for name in re.findall("`(.*?)`", names)
}
ADVICE = "run `python scripts/make_encodings.py`"


@pytest.fixture(scope="module")
def fresh():
    return runpy.run_path(ROOT / "scripts" / "make_encodings.py")["encodings"]()


def test_the_folder_holds_just_the_data_that_its_readme_lists(fresh):
    assert {path.name for path in FOLDER.iterdir() if path.suffix != ".json"} == {*fresh, "README.md"}
    assert set(ANSWERS) == set(fresh) - {"z3-version.txt"}


@pytest.mark.parametrize("name", ANSWERS)
def test_a_file_is_current(name, fresh):
    if not name.endswith(".mona") and fresh["z3-version.txt"] != (FOLDER / "z3-version.txt").read_text():
        pytest.skip("another version of Z3 may lead to other samples")
    assert (FOLDER / name).read_text() == fresh[name], ADVICE


@pytest.mark.parametrize("name", ANSWERS)
def test_a_file_has_the_answer_that_the_readme_gives(name):
    if name.endswith(".mona"):
        if not shutil.which("mona"):
            pytest.skip("MONA is not installed")
        assert (run_mona((FOLDER / name).read_text()) is None) == (ANSWERS[name] == "Formula is valid")
    else:
        solver = z3.Solver()
        solver.from_file(str(FOLDER / name))
        assert str(solver.check()) == ANSWERS[name]


def test_the_readme_explains_each_clause_family():
    assert set(re.findall(r"^\| `(\w+)` \|", README, re.MULTILINE)) == {family.name.lower() for family in ClauseFamily}
