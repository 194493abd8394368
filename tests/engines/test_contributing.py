"""The engine that the page for contributors shows works as it says."""

import re
import sys
from types import ModuleType

from paths import ROOT
from trusted.compiler.comparing import file_of

from smtbisim import Model, synthesize
from smtbisim.engines import registry
from smtbisim.engines.base import options
from smtbisim.trusted.loader import run_model_file

PAGE = (ROOT / "docs/contributing.md").read_text("utf-8")


def test_a_class_and_one_line_add_an_engine(monkeypatch):
    source, line = re.findall(r"```\w+\n(.*?)```", PAGE, re.DOTALL)
    module = ModuleType("smtbisim.engines.glance.engine")
    exec(source, vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setattr(registry, "ENGINES", registry.ENGINES + eval(line.strip(), vars(registry)))
    monkeypatch.setitem(options.CHOICES, "learner", registry.learners())

    def result(claim):
        model = Model("a b", "[a b]*")
        model.rule("flip", "{a} .*", "b")
        model.rule("flip", "{b} .*", "a")
        model.claim(claim)
        return synthesize(model, learner="glance")

    assert result("a/b .*").found_by == "glance"
    assert result("a/b a/b").reason == "the claim and its converse fail the conjunct mass"
    assert result("a/ | a/b").witness.trace.actions == ("flip",)
    leaking = run_model_file(file_of("reveal(a[0])"), "p.py").build({})
    assert synthesize(leaking, learner="glance").witness.protocol.replayed
